"""Proposes the powers that make the outlook of some typical states small. None of its other numbers is ever used.

At the best powers, a little more of a shared literal is worth the same to each group of its uses. One pass up the
circuit and one down give these worths, as in reverse differentiation, and a damped Newton step evens them out.
"""

from math import log
from typing import NamedTuple

import numpy as np

from bddfta.diagrams.circuit import Circuit
from bddfta.diagrams.sweep.frontier import DONE, NO_BIT, TOUCHED, Frontier
from bddfta.diagrams.sweep.sharing import ALONE, Sharing
from bddfta.diagrams.table import Array, Floats, Ints, Longs
from bddfta.kernels.jit import helper, kernel

_DAMPING = 0.4  # all powers move at once, and a full step of each overshoots
_LONGEST_STEP = 0.3  # of a power
_NO_WORTH = 1e-12  # of the best group's: a group worth less than this loses its power at the same pace
_SLACK = 0.9  # an AND leaves out an input whose bound is above this in every sample: most successes are
_WORTH, _CURVATURE, _TRIAL = range(3)


class Proposal(NamedTuple):
    powers: Floats  # per use
    is_slack: Ints  # per literal: whether its bound is so near 1 that an AND may as well leave it out


class _Draft(NamedTuple):
    circuit: Circuit
    dates: Ints
    sharing: Sharing
    negated: int
    powers: Floats  # per group
    terms: Floats  # per use, in the last sample that did not force its gate
    is_slack: Ints


class _Pass(NamedTuple):
    """Arrays over literals, but for `groups` (groups, 3)."""

    bounds: Floats  # not yet cut off at 1
    flows: Floats  # the derivative of the logarithm of the root's bound by that of the literal's
    groups: Floats


@helper
def _up(draft: _Draft, level: int, gate: int, is_forced: bool, work: _Pass) -> None:
    variables, starts, literals = draft.circuit
    for sign in range(2):
        if draft.sharing.used[2 * (gate - variables) + sign]:
            bound = float(sign if is_forced else 1 - sign)
            for place in range(starts[gate - variables], starts[gate - variables + (not is_forced)]):
                if draft.dates[literals[place] >> 1, DONE] >= level:
                    term, group = (
                        min(1.0, work.bounds[literals[place] ^ sign]),
                        draft.sharing.groups[2 * place + sign],
                    )
                    if group != ALONE and 0.0 < term < 1.0:
                        term **= draft.powers[group]
                    draft.terms[2 * place + sign] = term
                    bound = bound + term if sign else bound * term
            work.bounds[2 * gate + sign] = bound
            draft.is_slack[2 * gate + sign] &= bound > _SLACK


@helper
def _down(draft: _Draft, level: int, gate: int, is_forced: bool, work: _Pass) -> None:
    variables, starts, literals = draft.circuit
    for sign in range(2):
        flow, bound = work.flows[2 * gate + sign], work.bounds[2 * gate + sign]
        work.flows[2 * gate + sign] = 0.0
        if is_forced or flow == 0.0 or bound == 0.0:
            continue
        # An OR that is cut off at 1 has no derivative. It gets a faint one, or it could never come below 1.
        flow /= max(1.0, bound) ** 2
        for place in range(starts[gate - variables], starts[gate - variables + 1]):
            child, group = literals[place] ^ sign, draft.sharing.groups[2 * place + sign]
            if draft.dates[child >> 1, DONE] >= level:
                own = flow * draft.terms[2 * place + sign] / bound if sign else flow
                if group != ALONE and 0.0 < work.bounds[child] < 1.0:
                    depth = -log(work.bounds[child])
                    work.groups[group, _WORTH] += own * depth
                    work.groups[group, _CURVATURE] += own * depth * depth
                work.flows[child] += own if group == ALONE else own * draft.powers[group]


@helper
def _is_forced(samples: Array, sample: int, bit: int) -> bool:
    return bit != NO_BIT and samples[sample, bit >> 6] >> (bit & 63) & 1 == 1


