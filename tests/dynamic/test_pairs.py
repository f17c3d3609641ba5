"""Dynamic gates together with each other feature."""

import doctest
import json
import pickle
import random
from math import exp, expm1
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import bddfta
from bddfta import (
    BasicEvent,
    CommonCauseGroup,
    Gate,
    HouseEvent,
    ModelError,
    Parameter,
    build,
    components,
    event_tree,
    exclusive,
    fdep,
    load,
    pand,
    seq,
    solve,
    solve_all,
    spare,
    what_if,
    with_rules,
)
from bddfta.model.event_trees import Alignment, Phase, SetValue
from bddfta.model.formulas import Formula
from tests.dynamic.enumeration import LINKS, Enumeration, galileo, random_tree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def event(name, rate=1.0, **more):
    return BasicEvent(name, components.exponential(rate), **more)


def q(rate, time=1.0):
    return -expm1(-rate * time)


def cold(a, b, time=1.0):
    return 1 - (b * exp(-a * time) - a * exp(-b * time)) / (b - a)


def in_order(a, b):
    return q(b) - b / (a + b) * q(a + b)


A, B, C = event("A", 1.0), event("B", 2.0), event("C", 3.0)
STANDBY = Gate("STANDBY", spare(A, B, dormancy=0))


def model(*parts):
    return build(*parts, mission_time=1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"A": True}, q(2)),
        ({"A": 1.0}, q(2)),
        ({"A": "ignore"}, q(2)),
        ({"A": False}, 0),
        ({"B": True}, q(1)),
        ({"B": 0.25}, 0.25 * q(1)),
        ({"B[dorm]": 1}, q(1) * q(2)),
        ({"B": components.exponential(5)}, cold(1, 5)),
        ({"STANDBY": 0.3}, 0.3),
    ],
)
def test_settings_under_a_spare_gate(settings, expected):
    assert solve(what_if(model(STANDBY), settings)).probability == close(expected)


def test_a_sheet_gives_the_rates_of_a_tree_that_has_only_its_logic(tmp_path):
    (tmp_path / "m.dft").write_text("toplevel T; T wsp A B; A; B dorm=0;")
    (tmp_path / "v.csv").write_text("name,rate per hour\nA,1\nB,2\n")
    assert [x.events for x in solve(load(tmp_path / "m.dft"), logic_only=True).cut_sets()] == [("A", "B")]
    with pytest.raises(ModelError, match="no probability is given"):
        solve(load(tmp_path / "m.dft"), logic_only=True).importance()
    assert solve(load(tmp_path / "m.dft", data=tmp_path / "v.csv"), mission_time=1).probability == close(cold(1, 2))


def test_settings_on_a_dependency():
    tree = model(Gate("T", A & B), fdep(C, A, name="F"))
    for settings in ({"F": False}, {"C": "ignore"}, {"C": False}):
        assert solve(what_if(tree, settings)).probability == close(q(1) * q(2))
    assert solve(what_if(tree, {"A": 0})).probability == close(q(3) * q(2))
    assert solve(what_if(tree, {"A": False})).probability == 0
    with pytest.raises(ModelError, match="has no value; set it false"):
        what_if(tree, {"F": 0.5})


def test_what_a_setting_leaves_undefined_is_refused():
    shared = model(Gate("T", spare(A, C) & spare(B, C)))
    with pytest.raises(ModelError, match="claim one spare in the same instant"):
        solve(what_if(shared, {"A": True, "B": True}))
    assert solve(what_if(shared, {"A": 1, "B": 1})).probability == close(q(3))
    with pytest.raises(ModelError, match="violate a 'seq'"):
        solve(what_if(model(A & B, seq(A, B)), {"B": True}))
    with pytest.raises(ModelError, match="needs the time of 'L'"):
        solve(what_if(model(pand(BasicEvent("L", components.lognormal_life(1.0, 1.0)), B)), {"L": "*1.2"}))


