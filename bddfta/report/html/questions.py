"""What the report asks of every target."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from bddfta.analysis.importance.question import ImportanceQuestion
from bddfta.analysis.importance.records import Importances
from bddfta.analysis.questions import Question
from bddfta.analysis.results import Enclosure, Result
from bddfta.analysis.sets.approximations import Comparison, ComparisonQuestion
from bddfta.analysis.sets.cut_sets import CutSetQuestion, CutSets
from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, CompiledTerm, added, leading
from bddfta.analysis.time.curves import Curve, CurveQuestion, Point
from bddfta.analysis.time.mttf import OF_A_SUM
from bddfta.analysis.uncertainty import LOCATIONS, Uncertainty, UncertaintyQuestion
from bddfta.compile.method import Need
from bddfta.diagrams.table import Floats
from bddfta.errors import Error, ModelError, Problem
from bddfta.limits import Limits
from bddfta.report.html.background import Background, BackgroundQuestion
from bddfta.report.layout import Interval
from bddfta.report.live.question import LiveQuestion, LiveTerm
from bddfta.report.quantities import measure_of
from bddfta.run.rows import AnyQuestion
from bddfta.stochastic.built_ins import REPAIRED
from bddfta.stochastic.expressions import DEVIATES, MISSION_TIME, Quantity, subexpressions

A = TypeVar("A")
R = TypeVar("R", Uncertainty, Curve, Point)

CUTOFFS = tuple(float(f"1e-{power}") for power in range(1, 21))
CUT_SETS = 50
_SHARE_FOR_COVERAGE = 0.05  # the exact shares at twenty cutoffs would double the time for a plant's report
# An event above either of these is customarily called risk significant, and is never left out.
USUAL_FUSSELL_VESELY, USUAL_RAW = 0.005, 2.0
# How many events a target keeps besides, by the size of their Fussell-Vesely importance.
EVENTS = {"sequence": 100, "other": 400}

# A full effort for every sequence of a plant-scale tree takes longer than solving it.
_MINOR, _STATES_OF_A_MINOR_TERM = 0.1, 8_000_000
_SUCCESS = 0.5  # a sequence that is likelier than this is taken for the one in which all goes well, and sets no scale


class Ranking(NamedTuple):
    """The leading and the significant events, of `events` in all.

    Of them all, `above` have a risk achievement worth of at least the usual threshold, and the bounds of `undecided`
    lie on both sides of it.
    """

    leading: Importances
    events: int
    above: int
    undecided: int


class Answers(NamedTuple):
    """The answers to `questions`. None is one that there is not; text says why it could not be found."""

    background: Background | None
    ranking: Ranking | None
    cut_sets: CutSets | None
    comparison: Comparison | None
    uncertainty: Uncertainty | str | None
    curve: Curve | str | None
    live: list[LiveTerm] | str | None = None


def questions(samples: int = 1000, seed: int = 0, live: bool = False) -> tuple[AnyQuestion, ...]:
    """The cheapest come first, since one that runs into the time limit leaves nothing for the next."""
    return (
        BackgroundQuestion(),
        _LeadingEvents(),
        CutSetQuestion(limit=CUT_SETS),
        ComparisonQuestion(CUTOFFS, share_for_coverage=_SHARE_FOR_COVERAGE),
        _UncertaintyIfAny(UncertaintyQuestion(samples, seed=seed)),
        _CurveIfAny(CurveQuestion()),
        *([LiveQuestion()] if live else []),
    )


def options(samples: int = 1000, seed: int = 0) -> dict[str, Any]:
    """Those of the report's own that affect its numbers."""
    return {"samples": samples, "seed": seed}


