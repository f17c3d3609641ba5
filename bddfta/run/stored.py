"""Reads the JSON results that any release has written."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, isclose
from typing import Any

import orjson

from bddfta.analysis.explanations import Listing, ValuesByName
from bddfta.analysis.results import Result
from bddfta.errors import Location, ModelError
from bddfta.formats.rules.tokens import spelled
from bddfta.formats.text import Source, read_head, read_source
from bddfta.run.values import agreed

NEWEST_FORMAT = 1

_NUMBERS = ("probability", "frequency", "lower", "upper", "frequency_lower", "frequency_upper", "share")
_KINDS = ("gate", "sequence", "end-state", "total")
SUMS = _KINDS[2:]
# In a rule as a result cites it, after its file and line.
_EXCLUSIVE = re.compile(r": exclusive\b", re.IGNORECASE)
_NEVER = re.compile(r": never\b", re.IGNORECASE)


@dataclass
class StoredResult:
    """A result, with what its command kept of its makings. `listings` are by sequence, or under "" for its own sets."""

    result: Result
    values: ValuesByName = field(default_factory=dict)
    slopes: dict[str, float] = field(default_factory=dict)  # the Birnbaum importance of each event
    listings: dict[str, Listing] | None = None
    unlisted: Listing = field(default_factory=Listing)  # stands for a sequence of which no set is listed


@dataclass
class Stored:
    """One file of results. `values` are those of the basic events, if the file has them."""

    source: Source
    options: dict[str, Any]
    inputs: dict[str, str]
    values: dict[str, float]
    results: list[StoredResult]
    is_whole: bool  # whether its run met no error
    explains: bool  # whether it holds the values of events, or cut sets


def stored_at(path: str) -> Stored | None:
    """None if the file is something else, such as a model that is written in JSON too."""
    if path != "-" and not read_head(path).lstrip().startswith("{"):
        return None
    source = read_source(path)
    if not source.text.lstrip().startswith("{") or '"format_version"' not in source.text:
        return None
    try:
        document = orjson.loads(source.text)
    except orjson.JSONDecodeError as error:
        raise ModelError(f"this stored result is broken: {error.msg}", source.at(error.lineno)) from None
    version = document.get("format_version")
    if type(version) is int and version > NEWEST_FORMAT:
        raise ModelError(f"its format_version is {version}, which needs a later bddfta", source.at())
    if document.get("command") in ("validate", "diff"):
        raise ModelError(f"it is the output of {document['command']}, and holds no result to compare", source.at())
    try:
        return _stored(source, document)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks the key {error}" if isinstance(error, KeyError) else str(error)
        raise ModelError(f"this is not a result as bddfta writes it: {cause}", Location(path)) from None


def _stored(source: Source, document: dict[str, Any]) -> Stored:
    options = dict(document.get("options") or {})
    options["tops"] = [_text(top) for top in options.get("tops") or ()]
    inputs = {_text(each["path"]): each["sha256"] for each in document.get("inputs", ())}
    results = [_stored_result(record, options) for record in document["results"]]
    # The frequency of an initiator is in each of its sequences, but for its last digit.
    values = agreed(
        {name: float(f"{min(x.values[name]):.14g}")}
        for x in results
        if (name := x.result.initiating_event or "") in x.values
    )
    values |= {name: value for name, x in (document.get("values") or {}).items() if (value := _number(x)) is not None}
    explains = "values" in document or any(x.listings is not None or len(x.values) > 1 for x in results)
    return Stored(source, options, inputs, values, results, not document.get("errors"), explains)


def _stored_result(record: dict[str, Any], options: Mapping[str, Any]) -> StoredResult:
    if record["kind"] not in _KINDS:
        raise ValueError(f"{record['kind']!r} is no kind of result")
    names = ("event_tree", "initiating_event", "alignment", "phase", "label", "stopped")
    given: dict[str, Any] = {key: _text(record[key]) for key in names if record.get(key) is not None}
    given |= {key: _number(record.get(key)) for key in _NUMBERS}
    given |= {"end_states": tuple(map(_text, record.get("end_states", ()))), "exact": bool(record.get("exact"))}
    model = None if record.get("model") is None else _text(record["model"])
    found = StoredResult(Result(model, _text(record["name"]), record["kind"], **given))
    for event in () if options.get("group") else record.get("events") or ():
        if (value := _number(event["probability"])) is not None:
            found.values[_text(event["name"])] = {value}
        if (slope := _number(event["birnbaum"])) is not None and _is_linear_in(event, record, options):
            found.slopes[event["name"]] = slope
    result = found.result
    if result.kind == "sequence" and result.initiating_event and result.probability and result.frequency is not None:
        found.values[result.initiating_event] = {result.frequency / result.probability}
        found.slopes[result.initiating_event] = result.probability
    if record.get("sets") is not None and options.get("kind", "cut sets") == "cut sets" and not options.get("shared"):
        _add_listings(found, record, options)
    return found


def _is_linear_in(event: dict[str, Any], record: dict[str, Any], options: Mapping[str, Any]) -> bool:
    """Whether the Birnbaum importance of an event tells what any change of its probability does to a result."""
    rules = [_text(rule) for rule in record.get("rules") or ()]
    groups = filter(_EXCLUSIVE.search, rules)
    if event.get("bounds") or any(re.search(rf"\s{re.escape(spelled(event['name']))}[\s,;]", x) for x in groups):
        return False
    q, slope, reduction = (_number(event.get(key)) for key in ("probability", "birnbaum", "risk_reduction"))
    if q is None or slope is None or reduction is None or not 0 < q < 1:
        return not options.get("given") and not any(map(_NEVER.search, rules))
    # P lies on the line from P0 to P1, unless the event bears on a condition or is under a dynamic gate.
    return isclose(reduction, q * slope, rel_tol=1e-9)


def _add_listings(found: StoredResult, record: dict[str, Any], options: Mapping[str, Any]) -> None:
    """The file does not say what its unlisted sets are worth, so only a whole list proves that a set is not there."""
    is_whole = len(record["sets"]) == record["count"] and not (options.get("cutoff") or record.get("cutoff"))
    most = _number(options.get("max_order"))
    floor, max_order = None if is_whole else inf, inf if most is None else most
    found.listings, found.unlisted = {}, Listing({}, floor, max_order)
    for each in record["sets"]:
        origin = _text(each.get("sequence") or "") if found.result.kind in SUMS else ""
        sets = found.listings.setdefault(origin, Listing({}, floor, max_order)).sets
        events = tuple(sorted(map(_text, each["events"])))
        worth = _number(each["probability"] if each.get("frequency") is None else each["frequency"])
        sets[events] = None if worth is None else worth + (sets.get(events) or 0.0)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{str(value)[:40]} stands where a name should")
    return value


def _number(value: object) -> float | None:
    if value is None:
        return None
    if value not in ("inf", "-inf") and (isinstance(value, bool) or not isinstance(value, int | float)):
        raise TypeError(f"{str(value)[:40]!r} stands where a number should")
    return float(value)
