"""Faults that are planted in the heuristics of the sweep cannot make an interval wrong.

The true values come from `dd` and from a closed form. Each fault is also run with the checker out of the way, where it
must give a wrong interval: otherwise the test would prove nothing.
"""

from fractions import Fraction
from functools import cache
from itertools import product
from math import comb

import numpy as np
import pytest

import bddfta
from bddfta.compile import sweep_form, sweep_orders
from bddfta.compile.bracket import Bracket
from bddfta.diagrams.sweep import checker, sweep
from bddfta.diagrams.sweep.sharing import ALONE
from bddfta.diagrams.sweep.tuning import Proposal, Tuner
from tests import generated

SEEDS = range(8)


@cache
def case(seed):
    """A model with rare events, its probability, and its probability with every third event ten times as likely."""
    rows, q = generated.logic(seed, 30, coherent=seed % 4 > 0)
    q = {name: value / 20 for name, value in q.items()}
    other = {name: 10 * q[name] for name in list(q)[::3]}
    reference = generated.Reference(rows, q)
    return generated.model_of(rows, q), reference.probability(), other, reference.probability(**other)


def holds(found, truth):
    lower, upper = getattr(found, "lower", found), getattr(found, "upper", found)
    return lower * (1 - 1e-13) <= truth <= upper * (1 + 1e-13) and upper <= 1


def is_right(seed):
    model, truth, other, other_truth = case(seed)
    top = bddfta.solve(model, engine="sweep", tolerance=0.2, jobs=1)
    return holds(top, truth) and holds(top.evaluate(other), other_truth)


def in_the_tuner(change):
    def plant(monkeypatch):
        tune, random = Tuner.tune, np.random.default_rng(0)
        monkeypatch.setattr(Tuner, "tune", lambda *arguments: change(tune(*arguments), random))

    return plant


def whole_powers(proposal, random):
    return proposal._replace(powers=np.ones_like(proposal.powers))


def noise(proposal, random):
    powers = random.choice([0.0, 0.5, 0.9, 1.0, 1.0, 2.0], len(proposal.powers))
    return Proposal(powers, (random.random(len(proposal.is_slack)) < 0.1).astype(np.int32))


def uses_never_meet(monkeypatch):
    sharing_of = sweep.sharing_of

    def faulty(circuit, negated):
        sharing = sharing_of(circuit, negated)
        return sharing._replace(groups=np.full_like(sharing.groups, ALONE))

    monkeypatch.setattr(sweep, "sharing_of", faulty)


def in_the_pruning(choose):
    def plant(monkeypatch):
        unlikely_inputs, random = sweep_form.unlikely_inputs, np.random.default_rng(0)

        def faulty(checked, allowed):
            return unlikely_inputs(checked, allowed) | choose(checked, random)

        monkeypatch.setattr(sweep_form, "unlikely_inputs", faulty)

    return plant


def any_inputs(checked, random):
    return random.random(len(checked.terms)) < 0.1


def inputs_of_ands(checked, random):
    return np.arange(len(checked.terms)) % 6 == 0


FAULTS = {
    "every use has the whole power": in_the_tuner(whole_powers),
    "the powers are noise": in_the_tuner(noise),
    "no two uses are said to meet": uses_never_meet,
    "likely inputs are pruned": in_the_pruning(any_inputs),
    "inputs of ANDs are pruned": in_the_pruning(inputs_of_ands),
}


@pytest.fixture(params=FAULTS)
def fault(request, tight_budget, monkeypatch):
    monkeypatch.setattr(sweep_form, "_WORTH_PRUNING", 1.0)
    monkeypatch.setattr(sweep, "_STATES_BETWEEN_TUNINGS", 0.5)
    FAULTS[request.param](monkeypatch)


def test_a_fault_leaves_every_interval_true(fault):
    assert [seed for seed in SEEDS if not is_right(seed)] == []


