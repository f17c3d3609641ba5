"""The one place where files become text and text becomes numbers, so that every reader forgives the same things."""

import codecs
import hashlib
import os
import re
import unicodedata
from dataclasses import dataclass
from math import isfinite
from typing import TYPE_CHECKING

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats import files
from bddfta.formats.recognition import foreign_kind
from bddfta.reading_limits import expect_parsing

if TYPE_CHECKING:
    from bddfta.formats.data.cells import Page

HEAD_SIZE = 4096  # bytes, which are enough to tell nearly every file's format
LONGEST_HEAD = 1 << 20  # of a file whose first lines did not tell its format

_ROWS_IN_A_HEAD = 100  # of each sheet of a workbook
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([-\w.]+)["']""")
_ACCENT, _SYMBOL = "[À-ÖØ-öø-ÿ]", "[¢-©¬-³¶-¹¼-¾]"
# What other scripts look like when they are read as cp1252, and Western text does not.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4,}"
    rf"|(?<![^\W\d_]){_ACCENT}{{2,}}(?![^\W\d_])"  # a word of nothing but accents: Cyrillic or Greek
    rf"|(?<![^\W\d_]){_ACCENT}{_SYMBOL}|{_SYMBOL}{_ACCENT}"  # the two bytes of a Chinese or Korean character
    r"|(?:ƒ\S){2,}"  # Japanese
)


@dataclass(frozen=True)
class Source:
    """A decoded file. Its lines end in a line feed, and it holds no byte-order mark.

    A workbook has its `sheets`, and its `text` is the start of each visible one as CSV, which tells its format.
    """

    path: str
    text: str
    sha256: str
    warnings: tuple[Problem, ...] = ()  # about its encoding
    sheets: "tuple[Page, ...]" = ()

    @property
    def stem(self) -> str:
        """A name for its model: that of the file, or of its folder if the file has only an extension."""
        folder, name = os.path.split(os.path.abspath(self.path))
        stem = name.rpartition(".")[0] if "." in name else name
        return "stdin" if self.path == files.STANDARD_INPUT else stem or os.path.basename(folder) or "model"

    def at(self, line: int = 0) -> Location:
        return Location(self.path, line)


def read_source(path: str | os.PathLike[str], may_be_empty: bool = False) -> Source:
    path = files.path_of(path)
    data = files.read_bytes(path)
    try:
        source = _workbook(path, data) if files.is_zipped(data) else decode(path, data)
    except ModelError:
        if kind := foreign_kind(path):
            raise foreign(kind, path) from None
        raise
    expect_parsing(source.text)
    if not may_be_empty and (not source.text or source.text.isspace()):
        raise ModelError("the file is empty", source.at())
    return source


def foreign(kind: str, path: str) -> ModelError:
    return ModelError(f"bddfta does not read this format. It looks like {kind}", Location(path))


def _workbook(path: str, data: bytes) -> Source:
    from bddfta.formats.data.workbook import read_workbook

    sheets = read_workbook(path, data)
    if sheets and all(sheet.is_hidden for sheet in sheets):
        raise ModelError("only hidden sheets hold anything, and those are not read", Location(path))
    lines = []
    for sheet in (sheet for sheet in sheets if not sheet.is_hidden):
        rows = [row.cells for row in sheet.records[:_ROWS_IN_A_HEAD]]
        end = "," if len(set().union(*rows)) > 1 else ""  # a sheet of one column is no table
        lines += [",".join(f'"{cell[:100]}"' for cell in cells.values()) + end for cells in rows]
    return Source(path, "\n".join(lines), hashlib.sha256(data).hexdigest(), sheets=sheets)


def read_head(path: str, strict: bool = False, size: int = HEAD_SIZE) -> str:
    """The start of a file. A pipe has none; nor, unless `strict`, has a file that cannot be read."""
    try:
        data = files.read_bytes(path, size) if files.is_file(path) else b""
    except ModelError:
        if strict:
            raise
        return ""
    try:
        if files.is_zipped(data):
            return "" if path.lower().endswith(".zip") else read_source(path).text
        text = data.decode(_encodings(data)[0], errors="replace")
    except ModelError:
        return ""
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def decode(path: str, data: bytes) -> Source:
    """Decode by the byte-order mark, the pattern of UTF-16 or the XML declaration; else as UTF-8, then cp1252."""
    warnings: tuple[Problem, ...] = ()
    encodings = _encodings(data)
    for encoding in encodings:
        try:
            text = data.decode(encoding)
            break
        except (ValueError, LookupError):
            continue
    else:
        if encodings[0] != "utf-8" or b"\0" in data:
            raise ModelError("this is a binary or cut-off file, not text", Location(path))
        text, warnings = _guessed(path, data)
    if "\0" in text:
        raise ModelError("this is a binary file, not text", Location(path))
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _composed(text).removesuffix("\x1a")  # DOS programs end a file with Ctrl-Z
    return Source(path, text, hashlib.sha256(data).hexdigest(), warnings)


def _composed(text: str) -> str:
    """A name must be the same whether its accents were saved as letters of their own or not."""
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return [encoding]
    head = data[:64]
    if len(head) > 3 and head.count(0) * 3 > len(head):
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    declared = _DECLARED.match(data[:200])
    name = declared[1].decode().lower() if declared else "utf-8"
    # Editors change the encoding and leave the declaration, and accents in a code page are almost never valid UTF-8.
    return ["utf-8"] if name.startswith(("utf", "ucs")) else ["utf-8", name]


def _guessed(path: str, data: bytes) -> tuple[str, tuple[Problem, ...]]:
    """Text that is not valid UTF-8: cp1252, or UTF-8 with a few bytes of cp1252 pasted in."""
    valid = data.decode("utf-8", errors="ignore")
    accents, stray_bytes = len(valid) - len(valid.encode("ascii", "ignore")), len(data) - len(valid.encode())
    try:
        if accents > stray_bytes:
            escaped = data.decode("utf-8", errors="surrogateescape")
            return re.sub("[\udc80-\udcff]", lambda x: bytes([ord(x[0]) & 0xFF]).decode("cp1252"), escaped), ()
        text = data.replace(codecs.BOM_UTF8, b"").decode("cp1252")
    except UnicodeError:
        message = "this is a binary file, or text in another encoding than UTF-8, UTF-16 and cp1252; save it as UTF-8"
        raise ModelError(message, Location(path)) from None
    run = _NOT_WESTERN.search(text)
    if not run:
        return text, ()
    where = Location(path, text.count("\n", 0, run.start()) + 1)
    return text, (Problem(f"the file is read as cp1252, which gives '{run[0][:20]}'; save it as UTF-8", where),)


def parse_number(text: str) -> float | None:
    """A finite number as programs write them (`1.E-01`, `3.000E-005`, `1D-3`), or None."""
    text = text.strip().replace("\u2212", "-")
    if not text.isascii() or "_" in text:  # Python would take other scripts' digits, and 1_000
        return None
    try:
        value = float(text.replace("D", "e").replace("d", "e"))
    except ValueError:
        return None
    return value if isfinite(value) else None


def not_a_number(text: str) -> str:
    """The complaint about text that `parse_number` refuses."""
    has_comma = "," in text and parse_number(text.replace(",", ".")) is not None
    return f"'{text[:40]}' is not a number{'; write a decimal point, not a comma' if has_comma else ''}"


def parse_integer(text: str) -> int | None:
    value = parse_number(text)
    return int(value) if value is not None and value.is_integer() else None
