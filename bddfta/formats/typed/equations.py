"""A fault tree as lines of text: `GATE = formula`, `EVENT = value`, or `EVENT: column = value, column = value`.

A Markov component is `NAME: STATE -> STATE = rate, ...`.
"""

import re
from collections.abc import Container, Iterator
from functools import partial

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.data.cells import Page, Record
from bddfta.formats.data.tables import Table
from bddfta.formats.data.transitions import TITLES
from bddfta.formats.data.units import ONE, parse_unit
from bddfta.formats.text import Source, parse_number
from bddfta.formats.typed.formulas import parse_formula
from bddfta.formats.typed.tree import TypedTree
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model
from bddfta.targets.names import STATES

_CODE, _COMMENT = 0, 1  # the two cells of a line
_UP_TO_A_COMMENT = re.compile(r'(?:"[^"]*+"?|[^"#])*+')
_STATEMENT = re.compile(r'("[^"]++"|[^\s=:"(),]++)\s*+([=:])\s*+(.*)', re.DOTALL)
_OPEN_END = re.compile(r"(?i)(?:[=+*&|]|(?:\A|\s)(?:and|or|xor))\Z")
_ARROW = re.compile("->|→")
_NUMBER = re.compile(r"([-+]?[\d.,]++(?:[eEdD][-+]?\d++)?+)(\s*+)(.*)", re.DOTALL)
_FIRST_WORD = re.compile(r"[-\w.%<>/]*+")
_CELL = re.compile(r'\s*+([^=",;]++)=\s*+(?:"([^"]*+)"|((?:[^",;=]|(?<=\d),(?=\d))*+))\s*+(?:[,;]|\Z)')


def read_equations(source: Source) -> tuple[Model, list[Problem]]:
    """The model of the file, and what is wrong with it."""
    tree = TypedTree(source)
    tree.pages.append(page := Page(source.path, []))
    statements = [(where, _STATEMENT.fullmatch(text)) for where, text in _statements(source, page)]
    defined = {match[1].strip('"') for _, match in statements if match}
    tables: dict[tuple[str, ...], Table] = {}
    for where, match in statements:
        try:
            if match is None:
                raise ModelError("a line starts with a name and '='; a name with blanks goes in double quotes")
            name, mark, rest = match[1].strip('"'), match[2], match[3]
            if mark == "=" and not _is_a_value(rest, defined):
                tree.add_gate(name, partial(parse_formula, rest), where)
                continue
            cells = [("value", rest)] if mark == "=" else list(_cells(rest))
            for row in _rows(cells):
                titles, values = zip(("name", name), *row, strict=True)
                if titles not in tables:
                    tables[titles] = Table(where, dict(enumerate(titles)), [])
                tables[titles].rows.append(Record(where, {place: x for place, x in enumerate(values) if x}))
        except ModelError as error:
            tree.problems.append(Problem(str(error), where))
    tree.tables += tables.values()
    return tree.finish()


def _rows(cells: list[tuple[str, str]]) -> list[list[tuple[str, str]]]:
    """The cells of an event make one row. Each transition of a Markov component is a row of its own."""
    states = [_ARROW.split(title) for title, _ in cells]
    if all(len(x) == 1 for x in states):
        return [cells]
    if any(len(x) != 2 for x in states):
        raise ModelError("a Markov component has only transitions, such as up -> down = 1e-3")
    return [[*zip(TITLES, pair, strict=True), ("rate", rate)] for pair, (_, rate) in zip(states, cells, strict=True)]


def _lines(source: Source, page: Page) -> Iterator[tuple[Record, bool]]:
    """Each line that is not empty, and whether it is indented. The `page` gains them."""
    for number, line in enumerate(source.text.split("\n"), 1):
        match = _UP_TO_A_COMMENT.match(line)
        code = match[0] if match else ""
        cells = {_CODE: code.strip(), _COMMENT: line[len(code) :].strip()}
        record = Record(source.at(number), {place: text for place, text in cells.items() if text})
        if not record.cells:
            continue
        page.records.append(record)
        if cells[_CODE] and (doubt := _doubt_about(code, cells[_COMMENT])):
            page.warnings.append(Caveat(f"'{record.take(_COMMENT)[:40]}' is read as a comment{doubt}", record.where))
        yield record, line[0].isspace()


def _doubt_about(code: str, comment: str) -> str:
    """Why a comment after some code may have been meant as part of it, as in PUMP#2, or in 200 # FIT."""
    has_bare_value = re.fullmatch(r"[^:=]++=\s*+[\d.,]++(?:[eEdD][-+]?\d++)?[\s;]*+", code) if comment else None
    if has_bare_value and len(unit := comment.strip("#()[] ")) > 1 and parse_unit(unit) not in (None, ONE):
        return ", and not as the unit of the value"
    if comment[1:2].isdigit() or (not has_bare_value and code[-1].isalnum() and comment[1:2].isalnum()):
        return "; a name or a label with '#' in it goes in double quotes"
    return ""


def _statements(source: Source, page: Page) -> Iterator[tuple[Location, str]]:
    """A line that does not start a statement goes on with the one before, if that is unfinished or it is indented."""
    where, parts, open_brackets = source.at(), list[str](), 0
    for record, is_indented in _lines(source, page):
        code = record.look(_CODE)
        if not code or not (parts or "=" in code.lstrip("=")):  # a title may stand above the tree, perhaps underlined
            continue
        record.take(_CODE)
        if parts and not parts[-1].endswith(","):
            is_unfinished = open_brackets > 0 or _OPEN_END.search(parts[-1][-5:])
            if _STATEMENT.match(code) or not (is_indented or is_unfinished):
                yield where, " ".join(parts).rstrip("; ")
                parts, open_brackets = [], 0
        if not parts:
            where = record.where
        parts.append(code)
        open_brackets += code.count("(") - code.count(")")
    if parts:
        yield where, " ".join(parts).rstrip("; ")


def _is_a_value(text: str, defined: Container[str]) -> bool:
    """The name of an event may start with a number too, as 2A-PUMP and 4.16KV-BUS do."""
    match = _NUMBER.fullmatch(text)
    if match is None or parse_number(match[1].replace(",", ".")) is None:
        return text.lower() in STATES
    number, gap, rest = match.groups()
    if not rest:
        return True
    first = _FIRST_WORD.match(text)
    if first and first[0] in defined and (not gap or parse_unit(rest) is None):
        return False
    if number.isdigit():
        return (parse_unit(rest) is not None and not rest.isalpha()) or rest.lower() in ("fit", "fpmh", "ppm")
    return bool(gap) or not rest[0].isalpha() or parse_unit(rest) is not None


def _cells(text: str) -> Iterator[tuple[str, str]]:
    position = 0
    while position < len(text):
        cell = _CELL.match(text, position)
        if cell is None:
            raise ModelError(f"'{text[position:].strip()[:40]}' is not a column and its value, such as rate = 1e-5")
        position = cell.end()
        yield cell[1].strip(), (cell[2] or cell[3] or "").strip()
