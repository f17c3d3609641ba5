"""Stands between the heuristics of the sweep and its bounds: it takes their proposals, and derives every number itself.

Read each literal as a node of a circuit without negations: an even one is the AND of its gate's inputs, and an odd one
the OR of their negations. Each input is a *use* of a literal; use 2 * place + sign is of `literals[place] ^ sign`.
A *proof* of the root takes every input of its ANDs and one input of its ORs.

The *bound* of a variable's literal is its ceiling. The *term* of a use is its literal's bound, raised to the use's
power. An AND's bound is the product of its terms, and an OR's their sum, cut off at 1. docs/bounds.md proves that this
bounds the probability, on one premise: the powers of the uses of a literal that one proof holds add up to at most 1.

A proposal that breaks a premise is changed until it keeps them all. So a fault in a heuristic can cost time, but it
cannot make a bound wrong.
"""

from typing import NamedTuple

import numpy as np

from bddfta.diagrams.circuit import Circuit
from bddfta.diagrams.sweep.heap import pop, push
from bddfta.diagrams.table import Array, Floats, Ints
from bddfta.kernels.jit import helper, kernel

SAFETY = 1 + 2.0**-30  # more than the rounding of a bound, or of a sum of powers, in a circuit of millions of inputs
LEAST = 2.0**-1000  # stands for whatever may have underflowed

_NONE, _SEVERAL = -1, -2  # in place of the one use of a group that lies under a literal


class Checked(NamedTuple):
    """The bounds of a circuit before any variable has a value. Only `Checker` makes one."""

    circuit: Circuit
    negated: int  # whether the root is the negation of the last gate
    powers: Floats  # per use
    terms: Floats  # per use
    bounds: Floats  # per literal


class Pruning(NamedTuple):
    """The uses that are `kept` make a circuit that implies the root. The root's probability is at most `loss` more."""

    kept: Ints
    loss: float


class Checker:
    """For one circuit, under any order of its variables.

    `groups` is a proposal, with a number for each use: no proof holds two uses of one literal that have the same
    number. Such a group counts once in the sum of the powers. A group that fails the check is taken apart.
    """

    def __init__(self, circuit: Circuit, negated: int, groups: Ints) -> None:
        self._negated = negated
        uses, literals, owners = _uses_in_proofs(circuit, negated)
        order = np.lexsort((groups[uses], literals))
        uses, literals, owners = uses[order], literals[order], owners[order]

        is_first = np.ones(len(uses), bool)
        is_first[1:] = (np.diff(literals) != 0) | (np.diff(groups[uses]) != 0)
        can_meet = _groups_that_can_meet(_literal_count(circuit), literals, owners, np.flatnonzero(is_first))
        is_first |= can_meet[np.cumsum(is_first) - 1]

        self._uses = uses
        self._groups = np.cumsum(is_first) - 1  # for each of `_uses`
        self._first_uses = uses[is_first]  # for each group
        self._literals = literals[is_first]  # for each group
        self._has_rivals = np.bincount(self._literals)[self._literals] > 1  # for each group

    def checked(self, circuit: Circuit, ceilings: Floats, proposed: Floats) -> Checked:
        """From a row of ceilings (true, false) for each variable, and a proposed power for each use."""
        own = np.nan_to_num(proposed[self._first_uses]).clip(0.0, 1.0)
        totals = np.bincount(self._literals, own)[self._literals]
        own = np.where(self._has_rivals, own / np.maximum(1.0, totals * SAFETY), 1.0)

        powers = np.ones(2 * len(circuit.literals))
        powers[self._uses] = own[self._groups]
        bounds = np.empty(_literal_count(circuit))
        bounds[: 2 * circuit.variables] = np.minimum(1.0, ceilings.ravel())
        found = Checked(circuit, self._negated, powers, np.empty(len(powers)), bounds)
        _derive_bounds(found)
        return found


def upper_bound(checked: Checked) -> float:
    """On the probability of the root."""
    return min(1.0, float(checked.bounds[-2 + checked.negated]) * SAFETY + LEAST)


def checked_pruning(checked: Checked, is_left_out: Array) -> Pruning:
    """Leave out the proposed uses, but for those of ANDs and those under an OR that is cut off.

    Draw a proof at random, each OR choosing an input in proportion to its term. The probability that a given proof
    holds is at most the root's bound times the chance of drawing it. So the loss is at most that bound times the chance
    of drawing a use that was left out.
    """
    size = len(checked.bounds)
    kept = np.zeros(len(checked.terms), np.int32)
    is_reached, is_whole = np.zeros((2, size), np.int32)
    chance = _leave_out(checked, is_left_out.astype(np.int32), np.zeros(size), is_reached, is_whole, kept)
    return Pruning(kept, upper_bound(checked) * chance * SAFETY)


def _literal_count(circuit: Circuit) -> int:
    return 2 * (circuit.variables + len(circuit.starts) - 1)


