"""What the title of a column of event data means: which quantity it holds, and in which unit."""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass

from bddfta.errors import ModelError, Problem
from bddfta.formats.data.prose import is_quantity, titles_remarks
from bddfta.formats.data.tables import Table, words_of
from bddfta.formats.data.units import FRACTION, ONE, RATE, TIME, Unit, parse_unit
from bddfta.formats.text import parse_number

MEANS = ("probability", "frequency", "value", "rate")
TIMES = ("time", "repair time", "test interval", "scale", "shift")

_SHIFTS = ("shift", "weibull shift", "weibull location", "location parameter", "failure free time", "t0")

# Each column of numbers: the dimensions that its unit may have, and its other titles.
_NUMBERS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "probability": ((FRACTION,), ("prob", "failure probability", "probability of failure", "unavailability", "pfd")),
    "availability": ((FRACTION,), ()),
    "frequency": ((RATE,), ("freq",)),
    "value": ((FRACTION, RATE, TIME), ()),
    "rate": ((RATE, FRACTION), ("lambda", "λ", "failure rate", "hazard rate")),
    "mtbf": ((TIME,), ("mttf", "mean time between failures", "mean time to failure")),
    "time": ((TIME,), ("mission time", "exposure time")),
    "repair time": ((TIME,), ("mttr", "mean time to repair", "mean repair time")),
    "repair rate": ((RATE,), ()),
    "test interval": ((TIME,), ("proof test interval", "inspection interval")),
    "demands": ((), ("number of demands",)),
    "dormancy": ((), ("dorm", "dormancy factor")),
    "shape": ((), ("weibull shape",)),
    "scale": ((TIME,), ("weibull scale", "characteristic life")),
    "shift": ((TIME,), _SHIFTS),
    "error factor": ((), ("ef",)),
    "standard deviation": ((), ("std", "sd")),
    "distribution parameter": ((), ()),
}
_TEXTS = {
    "name": ("event", "basic event", "event name", "basic event name"),
    "unit": ("units", "unit of measure", "uom"),
    "failure model": ("calculation type",),
    "distribution": (),
    "correlation class": ("correlation",),
    "label": ("description",),
}
_TITLES = {title: name for name, (_, others) in _NUMBERS.items() for title in (name, *others)}
_TITLES |= {title: name for name, others in _TEXTS.items() for title in (name, *others)}
_OFTEN_MISSPELT = [title for title, name in _TITLES.items() if len(title) > 5 and name != "shift"]
_NOT_SLIPS = ("failure mode", "failure modes", "repair team")  # attributes whose titles are close to one of ours
_SLIP_LIKENESS = 0.85
# The words that, anywhere in a title, show that a column was meant to bear on the logic or on a value.
_KEY_WORDS = re.compile(
    r"\b(?:state|house|flag|initiator|initiating|model|calc|ccf|rate|probability|frequency|units?|inputs?|child|parent"
    r"|mtbf|mttf|mttr|interval|demands|weibull)\b"
)
# Words for a kind of event, each with the number that such an event has.
_KINDS = {"exponential": "rate", "repairable": "repair time", "monitored": "repair time", "weibull": "shape"}
_KINDS |= {"tested": "test interval", "periodic test": "test interval", "lognormal": "error factor"}
_KINDS |= {"initiator": "frequency", "initiating event": "frequency", "mtbf": "rate"}
_KINDS |= {"reliability": "availability", "success probability": "availability"}
_BRACKETS = re.compile(r"(.*?)\s*+[(\[](.*)[)\]]", re.DOTALL)


@dataclass
class Column:
    """`name` is one of ours, or "" for an attribute. A column of units may be `of` one other column."""

    title: str
    name: str = ""
    unit: Unit | None = None
    of: str = ""

    @property
    def holds_numbers(self) -> bool:
        return self.name in _NUMBERS


def dimensions_of(name: str) -> tuple[str, ...]:
    return _NUMBERS[name][0]


def without_brackets(title: str) -> str:
    """The words of a title, without a unit or a remark in brackets at its end."""
    match = _BRACKETS.fullmatch(title[:200])
    return words_of(match[1] if match else title)


def is_name_title(title: str) -> bool:
    return _TITLES.get(without_brackets(title)) == "name"


def quantity_called(text: str) -> str:
    """The column of numbers of which this is a title, if any."""
    name = _TITLES.get(words_of(text), "")
    return name if name in _NUMBERS else ""


def contradicts(cell: str, numbers: Collection[str]) -> bool:
    """Whether a cell describes its row as, say, a rate or as repairable, and the row lacks the number for that."""
    name = quantity_called(cell)
    unit = parse_unit(cell) if len(cell) > 2 else None
    if name == "probability" or unit == ONE:
        return "rate" in numbers and cell.lower() != "none"
    if unit is not None and unit.dimension == RATE and "/" in cell.lower().replace("per ", "/"):
        return "probability" in numbers
    needed = _KINDS.get(name or words_of(cell), name if name in ("rate", "frequency", "availability") else "")
    if needed in TIMES and "probability" in numbers:
        return False  # it has been worked out from that time
    return bool(needed) and needed not in numbers


def bears_on_a_value(title: str) -> bool:
    words = words_of(title)
    return words == "per" or (words != "unit" and bool(_KEY_WORDS.search(words)) and not titles_remarks(words))


