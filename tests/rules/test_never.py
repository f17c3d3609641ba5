"""`never` as a condition, in every analysis. Expected values are closed forms, or come from truth tables."""

import doctest
import json
import pickle
import warnings
from dataclasses import replace
from math import exp
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bddfta
from bddfta import MISSION_TIME, BasicEvent, Gate, ModelError, ModelWarning, build, solve, with_rules
from bddfta.compile.method import Method
from bddfta.model.event_trees import Alignment, Branch, CollectFormula, Fork, Phase, SetValue
from bddfta.model.formulas import Formula, negation
from bddfta.model.model import Substitution
from bddfta.stochastic.expressions import apply
from tests import oracle
from tests.report.support import tangled_systems

pytestmark = pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")

RULE = "never TM-A * TM-B;"
DROPPED = "the settings force what 'never TM-A \\* TM-B' forbids"
ROWS = [("TOP", "or", "OTHER BOTH"), ("BOTH", "and", "TA TB"), ("TA", "or", "TM-A A"), ("TB", "or", "TM-B B")]
VALUES = {"OTHER": 0.001, "TM-A": 0.2, "TM-B": 0.1, "A": 0.01, "B": 0.02}


def trains(rules=RULE, **values):
    return with_rules(bddfta.from_rows(ROWS, VALUES | values), rules)


def both(tm_a=0.2, tm_b=0.1, a=0.01, b=0.02):
    """Both trains fail, given that they are not both in maintenance."""
    return (tm_a * (1 - tm_b) * b + (1 - tm_a) * tm_b * a + (1 - tm_a) * (1 - tm_b) * a * b) / (1 - tm_a * tm_b)


def exactly(expected):
    return approx(expected, rel=1e-12, abs=0)


def by_truth_table(worlds, forbidden, q):
    """Each rule is kept if it can hold with the kept ones above it."""
    allowed = set(oracle.WORLDS)
    for rule in forbidden:
        if oracle.probability(allowed - rule, q):
            allowed -= rule
    return oracle.probability(worlds & allowed, q) / oracle.probability(allowed, q)


literals = st.tuples(st.sampled_from("abcd"), st.sampled_from([True, True, False]))
products = st.lists(st.lists(literals, min_size=1, max_size=2), min_size=1, max_size=4)


@settings(max_examples=20)
@given(oracle.gates(most=5), oracle.probabilities, products, st.sampled_from(["numba", "sweep"]))
def test_every_route_gives_the_figure_of_the_truth_table(rows, q, rules, engine):
    text = "".join(f"never {' * '.join(name if fails else f'~{name}' for name, fails in rule)};" for rule in rules)
    forbidden = [{x for x in oracle.WORLDS if all((name in x) == fails for name, fails in rule)} for rule in rules]
    model, top, worlds = with_rules(oracle.model_of(rows, q), text), f"g{len(rows) - 1}", oracle.table(rows)
    solution = solve(model, top, engine=engine, tolerance=0)
    base = by_truth_table(worlds, forbidden, q)
    assert oracle.close(solution.probability, base) and solution.probability <= 1
    changes = {f"{name}={x}": {name: x} for name in "abcd" for x in (0.0, 1.0)}
    (row,) = bddfta.cases(model, changes, tops=[top])
    importances = solve(model, top).importance()
    for name in "abcd":
        working, failed = (by_truth_table(worlds, forbidden, q | {name: x}) for x in (0.0, 1.0))
        assert oracle.close(row.cases[f"{name}=1.0"].probability, failed)
        assert oracle.close(row.cases[f"{name}=0.0"].probability, working)
        assert oracle.close(solve(model, top, settings={name: True}).probability, failed)
        if name in importances:
            found = importances[name]
            assert oracle.close(found.birnbaum, failed - working, 1e-9, 1e-26)
            assert oracle.close(found.risk_increase, failed - base, 1e-9, 1e-26)
            assert oracle.close(found.risk_reduction, base - working, 1e-9, 1e-26)
        else:
            assert working == failed == base