def test_cases_and_evaluate_reach_into_chains():
    rate = Parameter("rate", 1.0)
    tree = model(Gate("T", spare(event("A", rate), B, dormancy=0) & C))
    found = solve(tree).evaluate({"rate": [1.0, 4.0], "C": 0.5}, mission_time=[[1.0], [2.0]])
    assert found == close(0.5 * np.array([[cold(a, 2, t) for a in (1, 4)] for t in (1, 2)]))
    assert solve(tree).evaluate({"B": [0, 0.5, 1]}) == close([0, 0.5 * q(1) * q(3), q(1) * q(3)])
    (result,) = bddfta.cases(tree, {"faster": {"rate": "*4"}, "no spare": {"B": True}, "hot": {"B[dorm]": 1}})
    assert [x.probability / q(3) for x in result.cases] == close([cold(4, 2), q(1), q(1) * q(2)])


@pytest.mark.parametrize(("name", "a", "b"), [("A", 3, 2), ("B", 1, 6), ("?", 3, 6), ("B*", 1, 6)])
def test_a_factor_under_a_dynamic_gate_multiplies_the_rate(name, a, b):
    tree = model(Gate("T", spare(A, B, dormancy=0.25)))
    # The spare has failed while it waited, or fails in the time that is left.
    right = quad(lambda t: a * exp(-a * t) * -expm1(-0.25 * b * t - b * (1 - t)), 0, 1)[0]
    assert solve(what_if(tree, {name: "*3"})).probability == close(right)
    assert solve(tree).evaluate({name: "*3"}) == close(right)
    assert bddfta.cases(tree, {"x": {name: "*3"}})["T"].cases["x"].probability == close(right)


@pytest.mark.parametrize(
    ("life", "scaled"),
    [(components.weibull(2.0, 3.0), q(4 / 8)), (0.1, 0.4), (0.3, 1.0), (components.exponential(0.5), q(2))],
)
def test_a_factor_on_each_kind_of_life_under_either_order(life, scaled):
    x = BasicEvent("X", life)
    tree = model(Gate("T", pand(x, B) | pand(B, x)))
    assert solve(what_if(tree, {"X": "*4"})).probability == close(scaled * q(2))
    assert solve(tree).evaluate({"X": "*4"}) == close(scaled * q(2))


def test_a_factor_beside_a_plain_dependency_multiplies_the_probability():
    tree = model(Gate("T", B & C), fdep(A, B))
    right = (1 - (1 - 1.5 * q(1)) * (1 - q(2))) * q(3)
    assert solve(what_if(tree, {"A": "*1.5"})).probability == close(right)
    assert solve(tree).evaluate({"A": "*1.5"}) == close(right)


def test_a_factor_on_a_common_cause_group_under_a_dynamic_gate():
    def tree(rate):
        group = CommonCauseGroup("G", "beta-factor", ["X", "Y"], components.exponential(rate), [0.1])
        return model(Gate("T", pand("X", "Y") | pand("Y", "X")), group)

    right = 1 - (1 - 0.1 * q(3)) * (1 - (0.9 * q(3)) ** 2)
    for settings in ({"G": "*3"}, {"X": "*3", "Y": "*3"}):
        assert solve(what_if(tree(1.0), settings)).probability == close(right)
        assert bddfta.cases(tree(1.0), {"x": settings})["T"].cases["x"].probability == close(right)


def test_an_uncertain_rate_has_one_draw_inside_and_outside_a_chain():
    rate = Parameter("rate", components.uniform(0.5, 1.5))
    found = solve(model(pand(event("A", rate), B) & event("D", rate))).uncertainty(4000)
    assert found.mean == close(quad(lambda a: in_order(a, 2) * q(a), 0.5, 1.5)[0], 1e-4)


