"""A pattern means the same in `what_if`, in `cases` and in `evaluate`. Values are closed forms."""

import warnings
from math import exp, expm1

import pytest
from pytest import approx

import bddfta
from bddfta import BasicEvent, CommonCauseGroup, Gate, HouseEvent, Parameter, components, markov_component
from bddfta.model.event_trees import Alignment, Phase, SetValue
from bddfta.stochastic.expressions import Expression, apply

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_every_route_gives(expected, model, settings, given=()):
    base = bddfta.what_if(model, given=given)
    (result,) = (x for x in bddfta.cases(base, {"case": settings}, top="TOP") if not x.phase)
    found = {
        "what_if": bddfta.solve(bddfta.what_if(model, settings, given=given), "TOP").probability,
        "cases": result.cases["case"].probability,
        "evaluate": bddfta.solve(base, "TOP").evaluate(settings),
    }
    assert found == approx(dict.fromkeys(found, expected), rel=1e-9)


def warnings_of(model, settings):
    changed = bddfta.what_if(model, settings)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        bddfta.solve_all(changed)
    return " ".join([*(x.message for x in changed.warnings), *(str(x.message) for x in said)])


def only(event):
    return bddfta.build(Gate("TOP", event))


@pytest.mark.parametrize("value", [0.01, "*0.5", "false"])
@pytest.mark.parametrize("train", [Gate("X-TRAIN", BasicEvent("B", 0.2)), HouseEvent("X-TRAIN", False)])
def test_a_pattern_leaves_what_stands_in_for_a_gate_or_a_house_event(train, value):
    model = bddfta.with_rules(only(train | BasicEvent("X-A", 0.02)), "set X-TRAIN = 0.5 for TOP;")
    assert_every_route_gives(0.5 if value == "false" else 1 - 0.5 * 0.99, model, {"X-*": value})


def test_a_factor_leaves_a_member_that_has_a_value_of_its_own():
    group = CommonCauseGroup("PUMPS", "beta-factor", ["P-1", "P-2"], 0.1, [0.2])
    model = bddfta.build(Gate("TOP", BasicEvent("A", 0.5) & "P-1" & "P-2"), group)
    model = bddfta.with_rules(model, "set P-1 = 0.3 for TOP;")
    assert_every_route_gives(0.5 * 0.3 * (1 - 0.84 * 0.96), model, {"P-*": "*2"})
    assert "gives 'P-1' a value of its own" in warnings_of(model, {"P-*": "*2"})


@pytest.mark.parametrize("value", [0.4, "*2"])
def test_a_pattern_may_match_only_what_is_given(value):
    model = only(BasicEvent("X-A", 0.1) & BasicEvent("B", 0.2))
    assert_every_route_gives(0.2, model, {"X-*": value}, given="X-A")


def test_a_value_for_a_gate_still_lifts_a_flag_under_a_pattern():
    model = only(Gate("INNER", BasicEvent("X-A", 0.1)) & BasicEvent("B", 0.5))
    model = bddfta.with_rules(model, "set X-A = true for TOP; set X-A = 0.2 for INNER;")
    assert_every_route_gives(0.04 * 0.5, model, {"X-*": 0.04})


def test_a_factor_reaches_the_whole_of_a_long_sum():
    total = Parameter("first", 1e-4)
    for _ in range(150):
        total = (total + 1e-4) * 1.0
    assert_every_route_gives(2 * 151e-4, only(BasicEvent("LONG", total)), {"LONG*": "*2"})


def unavailability(rate, repair_rate):
    return -rate / (rate + repair_rate) * expm1(-(rate + repair_rate) * 8760)


RATE, REPAIR = Parameter("PUMP-rate", 1e-4), Parameter("PUMP-repair", 0.1)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (components.repairable(RATE, REPAIR), unavailability(1e-3, 0.1)),
        (components.repairable(1e-4, REPAIR), 10 * unavailability(1e-4, 0.1)),
        (components.repairable(RATE, 1 / Parameter("PUMP-mttr", 10)), unavailability(1e-3, 0.1)),
        (components.monitored(RATE, Parameter("PUMP-mttr", 10)), 0.01 / 1.01),
        (components.tested(RATE, Parameter("PUMP-interval", 100)), 0.05),
        (components.exponential(RATE, Parameter("PUMP-hours", 24)), -expm1(-0.024)),
        (components.exponential(1 / Parameter("PUMP-mtbf", 1e4), 24), -10 * expm1(-0.0024)),
        (components.weibull(Parameter("PUMP-scale", 87600), Parameter("PUMP-shape", 2)), -10 * expm1(-0.01)),
        (components.lognormal(0.01, Parameter("PUMP-spread", 3)), 0.1),
    ],
)
def test_a_factor_on_a_component_leaves_its_side_parameters(value, expected):
    model = only(BasicEvent("PUMP-A", value))
    assert_every_route_gives(expected, model, {"PUMP-*": "*10"})
    assert "is taken to mean failures" in warnings_of(model, {"PUMP-*": "*10"})


