"""The ends of a Markov chain hold wherever it is cut off, and however badly the open orders are guessed."""

import random

import pytest

from bddfta import load, solve, what_if
from bddfta.dynamic import open_order
from tests.dynamic.enumeration import LINKS, Enumeration, galileo, random_tree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ERROR = 1e-9  # of the enumeration's own integration

# After T, the model leaves open whether X or Y fails first. Which is worse depends on the time that is left.
RACE = {
    "T": ("event", 1.0, 1),
    "X": ("event", 0, 1),
    "Y": ("event", 0, 1),
    "slow": ("event", 1.0, 1),
    "fast1": ("event", 1.7, 1),
    "fast2": ("event", 1.7, 1),
    "one": ("pand", ["X", "Y", "slow"]),
    "other": ("pand", ["Y", "X", "fast2"]),
    "top": ("vote", 1, ["one", "other"]),
    "F": ("fdep", ["T", "X", "Y"]),
    "S1": ("seq", ["T", "slow"]),
    "S2": ("seq", ["T", "fast1", "fast2"]),
}


def loaded(tree, top, folder, time):
    (folder / "tree.dft").write_text(galileo(tree, top))
    return what_if(load(folder / "tree.dft"), mission_time=time)


@pytest.mark.parametrize("tolerance", [1.0, 1e-3])
def test_bad_guesses_of_the_order_only_widen_the_ends(tmp_path, monkeypatch, tolerance):
    choices_of = open_order._Backwards._choices_of

    def worst_choices(self, best):
        self._sign = -self._sign
        worst = self._best_choices(best.copy())
        self._sign = -self._sign
        return choices_of(self, worst)

    monkeypatch.setattr(open_order._Backwards, "_choices_of", worst_choices)
    monkeypatch.setattr(open_order, "_TOLERANCE", tolerance)
    monkeypatch.setattr(open_order, "_MOST_HALVINGS", 100)
    monkeypatch.setattr(open_order, "JUMPS_AT_ONCE", 1.0)
    solution = solve(loaded(RACE, "top", tmp_path, 4.0))
    least, most = Enumeration(RACE, "top").ends(lambda failed: "top" in failed, 4.0)
    assert solution.lower <= least + ERROR and most - ERROR <= solution.upper <= 1
    assert solution.upper - solution.lower > most - least + 10 * ERROR


@pytest.mark.parametrize("states", [1, 3, 6])
def test_a_chain_may_be_cut_off_anywhere(tmp_path, monkeypatch, states):
    monkeypatch.setattr("bddfta.dynamic.exploration.slice_of_work", lambda: 1)
    monkeypatch.setattr("bddfta.analysis.terms.dynamic_terms._STATES_IF_ASKED", states)
    monkeypatch.setattr("bddfta.analysis.terms.dynamic_terms._can_grow", lambda form: False)
    widened = 0
    for seed in range(25):
        generator = random.Random(seed)
        tree, top = random_tree(generator, 4, links=seed % 4)
        target = top if seed % 3 else generator.choice([x for x in tree if tree[x][0] not in LINKS])
        solution = solve(loaded(tree, top, tmp_path, 1.3), target, tolerance=0.5)
        least, most = Enumeration(tree, top).ends(lambda failed, target=target: target in failed, 1.3)
        assert 0 <= solution.lower <= least + ERROR and most - ERROR <= solution.upper <= 1, galileo(tree, top)
        widened += solution.upper - solution.lower > most - least + 10 * ERROR
    assert widened
