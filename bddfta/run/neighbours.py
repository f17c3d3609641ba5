"""Before the models of a plant are read for a run, some are read for the events that rules make them lend."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from bddfta.errors import LimitError, ModelError
from bddfta.formats.loading import read_rules
from bddfta.limits import Limits
from bddfta.model.model import Model
from bddfta.run.options import ModelOptions
from bddfta.run.reading import ModelSource, read

SomeOptions = TypeVar("SomeOptions", bound=ModelOptions)


def among_neighbours(options: SomeOptions, sources: Sequence[ModelSource], limits: Limits | None = None) -> SomeOptions:
    """The options with which each of several `sources` is to be read. See formats/rules/lending.py."""
    if len(sources) < 2 or not options.rules or options.stock is not None:
        return options
    try:
        rules = read_rules(options.rules)
    except ModelError:
        return options  # reading each model reports it
    assert rules is not None
    return replace(options, stock=rules.stock_of(_as_written(sources, options, limits)))


def _as_written(sources: Sequence[ModelSource], options: ModelOptions, limits: Limits | None) -> Iterator[Model]:
    """Sheets, rules and settings reach a borrowed event in the model that borrows it, and must not do so twice."""
    plain = ModelOptions(
        mission_time=options.mission_time,
        change_set=options.change_set,
        values=options.values,
        break_loops=options.break_loops,
    )
    for source in sources:
        try:
            model = read(source, plain, limits).model
        except LimitError:
            continue  # like any other fault, it is reported when the model is read for the run
        if model is not None:
            yield model
