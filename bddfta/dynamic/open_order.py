"""The least or the greatest expected reward over all the ways to settle the order that a model leaves open.

The best choice may depend on the time that is left, so the reward is carried backwards over stretches of time. In each,
two values are proved to lie beyond the best one: that of choosing with foresight of the number of jumps (Butkova,
Hatefi, Hermanns and Krcal, 2015), and that of one fixed choice per state plus all that other choices could gain over it
(Buchholz and Schulz, 2011). Only these are ever carried on. The fixed choices and the lengths of the stretches are
guesses, which decide how close the bound is but not whether it holds. A stretch is halved until it is close enough.
"""

from collections.abc import Callable

import numpy as np

from bddfta.dynamic.exploration import OTHERWISE, SOURCE, TIMED
from bddfta.dynamic.lumping import SymbolicChain
from bddfta.limits import Limits
from bddfta.stochastic.markov import FloatArray
from bddfta.stochastic.transient import JUMPS_AT_ONCE, poisson

_TOLERANCE = 1e-11  # of one stretch, relative to the result
_SHORT = 2.0  # mean jumps; over a longer stretch, the bound on what other choices could gain is too loose to help
_MOST_HALVINGS = 4000  # of short stretches; a change of the best choice takes about 40. Then foresight gives a bound

_Rule = Callable[[FloatArray], FloatArray]  # sets the values of the states that are left in no time


def extreme(
    graph: SymbolicChain,
    symbols: tuple[FloatArray, FloatArray],
    rewards: FloatArray,
    times: FloatArray,
    sign: int,
    limits: Limits,
) -> FloatArray:
    """The greatest (`sign` 1) or least (-1) expectation, at each time, of the reward of the state's label."""
    chain, (instants, places) = _Backwards(graph, symbols, sign, limits), np.unique(times, return_inverse=True)
    scales = chain.integrated(rewards[graph.labels], instants, np.full(len(instants), np.inf))
    return chain.integrated(rewards[graph.labels], instants, _TOLERANCE * scales)[places]


def mean_time(graph: SymbolicChain, symbols: tuple[FloatArray, FloatArray], sign: int) -> float:
    """The greatest or least mean time until the one output fails. The best choice for that depends on no clock."""
    (values, complements), best = symbols, np.fmax if sign > 0 else np.fmin
    means = np.where(graph.outcomes[graph.labels, 0], 0.0, np.inf)
    kinds = 2 * graph.levels[graph.moves[:, SOURCE]] + (graph.moves[:, OTHERWISE] == TIMED)
    for kind in np.unique(kinds)[::-1]:
        sources, targets, otherwise, symbol = graph.moves[kinds == kind].T
        starts = np.flatnonzero(np.diff(sources, prepend=-1))
        if kind % 2:
            rates = values[symbol] * graph.counts[kinds == kind]
            found = (1 + np.add.reduceat(rates * means[targets], starts)) / np.add.reduceat(rates, starts)
        else:
            tails = complements[symbol] * np.where(complements[symbol] > 0, means[otherwise], 0.0)
            found = best.reduceat(values[symbol] * means[targets] + tails, starts)
        means[sources[starts]] = found
    return float(means[0])


