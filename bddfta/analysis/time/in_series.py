"""Independent blocks in series: the system lasts while each of them does, so their survivals multiply.

That needs a small Markov chain for each block, where one chain of them all would have the product of their states.
"""

from collections import defaultdict
from collections.abc import Mapping
from math import ceil, inf, log2
from typing import NamedTuple

import numpy as np

from bddfta.analysis.time.lifetime import NoLifetimeError
from bddfta.analysis.time.quadrature import integrals
from bddfta.diagrams.table import Floats
from bddfta.limits import Limits
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model
from bddfta.stochastic.absorption import can_always_exit, mean_times
from bddfta.stochastic.transient import MarkovChain, transient
from bddfta.traversal import components, postorder

MOST_STATES_OF_A_BLOCK = 256  # its matrix is squared some hundred times, which takes about a second

# From any state, at most half of the lives outlast twice the longest mean. So 2 ** -128 outlast this many means.
_MEANS_TO_THE_END = 256
# A route to failure of more steps than this is still counted. Only its being taken all within one mean step is not.
_DEPTH = 16


class WorkingStates(NamedTuple):
    """A Markov chain until its first failure. The states in which it may start come first."""

    start: Floats  # the probability of each of those
    rates: Floats  # by source and target
    exits: Floats  # each state's rate of failing

    def mean_times(self, limits: Limits) -> Floats | None:
        """To failure, from each state. None if it may never fail."""
        if not can_always_exit(self.rates, self.exits):
            return None
        with np.errstate(all="ignore"):
            means = mean_times(self.rates, self.exits, limits)
        if not means.max() * _MEANS_TO_THE_END < inf:
            raise NoLifetimeError("it is too long for floating point")
        return means

    def survival(self, times: Floats, limits: Limits) -> Floats:
        size = len(self.exits)
        if size == 1:
            return np.asarray(self.start * np.exp(-self.exits * times))
        # One more state, the last, stands for failure.
        rates = np.column_stack((self.rates, self.exits))
        sources, targets = np.nonzero(rates)
        start = np.zeros((size + 1, 1))
        start[: len(self.start), 0] = self.start
        labels = np.append(np.zeros(size, np.int64), 1)
        chain = MarkovChain(sources, targets, rates[sources, targets, None], start, labels, 2, _DEPTH)
        return np.asarray(transient(chain, times, limits)[0, 0])


def blocks_of(model: Model, formula: Operand, unit_of: Mapping[str, int]) -> list[list[int]]:
    """The units, in groups such that no input of the formula's topmost ORs has units of two groups."""

    def alternatives(node: Operand) -> tuple[Operand, ...]:
        if isinstance(node, Formula) and not (node.connective == "or" or _is_one_of(node)):
            return ()
        return model.inputs_of(node)

    neighbours: defaultdict[int, list[int]] = defaultdict(list)
    for node in postorder([formula], alternatives):
        if alternatives(node):
            continue
        units = [unit_of[name] for name in model.basic_events_under([node]) if name in unit_of]
        for unit in units:
            neighbours[unit].append(units[0])
            neighbours[units[0]].append(unit)
    return components(list(neighbours), neighbours.__getitem__)


def _is_one_of(formula: Formula) -> bool:
    return formula.connective == "atleast" and formula.min == 1


def mean_time_in_series(blocks: list[WorkingStates], limits: Limits) -> float:
    """The integral of the product of their survivals."""
    if not all(len(block.start) for block in blocks):
        return 0.0
    means = [block.mean_times(limits) for block in blocks]
    longest = [float(own.max()) for own in means if own is not None]
    if not longest:
        return inf

    def survival(times: Floats) -> Floats:
        product = np.ones((1, len(times)))
        for block in blocks:
            product *= block.survival(times, limits)
        return product

    # Nothing changes much within the first piece, and each later one is four times as long as the one before.
    first = 1 / sum(float((block.rates.sum(1) + block.exits).max()) for block in blocks)
    last = _MEANS_TO_THE_END * min(longest)
    edges = np.geomspace(first, last, 1 + ceil((log2(last) - log2(first)) / 2))
    total, converged = integrals(survival, np.append(0.0, edges))
    if not converged:
        raise NoLifetimeError("the integral of its survival did not converge")
    return float(total[0])
