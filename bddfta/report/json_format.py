"""Strict JSON, written one result at a time so that a listing of any length takes constant memory."""

from collections.abc import Iterator
from itertools import islice
from math import isinf
from typing import Any

import numpy as np
import orjson

from bddfta.errors import Problem
from bddfta.report.records import Record, Run
from bddfta.version import __version__

FORMAT_VERSION = 1
_SETS_AT_ONCE = 2048


def json_chunks(run: Run) -> Iterator[bytes]:
    findings = run.findings
    yield b"{" + _members(_head(run.command, findings.inputs) | {"options": run.options}) + b',\n"results": ['
    for place, row in enumerate(run.rows):
        yield b",\n" if place else b"\n"
        yield from _result(run.record(row))
    tail = {
        "nodes": findings.nodes,
        "errors": [_problem(x) for x in (*findings.errors, *findings.failures)],
        "warnings": [_problem(x) for x in findings.warnings],
        "stopped": list(filter(None, [findings.stopped, *run.cut_short])),
    }
    yield b"\n],\n" + _members(tail) + b"}\n"


def validation_json(inputs: dict[str, str], errors: list[Problem], warnings: list[Problem]) -> bytes:
    found = {"results": [], "errors": list(map(_problem, errors)), "warnings": list(map(_problem, warnings))}
    return b"{" + _members(_head("validate", inputs) | found) + b"}\n"


def _head(command: str, inputs: dict[str, str]) -> Record:
    files = [{"path": path, "sha256": digest} for path, digest in inputs.items()]
    return {"format_version": FORMAT_VERSION, "version": __version__, "command": command, "inputs": files}


def _problem(problem: Problem) -> Record:
    where = problem.where
    return {"file": where and where.file, "line": (where and where.line) or None, "message": problem.message}


def _members(record: Record) -> bytes:
    return b",\n".join(b'"%s": %s' % (key.encode(), orjson.dumps(_strict(value))) for key, value in record.items())


def _result(record: Record) -> Iterator[bytes]:
    sets = record.pop("sets") if record.get("sets") is not None else None
    events = record.pop("events") if record.get("events") is not None else None
    text = orjson.dumps(_strict(record))
    if events is not None:
        yield text[:-1] + b',"events":' + orjson.dumps(_events(events)) + b"}"
    elif sets is not None:
        yield text[:-1] + b',"sets":['
        separator = b""
        while some := list(islice(sets, _SETS_AT_ONCE)):
            for each in some:
                each["share"] = _strict(each["share"])
            yield separator + orjson.dumps(some)[1:-1]
            separator = b","
        yield b"]}"
    else:
        yield text


def _events(importances: Any) -> list[Record]:
    """orjson writes NaN as null. A plant has a million of these records, so each is one literal."""
    columns = {
        key: list(map(_strict, x.tolist())) if x.dtype == object or np.isinf(x).any() else x.tolist()
        for key, x in importances.columns.items()
    }
    records = [
        {
            "name": name,
            "probability": q,
            "birnbaum": birnbaum,
            "fussell_vesely": fussell_vesely,
            "diagnostic": diagnostic,
            "raw": raw,
            "rrw": rrw,
            "risk_increase": increase,
            "risk_reduction": reduction,
        }
        for name, q, birnbaum, fussell_vesely, diagnostic, raw, rrw, increase, reduction in zip(
            importances.names, *islice(columns.values(), 8), strict=True
        )
    ]
    for key in list(columns)[8:]:
        for record, value in zip(records, columns[key], strict=True):
            record[key] = value
    return records


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return str(float(value)) if isinf(value) else float(value)
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()  # a file name may be any bytes
    if isinstance(value, dict):
        return {_strict(key): _strict(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(inner) for inner in value]
    return orjson.Fragment(str(value)) if type(value) is int and abs(value) >= 1 << 63 else value
