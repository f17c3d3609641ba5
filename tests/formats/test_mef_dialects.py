"""Open-PSA as other programs write it, and what a file holds that would otherwise be passed over."""

from math import exp

import pytest

import bddfta
from bddfta.errors import ModelError
from bddfta.formats.loading import load
from bddfta.model.caveats import Caveat
from tests.expected_warnings import warns_of
from tests.formats.support import close, data, errors, event, gate, mef, number, probability, tree, use, warnings

EITHER = tree(gate("top", f"<or>{use('pump', 'valve')}</or>"))


def test_xfta(write):
    path = write(
        "m.xml",
        '<!DOCTYPE open-psa><open-psa pure="true">'
        + gate("S.failed", f"<and><true/><or>{use('A.failure')}<false/></or></and>")
        + event("A.failure", f"<exponential>{number(1e-5)}<mission-time/></exponential>")
        + "</open-psa>",
    )
    assert probability(load(path), "S.failed") == close(1 - exp(-0.0876))


@pytest.mark.parametrize("frequency", [f"<frequency>{number(4)}</frequency>", '<frequency value="4"/>'])
def test_openpra(write, frequency):
    path = write(
        "m.xml",
        mef(
            f'<define-initiating-event name="I" event-tree="T">{frequency}</define-initiating-event>',
            '<define-event-tree name="T"><define-sequence name="S"/><initial-state>',
            f'<collect-formula>{use("a")}</collect-formula><sequence name="S"/></initial-state></define-event-tree>',
            data(a=0.1),
        ),
    )
    assert bddfta.solve(load(path)).frequency == close(0.4)


def test_the_public_model_of_openpra(shared):
    model = load(shared / "data" / "openpra-mef")
    assert (model.initiating_events["SGTL-IE"].frequency, len(model.event_trees["SGTL-S"].sequences)) == (0.4, 46)


@warns_of("'valve' is not defined")
def test_an_undefined_event_fails_only_where_its_value_is_needed(write):
    path = write("m.xml", mef(EITHER, data(pump=0.1, valves=0.2)))
    model = load(path)
    assert warnings(model) == ["m.xml:2: the event 'valve' is not defined, so it has no value; did you mean 'valves'?"]
    assert bddfta.solve(model, logic_only=True).cut_sets().count == 2
    with pytest.raises(ModelError, match="valve"):
        bddfta.solve(model)
    given = load(path, data=write("d.csv", "name,value\nvalve,0.5"))
    assert (probability(given, "top"), given.warnings) == (close(0.55), [])


@pytest.mark.parametrize("doctype", ['SYSTEM "data.dtd"', '[<!ENTITY % all SYSTEM "data.dtd">%all;]'])
@pytest.mark.parametrize("place", [event("pump", '<float value="0.5&milli;"/>'), event("pump&milli;", 0.5)])
def test_an_entity_does_not_vanish_from_an_attribute(write, doctype, place):
    (found,) = errors(write("m.xml", f"<!DOCTYPE opsa-mef {doctype}>" + mef(EITHER, data(place))))
    assert found.startswith("m.xml:3: ") and "'milli'" in found


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (event("e", '<float value="0.5"/>e-3'), "the text 'e-3' inside <define-basic-event> is passed over"),
        (gate("g", f"<and>{use('pump')} valve</and>"), "the text 'valve' inside <and> is passed over"),
        (event("e", '<float value="0.5" unit="years-1"/>'), "<float> has no attribute 'unit', so 'years-1' is"),
        (gate("g", f'<or min="2">{use("pump", "valve")}</or>'), "<or> has no attribute 'min', so '2' is passed over"),
        (gate("g", '<event name="pump" value="0.3"/>'), "<event> has no attribute 'value', so '0.3' is passed over"),
    ],
)
def test_what_is_passed_over_is_a_caveat(write, definition, message):
    (found,) = load(write("m.xml", mef(tree(definition), data(pump=0.1, valve=0.2)))).warnings
    assert isinstance(found, Caveat) and found.message.startswith(message)
