"""The calls that read, change, check and write a model, or a plant of many."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias, overload

from bddfta.errors import Location, ModelError
from bddfta.formats.gathering import PathLike
from bddfta.formats.loading import bundles
from bddfta.model.building import Scenario, build
from bddfta.model.caveats import said_once
from bddfta.model.events import Gate
from bddfta.model.formulas import Logic, combine
from bddfta.model.model import Model
from bddfta.model.plant import Plant
from bddfta.report.files import in_folder, write_atomically
from bddfta.run.neighbours import among_neighbours
from bddfta.run.options import Options
from bddfta.run.reading import ModelSource, read, unknown_to_all
from bddfta.targets.settings import Setting

Solvable: TypeAlias = Model | Logic | Scenario


def load(
    *paths: PathLike | Iterable[PathLike],
    data: PathLike | Iterable[PathLike] = (),
    values: PathLike | Iterable[PathLike] = (),
    break_loops: bool = False,
    rules: PathLike | Iterable[PathLike] = (),
    each: bool = False,
    change_set: str | Iterable[str] = (),
    mission_time: float | None = None,
) -> Model | Plant:
    """Read files, folders, zip archives or wildcards, and lay the spreadsheets `data` and the `rules` over them.

    The files of one model give a `Model`, and those of several a `Plant`. With `each`, no two files are one model.
    A file of cut sets takes its values from the models in `values`. `break_loops` solves coherent loops of gates.
    The values are checked at the `mission_time`, which replaces the model's own.
    """
    files = [x for path in paths for x in ([path] if isinstance(path, str) or not isinstance(path, Iterable) else path)]
    models = _read(bundles(files, each), Options.among(locals()))
    if not models:
        raise ModelError("no file")
    return models[0] if len(models) == 1 else Plant(models)


@overload
def what_if(
    model: Solvable,
    settings: Mapping[str, Setting] | None = None,
    *,
    mission_time: float | None = None,
    given: str | Iterable[str] = (),
    change_set: str | Iterable[str] = (),
) -> Model: ...
@overload
def what_if(
    model: Iterable[Model],
    settings: Mapping[str, Setting] | None = None,
    *,
    mission_time: float | None = None,
    given: str | Iterable[str] = (),
    change_set: str | Iterable[str] = (),
) -> Plant: ...
def what_if(
    model: Solvable | Iterable[Model],
    settings: Mapping[str, Setting] | None = None,
    *,
    mission_time: float | None = None,
    given: str | Iterable[str] = (),
    change_set: str | Iterable[str] = (),
) -> Model | Plant:
    """A copy of a model or a plant with other values; the instructions of event trees and phases do not undo them.

    A number is the value of a basic event or a parameter, or the frequency of an initiating event; a gate becomes a
    basic event of that probability. True, False and "ignore" make any event or gate a house event, and "*10"
    multiplies a value. A name may be a pattern, such as "*-XHE-*", and needs to be in only one model of a plant.
    Results are conditional on what is `given`: events, gates and sequences that have occurred, or with "/" have not.
    Each `change_set` of a MAR-D project is applied before the settings.
    """
    changed = _read(as_models(model), Options.among(locals()))
    return changed[0] if isinstance(model, Solvable) else Plant(changed)


@overload
def with_rules(model: Solvable, text: str) -> Model: ...
@overload
def with_rules(model: Iterable[Model], text: str) -> Plant: ...
def with_rules(model: Solvable | Iterable[Model], text: str) -> Model | Plant:
    """A copy of a model or a plant under the rules in `text`. For files of rules, give `load` or `solve` `rules=`."""
    from bddfta.formats.rules.files import rules_of_text

    changed = rules_of_text(text).laid_over_all(as_models(model))
    return changed[0] if isinstance(model, Solvable) else Plant(changed)


def validate(model: Solvable | Iterable[Model]) -> list[str]:
    """Every warning about a model or a plant, with its file and line. Errors are raised when it is loaded or built."""
    from bddfta.model.review import review

    problems = (problem for each in as_models(model) for problem in (*each.warnings, *review(each)))
    return list(map(str, said_once(problems)))


def save(model: Solvable | Iterable[Model], path: PathLike) -> None:
    """Write a model as Open-PSA MEF. For a plant, `path` is a folder that gets one file for each of its models."""
    from bddfta.formats.mef.writer import write_mef

    models = as_models(model)
    if isinstance(model, Solvable):
        write_atomically(path, [write_mef(models[0]).encode()])
        return
    if len({each.name.casefold() for each in models}) < len(models):
        raise ModelError("two models have one name; save the second apart", Location(os.fspath(path)))
    for each in models:
        write_atomically(in_folder(os.fspath(path), f"{each.name}.xml"), [write_mef(each).encode()])


def as_model(source: object) -> Model:
    if isinstance(source, Model):
        return source
    if isinstance(source, Scenario | Gate):
        return build(source)
    if isinstance(source, Logic):
        return build(combine("or", source))
    hint = "; read a file with bddfta.load" if isinstance(source, str | os.PathLike) else ""
    raise ModelError(f"{source!r} is not a model, a formula or an event tree{hint}")


def as_models(sources: object) -> list[Model]:
    """The models of a plant or a list, or the one that anything else stands for."""
    is_many = isinstance(sources, Iterable) and not isinstance(sources, Solvable | str)
    return list(map(as_model, sources if is_many and isinstance(sources, Iterable) else [sources]))


def _read(sources: Sequence[ModelSource], options: Options) -> list[Model]:
    options = among_neighbours(options, sources)
    readings = [read(source, options) for source in sources]
    if errors := [error for reading in readings for error in reading.errors] or unknown_to_all(readings):
        raise ModelError(errors, warnings=[warning for reading in readings for warning in reading.warnings])
    return [reading.model for reading in readings if reading.model is not None]
