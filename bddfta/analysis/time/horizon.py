"""How far a curve goes. A mean that ends before the longest test interval does misses the worst of it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from math import ceil
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bddfta.analysis.terms.compiled_terms import CompiledTerm, Context
from bddfta.analysis.time.timing import MAX_INSTANTS, Held, Schedule, schedule_of, values_as_written
from bddfta.definition import Definition
from bddfta.errors import ModelError
from bddfta.model.model import DEFAULT_MISSION_TIME, Model
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import Expression, subexpressions

_MOST_CYCLES = 30  # of the longest test in a common period
_MOST_TESTS = MAX_INSTANTS // 2  # each may be two instants: its start and its end
_NEAR = 2e-3  # of a period: so much of an interval left over changes a mean by about as much
_SLIGHT = 0.05  # a mean that falls short of the long run's by less gets no note
_ROUNDING = 1e-9
_COMPARISONS = ("lt", "gt", "leq", "geq", "eq", "df")  # a remainder that is only compared marks an outage, not a test


class ProofTest(NamedTuple):
    """In hours."""

    interval: float
    first: float
    repair_time: float = 0.0


class Horizon(NamedTuple):
    """The `end` of a curve, in hours. `note` says why that is not the mission time, and `warning` that it is short."""

    end: float
    tests: frozenset[ProofTest] = frozenset()
    note: str = ""
    warning: str = ""

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.note, self.warning or _on_cut_intervals(self.end, self.tests))))


_as_written: "WeakKeyDictionary[Context, frozenset[ProofTest]]" = WeakKeyDictionary()


def horizons(targets: Sequence[Sequence[CompiledTerm]], elsewhere: frozenset[ProofTest]) -> list[Horizon]:
    """One for each target of a model. A gate has its own, and sequences share one, since they must add up.

    `elsewhere` are the tests of other models, with whose sequences these are to be added.
    """
    if not targets:
        return []
    context = targets[0][0].context
    if context not in _as_written:
        _as_written[context] = _tests_among(values_as_written(context.model), context.model)

    def tests_of(parts: Sequence[CompiledTerm]) -> frozenset[ProofTest]:
        if not _as_written[context]:
            return frozenset()
        return _tests_among((held for part in parts for held in values_in(part)), context.model)

    # A phase or a path may have set a test interval, which the model as written does not show.
    sequences = [part for parts in targets for part in parts if part.heading.kind != "gate"]
    everywhere = _as_written[context] | tests_of(sequences) | elsewhere
    shared = _horizon(context.model, everywhere, everywhere)
    return [
        _horizon(context.model, tests_of(parts), everywhere) if parts[0].heading.kind == "gate" else shared
        for parts in targets
    ]


def values_in(part: CompiledTerm) -> Held:
    """Those of the initiator's logic too, by which it is divided."""
    return (held for each in (part, *(part.condition or ())) for held in each.quantities())


def _tests_among(values: Held, model: Model) -> frozenset[ProofTest]:
    evaluator = Evaluator(model.parameters, np.array([0.0, DEFAULT_MISSION_TIME]))
    found: set[ProofTest] = set()
    for owner, value in values:
        expressions = list(subexpressions(value))
        compared = {id(x) for each in expressions if each.operator in _COMPARISONS for x in each.arguments}
        for expression in expressions:
            if (schedule := schedule_of(expression)) is not None:
                found.update(_test(schedule, owner, evaluator))
            elif expression.operator == "mod" and id(expression) not in compared:
                found.update(_written_out(expression, owner, evaluator))
    return frozenset(found)


def _test(schedule: Schedule, owner: Definition, evaluator: Evaluator) -> Iterator[ProofTest]:
    """Nothing if its clock stands still. The clock may run in another unit than hours."""
    with suppress(ModelError):  # it may be in a branch that is not taken; a value that matters fails when it is used
        times = (*schedule[:3], schedule.repair_time)
        clock, interval, first, repair_time = (np.broadcast_to(evaluator.value(x, owner), 2).tolist() for x in times)
        speed = (clock[1] - clock[0]) / DEFAULT_MISSION_TIME
        if speed > 0 and interval[1] > 0:
            wait = first[1] - clock[0]
            wait = wait if wait >= 0 else wait % interval[1]
            yield ProofTest(interval[1] / speed, wait / speed, repair_time[1] / speed)


