import pytest

import bddfta
from bddfta.formats.loading import load
from tests.expected_warnings import warns_of
from tests.formats.support import (
    FREQUENCIES,
    SAMPLES,
    close,
    data,
    errors,
    frequencies,
    gate,
    mef,
    number,
    tree,
    use,
    warnings,
)

PARAMETERS = "".join(f'<define-parameter name="{x}">{number(y)}</define-parameter>' for x, y in [("p", 0.4), ("f", 3)])
EVENTS = tree(gate("G", f"<or>{use('a', 'h')}</or>")) + data(
    '<define-house-event name="h"/>', PARAMETERS, a=0.1, b=0.2, c='<parameter name="p"/>'
)
START = '<define-initiating-event name="I" event-tree="T"/>'
TRUE = '<constant value="true"/>'


def collect(name):
    return f"<collect-formula>{use(name)}</collect-formula>"


def factor(value):
    return f"<collect-expression>{number(value)}</collect-expression>"


def event_tree(start, inside="", name="T", sequence="S", link=""):
    head = f'<define-functional-event name="F"/><define-sequence name="{sequence}">{link}</define-sequence>'
    return f'<define-event-tree name="{name}">{head}{inside}<initial-state>{start}</initial-state></define-event-tree>'


def fork(**paths):
    return (
        '<fork functional-event="F">' + "".join(f'<path state="{x}">{y}</path>' for x, y in paths.items()) + "</fork>"
    )


