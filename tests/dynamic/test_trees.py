"""Dynamic trees against closed forms, the public references, and a slow enumeration of their states."""

import random
from math import comb, exp, expm1, factorial, inf

import numpy as np
import pytest
from scipy.integrate import quad

from bddfta import (
    BasicEvent,
    Gate,
    ModelError,
    Parameter,
    at_least,
    build,
    components,
    fdep,
    load,
    mutex,
    pand,
    pdep,
    por,
    seq,
    solve,
    spare,
    what_if,
)
from bddfta.crosscheck.histories import simulate_histories
from bddfta.limits import Limits
from bddfta.run.solution import parts_of
from tests.dynamic.enumeration import LINKS, Enumeration, doubled, galileo, random_tree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def event(name, rate=1.0):
    return BasicEvent(name, components.exponential(rate))


def solved(*parts, time=1.0, **options):
    return solve(build(*parts, mission_time=time), **options)


def q(rate, time=1.0):
    return -expm1(-rate * time)


A, B, C = event("A", 1.0), event("B", 2.0), event("C", 3.0)


@pytest.mark.usefixtures("both_ways")
@pytest.mark.parametrize(
    ("parts", "expected", "mttf"),
    [
        ([pand(A, B)], q(2) - 2 / 3 * q(3), inf),
        ([por(A, B)], q(3) / 3, inf),
        ([spare(A, B, dormancy=0)], 1 - 2 * exp(-1) + exp(-2), 1.5),
        ([spare(A, B)], q(1) * q(2), 1 + 1 / 2 - 1 / 3),
        ([spare(A, event("S"), dormancy=0.5)], 1 - exp(-1) * (1 + 2 * q(0.5)), 1 + 1 / 1.5),
        ([A & B, seq(A, B)], 1 - 2 * exp(-1) + exp(-2), 1.5),
        ([A & B, fdep(C, A, B)], 1 - exp(-3) * (1 - q(1) * q(2)), 1 / 4 + 1 / 5 - 1 / 6),
        ([Gate("T", A), pdep(0.25, C, A)], 1 - exp(-1) * (1 - 0.25 * q(3)), 0.75 + 0.25 / 4),
        ([Gate("T", A), mutex(A, B)], q(3) / 3, inf),
        ([pand(A | C, A | B)], q(6) / 6 + 3 * (q(6) / 6 - (exp(-3) - exp(-6)) / 3), inf),
        ([pand(A | C, A | B, inclusive=False)], 3 * (q(6) / 6 - (exp(-3) - exp(-6)) / 3), inf),
    ],
)
def test_closed_forms(parts, expected, mttf):
    solution = solved(*parts)
    assert solution.probability == close(expected)
    assert solution.curve(1).mttf == close(mttf, 1e-9)


def test_small_values_keep_their_digits():
    events = [event(f"E{i}", 1e-9 * (i + 1)) for i in range(12)]
    assert solved(pand(*events)).probability == close(1e-108, 1e-7)
    assert solved(~spare(A, B, dormancy=0), time=200).probability == close(2 * exp(-200))


@pytest.mark.parametrize("size", [2, 9])  # solved by squaring, and by steps
def test_rates_that_differ_by_many_orders(size):
    fast = [event(f"F{i}", 1e3 + i) for i in range(size)]
    slow = event("S", 1e-7)
    solution = solved(pand(at_least(size, *fast), slow), time=1e6)
    late = quad(lambda t: 1 - np.prod([q(1e3 + i, t) for i in range(size)]), 0, 0.1, epsabs=1e-14)[0]
    assert solution.probability == close(q(1e-7, 1e6) - 1e-7 * late, 1e-12)


def test_symmetry_keeps_a_wide_vote_small():
    trains = [spare(event(f"P{i}"), event(f"S{i}"), dormancy=0) for i in range(30)]
    solution, one = solved(pand(at_least(20, *trains), event("X", 0.5)), time=3), lambda t: 1 - exp(-t) * (1 + t)

    def density(t):
        return 0.5 * exp(-0.5 * t) * sum(comb(30, k) * one(t) ** k * (1 - one(t)) ** (30 - k) for k in range(20, 31))

    assert solution.probability == close(quad(density, 0, 3, epsabs=0, epsrel=1e-12)[0], 1e-10)


