"""What importances are made of: figures of one term that add up over the terms of a sum, exactly, from its diagram."""

from collections.abc import Mapping, Sequence
from math import fsum, nan
from typing import Any, NamedTuple

import numpy as np

from bddfta.analysis.terms import exclusive
from bddfta.analysis.terms.compiled_terms import CompiledTerm, Subdiagram, added
from bddfta.diagrams.bdd.sensitivity import precise_value, sensitivity
from bddfta.diagrams.table import Floats
from bddfta.diagrams.zbdd.minimal import MinimalSolutions, unions_by_variable
from bddfta.errors import ModelError
from bddfta.limits import Limits
from bddfta.model.events import BasicEvent
from bddfta.targets.values import Values

# For each event: P0, P1, P1 - P0, P1 - P, P - P0, q P1, and the probability of the union of the cut sets that hold it.
IF_WORKING, IF_FAILED, SLOPE, INCREASE, REDUCTION, JOINT, UNION = range(7)
FIGURES = UNION + 1

_BYTES_PER_NODE = 80  # of the two passes over a diagram


class Sums(NamedTuple):
    """The figures of some events, or of groups of them. A pair is a probability and a frequency."""

    names: list[str]
    event_probabilities: Floats
    value: Floats  # a pair
    sums: Floats  # by event, by figure, and by pair
    counts: Any  # of the cut sets that hold each event, as Python's integers; None unless they are asked for
    monotone: bool
    notes: tuple[str, ...] = ()
    # An event may be more or less likely in a term that lacks it. `usual` has the probability of each such event in the
    # terms that say nothing of it. `unlisted` has its joint figure, as a pair, if it is not among the `names`.
    usual: Mapping[str, float] = {}
    unlisted: Mapping[str, Floats] = {}
    # A model that lacks an event of a condition is independent of it, but the event is as `likely` as the condition
    # makes it. `known` are the events of the models that have a condition.
    likely: Mapping[str, float] = {}
    known: frozenset[str] = frozenset()


def events_of(part: CompiledTerm) -> list[str]:
    """The events that have an importance for a term, whether its logic absorbs them or not."""
    return exclusive.with_siblings(part, part.context.events_under(part.term.formula))


def by_attribute(part: CompiledTerm, names: Sequence[str], attribute: str) -> dict[str, list[str]]:
    """The events that have each value of an attribute."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if (value := part.context.model.basic_events[name].attribute(attribute)) is not None:
            groups.setdefault(value, []).append(name)
    return groups


def of_events(part: CompiledTerm, structural: bool, cut_set: bool, limits: Limits) -> Sums:
    alone, names = part.subdiagram(), events_of(part)
    limits.reserve(_BYTES_PER_NODE * len(alone.diagram.nodes))
    found = sensitivity(alone.diagram, alone.edge, alone.probabilities)
    # The row of each event among the variables. One that the logic absorbs has none, and gets a last row that is added.
    variables = {name: var for var, name in enumerate(alone.events)}
    rows = np.array([variables.get(name, -1) for name in names], int)
    columns = (found.if_false, found.value), (found.if_true, found.value), (found.slope, 0.0)
    working, failed, slope = (np.append(*column)[rows] for column in columns)
    own = np.vstack((alone.probabilities, [nan, nan]))[rows]
    members = [place for places in exclusive.groups_among(part, names).values() for place in places]
    others = [*np.flatnonzero(rows < 0).tolist(), *members]
    own[others] = part.context.values.own_probabilities([names[place] for place in others], part.term.events)
    for place in members:  # the variable of an exclusive event is a link of a chain, and not the event itself
        limits.check()
        without, with_it = _on_condition(part, alone, [names[place]])
        working[place], failed[place], slope[place] = without[0, 0], with_it[0, 0], _gap(with_it, without)
    q, p = own.T
    # An absorbed event makes no difference, even if it has no value.
    increase, reduction = (np.where(slope == 0, 0.0, x * slope) for x in (p, q))
    counts, unions = _from_cut_sets(part, alone, structural, cut_set, limits)
    sums = np.array([working, failed, slope, increase, reduction, q * failed, unions[rows]]).T
    has_negations_of_ours = bool(members) or part.term.allowed is not None
    monotone = part.function.monotone or (
        cut_set and has_negations_of_ours and exclusive.is_coherent_but_for_rules(part)
    )
    weights = part.weights
    return Sums(
        names, q, found.value * weights, sums[:, :, None] * weights, counts[rows] if structural else None, monotone
    )


def _from_cut_sets(
    part: CompiledTerm, alone: Subdiagram, structural: bool, cut_set: bool, limits: Limits
) -> tuple[Any, Floats]:
    """For each variable, how many cut sets hold it, and the probability of their union. Then 0, for absorbed events."""
    counts, unions = np.zeros(len(alone.events) + 1, object), np.zeros(len(alone.events) + 1)
    if structural or cut_set:
        family = MinimalSolutions(alone.diagram, alone.edge, False, part.function.monotone, limits).family()
        if structural:
            counts[:-1] = family.by_variable(len(alone.events))
        if cut_set and (exclusive.groups_among(part, alone.events) or exclusive.is_under_static_rules(part)):
            unions[:-1] = list(exclusive.unions_by_event(part, family, alone.events))
        elif cut_set:
            unions[:-1] = list(unions_by_variable(family, alone.probabilities, limits))
    return counts, unions


def of_groups(part: CompiledTerm, attribute: str, limits: Limits) -> Sums:
    """The events that have one value of an attribute fail together, and work together."""
    alone, groups = part.subdiagram(), by_attribute(part, events_of(part), attribute)
    limits.reserve(_BYTES_PER_NODE * len(alone.diagram.nodes))
    base = precise_value(alone.diagram, alone.edge, alone.probabilities)
    sums = np.full((len(groups), FIGURES), nan)
    for row, members in zip(sums, groups.values(), strict=True):
        limits.check()
        working, failed = _on_condition(part, alone, members)
        row[:SLOPE] = working[0, 0], failed[0, 0]
        row[SLOPE:JOINT] = _gap(failed, working), _gap(failed, base), _gap(base, working)
    weights = part.weights
    return Sums([*groups], np.full(len(groups), nan), base[0, 0] * weights, sums[:, :, None] * weights, None, True)


def _on_condition(part: CompiledTerm, alone: Subdiagram, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The precise values given that none of some events occurs, and given that they do."""
    rows = (exclusive.conditioned(part, alone.events, alone.probabilities, set(names), x) for x in (False, True))
    working, failed = (precise_value(alone.diagram, alone.edge, x) for x in rows)
    return working, failed