@dataclass(frozen=True)
class _LeadingEvents(Question[Any, Ranking]):
    """A plant has a million importances, which no page could show. Sums are taken before any is dropped."""

    inner: ImportanceQuestion = field(default_factory=ImportanceQuestion)
    minor: frozenset[CompiledTerm] = frozenset()

    def need(self) -> Need:
        return self.inner.need()

    def measure(self, part: CompiledTerm, limits: Limits) -> Any:
        return self.inner.measure(part, limits, _STATES_OF_A_MINOR_TERM if part in self.minor else None)

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[Any]:
        return Question.measure_all(replace(self, minor=_minor(targets)), targets, limits)

    def add(self, measurements: Sequence[Any]) -> Any:
        return self.inner.add(measurements)

    def answer(self, measurement: Any, result: Result) -> Ranking:
        found = self.inner.answer(measurement, result)
        least_raw, most_raw = _extremes(found, "raw")
        most_share = np.maximum(*map(np.abs, _extremes(found, "fussell_vesely")))
        keep = (most_raw >= USUAL_RAW) | (most_share >= USUAL_FUSSELL_VESELY)
        by_size = np.argsort(-np.abs(found.columns["fussell_vesely"]), kind="stable")
        keep[by_size[: EVENTS.get(result.kind, EVENTS["other"])]] = True
        names = [found.names[place] for place in np.flatnonzero(keep).tolist()]
        columns = {key: column[keep] for key, column in found.columns.items()}
        bounds = found.bounds and {key: column[keep] for key, column in found.bounds.items()}
        above, possibly = (int(np.count_nonzero(x >= USUAL_RAW)) for x in (least_raw, most_raw))
        return Ranking(Importances(names, columns, found.notes, bounds), len(found), above, possibly - above)

    def within_one(self, answer: Ranking, result: Result) -> Ranking:
        return answer._replace(leading=self.inner.within_one(answer.leading, result))


def _minor(targets: Sequence[Sequence[CompiledTerm]]) -> frozenset[CompiledTerm]:
    """The bounded terms of sequences that are a small part of all such. Tighter bounds on them would hardly show."""
    swept = [x for parts in targets for x in parts if x.bounder is not None and x.heading.kind == "sequence"]
    sizes = {part: part.upper * part.weights[leading(part.weights)] for part in swept if part.lower < _SUCCESS}
    return frozenset(part for part, size in sizes.items() if size < _MINOR * sum(sizes.values()))


def _extremes(found: Importances, key: str) -> tuple[Floats, Floats]:
    if found.bounds is None or key not in found.bounds:
        return found.columns[key], found.columns[key]
    return found.bounds[key][:, 0], found.bounds[key][:, 1]


class _Varying(NamedTuple):
    """The measurement of the parts that vary, if any do, and the lower and the upper pair of those that do not."""

    measurement: Any
    fixed: Floats
    problem: str | None = None


