"""The promises of docs/time.md, against closed forms."""

from math import acos, asin, exp, expm1, gamma, inf, pi

import numpy as np
import pytest

import bddfta
from bddfta import MISSION_TIME as T
from bddfta import BasicEvent, Parameter
from bddfta import components as c
from bddfta.errors import MemoryLimitError
from bddfta.stochastic.expressions import apply


def curve(formula, hours=8760.0, step=None):
    return bddfta.solve(bddfta.build(bddfta.Gate("top", formula), mission_time=hours)).curve(step)


def events(*values):
    return [BasicEvent(f"e{place}", value) for place, value in enumerate(values)]


@pytest.mark.parametrize(
    ("value", "q"),
    [
        (c.monitored(1e-4, 24), 24e-4 / (1 + 24e-4)),
        (c.tested(1e-4, 730, 10), 375e-4),
        (c.saphire(6, rate=1e-4, tau=730), 365e-4),
        (c.saphire(7, rate=1e-4, tau=730), 1 + expm1(-730e-4) / 730e-4),
    ],
)
def test_a_steady_unit_fails_at_its_rate_while_it_works(value, q, tmp_path):
    a, b = events(value, 0.25)
    bddfta.save(bddfta.build(a & b), tmp_path / "saved.xml")
    for found in curve(a & b), bddfta.solve(bddfta.load(tmp_path / "saved.xml")).curve():
        assert found.mean_probability == pytest.approx(q / 4, 1e-12)
        assert found.expected_failures == pytest.approx(1e-4 * (1 - q) * 8760 / 4, 1e-12)
        assert found.mttf == (inf if value.operator == "monitored" else None)


def test_a_unit_of_type_4_goes_on_failing_after_its_repair_time():
    (a,) = events(c.saphire(4, rate=1e-3, tau=10))
    assert curve(a, 110).expected_failures == pytest.approx(1e-3 * (10 + 100 * 0.99), 1e-10)


def test_a_first_order_model_that_passes_1_is_an_error():
    with pytest.raises(bddfta.ModelError, match=r"probability is 5\.0"):
        curve(*events(c.tested(1e-2, 1000)))


def test_a_product_of_means_is_said_to_be_one():
    a, b, d = events(c.saphire(7, rate=1e-5, tau=730), c.tested(1e-5, 730), 0.1)
    with pytest.warns(bddfta.ModelWarning, match="product of means"):
        assert "periodic test" in curve(a & b).notes[0]
    assert not any("product of means" in note for note in curve(a & d).notes)


def when(operator, clock, level):
    return apply("ite", apply(operator, clock, level), 1.0, 0.0)


@pytest.mark.parametrize(
    ("value", "hours_at_1"),
    [
        (when("lt", apply("mod", T, 730), 2), 24),
        (when("gt", apply("mod", T + 100, Parameter("period", 730)), 729.999), 0.012),
        (when("lt", T - 730 * apply("floor", T / 730), 0.5), 6),
        (when("eq", apply("ceil", T), 4001), 1),
        (when("lt", apply("abs", T - 5000.3), 0.01), 0.02),
        (when("lt", (T - 5000.3) * (T - 5000.3), 1e-4), 0.02),
        (when("gt", apply("sin", T * (2 * pi / 24)), 0.9999), 365 * 24 * (pi - 2 * asin(0.9999)) / (2 * pi)),
        (when("lt", apply("cos", T * (2 * pi / 8760)), -0.999999), 8760 * acos(0.999999) / pi),
        (
            when("lt", apply("mod", apply("sqrt", T), 30), 0.001),
            sum((30 * k + 1e-3) ** 2 - 900 * k * k for k in range(4)),
        ),
        (when("lt", apply("max", apply("min", T, 9000, 8000) - 7000, 7000.5 - T), 0.5), 0.5),
    ],
)
def test_no_jump_is_missed(value, hours_at_1):
    found = curve(events(value)[0])
    assert found.mean_probability * 8760 == pytest.approx(hours_at_1, 1e-7)
    assert max(point.probability for point in found.points) == 1


def test_a_threshold_shows_both_sides_and_the_last_point_is_that_of_quantify():
    found = curve(events(when("lt", apply("mod", T, 730), 2))[0], 1460, 1460)
    sides = [(0, 1), (2, 1), (2, 0), (730, 0), (730, 1), (732, 1), (732, 0), (1460, 0), (1460, 1)]
    assert [(point.time, point.probability) for point in found.points] == sides
    assert "jumps up" in found.notes[0]


