"""The limits act while files are read. The readers here never end unless they are stopped, however fast they run."""

import json
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from itertools import count

import pytest

import bddfta
from bddfta import examples, reading_limits
from bddfta.errors import MemoryLimitError, TimeLimitError
from bddfta.formats import files
from bddfta.limits import Limits
from bddfta.reading_limits import expect_parsing, within_limits

TREE = examples.path("saphire-example.xml")


def endlessly():
    while True:
        try:
            sum(range(100))
        except Exception:  # as a reader may, around a library
            continue


@pytest.fixture(autouse=True)
def frequent_looks(monkeypatch):
    monkeypatch.setattr(reading_limits, "_SECONDS_BETWEEN_LOOKS", 0.001)


@pytest.fixture
def greedy(monkeypatch, tmp_path):
    """The path of a file whose reading seems to take a gigabyte more at every look."""
    path = tmp_path / "greedy.txt"
    path.write_text("TOP = A or B")
    read_bytes = files.read_bytes

    def read(name, size=None):
        if name == str(path) and size is None:
            with monkeypatch.context() as patch:
                patch.setattr(reading_limits, "resident_bytes", count(1 << 40, 1 << 40).__next__)
                endlessly()
        return read_bytes(name, size)

    monkeypatch.setattr(files, "read_bytes", read)
    return path


@pytest.mark.parametrize(
    "line",
    [
        *(f"{command} FILE" for command in ("quantify", "report", "draw", "validate", "convert")),
        *(f"quantify TREE --{option} FILE" for option in ("data", "rules")),
        "cases TREE --cases FILE",
        "crosscheck TREE --against FILE",
        "diff TREE FILE",
    ],
)
def test_memory_runs_out_in_any_file_of_any_command(command, greedy, line):
    words = [{"FILE": greedy, "TREE": TREE}.get(word, word) for word in line.split()]
    status, _, messages = command(*words)
    assert (status, "the memory limit was reached before" in messages) == (3, True)


def test_the_other_models_keep_their_results(command, greedy):
    status, output, _ = command("quantify", "--each", greedy, TREE, "--format", "json", "--memory-limit", "8G", "-j1")
    document = json.loads(output)
    assert (status, [x["probability"] for x in document["results"]]) == (3, [pytest.approx(6.94024e-4)])
    assert document["stopped"] == [f"the memory limit was reached before '{greedy}' could be read"]


def test_no_total_is_exact_without_a_model_that_was_not_read(command, greedy):
    _, output, _ = command("quantify", "--each", greedy, examples.path("two-systems.xml"), "--format", "json", "-j1")
    results = {x["name"]: x for x in json.loads(output)["results"]}
    assert (results["BOTH"]["exact"], results["all"]["exact"]) == (True, False)


def test_from_python_it_is_an_error(greedy):
    with pytest.raises(bddfta.LimitError, match="memory limit"):
        bddfta.solve(bddfta.load(TREE), rules=greedy, memory_limit="8G")


def test_a_model_that_a_worker_cannot_read_is_tried_here_and_then_named(greedy):
    with ThreadPoolExecutor(1) as pool, pytest.raises(bddfta.LimitError, match="saphire-example"):
        bddfta.solve_all([bddfta.load(TREE)], rules=greedy, executor=pool)


def test_a_module_that_reads_as_it_is_imported_is_stopped_too(greedy, monkeypatch, tmp_path):
    (tmp_path / "study.py").write_text(f"import bddfta\nbddfta.diff({str(TREE)!r}, {str(greedy)!r})")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(bddfta.LimitError, match="memory limit"):
        import_module("study")


def test_time_runs_out(clock):
    def slowly():
        clock.now += 60
        endlessly()

    with pytest.raises(TimeLimitError, match="the time limit was reached before the file could be read"):
        within_limits(Limits.starting_now(10, None, 1), "the file", slowly)


def test_a_small_model_is_read_under_any_limit(command):
    status, output, _ = command("quantify", TREE, "--memory-limit", "1M")
    assert (status, "6.940240000e-04" in output) == (0, True)


@pytest.mark.parametrize(
    ("start", "piece", "times"), [("<a>", '<b c=""/>', 200_000), ('{"a": [', "{}, ", 500_000), ("A", "\n", 5_000_000)]
)
def test_what_would_be_parsed_in_one_step_is_weighed_first(start, piece, times):
    text = start + piece * times
    within_limits(Limits(), "the file", lambda: expect_parsing(text))
    with pytest.raises(MemoryLimitError):
        within_limits(Limits(memory=1), "the file", lambda: expect_parsing(text))