def test_a_factor_on_members_leaves_the_factors_of_their_group():
    group = CommonCauseGroup("CC", "beta-factor", ["PUMP-A", "PUMP-B"], 0.01, [Parameter("PUMP-beta", 0.1)])
    model = bddfta.build(Gate("TOP", HouseEvent("ON", True) & "PUMP-A" & "PUMP-B"), group)
    assert_every_route_gives(1 - (1 - 0.002) * (1 - 0.018**2), model, {"PUMP-*": "*2"})


def test_a_pattern_for_side_parameters_alone_changes_them():
    model = only(BasicEvent("PUMP-A", components.repairable(RATE, REPAIR)))
    assert_every_route_gives(unavailability(1e-4, 0.2), model, {"*-repair": "*2"})
    assert not warnings_of(model, {"*-repair": "*2"})


def test_a_factor_that_counts_twice_is_named():
    model = only(BasicEvent("A", RATE * Parameter("PUMP-hours", 24)))
    assert "more than once" in warnings_of(model, {"PUMP-*": "*2"})
    assert not warnings_of(only(BasicEvent("A", RATE + REPAIR)), {"PUMP-*": "*2"})


@pytest.mark.parametrize(
    ("settings", "rate", "repair_rate"),
    [
        ({"PUMP*": "*10"}, 1e-3, 0.1),
        ({"*down*": "*10"}, 1e-3, 0.1),
        ({"PUMP?* to *": 1e-3}, 1e-3, 0.1),
        ({"*to up?": "*10"}, 1e-4, 1.0),
        ({"PUMP*": "*10", "PUMP[down to up]": "*2"}, 1e-3, 0.2),
    ],
)
def test_the_repair_of_a_markov_component(settings, rate, repair_rate):
    pump = markov_component("PUMP", {("up", "down"): 1e-4, ("down", "up"): 0.1})
    assert_every_route_gives(unavailability(rate, repair_rate), only(pump["down"]), settings)


def test_wear_is_a_failure_and_each_way_back_is_a_repair():
    rates = {("up", "worn"): 0.01, ("worn", "down"): 0.02, ("down", "worn"): 0.5, ("worn", "up"): 0.1}
    # In the steady state of this birth and death chain, up : worn : down = 1 : 0.2 : 0.2 * 0.08.
    assert_every_route_gives(0.016 / 1.216, only(markov_component("PUMP", rates)["down"]), {"PUMP*": "*2"})


def test_a_chain_without_a_loop_has_no_repair():
    pump = markov_component("PUMP", {("up", "down"): 1e-5, ("up", "worn"): 1e-5, ("worn", "down"): 1e-5})
    assert_every_route_gives(1 - exp(-2e-5 * 8760), only(pump["down"]), {"PUMP*": "*2"})


def test_a_pattern_that_sets_the_working_state_is_named():
    pump = markov_component("PUMP", {("up", "down"): 1e-4, ("down", "up"): 0.1})
    assert "'PUMP.up', in which it works" in warnings_of(only(~pump["up"]), {"PUMP.*": 0})
    assert not warnings_of(only(pump["down"]), {"PUMP.*": 0})


def test_false_for_a_pattern_is_a_state_and_leaves_parameters():
    model = only(BasicEvent("PUMP-A", 0.1) | BasicEvent("VALVE", Parameter("PUMP-ROOM-FLOOD", 0.2)))
    assert_every_route_gives(0.2, model, {"PUMP-*": False})


def test_an_event_stops_at_1_under_its_parameter_before_its_own_factor_applies():
    assert_every_route_gives(0.5, only(BasicEvent("A", Parameter("Q", 0.2))), {"Q": "*30", "A": "*0.5"})


def two_pumps():
    """At a total of 1.1 each of the group's events is still below 1, so their own checks notice nothing."""
    group = CommonCauseGroup("CC", "beta-factor", ["P1", "P2"], Parameter("Q", 0.1), [0.2])
    return bddfta.build(Gate("TOP", BasicEvent("A", Parameter("R", 0.5)) & "P1" & "P2"), group)