def columns_of(table: Table) -> dict[int, Column]:
    columns, problems = {}, []
    has_shape = any(quantity_called(without_brackets(title)) == "shape" for title in table.titles.values())
    for place, title in table.titles.items():
        try:
            is_attribute = not has_shape and words_of(title).startswith(_SHIFTS)
            columns[place] = Column(title) if is_attribute else _column(title)
        except ModelError as error:
            problems.append(Problem(str(error), table.where))
    if problems:
        raise ModelError(problems)
    _take_row_of_units(table, columns)
    _tell_units_apart(table, columns)
    for place, column in columns.items():
        if column.name == "shift" and not any(is_quantity(row.look(place)) for row in table.rows):
            column.name = ""  # that of a crew
    seen: set[object] = set()
    for column in columns.values():
        # A rate may stand beside the same rate in FIT, or a sheet may have each row's rate in one of two columns.
        key = (column.name, column.of, column.unit) if column.name else column.title
        if key in seen:
            problems.append(Problem(f"the column '{column.name or column.title}' is given twice", table.where))
        seen.add(key)
    if problems:
        raise ModelError(problems)
    return columns


def _column(title: str) -> Column:
    match = _BRACKETS.fullmatch(title[:200])
    stem, stated = (match[1], match[2].strip()) if match else (title[:200], "")
    words = words_of(stem)
    if words in _TITLES:
        return _with_unit(title, _TITLES[words], stated)
    of, _, last = words.rpartition(" ")
    if last in ("unit", "units") and _TITLES.get(of) in _NUMBERS:
        return Column(title, "unit", of=_TITLES[of])
    for gap in reversed(list(re.finditer(r"[-_ ,:]+|(?=/)", stem))):
        before, after = stem[: gap.start()], stem[gap.end() :]
        name = _TITLES.get(words_of(before), "")
        if name in _NUMBERS and (parse_unit(after) or re.match(r"(?i)per[-_ ]|in[-_ ]|/", after)):
            return _with_unit(title, name, after)  # "MTBF in years", "rate/h"
        name, unit = _TITLES.get(words_of(after), ""), parse_unit(before)
        if name in _NUMBERS and unit and unit.dimension == RATE:
            return _with_unit(title, name, before)  # "FIT rate", "annual frequency"
    for unit in (parse_unit(stem), parse_unit(f"{stem} {stated}")):
        if unit and unit.dimension == RATE and re.match(r"fit|fpmh|failures", words):
            return Column(title, "rate", unit)
    # A misspelt title would otherwise be taken for an attribute, and its values lost.
    near = difflib.get_close_matches(words, _OFTEN_MISSPELT, 1, _SLIP_LIKENESS)
    if near and words not in _NOT_SLIPS:
        raise ModelError(f"the column '{title}' is not known; did you mean '{near[0]}'?")
    return Column(title)


def _with_unit(title: str, name: str, stated: str) -> Column:
    if not stated or name not in _NUMBERS or (name, stated) == ("error factor", "95%"):
        return Column(title, name)
    if _TITLES.get(words_of(stated)) == name:  # "failure rate (lambda)"
        return Column(title, name)
    unit = parse_unit(stated) or parse_unit(words_of(stated))
    if unit is None or unit.dimension not in dimensions_of(name):
        raise ModelError(f"the column '{title}': {not_a_unit(stated, name)}")
    return Column(title, name, unit)


def not_a_unit(written: str, name: str) -> str:
    examples = {FRACTION: "%, per demand", RATE: "per hour, per year, FIT", TIME: "hours, days, years"}
    known = ", ".join(examples[dimension] for dimension in dimensions_of(name))
    return f"'{written[:40]}' is not a unit of the {name}; {f'write one such as {known}' if known else 'it has none'}"


def _take_row_of_units(table: Table, columns: dict[int, Column]) -> None:
    """Right under the titles, a row that has neither a name nor a number may give their units."""
    if not table.rows:
        return
    row = table.rows[0]
    stated = {
        place: cell.strip("()[]") for place, cell in row.cells.items() if place in columns and cell.strip("()[]-")
    }
    if any(columns[place].name == "name" or parse_number(cell) is not None for place, cell in stated.items()):
        return
    for place, written in stated.items():
        column, unit = columns[place], parse_unit(written)
        if not column.holds_numbers:
            continue
        if unit is None or unit.dimension not in dimensions_of(column.name):
            raise ModelError(not_a_unit(written, column.name), row.where)
        if column.unit not in (None, unit):
            raise ModelError(f"the column '{column.title}' is in another unit than '{written}'", row.where)
        column.unit = unit
        row.take(place)
    del table.rows[0]


def _tell_units_apart(table: Table, columns: dict[int, Column]) -> None:
    """Find which column each column of units belongs to. "Unit" may also be a unit of the plant: an attribute."""
    general = []
    for place, column in columns.items():
        if column.name == "unit" and not column.of:
            cells = {row.look(place) for row in table.rows} - {""}
            is_of_the_plant = all(
                re.fullmatch(r"(?i:unit|u)?[- ]?(?:\d+|[A-D]|I+|IV)|(?i:shared|common)", x) for x in cells
            )
            if is_of_the_plant or not any(x.holds_numbers for x in columns.values()):
                column.name = ""
            else:
                general.append(place)
    if len(general) < 2:
        return
    for place in general:
        before = columns.get(place - 1)
        if before is None or not before.holds_numbers:
            raise ModelError("put each column of units right after its numbers, or title it 'rate unit'", table.where)
        columns[place].of = before.name
