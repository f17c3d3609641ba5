"""Tables as data, which the templates turn into HTML."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from math import isinf, isnan
from typing import NamedTuple

from bddfta.report import layout

DIGITS = 5
_LONGEST_COUNT = 10**15


class Cell(NamedTuple):
    """`value` is what a number sorts by, `bar` a share to draw behind it, and `events` are (name, label) pairs."""

    text: str = ""
    value: float | None = None
    link: str = ""
    style: str = ""
    bar: float | None = None
    events: Sequence[tuple[str, str]] = ()


class Column(NamedTuple):
    title: str
    numeric: bool


@dataclass
class Table:
    columns: list[Column]
    rows: list[list[Cell]]


def table(header: Sequence[str], rows: Iterable[Sequence[Cell | str]]) -> Table:
    """A heading that starts with ">" is of numbers. A column in which every cell is empty is dropped."""
    cells = [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    kept = [place for place in range(len(header)) if any(row[place].text or row[place].events for row in cells)]
    columns = [Column(header[place].lstrip(">"), header[place].startswith(">")) for place in kept]
    return Table(columns, [[row[place] for place in kept] for row in cells])


def _cell(text: str, value: float | None) -> Cell:
    if value is None or isnan(value):
        return Cell()
    return Cell(f"{'-' * (value < 0)}∞" if isinf(value) else text, float(value))


def number(value: float | None, digits: int = DIGITS) -> Cell:
    return _cell("0" if value == 0 else layout.number(value, digits), value)


def factor(value: float | None) -> Cell:
    return _cell("0" if value == 0 else layout.factor(value), value)


def share(value: float | None) -> Cell:
    if value is None or not 0 <= value < 10:
        return factor(value)._replace(text=f"{layout.factor(value)} times") if value and value > 0 else factor(value)
    return _cell(layout.percent(value), value)._replace(bar=min(value, 1.0))


def count(value: int | None) -> Cell:
    if value is None:
        return Cell()
    return Cell(f"{value:,}" if value < _LONGEST_COUNT else f"{Decimal(value):.{DIGITS - 1}e}", float(Decimal(value)))


def bounds(lower: float | None, upper: float | None) -> Cell:
    """Rounded outwards. It has no value, so that it never sorts among results."""
    least, most = (
        None if x is None else layout.number(float(Context(DIGITS, rounding).create_decimal(x)), DIGITS)
        for x, rounding in ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    )
    return Cell("" if least is None else f"at least {least}" if most is None else f"{least} to {most}", style="bounds")