def test_an_independent_cause_loses_nothing_and_an_outage_puts_the_other_train_in():
    found = bddfta.solve_all(trains(), ["OTHER", "BOTH"])
    assert (found["OTHER"].probability, found["BOTH"].probability) == exactly((0.001, both()))
    assert solve(trains(), "BOTH", settings={"TM-A": True}).probability == exactly(0.02)
    assert {x.birnbaum for name, x in solve(trains(), "OTHER").importance().items() if name != "OTHER"} == {0}


@pytest.mark.parametrize("out", [True, 1.0])
def test_only_the_rule_that_is_forced_is_dropped_and_that_is_said(out):
    with pytest.warns(ModelWarning, match=f"{DROPPED}, so that rule is dropped for 'TOP'"):
        found = solve(trains(f"{RULE} never OTHER;"), "TOP", settings={"TM-A": out, "TM-B": out})
    assert found.probability == 1 and found.exact and "dropped" in found.notes[0]
    assert [x.partition(": ")[2] for x in found.rules] == ["never OTHER;"]


def test_of_rules_that_cannot_all_hold_the_first_are_kept():
    rules = ["never TM-A * B;", "never TM-A * ~B;"]
    for order, expected in ((rules, 0.1), (rules[::-1], 1.0)):
        with pytest.warns(ModelWarning, match=order[1].replace("*", ".").rstrip(";")):
            assert solve(trains("\n".join(order)), "BOTH", settings={"TM-A": True}).probability == exactly(expected)


def test_evaluate_drops_a_rule_case_by_case_and_brings_it_back():
    solution = pickle.loads(pickle.dumps(solve(trains(), "BOTH")))
    with pytest.warns(ModelWarning, match=DROPPED):
        assert solution.evaluate({"TM-A": [1, 1, 0.5], "TM-B": [1, 0.5, 1]}) == exactly([1, 0.02, 0.01])
    forced = solve(trains(**{"TM-A": 1.0, "TM-B": 1.0}), "BOTH")
    with warnings.catch_warnings(action="error"):
        assert (forced.probability, forced.evaluate({"TM-B": 0.5})) == exactly((1, 0.02))


def test_each_case_that_drops_a_rule_is_warned_of(command, tmp_path):
    bddfta.save(trains(), tmp_path / "m.xml")
    assert '"bddfta-conventions" value="2"' in (tmp_path / "m.xml").read_text()
    rows = [
        "case,name,value",
        "values,TM-A,true",
        ",TM-B,1",
        "logic,TM-A,true",
        ",TM-B,true",
        ",TA,false",
        "one,TM-A,1",
    ]
    (tmp_path / "c.csv").write_text("\n".join(rows))
    status, out, _ = command("cases", tmp_path / "m.xml", "--cases", tmp_path / "c.csv", "--format", "json")
    found = json.loads(out)
    assert status == 0
    assert [x["probability"] for x in found["results"][0]["cases"]] == exactly([1, 0.001, 1 - 0.999 * 0.98])
    assert [x["message"].split("'")[1] for x in found["warnings"] if "dropped" in x["message"]] == ["values", "logic"]


def test_a_bad_value_in_the_rules_of_one_result_costs_no_other():
    model = trains(f"{RULE} exclusive TM-A OTHER; set TM-A = 1 for TA;")
    found = bddfta.solve_all(model, ["TA", "TB"])
    assert "sum of its probabilities" in found["TA"].error and found["TB"].exact


def test_without_time_nothing_is_claimed():
    found = solve(trains(), "BOTH", settings={"TM-A": True, "TM-B": True}, time_limit=0)
    assert (found.lower, found.upper) == (0, 1) and found.stopped


def test_the_example_of_the_manual():
    failed, tried = doctest.testfile(str(Path(__file__).parents[2] / "docs" / "rules.md"), module_relative=False)
    assert tried and not failed


