"""An output that cannot be written is the user's to mend, with status 2, and costs no finished result."""

import errno
import io
import os
import shlex
import subprocess
import sys

import openpyxl
import pytest

from bddfta import examples
from bddfta.report.workbook_format import workbook_bytes

TREE = examples.path("saphire-example.xml")
RESULT = "6.94024"
IN_CSV = "0.000694024"

linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full and ulimit")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fail_with(error):
    def fail(*arguments):
        raise error

    return fail


@linux
@pytest.mark.parametrize(
    ("arguments", "kept"),
    [
        (["quantify", TREE], RESULT),
        (["quantify", TREE, "--format", "xlsx"], IN_CSV),
        (["diff", TREE, TREE, "--format", "xlsx"], IN_CSV),
        (["cases", TREE, "--vary", "B1=0.1", "--format", "svg"], RESULT),
        (["report", TREE], "</html>"),
        (["draw", TREE], "</svg>"),
        (["convert", TREE], "</opsa-mef>"),
    ],
)
def test_a_full_disk(command, arguments, kept):
    status, output, messages = command(*arguments, "-o", "/dev/full")
    assert (status, kept in output) == (2, True)
    assert "/dev/full: cannot write the output: No space left on device" in messages


@linux
def test_a_workbook_whose_temporary_files_do_not_fit(tmp_path):
    line = shlex.join([sys.executable, "-B", "-m", "bddfta", "importance", str(TREE), "-o", "result.xlsx"])
    environment = os.environ | {"TMPDIR": str(tmp_path), "BDDFTA_KERNELS": "interpreted"}
    done = subprocess.run(f"ulimit -f 1; {line}", shell=True, env=environment, capture_output=True, text=True)
    assert (done.returncode, "B1,0.01,0.0605224" in done.stdout, os.listdir(tmp_path)) == (2, True, [])
    (message,) = done.stderr.splitlines()
    assert message.startswith("error: result.xlsx: cannot write the output: the temporary files")


@pytest.mark.parametrize("arguments", [["quantify", TREE, "-o", "result.xlsx"], ["diff", TREE, TREE, "--format=xlsx"]])
def test_a_workbook_without_a_folder_for_temporary_files(command, monkeypatch, arguments):
    with monkeypatch.context() as patch:
        patch.setattr("tempfile.tempdir", "missing")
        status, output, messages = command(*arguments)
    assert (status, IN_CSV in output, "TMPDIR" in messages) == (2, True, True)


@pytest.mark.parametrize(
    ("arguments", "maker"),
    [
        (["report", TREE, "-o", "report.html"], "bddfta.report.html.page.report_html"),
        (["cases", TREE, "--vary", "B1=0.1", "-o", "cases.png"], "bddfta.report.case_plot.case_plot"),
    ],
)
@pytest.mark.parametrize(("error", "expected"), [(OSError(errno.EROFS, "Read-only"), 2), (MemoryError(), 3)])
def test_a_table_takes_the_place_of_what_cannot_be_made(command, monkeypatch, arguments, maker, error, expected):
    monkeypatch.setattr(maker, fail_with(error))
    status, output, _ = command(*arguments)
    assert (status, RESULT in output, os.listdir()) == (expected, True, [])


@linux
def test_the_plot_is_written_though_the_table_cannot_be(command):
    status, output, _ = command("cases", TREE, "--vary", "B1=0.1", "-o", "/dev/full", "--plot", "cases.svg")
    assert (status, RESULT in output, os.listdir()) == (2, True, ["cases.svg"])


@pytest.mark.parametrize("name", ["missing/result.xlsx", f"{'x' * 300}.xlsx", f"{TREE}/result.xlsx"], ids=range(3))
def test_a_bad_name_is_refused_before_any_work(command, monkeypatch, name):
    monkeypatch.setattr("bddfta.run.batch.Batch.take_turns", fail_with(AssertionError()))
    status, _, messages = command("quantify", TREE, "-o", name)
    assert (status, "cannot write the output" in messages) == (2, True)


def test_a_name_that_just_fits_is_written(command):
    name = "\N{EURO SIGN}" * 82 + ".csv"
    assert (command("quantify", TREE, "-o", name)[0], os.listdir()) == (0, [name])


def test_a_cell_holds_what_excel_can():
    texts = ["a\x00\x0b\ufffe\udc80", "\N{GRINNING FACE}" * 20_000]
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes([["one", "two"], texts], dict)))
    odd, long = (cell.value for cell in book["results"][2])
    assert odd.startswith("a") and odd.isprintable()
    assert 32_000 < len(long.encode("utf-16-le")) // 2 <= 32_767 and "too long for a cell" in long
