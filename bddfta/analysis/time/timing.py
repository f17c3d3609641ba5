"""The instants at which the values of a model jump or bend. Between them every value is smooth, and easy to integrate.

Each operator that is not smooth has a switch: a clock, and the levels of that clock at which the operator changes its
behaviour. A clock that is linear in time meets its levels at instants that are known. Any other is searched by
bisection, between the breaks of its own arguments.
"""

from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations
from math import ceil, floor, inf, pi
from typing import NamedTuple

import numpy as np

from bddfta.definition import Definition
from bddfta.errors import ModelError
from bddfta.limits import Limits
from bddfta.model.model import Model
from bddfta.stochastic.built_ins import PROOF_TESTED
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import MISSION_TIME, Expression, Parameter, Quantity, apply, parameters_in
from bddfta.stochastic.markov import FloatArray
from bddfta.traversal import postorder

Held = Iterable[tuple[Definition, Quantity | None]]  # values, each with the definition that holds it

MAX_INSTANTS = 200_000
NUDGE = 4e-15  # a jump at t has not begun at t (1 - this), and is over at t (1 + this), however t was rounded

# For periodic-test with each number of arguments: the places of the interval, the first test and the duration.
_TEST_ARGUMENTS = {4: (1, 2), 5: (2, 3), 11: (3, 4, 6)}
_REPAIR_RATES = {5: 1, 11: 2}  # and the place of the repair rate
_SEARCH_POINTS = 4096  # over the mission; between three of them a clock may turn once
_SEARCH_POINTS_BETWEEN_BREAKS = 4
_ROUNDS_FOR_A_TURN = 30  # each halves the distance to the instant at which a clock turns
_SAME_INSTANT = 1e-13  # relative


class Breaks(NamedTuple):
    """Instants in order: where a value may jump, and where it may only change its slope."""

    jumps: FloatArray
    bends: FloatArray


class _Switch(NamedTuple):
    """Something happens where `clock` is `offset` + k `period`, for each whole k from `first`; or just at `offset`."""

    clock: Quantity
    offset: Quantity = 0.0
    period: Quantity | None = None
    first: float = -inf
    jumps: bool = True
    is_searched: bool = True  # if false, only a linear clock counts


class _Shape(NamedTuple):
    """How a value moves with time: `degree` is 0 for not at all, 1 for linearly, and 2 for any other way."""

    degree: int = 0
    breaks: frozenset[Hashable] = frozenset()  # keys of `Schedule._instants`


class Schedule(NamedTuple):
    """When a component is tested, on its own `clock`. `duration` is None where a test takes no time."""

    clock: Quantity
    interval: Quantity
    first: Quantity
    duration: Quantity | None = None
    repair_time: Quantity = 0.0  # the mean, from the test that finds a failure


def schedule_of(expression: Expression) -> Schedule | None:
    """None unless the expression is a component whose tests a curve follows."""
    arguments = expression.arguments
    if expression.operator == PROOF_TESTED:
        repair_time = arguments[2] if len(arguments) == 3 else 0.0
        return Schedule(MISSION_TIME, arguments[1], arguments[1], repair_time=repair_time)
    if expression.operator != "periodic-test":
        return None
    schedule = Schedule(arguments[-1], *(arguments[place] for place in _TEST_ARGUMENTS[len(arguments)]))
    if len(arguments) not in _REPAIR_RATES:
        return schedule
    rate = arguments[_REPAIR_RATES[len(arguments)]]
    return schedule._replace(repair_time=apply("ite", rate, apply("div", 1.0, rate), 0.0))


def values_as_written(model: Model) -> Held:
    return ((Parameter("expression", value) if x is None else x, value) for value, x in model.expressions())


def _switches(expression: Expression) -> Iterator[_Switch]:
    arguments = expression.arguments
    match expression.operator:
        case "lt" | "gt" | "leq" | "geq" | "eq" | "df":
            yield _Switch(arguments[0], arguments[1])
        case "min" | "max":
            yield from (_Switch(a, b, jumps=False) for a, b in combinations(arguments, 2))
        case "abs":
            yield _Switch(arguments[0], jumps=False)
        case "floor" | "ceil":
            yield _Switch(arguments[0], period=1.0)
        case "mod":
            yield _Switch(arguments[0], period=arguments[1])
        case "sin" | "cos" | "tan":  # smooth, but only between these is a threshold crossed just once
            yield _Switch(arguments[0], period=pi / 2, jumps=False)
        case "exp" | "tanh" | "atan" | "cosh" | "pow" | "mul":  # smooth, but a narrow bump is centred on such a zero
            yield from (_Switch(x, jumps=False, is_searched=False) for x in arguments if isinstance(x, Expression))
        case "Weibull":
            yield _Switch(arguments[3], arguments[2], jumps=False)
        case "linear-repair":
            yield _Switch(arguments[2], arguments[1], jumps=False)
    if (tests := schedule_of(expression)) is not None:
        yield _Switch(tests.clock, tests.first, tests.interval, first=0)
        if tests.duration is not None:
            yield _Switch(tests.clock, apply("add", tests.first, tests.duration), tests.interval, first=0)


