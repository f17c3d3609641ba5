"""The first screen of the report: the answer, how far the approximations are from it, and what dominates it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, islice
from math import fsum, isclose
from typing import NamedTuple

from bddfta.analysis.cut_sets import CutSet
from bddfta.report import layout
from bddfta.report.drawing.text import counted, prose
from bddfta.report.html import tables
from bddfta.report.html.cells import DIGITS, Cell, Table, share
from bddfta.report.html.entries import KINDS, Entry, is_complete, measure, members, remarks, status

_LISTED = 5
_OTHERS = 10
_MOST_OF_IT = 0.9


class Contributors(NamedTuple):
    title: str
    summary: str
    rows: list[tuple[Cell, Cell]]  # what, and its share


@dataclass
class Opening:
    """`digits` times ten to the `power` is the value; without one, `digits` holds its bounds."""

    entry: Entry
    status: str
    measure: str
    digits: str
    power: int | None
    facts: list[str]
    approximations: Table | None
    contributors: list[Contributors]
    others: Table
    more: int


def opening(headlines: Sequence[Entry], entries: Sequence[Entry], was_named: bool) -> Opening:
    lead, others = headlines[0], headlines[1:]
    result = lead.result
    digits, power = tables.leading_value(result).text or "no value", None
    if result.value:
        digits, exponent = layout.number(result.value, DIGITS).split("e")
        digits, power = f"{'' if result.exact else '≈ '}{digits}", int(exponent)
    elif result.value == 0:
        digits = "0" if result.exact else "≈ 0"
    comparison = lead.comparison
    return Opening(
        *(
            lead,
            status(result),
            measure(result),
            digits,
            power,
            _facts(lead, entries) + _choice(lead, others) * (not was_named),
        ),
        tables.approximations(comparison, result.value) if comparison else None,
        [x for x in _contributors(lead, entries) if x.rows],
        tables.overview(others[:_OTHERS]),
        max(0, len(others) - _OTHERS),
    )


def _facts(lead: Entry, entries: Sequence[Entry]) -> list[str]:
    result = lead.result
    facts = [f"{remark[:1].upper()}{remark[1:]}." for remark in remarks(result)]
    if result.value is not None:
        facts.append(f"To ten digits: {layout.number(result.value)}.")
    if result.frequency is not None and result.probability is not None:
        initiator = result.initiating_event or "the initiator"
        facts.append(f"Probability, given {initiator}: {layout.number(result.probability, DIGITS)}.")
    if status(result) == "stopped" and result.kind in ("gate", "sequence"):
        facts.append("The quantify command has a second method, which needs no diagram and may still find it.")
    if _add_up(own := members(lead, entries), lead):
        trees = len({entry.result.event_tree for entry in own})
        facts.append(f"It sums {counted(len(own), 'sequence')} of {counted(trees, 'event tree')}.")
    elif result.kind == "sequence" and any(x.is_grand_total and is_complete(x, entries) for x in entries):
        facts.append("The sequences cover every outcome, so their total is only that of the initiators.")
    return facts


def _add_up(parts: Sequence[Entry], whole: Entry) -> bool:
    """Whether they are all its parts. Where targets were named, only some may be listed."""
    total = fsum(getattr(entry.result, measure(whole.result)) or 0.0 for entry in parts)
    return bool(whole.result.value) and isclose(total, whole.result.value or 0.0, rel_tol=1e-12)


def _choice(lead: Entry, others: Sequence[Entry]) -> list[str]:
    """Why this result opens the report, where another might have."""
    own = lead.result
    rivals = [x.result for x in others if x.result.kind == own.kind]
    if not rivals or own.value is None:
        return []
    kind = counted(len(rivals) + 1, KINDS[own.kind].lower())
    is_comparable = (x.value is not None and (measure(x), x.alignment) == (measure(own), own.alignment) for x in rivals)
    if own.kind == "gate" or not all(is_comparable):
        return [f"It is one of {kind}."]
    if any((x.value or 0.0) > own.value for x in rivals):
        return [f"It is one of {kind}: the largest but for those that mostly come about with nothing failed."]
    return [f"It is the largest of {kind}."]


def _contributors(lead: Entry, entries: Sequence[Entry]) -> list[Contributors]:
    if not lead.result.value:
        return []
    found = [_parts(lead, members(lead, entries, "total"), "event tree")] if lead.is_grand_total else []
    found.append(_parts(lead, members(lead, entries), "sequence"))
    sets, ranking, labels = lead.answers.cut_sets, lead.answers.ranking, lead.answers.labels or {}
    if ranking is not None:
        events = [x for x in islice(ranking.leading.values(), _LISTED) if (x.fussell_vesely or 0) > 0]
        rows = [(Cell(events=[(x.name, prose(labels.get(x.name, "")))]), share(x.fussell_vesely)) for x in events]
        found.append(Contributors("Basic events", "The part that would go if the event never occurred.", rows))
    if sets is not None:
        leading = sets.most_probable(_LISTED)
        places = len({each.sequence for each in leading})
        rows = [(_cut_set(each, places > 1), share(each.share)) for each in leading]
        found.append(Contributors("Minimal cut sets", "Each on its own, against the result.", rows))
    return found


def _cut_set(cut_set: CutSet, with_sequence: bool) -> Cell:
    cell = tables.events_of(cut_set, {})
    return cell._replace(text=f"{cell.text} in {cut_set.sequence}".strip()) if with_sequence else cell


def _parts(whole: Entry, parts: Sequence[Entry], noun: str) -> Contributors:
    key, total = measure(whole.result), whole.result.value or 1.0
    shares = [(value / total, entry) for entry in parts if (value := getattr(entry.result, key))]
    shares.sort(key=lambda pair: -pair[0])
    sums = enumerate(accumulate(value for value, _ in shares), 1)
    needed, reached = next(((number, value) for number, value in sums if value >= _MOST_OF_IT), (0, 0.0))
    summary = (
        f"{needed:,} of {len(parts):,} make{'s' * (needed == 1)} up {reached:.0%} of it."
        if 0 < needed < len(parts)
        else ""
    )
    summary = summary if _add_up(parts, whole) else "Only those that this report lists."
    rows = [(Cell(entry.short_title, link=entry.anchor), share(value)) for value, entry in shares[:_LISTED]]
    return Contributors(f"{noun.capitalize()}s", summary, rows if len(parts) > 1 else [])
