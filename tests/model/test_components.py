from itertools import product
from math import comb, exp, expm1

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import bddfta
from bddfta import BasicEvent, CommonCauseGroup, Gate
from bddfta import components as c
from bddfta.stochastic.expressions import MISSION_TIME, apply
from tests.expected_warnings import warns_of

RATE, TAU, HOURS = 2e-3, 10.0, 24.0
X = RATE * TAU


def value(expression, hours=HOURS):
    return bddfta.solve(bddfta.build(Gate("top", BasicEvent("a", expression)), mission_time=hours)).probability


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (c.saphire(1, probability=0.3), 0.3),
        (c.saphire(2, rate=RATE), RATE * HOURS),
        (c.saphire(3, rate=RATE), 1 - exp(-RATE * HOURS)),
        (c.saphire(4, rate=RATE, tau=TAU), X),
        (c.saphire(5, rate=RATE, tau=TAU), X / (1 + X) * (1 - exp(-(RATE + 1 / TAU) * HOURS))),
        (c.saphire(6, rate=RATE, tau=TAU), X / 2),
        (c.saphire(7, rate=RATE, tau=TAU), 1 + expm1(-X) / X),
        (c.saphire(7, rate=1e-13, tau=1.0), 0.5e-13),
        (c.saphire(8, base=0.1, probability=0.2), 0.3),
        (c.saphire(9, base=0.1, probability=0.2), 0.02),
        (c.exponential(1e-20), 24e-20),
        (c.repairable(RATE, 0.1, 0.01), (RATE - (RATE - 0.01 * 0.102) * exp(-0.102 * HOURS)) / 0.102),
        (c.weibull(50, 2, 4), 1 - exp(-0.16)),
        (c.periodic_test(RATE, TAU, 3.0), 1 - exp(-RATE)),
        (c.periodic_test(RATE, TAU, 30.0), 1 - exp(-RATE * HOURS)),
        (c.monitored(RATE, TAU), X / (1 + X)),
        (c.tested(RATE, TAU, 2.0), X / 2 + 2 * RATE),
        (c.demands(0.01, 5), 1 - 0.99**5),
        (c.cold_standby(0.01, 0.01), 1 - exp(-0.24) * 1.24),
        (c.cold_standby(0.01, 0.03), 1 - (0.03 * exp(-0.24) - 0.01 * exp(-0.72)) / 0.02),
        (c.cold_standby(1e-12, 1e-12, 1e-12), (24e-12) ** 3 / 6),
    ],
)
def test_closed_forms(expression, expected):
    assert value(expression) == pytest.approx(expected, 1e-10, 0)


def test_a_periodic_test_with_repair_against_a_matrix_exponential():
    # Working, failed and in repair; a test sends the failed to repair.
    rates = [[-RATE, RATE, 0], [0, 0, 0], [0.2, 0, -0.2]]
    state = [1, 0, 0]
    for hours in (3, 10, 10):
        working, failed, in_repair = state @ expm([[x * hours for x in row] for row in rates])
        state = [working, 0, failed + in_repair]
    expected = 1 - (state @ expm(rates))[0]
    assert value(c.periodic_test(RATE, TAU, 3.0, 0.2)) == pytest.approx(expected, 1e-10)
    instant = apply("periodic-test", RATE, 0, 0.2, TAU, 3, 0, 0, 1, 1, 0, MISSION_TIME)
    assert value(instant) == pytest.approx(expected, 1e-10)


def test_a_component_that_is_unavailable_during_its_test():
    assert value(apply("periodic-test", RATE, 0, 0.2, TAU, 3, 0, 2, 0, 1, 0, MISSION_TIME), hours=4.0) == pytest.approx(
        1
    )


def test_a_value_outside_its_domain_names_its_owner():
    with pytest.raises(bddfta.ModelError, match=r"'q'.*failure rate"):
        value(bddfta.Parameter("q", c.exponential(-1.0)))


def test_the_beta_factor_example():
    group = CommonCauseGroup("PUMPS", "beta-factor", ["A", "B"], 0.01, [0.04])
    top = bddfta.solve(bddfta.build(BasicEvent("A") & BasicEvent("B"), group))
    assert top.probability == pytest.approx(4.92123136e-4, 1e-12)
    assert [x.events for x in top.cut_sets()] == [("PUMPS[A B]",), ("PUMPS[A]", "PUMPS[B]")]


@pytest.mark.parametrize(
    ("model", "factors", "double"),
    [
        ("beta-factor", [0.1], None),
        ("MGL", [0.1, 0.3, 0.5], 0.1 * 0.7 / 3),
        ("alpha-factor", [0.9, 0.05, 0.03, 0.02], 2 / 3 * 0.05 / 1.17),
        ("alpha-factor", [0.9, 0.1], 2 / 3 * 0.1 / 1.1),
        ("phi-factor", [0.9, 0.05, 0.03, 0.02], 0.05),
    ],
)
def test_the_events_that_fail_a_member(model, factors, double):
    group = CommonCauseGroup("G", model, list("ABCD"), 0.01, factors)
    with warns_of("factors above level 2 are missing", when=len(factors) == 2):
        events = bddfta.solve(bddfta.build(Gate("top", "A"), group)).importance()
    assert double is None or events["G[A C]"].probability == pytest.approx(0.01 * double)
    assert model == "phi-factor" or sum(x.probability for x in events.values()) == pytest.approx(0.01, 1e-14)


def test_block_diagrams():
    x1, x2, x3, x4, x5 = blocks = [BasicEvent(f"X{i}", 0.1) for i in range(1, 6)]
    links = [("in", "a", x1), ("in", "b", x2), ("a", "out", x3), ("b", "out", x4), ("a", "b", x5)]
    bridge = bddfta.solve(bddfta.network(links, "in", "out"))
    assert bridge.probability == pytest.approx(0.02152, 1e-13)
    assert {" ".join(x.events) for x in bridge.cut_sets()} == {"X1 X2", "X3 X4", "X2 X3 X5", "X1 X4 X5"}
    fails = sum(comb(5, j) * 0.1**j * 0.9 ** (5 - j) for j in range(2, 6))
    assert bddfta.solve(bddfta.k_of_n(4, *blocks)).probability == pytest.approx(fails)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), max_size=6))
def test_any_network_against_every_state_of_its_blocks(more):
    links = [(0, 2), (3, 1), *more]
    broken = 0
    for works in product((False, True), repeat=len(links)):
        reached = {0}
        for _ in links:
            reached |= {x for link, up in zip(links, works, strict=True) if up and reached & set(link) for x in link}
        broken += 1 not in reached
    formula = bddfta.network([(a, b, BasicEvent(f"e{i}", 0.5)) for i, (a, b) in enumerate(links)], 0, 1)
    assert bddfta.solve(formula).probability == broken / 2 ** len(links)
