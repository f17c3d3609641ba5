"""A result that keeps its diagrams, so that more can be asked of it without compiling again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bddfta.analysis.ceiling import within_one
from bddfta.analysis.estimates import estimate
from bddfta.analysis.importance.initiators import WithInitiators
from bddfta.analysis.importance.question import ImportanceQuestion
from bddfta.analysis.importance.records import Importances
from bddfta.analysis.questions import Question
from bddfta.analysis.results import Enclosure, Result, defined_pair
from bddfta.analysis.sets.approximations import DEFAULT_CUTOFFS, DEFAULT_WORK_LIMIT, Comparison, ComparisonQuestion
from bddfta.analysis.sets.cut_sets import CutSetQuestion, CutSets
from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, CompiledTerm
from bddfta.analysis.terms.replay import by_model, evaluate
from bddfta.analysis.time.curves import Curve, CurveQuestion
from bddfta.analysis.uncertainty import Uncertainty, UncertaintyQuestion
from bddfta.compile.method import Need
from bddfta.errors import Error, ModelError
from bddfta.limits import Limits
from bddfta.model.caveats import warn_of
from bddfta.run.named import ByName

A = TypeVar("A")


@dataclass(frozen=True)
class Solution(Result):
    """A solved gate, sequence, end state or total. Get one from `solve` or `solve_all`."""

    if TYPE_CHECKING:
        # Not fields, so that a solution prints, compares and converts as the plain result that it is.
        @property
        def _parts(self) -> list[CompiledTerm]: ...
        @property
        def _limits(self) -> Limits: ...

    def evaluate(
        self,
        values: Mapping[str, ArrayLike] | None = None,
        *,
        mission_time: ArrayLike | None = None,
        frequency: bool = False,
    ) -> Any:
        """The probability with other values for some basic events, parameters or initiators: a float or an array.

        Arrays broadcast together. It is the frequency if `frequency` is true, or if the result has only that.
        Without a diagram it is an estimate, which carries its proved bounds as `lower` and `upper`.
        """
        has = defined_pair(self) == 1
        frequency = frequency or bool(has[FREQUENCY] and not has[PROBABILITY])
        if frequency and all(part.term.frequency is None for part in self._usable_parts()):
            raise ModelError(f"'{self.name}' has no frequency")
        ends = evaluate(self._usable_parts(), values or {}, mission_time, self._limits)
        lower, upper = ends[:, FREQUENCY if frequency else PROBABILITY]
        if np.isnan(lower).any():
            self._require_values(given=values or {})
        if (lower < upper).any():
            if not frequency and self._whole().is_probability:
                lower, upper = within_one(lower), within_one(upper)
            return estimate(lower, upper)
        return lower if lower.ndim else float(lower)

    def importance(self, *, group: str | None = None, structural: bool = False, cut_set: bool = False) -> Importances:
        """The importance of each basic event, or of each group that shares a value of the attribute `group`."""
        return self._ask(WithInitiators(ImportanceQuestion(group, structural, cut_set)))

    def cut_sets(
        self,
        *,
        max_order: int | None = None,
        cutoff: float | None = None,
        shared: str | None = None,
        limit: int | None = None,
    ) -> CutSets:
        """The minimal cut sets; with `shared`, those whose events all have one value of that attribute.

        With `limit`, only that many are listed. Without a diagram and a truncation, it is also how many are sought.
        """
        return self._ask(CutSetQuestion("cut sets", max_order, cutoff, shared, limit))

    def prime_implicants(self, *, max_order: int | None = None, cutoff: float | None = None) -> CutSets:
        """The minimal products of failures and successes that imply the target."""
        return self._ask(CutSetQuestion("prime implicants", max_order, cutoff))

    def path_sets(self, *, max_order: int | None = None, cutoff: float | None = None) -> CutSets:
        """The minimal sets of `events` whose working prevents the target, with the probability that they work."""
        return self._ask(CutSetQuestion("path sets", max_order, cutoff))

    def compare(
        self, cutoffs: Iterable[float] = DEFAULT_CUTOFFS, *, work_limit: int = DEFAULT_WORK_LIMIT
    ) -> Comparison:
        """The rare-event sum, the min cut upper bound, the coherent approximation and the truncated sums.

        The coherent approximation is left out, with a note, if it takes more than `work_limit` steps.
        """
        return self._ask(ComparisonQuestion(tuple(cutoffs), work_limit, insists=cutoffs is not DEFAULT_CUTOFFS))

    def uncertainty(self, samples: int = 1000, *, method: str = "lhs", seed: int = 0) -> Uncertainty:
        """The distribution of the result, by Latin hypercube ("lhs") or Monte Carlo ("mc") sampling."""
        found = self._ask(UncertaintyQuestion(samples, method, seed))
        if found is None:
            raise ModelError(f"'{self.name}' has no value: {'; '.join(self.notes)}")
        return found

    def curve(self, step: float | None = None, *, cut_sets: int = 0) -> Curve:
        """The result from time 0 to the mission time, every `step` hours and at every jump.

        If no mission time was given and a test interval is longer, it covers one common period of the tests instead.
        With `cut_sets`, that many of the most probable get their rates of occurrence.
        """
        return self._ask(CurveQuestion(step, cut_sets))

    def _usable_parts(self) -> list[CompiledTerm]:
        if not self._parts:
            raise ModelError(f"cannot solve '{self.name}': {self.error or self.stopped}")
        return self._parts

    def _require_values(self, given: Iterable[str] = ()) -> None:
        for part in self._parts:
            if (error := part.missing_values(given)) is not None:
                raise error

    def _ask(self, question: Question[Any, A]) -> A:
        if question.needs_values():
            self._require_values()
        measurements = self._measured(question)
        if (again := question.across_models(measurements)) is not question:
            measurements = self._measured(again)
        total = question.add(measurements)
        warn_of(question.warnings_of(total), stacklevel=3)
        return question.answered(total, self, self._whole())

    def _whole(self) -> Enclosure:
        of_models = by_model(self._usable_parts()).values()
        return Enclosure.of_models([Enclosure.sum([Enclosure.of(part) for part in parts]) for parts in of_models])

    def _measured(self, question: Question[Any, A]) -> list[Any]:
        measurements = []
        for parts in by_model(self._usable_parts()).values():
            (measurement,) = question.measure_all([parts], self._limits)
            if isinstance(measurement, Error):
                raise measurement
            measurements.append(measurement)
        return measurements


def solution(result: Result, parts: list[CompiledTerm], limits: Limits) -> Solution:
    found = Solution(**vars(result))
    vars(found).update(_parts=parts, _limits=limits)
    return found


def kept_parts(solved: Solution) -> list[CompiledTerm]:
    """Its parts as they are, with or without their diagrams."""
    return solved._parts


def parts_of(solved: Solution) -> list[CompiledTerm]:
    """For the package's own drawings and checks."""
    return solved._usable_parts()


class Solutions(ByName[Solution]):
    """A list in which a solution can also be found by its name, or a sequence by TREE/NAME or INITIATOR/NAME."""

    def to_records(self) -> list[dict[str, object]]:
        return [each.to_record() for each in self]


@dataclass(frozen=True)
class KeepParts(Question[list[CompiledTerm], list[CompiledTerm]]):
    """The question whose answer is the compiled parts themselves."""

    strict: bool = True
    wanted: Need = Need.PROBABILITY

    def need(self) -> Need:
        return self.wanted

    def needs_values(self) -> bool:
        return self.strict

    def measure(self, part: CompiledTerm, limits: Limits) -> list[CompiledTerm]:
        return [part]

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[list[CompiledTerm]]:
        return map(list, targets)

    def add(self, measurements: Sequence[list[CompiledTerm]]) -> list[CompiledTerm]:
        return [part for parts in measurements for part in parts]

    def answer(self, measurement: list[CompiledTerm], result: Result) -> list[CompiledTerm]:
        return measurement
