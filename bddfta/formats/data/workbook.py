"""The cells of a workbook (.xlsx) that are not empty.

The sheets are streamed with lxml, because openpyxl makes an object for every cell that a merged range or a style
spans, takes a formula that was never computed for its stored 0, and finds no sheets in ISO 29500 Strict.
"""

import io
import posixpath
import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import Any

from lxml import etree

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.data.cells import Page, Record, StoredNumber
from bddfta.formats.data.number_formats import NumberFormat, built_in_format, parse_format
from bddfta.formats.files import Archive
from bddfta.model.caveats import Caveat

MAX_CELLS = 20_000_000  # that are filled, or that a merged range shares with a filled row, over all sheets

_TRUE = ("1", "true")
_FALSE = ("0", "false")
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d{1,7})")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")  # how a workbook writes a control character
_PLAIN = NumberFormat()


@lru_cache(maxsize=2)  # a batch lays the same workbook over every model
def read_workbook(path: str, data: bytes) -> tuple[Page, ...]:
    """Each sheet that is not empty. A line in a message is a row."""
    archive = Archive(path, data)
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.members):
        raise ModelError("this is a zip archive, but no .xlsx workbook", Location(path))
    try:
        sheets = [sheet for sheet in _Workbook(archive).sheets() if sheet.rows]
    except (etree.XMLSyntaxError, LookupError, ValueError, TypeError, OverflowError) as error:
        raise ModelError(f"the workbook is damaged: {str(error)[:100]}", Location(path)) from None
    return tuple(sheet.page(f"{path}[{sheet.title}]" if len(sheets) > 1 else path) for sheet in sheets)


@dataclass
class _Sheet:
    """Rows count from 1, and columns from 0."""

    title: str
    is_hidden: bool
    rows: dict[int, dict[int, str]] = field(default_factory=dict)
    merged: dict[int, set[int]] = field(default_factory=dict)  # by row: the columns that are filled from above
    covered: list[tuple[int, str]] = field(default_factory=list)  # what a merged range hides, and its row
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    doubts: dict[str, int] = field(default_factory=dict)  # about what cells hold, each with the first row
    notes: list[tuple[int, str]] = field(default_factory=list)  # a text box has the row 0

    def page(self, path: str) -> Page:
        records = [
            Record(Location(path, row), dict(sorted(cells.items())), merged=frozenset(self.merged.get(row, ())))
            for row, cells in sorted(self.rows.items())
            if cells
        ]
        notes = [(Location(path, row), text) for row, text in self.notes]
        return Page(path, records, self.title, self.is_hidden, list(self._unseen(path)), notes)

    def _unseen(self, path: str) -> Iterator[Problem]:
        for row, cell in self.covered[:1]:
            yield Caveat(f"'{cell[:40]}' is hidden under a merged cell, so it is not read", Location(path, row))
        for doubt, row in self.doubts.items():
            yield Caveat(doubt, Location(path, row))
        if hidden := self.hidden_rows & self.rows.keys():
            yield Caveat("this row is hidden, and is read like any other", Location(path, min(hidden)))
        if self.hidden_columns:
            filled = sorted({column for cells in self.rows.values() for column in cells})
            if any(bisect_left(filled, x.start) < bisect_left(filled, x.stop) for x in self.hidden_columns):
                yield Caveat("this sheet has a hidden column, which is read like any other", Location(path))


