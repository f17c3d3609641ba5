"""`if` rules and substitutions, against the same rules applied to listed cut sets."""

import json
from math import prod

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bddfta
from bddfta import BasicEvent, Gate
from bddfta import components as c
from bddfta.analysis.terms import edited_terms
from bddfta.errors import StepLimitError
from bddfta.model.formulas import Formula
from bddfta.model.model import Substitution
from tests import oracle
from tests.oracle import NAMES, WORLDS, close
from tests.rules.test_exclusive import chance, states, weights

pytestmark = pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")

names = st.sampled_from(NAMES)
conditions = st.recursive(
    names | names.map("~{}".format),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("*+"), inner) | inner.map("~{}".format),
    max_leaves=3,
)
actions = st.lists(
    st.builds("{} = {}".format, st.sampled_from(["AddEvent", "recovery", "DeleteEvent"]), names)
    | st.sampled_from(["DeleteRoot", "CopyRoot", "CopyCutset"])
    | names.map("NewCutset; AddEvent = {}".format),
    max_size=3,
).filter(lambda x: not any("New" in a and any("Delete" in b for b in x[i:]) for i, a in enumerate(x)))
rule_lists = st.lists(st.lists(st.tuples(conditions, actions), min_size=1, max_size=2), min_size=1, max_size=3)


def text_of(rules):
    cases = ([f"if {when} then {''.join(f'{x}; ' for x in what)}" for when, what in rule] for rule in rules)
    return "\n".join("els".join(rule) + "endif" for rule in cases)


def holds(condition, events):
    python = condition.replace("~", " not ").replace("*", " and ").replace("+", " or ")
    return eval(python, {name: name in events for name in NAMES})


def edited(root, rule):
    steps = "; ".join(next((what for when, what in rule if holds(when, root)), []))
    sets, keeps_root = [set(root)], True
    for verb, _, event in (step.partition(" = ") for step in steps.split("; ") if step):
        if verb == "DeleteRoot":
            keeps_root = False
        elif verb == "DeleteEvent":
            sets[-1].discard(event)
        elif event:
            sets[-1].add(event)
        else:
            sets.append({"NewCutset": set(), "CopyRoot": set(root), "CopyCutset": set(sets[-1])}[verb])
    return map(frozenset, sets if keeps_root else sets[1:])


def after(sets, rules):
    for rule in rules:
        sets = {new for old in sets for new in edited(old, rule)}
    return oracle.minimal(sets)


@settings(max_examples=60)
@given(oracle.any_logic, oracle.probabilities, rule_lists)
def test_a_gate_is_the_union_of_its_edited_sets(rows, q, rules):
    worlds = oracle.table(rows)
    sets = after(oracle.minimal(worlds), rules)
    is_changed = sets != oracle.minimal(worlds)
    model, top = bddfta.with_rules(oracle.model_of(rows, q), text_of(rules)), f"g{len(rows) - 1}"
    worlds, solution = oracle.closure(sets) if is_changed else worlds, bddfta.solve(model, top)
    assert close(solution.probability, oracle.probability(worlds, q))
    assert solution.exact != is_changed
    assert {frozenset(x.events) for x in solution.cut_sets()} == sets
    assert close(solution.compare().rare_event.probability, sum(prod(map(q.get, x)) for x in sets))
    assert close(solution.evaluate({"a": 0.375}), oracle.probability(worlds, q | {"a": 0.375}))
    for name, found in solution.importance().items():
        failed, working = (oracle.probability(worlds, q | {name: state}) for state in (1, 0))
        assert close(found.birnbaum, failed - working, 1e-9, 1e-15 * (failed + working))


