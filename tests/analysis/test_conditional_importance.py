"""Importances of results that are divided by something, and underflow there. Expected values are closed forms."""

from fractions import Fraction

import pytest
from pytest import approx

import bddfta
from bddfta import BasicEvent, Gate, build, event_tree, solve, solve_all
from bddfta.model.event_trees import Alignment, Phase, SetValue

pytestmark = pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")


def model_of(rows, *outage, **values):
    model = bddfta.from_rows(rows, values)
    if outage:
        model.alignments["YEAR"] = Alignment("YEAR", [Phase("RUN", 0.5, []), Phase("OUT", 0.5, list(outage))])
    return model


@pytest.mark.parametrize("engine", ["numba", "sweep"])
def test_an_event_that_one_phase_lacks_still_changes_its_weight(engine):
    model = model_of([("TOP", "or", "A C"), ("G", "or", "A B")], SetValue("gate", "G", "A"), A=0.1, B=0.2, C=0.3)
    found = solve(model, "TOP", given="G", engine=engine).importance()["B"]
    result = (0.154 + 0.1) / (0.28 + 0.1)
    assert (found.raw, found.rrw) == approx((0.47 / 1.1 / result, result), rel=1e-9)
    assert found.diagnostic == approx(0.2 * (0.37 + 0.1) / (0.154 + 0.1), rel=1e-9)


def test_the_diagnostic_factor_is_the_probability_of_the_event_given_the_target_and_the_condition():
    model = model_of([("TOP", "or", "A C"), ("G", "and", "A B")], A=0.5, B=0.9, C=0.01)
    assert solve(model, "TOP", given="/G").importance()["A"].diagnostic == approx(0.05 / 0.055)


def test_the_diagnostic_factor_takes_the_value_of_each_phase_that_lacks_the_event():
    outage = SetValue("gate", "TOP", "C"), SetValue("basic-event", "A", 0.9)
    found = solve(model_of([("TOP", "or", "A C")], *outage, A=0.1, C=0.3), "TOP").importance()
    assert found["A"].diagnostic == approx((0.1 + 0.9 * 0.3) / (0.37 + 0.3))


def test_so_it_does_where_what_is_given_has_the_event_in_one_phase_only():
    outage = SetValue("gate", "G", "A"), SetValue("basic-event", "B", 0.9)
    model = model_of([("TOP", "or", "A C"), ("G", "or", "A B")], *outage, A=0.1, B=0.2, C=0.3)
    found = solve(model, "TOP", given="G").importance()["B"]
    assert found.diagnostic == approx((0.2 * 0.37 + 0.9 * 0.1) / (0.154 + 0.1))


def test_in_a_model_that_lacks_what_is_given_its_events_are_as_likely_as_it_makes_them():
    a, b, c = BasicEvent("A", 0.1), BasicEvent("B", 0.2), BasicEvent("C", 0.5)
    models = [build(event_tree("T", 1.0, {"S": [a]}), Gate("G", a | b)), build(event_tree("U", 1.0, {"V": [c]}))]
    likely = 0.1 / 0.28
    found = solve(models, given="G").importance()["A"]
    assert found.diagnostic == approx((likely + 0.5 * likely) / (likely + 0.5))


def test_so_they_are_under_a_rule_but_not_where_it_is_dropped():
    a, b, c = BasicEvent("A", 0.1), BasicEvent("B", 0.2), BasicEvent("C", 0.5)
    first = build(event_tree("T", 1.0, {"S": [c]}), event_tree("U", 1.0, {"V": [c]}), a, b)
    models = bddfta.with_rules([first, build(event_tree("W", 1.0, {"X": [c]}))], "never A + B; set B = true for U;")
    assert solve(models).importance()["A"].diagnostic == approx((0 + 0.1 + 0) / 3)


def test_an_event_that_is_nearly_all_of_what_is_given():
    model = model_of([("TOP", "and", "A C"), ("G", "or", "A B")], A=0.3, B=1e-17, C=0.1)
    found = solve(model, "TOP", given="G").importance()
    assert (found["A"].fussell_vesely, found["A"].birnbaum) == approx((1, 0.1), rel=1e-12)
    # P is 0.1 with B working, and 0.03 / (0.3 + 0.7 B) as it is.
    assert found["B"].risk_reduction == approx(-0.1 * 0.7e-17 / 0.3, rel=1e-9, abs=0)


