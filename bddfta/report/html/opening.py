"""The first screen of the report: the answer, how far the approximations are from it, and what dominates it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, islice, pairwise
from math import fsum, isclose
from typing import NamedTuple

from bddfta.analysis.sets.cut_sets import CutSet
from bddfta.analysis.time.curves import Curve
from bddfta.report import layout
from bddfta.report.drawing.text import counted, prose, sentence
from bddfta.report.html import tables
from bddfta.report.html.cells import Cell, Table, field, number, share
from bddfta.report.html.end_states import EndStates, side_by_side
from bddfta.report.html.entries import KINDS, Entry, is_complete, members, remarks, rival_end_states, status
from bddfta.report.quantities import estimate_of, measure_of, range_of

_LISTED = 5
_OTHERS = 10
_MOST_OF_IT = 0.9


class Contributors(NamedTuple):
    title: str
    summary: str
    rows: list[tuple[Cell, Cell]]  # what, and its share


class Headline(NamedTuple):
    """`digits` times ten to the `power` is a value. Without a power, `digits` is all there is to say."""

    caption: str
    digits: str
    power: int | None = None
    interval: str = ""
    is_known: bool = True


@dataclass
class Opening:
    """With `end_states`, they are the first screen, and `entry` is only what the later sections follow."""

    entry: Entry
    status: str
    measure: str
    headlines: list[Headline]
    facts: list[str]
    approximations: Table | None
    contributors: list[Contributors]
    end_states: EndStates | None
    others: Table
    more: int


def opening(first: Sequence[Entry], entries: Sequence[Entry], was_named: bool) -> Opening:
    lead, result = first[0], first[0].result
    states = [] if was_named else rival_end_states(first)
    others = [x for x in first[1:] if not (states and x.result.kind == "end-state")]
    return Opening(
        entry=lead,
        status=status(result),
        measure=measure_of(result),
        headlines=_headlines(lead),
        facts=_facts(lead, entries) + _choice(lead, others) * (not was_named),
        approximations=tables.approximations(lead.comparison, result) if lead.comparison else None,
        contributors=[x for x in _contributors(lead, entries) if x.rows],
        end_states=side_by_side(states, entries) if states else None,
        others=tables.overview(others[:_OTHERS]),
        more=max(0, len(others) - _OTHERS),
    )


def _headlines(lead: Entry) -> list[Headline]:
    """The value. If it changes with time, its mean too, which comes first where tests make a saw-tooth of it."""
    measure, curve, value = measure_of(lead.result), lead.answers.curve, tables.leading_value(lead.result)
    if not isinstance(curve, Curve) or len({getattr(point, measure) for point in curve.points}) < 2:
        return [_headline(measure.capitalize(), value)]
    end = f"{curve.points[-1].time:g} hours"
    when, period = (end, "the mission") if curve.ends_with_result else ("the mission time", end)
    at_end = _headline(f"{measure.capitalize()} at {when}", value)
    mean = number(*field(curve, f"mean_{measure}"))
    mean = mean._replace(text=f"≈ {mean.text}") if status(lead.result) == "approximate" else mean
    over_time = _headline(f"Mean {measure} over {period}", mean)
    has_jumps = any(before.time == after.time for before, after in pairwise(curve.points))
    return [over_time, at_end] if has_jumps else [at_end, over_time]


def _headline(caption: str, cell: Cell) -> Headline:
    if match := re.fullmatch(r"((?:≈ )?[0-9.]+)e([-+][0-9]+)", cell.text):
        return Headline(caption, match[1], int(match[2]), cell.interval)
    return Headline(caption, cell.text or "no value", None, cell.interval, cell.value is not None and not cell.style)


def _facts(lead: Entry, entries: Sequence[Entry]) -> list[str]:
    result = lead.result
    facts = list(map(sentence, remarks(result)))
    if result.exact and result.value is not None:
        when = "At the mission time, to" if len(_headlines(lead)) > 1 else "To"
        facts.append(f"{when} ten digits: {layout.number(result.value)}.")
    probability, frequency = tables.values(result)
    if frequency.value is not None and probability.value is not None:
        initiator = result.initiating_event or "the initiator"
        facts.append(f"Probability, given {initiator}: {probability.interval or probability.text}.")
    if _add_up(own := members(lead, entries), lead):
        trees = len({entry.result.event_tree for entry in own})
        facts.append(f"It sums {counted(len(own), 'sequence')} of {counted(trees, 'event tree')}.")
    elif result.kind == "sequence" and any(x.is_grand_total and is_complete(x, entries) for x in entries):
        facts.append("The sequences cover every outcome, so their total is only that of the initiators.")
    if result.kind == "sequence" and lead.background.failed:
        facts.append(f"Systems failed: {lead.background.failed}.")
    return facts


def _add_up(parts: Sequence[Entry], whole: Entry) -> bool:
    """Whether they are all its parts. Where targets were named, only some may be listed."""
    total = fsum(estimate_of(entry.result, measure_of(whole.result)) or 0.0 for entry in parts)
    return bool(whole.estimate) and isclose(total, whole.estimate or 0.0, rel_tol=1e-12)


def _choice(lead: Entry, others: Sequence[Entry]) -> list[str]:
    """Why this result opens the report, where another might have."""
    own, value = lead.result, lead.estimate
    rivals = [x for x in others if x.result.kind == own.kind]
    if not rivals or value is None:
        return []
    kind = counted(len(rivals) + 1, KINDS[own.kind].lower())
    scales = {(measure_of(x.result), x.result.alignment) for x in (lead, *rivals)}
    if own.kind == "gate" or len(scales) > 1 or any(x.estimate is None for x in rivals):
        return [f"It is one of {kind}."]
    if any((x.estimate or 0.0) > value for x in rivals):
        return [f"Of {kind}, it is the largest that needs a failure."]
    return [f"It is the largest of {kind}."]


def _contributors(lead: Entry, entries: Sequence[Entry]) -> list[Contributors]:
    if not lead.estimate or not (range_of(lead.result) or (0.0,))[0]:
        return []
    found = [_parts(lead, members(lead, entries, "total"), "event tree")] if lead.is_grand_total else []
    found.append(_parts(lead, members(lead, entries), "sequence"))
    sets, ranking, labels = lead.answers.cut_sets, lead.answers.ranking, lead.background.labels
    if ranking is not None:
        events = [x for x in islice(ranking.leading.values(), _LISTED) if (x.fussell_vesely or 0) > 0]
        names = (Cell(events=[(x.name, prose(labels.get(x.name, "")))]) for x in events)
        rows = [(name, share(*field(x, "fussell_vesely"))) for name, x in zip(names, events, strict=True)]
        found.append(Contributors("Basic events", "The part that would go if the event never occurred.", rows))
    if sets is not None:
        leading = sets.most_probable(_LISTED)
        places = len({each.sequence for each in leading})
        rows = [(_cut_set(each, places > 1), share(*field(each, "share"))) for each in leading]
        summary = " ".join(["The value of each set alone, as a share of the result.", *map(sentence, sets.notes)])
        found.append(Contributors("Minimal cut sets", summary, rows))
    return found


def _cut_set(cut_set: CutSet, with_sequence: bool) -> Cell:
    cell = tables.events_of(cut_set, {}, with_initiator=True)
    return cell._replace(text=f"{cell.text} in {cut_set.sequence}".strip()) if with_sequence else cell


def _parts(whole: Entry, parts: Sequence[Entry], noun: str) -> Contributors:
    shares = [(cell, entry) for entry in parts if (cell := tables.share_of(entry.result, whole.result)).value]
    shares.sort(key=lambda pair: -(pair[0].value or 0.0))
    sums = enumerate(accumulate(cell.value or 0.0 for cell, _ in shares), 1)
    needed, reached = next(((size, value) for size, value in sums if value >= _MOST_OF_IT), (0, 0.0))
    summary = ""
    if not _add_up(parts, whole):
        summary = "Only those that this report lists."
    elif 0 < needed < len(parts):
        about = "about " * (not whole.result.exact)
        summary = f"{needed:,} of {len(parts):,} make{'s' * (needed == 1)} up {about}{reached:.0%} of it."
    rows = [(Cell(entry.short_title, link=entry.anchor), cell) for cell, entry in shares[:_LISTED]]
    return Contributors(f"{noun.capitalize()}s", summary, rows if len(parts) > 1 else [])