@pytest.mark.parametrize("settings", [{"Q": "*11"}, {"Q": "*30"}, {"CC[total]": "*11"}])
def test_a_factor_stops_a_common_cause_total_at_1(settings):
    assert_every_route_gives(0.5 * (0.2 + 0.8 * 0.8**2), two_pumps(), settings)
    assert "'CC[total]' past 1" in warnings_of(two_pumps(), settings)
    with pytest.warns(bddfta.ModelWarning, match=r"case 'high'.*'CC\[total\]' past 1"):
        (result,) = bddfta.cases(two_pumps(), {"low": {"Q": "*2"}, "high": settings}, top="TOP")
    assert result.cases["low"].probability == approx(0.5 * (0.04 + 0.96 * 0.16**2))


@pytest.mark.parametrize(
    "settings", [{"Q": 1.1}, {"CC[total]": 1.1}, {"Q": 1.1, "R": "*0.5"}, {"CC[total]": 1.1, "Q": "*0.5"}]
)
def test_every_route_refuses_a_common_cause_total_that_is_set_past_1(settings):
    model = two_pumps()
    routes = [
        lambda: bddfta.solve(bddfta.what_if(model, settings), "TOP"),
        lambda: bddfta.cases(model, {"other": {"Q": "*2"}, "case": settings}, top="TOP"),
        lambda: bddfta.solve(model, "TOP").evaluate(settings),
    ]
    for route in routes:
        with pytest.raises(bddfta.ModelError, match=r"'CC.* is 1\.1.*must be in \[0, 1\]"):
            route()


def test_a_factor_elsewhere_does_not_excuse_a_probability_that_is_set_past_1():
    model = only(BasicEvent("A", Parameter("R", 0.5)) & BasicEvent("B", Parameter("S", 0.5)))
    settings = {"R": 1.1, "S": "*0.5"}
    with pytest.raises(bddfta.ModelError, match=r"1\.1"):
        bddfta.cases(model, {"case": settings})
    with pytest.raises(bddfta.ModelError, match=r"1\.1"):
        bddfta.solve(model).evaluate(settings)


@pytest.mark.parametrize(("settings", "expected"), [({"R": "*1.5"}, 1.0), ({"R": "*1.5", "A": "*0.5"}, 0.5)])
def test_a_factor_stops_the_value_of_a_scope_at_1(settings, expected):
    model = bddfta.with_rules(only(BasicEvent("A", Parameter("R", 0.5))), "set R = 0.8 for TOP;")
    assert_every_route_gives(expected, model, settings)
    assert "'A' past 1" in warnings_of(model, settings)
    with pytest.warns(bddfta.ModelWarning, match="'A' past 1"):
        bddfta.solve(model).evaluate(settings)


def product_of_two():
    spare = BasicEvent("B", Parameter("U", 0.5))
    return only(BasicEvent("A", Parameter("R", 0.5) * Parameter("S", 0.5)) & Gate("G", spare))


@pytest.mark.parametrize(
    ("rules", "settings", "expected", "capped"),
    [
        ("set A = S for TOP;", {"S": "*3"}, 0.5, "A"),
        ("set A = S for TOP;", {"S": "*3", "A": "*0.5"}, 0.25, "A"),
        ("set A = 0.6 for TOP;", {"A": "*3"}, 0.5, "A"),
        ("set R = 1 for TOP; set S = 0.6 for TOP;", {"A": "*2"}, 0.5, "A"),
        ("set G = S for TOP;", {"S": "*3"}, 0.75, "G[set]"),
        ("set U = S for TOP;", {"S": "*3"}, 0.75, "B"),
        ("set R = 0.9 for TOP; set S = 0.9 for TOP;", {"R": "*1.5"}, 0.5, "A"),
    ],
)
def test_a_factor_stops_at_1_however_a_scope_gives_the_value(rules, settings, expected, capped, tmp_path):
    model = bddfta.with_rules(product_of_two(), rules)
    assert_every_route_gives(expected, model, settings)
    bddfta.save(bddfta.what_if(model, settings), tmp_path / "saved.xml")
    assert bddfta.solve(bddfta.load(tmp_path / "saved.xml")).probability == approx(expected)
    assert f"'{capped}' past 1" in warnings_of(model, settings)


def in_phases(value, *phases):
    model = only(BasicEvent("A", value) & BasicEvent("B", 0.5))
    phases = [Phase(f"P{place}", 1 / len(phases), own) for place, own in enumerate(phases)]
    model.alignments["YEAR"] = Alignment("YEAR", phases)
    return model


