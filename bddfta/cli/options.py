"""The options that commands share."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any, TypeVar

import click

from bddfta.errors import ModelError
from bddfta.limits import Limits, parse_size
from bddfta.run.options import Options

F = TypeVar("F", bound=Callable[..., Any])

FORMATS = ("table", "json", "csv", "xlsx")
PLOTS = ("svg", "png", "pdf")


class Number(click.ParamType):  # type: ignore[type-arg]  # before click 8.4, it takes no [float]
    """A finite number that is not negative."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = float(value)
        except ValueError:
            number = -1.0
        if not (isfinite(number) and number >= 0):
            self.fail(f"{value!r} is not a finite number of at least 0.", param, ctx)
        return number


def _size(ctx: click.Context, param: click.Parameter, value: str | None) -> int | None:
    try:
        return None if value is None else parse_size(value)
    except ModelError as error:
        raise click.BadParameter(str(error)) from None


def _settings(ctx: click.Context, param: click.Parameter, items: tuple[str, ...]) -> dict[str, float | str]:
    from bddfta.targets.names import parse_setting  # it loads numpy, which --help can do without

    settings: dict[str, float | str] = {}
    for item in items:
        name, _, text = (part.strip() for part in item.rpartition("="))
        if not name:
            raise click.BadParameter(f"{item!r} is not NAME=VALUE.")
        try:
            value = parse_setting(text)
        except ModelError as error:
            raise click.BadParameter(f"{item!r} is not NAME=VALUE: {error}.") from None
        if settings.setdefault(name, value) != value and value == value:
            raise click.BadParameter(f"'{name}' is given two different values.")
    return settings


@dataclass(frozen=True, kw_only=True)
class Shared(Options):
    """The shared options, with those that only the command line has. A command that lacks one has its default."""

    models: tuple[str, ...] = ()
    format: str | None = None
    output: str | None = None
    scheduler: str | None = None
    quiet: bool = False
    verbose: bool = False
    started: float = field(default_factory=lambda: time.monotonic())

    def limits(self) -> Limits:
        """A command may ask for these at each of its stages, and its time counts from its start."""
        limits = super().limits()
        deadline = limits.deadline if self.time_limit is None else self.started + self.time_limit
        return replace(limits, deadline=deadline, end=deadline)

    def input_files(self, *more: str) -> list[str]:
        """Every file that the command may read: what the output must not replace."""
        from bddfta.formats.gathering import input_files

        return input_files([*self.models, *self.data, *self.rules, *self.values, *more])


def _together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


changing = _together(
    click.option("--mission-time", type=Number(), metavar="HOURS", help="8760 unless the model says otherwise."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        callback=_settings,
        metavar="NAME=VALUE",
        help="A number, a factor such as *10, true, false or ignore. NAME may be a pattern. Repeatable.",
    ),
    click.option("--data", multiple=True, metavar="FILE", help="Lay a spreadsheet of event data over the model."),
    click.option("--change-set", multiple=True, metavar="NAME", help="Apply a change set of MAR-D. Repeatable."),
    click.option("--values", multiple=True, metavar="MODEL", help="Where a file of cut sets takes its values from."),
    click.option("--break-loops", is_flag=True, help="Solve coherent loops of gates as their least fixed point."),
    click.option("--rules", multiple=True, metavar="FILE", help="Lay a file of rules over the model. Repeatable."),
    click.option("--each", is_flag=True, help="Take each file as a model of its own."),
)
reading = _together(click.argument("models", nargs=-1, required=True, metavar="MODEL..."), changing)
solving = _together(
    click.option(
        "--top",
        "tops",
        multiple=True,
        metavar="NAME",
        help="Gate, sequence, end state, total or pattern. Repeatable.",
    ),
    click.option("--given", multiple=True, metavar="NAME", help="It has occurred; /NAME: it has not. Repeatable."),
    click.option(
        "--order",
        metavar="NAME",
        help="race (the default), fewest-new, largest-first, force, depth-first, fan-out, smallest-first or annealed.",
    ),
    click.option(
        "--engine",
        type=click.Choice(["numba", "dd", "sweep"], False),
        default="numba",
        help="What builds the diagrams; sweep never builds a whole one.",
    ),
    click.option("--tolerance", type=Number(), metavar="X", help="Stop once upper <= (1 + X) lower: 0.01 is 1%."),
    click.option("--jobs", "-j", type=click.IntRange(1), metavar="N", help="How many cores to use; all by default."),
    click.option("--scheduler", metavar="ADDRESS", help="Solve the models on this Dask cluster."),
    click.option(
        "--time-limit", type=Number(), metavar="SECONDS", help="Stop after this long, and write what is done."
    ),
    click.option("--memory-limit", callback=_size, metavar="SIZE", help="Such as 2G; by default most of what is free."),
)


def writing(*formats: str) -> Callable[[F], F]:
    return _together(
        click.option(
            "--format", type=click.Choice(formats, False), help=f"{formats[0]}, unless the output's name says."
        ),
        click.option("--output", "-o", metavar="FILE", help="Write here instead of to standard output."),
        click.option("--quiet", "-q", is_flag=True, help="No progress and no warnings."),
        click.option("--verbose", "-v", is_flag=True, help="Every warning, and what the solver is doing."),
    )


def analysing(function: F) -> F:
    """All the shared options."""
    return _together(reading, solving, writing(*FORMATS))(function)