END = '<sequence name="S"/>'
IS_UP = '<test-functional-event name="F" state="up"/>'
# Each whole model, and the probability of its one final sequence.
MODELS = {
    "formula": ([event_tree(collect("G") + collect("b") + END)], 0.02),
    "expression": ([event_tree(factor(0.5) + collect("b") + END)], 0.1),
    "paths are alternatives": ([event_tree(fork(x=collect("a") + END, y=collect("b") + END))], 0.28),
    "factors add up": ([event_tree(fork(x=factor(0.1) + END, y=factor(0.2) + END, z=factor(0.3) + END))], 0.6),
    "set-house-event": ([event_tree(f'<set-house-event name="h">{TRUE}</set-house-event>{collect("G")}{END}')], 1),
    "forward": (
        [event_tree(f'{collect("G")}<set-house-event name="h"><bool value="true"/></set-house-event>{END}')],
        0.1,
    ),
    "backward": (
        [event_tree(f'{collect("G")}<set-gate name="G" direction="backward">{use("b")}</set-gate>{END}')],
        0.2,
    ),
    "set-basic-event": (
        [event_tree(f'<set-basic-event name="a">{number(0.3)}</set-basic-event>{collect("G")}{END}')],
        0.3,
    ),
    "set-parameter": (
        [event_tree(f'{collect("c")}<set-parameter name="p" direction="both">{number(0.7)}</set-parameter>{END}')],
        0.7,
    ),
    "if and block": (
        [event_tree(f'<if><test-initiating-event name="I"/><block>{factor(0.5) * 2}</block>{factor(0.1)}</if>{END}')],
        0.25,
    ),
    "named branch and test": (
        [
            event_tree(
                fork(up='<branch name="B"/>', down='<branch name="B"/>'),
                f'<define-branch name="B"><if>{IS_UP}{factor(0.5)}{factor(0.25)}</if>{END}</define-branch>',
            )
        ],
        0.75,
    ),
    "rule": ([event_tree(f'<rule name="R"/>{END}'), f'<define-rule name="R">{collect("b")}</define-rule>'], 0.2),
    "link": (
        [
            event_tree(collect("a") + '<sequence name="L"/>', sequence="L", link='<event-tree name="U"/>'),
            event_tree(collect("G") + collect("b") + END, name="U"),
        ],
        0.02,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_each_instruction(write, name):
    definitions, expected = MODELS[name]
    have_a_gap = ("paths are alternatives", "factors add up", "backward", "set-parameter", "named branch and test")
    with warns_of("leave a gap", when=name in have_a_gap):
        results = bddfta.solve_all(load(write("m.xml", mef(START, *definitions, EVENTS))))
    assert [(x.name, x.probability) for x in results if x.kind == "sequence"] == [("S", close(expected))]


def test_the_sample():
    model = load(SAMPLES / "plant.xml")
    assert frequencies(model) == close(FREQUENCIES)
    assert frequencies(model, ["end-state"]) == close({"DAMAGE": FREQUENCIES["S4"]})


@pytest.mark.parametrize(
    ("source", "expected"),
    [('<parameter name="f"/>', 0.3), ('<basic-event name="b"/>', 0.02), ('<gate name="G"/>', 0.1), ("", None)],
)
def test_each_source_of_a_frequency(write, source, expected):
    start = f'<define-initiating-event name="I" event-tree="T">{source}</define-initiating-event>'
    model = load(write("m.xml", mef(start, event_tree(collect("a") + END), EVENTS)))
    assert frequencies(model) == {"S": expected and close(expected)}


def test_groups_of_initiating_events_and_of_consequences(write):
    definitions = """
        <define-initiating-event name="I"><parameter name="f"/></define-initiating-event>
        <define-initiating-event name="J"><parameter name="p"/></define-initiating-event>
        <define-initiating-event-group name="inner"><initiating-event name="J"/></define-initiating-event-group>
        <define-initiating-event-group name="both" event-tree="T">
          <initiating-event name="I"/><initiating-event-group name="inner"/></define-initiating-event-group>
        <define-consequence name="CI"><initiating-event name="I"/><sequence name="S"/></define-consequence>
        <define-consequence name="CJ"><initiating-event name="J"/><sequence name="S"/></define-consequence>
        <define-consequence-group name="C"><consequence name="CI"/><consequence name="CJ"/></define-consequence-group>
        <define-initiating-event name="K" event-tree="U"><consequence-group name="C"/></define-initiating-event>"""
    later = event_tree(collect("b") + '<sequence name="Z"/>', name="U", sequence="Z")
    model = load(write("m.xml", mef(definitions, event_tree(collect("a") + END), later, EVENTS)))
    assert frequencies(model, ["end-state"]) == close({"CI": 0.3, "CJ": 0.04, "C": 0.34})
    assert frequencies(model)["Z"] == close(0.068)


@warns_of("so this test is false")
def test_a_test_of_what_is_not_defined_is_false(write):
    choice = f'<if><test-initiating-event name="X"/>{factor(0.5)}{factor(0.1)}</if>'
    model = load(write("m.xml", mef(START, event_tree(choice + END))))
    assert warnings(model) == ["m.xml:3: the initiating event 'X' is not defined, so this test is false"]
    assert bddfta.solve(model, "S").probability == close(0.1)


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (event_tree(collect("a")), "<initial-state> must end with a fork, a sequence or a branch"),
        (event_tree('<sequence name="X"/>'), "the sequence 'X' is not defined"),
        (event_tree('<branch name="X"/>'), "the branch 'X' is not defined"),
        (event_tree(f'<rule name="X"/>{END}'), "the rule 'X' is not defined"),
        (event_tree(fork(x=END).replace('"F"', '"X"')), "the functional event 'X' is not defined"),
        (event_tree(fork(x=fork(x=END))), "one path forks twice on the functional event 'F'"),
        (event_tree(fork(x=END, y=END).replace('"y"', '"x"')), "the fork on 'F' has two paths of state 'x'"),
        (event_tree(fork()), "event tree 'T': the fork on 'F' has no path"),
        (event_tree(f"<jump/>{END}"), "<jump> is not supported as an instruction"),
        (event_tree(f"<if>{number(1)}</if>{END}"), "<if> needs a condition and one or two instructions"),
        (event_tree(END, link='<event-tree name="T"/>'), "linked event trees form a loop: T -> T"),
        (event_tree(END, '<define-branch name="B"><branch name="B"/></define-branch>'), "branches form a loop: B -> B"),
        (event_tree(END) + '<define-rule name="R"><rule name="R"/></define-rule>', "rules form a loop: R -> R"),
        (event_tree(END) + event_tree(END, name="U"), "'S' is defined twice; first at m.xml:3"),
        (
            event_tree(f'<set-gate name="G" direction="up">{TRUE}</set-gate>{END}'),
            "the direction 'up' is not one of forward, backward, both",
        ),
        (
            event_tree(f'<set-gate name="G" directon="both">{TRUE}</set-gate>{END}'),
            "<set-gate> has no attribute 'directon'; did you mean 'direction'?",
        ),
    ],
)
def test_each_error(write, definition, message):
    assert errors(write("m.xml", mef(START, definition, EVENTS))) == [f"m.xml:3: {message}"]
