"""Looks for the powers that make the outlook of some typical states small.

At the best powers, a little more of a shared literal is worth the same to each group of its uses. One pass up the
circuit and one down give these worths, as in reverse differentiation, and a damped Newton step evens them out.
"""

from math import log
from typing import NamedTuple

import numpy as np

from bddfta.diagrams.sweep.frontier import DONE, NO_BIT, TOUCHED, Frontier
from bddfta.diagrams.sweep.outlook import Outlook
from bddfta.diagrams.sweep.sharing import ALONE
from bddfta.diagrams.table import Array, Floats, Ints, Longs
from bddfta.kernels.jit import helper, kernel

_DAMPING = 0.4  # all powers move at once, and a full step of each overshoots
_LONGEST_STEP = 0.3  # of a power
_NO_WORTH = 1e-12  # of the best group's: a group worth less than this loses its power at the same pace
_SLACK = 0.9  # an AND leaves out an input whose bound is above this in every sample: most successes are
_SAFETY = 1 + 2.0**-30  # far more than the rounding of a bound, or of a sum of powers
_WORTH, _CURVATURE, _TRIAL = range(3)


class _Pass(NamedTuple):
    """Arrays over literals, but for `groups` (groups, 3)."""

    bounds: Floats  # not yet cut off at 1
    flows: Floats  # the derivative of the logarithm of the root's bound by that of the literal's
    groups: Floats


@helper
def _up(outlook: Outlook, level: int, gate: int, is_forced: bool, work: _Pass) -> None:
    variables, starts, literals = outlook.circuit
    for sign in range(2):
        if outlook.sharing.used[2 * (gate - variables) + sign]:
            bound = float(sign if is_forced else 1 - sign)
            for place in range(starts[gate - variables], starts[gate - variables + (not is_forced)]):
                if outlook.dates[literals[place] >> 1, DONE] >= level:
                    term, group = (
                        min(1.0, work.bounds[literals[place] ^ sign]),
                        outlook.sharing.groups[2 * place + sign],
                    )
                    if group != ALONE and 0.0 < term < 1.0:
                        term **= outlook.powers[group]
                    outlook.terms[2 * place + sign] = term
                    bound = bound + term if sign else bound * term
            work.bounds[2 * gate + sign] = bound
            outlook.is_slack[2 * gate + sign] &= bound > _SLACK


@helper
def _down(outlook: Outlook, level: int, gate: int, is_forced: bool, work: _Pass) -> None:
    variables, starts, literals = outlook.circuit
    for sign in range(2):
        flow, bound = work.flows[2 * gate + sign], work.bounds[2 * gate + sign]
        work.flows[2 * gate + sign] = 0.0
        if is_forced or flow == 0.0 or bound == 0.0:
            continue
        # An OR that is cut off at 1 has no derivative. It gets a faint one, or it could never come below 1.
        flow /= max(1.0, bound) ** 2
        for place in range(starts[gate - variables], starts[gate - variables + 1]):
            child, group = literals[place] ^ sign, outlook.sharing.groups[2 * place + sign]
            if outlook.dates[child >> 1, DONE] >= level:
                own = flow * outlook.terms[2 * place + sign] / bound if sign else flow
                if group != ALONE and 0.0 < work.bounds[child] < 1.0:
                    depth = -log(work.bounds[child])
                    work.groups[group, _WORTH] += own * depth
                    work.groups[group, _CURVATURE] += own * depth * depth
                work.flows[child] += own if group == ALONE else own * outlook.powers[group]


@helper
def _is_forced(samples: Array, sample: int, bit: int) -> bool:
    return bit != NO_BIT and samples[sample, bit >> 6] >> (bit & 63) & 1 == 1


@kernel
def _differentiate(outlook: Outlook, frontier: Frontier, untouched: Array, samples: Array, work: _Pass) -> float:
    """Return the sum of the logarithms of the outlooks of `samples` (states, words), and add up the worths."""
    level, root, total = frontier.level, 2 * len(outlook.dates) - 2 + outlook.negated, 0.0
    for index in range(len(untouched)):
        _up(outlook, level, untouched[index], False, work)
    for sample in range(len(samples)):
        for index in range(len(frontier.gates)):
            _up(outlook, level, frontier.gates[index], _is_forced(samples, sample, frontier.bits[index]), work)
        total += log(max(work.bounds[root], 1e-300))  # which also covers whatever has underflowed
        work.flows[root] = 1.0
        for index in range(len(frontier.gates) - 1, -1, -1):
            _down(outlook, level, frontier.gates[index], _is_forced(samples, sample, frontier.bits[index]), work)
    for index in range(len(untouched) - 1, -1, -1):
        _down(outlook, level, untouched[index], False, work)
    return total


@kernel
def _refresh(outlook: Outlook, frontier: Frontier, work: _Pass) -> None:
    """A gate that every sample forces has kept the terms of older powers, and other states do not force it."""
    for index in range(len(frontier.gates)):
        _up(outlook, frontier.level, frontier.gates[index], False, work)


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
            powers[group] = powers[group] / (total * _SAFETY) if total > 0.0 else 0.0


def even_powers(starts: Ints) -> Floats:
    sizes = np.diff(starts)
    return np.repeat(1 / (sizes * _SAFETY), sizes)


def tune(outlook: Outlook, frontier: Frontier, samples: Longs, ceilings: Floats, steps: int) -> float:
    """Improve the powers of `outlook`, and bring its terms up to date. Return the geometric mean of the outlooks.

    `ceilings` has a row for each variable: at least its probability of being true, and of being false.
    """
    variables, size = outlook.circuit.variables, 2 * len(outlook.dates)
    untouched = variables + np.flatnonzero(outlook.dates[variables:, TOUCHED] >= frontier.level)
    work = _Pass(np.zeros(size), np.zeros(size), np.zeros((len(outlook.powers), 3)))
    work.bounds[: 2 * variables] = ceilings.ravel()
    least, best = np.inf, outlook.powers.copy()
    for step in range(steps + 1):
        if step:
            _step(outlook.sharing.starts, work.groups, outlook.powers, _DAMPING * (1 - 0.8 * step / steps))
        work.groups.fill(0.0)
        outlook.is_slack.fill(1)
        if is_best := (total := _differentiate(outlook, frontier, untouched, samples, work)) <= least:
            least, best = total, outlook.powers.copy()
    if not is_best:
        outlook.powers[:] = best
        outlook.is_slack.fill(1)
        _differentiate(outlook, frontier, untouched, samples, work)
    _refresh(outlook, frontier, work)
    return float(np.exp(least / len(samples))) * _SAFETY
