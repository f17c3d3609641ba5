"""The mean time to failure with repair and with common causes, against closed forms and exact linear algebra."""

import random
from fractions import Fraction
from itertools import product
from math import comb, exp, gamma, inf

import numpy as np
import pytest

import bddfta
from bddfta import MISSION_TIME, BasicEvent, CommonCauseGroup, at_least, build, markov_component, solve
from bddfta import components as c
from bddfta.analysis.time import first_failure
from bddfta.limits import Limits
from bddfta.stochastic.absorption import mean_times
from bddfta.stochastic.expressions import apply

RATE = 1e-4


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def curve(*parts, **options):
    return solve(build(*parts, mission_time=1), **options).curve(1)


def units(count, value):
    return [BasicEvent(f"E{place}", value) for place in range(count)]


def exact_mean_times(rates, exits):
    """Gauss-Jordan elimination in fractions."""
    size = len(exits)
    rows = [[-Fraction(rate) for rate in row] + [Fraction(1)] for row in rates]
    for i, row in enumerate(rows):
        row[i] = Fraction(exits[i]) + sum(Fraction(rate) for j, rate in enumerate(rates[i]) if j != i)
    for i in range(size):
        rows[i] = [x / rows[i][i] for x in rows[i]]
        for j in (j for j in range(size) if j != i):
            rows[j] = [x - rows[j][i] * y for x, y in zip(rows[j], rows[i], strict=True)]
    return [float(row[-1]) for row in rows]


@pytest.mark.parametrize("size", [1, 2, 3, 7, 12])
def test_a_stiff_chain_keeps_its_digits(size):
    draw = np.random.default_rng(size)
    rates = 10 ** draw.uniform(-9, 2, (size, size)) * (draw.random((size, size)) < 0.4) + 1e-7 * np.eye(size, k=1)
    exits = np.append(np.zeros(size - 1), 1e-12)
    assert mean_times(rates, exits, Limits()).tolist() == close(exact_mean_times(rates, exits), 1e-13)


@pytest.mark.parametrize(("rate", "repair"), [(5e-3, 0.25), (1e-9, 10.0)])
def test_two_repaired_units(rate, repair):
    expected = (3 * rate + repair) / (2 * rate**2)
    for value in c.repairable(rate, repair), c.monitored(rate, 1 / repair), c.saphire(4, rate=rate, tau=1 / repair):
        assert curve(at_least(2, *units(2, value))).mttf == close(expected, 1e-13)
    pair = markov_component("P", {(2, 1): 2 * rate, (1, 2): repair, (1, 0): rate, (0, 1): repair})
    assert curve(pair[0]).mttf == close(expected, 1e-13)
    assert curve(~pair[2, 1]).mttf == close(expected, 1e-13)


def test_a_vote_of_repaired_units_is_a_birth_and_death_process():
    step = total = 0.0  # the mean time from so many failed units to one more, and from none
    for failed in range(6):
        step = (1 + failed * 0.5 * step) / ((9 - failed) * RATE)
        total += step
    assert curve(at_least(6, *units(9, c.repairable(RATE, 0.5)))).mttf == close(total, 1e-12)


def test_many_units_and_constants_in_series_are_few_states():
    constants = [BasicEvent(f"C{place}", 0.01) for place in range(40)]
    assert curve(at_least(1, *units(100, c.repairable(RATE, 0.1)), *constants)).mttf == close(0.99**40 / (100 * RATE))


def pairs_in_series(count, rate, repair):
    """Counting the pairs that have a failed unit makes a small chain."""
    rates = np.diag([2 * rate * (count - k) for k in range(count)], 1)
    rates += np.diag([repair * k for k in range(1, count + 1)], -1)
    return exact_mean_times(rates, [rate * k for k in range(count + 1)])[0]


@pytest.mark.parametrize(("count", "rate", "repair"), [(8, RATE, 0.1), (20, 1e-9, 10.0), (9, 0.5, 0.01)])
def test_repaired_pairs_in_series_have_a_chain_each(count, rate, repair):
    events = units(2 * count, c.repairable(rate, repair))
    pairs = [a & b for a, b in zip(events[::2], events[1::2], strict=True)]
    assert curve(bddfta.Gate("FIRST", pairs[0] | pairs[1]) | at_least(1, *pairs[2:])).mttf == close(
        pairs_in_series(count, rate, repair), 1e-10
    )


