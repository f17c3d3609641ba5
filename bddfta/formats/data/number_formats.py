"""What the number format of a workbook's cell, such as `0.0%_)` or `0 "days"`, says about its number."""

import re
from typing import NamedTuple

# Text in quotes, an escaped character, padding or fill, a colour or a condition in brackets, a code, or any character.
_PART = re.compile(r'"[^"]*+"?|\\.|[_*].|\[[^\]]*+\]?|(?i:general|e[-+])|.', re.DOTALL)
_ELAPSED_TIME = re.compile(r"(?i)\[(?:h+|m+|s+)\]")
_OF_THE_NUMBER = "0123456789#?.,/@"
_BUILT_IN_PERCENTS = (9, 10, 67, 68)
_BUILT_IN_DATES = (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59), *range(71, 82))


class NumberFormat(NamedTuple):
    is_percent: bool = False
    is_date: bool = False  # or a time of day, or a duration
    words: str = ""


def built_in_format(number: int) -> NumberFormat:
    return NumberFormat(number in _BUILT_IN_PERCENTS, number in _BUILT_IN_DATES)


def parse_format(code: str) -> NumberFormat:
    """By its first section, which is that of positive numbers. A per cent sign in quotes scales nothing."""
    is_percent = is_date = False
    words, parts = "", _PART.findall(code[:255])
    if "%" in parts and any(part.startswith(("[<", "[>", "[=")) for part in parts):
        return NumberFormat(words=code)  # a percentage of only some numbers is left to be reported
    for part in parts:
        if part == ";":
            break
        if part == "%":
            is_percent = True
        elif part.lower() in ("d", "m", "y", "h", "s") or _ELAPSED_TIME.fullmatch(part):
            is_date = True
        elif part[0] == '"':
            words += part.strip('"')
        elif part[0] == "\\":
            words += part[1:]
        elif len(part) == 1 and part not in _OF_THE_NUMBER:
            words += part
    return NumberFormat(is_percent, is_date, " ".join(words.split()).strip("()[] ").rstrip("-"))
