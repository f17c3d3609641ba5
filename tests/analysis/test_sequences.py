import pytest
from hypothesis import given, settings

import bddfta
from bddfta import BasicEvent, Gate, examples
from bddfta.compile import compiler as compiling
from bddfta.compile import race
from bddfta.model.formulas import Formula
from tests import oracle


def test_andrews_and_dunnett():
    solutions = bddfta.solve_all(bddfta.load(examples.path("two-systems.xml")))
    expected = {
        "NEITHER": (0.788049, 1, {"/A /D /F", "/B /C /D /E /F"}),
        "ONLY-E2": (0.094851, 0.109, {"F /A /D", "F /B /C /D", "A E /B /C /D"}),
        "ONLY-E1": (0.013851, 0.019, {"A B /D /E /F", "A C /D /E /F"}),
        "BOTH": (0.103249, 0.103249, {"D", "A B E", "A B F", "A C E", "A C F"}),
    }
    for name, (exact, coherent, primes) in expected.items():
        sequence = solutions[name]
        assert (sequence.frequency, sequence.compare().coherent.frequency) == pytest.approx((exact, coherent), 1e-12)
        assert {" ".join([*x.events, *(f"/{y}" for y in x.negated)]) for x in sequence.prime_implicants()} == primes
    assert [x.name for x in solutions] == ["NEITHER", "BOTH", "ONLY-E2", "ONLY-E1", "DAMAGE", "TwoSystems", "all"]
    assert solutions["DAMAGE"].share == pytest.approx(0.103249)


@pytest.mark.parametrize("halved", [False, True])
@settings(max_examples=50)
@given(oracle.gates(most=8), oracle.probabilities)
def test_a_complete_tree_against_truth_tables(monkeypatch, halved, rows, q):
    if halved:
        for module, name in [(compiling, "_SHARED_STEPS"), (compiling, "_SHARED_STEPS_PER_ROOT")]:
            monkeypatch.setattr(module, name, 0)
        monkeypatch.setattr(compiling, "_SMALL_MODULE", 0)
        monkeypatch.setattr(race, "_head_start", lambda module: 4.0)
    chosen = range(len(rows))[-3:]
    tree = bddfta.event_tree("T", 2.5, systems=[Formula("or", (f"g{i}",)) for i in chosen])
    solutions = bddfta.solve_all(oracle.model_of(rows, q, tree))
    for number in range(1 << len(chosen)):
        worlds = set(oracle.WORLDS)
        for place, gate in enumerate(reversed(chosen)):
            worlds = worlds & oracle.table(rows, gate) if number >> place & 1 else worlds - oracle.table(rows, gate)
        assert oracle.close(solutions[f"S{number + 1}"].probability, oracle.probability(worlds, q))
        assert oracle.close(solutions[f"S{number + 1}"].frequency, oracle.probability(worlds, q) * 5 / 2)
    assert solutions["all"].frequency == pytest.approx(2.5, 1e-13)


def test_an_initiator_that_is_a_gate_shares_events_with_the_branches():
    a, b, c = BasicEvent("a", 0.1), BasicEvent("b", 0.2), BasicEvent("c", 0.3)
    tree = bddfta.event_tree("T", Gate("START", a | b), sequences={"BAD": [Gate("SYSTEM", a | c)]})
    bad = bddfta.solve(tree)
    both = 0.1 + 0.9 * 0.2 * 0.3
    assert (bad.frequency, bad.probability) == pytest.approx((both, both / 0.28))
    assert bad.evaluate({"a": [0.1, 0.0]}) == pytest.approx([both / 0.28, 0.3])


def test_a_cutoff_is_on_frequency_and_differences_are_frequencies():
    a, b = BasicEvent("a", 1e-2), BasicEvent("b", 1e-4)
    bad = bddfta.solve(bddfta.event_tree("T", 20.0, sequences={"BAD": [a | b]}))
    assert [bad.cut_sets(cutoff=x).count for x in (2e-3, 3e-3, 0.3)] == [2, 1, 0]
    assert bad.importance()["a"].birnbaum == pytest.approx(20 * (1 - 1e-4))
    assert bad.importance()["a"].raw == pytest.approx(1 / (1e-2 + 0.99e-4))
    assert bad.evaluate({"T": [1.0, 3.0], "b": 0}, frequency=True) == pytest.approx([0.01, 0.03])


def test_what_if():
    model = bddfta.load(examples.path("two-systems.xml"))
    cases = [
        ({"D": True}, 1.0),
        ({"E2": "ignore"}, 0.1171),
        ({"demands-per-year": 4.0}, 4 * 0.103249),
        ({"E1": False}, 0),
    ]
    for changes, expected in cases:
        assert bddfta.solve(bddfta.what_if(model, changes), "BOTH").frequency == pytest.approx(expected)
