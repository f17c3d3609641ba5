"""Cut sets in a table with titles: as `bddfta cutsets` writes them, as other programs do, or as people keep them."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from bddfta.errors import Location, ModelError
from bddfta.formats.cut_sets.lists import CutSetFile, CutSetList, Product
from bddfta.formats.cut_sets.products import FIGURE, literals
from bddfta.formats.cut_sets.results import HEADING, is_ours, list_of, read_our_tables, unguarded
from bddfta.formats.cut_sets.totals import TOTAL, misfit_of_total
from bddfta.formats.data.cells import Record
from bddfta.formats.data.leftovers import Leftovers
from bddfta.formats.data.prose import is_quantity, whole_number
from bddfta.formats.data.tables import Table, tables_in, two_cells_or_one, words_of
from bddfta.formats.data.units import ONE
from bddfta.formats.recognition import CUT_SET_TITLE
from bddfta.formats.text import Source
from bddfta.model.caveats import Caveat

_OF_THE_SET = r"(?:(?:minimal )?cut ?set |mcs |set |cs ?)?"
_PROBABILITY, _FREQUENCY = r"(?:prob(?:ability|\.)?)", r"(?:freq(?:uency|\.)?)"
_ROLES = {
    "probability": rf"{_OF_THE_SET}(?:{_PROBABILITY}(?: ?/ ?{_FREQUENCY})?|{_FREQUENCY} ?/ ?{_PROBABILITY})",
    "frequency": rf"{_OF_THE_SET}{_FREQUENCY}",
    "number": rf"{_OF_THE_SET}(?:no\.?|nr\.?|id|number|index)|.*#",
    "order": rf"{_OF_THE_SET}(?:order|size|length)|(?:number|no\.?|#) of events",
    "name": "gate|top|top event",
    "sequence": "sequence",
    "set_initiator": "set initiator",
    **{key: key.replace("_", " ") for key in HEADING if key != "name"},
}
# The parts of the total that the sets make up, which follow from their figures.
_SHARE = re.compile(r"(?!.*(?:prob|freq)).*(?:%|percent|contribution|share|importance|cumulative|fussell).*|f ?v")
_ONE_OF_THE_EVENTS = re.compile(r"(?:basic )?event ?\d+(?: ?\(.*\))?")
_ONE_EVENT = re.compile(r"(?:basic )?event(?: name)?")
_SET_NUMBER = re.compile(r"(?i)(?:(?:mcs|cs|cut ?set|set)[-_ ]?|#)?\d+(?:\.0?|,0)?")
_MAY_NUMBER_THE_SETS = re.compile(r"|rank|item|set|row|line|pos\.?|position|s/n|serial|name|ref\.?")
_SAPHIRE_HEADING = re.compile(r"(?i)displaying (\d+)(?: of (\d+))? cut ?sets.*")


def read_table(source: Source) -> CutSetFile | None:
    """None unless a table has a column of cut sets, or the columns "event 1", "event 2" and so on."""
    tables, pages = tables_in(source, lambda cells: any(re.fullmatch(CUT_SET_TITLE, cell) for cell in cells[:200]))
    tables = [table for table in tables if table.width != 1]
    if not tables:
        return None
    if ours := list(filter(is_ours, tables)):
        found = read_our_tables(ours, pages)
        found.leftovers = Leftovers.of(pages, tables)
        return found
    found, lists = CutSetFile([], is_plain=True), dict[tuple[str, ...], CutSetList]()
    tables = list(map(_aligned, tables))
    readers = [_Reader(table, found, lists) for table in tables]
    for reader in readers:
        reader.read()
    found.lists = list(lists.values())
    has_figures = any("probability" in reader.places for reader in readers)
    found.leftovers = Leftovers.of(pages, tables, {"probability": ONE} if has_figures else {})
    return found


def _aligned(table: Table) -> Table:
    """SAPHIRE's report starts its header, and none of its rows, with an empty cell."""
    if 0 in table.titles or not table.titles.get(1, "").endswith("#") or not all(0 in x.cells for x in table.rows[:1]):
        return table
    return replace(table, titles={place - 1: title for place, title in table.titles.items()})


