"""Rules that tie the events of several models together. The expected values are closed forms."""

import json

import pytest
from pytest import approx

import bddfta
from bddfta import BasicEvent, CommonCauseGroup, Gate, HouseEvent, ModelWarning, Parameter, build, event_tree
from bddfta.model.event_trees import Alignment, Phase, SetValue
from bddfta.model.formulas import Formula

pytestmark = pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")

A, B, C, D = (
    BasicEvent("A", 2 * Parameter("half", 0.1)),
    BasicEvent("B", 0.4),
    BasicEvent("C", 0.3),
    BasicEvent("D", 0.5),
)


def unit(number, top, *more):
    return build(event_tree(f"T{number}", 1.0, {f"S{number}": [Gate(f"G{number}", top)]}), *more, name=f"unit-{number}")


def plant(rules):
    return bddfta.with_rules([unit(1, A | B & D), unit(2, B | C)], rules)


def test_an_exclusive_event_of_one_model_matters_to_the_total_of_all():
    total = bddfta.solve(plant("exclusive A B C;"))
    found = total.importance()
    assert total.frequency == approx(0.4 + 0.7)
    assert (found["A"].raw, found["C"].raw) == approx((1 / 1.1, 1 / 1.1))
    assert found["A"].risk_reduction == approx(1.1 - (0.2 + 0.7) / 0.8)
    assert found["A"].diagnostic == approx(0.2 / 1.1)
    assert bddfta.solve(plant("exclusive A B C;"), given="/A").frequency == approx((0.2 + 0.7) / 0.8)


def test_the_members_of_several_models_cannot_add_up_to_more_than_1():
    with pytest.raises(bddfta.ModelError, match="sum of its probabilities"):
        plant("exclusive A C D; set D = 0.6;")


def test_a_model_with_half_of_a_forbidden_pair_is_conditional_on_it(command, tmp_path):
    bddfta.save([unit(1, A | B & D), unit(2, B | C)], tmp_path)
    (tmp_path / "r").write_text("never A * C;")
    arguments = "quantify", *tmp_path.glob("*.xml"), "--each", "--rules", tmp_path / "r", "--format", "json"
    _, out, _ = command(*arguments, "--top", "S2", "--set", "half=*2", "--jobs", 1)
    (result,) = json.loads(out)["results"]
    assert result["probability"] == approx((0.3 * 0.6 + 0.7 * 0.4) / (1 - 0.4 * 0.3))
    assert "stock" not in json.loads(out)["options"]


def test_a_converted_plant_needs_no_neighbour(command, tmp_path):
    bddfta.save([unit(1, A | B & D), unit(2, B | C)], tmp_path / "in")
    (tmp_path / "r").write_text("never A * C;")
    command("convert", *(tmp_path / "in").glob("*.xml"), "--each", "--rules", tmp_path / "r", "-o", tmp_path / "out")
    second = bddfta.load(tmp_path / "out" / "unit-2.xml")
    assert bddfta.solve(second, "S2", settings={"A": True}).probability == approx(0.4)


def test_a_gate_is_lent_with_what_is_under_it_and_rules_are_followed_from_one_to_the_next():
    # The second model has only B of the gate, and that brings in A, and then the rule about A and E.
    models = [unit(1, A | B & D, BasicEvent("E", 0.5)), build(Gate("TOP", B | C), name="unit-2")]
    found = bddfta.solve_all(bddfta.with_rules(models, "never G1; never ~A * ~D * E;"))
    allowed = {"B": 0.4 * 0.5 * 0.5, "not B": 0.6 * (0.5 + 0.5 * 0.5)}
    assert found["TOP"].probability == approx((allowed["B"] + 0.3 * allowed["not B"]) / sum(allowed.values()))
    assert [x.name for x in found if x.kind == "gate"] == ["TOP"]


def test_a_common_cause_group_is_lent_whole():
    group = CommonCauseGroup("PUMPS", "beta-factor", ["P", "Q"], 0.1, [0.5])
    models = [unit(1, Formula("and", ("P", "Q")), group), unit(2, C)]
    pumps = 1 - 0.95 * (1 - 0.05**2)
    found = bddfta.solve(bddfta.with_rules(models, "never P * Q * C;"), "S2")
    assert found.probability == approx(0.3 * (1 - pumps) / (1 - 0.3 * pumps))


