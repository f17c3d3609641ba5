"""Importances of terms without a diagram: the same figures as `sums`, each between two ends."""

from __future__ import annotations

from math import nan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bddfta.analysis import intervals
from bddfta.analysis.importance import sums as figures
from bddfta.analysis.importance.sums import IF_FAILED, IF_WORKING, INCREASE, JOINT, REDUCTION, SLOPE, Sums
from bddfta.analysis.terms import exclusive
from bddfta.analysis.terms.compiled_terms import CompiledTerm
from bddfta.errors import LimitError
from bddfta.kernels.arrays import Floats
from bddfta.limits import Limits, memory_guard

if TYPE_CHECKING:  # the sweep is loaded only by the runs that need it
    from bddfta.compile.bracket import Bracket, Conditionals
    from bddfta.compile.goals import Bounder

RAW_THRESHOLD = 2.0  # the usual one, above which an event counts as risk significant

# Fussell-Vesely is the ratio of a difference, so its interval is up to this many times as wide as the result's.
_WIDTHS_IN_A_RATIO = 4
# A rare event's RAW is decided only once the gap is smaller than its probability, so the sweep goes further for that.
_STATES_FOR_RAW = 24_000_000  # about five seconds
_TIGHTER = 1e-3  # at each try
_TRIES = 3


class Ends(NamedTuple):
    """The figures of some terms. They are one and the same object where every term has its diagram."""

    lower: Sums
    upper: Sums

    @property
    def is_exact(self) -> bool:
        return self.lower is self.upper


def of_events(part: CompiledTerm, bounder: Bounder, limits: Limits, states: float | None = None) -> Ends:
    """With `states`, one sweep of at most that size will do, however wide it leaves the intervals."""
    names = figures.events_of(part)
    members = [place for places in exclusive.groups_among(part, names).values() for place in places]
    if not members and (listed := bounder.by_head_and_tail(bounder.tolerance / _WIDTHS_IN_A_RATIO, limits.share(0.5))):
        events, found = listed
    else:
        bracket, found = _decisive(part, bounder, limits, states)
        events = bracket.events
    variables = {name: var for var, name in enumerate(events)}
    rows = np.array([variables.get(name, -1) for name in names], int)  # the last row is for absorbed events
    value = _value(part, found.value)
    columns = (found.if_working, value), (found.if_failed, value), (found.slope, [0.0, 0.0])
    working, failed, slope = (np.vstack(column)[rows].T for column in columns)
    if members:
        working[:, members], failed[:, members] = _on_condition(part, bracket, [[names[x]] for x in members], limits)
        slope[:, members] = intervals.difference(failed[:, members], working[:, members])
    q, p = part.context.values.own_probabilities(names, part.term.events).T
    sums = np.array([working, failed, slope, p * slope, q * slope, q * failed, nan * slope])
    return _ends(part, names, q, value, sums)


def of_groups(part: CompiledTerm, bounder: Bounder, attribute: str, limits: Limits) -> Ends:
    """All the events of a group failing together is far from what was swept, so each group has a bracket of its own."""
    groups, bracket = figures.by_attribute(part, figures.events_of(part), attribute), bounder.bracket(limits)
    working, failed = _on_condition(part, bracket, list(groups.values()), limits)
    rows = part.context.values.probabilities(bracket.events, part.term.events)
    for place, members in enumerate(groups.values()):
        if failed[1, place] > (1 + bounder.tolerance) * failed[0, place]:
            own = exclusive.conditioned(part, bracket.events, rows, set(members), True)
            closer = bounder.bounds_for(own, limits.share(1 / (len(groups) - place)))
            failed[:, place] = intervals.common(failed[:, place], closer)
    value = np.array([part.lower, part.upper])
    pairs = (failed, working), (failed, value[:, None]), (value[:, None], working)
    sums = np.array([working, failed, *(intervals.difference(*pair) for pair in pairs), nan * failed, nan * failed])
    return _ends(part, [*groups], np.full(len(groups), nan), value, sums)


def _value(part: CompiledTerm, own: Floats) -> Floats:
    return intervals.common(own, intervals.widened(np.array([part.lower, part.upper])))


