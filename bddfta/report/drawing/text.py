"""Fits text into boxes. A drawing cannot ask the viewer's fonts, so widths are generous guesses for Helvetica."""

import re
import unicodedata
from functools import cache

from bddfta.report.layout import printable

_PIECE = re.compile(r"[^ \-_./]*[ \-_./]+|.+")
_BOLD = 1.07
_LONGEST = 2000  # characters: more than any box holds


def prose(label: str) -> str:
    """A label on one line."""
    return printable(" ".join(label.split()))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


@cache
def _ems(character: str) -> float:
    if not character.isascii():
        return 0.0 if unicodedata.combining(character) else 1.25 if ord(character) >= 0x2190 else 0.85
    for group, ems in (("iljI.,:;'|!/\\[] ", 0.29), ("ftr-()", 0.36), ("mwMW@%", 0.96), ("CDGHNOQRU&", 0.76)):
        if character in group:
            return ems
    return 0.68 if character.isupper() else 0.57


def width(text: str, size: float, bold: bool = False) -> float:
    return sum(map(_ems, text)) * size * (_BOLD if bold else 1)


def wrapped(text: str, room: float, size: float, bold: bool = False, most: int = 5) -> list[str]:
    """At most `most` lines that fit in `room`. The last ends in an ellipsis if something is left over."""
    lines: list[str] = []
    used = room + 1
    for word in _PIECE.findall(printable(text[:_LONGEST])):
        for piece in [word] if width(word.rstrip(), size, bold) <= room else word:
            if used + width(piece.rstrip(), size, bold) > room:
                lines.append("")
                used = 0.0
            lines[-1] += piece
            used += width(piece, size, bold)
    if len(lines) > most:
        lines[most - 1 :] = [lines[most - 1][:-2] + "…"]
    return [line.rstrip() for line in lines]
