"""SAPHSOLVE's outputs and the headers of MAR-D's cut set files. In the sample input, A to F are 1 to 6, at 0.1 each."""

import json

import pytest

import bddfta
from bddfta.formats.cut_sets.reading import read_cut_sets
from bddfta.formats.loading import load
from bddfta.formats.text import read_source
from tests.expected_warnings import CONSTANT_GATE, warns_of
from tests.formats.support import SAMPLES, close, errors, warnings

A, B, C, D, LEAK, PASS, FALSE = 1, 2, 3, 4, 8, 11, 12


def packed(event, phase=1, model_type=1, complement=False):
    return event + (phase << 18) + (model_type << 25) + (complement << 31)


def sets(*members):
    return [{"event": [packed(x) for x in events]} for events in members]


@pytest.fixture
def given(write):
    document = json.loads((SAMPLES / "plant.JSInp").read_text())
    root = document["saphiresolveinput"]
    del root["header"]["becount"]
    root["eventlist"] += [{"id": PASS, "name": "<PASS>", "value": 1.0}, {"id": FALSE, "name": "<FALSE>", "value": 0.0}]
    for event in root["eventlist"]:
        event["evworkspacepair"] = {"ph": 1, "mt": 1}
    return write("plant.JSInp", json.dumps(document))


@pytest.fixture
def output(write):
    def save(**results):
        fault_tree = {"resulttype": "faulttree", "resulttreeid": 1}
        return write("p.JSCut", json.dumps({"saphireresults": fault_tree | results}))

    return save


def sequence(**record):
    return {"resulttype": "eventtree", "sequencelist": [{"resultseqid": 4, **record}]}


@pytest.mark.parametrize(
    ("listed", "expected"),
    [
        ([{"event": [packed(A), packed(B, complement=True)]}], 0.09),
        ([{"event": [packed(A), packed(B, complement=True) - (1 << 32)]}], 0.09),
        ([{"event": [packed(A)], "compevent": [packed(B)]}], 0.09),
        ([{"event": [packed(A)], "compevent": [packed(B, complement=True)]}], 0.09),
        ([{"event": [packed(A) + (1 << 30), str(packed(B)), C]}], 0.001),
        ([{"event": [packed(A), packed(A, complement=True)]}], 0),
        ([{"event": [packed(A), packed(FALSE, complement=True)]}], 0.1),
        (sets([PASS]), 1),
        (sets([FALSE]), 0),
        ([{"event": ["<FALSE>"]}], 0),
        ([{}], 0),
    ],
)
def test_the_ways_to_write_a_set(output, given, listed, expected):
    model = load(output(cutsetlist=listed, valcutsets=expected or None), values=given)
    assert (model.tops, model.warnings) == (["E1"], [])
    with warns_of(CONSTANT_GATE, when=expected in (0, 1)):
        assert bddfta.solve(model).probability == close(expected)


@pytest.mark.parametrize(("phase", "model_type"), [(1, 2), (2, 1), (127, 31), (1, 0)])
def test_another_phase_or_model_type_is_read_and_told(output, given, phase, model_type):
    model = load(output(cutsetlist=[{"event": [packed(x, phase, model_type) for x in (A, B)]}]), values=given)
    with pytest.warns(bddfta.ModelWarning, match=f"'A' is of phase {phase} and model type {model_type} here"):
        assert bddfta.solve(model).probability == close(0.01)


