"""Reads a file of cases: a CSV file or a workbook with the columns case, name, value and, if wanted, hours."""

import difflib
import re
from dataclasses import dataclass, field, replace

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.data.cells import Record, StoredNumber
from bddfta.formats.data.leftovers import Leftovers
from bddfta.formats.data.tables import Table, is_comment, tables_in, two_cells_or_one, words_of
from bddfta.formats.data.units import HOURS, TIME, Unit, parse_unit, split_unit
from bddfta.formats.text import Source
from bddfta.model.caveats import Caveat
from bddfta.targets.case import Case
from bddfta.targets.names import STATES, parse_setting

_COLUMNS = {
    "case": ("case name", "scenario"),
    "name": ("event", "basic event", "event name", "pattern"),
    "value": ("setting", "new value"),
    "hours": ("duration",),
}
_TITLES = {title: column for column, others in _COLUMNS.items() for title in (column, *others)}
_TITLE = re.compile(r"(.*?) ?(?:[(\[](.*)[)\]])?")  # its words, and a unit in brackets
_NAMES_OF_THE_BASE = ("base", "baseline", "base case")  # the only cases that may set nothing
_LIKENESS_OF_A_TYPO = 0.75
_NUMBERED = re.compile(r"#\d")  # as in "#2 train out", which is no comment
_MAY_BE_A_NAME = re.compile(r"#\w")


@dataclass
class _Draft:
    where: Location
    settings: dict[str, float | str] = field(default_factory=dict)
    rows: dict[str, Location] = field(default_factory=dict)
    hours: float | None = None


def read_cases(source: Source) -> list[Case]:
    """The cases in the order of their first rows. The first also has the warnings about the file."""
    tables, pages = tables_in(source, lambda cells: {"case", "name"} <= {_column(cell) for cell in cells})
    if not tables:
        raise ModelError("there is no header row with the columns 'case', 'name' and 'value'", source.at())
    reader = _Reader()
    for table in tables:
        reader.read(table)
    problems = reader.problems or [
        Problem(f"the case '{name[:40]}' sets nothing", draft.where)
        for name, draft in reader.drafts.items()
        if not draft.settings and name.casefold() not in _NAMES_OF_THE_BASE
    ]
    if problems or not reader.drafts:
        raise ModelError(problems or [Problem("there are no cases under the header", tables[0].where)])
    first, *others = (Case(name, x.settings, x.hours, rows=x.rows) for name, x in reader.drafts.items())
    names = {name for draft in reader.drafts.values() for name in draft.settings}
    left = Leftovers.of(pages, tables, reader.assumed).report(names)
    return [replace(first, warnings=(*source.warnings, *reader.warnings, *left)), *others]


def _split(title: str) -> tuple[str, str]:
    match = _TITLE.fullmatch(words_of(title))
    return (match[1], (match[2] or "").strip()) if match else (title, "")


def _column(title: str) -> str:
    """Empty for a column of the analyst's own, such as a comment."""
    return _TITLES.get(_split(title)[0], "")


def _places(table: Table) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, title in table.titles.items():
        column, unit = _column(title), _split(title)[1]
        if column in places:
            raise ModelError(f"the column '{column}' is given twice", table.where)
        if column == "value" and unit:
            raise ModelError(f"the unit of the column '{title}' is not converted; leave it out", table.where)
        places |= {column: place} if column else {}
    lacking = [title for title, column in _TITLES.items() if column not in places]
    for title in (x for x in table.titles.values() if not _column(x)):
        for near in difflib.get_close_matches(_split(title)[0], lacking, 1, _LIKENESS_OF_A_TYPO):
            raise ModelError(f"the column '{title}' is not known; did you mean '{near}'?", table.where)
    if "value" not in places:
        raise ModelError("there is no column 'value'", table.where)
    return places


def _unit_of_hours(table: Table, title: str) -> Unit | None:
    written = _split(title)[1]
    unit = parse_unit(written)
    if written and (unit is None or unit.dimension != TIME):
        raise ModelError(f"'{written}' in the column '{title}' is not a unit of time", table.where)
    return unit


