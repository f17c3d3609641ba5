"""Settings for a scope, where the scope is itself set and where they reach an initiator. Values are closed forms."""

import pytest
from pytest import approx

import bddfta
from bddfta import BasicEvent, Gate, ModelError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def scoped_gate(rules="set A = false for G;"):
    inner = Gate("G", BasicEvent("A", 0.1) | BasicEvent("B", 0.2))
    return bddfta.with_rules(bddfta.build(Gate("TOP", inner & BasicEvent("C", 0.3))), rules)


@pytest.mark.parametrize(("value", "expected"), [("true", 0.3), ("false", 0.0), ("ignore", 0.3), (0.5, 0.15)])
def test_a_gate_that_is_a_scope_can_be_set(value, expected):
    changed = bddfta.what_if(scoped_gate(), {"G": value})
    assert bddfta.solve(changed).probability == approx(expected)
    assert bddfta.cases(scoped_gate(), {"case": {"G": value}})["TOP"].cases["case"].probability == approx(expected)
    for rules in f"set G = {value}; set A = false for G;", f"set A = false for G; set G = {value};":
        assert bddfta.solve(scoped_gate(rules)).probability == approx(expected)


def test_a_scope_that_a_sheet_sets_survives_convert(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tree.txt").write_text("TOP = G and C\nG = A or B\nA = 0.1\nB = 0.2\nC = 0.3\n")
    (tmp_path / "data.csv").write_text("name,probability\nG,0.5\n")
    (tmp_path / "own.rules").write_text("set A = false for G;")
    assert command("convert", "tree.txt", "--data", "data.csv", "--rules", "own.rules", "-o", "out.xml")[0] == 0
    assert bddfta.solve(bddfta.load("out.xml"), "TOP").probability == approx(0.15)


def test_a_gate_that_is_set_keeps_its_settings_for_what_rules_add():
    model = scoped_gate("event R = 0.5; set R = 0.1 for G; if always then AddEvent = R; endif")
    assert bddfta.solve(bddfta.what_if(model, {"G": 0.4}), "G").probability == approx(0.04)


def test_a_basic_event_is_no_scope():
    with pytest.raises(ModelError, match="no event tree, sequence or gate 'B'"):
        scoped_gate("set A = false for B;")


def loop(rules):
    rows = [("POWER", "or", "A COOL"), ("COOL", "and", "B FEED"), ("FEED", "or", "C POWER")]
    return bddfta.with_rules(bddfta.from_rows(rows, {"A": 0.1, "B": 0.2, "C": 0.3}, break_loops=True), rules)


@pytest.mark.parametrize(
    ("rules", "top", "expected"),
    [
        ("set A = true for COOL;", "POWER", 1 - 0.9 * 0.8),
        ("set A = true for FEED;", "POWER", 1 - 0.9 * 0.8),
        ("set C = true for POWER;", "FEED", 1 - 0.7 * 0.9 * 0.8),
        ("set C = true for POWER;", "COOL", 0.2),
        ("set C = true for COOL;", "FEED", 1 - 0.7 * 0.9 * 0.8),
    ],
)
def test_a_loop_is_solved_anew_under_a_gate_with_settings(rules, top, expected):
    assert bddfta.solve(loop(rules), top).probability == approx(expected)


def test_two_gates_of_a_loop_cannot_contradict_each_other():
    with pytest.raises(ModelError, match="in one loop"):
        bddfta.solve(loop("set A = true for COOL; set A = false for FEED;"), "POWER")


STARTED_BY_A_GATE = """<opsa-mef>
<define-initiating-event name="I" event-tree="T"><gate name="G"/></define-initiating-event>
<define-event-tree name="T">
  <define-functional-event name="F"/><define-sequence name="OK"/><define-sequence name="BAD"/>
  <initial-state><fork functional-event="F">
    <path state="ok"><collect-formula><not><event name="C"/></not></collect-formula><sequence name="{end}"/></path>
    <path state="bad">{instruction}<collect-formula><event name="C"/></collect-formula><sequence name="BAD"/></path>
  </fork></initial-state>
</define-event-tree>
<define-fault-tree name="FT">
  <define-gate name="G"><and><event name="A"/><event name="B"/></and></define-gate>
  <define-basic-event name="A"><float value="0.1"/></define-basic-event>
  <define-basic-event name="B"><parameter name="Q"/></define-basic-event>
  <define-basic-event name="C"><float value="0.3"/></define-basic-event>
  <define-parameter name="Q"><float value="0.2"/></define-parameter>
</define-fault-tree>
</opsa-mef>"""
BACKWARD = '<set-basic-event name="A" direction="backward"><float value="0.5"/></set-basic-event>'


@pytest.fixture
def started_by_a_gate(tmp_path):
    def model(rules="", instruction="", end="OK"):
        (tmp_path / "model.xml").write_text(STARTED_BY_A_GATE.format(instruction=instruction, end=end))
        return bddfta.with_rules(bddfta.load(tmp_path / "model.xml"), rules)

    return model


@pytest.mark.parametrize(
    ("rules", "instruction", "frequency"),
    [
        ("set A = true for BAD;", "", 0.2),
        ("set A = 0.5 for BAD;", "", 0.1),
        ("set Q = 0.9 for BAD;", "", 0.09),
        ("set G = 0.7 for BAD;", "", 0.7),
        ("set A = ignore for BAD;", "", 0.2),
        ("", BACKWARD, 0.1),
    ],
)
def test_the_settings_of_a_sequence_hold_for_its_initiator(started_by_a_gate, rules, instruction, frequency):
    solved = bddfta.solve_all(started_by_a_gate(rules, instruction))
    assert (solved["BAD"].probability, solved["BAD"].frequency) == approx((0.3, 0.3 * frequency))
    assert (solved["OK"].probability, solved["OK"].frequency) == approx((0.7, 0.7 * 0.02))
    assert solved["BAD"].evaluate({"C": 0.4}) == approx(0.4)


def test_paths_that_set_the_initiator_differently_are_named(started_by_a_gate):
    with pytest.warns(UserWarning, match="different settings for its initiator"):
        solved = bddfta.solve(started_by_a_gate(instruction=BACKWARD, end="BAD"), "BAD")
    assert solved.frequency == approx(0.7 * 0.02 + 0.3 * 0.1)


def test_a_scope_cannot_give_a_frequency_to_an_initiator_that_is_a_gate(started_by_a_gate):
    with pytest.raises(ModelError, match="its frequency comes from 'G'"):
        bddfta.solve(started_by_a_gate("set I = 5 for BAD;"), "BAD")


def test_the_initiator_counts_in_the_phases_that_do_not_reach_a_sequence(tmp_path):
    link = '<define-sequence name="BAD"><if><parameter name="ON"/><event-tree name="NEXT"/></if></define-sequence>'
    more = """<define-parameter name="ON"><float value="0"/></define-parameter></define-fault-tree>
<define-event-tree name="NEXT">
  <define-sequence name="WORSE"/><initial-state><sequence name="WORSE"/></initial-state>
</define-event-tree>
<define-alignment name="YEAR">
  <define-phase name="OUTAGE" time-fraction="0.25"><set-parameter name="ON"><float value="1"/></set-parameter>
  </define-phase><define-phase name="POWER" time-fraction="0.75"/>
</define-alignment>"""
    text = STARTED_BY_A_GATE.format(instruction="", end="OK").replace('<define-sequence name="BAD"/>', link)
    (tmp_path / "model.xml").write_text(text.replace("</define-fault-tree>", more))
    means = {x.name: x.probability for x in bddfta.solve_all(bddfta.load(tmp_path / "model.xml")) if x.phase is None}
    assert means == approx({"OK": 0.7, "BAD": 0.75 * 0.3, "WORSE": 0.25 * 0.3, "T": 1, "all": 1})


def test_a_setting_that_reaches_only_a_never_rule_is_listed():
    solved = bddfta.solve(scoped_gate("never A * C; set C = true for G;"), "G")
    assert solved.probability == approx(0.2)
    assert any("set C = true for G" in rule for rule in solved.rules)
