from fractions import Fraction
from math import inf

import pytest
from hypothesis import given, settings

import bddfta
from bddfta import BasicEvent, examples
from tests import oracle


def quotient(actual, numerator, denominator, absolute=0.0):
    if denominator == 0:
        return actual is None if numerator == 0 else abs(actual) == inf
    return oracle.close(actual, numerator / denominator, 1e-11, absolute / denominator)


@settings(max_examples=150)
@given(oracle.any_logic, oracle.probabilities)
def test_every_measure_against_finite_differences(both_ways, rows, q):
    worlds = oracle.table(rows)
    sets, top = oracle.minimal(worlds), oracle.probability(worlds, q)
    found = bddfta.solve(oracle.model_of(rows, q), f"g{len(rows) - 1}").importance(structural=True, cut_set=True)
    for name in oracle.NAMES:
        working, failed = (oracle.probability(worlds, q | {name: x}) for x in (0, 1))
        if name not in found:
            assert working == failed
            continue
        event, own = found[name], Fraction(q[name])
        # Where a failure both helps and harms, the two effects cancel.
        slack = (1e-30 if oracle.closure(sets) == worlds else 1e-15) * max(working, failed)
        assert event.probability == q[name]
        assert oracle.close(event.birnbaum, failed - working, 1e-11, slack)
        assert oracle.close(event.risk_increase, failed - top, 1e-11, slack)
        assert oracle.close(event.risk_reduction, top - working, 1e-11, slack)
        assert quotient(event.fussell_vesely, top - working, top, slack)
        assert quotient(event.diagnostic, own * failed, top)
        assert quotient(event.raw, failed, top)
        assert quotient(event.rrw, top, working)
        holding = [x for x in sets if name in x]
        assert event.structural == len(holding)
        assert quotient(event.cut_set, oracle.probability(oracle.closure(holding), q), top)


@settings(max_examples=60)
@given(oracle.any_logic, oracle.probabilities)
def test_a_group_fails_and_works_together(rows, q):
    worlds = oracle.table(rows)
    top = oracle.probability(worlds, q)
    for room, group in bddfta.solve(oracle.model_of(rows, q), f"g{len(rows) - 1}").importance(group="room").items():
        members = {"x": "aceg", "y": "bdf"}[room]
        working, failed = (oracle.probability(worlds, q | dict.fromkeys(members, x)) for x in (0, 1))
        assert oracle.close(group.birnbaum, failed - working, 1e-11, 1e-30)
        assert oracle.close(group.risk_reduction, top - working, 1e-11, 1e-30)
        assert quotient(group.raw, failed, top)


def test_the_saphire_example():
    found = bddfta.solve(bddfta.load(examples.path("saphire-example.xml"))).importance()
    expected = {"B1": 0.0605224, "B2": 0.0110112, "B3": 0.0034008, "B4": 0.0112406, "B5": 0.00204048}
    assert {name: x.birnbaum for name, x in found.items()} == pytest.approx(expected, 1e-12)
    assert next(iter(found)) == found.to_records()[0]["name"] == "B1"


def test_an_event_in_every_cut_set_has_an_infinite_risk_reduction_worth():
    a, b, c = (BasicEvent(name, 0.1) for name in "abc")
    assert bddfta.solve((a & b) | (a & c)).importance()["a"].rrw == inf


def test_a_tiny_importance_beside_a_large_result_keeps_its_digits():
    a, b, c, d = BasicEvent("a", 0.3), BasicEvent("b", 1e-9), BasicEvent("c", 1e-9), BasicEvent("d", 0.1)
    found = bddfta.solve((a & d) | (b & c & d) | (b & a & c)).importance()
    assert found["b"].birnbaum == pytest.approx(1e-9 * (0.7 * 0.1 + 0.3 * 0.9), 1e-13, 0)


def test_a_total_matches_events_by_name_across_models():
    def plant(name, frequency, formula):
        return bddfta.build(bddfta.event_tree(name, frequency, sequences={"S": [formula]}), name=name)

    a, b, c = BasicEvent("a", 0.1), BasicEvent("b", 0.2), BasicEvent("c", 0.5)
    total = bddfta.solve_all([plant("one", 2.0, a & b), plant("two", 3.0, b | c)])["all"]
    found = total.importance()
    assert (total.probability, total.frequency) == (None, pytest.approx(2 * 0.02 + 3 * 0.6))
    assert (found["a"].birnbaum, found["b"].birnbaum) == pytest.approx((2 * 0.2, 2 * 0.1 + 3 * 0.5))
    assert (found["a"].raw, found["a"].rrw) == pytest.approx(((0.4 + 1.8) / 1.84, 1.84 / 1.8))
    assert found["a"].diagnostic == pytest.approx(0.1 * 2.2 / 1.84)