@kernel
def _differentiate(draft: _Draft, frontier: Frontier, untouched: Array, samples: Array, work: _Pass) -> float:
    """Return the sum of the logarithms of the outlooks of `samples` (states, words), and add up the worths."""
    level, root, total = frontier.level, 2 * len(draft.dates) - 2 + draft.negated, 0.0
    for index in range(len(untouched)):
        _up(draft, level, untouched[index], False, work)
    for sample in range(len(samples)):
        for index in range(len(frontier.gates)):
            _up(draft, level, frontier.gates[index], _is_forced(samples, sample, frontier.bits[index]), work)
        total += log(max(work.bounds[root], 1e-300))
        work.flows[root] = 1.0
        for index in range(len(frontier.gates) - 1, -1, -1):
            _down(draft, level, frontier.gates[index], _is_forced(samples, sample, frontier.bits[index]), work)
    for index in range(len(untouched) - 1, -1, -1):
        _down(draft, level, untouched[index], False, work)
    return total


@kernel
def _step(starts: Array, groups: Array, powers: Array, damping: float) -> None:
    """Move the powers of each shared literal towards equal worths, keeping them positive and their sum at most 1."""
    for shared in range(len(starts) - 1):
        first, end = starts[shared], starts[shared + 1]
        worth, curvature = 0.0, 0.0
        for group in range(first, end):
            worth, curvature = worth + groups[group, _WORTH], curvature + groups[group, _CURVATURE]
        if not curvature > 1e-200:
            continue
        pace, mean = damping * worth / curvature, 0.0
        for group in range(first, end):
            groups[group, _TRIAL] = log(groups[group, _WORTH] / worth + _NO_WORTH)
            mean += powers[group] * groups[group, _TRIAL]
        total = 0.0
        for group in range(first, end):
            move = max(-_LONGEST_STEP, min(_LONGEST_STEP, pace * (groups[group, _TRIAL] - mean)))
            powers[group] = max(0.0, powers[group] + move)
            total += powers[group]
        for group in range(first, end):
            powers[group] = powers[group] / total if total > 0.0 else 0.0


def even_powers(sharing: Sharing) -> Floats:
    """Per group: each of a literal's groups gets the same."""
    sizes = np.diff(sharing.starts)
    return np.repeat(1 / sizes, sizes)


class Tuner:
    """For one circuit under one order. `powers` are those of the groups, and each tuning goes on from the last.

    `ceilings` has a row for each variable: at least its probability of being true, and of being false.
    """

    def __init__(
        self, circuit: Circuit, negated: int, dates: Ints, sharing: Sharing, powers: Floats, ceilings: Floats
    ) -> None:
        self.powers = powers.copy()
        self._ceilings = ceilings
        terms = np.ones(2 * len(circuit.literals))
        is_slack = np.zeros(2 * len(dates), np.int32)
        self._draft = _Draft(circuit, dates, sharing, negated, self.powers, terms, is_slack)

    def tune(self, frontier: Frontier, samples: Longs, steps: int) -> Proposal:
        """`samples` (states, words) are some states at this frontier."""
        draft = self._draft
        variables, size = draft.circuit.variables, 2 * len(draft.dates)
        untouched = variables + np.flatnonzero(draft.dates[variables:, TOUCHED] >= frontier.level)
        work = _Pass(np.zeros(size), np.zeros(size), np.zeros((len(draft.powers), 3)))
        work.bounds[: 2 * variables] = self._ceilings.ravel()
        least, best, its_slack = np.inf, draft.powers.copy(), draft.is_slack.copy()
        for step in range(steps + 1):
            if step:
                _step(draft.sharing.starts, work.groups, draft.powers, _DAMPING * (1 - 0.8 * step / steps))
            work.groups.fill(0.0)
            draft.is_slack.fill(1)
            total = _differentiate(draft, frontier, untouched, samples, work)
            if total <= least:
                least, best, its_slack = total, draft.powers.copy(), draft.is_slack.copy()
        draft.powers[:] = best
        groups = draft.sharing.groups
        by_use = np.ones(len(groups))
        by_use[groups != ALONE] = best[groups[groups != ALONE]]
        return Proposal(by_use, its_slack)
