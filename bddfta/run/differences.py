"""Pairs the results of two versions, and says what moved and why."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from math import inf, isclose
from typing import Any

from bddfta.analysis.explanations import (
    SAME,
    ChangedEvent,
    ChangedSet,
    Inspector,
    Listing,
    ValuesByName,
    changed_events,
    changed_sets,
    merged,
    slopes_of,
    with_effects,
)
from bddfta.analysis.results import Result
from bddfta.analysis.terms.compiled_terms import Bounds, CompiledTerm, ratio, without_empty_bounds
from bddfta.errors import Error, LimitError
from bddfta.limits import Limits, memory_guard
from bddfta.run.solution import Solution, kept_parts
from bddfta.run.stored import SUMS, StoredResult
from bddfta.targets.plan import ALL, Heading

Entry = Solution | StoredResult
Parts = tuple[CompiledTerm, ...]

# Sets that are listed to find those that came or went: in all, and at least and at most for one gate or sequence.
_SETS_IN_ALL, _FEWEST_SETS, _MOST_SETS = 60_000, 100, 10_000


@dataclass(frozen=True)
class Difference(Heading):
    """One target in two versions. `old` and `new` are its `measure`, and None for a side that lacks it.

    Where a side is only bounded they are estimates, with `bounds`; where a limit `stopped` it, there are only those.
    """

    old: float | None = None
    new: float | None = None
    change: float | None = None
    ratio: float | None = None
    measure: str = "probability"  # or "frequency"
    status: str = "same"  # or "changed", "came", "went", or "undecided" if the bounds of the change hold 0
    exact: bool = True
    events: tuple[ChangedEvent, ...] = ()
    sets: tuple[ChangedSet, ...] = ()
    notes: tuple[str, ...] = ()
    stopped: str | None = None
    bounds: Bounds | None = field(default=None, hash=False)

    @property
    def size(self) -> float:
        """How far it moved. A target that a side lacks is 0 there."""
        if self.status in ("came", "went"):
            return self.new or self.old or 0.0
        return abs(self.change or 0.0)

    def is_above(self, threshold: float) -> bool | None:
        """Whether the relative change, up or down, is above `threshold`. None if the bounds do not tell."""
        if self.status in ("came", "went"):
            key = "new" if self.status == "came" else "old"
            lower, upper = (self.bounds or {}).get(key, [getattr(self, key) or 0.0] * 2)
            if upper == 0 or (self.status == "went" and threshold >= 1):
                return False
            return True if lower > 0 else None
        if self.status == "same":
            return False
        lower, upper = (self.bounds or {}).get("ratio", [self.ratio or 0.0] * 2)
        if lower - 1 > threshold + SAME or 1 - upper > threshold + SAME:
            return True
        return False if max(upper - 1, 1 - lower) <= threshold + SAME else None

    def to_record(self) -> dict[str, Any]:
        record = {item.name: getattr(self, item.name) for item in fields(self)}
        return without_empty_bounds(record | {key: list(map(asdict, record[key])) for key in ("events", "sets")})


@dataclass
class Side:
    """The results of one version. `values` are those of its basic events, wherever they are used."""

    entries: list[Entry]
    values: dict[str, float] = field(default_factory=dict)


def result_of(entry: Entry) -> Result:
    return entry.result if isinstance(entry, StoredResult) else entry


def key_of(result: Result) -> tuple[object, ...]:
    """What makes two results one target. The model's name is that of its file, which versions seldom share."""
    initiator = result.initiating_event if result.kind == "sequence" else None
    return result.kind, result.name, result.event_tree, initiator, result.alignment, result.phase


def differences(old: Side, new: Side, limit: int | None, limits: Limits) -> list[Difference]:
    """The largest first. Each has at most `limit` events, and as many sets."""
    pairs = [pair for pair in _paired(old.entries, new.entries) if not any(x and result_of(x).error for x in pair)]
    found = [(_difference(*(None if x is None else result_of(x) for x in pair)), pair) for pair in pairs]
    found.sort(key=lambda each: (each[0].status == "same", -each[0].size))
    both = [(before, after) for _, (before, after) in found if before and after]
    explainer = _Explainer(old, new, both, limit, limits)
    return [explainer.explained(own, before, after) if before and after else own for own, (before, after) in found]