def test_a_term_that_only_the_rule_makes_false_comes_back():
    a, b, c = BasicEvent("TM-A", 0.2), BasicEvent("TM-B", 0.1), BasicEvent("C", 0.5)
    first, second = BasicEvent("I1", 2.0, initiator=True), BasicEvent("I2", 3.0, initiator=True)
    solution = solve(with_rules(build(Gate("TOP", first & a & b | second & c)), RULE))
    assert (solution.frequency, solution.evaluate({"TM-A": 1, "TM-B": 1})) == exactly((1.5, 3.5))


def test_each_phase_and_scope_has_its_own_divisor():
    model = trains(f"{RULE} set TM-B = true for TB;")
    model.alignments["YEAR"] = Alignment(
        "YEAR",
        [Phase("RUN", 0.75, []), Phase("OUT", 0.25, [SetValue("house-event", "TM-A", True)])],
    )
    found = {(x.name, x.phase): x.probability for x in bddfta.solve_all(model, ["TA", "TB"])}
    running = (0.2 * 0.9 + 0.8 * 0.01) / 0.98
    assert [found["TA", x] for x in ("RUN", "OUT", None)] == exactly([running, 1, 0.75 * running + 0.25])
    assert solve(trains(f"{RULE} set TM-A = true for BOTH;"), "BOTH").probability == exactly(0.02)


def test_the_sequences_of_an_initiator_with_logic_add_up_to_1():
    a, b, c = BasicEvent("TM-A", 0.2), BasicEvent("TM-B", 0.1), BasicEvent("C", 0.5)
    model = with_rules(build(bddfta.event_tree("T", Gate("START", a | c), {"LOST": [b], "SAFE": [~b]})), RULE)
    found = bddfta.solve_all(model)
    lost, safe = 0.1 * 0.8 * 0.5 / 0.98, 0.9 * 0.6 / 0.98
    assert (found["LOST"].frequency, found["SAFE"].frequency) == exactly((lost, safe))
    assert found["LOST"].probability == exactly(lost / (lost + safe))


def test_what_is_given_is_conditional_on_the_rules_too():
    assert solve(trains(), "BOTH", given="TA").probability == exactly(both() * 0.98 / (0.2 * 0.9 + 0.8 * 0.01))
    model = with_rules(bddfta.from_rows([*ROWS, ("OUT", "and", "TM-A TM-B")], VALUES), RULE)
    with pytest.raises(ModelError, match="its probability is 0 under the 'never' rules"):
        solve(model, "TOP", given="OUT")


def test_a_basic_event_that_is_given_weighs_the_phases_as_the_rules_make_it_likely():
    model = trains()
    phases = [Phase("RUN", 0.5, []), Phase("OUT", 0.5, [SetValue("house-event", "TM-B", True)])]
    model.alignments["YEAR"] = Alignment("YEAR", phases)
    (mean,) = (x for x in bddfta.solve_all(model, "TB", given="/TM-A") if x.phase is None)
    likely = 0.8 / 0.98  # that train A is in while running; during the outage of B it is for certain
    assert mean.probability == exactly((likely * (1 - 0.9 * 0.98) + 1) / (likely + 1))


def test_cut_sets_keep_their_products_and_unions_are_conditional():
    solution = solve(trains(), "BOTH")
    sets = {x.events: x.probability for x in solution.cut_sets(cutoff=0.001)}
    assert sets == {("B", "TM-A"): 0.2 * 0.02, ("A", "TM-B"): 0.1 * 0.01}
    assert solution.cut_sets(cutoff=0.00101).count == 1
    compared = solution.compare([1e-9])
    assert (compared.rare_event.probability, compared.coherent.probability) == exactly((0.0052, both()))
    assert compared.truncation[0].covered == 1
    assert solution.importance(cut_set=True)["TM-A"].cut_set == exactly(0.2 * 0.9 * 0.02 / 0.98 / both())
    assert bddfta.cross_check(solution, simulate=True).agree
    below = solve(trains("never ~A * ~B;"), "TA").compare()
    assert "below the exact value" in below.explanation and below.rare_event.ratio < 0.1


