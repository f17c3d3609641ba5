"""One compiled term at many instants: what every curve needs, and the exact values from its diagram."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import nan

import numpy as np

from bddfta.analysis.terms.applied_rules import dropped_rule
from bddfta.analysis.terms.compiled_terms import PROBABILITY, CompiledTerm
from bddfta.analysis.terms.exclusive import groups_among, is_coherent
from bddfta.analysis.terms.replay import Cases
from bddfta.analysis.time.markov_flows import Flows, is_markov_component
from bddfta.diagrams.bdd.sensitivity import sensitivity
from bddfta.diagrams.bdd.tape import Tape
from bddfta.diagrams.table import Floats
from bddfta.errors import MemoryLimitError
from bddfta.limits import Limits
from bddfta.model.model import Model
from bddfta.stochastic.computed import Computed
from bddfta.stochastic.intensity import Intensities
from bddfta.stochastic.markov import Value
from bddfta.targets.values import Values

INTENSITY = 2  # the row after the pair of PROBABILITY and FREQUENCY

_MOST_AT_ONCE = 4096  # instants: more are no faster, and the limits are checked between them
_FEWEST_AT_ONCE = 16
_BYTES_PER_VALUE = 96  # for one event or parameter at one instant: q, 1 - q and the intensity, each held a few times
_MOST_BYTES = 128 << 20
_NODES_WORTH_THREADS = 20_000


def values_at(model: Model, times: Value) -> Values:
    """The values of a curve, in which a proof-tested component is not its mean."""
    values = Values(model, times)
    values.evaluator.follows_tests = True
    return values


class Instants(ABC):
    """`events` are those of the term's variables. `notes` says why there is no intensity, if there is none."""

    def __init__(
        self, part: CompiledTerm, events: list[str | None], is_monotone: bool, width: int, limits: Limits
    ) -> None:
        """`width` is about how many pairs (q, 1 - q) one instant takes."""
        self._part, self.events, self._limits = part, events, limits
        self.notes: dict[str, None] = {}
        self._groups = groups_among(part, events)
        self._states: set[str] = set()  # the events whose intensities are not their own, but flows of a Markov chain
        self.is_ratio = part.condition is not None or bool(part.term.divisors)
        if part.term.dynamic is not None:
            is_monotone = part.term.dynamic.is_coherent
        elif part.context.values.groups and not is_monotone:
            is_monotone = is_coherent(part)
        self.is_coherent = is_monotone and not self.is_ratio
        if not self.is_coherent:
            why = "is not defined for a conditional result" if self.is_ratio else "is defined for coherent logic only"
            self.notes[f"failure intensity {why}"] = None
        size = _BYTES_PER_VALUE * (width + len(part.context.model.parameters) + 1)
        room = _MOST_BYTES if limits.memory is None else min(_MOST_BYTES, limits.room() // 4)
        self._at_once = min(_MOST_AT_ONCE, max(_FEWEST_AT_ONCE, room // size))
        if size * self._at_once > max(4 * room, 1 << 20):
            raise MemoryLimitError("the values of the events over time do not fit in the memory limit")

    @abstractmethod
    def __call__(self, times: Floats) -> Floats:
        """By end, by row (PROBABILITY, FREQUENCY, INTENSITY) and by instant. There are two ends if it is bounded."""

    @abstractmethod
    def probability(self, times: Floats) -> Floats:
        """By end and by instant."""

    def _in_slices(self, evaluate: Callable[[Values, int], Floats], shape: tuple[int, ...], times: Floats) -> Floats:
        found = np.empty((*shape, len(times)))
        for start in range(0, len(times), self._at_once):
            own = times[start : start + self._at_once]
            values = self._values(own)
            found[..., start : start + len(own)] = evaluate(values, len(own))
            for rule in values.dropped:
                self.notes[f"at some instants, {dropped_rule(values.model, rule).message}"] = None
        return found

    def _values(self, times: Floats) -> Values:
        values = values_at(self._part.context.model, times)
        for name in filter(None, self.events):
            self._limits.check()  # a thousand Markov models take seconds
            values.probability(values.event(name, self._part.term.events))
        self._limits.check()
        return values

    def _probabilities(self, values: Values, cases: int) -> Floats:
        return values.probabilities_by_case(self.events, self._part.term.events, cases)

    def _own_intensities(self, values: Values, cases: int) -> Floats | None:
        """How often each variable's event occurs, by case and variable; None, with a note, if one is not known."""
        if self.notes or not self._part.conditional:
            return None
        own, intensities = np.zeros((cases, len(self.events))), Intensities(values.evaluator)
        for var, name in enumerate(self.events):
            if name is not None and name not in self._states:
                self._limits.check()
                event = values.event(name, self._part.term.events)
                found = intensities.of(event.probability, event)
                # A formula that falls is being repaired, and its failures are then unknown. The state of a chain
                # that falls is only passing its probability on to the next.
                if found is None or (np.any(np.less(found, 0)) and not isinstance(event.probability, Computed)):
                    self.notes[f"no failure intensity is known for the expression of '{name}'"] = None
                    return None
                own[:, var] = found
        return own


class ExactInstants(Instants):
    def __init__(self, part: CompiledTerm, limits: Limits) -> None:
        self._diagram, self._edge, events, _ = part.subdiagram()
        self._cases = Cases([[part]])
        super().__init__(part, events, part.function.monotone, self._cases.width, limits)
        components = [x for x in self._groups if self.is_coherent and is_markov_component(part, x)]
        self.flows = [Flows(part, group, limits) for group in components]
        self._states = {name for group in components for name in group.members}

    def __call__(self, times: Floats) -> Floats:
        def rows(values: Values, cases: int) -> Floats:
            intensity = self._by_event(values, cases, summed=True) + sum(self._by_component(values, cases).values())
            return np.vstack((self._pairs(values, cases), intensity))

        return self._in_slices(rows, (1, 3), times)

    def probability(self, times: Floats) -> Floats:
        return self._in_slices(self._pairs, (1, 2), times)[:, PROBABILITY]

    def survival(self, times: Floats) -> Floats:
        """One row: the probability that the term's formula is false, with all its digits however small it is."""

        def row(values: Values, cases: int) -> Floats:
            return self._complement.play(self._probabilities(values, cases), self._limits)

        return self._in_slices(row, (1,), times)

    def intensities(self, time: float) -> dict[str, float]:
        """The part of the intensity that comes from each event's occurring last."""
        values = values_at(self._part.context.model, np.array([time]))
        found = self._by_event(values, 1, summed=False)[:, 0].tolist()
        rates = {name: rate for name, rate in zip(self.events, found, strict=False) if name is not None}
        if self._part.term.dynamic is not None:
            rates = self._part.term.dynamic.by_chain(rates)
        for group, members in self._groups.items():
            names = [str(self.events[var]) for var in members]
            if any(rates.get(name, 0.0) < 0 for name in names):  # the states of a chain mean something only together
                rates[group.name] = sum(rates.pop(name) for name in names)
        rates |= {} if self.notes else {name: float(x[0]) for name, x in self._by_component(values, 1).items()}
        return {name: rate for name, rate in rates.items() if rate > 0}

    def _by_component(self, values: Values, cases: int) -> dict[str, Floats]:
        return {x.group.name: x(values, cases) * values.factor(self._part.term) for x in self.flows}

    @cached_property
    def _complement(self) -> Tape:
        return Tape(self._diagram, [self._edge ^ 1])

    def _pairs(self, values: Values, cases: int) -> Floats:
        return np.asarray(self._cases.evaluate(values, cases, self._limits)[0])

    def _by_event(self, values: Values, cases: int, summed: bool) -> Floats:
        """Each event's Birnbaum importance times its own intensity, by variable and case; or their sum as one row."""
        own = self._own_intensities(values, cases)
        if own is None or not own.any():
            return np.full((1, cases), nan if own is None else 0.0)
        probabilities = self._probabilities(values, cases).T

        def weigh(case: int) -> None:
            self._limits.check()
            slopes = self._slopes(probabilities[case].reshape(-1, 2), own[case])
            own[case, slopes == 0] = 0.0  # even if the event's own is infinite
            own[case] *= slopes

        if len(self._diagram.nodes) > _NODES_WORTH_THREADS:
            self._limits.map(weigh, range(cases))
        else:
            for case in range(cases):
                weigh(case)
        return np.asarray((own.sum(1)[None] if summed else own.T) * values.factor(self._part.term))

    def _slopes(self, probabilities: Floats, own: Floats) -> Floats:
        """What each event's occurring adds to the probability. An exclusive one occurs when none of its group has."""
        slopes = sensitivity(self._diagram, self._edge, probabilities.copy()).slope
        for members in self._groups.values():
            if own[members].any():
                with_none = probabilities.copy()
                with_none[members] = 0.0, 1.0
                slopes[members] = sensitivity(self._diagram, self._edge, with_none).slope[members]
        return slopes
