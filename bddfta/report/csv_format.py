"""CSV: one row per result, or per cut set, event, method or instant of a result."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

from bddfta.report.records import Record, Run

_TARGET = ("model", "name", "kind", "event_tree", "initiating_event", "alignment", "phase")
_VALUE = ("probability", "frequency", "exact")
_MEASURES = ("probability", "birnbaum", "fussell_vesely", "diagnostic", "raw", "rrw", "risk_increase", "risk_reduction")
_STATISTICS = ("mean", "std", "median", "p05", "p95", "min", "max", "skewness", "kurtosis", "standard_error")
_COLUMNS = {
    "quantify": (*_VALUE, "share", "lower", "upper", "end_states", "label"),
    "cutsets": ("count", "order", "events", "negated", "probability", "frequency", "share", "sequence", "shared"),
    "importance": ("event", *_MEASURES, "structural", "cut_set"),
    "compare": ("method", "cutoff", "count", "probability", "frequency", "ratio"),
    "uncertainty": (*_VALUE, *_STATISTICS, "samples", "seed", "method", "clipped"),
    "curve": ("time", "probability", "intensity", "frequency", "mean_probability", "expected_failures"),
    "crosscheck": (*_VALUE, "check", "status", "detail"),
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CHUNK = 1 << 16


def csv_chunks(run: Run) -> Iterator[bytes]:
    columns = (*_TARGET, *_COLUMNS[run.command], "notes")
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    for row in run.rows:
        record = run.record(row)
        target = {key: record.get(key) for key in _TARGET}
        target["notes"] = list(filter(None, [record.get("stopped"), *record.get("notes", ())]))
        written = False
        for line in _lines(run.command, record):
            writer.writerow([_cell(target[key] if key in target else line.get(key)) for key in columns])
            written = True
            if buffer.tell() > _CHUNK:
                yield buffer.getvalue().encode(errors="replace")
                buffer.seek(0)
                buffer.truncate()
        if not written:
            writer.writerow([_cell((target | {"count": record.get("count")}).get(key)) for key in columns])
    yield buffer.getvalue().encode(errors="replace")


def _lines(command: str, record: Record) -> Iterable[Record]:
    match command:
        case "cutsets":
            sets = record["sets"] or ()
            return (x | {"count": record["count"], "order": len(x["events"]) + len(x["negated"])} for x in sets)
        case "importance":
            return (x | {"event": x["name"]} for x in (record["events"].to_records() if record["events"] else ()))
        case "compare" if record["approximations"]:
            methods = [x | {"method": name, "count": record["count"]} for name, x in record["approximations"].items()]
            exact = record | {"method": "exact" if record["exact"] else "result", "count": None}
            return [exact, *methods, *(x | {"method": "truncated"} for x in record["truncation"])]
        case "uncertainty":
            return [record | (record["uncertainty"] or {})]
        case "curve":
            return (record | point for point in record["curve"] or ())
        case "crosscheck":
            return (record | check for check in record["checks"] or ())
    return [record]


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        value = "; ".join(value)
    if isinstance(value, str):
        # A spreadsheet would run such a cell as a formula.
        return "'" + value if value.startswith(_FORMULA_STARTS) or value.lstrip().startswith("=") else value
    return str(value).lower() if isinstance(value, bool) else value
