"""Runs every command, engine and kind of file once, in the current folder, with the bddfta that is installed.

It needs nothing but bddfta's own dependencies, so it can run where they are at their floors. The figures are the
published ones of the bundled models.
"""

import io
import json
import os
import sys
from contextlib import ExitStack, redirect_stderr
from math import isclose
from pathlib import Path

from bddfta import cli
from bddfta.cli.commands import commands

TREE = "models/saphire-example.xml"
PLANT = "models/two-systems.xml"
COOLING = "models/standby-cooling.xml"
TOP = 6.94024e-4

not_run = set(commands.commands)


def run(line: str, status: int = 0) -> None:
    print("bddfta", line, flush=True)
    not_run.discard(line.split()[0])
    found = cli.run(line.split())
    assert found == status, f"the exit status is {found}"


def check_value(line: str, expected: float) -> None:
    run(f"{line} -q -o result.json")
    found = json.loads(Path("result.json").read_text())["results"][0]["probability"]
    assert isclose(found, expected, rel_tol=1e-9), f"the probability is {found}"


def check_file(line: str, name: str, content: bytes) -> None:
    run(f"{line} -q -o {name}")
    assert content in Path(name).read_bytes(), f"{name} lacks {content!r}"


def check_solving() -> None:
    for engine in ("numba", "dd", "sweep"):
        check_value(f"quantify {TREE} --engine {engine}", TOP)
    for command in ("cutsets", "importance", "compare", "crosscheck --simulate"):
        check_value(f"{command} {TREE}", TOP)
    check_file(f"quantify --each {TREE} {PLANT} --jobs 2 --memory-limit 8G", "plant.csv", b"0.103249")
    check_file(f"uncertainty {COOLING} --samples 100", "uncertainty.txt", b"NO-COOLING")
    check_file(f"curve {COOLING} --cut-sets 2", "curve.csv", b"NO-COOLING")
    # Two events of rate 1 both fail within an hour with the probability (1 - 1/e)^2, and in either order alike.
    Path("order.dft").write_text("toplevel T; T pand A B; A lambda=1; B lambda=1;")
    check_value("quantify order.dft --mission-time 1", 0.39957640089372803 / 2)


def check_files() -> None:
    from openpyxl import Workbook

    check_file(f"convert {TREE}", "converted.xml", b"<opsa-mef")
    check_value("quantify converted.xml", TOP)
    check_file(f"validate {COOLING}", "valid.txt", b"Errors: 0")
    check_file(f"cutsets {TREE}", "sets.xlsx", b"xl/workbook.xml")
    check_file(f"diff {TREE} converted.xml", "diff.xlsx", b"xl/workbook.xml")
    book = Workbook()
    book.active.append(["name", "probability"])
    book.active.append(["B1", 0.02])
    book.save("data.xlsx")
    check_value(f"quantify {TREE} --data data.xlsx", TOP + 0.01 * 0.0605224)  # by the Birnbaum importance of B1


def check_pictures() -> None:
    for name, content in (("cases.svg", b"<svg"), ("cases.png", b"PNG"), ("cases.pdf", b"%PDF")):
        check_file(f"cases {TREE} --vary B1=0.02,0.05", name, content)
    check_file(f"report {COOLING} {PLANT} --each --live", "report.html", b"<svg")
    check_file(f"draw {PLANT}", "tree.svg", b"<svg")
    check_file(f"draw {TREE} --bdd", "diagram.dot", b"digraph")


def check_terminal() -> None:
    from bddfta.cli import watching

    run("--version")
    run("quantify --help")
    run(f"quantify {TREE} --time-limit soon", status=2)
    # Progress shows only after a while, so its bar is drawn here directly.
    with redirect_stderr(io.StringIO()) as screen, ExitStack() as stack:
        os.environ |= {"FORCE_COLOR": "1", "TERM": "xterm"}
        watching.Watch(2, True, False)._progress(stack)(1)
    assert "1/2" in screen.getvalue()


if __name__ == "__main__":
    check_file("demo --copy models", "demo.txt", b"6.940240000e-04")
    check_solving()
    check_files()
    check_pictures()
    check_terminal()
    if not_run:
        sys.exit(f"these commands were not run: {', '.join(sorted(not_run))}")
