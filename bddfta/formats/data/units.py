"""The units in which sheets give times, rates and probabilities."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from bddfta.formats.text import parse_number

HOURS_PER_YEAR = 8760.0
TIME, RATE, FRACTION = "time", "rate", "fraction"


class Unit(NamedTuple):
    """`size` is in hours, per hour, or as a fraction of 1."""

    dimension: str
    size: float


HOURS, PER_HOUR, PER_YEAR, ONE = Unit(TIME, 1.0), Unit(RATE, 1.0), Unit(RATE, 1 / HOURS_PER_YEAR), Unit(FRACTION, 1.0)

_TIMES = {
    "s|secs?|seconds?": 1 / 3600,
    "mins?|minutes?": 1 / 60,
    "h|hrs?|hours?": 1.0,
    "d|days?": 24.0,
    "wks?|weeks?": 168.0,
    "mo|months?": HOURS_PER_YEAR / 12,
    "a|y|yrs?|years?|annum|ry|rc?yr?|(?:reactor|calendar)[- ](?:years?|yr)": HOURS_PER_YEAR,
}
_NAMED = {
    r"fits?": Unit(RATE, 1e-9),
    r"fpmh": Unit(RATE, 1e-6),
    r"hourly": PER_HOUR,
    r"yearly|annual|p\.?a\.?": PER_YEAR,
    r"%|per ?cent(?:ages?)?": Unit(FRACTION, 0.01),
    r"‰|per mille": Unit(FRACTION, 0.001),
    r"ppm": Unit(FRACTION, 1e-6),
    r"-|1|none|prob|probability|fraction|dimensionless|(?:(?:failures? ?|1 ?)?(?:per |/ ?)|on )?demands?": ONE,
}
_MULTIPLES = {"thousand": 1e3, "million": 1e6, "billion": 1e9}
_POWER = r"(?:10\^|1?e|10e(?=[-+]?\d))[-+]?\d{1,2}"
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\u2212\u2013\u00d7", "0123456789---x")
_MULTIPLE = rf"(?:({_POWER}|10{{2,12}}|{'|'.join(_MULTIPLES)}) ?)?"
_PER_TIME = re.compile(rf"(?:x ?)?(?:({_POWER}) ?|1 ?)?(?:(?:failures?|events?|f) ?)?(?:per |/ ?){_MULTIPLE}(.+)")
_INVERSE = re.compile(rf"(?:x ?)?(?:({_POWER}) ?)?(.+?) ?\^?\(?-1\)?")
# "Per d" is per demand in reliability data, and per day elsewhere.
_AMBIGUOUS = re.compile(r"1? ?(?:per |/ ?)d")
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]++(?:[eEdD][-+]?\d++)?+)\s*+(\D.*|1/.*)", re.DOTALL)
_SPELT_TIME = r"(?:(?:reactor|calendar)[- ])?(?:second|minute|hour|hr|day|week|month|year|yr|annum)"
# How a sentence names a unit, as in "times are in days". One that follows a number is only that number's.
_IN_A_SENTENCE = re.compile(
    rf"(?<![\d%])(?<![\d%] )(?:\bFITs?\b(?!-)|(?i:\b(?:fpmh|ppm|per ?cent(?:ages?)?|per mille)\b"
    r"|\b(?:in|as) %|(?<=[(\[])%"
    rf"|(?:\bper |/ ?){_MULTIPLE}(?:{_SPELT_TIME}s?|[hy])\b|(?:\bin |(?<=[(\[:=]) ?){_SPELT_TIME}s\b))"
    r"|(?i:\b1/(?:h|a|yr?|year)\b)"
    r"|(?i:(?<=are )(?:annual|yearly)\b|\b(?:annual|yearly)(?= (?:failure )?(?:rate|freq|prob|value|figure)))"
)
# What a sentence ends with, if it says what the unit is: "Time unit: d", "The unit of time is the day".
_STATED_UNIT = re.compile(
    r"(?i)\b(?:units?|times|time base|durations|intervals)\b[a-z ]{0,20}?(?: is| are| ?[:=]) ?(?:the |one )?(\S++)\Z"
)
_SCALE = re.compile(r"(?i)(?:\b(?:x|times|by|in) ?|\u00d7 ?)(?:10\^|1e)-?\d+|\bper (?:[mb]illion|10\^\d+|1e\d+)")


@lru_cache(maxsize=1024)  # a column of units repeats a few
def parse_unit(written: str) -> Unit | None:
    """A unit such as `h`, `per year`, `1/h`, `hours-1`, `FIT`, `per 10^6 h` or `%`; None if it is none of ours."""
    text = re.sub("10(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻])", "10^", written[:60]).translate(_SUPERSCRIPTS)
    text = " ".join(text.casefold().replace("_", " ").split()).removeprefix("in ")
    if _AMBIGUOUS.fullmatch(text):
        return None
    if named := next((unit for pattern, unit in _NAMED.items() if re.fullmatch(pattern, text)), None):
        return named
    if hours := _hours(text):
        return Unit(TIME, hours)
    if (match := _PER_TIME.fullmatch(text)) and (hours := _hours(match[3])):
        return Unit(RATE, _factor(match[1]) / (_factor(match[2]) * hours))
    if (match := _INVERSE.fullmatch(text)) and (hours := _hours(match[2])):
        return Unit(RATE, _factor(match[1]) / hours)
    return None


def split_unit(cell: str) -> tuple[str, str]:
    """A number and the text after it, which may be its unit. Any other cell has no such text."""
    match = None if parse_number(cell) is not None else _NUMBER_AND_UNIT.fullmatch(cell[:100])
    return (match[1], match[2]) if match else (cell, "")


def units_named_in(text: str) -> Iterator[tuple[str, Unit | None]]:
    """The units that a remark is or speaks of, as they are written. A bare power of ten is None."""
    alone = text.strip("#()[] ")
    # A single letter or a pair of capitals is more often a train or a code.
    may_be_one = alone == "%" or (1 < len(alone) < 30 and not (len(alone) == 2 and alone.isupper()))
    if may_be_one and (unit := parse_unit(alone)):
        yield alone, unit
        return
    for match in _IN_A_SENTENCE.finditer(text[:1000]):
        if unit := parse_unit(match[0].removeprefix("as ")):
            yield match[0].strip(), unit
    stated = _STATED_UNIT.search(text[:1000].rstrip(". "))
    if stated and stated[1].islower() and (unit := parse_unit(stated[1])):  # in "Unit: A", it is one of the plant
        yield stated[1], unit
    if scale := _SCALE.search(text[:1000]):
        yield scale[0], None


def _hours(text: str) -> float | None:
    return next((hours for pattern, hours in _TIMES.items() if re.fullmatch(pattern, text)), None)


def _factor(text: str | None) -> float:
    """Data books write a million as 10^6, 1E6, E6 and 10E6."""
    if not text:
        return 1.0
    return _MULTIPLES.get(text) or parse_number(re.sub(r"^(?:10\^|10e|e)", "1e", text)) or 1.0


def converted(value: float, unit: Unit, to: Unit) -> float:
    if unit == to:
        return value
    ratio = unit.size / to.size
    # Dividing by a whole number gives the digits that the analyst would have typed.
    whole = round(1 / ratio)
    return value / whole if ratio < 1 and abs(whole * ratio - 1) < 1e-12 else value * ratio
