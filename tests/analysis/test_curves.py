from math import exp, expm1

import pytest

import bddfta
from bddfta import MISSION_TIME, BasicEvent
from bddfta import components as c


def curve(formula, hours, step=None):
    return bddfta.solve(bddfta.build(bddfta.Gate("top", formula), mission_time=hours)).curve(step)


def test_a_tested_component_jumps_at_each_test_and_has_the_textbook_mean():
    rate, interval = 1e-4, 730.0
    found = curve(BasicEvent("a", c.periodic_test(rate, interval)), 3 * interval, 1000)
    peak = -expm1(-rate * interval)
    assert [x.time for x in found.points] == [0, 730, 730, 1000, 1460, 1460, 2000, 2190]
    assert [x.probability for x in found.points[1:3]] == pytest.approx([peak, 0], abs=1e-14)
    assert found.mean_probability == pytest.approx(1 - peak / (rate * interval), 1e-10)
    assert found.expected_failures == pytest.approx(3 * peak, 1e-10)


def test_one_out_of_two_tested_together():
    rate, interval = 2e-5, 4380.0
    a, b = (BasicEvent(name, c.periodic_test(rate, interval)) for name in "ab")
    x = rate * interval
    expected = 1 + 2 * expm1(-x) / x - expm1(-2 * x) / (2 * x)
    assert curve(a & b, 8760).mean_probability == pytest.approx(expected, 1e-9)


def test_without_repair_the_expected_failures_are_the_unreliability():
    a, b, d = BasicEvent("a", c.exponential(1e-3)), BasicEvent("b", c.weibull(900, 2.5, 100)), MISSION_TIME * 1e-4
    found = curve((a & b) | BasicEvent("d", d), 1000)
    both = -expm1(-1) * -expm1(-1)
    assert found.expected_failures == pytest.approx(both + 0.1 * (1 - both), 1e-9)


def test_a_fast_repair_is_not_missed():
    rate, repair, hours = 1e-3, 2.0, 87_600
    found = curve(BasicEvent("a", c.repairable(rate, repair, on_demand=0.5)), hours)
    steady = rate / (rate + repair)
    mean = steady + (0.5 - steady) / ((rate + repair) * hours)
    assert (found.mean_probability, found.expected_failures) == pytest.approx((mean, rate * (1 - mean) * hours), 1e-10)


def test_intensity_is_birnbaum_times_the_events_own():
    a, b = BasicEvent("a", c.exponential(1e-3)), BasicEvent("b", 0.25)
    assert curve(a & b, 500).points[-1].intensity == pytest.approx(0.25 * 1e-3 * exp(-0.5), 1e-12)


def test_logic_that_is_not_coherent_has_no_intensity():
    found = curve(BasicEvent("a", c.exponential(1e-3)) & ~BasicEvent("b", c.exponential(1e-3)), 100)
    assert (found.points[5].intensity, found.expected_failures) == (None, None)
    assert "coherent" in found.notes[0]
