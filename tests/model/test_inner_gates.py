"""Dynamic gates inside typed formulas. A and B have the rate 1, and the mission lasts an hour."""

from math import exp

import pytest

import bddfta

Q = 1 - exp(-1)
COLD = 1 - 2 * exp(-1)  # A and then its cold spare B


@pytest.mark.parametrize(
    ("gates", "expected"),
    [
        ("TOP = spare(A, B) or A and SWITCH", 1 - exp(-1) * (1 + 0.92)),
        ("TOP = spare(A, B) and SWITCH or OTHER and spare(A, B)", COLD * (1 - 0.92 * 0.5)),
        ("TOP = PAIR and SWITCH or OTHER and spare(A, B)\nPAIR = spare(A, B)", COLD * (1 - 0.92 * 0.5)),
        ("TOP = SWITCH and pand(A, C)", 0.08 * Q * Q / 2),
        ("TOP = pand(A, C) or pand(C, A)", Q * Q),
        ("TOP = SWITCH and pand(A, pand(A, C))", 0.08 * Q * Q / 2),
    ],
)
def test_a_dynamic_gate_inside_a_formula(tmp_path, gates, expected):
    values = {"A": "A: rate = 1", "B": "B: rate = 1, dormancy = 0", "C,": "C: rate = 1", "C)": "C: rate = 1"}
    values |= {"SWITCH": "SWITCH = 0.08", "OTHER": "OTHER = 0.5"}
    path = tmp_path / "tree.txt"
    path.write_text("\n".join([gates, *{line: None for word, line in values.items() if word in gates}]))
    assert bddfta.solve(bddfta.load(path), "TOP", mission_time=1).probability == pytest.approx(expected, rel=1e-9)


def test_a_dependency_inside_a_formula_is_refused(tmp_path):
    (tmp_path / "tree.txt").write_text("TOP = A or fdep(A, B)\nA: rate = 1\nB: rate = 1")
    with pytest.raises(bddfta.ModelError, match=r"tree\.txt:1: .*'fdep' has no output"):
        bddfta.load(tmp_path / "tree.txt")