def test_a_delete_term_is_not_divided_for():
    model = trains("never OTHER;")
    model.substitutions.append(Substitution("both out", Formula("and", ("TM-A", "TM-B")), (), False))
    assert solve(model, "TOP").probability == exactly(both() * 0.98)


def test_if_rules_edit_the_target_and_not_what_is_given_where_a_rule_is_dropped():
    model = trains(
        f"{RULE} event R = 0.5; if TM-A * TM-B then AddEvent = R; endif if TM-A * ~TM-B * ~B then DeleteRoot; endif"
    )
    solution = solve(model, "BOTH", given="TA")
    assert solution.evaluate({"TM-A": 1, "TM-B": 1}) == exactly(1 - 0.5 * 0.98 * 0.99)


def test_nor_do_they_edit_the_logic_of_an_initiator():
    model = build(bddfta.event_tree("T", Gate("START", BasicEvent("A", 0.2)), {"S": [BasicEvent("B", 0.3)]}))
    model = with_rules(model, "never B; event R = 0.5; if A then AddEvent = R; endif")
    assert solve(model, "S").evaluate({"B": 1}) == exactly(0.5)


@pytest.mark.parametrize("engine", ["numba", "sweep"])
def test_a_curve_decides_at_each_instant(engine):
    worn = BasicEvent("WORN", apply("exponential", 1e-3, MISSION_TIME))
    model = with_rules(build(Gate("TOP", worn & BasicEvent("C", 0.5))), "never ~WORN * ~C; never ~WORN;")
    curve = solve(model, mission_time=100, engine=engine).curve(50)
    assert [x["probability"] for x in curve.to_records()] == approx([0, 0.5, 0.5], rel=1e-9)
    assert any(note.startswith("at some instants, the settings force what 'never ~WORN'") for note in curve.notes)


def test_a_curve_under_what_is_given_follows_a_rule_that_this_absorbs():
    worn, a = BasicEvent("WORN", apply("exponential", 1e-3, MISSION_TIME)), BasicEvent("A", 0.5)
    model = with_rules(build(Gate("TOP", worn), Gate("G", a | BasicEvent("B", 0.5))), "never WORN * A;")
    curve = solve(model, "TOP", given="/G", mission_time=100).curve(100)
    assert [x["probability"] for x in curve.to_records()] == approx([0, 1 - exp(-0.1)])


def test_each_sample_is_conditional():
    a = BasicEvent("TM-A", apply("uniform-deviate", 0.1, 0.9))
    model = with_rules(build(Gate("TOP", BasicEvent("TM-B", 0.5)), a), RULE)
    found = solve(model).uncertainty(4000)
    # The mean of (1 - a) / (2 - a).
    assert found.mean == approx(1 - np.log(1.9 / 1.1) / 0.8, rel=1e-4)


def test_dynamic_gates():
    a, b = (BasicEvent(name, apply("exponential", 1.0, MISSION_TIME)) for name in "AB")
    c, q = BasicEvent("C", 0.3), 1 - exp(-1)
    model = build(Gate("FIRST", bddfta.pand(a, b)), Gate("TOP", a & c))
    solution = solve(with_rules(model, "never FIRST;"), "TOP", mission_time=1)
    assert solution.probability == exactly(0.3 * (q - q * q / 2) / (1 - q * q / 2))
    assert solution.importance()["B"].risk_reduction == approx(solution.probability - 0.3 * q, rel=1e-9)
    solution = solve(with_rules(model, "never A * C;"), "FIRST", mission_time=1)
    assert solution.probability == exactly(0.7 * q * q / 2 / (1 - 0.3 * q))
    forced = solve(with_rules(model, "never A * C;"), "FIRST", mission_time=1, settings={"C": 1})
    assert forced.probability == 0 and forced.importance()["A"].risk_increase == exactly(q)


