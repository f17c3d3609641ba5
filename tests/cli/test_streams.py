"""Results survive whatever has become of the standard streams and the output file, and never replace an input."""

import errno
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bddfta import examples
from bddfta.cli import output, streams
from bddfta.cli.options import Shared

TREE = examples.path("saphire-example.xml")
SAMPLES = Path(__file__).parents[1] / "formats/samples"

posix = pytest.mark.skipif(os.name != "posix", reason="it needs a POSIX shell")


def shell(arguments):
    line = f"{shlex.quote(sys.executable)} -m bddfta {arguments}"
    return subprocess.run(line, shell=True, capture_output=True, text=True)


@posix
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full", "2>&- <&-"])
def test_results_do_not_need_standard_error(redirection):
    done = shell(f"quantify {TREE} --verbose --format json {redirection}")
    assert done.returncode == 0
    assert json.loads(done.stdout)["results"][0]["probability"] == pytest.approx(6.94024e-4)


@posix
def test_a_bad_model_keeps_its_status_without_standard_error():
    assert shell("quantify missing.xml 2>&-").returncode == 2


@posix
def test_a_closed_standard_output_matters_only_if_it_is_needed(tmp_path):
    assert shell(f"quantify {TREE} -o {tmp_path}/out.txt >&- 2>&-").returncode == 0
    assert "6.940240000e-04" in (tmp_path / "out.txt").read_text()
    done = shell(f"quantify {TREE} >&-")
    assert (done.returncode, done.stderr.startswith("error: standard output: cannot write")) == (2, True)


@posix
def test_help_into_a_pipe_that_nobody_reads_is_no_failure():
    reader, writer = os.pipe()
    os.close(reader)
    assert subprocess.run([sys.executable, "-m", "bddfta", "--help"], stdout=writer).returncode == 0
    os.close(writer)


@pytest.mark.parametrize("name", ["quantify", "validate", "convert", "report", "draw"])
def test_the_output_never_replaces_a_file_that_a_list_names(command, tmp_path, name):
    shutil.copy(SAMPLES / "plant.MARD", tmp_path)
    victim = Path(shutil.copytree(SAMPLES / "plant_Subs", tmp_path / "plant_Subs"), "plant.BEI")
    status, _, messages = command(name, tmp_path / "plant.MARD", "-o", victim)
    assert (status, "one of the inputs" in messages) == (2, True)
    assert victim.read_bytes() == (SAMPLES / "plant_Subs/plant.BEI").read_bytes()


def test_the_output_never_replaces_an_input_under_another_name(command, tmp_path):
    os.link(shutil.copy(TREE, tmp_path / "model.xml"), tmp_path / "other.txt")
    assert command("quantify", tmp_path / "model.xml", "-o", tmp_path / "other.txt")[0] == 2


def test_a_workbook_that_cannot_be_written_goes_to_standard_output_as_csv(command, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "replace", refuse)  # as Windows does while Excel has the file open
    status, text, messages = command("quantify", TREE, "-o", tmp_path / "out.xlsx")
    assert (status, text.startswith("model,name"), "Permission denied" in messages) == (2, True, True)
    assert list(tmp_path.iterdir()) == []


def test_nothing_steers_a_terminal_in_any_format(monkeypatch, capfd):
    monkeypatch.setattr(output, "is_terminal", lambda stream: True)
    output.emit(lambda: ["\x1b[1mbold\x1b[0m é\r\n\x1b[2J\x9b\x07\r.".encode()], Shared())
    assert capfd.readouterr().out.replace("\r\n", "\n") == "\x1b[1mbold\x1b[0m é\n\\x1b[2J\\x9b\\x07\\x0d."


def test_windows_calls_a_broken_pipe_an_invalid_argument(monkeypatch):
    error = OSError(errno.EINVAL, "Invalid argument")
    for platform in ("linux", "win32"):
        monkeypatch.setattr(sys, "platform", platform)
        assert streams.is_reader_gone(error) == (platform == "win32")