def test_blocks_that_share_an_event_or_a_group_stay_together(monkeypatch):
    monkeypatch.setattr(first_failure, "MOST_STATES", 1)
    a, b, d, e, f = units(5, c.repairable(0.01, 0.5))
    vote = (1 + 3 * 0.01 / 0.52) / (3 * 0.01 * 0.02 / 0.52)  # two of three
    assert curve((a & b) | (a & d) | (b & d) | BasicEvent("C", 0.25)).mttf == close(0.75 * vote)
    x, y = BasicEvent("X", 0.4), BasicEvent("Y", 0.6)
    assert curve((x & a & b) | (y & e & f), bddfta.exclusive(x, y)).mttf == close(0.53 / 2e-4)
    assert curve((x & a & b) | (y & e & f)).mttf == inf
    assert curve((a & b) | (x & y)).mttf == close(0.76 * 0.53 / 2e-4)
    assert curve((a & b) | (e & f) | BasicEvent("SURE", c.repairable(1, 1, on_demand=1))).mttf == 0


@pytest.mark.parametrize("by_blocks", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_random_logic_against_the_chain_of_all_states(seed, by_blocks, monkeypatch):
    if by_blocks:
        monkeypatch.setattr(first_failure, "MOST_STATES", 0)
    draw = random.Random(seed)
    numbers = [(draw.choice([0, 0.1]), draw.uniform(0.1, 1), draw.uniform(1, 3)) for _ in range(3)]
    numbers += [(0, 0.3, 0), (0.2, 0, 0)]  # on demand, the failure rate and the repair rate
    values = [*(c.repairable(rate, repair, start) for start, rate, repair in numbers[:3]), c.exponential(0.3), 0.2]
    events = [BasicEvent(f"E{place}", value) for place, value in enumerate(values)]
    # Each product is its events, and whether each has failed. The first makes a failure certain in the end.
    products = [dict.fromkeys(range(3), True)]
    products += [{x: draw.random() < 0.85 for x in draw.sample(range(5), draw.choice([2, 3]))} for _ in range(3)]
    ands = [at_least(len(own), *(events[x] if failed else ~events[x] for x, failed in own.items())) for own in products]
    states = product([False, True], repeat=5)
    working = [x for x in states if not any(all(x[e] == failed for e, failed in own.items()) for own in products)]
    generator = np.zeros((len(working), len(working)))
    for (row, state), (place, (_, rate, repair)) in product(enumerate(working), enumerate(numbers)):
        after = (*state[:place], not state[place], *state[place + 1 :])
        generator[row, row] += repair if state[place] else rate
        if after in working:
            generator[row, working.index(after)] -= repair if state[place] else rate
    start = [np.prod([x[0] if failed else 1 - x[0] for x, failed in zip(numbers, own, strict=True)]) for own in working]
    assert curve(at_least(1, *ands)).mttf == close(start @ np.linalg.solve(generator, np.ones(len(working))))


def test_exclusive_constants_and_a_standby_block_beside_repair():
    x, y, pump = BasicEvent("X", 0.2), BasicEvent("Y", 0.3), BasicEvent("P", c.repairable(RATE, 1.0))
    block = BasicEvent("S", c.cold_standby(RATE, RATE))
    alone, in_series = 2 / RATE, 1 / (2 * RATE) + RATE / (2 * RATE) ** 2
    assert curve(x | (y & pump) | block, bddfta.exclusive(x, y)).mttf == close(0.3 * in_series + 0.5 * alone)


def three_in_parallel(single, double, triple):
    """From the rate of each event that fails one, two or all three: the sum over the sets of survivors."""
    return sum(
        (-1) ** (k + 1) * comb(3, k) / (k * single + min(k + 1, 3) * double + triple) / RATE for k in range(1, 4)
    )


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.1], (0.9, 0, 0.1)),
        ("MGL", [0.1, 0.3], (0.9, 0.1 * 0.7 / 2, 0.03)),
        ("alpha-factor", [0.9, 0.07, 0.03], (0.9 / 1.13, 0.07 / 1.13, 0.09 / 1.13)),
        ("phi-factor", [0.8, 0.15, 0.05], (0.8, 0.15, 0.05)),
    ],
)
def test_each_common_cause_model_splits_the_rate(model, factors, shares):
    found = curve(at_least(3, *"ABC"), CommonCauseGroup("G", model, "ABC", c.exponential(RATE), factors))
    assert found.mttf == close(three_in_parallel(*shares))
    assert "splits the failure rate" in found.notes[-1]


