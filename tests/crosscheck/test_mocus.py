from fractions import Fraction
from math import prod

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bddfta
from bddfta import examples
from bddfta.crosscheck.mocus import Cutoff, WorkLimitError, minimal_cut_sets
from bddfta.errors import MemoryLimitError, TimeLimitError
from bddfta.limits import Limits, stop_flag
from bddfta.model.formulas import Formula, negation
from tests.crosscheck.support import chain, chance_of, minimal, model_of, models, true_points

a, b, c, d = (bddfta.BasicEvent(name, 0.01) for name in "abcd")


def cut_sets(model, formula="top", **options):
    return minimal_cut_sets(model, formula, Limits(), **options).sets


def sets(*products):
    return {tuple(sorted(product.split())) for product in products}


def cutoff(model, value, weight=1.0):
    return Cutoff(value, lambda name: model.basic_events[name].probability, weight)


def vote(k, n):
    names = tuple(f"e{i}" for i in range(n))
    return model_of({"top": Formula("atleast", names, k)}, dict.fromkeys(names, 0.1))


def test_the_saphire_example():
    model = bddfta.load(examples.path("saphire-example.xml"))
    assert cut_sets(model, "TOP") == sets("B1 B2", "B1 B4", "B1 B3 B5", "B2 B3 B5", "B3 B4 B5")
    assert cut_sets(model, "TOP", max_order=2) == sets("B1 B2", "B1 B4")
    assert cut_sets(model, "TOP", cutoff=cutoff(model, 5e-5)) == sets("B1 B2", "B1 B4", "B3 B4 B5")


def test_the_pressure_tank():
    model = bddfta.load(examples.path("pressure-tank.xml"))
    assert cut_sets(model, "RUPTURE") == sets("T", "K2", "S S1", "S K1", "S R")


def test_three_motors():
    names = ("K1", "K2", "K3", "K5", "S1", "KT1", "KT2", "KT3")
    k1, k2, k3, k5, s1, kt1, kt2, kt3 = (bddfta.BasicEvent(name, 0.1) for name in names)
    model = bddfta.build((k5 | (k3 & (k1 | s1 | (kt1 & kt2 & kt3)))) & (k2 | k1 | kt2 | s1))
    assert cut_sets(model) == sets("K5 K2", "K5 K1", "K5 KT2", "K5 S1", "K3 K1", "K3 S1", "K3 KT1 KT2 KT3")


def test_the_bridge_from_its_paths():
    x1, x2, x3, x4, x5 = (bddfta.BasicEvent(f"X{i}", 0.1) for i in range(1, 6))
    works = (~x1 & ~x3) | (~x2 & ~x4) | (~x1 & ~x5 & ~x4) | (~x2 & ~x5 & ~x3)
    assert cut_sets(bddfta.build(~works)) == sets("X1 X2", "X3 X4", "X2 X3 X5", "X1 X4 X5")


@pytest.mark.parametrize(
    ("systems", "expected"),
    [
        ((negation("E1"), negation("E2")), [""]),
        ((negation("E1"), "E2"), ["F", "A E"]),
        (("E1", negation("E2")), ["A B", "A C"]),
        (("E1", "E2"), ["D", "A B E", "A B F", "A C E", "A C F"]),
    ],
)
def test_two_dependent_systems(systems, expected):
    assert cut_sets(bddfta.load(examples.path("two-systems.xml")), Formula("and", systems)) == sets(*expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (a | ~a, [""]),
        (a & ~a, []),
        (~a, [""]),
        (a & ~(a & ~b), ["a b"]),  # plain delete-term would drop {a} and find nothing
        ((a & ~(a | b)) | (a & c), ["a c"]),  # absorbing before deleting would lose {a, c}
        ((a | b) & ~(a ^ (c & d)), ["b", "a c d"]),
    ],
)
def test_successes(formula, expected):
    assert cut_sets(bddfta.build(formula)) == sets(*expected)


@settings(max_examples=1000)
@given(
    models(),
    st.sampled_from([None, 0, 1, 2, 3]),
    st.sampled_from([1e-13, 1e-4, 0.01]),
    st.sampled_from([0, 0.1, 1, 10]),
)
def test_any_formula_against_its_truth_table(model, max_order, value, weight):
    expected = minimal(true_points(model))
    assert cut_sets(model) == expected
    short = {x for x in expected if max_order is None or len(x) <= max_order}
    assert cut_sets(model, max_order=max_order) == short
    least = Fraction(value) / Fraction(1 + 1e-9)
    kept = {x for x in short if prod(chance_of(model, name) for name in x) * Fraction(weight) >= least}
    assert cut_sets(model, max_order=max_order, cutoff=cutoff(model, value, weight)) == kept


def test_a_set_at_the_cutoff_is_kept_however_it_is_rounded():
    model = model_of({"top": Formula("and", ("a", "b"))}, {"a": 0.7, "b": 0.1})
    assert 0.7 * 0.1 < 0.07
    assert cut_sets(model, cutoff=cutoff(model, 0.07)) == sets("a b")
    assert cut_sets(model, cutoff=cutoff(model, 0.07 * (1 + 1e-8))) == set()


def test_a_chain_of_20000_gates():
    assert cut_sets(chain(20_000, ["or"], 20_000), "g0") == sets("last", *(f"e{i}" for i in range(20_000)))
    # e0 + e1 (e2 + e3 (e0 + e1 (...)))
    assert cut_sets(chain(20_000, ["or", "and"], 4), "g0") == sets("e0", "e1 e2", "e1 e3 last")


def test_the_work_limit_is_the_number_of_steps():
    model = vote(3, 10)
    found, steps = minimal_cut_sets(model, "top", Limits())
    assert len(found) == 120
    assert cut_sets(model, work_limit=steps) == found
    with pytest.raises(WorkLimitError, match=f"{steps - 1:,} steps"):
        cut_sets(model, work_limit=steps - 1)


def test_the_time_limit_acts_at_the_next_look_at_the_clock(clock):
    clock.step = 0.01
    with pytest.raises(TimeLimitError):
        minimal_cut_sets(vote(20, 40), "top", Limits.starting_now(0.1, None, 1), work_limit=10**15)
    assert 0.1 < clock.now < 0.14


def test_an_interrupt_stops_it():
    stop_flag[0][0] = 1
    try:
        with pytest.raises(TimeLimitError, match="interrupted"):
            cut_sets(vote(20, 40))
    finally:
        stop_flag[0][0] = 0


def test_the_memory_limit_stops_it():
    with pytest.raises(MemoryLimitError):
        minimal_cut_sets(vote(20, 40), "top", Limits(memory=1), work_limit=10**15)


@pytest.mark.parametrize("name", ["chinese", "ftr10", "baobab2", "isp9606"])
def test_the_counts_of_small_aralia_trees(shared, reference, name):
    model = bddfta.load(shared / "data" / "aralia" / f"{name}.xml")
    assert len(cut_sets(model, *model.top_gates())) == reference("aralia")[name]["cut_sets"]
