"""The options that the commands and the calls of the Python API share, under the names of the Python arguments.

A new one takes a field here, a line in cli/options.py, and an argument of the calls in api/ that it applies to.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

from bddfta.errors import ModelError
from bddfta.limits import Limits, parse_size

if TYPE_CHECKING:
    from bddfta.formats.rules.lending import Stock
    from bddfta.targets.settings import Setting

# These go into the record of a run even at their defaults; any other does only when it is given.
_ALWAYS_RECORDED = ("tops", "data", "each", "engine", "time_limit", "memory_limit")
_NEVER_RECORDED = ("settings", "jobs", "stock")


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """How each model is read and changed before it is solved; see `reading.read`."""

    mission_time: float | None = None
    settings: "Mapping[str, Setting]" = field(default_factory=dict)
    data: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    change_set: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    break_loops: bool = False
    stock: "Stock | None" = None  # no option of the user's: what the models of a plant lend each other

    def model_options(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(ModelOptions)}


@dataclass(frozen=True, kw_only=True)
class Options(ModelOptions):
    """What is solved, how, and within which limits."""

    tops: tuple[str, ...] = ()
    each: bool = False
    order: str | None = None
    engine: str = "numba"
    bounds: bool = False
    tolerance: float | None = None
    jobs: int | None = None
    time_limit: float | None = None
    memory_limit: int | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any], **more: Any) -> Self:
        """The options among the arguments of a call. One name may stand for a list of names, and 2G for a size."""
        arguments = {**arguments, **more}
        given = {item.name: value for item in fields(cls) if (value := arguments.get(item.name)) is not None}
        given |= {
            item.name: _names(given[item.name]) for item in fields(cls) if item.default == () and item.name in given
        }
        if isinstance(given.get("memory_limit"), str):
            given["memory_limit"] = parse_size(given["memory_limit"])
        return cls(**given)

    def limits(self) -> Limits:
        """The limits of a run that starts now."""
        if not (self.time_limit is None or self.time_limit >= 0) or (self.jobs is not None and self.jobs < 1):
            raise ModelError("the time limit cannot be negative, and there must be at least one job")
        return Limits.starting_now(self.time_limit, self.memory_limit, self.jobs)

    def recorded(self, mission_times: list[float]) -> dict[str, Any]:
        """The options as a stored result holds them."""
        record = {
            item.name: getattr(self, item.name)
            for item in fields(Options)
            if item.name in _ALWAYS_RECORDED
            or (item.name not in _NEVER_RECORDED and getattr(self, item.name) != item.default)
        }
        mission_time = mission_times[0] if len(mission_times) == 1 else mission_times or self.mission_time
        return record | {"mission_time": mission_time, "set": dict(self.settings), "order": self.order or "race"}


def _names(given: object) -> tuple[str, ...]:
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(map(_name, names))


def _name(given: object) -> str:
    name = given.__fspath__() if hasattr(given, "__fspath__") else given
    if not isinstance(name, str):
        raise ModelError(f"{name!r} is not the name of a target or a file")
    return name
