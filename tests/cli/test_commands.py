import csv
import hashlib
import io
import json
import subprocess
import sys

import pytest

from bddfta import examples
from bddfta.cli.commands import commands

TREE, PLANT, COOLING = (examples.path(f"{x}.xml") for x in ("saphire-example", "two-systems", "standby-cooling"))
SOLVING = ["quantify", "cutsets", "importance", "compare", "crosscheck", "uncertainty", "curve"]


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def results(command):
    def run(*arguments, status=0):
        found, output, messages = command(*arguments, "--format", "json")
        assert found == status, messages
        return {x["name"]: x for x in strict(output)["results"]}

    return run


def test_the_json_of_a_result_can_be_audited(command):
    document = strict(command("quantify", PLANT, "--set", "D=false", "--format", "json")[1])
    assert (document["format_version"], document["options"]["set"]) == (1, {"D": "false"})
    assert document["inputs"] == [{"path": str(PLANT), "sha256": hashlib.sha256(PLANT.read_bytes()).hexdigest()}]
    both = next(x for x in document["results"] if x["name"] == "BOTH")
    expected = {"model": "two-systems", "kind": "sequence", "event_tree": "TwoSystems", "initiating_event": "DEMAND"}
    assert both.items() >= (expected | {"exact": True}).items()
    assert both["probability"] == both["frequency"] == pytest.approx(0.1 * 0.19 * 0.19)


def test_the_keys_of_each_command(results):
    sets = results("cutsets", PLANT, "--prime", "--top", "ONLY-E1")["ONLY-E1"]
    assert (sets["count"], sets["by_order"]) == (2, {"5": 2})
    assert sets["sets"][0].items() >= {"events": ["A", "B"], "negated": ["D", "E", "F"]}.items()
    assert results("cutsets", TREE, "--paths", "--limit", "all")["TOP"]["sets"][0]["events"] == ["B1", "B3"]
    events = results("importance", PLANT, "--top", "AB", "--sort", "name", "--structural")["AB"]["events"]
    assert [(x["name"], x["rrw"], x["structural"]) for x in events] == [("A", "inf", 1), ("B", "inf", 1)]
    compared = results("compare", TREE, "--cutoff", "1e-4")["TOP"]
    rare = {"probability": pytest.approx(7.05e-4), "frequency": None, "ratio": pytest.approx(7.05 / 6.94024)}
    assert compared["approximations"]["rare_event"] == rare
    assert [(x["count"], x["probability"]) for x in compared["truncation"]] == [(2, pytest.approx(6e-4))]
    sampled = results("uncertainty", COOLING, "--samples", 50, "--seed", 4)["NO-COOLING"]["uncertainty"]
    assert sampled["min"] < sampled["p05"] < sampled["median"] < sampled["p95"] < sampled["max"]
    assert (sampled["samples"], sampled["seed"]) == (50, 4)
    curve = results("curve", COOLING, "--top", "PUMP-B", "--mission-time", 100, "--step", 50)["PUMP-B"]
    assert [x["time"] for x in curve["curve"]] == [0, 50, 100]
    assert curve["mean_probability"] == pytest.approx(5e-4, 1e-3)
    bounded = results("quantify", TREE, "--bounds")["TOP"]
    assert bounded["lower"] == bounded["upper"] == bounded["probability"]


@pytest.mark.parametrize("name", SOLVING)
@pytest.mark.parametrize("limit", [[], ["--time-limit", 0]])
def test_every_format_names_every_target(command, name, limit):
    arguments = [name, "--each", TREE, PLANT, *limit, "--format"]
    expected = {"TOP", "NEITHER", "ONLY-E1", "ONLY-E2", "BOTH", "DAMAGE", "TwoSystems", "all"}
    status, output, _ = command(*arguments, "json")
    assert status == (3 if limit else 0)
    assert {x["name"] for x in strict(output)["results"]} == expected
    assert all((x["exact"], x["probability"] is None) == (not limit, bool(limit)) for x in strict(output)["results"])
    assert {x["name"] for x in csv.DictReader(io.StringIO(command(*arguments, "csv")[1]))} == expected
    text = command(*arguments, "table")[1]
    assert all(target in text for target in expected)
    assert ("not exact" in text) == bool(limit)