def test_a_tiny_effect_beside_a_large_result_keeps_its_digits():
    rows = [("TOP", "or", "OTHER RARE"), ("RARE", "and", "A X"), ("G", "or", "A B")]
    model = model_of(rows, OTHER=0.3, A=0.1, B=0.2, X=1e-18)
    expected = float((1 - Fraction(0.3)) * Fraction(1e-18))
    for solution in (solve(model, "TOP", given="G"), solve(bddfta.with_rules(model, "never A * B;"), "TOP")):
        assert solution.importance()["A"].birnbaum == approx(expected, rel=1e-9, abs=0)
    assert solve(model, "OTHER", given="G").importance()["A"].birnbaum == 0


def test_digits_that_are_too_much_work_are_noted(monkeypatch):
    monkeypatch.setattr("bddfta.analysis.importance.conditional._NODES_FOR_DIGITS", 0)
    model = model_of([("TOP", "or", "C"), ("G", "or", "A B")], A=0.1, B=0.2, C=0.3)
    assert "'A', 'B' are too small beside the result" in solve(model, "TOP", given="G").importance().notes[0]


def test_a_sibling_of_what_is_given_is_ruled_out():
    model = bddfta.with_rules(model_of([("TOP", "or", "B D")], A=0.2, B=0.3, C=0.1, D=0.5), "exclusive A B C;")
    found = solve(model, "TOP", given="/A").importance()
    result = 1 - 0.5 * (1 - 0.3 / 0.8)
    assert (found["A"].raw, found["C"].raw, found["B"].raw) == (None, approx(0.5 / result), approx(1 / result))
    assert found["C"].diagnostic == approx(0.1 / 0.8 * 0.5 / result)


def test_a_sibling_of_what_is_given_has_the_same_value_on_both_sides_of_the_division():
    model = model_of([("TOP", "or", "B D")], A=0.2, B=0.3, D=0.5)
    found = solve(bddfta.with_rules(model, "exclusive A B; set B = 0.6 for TOP;"), "TOP", given="A").importance()
    assert found["B"].fussell_vesely == 0


@pytest.mark.parametrize("engine", ["numba", "sweep"])
def test_underflow_is_noted_and_is_not_exact_once_it_is_divided(engine):
    rows = [("TOP", "and", "B C"), ("G", "or", "A D"), ("TINY", "and", "G TOP"), ("NONE", "and", "G Z")]
    model = model_of(rows, A=1e-300, D=1e-300, B=1e-15, C=1e-15, Z=0.0)
    divided = solve(model, "TOP", given="G", engine=engine)
    assert "loses its digits" in divided.notes[0] and not divided.exact
    found = solve_all(model, ["TINY", "NONE"], engine=engine)
    assert "loses its digits" in found["TINY"].notes[0] and not found["NONE"].notes


def test_a_large_frequency_is_never_divided_into_infinity():
    def frequency_given(q):
        rare = Gate("G", BasicEvent("A", q) & BasicEvent("B", 0.5))
        model = build(Gate("TOP", BasicEvent("I", 1e8, initiator=True) & rare & BasicEvent("C", 0.3)))
        return solve(model, "TOP", given="G").frequency

    assert frequency_given(1e-280) == approx(3e7)
    with pytest.raises(bddfta.ModelError, match="below 1e-295 is too small to divide by"):
        frequency_given(1e-302)


def test_a_large_frequency_in_one_case_leaves_the_other_cases_alone():
    rare = Gate("G", BasicEvent("A", 1e-300) & BasicEvent("B", 0.5))
    model = build(Gate("TOP", BasicEvent("I", 1.0, initiator=True) & rare & BasicEvent("C", 0.3)))
    (result,) = bddfta.cases(bddfta.what_if(model, given="G"), {"a": {"B": 0.4}, "b": {"I": 1e6}}, top="TOP")
    assert [x.frequency for x in result.cases] == [approx(0.3), None]


def test_what_is_too_unlikely_to_divide_by_is_refused():
    model = model_of([("TOP", "or", "A C"), ("G", "and", "A B")], A=1e-300, B=1e-12, C=0.3)
    with pytest.raises(bddfta.ModelError, match="too small to divide by"):
        solve(model, "TOP", given="G")
