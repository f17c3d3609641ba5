"""Cut sets as a plain list: one on each line, perhaps with its probability."""

import re
from itertools import pairwise

from bddfta.errors import ModelError, Problem
from bddfta.formats.cut_sets.lists import CutSetFile, CutSetList, Product
from bddfta.formats.cut_sets.products import COMMENTS, FIGURE, QUOTED, SEPARATORS, figure_of, literals
from bddfta.formats.cut_sets.xfta import is_xfta, read_xfta
from bddfta.formats.data.cells import Page, Record
from bddfta.formats.data.leftovers import Leftovers
from bddfta.formats.text import Source
from bddfta.model.caveats import Caveat

_NUMBERING = re.compile(r"\d++[.):]\s++")
_LEADING_FIGURE = re.compile(rf"({FIGURE})(?:\s*+[,;:]|\s|\Z)\s*+")
_TRAILING_FIGURE = re.compile(rf"[\s,;:=(]({FIGURE})\)?\Z")
_TITLE = re.compile(r"(\S[^:=]*+)[:=]")
_COLUMN_TITLES = re.compile(r"(?i)(?:minimal[- ])?cut[- ]?sets?(?:\W++(?:probability|prob))?\W*+")
_OUR_TABLE = re.compile(r"(?m)^[\d,]++ (?:minimal (?:cut|path) sets?|prime implicants?)\b")
_PROSE = re.compile(r"(?<![-\w])(?!not |and )[A-Za-z][a-z]{2,}+(?![-\w])")
_DOUBTFUL_COMMENT = re.compile(r"\s*+(?:\||#\d++[.):]?\s)(.*\w.*)")
_SAMPLE = 4096  # characters


def looks_like_a_list(text: str) -> bool:
    """Whether a text of no other format is cut sets, and not prose or code."""
    lines = [x for x in map(str.strip, text[:_SAMPLE].split("\n")) if x and not x.startswith(COMMENTS)]
    if is_xfta(text[:_SAMPLE]):
        return True
    lines = [
        re.sub(QUOTED, "X", line) for line in lines if not (_TITLE.fullmatch(line) or _COLUMN_TITLES.fullmatch(line))
    ]
    has_operators = any(re.search(r"\w\s*[*&]\s*[/~\w]|\A\{.*\}", line) for line in lines)
    is_product = all(re.fullmatch(r"[-+\w\s*,;&·/~!¬.%<>{}\[\]]++", _without_figures(line)[0]) for line in lines)
    return bool(lines) and is_product and (has_operators or not any(map(_PROSE.search, lines)))


def read_plain_list(source: Source) -> CutSetFile:
    if _OUR_TABLE.search(source.text):
        raise ModelError("a printed table has rounded figures; write the cut sets with -o sets.csv", source.at())
    if is_xfta(source.text):
        return read_xfta(source)
    numbered = ((number, line.strip()) for number, line in enumerate(source.text.split("\n"), 1))
    lines = [(number, line) for number, line in numbered if line.strip("-=_") and not line.startswith(COMMENTS)]
    lines = lines[1:] if lines and _COLUMN_TITLES.fullmatch(lines[0][1]) else lines
    rows = [(number, *_without_figures(line)) for number, line in lines]
    # Where anything else separates the names, a blank is part of a name.
    is_separated = any(mark in text for _, text, _ in rows for mark in SEPARATORS)
    lists: list[CutSetList] = []
    problems: list[Problem] = []
    warnings: list[Problem] = []
    marked = {number for number, line in lines if _NUMBERING.match(line)}
    marked.update(number for number, _, probability in rows if probability is not None)
    wrapped = _wrapped_lines(source.text, [number for number, text, _ in rows if not _TITLE.fullmatch(text)])
    if len(lines) > 1 and re.fullmatch(FIGURE, lines[-1][1]) and rows[-2][2] is not None:
        rows[-1] = (rows[-1][0], "Total", rows[-1][2])  # as the empty set, it would swallow all the others
    for number, text, probability in rows:
        if title := _TITLE.fullmatch(text):
            lists.append(CutSetList(title[1].strip(), source.at(number)))
            continue
        lists = lists or [CutSetList("", source.at(number))]
        if number in wrapped and not marked:
            message = "this line may go on with the one above, but is taken as a set of its own"
            warnings.append(Caveat(message, source.at(number)))
        if number not in marked and lists[-1].sets and lists[-1].sets[-1].line in marked:
            message = (
                "this line has no figure or number, and is taken as a set of its own, not as part of the one above"
            )
            warnings.append(Caveat(message, source.at(number)))
        try:
            terms = _terms(text)
            if probability is not None and len(terms) > 1:
                warnings.append(Caveat("this line has several sets, so its figure is not read", source.at(number)))
            for term in terms:
                stated = probability if len(terms) == 1 else None
                lists[-1].add(Product(*literals(term, is_separated), stated, number))
        except ModelError as error:
            problems.append(Problem(str(error), source.at(number)))
    if problems:
        raise ModelError(problems)
    return CutSetFile(lists, warnings=warnings[:1], is_plain=True, leftovers=_doubtful_comments(source))


def _wrapped_lines(text: str, numbers: list[int]) -> set[int]:
    """Those that are indented further than the first, or follow a stray comma, unless a sign tells where sets end."""
    if any(mark in text for mark in "+{("):
        return set()
    lines = text.split("\n")
    depths = {number: len(lines[number - 1]) - len(lines[number - 1].lstrip()) for number in numbers}
    wrapped = {number for number, depth in depths.items() if depth > depths[numbers[0]]}
    open_ended = {number for number in numbers[:-1] if lines[number - 1].rstrip().endswith(",")}
    is_padded = len({lines[number - 1].count(",") for number in numbers}) == 1  # as a spreadsheet saves short rows
    if not is_padded and len(open_ended) < len(numbers) - 1:
        wrapped.update(number for above, number in pairwise(numbers) if above in open_ended)
    return wrapped


def _doubtful_comments(source: Source) -> Leftovers:
    """A bar also means "or", and "#2" may number a set."""
    records = []
    for number, line in enumerate(source.text.split("\n"), 1):
        if match := _DOUBTFUL_COMMENT.fullmatch(line):
            records.append(Record(source.at(number), {0: match[1].strip()}))
    return Leftovers.of([Page(source.path, records)])


def _without_figures(line: str) -> tuple[str, float | None]:
    """The events of a line, and the probability before or after them."""
    if line[0].isdigit() or line[0] == ".":
        line = line[numbering.end() :] if (numbering := _NUMBERING.match(line)) else line
        if (figure := _LEADING_FIGURE.match(line)) and not re.fullmatch(r"[1-9]\d*,\d+", figure[1]):
            return line[figure.end() :] or "{}", figure_of(figure[1])
    figure = _TRAILING_FIGURE.search(line[-40:]) if line[-1] in "0123456789)" else None
    if figure and not re.fullmatch(r"[1-9]\d*,\d+", figure[1]):  # 1,2 are two events
        return line[: -len(figure[0])].rstrip(" \t,;:=") or "{}", figure_of(figure[1])
    return line, None


def _terms(text: str) -> list[str]:
    """The sets of one line, which may be a sum of products."""
    text = text.rstrip("+.,; \t").lstrip("+ \t")
    if not text:
        return []
    if text.startswith(("{", "[", "(")):
        inner = text[1:-1] if text[:2] in ("{{", "[[") else text
        return re.sub(r"([}\])])\s*+[,+;]?\s*+(?=[{\[(])", "\\1\n", inner).split("\n")
    return re.split(r"\s\+\s" if '"' in text or "'" in text else r"\+", text) if "+" in text else [text]
