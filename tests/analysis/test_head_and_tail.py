import random
from itertools import product

import numpy as np
import pytest

import bddfta
from bddfta.compile import head_and_tail as module
from bddfta.formats.cut_sets.as_model import read_as_model
from bddfta.formats.text import Source
from bddfta.limits import Limits
from bddfta.logic.lowering import Lowering
from tests import generated

NAMES = list("ABCDEFGHIJKL")
STATES = np.array(list(product([False, True], repeat=len(NAMES))))


def found_for(model, values, tolerance):
    lowering = Lowering(model)

    def probabilities_of(events):
        return np.array([(values.get(x, 0.5), 1 - values.get(x, 0.5)) for x in events])

    return module.head_and_tail(lowering, lowering.literal(model.top_gates()[0]), probabilities_of, tolerance, Limits())


def shuffle_the_ranking(monkeypatch, draw):
    ranked = module._Sum.ranked

    def at_random(self, q):
        inputs = ranked(self, q)
        return draw.sample(inputs, len(inputs))

    monkeypatch.setattr(module._Sum, "ranked", at_random)


@pytest.mark.parametrize(("tolerance", "is_faulty"), [(1e9, False), (1e-6, False), (1e9, True)])
@pytest.mark.parametrize("seed", range(10))
def test_every_interval_holds_the_truth(monkeypatch, seed, tolerance, is_faulty):
    monkeypatch.setattr(module, "_FIRST_HEAD", 4 + seed * (2 if is_faulty else 1))
    monkeypatch.setattr(module, "_LAST_DIAGRAM", 0 if tolerance > 1 else 1000)
    draw = random.Random(seed)
    if is_faulty:
        shuffle_the_ranking(monkeypatch, draw)
    values = {name: draw.choice([0.0, 1e-4, 0.01, 0.05, 0.2, 0.6]) for name in NAMES}
    sets = [draw.sample(NAMES, draw.randint(2, 5)) for _ in range(40)]
    model = read_as_model([Source("s", "\n".join(map(" ".join, sets)), "")], [], NAMES)
    occurs = np.any([STATES[:, [NAMES.index(x) for x in each]].all(1) for each in sets], axis=0)

    def truth(**changes):
        q = np.array(list((values | changes).values()))
        return np.where(STATES, q, 1 - q).prod(1) @ occurs

    events, found = found_for(model, values, tolerance)
    assert found.value[0] <= truth() <= found.value[1]
    for name, working, failed, slope in zip(events, *found[1:], strict=True):
        low, high = truth(**{name: 0.0}), truth(**{name: 1.0})
        assert working[0] <= low <= working[1] and failed[0] <= high <= failed[1]
        assert slope[0] - 1e-15 * high <= high - low <= slope[1] + 1e-15 * high
    if tolerance < 1:
        assert found.value[1] <= (1 + tolerance) * found.value[0] + 1e-20


def test_a_slope_that_is_lost_beside_the_value_is_still_bounded(monkeypatch):
    monkeypatch.setattr(module, "_FIRST_HEAD", 4)
    for seed in range(20):
        draw = random.Random(seed)
        values = {name: draw.choice([1e-100, 1e-30, 1e-3, 0.03, 0.1]) for name in NAMES}
        rows = [(f"g{place}", "and", draw.sample(NAMES, draw.randint(2, 3)), 0) for place in range(15)]
        rows.append((generated.TOP, "or", [name for name, *_ in rows], 0))
        reference = generated.Reference(rows, values)
        events, found = found_for(generated.model_of(rows, values), values, 1e-6)
        for name, (lower, upper) in zip(events, found.slope.tolist(), strict=True):
            slope = reference.probability(**{name: 1}) - reference.probability(**{name: 0})
            assert lower <= slope <= upper, (seed, name)


def test_other_logic_is_left_to_the_sweep(monkeypatch):
    monkeypatch.setattr(module, "_FIRST_HEAD", 1)
    a, b, c, d = (bddfta.BasicEvent(name, 0.1) for name in "abcd")
    for formula in ((a | b) & (a | c), a & ~b | c | d, bddfta.at_least(2, a, b, c) | d):
        assert found_for(bddfta.build(formula), {}, 0.01) is None
    assert found_for(bddfta.build((a | b) & (c | d)), {}, 0.01).conditionals.value == pytest.approx([0.5625] * 2)
