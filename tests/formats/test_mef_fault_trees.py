from itertools import product
from math import prod

import pytest

from bddfta.formats.loading import load
from tests.expected_warnings import REPEATED_INPUT, warns_of
from tests.formats.support import close, data, errors, event, gate, mef, number, probability, tree, use, warnings

VALUES = {"a": 0.1, "b": 0.2, "c": 0.4}
ABC = use("a", "b", "c")
FORMULAS = {
    f"<and>{ABC}</and>": lambda a, b, c: a and b and c,
    f"<or>{ABC}{use('a')}</or>": lambda a, b, c: a or b or c,
    f"<not>{use('a')}</not>": lambda a, b, c: not a,
    f"<xor>{ABC}</xor>": lambda a, b, c: a ^ b ^ c,
    f"<iff>{use('a', 'b')}</iff>": lambda a, b, c: a == b,
    f"<iff>{ABC}</iff>": lambda a, b, c: (a == b) == c,
    f"<nand>{ABC}</nand>": lambda a, b, c: not (a and b and c),
    f"<nor>{ABC}</nor>": lambda a, b, c: not (a or b or c),
    f"<imply>{use('a', 'b')}</imply>": lambda a, b, c: not a or b,
    f'<atleast min="2">{ABC}</atleast>': lambda a, b, c: a + b + c >= 2,
    f'<atleast min="3">{ABC}</atleast>': lambda a, b, c: a + b + c == 3,
    f'<cardinality min="1" max="2">{ABC}</cardinality>': lambda a, b, c: 1 <= a + b + c <= 2,
    f'<and>{use("a")}<constant value="true"/></and>': lambda a, b, c: a,
    f"<or><and>{use('a')}<not>{use('b')}</not></and>{use('c')}</or>": lambda a, b, c: (a and not b) or c,
    '<basic-event name="b"/>': lambda a, b, c: b,
    '<event name="b" type="basic-event"/>': lambda a, b, c: b,
    '<and><house-event name="on"/><not><event name="off"/></not><event name="c"/></and>': lambda a, b, c: c,
}
HOUSES = '<define-house-event name="on"><constant value="true"/></define-house-event><define-house-event name="off"/>'


@pytest.mark.parametrize("formula", FORMULAS)
def test_each_connective_against_its_truth_table(write, formula):
    rows = [row for row in product([False, True], repeat=3) if FORMULAS[formula](*row)]
    expected = sum(prod(q if x else 1 - q for x, q in zip(row, VALUES.values(), strict=True)) for row in rows)
    model = load(write("m.xml", mef(tree(gate("top", formula)), data(HOUSES, **VALUES))))
    with warns_of(REPEATED_INPUT, when=formula.count(use("a")) > 1):
        assert probability(model, "top") == close(expected)


def test_private_names_and_paths(write):
    def component(name, value):
        body = gate("G", use("e")) + event("e", value)
        return f'<define-component name="{name}" role="private">{body}</define-component>'

    top = gate("top", f"<and>{use('A.G', 'FT.B.G', 'e')}</and>")
    model = load(write("m.xml", mef(tree(top, component("A", 0.1), component("B", 0.2)), data(e=0.5))))
    assert set(model.basic_events) == {"FT.A.e", "FT.B.e", "e"}
    assert probability(model, "top") == probability(model, "FT.top") == close(0.01)
    assert probability(model, "FT.B.G") == close(0.2)


def test_a_private_name_is_not_seen_outside(write):
    hidden = f'<define-gate name="hidden" role="private">{use("a")}</define-gate>'
    path = write("m.xml", mef(tree(hidden), tree(gate("top", use("hidden")), name="Other"), data(a=0.1)))
    assert errors(path) == ["m.xml:3: the event 'hidden' is not defined; did you mean 'FT.hidden'?"]