def _ends(part: CompiledTerm, names: list[str], q: Floats, value: Floats, sums: Floats) -> Ends:
    """`sums` is by figure, by end and by name."""
    weighted = sums.transpose(1, 2, 0)[..., None] * part.weights
    return Ends(*(Sums(names, q, x * part.weights, y, None, True) for x, y in zip(value, weighted, strict=True)))


def _decisive(
    part: CompiledTerm, bounder: Bounder, limits: Limits, states: float | None
) -> tuple[Bracket, Conditionals]:
    """A bracket within the tolerance, or a tighter one if that decides more events' RAW at a modest cost."""
    rows = part.context.values.probabilities(bounder.events, part.term.events)
    if states is not None:
        bracket = bounder.bracket(limits, most_states=states)
        return bracket, bracket.conditionals(rows, limits)
    # A term that was left loose is a small member of some sum, or was stopped by a limit.
    is_loose = part.upper > (1 + bounder.tolerance) * part.lower
    tolerance = bounder.tolerance / _WIDTHS_IN_A_RATIO
    bracket = bounder.bracket(limits.share(0.7), None if is_loose else tolerance)
    found = bracket.conditionals(rows, limits)
    is_event = np.array([name is not None for name in bracket.events])
    for _ in range(0 if is_loose else _TRIES):
        raw = intervals.quotient(found.if_failed[is_event].T, found.value[:, None])
        if is_decided(raw).all() or 2 * bracket.visited > _STATES_FOR_RAW:
            break
        tolerance *= _TIGHTER
        try:
            with memory_guard():
                closer = bounder.bracket(limits.share(0.5), tolerance, _STATES_FOR_RAW)
                if closer.visited <= bracket.visited:
                    break
                bracket, found = closer, closer.conditionals(rows, limits.share(0.5))
        except LimitError:
            break
    return bracket, found


def _on_condition(part: CompiledTerm, bracket: Bracket, groups: list[list[str]], limits: Limits) -> Floats:
    """(2, ends, groups): the term given that none of the events of a group occurs, and given that they do."""
    rows = part.context.values.probabilities(bracket.events, part.term.events)
    found = np.empty((2, 2, len(groups)))
    for place, names in enumerate(groups):
        cases = [exclusive.conditioned(part, bracket.events, rows, set(names), x).ravel() for x in (False, True)]
        found[:, :, place] = bracket.bounds(np.column_stack(cases), limits).T
    return found


def is_decided(raw: Floats) -> Floats:
    return np.asarray((raw[0] >= RAW_THRESHOLD) | (raw[1] < RAW_THRESHOLD))


def measures(ends: Ends, of_ratios: int, of_differences: int) -> dict[str, Floats]:
    """Each measure as (2, events). The two numbers say which of a pair they are taken on."""
    sums = np.array([x.sums for x in ends]).transpose(3, 2, 0, 1)
    own, differences = sums[of_ratios], sums[of_differences]
    value = np.array([x.value[of_ratios] for x in ends])[:, None]
    one = np.ones_like(value)
    # The two ends of a ratio are not independent, so each of two ways to write it rules out some values.
    kept = intervals.intersection(
        intervals.quotient(own[IF_WORKING], value),
        intervals.difference(one, intervals.quotient(own[REDUCTION], value)),
    ).clip(0)
    raw = intervals.intersection(
        intervals.quotient(own[IF_FAILED], value), intervals.widened(1 + intervals.quotient(own[INCREASE], value))
    )
    return {
        "birnbaum": intervals.widened(differences[SLOPE]),
        "fussell_vesely": intervals.intersection(
            intervals.quotient(own[REDUCTION], value), intervals.difference(one, kept)
        ).clip(max=1),
        "diagnostic": intervals.quotient(own[JOINT], value).clip(0, 1),
        "raw": raw,
        "rrw": intervals.quotient(one, kept),
        "risk_increase": intervals.widened(differences[INCREASE]),
        "risk_reduction": intervals.widened(differences[REDUCTION]),
    }
