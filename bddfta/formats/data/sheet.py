"""Finds the table in a CSV file, however a spreadsheet saved it, and reads its numbers."""

import csv
import difflib
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.text import Source, not_a_number, parse_number

_HOURS = ("h", "hr", "hrs", "hour", "hours")
_HOURLY = tuple(form.format(unit) for unit in _HOURS for form in ("1/{}", "/{}", "per {}", "{} 1", "{}^ 1"))
_YEARLY = tuple(form.format(unit) for unit in ("y", "yr", "year", "a") for form in ("1/{}", "/{}", "per {}"))
# Each column: its other titles, and the units that its title may state. A column with units holds numbers.
_COLUMNS: dict[str, tuple[tuple[str, ...], tuple[str, ...] | None]] = {
    "name": (("event", "basic event", "event name", "basic event name"), None),
    "probability": (("prob", "failure probability", "unavailability"), ("per demand", "1/demand", "/demand")),
    "frequency": (("freq",), _YEARLY),
    "value": ((), ()),
    "rate": (("lambda", "failure rate"), _HOURLY),
    "time": (("mission time",), _HOURS),
    "repair time": (("mttr",), _HOURS),
    "test interval": ((), _HOURS),
    "failure model": (("calculation type",), None),
    "distribution": ((), None),
    "error factor": (("ef",), ("95%",)),
    "standard deviation": (("std", "sd"), ()),
    "distribution parameter": ((), ()),
    "correlation class": (("correlation",), None),
    "label": (("description",), None),
}
_TITLES = {title: column for column, (others, _) in _COLUMNS.items() for title in (column, *others)}
_NUMERIC = frozenset(column for column, (_, units) in _COLUMNS.items() if units is not None)
STATES = {"true": True, "false": False, "ignore": None}
_ROWS_ABOVE_HEADER = 100
_TITLE = re.compile(r"(.*?) ?(?:[(\[] ?(.*?) ?[)\]])?", re.DOTALL)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 8.760 may be hours of a year, or less than nine
_FRACTION = re.compile(r"\d+(?:[eEdD][-+]?\d+)?")


@dataclass
class Row:
    """The cells of one row that are not empty. `state` is the word true, false or ignore in place of a value."""

    name: str
    where: Location = field(compare=False)
    numbers: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    state: str = ""


@dataclass
class Sheet:
    rows: dict[str, Row] = field(default_factory=dict)
    has_values: bool = False  # whether it has a column of numbers
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)


@lru_cache(maxsize=4)  # a batch lays the same sheets over every model
def read_sheet(source: Source) -> Sheet:
    try:
        separator, (header, titles), records = _table(source)
        columns = _columns(titles, header)
    except ModelError as error:
        return Sheet(problems=error.problems)
    sheet = Sheet(has_values=not _NUMERIC.isdisjoint(columns))
    if not records:
        sheet.warnings.append(Problem("there are no rows under the header", header))
    numbers = [x for _, cells in records for y, x in zip(columns, cells, strict=False) if y in _NUMERIC]
    marks = {mark for x in numbers if not _GROUPED.fullmatch(x) for mark in ".," if mark in x}
    # Where the decimal mark is a comma, spreadsheets separate cells by semicolons.
    decimal_mark = marks.pop() if len(marks) == 1 else "." if not marks and separator == "," else ""
    for where, cells in records:
        try:
            _check_width(cells, columns, separator)
            row = _row(where, cells, columns, titles, decimal_mark)
        except ModelError as error:
            sheet.problems.append(Problem(str(error), where))
            continue
        if (first := sheet.rows.setdefault(row.name, row)) != row:
            sheet.problems.append(Problem(f"'{row.name}' has two different rows; first at {first.where}", where))
    for title in (title for title, column in zip(titles, columns, strict=True) if not column):
        cells = [row.attributes.get(title, "").replace(",", ".") for row in sheet.rows.values()]
        if any(parse_number(cell) is not None and not cell.isdigit() for cell in cells):
            message = f"the column '{title}' holds numbers, but is read as an attribute and changes no value"
            sheet.warnings.append(Problem(message, header))
    return sheet


Record = tuple[Location, list[str]]