class _Backwards:
    def __init__(self, graph: SymbolicChain, symbols: tuple[FloatArray, FloatArray], sign: int, limits: Limits) -> None:
        self._depth, self._limits = graph.depth, limits
        self._sign = sign
        values, complements = symbols
        is_timed = graph.moves[:, OTHERWISE] == TIMED
        self._sources, self._targets, _, symbol = graph.moves[is_timed].T
        rates = values[symbol] * graph.counts[is_timed]
        exits = np.bincount(self._sources, rates, len(graph.labels))
        self._pace = float(exits.max()) or 1.0
        self._stay, self._move = 1 - exits / self._pace, rates / self._pace
        options = graph.moves[~is_timed]
        self._levels = []  # the options of the states that are left in no time, from the last level to the first
        for rows in np.split(options, np.flatnonzero(np.diff(graph.levels[options[:, SOURCE]])) + 1)[::-1]:
            sources, targets, otherwise, symbol = rows.T
            starts = np.flatnonzero(np.diff(sources, prepend=-1))
            self._levels += [(sources, starts, targets, values[symbol], otherwise, complements[symbol])] * bool(
                len(rows)
            )

    def integrated(self, rewards: FloatArray, instants: FloatArray, tolerances: FloatArray) -> FloatArray:
        """The value of the start at each of some rising instants. An infinite tolerance allows foresight."""
        value, found = self._best_choices(rewards.copy()), []
        for span, tolerance in zip(np.diff(instants, prepend=0.0).tolist(), tolerances.tolist(), strict=True):
            value = self._after(value, span * self._pace, tolerance or np.inf)
            found.append(value[0])
        return np.array(found)

    def _after(self, value: FloatArray, left: float, tolerance: float) -> FloatArray:
        stretch, halvings = JUMPS_AT_ONCE, 0
        while left > 0:
            stretch = min(stretch, left)
            (after,) = self._advanced(value, self._jump_weights(stretch), self._best_choices)
            after = self._best_choices(after)  # a choice at this instant is made without foresight
            if tolerance < np.inf and halvings < _MOST_HALVINGS:
                reached, after = self._tightened(value, stretch, after)
                if (abs(after - reached) > tolerance + _TOLERANCE * after).any():
                    stretch, halvings = stretch / 2, halvings + (stretch <= _SHORT)
                    continue
            if stretch == JUMPS_AT_ONCE and np.allclose(after, value, rtol=1e-15, atol=0):
                break
            value, left, stretch = after, left - stretch, min(2 * stretch, JUMPS_AT_ONCE)
        return value

    def _tightened(self, value: FloatArray, stretch: float, foreseen: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The values after a stretch that some fixed choices reach, and values that no choices can pass."""
        choose, weights = self._choices_of(foreseen), self._jump_weights(stretch)
        if stretch > _SHORT:
            (reached,) = self._advanced(value, weights, choose)
            return self._best_choices(reached), foreseen
        corners = self._advanced(value, _corner_weights(weights[:, 0]), choose)
        # The regret of a state is what its best choice gains over the fixed one. It is convex in the values, so at no
        # instant of the stretch is it greater than at every corner.
        regrets = np.max([abs(self._best_choices(x.copy()) - x) for x in corners], axis=0)
        (gain,) = self._advanced(np.zeros_like(value), weights, lambda x: self._chosen(x, np.maximum) + regrets)
        reached = self._best_choices(corners[-1])
        bound = self._best_choices(reached + self._sign * gain)
        return reached, np.minimum(bound, foreseen) if self._sign > 0 else np.maximum(bound, foreseen)

    def _jump_weights(self, stretch: float) -> FloatArray:
        return poisson(np.array([stretch]), self._depth)

    def _advanced(self, value: FloatArray, weights: FloatArray, choose: _Rule) -> FloatArray:
        """A row of values for each column of `weights`, which has a row for each number of jumps."""
        totals = np.zeros((weights.shape[1], len(value)))
        for row in weights:
            self._limits.check()
            value = choose(value.copy())
            totals += row[:, None] * value
            value = self._stay * value + np.bincount(self._sources, self._move * value[self._targets], len(value))
        return totals

    def _best_choices(self, value: FloatArray) -> FloatArray:
        return self._chosen(value, np.maximum if self._sign > 0 else np.minimum)

    def _chosen(self, value: FloatArray, best: np.ufunc) -> FloatArray:
        for sources, starts, targets, p, otherwise, not_p in self._levels:
            value[sources[starts]] = best.reduceat(p * value[targets] + not_p * value[otherwise], starts)
        return value

    def _choices_of(self, best: FloatArray) -> _Rule:
        """The rule that always takes the options that are best for these values."""
        chosen = []
        for sources, _, targets, p, otherwise, not_p in self._levels:
            rows = np.flatnonzero(p * best[targets] + not_p * best[otherwise] == best[sources])
            rows = rows[np.diff(sources[rows], prepend=-1) != 0]
            chosen.append([column[rows] for column in (sources, targets, p, otherwise, not_p)])

        def choose(value: FloatArray) -> FloatArray:
            for sources, targets, p, otherwise, not_p in chosen:
                value[sources] = p * value[targets] + not_p * value[otherwise]
            return value

        return choose


def _corner_weights(at_the_end: FloatArray) -> FloatArray:
    """Columns of weights on the numbers of jumps, such that those at any instant of a stretch are a mixture of them.

    The weight of k jumps after a share s of the stretch is proportional to `at_the_end[k]` times s ** k. The columns
    are the coefficients of those polynomials in Bernstein's basis, which is never negative. The last is `at_the_end`.
    """
    degree = len(at_the_end) - 1
    jumps, corners = np.arange(degree)[:, None], np.arange(degree + 1)
    # Row k of this product is C(corner, k) / C(degree, k).
    shares = np.cumprod(np.maximum(corners - jumps, 0) / (degree - jumps), axis=0)
    weights = at_the_end[:, None] * np.vstack((np.ones(degree + 1), shares))
    return np.asarray(weights / weights.sum(0))