def test_samples_of_a_stiff_chain_and_of_an_ageing_one():
    rate = Parameter("rate", 1.0)
    stiff = solve(model(spare(event("A", rate), event("B", 1e7), dormancy=0)))
    assert stiff.evaluate({"rate": [1e-6, 2.0]}) == close([q(1e-6) - 1e-13 * exp(-1e-6), cold(2, 1e7)], 1e-9)
    ageing = solve(model(pand(BasicEvent("W", components.weibull(rate, 1.0)), B)))
    assert ageing.evaluate({"rate": [1.0, 0.25]}) == close([in_order(1, 2), in_order(4, 2)])


def test_importances_are_those_of_setting_each_event():
    backup = event("S", 0.5, attributes={"room": "1"})
    trains = spare(A, backup, dormancy=0.2) | event("V", 0.1, attributes={"room": "1"}), spare(B, backup, dormancy=0.2)
    tree = model(Gate("T", trains[0] & trains[1]), fdep(C, "V"))
    solution = solve(tree)
    found = solution.importance()
    assert set(found) == {"A", "B", "C", "S", "V"}
    for names, row in [*(([x], found[x]) for x in found), (["S", "V"], solution.importance(group="room")["1"])]:
        working, failed = (solve(what_if(tree, dict.fromkeys(names, x))).probability for x in (0.0, 1.0))
        assert (row.birnbaum, row.raw) == close((failed - working, failed / solution.probability), 1e-10)


def test_cut_sets_ignore_order_and_say_so():
    sets = solve(model(spare(A, C, event("D")) & spare(B, C, "D") | pand(A, event("E")))).cut_sets()
    assert {x.events for x in sets} == {("A", "E"), ("A", "B", "C"), ("A", "B", "D")}
    assert "ignore order" in sets.notes[0]
    exact = solve(model(A & B, fdep(C, A, B))).cut_sets()
    assert ({x.events for x in exact}, exact.notes) == ({("C",), ("A", "B")}, ())


def test_a_success_of_a_priority_gate_does_not_hide_cut_sets():
    assert {x.events for x in solve(model(~pand(A, B) & A & B)).cut_sets()} == {("A", "B")}


def test_a_common_cause_group_under_a_priority_gate():
    group = CommonCauseGroup("G", "beta-factor", ["X", "Y"], components.exponential(1.0), [0.1])
    # Either order of the two failures is as likely, and a common cause that comes first is a tie.
    alone, common = 0.9 * q(1), 0.1 * q(1)
    both = common + (1 - common) * alone**2
    tie = quad(lambda t: 0.1 * exp(-t) * (1 - 0.9 * q(1, t)) ** 2, 0, 1)[0]
    assert solve(model(pand("X", "Y"), group)).probability == close((both + tie) / 2)
    assert solve(model(spare("X", "Y"), group)).probability == close(both)
    with pytest.raises(ModelError, match="model the cause with an fdep"):
        solve(model(spare("X", "Y", dormancy=0), group))


def test_a_member_of_a_common_cause_group_as_a_dependent():
    group = CommonCauseGroup("G", "beta-factor", ["X", "Y"], 0.2, [0.5])
    found = solve(model(Formula("and", ("X", "Y")), group, fdep(A, "X"))).probability
    assert found == close(0.1 + 0.9 * 0.1 * (1 - 0.9 * exp(-1)))


def test_phases_change_the_logic_and_the_rates_under_a_gate():
    tree = model(Gate("T", spare(A, B | HouseEvent("OUT"), dormancy=0)))
    phases = [
        Phase("normal", 0.5),
        Phase("outage", 0.25, [SetValue("house-event", "OUT", True)]),
        Phase("harsh", 0.125, [SetValue("basic-event", "B", components.exponential(5))]),
        Phase("hot", 0.125, [SetValue("parameter", "B[dorm]", 1.0)]),
    ]
    tree.alignments["year"] = Alignment("year", phases)
    assert solve(tree).probability == close(cold(1, 2) / 2 + q(1) / 4 + cold(1, 5) / 8 + q(1) * q(2) / 8)