def test_a_tested_unit_on_a_clock_that_is_not_linear():
    (a,) = events(apply("periodic-test", 1e-3, 100, 100, apply("max", T - 500, 0)))
    assert curve(a, 1500).mean_probability == pytest.approx((1 + expm1(-0.1) / 0.1) * 2 / 3, 1e-10)


@pytest.mark.parametrize("shift", [0, 100, 0.1])
@pytest.mark.parametrize("shape", [0.05, 0.3, 0.9, 1.5, 400])
def test_a_weibull_of_any_shape_fails_once(shape, shift):
    a, b = events(c.weibull(5000, shape, shift), c.monitored(1e-3, 10))
    found = curve(a)
    assert found.expected_failures == pytest.approx(-expm1(-(((8760 - shift) / 5000) ** shape)), 2e-8)
    assert found.mttf == pytest.approx(shift + 5000 * gamma(1 + 1 / shape), 1e-9)
    assert len({point.time for point in found.points}) == len(found.points)
    assert not found.notes
    both = found.expected_failures / 101 + found.mean_probability * 8760 * 1e-3 / 1.01
    assert curve(a & b).expected_failures == pytest.approx(both, 2e-8)


@pytest.mark.parametrize(
    "value",
    [
        apply("sqrt", T / 1e4),
        apply("tanh", T / 1e4),
        1 - apply("pow", 0.9999, T),
        c.exponential(1e-8 * T),
        apply("ite", apply("gt", T, 100), apply("log", T / 100) / 10, 0),
    ],
)
def test_a_formula_of_time_is_a_unit_that_is_not_repaired(value):
    found = curve(events(value)[0])
    assert found.expected_failures == pytest.approx(found.points[-1].probability, 1e-9)


def test_the_mean_time_to_failure():
    a, b, d = events(*[c.exponential(1e-4)] * 3)
    slow, spare, fixed = (
        BasicEvent("slow", c.exponential(1e-12)),
        BasicEvent("spare", c.cold_standby(2.0, 1e-3)),
        BasicEvent("fixed", 1 - 1e-9),
    )
    assert curve(bddfta.at_least(2, a, b, d), 1).mttf == pytest.approx(5 / 6e-4, 1e-11)
    assert curve(spare).mttf == pytest.approx(1000.5, 1e-11)
    assert curve(a | fixed).mttf == pytest.approx((1 - (1 - 1e-9)) * 1e4, 1e-11)
    rare = 1 - (1 - 1e-9)  # of the cases in which only the slow unit can fail it
    assert curve(a & fixed | slow).mttf == pytest.approx((1 - rare) / (1e-4 + 1e-12) + rare * 1e12, 1e-10)
    assert curve(a & fixed).mttf == inf
    assert curve(events(apply("min", T / 1e5, 1))[0]).mttf == pytest.approx(5e4, 1e-10)
    assert curve(events(c.repairable(1e-3, 0))[0]).mttf == pytest.approx(1e3, 1e-11)


@pytest.mark.parametrize(
    ("value", "reason"),
    [(c.periodic_test(1e-3, 730), "'e0' is tested"), (T * 1e-5, "for ever"), (apply("mod", T, 2e3) * 1e-5, "falls")],
)
def test_what_is_tested_or_no_life_time_has_no_mttf_and_says_why(value, reason):
    a, b = events(value, c.exponential(1e-4))
    found = curve(a | b)
    assert found.mttf is None
    assert reason in found.notes[-1]


@pytest.mark.parametrize(("q", "level"), [(0.5, 0), (0.1, 0), (0.099, 1), (1e-3, 2), (9.9e-4, 3), (1e-5, 4), (0.0, 4)])
def test_the_level_for_low_demand(q, level):
    assert curve(events(q)[0]).sil == {"low_demand": level, "high_demand": None if q else 4}


@pytest.mark.parametrize(("rate", "level"), [(2e-5, 0), (2e-6, 1), (2e-7, 2), (2e-8, 3), (2e-9, 4), (1e-12, 4)])
def test_the_level_for_high_demand(rate, level):
    found = curve(events(c.exponential(rate))[0])
    assert found.mean_intensity == pytest.approx(-expm1(-rate * 8760) / 8760, 1e-11)
    assert found.sil["high_demand"] == level