def test_if_rules_keep_a_dependency_in_what_is_forbidden_given_or_has_worked():
    a, b, trigger, d = BasicEvent("A", 0.1), BasicEvent("B", 0.2), BasicEvent("T", 0.5), BasicEvent("D", 0.3)
    top, train = Gate("TOP", b | d), Gate("TRAIN", a)
    model = build(top, bddfta.fdep(trigger, a), bddfta.event_tree("TREE", 1.0, {"S": [top, ~train]}))
    model = with_rules(model, "event R = 0.5; if D then AddEvent = R; endif")
    edited, works = 1 - 0.8 * 0.85, 0.9 * 0.5
    assert solve(model, "S").probability == exactly(edited * works)
    assert solve(model, "TOP", given="/TRAIN").probability == exactly(edited)
    expected = (0.2 * works + 0.8 * 0.15) / (1 - 0.2 * (1 - works))
    assert solve(with_rules(model, "never A * B;"), "TOP").probability == exactly(expected)


def test_bounds_hold_and_stay_within_1(tight_budget):
    first, second, _ = tangled_systems()
    model = with_rules(build(Gate("TOP", first | second | BasicEvent("OUT", 0.6))), "never ~OUT; never OUT * E1 * E2;")
    found = solve(model, engine="sweep", tolerance=0.5)
    assert found.lower <= 1 == found.upper
    model = with_rules(build(Gate("TOP", first & second)), "never E1 * E2; never E3 * ~E4;")
    exact, found = solve(model), solve(model, engine="sweep", tolerance=0.3)
    assert found.lower < exact.probability < found.upper
    for values in ({"E1": 1}, {"E1": 1, "E2": 1}, {"E3": 1, "E4": 0}):
        estimate, value = found.evaluate(values), solve(model, settings=values).probability
        assert estimate.lower <= value <= estimate.upper
    importances = exact.importance()
    for name, own in found.importance().items():
        for key, (lower, upper) in own.bounds.items():
            assert lower <= getattr(importances[name], key) <= upper, (name, key)


def test_rules_without_a_diagram_give_bounds(tight_budget, monkeypatch):
    first, second, _ = tangled_systems()
    model = with_rules(build(Gate("TOP", first), Gate("HARD", ~second & ~BasicEvent("X", 0.01))), "never HARD;")
    whole = solve(model, "TOP")
    # No diagram is built for the rules, as if it did not fit.
    monkeypatch.setattr("bddfta.analysis.terms.divisors.Solver._exact_method", Method(sweep_only=True))
    found = solve(model, "TOP", tolerance=0.01)
    assert found.lower < whole.probability < found.upper < 1.03 * found.lower and found.stopped is None
    assert found.cut_sets(cutoff=1e-7).count == whole.cut_sets(cutoff=1e-7).count > 0
    for question in (found.importance, found.uncertainty, found.curve):
        with pytest.raises(bddfta.LimitError):
            question()


def test_a_sample_that_forces_a_rule_out_is_noted():
    out = BasicEvent("TM-A", apply("uniform-deviate", 0.0, 1.6))
    found = solve(with_rules(build(Gate("TOP", out)), "never TM-A;")).uncertainty(800)
    assert found.mean == approx(0.6 / 1.6) and any("that rule is dropped" in note for note in found.notes)


def test_diff_gives_the_effect_of_each_change_alone():
    (moved,) = bddfta.diff(trains(), trains(**{"TM-A": 0.5, "TM-B": 1.0, "A": 0.03}), tops="BOTH")
    expected = {"TM-A": both(tm_a=0.5) - both(), "TM-B": both(tm_b=1) - both(), "A": both(a=0.03) - both()}
    assert {x.name: x.effect for x in moved.events} == approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("rules", "options"), [(RULE, ()), ("exclusive TM-A TM-B;", ()), ("set OTHER = 0.1;", ("--given", "TOP"))]
)
def test_a_stored_birnbaum_importance_is_no_slope_of_a_result_that_is_not_linear(command, tmp_path, rules, options):
    for side, values in (("old", {}), ("new", {"TM-B": 0.5, "A": 0.03})):
        bddfta.save(trains(rules, **values), tmp_path / "trains.xml")
        command("importance", tmp_path / "trains.xml", "--top", "BOTH", *options, "-o", tmp_path / f"{side}.json")
    (moved,) = bddfta.diff(tmp_path / "old.json", tmp_path / "new.json")
    effects = {x.name: x.effect for x in moved.events}
    assert effects["TM-B"] is None and (effects["A"] is None) == bool(options)