def test_flags_and_initiators_stay_in_their_own_model():
    first = unit(1, HouseEvent("FLAG", True) & BasicEvent("I", 2.0, initiator=True) & D, C)
    models = bddfta.with_rules([first, unit(2, C)], "never FLAG * C; never I * C;")
    assert bddfta.solve(models, "S2").probability == 0.3


def test_what_cannot_be_lent_or_has_two_values_is_warned_of():
    first = unit(1, A | D)
    first.alignments["YEAR"] = Alignment("YEAR", [Phase("ALL", 1.0, [SetValue("parameter", "half", 0.2)])])
    with pytest.warns(ModelWarning, match="lacks 'A' takes this rule without it, since in 'unit-1' a phase may change"):
        assert bddfta.solve(bddfta.with_rules([first, unit(2, C)], "never A * C;"), "S2").probability == 0.3
    models = [unit(1, D), unit(2, BasicEvent("D", 0.1)), unit(3, C)]
    with pytest.warns(ModelWarning, match="'D' has another value in 'unit-1'"):
        assert bddfta.solve(bddfta.with_rules(models, "never C * D;"), "S3").probability == approx(0.15 / 0.85)


@pytest.mark.parametrize("top", ["G1", "G[1]*", "A"])
def test_what_is_borrowed_has_a_result_only_in_its_own_model(top):
    models = plant("never G1 * C;")
    assert [x.model for x in bddfta.solve_all(models, top)] == ["unit-1"]
    assert bddfta.draw(models, top).dot.count("Fault tree ") == 1


def test_a_borrowed_event_keeps_its_value_where_a_parameter_has_a_namesake(tmp_path):
    def of_unit(name, half):
        return BasicEvent(name, Parameter("q", 2 * Parameter("half", half)))

    models = [unit(1, of_unit("A", 0.1)), unit(2, of_unit("B", 0.2))]
    ruled = bddfta.with_rules(models, "never A * B;")
    with pytest.warns(ModelWarning, match=r"another 'half'; that of 'unit-1' is 'half\[unit-1\]'"):
        bddfta.solve(ruled)
    bddfta.save(ruled, tmp_path)
    for each in (ruled, bddfta.load(tmp_path, each=True)):
        found = bddfta.solve_all(each)
        assert (found["S1"].probability, found["S2"].probability) == approx((0.2 * 0.6 / 0.92, 0.4 * 0.8 / 0.92))
    with pytest.warns(ModelWarning, match="'A' has another value in 'unit-1'"):
        bddfta.solve(bddfta.with_rules([models[0], unit(2, of_unit("A", 0.2)), unit(3, C)], "never A * C;"))


def test_a_borrowed_gate_keeps_its_logic_where_a_gate_under_it_has_a_namesake():
    same = Gate("SAME", A & D)
    first = unit(1, Gate("TRAIN", Gate("INNER", B & D) | same))
    second = unit(2, C | Gate("INNER", B | D) & same)
    with pytest.warns(ModelWarning, match="another 'INNER'") as caught:
        found = bddfta.solve(bddfta.with_rules([first, second], "never TRAIN * C;"), "S2")
    assert not any("SAME" in str(x.message) for x in caught)
    train = 0.5 * (1 - 0.6 * 0.8)
    assert found.probability == approx((0.3 * (1 - train) + 0.7 * 0.1) / (1 - 0.3 * train))


@pytest.mark.parametrize(("rules", "expected"), [("never A * C;", 0.4), ("exclusive A B C;", 0.0)])
def test_an_event_may_be_set_before_the_rules_are_laid_or_after(rules, expected):
    before = bddfta.with_rules(bddfta.what_if([unit(1, A | B & D), unit(2, B | C)], {"A": True}), rules)
    for models in (before, bddfta.what_if(plant(rules), {"A": True})):
        assert bddfta.solve(models, "S2").probability == approx(expected)
