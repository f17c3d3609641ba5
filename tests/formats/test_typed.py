"""Trees typed as equations or as rows. Each is the system E1 = A B + A C + D of Andrews and Dunnett, unless it says."""

from itertools import product
from math import exp, prod

import pytest

import bddfta
from bddfta.formats.loading import load
from tests.expected_warnings import warns_of
from tests.formats.support import close, errors, probability, warnings
from tests.formats.test_sheet_units import workbook

E1 = 0.1 + 0.9 * 0.1 * 0.19
VALUES = "A = 0.1\nB = 0.1\nC = 0.1\nD = 0.1\n"
TABLE = "name,probability\nA,0.1\nB,0.1\nC,0.1\nD,0.1\n"


@pytest.mark.parametrize(
    "text",
    [
        "E1 = A and B or A and C or D\n" + VALUES,
        "# Cooling\n\n" + VALUES + "E1 = D + A * G;  # the top\nG = B | C\n",
        'E1 = OR(D, AND(A, "one of two"))\n"one of two" = 1 of (B, C)\n' + VALUES,
        'E1 = D or\nA and (B\n  or C)\nA = 10 %\nB = 0,1\nC: probability = 1D-1\nD: prob = 0.1, label = "Bus # 1"',
        'name,type,inputs,probability\nE1,OR,D G1,\nG1,and,A G2,\nG2,1 of 2,"B, C",\n'
        "A,,,0.1\nB,basic,,0.1\nC,,,0.1\nD,,,0.1",
        "Gate;Type;Inputs\nE1;or;D;G1\nG1;AND;A;G2\nG2;+;B;C\n;;\n" + TABLE.replace(",", ";").replace(".", ","),
        "gate,input 1,input 2,gate type\nE1,D,G1,or\nG1,A,G2,and\nG2,B,C,1/2\n\n" + TABLE,
        "gate,type,input\nE1,or,D\nE1,or,G1\nG1,and,A\nG1,,G2\nG2,or,B\nG2,or,C\n\n" + TABLE,
        "name,formula,probability\nE1,D or A and (B or C),\nA,,0.1\nB,,0.1\nC,,0.1\nD,,0.1",
        "name,parent,type,value\nE1,,or,\nD,E1,,0.1\nG1,E1,and,\nG2,E1,and,\nA,G1,,0.1\nB,G1,,0.1\nA,G2,,0.1\nC,G2,,0.1",
        workbook(
            Gates=[
                ["Cooling"],
                ["Name", "Type", "K", "Inputs"],
                ["E1", "or", None, "D, G1"],
                ["G1", "and", None, "A G2"],
                ["G2", "vote", 1, "B;C"],
            ],
            Events=[["name", "probability"], *([x, 0.1] for x in "ABCD")],
        ),
    ],
    ids=range(11),
)
def test_each_way_to_type_one_tree(write, text):
    model = load(write("tree", text))
    assert (model.top_gates(), model.warnings) == (["E1"], [])
    assert probability(model, "E1") == close(E1)


@pytest.mark.parametrize(
    ("formula", "holds"),
    [
        ("A + B * /C", lambda a, b, c: a or (b and not c)),
        ("not A and B or C", lambda a, b, c: (not a and b) or c),
        ("~(A | B) xor C", lambda a, b, c: (not (a or b)) != c),
        ("2 of (A, B, !C)", lambda a, b, c: a + b + (not c) >= 2),
        ("atleast(3, A, B, C)", lambda a, b, c: a and b and c),
        ("2/3(A, B, C) and true", lambda a, b, c: a + b + c >= 2),
        ("at least 2 of (A, B, C)", lambda a, b, c: a + b + c >= 2),
        ("nand(A, nor(B, C))", lambda a, b, c: not (a and not (b or c))),
    ],
)
def test_formulas(write, formula, holds):
    values = (0.1, 0.2, 0.4)
    states = [x for x in product([False, True], repeat=3) if holds(*x)]
    expected = sum(prod(q if x else 1 - q for q, x in zip(values, state, strict=True)) for state in states)
    assert probability(load(write("t.txt", f"T = {formula}\nA = 0.1\nB = 0.2\nC = 0.4")), "T") == close(expected)


