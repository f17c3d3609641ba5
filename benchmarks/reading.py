"""Shows that reading is linear: each format above the size of the largest public model, and at ten times that.

    python benchmarks/reading.py

The models are generated, so nothing else is needed. The exit status is 1 if the time per byte more than doubles.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from bddfta.formats.loading import load
from bddfta.formats.mef.writer import write_mef

GATES = 6000  # with two events each; more of both, and more bytes of XML and JSON, than any public model has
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


def saved(folder: str, files: dict[str, str]) -> list[Path]:
    for name, text in files.items():
        Path(folder, name).write_text(text)
    return [Path(folder, name) for name in files]


def measure(files: dict[str, str]) -> tuple[float, float]:
    """Megabytes, and the least processor time to read and validate them."""
    with tempfile.TemporaryDirectory() as folder:
        paths, times = saved(folder, files), []
        for _ in range(REPEATS):
            start = time.process_time()
            model = load(*(x for x in paths if x.suffix != ".csv"), data=[x for x in paths if x.suffix == ".csv"])
            times.append(time.process_time() - start)
            del model
            for path in paths:  # no run may reuse what an earlier one parsed
                path.write_text(path.read_text() + "\n")
    return sum(map(len, files.values())) / 1e6, min(times)


def main() -> int:
    print("| Format |", " | ".join(f"{GATES * scale:,} gates" for scale in SCALES), "| Time per byte |")
    print("|---" * (len(SCALES) + 2) + "|")
    worst = 0.0
    for name, generate in FORMATS.items():
        runs = [measure(generate(GATES * scale)) for scale in SCALES]
        growth = (runs[-1][1] / runs[-1][0]) / (runs[0][1] / runs[0][0])
        worst = max(worst, growth)
        print(
            f"| {name} |", " | ".join(f"{size:.1f} MB, {seconds:.2f} s" for size, seconds in runs), f"| x{growth:.1f} |"
        )
    return int(worst > 2)


if __name__ == "__main__":
    sys.exit(main())
