"""Results as text for a person to read."""

from collections.abc import Callable, Iterator
from itertools import groupby

from bddfta.report.layout import bold, factor, interval, number, percent, printable, table
from bddfta.report.records import Record, Run

_TITLES = {"gate": "Gate", "sequence": "Sequence", "end-state": "End state", "total": "Total"}
_SHORT = 5  # digits, where a table has many columns


def table_lines(run: Run, colour: bool = False) -> Iterator[str]:
    if run.command in _OVERVIEWS:
        records = [run.record(row) for row in run.rows]
        for place, (_, group) in enumerate(groupby(records, lambda x: x["kind"])):
            yield from [""] * (place > 0)
            yield from _OVERVIEWS[run.command](list(group), len({x["model"] for x in records} - {None}) > 1, colour)
        if run.command == "compare":
            yield from _explanations(records, colour)
        return
    several_models = len({row.result.model for row in run.rows} - {None}) > 1
    for place, row in enumerate(run.rows):
        record = run.record(row)
        yield from [""] * (place > 0)
        yield _headline(record, several_models, colour)
        yield from (f"Note: {printable(note)}." for note in _notes(record))
        if row.answers[0] is not None:
            yield from _DETAILS[run.command](record, run, colour)


def _notes(record: Record) -> list[str]:
    stopped = record.get("stopped")
    return [
        *([f"{'stopped' if record['exact'] else 'not exact'}: {stopped}"] if stopped else []),
        *record.get("notes", ()),
    ]


def _title(record: Record, several_models: bool) -> str:
    name = f"{record['event_tree']}/{record['name']}" if record["kind"] == "sequence" else record["name"]
    places = [record["model"] if several_models and record["kind"] == "gate" else None, record.get("phase")]
    if record["kind"] == "sequence" and record["event_tree"] not in record["initiating_event"]:
        places.append(f"after {record['initiating_event']}")
    return printable(f"{_TITLES[record['kind']]} {name}" + "".join(f" ({place})" for place in places if place))


def _headline(record: Record, several_models: bool, colour: bool) -> str:
    values = [f"{key} {number(record[key])}" for key in ("probability", "frequency") if record[key] is not None]
    return bold(_title(record, several_models), colour) + (": " if values else "") + ", ".join(values)


def _target_header(records: list[Record]) -> list[str]:
    return [_TITLES[records[0]["kind"]], "Event tree?", "Initiator?", "Phase?", "Model?"]


def _target(record: Record, several_models: bool) -> list[str]:
    is_sequence = record["kind"] == "sequence"
    tree, initiator = (record[key] if is_sequence else "" for key in ("event_tree", "initiating_event"))
    phase = f"{record['alignment']}: {record.get('phase', 'mean')}" if "alignment" in record else ""
    return [
        record["name"],
        tree,
        initiator,
        phase,
        record["model"] if several_models and record["kind"] == "gate" else "",
    ]


def _quantified(records: list[Record], several_models: bool, colour: bool) -> Iterator[str]:
    def cells(record: Record) -> list[str]:
        probability, frequency = number(record["probability"]), number(record["frequency"])
        if "stopped" in record:
            frequency = interval(record.get("frequency_lower"), record.get("frequency_upper"))
            only_frequency = record["kind"] != "gate" and record["initiating_event"] is None
            probability = "-" if only_frequency else interval(record["lower"], record["upper"])
        remarks = ", ".join(record.get("end_states", ())), "; ".join(_notes(record))
        return [*_target(record, several_models), probability, frequency, percent(record.get("share")), *remarks]

    header = [*_target_header(records), ">Probability?", ">Frequency?", ">Share?", "End state?", "Note?"]
    return table(header, map(cells, records), colour)


def _excess(record: Record) -> float:
    """How much the rare-event sum adds to the result."""
    key = "probability" if record["frequency"] is None else "frequency"
    rare = record["approximations"] and record["approximations"]["rare_event"][key]
    return float((rare or 0.0) - (record[key] or 0.0))


def _compared(records: list[Record], several_models: bool, colour: bool) -> Iterator[str]:
    def cells(record: Record) -> list[str]:
        key = "probability" if record["frequency"] is None else "frequency"
        row = [*_target(record, several_models), number(record[key], 7)]
        for name in ("rare_event", "mcub", "coherent"):
            method = (record["approximations"] or {}).get(name, {})
            row += [number(method.get(key), 7), factor(method.get("ratio"))]
        return [*row, "; ".join(_notes(record))]

    if records[0]["kind"] != "gate":
        records = sorted(records, key=lambda x: (x["kind"] == "total" and x["event_tree"] is None, -_excess(x)))
    header = [">Exact", ">Rare event", ">ratio", ">MCUB", ">ratio", ">Coherent", ">ratio", "Note?"]
    return table([*_target_header(records), *header], map(cells, records), colour)