def _paired(old: list[Entry], new: list[Entry]) -> Iterator[tuple[Entry | None, Entry | None]]:
    """Where several models of a side have one target, their names tell them apart, or else their order."""
    groups: dict[object, tuple[list[Entry], list[Entry]]] = {}
    for side, entries in enumerate((old, new)):
        for entry in entries:
            groups.setdefault(key_of(result_of(entry)), ([], []))[side].append(entry)
    for before, after in groups.values():
        for entry in list(before):
            twin = next((x for x in after if result_of(x).model == result_of(entry).model), None)
            if twin is not None:
                before[:], after[:] = [x for x in before if x is not entry], [x for x in after if x is not twin]
                yield entry, twin
        if len(before) == len(after):
            yield from zip(before, after, strict=True)
        else:
            yield from [*((entry, None) for entry in before), *((None, entry) for entry in after)]


def _ends(result: Result, measure: str) -> tuple[float, float] | None:
    if (value := getattr(result, measure)) is not None:
        return value, value
    lower, upper = result.frequency_lower, result.frequency_upper
    if measure == "probability":
        is_of_the_frequency = result.initiating_event is None and lower is not None
        lower, upper = (None, None) if is_of_the_frequency or result.exact else (result.lower, result.upper)
    return None if lower is None else (lower, inf if upper is None else upper)


def _difference(old: Result | None, new: Result | None) -> Difference:
    sides = {key: result for key, result in (("old", old), ("new", new)) if result is not None}
    heading = {item.name: getattr(new or old, item.name) for item in fields(Heading)}
    measure = next((x for x in ("frequency", "probability") if all(_ends(y, x) for y in sides.values())), "")
    stopped = next((x.stopped for x in sides.values() if x.stopped and x.value is None), None)
    found = Difference(**heading, exact=all(x.exact for x in sides.values()), stopped=stopped)
    if not measure:
        note = "the sides have no value to compare" if len(sides) == 2 else "it has no value"
        is_none = not any(x.estimate is not None or x.stopped for x in sides.values())
        status = "came" if old is None else "went" if new is None else "same" if is_none else "undecided"
        unknown = {"ratio": (0.0, inf)} if status == "undecided" else None
        return replace(found, status=status, notes=(note,), bounds=unknown)
    ends = {key: pair for key, result in sides.items() if (pair := _ends(result, measure))}
    values = {
        key: low if low == high else None if stopped or not low else (low + high) / 2
        for key, (low, high) in ends.items()
    }
    bounds = {key: pair for key, pair in ends.items() if pair[0] < pair[1]}
    found = replace(found, old=values.get("old"), new=values.get("new"), measure=measure, bounds=bounds or None)
    if measure == "probability" and any(_ends(x, "frequency") for x in sides.values()):
        found = replace(found, notes=("only one side has a frequency, so the probabilities are compared",))
    if len(sides) == 1:
        return replace(found, status="came" if old is None else "went")
    if found.old is not None and found.new is not None:
        is_same = not bounds and isclose(found.old, found.new, rel_tol=SAME)
        after, status = (found.old, "same") if is_same else (found.new, "changed")
        found = replace(found, change=after - found.old, ratio=ratio(after, found.old), status=status)
    if not bounds:
        return found
    (old_low, old_high), (new_low, new_high) = ends["old"], ends["new"]
    bounds["change"] = new_low - old_high, new_high - old_low
    bounds["ratio"] = ratio(new_low, old_high) or 0.0, new_high / old_low if old_low else inf
    overlap = new_low <= old_high and old_low <= new_high
    return replace(found, bounds=bounds, status="undecided" if overlap else "changed")


def _members(entry: Solution) -> dict[str, Parts]:
    """The parts of each sequence of a sum; or all the parts, under ""."""
    members: dict[str, list[CompiledTerm]] = {}
    for part in kept_parts(entry):
        members.setdefault(part.heading.origin if entry.kind in SUMS else "", []).append(part)
    return {origin: tuple(parts) for origin, parts in members.items()}


def _has_scopes(parts: Parts) -> bool:
    """Whether an event may have another value in these parts than elsewhere in their model."""
    return bool(parts[0].context.model.scoped_settings) or any(x.term.scoped_values is not None for x in parts)


