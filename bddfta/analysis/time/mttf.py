"""The mean time to failure of a term: which method gives it, or why none does."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import numpy as np

from bddfta.analysis import intervals
from bddfta.analysis.terms.compiled_terms import PROBABILITY, CompiledTerm
from bddfta.analysis.time.first_failure import mean_time_to_first_failure
from bddfta.analysis.time.instants import ExactInstants, Instants
from bddfta.analysis.time.lifetime import NoLifetimeError, mean_time_to_failure
from bddfta.analysis.time.split_rates import life_and_share, with_split_rates
from bddfta.errors import LimitError
from bddfta.limits import Limits, memory_guard
from bddfta.model.events import BasicEvent
from bddfta.model.markov_components import State
from bddfta.stochastic.built_ins import BUILT_INS, TESTED
from bddfta.stochastic.computed import Computed, changes, made_of
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.intensity import is_repaired

_LIVES = ("exponential", "Weibull", "lognormal-life")
_SHARE_OF_THE_TIME = 0.5  # for a chain, so that one that is too slow does not cost the curves


class Mttf(NamedTuple):
    """In hours; NaN if there is none. `ends` are the least and the greatest, where the whole tree was one chain."""

    value: float
    notes: tuple[str, ...] = ()
    ends: tuple[float, float] | None = None

    @classmethod
    def missing(cls, reason: str) -> "Mttf":
        return cls(nan, (f"no mean time to failure is given: {reason}",))


OF_A_SUM = Mttf.missing("the result is a sum, over sequences, initiators or phases")


def mttf_of(part: CompiledTerm, instants: Instants, limits: Limits) -> Mttf:
    evaluator, events = part.context.values.evaluator, _events_that_matter(part, instants)
    try:
        _refuse_what_has_no_life(part, instants, events)
        split = with_split_rates(events, evaluator)
        with memory_guard():
            found = _by_some_method(part, instants, events, split, limits)
    except NoLifetimeError as error:
        return Mttf.missing(str(error))
    except LimitError as error:
        limits.check()
        return Mttf.missing(f"its Markov chain met a limit ({error})")
    notes = [*found.notes, *_on_multiples([x for x in events if x.name not in split], evaluator)]
    notes += _on_fixed_times(events, evaluator)
    if split:
        notes.append(
            "for the mean time to failure, each common cause group splits the failure rate of its members; "
            "in the curve it splits their probability, which is the same only while that is small"
        )
    if found.value == inf:
        notes.append("the mean time to failure is infinite, since there is a chance that the target never occurs")
    return found._replace(notes=tuple(notes))


def _events_that_matter(part: CompiledTerm, instants: Instants) -> list[BasicEvent]:
    """As the analyst gave them, and so not those that stand for a chain."""
    if part.term.dynamic is not None:
        return list(part.term.dynamic.events.values())
    return [part.context.values.event(name, part.term.events) for name in instants.events if name is not None]


def _refuse_what_has_no_life(part: CompiledTerm, instants: Instants, events: list[BasicEvent]) -> None:
    if part.term.frequency is not None:
        raise NoLifetimeError("the result has a frequency, and is not the failure of one system")
    if instants.is_ratio:
        raise NoLifetimeError("the result is conditional")
    if part.weights[PROBABILITY] != 1:
        raise NoLifetimeError("the result is weighted, as by a split fraction")
    for event in events:
        if any(x.operator in TESTED for x in made_of(event.probability, part.context.model.parameters)):
            raise NoLifetimeError(f"'{event.name}' is tested, and only repairs at a constant rate are followed")


def _by_some_method(
    part: CompiledTerm, instants: Instants, events: list[BasicEvent], split: dict[str, BasicEvent], limits: Limits
) -> Mttf:
    form = part.term.dynamic
    repaired = [event.name for event in events if _is_repaired(event, part.context.values.evaluator)]
    if repaired and form is not None:
        raise NoLifetimeError(f"'{repaired[0]}' is repaired, and the Markov chain of a dynamic gate holds no repair")
    has_states = any(isinstance(x.probability, Computed) and isinstance(x.probability.source, State) for x in events)
    if not instants.is_coherent and (form is not None or not (repaired or has_states)):
        raise NoLifetimeError("the logic is not coherent, so a failure may be undone")
    if form is not None and (part.has_ends or not split.keys().isdisjoint(form.members)):
        return _of_one_chain(part, split, limits)
    if not isinstance(instants, ExactInstants):
        raise NoLifetimeError("it needs the whole diagram")
    part = replace(part, term=replace(part.term, events=part.term.events | split))
    if repaired or not instants.is_coherent or any(flows.undoes_failures for flows in instants.flows):
        return Mttf(mean_time_to_first_failure(part, limits.share(_SHARE_OF_THE_TIME)))
    value, converged = mean_time_to_failure(ExactInstants(part, limits) if split else instants)
    return Mttf(value, () if converged else ("the mean time to failure did not converge, and is approximate",))


def _is_repaired(event: BasicEvent, evaluator: Evaluator) -> bool:
    return any(is_repaired(x, event, evaluator) for x in made_of(event.probability, evaluator.parameters))


def _of_one_chain(part: CompiledTerm, split: dict[str, BasicEvent], limits: Limits) -> Mttf:
    from bddfta.dynamic.ends import mean_time_ends

    form, ends = part.term.dynamic, None
    assert form is not None
    if all(chain.stopped is None for chain in form.chains):
        ends = mean_time_ends(replace(form, events=form.events | split), part.context.values.evaluator, limits)
    if ends is None:
        cause = "an open order or a chain that is cut off" if part.has_ends else "a common cause under a dynamic gate"
        raise NoLifetimeError(f"with {cause}, it needs the whole tree as one chain of constant rates")
    return Mttf(float(intervals.middle(np.array(ends))) if ends[0] < ends[1] else ends[0], (), ends)


def _on_multiples(events: list[BasicEvent], evaluator: Evaluator) -> Iterator[str]:
    """Half the probability is not half the rate: such an event would never fail in half of all lives."""
    for event in events:
        life, share = life_and_share(event.probability, evaluator)
        if life is not None and life.operator in BUILT_INS and evaluator.value(share, event) not in (0, 1):
            yield (
                f"a factor multiplies the probability of '{event.name}' and not its rate, and the mean time to failure "
                "follows that for ever; to scale the rate, give the event a new one, or scale a parameter"
            )
            return


def _on_fixed_times(events: list[BasicEvent], evaluator: Evaluator) -> Iterator[str]:
    """Such an event has a rate, so it is easily taken for one that goes on failing."""
    for event in events:
        has_a_life = any(x.operator in _LIVES for x in made_of(event.probability, evaluator.parameters))
        if has_a_life and not changes(event.probability, evaluator):
            yield (
                f"'{event.name}' has a time of its own in place of the mission time, so it is a constant: "
                "its rate is in neither the intensity nor the mean time to failure"
            )
            return
