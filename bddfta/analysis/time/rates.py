"""Where the failure intensity comes from: events and cut sets (Fault Tree Handbook, NUREG-0492, chapter XI)."""

from dataclasses import dataclass, replace
from math import fsum, nan, prod

from bddfta.analysis.results import Result
from bddfta.analysis.sets.cut_sets import CutSetQuestion
from bddfta.analysis.terms.compiled_terms import FREQUENCY, CompiledTerm
from bddfta.analysis.terms.ignoring_order import has_order
from bddfta.analysis.terms.replay import Cases
from bddfta.analysis.time.instants import values_at
from bddfta.limits import Limits
from bddfta.stochastic.intensity import Intensities
from bddfta.targets.values import Values


@dataclass(frozen=True, slots=True)
class EventRate:
    """How often, per hour at the curve's end, this event's occurring brings the target about; and its share of all."""

    name: str
    intensity: float
    share: float | None


@dataclass(frozen=True, slots=True)
class CutSetRate:
    """How often, per hour at the curve's end, a cut set comes about. Sets overlap, so shares may add up to over 1."""

    events: tuple[str, ...]
    probability: float
    intensity: float | None
    share: float | None = None


def cut_set_rates(part: CompiledTerm, time: float, limit: int, limits: Limits) -> list[CutSetRate]:
    """For each set at a `time`: the sum over its events of their intensity times the others' probabilities.

    The sets are those that are most probable in the result itself.
    """
    if has_order(part):
        return []  # the handbook's formula takes the events of a set as independent
    values, question = values_at(part.context.model, time), CutSetQuestion(limit=limit)
    intensities, weight = Intensities(values.evaluator), _weight(part, values, limits)
    found = []
    for cut_set in question.answer(question.measure(part, limits), Result(**vars(part.heading))):
        events = [values.event(name, part.term.events) for name in cut_set.events]
        q = [float(values.probability(event)[0]) for event in events]
        rates = [intensities.of(event.probability, event) for event in events]
        others = [prod(q[:place] + q[place + 1 :]) for place in range(len(q))]
        rate = None
        if all(own is not None and own >= 0 for own in rates):
            rate = weight * fsum(float(own) * rest for own, rest in zip(rates, others, strict=True) if own and rest)
        found.append(CutSetRate(cut_set.events, weight * prod(q), rate))
    return sorted(found, key=lambda x: -x.probability)


def _weight(part: CompiledTerm, values: Values, limits: Limits) -> float:
    """What makes the product of a set's events a conditional probability. `never` rules do not scale that up."""
    factor = float(values.factor(replace(part.term, allowed=None)))
    if part.condition is None:
        return factor if part.conditional else nan
    total = float(Cases([part.condition]).bounds(values, 1, limits)[0][0, FREQUENCY, 0])
    return factor * float(values.frequency(part.term)) / total if total else nan
