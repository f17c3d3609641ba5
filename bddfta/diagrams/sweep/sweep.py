"""The probability of a circuit from one level of its diagram at a time, or bounds on it in less memory and time.

The mass that is known to make the root true is a lower bound. A state that is dropped adds its score, which is its mass
times its outlook, to the gap between that and the upper bound. docs/bounds.md has a worked example.
"""

from functools import partial
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from bddfta.diagrams.circuit import Circuit
from bddfta.diagrams.sweep.checker import Checked, Checker
from bddfta.diagrams.sweep.frontier import Schedule
from bddfta.diagrams.sweep.levels import WORDS_IN_ARENAS, Level, Thinning
from bddfta.diagrams.sweep.outlook import Outlook, outlooks
from bddfta.diagrams.sweep.sharing import Sharing, sharing_of
from bddfta.diagrams.sweep.transitions import Transitions
from bddfta.diagrams.sweep.tuning import Tuner, even_powers
from bddfta.diagrams.table import Floats, Ints
from bddfta.limits import Limits

# Outlooks cost about as much as the rest of a level. Finding them only when it has grown by this much was the fastest.
_GROWTH_BETWEEN_THINNINGS = 1.4
_HUGE = 1 << 23  # states: such a level is always thinned, as it decides the memory
_NARROW = 16  # states: thinning such a level saves nothing
_STATES_BETWEEN_TUNINGS = 48  # per input of the circuit, which keeps tuning at about a twentieth of the time
_SAMPLES, _TUNING_STEPS = 24, 3  # more of either narrowed the gap by less than a fifth
_FIRST_TUNING_STEPS = 30
_FLOOR_OVER_MEAN = 3.0  # the highest score that a level drops, over their mean
_SUM_OF_SCORES = 1 + 2.0**-30  # a shard's scores are added plainly, and it has far fewer than 2 ** 23
_BYTES_BESIDE_LEVELS = 32 << 20
_LEVELS_BETWEEN_NEWS = 16


class Start(NamedTuple):
    """What the sweeps of a circuit start from, under any order."""

    checker: Checker
    sharing: Sharing
    powers: Floats  # per group


class Sweepable(NamedTuple):
    """A circuit under one order. Its root is the last gate, or with `negated` the negation of that."""

    circuit: Circuit
    negated: int
    probabilities: Floats  # (variables, 2): true and false
    ceilings: Floats  # the same shape: the outlooks hold for any probabilities up to these
    start: Start


class Swept(NamedTuple):
    """What one sweep found, before any allowance for rounding."""

    lower: float
    gap: float
    floor: float  # the one that was given, or that which the cap forced on the widest levels
    visited: int  # states
    widest: int
    edges: list[Ints]  # per level, if they were asked for


def first_outlook(circuit: Circuit, negated: int, ceilings: Floats) -> tuple[Checked, Start]:
    """The bounds before any variable has a value."""
    schedule, sharing = Schedule(circuit), sharing_of(circuit, negated)
    checker = Checker(circuit, negated, sharing.groups)
    tuner = Tuner(circuit, negated, schedule.dates, sharing, even_powers(sharing), ceilings)
    proposal = tuner.tune(schedule.first(), np.zeros((1, 0), np.int64), _FIRST_TUNING_STEPS)
    return checker.checked(circuit, ceilings, proposal.powers), Start(checker, sharing, tuner.powers)


def largest_cap(circuit: Circuit, limits: Limits) -> int:
    """The most states per level that fit in memory. Between two thinnings a level may hold twice its cap."""
    bytes_per_state = 8 * WORDS_IN_ARENAS * (max(Schedule(circuit).words) + 1)
    return int((limits.room() - _BYTES_BESIDE_LEVELS) / (2 * bytes_per_state))


def sweep(problem: Sweepable, cap: int, floor: float, limits: Limits, keeps_edges: bool = False) -> Swept:
    """Take the variables in the order of their numbers. Keep at most `cap` states a level, and none below `floor`."""
    circuit, schedule = problem.circuit, Schedule(problem.circuit)
    checker, sharing, powers = problem.start
    tuner = Tuner(circuit, problem.negated, schedule.dates, sharing, powers, problem.ceilings)
    transitions, level, frontier = Transitions(circuit, schedule), Level(limits, keeps_edges), schedule.first()
    steps, sizes = [], []
    least, untuned = 0, inf  # the size of the level after the last thinning; the states visited since the last tuning
    for var, (q, p) in enumerate(problem.probabilities.tolist()):
        if level.size == 0:
            break
        sizes.append(level.size)
        if level.size > 1 << 16 and var % _LEVELS_BETWEEN_NEWS == 0:
            limits.show(f"sweeping variable {var:,} of {circuit.variables:,}: {level.size:,} states")
        least, untuned = min(least, level.size), untuned + level.size
        thins = level.size >= min(cap, _HUGE, max(_NARROW, _GROWTH_BETWEEN_THINNINGS * least))
        if thins and untuned > _STATES_BETWEEN_TUNINGS * len(circuit.literals):
            proposal = tuner.tune(frontier, level.sample(_SAMPLES, frontier.words), _TUNING_STEPS)
            checked = checker.checked(circuit, problem.ceilings, proposal.powers)
            outlook = Outlook(checked, schedule.dates, proposal.is_slack)
            untuned = 0
        transition, frontier = transitions.after(frontier, level.common(frontier.words)), schedule.after(frontier)
        thinning = Thinning(cap, floor, partial(outlooks, outlook, frontier)) if thins else None
        steps.append(level.step(transition, q, p, thinning))
        least = level.size if thins else least
    lower = fsum(step.false if problem.negated else step.true for step in steps)
    gap = fsum(step.gap for step in steps) * _SUM_OF_SCORES
    edges = [step.edges for step in steps] if keeps_edges else []
    floor = max(
        [
            floor,
            *(
                _FLOOR_OVER_MEAN * step.gap / step.dropped
                for step, size in zip(steps, sizes[1:], strict=False)
                if step.dropped and 2 * size >= cap
            ),
        ]
    )
    return Swept(lower, gap, floor, sum(sizes), max(sizes), edges)
