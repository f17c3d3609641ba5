"""No bound on a probability is above 1, in any command. A sum of sequences that overlap is no probability."""

import json
from fractions import Fraction

import pytest

import bddfta
from bddfta import components
from bddfta.stochastic.expressions import apply
from tests import generated

BOUNDED = ("--engine", "sweep", "--tolerance", 3, "--format", "json")
PROBABILITIES = {"probability", "mean_probability", "share", "birnbaum", "risk_increase", "risk_reduction", "change"}
PROBABILITIES |= {"mean", "median", "p05", "p95", "min", "max"}
COMMANDS = {
    "quantify": [],
    "importance": [],
    "cases": ["--vary", "e1=0.9", "--vary", "e2=true"],
    "uncertainty": ["--samples", 8],
    "curve": ["--step", 4380],
}


def upper_bounds(value):
    """Those of every probability, and of every difference of two, anywhere in some results."""
    if isinstance(value, list):
        return [bound for item in value for bound in upper_bounds(item)]
    if not isinstance(value, dict):
        return []
    own = [ends[1] for key, ends in (value.get("bounds") or {}).items() if key in PROBABILITIES]
    own += [value["upper"]] if value.get("upper") is not None else []
    return own + upper_bounds([item for key, item in value.items() if key != "bounds"])


def with_tree(folder, fork):
    """A file with the hard gate `top` under an event tree, and the gate's probability."""
    rows, q = generated.logic(1, 40, coherent=True)
    values = q | {"e3": apply("uniform-deviate", 0.0, 2 * q["e3"]), "e4": components.exponential(1e-5)}
    q["e4"] = 1 - 2.718281828459045**-0.0876
    bddfta.save(generated.model_of(rows, values), folder / "m.xml")
    tree = f"""<define-initiating-event name="I" event-tree="T"/><define-event-tree name="T">
        <define-functional-event name="F"/><define-functional-event name="G"/>
        <define-sequence name="S1"/><define-sequence name="S2"/><define-sequence name="S3"/>
        <initial-state>{fork}</initial-state></define-event-tree></opsa-mef>"""
    (folder / "m.xml").write_text((folder / "m.xml").read_text().replace("</opsa-mef>", tree))
    return folder / "m.xml", generated.Reference(rows, q).probability()


def fork(name, *branches):
    paths = "".join(f'<path state="s{place}">{branch}</path>' for place, branch in enumerate(branches))
    return f'<fork functional-event="{name}">{paths}</fork>'


def fraction(value):
    return f'<collect-expression><float value="{value}"/></collect-expression>'


FAILS = '<collect-formula><gate name="top"/></collect-formula>'
WORKS = '<collect-formula><not><gate name="top"/></not></collect-formula>'
S1, S2, S3 = (f'<sequence name="S{number}"/>' for number in (1, 2, 3))
COMPLETE = fork("F", WORKS + S1, FAILS + S2)
SPLIT = fork("G", fraction(0.7) + COMPLETE, fraction(0.3) + S3)


def results(command, *arguments):
    status, output, messages = command(*arguments, *BOUNDED)
    assert status == 0, messages
    return json.loads(output)["results"]


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize("tree", [COMPLETE, SPLIT], ids=["complete", "split"])
def test_sequences_that_make_up_the_whole_are_bounded_by_one(tight_budget, command, tmp_path, name, tree):
    path, _ = with_tree(tmp_path, tree)
    found = results(command, name, path, *COMMANDS[name])
    assert found[-1]["kind"] == "total" and found[-1]["lower"] < found[-1]["upper"] == 1
    assert max(upper_bounds(found)) == 1


@pytest.mark.parametrize("name", COMMANDS)
def test_a_quotient_is_bounded_by_one(tight_budget, command, tmp_path, name):
    path, _ = with_tree(tmp_path, COMPLETE)
    found = results(command, name, path, "--top", "top", "--given", "top", *COMMANDS[name])
    assert max(upper_bounds(found)) == pytest.approx(1, abs=1e-12) and max(upper_bounds(found)) <= 1


def test_evaluate_is_bounded_by_one(tight_budget, tmp_path):
    path, _ = with_tree(tmp_path, COMPLETE)
    total = bddfta.solve(bddfta.load(path), "all", engine="sweep", tolerance=3)
    found = total.evaluate({"e1": [0.0, 0.9]})
    assert (found.lower < 1).any() and (found.upper == 1).all()


@pytest.mark.parametrize(
    ("tree", "value"),
    [
        (fork("F", WORKS + S1, FAILS + S2, FAILS + S3), lambda p: 1 + p),
        (fork("G", fraction(0.7) + COMPLETE, fraction(0.3001) + S3), lambda p: Fraction(10001, 10000)),
    ],
    ids=["branches", "fractions"],
)
def test_the_bounds_of_an_overlap_still_hold_the_sum(tight_budget, command, tmp_path, tree, value):
    path, top = with_tree(tmp_path, tree)
    total = results(command, "quantify", path)[-1]
    assert total["lower"] < value(top) < total["upper"] and value(top) > 1


def fraction_of(expression):
    return f"<collect-expression>{expression}</collect-expression>"


def with_its_complement(expression):
    return fork("G", fraction_of(expression) + COMPLETE, fraction_of(f'<sub><float value="1"/>{expression}</sub>') + S3)


def test_a_fraction_that_tests_its_own_fork_is_not_held_to_one(tight_budget, command, tmp_path):
    test = '<test-functional-event name="G" state="s0"/>'
    on_the_path = f'<ite>{test}<float value="0.50000001"/><float value="0.5"/></ite>'
    path, _ = with_tree(tmp_path, with_its_complement(on_the_path))
    total = results(command, "quantify", path)[-1]
    assert total["lower"] < 1 and total["upper"] > 1.00000001


def test_nor_is_a_deviate_that_is_drawn_for_each_branch(tight_budget, command, tmp_path):
    deviate = '<uniform-deviate><float value="0.1"/><float value="0.9"/></uniform-deviate>'
    path, _ = with_tree(tmp_path, with_its_complement(deviate))
    lower, _ = results(command, "uncertainty", path, "--samples", 50)[-1]["uncertainty"]["bounds"]["max"]
    assert lower > 1.2


def test_nor_is_a_system_that_one_branch_asks_under_other_values(tight_budget, command, tmp_path):
    rows, q = generated.logic(1, 40, coherent=True)
    setting = f'<set-basic-event name="e1"><float value="{q["e1"] * 1.01}"/></set-basic-event>'
    path, top = with_tree(tmp_path, fork("F", WORKS + S1, setting + FAILS + S2))
    q["e4"] = 1 - 2.718281828459045**-0.0876
    value = 1 - top + generated.Reference(rows, q).probability(e1=q["e1"] * 1.01)
    total = results(command, "quantify", path)[-1]
    assert total["lower"] < 1 < value < total["upper"]
