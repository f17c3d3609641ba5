"""Substitutions that edit cut sets, under settings. Values are closed forms."""

import pytest
from pytest import approx

import bddfta
from bddfta import BasicEvent
from bddfta.model.formulas import Formula
from bddfta.model.model import Substitution

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def exchanging(frequency=1.0):
    """The sequence LOST is A B, and where both are in a cut set, C takes the place of B."""
    tree = bddfta.event_tree("FIRE", frequency, {"LOST": [BasicEvent("A", 0.1), BasicEvent("B", 0.2)]})
    model = bddfta.build(tree, BasicEvent("C", 0.5))
    model.substitutions.append(Substitution("exchange", Formula("and", ("A", "B")), ("B",), ("C",)))
    return model


@pytest.mark.parametrize("rules", ["set A = true;", "set A = true for LOST;", "set A = false; set A = true for FIRE;"])
def test_a_hypothesis_sees_an_event_that_is_set_true(rules):
    assert bddfta.solve(bddfta.with_rules(exchanging(), rules), "LOST").probability == approx(0.5)


def test_the_cross_check_sees_it_too(command, tmp_path):
    bddfta.save(bddfta.with_rules(exchanging(), "set A = true for LOST;"), tmp_path / "model.xml")
    status, _, messages = command("crosscheck", tmp_path / "model.xml")
    assert status == 0, messages


def test_sets_are_edited_without_a_diagram_under_a_frequency_of_0():
    assert bddfta.solve(exchanging(0.0), "LOST", engine="sweep").probability == approx(0.1 * 0.5)


def test_evaluate_does_not_take_true_for_a_probability_of_1():
    solved = bddfta.solve(exchanging(), "LOST")
    assert solved.evaluate({"B": 1.0}) == approx(0.1 * 0.5)
    with pytest.raises(bddfta.ModelError, match="part of the logic"):
        solved.evaluate({"B": True})


def test_sets_that_a_limit_leaves_unedited_are_no_finished_answer(command, tmp_path, monkeypatch):
    def out_of_time(*arguments, **options):
        raise bddfta.LimitError("the time is up")

    monkeypatch.setattr("bddfta.analysis.terms.edited_terms.minimal_cut_sets", out_of_time)
    bddfta.save(exchanging(), tmp_path / "model.xml")
    status, out, _ = command("cutsets", tmp_path / "model.xml", "--engine", "sweep", "--cutoff", 0)
    assert status == 3
    assert "are not applied" in out
