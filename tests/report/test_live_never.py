"""`never` rules on the live page, in a real browser."""

import pytest
from pytest import approx

import bddfta
from bddfta import BasicEvent, Gate, build, event_tree, with_rules
from bddfta.model.event_trees import Alignment, Phase, SetValue
from tests.report.support import tangled, tangled_systems
from tests.report.test_live import Live
from tests.rules.test_borrowing import plant
from tests.rules.test_never import RULE, both, trains

pytestmark = [pytest.mark.usefixtures("unplotted"), pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")]


def test_an_outage_puts_the_other_train_in_and_two_drop_the_rule(opened):
    live = Live(opened, trains(f"{RULE} never OTHER * ~A; never OTHER * A;"), tops=["BOTH", "TOP"])
    assert live.total == approx(both(), rel=1e-12) and not live.page.locator("#live-dropped").is_visible()
    live.ranks_as_the_solver_does("BOTH", {"TM-A": 1})
    assert live.total == approx(0.02, rel=1e-12)
    live.set({"TM-A": True, "TM-B": True})
    assert live.total == 1 and live.page.locator("#live-dropped").is_visible()
    assert live.text("dropped") == "The settings force what 'never TM-A * TM-B' forbids, so that rule is dropped."
    live.ranks_as_the_solver_does("BOTH", {"TM-A": 1, "TM-B": 1, "B": 0.5})
    live.set({"OTHER": True})
    assert live.total == approx(both(a=1), rel=1e-12) and "'never OTHER * A'" in live.text("dropped")
    live.ranks_as_the_solver_does("BOTH", {"OTHER": 1})
    live.set({"A": 0.5})
    assert not live.page.locator("#live-dropped").is_visible()


def test_phases_exclusive_events_and_what_is_given(opened):
    model = trains(f"{RULE} exclusive OTHER TM-B;")
    phases = [Phase("RUN", 0.75, []), Phase("OUT", 0.25, [SetValue("basic-event", "TM-A", 1.0)])]
    model.alignments["YEAR"] = Alignment("YEAR", phases)
    live = Live(opened, bddfta.what_if(model, given="TA"), tops="TOP")
    for settings in ({"B": 0.3}, {"TM-B": True}, {"TM-A": 0.9}):
        live.set(settings)
        solution = bddfta.solve(live.models, "TOP", settings=settings)
        assert live.total == approx(solution.probability, rel=1e-12), settings
    live.set({"B": 0.1})
    expected = bddfta.solve(live.models, "TOP", settings={"B": 0.1}).importance()
    for name, (share, worth) in live.rows("events").items():
        assert (share[0], worth[0]) == approx((expected[name].fussell_vesely, expected[name].raw), rel=1e-9), name


def test_a_sequence_that_the_rule_forbids_comes_back(opened):
    a, b = BasicEvent("TM-A", 0.2), BasicEvent("TM-B", 0.1)
    live = Live(opened, with_rules(build(event_tree("T", 2.0, {"OUT": [Gate("G", a & b)]})), RULE))
    assert live.total == 0
    live.set({"TM-A": True, "TM-B": 1})
    assert live.total == 2


def test_bounds_hold_and_a_change_that_would_drop_a_rule_is_refused(opened, tight_budget):
    live = Live(opened, with_rules(tangled(), "never E1 * E2;"), tops="TOP", engine="sweep", tolerance=0.1)
    for settings in ({"E1": True}, {"E1": 0.9, "E2": 0.9}, {"E1": 0.999999, "E2": 0.999999}):
        live.set(settings)
        assert live.bounds[0] <= live.solved(settings, "TOP").probability <= live.bounds[1] <= 1
    live.refuses({"E1": True, "E2": True}, "cannot drop the rule")


def test_the_bounds_hold_for_an_event_of_probability_0_that_fails(opened, tight_budget):
    names = ["E1", "E5", "E9", "E17"]
    model = bddfta.what_if(tangled(), dict.fromkeys(names, 0.0))
    live = Live(opened, model, tops="TOP", engine="sweep", tolerance=0.5)
    for name in names:
        live.set({name: True})
        assert live.bounds[0] <= live.solved({name: True}, "TOP").probability <= live.bounds[1] <= 1


def test_the_bounds_hold_where_an_event_of_probability_0_makes_the_top_likely(opened, tight_budget):
    first, second, third = tangled_systems()
    model = build(Gate("TOP", first & second | BasicEvent("Z", 0.0) & ~third))
    live = Live(opened, model, tops="TOP", engine="sweep", tolerance=0.5)
    live.set({"Z": True})
    exact = live.solved({"Z": True}, "TOP").probability
    assert exact > 0.9 and live.bounds[0] <= exact <= live.bounds[1] <= 1


def test_failing_an_exclusive_event_reaches_the_models_that_lack_it(opened):
    live = Live(opened, list(plant("exclusive A B C;")))
    live.set({"A": True})
    assert live.total == approx(1)
