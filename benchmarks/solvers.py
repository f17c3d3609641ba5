"""One adapter per solver: its command for one Open-PSA file, and how to read the probabilities that it wrote."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from benchmarks.measuring import BDDFTA


class Answer(NamedTuple):
    probabilities: dict[str, float]  # by gate, or by initiator/sequence
    nodes: int | None = None


class Solver(NamedTuple):
    """An answer agrees with another within `relative`, or within `absolute` if the solver subtracts from 1."""

    command: Callable[[Path, Path], list[object]]
    read: Callable[[Path], Answer]
    relative: float = 1e-10
    absolute: float = 0.0


def _bddfta(*options: object) -> Solver:
    def read(output: Path) -> Answer:
        document = json.loads(output.read_text())
        results = [x for x in document["results"] if x["kind"] in ("gate", "sequence")]
        names = ("/".join(filter(None, (x["initiating_event"], x["name"]))) for x in results)
        return Answer({name: x["probability"] for name, x in zip(names, results, strict=True)}, document["nodes"])

    return Solver(lambda model, output: [*BDDFTA, "quantify", model, "--format", "json", "-o", output, *options], read)


def _read_scram(output: Path) -> Answer:
    results = etree.parse(output).find("results")
    found = {x.get("name"): x.get("probability") for x in results.iterfind("sum-of-products[@probability]")}
    for initiator in results.iterfind("initiating-event"):
        found |= {f"{initiator.get('name')}/{x.get('name')}": x.get("value") for x in initiator.iterfind("sequence")}
    return Answer({name: float(value) for name, value in found.items()})


SOLVERS = {
    "bddfta": _bddfta(),
    # -l 1 spares SCRAM the cut sets. It prints six digits.
    "scram": Solver(
        lambda model, output: ["scram", "--bdd", "--probability", 1, "-l", 1, model, "-o", output],
        _read_scram,
        1e-5,
        1e-15,
    ),
    "cudd": _bddfta("--engine", "dd"),
}
