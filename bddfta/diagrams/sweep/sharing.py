"""Proposes groups among the uses of each shared literal. `checker` explains the words, and verifies the groups.

Uses that no proof takes together, such as those of one input of a vote, can have one power between them. So the fewer
the groups, the closer the bound.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bddfta.diagrams.circuit import Circuit
from bddfta.diagrams.sweep.heap import pop, push
from bddfta.diagrams.table import Array, Ints
from bddfta.kernels.jit import helper, kernel, lowest_bit

ALONE = -1  # the group of a use that has its literal to itself

_MOST_USES = 62  # the bits of a word; the uses of a literal that has more are all taken to meet
_MOST_ANCESTORS = 3000  # keeps the search linear in the circuit's size, at the price of a weaker bound


class Sharing(NamedTuple):
    """It does not depend on the order of the variables."""

    used: Ints  # per literal of a gate, from the first gate: whether some proof may hold it
    groups: Ints  # per use
    starts: Ints  # shared literal i has the groups from starts[i] to starts[i + 1]


@kernel
def _mark_used(circuit: Circuit, used: Array) -> None:
    count, starts, literals = circuit
    for literal in range(len(used) - 1, 2 * count - 1, -1):
        if used[literal]:
            for place in range(starts[(literal >> 1) - count], starts[(literal >> 1) - count + 1]):
                used[literals[place] ^ (literal & 1)] = 1


@helper
def _meet(rivals: Array, some: int, others: int) -> None:
    while some:
        rivals[lowest_bit(some)] |= others
        some &= some - 1


@helper
def _find_rivals(firsts: Array, parents: Array, literal: int, under: Array, heap: Array, rivals: Array) -> bool:
    """For each use of a literal, the set of its uses that an AND may join it with. False if the search is too long.

    The sets of uses under each ancestor move upwards, until one ancestor has them all.
    """
    node, size, visits = literal, 0, 0
    while node == literal or (size > 0 and visits < _MOST_ANCESTORS):
        for link in range(firsts[node], firsts[node + 1]):
            parent, own = parents[link], 1 << link - firsts[node] if node == literal else under[node]
            if under[parent] == 0:
                push(heap, size, parent)
                size += 1
            elif parent & 1 == 0:
                _meet(rivals, own, under[parent])
                _meet(rivals, under[parent], own)
            under[parent] |= own
        under[node] = 0
        size, visits = size - 1, visits + 1
        node = pop(heap, size)
    under[node] = 0
    for place in range(size):
        under[heap[place]] = 0
    return size == 0


@kernel
def _group(
    firsts: Array,
    parents: Array,
    uses: Array,
    may_meet: Array,
    scratch: tuple[Array, Array, Array],
    rivals: Array,
    sharing: Sharing,
) -> int:
    """Colour the uses of each literal greedily, so that rivals differ. Return the number of shared literals.

    Literal x has the links from firsts[x] to firsts[x + 1], each with its parent and its use.
    """
    under, heap, members = scratch
    shared = 0
    for literal in range(len(firsts) - 1):
        first, count = firsts[literal], firsts[literal + 1] - firsts[literal]
        if count < 2 or not may_meet[literal]:
            continue
        for use in range(_MOST_USES):
            rivals[use] = 0
        is_known = count <= _MOST_USES and _find_rivals(firsts, parents, literal, under, heap, rivals)
        colours = 0
        for use in range(count):
            colour = 0 if is_known else colours
            while colour < colours and members[colour] & rivals[use]:
                colour += 1
            if is_known:
                members[colour] = (members[colour] if colour < colours else 0) | 1 << use
            colours = max(colours, colour + 1)
            sharing.groups[uses[first + use]] = sharing.starts[shared] + colour
        if colours == 1:
            for use in range(count):
                sharing.groups[uses[first + use]] = ALONE
        else:
            sharing.starts[shared + 1] = sharing.starts[shared] + colours
            shared += 1
    return shared


def _may_meet_itself(circuit: Circuit, used: Array) -> Ints:
    """Per literal, 0 if no proof can take it twice, since it has a variable that no two inputs of an AND both hold.

    This is quick where the search for rivals gives up. In a factored list of cut sets it clears every literal, and the
    outlook is then their rare-event sum.
    """
    count, (starts, literals) = circuit.variables, (x.tolist() for x in circuit[1:])
    supports, overlap = [1 << variable for variable in range(count)], 0
    for gate, (first, end) in enumerate(pairwise(starts), count):
        support = twice = 0
        for literal in literals[first:end]:
            twice |= support & supports[literal >> 1]
            support |= supports[literal >> 1]
        supports.append(support)
        overlap |= twice if used[2 * gate] else 0
    return np.repeat(np.array([support & overlap == support for support in supports], np.int32), 2)


def sharing_of(circuit: Circuit, negated: int) -> Sharing:
    """For proofs that the last gate is true, or false if `negated`."""
    count, gates = circuit.variables, len(circuit.starts) - 1
    used = np.zeros(2 * (count + gates), np.int32)
    used[-2 + negated] = 1
    _mark_used(circuit, used)
    owners = 2 * (count + np.repeat(np.arange(gates), np.diff(circuit.starts)))
    parents, children = (np.column_stack((x, x ^ 1)).ravel() for x in (owners, circuit.literals))
    uses = np.flatnonzero(used[parents])
    uses = uses[np.argsort(children[uses], kind="stable")]
    firsts = np.searchsorted(children[uses], np.arange(len(used) + 1))
    found = Sharing(used[2 * count :], np.full(len(parents), ALONE, np.int32), np.zeros(len(used) + 1, np.int32))
    scratch, rivals = np.zeros((3, len(used) + _MOST_USES), np.int64), np.zeros(_MOST_USES, np.int64)
    shared = _group(firsts, parents[uses], uses, _may_meet_itself(circuit, used), tuple(scratch), rivals, found)
    return found._replace(starts=found.starts[: shared + 1])