@pytest.mark.parametrize("own", [1, 0.5])
def test_a_factor_stops_at_1_under_a_value_between_two_others(own):
    value = apply("ite", apply("eq", Parameter("MODE", 1), 2), Parameter("R", 0.4), 0.01)
    model = in_phases(value, *([SetValue("parameter", "MODE", mode)] for mode in (1.0, 2.0, 3.0)))
    assert_every_route_gives(0.5 * own * 1.02 / 3, model, {"R": "*3", "A": f"*{own}"})


@pytest.mark.parametrize("own", [1, 0.5])
def test_a_factor_stops_at_1_where_a_parameter_is_set_from_itself(own):
    doubled = SetValue("parameter", "R", Expression("parameter", name="R") * 2)
    model = in_phases(Parameter("R", 0.1), [doubled, doubled])
    assert_every_route_gives(0.5 * own, model, {"R": "*3", "A": f"*{own}"})


@pytest.mark.parametrize("own", [1, 0.5])
def test_a_factor_stops_at_1_where_a_parameter_is_set_from_one_that_follows_it(own):
    r = Parameter("R", 0.2)
    model = only(BasicEvent("B", r) & BasicEvent("A", Parameter("S", r * 1.0)))
    model = bddfta.with_rules(model, "set R = S for TOP;")
    assert_every_route_gives(0.6 * own, model, {"S": "*3", "A": f"*{own}"})


def test_a_factor_in_one_scope_does_not_excuse_a_value_past_1_in_another():
    model = bddfta.with_rules(product_of_two(), "set U = 1.5 for G; set U = S for TOP;")
    with pytest.raises(bddfta.ModelError, match=r"1\.5"):
        bddfta.solve(bddfta.what_if(model, {"S": "*1.1"}), "G")


def test_a_scope_that_stays_below_1_gets_no_warning():
    model = bddfta.with_rules(product_of_two(), "set R = 0.9 for TOP; set S = 0.7 for TOP;")
    assert_every_route_gives(1.35 * 0.7 * 0.5, model, {"R": "*1.5"})
    assert "past 1" not in warnings_of(model, {"R": "*1.5"})


@pytest.mark.parametrize("name", ["Q", "CC[total]", "CC"])
def test_a_factor_stops_a_total_that_a_scope_takes_from_a_parameter(name):
    model = bddfta.with_rules(two_pumps(), f'set "{name}" = R for TOP;')
    assert_every_route_gives(0.2 + 0.8 * 0.8**2, model, {"R": "*2.2"})
    assert "'CC[total]' past 1" in warnings_of(model, {"R": "*2.2"})


@pytest.mark.parametrize("name", ["Q", "CC[total]"])
def test_a_factor_stops_the_total_of_a_scope_at_1(name):
    model = bddfta.with_rules(two_pumps(), f'set "{name}" = 0.5 for TOP;')
    assert_every_route_gives(0.5 * (0.2 + 0.8 * 0.8**2), model, {name: "*2.2"})
    assert "'CC[total]' past 1" in warnings_of(model, {name: "*2.2"})


def test_a_rule_on_a_group_survives_saving_the_group_expanded(tmp_path):
    model = bddfta.with_rules(two_pumps(), "set CC = 0.25 for TOP;")
    bddfta.save(bddfta.what_if(model, {"CC": "*2"}), tmp_path / "saved.xml")
    assert bddfta.solve(bddfta.load(tmp_path / "saved.xml")).probability == approx(0.5 * (0.1 + 0.9 * 0.4**2))


def test_a_factor_stops_at_1_the_total_of_a_group_that_was_saved_expanded(tmp_path):
    model = bddfta.with_rules(two_pumps(), "set Q = 0.5 for TOP;")
    bddfta.save(bddfta.what_if(model, {"CC": "*2.2"}), tmp_path / "scaled.xml")
    bddfta.save(model.expanded(), tmp_path / "plain.xml")
    expected = 0.5 * (0.2 + 0.8 * 0.8**2)
    assert bddfta.solve(bddfta.load(tmp_path / "scaled.xml")).probability == approx(expected)
    assert_every_route_gives(expected, bddfta.load(tmp_path / "plain.xml"), {"Q": "*2.2"})


def test_a_small_factor_hides_no_value_past_1_under_a_dynamic_gate():
    model = only(bddfta.pand(BasicEvent("A", Parameter("R", 0.5)), BasicEvent("E", components.exponential(1e-4))))
    settings = {"R": "*3", "A": "*0.5"}
    (result,) = bddfta.cases(model, {"case": settings})
    assert result.cases["case"].probability == approx(0.5 * -expm1(-0.876))
    with pytest.raises(bddfta.ModelError, match=r"1\.5"):
        bddfta.solve(model).evaluate(settings)