def _uses_in_proofs(circuit: Circuit, negated: int) -> tuple[Array, Array, Array]:
    """The uses under the root. For each, its literal too, and its owner: the literal of which it is an input."""
    is_under_root = np.zeros(_literal_count(circuit), np.int32)
    is_under_root[-2 + negated] = 1
    _mark_inputs(circuit, is_under_root)
    uses = np.arange(2 * len(circuit.literals))
    places, signs = uses >> 1, uses & 1
    gates = circuit.variables + np.repeat(np.arange(len(circuit.starts) - 1), np.diff(circuit.starts))
    literals = circuit.literals[places] ^ signs
    owners = 2 * gates[places] + signs
    counts = is_under_root[owners] == 1
    return uses[counts], literals[counts], owners[counts]


@kernel
def _mark_inputs(circuit: Circuit, is_marked: Array) -> None:
    variables, starts, literals = circuit
    for owner in range(len(is_marked) - 1, 2 * variables - 1, -1):
        gate, sign = (owner >> 1) - variables, owner & 1
        for place in range(starts[gate], starts[gate + 1]):
            is_marked[literals[place] ^ sign] |= is_marked[owner]


class _Climb(NamedTuple):
    """The uses are sorted by literal and then by group, and are known here by their places in that list."""

    owners: Array  # per use
    literal_starts: Array  # literal x has the uses from literal_starts[x] to literal_starts[x + 1]
    group_starts: Array  # likewise
    under: Array  # per literal: the use of the group in hand that lies under it
    heap: Array  # the literals whose owners are yet to hear of that
    can_meet: Array  # per group


def _groups_that_can_meet(size: int, literals: Array, owners: Array, group_starts: Array) -> Array:
    literal_starts = np.searchsorted(literals, np.arange(size + 1))
    under, heap = np.full(size, _NONE), np.zeros(size, np.int64)
    can_meet = np.zeros(len(group_starts), np.int32)
    _climb(_Climb(owners, literal_starts, np.append(group_starts, len(literals)), under, heap, can_meet))
    return can_meet == 1


@kernel
def _climb(climb: _Climb) -> None:
    """Two uses are in one proof only if they lie under different inputs of an AND, so look for such an AND.

    Each group climbs, lowest literal first, until one literal has all of it: above that, no AND can part two uses.
    """
    for group in range(len(climb.can_meet)):
        waiting = 0
        for use in range(climb.group_starts[group], climb.group_starts[group + 1]):
            waiting = _tell(climb, group, climb.owners[use], use, waiting)
        while waiting > 1:
            waiting -= 1
            literal = pop(climb.heap, waiting)
            for use in range(climb.literal_starts[literal], climb.literal_starts[literal + 1]):
                waiting = _tell(climb, group, climb.owners[use], climb.under[literal], waiting)
            climb.under[literal] = _NONE
        climb.under[climb.heap[0]] = _NONE


@helper
def _tell(climb: _Climb, group: int, owner: int, use: int, waiting: int) -> int:
    """Note that `use` lies under one more input of `owner`. Return the size of the heap."""
    if climb.under[owner] == _NONE:
        climb.under[owner] = use
        push(climb.heap, waiting, owner)
        return waiting + 1
    if use != climb.under[owner] or use == _SEVERAL:
        climb.under[owner] = _SEVERAL
        if owner & 1 == 0:
            climb.can_meet[group] = 1
    return waiting


@kernel
def _derive_bounds(checked: Checked) -> None:
    variables, starts, literals = checked.circuit
    for owner in range(2 * variables, len(checked.bounds)):
        gate, is_or = (owner >> 1) - variables, owner & 1
        bound = 0.0 if is_or else 1.0
        for place in range(starts[gate], starts[gate + 1]):
            use = 2 * place + is_or
            term = checked.bounds[literals[place] ^ is_or]
            if checked.powers[use] < 1.0 and term > 0.0:
                term **= checked.powers[use]
            checked.terms[use] = term
            bound = bound + term if is_or else bound * term
        checked.bounds[owner] = min(1.0, bound)


@kernel
def _leave_out(
    checked: Checked, is_left_out: Array, chances: Array, is_reached: Array, is_whole: Array, kept: Array
) -> float:
    """Fill `kept`, and return at least the chance of drawing a use that is left out. The other arrays are per literal.

    The bound takes an OR that is cut off as true, and says nothing of what lies under it. All that must stay whole.
    """
    variables, starts, literals = checked.circuit
    root = len(chances) - 2 + checked.negated
    chances[root] = 1.0
    is_reached[root] = 1
    lost = 0.0
    for owner in range(root, 2 * variables - 1, -1):
        if not is_reached[owner]:
            continue
        gate, is_or = (owner >> 1) - variables, owner & 1
        if is_or and checked.bounds[owner] == 1.0:
            is_whole[owner] = 1
        for place in range(starts[gate], starts[gate + 1]):
            use, literal = 2 * place + is_or, literals[place] ^ is_or
            chance = min(1.0, chances[owner])
            if is_or and checked.bounds[owner] > 0.0:
                chance *= checked.terms[use] / checked.bounds[owner]
            if is_left_out[use] and is_or and not is_whole[owner]:
                lost += chance
            else:
                kept[use] = 1
                chances[literal] += chance
                is_reached[literal] = 1
                is_whole[literal] |= is_whole[owner]
    return lost
