"""Shows that reading is linear: each format above the size of the largest public model, and at ten times that.

A second table has shapes of file that invite a reader to go over the same text again and again.

    python benchmarks/reading.py

The models are generated, so nothing else is needed. The exit status is 1 if the time per byte more than doubles.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

from bddfta.errors import ModelError
from bddfta.formats.loading import load
from bddfta.formats.mef.writer import write_mef

GATES = 6000  # with two events each; more of both, and more bytes of XML and JSON, than any public model has
LINES = 2000  # of each shape
SCALES = (1, 10)
REPEATS = 3


def gates(count: int) -> Iterator[tuple[int, str, list[int], list[int]]]:
    """Each gate with its type, its gate inputs and its events. Most gates have two parents."""
    for gate in range(count):
        children = [child for child in (2 * gate + 1, 2 * gate + 2, 2 * gate + 3) if child < count]
        yield gate, "and" if gate % 3 == 0 else "or", children, [2 * gate, 2 * gate + 1]


def lines(count: int, pattern: str, types: dict[str, str]) -> str:
    return "".join(
        pattern.format(f"G{gate}", types[kind], " ".join([*(f"G{x}" for x in children), *(f"E{x}" for x in events)]))
        for gate, kind, children, events in gates(count)
    )


def values(count: int, pattern: str) -> str:
    return "".join(pattern.format(f"E{event}", f"{(1 + event % 997) * 1e-6:.3E}") for event in range(2 * count))


def ftap(count: int) -> dict[str, str]:
    logic = lines(count, "{} {} {}\n", {"and": "*", "or": "+"})
    return {"m.ftp": f"{logic}ENDTREE\nPROCESS G0\nIMPORT\n" + values(count, "  {1} {0}\n")}


def galileo(count: int) -> dict[str, str]:
    logic = lines(count, "{} {} {};\n", {"and": "and", "or": "or"})
    return {"m.dft": f"toplevel G0;\n{logic}" + values(count, "{} lambda={};\n")}


def mard(count: int) -> dict[str, str]:
    steps = (" ".join(f"{'/' * (row >> bit & 1)}G{bit}" for bit in range(12)) for row in range(count // 20))
    return {
        "m.FTL": "P, G0 =\n" + lines(count, "{} {} {}\n", {"and": "AND", "or": "OR"}),
        "m.BEI": "P =\nIE, N, , , 0, 2, 0, 0, 0, I, , 0, 2\n" + values(count, "{}, 3, , , 0, 1, {}, 0, 24, , , 0,\n"),
        "m.SQL": "".join(f"P, T, {row}=\n{text} .\n^EOS\n" for row, text in enumerate(steps)),
        "m.ETA": "P=\nT, IE\n",
    }


def saphsolve(count: int) -> dict[str, str]:
    records = [{"gateid": w, "gatetype": x, "gateinput": y, "eventinput": z} for w, x, y, z in gates(count)]
    root = {
        "header": {},
        "faulttreelist": [{"ftheader": {"ftid": 1, "gtid": 0}, "gatelist": records}],
        "eventlist": [{"id": str(event), "name": f"E{event}", "value": 1e-3} for event in range(2 * count)],
    }
    return {"m.JSInp": json.dumps({"saphiresolveinput": root}, indent=2)}


def mef(count: int) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        return {"m.xml": write_mef(load(*saved(folder, ftap(count))))}


def with_sheet(count: int) -> dict[str, str]:
    return {**ftap(count), "m.csv": "name,probability,location\n" + values(count, "{},{},Room 1\n")}


FORMATS: dict[str, Callable[[int], dict[str, str]]] = {
    "Open-PSA": mef,
    "SAPHSOLVE": saphsolve,
    "MAR-D": mard,
    "FTAP": ftap,
    "FTAP and CSV": with_sheet,
    "Galileo": galileo,
}


def repeated(pattern: str, count: int) -> str:
    """The pattern for each number n. It may name the gate G{n}, and its events E{a} and E{b}."""
    return "".join(pattern.format(n=n, a=2 * n, b=2 * n + 1) for n in range(count))


def long_formula(count: int) -> dict[str, str]:
    formula = "TOP = (\n" + repeated("E{a} and E{b} or\n", count) + "E0)\n"
    return {"m.txt": formula + values(count, "{} = {}\n")}


def gate_over_rows(count: int) -> dict[str, str]:
    return {
        "tree.csv": "gate,type,input\n" + repeated("TOP,or,E{a}\nTOP,or,E{b}\n", count),
        "m.csv": "name,probability\n" + values(count, "{},{}\n"),
    }


def labels_of_two_lines(count: int) -> dict[str, str]:
    return {**ftap(count), "m.csv": "name,probability,label\n" + values(count, '{},{},"The pump\nfails to start"\n')}


def with_rules(patterns: list[str], count: int) -> dict[str, str]:
    """The patterns take turns."""
    rules = (patterns[n % len(patterns)].format(n=n, a=2 * n, b=2 * n + 1) for n in range(count))
    return {**ftap(count), "m.rules": "".join(rules)}


RULES = [
    "exclusive E{a} E{b};\n",
    "never E{a} * E{b};\n",
    "set E{a} = 0.5;\n",
    "set E{a} = false for G{n};\n",
    "event R{n} = 0.1; if E{a} * ~E{b} then recovery = R{n}; endif\n",
]
WRONG_NAMES = ["exclusive EE{a} E{b};\n", "never EE{a} * E{b};\n", "set EE{a} = true;\n", "set E{a} = 0.5 for GG{n};\n"]
WRONG_WORDS = ["nevre E{a};\n", "if E{a} then Delete; endif\n", "set E{a} = 0,5;\n"]

SHAPES: dict[str, Callable[[int], dict[str, str]]] = {
    "One formula over many lines": long_formula,
    "One gate over many rows": gate_over_rows,
    "Labels of two lines": labels_of_two_lines,
    "Rules": partial(with_rules, RULES),
    "Rules, all on one line": partial(with_rules, [rule.replace("\n", " ") for rule in RULES]),
    "Rules with slips in their names": partial(with_rules, WRONG_NAMES),
    "Rules with slips in their grammar": partial(with_rules, WRONG_WORDS),
}


def saved(folder: str, files: dict[str, str]) -> list[Path]:
    for name, text in files.items():
        Path(folder, name).write_text(text)
    return [Path(folder, name) for name in files]


def read(paths: list[Path], has_slips: bool) -> None:
    data = [path for path in paths if path.name == "m.csv"]
    rules = [path for path in paths if path.suffix == ".rules"]
    with suppress(ModelError) if has_slips else nullcontext():
        load(*(path for path in paths if path not in data + rules), data=data, rules=rules)
        assert not has_slips, "the slips went unnoticed"


def measure(files: dict[str, str], has_slips: bool) -> tuple[float, float]:
    """Megabytes, and the least processor time to read and validate them."""
    with tempfile.TemporaryDirectory() as folder:
        paths, times = saved(folder, files), []
        for _ in range(REPEATS):
            start = time.process_time()
            read(paths, has_slips)
            times.append(time.process_time() - start)
            for path in paths:  # no run may reuse what an earlier one parsed
                path.write_text(path.read_text() + "\n")
    return sum(map(len, files.values())) / 1e6, min(times)


def table(title: str, generators: dict[str, Callable[[int], dict[str, str]]], count: int, unit: str) -> float:
    """Print a table, and return the largest growth of the time per byte."""
    print(f"| {title} |", " | ".join(f"{count * scale:,} {unit}" for scale in SCALES), "| Time per byte |")
    print("|---" * (len(SCALES) + 2) + "|")
    worst = 0.0
    for name, generate in generators.items():
        runs = [measure(generate(count * scale), "slips" in name) for scale in SCALES]
        growth = (runs[-1][1] / runs[-1][0]) / (runs[0][1] / runs[0][0])
        worst = max(worst, growth)
        cells = " | ".join(f"{size:.1f} MB, {seconds:.2f} s" for size, seconds in runs)
        print(f"| {name} | {cells} | x{growth:.1f} |", flush=True)
    return worst


def main() -> int:
    formats = table("Format", FORMATS, GATES, "gates")
    print()
    shapes = table("Shape", SHAPES, LINES, "lines")
    return int(max(formats, shapes) > 2)


if __name__ == "__main__":
    sys.exit(main())