class ModelBreaks:
    """The breaks of one model up to an `end`, by default its mission time. What its values share is searched once."""

    def __init__(self, model: Model, end: float | None = None) -> None:
        self._model, self._end = model, model.mission_time if end is None else end
        self._ends = Evaluator(model.parameters, np.array([0.0, self._end]), follows_tests=True)
        self._others: dict[float, ModelBreaks] = {}
        self._parameters: dict[str, _Shape] = {}
        self._expressions: dict[int, tuple[Expression, _Shape]] = {}  # by identity, which holding each one keeps unique
        self._instants: dict[Hashable, tuple[FloatArray, bool]] = {}
        self._shown: set[Hashable] | None = None

    def until(self, end: float) -> "ModelBreaks":
        if end != self._end and end not in self._others:
            self._others[end] = ModelBreaks(self._model, end)
        return self._others.get(end, self)

    def shown(self, more: Held, limits: Limits) -> Breaks:
        """The breaks of the model as it is written, and of all the values that have been given as `more` so far."""
        if self._shown is None:
            self._shown = self._keys(values_as_written(self._model), limits)
        self._shown |= self._keys(more, limits)
        return self._merged(self._shown)

    def of(self, values: Held, limits: Limits) -> Breaks:
        return self._merged(self._keys(values, limits))

    def _keys(self, values: Held, limits: Limits) -> set[Hashable]:
        keys: set[Hashable] = set()
        for owner, value in values:
            if isinstance(value, Expression):
                limits.check()
                keys |= self._shape_of_definition(value, owner).breaks
        return keys

    def _merged(self, keys: Iterable[Hashable]) -> Breaks:
        found = [self._instants[key] for key in keys]
        _refuse_above_the_limit(sum(len(instants) for instants, _ in found))
        jumps, bends = (np.concatenate([[], *(x for x, its in found if its == kind)]) for kind in (True, False))
        return Breaks(distinct(np.sort(jumps)), distinct(np.sort(bends)))

    def _shape_of_definition(self, value: Expression, owner: Definition) -> _Shape:
        if id(value) not in self._expressions:
            parameters = self._model.parameters
            for key in postorder(parameters_in(value), lambda x: parameters_in(parameters[x].value), self._parameters):
                self._parameters[key] = self._shape(parameters[key].value, parameters[key])
        return self._shape(value, owner)

    def _shape(self, value: Quantity, owner: Definition) -> _Shape:
        if not isinstance(value, Expression):
            return _Shape()
        if value.operator == MISSION_TIME.operator:
            return _Shape(1)
        if value.operator == "parameter":
            return self._parameters[value.name]
        if id(value) not in self._expressions:
            inner = [self._shape(argument, owner) for argument in value.arguments]
            degree = _degree(value.operator, [x.degree for x in inner])
            own = [self._crossings(switch, owner) for switch in _switches(value)] if degree else []
            breaks = frozenset(key for key in own if key is not None).union(*(x.breaks for x in inner))
            self._expressions[id(value)] = value, _Shape(degree, breaks)
        return self._expressions[id(value)][1]

    def _crossings(self, switch: _Switch, owner: Definition) -> Hashable | None:
        """The key under which the instants of a switch are kept."""
        clock, offset, period = (self._shape(x or 0.0, owner) for x in switch[:3])
        try:
            if max(clock.degree, offset.degree) < 2 and period.degree == 0:
                at_ends = [np.broadcast_to(self._ends.value(x or 0.0, owner), 2).tolist() for x in switch[:3]]
                key: Hashable = (*map(tuple, at_ends), switch.first, switch.jumps)
                if key not in self._instants:
                    self._instants[key] = _linear_crossings(at_ends, switch.first, self._end), switch.jumps
                return key
            if not switch.is_searched:
                return None
            if switch not in self._instants:
                inner = self._merged(clock.breaks | offset.breaks | period.breaks)
                self._instants[switch] = self._searched_crossings(switch, owner, np.concatenate(inner)), switch.jumps
            return switch
        except _TooManyError:
            raise
        except ModelError:
            return None  # it may be in a branch that is not taken; a value that matters fails again when it is used

    def _searched_crossings(self, switch: _Switch, owner: Definition, inner: FloatArray) -> FloatArray:
        def position(times: FloatArray) -> FloatArray:
            evaluator = self._ends.at(times)
            clock, offset = (evaluator.value(x, owner) for x in switch[:2])
            period = 1.0 if switch.period is None else evaluator.value(switch.period, owner)
            with np.errstate(all="ignore"):
                return np.broadcast_to(np.nan_to_num(np.divide(clock - offset, period)), times.shape)

        def level(positions: FloatArray) -> FloatArray:
            return np.sign(positions) if switch.period is None else np.maximum(np.floor(positions), switch.first - 1)

        times = _search_points(inner, self._end)
        positions = position(times)
        for _ in range(_ROUNDS_FOR_A_TURN):  # a clock that turns may pass a level and return between two points
            steps = np.sign(np.diff(positions))
            apart = np.diff(times) > _SAME_INSTANT * times[1:]  # and not the two sides of a jump
            turns = np.flatnonzero((steps[:-1] * steps[1:] < 0) & apart[:-1] & apart[1:])
            if not 0 < len(turns) < _SEARCH_POINTS:
                break
            places = np.union1d(turns, turns + 1)
            middles = (times[places] + times[places + 1]) / 2
            times, positions = (
                np.insert(times, places + 1, middles),
                np.insert(positions, places + 1, position(middles)),
            )
        levels = level(positions)
        spans = np.array([times[:-1], times[1:], levels[:-1], levels[1:]])
        found = []
        while (spans := spans[:, spans[2] != spans[3]]).size:
            _refuse_above_the_limit(spans.shape[1])
            middles = (spans[0] + spans[1]) / 2
            narrow = spans[1] - spans[0] <= np.maximum(NUDGE / 8 * spans[1], 1e-30 * self._end)
            found += middles[narrow & (spans[0] > 0)].tolist()
            (starts, ends, before, after), middles = spans[:, ~narrow], middles[~narrow]
            between = level(position(middles)) if len(middles) else middles
            spans = np.hstack(([starts, middles, before, between], [middles, ends, between, after]))
        return np.minimum(list(map(_rounded, found)), self._end)


