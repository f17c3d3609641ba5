"""The cells of a file, which know whether a reader took them. `leftovers.py` reports those that none did."""

from dataclasses import dataclass, field, replace

from bddfta.errors import Location, Problem


class StoredNumber(str):
    """A cell that a workbook stores as a number, so there is no doubt about its decimal mark."""

    is_percent = False  # its format shows a hundred times the number, and a per cent sign
    words = ""  # the text that its format shows beside the number


@dataclass(slots=True, eq=False)
class Record:
    """A row of a table, or a line of text. `cells` are those that are not empty, by their column, from 0.

    A reader may look at any cell, and takes those that it puts to use.
    """

    where: Location
    cells: dict[int, str]
    width: int = 0  # in a CSV file, the number of cells, empty ones too
    merged: frozenset[int] = frozenset()  # the columns in which it shares the cell of a row above
    taken: set[int] = field(default_factory=set)
    formats_taken: frozenset[int] = frozenset()

    def look(self, place: int | None) -> str:
        return "" if place is None else self.cells.get(place, "")

    def take(self, place: int | None) -> str:
        """The cell in a column; "" if it is empty, or the table has no such column."""
        if place not in self.cells:
            return ""
        self.taken.add(place)
        return self.cells[place]

    def take_all(self) -> None:
        self.taken.update(self.cells)

    def take_format(self, place: int) -> None:
        """Say that the words in the number format of a cell were understood."""
        self.formats_taken |= {place}

    def left(self) -> dict[int, str]:
        if len(self.taken) == len(self.cells):
            return {}
        return {place: cell for place, cell in self.cells.items() if place not in self.taken}


@dataclass(eq=False)
class Page:
    """A text file, or one sheet of a workbook. `warnings` are about cells that its user cannot see as they are read.

    Its `notes` are the text that stands beside the cells: in notes on them, and in text boxes.
    """

    path: str
    records: list[Record]
    title: str = ""  # of a sheet
    is_hidden: bool = False
    warnings: list[Problem] = field(default_factory=list)
    notes: list[tuple[Location, str]] = field(default_factory=list)

    def untaken(self) -> "Page":
        """A copy for a reader, since several may read one workbook."""
        return replace(self, records=[Record(x.where, x.cells, x.width, x.merged) for x in self.records])