def pair(total, *more, **options):
    return curve(at_least(2, "A", "B"), CommonCauseGroup("G", "beta-factor", "AB", total, [0.1]), *more, **options)


def test_other_totals_of_a_group():
    assert pair(1 - apply("exp", -RATE * MISSION_TIME)).mttf == close((2 - 1 / 1.9) / RATE)
    assert pair(bddfta.Parameter("q", c.weibull(100, 2))).mttf == close(100 * gamma(1.5) * (2 - 1.9**-0.5))
    both_work = (1 + 1.8 * RATE / (RATE + 0.5)) / (1.9 * RATE - 1.8 * RATE * 0.5 / (RATE + 0.5))
    assert pair(c.repairable(RATE, 0.5)).mttf == close(both_work)
    assert pair(0.01).mttf == inf
    assert pair(c.exponential(RATE), settings={"G[A]": 0}).mttf == close(1 / (0.1 * RATE))


def test_a_group_that_was_expanded_and_converted(tmp_path):
    group = CommonCauseGroup("G", "beta-factor", "AB", c.exponential(RATE), [0.1])
    bddfta.save(build(at_least(2, "A", "B"), group).expanded(), tmp_path / "saved.xml")
    assert solve(bddfta.load(tmp_path / "saved.xml")).curve().mttf == close((2 - 1 / 1.9) / RATE)


def test_a_group_under_and_beside_a_dynamic_gate():
    group = CommonCauseGroup("G", "beta-factor", "AB", c.exponential(1.0), [0.1])
    assert curve(bddfta.spare("A", "B"), group).mttf == close(2 - 1 / 1.9)
    x, y = units(2, c.exponential(1.0))
    # The cold pair survives with (1 + t) exp(-t).
    expected = 2 * (1 / 2 + 1 / 2**2) - (1 / 2.9 + 1 / 2.9**2)
    assert curve(at_least(2, "A", "B") | bddfta.spare(x, y, dormancy=0), group).mttf == close(expected)


REPAIRED, LIFE = BasicEvent("R", c.repairable(RATE, 0.1)), BasicEvent("L", c.exponential(RATE))
OTHER = BasicEvent("M", c.exponential(RATE))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: curve(REPAIRED & BasicEvent("W", c.weibull(100, 2))), "'W' is not given by such rates"),
        (lambda: curve(REPAIRED & BasicEvent("W", c.repairable(RATE, 0.1, time=24))), "'W' is not given"),
        (lambda: curve(REPAIRED | bddfta.pand(LIFE, OTHER)), "dynamic gate"),
        (lambda: curve(at_least(8, *units(16, c.repairable(RATE, 0.1)))), "too large"),
        (lambda: curve(BasicEvent("S", 0.1 * apply("mod", MISSION_TIME, 0.5)) & LIFE), "falls"),
        (lambda: curve(LIFE & ~OTHER), "not coherent"),
        (lambda: curve(LIFE & bddfta.Gate("G", LIFE | OTHER), given="G"), "conditional"),
        (lambda: curve(LIFE & BasicEvent("I", 2.0, initiator=True)), "frequency"),
        (lambda: curve(LIFE & OTHER, engine="sweep", tolerance=0.1), "whole diagram"),
        (lambda: pair(c.lognormal_life(5, 1)), "common cause event"),
    ],
)
def test_a_note_says_why_there_is_none(make, reason):
    found = make()
    assert found.mttf is None
    assert found.notes[-1].startswith("no mean time to failure")
    assert reason in found.notes[-1]


def test_a_factor_on_a_probability_is_pointed_out():
    found = curve(LIFE | BasicEvent("C", 0.1), settings={"L": "*0.5"})
    assert found.mttf == inf
    assert "probability of 'L' and not its rate" in found.notes[0]


def test_a_time_of_its_own_is_pointed_out():
    found = curve(LIFE | BasicEvent("D", c.exponential(0.01, 24)))
    assert found.mttf == close(exp(-0.24) / RATE)
    assert "'D' has a time of its own" in found.notes[0]