def test_an_erlang_spare_ages_at_its_dormant_rate():
    backup = BasicEvent("S", components.cold_standby(1.0, 1.0, 1.0))
    assert solved(spare(A, backup, dormancy=0)).probability == close(
        1 - exp(-1) * sum(1 / factorial(k) for k in range(4))
    )
    assert solved(spare(A, backup)).probability == close(q(1) * (1 - 2.5 * exp(-1)))


@pytest.mark.parametrize("shape", [0.4, 3.0])
def test_a_weibull_life_under_a_priority_gate(shape):
    solution = solved(pand(BasicEvent("W", components.weibull(2.0, shape)), B), time=1.5)
    expected = quad(lambda t: q((t / 2) ** shape) * 2 * exp(-2 * t), 0, 1.5, epsabs=0, epsrel=1e-13)[0]
    assert solution.probability == close(expected, 1e-11)
    assert solution.curve(0.75).points[-1].intensity == close(q(0.75**shape) * 2 * exp(-3), 1e-9)


def test_a_life_that_begins_late():
    solution = solved(pand(BasicEvent("W", components.weibull(1.0, 1.0, shift=0.3)), B))
    assert solution.probability == close(exp(-0.6) * (q(2, 0.7) - 2 / 3 * q(3, 0.7)), 1e-8)


def test_a_long_tailed_life_before_a_short_one():
    primary = BasicEvent("L", components.lognormal_life(2.0, 1.0))
    assert solved(spare(primary, B, dormancy=0)).curve(1).mttf == close(exp(2.5) + 0.5, 1e-9)


def test_an_order_that_is_left_open_gives_both_ends():
    solution = solved(pand(event("X", 0), event("Y", 0)), fdep(A, "X", "Y"))
    assert (solution.exact, solution.probability, solution.stopped) == (False, None, None)
    assert solution.lower == 0 and q(1) <= solution.upper == close(q(1), 1e-11)
    assert "leaves open" in solution.notes[0]


def test_every_question_gives_the_ends_of_an_open_order():
    rate = Parameter("rate", 1.0)
    solution = solved(pand(event("X", 0), event("Y", 0)) | B, fdep(event("A", rate), "X", "Y"))
    curve = solution.curve(0.5)
    assert curve.points[1].bounds["probability"] == close((q(2, 0.5), q(3, 0.5)), 1e-10)
    assert curve.bounds["mttf"] == close((1 / 3, 1 / 2))
    assert curve.bounds["mean_probability"] == close((1 - q(2) / 2, 1 - q(3) / 3), 1e-5)
    assert solution.importance()["B"].bounds["birnbaum"] == close((exp(-1), 1), 1e-9)
    assert solution.uncertainty(20).bounds["mean"] == close((q(2), q(3)), 1e-9)


def test_the_best_order_may_depend_on_the_time_that_is_left(tmp_path):
    tree = {
        **{"T": ("event", 1.0, 1), "X": ("event", 0, 1), "Y": ("event", 0, 1), "slow": ("event", 1.0, 1)},
        **{"f1": ("event", 2.5, 1), "f2": ("event", 2.5, 1), "f3": ("event", 2.5, 1)},
        **{
            "one": ("pand", ["X", "Y", "slow"]),
            "other": ("pand", ["Y", "X", "f3"]),
            "top": ("vote", 1, ["one", "other"]),
        },
        **{"F": ("fdep", ["T", "X", "Y"]), "S1": ("seq", ["T", "slow"]), "S2": ("seq", ["T", "f1", "f2"])},
        "S3": ("seq", ["f2", "f3"]),
    }
    solution = solve(loaded(tree, "top", tmp_path, 4.0))
    assert (solution.lower, solution.upper) == close(Enumeration(tree, "top").ends(lambda x: "top" in x, 4.0), 1e-8)