class _Workbook:
    """Tags are matched in any namespace, since the Strict and the usual form differ in little else."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self.members = {name.casefold(): name for name in archive.members}
        self.cells = 0
        main = _first_of(self._relations(""), "officeDocument") or "xl/workbook.xml"
        self.relations = self._relations(main)
        self.listed: list[dict[str, str]] = []
        calculation: dict[str, str] | None = None
        self.epoch = datetime(1899, 12, 30)
        for element in self._elements(main, "sheet", "calcPr", "workbookPr"):
            if _local(element.tag) == "calcPr":
                calculation = dict(element.items())
            if element.get("date1904") in _TRUE:
                self.epoch = datetime(1904, 1, 1)
            if _local(element.tag) == "sheet":
                self.listed.append({_local(key): value for key, value in element.items()})
        self.is_from_a_spreadsheet = calculation is not None  # each of them writes how it calculates
        calculation = calculation or {}
        self.may_be_stale = calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in _FALSE
        self.awaits_calculation = self.may_be_stale or calculation.get("fullCalcOnLoad") in _TRUE
        strings = _first_of(self.relations, "sharedStrings")
        self.strings = [_rich_text(element) for element in self._elements(strings, "si")] if strings else []
        self.formats: dict[str, NumberFormat] = {}  # by the number with which cells refer to a style
        self.struck_out: set[str] = set()  # the styles whose text is
        if styles := _first_of(self.relations, "styles"):
            self._read_styles(styles)

    def _elements(self, member: str, *tags: str) -> Iterator[Any]:
        """Each is dropped once it has been looked at, so that memory does not grow with the file."""
        stream = io.BytesIO(self.archive.read(self.members[member.casefold()]))
        wanted = [f"{{*}}{tag}" for tag in tags]
        for _, element in etree.iterparse(stream, tag=wanted, resolve_entities=False, no_network=True):
            yield element
            element.clear()
            while element.getprevious() is not None:
                del element.getparent()[0]

    def _relations(self, member: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that a member refers to, by its id."""
        folder, name = posixpath.split(member)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if listing.casefold() not in self.members:
            return {}
        found = {}
        for element in self._elements(listing, "Relationship"):
            target = posixpath.normpath(posixpath.join("/", folder, element.get("Target", "")))
            found[element.get("Id")] = element.get("Type", "").rpartition("/")[2], target.lstrip("/")
        return {key: part for key, part in found.items() if part[1].casefold() in self.members}

    def _read_styles(self, member: str) -> None:
        own: dict[str, NumberFormat] = {}
        struck_fonts: set[str] = set()
        styles: list[tuple[str, str]] = []
        for element in self._elements(member, "numFmts", "fonts", "cellXfs"):
            own |= {x.get("numFmtId"): parse_format(x.get("formatCode", "")) for x in element.iter("{*}numFmt")}
            for number, font in enumerate(element.iter("{*}font")):
                if any(x.get("val") not in _FALSE for x in font.iter("{*}strike")):
                    struck_fonts.add(str(number))
            styles += [(x.get("numFmtId", "0"), x.get("fontId", "0")) for x in element.iter("{*}xf")]
        for style, (number_format, font) in enumerate(styles):
            self.formats[str(style)] = own.get(number_format) or built_in_format(int(number_format))
            if font in struck_fonts:
                self.struck_out.add(str(style))

    def sheets(self) -> Iterator[_Sheet]:
        for listed in self.listed:
            if not listed.get("id"):
                continue  # what is left of a module of macros
            if listed["id"] not in self.relations:
                raise ValueError(f"the sheet '{listed.get('name')}' is missing")
            sheet = _Sheet(listed["name"], listed.get("state", "visible") != "visible")
            _, member = self.relations[listed["id"]]
            self._fill(sheet, member)
            sheet.notes += self._notes(member)
            yield sheet

    def _notes(self, member: str) -> Iterator[tuple[int, str]]:
        """The notes on the cells of a sheet, each with its row, and its text boxes."""
        for kind, part in self._relations(member).values():
            if kind == "comments":
                for note in self._elements(part, "comment"):
                    cell = _REFERENCE.match(note.get("ref", ""))
                    yield int(cell[2]) if cell else 0, _text_in(note)
            elif kind == "drawing":
                for paragraph in self._elements(part, "p"):
                    yield 0, _text_in(paragraph)

    def _fill(self, sheet: _Sheet, member: str) -> None:
        number, ranges = 0, []
        for element in self._elements(member, "row", "mergeCell", "col"):
            tag, is_hidden = _local(element.tag), element.get("hidden") in _TRUE
            if tag == "row":
                number = int(float(element.get("r", number + 1)))
                if cells := self._cells(element, sheet, number):
                    sheet.rows.setdefault(number, {}).update(cells)
                    self._count(len(cells))
                if cells and is_hidden:
                    sheet.hidden_rows.add(number)
            elif tag == "mergeCell":
                ranges.append(element.get("ref", ""))
            elif is_hidden:
                sheet.hidden_columns.append(range(int(element.get("min")) - 1, int(element.get("max"))))
        filled = sorted(sheet.rows)
        for cells_merged in ranges:
            self._merge(sheet, cells_merged, filled)

    def _count(self, cells: int) -> None:
        self.cells += cells
        if self.cells > MAX_CELLS:
            raise ModelError(f"the workbook has more than {MAX_CELLS:,} cells, the limit", Location(self.archive.path))

    def _cells(self, row: Any, sheet: _Sheet, number: int) -> dict[int, str]:
        cells, column = {}, -1
        for cell in row.iterchildren("{*}c"):
            reference = cell.get("r")
            column = _column(reference.rstrip("0123456789")) if reference else column + 1
            if len(cell) and (text := self._text(cell)):
                cells[column] = text
                if doubt := self._doubt_about(cell, text):
                    sheet.doubts.setdefault(doubt, number)
        return cells

    def _doubt_about(self, cell: Any, text: str) -> str:
        if self.struck_out and cell.get("s", "0") in self.struck_out:
            return "a cell of this row is struck out, and is read like any other"
        is_in_doubt = self.may_be_stale or (text == "0" and not self.is_from_a_spreadsheet)
        if is_in_doubt and isinstance(text, StoredNumber) and cell.find("{*}f") is not None:
            return "a formula here may not have been computed since it was written; calculate and save the workbook"
        return ""

    def _text(self, cell: Any) -> str:
        kind, stored, formula = cell.get("t", "n"), "", None
        for part in cell.iterchildren(etree.Element):
            match _local(part.tag):
                case "v":
                    stored = (part.text or "").strip()
                case "f":
                    formula = part.text or ""
                case "is":
                    return _rich_text(part)
        # Programs that write formulas and compute none store nothing for them, or 0 with a request to calculate.
        is_uncomputed = stored in ("", "0", "0.0") if self.awaits_calculation else not stored and kind == "n"
        if formula is not None and is_uncomputed:
            return _tidied(f"={formula}")
        if not stored:
            return ""
        match kind:
            case "s":
                return self.strings[int(stored)]
            case "b":
                return str(stored in _TRUE)
            case "n":
                return self._number(float(stored), self.formats.get(cell.get("s", "0"), _PLAIN))
        return _tidied(stored)

    def _number(self, value: float, shown: NumberFormat) -> str:
        if shown.is_date:
            # It must not pass for a number: 24:00 is stored as 1, and what was typed as 2/3 as some 45,000.
            try:
                return str(self.epoch + timedelta(seconds=round(value * 86400)))
            except OverflowError:
                return "#VALUE!"
        number = StoredNumber(repr(value).removesuffix(".0"))
        if shown != _PLAIN:
            number.is_percent, number.words = shown.is_percent, shown.words
        return number

    def _merge(self, sheet: _Sheet, cells_merged: str, filled: list[int]) -> None:
        """What is merged down a column holds for each of its rows, as a unit does. Empty rows stay empty."""
        first, _, last = cells_merged.partition(":")
        (top, left), (bottom, right) = _corner(first), _corner(last or first)
        shown = sheet.rows.get(top, {}).get(left)
        for row in filled[bisect_left(filled, top) : bisect_right(filled, bottom)]:
            cells = sheet.rows[row]
            self._count(1 + min(len(cells), right - left))
            columns = range(left, right + 1)
            under = [x for x in min(cells, columns, key=len) if x in cells and x in columns and (row, x) != (top, left)]
            sheet.covered += [(row, cell) for cell in map(cells.pop, under) if cell != shown]
            if shown and cells and row > top:
                cells[left] = shown
                sheet.merged.setdefault(row, set()).add(left)