@dataclass(frozen=True)
class _IfAny(Question[_Varying, A | str | None], Generic[A]):
    """Asks `inner` only of targets whose values hold one of `operators`. Nobody asked for it, so it fails no target."""

    inner: AnyQuestion
    operators: ClassVar[frozenset[str]]

    def need(self) -> Need:
        return Need.BRACKET

    @abstractmethod
    def _shifted(self, answer: A, probability: Interval, frequency: Interval, result: Result) -> A: ...

    def warnings_of(self, measurement: _Varying) -> list[Problem]:
        return [] if measurement.measurement is None else self.inner.warnings_of(measurement.measurement)

    def across_models(self, measurements: Sequence[_Varying]) -> Self:
        inner = self.inner.across_models([x.measurement for x in measurements if x.measurement is not None])
        return self if inner is self.inner else replace(self, inner=inner)

    def _vary(self, values: Iterable[Quantity | None]) -> bool:
        return any(x.operator in self.operators for value in values for x in subexpressions(value))

    def measure(self, part: CompiledTerm, limits: Limits) -> _Varying:
        (found,) = self.measure_all([[part]], limits)
        if isinstance(found, Error):
            raise found
        return found

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[_Varying | Error]:
        some = bool(targets) and self._vary(value for value, _ in targets[0][0].context.model.expressions())
        varies = [
            some
            and self._vary(x for own in parts for part in (own, *(own.condition or ())) for _, x in part.quantities())
            for parts in targets
        ]
        found = self.inner.measure_all([parts for parts, asked in zip(targets, varies, strict=True) if asked], limits)
        for parts, asked in zip(targets, varies, strict=True):
            if not asked:
                enclosure = Enclosure.sum([Enclosure.of(part) for part in parts])
                yield _Varying(None, np.array([enclosure.lower, enclosure.upper]))
            elif isinstance(measurement := next(found), ModelError):
                yield _Varying(None, np.zeros((2, 2)), measurement.problems[0].message)
            else:
                yield measurement if isinstance(measurement, Error) else _Varying(measurement, np.zeros((2, 2)))

    def add(self, measurements: Sequence[_Varying]) -> _Varying:
        varying = [each.measurement for each in measurements if each.measurement is not None]
        fixed = added(each.fixed for each in measurements)
        problem = next((each.problem for each in measurements if each.problem), None)
        try:
            return _Varying(self.inner.add(varying) if varying and not problem else None, fixed, problem)
        except ModelError as error:
            return _Varying(None, fixed, error.problems[0].message)

    def answer(self, measurement: _Varying, result: Result) -> A | str | None:
        if measurement.measurement is None or result.estimate is None:
            return measurement.problem
        found: A = self.inner.answer(measurement.measurement, result)
        if not measurement.fixed.any():
            return found
        lower, upper = measurement.fixed.tolist()
        probability, frequency = ((lower[column], upper[column]) for column in (PROBABILITY, FREQUENCY))
        return self._shifted(found, probability, frequency, result)

    def within_one(self, answer: A | str | None, result: Result) -> A | str | None:
        return answer if answer is None or isinstance(answer, str) else self.inner.within_one(answer, result)


def _plus(record: R, shifts: dict[str, Interval]) -> R:
    """The record with a constant added to some of its figures. Either may be known only within bounds."""
    moved, bounds = {}, dict(record.bounds or {})
    for key, (least, most) in shifts.items():
        if (value := getattr(record, key)) is not None:
            moved[key] = value + (least + most) / 2
            if key in bounds or least < most:
                lower, upper = bounds.get(key, (value, value))
                bounds[key] = lower + least, upper + most
    return replace(record, bounds=bounds or None, **moved)


class _UncertaintyIfAny(_IfAny[Uncertainty]):
    operators = DEVIATES

    def _shifted(self, answer: Uncertainty, probability: Interval, frequency: Interval, result: Result) -> Uncertainty:
        shift = frequency if measure_of(result) == "frequency" else probability
        moved = _plus(answer, dict.fromkeys(LOCATIONS, shift))
        return replace(moved, quantiles=tuple(value + sum(shift) / 2 for value in answer.quantiles))


class _CurveIfAny(_IfAny[Curve]):
    operators = REPAIRED | {MISSION_TIME.operator}  # a component in its steady state still has a failure intensity

    def _shifted(self, answer: Curve, probability: Interval, frequency: Interval, result: Result) -> Curve:
        """What describes the failures of one system means nothing for such a sum, and is left out."""
        shifts = {"probability": probability, "frequency": frequency}
        points = tuple(_plus(replace(x, intensity=None), shifts) for x in answer.points)
        notes = tuple(dict.fromkeys((*answer.notes, *OF_A_SUM.notes))) if answer.mttf is not None else answer.notes
        bounds = answer.bounds and {key: ends for key, ends in answer.bounds.items() if key != "mttf"}
        bare = replace(answer, points=points, notes=notes, bounds=bounds, event_rates=(), cut_set_rates=())
        bare = replace(bare, expected_failures=None, mttf=None, mean_intensity=None)
        return _plus(bare, {f"mean_{key}": shift for key, shift in shifts.items()})
