"""Rules beside scopes, initiators, conditions and plants. The expected values are closed forms."""

import json
from math import exp

import pytest

import bddfta
from bddfta import ModelError

pytestmark = pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")

TREE = "TOP = G or C\nG = A and B\nA = 0.1\nB = 0.1\nC = 0.01\n"
INITIATORS = "TOP = (I1 and A) or G\nG = I2 and (A or B)\nI1: frequency = 2\nI2: frequency = 0.5\nA = 0.1\nB = 0.2\n"
RECOVERY = "event R = 0.5;\nif A then recovery = R; endif\n"
HEAD = "P =\n"


@pytest.fixture
def load(tmp_path):
    def load(*texts, rules="", **files):
        named = {f"m{place}.txt": text for place, text in enumerate(texts)} | {f"p.{x}": y for x, y in files.items()}
        for name, text in named.items():
            (tmp_path / name).write_text(text)
        model = bddfta.load([tmp_path / name for name in named])
        return bddfta.with_rules(model, rules) if rules else model

    return load


@pytest.fixture
def project(load):
    """Two event trees with one initiator of frequency 2. F = A + B, and G = A + C."""
    rows = [("A", 1, 0.1), ("B", 1, 0.2), ("C", 1, 0.3), ("IE", "N", 2)]
    return lambda rules: load(
        rules=rules,
        BEI=HEAD + "".join(f"{name}, {kind}, , , 0, {q}, 0, 0, 0\n" for name, kind, q in rows),
        FTL="P, F =\nF OR A B\n^EOS\nP, G =\nG OR A C\n^EOS\n",
        ETA=HEAD + "ET, IE\nEU, IE\n",
        SQL="P, ET, 1=\nF .\n^EOS\nP, EU, 2=\nG .\n^EOS\n",
    )


@pytest.mark.parametrize(("value", "recovery"), [("0.1", 0.1), ("false", 0.0), ("true", 1.0)])
def test_the_settings_of_a_gate_reach_what_rules_add_to_it(load, value, recovery):
    model = load(TREE, rules=f"{RECOVERY}set R = {value} for TOP;")
    assert bddfta.solve(model, "TOP").probability == pytest.approx(0.01 + 0.99 * 0.01 * recovery)
    assert bddfta.solve(model, "G").probability == pytest.approx(0.005)


def test_the_settings_of_a_gate_reach_its_frequencies(load):
    assert bddfta.solve(load(INITIATORS, rules="set I2 = 1 for TOP;")).frequency == pytest.approx(0.2 + 0.28)
    with pytest.raises(ModelError, match="only a part"):
        bddfta.solve(load(INITIATORS, rules="set I2 = 1 for G;"))


@pytest.mark.parametrize(("condition", "frequency"), [("I2", 0.2 + 0.07), ("init(I2)", 0.27), ("~I2", 0.1 + 0.14)])
def test_a_condition_names_an_initiator(load, condition, frequency):
    model = load(INITIATORS, rules=f"event R = 0.5; if {condition} then recovery = R; endif")
    assert bddfta.solve(model).frequency == pytest.approx(frequency)


def test_an_initiator_that_is_given_is_still_seen_by_rules(load, project, tmp_path):
    rules = "event R = 0.5; if init({}) then recovery = R; endif"
    assert bddfta.solve(load(INITIATORS, rules=rules.format("I2")), given="I2").probability == pytest.approx(0.14)
    model = project(rules.format("IE"))
    bddfta.save(model, tmp_path / "stored.xml")
    for each in (model, bddfta.load(tmp_path / "stored.xml")):
        found = bddfta.solve_all(each, given="IE")
        assert (found["1"].probability, found["2"].probability) == pytest.approx((0.14, 0.185))


def test_a_gate_that_is_an_initiator_is_seen_by_rules():
    a, b = bddfta.BasicEvent("A", 0.1), bddfta.BasicEvent("B", 0.2)
    tree = bddfta.event_tree("T", bddfta.Gate("START", a | b), {"S": [a]})
    model = bddfta.with_rules(tree, "event R = 0.5; if init(START) then recovery = R; endif")
    assert bddfta.solve(model, "S").frequency == pytest.approx(0.05)


def test_an_event_that_is_given_has_occurred_whatever_its_probability_in_a_scope(load, project):
    assert bddfta.solve(load(TREE, rules="set A = 0.5 for G;"), given="A").probability == pytest.approx(0.109)
    found = bddfta.solve_all(project("set A = 0.5 for ET/1; set A = false for EU/2;"), given="A")
    assert (found["1"].probability, found["2"].probability) == pytest.approx((1.0, 0.3))


