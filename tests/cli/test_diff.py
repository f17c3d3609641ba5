"""What moved between two versions and why, against closed forms and truth tables; and results that a release stored."""

import csv
import io
import json
import random
from itertools import combinations, product
from math import prod
from pathlib import Path

import pytest
from pytest import approx

import bddfta
from bddfta import BasicEvent, Gate, examples
from bddfta.run import differences

PLANT = examples.path("two-systems.xml")
STORED = sorted(x for x in Path(__file__).with_name("released").glob("*.json") if not x.name.startswith("names"))


def tree(a=0.1, backup="C"):
    rows = [("TOP", "or", "A PAIR"), ("PAIR", "and", f"B {backup}"), ("STEADY", "and", "B E")]
    return bddfta.from_rows(rows, {"A": a, "B": 0.2, "E": 0.5} | {backup: {"C": 0.3, "D": 0.4}[backup]})


@pytest.fixture
def diff(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bddfta.save(tree(), "old.xml")
    bddfta.save(tree(0.15, "D"), "new.xml")

    def run(*arguments, status=0):
        found, output, messages = command("diff", *arguments, "--format", "json")
        assert found == status, messages
        return {x["name"]: x for x in json.loads(output)["results"]} if output else {}, messages

    return run


def test_two_models_are_explained_by_their_events_and_sets(diff):
    found, _ = diff("old.xml", "new.xml")
    old, new = 1 - 0.9 * 0.94, 1 - 0.85 * 0.92
    assert list(found) == ["TOP", "STEADY"]
    top, steady = found.values()
    assert [top[key] for key in ("old", "new", "change", "ratio")] == approx([old, new, new - old, new / old])
    assert top["events"] == [{"name": "A", "old": 0.1, "new": 0.15, "effect": approx(0.05 * 0.94)}]
    sets = [(x["status"], x["events"], x["old"], x["new"]) for x in top["sets"]]
    assert sets == [("came", ["B", "D"], None, approx(0.08)), ("went", ["B", "C"], approx(0.06), None)]
    assert [steady[key] for key in ("change", "ratio", "events", "sets")] == [0, 1, [], []]


@pytest.mark.parametrize(
    ("sides", "threshold", "status"),
    [("old new", 0.41, 1), ("old new", 0.42, 0), ("new old", 0.29, 1), ("new old", 0.3, 0), ("old old", 0, 0)],
)
def test_fail_above_is_on_the_relative_change_either_way(diff, sides, threshold, status):
    found, _ = diff(*(f"{side}.xml" for side in sides.split()), "--fail-above", threshold, status=status)
    assert len(found) == 2


def test_a_target_that_one_side_lacks(diff):
    bddfta.save(bddfta.from_rows([("OUTER", "and", "TOP E"), ("TOP", "or", "A")], {"A": 0.1, "E": 0.5}), "outer.xml")
    found, _ = diff("old.xml", "outer.xml", "--fail-above", 100, status=1)
    values = {name: [x[key] for key in ("old", "new", "change", "ratio")] for name, x in found.items()}
    assert values == {
        "STEADY": [approx(0.1), None, None, None],
        "TOP": approx([0.154, 0.1, -0.054, 0.1 / 0.154]),
        "OUTER": [None, approx(0.05), None, None],
    }
    assert list(diff("old.xml", "outer.xml", "--top", "OUTER")[0]) == ["OUTER"]
    assert "did you mean" in diff("old.xml", "outer.xml", "--top", "OUTR", status=2)[1]


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)
def test_what_a_release_stored_opens(diff, stored):
    found, _ = diff(stored, PLANT, "--set", "D=1", status=3 if "stopped" in stored.name else 0)
    assert found["BOTH"]["new"] == found["DAMAGE"]["new"] == approx(1)
    if "stopped" in stored.name:
        assert (found["BOTH"]["old"], found["BOTH"]["bounds"]["old"]) == (None, [0, 1])
        return
    assert set(found) == {"BOTH", "DAMAGE"}
    assert found["BOTH"]["old"] == approx(0.1 + 0.9 * 0.1 * 0.19 * 0.19)
    assert [x["name"] for x in found["BOTH"]["events"]] == ["D"] * ("importance" in stored.name)
    assert {x["status"] for x in diff(stored, stored, "--fail-above", 0)[0].values()} == {"same"}