def _explanations(records: list[Record], colour: bool) -> Iterator[str]:
    """For each gate, for the sequences that add most to the error, and for the grand total."""
    records = [record for record in records if record["approximations"]]
    worst = sorted((x for x in records if x["kind"] == "sequence"), key=lambda x: -_excess(x))[:3]
    overall = [x for x in records if x["kind"] == "total" and x["event_tree"] is None]
    chosen = [*(x for x in records if x["kind"] == "gate"), *worst, *overall] if len(records) > 5 else records
    for record in chosen or records:
        key = "probability" if record["frequency"] is None else "frequency"
        yield ""
        yield _headline(record, len({x["model"] for x in records}) > 1, colour)
        yield record["explanation"]
        if not record["truncation"]:
            continue
        rows = [
            [f"{x['cutoff']:g}", f"{x['count']:,}", number(x[key], 7), factor(x["ratio"])] for x in record["truncation"]
        ]
        rare = record["approximations"]["rare_event"]
        rows.append(["none", f"{record['count']:,}", number(rare[key], 7), factor(rare["ratio"])])
        yield from table([">Cutoff", ">Cut sets", ">Sum", ">ratio"], rows, colour)


def _sampled(records: list[Record], several_models: bool, colour: bool) -> Iterator[str]:
    keys = ("mean", "standard_error", "std", "p05", "median", "p95")

    def cells(record: Record) -> list[str]:
        point = record["probability"] if record["frequency"] is None else record["frequency"]
        statistics = [(record["uncertainty"] or {}).get(key) for key in keys]
        numbers = (number(x, _SHORT) for x in (point, *statistics))
        return [*_target(record, several_models), *numbers, "; ".join(_notes(record))]

    header = [">Point value", ">Mean", ">Its std error", ">Std", ">5%", ">Median", ">95%", "Note?"]
    return table([*_target_header(records), *header], map(cells, records), colour)


def _checked(record: Record, run: Run, colour: bool) -> Iterator[str]:
    return table(
        ["Check", "Outcome", "Detail"], ([x["check"], x["status"], x["detail"]] for x in record["checks"]), colour
    )


def _cut_sets(record: Record, run: Run, colour: bool) -> Iterator[str]:
    kind = run.options["kind"]
    name = kind if kind == "prime implicants" else f"minimal {kind}"
    orders = ", ".join(f"{count:,} of order {order}" for order, count in record["by_order"].items())
    yield f"{record['count']:,} {name.removesuffix('s' * (record['count'] == 1))}" + (f": {orders}" if orders else "")

    def cells(each: Record) -> list[str]:
        members = " ".join([*each["events"], *(f"/{name}" for name in each["negated"])]) or "(the empty set)"
        values = number(each["probability"], 7), number(each.get("frequency"), 7), percent(each["share"])
        return [*values, each.get("sequence", ""), each.get("shared", ""), members]

    header = [">Probability?", ">Frequency?", ">Share?", "Sequence?", "Shared?", "Events"]
    yield from table(header, map(cells, record["sets"]), colour)


def _importances(record: Record, run: Run, colour: bool) -> Iterator[str]:
    def cells(event: Record) -> list[str]:
        small = [number(event[key], _SHORT) for key in ("probability", "birnbaum", "fussell_vesely", "diagnostic")]
        differences = [number(event[key], _SHORT) for key in ("risk_increase", "risk_reduction")]
        extras = [f"{event['structural']:,}" if "structural" in event else "", number(event.get("cut_set"), _SHORT)]
        return [event["name"], *small, factor(event["raw"]), factor(event["rrw"]), *differences, *extras]

    header = [
        ">Probability?",
        ">Birnbaum",
        ">Fussell-Vesely",
        ">Diagnostic?",
        ">RAW",
        ">RRW",
        ">Increase",
        ">Reduction",
    ]
    first = "Group" if run.options.get("group") else "Event"
    return table([first, *header, ">Cut sets?", ">Cut set imp.?"], map(cells, record["events"].to_records()), colour)


def _curve(record: Record, run: Run, colour: bool) -> Iterator[str]:
    for key in ("mean_probability", "mean_frequency", "expected_failures"):
        if record[key] is not None:
            yield f"{key.replace('_', ' ').capitalize()}: {number(record[key], 9)}"
    keys = ("probability", "frequency", "intensity")
    rows = ([f"{point['time']:.10g}", *(number(point[key], 7) for key in keys)] for point in record["curve"])
    yield from table([">Hours", ">Probability?", ">Frequency?", ">Intensity per hour?"], rows, colour)


_OVERVIEWS: dict[str, Callable[[list[Record], bool, bool], Iterator[str]]] = {
    "quantify": _quantified,
    "compare": _compared,
    "uncertainty": _sampled,
}
_DETAILS: dict[str, Callable[[Record, Run, bool], Iterator[str]]] = {
    "cutsets": _cut_sets,
    "importance": _importances,
    "curve": _curve,
    "crosscheck": _checked,
}