@settings(max_examples=60)
@given(oracle.gates(oracle.COHERENT), states(), rule_lists, st.tuples(names, names))
def test_a_sequence_keeps_its_successes_its_groups_and_what_is_forbidden(rows, drawn, rules, pair):
    (groups, q), last = drawn, len(rows) - 1
    systems = [Gate("FAILS", f"g{last}"), Gate("WORKS", f"g{last // 2}" if last else "g")]
    model = oracle.model_of(rows, q, bddfta.event_tree("TREE", 2.0, {"S": [systems[0], ~systems[1]]}))
    text = "".join(f"exclusive {' '.join(group)};" for group in groups) + "never {} * {};".format(*pair)
    solution = bddfta.solve(bddfta.with_rules(model, text + text_of(rules)), "S")
    fails = oracle.table(rows, last // 2) if last else {x for x in WORLDS if "g" in x}
    kept = {x for x in weights(groups, q) if not x >= set(pair)}
    if chance(kept, groups, q) == 0:  # the values force the pair, and so win
        kept = set(weights(groups, q))
    allowed = kept - fails
    worlds = oracle.closure(after(oracle.minimal(oracle.table(rows) & allowed), rules)) & allowed
    assert close(solution.frequency, 2 * chance(worlds, groups, q) / chance(kept, groups, q))
    assert {frozenset(x.events) for x in solution.cut_sets()} == oracle.minimal(worlds)


@settings(max_examples=30)
@given(
    oracle.gates(oracle.COHERENT),
    st.lists(
        st.tuples(st.sets(names, min_size=2, max_size=3), st.integers(1, 2), names, names), min_size=1, max_size=3
    ),
)
def test_every_hypothesis_of_a_substitution_sees_the_original_sets(rows, rules):
    q = dict.fromkeys(NAMES, 0.25)
    model = oracle.model_of(rows, q)
    model.substitutions += [Substitution("s", Formula("atleast", tuple(x), k), (a,), (b,)) for x, k, a, b in rules]
    sets = set()
    for original in oracle.minimal(oracle.table(rows)):
        events = original
        for hypothesis, k, source, target in rules:
            events = events - {source} | {target} if len(original & hypothesis) >= k else events
        sets.add(events)
    assert {frozenset(x.events) for x in bddfta.solve(model, f"g{len(rows) - 1}").cut_sets()} == oracle.minimal(sets)


A, B, C = BasicEvent("A", 0.1), BasicEvent("B", 0.1), BasicEvent("C", 0.01)
RECOVERY = "event R = 0.5; if A * B then AddEvent = R; endif"


@pytest.mark.parametrize("engine", ["numba", "dd", "sweep"])
def test_the_example_of_the_manual(engine):
    solution = bddfta.solve(bddfta.with_rules(A & B | C, RECOVERY), engine=engine)
    assert (solution.probability, solution.exact) == (pytest.approx(0.01495), False)
    assert solution.rules == ("<rules>:1: if A * B then AddEvent = R; endif",)
    assert engine != "numba" or bddfta.cross_check(solution).agree


@pytest.mark.parametrize(("value", "expected"), [(0.25, 0.012475), (True, 0.0199), (False, 0.01), ("ignore", 0.0199)])
def test_a_setting_reaches_an_added_event(value, expected):
    model = bddfta.with_rules(A & B | C, RECOVERY)
    assert bddfta.solve(bddfta.what_if(model, {"R": value})).probability == pytest.approx(expected)


def test_what_is_given_does_not_enter_the_sets_that_rules_see():
    model = bddfta.with_rules(A & B | C, "event R = 0.5; if C * ~A then AddEvent = R; endif")
    assert bddfta.solve(model, given="A").probability == pytest.approx(1 - 0.9 * 0.995)


def test_an_added_event_follows_time_and_samples():
    repair = BasicEvent("R", 1 - c.exponential(c.uniform(0.05, 0.15)))
    model = bddfta.build(Gate("top", A), repair, mission_time=10)
    solution = bddfta.solve(bddfta.with_rules(model, "if A then recovery = R; endif"))
    assert solution.curve().mean_probability == pytest.approx(0.1 * (1 - 1 / 2.718281828459045), 1e-9)
    assert solution.uncertainty(2000).mean == pytest.approx(0.1 * (0.6065306597 - 0.2231301601), 1e-4)


def test_tests_of_the_initiator_and_of_systems():
    first, second = Gate("FIRST", A), Gate("SECOND", B)
    trees = [
        bddfta.event_tree(name, BasicEvent(f"IE-{name}", 1.0), {"S1": [first, second], "S2": [~first, second]})
        for name in "XY"
    ]
    text = """event R = 0.5; event Q = 0.25;
        if init(IE-X) * system(FIRST) then recovery = R; elsif /FIRST * ~init(IE-X) then recovery = Q; endif"""
    found = bddfta.solve_all(bddfta.with_rules(bddfta.build(*trees), text))
    expected = {"X/S1": 0.005, "X/S2": 0.09, "Y/S1": 0.01, "Y/S2": 0.0225}
    assert {name: found[name].frequency for name in expected} == pytest.approx(expected)
    assert [name for name in expected if found[name].rules] == ["X/S1", "Y/S2"]
    assert (found["all"].exact, len(found["all"].rules)) == (False, 1)


@pytest.mark.parametrize("engine", [None, "sweep"])
def test_edited_sets_that_are_likelier_than_their_initiator_are_not_cut_down_to_1(engine):
    start = Gate("START", BasicEvent("IE", 2.0, initiator=True) & ~BasicEvent("N", 0.9))
    tree = bddfta.event_tree("T", start, {"S": [Gate("F", BasicEvent("X", 0.8))]})
    model = bddfta.with_rules(bddfta.build(tree), "event R = 0.5; if X then AddEvent = R; endif")
    found = bddfta.cases(model, {"case": {"X": 0.6}}, engine=engine)["T/S"]
    assert found.probability == pytest.approx(0.8 * 0.5 / 0.1)
    assert found.cases["case"].probability == pytest.approx(0.6 * 0.5 / 0.1)
    assert any("above 1" in note for note in found.notes)
    curve = bddfta.solve(model, "T/S", engine=engine).curve(step=4380)
    assert [point.probability for point in curve.points] == pytest.approx([0.8 * 0.5 / 0.1] * 3)


def pairs(count, q):
    return [BasicEvent(f"x{i}", q) | BasicEvent(f"y{i}", q / (i + 2)) for i in range(count)]


def test_a_trillion_sets_are_edited_without_being_listed():
    systems = pairs(40, 0.5)
    text = "event R = 0.5; if x0 * x39 then AddEvent = R; elsif y0 * y39 then DeleteRoot; endif"
    solution = bddfta.solve(bddfta.with_rules(bddfta.at_least(40, *systems), text))
    ends = bddfta.solve(bddfta.with_rules(systems[0] & systems[39], text)).probability
    assert solution.cut_sets().count == 3 * 2**38
    assert solution.probability == pytest.approx(ends * prod(1 - 0.5 * (1 - 0.5 / (i + 2)) for i in range(1, 39)))


@pytest.mark.parametrize(
    ("option", "value", "said"), [("--cutoff", 1e-3, "down to 0.001"), ("--max-order", 3, "up to order 3")]
)
def test_without_a_diagram_the_rules_act_on_truncated_sets_and_say_so(command, tmp_path, option, value, said):
    bddfta.save(
        bddfta.with_rules(A & B | C & A & BasicEvent("D", 0.1) & BasicEvent("E", 0.1), RECOVERY), tmp_path / "m.xml"
    )
    status, out, _ = command("cutsets", tmp_path / "m.xml", "--engine", "sweep", option, value, "--format", "json")
    (result,) = json.loads(out)["results"]
    assert (status, [x["events"] for x in result["sets"]]) == (0, [["A", "B", "R"]])
    assert f"saw only those {said}" in result["notes"][1]


def test_rules_meet_common_cause_groups_and_phases(tmp_path):
    (tmp_path / "m.xml").write_text("""<opsa-mef><define-alignment name="YEAR">
        <define-phase name="summer" time-fraction="0.75"/><define-phase name="winter" time-fraction="0.25">
        <set-basic-event name="FIX"><float value="1"/></set-basic-event></define-phase></define-alignment>
        <define-fault-tree name="FT"><define-gate name="TOP"><and><event name="A"/><event name="B"/></and></define-gate>
        <define-basic-event name="FIX"><float value="0.5"/></define-basic-event></define-fault-tree>
        <define-CCF-group name="PUMPS" model="beta-factor"><members><basic-event name="A"/><basic-event name="B"/>
        </members><distribution><float value="0.1"/></distribution><factor><float value="0.5"/></factor>
        </define-CCF-group></opsa-mef>""")
    model = bddfta.load(tmp_path / "m.xml")
    ruled = bddfta.with_rules(model, 'if "PUMPS[A B]" then recovery = FIX; endif exclusive PUMPS[A] PUMPS[B];')
    assert bddfta.solve(ruled).probability == pytest.approx(0.05 * (0.75 * 0.5 + 0.25))
    with pytest.raises(bddfta.ModelError, match=r"such as PUMPS\[A\]"):
        bddfta.with_rules(model, "if A then DeleteRoot; endif")


def test_a_union_that_does_not_fit_gives_way_to_that_of_the_most_probable_sets(monkeypatch):
    def too_large(*_):
        raise StepLimitError("too large")

    monkeypatch.setattr(edited_terms._TermEditing, "_built", lambda *_: None)
    monkeypatch.setattr(edited_terms._TermEditing, "_in_another_order", too_large)
    solution = bddfta.solve(bddfta.with_rules(A & B | C, RECOVERY))
    assert (solution.probability, solution.exact) == (pytest.approx(0.01495), False)
