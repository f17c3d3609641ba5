"""A flat table as an Excel workbook, in which every name is text and every number keeps all its digits."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from math import isinf, isnan
from typing import Any

from lxml.etree import SerialisationError
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from bddfta.report.layout import without_controls
from bddfta.report.records import Record

_ROWS_IN_A_SHEET = 1_048_576  # Excel's limits
_CHARACTERS_IN_A_CELL = 32_767
_LARGEST_EXACT_INTEGER = 10**15  # Excel keeps fifteen digits
_COLUMN_WIDTH = 16
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as the letter A
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def workbook_bytes(rows: Iterable[Sequence[Any]], about: Callable[[], Record]) -> bytes:
    """`rows` start with the titles. A last sheet says `about` the run.

    openpyxl keeps each sheet in a temporary file, so this raises `OSError` if there is no room for those.
    """
    book = Workbook(write_only=True)
    rows = iter(rows)
    file = io.BytesIO()
    try:
        _add_sheets(book, "results", next(rows), rows)
        described = (row for key, value in about().items() for row in _described(key, value))
        _add_sheets(book, "run", ["key", "value"], described)
        book.save(file)
    except (OSError, SerialisationError) as error:
        _discard(book)
        raise OSError(f"the temporary files of a workbook cannot be written ({error}); TMPDIR moves them") from None
    return file.getvalue()


def _add_sheets(book: Any, name: str, titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """The rows go on over as many sheets as they need."""
    sheet = _sheet(book, name, titles)
    for count, row in enumerate(rows):
        full_sheets, place = divmod(count, _ROWS_IN_A_SHEET - 1)
        if full_sheets and not place:
            sheet = _sheet(book, f"{name} {full_sheets + 1}", titles)
        sheet.append([_cell(sheet, value) for value in row])


def _discard(book: Any) -> None:
    """Close and remove the temporary files. openpyxl would try when Python exits, which a command cuts short."""
    for sheet in book.worksheets:
        for part in (sheet._rows, sheet._writer):
            with suppress(Exception):
                part.close()
        with suppress(Exception):
            sheet._writer.cleanup()


def _sheet(book: Any, name: str, titles: Sequence[str]) -> Any:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    cells = [_cell(sheet, title) for title in titles]
    for place, cell in enumerate(cells, 1):
        cell.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(place)].width = max(_COLUMN_WIDTH, len(cell.value) + 2)
    sheet.append(cells)
    return sheet


def _described(key: str, value: Any) -> Iterable[list[Any]]:
    if isinstance(value, dict):
        return (row for name, inner in value.items() for row in _described(f"{key}: {name}", inner))
    if isinstance(value, list | tuple):
        return ([key, *(inner.values() if isinstance(inner, dict) else [inner])] for inner in value)
    return [[key, value]]


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, list | tuple):
        value = "; ".join(map(str, value))
    if value is None or value == "" or (isinstance(value, float) and isnan(value)):
        return None
    if isinstance(value, int) and abs(value) < _LARGEST_EXACT_INTEGER:
        return value
    # Left to itself, openpyxl rounds to 16 digits, which would move a bound, and takes =A1 for a formula.
    if isinstance(value, float) and not isinf(value):
        cell = WriteOnlyCell(sheet, repr(float(value)))
        cell.data_type = "n"
        return cell
    text = _ESCAPE.sub("_x005F_", _NOT_XML.sub("?", without_controls(str(value))))
    cell = WriteOnlyCell(sheet, _cut_to_fit(text))
    cell.data_type = "s"
    return cell


def _cut_to_fit(text: str) -> str:
    """Excel counts in UTF-16, where some characters take two places."""
    encoded = text.encode("utf-16-le")
    if len(encoded) <= 2 * _CHARACTERS_IN_A_CELL:
        return text
    ending = " ... (too long for a cell; CSV and JSON hold it all)"
    return encoded[: 2 * (_CHARACTERS_IN_A_CELL - len(ending))].decode("utf-16-le", errors="ignore") + ending
