"""Aligned plain text. rich takes longer to import than a small tree to solve, and cannot stream a long table."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import chain, islice

_ROWS_THAT_SET_THE_WIDTHS = 5000
DIGITS = 10


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a name cannot steer the terminal."""
    return text if text.isprintable() else "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


def number(value: float | None, digits: int = DIGITS) -> str:
    return "-" if value is None else f"{value:.{digits - 1}e}"


def interval(lower: float | None, upper: float | None) -> str:
    """Bounds, rounded outwards."""
    ends = [
        None if x is None else float(Context(DIGITS, rounding).create_decimal(x))
        for x, rounding in ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    ]
    return "-" if lower is None else f">= {number(ends[0])}" if upper is None else " to ".join(map(number, ends))


def factor(value: float | None) -> str:
    return "-" if value is None else f"{value:#.5g}".rstrip(".")


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.2%}" if value >= 5e-5 or value == 0 else "<0.01%"


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(x) else 1 + (unicodedata.east_asian_width(x) in "WF") for x in text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], colour: bool) -> Iterator[str]:
    """A heading that starts with ">" is aligned right. One that ends with "?" is dropped if its column is empty."""
    rows = ([printable(cell) for cell in row] for row in rows)
    first = list(islice(rows, _ROWS_THAT_SET_THE_WIDTHS))
    if not first:
        return
    titles = [title.strip(">?") for title in header]
    complete = len(first) < _ROWS_THAT_SET_THE_WIDTHS
    columns = [
        (place, max(_width(row[place]) for row in (titles, *first)), title.startswith(">"))
        for place, title in enumerate(header)
        if not (title.endswith("?") and complete and all(row[place] in ("", "-") for row in first))
    ]
    for row in chain([titles], first, rows):
        cells = []
        for place, width, right in columns:
            padding = " " * (width - _width(row[place]))
            cells.append(padding + row[place] if right else row[place] + padding)
        line = "  ".join(cells).rstrip()
        yield bold(line, colour) if row is titles else line


def bold(text: str, colour: bool) -> str:
    return f"\x1b[1m{text}\x1b[0m" if colour else text
