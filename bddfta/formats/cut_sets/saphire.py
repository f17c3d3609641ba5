"""SAPHIRE's cut sets: MAR-D's .FTC, .SQC and .ESC files. .ENC is the older name of .ESC."""

import re
from collections.abc import Iterator

from bddfta.errors import Location, ModelError
from bddfta.formats import recognition
from bddfta.formats.cut_sets.lists import CutSetFile, CutSetList, Product
from bddfta.formats.text import Source
from bddfta.model.caveats import Caveat

_KINDS = {"FTC": "gate", "SQC": "sequence", "ESC": "end-state", "ENC": "end-state"}
_ANALYSIS = re.compile(r"(?i)(?:RANDOM|SEISMIC|FIRE|FLOOD|HURRICANE|TORNADO|USER\s?\d*)(?:/.*)?|\d{4}")


def read_mard_cut_sets(source: Source) -> CutSetFile:
    found = CutSetFile([])
    first_places: dict[tuple[str, str], Location] = {}
    for where, header, lines in _blocks(source):
        listed = _list_of(header, where)
        first = first_places.setdefault((listed.event_tree, listed.name), where)
        if first is not where:
            message = f"'{listed.name}' has a list on line {first.line} too, perhaps of another analysis type"
            found.warnings.append(Caveat(f"{message}; both get the same values", where))
        found.lists.append(listed)
        if lines and not lines[-1][1].endswith("."):
            if lines[-1][1].endswith(("*", "+")):
                raise ModelError("the list ends with an operator, so the file is cut off", source.at(lines[-1][0]))
            found.warnings.append(Caveat("this list has no final dot, so it may be cut off", source.at(lines[-1][0])))
        if lines:
            lines[-1] = lines[-1][0], lines[-1][1].removesuffix(".")
        for product in _products(source, lines):
            listed.add(product)
    return found


def _blocks(source: Source) -> Iterator[tuple[Location, str, list[tuple[int, str]]]]:
    """The place, header and numbered lines of each block. A header may run over several lines, up to its "="."""
    where, header, lines = source.at(), "", list[tuple[int, str]]()
    is_in_list = False
    for number, line in enumerate(map(str.strip, [*source.text.split("\n"), "^EOS"]), 1):
        # A line that starts with * is a comment, unless a product is waiting for its operator.
        goes_on = (
            is_in_list
            and lines
            and not lines[-1][1].endswith(("*", "+", "."))
            and re.match(r"\* *\S+(?: *[*+.]|$)", line)
        )
        if not line or (line[0] == "*" and not goes_on):
            continue
        is_end = line[:4].upper() == "^EOS"
        if is_in_list and (is_end or "=" in line or "," in line):
            yield where, header, lines
            header, lines, is_in_list = "", [], False
        if is_in_list:
            lines.append((number, line))
        elif not is_end:
            where = where if header else source.at(number)
            names, equals, rest = line.partition("=")
            header, is_in_list = f"{header},{names}", bool(equals)
            lines += [(number, rest.strip())] if rest else []
        elif header:
            raise ModelError("this header has no '='", where)


def _list_of(header: str, where: Location) -> CutSetList:
    """After the project come the names, and then perhaps the analysis type and the phase, as in RANDOM/CD."""
    _, _, *fields = map(str.strip, header.split(","))
    fields = [field for field in fields if field]
    kind = _KINDS.get(recognition.extension_of(where.file)) or _likely_kind(fields)
    names = fields[: 1 if kind == "gate" else 2]
    # An end state may be called FIRE, so one of the names gives way only to what cannot be a name.
    if len(fields) == 2 and "/" in fields[1] and _ANALYSIS.fullmatch(fields[1]):
        names = fields[:1]
    if not names or len(fields) > len(names) + 2:
        raise ModelError(
            "a header holds the project, and a fault tree, or a sequence or end state with its tree", where
        )
    return CutSetList(names[-1], where, kind=kind, event_tree=names[0] if len(names) == 2 else "")


def _likely_kind(fields: list[str]) -> str:
    """For a file whose extension does not tell."""
    is_one_name = len(fields) == 1 or (len(fields) == 2 and _ANALYSIS.fullmatch(fields[1]))
    return "gate" if is_one_name else "sequence"


def _products(source: Source, lines: list[tuple[int, str]]) -> Iterator[Product]:
    events: list[str] = []
    negated: list[str] = []
    start, wants_name = 0, True
    for number, line in lines:
        for word in line.replace("*", " * ").replace("+", " + ").split():
            if wants_name == (word in "*+") or word == "/":
                complaint = f"an event is missing before '{word}'" if wants_name else f"'{word}' follows no * or +"
                raise ModelError(complaint, source.at(number))
            wants_name, start = not wants_name, start or number
            if word == "+":
                yield Product(tuple(events), tuple(negated), line=start)
                events, negated, start = [], [], 0
            elif word != "*":
                (negated if word[0] == "/" else events).append(word.removeprefix("/"))
    if start:
        yield Product(tuple(events), tuple(negated), line=start)