def test_a_limit_leaves_proved_bounds(clock):
    clock.step = 0.01
    events = [event(f"E{i}", 0.01 * (1 + i / 50)) for i in range(40)]
    top = pand(at_least(12, *events), A)
    solution = solved(top, time=10, time_limit=0.5)

    def density(t):
        counts = np.ones(1)
        for i in range(40):
            counts = np.convolve(counts, [1 - q(0.01 * (1 + i / 50), t), q(0.01 * (1 + i / 50), t)])
        return exp(-t) * counts[12:].sum()

    assert solution.stopped
    assert solution.lower <= quad(density, 0, 10)[0] <= solution.upper


def test_a_tolerance_ends_the_search_early():
    rates = [1e-5 * (1 + i / 50) for i in range(20)]
    top = por(
        at_least(2, *(event(f"E{i}", x) for i, x in enumerate(rates))),
        at_least(10, *(event(f"F{i}", x) for i, x in enumerate(rates))),
    )
    solution, none = solved(top, tolerance=0.01), exp(-sum(rates))
    assert (solution.exact, solution.stopped) == (False, None)
    assert solution.lower <= (1 - none * (1 + sum(map(expm1, rates)))) <= solution.upper <= 1.01 * solution.lower


def loaded(tree, top, folder, time):
    (folder / "tree.dft").write_text(galileo(tree, top))
    return what_if(load(folder / "tree.dft"), mission_time=time)


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_random_trees_against_the_enumeration(tmp_path, first):
    for seed in range(first, first + 30):
        generator = random.Random(seed)
        tree, top = random_tree(generator, generator.randint(3, 5), links=seed % 5)
        target = top if seed % 3 else generator.choice([x for x in tree if tree[x][0] not in LINKS])
        solution = solve(loaded(tree, top, tmp_path, 1.3), target)
        expected = Enumeration(tree, top).ends(lambda failed, target=target: target in failed, 1.3)
        assert (solution.lower, solution.upper) == pytest.approx(expected, abs=1e-9), galileo(tree, top)


def test_symmetric_trees_against_the_enumeration(tmp_path):
    compared = 0
    for seed in range(40):
        generator = random.Random(seed)
        tree, top = doubled(*random_tree(generator, 2, links=seed % 3), generator)
        if sum(x[0] in ("event", "prob") for x in tree.values()) > 6:
            continue
        try:
            solution = solve(loaded(tree, top, tmp_path, 1.3))
        except ModelError as error:
            assert "overlap" in str(error) or "same instant" in str(error)
            continue
        expected = Enumeration(tree, top).ends(lambda failed: "all" in failed, 1.3)
        assert (solution.lower, solution.upper) == pytest.approx(expected, abs=1e-9), galileo(tree, top)
        compared += 1
    assert compared > 25


@pytest.mark.parametrize("time", [1.3, 1e-3])
def test_random_histories_against_the_chains(tmp_path, time):
    powerful = 0
    for seed in range(200, 203):
        (part,) = parts_of(solve(loaded(*random_tree(random.Random(seed), 4, links=seed % 4), tmp_path, time)))
        if part.term.dynamic is not None and part.lower > 0:
            found = simulate_histories(part, Limits())
            assert found.lower <= part.upper and part.lower <= found.upper
            powerful += found.upper < 1.2 * found.lower
    assert powerful >= 2


@pytest.mark.parametrize("folder", ["case-studies", "dftcalc", "storm"])
def test_the_public_trees(shared, reference, folder):
    for name, expected in reference("dynamic").items():
        if name.startswith(folder) and expected["unreliability"] is not None:
            solution = solve(what_if(load(shared / "data" / "dynamic" / name), mission_time=expected["time"]))
            assert solution.probability == close(expected["unreliability"], 1e-8), name
            if expected["mttf"] is not None:
                assert solution.curve(expected["time"]).mttf == close(float(expected["mttf"]), 1e-8), name