def test_labels_and_inherited_attributes(write):
    def attributes(**values):
        return (
            "<attributes>"
            + "".join(f'<attribute name="{k}" value="{v}"/>' for k, v in values.items())
            + "</attributes>"
        )

    own = event("a", f"<label> Main\n pump &amp; motor</label>{attributes(room='2')}{number(0.1)}")
    model = load(write("m.xml", mef(tree(attributes(room="1", maker="X"), own, event("b", 0.1)))))
    assert model.basic_events["a"].label == "Main pump & motor"
    assert model.basic_events["a"].attributes == {"room": "2", "maker": "X"}
    assert model.basic_events["b"].attributes == {"room": "1", "maker": "X"}


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (gate("g", '<gate name="pumpp"/>'), "the gate 'pumpp' is not defined; did you mean 'pump'?"),
        (gate("g", '<gate name="pump"/>'), "'pump' is used as a gate, but is defined as a basic event"),
        (gate("pump", use("valve")), "'pump' is defined twice; first at m.xml:2"),
        (gate("g", use("g")), "gates form a loop: g -> g; --break-loops solves it, if it is meant"),
        (gate("g", ""), "<define-gate> 'g' needs one formula, and has 0"),
        (gate("g", use("pump", "valve")), "<define-gate> 'g' needs one formula, and has 2"),
        (gate("g", "<and/>"), "gate 'g': 'and' cannot have 0 inputs"),
        (gate("g", f"<not>{use('pump', 'valve')}</not>"), "gate 'g': 'not' cannot have 2 inputs"),
        (gate("g", f"<pand>{use('pump', 'valve')}</pand>"), "<pand> is not supported as a formula"),
        (gate("g", f'<atleast min="2">{use("pump", "pump")}</atleast>'), "gate 'g': 'pump' is repeated in a vote"),
        (gate("g", f'<atleast min="2">{use("pump")}</atleast>'), "gate 'g': a vote cannot need 2 of 1 inputs"),
        (gate("g", f"<atleast>{use('pump')}</atleast>"), "<atleast> needs the attribute 'min'"),
        (gate("g", '<constant value="yes"/>'), "the value 'yes' is neither true nor false"),
        (gate("g", "<gate/>"), "<gate> needs the attribute 'name'"),
        (event("e", 1.5), "basic event 'e': the probability is 1.5, but must be in [0, 1]"),
        (event("e", -0.1), "basic event 'e': the probability is -0.1, but must be in [0, 1]"),
        (event("e", number("0,5")), "the value '0,5' is not a finite number; write a decimal point, not a comma"),
        (event("e", number("NaN")), "the value 'NaN' is not a finite number"),
        (event("e", "0.5"), "<define-basic-event> cannot hold the text '0.5'"),
        ('<define-gaet name="g"/>', "<define-gaet> is not supported inside <define-fault-tree>"),
        ('<define-house-event name="h" role="secret"/>', "the role 'secret' is not one of public, private"),
        (
            '<define-house-event name="h" rol="private"/>',
            "<define-house-event> has no attribute 'rol'; did you mean 'role'?",
        ),
        ("<define-gate>", "broken XML: Opening and ending tag mismatch: define-gate line 3 and define-fault-tree"),
    ],
)
def test_each_error_has_its_file_line_and_cause(write, definition, message):
    assert errors(write("m.xml", mef(data(pump=0.1, valve=0.1), tree(definition)))) == [f"m.xml:3: {message}"]


def test_an_attribute_of_another_program_only_warns(write):
    model = load(write("m.xml", mef(data('<define-house-event name="h" colour="red"/>'))))
    assert warnings(model) == ["m.xml:2: <define-house-event> has no attribute 'colour'"]


def test_all_errors_come_in_one_run(write):
    loop = [gate("g1", use("g2")), gate("g2", f'<or>{use("g3")}<gate name="lost"/></or>'), gate("g3", use("g1"))]
    assert sorted(errors(write("a.xml", mef(tree(*loop))), write("b.xml", mef(data(e=2), data(e=0.1))))) == [
        "a.xml:2: gates form a loop: g1 -> g2 -> g3 -> g1; --break-loops solves it, if it is meant",
        "a.xml:3: the gate 'lost' is not defined",
        "b.xml:2: basic event 'e': the probability is 2.0, but must be in [0, 1]",
        "b.xml:3: 'e' is defined twice; first at b.xml:2",
    ]


def test_a_line_past_65535(write):
    assert errors(write("m.xml", mef("\n" * 70_000, tree(gate("g", '<gate name="x"/>'))))) == [
        "m.xml:70003: the gate 'x' is not defined"
    ]


def test_another_root(write):
    assert errors(write("m.xml", "<html/>")) == ["m.xml:1: the root is <html>, not <opsa-mef>"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_chain_of_20000_gates(write, order):
    gates = [gate(f"g{i}", use(f"g{i + 1}")) for i in range(20_000)][::order]
    assert load(write("m.xml", mef(tree(*gates), data(g20000=0.1)))).top_gates() == ["g0"]


def test_nesting_past_the_limit(write):
    path = write("m.xml", mef(tree(gate("g", "<not>" * 300 + use("a") + "</not>" * 300)), data(a=0.1)))
    assert errors(path) == ["m.xml:2: broken XML: elements are nested more than 256 deep, the limit"]
