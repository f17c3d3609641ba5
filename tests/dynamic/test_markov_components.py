from math import exp

import numpy as np
import pytest
from scipy.linalg import expm

import bddfta
from bddfta import BasicEvent, Gate, ModelError, Parameter, build, components, markov_component, solve, what_if

RATES = {("up", "worn"): 2e-3, ("up", "down"): 1e-4, ("worn", "down"): 5e-3, ("worn", "up"): 1e-2, ("down", "up"): 0.1}
STATES = ["up", "worn", "down"]


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def distribution(time, rates=RATES):
    generator = np.zeros((3, 3))
    for (a, b), rate in rates.items():
        generator[STATES.index(a), STATES.index(b)] = rate
    return dict(zip(STATES, expm((generator - np.diag(generator.sum(1))) * time)[0], strict=True))


def system(time=500.0):
    pump = markov_component("P", RATES)
    return build(Gate("T", pump["down"] | (pump["worn"] & BasicEvent("V", 0.2))), mission_time=time)


def test_the_states_exclude_each_other():
    pump, p = markov_component("P", RATES), distribution(8760)
    assert solve(pump["worn"] & pump["down"]).probability == 0
    assert solve(pump["worn", "down"]).probability == close(p["worn"] + p["down"])
    assert solve(~pump["up"]).probability == close(p["worn"] + p["down"])


def test_a_tiny_unavailability_keeps_its_digits_over_a_stiff_mission():
    rate, repair = 1e-9, 10.0
    pair = markov_component("C", {(2, 1): 2 * rate, (1, 0): rate, (1, 2): repair, (0, 1): 2 * repair})
    assert solve(build(pair[0], mission_time=1e6)).probability == close((rate / (rate + repair)) ** 2)


def test_the_intensity_counts_the_transitions_that_fail_the_system():
    curve, p = solve(system()).curve(), distribution(500)
    assert curve.points[-1].probability == close(p["down"] + 0.2 * p["worn"])
    assert curve.points[-1].intensity == close(p["up"] * (1e-4 + 0.2 * 2e-3) + p["worn"] * 0.8 * 5e-3)
    assert [x.name for x in curve.event_rates] == ["P"]
    # Without V, the pump may be worn, and return: u = (1 + 2e-3 w) / 2.1e-3 and w = (1 + 0.01 u) / 0.015.
    from_up = (1 + 2e-3 / 0.015) / (2.1e-3 - 2e-3 * 0.01 / 0.015)
    assert curve.mttf == close(0.2 / 2.1e-3 + 0.8 * from_up)


def test_a_step_from_one_failure_mode_to_another_counts_only_where_it_is_critical():
    valve = markov_component("V", {("ok", "open"): 1.0, ("open", "shut"): 2.0})
    top = (valve["open"] & BasicEvent("A", 0.5)) | (valve["shut"] & BasicEvent("B", 0.5))
    curve = solve(build(top, mission_time=1)).curve()
    assert curve.points[-1].intensity == close(0.5 * exp(-1) + 0.25 * 2 * (exp(-1) - exp(-2)))
    assert curve.mttf == float("inf")  # neither A nor B may have occurred


def test_a_chain_that_only_degrades_has_a_mean_time_to_failure():
    unit = markov_component("U", {("new", "old"): 0.5, ("old", "dead"): 0.25}, {"new": 0.5, "old": 0.5})
    assert solve(unit["dead"]).curve().mttf == close(5.0, 1e-9)


def test_rates_are_parameters():
    p = distribution(500, RATES | {("down", "up"): 0.5})
    expected = p["down"] + 0.2 * p["worn"]
    assert solve(what_if(system(), {"P[down to up]": 0.5})).probability == close(expected)
    assert solve(system()).evaluate({"P[down to up]": [0.1, 0.5]})[1] == close(expected)


def test_an_uncertain_rate_has_one_draw_for_all_the_states():
    rate = Parameter("rate", components.uniform(0.5, 1.5))
    unit = markov_component("U", {("up", "down"): rate})
    assert solve(build(unit["up", "down"], mission_time=1)).uncertainty(50).std < 1e-15
    assert solve(build(unit["up"], mission_time=1)).uncertainty(2000).mean == close(exp(-0.5) - exp(-1.5), 1e-4)


def test_importance_and_cut_sets_are_in_the_states():
    solution, p = solve(system()), distribution(500)
    assert {x.events for x in solution.cut_sets()} == {("P.down",), ("P.worn", "V")}
    assert solution.importance()["P.worn"].raw == close(0.2 / (p["down"] + 0.2 * p["worn"]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: markov_component("P", {("a", "a"): 1}), "pairs .* of two different states"),
        (lambda: markov_component("P", RATES, "upp"), "no state 'upp' to start in; did you mean 'up'"),
        (lambda: markov_component("P", RATES, {"up": 0.5}), "must add up to 1"),
        (lambda: markov_component("P", RATES)["dwn"], "no state 'P.dwn'; did you mean 'P.down'"),
        (lambda: solve(markov_component("P", {("a", "b"): -1})["b"]), "transition rate is -1.0"),
        (lambda: solve(markov_component("P", {("a", "b"): bddfta.MISSION_TIME})["b"]), "cannot change with time"),
        (
            lambda: solve(
                bddfta.pand(markov_component("P", RATES)["down"], BasicEvent("B", components.exponential(1e-4)))
            ),
            "'P.down' is repaired",
        ),
    ],
)
def test_each_error(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_it_is_not_written_as_something_else(tmp_path):
    with pytest.raises(ModelError, match="a state of a Markov component"):
        bddfta.save(system(), tmp_path / "m.xml")
