"""A setting means one thing, whichever way it is given. Values are closed forms or truth tables."""

import warnings
from math import exp

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bddfta
from bddfta import BasicEvent, CommonCauseGroup, Gate, HouseEvent, ModelError, Parameter, components
from bddfta.model.event_trees import Alignment, Phase, SetValue
from bddfta.model.formulas import Formula
from bddfta.model.model import Never, ScopedSetting, Substitution
from bddfta.targets.plan import plan
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def value(model, changes=None, top=None):
    return bddfta.solve(bddfta.what_if(model, changes), top).value


def said(model, *tops):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bddfta.solve_all(model, tops)
    return " ".join([*(str(x.message) for x in caught), *(x.message for x in model.warnings)])


def crew():
    rate = Parameter("OP-XHE-RATE", 1e-3)
    first, second = BasicEvent("A-XHE-1", 0.01), BasicEvent("B-XHE-2", 0.2)
    slow = BasicEvent("C-XHE-3", components.exponential(rate, 10))
    return bddfta.build(Gate("TOP", first & second & slow & HouseEvent("D-XHE-ON", True) & BasicEvent("PUMP", 0.5)))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"A-XHE-1": "*10"}, 0.1 * 0.2 * (1 - exp(-0.01)) * 0.5),
        ({"C-XHE-3": "*10"}, 0.01 * 0.2 * 10 * (1 - exp(-0.01)) * 0.5),
        ({"*-XHE-*": "*10"}, 0.1 * 1.0 * (1 - exp(-0.1)) * 0.5),  # once for C, and B stops at 1
        ({"B-XHE-2": 0.3, "?-XHE-*": 0.1}, 0.1 * 0.3 * 0.1 * 0.5),
        ({"*-XHE-*": "true"}, 0.5),
        ({"[AB]-*": "*0"}, 0),
    ],
)
def test_patterns_and_factors(changes, expected):
    model = crew()
    assert value(model, changes) == pytest.approx(expected, 1e-12)
    assert bddfta.solve(model).evaluate(changes) == pytest.approx(expected, 1e-12)
    assert value(model) == pytest.approx(0.001 * (1 - exp(-0.01)), 1e-12)


def test_a_factor_stops_at_one_with_a_note_unless_on_a_frequency():
    assert "'B-XHE-2' past 1" in said(bddfta.what_if(crew(), {"B-*": "*10"}))
    follower = bddfta.build(Gate("TOP", BasicEvent("E", Parameter("p", 0.2))))
    assert value(follower, {"p": "*10"}) == bddfta.solve(follower).evaluate({"p": "*10"}) == 1
    tree = bddfta.build(bddfta.event_tree("T", BasicEvent("IE", 0.5), sequences={"S": [BasicEvent("a", 0.1)]}))
    assert value(tree, {"IE": "*10"}) == pytest.approx(0.5)
    assert bddfta.solve(tree).evaluate({"IE": "*10"}, frequency=True) == pytest.approx(0.5)


def test_a_name_that_exists_is_no_pattern():
    model = bddfta.from_rows([("TOP", "and", "A* AB")], {"A*": 0.1, "AB": 0.1})
    assert value(model, {"A*": 0.5}) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"D-*": 0.5}, "a pattern matches basic events and parameters"),
        ({"TOP": "*2"}, "no value that a factor could multiply"),
        ({"PUMP": "*-1"}, "not negative"),
        ({"PUMP": "often"}, "is not a number"),
        ({"OP-XHE-RATE": "ignore"}, "only an event or a gate can be ignored"),
        ({"PUMP": 2.0}, r"must be in \[0, 1\]"),
    ],
)
def test_a_bad_setting(changes, message):
    with pytest.raises(ModelError, match=message):
        bddfta.what_if(crew(), changes)


def test_an_initiator_and_a_distinct_event_of_its_name():
    model = bddfta.build(bddfta.event_tree("LOCA", 2.0, sequences={"S": [BasicEvent("LOCA", 0.1)]}))
    assert value(model, {"LOCA": 0.3}, "S") == pytest.approx(0.6)
    assert bddfta.solve(model, "S").evaluate({"LOCA": 0.3}, frequency=True) == pytest.approx(0.6)


