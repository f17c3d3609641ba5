"""The words of a file of rules."""

import re
from collections.abc import Iterator
from typing import NamedTuple, Self

from bddfta.errors import Location, ModelError

KEYWORDS = frozenset({"if", "then", "elsif", "elseif", "else", "endif", "always", "for"})

_BARE = r"""[^\s;=*+~(),#|"/][^\s;=*+~(),#|"]*"""
_TOKEN = re.compile(
    rf"""\s+ | \#.* | (?P<bar>\|.*) | "(?P<quoted>(?:[^"]|"")*)" | (?P<symbol>[;=*+~(),/])
    | (?P<word>[\d.]+[eEdD]\+\d+(?![^\s;]) | {_BARE})""",
    re.VERBOSE,
)
_BEFORE_A_COMMENT = (";", "then", "else", "endif")


class WordLocation(Location):
    """A line may hold several rules and names, so their places are told apart by the column too."""

    column: int

    def __new__(cls, file: str, line: int = 0, column: int = 0) -> Self:
        place = super().__new__(cls, file, line)
        place.column = column
        return place

    def __reduce__(self) -> tuple[type[Self], tuple[str, int, int]]:
        return type(self), (self.file, self.line, self.column)

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and self.column == getattr(other, "column", 0)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        # One line may hold thousands of rules, as that of a converted model does.
        return tuple.__hash__(self) ^ self.column


class Token(NamedTuple):
    """`kind` is "word", "quoted", "symbol" or "end"."""

    kind: str
    text: str
    where: WordLocation

    @property
    def key(self) -> str:
        """What it is as a keyword or a symbol. A name in quotes is neither."""
        return "" if self.kind == "quoted" else self.text.lower()

    @property
    def is_name(self) -> bool:
        return self.kind == "quoted" or (self.kind == "word" and self.key not in KEYWORDS)

    def __str__(self) -> str:
        return "the end of the rules" if self.kind == "end" else f"'{self.text[:60]}'"


def tokens(file: str, lines: list[tuple[int, str]]) -> Iterator[Token]:
    """The words of some numbered lines, and last an "end"."""
    last = Token("end", "", WordLocation(file, lines[0][0] if lines else 0))
    for number, line in lines:
        column = 0
        while column < len(line):
            where, match = WordLocation(file, number, column), _TOKEN.match(line, column)
            if match is None:
                raise ModelError("the quotation mark is never closed", where)
            if match.lastgroup == "bar":
                if line[:column].strip() and last.key not in _BEFORE_A_COMMENT:
                    raise ModelError("'|' starts a comment, and only between rules; write + for or", where)
            elif match.lastgroup:
                yield (last := Token(match.lastgroup, match[match.lastgroup].replace('""', '"'), where))
            column = match.end()
    yield Token("end", "", last.where)


def spelled(name: str) -> str:
    """A name as a rule must write it."""
    is_bare = re.fullmatch(_BARE, name) and name.lower() not in KEYWORDS
    return name if is_bare else '"{}"'.format(name.replace('"', '""'))