def test_path_sets_block_every_cut_set():
    found = {frozenset(x.events) for x in solve(trains(), "BOTH").path_sets()}
    assert found == set(map(frozenset, [("TM-A", "A"), ("TM-B", "B"), ("A", "B")]))
    found = {frozenset(x.events) for x in solve(trains(f"{RULE} exclusive A B;"), "BOTH").path_sets()}
    assert found == set(map(frozenset, [("TM-A", "A"), ("TM-B", "B"), ("A", "B"), ("TM-A", "TM-B")]))


def test_a_limit_on_dropping_a_rule_costs_only_the_cases_that_drop_it(monkeypatch, clock):
    def too_slow(_keeper, _parts, _kept, limits):
        clock.step = 1000.0
        limits.check()

    monkeypatch.setattr("bddfta.analysis.terms.never.Keeper.variants", too_slow)
    outages = {"both": {"TM-A": True, "TM-B": True}, "one": {"TM-A": True}}
    found = bddfta.cases(trains(), outages, tops="BOTH", time_limit=100)["BOTH"].cases
    assert found["both"].probability is None and "time limit" in found["both"].stopped
    assert (found["one"].probability, found["one"].stopped) == (exactly(both(tm_a=1)), None)


@pytest.mark.parametrize("tree", ["TA", "TB"])
def test_what_is_given_takes_the_values_of_its_own_tree_for_the_events_of_a_rule(tree):
    a, b = BasicEvent("A", 0.3), BasicEvent("B", 0.1)
    others = Gate("OTHERS", BasicEvent("M", 0.2) | BasicEvent("N", 0.1))
    trees = [bddfta.event_tree(name, 1.0, {f"{name}-S": [a]}) for name in ("TA", "TB")]
    model = bddfta.build(*trees, Gate("G", a | b), others)
    model = bddfta.with_rules(model, f"exclusive M N; never M * A; set M = 0.8 for {tree};")
    found = bddfta.solve_all(model, ["TA-S", "TB-S"], given="G")
    for name in ("TA", "TB"):
        allowed = 0.3 * (0.2 if name == tree else 0.8)
        assert found[f"{name}-S"].probability == approx(allowed / (allowed + 0.7 * 0.1))


def test_a_gate_initiator_takes_the_values_of_its_sequence_for_the_events_of_a_rule():
    start = Gate("START", BasicEvent("A", 0.3) | BasicEvent("B", 0.1))
    others = Gate("OTHERS", BasicEvent("M", 0.2) | BasicEvent("N", 0.1))
    model = build(bddfta.event_tree("T", start, {"S": [BasicEvent("C", 0.25)]}), others)
    model.alignments["YEAR"] = Alignment("YEAR", [Phase("ALL", 1.0, [SetValue("basic-event", "M", 0.8)])])
    model.event_trees["T"].sequences["S"].instructions.append(SetValue("basic-event", "M", 0.5))
    result = solve(with_rules(model, "exclusive M N; never M * A;"), "S")
    assert (result.probability, result.frequency) == approx((0.25, 0.25 * (0.15 + 0.07) / 0.85))


def two_paths_to_one_sequence(first, at_the_end=()):
    """Both paths end in S, so S is certain once its initiator A + B has occurred."""
    start = Gate("START", BasicEvent("A", 0.3) | BasicEvent("B", 0.5))
    k = BasicEvent("K", 0.5)
    model = build(
        bddfta.event_tree("T", start, {"S": [k]}), Gate("O", BasicEvent("M", 0.9) | bddfta.HouseEvent("H", False))
    )
    tree = model.event_trees["T"]
    end = tree.sequences["S"]
    end.instructions[:] = at_the_end
    paths = {"a": Branch([first, CollectFormula("K")], end), "b": Branch([CollectFormula(negation("K"))], end)}
    model.event_trees["T"] = replace(tree, initial_state=Branch([], Fork("F", paths)), functional_events=["F"])
    return model