def test_a_phase_changes_a_trigger_that_is_outside_the_formula():
    tree = model(Gate("T", A), fdep(C, A))
    tree.alignments["year"] = Alignment("year", [Phase("only", 1.0, [SetValue("basic-event", "C", 0.5)])])
    assert solve(tree).probability == close(1 - 0.5 * exp(-1))


def test_the_systems_of_an_event_tree_share_a_spare():
    first, second = Gate("F", spare(A, C, dormancy=0)), Gate("S", spare(B, C, dormancy=0))
    found = solve_all(model(event_tree("ET", 0.1, systems=[first, second])))
    tree = {
        "A": ("event", 1, 0),
        "B": ("event", 2, 0),
        "C": ("event", 3, 0),
        "F": ("spare", "AC"),
        "S": ("spare", "BC"),
    }
    slow = Enumeration(tree | {"T": ("vote", 2, "FS")}, "T")
    for name, failed in {"S1": set(), "S2": {"S"}, "S3": {"F"}, "S4": {"F", "S"}}.items():
        expected = slow.ends(lambda x, failed=failed: x & {"F", "S"} == failed, 1)[0]
        assert found[name].frequency == close(0.1 * expected, 1e-9)
    assert found["all"].frequency == close(0.1)


def test_random_sequences_against_the_enumeration(tmp_path):
    for seed in range(60):
        generator = random.Random(seed)
        tree, top = random_tree(generator, 4, links=seed % 4)
        (tmp_path / "tree.dft").write_text(galileo(tree, top))
        loaded = what_if(load(tmp_path / "tree.dft"), mission_time=1)
        failed, working = generator.sample([x for x in tree if tree[x][0] not in LINKS], 2)
        # The sequence must connect no spare modules, so it is collected and is no gate.
        scenario = event_tree("ET", 1.0, {"S": [BasicEvent(failed), ~BasicEvent(working)]})
        loaded.event_trees["ET"], loaded.initiating_events["ET"] = scenario.tree, scenario.initiator
        slow = Enumeration(tree, top, failed, working)
        expected = slow.ends(lambda x, a=failed, b=working: a in x and b not in x, 1)
        solution = solve(loaded, "ET/S")
        assert (solution.lower, solution.upper) == pytest.approx(expected, abs=1e-9), galileo(tree, top)


def test_what_is_given_conditions_the_chain():
    assert solve(what_if(model(STANDBY), given="A")).probability == close(cold(1, 2) / q(1))
    assert solve(what_if(model(pand(A, B)), given="B")).probability == close(in_order(1, 2) / q(2))


def test_rules():
    top = Gate("T", STANDBY & BasicEvent("H", 0.1))
    recovered = with_rules(model(top), "event R = 0.5; if H then AddEvent = R; endif")
    assert solve(recovered).probability == close(0.05 * cold(1, 2))
    assert solve(with_rules(model(STANDBY | C), "never A * B;")).probability == close(q(3))
    with pytest.raises(ModelError, match="names 'A', which is under 'STANDBY'"):
        solve(with_rules(model(top), "event R = 0.5; if A then AddEvent = R; endif"))


def test_a_setting_for_one_sequence():
    scenario = event_tree("ET", 1.0, {"ONE": [STANDBY, C], "TWO": [STANDBY, ~C]})
    found = solve_all(with_rules(model(scenario), "set B = true for ET/TWO;"))
    assert (found["ONE"].probability, found["TWO"].probability) == close((cold(1, 2) * q(3), q(1) * exp(-3)))


def test_exclusive_events_stay_in_the_static_logic():
    x, y = BasicEvent("X", 0.3), BasicEvent("Y", 0.4)
    assert solve(model(x & STANDBY | y, exclusive(x, y))).probability == close(0.4 + 0.3 * cold(1, 2))
    with pytest.raises(ModelError, match="'X', which is exclusive"):
        solve(model(pand(x, A), exclusive(x, y)))