def test_stored_cut_sets_tell_which_came_or_went(diff):
    (stored,) = (path for path in STORED if "cutsets" in path.name)
    found, messages = diff(stored, PLANT, "--set", "D=false")
    assert [(x["status"], x["events"], x["sequence"]) for x in found["DAMAGE"]["sets"]] == [
        ("went", ["D"], "TwoSystems/BOTH")
    ]
    assert "differ in --set" in messages


def test_a_stored_result_keeps_the_values_that_explain_a_later_change(diff, command, tmp_path):
    command("quantify", PLANT, "-o", "stored.json")
    (tmp_path / "stored.json").write_bytes(
        (tmp_path / "stored.json").read_text().encode("utf-16")
    )  # as PowerShell does
    found, _ = diff("stored.json", PLANT, "--set", "DEMAND=2", "--set", "A=0.2")
    assert {x["name"]: (x["old"], x["new"]) for x in found["DAMAGE"]["events"]} == {"DEMAND": (1, 2), "A": (0.1, 0.2)}
    for name in ("old", "new"):
        command("quantify", f"{name}.xml", "--top", "TOP", "-o", f"{name}.json")
    assert [x["name"] for x in diff("old.json", "new.json")[0]["TOP"]["events"]] == ["A"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{"format_version": 1,\n"results": [', "bad.json:2: this stored result is broken"),
        ('{"format_version": 2, "results": []}', "needs a later bddfta"),
        ('{"format_version": 1}', "lacks the key 'results'"),
        ('{"format_version": 1, "results": [3]}', "not a result as bddfta writes it"),
        ('{"format_version": 1, "results": [{"name": "TOP", "kind": "gate", "probability": "x"}]}', "a number"),
        ('{"format_version": 1, "command": "validate", "results": []}', "holds no result"),
    ],
)
def test_a_bad_stored_file(diff, tmp_path, text, complaint):
    (tmp_path / "bad.json").write_text(text)
    assert complaint in diff("bad.json", "new.xml", status=2)[1]


def test_folders_and_the_other_formats(diff, command, tmp_path):
    for name, model in (("v1", tree()), ("v2", tree(0.15, "D"))):
        (tmp_path / name).mkdir()
        bddfta.save(model, tmp_path / name / "plant.xml")
    text = command("diff", "v1", "v2")[1]
    assert all(x in text for x in ("+6.4000e-02", "1 other result is the same", "B D", "B C"))
    top, _ = csv.DictReader(io.StringIO(command("diff", "v1", "v2", "--format", "csv")[1]))
    assert (float(top["change"]), top["events"], top["sets"]) == (
        approx(0.064),
        "A: 0.1 to 0.15",
        "came: B D; went: B C",
    )
    assert command("diff", "v1", "v2", "-o", "out.xlsx")[0] == 0
    assert command("diff", "v1", "v2", "-o", "v2/plant.xml")[0] == 2


def test_an_event_that_changed_in_one_model_of_a_plant_has_its_own_effect():
    def unit(name, frequency, q):
        return bddfta.event_tree(name, frequency, {"LOST": [BasicEvent("PUMP", q) & BasicEvent("VALVE", 0.5)]})

    found = bddfta.diff([unit("FIRE", 2, 0.1), unit("FLOOD", 3, 0.1)], [unit("FIRE", 4, 0.1), unit("FLOOD", 3, 0.2)])
    effects = {x.name: (x.old, x.new, x.effect) for x in found["all"].events}
    assert effects == {"PUMP": approx((0.1, 0.2, 3 * 0.5 * 0.1)), "FIRE": approx((2, 4, 2 * 0.05))}


def random_version(generator, products):
    q = {f"e{i}": generator.choice([0.3, 0.1, 0.01]) for i in range(8)}
    gates = [Gate(f"g{i}", bddfta.parallel(*(BasicEvent(x, q[x]) for x in each))) for i, each in enumerate(products)]
    minimal = {x for x in products if not any(set(other) < set(x) for other in products)}
    return bddfta.build(Gate("TOP", bddfta.series(*gates))), minimal


@pytest.mark.parametrize("depth", [3, 1000])
@pytest.mark.parametrize("seed", range(6))
def test_a_set_that_only_changes_its_rank_has_not_come_or_gone(monkeypatch, seed, depth):
    generator, names = random.Random(seed), [f"e{i}" for i in range(8)]
    products = generator.sample([*combinations(names, 2), *combinations(names, 3)], 14)
    (old, before), (new, after) = (random_version(generator, x) for x in (products[:11], products[3:]))
    monkeypatch.setattr(differences, "_MOST_SETS", depth)
    (found,) = bddfta.diff(old, new, limit=None)
    came, went = ({x.events for x in found.sets if x.status == status} for status in ("came", "went"))
    assert came <= after - before and went <= before - after
    assert (came, went) == (after - before, before - after) or (depth == 3 and "most probable" in found.notes[-1])


def test_from_python_with_solutions():
    found = bddfta.diff(bddfta.solve_all(tree()), tree(0.15), fail_above=0.1)
    assert ([x.name for x in found.failed], found["TOP"].change) == (["TOP"], approx(0.05 * 0.94))


def test_bounded_sides_decide_only_what_their_bounds_prove(tight_budget):
    triples = random.Random(3).sample(list(combinations(range(10), 3)), 30)

    def version(first):
        events = [BasicEvent(f"e{i}", 0.01 if i else first) for i in range(10)]
        return Gate("TOP", bddfta.series(*(events[a] & events[b] & events[c] for a, b, c in triples)))

    def truth(first):
        failing = (x for x in product([0, 1], repeat=10) if any(x[a] and x[b] and x[c] for a, b, c in triples))
        return sum(prod(q if bit else 1 - q for bit, q in zip(x, [first] + [0.01] * 9, strict=True)) for x in failing)

    def compared(first):
        return bddfta.diff(version(0.01), version(first), engine="sweep", tolerance=0.9, fail_above=1e-5)

    same, near, far = compared(0.01), compared(0.01001), compared(0.5)
    assert (same[0].exact, same[0].status, same[0].change, same.failed, same.undecided) == (False, "same", 0, [], [])
    assert (near[0].status, near.failed, len(near.undecided), near[0].events[0].name) == ("undecided", [], 1, "e0")
    lower, upper = far[0].bounds["change"]
    assert 0 < lower <= truth(0.5) - truth(0.01) <= upper and len(far.failed) == 1


@pytest.mark.parametrize("is_gone", [False, True])
def test_an_effect_on_a_sum_counts_the_sequences_that_have_lost_the_event(is_gone):
    def model(q, is_old):
        a, b, c = bddfta.BasicEvent("A", q), bddfta.BasicEvent("B", 0.2), bddfta.BasicEvent("C", 0.3)
        second = {"S2": [~b, c, a]} if is_old else {} if is_gone else {"S2": [~b, c]}
        return bddfta.build(bddfta.event_tree("T", 2.0, {"S1": [b, a], **second}))

    total = next(x for x in bddfta.diff(model(0.1, True), model(0.5, False)) if x.name == "T")
    assert [x.effect for x in total.events] == pytest.approx([2 * 0.4 * (0.2 + 0.8 * 0.3)])


def test_a_value_for_one_sequence_is_not_charged_to_another_that_has_lost_the_event():
    a, b, c = bddfta.BasicEvent("A", 0.1), bddfta.BasicEvent("B", 0.2), bddfta.BasicEvent("C", 0.3)
    old, new = (bddfta.build(bddfta.event_tree("T", 2.0, {"S1": [b, a], "S2": x})) for x in ([~b, c, a], [~b, c]))
    found = {x.name: x for x in bddfta.diff(old, bddfta.with_rules(new, "set A = 0.5 for S1;"))}
    assert [x.effect for x in found["S1"].events] == pytest.approx([2 * 0.2 * 0.4])
    assert [x.effect for x in found["T"].events] == [None]