class _Reader:
    def __init__(self) -> None:
        self.drafts: dict[str, _Draft] = {}
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []
        self.assumed: dict[str, Unit | None] = {}

    def read(self, table: Table) -> None:
        """A row without a case belongs to the one above it."""
        places = _places(table)
        unit = _unit_of_hours(table, table.titles[places["hours"]]) if "hours" in places else None
        table.find_decimal_mark(places[column] for column in ("value", "hours") if column in places)
        case = doubtful = heading = ""
        for row in sorted([*table.rows, *table.comments], key=lambda row: row.where.line):
            own = " ".join(row.look(places["case"]).split())
            if is_comment(row) and not (
                _NUMBERED.match(own) and row.look(places["name"]) and row.look(places["value"])
            ):
                if own.strip("#") and (row.look(places["value"]) or _NUMBERED.match(own)):
                    doubtful = own
                heading = own if _MAY_BE_A_NAME.match(own) else ""
                continue
            if heading and case and not (own or doubtful):
                message = f"'{heading[:40]}' is taken as a comment, so this row belongs to the case '{case[:40]}'"
                self.warnings.append(Caveat(message, row.where))
            heading = ""
            try:
                if doubtful and not own:
                    raise ModelError(
                        f"this row belongs to '{doubtful[:40]}' if that is a case, and to the case above it if that "
                        "is a comment; write its case in it"
                    )
                case, doubtful = own or case, ""
                self._row(table, places, row, case, unit)
            except ModelError as error:
                self.problems.append(Problem(str(error), row.where))

    def _row(self, table: Table, places: dict[str, int], row: Record, case: str, unit: Unit | None) -> None:
        table.check_width(row, [places["value"]] if row.width > table.width else [])
        for place in (places[column] for column in ("value", "hours") if column in places):
            if re.search(r",(?:0\d|\d+[eE]-)", number := table.split_number(row, place)):
                raise ModelError(two_cells_or_one(number))
        if not case:
            raise ModelError("this row has no case")
        row.take(places["case"])
        draft = self.drafts.setdefault(case, _Draft(row.where))
        if row.look(places.get("hours")):
            _add_hours(draft, self._hours(table, row, places["hours"], unit))
        name, value = row.take(places["name"]), row.take(places["value"])
        if name or value:
            _add_setting(draft, " ".join(name.split()), self._setting(table, value, row.where), row.where)

    def _hours(self, table: Table, row: Record, place: int, unit: Unit | None) -> float:
        cell = row.take(place)
        number, written = (cell, cell.words) if isinstance(cell, StoredNumber) else split_unit(cell)
        own = parse_unit(written)
        if own is not None and own.dimension == TIME:
            row.take_format(place)
            return table.number(number, "duration") * own.size
        if unit is None:
            self.assumed["duration"] = HOURS
        return table.number(cell, "duration") * (unit or HOURS).size

    def _setting(self, table: Table, cell: str, where: Location) -> float | str:
        if not cell:
            raise ModelError("this row has no value")
        if cell.lower() in STATES:
            return cell.lower()
        if cell.startswith("*"):
            return _factor(table.number(cell[1:].strip(), "factor"))
        if cell.endswith("%"):
            fraction = table.number(cell[:-1].strip(), is_small=True) / 100
            return _factor(1 + fraction) if cell[0] in "+-\u2212" else fraction
        if cell[0].isalpha():
            raise ModelError(f"the value '{cell[:40]}' is not a number, true, false or ignore, or a factor such as *10")
        value = table.number(cell)
        if isinstance(cell, StoredNumber) and cell.is_percent:
            return _factor(1 + value) if value < 0 or "+" in cell.words else value
        if cell.startswith("+"):
            self.warnings.append(Caveat(f"'{cell}' is taken as the new value, and is not added to the old one", where))
        self.assumed["value"] = None
        return value


def _factor(by: float) -> float | str:
    return parse_setting(f"*{by:.15g}")


def _add_hours(draft: _Draft, hours: float) -> None:
    if hours < 0:
        raise ModelError("the hours cannot be negative")
    if draft.hours not in (None, hours):
        raise ModelError(f"this case lasts {draft.hours:g} hours in an earlier row, and {hours:g} here")
    draft.hours = hours


def _add_setting(draft: _Draft, name: str, value: float | str, where: Location) -> None:
    if not name:
        raise ModelError("this row has a value but no name")
    if draft.settings.setdefault(name, value) != value:
        raise ModelError(f"'{name}' has two different values in one case; first at {draft.rows[name]}")
    draft.rows.setdefault(name, where)