def test_a_factor_multiplies_the_value_of_each_phase():
    model = bddfta.build(Gate("TOP", BasicEvent("a", 0.01) & BasicEvent("b", Parameter("p", 0.1))))
    outage = [SetValue("basic-event", "a", 0.03), SetValue("parameter", "p", 0.2)]
    model.alignments["YEAR"] = Alignment("YEAR", [Phase("power", 0.5), Phase("outage", 0.5, outage)])
    for changes, expected in [({"a": "*2", "p": "*3"}, 6 * 0.0035), ({"a*": 0.5}, 0.075), ({"p": 1.0}, 0.02)]:
        assert value(model, changes) == pytest.approx(expected)
        assert bddfta.solve(model).evaluate(changes) == pytest.approx(expected)
    assert value(model) == pytest.approx(0.0035)


def pumps(*more):
    members = [BasicEvent(name, attributes={"system": "AFW", "room": name}) for name in ("PUMP-A", "PUMP-B")]
    group = CommonCauseGroup("PUMPS", "beta-factor", ["PUMP-A", "PUMP-B"], 0.01, [0.1])
    return bddfta.build(Gate("TOP", members[0] & members[1]), group, *more)


def both(alone_a, alone_b, common):
    return common + (1 - common) * alone_a * alone_b


def test_the_members_of_a_group():
    other = 1 - 0.991 * 0.999
    assert value(pumps(), {"PUMP-A": 0.5}) == pytest.approx(0.5 * other)
    assert "no longer fails with the rest" in said(bddfta.what_if(pumps(), {"PUMP-A": 0.5}))
    for changes in ({"PUMP*": "*2"}, {"PUMPS": "*2"}, {"PUMPS[total]": 0.02}):
        assert value(pumps(), changes) == pytest.approx(both(0.018, 0.018, 0.002))
        assert bddfta.solve(pumps()).evaluate(changes) == pytest.approx(both(0.018, 0.018, 0.002))
    assert value(pumps(), {"PUMP-A": "*2"}) == pytest.approx(both(0.018, 0.009, 0.001))
    phased = pumps()
    phased.alignments["Y"] = Alignment("Y", [Phase("all", 1.0, [SetValue("basic-event", "PUMP-A", 0.5)])])
    assert value(phased) == pytest.approx(0.5 * other)
    assert "no longer fails with the rest" in said(phased)


def test_a_member_cannot_be_both_in_its_group_and_out_of_it():
    model = pumps(Gate("A", "PUMP-A"), Gate("ALL", Formula("and", ("A", "TOP"))))
    model.scoped_settings.append(ScopedSetting("PUMP-A", 0.5, "A"))
    with pytest.raises(ModelError, match="'PUMP-A' under two different values"):
        bddfta.solve(model, "ALL")


def test_members_keep_their_attributes():
    solution = bddfta.solve(pumps())
    assert solution.importance(group="system")["AFW"].raw == pytest.approx(1 / both(0.009, 0.009, 0.001))
    assert (solution.cut_sets(shared="system").count, solution.cut_sets(shared="room").count) == (2, 0)


@pytest.mark.parametrize("name", ["PUMPS[PUMP-A]", "PUMPS[total]"])
def test_a_generated_name_does_not_take_that_of_an_event(name):
    model = pumps(Gate("ALL", Formula("and", ("TOP", name))), BasicEvent(name, 0.5))
    assert value(model, top="ALL") == pytest.approx(0.5 * both(0.009, 0.009, 0.001))
    assert value(model, {name: 0.25}, "ALL") == pytest.approx(0.25 * both(0.009, 0.009, 0.001))


@pytest.mark.parametrize(("setting", "expected"), [(0.9, 0.09), (True, 0.1), (False, 0)])
def test_the_target_of_a_substitution(setting, expected):
    a, b = BasicEvent("a", 0.1), BasicEvent("b", 0.1)
    model = bddfta.build(bddfta.event_tree("T", 1.0, sequences={"S": [a & b]}), BasicEvent("r", 0.001))
    model.substitutions.append(Substitution("s", Formula("and", ("a", "b")), ("b",), ("r",)))
    assert value(model, {"r": setting}, "S") == pytest.approx(expected)
    model.scoped_settings.append(ScopedSetting("r", setting, "T"))
    assert value(model, top="S") == pytest.approx(expected)