def _written_out(remainder: Expression, owner: Definition, evaluator: Evaluator) -> Iterator[ProofTest]:
    """The time modulo an interval is the time since the last test. It repeats from time 0, however it is shifted."""
    clock, interval = remainder.arguments
    for test in _test(Schedule(clock, interval, interval), owner, evaluator):
        yield ProofTest(test.interval, test.interval)


def _horizon(model: Model, tests: frozenset[ProofTest], shown: frozenset[ProofTest]) -> Horizon:
    """A curve has points at the tests that are `shown`, beside its own, and can hold only so many."""
    most = _MOST_TESTS / sum(1 / test.interval for test in tests | shown) if tests else 0.0
    end, note = model.mission_time, ""
    is_given = model.is_mission_time_given or end != DEFAULT_MISSION_TIME
    longest = max((max(test.interval, test.first) for test in tests), default=0.0)  # a first wait counts too
    if _is_shorter(end, longest) and not is_given and (found := _common_period(tests, longest, most)):
        end, is_common = found
        what = "one common period of the tests" if is_common else "nearly a common period of the tests"
        note = (
            f"the longest test interval, {longest:g} h, is above the default mission time of {model.mission_time:g} h, "
            f"so the curve and its means cover {end:g} h: {what}"
        )
    return Horizon(end, tests, note, _why_too_short(end, longest, tests))


def _is_shorter(time: float, other: float) -> bool:
    return time < other * (1 - _ROUNDING)


def _common_period(tests: Collection[ProofTest], longest: float, most: float) -> tuple[float, bool] | None:
    """The least multiple of the longest interval that fits the others, or nearly does; and whether it is exact.

    It is at least the `longest` wait for a test. None if that is more than the `most` hours that a curve can hold.
    """
    intervals = np.array(sorted(test.interval for test in tests))
    fewest = ceil(longest / intervals[-1] * (1 - _ROUNDING))
    ends = intervals[-1] * (fewest + np.arange(_MOST_CYCLES, dtype=float))
    cycles = ends[ends <= most, None] / intervals
    if not len(cycles):
        return None
    misfits = (np.abs(cycles - cycles.round()) / cycles).max(1)
    is_common = bool(misfits.min() <= _ROUNDING)
    good_enough = _ROUNDING if is_common else max(_NEAR, misfits.min())
    return float(ends[np.flatnonzero(misfits <= good_enough)[0]]), is_common


def _why_too_short(end: float, longest: float, tests: Collection[ProofTest]) -> str:
    effect = "so the mean probability may be too low for a PFDavg, and the SIL too high"
    if _is_shorter(end, longest):
        return f"the mission time, {end:g} h, is shorter than the longest test interval, {longest:g} h, {effect}"
    cut = [x for x in tests if _is_shorter(x.first, x.interval) and _is_shorter(end, x.first + x.interval)]
    if cut:
        test = max(cut)
        return (
            f"a first test comes early, at {test.first:g} h, and the {end:g} h of the curve hold no whole test "
            f"interval of {test.interval:g} h after it, {effect}; give a mission time of several intervals"
        )
    if slow := [x.repair_time for x in tests if _share_of_the_last_repair(x, end) > _SLIGHT]:
        return (
            f"a repair of {max(slow):g} h starts at the test that finds the failure, and the {end:g} h of the curve "
            f"end before the last one, {effect}; give a mission time of many intervals"
        )
    return ""


def _share_of_the_last_repair(test: ProofTest, end: float) -> float:
    """Of the long run's mean. What has failed since the last test is not yet under repair at the `end`."""
    since_a_test = (end * (1 - _ROUNDING) - test.first) % test.interval
    return since_a_test / end * test.repair_time / (test.interval / 2 + test.repair_time)


def _on_cut_intervals(end: float, tests: Collection[ProofTest]) -> str:
    """A part of an interval lacks its worst hours, so a mean over a few and a part is lower than in the long run."""
    share, interval = min(((2 * _mean_age(test, end) / test.interval, test.interval) for test in tests), default=(1, 0))
    if share >= 1 - _SLIGHT:
        return ""
    return (
        f"the {end:g} h of the curve cut a test interval of {interval:g} h short, so the mean of that component is "
        f"about {1 - share:.0%} lower than in the long run; a mission time of many intervals comes closer"
    )


def _mean_age(test: ProofTest, end: float) -> float:
    """The mean time since the last test or the start, up to an `end` that is not before the first test."""
    whole, rest = divmod(end - test.first, test.interval)
    return (test.first**2 + whole * test.interval**2 + rest**2) / (2 * end)