@pytest.mark.parametrize(
    "results",
    [
        {"cutsetlist": sets([A, B], [D]), "numcutsets": 2, "valcutsets": 1 - 0.99 * 0.9, "sequencelist": []},
        {"cutsetlist": sets([A, B], [D]), "valcutsets": 0.11},
        {"cutsetlist": sets([FALSE]), "numcutsets": 0, "valcutsets": 0},
        {"cutsetlist": sets([FALSE]), "numcutsets": 1, "valcutsets": 0},
        sequence(cutsetlist=sets([A, B], [D]), valcutsets=2.5 * 0.109) | {"sequencecount": 1},
        sequence(cutsetlist=sets([LEAK, D]), valcutsets=0.25),
        sequence(cutsetlist=sets([PASS]), valcutsets=2.5),
    ],
)
def test_stated_figures_that_fit_pass_in_silence(output, given, results):
    assert load(output(**results), values=given).warnings == []


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"cutsetlist": sets([A], [B]), "numcutsets": 1}, "numcutsets of 'E1' is 1, but the file lists 2"),
        ({"cutsetlist": sets([A]), "numcutsets": 3, "valcutsets": 0.2}, "lists only 1 of the 3 cut sets"),
        ({"cutsetlist": [{}], "numcutsets": 1}, "lists only 0 of the 1 cut sets"),
        ({"cutsetlist": sets([A, B]), "valcutsets": 0.02}, "is 2.00000e-02, but its cut sets give 1.00000e-02"),
        ({"valcutsets": 0.02}, "is 2.00000e-02, but its cut sets give 0.00000e+00"),
        ({"cutsetlist": sets([A]), "resulttreeid": 7}, "the SAPHSOLVE input 'plant' has no 'FT7'"),
        (sequence(cutsetlist=sets([A]), valcutsets=0.1), "is 1.00000e-01, but its cut sets give 2.50000e-01"),
        (sequence(cutsetlist=sets([A]), resultseqid=9), "the SAPHSOLVE input 'plant' has no 'S9'"),
        (sequence(cutsetlist=sets([A])) | {"sequencecount": 2}, "sequencecount is 2, but the file has 1"),
    ],
)
def test_stated_figures_that_do_not_fit_are_told(output, given, results, message):
    (warning,) = warnings(load(output(**results), values=given))
    assert message in warning


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"cutsetlist": [{"event": [packed(A), packed(A, phase=2)]}]}, "'A' stands both in phase 1 and model type 1"),
        ({"cutsetlist": [{"event": []}]}, "a cut set has no event"),
        ({"cutsetlist": [{"event": [packed(A)], "eventlist": [B]}]}, "events under 'eventlist'"),
        ({"cutsetlist": [{"event": [1 << 32]}]}, "wrong type"),
        ({"cutsetlist": [{"event": [1.5]}]}, "wrong type"),
        ({"cutsetlist": [{"event": "12"}]}, "wrong type"),
        ({"resulttype": "endstate"}, "the resulttype 'endstate' is not supported"),
        (sequence(cutsetlist=sets([A])) | {"resulttype": "faulttree"}, "has a 'sequencelist'"),
        (sequence() | {"cutsetlist": sets([A])}, "a cutsetlist outside its sequences"),
    ],
)
def test_what_has_no_one_meaning_is_refused(output, given, results, message):
    assert message in errors(output(**results), values=given)[0]


def test_the_figures_of_a_real_output_fit(shared):
    folder = shared / "data" / "gas-leak"
    model = load(folder / "demo_gas_leak.jscut.json", values=folder / "demo_gas_leak.json")
    assert (len(model.tops), model.warnings) == (9, [])


@pytest.mark.parametrize(
    ("name", "header", "expected"),
    [
        *(("p.ENC", f"P, TREE, {x}", ("end-state", "TREE", x)) for x in ("FIRE", "flood", "SEISMIC", "USER1", "0001")),
        ("p.ESC", "P, TREE, FIRE, RANDOM/CD", ("end-state", "TREE", "FIRE")),
        ("p.ESC", "P, FIRE, RANDOM/CD", ("end-state", "", "FIRE")),
        ("p.ESC", "P, FIRE", ("end-state", "", "FIRE")),
        ("p.ESC", ", TREE, FIRE", ("end-state", "TREE", "FIRE")),
        ("p.SQC", "P, FIRE, 0001", ("sequence", "FIRE", "0001")),
        ("p.SQC", "P, FIRE, 0001,\nRANDOM/CD\n", ("sequence", "FIRE", "0001")),
        ("p.FTC", "P, FIRE, RANDOM", ("gate", "", "FIRE")),
        ("p.FTC", "P, FIRE, RANDOM, CD", ("gate", "", "FIRE")),
    ],
)
def test_a_header_is_read_by_the_place_of_each_name(write, name, header, expected):
    (listed,) = read_cut_sets(read_source(write(name, f"{header} =\nA * B.\n"))).lists
    assert (listed.kind, listed.event_tree, listed.name) == expected


def test_two_lists_of_one_tree_are_told(write):
    path = write("p.FTC", "P, T, RANDOM =\nA.\n^EOS\nP, T, FIRE =\nB.\n")
    (warning,) = warnings(load(path, values=SAMPLES / "plant.JSInp"))
    assert warning.startswith("p.FTC:4: 'T' has a list on line 1 too")
