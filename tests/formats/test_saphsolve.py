import json

import pytest

import bddfta
from bddfta.formats.loading import load
from tests.expected_warnings import CERTAIN_EVENT, warns_of
from tests.formats.support import FREQUENCIES, SAMPLES, close, errors, frequencies, probability, warnings


def test_the_top_is_not_the_first_gate_and_ids_repeat_with_other_meanings():
    model = load(SAMPLES / "plant.JSInp")
    assert frequencies(model) == close(FREQUENCIES)
    assert model.house_events["ON"].state is True


def test_a_gate_that_returns_to_an_earlier_meaning(write):
    def tree(number, event):
        gates = [
            {"gateid": 1, "gatetype": "and", "gateinput": [2], "eventinput": [3]},
            {"gateid": 2, "gatetype": "or", "gateinput": [3]},
            {"gateid": 3, "gatetype": "or", "eventinput": [event]},
        ]
        return {"ftheader": {"ftid": number, "gtid": 1}, "gatelist": gates}

    events = [{"id": str(i), "name": f"e{i}", "value": i / 10} for i in (1, 2, 3)]
    root = {"header": {}, "faulttreelist": [tree(1, 1), tree(2, 2), tree(3, 1), tree(4, 1)], "eventlist": events}
    model = load(write("m.JSInp", json.dumps({"saphiresolveinput": root})))
    assert [x.probability for x in bddfta.solve_all(model)] == close([0.03, 0.06, 0.03, 0.03])
    assert len(model.gates) == 4 + 6


def test_negated_inputs(edited):
    old = '"numinputs": 2, "gateinput": [1], "eventinput": [1]'
    path = edited("plant.JSInp", old, '"numinputs": 3, "compgateinput": [1], "eventinput": [1], "compeventinput": [5]')
    assert probability(load(path), "E1") == close(0.1 + 0.9 * (0.81 * 0.1 * 0.9))


@warns_of(CERTAIN_EVENT)
def test_a_tree_without_logic_is_its_stand_in(write):
    document = json.loads((SAMPLES / "plant.JSInp").read_text())
    document["saphiresolveinput"]["faulttreelist"][1]["gatelist"] = [{}]
    assert probability(load(write("m.json", json.dumps(document))), "S4") == close(0.1171)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1/2"', '"pand"', "6: gate 1 is of the type 'pand', which is not supported"),
        ('"1/2"', '"1/3"', "6: gate 1: a 1/3 vote has 2 inputs"),
        ('"numinputs": 2', '"numinputs": 3', "6: gate 1 lists 2 inputs, and numinputs is 3"),
        ('"eventinput": [2, 3]', '"eventinput": [2, 30]', "6: the event id 30 is not in eventlist"),
        ('"gateinput": [1]', '"gateinput": [3]', "7: gates form a loop: G2 -> G3 -> G2"),
        ('"gtid": 4', '"gtid": 3', "9: the fault tree 'E2' uses gate 3, which it does not define"),
        ('"eventinput": [4, 6]', '"eventinput": [4, 9]', "3: the stand-in event of the fault tree 'E1' is used"),
        ('"A", "value": 0.1', '"A", "value": 1.1', "19: basic event 'A': the value 1.1 is not a probability"),
        ("[262145, 262146]", "[262145, 262147]", "17: the sequence S4 asks for the undefined system 3"),
        ("[262145, 262146]", "[262145, 2]", "17: the entry 2 of the sequence S4 does not name a system"),
        ('"seqid": 2', '"seqid": 1', "14: the sequence S1 is defined twice"),
        ('"eventlist"', '"events"', "1: this is not a complete SAPHSOLVE input: the key 'eventlist' is missing"),
        ('"gatetype": "or"', '"gatetype": 7', "8: this is not a SAPHSOLVE input: a value has the wrong type"),
        ('"sequencelist": [', '"sequencelist" [', "13: broken JSON"),
    ],
)
def test_each_error(edited, old, new, message):
    assert errors(edited("plant.JSInp", old, new))[0].startswith(f"plant.JSInp:{message}")


def test_a_count_that_disagrees(edited):
    model = load(edited("plant.JSInp", '"sqcount": 4', '"sqcount": 5'))
    assert warnings(model) == ["plant.JSInp:2: sqcount is 5, but sequencelist has 4 entries"]


def test_the_gas_leak(shared):
    low, high = 8.448972e-3, 7.624719e-2
    expected = [5.68875e-2, 9.362328e-4, low, low, high, low, high, high, 0.6880878]
    found = frequencies(load(shared / "data" / "gas-leak" / "demo_gas_leak.json"))
    assert found == close({f"S{i}": value for i, value in enumerate(expected, 1)}, 1e-6)


@pytest.mark.parametrize(
    ("name", "total"), [("EQK-BIN7", 9.622725696e-9), ("XLOCA", 1e-7), ("ISL-RHR-HL", 1.9944832e-8), ("LSSB", None)]
)
def test_the_faithful_conversions_of_the_pwr(shared, name, total):
    folder = shared / "data" / "generic-pwr"
    (source,) = folder.glob(f"saphsolve/{name}_et_Grp-1_*")
    original, converted = load(source), load(folder / "openpsa" / f"converted_{source.stem}.xml")
    with warns_of(CERTAIN_EVENT, when=name in ("XLOCA", "ISL-RHR-HL")):
        first, second = (
            {x.name: x.probability for x in bddfta.solve_all(model) if x.kind == "sequence"}
            for model in (original, converted)
        )
        found = sum(frequencies(original).values())
    assert first == close(second, 1e-9)
    assert first
    if total:
        assert found == close(total, 1e-9)


def test_a_frequency_under_a_gate_is_a_caveat(write):
    document = json.loads((SAMPLES / "plant.JSInp").read_text())
    next(x for x in document["saphiresolveinput"]["eventlist"] if x["name"] == "A")["calctype"] = "N"
    (found,) = load(write("p.JSInp", json.dumps(document))).warnings
    assert found.message == "'A' is a frequency (type N), but is taken as a probability"
