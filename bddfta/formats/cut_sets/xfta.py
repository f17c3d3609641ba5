"""XFTA's cut sets, and tables like them: on each line some figures, and then the events.

The rank, the order, the probability, the contribution and the failure intensity are each optional. A block of results
starts with the name of its variable, and a file may have blocks of other results too.
"""

import re
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from bddfta.errors import Location, ModelError
from bddfta.formats.cut_sets.lists import CutSetFile, CutSetList, Product
from bddfta.formats.cut_sets.products import COMMENTS, FIGURE, figure_of, literals
from bddfta.formats.cut_sets.totals import TOTAL, misfit_of_total
from bddfta.formats.data.cells import Page, Record
from bddfta.formats.data.leftovers import Leftovers
from bddfta.formats.text import Source

_ROW = re.compile(
    rf"\d++\s++(?:\d++\s++)?{FIGURE}(?:\s|\Z)"  # a rank or an order, and a probability
    rf"|\d++\t(?:\d++\t)?(?:0\t)++\D"  # the same at the time 0, when no rate has had an effect
    rf"|(?:{FIGURE}\t){{2,}}+\D"
)
_ROW_AS_CSV = re.compile(rf'"?\d++"?([,;\t])"?{FIGURE}"?\1"?{FIGURE}')  # as a spreadsheet saves it again
_VARIABLE = re.compile(r"(?i)(?:top[- ]event|variable)\s*+[:=]?\s*+(\S++)")
_HANDLE = re.compile(r'(?im)^"?source-handle\b')
_HANDLE_AS_CSV = re.compile(r'"?source-handle"?([,;])')
_SETTING = re.compile(r"(?i)(?:(?:source|target)-handle|quantification-method)\s++\S++|(?:mission-)?time\s++[\d.]\S*+")
_SUM = re.compile(r"(?i)rare-event-approximation\s++(\S++)")
_WHOLE = re.compile(r"(\d{1,18})(?:[.,]0*)?")
_HEAD = 1000  # characters
_TITLE_LINES = 100  # that may stand above a table


@dataclass
class _Block:
    name: str
    where: Location
    rows: list[Record] = field(default_factory=list)  # of cut sets
    others: list[Record] = field(default_factory=list)
    total: tuple[float, Location] | None = None


def is_xfta(text: str) -> bool:
    """Whether the text has XFTA's header, or a row that starts with figures as its rows do."""
    lines = list(filter(None, map(str.strip, text.split("\n"))))
    return has_xfta_header(text) or any(map(_ROW.match, lines)) or any(map(_ROW_AS_CSV.match, lines[:_TITLE_LINES]))


def has_xfta_header(text: str) -> bool:
    head = text[:_HEAD].lstrip()
    first, _, rest = head.partition("\n")
    return bool(_HANDLE.search(head) or (_VARIABLE.fullmatch(first.strip()) and any(map(_ROW.match, rest.split("\n")))))


def read_xfta(source: Source) -> CutSetFile:
    page, found = _lines(source), CutSetFile([], is_plain=True)
    is_by_xfta = bool(_HANDLE.search(source.text[:_HEAD]))
    blocks = _blocks(page, is_by_xfta)
    for block in blocks:
        if is_by_xfta and block.name and not block.rows:
            _take_bare_sets(block)
        if block.rows:
            lists = _lists(block)
            if block.total and len(lists) == 1:
                found.warnings += misfit_of_total(lists[0].sets, *block.total)
            found.lists += lists
        elif block.name and not block.others and (block.total or block is blocks[-1]):
            found.lists.append(CutSetList(block.name, block.where))
    found.leftovers = Leftovers.of([page])
    return found


def _lines(source: Source) -> Page:
    numbered = ((number, line.strip()) for number, line in enumerate(source.text.split("\n"), 1))
    lines = [(number, line) for number, line in numbered if line and not line.startswith(COMMENTS)]
    saved = (_HANDLE_AS_CSV.match(line) or _ROW_AS_CSV.match(line) for _, line in lines[:_TITLE_LINES])
    if separator := next((match[1] for match in saved if match), ""):
        lines = [(number, line.replace(separator, " ").replace('"', " ").strip()) for number, line in lines]
    return Page(source.path, [Record(source.at(number), {0: line}) for number, line in lines if line])


def _blocks(page: Page, is_by_xfta: bool) -> list[_Block]:
    blocks = [_Block("", Location(page.path))]
    for record in page.records:
        line, block = record.look(0), blocks[-1]
        if _is_figure(line.split(maxsplit=1)[0]):
            is_other = is_by_xfta and _is_figure(line.rsplit(maxsplit=1)[-1])  # its names are never numbers
            (block.others if is_other else block.rows).append(record)
        elif variable := _VARIABLE.fullmatch(line):
            blocks.append(_Block(variable[1], record.where))
            record.take(0)
        elif (total := _stated_total(line)) is not None:
            block.total = total, record.where
            record.take(0)
        elif setting := _SETTING.match(line):
            record.take(0)
            if rest := line[setting.end() :].strip():
                record.cells[1] = rest
        else:
            block.others.append(record)
    return blocks