def _gap(a: Floats, b: Floats) -> float:
    """a - b for two precise values, taken between their complements if those are smaller."""
    return fsum([*a[0], *-b[0]]) if a[0, 0] + b[0, 0] <= 1 else fsum([*b[1], *-a[1]])


def total(terms: Sequence[Sums]) -> Sums:
    """The figures of a sum of terms, whose events are matched by name."""
    if len(terms) == 1:
        return terms[0]
    places: dict[str, int] = {}
    rows = [np.array([places.setdefault(x, len(places)) for x in each.names], int) for each in terms]
    least, most = np.full(len(places), np.inf), np.full(len(places), -np.inf)
    sums = np.zeros((len(places), FIGURES, 2))
    elsewhere = np.zeros((len(places), 2))  # for each event, the sum of the terms that lack it
    counts = None if any(each.counts is None for each in terms) else np.zeros(len(places), object)
    for row, each in zip(rows, terms, strict=True):
        least[row] = np.minimum(least[row], each.event_probabilities)
        most[row] = np.maximum(most[row], each.event_probabilities)
        sums[row] += each.sums
        kept = elsewhere[row]
        elsewhere += each.value
        elsewhere[row] = kept
        if counts is not None:
            counts[row] += each.counts
    event_probabilities = np.where(least == most, least, nan)
    # A term that lacks an event is the same whether that fails or not.
    sums[:, IF_WORKING] += elsewhere
    sums[:, IF_FAILED] += elsewhere
    joint = elsewhere * event_probabilities[:, None]
    usual = {name: q for each in terms for name, q in each.usual.items()}
    likely = {name: q for each in terms for name, q in each.likely.items()}
    unlisted = _joint_where_lacking(terms, usual, likely) if usual else {}
    for name in usual.keys() & places.keys():
        joint[places[name]] = unlisted.pop(name)
    sums[:, JOINT] += joint
    value, notes = added(each.value for each in terms), dict.fromkeys(note for each in terms for note in each.notes)
    monotone = all(x.monotone for x in terms)
    found = Sums([*places], event_probabilities, value, sums, counts, monotone, tuple(notes), usual, unlisted, likely)
    return found._replace(known=frozenset[str]().union(*{each.known for each in terms}))


def _joint_where_lacking(
    terms: Sequence[Sums], usual: Mapping[str, float], likely: Mapping[str, float]
) -> dict[str, Floats]:
    """For some events, the sum of the joint figures of the terms that lack each."""
    rows = {name: row for row, name in enumerate(usual)}
    q, found = np.array([*usual.values()], float), np.zeros((len(usual), 2))
    for each in terms:
        own = q[:, None] * each.value
        for name in likely.keys() - each.known:
            own[rows[name]] = likely[name] * each.value
        for name, joint in each.unlisted.items():
            own[rows[name]] = joint
        own[[rows[name] for name in each.names if name in rows]] = 0.0
        found += own
    return dict(zip(usual, found, strict=True))


def with_scoped_values(part: CompiledTerm, own: Sums) -> Sums:
    """The figures of a term whose paths give some events other values than the model does."""
    assert part.term.scoped_values is not None
    values, events, changed = part.context.values, part.context.model.basic_events, part.term.scoped_values.changed
    names = [name for name in (*changed, *part.term.events) if events[name].probability is not None]
    usual = {name: _probability(values, events[name]) for name in names}
    unlisted = {name: own.value * _probability(values, changed[name]) for name in changed.keys() - own.names}
    return own._replace(usual={**own.usual, **usual}, unlisted=unlisted)


def with_values_of(part: CompiledTerm, other: Sums) -> Sums:
    """Figures from other phases, with the probability that each of their events has in this term."""
    values, events = part.context.values, part.context.model.basic_events
    changed = {} if part.term.scoped_values is None else part.term.scoped_values.changed
    q = other.event_probabilities.copy()
    for place, name in enumerate(other.names):
        if name in events:
            q[place] = _probability(values, changed.get(name, events[name]))
    return other._replace(event_probabilities=q)


def _probability(values: Values, event: BasicEvent | None) -> float:
    try:
        return nan if event is None else float(values.probability(event)[0])
    except ModelError:
        return nan  # it is reported with the results that need it
