"""Conditional results against truth tables and closed forms."""

import pickle
from fractions import Fraction
from math import exp

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bddfta
from bddfta import BasicEvent, CommonCauseGroup, Gate, ModelError, components
from bddfta.model.event_trees import Alignment, Phase, SetValue
from bddfta.model.exclusive import exclusive
from bddfta.model.formulas import Formula
from bddfta.model.model import Never, ScopedSetting
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

moderate = st.fixed_dictionaries(dict.fromkeys(oracle.NAMES, st.sampled_from([0.5, 0.25, 0.1, 0.01, 0.9])))


def events(*probabilities):
    return [BasicEvent(name, q) for name, q in zip("abcd", probabilities, strict=False)]


def worlds_of(rows, name):
    plain = name.removeprefix("/")
    found = oracle.table(rows, int(plain[1:])) if len(plain) > 1 else {x for x in oracle.WORLDS if plain in x}
    return found if plain == name else set(oracle.WORLDS) - found


@settings(max_examples=60)
@given(oracle.gates(most=6), moderate, st.data())
def test_probability_importance_and_evaluate_against_truth_tables(rows, q, data):
    names = st.sampled_from([*(f"g{i}" for i in range(len(rows))), "a", "b"])
    known = [data.draw(st.sampled_from(["", "/"])) + x for x in data.draw(st.lists(names, min_size=1, max_size=2))]
    evidence = set.intersection(*(worlds_of(rows, name) for name in known))
    model, top = oracle.model_of(rows, q), f"g{len(rows) - 1}"
    if not evidence:
        with pytest.raises(ModelError, match=r"cannot condition|both"):
            bddfta.solve(model, top, given=known)
        return

    def expected(**changes):
        whole = oracle.probability(evidence, q | changes)
        return oracle.probability(oracle.table(rows) & evidence, q | changes) / whole if whole else None

    solution = bddfta.solve(model, top, given=known)
    assert oracle.close(solution.probability, expected())
    assert solution.evaluate({"c": [0.3, 0.7]}) == pytest.approx([expected(c=0.3), expected(c=0.7)], 1e-11)
    assume(expected())
    for name, found in solution.importance().items():
        failed, working = expected(**{name: 1}), expected(**{name: 0})
        for value, right in [
            (found.birnbaum, None if None in (failed, working) else failed - working),
            (found.raw, None if failed is None else failed / expected()),
            (found.risk_increase, None if failed is None else failed - expected()),
            (found.fussell_vesely, None if working is None else 1 - working / expected()),
        ]:
            assert value is None if right is None else oracle.close(value, right, 1e-10, 1e-12)


def test_given_a_member_the_others_are_likelier_but_not_if_it_is_set():
    group = CommonCauseGroup("PUMPS", "beta-factor", ["A", "B"], 0.01, [0.04])
    model = bddfta.build(Gate("TOP", BasicEvent("A") & BasicEvent("B")), group)
    one = 1 - (1 - 0.0096) * (1 - 0.0004)
    assert bddfta.solve(bddfta.what_if(model, {"A": True})).probability == pytest.approx(one, 1e-12)
    solution = bddfta.solve(model, given="A")
    assert solution.probability == pytest.approx(4.92123136e-4 / one, 1e-12)
    assert bddfta.cross_check(solution).agree
    assert pickle.loads(pickle.dumps(solution)).evaluate({"PUMPS[factor 2]": 1.0}) == pytest.approx(1.0)


def test_the_divisor_follows_time_and_samples():
    a, b = BasicEvent("a", components.exponential(1e-3)), BasicEvent("b", components.exponential(2e-3))
    model = bddfta.build(Gate("BOTH", a & b), Gate("ANY", a | b), mission_time=100)
    curve = bddfta.solve(model, "BOTH", given="ANY").curve(50)
    right = [(1 - exp(-1e-3 * t)) * (1 - exp(-2e-3 * t)) / (1 - exp(-3e-3 * t)) for t in (50, 100)]
    assert [point.probability for point in curve.points] == [None, *map(pytest.approx, right)]
    assert curve.expected_failures is None

    a, b = BasicEvent("a", components.uniform(0.1, 0.9)), BasicEvent("b", 0.25)
    spread = bddfta.solve(bddfta.build(Gate("BOTH", a & b), Gate("A", a)), "BOTH", given="A").uncertainty(50)
    assert (spread.min, spread.max) == pytest.approx((0.25, 0.25))