def test_a_number_over_a_flag_and_an_ignored_input_of_a_vote_are_warned_of():
    assert "'D-XHE-ON' is a house event, a flag that is true" in said(bddfta.what_if(crew(), {"D-XHE-ON": 0.5}))
    vote = bddfta.from_rows([("TOP", 2, "a b c")], dict.fromkeys("abc", 0.1))
    assert "gate 'TOP': ignoring 'c' leaves a vote that needs 2 of 2" in said(bddfta.what_if(vote, {"c": "ignore"}))


def with_states(rows, states, gate):
    """The truth table of a gate when some events are fixed."""
    table = oracle.table(rows, gate)
    true, false = ({name for name in states if states[name] is state} for state in (True, False))
    return {world for world in oracle.WORLDS if (world | true) - false in table}


some_states = st.dictionaries(st.sampled_from(oracle.NAMES), st.booleans(), max_size=2)


@settings(max_examples=50)
@given(oracle.gates(most=6), oracle.probabilities, some_states, some_states, some_states, st.booleans())
def test_never_and_scoped_settings_against_truth_tables(rows, q, of_tree, of_sequence, of_gate, has_never):
    first, last = 0, len(rows) - 1
    systems = [Gate("FIRST", "g0"), Gate("LAST", f"g{last}")]
    model = oracle.model_of(rows, q, bddfta.event_tree("T", 1.0, systems=systems))
    for scope, states in [("LAST", of_gate), ("T/S2", of_sequence), ("T", of_tree)]:
        model.scoped_settings += [ScopedSetting(name, state, scope) for name, state in states.items()]
    model.scoped_settings.append(ScopedSetting("g", 0.125, "T/S4"))
    model.never += [Never(Formula("and", ("a", "b")))] * has_never
    found = bddfta.solve_all(model, ["T/S2", "T/S4", "LAST"])
    for name, states in [
        ("S2", of_tree | of_sequence),
        ("S4", {x: of_tree[x] for x in of_tree if x != "g"}),
        ("LAST", {}),
    ]:
        worlds = with_states(rows, states | of_gate, last)
        if name != "LAST":
            failed = with_states(rows, states, first)
            worlds = worlds & failed if name == "S4" else worlds - failed
        own = q | {"g": 0.125} if name == "S4" else q
        allowed = with_states([("nand", ["a", "b"], 0, 0)], of_gate if name == "LAST" else states, 0)
        if has_never and oracle.probability(allowed, own):
            expected = oracle.probability(worlds & allowed, own) / oracle.probability(allowed, own)
        else:
            expected = oracle.probability(worlds, own)
        assert oracle.close(found[name].probability, expected)


def test_a_number_for_a_gate_needs_the_event_to_be_nowhere_else():
    rows = [("A", "or", "a"), ("B", "or", "a b"), ("ALONE", "and", "A b"), ("SHARED", "and", "A B")]
    model = bddfta.from_rows(rows, {"a": 0.1, "b": 0.2})
    model.scoped_settings.append(ScopedSetting("a", 0.5, "A"))
    found = bddfta.solve_all(model, ["ALONE", "B", "SHARED"])
    assert (found["ALONE"].probability, found["B"].probability) == pytest.approx((0.1, 0.28))
    assert "two different values" in found["SHARED"].error


def test_a_scoped_setting_reaches_the_frequency_and_never_takes_nothing_off_it():
    a, b, c = BasicEvent("a", 0.5), BasicEvent("b", 0.2), BasicEvent("c", 0.1)
    trees = [bddfta.event_tree(name, Parameter("f" + name, 2.0), sequences={"S": [a]}) for name in "TU"]
    model = bddfta.build(*trees, bddfta.event_tree("V", Gate("START", c), sequences={"S": [a]}), b)
    model.scoped_settings += [ScopedSetting("fT", 4.0, "T"), ScopedSetting("fU", 6.0, "U/S")]
    model.never.append(Never("b"))
    found = bddfta.solve_all(model)
    assert [found[f"{x}/S"].frequency for x in "TUV"] == pytest.approx([4 * 0.5, 6 * 0.5, 0.1 * 0.5])
    assert found["V/S"].probability == pytest.approx(0.5)
    model.scoped_settings.append(ScopedSetting("a", True, "W"))
    with pytest.raises(ModelError, match="cannot set 'a' for 'W'"):
        plan(model)