@pytest.mark.parametrize(
    ("inner", "message"),
    [
        (BasicEvent("R", components.repairable(1, 2)), "'R' is repaired"),
        (BasicEvent("R", components.periodic_test(1, 0.1)), "'R' is repaired, inspected"),
        (~C, "'not' under the dynamic"),
        (BasicEvent("R"), "no probability is given for 'R'"),
        (BasicEvent("R", components.exponential(1, 24)), "has a time of its own"),
    ],
)
def test_what_has_no_time_of_failure_is_refused(inner, message):
    with pytest.raises(ModelError, match=message):
        solve(model(pand(A, inner)))


def test_repair_beside_a_dynamic_gate_is_fine():
    repaired = BasicEvent("R", components.repairable(1, 3))
    solution = solve(model(STANDBY & repaired))
    assert solution.probability == close(cold(1, 2) * q(4) / 4)
    assert solution.curve(1).mttf is None


@pytest.mark.parametrize("options", [{"engine": "sweep"}, {"engine": "dd"}, {"bounds": True}, {"tolerance": 1e-9}])
def test_each_engine(options):
    top = spare(A, C) & event("X") | spare(B, C) & event("Y")
    found, exact = solve(model(top), **options), solve(model(top)).probability
    assert found.lower * (1 - 1e-12) <= exact <= found.upper * (1 + 1e-12) <= exact * (1 + 1e-8)


def test_a_solution_can_be_sent_to_another_process():
    solution = pickle.loads(pickle.dumps(solve(model(STANDBY | pand(C, BasicEvent("W", components.weibull(1, 1)))))))
    assert solution.evaluate(mission_time=1.0) == close(1 - (1 - cold(1, 2)) * (1 - in_order(3, 1)))


FILE = """toplevel T; T or P S1 S2; P pand A X; S1 wsp A2 C; S2 wsp B C; F pdep=0.5 X B; M mutex A X2; Q seq A2 X2;
A lambda=1e-4; A2 lambda=1e-4; B lambda=2e-4; C lambda=3e-4 dorm=0.1; X lambda=1e-5; X2 lambda=1e-5;"""


@pytest.mark.parametrize("name", ["validate", "cutsets", "compare", "importance", "uncertainty", "curve", "crosscheck"])
def test_each_command(tmp_path, command, name):
    (tmp_path / "m.dft").write_text(FILE)
    status, out, err = command(name, tmp_path / "m.dft", *(("--format", "json") if name != "validate" else ()))
    assert status == 0, out + err
    if name != "validate":
        assert json.loads(out)["results"][0]["probability"] == solve(load(tmp_path / "m.dft")).probability


@pytest.mark.parametrize(("name", "output"), [("draw", "m.svg"), ("draw", "m.dot"), ("report", "m.html")])
def test_each_picture(tmp_path, command, name, output):
    (tmp_path / "m.dft").write_text(FILE)
    assert command(name, tmp_path / "m.dft", "-o", tmp_path / output)[0] == 0
    assert "S2" in (tmp_path / output).read_text()


@pytest.mark.parametrize("text", [FILE, "toplevel T; T and A B; A lambda=1; B lambda=1; F fdep A B;"])
def test_convert_never_writes_another_model(tmp_path, command, text):
    (tmp_path / "m.dft").write_text(text)
    status, _, err = command("convert", tmp_path / "m.dft", "-o", tmp_path / "m.xml")
    assert (status, (tmp_path / "m.xml").exists()) == (2, False)
    assert "has no form in the Open-PSA standard" in err


def test_the_examples_of_the_manual():
    failed, tried = doctest.testfile(str(Path(__file__).parents[2] / "docs" / "dynamic.md"), module_relative=False)
    assert tried and not failed