class _Explainer:
    """A sequence is looked into once, however many sums hold it."""

    def __init__(
        self, old: Side, new: Side, pairs: Sequence[tuple[Entry, Entry]], limit: int | None, limits: Limits
    ) -> None:
        self._sides, self._limit, self._limits, self._inspector = (old, new), limit, limits, Inspector()
        self._listings: dict[Parts, Listing] = {}
        self._events: dict[tuple[Parts, Parts, str], list[ChangedEvent]] = {}
        self._is_one_target = len(pairs) == 1
        to_list = {parts for pair in pairs for _, *own in self._rebuilt(*pair) for parts in own if parts}
        self._depth = max(limit or 0, min(_MOST_SETS, max(_FEWEST_SETS, _SETS_IN_ALL // max(1, len(to_list)))))

    def explained(self, own: Difference, old: Entry, new: Entry) -> Difference:
        rebuilt = self._rebuilt(old, new)
        is_stored = isinstance(old, StoredResult) or isinstance(new, StoredResult)
        if own.status == "same" and (is_stored or not rebuilt):
            return own
        try:
            self._limits.check()
            own = self._with_events(own, old, new)
            if own.status == "undecided" and own.old and self._are_the_same(old, new):
                bounds = {key: pair for key, pair in (own.bounds or {}).items() if key in ("old", "new")}
                return replace(own, change=0.0, ratio=1.0, status="same", bounds=bounds)
            with memory_guard():
                own = self._with_sets(own, old, new, rebuilt)
        except Error as error:
            stopped = own.stopped or (str(error) if isinstance(error, LimitError) else None)
            return replace(own, notes=(*own.notes, f"it is not fully explained: {error}"), stopped=stopped)
        return own

    def _are_the_same(self, old: Entry, new: Entry) -> bool:
        """Bounds cannot show that nothing moved, but the same logic with the same values does."""
        if isinstance(old, StoredResult) or isinstance(new, StoredResult):
            return False
        return self._inspector.makings(kept_parts(old)) == self._inspector.makings(kept_parts(new)) != Counter()

    def _rebuilt(self, old: Entry, new: Entry) -> list[tuple[str, Parts, Parts]]:
        """The members whose logic may differ, with their parts on each side. A stored side has no parts."""
        stored = [entry for entry in (old, new) if isinstance(entry, StoredResult)]
        if any(entry.listings is None for entry in stored):
            return []
        before, after = ({} if isinstance(entry, StoredResult) else _members(entry) for entry in (old, new))
        origins = dict.fromkeys([*before, *after, *(origin for entry in stored for origin in entry.listings or ())])
        members = [(origin, before.get(origin, ()), after.get(origin, ())) for origin in origins]
        fingerprint = self._inspector.fingerprint
        return [(origin, a, b) for origin, a, b in members if stored or fingerprint(a) != fingerprint(b)]

    def _with_events(self, own: Difference, old: Entry, new: Entry) -> Difference:
        notes: tuple[str, ...] = ()
        if isinstance(old, Solution) and isinstance(new, Solution):
            # An event may have changed in one file of a plant only, so each sequence is looked at by itself.
            found = self._changed_in_members(_members(old), _members(new), own)
        else:
            # A stored side has no slopes but that of its initiator, unless it is of importances.
            at_new = isinstance(old, StoredResult) and len(old.slopes) <= 1 and isinstance(new, Solution)
            found = self._changed_since_stored(own, old, new, new if at_new else old)
            if at_new and len(found) > 1 and any(x.effect for x in found):
                notes = ("each effect is that of the change when it is made last, since the old side is only stored",)
        found.sort(key=lambda x: (-abs(x.effect or 0.0), -abs(x.new - x.old) / max(x.new, x.old), x.name))
        notes += self._cut(found, "events changed")
        return replace(own, events=tuple(found[: self._limit]), notes=own.notes + notes)

    def _changed_in_members(self, old: dict[str, Parts], new: dict[str, Parts], own: Difference) -> list[ChangedEvent]:
        found: list[ChangedEvent] = []
        by_model: dict[object, set[ChangedEvent]] = {}
        for key in filter(new.__contains__, old):
            changes = self._changed(old[key], new[key], own)
            found += changes
            by_model.setdefault(old[key][0].context, set()).update(replace(x, effect=None) for x in changes)
        if found:
            found += self._lost_by_members(old, new, by_model, own.measure)
        return merged(found)

    def _lost_by_members(
        self, old: dict[str, Parts], new: dict[str, Parts], by_model: dict[object, set[ChangedEvent]], measure: str
    ) -> Iterator[ChangedEvent]:
        """A change also acts on the old members that have lost its event, or are gone."""
        everywhere = set[ChangedEvent]().union(*by_model.values())
        has_scopes = any(map(_has_scopes, (*old.values(), *new.values())))
        for key, parts in old.items():
            if key in new and self._inspector.fingerprint(parts) == self._inspector.fingerprint(new[key]):
                continue
            before = self._inspector.values(parts, flags=True)
            after = self._inspector.values(new.get(key, ()), flags=True)
            lost = {x for x in everywhere if x.name not in after and x.old in before.get(x.name, ())}
            # Whether a change in another file of a plant, or in another scope, reaches this member is not known.
            here = [] if has_scopes else list(lost.intersection(by_model.get(parts[0].context, ())))
            slopes = slopes_of(parts, measure, here, self._limits) if here else {}
            yield from with_effects(here, slopes, before)
            yield from lost.difference(here)

    def _changed(self, old: Parts, new: Parts, own: Difference) -> list[ChangedEvent]:
        if (key := (old, new, own.measure)) not in self._events:
            flags = self._inspector.fingerprint(old) != self._inspector.fingerprint(new)
            before, after = (self._inspector.values(parts, flags) for parts in (old, new))
            found = list(changed_events(before, after))
            slopes = slopes_of(old, own.measure, found, self._limits) if found else {}
            self._events[key] = with_effects(found, slopes, before, after)
        return self._events[key]

    def _changed_since_stored(self, own: Difference, old: Entry, new: Entry, sloped: Entry) -> list[ChangedEvent]:
        before, after = (
            x.values if isinstance(x, StoredResult) else self._inspector.values(kept_parts(x)) for x in (old, new)
        )
        found = [*changed_events(before, after), *self._changed_anywhere(own, old, new, before, after)]
        if isinstance(sloped, StoredResult):
            is_in_its_unit = (sloped.result.frequency is not None) == (own.measure == "frequency")
            slopes = sloped.slopes if is_in_its_unit and sloped.result.exact else {}
        else:
            slopes = slopes_of(kept_parts(sloped), own.measure, found, self._limits) if found else {}
        return with_effects(found, slopes, before, after)

    def _changed_anywhere(
        self, own: Difference, old: Entry, new: Entry, before: ValuesByName, after: ValuesByName
    ) -> Iterator[ChangedEvent]:
        """A stored file has the values of all events, but may not say which of them a target uses."""
        is_overall = self._is_one_target or (own.kind == "total" and own.name == ALL)
        has_model = isinstance(old, Solution) or isinstance(new, Solution)
        names = before.keys() ^ after.keys() if has_model or not is_overall else self._sides[0].values.keys() - before
        values = (
            own_values | {name: {side.values[name]} for name in names if name in side.values}
            for side, own_values in zip(self._sides, (before, after), strict=True)
        )
        return (event for event in changed_events(*values) if event.name in names)

    def _with_sets(
        self, own: Difference, old: Entry, new: Entry, rebuilt: list[tuple[str, Parts, Parts]]
    ) -> Difference:
        found: list[ChangedSet] = []
        is_whole = True
        for origin, *parts in rebuilt:
            before, after = (self._listing(entry, origin, x) for entry, x in zip((old, new), parts, strict=True))
            found += changed_sets(before, after, origin or None)
            is_whole &= all(x.floor is None and x.max_order == inf for x in (before, after))
        found.sort(key=lambda x: (-(x.new or x.old or 0.0), len(x.events), x.events))
        notes = self._cut(found, "cut sets came or went")
        if not is_whole:
            notes += ("only the most probable cut sets were compared, so others may have come or gone",)
        return replace(own, sets=tuple(found[: self._limit]), notes=own.notes + notes)

    def _listing(self, entry: Entry, origin: str, parts: Parts) -> Listing:
        if isinstance(entry, StoredResult):
            return (entry.listings or {}).get(origin, entry.unlisted)
        if parts not in self._listings:
            self._listings[parts] = self._inspector.listing(parts, self._depth, self._limits)
        return self._listings[parts]

    def _cut(self, found: Sequence[object], what: str) -> tuple[str, ...]:
        is_cut = self._limit is not None and len(found) > self._limit
        return (f"{len(found):,} {what}, and the first {self._limit:,} are listed",) if is_cut else ()