def _table(source: Source) -> tuple[str, Record, list[Record]]:
    """The separator, the header and the rows. The header is the first row that has a name column and another."""
    found = []
    for separator in ",;\t":
        records = _records(source, separator, strict=False)
        for _, (where, cells) in zip(range(_ROWS_ABOVE_HEADER), records, strict=False):
            if sum(map(bool, cells)) > 1 and any(_TITLES.get(_split_title(cell)[0]) == "name" for cell in cells):
                found.append((where.line, -len(cells), separator))
                break
    if not found:
        raise ModelError("there is no header row with a column 'name' and another, such as 'probability'", source.at())
    line, _, separator = min(found)
    header, *rows = (record for record in _records(source, separator, strict=True) if record[0].line >= line)
    return separator, header, [row for row in rows if row[1] != header[1]]


def _records(source: Source, separator: str, strict: bool) -> Iterator[Record]:
    reader = csv.reader(io.StringIO(source.text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if strict and reader.line_num > line and source.text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            if any(cells) and not cells[0].startswith("#"):
                yield source.at(line), cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ModelError(f"broken CSV: {error}", source.at(line)) from None


def _split_title(title: str) -> tuple[str, str]:
    """The words of a column's title, and the unit in its brackets."""
    match = _TITLE.fullmatch(" ".join(re.sub("[-_]", " ", title[:200].casefold()).split()))
    return (match[1], match[2] or "") if match else (title, "")


def _columns(titles: list[str], where: Location) -> list[str]:
    """The column that each title stands for; "" for an attribute."""
    columns, problems = [], []
    seen: set[str] = set()
    for title in titles:
        words, unit = _split_title(title)
        column = _TITLES.get(words, "")
        units = _COLUMNS[column][1] if column else None
        # A misspelt title would otherwise be taken for an attribute, and its values lost.
        near = [] if column else difflib.get_close_matches(words, [x for x in _TITLES if len(x) > 5], 1, 0.85)
        if near:
            problems.append(Problem(f"the column '{title}' is not known; did you mean '{near[0]}'?", where))
        elif unit and units is not None and unit not in units:
            fix = "rates and times are in hours, frequencies per year and probabilities fractions of 1"
            problems.append(Problem(f"the unit of the column '{title}' is not converted: {fix}", where))
        elif title and (column or title) in seen:
            problems.append(Problem(f"the column '{column or title}' is given twice", where))
        seen.add(column or title)
        columns.append(column)
    if problems:
        raise ModelError(problems)
    return columns


def _check_width(cells: list[str], columns: list[str], separator: str) -> None:
    pairs = zip(columns, cells, cells[1:], strict=False) if separator == "," and len(cells) != len(columns) else ()
    for column, whole, fraction in pairs:
        if (
            column in ("probability", "frequency", "value", "rate")
            and whole.isdigit()
            and _FRACTION.fullmatch(fraction)
        ):
            raise ModelError(f"'{whole},{fraction}' is either two cells or one number; write a decimal point")
    if any(cells[len(columns) :]):
        raise ModelError(f"this row has {len(cells)} cells, and the header {len(columns)}")


def _row(where: Location, cells: list[str], columns: list[str], titles: list[str], decimal_mark: str) -> Row:
    row = Row("", where)
    for column, title, cell in zip(columns, titles, cells, strict=False):
        if not cell:
            continue
        if not title:
            raise ModelError(f"'{cell[:40]}' is in a column that has no title")
        if column in ("probability", "value") and cell.lower() in STATES:
            row.state = cell.lower()
        elif column in _NUMERIC:
            row.numbers[column] = _number(column, cell, decimal_mark)
        else:
            (row.texts if column else row.attributes)[column or title] = " ".join(cell.split())
    row.name = row.texts.pop("name", "")
    if not row.name:
        raise ModelError("this row has no name")
    return row


def _number(column: str, cell: str, decimal_mark: str) -> float:
    if column != "probability" and _GROUPED.fullmatch(cell) and cell[-4] != decimal_mark:
        readings = f"{cell[:-4]}{cell[-3:]} or {float(cell.replace(',', '.')):g}"
        raise ModelError(
            f"the {column} '{cell}' may be {readings}; write it without a thousands mark or with an exponent"
        )
    is_percentage = column == "probability" and cell.endswith("%")
    value = parse_number((cell[:-1] if is_percentage else cell).replace(",", "."))
    if value is None:
        raise ModelError(f"the {column} {not_a_number(cell)}")
    return value / 100 if is_percentage else value