def _places(table: Table) -> tuple[dict[str, int], list[int]]:
    """The column of each role, and those of the events."""
    titles = {place: words_of(title) for place, title in table.titles.items()}
    places: dict[str, int] = {}
    for place, title in titles.items():
        if role := next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, title)), ""):
            places.setdefault(role, place)
    if "name" not in places and "sequence" in places:
        places["name"] = places.pop("sequence")
    singles = [place for place, title in titles.items() if _ONE_OF_THE_EVENTS.fullmatch(title)]
    wholes = [x for x, title in table.titles.items() if re.fullmatch(CUT_SET_TITLE, title) and x not in singles]
    named = [place for place, title in titles.items() if _ONE_EVENT.fullmatch(title)]
    if len(wholes) + bool(singles or named) < 2:
        return places, wholes or singles
    # Beside the events, a column "cut set" may number the sets, and a column "events" may count them.
    counting = [x for x in wholes if all(_SET_NUMBER.fullmatch(row.look(x) or "0") for row in _set_rows(table))]
    for place in counting:
        places.setdefault("order" if "event" in titles[place] else "number", place)
    listing = [place for place in wholes if place not in counting]
    if len(listing) + bool(singles) > 1 or not (listing or singles or named):
        first, second = (table.titles[place] for place in [*(listing or wholes), *singles][:2])
        raise ModelError(f"the events may be in the column '{first}' or in '{second}'; retitle one", table.where)
    return places, listing or singles or named[:1]


def _numbers_the_sets(table: Table) -> bool:
    """Whether a first column that has a vague title, or none, counts upwards. Equal ranks may be a tie."""
    title = words_of(table.titles.get(0, ""))
    cells = [cell for row in _set_rows(table) if 0 not in row.merged and (cell := row.look(0))]
    if not _MAY_NUMBER_THE_SETS.fullmatch(title) or not cells or not all(map(_SET_NUMBER.fullmatch, cells)):
        return False
    return len(set(cells)) == len(cells) or title in ("item", "set")


def _set_rows(table: Table) -> list[Record]:
    return [row for row in table.rows if not any(map(TOTAL.fullmatch, row.cells.values()))]


@dataclass
class _Set:
    """A cut set as it is being read, from one row or from several."""

    listed: CutSetList
    row: Record
    figures: list[float | None]  # the probability and the frequency
    cells: list[str] = field(default_factory=list)
    rows: int = 0  # that have events


