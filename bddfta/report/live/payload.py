"""All the models of a report as one JSON text, which templates/live_engine.js describes and reads."""

import base64
from collections.abc import Sequence
from math import isnan
from typing import Any, NamedTuple

import orjson

from bddfta.report.drawing.text import prose
from bddfta.report.layout import printable
from bddfta.report.live.controls import Control
from bddfta.report.live.packing import Packed
from bddfta.report.live.question import NONE, LiveModel, LiveRules, LiveTerm


class Watched(NamedTuple):
    """A result that the reader can follow. `bounds` are the solver's, against which the page checks itself."""

    title: str
    kind: str
    is_frequency: bool
    is_approximate: bool
    bounds: tuple[float, float]
    terms: Sequence[LiveTerm]
    is_shown: bool = False  # beside whichever is being followed


def payload(results: Sequence[Watched], unit: str) -> str:
    """The first result is followed until the reader chooses another."""
    counted = dict.fromkeys(term for result in results for term in result.terms)
    given = {x: place for place, x in enumerate(dict.fromkeys([(), *(term.given for term in counted)]))}
    divided = [*counted, *(term for own in given for term in own)]
    rules = list(dict.fromkeys(term.never for term in divided if term.never is not None))
    never: dict[LiveRules | None, int] = {x: place for place, x in enumerate(rules)}
    terms = {term: place for place, term in enumerate([*divided, *(x.allowed for x in rules)])}
    models = {model: place for place, model in enumerate(dict.fromkeys(term.model for term in terms))}
    packed = {x: place for place, x in enumerate(dict.fromkeys(y.diagram for model in models for y in model.diagrams))}
    controls = _controls(list(models))
    places = {name: place for place, name in enumerate(controls)}
    reasons = list(dict.fromkeys(["", *(x for own in controls.values() for x in (own.no_number, own.no_failure))]))
    numbered = {reason: place for place, reason in enumerate(reasons)}
    data = {
        "unit": unit,
        "reasons": list(map(printable, reasons)),
        "controls": [
            [printable(name), x.what, prose(x.label), numbered[x.no_number], numbered[x.no_failure]]
            for name, x in controls.items()
        ],
        "packed": list(map(_diagram, packed)),
        "models": [_model(model, places, packed) for model in models],
        "terms": [_term(x, models[x.model], given[x.given], never.get(x.never, NONE)) for x in terms],
        "never": [[terms[x.allowed], [[cell, printable(warning)] for cell, warning in x.switches]] for x in rules],
        "given": [[terms[term] for term in own] for own in given],
        "results": [_result(result, terms) for result in results],
    }
    # Inside a script element, only "<" could end the text early.
    return orjson.dumps(data).decode().replace("<", "\\u003c")


def _result(result: Watched, places: dict[LiveTerm, int]) -> dict[str, Any]:
    is_of_one_model = len({term.model for term in result.terms}) == 1
    is_probability = not result.is_frequency and is_of_one_model and all(x.excludes_others for x in result.terms)
    terms = [places[term] for term in result.terms]
    return {**result._asdict(), "title": printable(result.title), "terms": terms, "is_probability": is_probability}


def _term(term: LiveTerm, model: int, given: int, never: int) -> list[Any]:
    return [
        model,
        printable(term.tree),
        printable(term.sequence),
        term.edges,
        term.factors,
        term.frequency,
        given,
        never,
    ]


def _controls(models: Sequence[LiveModel]) -> dict[str, Control]:
    """A setting goes to every model that has the name, so what one of them refuses is refused."""
    found: dict[str, Control] = {}
    for model in models:
        for name, own in model.controls.items():
            first = found.get(name, own)
            elsewhere = "in some of the models, " * (own.what != first.what)
            found[name] = Control(
                first.what if first.kinds else own.what,
                first.label or own.label,
                _joined(first.no_number, own.no_number, elsewhere),
                _joined(first.no_failure, own.no_failure, elsewhere),
                first.kinds or own.kinds,
            )
    return found


def _joined(first: str, second: str, elsewhere: str) -> str:
    reason = first or second
    return reason if not reason or reason.startswith(elsewhere) else elsewhere + reason


def _diagram(diagram: Packed) -> dict[str, Any]:
    return {"nodes": diagram.nodes, "modules": diagram.modules, "data": base64.b64encode(diagram.data).decode()}


def _model(model: LiveModel, places: dict[str, int], packed: dict[Packed, int]) -> dict[str, Any]:
    failed_by: dict[str, list[int]] = {}
    for name, control in model.controls.items():
        failed_by.setdefault(control.fails, []).append(places[name])
    cells = []
    for value, complement, operator, arguments, kind, name, _ in model.cells:
        is_its_value = name in model.controls and (kind == "event" or kind in model.controls[name].kinds)
        cell: list[Any] = [value, None if complement == 1 - value or isnan(value) else complement]
        cell += [places[name] if is_its_value else NONE, failed_by.get(name, []) if kind == "event" else []]
        cells.append([*cell, operator, arguments] if operator else cell)
    diagrams = [
        [packed[x.diagram], x.cells, list(map(list, x.groups)), x.scale, x.unknown and x.unknown._asdict()]
        for x in model.diagrams
    ]
    fractions = [place for place, cell in enumerate(model.cells) if cell.is_fraction]
    return {"cells": cells, "fractions": fractions, "diagrams": diagrams}
