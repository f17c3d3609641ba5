"""The cut sets that `bddfta cutsets` wrote as JSON, CSV or a workbook."""

import re
from collections.abc import Mapping
from typing import Any

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.cut_sets.lists import CutSetFile, CutSetList, Product
from bddfta.formats.data.cells import Page
from bddfta.formats.data.tables import Table, words_of
from bddfta.formats.saphsolve import parsed
from bddfta.formats.text import Source
from bddfta.model.caveats import Caveat

HEADING = ("name", "kind", "model", "event_tree", "initiating_event", "alignment", "phase")
_OF_A_SET = ("order", "events", "negated", "probability", "frequency", "sequence", "set_initiator")
_OF_THE_RUN = ("count", "sets", "cutoff", "notes", "shared", "share", "share_lower", "share_upper")
_SUMS = ("end-state", "total")
_LATEST_VERSION = 1
_GUARDED = re.compile(r"'(?=\s*[-=+@])")  # how a CSV keeps a name from being taken for a formula


def read_result(source: Source) -> CutSetFile:
    document = parsed(source)
    try:
        if document["format_version"] > _LATEST_VERSION:
            raise ModelError("this result was written by a later bddfta; upgrade", source.at())
        if document["command"] != "cutsets":
            message = f"this is a result of '{document['command']}', which is no model and holds no cut sets"
            raise ModelError(message, source.at())
        if document.get("options", {}).get("kind") == "path sets":
            raise ModelError("these are path sets, not cut sets", source.at())
        lists = [_of_record(record, source.at()) for record in document["results"] if record["sets"] is not None]
        values = {name: float(value) for name, value in document.get("values", {}).items() if value is not None}
        lost = _lost_dependence(document["results"], source.at())
    except KeyError as error:
        raise ModelError(f"this is no complete result of bddfta: the key {error} is missing", source.at()) from None
    except (TypeError, ValueError, AttributeError):
        raise ModelError("this is no result of bddfta: a value has the wrong type", source.at()) from None
    return CutSetFile(_without_excerpts(lists), values, lost)


def _lost_dependence(records: list[dict[str, Any]], where: Location) -> list[Problem]:
    """Sets do not say how their events depend on each other, so their union may differ from the stored result."""
    found: list[Problem] = []
    if any("ignore order" in note for record in records for note in record.get("notes", ())):
        found.append(Caveat("these are the sets of a dynamic tree, so their union ignores order and dormancy", where))
    rules = (rule for record in records for rule in record.get("rules", ()))
    if rule := next((x for x in rules if re.search(r"(?i):\d+(?::\d+)?: (?:exclusive|never) ", x)), None):
        found.append(Caveat(f"the union of these sets keeps their rule only with --rules: {rule}", where))
    return found


def list_of(heading: Mapping[str, Any], where: Location) -> CutSetList:
    said: dict[str, Any] = {key: str(heading.get(key) or "") for key in HEADING}
    return CutSetList(where=where, **said)


def _of_record(record: Mapping[str, Any], where: Location) -> CutSetList:
    listed = list_of(record, where)
    listed.count = None if record.get("count") is None else int(record["count"])
    for each in record["sets"]:
        events, negated = (tuple(map(str.strip, each.get(key, ()))) for key in ("events", "negated"))
        probability, frequency = (None if each.get(x) is None else float(each[x]) for x in ("probability", "frequency"))
        origin, start = (str(each.get(key) or "") for key in ("sequence", "initiating_event"))
        listed.add(Product(events, negated, probability, 0, frequency, origin, start))
    return listed


def _without_excerpts(lists: list[CutSetList]) -> list[CutSetList]:
    """Beside the lists of its sequences, a sum only repeats its first few sets."""
    sequences = {f"{x.event_tree}/{x.name}" for x in lists if x.kind == "sequence"}
    return [x for x in lists if x.kind not in _SUMS or x.is_complete or any(y.origin not in sequences for y in x.sets)]


def is_ours(table: Table) -> bool:
    return {"kind", "events", "negated"} <= set(map(words_of, table.titles.values()))


def read_our_tables(tables: list[Table], pages: list[Page]) -> CutSetFile:
    lists: dict[tuple[str, ...], CutSetList] = {}
    for table in tables:
        _read_rows(table, lists)
    for page in pages:
        if page.title == "run":  # the options and inputs, which our workbooks have in a sheet of their own
            for record in page.records:
                record.take_all()
    return CutSetFile(_without_excerpts(list(lists.values())))


def _read_rows(table: Table, lists: dict[tuple[str, ...], CutSetList]) -> None:
    keys = {words_of(title).replace(" ", "_"): place for place, title in table.titles.items()}
    places = {key: place for key, place in keys.items() if key in (*HEADING, *_OF_A_SET, *_OF_THE_RUN)}
    for record in table.rows:
        row, where = {key: record.take(place) for key, place in places.items()}, record.where
        heading = (where.file, *(row.get(key, "") for key in HEADING))
        if heading not in lists:
            lists[heading] = list_of({key: unguarded(row.get(key, "")) for key in HEADING}, where)
        try:
            table.check_width(record)
            figures = [table.number(row[x], x, True) if row.get(x) else None for x in ("probability", "frequency")]
            if row.get("sets") == "path sets":
                raise ModelError("these are path sets, not cut sets")
            if not row.get("name"):
                raise ModelError("this row has no name")
            lists[heading].count = int(table.number(row["count"], "count")) if row.get("count") else None
            found = _our_literals(row)
        except ModelError as error:
            raise ModelError(str(error), where) from None
        if found is not None:
            origin, start = (unguarded(row.get(key, "")) for key in ("sequence", "set_initiator"))
            lists[heading].add(Product(*found, figures[0], where.line, figures[1], origin, start))


def _our_literals(row: dict[str, str]) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """None for the row of a target that has no sets."""
    events, negated = (tuple(unguarded(x).split("; ")) if x else () for x in (row.get("events"), row.get("negated")))
    order = row.get("order", "")
    if order.isdigit() and int(order) != len(events) + len(negated):
        raise ModelError(f"the order is {order}, but {len(events) + len(negated)} events are listed between semicolons")
    return (events, negated) if events or negated or order else None


def unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _GUARDED.match(cell) else cell
