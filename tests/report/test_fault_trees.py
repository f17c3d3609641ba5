import re
from collections import Counter
from math import expm1

import pytest
from pytest import approx

import bddfta
from bddfta import MISSION_TIME, BasicEvent, Gate, HouseEvent
from bddfta.api.pictures import draw
from bddfta.model.dynamic_gates import fdep, pand, spare
from bddfta.stochastic.expressions import apply
from tests.report.support import RandomTree, boxes, every_symbol, example, parsed, symbols, texts


def values(drawing):
    return {box[0]: box[-1] for box in boxes(drawing)}


def chain(length):
    rows = [(f"G{i}", "and" if i % 2 else "or", [f"E{i}", f"G{i + 1}"]) for i in range(length - 1)]
    rows.append((f"G{length - 1}", "or", [f"E{length - 1}"]))
    return bddfta.from_rows(rows, {f"E{i}": None for i in range(length)})


def test_the_pressure_tank_has_its_symbols_labels_and_exact_values():
    drawing = draw(example("pressure-tank"))
    assert Counter(symbols(drawing)) == {"or": 3, "and": 1, "basic": 6}
    assert values(drawing)["RUPTURE"] == "3.502e-05"
    assert float(values(drawing)["NOT-CUT"]) == approx(1 - (1 - 3e-5) ** 2 * (1 - 1e-4), rel=5e-4)
    assert "K2 Relay K2 fails to open 3.000e-05" in [" ".join(box) for box in boxes(drawing)]
    assert drawing.omissions == []


@pytest.mark.parametrize("seed", range(8))
def test_every_input_is_drawn_once_across_the_sheets_with_the_value_of_its_truth_table(seed):
    tree = RandomTree(seed)
    drawing = draw(tree.model, tree.top)
    inputs = Counter(name.lstrip("~") for _, _, names in tree.rows for name in names)
    sheets = Counter(text.split(": ")[1] for text in texts(drawing) if text.startswith("Transfer"))
    assert Counter(box[0] for box in boxes(drawing)) == inputs + sheets + Counter([tree.top])
    for name, value in boxes(drawing):
        assert float(value) == approx(tree.probability(name), rel=5e-4, abs=1e-15)
    kinds = Counter("atleast" if kind == "2" else kind for _, kind, _ in tree.rows)
    kinds["not"] = sum(name.startswith("~") for _, _, names in tree.rows for name in names)
    assert {kind: symbols(drawing).count(kind) for kind in kinds} == kinds
    numbers = Counter(text for text in texts(drawing) if text.isdigit())
    assert min(numbers.values()) >= 2, "each transfer has a gate to go to"


def test_every_connective_and_kind_of_event_has_a_symbol():
    drawing = draw(every_symbol())
    assert set(symbols(drawing)) == {
        *("and", "or", "xor", "not", "nand", "nor", "atleast", "imply", "iff", "cardinality", "inhibit"),
        *("basic", "undeveloped", "conditional", "house", "transfer"),
    }
    assert {"2/4", "2 to 3 of 8", "if", "then", "true"} <= set(texts(drawing))


def test_dynamic_gates_show_the_roles_of_their_inputs_and_their_links_stand_beside_the_tree():
    a, b, c, trigger, *more = (BasicEvent(x, apply("exponential", 1e-4, MISSION_TIME)) for x in "ABCTUVWXY")
    gates = Gate("ORDER", pand(a, b)), Gate("STANDBY", spare(c, *more[:1], dormancy=0.0))
    drawing = draw(bddfta.build(Gate("TOP", gates[0] & gates[1]), fdep(trigger, c, *more, name="POWER")), "TOP")
    assert {"pand", "spare", "fdep"} <= set(symbols(drawing)) and drawing.omissions == []
    assert {"1.", "2.", "primary", "spare 1", "trigger", "Dependency POWER"} <= set(texts(drawing))
    assert texts(drawing).count("dependent") == drawing.dot.count('label="dependent"') == 6
    assert float(values(drawing)["ORDER"]) == approx(expm1(-0.876) ** 2 / 2, rel=5e-4)
    assert values(drawing)["POWER"] == "POWER"


def test_a_label_that_is_shortened_is_whole_in_its_tooltip():
    assert ("Not developed, " * 20).strip() in [tip.text for tip in parsed(draw(every_symbol())).iter("{*}title")]


def test_a_depth_cuts_gates_off_and_keeps_their_values():
    drawing = draw(example("pressure-tank"), depth=2)
    assert set(values(drawing)) == {"RUPTURE", "T", "OVERRUN", "K2", "K2-POWERED"}
    assert values(drawing)["K2-POWERED"] == "1.600e-08"
    assert symbols(drawing).count("cut-off") == 1
    assert "1 gate cut off below level 2" in " ".join(texts(drawing))


def test_a_common_cause_group_is_drawn_as_its_events():
    group = bddfta.CommonCauseGroup("PUMPS", "beta-factor", ["A", "B"], 0.01, [0.04])
    drawing = draw(bddfta.build(Gate("BOTH", BasicEvent("A") & BasicEvent("B")), group))
    expected = {"BOTH": "4.921e-04", "PUMPS[A]": "9.600e-03", "PUMPS[A B]": "4.000e-04"}
    assert expected.items() <= values(drawing).items()
    assert texts(drawing).count("CCF") == 4


def test_an_initiator_makes_frequencies_of_the_gates_above_it():
    drawing = draw(Gate("TOP", BasicEvent("LEAK", 3.0, initiator=True) & Gate("G", BasicEvent("A", 0.1))))
    assert values(drawing) == {"TOP": "f = 3.000e-01", "LEAK": "f = 3.000e+00", "G": "1.000e-01", "A": "1.000e-01"}


