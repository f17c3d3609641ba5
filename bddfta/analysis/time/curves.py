"""Unavailability and failure intensity over time, with their integrals."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import numpy as np

from bddfta.analysis import intervals
from bddfta.analysis.ceiling import with_bounds_within_one
from bddfta.analysis.questions import Question
from bddfta.analysis.results import Result, defined_pair
from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, Bounds, CompiledTerm, added, defined, ratio
from bddfta.analysis.terms.replay import refuse_if_deciding
from bddfta.analysis.time.horizon import Horizon, ProofTest, horizons
from bddfta.analysis.time.instants import INTENSITY
from bddfta.analysis.time.lifetime import SafetyIntegrity
from bddfta.analysis.time.mttf import OF_A_SUM
from bddfta.analysis.time.rates import CutSetRate, EventRate
from bddfta.analysis.time.time_series import TimeSeries, jumped, series_of
from bddfta.analysis.time.timing import MAX_INSTANTS, Held, distinct
from bddfta.compile.method import Need
from bddfta.diagrams.table import Floats
from bddfta.display import Displayable
from bddfta.errors import Error, MemoryLimitError, ModelError, Problem
from bddfta.limits import Limits
from bddfta.model.caveats import Caveat
from bddfta.model.events import BasicEvent

_DEFAULT_STEPS = 100
_MEANS = ("mean_probability", "mean_frequency", "mean_intensity", "expected_failures")
_OF_A_POINT = ("probability", "intensity", "frequency")
_ESTIMATED = (
    "the bounds of the means are not proved: they are numerical integrals of the bounds at each instant, "
    "widened by ten times their estimated error"
)
_BYTES_PER_POINT = 400  # its numbers in the arrays of a measurement, and as a `Point`


@dataclass(frozen=True, slots=True)
class Point:
    """The state at an instant, in hours. `intensity` is the rate of failures per hour, where it is defined."""

    time: float
    probability: float | None
    intensity: float | None
    frequency: float | None = None
    bounds: Bounds | None = None


@dataclass(frozen=True)
class Curve(Displayable):
    """A jump shows as two points at one time. The means and `expected_failures` are integrals, whatever the step.

    `mean_probability` and `mean_intensity` are the PFDavg and the PFH of IEC 61508. `mttf` is the mean time to the
    first failure, in hours. Where it or a level of `sil` is None, a note says why. Unless it `ends_with_result`,
    the last point is not the result itself, since the curve goes beyond the mission time or follows tests.
    """

    points: tuple[Point, ...]
    mean_probability: float | None
    mean_frequency: float | None
    expected_failures: float | None
    notes: tuple[str, ...] = ()
    mttf: float | None = None
    mean_intensity: float | None = None
    event_rates: tuple[EventRate, ...] = ()
    cut_set_rates: tuple[CutSetRate, ...] = ()
    bounds: Bounds | None = None
    ends_with_result: bool = field(default=True, repr=False, kw_only=True)
    _unrated: frozenset[str] = field(default=frozenset(), repr=False, kw_only=True)

    @property
    def sil(self) -> dict[str, int | None]:
        """The safety integrity levels, `low_demand` and `high_demand`, that the means reach; of bounds, the worse."""
        means = {"mean_probability": self.mean_probability, "mean_intensity": self.mean_intensity}
        worst = [self.bounds[key][1] if key in (self.bounds or ()) and self.bounds else x for key, x in means.items()]
        return SafetyIntegrity.of(*worst)._asdict() | dict.fromkeys(self._unrated)

    def to_records(self) -> list[dict[str, Any]]:
        return [
            {"time": x.time, "probability": x.probability, "intensity": x.intensity, "frequency": x.frequency}
            | ({} if x.bounds is None else {"bounds": x.bounds})
            for x in self.points
        ]


@dataclass(frozen=True)
class CurveQuestion(Question[TimeSeries, Curve]):
    step: float | None = None
    cut_sets: int = 0  # how many of the most probable get their rates
    tests_elsewhere: frozenset[ProofTest] = frozenset()  # of the other models in a sum, whose curves must end together
    known_horizons: Mapping[CompiledTerm, Horizon] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if self.cut_sets < 0:
            raise ModelError("the number of cut sets cannot be negative")
        if self.step is not None and not 0 < self.step < inf:
            raise ModelError(f"the step must be a positive number of hours, not {self.step!r}")

    def need(self) -> Need:
        return Need.BRACKET

    def follows_tests(self) -> bool:
        return True

    def warnings_of(self, measurement: TimeSeries) -> list[Problem]:
        return [Caveat(measurement.horizon.warning)] if measurement.horizon.warning else []

    def across_models(self, measurements: Sequence[TimeSeries]) -> "CurveQuestion":
        found = [each.horizon for each in measurements]
        if len({horizon.end for horizon in found}) < 2 or not any(horizon.note for horizon in found):
            return self
        return replace(self, tests_elsewhere=frozenset(test for horizon in found for test in horizon.tests))

    def _times(self, parts: Sequence[CompiledTerm], end: float, limits: Limits) -> tuple[Floats, Floats]:
        """The instants of a curve, and those at which it may jump. All of a model's have the same, to add up."""
        context = parts[0].context
        refuse_if_deciding(context, "")
        step = self.step or end / _DEFAULT_STEPS or 1.0
        if end / step > MAX_INSTANTS:
            raise ModelError(f"a step of {step:g} hours gives more than {MAX_INSTANTS:,} points")
        # A phase or a path may have set a test interval, which the model as written does not show.
        changed = (held for part in parts for held in _set_on_its_path(part))
        jumps, bends = context.breaks.until(end).shown(changed, limits)
        return distinct(np.concatenate(([0.0, end], jumps, bends, np.arange(0, end, step)))), jumps

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[TimeSeries | Error]:
        try:
            found = horizons(targets, self.tests_elsewhere)
            self._check_room(targets, found, limits)
        except Error as error:
            yield from [error.detached()] * len(targets)
        else:
            by_part = {part: horizon for parts, horizon in zip(targets, found, strict=True) for part in parts}
            yield from Question.measure_all(replace(self, known_horizons=by_part), targets, limits)

    def _check_room(self, targets: Sequence[Sequence[CompiledTerm]], found: list[Horizon], limits: Limits) -> None:
        """The points of all the targets are held until they are written, so they must fit together."""
        points = 0
        for end, count in Counter(horizon.end for horizon in found).items():
            parts = [part for parts, own in zip(targets, found, strict=True) if own.end == end for part in parts]
            points += count * sum(map(len, self._times(parts, end, limits)))
        if points * _BYTES_PER_POINT > max(1 << 20, limits.room()):
            raise MemoryLimitError(
                f"the {points:,} points of the curves do not fit in the memory limit; "
                "choose a longer step, a shorter mission or fewer targets"
            )

    def measure(self, part: CompiledTerm, limits: Limits) -> TimeSeries:
        horizon = self.known_horizons.get(part) or horizons([[part]], self.tests_elsewhere)[0]
        try:
            times, jumps = self._times([part], horizon.end, limits)
            return series_of(part, horizon, times, jumps, self.cut_sets, limits)
        except ModelError as error:
            if not horizon.note:
                raise
            message, where = error.problems[0].message, error.problems[0].where
            raise ModelError(f"{message}; {horizon.note}", where) from None

    def add(self, measurements: Sequence[TimeSeries]) -> TimeSeries:
        if len(measurements) == 1:
            return measurements[0]
        times = measurements[0].times
        notes = [note for each in measurements for note in each.notes]
        if any(each.times[-1] != times[-1] for each in measurements):
            raise ModelError("the models have different mission times; give one with --mission-time")
        for each in measurements:
            times = times[np.isin(times, each.times)]
        if any(len(each.times) > len(times) for each in measurements):
            notes.append("only the instants that all the models share are shown; the means count every jump")
        before, after = np.zeros((2, max(len(each.means) for each in measurements), 3, len(times)))
        by_event: Counter[str] = Counter()
        for each in measurements:
            shared = np.isin(each.times, times)
            before += each.before[..., shared]
            after += each.after[..., shared]
            by_event.update(each.by_event)
        means = added(each.means for each in measurements)
        by_cut_set = sorted((x for each in measurements for x in each.by_cut_set), key=lambda x: -x.probability)
        return TimeSeries(
            times,
            before,
            after,
            means,
            OF_A_SUM,
            by_event,
            by_cut_set[: self.cut_sets],
            tuple(dict.fromkeys(notes)),
            max((each.horizon for each in measurements), key=lambda x: (bool(x.warning), len(x.notes))),
            frozenset(mode for each in measurements for mode in each.unrated),
            all(each.ends_with_result for each in measurements),
        )

    def answer(self, measurement: TimeSeries, result: Result) -> Curve:
        times, before, after, means, mttf, by_event, by_cut_set, notes, horizon, *_ = measurement
        notes += horizon.notes
        is_defined = defined_pair(result)[[PROBABILITY, FREQUENCY, PROBABILITY]]
        shown = np.column_stack((np.ones(len(times), bool), jumped(before, after)))
        points = _points(
            np.repeat(times, shown.sum(1)), np.stack((before, after), -1)[:, :, shown] * is_defined[:, None]
        )
        means = means * is_defined
        figures = np.column_stack((means, means[:, INTENSITY] * times[-1]))
        probability, frequency, intensity, failures = map(defined, figures.mean(0))
        if intensity == 0 and probability:
            notes += ("no event that matters has a failure rate, so the intensity is 0 and says nothing of safety",)
        if intensity and len(means) > 1:
            notes += ("the intensity is only bounded, so it is not split by event, and its SIL is the worst case",)
        by_event = by_event if intensity is not None and len(means) == 1 else Counter()
        total = by_event.total()
        events = tuple(EventRate(name, rate, ratio(rate, total)) for name, rate in by_event.most_common())
        sets = tuple(
            replace(x, share=ratio(x.intensity, total) if events and x.intensity is not None else None)
            for x in by_cut_set
            if probability is not None
        )
        bounds = _bounds(_MEANS, figures.T.tolist()) if len(means) > 1 else None
        if bounds and times[-1]:
            notes += (_ESTIMATED,)
        if mttf.ends is not None and mttf.ends[0] < mttf.ends[1]:
            bounds = (bounds or {}) | {"mttf": mttf.ends}
        notes += mttf.notes
        life = defined(mttf.value)
        return Curve(
            points,
            probability,
            frequency,
            failures,
            notes,
            life,
            intensity,
            events,
            sets,
            bounds,
            ends_with_result=measurement.ends_with_result,
            _unrated=measurement.unrated,
        )

    def within_one(self, answer: Curve, result: Result) -> Curve:
        if answer.bounds is None:
            return answer
        points = tuple(with_bounds_within_one(point, "probability") for point in answer.points)
        return with_bounds_within_one(replace(answer, points=points), "mean_probability")


def _points(times: Floats, ends: Floats) -> tuple[Point, ...]:
    """From values by end, by row and by point. The estimate of a bounded one is the middle of its ends."""
    rows = ends[:, [PROBABILITY, INTENSITY, FREQUENCY]]
    middles = rows[0] if len(rows) == 1 else intervals.middle(rows)
    columns = np.where(np.isnan(middles), np.array(None), middles).tolist()
    bounds = [] if len(rows) == 1 else [[_bounds(_OF_A_POINT, x) for x in rows.transpose(2, 1, 0).tolist()]]
    return tuple(map(Point, times.tolist(), *columns, *bounds))


def _bounds(keys: Sequence[str], ends: list[list[float]]) -> Bounds | None:
    return {key: (lower, upper) for key, (lower, upper) in zip(keys, ends, strict=True) if lower <= upper} or None


def _set_on_its_path(part: CompiledTerm) -> Held:
    term = part.term
    for owner in (*term.events.values(), *term.factors, *([] if term.frequency is None else [term.frequency])):
        yield owner, owner.probability if isinstance(owner, BasicEvent) else owner.value
