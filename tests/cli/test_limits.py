"""Limits, interrupts and workers, on real processes. Their clock counts slices of work; see tests/clock.py."""

import json
import os
import pty
import random
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from subprocess import DEVNULL, PIPE

import pytest

import bddfta
from bddfta import examples
from bddfta.cli import running

ROOT = Path(__file__).parents[2]
TREE, PLANT, COOLING = (str(examples.path(f"{x}.xml")) for x in ("saphire-example", "two-systems", "standby-cooling"))


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    """A random formula that no order makes small, with an easy gate beside it."""
    generator, names = random.Random(1), [f"e{i}" for i in range(400)]
    rows = [(f"g{i}", "and", generator.sample(names, 3)) for i in range(1500)]
    rows += [("HARD", "or", [row[0] for row in rows]), ("EASY", "and", "e0 e1")]
    path = tmp_path_factory.mktemp("hard") / "hard.xml"
    bddfta.save(bddfta.from_rows(rows, dict.fromkeys(names, 0.001)), path)
    return str(path)


def started(*arguments, step=0.02, **streams):
    """`step` is how many seconds pass whenever the work looks at the clock."""
    command = [sys.executable, "-m", "tests.clock", str(step), *arguments]
    return subprocess.Popen(command, cwd=ROOT, env=os.environ | {"TERM": "xterm"}, text=True, **streams)


def run(*arguments, **options):
    with started(*arguments, "--format", "json", stdout=PIPE, stderr=PIPE, **options) as process:
        output, messages = process.communicate()
    assert "Traceback" not in messages
    return process.returncode, {x["name"]: x for x in json.loads(output)["results"]}, messages


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_one_hard_model_does_not_sink_a_batch(hard, jobs):
    status, results, messages = run("quantify", "--each", TREE, hard, PLANT, "--time-limit", "3", "--jobs", jobs)
    assert (status, results["TOP"]["exact"], results["BOTH"]["exact"]) == (3, True, True)
    assert (results["HARD"]["exact"], results["HARD"]["probability"]) == (False, None)
    assert results["HARD"]["lower"] <= 1.5e-6 <= results["HARD"]["upper"] * 1.01
    assert "time limit" in messages


def test_a_diagram_that_does_not_fit_says_so(hard):
    status, results, messages = run("importance", hard, "--structural", "--memory-limit", "450M")
    assert (status, results["HARD"]["events"], len(results["EASY"]["events"])) == (3, None, 2)
    assert "does not fit" in messages


# Workers tell nothing of their progress, so this says when the parent has got an answer.
TELLING = """
import sys, pytest
from bddfta.cli import main
from bddfta.run.batch import Batch
from tests.clock import Clock

def keep(batch, index, turn, keep=Batch._keep):
    keep(batch, index, turn)
    if turn.outcome is not None:
        print("answered", file=sys.stderr, flush=True)

Batch._keep = keep
Clock().install(pytest.MonkeyPatch())
main()
"""


@pytest.mark.parametrize(("jobs", "awaited"), [("1", "hard"), ("2", "answered")])
def test_ctrl_c_keeps_what_is_finished(hard, tmp_path, jobs, awaited):
    arguments = ["quantify", "--each", TREE, hard, "-v", "--jobs", jobs, "-o", tmp_path / "out.json"]
    with subprocess.Popen([sys.executable, "-c", TELLING, *arguments], cwd=ROOT, stderr=PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith(awaited))
        process.send_signal(signal.SIGINT)
        process.communicate()
    results = {x["name"]: x for x in json.loads((tmp_path / "out.json").read_text())["results"]}
    assert (process.returncode, results["TOP"]["exact"]) == (130, True)
    assert not results["HARD"]["exact"]


def test_progress_shows_only_on_a_terminal(hard):
    reader, writer = pty.openpty()
    with started("quantify", hard, step=0.1, stdout=DEVNULL, stderr=writer) as process:
        os.close(writer)
        first = os.read(reader, 1)  # without a limit, the run goes on until it is killed
        process.kill()
    os.close(reader)
    assert first == b"\x1b"
    assert "\x1b" not in run("quantify", hard, "--time-limit", "2")[2]


def test_a_listing_without_end_stops_with_its_reader_or_its_time_limit(tmp_path):
    path = tmp_path / "vote.xml"
    bddfta.save(bddfta.at_least(30, *(bddfta.BasicEvent(f"e{i}", 0.1) for i in range(70))), path)
    with started("cutsets", path, "--limit", "all", "--format", "csv", stdout=PIPE) as process:
        assert all(process.stdout.readline() for _ in range(5000))
        process.stdout.close()
        assert process.wait() == 0
    status, results, _ = run("cutsets", path, "--limit", "all", "--time-limit", "2")
    assert (status, results["top"]["count"] in (None, 55347740058143507128)) == (3, True)


@pytest.mark.parametrize("command", ["quantify", "importance", "uncertainty"])
def test_jobs_do_not_change_results(command):
    one, two = (run(command, "--each", TREE, PLANT, COOLING, "--jobs", jobs)[1] for jobs in "12")
    assert list(one.items()) == list(two.items())


@pytest.mark.parametrize("executor", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))])
def test_solve_all_on_any_executor(executor):
    with executor(2) as pool:
        solutions = bddfta.solve_all([bddfta.load(TREE), bddfta.load(PLANT)], executor=pool)
    assert solutions["BOTH"].frequency == pytest.approx(0.103249)
    assert solutions["TOP"].importance()["B1"].birnbaum == pytest.approx(0.0605224)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_an_easy_model_gets_its_turn_after_many_hard_ones(hard, tmp_path, jobs):
    text = Path(hard).read_text()
    for copy in range(8):
        (tmp_path / f"{copy}.xml").write_text(text.replace("0.001", f"0.001{copy}"))
    status, results, _ = run("quantify", "--each", *sorted(tmp_path.iterdir()), TREE, "--time-limit", "3", "-j", jobs)
    assert (status, results["TOP"]["exact"]) == (3, True)


@pytest.mark.parametrize("command", ["quantify", "report", "draw"])
def test_reading_that_never_ends_is_stopped(tmp_path, command):
    """Here no work is done that could be counted. On the real clock, any speed gives the same outcome."""
    os.mkfifo(tmp_path / "slow.xml")
    arguments = [command, tmp_path / "slow.xml", "--time-limit", "0"]
    done = subprocess.run([sys.executable, "-m", "bddfta", *arguments], capture_output=True)
    assert (done.returncode, b"time limit" in done.stderr) == (3, True)


@pytest.mark.parametrize(("arguments", "key"), [(["curve", COOLING], "curve"), (["cutsets", "--limit", "all"], "sets")])
def test_a_long_list_is_cut_short_when_its_writing_is_late(command, monkeypatch, tmp_path, arguments, key):
    bddfta.save(bddfta.at_least(3, *(bddfta.BasicEvent(f"e{i}", 0.1) for i in range(9))), tmp_path / "vote.xml")
    monkeypatch.setattr(running, "lateness", lambda *_: lambda: True)
    status, output, messages = command(*arguments, *[tmp_path / "vote.xml"] * (key == "sets"), "--format", "json")
    document = json.loads(output)
    assert (status, len(document["results"][0][key])) == (3, 20)
    assert "cut short" in document["stopped"][0] and "cut short" in messages