def test_each_events_share_of_the_intensity():
    a, b, d = events(c.exponential(1e-3), c.exponential(3e-3), 0.5)
    found = curve((a | b) & d, 100).event_rates
    assert [x.name for x in found] == ["e1", "e0"]
    assert [x.share for x in found] == pytest.approx([0.75, 0.25])
    assert found[1].intensity == pytest.approx(0.5e-3 * exp(-0.4), 1e-12)


def test_a_curve_that_does_not_fit_says_that_it_is_the_points():
    model = bddfta.build(bddfta.Gate("top", events(c.exponential(1e-3))[0]))
    with pytest.raises(MemoryLimitError, match="longer step"):
        bddfta.solve(model, memory_limit="1M").curve(0.05)


def test_markov_models_give_the_same_in_slices():
    (a,) = events(c.periodic_test(1e-4, 100, repair_rate=0.1))
    solution, times = bddfta.solve(a), np.linspace(0, 1000, 12_001)
    assert solution.evaluate(mission_time=times)[::1000] == pytest.approx(
        [solution.evaluate(mission_time=x) for x in times[::1000]], 1e-13
    )


def test_the_rate_of_each_cut_set():
    a, b, d = events(c.monitored(1e-3, 10), c.monitored(2e-3, 50), 0.01)
    first, second = bddfta.solve(a & b | a & d).curve(cut_sets=5).cut_set_rates
    qa, qb, wa, wb = 0.01 / 1.01, 0.1 / 1.1, 1e-3 / 1.01, 2e-3 / 1.1
    assert (first.events, second.events) == (("e0", "e1"), ("e0", "e2"))
    assert (first.intensity, second.intensity) == pytest.approx((wa * qb + wb * qa, wa * 0.01), 1e-12)
    assert second.share == pytest.approx(wa * 0.01 / (wa * (qb + 0.01 - qb * 0.01) + wb * qa * 0.99), 1e-12)


def test_a_sampled_factor_of_a_common_cause_group_stays_a_fraction():
    group = bddfta.CommonCauseGroup("PUMPS", "beta-factor", ["A", "B"], 0.01, [c.uniform(0, 1.25)])
    found = bddfta.solve(bddfta.build(BasicEvent("A") & BasicEvent("B"), group)).uncertainty(1000)
    assert (found.max, found.clipped) == (pytest.approx(0.01), 200)


def test_a_frequency_that_many_sequences_share_is_clipped_once():
    tree = bddfta.event_tree("TREE", Parameter("f", c.uniform(-1, 3)), systems=events(0.1, 0.2))
    assert bddfta.solve(tree, "all").uncertainty(1000).clipped == 250


@pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")
def test_the_tests_of_an_interval_that_is_set_for_one_sequence_are_shown():
    (a,) = events(c.periodic_test(1e-5, Parameter("interval", 8760)))
    model = bddfta.build(bddfta.event_tree("TREE", 1.0, {"S1": [a], "S2": [~a]}))
    found = bddfta.solve_all(bddfta.with_rules(model, "set interval = 4000 for TREE/S1;"))
    for name in ("S1", "all"):
        assert [point.time for point in found[name].curve(8760).points] == [0, 4000, 4000, 8000, 8000, 8760]


@pytest.mark.parametrize(
    ("value", "area"),
    [
        (apply("exp", 0 - (T - 5000.3) * (T - 5000.3)), pi**0.5),
        (apply("exp", apply("neg", apply("pow", (T - 1234.5) / 2, 2))), 2 * pi**0.5),
        ((apply("tanh", 10 * (T - 3000)) - apply("tanh", 10 * (T - 3003))) / 2, 3),
    ],
)
def test_a_narrow_smooth_bump_is_not_missed(value, area):
    assert curve(events(value)[0]).mean_probability * 8760 == pytest.approx(area, 1e-9)


def test_a_ratio_that_starts_as_0_over_0_has_a_mean():
    a, b, d, e, valve = events(*[c.exponential(1e-4)] * 4, 0.25)
    all_four = bddfta.Gate("all-four", a & b & d & e)
    model = bddfta.build(bddfta.Gate("top", a & valve), all_four)
    assert bddfta.solve(model, "top", given="all-four").curve().mean_probability == pytest.approx(0.25, 1e-10)
