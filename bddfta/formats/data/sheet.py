"""Reads the rows of event data in a CSV file or a workbook: their numbers with their units, and their attributes."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile
from math import isclose

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.data.cells import Page, Record, StoredNumber
from bddfta.formats.data.columns import (
    MEANS,
    TIMES,
    Column,
    bears_on_a_value,
    columns_of,
    contradicts,
    dimensions_of,
    is_name_title,
    not_a_unit,
    quantity_called,
    without_brackets,
)
from bddfta.formats.data.leftovers import Leftovers
from bddfta.formats.data.prose import is_quantity, titles_marks
from bddfta.formats.data.tables import Table, tables_in, two_cells_or_one
from bddfta.formats.data.transitions import Transitions, as_rates
from bddfta.formats.data.units import (
    FRACTION,
    HOURS,
    ONE,
    PER_HOUR,
    PER_YEAR,
    RATE,
    TIME,
    Unit,
    converted,
    parse_unit,
    split_unit,
)
from bddfta.formats.text import Source
from bddfta.model.caveats import Caveat
from bddfta.targets.names import STATES

_RECIPROCALS = {"mtbf": "rate", "repair rate": "repair time"}
_AGREEMENT = 0.01  # between a rate and its MTBF, each typed with a few digits
_ASSUMED: dict[str, Unit | None] = {"probability": ONE, "availability": ONE, "frequency": PER_YEAR, "value": None}
_ASSUMED |= {"rate": PER_HOUR, "repair rate": PER_HOUR, **dict.fromkeys((*TIMES, "mtbf"), HOURS)}
_PERCENT = Unit(FRACTION, 0.01)
_OFTEN_TINY = (*MEANS, "repair rate", "standard deviation", "distribution parameter", "dormancy")


@dataclass
class Row:
    """The cells of one row that are not empty. `state` is the word true, false or ignore in place of a value.

    Times are in hours. A probability, frequency, value or rate is as it was written, in `unit` if one was stated:
    what it must be converted to depends on what it is the value of.
    """

    name: str
    where: Location = field(compare=False)
    numbers: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    state: str = ""
    unit: Unit | None = None
    value_is: str = ""  # what another cell says that the value is, such as a rate
    has_value_column: bool = field(default=False, compare=False)


@dataclass
class Sheet:
    rows: dict[str, Row] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    components: dict[str, Transitions] = field(default_factory=dict)  # the Markov chains, whose rates are in `rows`
    leftovers: Leftovers = field(default_factory=Leftovers)


@lru_cache(maxsize=4)  # a batch lays the same sheets over every model
def read_sheet(source: Source) -> Sheet:
    try:
        tables, pages = tables_in(source, lambda cells: len(cells) > 1 and any(map(is_name_title, cells)))
    except ModelError as error:
        return Sheet(problems=error.problems)
    if not tables:
        message = "there is no header row with a column 'name' and another, such as 'probability'"
        hidden = Leftovers.of(page for page in pages if page.is_hidden)
        return Sheet(problems=[Problem(message, source.at())], leftovers=hidden)
    sheet = sheet_of(tables, pages)
    sheet.warnings += [Problem("there are no rows under the header", x.where) for x in tables if not x.rows]
    return sheet


def sheet_of(tables: list[Table], pages: list[Page]) -> Sheet:
    """The rows of the tables on some pages. Those of one name in different tables complete each other."""
    sheet, readers = Sheet(), []
    for table in tables:
        try:
            readers.append(_TableReader(as_rates(table, sheet.components), sheet))
        except ModelError as error:
            sheet.problems += error.problems
            continue
        for row in readers[-1].rows().values():
            _add(sheet, row)
    if not sheet.problems:  # or what is left is mostly the rows that were refused
        assumed = {name: _ASSUMED[name] for reader in readers for name in reader.bare if name in _ASSUMED}
        if any(map(_is_per_time, sheet.rows.values())):
            assumed.pop("value", None)  # a remark on units is then about those rows
        sheet.leftovers = Leftovers.of(pages, tables, assumed)
        for reader in readers:
            reader.review_attributes()
    return sheet


def _is_per_time(row: Row) -> bool:
    return "rate" in row.numbers or "frequency" in row.numbers or (row.unit is not None and row.unit.dimension == RATE)


def _add(sheet: Sheet, row: Row) -> None:
    first = sheet.rows.setdefault(row.name, row)
    if first is row:
        return
    for title, cell in row.attributes.items():
        if first.attributes.get(title, cell) != cell:
            message = f"'{row.name}' has its {title} at {first.where}, so '{cell[:40]}' is not read"
            sheet.warnings.append(Caveat(message, row.where))
    if not _completed(first, row):
        sheet.problems.append(Problem(f"'{row.name}' has two different rows; first at {first.where}", row.where))


def _completed(first: Row, second: Row) -> bool:
    """Add the cells of `second` to `first`, unless they contradict each other."""
    has_means = [bool(row.state) or not row.numbers.keys().isdisjoint(MEANS) for row in (first, second)]
    if all(has_means) and (first.state, first.unit) != (second.state, second.unit):
        return False
    if any(first.numbers.get(key, x) != x for key, x in second.numbers.items()):
        return False
    if any(first.texts.get(key, x) != x for key, x in second.texts.items() if key != "label"):
        return False
    first.numbers, first.texts = second.numbers | first.numbers, second.texts | first.texts
    first.attributes = second.attributes | first.attributes
    if not has_means[0]:
        first.state, first.unit, first.where = second.state, second.unit, second.where
        first.value_is = second.value_is
    return True


@dataclass
class _Cell:
    """A number, and its unit if the cell, its column or a column of units states one."""

    name: str
    value: float
    unit: Unit | None
    is_percent: bool = False  # it is shown as a percentage, which `value` has allowed for


class _TableReader:
    def __init__(self, table: Table, sheet: Sheet) -> None:
        self.table, self.sheet = table, sheet
        self.columns = columns_of(table)
        self.numbers = [place for place, column in self.columns.items() if column.holds_numbers]
        self.means = [place for place in self.numbers if self.columns[place].name in MEANS]
        table.find_decimal_mark(self.numbers)
        self.kinds = self._column_of_kinds()
        self.doubts: dict[str, list[Row]] = {}  # by what is doubtful
        self.contradicting: set[str] = set()  # the attributes that describe some row as what it is not
        self.bare: dict[str, None] = {}  # the quantities that some row gives without a unit
        self.before_whole_numbers = {
            place
            for place in self.numbers
            if any(not row.look(place).isdigit() and row.look(place + 1).isdigit() for row in table.rows)
        }

    def _column_of_kinds(self) -> int | None:
        """The place of an attribute that says of each `value` whether it is a probability or a rate."""
        if [self.columns[place].name for place in self.means] != ["value"]:
            return None
        for place in (place for place, column in self.columns.items() if not column.name):
            cells = {row.look(place) for row in self.table.rows} - {""}
            if cells and all(quantity_called(cell) in ("probability", "rate") for cell in cells):
                return place
        return None

    def rows(self) -> dict[str, Row]:
        rows: dict[str, Row] = {}
        for record in self.table.rows:
            try:
                self.table.check_width(record, self.means)
                row = self._row(record)
            except ModelError as error:
                self.sheet.problems.append(Problem(str(error), record.where))
                continue
            if (first := rows.setdefault(row.name, row)) is not row and first != row:
                self.sheet.problems.append(
                    Problem(f"'{row.name}' has two different rows; first at {first.where}", row.where)
                )
        if any(row.unit and row.unit.dimension == RATE and row.unit != PER_HOUR for row in rows.values()):
            unstated = [row for row in rows.values() if "rate" in row.numbers and row.unit is None]
            self.doubts["its rate has no unit, unlike others here, and is taken as per hour"] = unstated
        for doubt, (first, *others) in ((doubt, found) for doubt, found in self.doubts.items() if found):
            more = f"; so too in {len(others):,} more rows" if others else ""
            self.sheet.warnings.append(Caveat(f"'{first.name}': {doubt}{more}", first.where))
        return rows

    def review_attributes(self) -> None:
        """An attribute changes no value, so one that looks as if it should is reported."""
        named = next(place for place, column in self.columns.items() if column.name == "name")
        for place, column in self.columns.items():
            if column.name or place == self.kinds:
                continue
            cells = {x.look(place): x.where for x in self.table.rows if x.look(place) not in ("", x.look(named))}
            is_ours = bears_on_a_value(column.title) or column.title in self.contradicting
            self.sheet.leftovers.attribute(column.title, self.table.where, cells, is_ours)

    def _row(self, record: Record) -> Row:
        row = Row("", record.where, has_value_column=bool(self.numbers))
        numbers, units = [], []
        for place, cell in record.left().items():
            column = self.columns.get(place)
            if column is None:
                raise ModelError(f"'{cell[:40]}' is in a column that has no title")
            record.take(place)
            if column.name in ("probability", "value") and cell.lower() in STATES:
                row.state = cell.lower()
            elif column.holds_numbers:
                self._check_comma(record, place, row)
                number = self._number(record, place)
                if number.value or number.name != "shift":  # a shift of 0 may fill the rows that are no Weibull
                    numbers.append(number)
            elif column.name == "unit":
                units.append((column, cell))
            else:
                (row.texts if column.name else row.attributes)[column.name or column.title] = " ".join(cell.split())
        row.name = row.texts.pop("name", "")
        if not row.name:
            raise ModelError("this row has no name")
        if numbers:
            for column, cell in sorted(units, key=lambda pair: not pair[0].of):
                self._state_unit(column, cell, numbers)
        if self.kinds is not None:
            row.value_is = quantity_called(record.look(self.kinds))
        self._enter(row, numbers)
        self._note_doubts(row, numbers)
        return row

    def _note_doubts(self, row: Row, numbers: list[_Cell]) -> None:
        self.bare.update((x.name, None) for x in numbers if x.unit is None and not x.is_percent)
        if any(x.name == "rate" and x.is_percent and x.unit is None for x in numbers):
            doubt = "its rate is a percentage of no stated time, and is taken as per hour"
            self.doubts.setdefault(doubt, []).append(row)
        for title, cell in row.attributes.items():
            if row.numbers and contradicts(cell, row.numbers):
                self.contradicting.add(title)
            if "shape" in row.numbers and without_brackets(title) == "location" and is_quantity(cell):
                doubt = f"its {title} is taken as a place; if it is the shift of its Weibull life, title it 'shift'"
                self.doubts.setdefault(doubt, []).append(row)

    def _check_comma(self, record: Record, place: int, row: Row) -> None:
        """A row that is as wide as the header may still hold a decimal comma, if its last cell was left out."""
        number, after = self.table.split_number(record, place), self.columns.get(place + 1)
        if not number or after is None:
            return
        whole, _, fraction = number.partition(",")
        is_mark = not after.name and titles_marks(after.title)
        starts_with_zero = fraction[0] == "0" and fraction[1:2].isdigit()
        has_exponent = "e-" in fraction.lower() and after.name not in _OFTEN_TINY
        if has_exponent or (starts_with_zero and not is_mark):
            raise ModelError(two_cells_or_one(number))
        is_odd = after.name == "label" or (whole == "0" and place in self.means)
        if (is_odd or starts_with_zero) and place not in self.before_whole_numbers:
            doubt = f"the comma before its {after.title} is taken as a separator, and not as a decimal comma"
            self.doubts.setdefault(doubt, []).append(row)

    def _number(self, record: Record, place: int) -> _Cell:
        column, cell = self.columns[place], record.cells[place]
        if isinstance(cell, StoredNumber):
            return self._stored_number(record, place, cell)
        number, written = split_unit(cell)
        unit = parse_unit(written) if written else None
        if unit is None:
            return _Cell(column.name, self._plain(cell, column.name, column.unit), column.unit)
        if unit.dimension not in dimensions_of(column.name):
            raise ModelError(not_a_unit(written, column.name))
        if number.startswith("+") and unit.dimension == FRACTION:
            raise ModelError(f"'{cell}' may be the value or a change of it; write the value without a sign")
        return _in_its_own_unit(column.name, self._plain(number, column.name, unit), unit)

    def _plain(self, number: str, name: str, unit: Unit | None) -> float:
        is_small = name in ("probability", "availability") and (unit is None or unit.size >= _PERCENT.size)
        return self.table.number(number, name, is_small)

    def _stored_number(self, record: Record, place: int, cell: StoredNumber) -> _Cell:
        """A cell counts as it is shown: 5% is 0.05 whatever the title says, and a unit in its format is its own."""
        column, value = self.columns[place], self.table.number(cell)
        if cell.is_percent:
            is_fraction = column.unit is not None and column.unit.dimension == FRACTION
            return _Cell(column.name, value, ONE if is_fraction else column.unit, is_percent=True)
        unit = parse_unit(cell.words) if cell.words else None
        if unit is None or unit.dimension not in dimensions_of(column.name):
            return _Cell(column.name, value, column.unit)
        record.take_format(place)
        return _in_its_own_unit(column.name, value, unit)

    def _state_unit(self, column: Column, written: str, numbers: list[_Cell]) -> None:
        """Give the unit in a column of units to the numbers that it is meant for."""
        unit = parse_unit(written)
        if written in ("-", "1"):
            return
        if column.of:  # "time unit" is that of every time
            meant = [x for x in numbers if x.name == column.of or (column.of == "time" and x.name in (*TIMES, "mtbf"))]
            meant = [x for x in meant if x.name == column.of or x.unit is None]
        elif unit is not None and unit.dimension == TIME:
            meant = self._meant_by_a_time(column, unit, numbers)
        else:
            meant = [x for x in numbers if x.name in (*MEANS, "mtbf")][:1] or numbers[:1]
        for cell in meant:
            own = unit
            if cell.is_percent and unit is not None and unit.dimension == FRACTION:
                cell.unit = ONE
                continue
            if unit is not None and unit.dimension == TIME and cell.name in ("rate", "frequency", "repair rate"):
                own = Unit(RATE, 1 / unit.size)
            if own is None or own.dimension not in dimensions_of(cell.name):
                raise ModelError(not_a_unit(written, cell.name))
            if cell.unit not in (None, own):
                raise ModelError(f"the {cell.name} is stated in two units: '{written}', and that of its title or cell")
            cell.unit = own

    def _meant_by_a_time(self, column: Column, unit: Unit, numbers: list[_Cell]) -> list[_Cell]:
        possible = [x for x in numbers if x.name in (*TIMES, "mtbf", "value", "rate", "frequency", "repair rate")]
        possible = [x for x in possible if x.unit is None] or possible[:1] or numbers[:1]
        if len(possible) == 1 or (unit == HOURS and all(x.name not in ("value", "frequency") for x in possible)):
            return possible
        earlier = {x.name for x in takewhile(lambda other: other is not column, self.columns.values())}
        before = [x for x in possible if x.name in earlier]
        if len(before) != 1:
            either = " or the ".join(x.name for x in possible)
            raise ModelError(f"the unit may be that of the {either}; state each in its title, as in 'mtbf (years)'")
        return before

    def _enter(self, row: Row, numbers: list[_Cell]) -> None:
        means: list[_Cell] = []
        for cell in numbers:
            name, value, unit = cell.name, cell.value, cell.unit
            if name in _RECIPROCALS:
                if not value > 0:
                    raise ModelError(f"the {name} must be positive, not {value:g}")
                if name == "mtbf" and any(x.name == "standard deviation" for x in numbers):
                    raise ModelError("a standard deviation is that of a rate, not of an mtbf; give an error factor")
                hourly = HOURS if name == "mtbf" else PER_HOUR
                name, value = _RECIPROCALS[name], 1 / converted(value, unit or hourly, hourly)
                unit = PER_HOUR if name == "rate" else HOURS
            if name == "rate" and unit and unit.dimension == FRACTION:  # a rate per demand
                name = "probability"
            if name == "availability":
                row.numbers[name] = converted(value, unit or ONE, ONE)
            elif name in MEANS:
                means.append(_Cell(name, value, unit))
            elif row.numbers.setdefault(name, hours := converted(value, unit or HOURS, HOURS)) != hours:
                _must_agree(name, row.numbers[name], hours)
        for cell in means:
            if cell.name not in row.numbers:
                row.numbers[cell.name], row.unit = cell.value, cell.unit
            else:
                sizes = [(unit or PER_HOUR).size for unit in (row.unit, cell.unit)]
                _must_agree(cell.name, row.numbers[cell.name] * sizes[0], cell.value * sizes[1])
        # Beside a rate per year, a bare test interval of 1 may well be a year.
        is_slow = any(x.unit and _is_longer_than_hours(x.unit) for x in numbers)
        if is_slow and (bare := [x.name for x in numbers if x.unit is None and x.name in (*TIMES, "mtbf", "rate")]):
            taken = "per hour" if bare[0] == "rate" else "hours"
            self.doubts.setdefault(f"its {bare[0]} has no unit, and is taken as {taken}", []).append(row)


def _is_longer_than_hours(unit: Unit) -> bool:
    hours = {TIME: unit.size, RATE: 1 / unit.size}.get(unit.dimension, 0.0)
    return any(isclose(hours, period) for period in (24, 168, 730, 8760))


def _must_agree(name: str, first: float, second: float) -> None:
    if not isclose(first, second, rel_tol=_AGREEMENT):
        raise ModelError(f"two columns give the {name}, and disagree: {first:g} and {second:g}")


def _in_its_own_unit(name: str, value: float, unit: Unit) -> _Cell:
    if unit.dimension == FRACTION:
        return _Cell(name, converted(value, unit, ONE), ONE, is_percent=unit == _PERCENT)
    return _Cell(name, value, unit)