class _TooManyError(ModelError):
    pass


def _refuse_above_the_limit(instants: float) -> None:
    if instants > MAX_INSTANTS:
        raise _TooManyError(f"the mission holds more than {MAX_INSTANTS:,} tests or other jumps; choose a shorter one")


def _degree(operator: str, degrees: list[int]) -> int:
    if operator in ("add", "sub", "neg", "mean"):
        return max(degrees)
    if operator == "mul" or (operator == "div" and not any(degrees[1:])):
        return min(2, sum(degrees))
    return 2 if any(degrees) or operator == PROOF_TESTED else 0


def _linear_crossings(at_ends: list[list[float]], first: float, end: float) -> FloatArray:
    """`at_ends` has the parts of a switch at the start and at the `end` of the mission. A period of 0 is none."""
    clock, offset, period = at_ends
    speed = ((clock[1] - clock[0]) - (offset[1] - offset[0])) / (end or 1.0)
    if speed == 0:
        return np.empty(0)
    start, interval = (offset[0] - clock[0]) / speed, period[0] / speed
    counts = np.zeros(1)
    if interval:
        least, most = sorted((-start / interval, (end - start) / interval))
        least = max(least, first)
        _refuse_above_the_limit(most - least)
        counts = np.arange(floor(least), max(ceil(most) + 1, floor(least)), dtype=float)
    times = start + interval * counts
    return np.minimum(times[(times >= 0) & (times <= end * (1 + NUDGE))], end)


def _search_points(breaks: FloatArray, end: float) -> FloatArray:
    edges = distinct(np.concatenate(([0.0, end], breaks)))
    between = edges[:-1, None] + np.outer(np.diff(edges), np.linspace(0, 1, _SEARCH_POINTS_BETWEEN_BREAKS + 1)[1:-1])
    evenly = np.linspace(0, end, _SEARCH_POINTS + 1)
    return np.unique(np.concatenate((evenly, between.ravel(), just_before(edges), just_after(edges[:-1]))))


def _rounded(time: float) -> float:
    """The short decimal that bisection has come within a few bits of, if there is one."""
    short = float(f"{time:.12g}")
    return short if abs(short - time) <= NUDGE / 4 * time else time


def just_before(times: FloatArray) -> FloatArray:
    return times * (1 - NUDGE)


def just_after(times: FloatArray) -> FloatArray:
    return times * (1 + NUDGE) + 1e-100


def distinct(times: FloatArray) -> FloatArray:
    """The instants in order. Of those that differ only by rounding, the first that is given stays."""
    order = np.argsort(times, kind="stable")
    starts = np.flatnonzero(np.diff(times[order], prepend=-inf) > _SAME_INSTANT * times[order])
    return times[np.minimum.reduceat(order, starts)] if len(times) else times
