"""Markov components and dormancy factors in typed trees and in sheets."""

from math import exp, expm1

import pytest

import bddfta

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DOWN = 0.002 / 0.012 * -expm1(-0.012 * 100)  # a unit that fails at 0.002 and is repaired at 0.01, after 100 hours
TABLE = "name,from state,to state,rate\nP,up,down,2e-3\nP,down,up,0.01\n"


@pytest.fixture
def probability(tmp_path):
    def of(name, text, sheet=None):
        (tmp_path / name).write_text(text)
        (tmp_path / "data.csv").write_text(sheet or "")
        model = bddfta.load(tmp_path / name, data=[tmp_path / "data.csv"] * bool(sheet))
        return bddfta.solve(bddfta.what_if(model, mission_time=100)).probability

    return of


@pytest.mark.parametrize(
    "files",
    [
        ("t.txt", "T = P.down\nP: up -> down = 2e-3, down -> up = 87.6 per year\n"),
        ("t.txt", "T = P.down or (P.up and P.down)\nP: up->down = 2e-3\nP: down->up = 0.01\n"),
        ("t.txt", "T = P.down\nP: up -> down = 2e-3, down -> up = 5\n", TABLE),
        ("t.csv", f"name,type,inputs\nT,or,P.down\n\n{TABLE}"),
        ("t.dft", 'toplevel T; T or "P.down"; "P.down" prob=0.5;', TABLE),
        ("t.txt", "T = not P.up\n", "Name;From State;To State;MTBF\nP;up;down;500\nP;down;up;100\n"),
    ],
)
def test_a_markov_component_from_a_file(probability, files):
    assert probability(*files) == pytest.approx(DOWN, rel=1e-11)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("P: up -> up = 1", "two different states"),
        ("P: up -> down = 1, label = x", "only transitions"),
        ("P: up -> down = -1", "transition rate"),
        ("P: up -> down = 1, up -> down = 2", "given twice"),
        ("P: up -> down = 1, up -> down = 1", "given twice; .* the sum of their rates"),
        ("P: up -> down =", "has no value"),
    ],
)
def test_a_bad_transition_gets_its_line(probability, line, cause):
    with pytest.raises(bddfta.ModelError, match=rf"t\.txt:2.*{cause}"):
        probability("t.txt", f"T = P.down or P.up\n{line}\n")


def test_the_dormancy_of_a_spare_is_a_column(probability):
    cold = 1 - 2 * exp(-1)
    tree = "T = spare(A, B)\nA = 0.01/h\n"
    assert probability("t.txt", tree + "B: rate = 0.01, dormancy = 0\n") == pytest.approx(cold)
    assert probability("t.txt", tree + "B = 0.01/h\n", "name,dorm\nB,0\n") == pytest.approx(cold)
    with pytest.raises(bddfta.ModelError, match="dormancy factor"):
        probability("t.txt", tree + "B: rate = 0.01, dormancy = -1\n")
