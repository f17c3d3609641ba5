"""Tells text that only describes a file from text that may be part of what it means: a name, a number or a unit."""

import re

from bddfta.formats.data.tables import words_of
from bddfta.formats.data.units import parse_unit, split_unit
from bddfta.formats.text import parse_number
from bddfta.targets.names import STATES

# What stands under or after one of these words is a mark by which people find things, even if it is a number.
_MARKS = (
    "#|id|no|nr|number|index|rank|row|line|item|code|tag|ref|reference|source|page|table|figure|section|sheet|chapter"
    "|appendix|document|drawing|report|project|plant|rev|revision|issue|version|year|date|author|owner|by|name"
    "|room|location|area|zone|floor|level|building|system|subsystem|component|train|division|loop|channel|unit|group"
    "|class|type|category|prepared|checked|reviewed|reviewer|approved|work order|manufacturer|vendor|iec|iso|ieee"
)
_MARK_TITLE = re.compile(rf"(?:.*\W)?(?:{_MARKS})[.:]?|.*#")
_AFTER_A_MARK = re.compile(rf"(?i)\b(?:{_MARKS})\b[.:]?\s?[-\w.]*\d[-\w.]*")
_REMARK_TITLE = re.compile(r"\b(?:source|reference|basis|comments?|notes?|remarks?|description|label|number|no|name)\b")
_NAME_TITLE = re.compile(r"\b(?:name|event|input|component|item|tag)\b")
_YEAR = re.compile(r"(?<= )(?:19|20)\d\d(?![-\w.,])")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:]++)?|\d\d?[./]\d\d?[./]\d{2,4}|\d\d?-[A-Za-z]{3}-\d{2,4}")
_STAMPS = ("DRAFT", "FINAL", "PRELIMINARY", "CONFIDENTIAL", "PROPRIETARY", "NOTES")
_TIME_OF_DAY = re.compile(r"\d:\d\d(?::\d\d)?")
_WHOLE = re.compile(r"(\d++)(?:[.,]0)?")
_WORD = re.compile(r"[^\s,;:=*&+|(){}\"']++")
_FIGURE = re.compile(r"(?<![-\w.,])(?:\d*+[.,]\d++(?:[eE][-+]?\d++)?|\d++[eE][-+]?\d++)(?![.,]\d|\w)")
_AMOUNT = re.compile(r"(?<![-\w.,])\d++ ?(%|/ ?\w++|per \w++|[A-Za-z]++)")
_SETTING = re.compile(r"(?i)(?:[:=]|\b(?:time|interval|factor|demands)) ?\d++\Z")  # such as 'Mission time: 24'
_NO_PROBABILITY = r"(?:failure )?rates?|frequenc(?:y|ies)|factors?|multipliers?|(?:reli|avail)abilit(?:y|ies)"
_KIND_ALONE = re.compile(rf"(?i){_NO_PROBABILITY}|multiply|scale|add|increase|decrease|[*+\u00d7]")
_KIND_IN_A_SENTENCE = re.compile(
    rf"(?i)\b(?:values?|figures?|numbers?|these|this)\b[a-z ]{{0,20}}? (?:is|are) (?:an? )?({_NO_PROBABILITY})\b"
    r"|\A(?:failure rates|rates|failures) (?:are )?(per \w++)"
)
_CODE = re.compile(r"[/~!]?(?:[^a-z]*+|.*[\d_].*|.*-.*[A-Z].*|.)")  # such as PUMP-A, v12 or x, which no word is


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit, or what stands for one in a workbook."""
    if parse_number(cell.replace(",", ".").removeprefix("*")) is not None or (cell[:1] == "=" and cell[1:2].isalnum()):
        return True
    _, written = split_unit(cell)
    return _is_unit(written)


def _is_unit(written: str) -> bool:
    """Most single letters after a number are trains, as in 2A."""
    return (len(written) > 1 or written in ("%", "h")) and parse_unit(written) is not None


def whole_number(cell: str) -> str:
    """Its digits, or "". A program that has read a column with gaps writes 1 as 1.0."""
    match = _WHOLE.fullmatch(cell)
    return match[1] if match else ""


def is_a_fraction(cell: str) -> bool:
    """Whether a cell is a number below 1, which no revision or room has."""
    return (cell[:2] in ("0.", "0,") or "e-" in cell.lower()) and is_quantity(cell)


def is_state(cell: str) -> bool:
    return cell.lower() in STATES


def holds_a_figure(text: str) -> bool:
    """Whether a sentence has a number with a fraction or a unit in it, such as 'Mission time: 24 h'."""
    text = _AFTER_A_MARK.sub("", text[:1000])
    if _SETTING.search(_TIME_OF_DAY.sub("", text)):
        return True
    return bool(_FIGURE.search(text)) or any(map(_is_unit, _AMOUNT.findall(text)))


def kind_stated_by(text: str, may_stand_alone: bool) -> str:
    """The word by which a remark says that numbers are no probabilities, as in 'The values are factors'; or ""."""
    if may_stand_alone and _KIND_ALONE.fullmatch(text):
        return text
    match = _KIND_IN_A_SENTENCE.search(text[:1000])
    return (match[1] or match[2]) if match else ""


def words_in(text: str) -> list[str]:
    return _WORD.findall(text[:1000])


def looks_like_names(text: str) -> bool:
    """Whether a text is only codes such as events have. A title in capitals is none, nor is a date."""
    words = [word for word in words_in(text) if any(map(str.isalnum, word)) and word not in ("and", "or", "not")]
    if not words or _DATE.fullmatch(text) or text in _STAMPS or not all(map(_CODE.fullmatch, words)):
        return False
    if len(words) == 1:
        return True
    rest = _YEAR.sub("", _AFTER_A_MARK.sub("", text[:1000]))
    return not all(word.isalpha() and len(word) > 1 for word in words_in(rest))


def titles_marks(title: str) -> bool:
    """Whether what stands under or after this title only identifies something, as rooms and revisions do."""
    return bool(_MARK_TITLE.fullmatch(words_of(title)))


def titles_names(title: str) -> bool:
    """Whether the marks under this title may well be events, unlike the trains A and B."""
    return bool(_NAME_TITLE.search(words_of(title)))


def titles_remarks(title: str) -> bool:
    return bool(_REMARK_TITLE.search(words_of(title)))