def test_gates_without_probabilities_are_drawn_without_numbers():
    known = Gate("KNOWN", BasicEvent("A", 0.5) & BasicEvent("B", 0.5))
    drawing = draw(Gate("TOP", known | BasicEvent("C") | HouseEvent("H", None)))
    assert {"TOP": "TOP", "KNOWN": "2.500e-01", "C": "no value", "H": "ignored"}.items() <= values(drawing).items()
    assert drawing.omissions == ["Fault tree TOP: No value is shown for 1 gate 'TOP': no probability is given for 'C'."]
    assert "no probability is given for 'C'" in " ".join(texts(drawing))


def test_a_limit_costs_the_numbers_and_not_the_drawing():
    drawing = draw(example("saphire-example"), time_limit=0)
    assert (values(drawing)["TOP"], values(drawing)["B1"]) == ("TOP", "1.000e-02")
    assert "5 gates" in drawing.omissions[0] and "time limit" in drawing.omissions[0]


def test_a_deep_chain_is_cut_off_with_a_word_unless_a_depth_asks_for_it():
    model = chain(20_000)
    assert "too large to show whole" in draw(model).omissions[0]
    whole = draw(model, depth=20_000)
    assert not any("too large" in omission for omission in whole.omissions)
    assert len(re.findall(" -> ", whole.dot)) == 2 * 20_000 - 1
    deep = draw(chain(1100))
    assert int(parsed(deep).get("width")) < 1100 and "E1099" in texts(deep)


def test_a_short_limit_cuts_a_long_drawing_off_and_says_so():
    drawing = draw(chain(3000), depth=3000, time_limit=0)
    assert 400 < symbols(drawing).count("basic") < 600
    assert "left out" in drawing.omissions[0]
    rows = [("G", "or", [f"E{i}" for i in range(600)]), *((f"T{i}", "and", ["G", "E0"]) for i in range(40))]
    drawing = draw(bddfta.from_rows(rows, {f"E{i}": 0.1 for i in range(600)}), time_limit=0)
    assert any("no room for 38 more trees" in omission for omission in drawing.omissions)


def test_a_probability_near_one_is_not_drawn_as_one():
    drawing = draw(Gate("TOP", BasicEvent("A", 0.99999) | BasicEvent("B", 0.9)))
    assert values(drawing) == {"TOP": "9.99999e-01", "A": "9.9999e-01", "B": "9.000e-01"}
    assert "1.000e+00" not in draw(BasicEvent("A", 0.99999), bdd=True).svg + drawing.dot


def test_a_wide_gate_stays_within_a_page_and_counts_what_it_leaves_out():
    names = [f"E{i}" for i in range(5200)]
    drawing = draw(bddfta.from_rows([("TOP", "or", names)], dict.fromkeys(names, 1e-6)))
    assert int(parsed(drawing).get("width")) < 1100
    assert symbols(drawing).count("basic") == 5000 and "200 more inputs" in texts(drawing)


def test_formulas_that_are_shared_without_a_name_are_not_unfolded():
    formula = BasicEvent("A", 0.5) | BasicEvent("B", 0.5)
    for i in range(15):
        formula = (formula & BasicEvent(f"X{i}", 0.5)) ^ (formula | BasicEvent(f"Y{i}", 0.5))
    assert symbols(draw(formula)).count("xor") == 15


def test_every_top_gate_is_drawn_unless_some_are_named():
    model = bddfta.from_rows([("ONE", "or", "A B"), ("TWO", "and", "A B")], {"A": 0.5, "B": 0.5})
    assert {"ONE": "7.500e-01", "TWO": "2.500e-01"}.items() <= values(draw(model)).items()
    assert "ONE" not in values(draw(model, "TWO"))
    assert values(draw(model, "A")) == {"A": "5.000e-01"}
    assert set(values(draw(bddfta.solve(model, "TWO")))) == {"TWO", "A", "B"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"top": "RUPTUR"}, "did you mean 'RUPTURE'"),
        ({"top": 3}, "not the name"),
        ({"depth": 0}, "at least 1"),
        ({"format": "png"}, "svg or dot"),
        ({"time_limit": -1}, "negative"),
    ],
)
def test_bad_arguments_are_errors(arguments, message):
    with pytest.raises(bddfta.Error, match=message):
        draw(example("pressure-tank"), **arguments)


def test_a_drawing_is_saved_as_its_name_says(tmp_path):
    drawing = draw(example("pressure-tank"))
    for name, start in (("a.svg", "<svg"), ("a.dot", "digraph"), ("a", "<svg")):
        drawing.save(tmp_path / name)
        assert (tmp_path / name).read_text().startswith(start)
    with pytest.raises(bddfta.Error, match="not PNG"):
        drawing.save(tmp_path / "a.png")
    assert draw(example("pressure-tank"), format="dot")._repr_svg_() == str(drawing)


@pytest.mark.parametrize(("rule", "name"), [("set R = 0.25 for S;", "A"), ("set G = 0.25 for S;", "G[set]")])
def test_a_sequence_is_drawn_with_the_values_that_its_settings_make(rule, name):
    system = Gate("G", BasicEvent("A", bddfta.Parameter("R", 0.1)) & BasicEvent("B", 0.5))
    model = bddfta.build(bddfta.event_tree("T", 1.0, {"S": [system, BasicEvent("C", 0.2)]}))
    assert values(draw(bddfta.with_rules(model, rule), "S"))[name] == "2.500e-01"


def test_a_sequence_of_one_gate_is_drawn_with_that_gates_logic():
    system = Gate("G", BasicEvent("A", 0.1) & BasicEvent("B", 0.5))
    assert {"S", "G", "A", "B"} == values(draw(bddfta.build(bddfta.event_tree("T", 1.0, {"S": [system]})), "S")).keys()
