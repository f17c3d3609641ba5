"""The one place where files become text and text becomes numbers, so that every reader forgives the same things."""

import codecs
import hashlib
import os
import re
import unicodedata
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from bddfta.errors import Location, ModelError, Problem

MAX_FILE_SIZE = 512 << 20
_HEAD_SIZE = 4096

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([-\w.]+)["']""")


@dataclass(frozen=True)
class Source:
    """A decoded file. Its lines end in a line feed, and it holds no byte-order mark."""

    path: str
    text: str
    sha256: str
    warnings: tuple[Problem, ...] = ()  # about its encoding

    @property
    def stem(self) -> str:
        return Path(self.path).stem

    def at(self, line: int = 0) -> Location:
        return Location(self.path, line)


def read_source(path: str | Path, may_be_empty: bool = False) -> Source:
    source = decode(str(path), read_bytes(path))
    if not may_be_empty and (not source.text or source.text.isspace()):
        raise ModelError("the file is empty", source.at())
    return source


def read_head(path: str) -> str:
    """The start of a file, enough to tell its format. A file that cannot be read, or read twice, has none."""
    try:
        if not os.path.isfile(path):
            return ""
        with open(path, "rb") as stream:
            data = stream.read(_HEAD_SIZE)
    except OSError:
        return ""
    text = data.decode(_encodings(data)[0], errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str | Path) -> bytes:
    where, file = Location(str(path)), Path(path)
    try:
        if file.is_dir():
            raise ModelError("this is a folder, not a file", where)
        if file.stat().st_size <= MAX_FILE_SIZE:
            with file.open("rb") as stream:
                # A pipe has no size, so the limit is checked on what arrives too.
                data = stream.read() if file.is_file() else stream.read(MAX_FILE_SIZE + 1)
            if len(data) <= MAX_FILE_SIZE:
                return data
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read the file: {getattr(error, 'strerror', None) or error}", where) from None
    raise ModelError(f"the file is larger than {MAX_FILE_SIZE >> 20} MB, the limit", where)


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
    if not text.isascii():
        # A name must be the same whether its accents were saved as letters of their own or not.
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    text = text.removesuffix("\x1a")  # DOS programs end a file with Ctrl-Z
    return Source(path, text, hashlib.sha256(data).hexdigest(), warnings)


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
    # Western languages have no long runs of accents, and other scripts read as cp1252 are nothing else.
    run = re.search(r"[^\x00-\x7f\xa0]{4,}", text)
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