def _first_of(relations: dict[str, tuple[str, str]], wanted: str) -> str:
    return next((target for kind, target in relations.values() if kind == wanted), "")


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"'{letters[:20]}' is no column")
    return sum((ord(letter) - ord("@")) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def _corner(reference: str) -> tuple[int, int]:
    match = _REFERENCE.fullmatch(reference)
    if match is None:
        raise ValueError(f"'{reference[:20]}' is no corner of a merged range")
    return int(match[2]), _column(match[1])


def _rich_text(element: Any) -> str:
    """Its runs without their phonetic guides. A raised run is a power, or 10⁶ would be read as 106."""
    text = ""
    for part in element.iterchildren("{*}t", "{*}r"):
        if _local(part.tag) == "t":
            text += part.text or ""
            continue
        run = part.findtext("{*}t", "")
        is_raised = part.find("{*}rPr/{*}vertAlign[@val='superscript']") is not None
        text += f"^{run}" if is_raised and re.fullmatch(r"[-\u2212]?\d+", run) else run
    return _tidied(text)


def _text_in(element: Any) -> str:
    return _tidied("".join(run.text or "" for run in element.iter("{*}t")))


def _tidied(text: str) -> str:
    if "_x" in text:
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text).encode(errors="replace").decode()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    return " ".join(text.split())