@pytest.mark.parametrize(("scope", "top", "given"), [("TOP", "TOP", "G"), ("G", "A", "G"), ("TOP", "A", "TOP")])
def test_a_target_and_what_is_given_cannot_differ_in_a_probability(load, scope, top, given):
    with pytest.raises(ModelError, match=r"cannot condition it on|two different values"):
        bddfta.solve(load(TREE, rules=f"set A = 0.5 for {scope};"), top, given=given)


def test_a_target_and_what_is_given_may_share_a_gate_with_settings(load):
    assert bddfta.solve(load(TREE, rules="set A = 0.5 for G;"), "G", given="TOP").probability == pytest.approx(
        0.05 / 0.0595
    )


def test_an_event_rule_reaches_the_events_that_are_computed_from_it(load):
    rows = [("A", 1, 0.01), ("B", 1, 0.01), ("BETA", 1, 0.1), ("CCF", "R", 1)]
    model = load(
        rules="event A = 0.2;",
        BEI=HEAD + "".join(f"{name}, {kind}, , , 0, {q}, 0, 0, 0\n" for name, kind, q in rows),
        FTL="P, TOP =\nTOP OR G CCF\nG AND A B\n",
        BER=HEAD + "CCF, R, MGL, Yes, -, Full, 2\n^FailEVs\nA, A\nB, B\n^FactorEVs\nBETA\n^EOS\n",
    )
    assert bddfta.solve(model).probability == pytest.approx(1 - (1 - 0.002) * (1 - 0.02))


def test_an_exclusive_event_of_one_model_acts_on_the_others(load):
    texts = "T1 = A or B or D\nA = 0.1\nB = 0.2\nD = 0.05\n", "T2 = C and E\nC = 0.3\nE = 0.5\n"
    plant = load(*texts, rules="exclusive A B C;")
    assert bddfta.solve(plant, "T1").probability == pytest.approx(1 - 0.7 * 0.95)
    for changed in (bddfta.what_if(plant, {"C": True}), load(*texts, rules="set C = true; exclusive A B C;")):
        assert bddfta.solve(changed, "T1").probability == pytest.approx(0.05)
    (row,) = bddfta.cases(plant, {"broken": {"C": True}}, tops=["T1"])
    assert row.cases["broken"].probability == pytest.approx(0.05)
    assert bddfta.solve(plant, "T1", given="C").probability == pytest.approx(0.05)


def test_results_list_only_the_settings_that_reach_them(project):
    rules = "set B = 0.5;\nset C = true for G;\nset C = 0.1 for ET/1;\nset IE = 3 for EU;\nset B = false for G;"
    found = bddfta.solve_all(project(rules))
    assert [x.partition(": ")[2] for x in found["1"].rules] == ["set B = 0.5;"]
    assert [x.partition(": ")[2] for x in found["2"].rules] == ["set C = true for G;", "set IE = 3 for EU;"]


def test_a_setting_that_reaches_no_result_is_warned_of(command, tmp_path):
    (tmp_path / "m.txt").write_text(TREE)
    (tmp_path / "r").write_text("set A = 0.2;\nset C = 0.5;\nset A = 0.3;")
    _, out, _ = command("quantify", tmp_path / "m.txt", "--rules", tmp_path / "r", "--top", "G", "--format", "json")
    assert [x["line"] for x in json.loads(out)["warnings"] if "never applies" in x["message"]] == [1, 2]


def test_values_are_checked_at_the_mission_time_that_is_asked_for(command, tmp_path):
    """At the default of 8760 hours, the two add up to more than 1."""
    model, rules = tmp_path / "m.txt", tmp_path / "r"
    model.write_text("TOP = A or B\nA = 1e-4 per hour\nB = 1e-4 per hour\n")
    rules.write_text("exclusive A B;")
    expected = pytest.approx(2 * (1 - exp(-0.1)))
    _, out, _ = command("quantify", model, "--rules", rules, "--mission-time", "1000", "--format", "json")
    assert json.loads(out)["results"][0]["probability"] == expected
    assert bddfta.solve(bddfta.load(model), rules=rules, mission_time=1000).probability == expected
    assert bddfta.solve(bddfta.load(model, rules=rules, mission_time=1000)).probability == expected
