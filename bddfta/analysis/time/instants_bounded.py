"""A term without a diagram at many instants: bounds from one bracket, which is swept for the whole mission.

One bracket for all instants keeps both bounds continuous in time, so that they can be integrated.
"""

from dataclasses import replace
from math import nan

import numpy as np

from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, CompiledTerm
from bddfta.analysis.terms.exclusive import is_coherent
from bddfta.analysis.terms.replay import Cases, Variants, weighted
from bddfta.analysis.time.instants import Instants, values_at
from bddfta.compile.bracket import Bracket
from bddfta.diagrams.table import Floats
from bddfta.limits import Limits
from bddfta.targets.values import Values

_INSTANTS_FOR_CEILINGS = 256
_WORK_FOR_INTENSITIES = 200_000_000  # nodes of the bracket times instants: about twenty seconds


class BoundedInstants(Instants):
    """`times` are those of the curve's points, and `expected` is about how many instants will be evaluated in all."""

    def __init__(self, part: CompiledTerm, times: Floats, expected: int, limits: Limits) -> None:
        parts = [part, *(part.condition or ())]
        events = [] if part.bounder is None else part.bounder.events
        width = sum(4 * len(x.bounder.events) if x.bounder else len(x.function.compiled.events) for x in parts)
        super().__init__(part, events, is_coherent(part), width, limits)
        some = times[:: -(-len(times) // _INSTANTS_FOR_CEILINGS)]
        values = values_at(part.context.model, np.append(some, times[-1]))
        self._sources = {x: _source(x, values, len(some) + 1, limits.share(0.6 / len(parts))) for x in parts}
        self._variants = {x: Variants([x]) for x in parts}
        own = self._sources[part]
        if self.is_coherent and isinstance(own, Bracket):
            if len(own.trace.diagram.nodes) * expected > _WORK_FOR_INTENSITIES:
                self.notes["without a diagram, the intensity at each instant is too much work"] = None
        elif self.is_coherent:
            self.notes["the intensity needs the diagram of the initiator"] = None

    def __call__(self, times: Floats) -> Floats:
        def rows(values: Values, cases: int) -> Floats:
            return np.concatenate((self._pairs(values, cases), self._intensity(values, cases)[:, None]), 1)

        return self._in_slices(rows, (2, 3), times)

    def probability(self, times: Floats) -> Floats:
        return self._in_slices(self._pairs, (2, 2), times)[:, PROBABILITY]

    def _pairs(self, values: Values, cases: int) -> Floats:
        """By end, by pair and by case."""
        pairs = self._unconditional(self._part, values, cases)
        if self._part.condition is not None:
            divisor = sum(self._unconditional(x, values, cases)[::-1, FREQUENCY] for x in self._part.condition)
            ceiling = np.inf if self._part.may_pass_its_initiator else 1.0
            with np.errstate(all="ignore"):
                pairs[:, PROBABILITY] = np.minimum(pairs[:, FREQUENCY] / divisor, ceiling)
        return pairs

    def _unconditional(self, part: CompiledTerm, values: Values, cases: int) -> Floats:
        source = self._sources[part]
        if isinstance(source, Cases):
            return np.repeat(source.evaluate(values, cases, self._limits), 2, 0)
        rows = values.probabilities_by_case(source.events, part.term.events, cases)
        found = {part: weighted(source.bounds(rows, self._limits).clip(0, 1), values, part.term)}
        self._variants[part].amend(found, values, cases, self._limits)
        ends = found[part]
        return np.stack((ends if part.conditional else nan * ends, ends * values.frequency(part.term)), 1)

    def _intensity(self, values: Values, cases: int) -> Floats:
        """By end and by case."""
        own, bracket = self._own_intensities(values, cases), self._sources[self._part]
        if own is not None and ((own < 0).any() or any(own[:, members].any() for members in self._groups.values())):
            self.notes["the intensity of states that exclude each other needs a diagram"] = own = None
        if own is None or not isinstance(bracket, Bracket):
            return np.full((2, cases), nan)
        probabilities, found = self._probabilities(values, cases).T, np.zeros((2, cases))
        for case in np.flatnonzero(own.any(1)).tolist():
            self._limits.check()
            slopes = bracket.conditionals(probabilities[case].reshape(-1, 2).copy(), self._limits).slope.clip(0)
            with np.errstate(invalid="ignore"):  # an event's own intensity may be infinite
                found[:, case] = np.where(slopes == 0, 0.0, own[case, :, None] * slopes).sum(0)
        return np.asarray(found * values.factor(self._part.term))


def _source(part: CompiledTerm, values: Values, cases: int, limits: Limits) -> Bracket | Cases:
    if part.bounder is None:
        return Cases([[replace(part, condition=None)]])
    rows = values.probabilities_by_case(part.bounder.events, part.term.events, cases).reshape(-1, 2, cases)
    if (rows == rows[:, :, :1]).all():
        return part.bounder.bracket(limits)
    return part.bounder.bracket_for(rows.mean(2), rows.max(2), limits)