def test_without_the_checker_the_same_fault_gives_a_wrong_interval(fault, monkeypatch):
    checked, unlikely_inputs, promised = checker.Checker.checked, sweep_form.unlikely_inputs, []

    def trusting(self, circuit, ceilings, proposed):
        found = checked(self, circuit, ceilings, proposed)._replace(powers=proposed)
        checker._derive_bounds(found)
        return found

    def promising(checked, allowed):
        promised.append(allowed)
        return unlikely_inputs(checked, allowed)

    def trusting_pruning(checked, is_left_out):
        return checker.Pruning(~is_left_out, promised.pop())

    def is_wrong(seed):
        try:
            return not is_right(seed)
        except AssertionError:  # one sweep has contradicted another
            return True

    monkeypatch.setattr(checker.Checker, "checked", trusting)
    monkeypatch.setattr(sweep_form, "unlikely_inputs", promising)
    monkeypatch.setattr(sweep_form, "checked_pruning", trusting_pruning)
    assert any(map(is_wrong, SEEDS))


def test_an_order_that_repeats_a_variable_gives_no_number(monkeypatch):
    monkeypatch.setattr(sweep_orders, "first", lambda module: [*module.variables, module.variables[0]])
    with pytest.raises(AssertionError, match="every variable once"):
        bddfta.solve(case(1)[0], engine="sweep")


def two_gates_wait_for_one_event(count, needed, x, z):
    """G OR(Ai Bi) + (X + Aj W)(A1 ... An X + Z OR(Ai Ci)) and its value, with n `needed` of the Ai, and j the next.

    In nearly all states the first gate over X is forced, so the tuner's samples miss the few that hold the result.
    """
    g, w = 3e-13, 1e-5
    big_g, big_w, big_x, big_z = (bddfta.BasicEvent(*event) for event in zip("GWXZ", (g, w, x, z), strict=True))
    a = [bddfta.BasicEvent(f"A{i}", 0.5) for i in range(count)]

    def pairs(letter):
        return bddfta.at_least(1, *(a[i] & bddfta.BasicEvent(f"{letter}{i}", 0.1) for i in range(count)))

    all_needed = bddfta.at_least(needed + 1, *a[:needed], big_x)
    top = (big_g & pairs("B")) | ((big_x | (a[needed] & big_w)) & (all_needed | (big_z & pairs("C"))))

    g, w, x, z = map(Fraction, (g, w, x, z))
    value, others = 0, count - needed - 1
    for first, next_one, rest in product(range(needed + 1), (0, 1), range(others + 1)):
        some_pair = 1 - (1 - Fraction(0.1)) ** (first + next_one + rest)
        second = x * (1 if first == needed else z * some_pair) + (1 - x) * next_one * w * z * some_pair
        value += comb(needed, first) * comb(others, rest) * (1 - (1 - g * some_pair) * (1 - second))
    return bddfta.build(top), value / 2**count


@pytest.mark.parametrize("count", [12, 13, 14])
def test_the_outlook_holds_in_states_that_the_tuner_did_not_sample(count):
    for needed, (x, z), tolerance in product((4, 5), [(1e-10, 3e-7), (1e-9, 1e-5)], (0.01, None)):
        model, truth = two_gates_wait_for_one_event(count, needed, x, z)
        top = bddfta.solve(model, engine="sweep", tolerance=tolerance, jobs=1)
        assert holds(top, truth), (needed, x, z, tolerance)


def test_a_bracket_that_contradicts_the_result_gives_no_number(tight_budget, monkeypatch):
    top = bddfta.solve(case(1)[0], engine="sweep", tolerance=0.2)
    conditionals = Bracket.conditionals

    def doubled(*arguments):
        found = conditionals(*arguments)
        return found._replace(value=2 * found.value)

    monkeypatch.setattr(Bracket, "conditionals", doubled)
    with pytest.raises(AssertionError, match="contradict"):
        top.importance()
