import shutil
import subprocess
from math import exp
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import bddfta
from bddfta.errors import ModelError
from bddfta.formats.loading import load
from bddfta.formats.mef.identifiers import Identifiers
from bddfta.formats.mef.reader import read_mef
from bddfta.formats.mef.writer import caveats, write_mef
from bddfta.formats.text import decode
from bddfta.model.building import build, event_tree
from bddfta.model.events import BasicEvent, Gate, HouseEvent
from bddfta.model.formulas import combine
from bddfta.model.validation import validate
from bddfta.stochastic import components
from bddfta.stochastic.expressions import Expression
from bddfta.targets.settings import what_if
from tests.expected_warnings import CERTAIN_EVENT, warns_of
from tests.formats import test_mef_event_trees as event_trees
from tests.formats.support import FREQUENCIES, SAMPLES, close, errors, frequencies, mef, probability
from tests.formats.test_mef_stochastic import BOTH, EXPRESSIONS, group, with_value

MODELS = ["plant.xml", "plant.JSInp", "plant.ftp", "plant.MARD"]
# The standard's own definition of a name.
IDENTIFIER = etree.XMLSchema(
    etree.XML(
        r"""<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="name"><simpleType>
        <restriction base="NCName"><pattern value="[^\-.]+(-[^\-.]+)*"/></restriction>
        </simpleType></element></schema>"""
    )
)
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


def again(model):
    return validate(*read_mef([decode(f"{model.name}.xml", write_mef(model).encode())]))


def results(model):
    return [
        (x.name, x.kind, x.event_tree, x.initiating_event, x.probability, x.frequency) for x in bddfta.solve_all(model)
    ]


def same_results(model):
    expected = [(*row[:4], *(x and close(x) for x in row[4:])) for row in results(model)]
    return results(again(model)) == expected


@pytest.mark.parametrize("name", MODELS)
def test_each_format_keeps_its_frequencies(name):
    model = load(SAMPLES / name)
    assert frequencies(again(model)) == close(FREQUENCIES)
    assert same_results(model)
    assert write_mef(again(model)) == write_mef(model)


@pytest.mark.parametrize("name", event_trees.MODELS)
def test_each_instruction(write, name):
    definitions, expected = event_trees.MODELS[name]
    model = load(write("m.xml", mef(event_trees.START, *definitions, event_trees.EVENTS)))
    assert probability(again(model), "S") == close(expected)


def test_each_operator(write):
    for expression, _ in EXPRESSIONS:
        model = load(with_value(write, expression))
        assert again(model).basic_events["e"].probability == model.basic_events["e"].probability


def test_no_instruction_undoes_what_the_user_set(write):
    definitions, _ = event_trees.MODELS["set-basic-event"]
    model = load(write("m.xml", mef(event_trees.START, *definitions, event_trees.EVENTS)))
    assert probability(again(what_if(model, {"a": 0.6})), "S") == close(0.6)


NAMES = st.text('aA1_-./ <&"éß÷語', min_size=1, max_size=4).map(str.strip).filter(bool)


@given(st.lists(NAMES, unique=True))
def test_identifiers_are_valid_and_distinct(names):
    identifiers = Identifiers(names)
    assert len({identifiers[name] for name in names}) == len(names)
    for name in names:
        element = etree.Element("name")
        element.text = identifiers[name]
        assert IDENTIFIER.validate(element), identifiers[name]


@st.composite
def models(draw):
    names = iter(draw(st.lists(NAMES, min_size=14, max_size=14, unique=True)))
    described = st.fixed_dictionaries(
        {"label": NAMES.filter(lambda x: "  " not in x), "attributes": st.dictionaries(NAMES, NAMES, max_size=2)}
    )
    values = st.floats(0, 1) | st.floats(1e-6, 1e-3).map(components.exponential)
    nodes = [BasicEvent(next(names), draw(values), **draw(described)) for _ in range(4)]
    nodes.append(HouseEvent(next(names), draw(st.sampled_from([True, False, None]))))
    gates = []
    for _ in range(4):
        connective = draw(st.sampled_from(["and", "or", "nand", "nor", "xor", "iff", "atleast", "cardinality"]))
        is_vote = connective in ("atleast", "cardinality")
        places = draw(st.lists(st.integers(0, len(nodes) - 1), max_size=3, unique=is_vote).map(lambda x: x or [0]))
        inputs = [~nodes[i] if draw(st.booleans()) else nodes[i] for i in places]
        inputs += [nodes[1]] if places == [4] * len(places) else []  # a gate of ignored inputs has no probability
        least = draw(st.integers(1, len(inputs))) if is_vote else 0
        formula = combine(connective, *inputs, min=least, max=least if connective == "cardinality" else 0)
        gates.append(Gate(next(names), formula, **draw(described)))
        nodes.append(gates[-1] if draw(st.booleans()) else formula & nodes[0])
    scenarios = [
        event_tree(
            next(names),
            BasicEvent(next(names), draw(st.floats(0, 30))),
            {"1": [gates[0], ~gates[i]], "2 b": [~gates[0], gates[3]]},
            end_states={"core damage": ["1"]},
        )
        for i in range(1, draw(st.integers(1, 3)))
    ]
    return build(*gates, *scenarios, mission_time=draw(st.sampled_from([24.0, 8760.0])))


@settings(max_examples=60)
@given(models())
def test_any_model_reads_back_the_same(model):
    copy = again(model)
    assert same_results(model)
    for name in (*model.gates, *model.basic_events):
        assert (copy.event(name).label, copy.event(name).attributes) == (
            model.event(name).label,
            model.event(name).attributes,
        )


