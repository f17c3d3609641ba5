"""The question of importance: the sums of each term, added up, and then the measures that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import isnan, nan

import numpy as np

from bddfta.analysis import intervals
from bddfta.analysis.ceiling import within_one
from bddfta.analysis.importance import bounded
from bddfta.analysis.importance import sums as figures
from bddfta.analysis.importance.bounded import RAW_THRESHOLD, Ends
from bddfta.analysis.importance.records import Importances
from bddfta.analysis.importance.sums import Sums
from bddfta.analysis.questions import Question
from bddfta.analysis.results import Result, defined_pair
from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, CompiledTerm, leading
from bddfta.analysis.terms.ignoring_order import has_order
from bddfta.compile.method import Need
from bddfta.errors import ModelError
from bddfta.limits import Limits


@dataclass(frozen=True)
class ImportanceQuestion(Question[Ends, Importances]):
    group: str | None = None
    structural: bool = False
    cut_set: bool = False
    sort: str = "fussell_vesely"

    def __post_init__(self) -> None:
        if self.group is not None and (self.structural or self.cut_set):
            raise ModelError("structural and cut set importance are defined for events, not for groups")

    def needs_values(self) -> bool:
        """Cut sets can be counted without any."""
        return self.cut_set or not self.structural

    def need(self) -> Need:
        """The measures that come from all the cut sets cannot be bounded."""
        return Need.DIAGRAM if self.structural or self.cut_set else Need.BRACKET

    def measure(self, part: CompiledTerm, limits: Limits, states: float | None = None) -> Ends:
        """`states` limits the effort for a term that has no diagram."""
        own = self._of_formula(part, limits, states)
        # A term that ignores the rules must say so too, or a sum would give it the odds that they give other terms.
        if part.context.model.never or part.term.divisor is not None:
            from bddfta.analysis.importance.conditional import Conditional

            measure = partial(ImportanceQuestion(self.group)._of_formula, limits=limits, states=states)
            own = Conditional(measure, self.group, limits).of(part, own)
        if part.term.scoped_values is None or self.group is not None:
            return own
        lower = figures.with_scoped_values(part, own.lower)
        return Ends(lower, lower if own.is_exact else figures.with_scoped_values(part, own.upper))

    def _of_formula(self, part: CompiledTerm, limits: Limits, states: float | None) -> Ends:
        if (part.bounder is not None or part.has_ends) and self.need() == Need.BRACKET:
            if part.bounder is None or has_order(part):
                from bddfta.analysis.importance.inside_chains import bounded_importances

                return bounded_importances(part, self.group, limits)
            if self.group is None:
                return bounded.of_events(part, part.bounder, limits, states)
            return bounded.of_groups(part, part.bounder, self.group, limits)
        own = self._measured(part, limits)
        if (missing := part.missing_values()) is not None:
            own = own._replace(notes=(*own.notes, f"{missing.problems[0].message}, so only cut sets are counted"))
        return Ends(own, own)

    def _measured(self, part: CompiledTerm, limits: Limits) -> Sums:
        if has_order(part):
            from bddfta.analysis.importance.chains import with_chains

            return with_chains(part, self.group, self.structural, self.cut_set, limits)
        if self.group is not None:
            return figures.of_groups(part, self.group, limits)
        return figures.of_events(part, self.structural, self.cut_set, limits)

    def add(self, measurements: Sequence[Ends]) -> Ends:
        lower = figures.total([x.lower for x in measurements])
        is_exact = all(x.is_exact for x in measurements)
        return Ends(lower, lower if is_exact else figures.total([x.upper for x in measurements]))

    def answer(self, measurement: Ends, result: Result) -> Importances:
        found = self._exact(measurement.lower, result) if measurement.is_exact else _bounded(measurement, result)
        if self.group is not None and not found.names:
            found.notes += (f"none of its events has the attribute '{self.group}'",)
        # Sorting is stable, so where there are no values to sort by, the counts decide.
        found = found.sorted_by("structural") if self.structural and result.value is None else found
        return found.sorted_by(self.sort)

    def within_one(self, answer: Importances, result: Result) -> Importances:
        if answer.bounds is None or not isnan(defined_pair(result)[FREQUENCY]):
            return answer
        columns, bounds = dict(answer.columns), dict(answer.bounds)
        for key in ("birnbaum", "risk_increase", "risk_reduction"):
            bounds[key] = within_one(bounds[key])
            columns[key] = intervals.middle(bounds[key].T) + 0.0
        return Importances(answer.names, columns, answer.notes, bounds).sorted_by(self.sort)

    def _exact(self, measurement: Sums, result: Result) -> Importances:
        value = measurement.value * defined_pair(result)
        top, sums = value[leading(value)], measurement.sums[:, :, leading(value)].T
        differences = measurement.sums[:, :, PROBABILITY if result.frequency is None else FREQUENCY].T
        if result.value is None:
            differences = differences * nan
        with np.errstate(all="ignore"):  # adding 0.0 turns -0.0 into 0.0
            columns = {
                "probability": measurement.event_probabilities,
                "birnbaum": differences[figures.SLOPE] + 0.0,
                "fussell_vesely": sums[figures.REDUCTION] / top + 0.0,
                "diagnostic": sums[figures.JOINT] / top,
                "raw": sums[figures.IF_FAILED] / top,
                "rrw": top / sums[figures.IF_WORKING],
                "risk_increase": differences[figures.INCREASE] + 0.0,
                "risk_reduction": differences[figures.REDUCTION] + 0.0,
            }
            if self.structural:
                columns["structural"] = measurement.counts
            if self.cut_set:
                columns["cut_set"] = sums[figures.UNION] / top
        notes = [*measurement.notes]
        if self.cut_set and not measurement.monotone:
            notes.append("the logic is not coherent, so cut set importance ignores successes and may exceed 1")
        return Importances(measurement.names, columns, tuple(notes))


def _bounded(ends: Ends, result: Result) -> Importances:
    value, names = ends.upper.value * defined_pair(result), ends.lower.names
    measures = bounded.measures(ends, leading(value), PROBABILITY if isnan(value[FREQUENCY]) else FREQUENCY)
    if np.isnan(value).all():
        measures = {key: nan * interval for key, interval in measures.items()}
    columns = {"probability": ends.lower.event_probabilities} | {
        x: intervals.middle(y) + 0.0 for x, y in measures.items()
    }
    decided = int(bounded.is_decided(measures["raw"]).sum())
    note = f"RAW is decided against {RAW_THRESHOLD:g} for {decided:,} of the {len(names):,} events"
    return Importances(names, columns, (*ends.lower.notes, note), {x: y.T + 0.0 for x, y in measures.items()})