@pytest.mark.parametrize("direction", ["forward", "both"])
@pytest.mark.parametrize("q", [0.9, 0.01])
def test_an_initiator_keeps_its_sequences_values_where_the_paths_differ_in_the_rules(q, direction):
    model = two_paths_to_one_sequence(SetValue("house-event", "H", False, direction))
    with pytest.warns(ModelWarning, match="different settings for its initiator or the 'never' rules"):
        result = solve(with_rules(model, f"never A * O; set A = {q} for S;"), "S")
    assert result.probability == approx(1)


def test_an_initiator_and_its_rules_have_the_settings_that_the_paths_share():
    model = two_paths_to_one_sequence(
        SetValue("basic-event", "B", 0.8, "both"), [SetValue("basic-event", "A", 0.9, "both")]
    )
    with pytest.warns(ModelWarning, match="different settings for its initiator"):
        result = solve(with_rules(model, "never A * M;"), "S")
    frequency = (0.09 + 0.1 * 0.65) / 0.19
    assert (result.frequency, result.probability) == approx((frequency, frequency / ((0.09 + 0.1 * 0.5) / 0.19)))


@pytest.mark.parametrize(
    ("rules", "top", "given"),
    [("set N = 0.02 for T;", "S", "X"), ("", "S", "X"), ("", "TOP", ())],
)
def test_an_event_cannot_have_another_value_under_a_gate_of_a_rule(rules, top, given):
    n, k = BasicEvent("N", 0.1), BasicEvent("K", 0.5)
    gates = [Gate("G", n | BasicEvent("A", 0.3)), Gate("X", ~n | BasicEvent("C", 0.01)), Gate("TOP", n & k)]
    model = build(bddfta.event_tree("T", 1.0, {"S": [k]}), Gate("O", k | BasicEvent("B", 0.9)), *gates)
    with pytest.raises(ModelError, match=r"'N'.*no exact meaning"):
        solve(with_rules(model, f"never G * B; set N = 0.8 for G; {rules}"), top, given=given)


def test_a_sequence_that_ignores_a_rule_leaves_its_events_their_own_odds_in_a_sum():
    ruled = Gate("G", BasicEvent("A", 0.2) | BasicEvent("B", 0.1))
    trees = [bddfta.event_tree(name, 1.0, {f"{name}-S": [BasicEvent("C", 0.5)]}) for name in ("TA", "TB")]
    model = with_rules(build(*trees, ruled), "never G; set G = ignore for TB;")
    assert solve(model, "all").importance()["A"].diagnostic == approx((0 + 0.2) / 2)


def test_a_forward_setting_of_all_the_paths_reaches_the_rules_of_their_initiator():
    model = two_paths_to_one_sequence(SetValue("house-event", "H", False), [SetValue("basic-event", "M", 0.2)])
    with pytest.warns(ModelWarning, match="different settings for its initiator"):
        assert solve(with_rules(model, "never A * O;"), "S").probability == approx(1)


def test_a_gate_to_which_the_paths_give_different_numbers_keeps_its_logic_in_the_initiator():
    model = two_paths_to_one_sequence(SetValue("basic-event", "START", 0.2, "both"))
    model.event_trees["T"].initial_state.end.paths["b"].instructions.append(
        SetValue("basic-event", "START", 0.4, "both")
    )
    with pytest.warns(ModelWarning):
        result = solve(model, "S")
    assert (result.frequency, result.probability) == approx((0.3, 0.3 / 0.65))


def test_a_new_formula_that_all_the_paths_give_a_gate_stays_in_the_initiator():
    new_start = SetValue("gate", "START", Formula("or", ("B", "M")), "both")
    model = two_paths_to_one_sequence(SetValue("basic-event", "B", 0.8, "both"), [new_start])
    with pytest.warns(ModelWarning):
        result = solve(model, "S")
    assert (result.frequency, result.probability) == approx((0.965, 0.965 / 0.95))