def test_a_bad_file_does_not_sink_a_batch_and_the_totals_say_so(results, tmp_path):
    found = results("quantify", "--each", PLANT, tmp_path / "missing.xml", TREE, status=2)
    assert found["TOP"]["exact"] and found["BOTH"]["exact"]
    assert (found["all"]["exact"], found["all"]["frequency"], found["all"]["upper"]) == (False, None, None)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--top", "TOPP"], "did you mean 'TOP'"),
        (["--set", "B9=0.1"], "'B9'"),
        (["--set", "B1=1.5"], "1.5"),
        (["--set", "B1=nan"], "nan"),
        (["--set", "B1"], "NAME=VALUE"),
        (["--set", "B1=0.1", "--set", "B1=0.2"], "two different"),
        (["--order", "best"], "fewest-new"),
        (["--memory-limit", "much"], "500M"),
        (["--mission-time", "-1"], "at least 0"),
        (["-o", "no/such/folder/x.json"], "folder does not exist"),
        (["-o", TREE], "one of the inputs"),
    ],
)
def test_bad_usage(command, arguments, complaint):
    status, output, messages = command("quantify", TREE, *arguments)
    assert (status, output) == (2, "")
    assert complaint in messages


def test_a_name_needs_to_be_in_only_one_model_of_a_batch(results):
    found = results("quantify", "--each", TREE, PLANT, "--set", "D=1", "--top", "BOTH", "--top", "G4")
    assert {name: x["probability"] for name, x in found.items()} == pytest.approx({"BOTH": 1, "G4": 0.0015})


def test_the_extension_picks_the_format_and_the_file_is_replaced_whole(command, tmp_path):
    for name, start in (("a.JSON", "{"), ("a.csv", "model,"), ("a.txt", "Gate")):
        (tmp_path / name).write_text("old")
        assert command("quantify", TREE, "-o", tmp_path / name) == (0, "", "")
        assert (tmp_path / name).read_text().startswith(start)
    assert len(list(tmp_path.iterdir())) == 3


def test_convert_and_validate(command, results, tmp_path):
    assert command("convert", "--each", TREE, PLANT, "--set", "D=0", "-o", tmp_path / "out")[0] == 0
    assert results("quantify", tmp_path / "out/two-systems.xml")["BOTH"]["frequency"] == pytest.approx(0.00361)
    bad = tmp_path / "bad.xml"
    bad.write_text(TREE.read_text().replace('"0.01"', '"2"').replace('<gate name="G4"/>', '<gate name="G9"/>'))
    status, _, messages = command("validate", bad)
    assert (status, messages.count(f"error: {bad}:")) == (2, 2)
    assert command("validate", TREE)[0] == 0


def test_the_demo_shows_exact_beside_approximate_and_copies_its_models(command, tmp_path):
    status, output, _ = command("demo", "--copy", tmp_path / "models")
    assert status == 0
    assert all(x in output for x in ("6.940240e-04", "7.050000e-04", "1.385100e-02", "1.900000e-02"))
    (tmp_path / "models" / TREE.name).write_text("mine")
    assert command("demo", "--copy", tmp_path / "models")[0] == 2
    assert (tmp_path / "models" / TREE.name).read_text() == "mine"


@pytest.mark.parametrize("name", ["", *commands.commands])
def test_every_help_ends_with_an_example(command, name):
    status, output, _ = command(*name.split(), "--help")
    assert status == 0
    assert output.splitlines()[-1].strip().startswith(f"bddfta {name}")


def test_a_small_run_loads_nothing_heavy():
    heavy = {"numba", "matplotlib", "scipy", "rich", "dd", "jinja2"}
    script = f"import sys, bddfta.cli; bddfta.cli.run(['demo']); sys.exit(len({heavy} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_json_says_why_no_target_has_a_result(command, tmp_path):
    (tmp_path / "m.xml").write_text(TREE.read_text().replace('<float value="0.01"/>', ""))
    status, output, _ = command("quantify", tmp_path / "m.xml", "--format", "json")
    assert (status, strict(output)["results"]) == (2, [])
    assert "'B1'" in strict(output)["errors"][0]["message"]
