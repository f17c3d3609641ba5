"""One cut set as text: its events between separators or blanks, and the figures that may stand beside them."""

import re

from bddfta.errors import ModelError
from bddfta.formats.text import parse_number

COMMENTS = ("#", "//", "|")
FIGURE = r"(?:\d*+[.,]\d++(?:[eEdD][-+]?\d++)?|\d++\.?[eEdD][-+]?\d++)"  # a whole number may be the name of an event
SEPARATORS = "*,;\t&·"
QUOTED = r"""[/~!¬]?(?:"[^"]*+"|'[^']*+')"""
# A name in quotes, or one up to the next separator. The events of a common cause group have blanks in brackets.
_NAME_BETWEEN_SEPARATORS = re.compile(rf"\s*+({QUOTED}|[^{SEPARATORS}]++)")
_NAME_BETWEEN_BLANKS = re.compile(rf"({QUOTED}|(?:[^\s\[]++|\[[^\]]*+\]?)++)")
_NEGATION = re.compile(r"[/~!¬]\s*+|(?i:not)\s++|-(?=[^\W\d])")
_NEEDS_CARE = re.compile(r"""["'\[/~!¬]|(?:^|[\s*,;&])-|(?i:\b(?:not|and)\s)""")
_BRACKETS = ("{}", "[]", "()")


def figure_of(text: str) -> float | None:
    return parse_number(text.replace(",", "."))


def literals(text: str, is_separated: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The events of one set that occur, and those that are negated."""
    text = text.strip()
    if text[:1] + text[-1:] in _BRACKETS:
        text = text[1:-1].strip()
    if text.endswith(("*", "&")) or text.startswith(("*", "&")):
        raise ModelError("an event is missing beside an operator; write each cut set on one line")
    if re.search(r"[{}=]|(?<!\S)[(]|\s(?i:or)\s", re.sub(QUOTED, "", text) if "'" in text or '"' in text else text):
        raise ModelError(f"'{text[:60]}' is not a product of events; a name with such characters goes in quotes")
    if not _NEEDS_CARE.search(text):
        names = map(str.strip, _NAME_BETWEEN_SEPARATORS.findall(text)) if is_separated else text.split()
        return tuple(filter(None, names)), ()
    text = re.sub(r"(?i)\s++and\s++", "*" if is_separated else " ", re.sub(r"(?i)(?<![^\s*,;&])not\s++", "/", text))
    events: list[str] = []
    negated: list[str] = []
    for word in map(str.strip, (_NAME_BETWEEN_SEPARATORS if is_separated else _NAME_BETWEEN_BLANKS).findall(text)):
        sign = _NEGATION.match(word)
        name = word[sign.end() :] if sign else word
        name = name[1:-1] if name[:1] + name[-1:] in ('""', "''") else name
        if not name:
            raise ModelError(f"'{word}' stands without the name of an event")
        (negated if sign else events).append(name)
    return tuple(events), tuple(negated)
