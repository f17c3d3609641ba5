"""Finds the tables in a CSV file or a workbook, however a spreadsheet saved them, and reads their numbers."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.data.cells import Page, Record, StoredNumber
from bddfta.formats.text import Source, not_a_number, parse_number
from bddfta.model.caveats import Caveat

IsHeader = Callable[[list[str]], bool]  # by the cells of a row that are not empty

_ROWS_ABOVE_HEADER = 100
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 8.760 may be hours of a year, or less than nine
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([\s'.,])\d{3}(?:\1\d{3})*+((?!\1)[.,]\d+)?")
_LEADING_NUMBER = re.compile(r"[-+*]?\s*+([\d.,]++(?:[eEdD][-+]?\d)?)")
_FRACTION = re.compile(r"\d++(?:[eEdD][-+]?\d++)?+\s*+(?:%|/.*|per .*)?")  # what may follow a decimal comma
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")


@dataclass
class Table:
    """The header at `where`, with its `titles` by their column, and the rows under it but for the `comments`."""

    where: Location
    titles: dict[int, str]
    rows: list[Record]
    separator: str = ""  # none in a workbook
    width: int = 0  # of the header, in a CSV file
    decimal_mark: str = "."  # none if the table does not tell
    comments: tuple[Record, ...] = ()

    def find_decimal_mark(self, columns: Iterable[int]) -> None:
        """Learn from the numbers in these columns whether 8.760 is less than nine."""
        marks = set()
        for cell in (row.look(place) for place in columns for row in self.rows):
            number = _LEADING_NUMBER.match(cell)
            if number and not isinstance(cell, StoredNumber) and not _GROUPED.fullmatch(number[1]):
                marks |= {".", ","}.intersection(_without_thousands_marks(number[1]))
        if marks:
            self.decimal_mark = marks.pop() if len(marks) == 1 else ""

    def number(self, cell: str, what: str = "value", is_small: bool = False) -> float:
        """A number with a decimal point or comma. One that `is_small` can have no thousands mark."""
        is_certain = is_small or isinstance(cell, StoredNumber)
        if not is_certain and _GROUPED.fullmatch(cell) and cell[-4] != self.decimal_mark:
            readings = f"{cell[:-4]}{cell[-3:]} or {float(cell.replace(',', '.')):g}"
            raise ModelError(
                f"the {what} '{cell}' may be {readings}; write it without a thousands mark or with an exponent"
            )
        value = parse_number(_without_thousands_marks(cell).replace(",", "."))
        if value is None:
            hint = "; a formula needs its result, so open and save the workbook" if cell.startswith("=") else ""
            raise ModelError(f"the {what} {not_a_number(cell)}{hint}")
        return value

    def split_number(self, row: Record, place: int) -> str:
        """The number that a cell and the next one make if the comma between them is a decimal comma; else ""."""
        if self.separator == "," and row.look(place).isdigit() and _FRACTION.fullmatch(row.look(place + 1)):
            return f"{row.cells[place]},{row.cells[place + 1]}"
        return ""

    def check_width(self, row: Record, fractions: Iterable[int] = ()) -> None:
        """Refuse a row that is too long, or in which a decimal comma may have split a column of `fractions`."""
        if row.width == self.width:
            return
        for place in fractions:
            if number := self.split_number(row, place):
                raise ModelError(two_cells_or_one(number))
        if max(row.cells) >= self.width:
            raise ModelError(f"this row has {row.width} cells, and the header {self.width}")


def two_cells_or_one(number: str) -> str:
    return f"'{number[:40]}' is either two cells or one number; write a decimal point"


def _without_thousands_marks(cell: str) -> str:
    """Where they can be nothing else: 100 000, 1,000,000 and 8.760,5."""
    match = _THOUSANDS.fullmatch(cell[:40])
    is_certain = match and (match[1] not in ".," or cell.count(match[1]) > 1 or match[2])
    return cell.replace(match[1], "") if match and is_certain else cell


def tables_in(source: Source, is_header: IsHeader) -> tuple[list[Table], list[Page]]:
    """The tables of a CSV file, or of the visible sheets of a workbook, and all its cells. Only titles are taken."""
    if source.sheets:
        pages = [sheet.untaken() for sheet in source.sheets]
        return [table for page in pages if not page.is_hidden for table in _tables(page, is_header, "")], pages
    separator = _separator(source, is_header)
    if not separator:
        return [], []
    page = Page(source.path, [])
    page.records += _records(source, separator, page.warnings)
    return _tables(page, is_header, separator), [page]


def words_of(title: str) -> str:
    """A title as it is compared: in lower case, with single blanks for hyphens and underscores."""
    return " ".join(re.sub("[-_]", " ", title[:200].casefold()).split())


def _separator(source: Source, is_header: IsHeader) -> str:
    """The one that gives the first header, and the widest."""
    found = []
    for separator in ",;\t":
        rows = (row for row in _records(source, separator, None) if not is_comment(row))
        for row in islice(rows, _ROWS_ABOVE_HEADER):
            if is_header(list(row.cells.values())):
                found.append((row.where.line, -row.width, separator))
                break
    return min(found)[2] if found else ""


def _tables(page: Page, is_header: IsHeader, separator: str) -> list[Table]:
    tables: list[Table] = []
    comments: list[list[Record]] = []
    line = 0
    for row in page.records:
        if is_comment(row):
            if tables:
                comments[-1].append(row)
            continue
        if tables and row.cells == tables[-1].titles:  # as on each printed page
            row.take_all()
            continue
        cells = list(row.cells.values())
        # A row of data may hold the word "event" too, so a second table stands apart, and starts with its key title.
        is_apart = row.where.line > line + 1 and all(parse_number(cell) is None for cell in cells)
        if is_header(cells) if not tables else is_apart and _starts_alike(cells, is_header):
            # Where the decimal mark is a comma, spreadsheets separate cells by semicolons.
            mark = "." if separator in ("", ",") else ""
            tables.append(Table(row.where, row.cells, [], separator, row.width, mark))
            comments.append([])
            row.take_all()
        elif tables:
            tables[-1].rows.append(row)
        line = row.where.line
    for table, found in zip(tables, comments, strict=True):
        table.comments = tuple(found)
    return tables


def _starts_alike(cells: list[str], is_header: IsHeader) -> bool:
    """Whether a row is a header, and would be none without its first title."""
    return is_header(cells) and not is_header(["-", *cells[1:]])


def _records(source: Source, separator: str, warnings: list[Problem] | None) -> Iterator[Record]:
    """The rows that are not empty. Without `warnings`, the separator is only tried, and faults end the rows."""
    reader = csv.reader(io.StringIO(source.text), delimiter=separator, skipinitialspace=True)
    has_open_quote = source.text.count('"') % 2
    line = 1
    try:
        for cells in reader:
            if warnings is not None and reader.line_num > line:
                if has_open_quote:
                    raise csv.Error("a quotation mark is never closed")
                if not warnings and (lost := _row_in_quotes(cells, separator)):
                    message = f"a quotation mark here makes '{lost[:40]}' part of a cell, so it is not read as a row"
                    warnings.append(Caveat(message, source.at(line)))
            if filled := {place: text for place, cell in enumerate(cells) if (text := cell.strip())}:
                yield Record(source.at(line), filled, len(cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if warnings is not None:
            raise ModelError(f"broken CSV: {error}", source.at(line)) from None


def _row_in_quotes(cells: list[str], separator: str) -> str:
    """A line within a cell that looks like a row. Two stray quotation marks swallow all the rows between them."""
    for line in (line for cell in cells for line in cell.split("\n")[1:]):
        parts = line.split(separator)
        if len(parts) >= max(2, len(cells) - 1) and any(parse_number(x.replace(",", ".")) is not None for x in parts):
            return line
    return ""


def is_comment(row: Record) -> bool:
    """A lone # is also the title of a column of row numbers, and #REF! is what became of a cell."""
    first = row.look(0)
    if not first.startswith("#") or _SPREADSHEET_ERROR.fullmatch(first):
        return False
    return first != "#" or len(row.cells) < 3 or any(map(parse_number, row.cells.values()))
