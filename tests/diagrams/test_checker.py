"""The checker of the sweep's bounds, given any proposal at all, against lists of every proof and of every state."""

from collections import Counter
from fractions import Fraction
from itertools import product
from math import inf, nan, prod

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bddfta.diagrams.circuit import Circuit
from bddfta.diagrams.sweep.checker import Checker, checked_pruning, upper_bound
from bddfta.diagrams.sweep.frontier import Schedule
from bddfta.diagrams.sweep.sharing import sharing_of
from bddfta.diagrams.sweep.tuning import Tuner, even_powers

VARIABLES = 4


@st.composite
def circuits(draw):
    """A circuit, whether its root is negated, and a row (true, false) for each variable. Its gates share much."""
    starts, literals = [0], []
    for node in range(VARIABLES, VARIABLES + draw(st.integers(1, 6))):
        any_input = st.integers(0, 2 * node - 1) | st.integers(2 * node - 4, 2 * node - 1)
        literals += draw(st.lists(any_input, min_size=2, max_size=3))
        starts.append(len(literals))
    values = [draw(st.sampled_from([1e-6, 0.01, 0.2, 0.5, 0.99, 0.0])) for _ in range(VARIABLES)]
    rows = np.array([(q, 1 - q) for q in values])
    return Circuit.of(VARIABLES, starts, literals), draw(st.integers(0, 1)), rows


def per_use(data, circuit, elements):
    count = 2 * len(circuit.literals)
    return np.array(data.draw(st.lists(elements, min_size=count, max_size=count)))


def root_of(circuit, negated):
    return 2 * (VARIABLES + len(circuit.starts) - 2) + negated


def inputs_of(circuit, literal):
    """Pairs of a use and its literal."""
    gate, sign = literal // 2 - VARIABLES, literal % 2
    places = range(circuit.starts[gate], circuit.starts[gate + 1])
    return [(2 * place + sign, int(circuit.literals[place]) ^ sign) for place in places]


def proofs(circuit, pending):
    """Each as a list of such pairs."""
    literal = max(pending)
    if literal < 2 * VARIABLES:
        yield []
        return
    inputs = inputs_of(circuit, literal)
    for taken in [[one] for one in inputs] if literal % 2 else [inputs]:
        for rest in proofs(circuit, pending - {literal} | {inner for _, inner in taken}):
            yield taken + rest


def true_states(circuit, negated, kept=None):
    def holds(literal, state):
        if literal < 2 * VARIABLES:
            return state[literal // 2] != literal % 2
        values = [holds(inner, state) for use, inner in inputs_of(circuit, literal) if kept is None or kept[use]]
        return any(values) if literal % 2 else all(values)

    return {state for state in product((0, 1), repeat=VARIABLES) if holds(root_of(circuit, negated), state)}


def probability(states, rows):
    return sum(prod(Fraction(row[1 - value]) for row, value in zip(rows, state, strict=True)) for state in states)


def checked_proposal(data, circuit, negated, rows):
    groups = per_use(data, circuit, st.sampled_from([-1, -1, 0, 1]))
    powers = per_use(data, circuit, st.sampled_from([1.0, 1.0, 0.7, 0.5, 0.1, 0.0, -1.0, 3.0, inf, nan]))
    return Checker(circuit, negated, groups).checked(circuit, rows, powers)


@settings(max_examples=300)
@given(circuits(), st.data())
def test_no_proof_counts_a_literal_more_than_once_and_the_bound_holds(drawn, data):
    circuit, negated, rows = drawn
    checked = checked_proposal(data, circuit, negated, rows)
    assert (checked.powers >= 0).all()
    for proof in proofs(circuit, {root_of(circuit, negated)}):
        totals = Counter()
        for use, literal in proof:
            totals[literal] += Fraction(checked.powers[use])
        assert max(totals.values()) <= 1
    truth = min(1, probability(true_states(circuit, negated), rows))  # q and 1 - q are rounded
    assert truth <= upper_bound(checked) <= 1


@settings(max_examples=300)
@given(circuits(), st.data())
def test_what_is_kept_implies_the_root_and_lacks_no_more_than_the_loss(drawn, data):
    circuit, negated, rows = drawn
    checked = checked_proposal(data, circuit, negated, rows)
    kept, loss = checked_pruning(checked, per_use(data, circuit, st.booleans()))
    whole, left = true_states(circuit, negated), true_states(circuit, negated, kept)
    assert left <= whole
    assert probability(whole - left, rows) <= loss


@settings(max_examples=200)
@given(circuits())
def test_the_proposals_of_the_real_heuristics_pass_unchanged(drawn):
    """The checker mends a fault without a word, so this is where one would show."""
    circuit, negated, rows = drawn
    schedule, sharing = Schedule(circuit), sharing_of(circuit, negated)
    tuner = Tuner(circuit, negated, schedule.dates, sharing, even_powers(sharing), rows)
    proposed = tuner.tune(schedule.first(), np.zeros((1, 0), np.int64), 5).powers
    checked = Checker(circuit, negated, sharing.groups).checked(circuit, rows, proposed)
    assert np.allclose(checked.powers, proposed, rtol=1e-8, atol=0)