class _Reader:
    def __init__(self, table: Table, found: CutSetFile, lists: dict[tuple[str, ...], CutSetList]) -> None:
        self.table, self.found, self.lists = table, found, lists
        self.places, self.events = _places(table)
        if "number" not in self.places and 0 not in self.events and _numbers_the_sets(table):
            self.places["number"] = 0
        self.shares = [place for place, title in table.titles.items() if _SHARE.fullmatch(words_of(title))]
        # A list that was split at its separators runs on past the last title.
        self.runs_on = self.events[-1] == max(table.titles)
        self.is_separated = len(self.events) > 1 or any(
            len(self._event_places(row)) > 1 or re.search("[*,;&]", row.look(self.events[0])) for row in table.rows
        )
        self.heading = dict.fromkeys(HEADING, "")
        self.current: _Set | None = None
        self.totals: list[tuple[CutSetList, float, Location]] = []
        self.doubts: dict[str, Location] = {}
        self.has_said_the_order = False

    def _event_places(self, row: Record) -> list[int]:
        last = self.events[-1]
        return [
            place
            for place, cell in row.cells.items()
            if place in self.events or (self.runs_on and place > last and not re.fullmatch(f"{FIGURE}%?", cell))
        ]

    def read(self) -> None:
        for row in self.table.rows:
            try:
                self._row(row)
            except ModelError as error:
                raise ModelError(error.problems[0].message, error.problems[0].where or row.where) from None
        self._finish_set()
        if row_apart := self._first_of_a_group():
            doubt = "each row is taken as a set of its own; if an empty row ends a set, put each set in one row"
            self.doubts[doubt] = row_apart.where
        self.found.warnings += [Caveat(doubt, where) for doubt, where in self.doubts.items()]
        for listed, total, where in self.totals:
            if listed.is_complete:
                self.found.warnings += misfit_of_total(listed.sets, total, where)

    def _first_of_a_group(self) -> Record | None:
        """A row after an empty one, in a table that has one event in each row and nothing else to tell sets apart."""
        rows = self.table.rows
        if self.places or self.is_separated or any(" " in row.look(self.events[0]) for row in rows):
            return None
        return next((row for above, row in pairwise(rows) if row.where.line > above.where.line + 1), None)

    def _row(self, row: Record) -> None:
        if not self.runs_on:
            self.table.check_width(row)
        cells = [row.take(place) for place in self._event_places(row)]
        figures = [self._figure(row, role) for role in ("probability", "frequency")]
        figure = next((x for x in figures if x is not None), None)
        for place in self.shares:
            if is_quantity(row.look(place)):
                row.take(place)
        if cells and (heading := _SAPHIRE_HEADING.fullmatch(cells[0])):
            self._finish_set()
            name = row.take(self.places.get("number"))
            self.heading["name"] = self.heading["name"] if TOTAL.fullmatch(name) else name
            listed = self._list(row)
            listed.count = int(heading[2] or heading[1])
            self.totals += [] if figure is None else [(listed, figure, row.where)]
        elif not cells and figure is not None and self.current and self._is_a_total(row):
            self.totals.append((self.current.listed, figure, row.where))
        else:
            self._events(row, cells, figures)

    def _figure(self, row: Record, role: str) -> float | None:
        cell = row.take(self.places.get(role))
        if cell and (number := self.table.split_number(row, self.places[role])):
            has_a_role = self.places[role] + 1 in (*self.places.values(), *self.events, *self.shares)
            if not has_a_role or re.search(r",0\d", number):
                raise ModelError(two_cells_or_one(number))
        return self.table.number(cell, role, is_small=True) if cell else None

    def _is_a_total(self, row: Record) -> bool:
        """Of a row that has a figure and no events."""
        for place in [place for place, cell in row.cells.items() if TOTAL.fullmatch(cell)]:
            row.take(place)
            return True
        return row is self.table.rows[-1] and not row.left()

    def _list(self, row: Record) -> CutSetList:
        """A row that names no gate or sequence belongs to the one above it."""
        own = {key: unguarded(row.take(self.places.get(key))) for key in HEADING}
        if any(own.values()):
            self.heading = own
        key = (row.where.file, *self.heading.values())
        if key not in self.lists:
            self.lists[key] = list_of(self.heading, row.where)
        return self.lists[key]

    def _events(self, row: Record, cells: list[str], figures: list[float | None]) -> None:
        listed, above = self._list(row), self.current
        if above is not None and above.listed is listed and cells and self._goes_on(above, row, cells, figures):
            current = above
        else:
            self._finish_set()
            current = self.current = _Set(listed, row, figures)
        if _SET_NUMBER.fullmatch(row.look(self.places.get("number"))):
            row.take(self.places["number"])
        row.take(self.places.get("order"))
        current.cells += cells
        current.rows += bool(cells)

    def _goes_on(self, above: _Set, row: Record, cells: list[str], figures: list[float | None]) -> bool:
        """Whether a row lists more events of the set above it."""
        number = self.places.get("number")
        if not row.merged.isdisjoint(self.places.get(role) for role in ("number", "probability", "frequency")):
            return True
        has_figure = any(x is not None for x in figures)
        if not above.row.look(number):
            had_figure = any(x is not None for x in above.figures) or any(map(above.row.look, self.shares))
            if had_figure and not has_figure and not any(map(row.look, self.shares)):
                doubt = "this row has no figure, and is taken as a set of its own; if it is part of the set above, "
                self.doubts.setdefault(f"{doubt}put that set in one row", row.where)
            return False
        if row.look(number):
            if row.look(number) != above.row.look(number):
                return False
            first_cells = [above.row.look(place) for place in self._event_places(above.row)]
            if not (self._is_one_event(cells) and self._is_one_event(first_cells)):
                doubt = "this row has the number of the one above, but is taken as a set of its own"
                self.doubts.setdefault(doubt, row.where)
                return False
            if has_figure and figures != above.figures:
                raise ModelError(
                    f"two rows have the number {row.look(number)} and different figures, so they are either two sets, "
                    "or one with the values of its events; put each set in one row"
                )
            return True
        if not self._event_places(above.row):  # the set has a row of its own, and each event one with its value
            if len(cells) == 1 and figures[0] is not None and not cells[0].startswith("/"):
                self.found.values[cells[0]] = figures[0]
            return True
        if has_figure and not TOTAL.fullmatch(cells[0]):
            doubt = (
                "this row has a figure but no number, and is taken as a set of its own, not as part of the one above"
            )
            self.doubts.setdefault(doubt, row.where)
        return not has_figure

    def _is_one_event(self, cells: list[str]) -> bool:
        return len(cells) < 2 and not re.search("[*,;&]" if self.is_separated else " ", "".join(cells))

    def _finish_set(self) -> None:
        if self.current is None:
            return
        done, row = self.current, self.current.row
        self.current = None
        if not done.cells:
            raise ModelError("this row has no events; write {} for the empty set", row.where)
        try:
            parts = [literals(cell, self.is_separated) for cell in done.cells]
        except ModelError as error:
            raise ModelError(str(error), row.where) from None
        events = tuple(name for part in parts for name in part[0])
        negated = tuple(name for part in parts for name in part[1])
        self._check_order(row, len(events), len(negated))
        origin, start = (unguarded(row.take(self.places.get(key))) for key in ("sequence", "set_initiator"))
        probability, frequency = done.figures
        done.listed.add(Product(events, negated, probability, row.where.line, frequency, origin, start, done.rows))

    def _check_order(self, row: Record, events: int, negated: int) -> None:
        order = row.look(self.places.get("order"))
        if order and whole_number(order) not in (str(events), str(events + negated)) and not self.has_said_the_order:
            self.has_said_the_order = True
            self.doubts[f"the order is {order[:20]}, but {events + negated} events are read from this row"] = row.where