@warns_of("its mtbf has no unit")
def test_rates_initiators_flags_and_attributes(write):
    text = """
    DAMAGE = LEAK and (2A-PUMP or "spare pump" and OUT)
    LEAK: frequency = 2 per year
    2A-PUMP = 1e-5/h
    "spare pump": mtbf = 1000, time = 1 day,
        location = "Room 1, east"
    OUT = true
    """
    model = load(write("t.txt", text))
    assert bddfta.solve(model).frequency == close(2 * (1 - exp(-0.0876 - 0.024)))
    assert model.basic_events["spare pump"].attributes == {"location": "Room 1, east"}


def test_a_priority_gate(write):
    model = load(write("t.txt", "T = pand(A, B)\nA = 1e-4/h\nB = 1e-4/h"))
    assert probability(model, "T") == close((1 - exp(-0.876)) ** 2 / 2, 1e-9)


def test_slips_are_named(write):
    assert warnings(load(write("t.txt", "T = pump or VALV\nPUMP = 0.1\nVALVE = 0.1\nT: probability = 0.5"))) == [
        "t.txt:4: 'T' is a gate, so its logic counts and this value does not",
        "t.txt:1: 'pump' is taken as 'PUMP', which differs only in case",
        "t.txt:1: the event 'VALV' is not defined, so it has no value; did you mean 'VALVE'?",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T = A or B C", "1: gate 'T': an operator such as 'and' or 'or' is missing before 'C'"),
        ("T = A or (B and C", "1: gate 'T': a ')' is missing"),
        ("T = A or or B", "1: gate 'T': 'or' stands where a name should"),
        ("T = A and\nA = 0.1", "1: gate 'T': the formula ends where a name should stand"),
        ("T = A or B\nT = A", "2: the gate 'T' is defined twice; first at t:1"),
        ("T = A or B\nA = 0.1\nA = 0.2", "3: 'A' has two different rows"),
        ("T = A or B\nA = 1.5", "2: basic event 'A': the probability is 1.5"),
        ("T = A or B\nA = 0.5 per mile", "2: the value '0.5 per mile' is not a number"),
        ("T = A or B\nA: 0.5", "2: '0.5' is not a column and its value"),
        ("T = A or B\nmain pump = 0.1", "2: a line starts with a name and '='"),
        ("T = 3 of (A, B)", "1: gate 'T': a vote cannot need 3 of 2 inputs"),
        ("T = maybe(A, B)", "1: gate 'T': 'maybe' is not a connective"),
        ("T = " + "(" * 200, "1: gate 'T': the formula is nested more than 100 deep"),
        ("name,type,inputs\nT,2/3,A B", "2: gate 'T': a 2/3 vote has 2 inputs"),
        ("name,type,inputs\nT,1oo2,A B", "2: gate 'T': '1oo2' may count the units that work, which fail as '2 of 2'"),
        ("name,type,inputs\nT,03-Feb,A B C", "2: gate 'T': the type '03-Feb' is a date"),
        ("name,type,inputs\nT,,A B", "2: gate 'T': it needs a type"),
        ("name,type,inputs\nT,vote,A B", "2: gate 'T': a vote needs its number"),
        ("name,type,inputs\nT,or,A B\nT,or,C D", "3: the gate 'T' is defined twice"),
        ("name,type,parent\nT,or,\nA,,T\nB,,U", "4: the parent 'U' is not a gate"),
    ],
    ids=lambda x: x[:30],
)
def test_each_error(write, text, message):
    (found,) = errors(write("t", text))
    assert found.startswith(f"t:{message}")
