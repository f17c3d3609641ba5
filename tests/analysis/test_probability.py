from fractions import Fraction
from math import comb, expm1, log1p

import numpy as np
import pytest
from hypothesis import given, settings

import bddfta
from bddfta import BasicEvent, at_least, examples
from bddfta.compile import compiler as compiling
from bddfta.compile import race
from tests import oracle
from tests.expected_warnings import CERTAIN_EVENT, CONSTANT_GATE, warns_of


def events(count, q):
    return [BasicEvent(f"e{i}", q) for i in range(count)]


@pytest.mark.parametrize("order", ["race", *race.ORDERS])
@settings(max_examples=60)
@given(oracle.any_logic, oracle.probabilities)
def test_every_order_gives_the_truth_table(monkeypatch, order, rows, q):
    monkeypatch.setattr(compiling, "_SMALL_MODULE", 0)
    top = bddfta.solve(oracle.model_of(rows, q), f"g{len(rows) - 1}", order=order)
    assert top.exact
    assert oracle.close(top.probability, oracle.probability(oracle.table(rows), q), 1e-14)


@settings(max_examples=100)
@given(oracle.any_logic, oracle.probabilities)
def test_gates_that_share_one_diagram(both_ways, rows, q):
    solutions = bddfta.solve_all(oracle.model_of(rows, q), [f"g{i}" for i in range(len(rows))])
    for index, top in enumerate(solutions):
        assert oracle.close(top.probability, oracle.probability(oracle.table(rows, index), q), 1e-14)


@settings(max_examples=60)
@given(oracle.any_logic, oracle.probabilities, oracle.probabilities)
def test_other_values_need_no_new_diagram(both_ways, rows, q, other):
    top = bddfta.solve(oracle.model_of(rows, q), f"g{len(rows) - 1}")
    found = top.evaluate({name: [q[name], other[name]] * 9 for name in oracle.NAMES})
    expected = [oracle.probability(oracle.table(rows), x) for x in (q, other)] * 9
    assert all(map(oracle.close, found, expected))


@pytest.mark.parametrize(("name", "expected"), [("saphire-example", 6.94024e-4), ("pressure-tank", 3.501584875e-5)])
def test_bundled_examples(name, expected):
    assert bddfta.solve(bddfta.load(examples.path(f"{name}.xml"))).probability == pytest.approx(expected, 1e-10, 0)


def test_motor_circuit_from_rows():
    rows = [("TOP", "or", "P1 P2 P3 P4 P5 S1 G"), ("G", "inhibit", "C1 H"), ("H", "or", "P6 P7")]
    model = bddfta.from_rows(rows, {f"P{i}": 0.01 for i in range(1, 8)} | {"S1": 0.001, "C1": 0.5})
    top = bddfta.solve(model)
    assert top.probability == pytest.approx(0.0594138287954, 1e-12)
    assert top.compare().rare_event.probability == pytest.approx(0.061, 1e-12)


def test_mistakes_that_other_tools_have_shipped():
    a, b = events(2, 0.1)
    with warns_of(CONSTANT_GATE):
        always, never = bddfta.solve(a | ~a), bddfta.solve(a & ~a)
    assert (always.probability, [x.events for x in always.cut_sets()]) == (1, [()])
    assert (never.probability, never.cut_sets().count) == (0, 0)
    assert (bddfta.solve(a).probability, bddfta.solve(~a).probability) == (0.1, 0.9)
    assert bddfta.solve((a & b) | (a & ~b) | a).probability == 0.1
    assert bddfta.solve(at_least(4, *events(4, 1e-5))).probability == pytest.approx(1e-20, 1e-14, 0)


def test_a_tiny_result_keeps_its_digits_under_negation():
    rare = events(6, 1e-5)
    assert bddfta.solve(~bddfta.series(*(~x for x in rare))).probability == pytest.approx(1e-30, 1e-14, 0)
    worn = BasicEvent("worn", bddfta.components.exponential(1.0, 69.0))
    with warns_of("all but certain"):
        assert bddfta.solve(~worn).probability == pytest.approx(np.exp(-69.0), 1e-14, 0)


def test_underflow_is_said():
    assert "below" in bddfta.solve(bddfta.parallel(*events(40, 1e-10))).notes[0]
    assert not bddfta.solve(bddfta.parallel(*events(40, 0.0))).notes


@pytest.mark.parametrize("shared", ["", " e0"])
def test_a_chain_of_20000_gates(shared):
    count = 20_000
    rows = [(f"g{i}", ("or", "and")[i % 2], f"g{i + 1} x{i}" + shared * (i % 1000 == 1)) for i in range(count)]
    q = {f"x{i}": (0.001, 0.999)[i % 2] for i in range(count)} | {f"g{count}": 0.5, "e0": 1.0}
    expected = 0.5
    for i in reversed(range(count)):
        expected = expected * 0.999 if i % 2 else expected + 0.001 * (1 - expected)
    with warns_of(CERTAIN_EVENT, when=bool(shared)):
        top = bddfta.solve(bddfta.from_rows(rows, q))
    assert top.probability == pytest.approx(expected, 1e-10)
    assert top.cut_sets().count == count // 2 + 1
    assert top.importance()["x0"].raw == pytest.approx(1 / expected, 1e-10)


@pytest.mark.parametrize("k", [3, 19_998])
def test_a_vote_over_20000_events(k):
    count, q = 20_000, 1e-4 if k == 3 else 0.9999
    rare = min(q, 1 - q)
    few = sum(comb(count, j) * rare**j * (1 + expm1((count - j) * log1p(-rare))) for j in range(3))
    top = bddfta.solve(at_least(k, *events(count, q)))
    assert top.probability == pytest.approx(1 - few if k == 3 else few, 1e-10)


def test_evaluate_refuses_what_it_cannot_change():
    top = bddfta.solve(bddfta.load(examples.path("saphire-example.xml")))
    for values, complaint in [({"G1": 0.5}, "logic"), ({"b1": 0.5}, "did you mean 'B1'"), ({"B1": [0.5, 2]}, "2.0")]:
        with pytest.raises(bddfta.Error, match=complaint):
            top.evaluate(values)
    assert top.evaluate({"B1": np.zeros((2, 1)), "B2": np.zeros(3)}).shape == (2, 3)
    assert oracle.close(top.evaluate({"B1": 0, "B2": 0}), Fraction(3 * 4 * 5, 100**3))


def test_a_missing_value_fails_its_target_alone():
    model = bddfta.from_rows([("G", "and", "a b"), ("H", "or", "a c")], {"a": 0.5, "b": 0.5, "c": None})
    with pytest.raises(bddfta.ModelError, match="'c'"):
        bddfta.solve(model, "H")
    solutions = bddfta.solve_all(model)
    assert (solutions["G"].probability, solutions["H"].probability, solutions["H"].exact) == (0.25, None, False)
    assert "'c'" in solutions["H"].error
    assert bddfta.solve(model, "H", logic_only=True).evaluate({"c": 0.5}) == 0.75
