"""Reports, once for each kind, whatever the readers of a file did not take, unless it is plainly prose."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bddfta.errors import Location, Problem
from bddfta.formats.data import prose
from bddfta.formats.data.cells import Page, Record, StoredNumber
from bddfta.formats.data.tables import Table, is_comment
from bddfta.formats.data.units import FRACTION, HOURS, ONE, PER_HOUR, PER_YEAR, RATE, Unit, parse_unit, units_named_in
from bddfta.model.caveats import Caveat

# Each quantity that a file gives without a unit, and the one that it is taken in. A `value` can be in any.
Assumed = Mapping[str, Unit | None]

_QUOTED = 3  # cells in one message
_TAKEN_AS = {HOURS: "hours", PER_HOUR: "per hour", PER_YEAR: "per year", ONE: "a fraction", None: "it is written"}


class _Cell(NamedTuple):
    """Unless it `is_telling` by its looks, it is prose, or else a name of the model."""

    where: Location
    text: str
    is_telling: bool


@dataclass
class Leftovers:
    """What is left of one file. Only the model can tell whether a plain word is a name, so the `report` comes later."""

    assumed: Assumed = field(default_factory=dict)
    _certain: list[Problem] = field(default_factory=list)
    _cells: dict[tuple[str, Location | None], list[_Cell]] = field(default_factory=dict)  # by what to say, and where
    _units: dict[str, Problem] = field(default_factory=dict)  # by the quantity that a remark may give the unit of

    @classmethod
    def of(cls, pages: Iterable[Page], tables: Iterable[Table] = (), assumed: Assumed | None = None) -> "Leftovers":
        found = cls(assumed or {})
        table_of = {row: table for table in tables for row in (*table.rows, *table.comments)}
        for page in pages:
            found._look_through(page, table_of)
        return found

    def report(self, names: Container[str] = ()) -> list[Problem]:
        problems = [*self._certain, *self._units.values()]
        for (message, where), cells in self._cells.items():
            if telling := [cell for cell in cells if cell.is_telling or _is_named(cell.text, names)]:
                problems.append(Caveat(message.replace("{}", _quoted(telling), 1), where or telling[0].where))
        return problems

    def _leave(self, message: str, cell: _Cell, where: Location | None = None) -> None:
        self._cells.setdefault((message, where), []).append(cell)

    def _look_through(self, page: Page, table_of: Mapping[Record, Table]) -> None:
        if page.title and not any(record.taken for record in page.records):
            self._unread_sheet(page)
            return
        self._certain += page.warnings
        self._remark(page.title, "the name of the sheet", Location(page.path))
        for where, note in page.notes:
            self._remark(note, "a note" if where.line else "a text box", where)
        is_above = any(record in table_of for record in page.records)  # text has no header to be above
        for record in page.records:
            is_above = is_above and not record.taken
            if page.title:
                self._number_formats(record)
            if left := record.left():
                self._rest_of(record, left, table_of.get(record), is_above)

    def _unread_sheet(self, page: Page) -> None:
        cells = list(_cells_of_a_sheet(page))
        held = "numbers" if any(prose.is_quantity(cell.text) for cell in cells) else "names"
        cause = "is hidden" if page.is_hidden else "has no header that is known here"
        for cell in cells:
            self._leave(f"this sheet holds {held}, but {cause}, so it is not read: {{}}", cell, Location(page.path))
        if not page.is_hidden:
            for record in page.records:
                for text in record.cells.values():
                    self._remark(text, "this sheet", record.where)

    def _rest_of(self, record: Record, left: dict[int, str], table: Table | None, is_above: bool) -> None:
        if table is not None and not is_comment(record):
            for place in [place for place in left if place in table.titles]:
                self._in_a_column(table, table.titles[place], record, left.pop(place))
        text = ", ".join(left.values())
        place_of_text = "a line above the table" if is_above else "this line"
        may_be_one_remark = len(left) == 2 and not any(map(prose.is_quantity, left.values()))
        if may_be_one_remark and self._remark(": ".join(left.values()), place_of_text, record.where):
            return  # such as "Time unit" and "d"
        left = {place: cell for place, cell in left.items() if not self._remark(cell, place_of_text, record.where)}
        if not left or (text.startswith("#") and (table is None or len(left) == 1)):
            return  # a comment that is no row
        if table is None:
            message = "{} stands above the header, and is not read" if is_above else "{} is not read"
        elif is_comment(record):
            message = "{} is not read, since a row that starts with '#' is a comment"
        else:
            message = "{} is in a column that has no title, and is not read"
        cells = list(_loose_cells(record, left))
        if any(cell.is_telling for cell in cells):
            cells = [_Cell(record.where, text, True)]
        for cell in cells:
            self._leave(message, cell)

    def _in_a_column(self, table: Table, title: str, record: Record, text: str) -> None:
        if self._remark(text, f"the column '{title}'", record.where, is_a_cell=True):
            return
        is_telling = prose.is_quantity(text) or prose.is_state(text)
        if prose.titles_marks(title) and (prose.whole_number(text) or not is_telling):
            if not prose.titles_names(title) or _repeats_what_is_taken(record, text):
                return
            is_telling = False
        elif not prose.titles_remarks(title):
            is_telling = is_telling or prose.looks_like_names(text)
        cell = _Cell(record.where, text, is_telling)
        self._leave(f"the column '{title}' is not read; it holds {{}}", cell, table.where)

    def _number_formats(self, record: Record) -> None:
        for place in record.taken - record.formats_taken:
            cell = record.cells[place]
            if isinstance(cell, StoredNumber) and any(x.isalpha() or x in "%‰*\u00d7" for x in cell.words):
                message = "a number format shows {} beside the number, and only the number is read"
                self._leave(message, _Cell(record.where, cell.words, True))

    def _remark(self, text: str, place: str, where: Location, is_a_cell: bool = False) -> bool:
        """Whether a text names another unit or kind of number than was assumed, which is then reported."""
        found = list(_other_units(text, self.assumed)) or list(self._other_kind(text, is_a_cell))
        for quantity, written in found:
            taken = f"a {quantity} without a unit is taken as {_TAKEN_AS[self.assumed[quantity]]}"
            self._units.setdefault(written.lower(), Caveat(f"{taken}, though {place} says '{written}'", where))
        return bool(found)

    def _other_kind(self, text: str, may_stand_alone: bool) -> Iterator[tuple[str, str]]:
        if "rate" in self.assumed or "frequency" in self.assumed:
            return  # the text is about those
        for quantity in ("value", "probability"):
            if quantity in self.assumed and (word := prose.kind_stated_by(text, may_stand_alone)):
                yield quantity, word

    def attribute(self, title: str, where: Location, texts: Mapping[str, Location], is_ours: bool) -> None:
        """A column that was taken only as an attribute. Its title `is_ours` if it has a word that bears on a value."""
        rest = "is read as an attribute and changes no value"
        numbers = list(filter(prose.is_quantity, texts))
        is_marks = prose.titles_marks(title) and not is_ours
        if numbers and not (is_marks and all(map(prose.whole_number, numbers))):
            self._certain.append(Caveat(f"the column '{title}' holds numbers, but {rest}", where))
        elif any(self._gives_a_unit(text, is_ours) for text in texts):
            self._certain.append(Caveat(f"the column '{title}' holds units, but {rest}", where))
        elif any(is_ours or prose.is_state(text) or any(self._other_kind(text, False)) for text in texts):
            self._certain.append(Caveat(f"the column '{title}' {rest}", where))
        elif not is_marks:
            for text, place in texts.items():
                self._leave(f"the column '{title}' holds the name {{}}, but {rest}", _Cell(place, text, False), where)

    def _gives_a_unit(self, text: str, is_ours: bool) -> bool:
        unit = parse_unit(text)
        if unit is not None and (is_ours or (unit.dimension == RATE and unit != PER_HOUR)):
            return True
        return any(_other_units(text, self.assumed))


def _other_units(text: str, assumed: Assumed) -> Iterator[tuple[str, str]]:
    """Each quantity without a unit for which a text names another than was assumed, and that unit as it is written."""
    if not assumed:
        return
    for written, unit in units_named_in(text):
        for quantity, taken in assumed.items():
            if taken is None:
                differs = unit is None or (unit.dimension in (RATE, FRACTION) and unit != ONE)
            else:
                differs = unit is None or (unit.dimension == taken.dimension and unit != taken)
            if differs:
                yield quantity, written


def _repeats_what_is_taken(record: Record, text: str) -> bool:
    taken = {word for place in record.taken for word in prose.words_in(record.cells[place])}
    return taken.issuperset(prose.words_in(text))


def _cells_of_a_sheet(page: Page) -> Iterator[_Cell]:
    """Under a title such as "Revision" or "Author", as in the history of a workbook, only a value is telling."""
    titles: dict[int, str] = {}
    for record in page.records:
        marks = {place: cell for place, cell in record.cells.items() if prose.titles_marks(titles.get(place, ""))}
        for text in marks.values():
            yield _Cell(record.where, text, prose.is_a_fraction(text))
        yield from _loose_cells(record, {place: cell for place, cell in record.cells.items() if place not in marks})
        if len(record.cells) > 1:
            titles = record.cells | titles


def _loose_cells(record: Record, cells: Mapping[int, str]) -> Iterator[_Cell]:
    """Cells that are under no title, but for those after a word such as "Revision"."""
    for place, text in cells.items():
        if place - 1 in cells and prose.titles_marks(cells[place - 1]) and not prose.is_a_fraction(text):
            continue
        text = text.removeprefix("#").strip()
        is_value = prose.is_quantity(text) or prose.is_state(text) or prose.holds_a_figure(text)
        yield _Cell(record.where, text, is_value or prose.looks_like_names(text))


def _is_named(text: str, names: Container[str]) -> bool:
    words = prose.words_in(text)
    return text in names or (bool(words) and all(word in names for word in words))


def _quoted(cells: list[_Cell]) -> str:
    texts = list(dict.fromkeys(cell.text for cell in cells))
    listed = ", ".join(f"'{text[:40]}'" for text in texts[:_QUOTED])
    return f"{listed} and {len(texts) - _QUOTED:,} more" if len(texts) > _QUOTED else listed