def test_a_phase_in_which_the_evidence_is_likelier_weighs_more():
    a, b = events(0.1, 0.2)
    model = bddfta.build(Gate("TOP", a & b))
    outage = [SetValue("basic-event", "a", 0.9), SetValue("basic-event", "b", 0.6)]
    model.alignments["YEAR"] = Alignment("YEAR", [Phase("power", 0.75), Phase("outage", 0.25, outage)])
    found = {x.phase: x.probability for x in bddfta.solve_all(model, given="a")}
    mean = (0.75 * 0.1 * 0.2 + 0.25 * 0.9 * 0.6) / (0.75 * 0.1 + 0.25 * 0.9)
    assert found == pytest.approx({"power": 0.2, "outage": 0.6, None: mean})


def test_exclusive_events_and_never():
    a, b, c = events(0.2, 0.3, 0.5)
    model = bddfta.build(Gate("TOP", b & c), exclusive(a, b))
    assert bddfta.solve(model, given="a").probability == 0
    assert bddfta.solve(model, given="/a").probability == pytest.approx(0.3 / 0.8 * 0.5)
    model = bddfta.build(Gate("TOP", b | c), Gate("A", a))
    model.never.append(Never(Formula("and", ("a", "b"))))
    for name in "aA":
        assert bddfta.solve(model, "TOP", given=name).probability == pytest.approx(0.5)


def plant():
    a, b, c = events(0.1, 0.2, 0.3)
    first, second = Gate("FIRST", a | b), Gate("SECOND", b | c)
    loop = bddfta.event_tree("LOOP", BasicEvent("IE", 0.02), systems=[first, second])
    fire = bddfta.event_tree("FIRE", 3.0, sequences={"BURNT": [second]})
    return loop, fire


def test_sequences_given_a_gate_and_a_gate_given_a_sequence():
    model = bddfta.build(*plant())
    found = bddfta.solve_all(model, given="FIRST")
    both = Fraction(2, 10) + Fraction(8, 10) * Fraction(3, 100)
    assert found["S4"].probability == pytest.approx(both / 0.28)
    assert found["BURNT"].frequency == pytest.approx(3 * both / 0.28)
    assert found["LOOP"].frequency == pytest.approx(0.02)
    assert bddfta.solve(model, "b", given="LOOP/S4").probability == pytest.approx(0.2 / both)
    assert bddfta.solve(model, "FIRST", given="/S4").probability == pytest.approx((0.28 - both) / (1 - both))


def test_given_an_initiator_no_other_has_occurred():
    for models in (bddfta.build(*plant()), [bddfta.build(x) for x in plant()]):
        found = bddfta.solve_all(models, given="FIRE")
        assert [x.name for x in found] == ["BURNT", "FIRE", "all"]
        assert (found["all"].probability, found["all"].frequency) == pytest.approx((0.44, 0.44))
        assert bddfta.solve_all(models, given="/IE")["all"].frequency == pytest.approx(3 * 0.44)
    with pytest.raises(ModelError, match="exclude each other"):
        bddfta.solve_all(bddfta.build(*plant()), given=["IE", "FIRE"])


def test_what_cannot_be_given_rightly_is_refused():
    with pytest.raises(ModelError, match="'FIRST': 1 of the models lack it, but share events"):
        bddfta.solve_all([bddfta.build(x) for x in plant()], given="FIRST")
    model = bddfta.build(*plant())
    with pytest.raises(ModelError, match="did you mean 'FIRST'"):
        bddfta.solve_all(model, given="FRIST")
    with pytest.raises(ModelError, match="'a', since its probability is 0"):
        bddfta.solve_all(bddfta.what_if(model, {"a": 0.0}), given="a")
    model.scoped_settings.append(ScopedSetting("a", 0.5, "LOOP/S4"))
    assert "its own settings change" in bddfta.solve_all(model, given="FIRST")["S4"].error