def _stated_total(line: str) -> float | None:
    *words, last = line.split()
    return figure_of(last) if _SUM.fullmatch(line) or TOTAL.fullmatch(" ".join(words)) else None


def _is_figure(word: str) -> bool:
    return word[0] in "0123456789.+-" and figure_of(word.removesuffix("%")) is not None


def _take_bare_sets(block: _Block) -> None:
    """With no figure asked for, a line is only events. The one set of a certain result is only figures."""
    is_figure = {_is_figure(word) for record in block.others for word in record.look(0).split()}
    is_certain = block.total is not None and block.total[0] == 1 and len(block.others) == 1
    if True not in is_figure or (is_certain and False not in is_figure):
        block.rows, block.others = block.others, []


def _lists(block: _Block) -> list[CutSetList]:
    rows = [record.take(0).split() for record in block.rows]
    places = [record.where for record in block.rows]
    count = _count_of_figures(rows, places)
    sets = []
    for words, where in zip(rows, places, strict=True):
        text = " ".join(words[count:])
        try:
            sets.append(literals(text, any(mark in text for mark in "*,;")))
        except ModelError as error:
            raise ModelError(str(error), where) from None
    columns = [[words[place] for words in rows] for place in range(count)]
    ranks = _take_rank_and_order(columns, [len(events) + len(negated) for events, negated in sets], places)
    starts = _starts_of_lists(ranks, places)
    lists: list[CutSetList] = []
    for index, probability in enumerate(_probabilities(columns, block)):
        if index in starts:
            lists.append(CutSetList("" if index else block.name, places[index]))
        lists[-1].add(Product(*sets[index], probability, places[index].line))
    return lists


def _count_of_figures(rows: list[list[str]], places: list[Location]) -> int:
    """How many words of each row come before its events, whose names may be numbers too."""
    leads = [len(list(takewhile(_is_figure, words))) for words in rows]
    count = min(leads)
    is_whole = [all(_WHOLE.fullmatch(words[place]) for words in rows) for place in range(count)]
    if all(is_whole):
        usual = count + 1
    else:
        usual = is_whole.index(False) + 2  # up to the probability and the contribution
        if any(lead == len(words) for lead, words in zip(leads, rows, strict=True)):
            count = min(count, usual)
            is_only_set = len(rows) == 1 and rows[0][count - 1] == "1"  # whose contribution is 1
            if count == usual and is_whole[count - 1] and not is_only_set:
                count -= 1
        while count > usual and is_whole[count - 1] and any(figure_of(words[count - 1]) for words in rows):
            count -= 1
    if count < usual and any(re.fullmatch(FIGURE, word) for words in rows for word in words[count : count + 1]):
        raise ModelError("this row lacks a figure that the others have", places[leads.index(min(leads))])
    return count


def _take_rank_and_order(columns: list[list[str]], orders: list[int], places: list[Location]) -> list[int]:
    """Remove them from the `columns`, and return the ranks, if there are any."""
    ranks: list[int] = []
    for is_first in (True, False):
        wholes = [_WHOLE.fullmatch(word) for word in columns[0]] if columns else []
        numbers = [int(match[1]) for match in wholes if match]
        if len(numbers) < len(orders) or (not any(numbers) and any(orders)):
            break
        if is_first and numbers != orders:
            ranks = numbers
        elif numbers != orders and max(numbers) > 1:
            index = next(index for index, order in enumerate(orders) if numbers[index] != order)
            raise ModelError(f"the order is {numbers[index]}, but {orders[index]} events are listed", places[index])
        elif numbers != orders:
            break  # probabilities of 0 and 1
        del columns[0]
    return ranks


def _starts_of_lists(ranks: list[int], places: list[Location]) -> set[int]:
    """A new list starts where the ranks start again. Ranks that are all different were only sorted anew."""
    if len(set(ranks)) == len(ranks):
        return {0}
    falls = [index for index, (before, rank) in enumerate(pairwise(ranks), 1) if rank <= before]
    starts = [index for index in falls if ranks[index] <= 1]
    if starts and (starts != falls or ranks[0] > 1):
        message = "the first number may be a rank, so that a new list starts here, or an order, but it fits neither"
        raise ModelError(message, places[starts[0]])
    return {0, *starts}


def _probabilities(columns: list[list[str]], block: _Block) -> list[float | None]:
    unknown: list[float | None] = [None] * len(block.rows)
    figures = [figure_of(word) for word in columns[0]] if columns else []
    if not any(figures) or None in figures:
        return unknown  # XFTA's default time is 0, at which its figures say nothing of any rate
    # Where only the contributions were asked for, the figures sum to 1 and not to the total.
    adds_up_to_one = abs(sum(filter(None, figures)) - 1) < 1e-4
    if len(columns) == 1 and adds_up_to_one and block.total and abs(block.total[0] - 1) > 1e-4:
        return [x and x * block.total[0] for x in figures]
    return figures
