"""A term whose chains have no single value, at many instants: each has its own two ends."""

from math import nan

import numpy as np

from bddfta.analysis.terms.compiled_terms import PROBABILITY, CompiledTerm
from bddfta.analysis.terms.replay import Cases
from bddfta.analysis.time.instants import Instants
from bddfta.diagrams.table import Floats
from bddfta.limits import Limits
from bddfta.targets.values import Values


class InstantsOfEnds(Instants):
    def __init__(self, part: CompiledTerm, limits: Limits) -> None:
        self._cases = Cases([[part]])
        super().__init__(part, [], False, self._cases.width, limits)
        if self.is_coherent:
            self.notes["between the two ends of a chain, the intensity at an instant is not known"] = None

    def __call__(self, times: Floats) -> Floats:
        return np.concatenate((self._in_slices(self._pairs, (2, 2), times), np.full((2, 1, len(times)), nan)), 1)

    def probability(self, times: Floats) -> Floats:
        return self._in_slices(self._pairs, (2, 2), times)[:, PROBABILITY]

    def _pairs(self, values: Values, cases: int) -> Floats:
        """By end, by pair and by case."""
        return np.array(self._cases.bounds(values, cases, self._limits))[:, 0]
