from collections import Counter
from fractions import Fraction
from itertools import islice, pairwise
from math import comb, prod

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bddfta
from bddfta import BasicEvent, examples
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore:basic event")


def solved(rows, q):
    return bddfta.solve(oracle.model_of(rows, q), f"g{len(rows) - 1}")


def weight(members, q):
    return prod((Fraction(q[x]) for x in members), start=Fraction(1))


def check(found, expected, q):
    listed = list(found)
    assert sorted(sorted(x.events) for x in listed) == sorted(map(sorted, expected))
    assert (found.count, found.by_order) == (len(expected), Counter(map(len, expected)))
    assert all(oracle.close(x.probability, weight(x.events, q), 1e-9) for x in listed)
    assert [x.probability for x in listed] == sorted((x.probability for x in listed), reverse=True)
    assert [x.probability for x in found.most_probable(2)] == [x.probability for x in listed[:2]]


@settings(max_examples=150)
@given(oracle.any_logic, oracle.probabilities)
def test_cut_sets_path_sets_and_primes_against_brute_force(both_ways, rows, q):
    top, worlds = solved(rows, q), oracle.table(rows)
    check(top.cut_sets(), oracle.minimal(worlds), q)
    working = {frozenset(oracle.NAMES) - x for x in oracle.WORLDS if x not in worlds}
    check(top.path_sets(), oracle.minimal(working), {name: 1 - x for name, x in q.items()})
    primes, expected = top.prime_implicants(), oracle.primes(worlds)
    assert {(frozenset(x.events), frozenset(x.negated)) for x in primes} == expected
    assert primes.count == len(expected)


@settings(max_examples=100)
@given(oracle.any_logic, oracle.probabilities, st.integers(0, 4), st.sampled_from([0.2, 0.01, 1e-3, 1e-4, 1e-11]))
def test_truncation_and_common_causes(both_ways, rows, q, order, cutoff):
    top, sets = solved(rows, q), oracle.minimal(oracle.table(rows))
    kept = {x for x in sets if len(x) <= order and weight(x, q) * (1 + 1e-9) >= cutoff}
    if not any(0 < abs(weight(x, q) / Fraction(cutoff) - 1 + 1e-9) < 1e-10 for x in sets):
        check(top.cut_sets(max_order=order, cutoff=cutoff), kept, q)
    check(top.cut_sets(shared="Room"), {x for x in sets if x and (x <= set("aceg") or x <= set("bdf"))}, q)


@settings(max_examples=150)
@given(oracle.any_logic, oracle.probabilities)
def test_approximations_against_brute_force(both_ways, rows, q):
    sets = oracle.minimal(oracle.table(rows))
    weights = [weight(x, q) for x in sets]
    found = solved(rows, q).compare([0.02, 2e-5])
    assert oracle.close(found.rare_event.probability, sum(weights))
    assert oracle.close(found.mcub.probability, 1 - prod(1 - x for x in weights))
    assert oracle.close(found.coherent.probability, oracle.probability(oracle.closure(sets), q))
    for row in found.truncation:
        kept = [x for x in weights if x >= row.cutoff]
        assert row.count == len(kept)
        assert oracle.close(row.probability, sum(kept))


def test_the_saphire_example():
    top = bddfta.solve(bddfta.load(examples.path("saphire-example.xml")))
    assert [" ".join(x.events) for x in top.cut_sets()] == ["B1 B4", "B1 B2", "B3 B4 B5", "B2 B3 B5", "B1 B3 B5"]
    assert top.cut_sets().most_probable(1)[0].share == pytest.approx(4e-4 / 6.94024e-4)
    found = top.compare()
    assert (found.rare_event.probability, found.mcub.probability) == pytest.approx((7.05e-4, 7.0485386e-4), 1e-8)
    assert "overlap" in found.explanation
    assert "successes" not in found.explanation


def test_three_motors_without_probabilities():
    rows = [("TOP", "and", "A B"), ("A", "or", "K5 C"), ("C", "and", "K3 D"), ("D", "or", "K1 S1 E")]
    rows += [("E", "and", "KT1 KT2 KT3"), ("B", "or", "K2 K1 KT2 S1")]
    model = bddfta.from_rows(rows, dict.fromkeys(["K1", "K2", "K3", "K5", "S1", "KT1", "KT2", "KT3"]))
    top = bddfta.solve(model, logic_only=True)
    expected = {"K2 K5", "K1 K5", "K5 KT2", "K5 S1", "K1 K3", "K3 S1", "K3 KT1 KT2 KT3"}
    assert {(" ".join(x.events), x.probability) for x in top.cut_sets()} == {(x, None) for x in expected}
    with pytest.raises(bddfta.ModelError, match="no probability"):
        top.cut_sets(cutoff=1e-9)


def test_counts_of_any_size():
    top = bddfta.solve(bddfta.at_least(60, *(BasicEvent(f"e{i}", 0.01) for i in range(150))))
    sets = top.cut_sets()
    assert sets.by_order == {60: comb(150, 60)}
    assert len({x.events for x in islice(sets, 1000)}) == 1000
    assert top.importance(structural=True)["e7"].structural == comb(149, 59)


def test_a_long_listing_is_whole_and_in_order():
    groups = [bddfta.series(*(BasicEvent(f"e{i}-{j}", 0.3 / (1 + i + j * j)) for j in range(6))) for i in range(5)]
    listed = list(bddfta.solve(bddfta.parallel(*groups)).cut_sets())
    assert len({x.events for x in listed}) == len(listed) == 6**5
    assert all(a.probability >= b.probability * (1 - 1e-10) for a, b in pairwise(listed))


def test_the_upper_bound_keeps_tiny_cut_sets_and_the_sum_is_not_clamped():
    tiny = bddfta.solve(BasicEvent("a", 1e-17) | BasicEvent("b", 2e-17)).compare()
    assert tiny.mcub.probability == pytest.approx(3e-17, 1e-14, 0)
    large = bddfta.solve(BasicEvent("a", 0.9) | BasicEvent("b", 0.8)).compare()
    assert (large.rare_event.probability, large.mcub.probability) == pytest.approx((1.7, 0.98), 1e-14)


def test_the_path_sets_of_a_sum_are_said_to_block_only_one_member():
    a, b = BasicEvent("A", 0.1), BasicEvent("B", 0.2)
    tree = bddfta.event_tree("T", 1.0, {"S1": [a], "S2": [~a, b]}, end_states={"CD": ["S1", "S2"]})
    assert not bddfta.solve(tree, "S1").path_sets().notes
    (note,) = bddfta.solve(tree, "CD").path_sets().notes
    assert "blocks one of them" in note