def test_shared_parts_are_written_once():
    formula = BasicEvent("a", 0.1) | BasicEvent("b", 0.2)
    for _ in range(35):
        formula = (formula & BasicEvent("c", 0.5)) | (formula & ~BasicEvent("c", 0.5))
    model = again(build(formula))
    assert (model.top_gates(), probability(model, "top")) == (["top"], close(0.28))


def test_a_deviate_that_is_used_twice_is_still_one_draw():
    q = components.uniform(0, 0.5)
    first, second = again(build(BasicEvent("e", q * q))).basic_events["e"].probability.arguments
    assert first == second == Expression("parameter", name="part")


def test_an_event_tree_of_300_columns():
    systems = [BasicEvent(f"e{i}", 0.99) for i in range(300)]
    assert frequencies(again(build(event_tree("T", 2.0, {"S": systems})))) == close({"S": 2 * 0.99**300})


@pytest.mark.parametrize(
    ("interval", "expected"), [(1e-9, 5e-13), (0.9, 4.498650303695e-4), (200, 1 + (exp(-0.2) - 1) / 0.2)]
)
def test_a_model_that_the_standard_lacks_is_spelled_out_for_other_programs(write, interval, expected):
    text = write_mef(build(BasicEvent("e", components.saphire(7, rate=1e-3, tau=interval))))
    for reading in (text, text.replace("bddfta-component", "passed-over")):
        assert probability(load(write("m.xml", reading)), "e") == close(expected, 1e-11)


def test_what_cannot_be_written():
    with pytest.raises(ModelError, match="cold-standby"):
        write_mef(build(BasicEvent("e", components.cold_standby(1e-3, 1e-3))))
    with pytest.raises(ModelError, match="cannot be written in XML"):
        write_mef(build(BasicEvent("e", 0.1, label="\x1b")))


def test_caveats():
    assert caveats(load(SAMPLES / "plant.dft")) == []
    assert ["the initiators under a gate" in text for text in caveats(load(SAMPLES / "plant.ftp"))] == [True]


def test_a_file_stored_with_version_1_of_the_conventions():
    model = load(SAMPLES / "stored-1.xml")
    pump = 1 + (exp(-0.2) - 1) / 0.2
    both = (1 - (1 - 0.01 * 0.04) * (1 - (0.01 * 0.96) ** 2)) * (1 - exp(-0.024))
    found = {(x.event_tree, x.name): x.frequency for x in bddfta.solve_all(model) if x.kind == "sequence"}
    assert found == close({("T/1", "01"): 27 * pump * 0.1, ("T/2", "01"): 2.5 * both, ("late", "02"): 27 * pump * 0.01})
    assert frequencies(model, ["end-state"]) == close({"core damage": 27 * pump * 0.1})
    assert model.top_gates() == ["1st train"]
    assert (model.gates["1st train"].label, model.basic_events["pump/A"].attributes) == ("Train", {"fire zone": "3"})
    assert model.basic_events["%trip"].initiator
    assert model.parameters[model.basic_events["valve"].probability.name].value.name == "valves"
    assert list(model.common_cause_groups["diesels"].members) == ["DG 1", "DG 2"]
    assert list(model.event_trees["late"].initial_state.end.paths) == ["not asked"]


def test_a_file_of_a_later_version_is_refused(edited):
    path = edited("stored-1.xml", '"bddfta-conventions" value="1"', '"bddfta-conventions" value="99"')
    assert "converted by a later bddfta" in errors(path)[0]


def test_two_definitions_cannot_claim_one_original_name(edited):
    assert "'valve' is defined twice" in errors(edited("stored-1.xml", 'value="pump/A"', 'value="valve"'))[0]


def scram_sequences(path):
    report = subprocess.run(["scram", "--bdd", "--probability", "1", "-l", "1", path], capture_output=True, check=True)
    return {
        x.get("name"): float(x.get("value")) for x in etree.XML(report.stdout).iterfind(".//initiating-event/sequence")
    }


@needs_scram
@pytest.mark.parametrize("name", ["plant.xml", "plant.JSInp", "plant.MARD"])
def test_scram_solves_what_is_written(write, name):
    found = scram_sequences(write("m.xml", write_mef(load(SAMPLES / name))))
    assert found == close({name: value / 2.5 for name, value in FREQUENCIES.items()}, 1e-5)


@warns_of(CERTAIN_EVENT)
def test_the_pwr_keeps_its_logic_and_values(shared, write):
    for path in sorted((shared / "data" / "generic-pwr" / "saphsolve").iterdir())[::8]:
        model = load(path)
        converted = write(Path(path).stem + ".xml", write_mef(model))
        assert frequencies(load(converted)) == close(frequencies(model))
        if shutil.which("scram"):
            subprocess.run(["scram", "--validate", converted], capture_output=True, check=True)


def test_members_of_a_group_keep_their_labels_and_attributes(write):
    sheet = write("d.csv", "name,label,room\na,Main pump,R1")
    model = load(write("m.xml", mef(BOTH, group("beta-factor", [0.5]))), data=sheet)
    member = load(write("copy.xml", write_mef(model))).expanded().event("a")
    assert (member.label, member.attributes) == ("Main pump", {"room": "R1"})


def test_a_condition_is_not_dropped():
    with pytest.raises(ModelError, match="what is given"):
        write_mef(bddfta.what_if(load(SAMPLES / "plant.xml"), given="A"))
