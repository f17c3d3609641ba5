"""The quick form of `python -m tests.pairs`: a few seeds for each feature."""

import copy
from collections import Counter

import pytest

from tests.pairs.generator import SWITCHES, small_model
from tests.pairs.judge import Judge
from tests.pairs.large import try_large
from tests.pairs.large_models import large_model
from tests.pairs.oracle import Key, Oracle
from tests.pairs.small import CHECKS, try_small
from tests.pairs.spec import Formula, Phase, Scoped, Spec

NAMES = [switch.name for switch in SWITCHES]
SEEDS_PER_SWITCH = 2


@pytest.fixture
def judge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Judge()


def figures(spec):
    oracle = Oracle(spec)
    return {key: str(oracle.pair(terms)) for key, terms in oracle.targets.items()}


def seeds_in_which_it_matters(name):
    """Those whose results are defined, and differ from those without the feature. A plant differs only in its files."""
    first = 100 * NAMES.index(name)
    for seed in range(first, first + 100):
        found = figures(small_model(seed, on=[name]))
        is_defined = found and "[nan nan]" not in found.values()
        if is_defined and (name == "plant" or found != figures(small_model(seed, on=[name], off=[name]))):
            yield seed


@pytest.mark.parametrize("name", NAMES)
def test_a_feature_meets_the_others(judge, name):
    seeds = seeds_in_which_it_matters(name)
    for _ in range(SEEDS_PER_SWITCH):
        seed = next(seeds)
        spec = small_model(seed, on=[name])
        assert name in spec.features
        try_small(judge, seed, spec)
        assert not judge.mismatches, f"python -m tests.pairs small {seed} 1 --on {name}"
    assert judge.held["quantify"] > SEEDS_PER_SWITCH
    assert judge.held.total() > 100


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_sweep_holds_the_figures_of_the_diagram(judge, seed):
    try_large(judge, seed, large_model(seed))
    assert not judge.mismatches
    assert judge.bounded.total() > 0


def test_every_check_can_fail(judge):
    """The files hold an event that is likelier by a thousandth than the oracle takes it to be."""
    gates = {"G1": Formula("or", ["E1", "G2"]), "G2": Formula("and", ["E2", "E3", "E4"])}
    events = {"E1": 0.1, "E2": 0.2, "E3": 0.3, "E4": 0.4}
    spec = Spec(events=events, gates=gates, rooms={"E1": "a"}, tops=["G1"])
    try_small(judge, 0, spec)
    assert not judge.mismatches
    wrong = copy.deepcopy(spec)
    wrong.events["E1"] *= 1.001
    try_small(judge, 0, spec, written=wrong)
    assert set(judge.failed) == set(CHECKS)


def test_every_two_features_meet_in_some_seed():
    met = Counter()
    for seed in range(1000):
        features = small_model(seed).features
        met.update((first, second) for first in features for second in features)
    apart = {(first, second) for first in NAMES for second in NAMES if not met[first, second]}
    assert apart == {("loops", "connectives"), ("connectives", "loops")}


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({}, 0.5 * (0.1 * 0.8 + 0.9 * 0.2) / (1 - 0.1 * 0.2)),
        ({"E1": True}, 0.5),
        ({"E1": True, "E2": True}, 0.5),
        ({"E1": 1.0, "E2": 1.0}, 0.5),
    ],
)
def test_the_oracle_takes_never_as_a_condition_that_settings_outrank(case, expected):
    gates = {"G1": Formula("and", [Formula("or", ["E1", "E2"]), "E3"])}
    spec = Spec(events={"E1": 0.1, "E2": 0.2, "E3": 0.5}, gates=gates, tops=["G1"])
    spec.never = [Formula("and", ["E1", "E2"])]
    oracle = Oracle(spec, case)
    assert float(oracle.pair(oracle.targets[Key("gate", "G1")])[0]) == pytest.approx(expected, 1e-14)


def test_edited_sets_keep_their_frequency_where_the_initiator_is_only_bounded(judge):
    try_small(judge, 66, small_model(66, off=["never"]), ["uncertainty"])
    assert not judge.mismatches
    assert judge.bounded["uncertainty"] > 0


def test_diff_under_never_goes_on_where_the_initiator_is_only_bounded(judge):
    try_small(judge, 2054, small_model(2054), ["diff"])
    assert not judge.mismatches
    assert judge.held["diff"] > 0


def test_an_exclusive_event_under_a_flag_keeps_the_value_of_its_phase(judge):
    spec = Spec(events={"E1": 0.1, "E2": 0.2, "E3": 0.3}, gates={"G1": Formula("or", ["E2", "E3"])}, tops=["G1"])
    spec.exclusive = [["E1", "E2"]]
    spec.never = [Formula("and", ["E2", "E3"])]
    spec.phases = {"P1": Phase(0.25, {"E1": 0.5}), "P2": Phase(0.75, {})}
    spec.scoped = [Scoped("E1", False, "G1")]
    try_small(judge, 2, spec, ["importance"])
    assert not judge.mismatches
    assert judge.held["importance"] > 50
