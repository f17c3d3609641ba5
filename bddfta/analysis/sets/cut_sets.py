"""Minimal cut sets, prime implicants and minimal path sets, as the user gets them: counted, ranked and summed."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, repeat
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from bddfta.analysis.questions import Question
from bddfta.analysis.results import Result
from bddfta.analysis.sets.exclusive_sets import sets_under_groups
from bddfta.analysis.sets.set_families import CUTOFF_TOLERANCE, Costs, Selection, TermSets
from bddfta.analysis.sets.set_families import Kind as Kind
from bddfta.analysis.terms.compiled_terms import Bounds, CompiledTerm, ratio, without_empty_bounds
from bddfta.analysis.terms.ignoring_order import ORDER_IS_IGNORED, has_order, ignoring_order
from bddfta.compile.method import Need
from bddfta.diagrams.table import Ints
from bddfta.diagrams.zbdd.listing import packed_bands
from bddfta.display import Displayable
from bddfta.errors import ModelError
from bddfta.limits import Limits

Events = tuple[str, ...]

_LISTED_AT_ONCE = 1000  # a longer list is made as it is read, so that a limit can cut it short
_HEAD = 20  # sets that are listed at once even then, to be shown however late it is
_FIRST_BAND = 256

_OF_ONE_TERM = (
    "this result is a sum over sequences, phases or paths, and each path set blocks one of them, not the whole result"
)


@dataclass(frozen=True, slots=True)
class CutSet:
    """`events` fail and `negated` work. `probability` is the product of theirs; `share` is its part of the result."""

    events: tuple[str, ...]
    negated: tuple[str, ...]
    probability: float | None
    frequency: float | None = None
    share: float | None = None
    sequence: str | None = None  # where it comes from, in an end state or a total
    shared: str | None = None  # the value of the attribute that its events share
    initiating_event: str | None = None
    bounds: Bounds | None = field(default=None, hash=False)  # on the share, where the result is only bounded

    @property
    def order(self) -> int:
        return len(self.events) + len(self.negated)


class CutSetList(list[CutSet], Displayable):
    def to_records(self) -> list[dict[str, Any]]:
        return [without_empty_bounds(asdict(cut_set)) for cut_set in self]


class _Found(NamedTuple):
    """A listed set. Its `rank` is minus its frequency or probability, or 1 if it has neither."""

    rank: float
    own_rank: float  # the same for the product alone, which still tells sets apart under a frequency of 0
    order: int
    events: tuple[str, ...]
    negated: tuple[str, ...]
    probability: float
    frequency: float
    origin: str
    shared: str
    initiator: str

    def reaches(self, cutoff: float) -> bool:
        return -self.rank * (1 + CUTOFF_TOLERANCE) >= cutoff


@dataclass(frozen=True)
class _Source:
    """The sets of one term, with what it takes to list them."""

    sets: TermSets
    to_probability: float | None  # NaN where sets keep their own probabilities; None where the factor is only bounded
    to_frequency: float
    origin: str
    initiator: str

    def listed(self, expected: int) -> Iterator[_Found]:
        for band in packed_bands(self.sets.family, Costs.of(self.sets.probabilities).costs, expected):
            yield from sorted(chain.from_iterable(map(self._found, band.by_size())))

    def _found(self, rows: Ints) -> Iterator[_Found]:
        """Sets of one size, the most probable first. A plant has millions, so each step is taken for all at once."""
        sets = self.sets
        products = np.sort(sets.probabilities[rows]).prod(axis=1)  # sorted factors give equal sets equal products
        order = np.argsort(-products, kind="stable")
        rows, products = rows[order], products[order]
        ranks = (np.where(np.isnan(products), 1.0, -products * x).tolist() for x in (sets.weight, 1.0))
        figures = products
        if sets.spared_together:
            figures = np.array(list(map(sets.joint, rows.tolist(), products.tolist())))
        events, works = self._names(rows)
        factor = nan if self.to_probability is None else 1.0 if isnan(self.to_probability) else self.to_probability
        columns = (
            *ranks,
            repeat(rows.shape[1]),
            events,
            works,
            (figures * factor).tolist(),
            (figures * self.to_frequency).tolist(),
        )
        about = map(repeat, (self.origin, sets.shared or "", self.initiator))
        return map(_Found._make, zip(*columns, *about, strict=False))

    def _names(self, rows: Ints) -> tuple[list[Events], list[Events]]:
        """For each set, its events that fail and those that work, each in the order of their names."""
        sets, used = self.sets, np.flatnonzero(np.bincount(rows.ravel())).tolist()
        used.sort(key=lambda var: (sets.negated[var], sets.names[var]))
        places = np.zeros(len(sets.names), np.int32)
        places[used] = np.arange(len(used))
        ranked = np.sort(places[rows])
        names = list(map(tuple, np.array([sets.names[var] for var in used], object)[ranked].tolist()))
        if not (working := sum(sets.negated[var] for var in used)):
            return names, [()] * len(names)
        pairs = list(zip(names, (ranked < len(used) - working).sum(axis=1).tolist(), strict=True))
        return [own[:failed] for own, failed in pairs], [own[failed:] for own, failed in pairs]


class _Sets(NamedTuple):
    """The sets of some terms: how many there are, the first of them, and the families if the rest are to be listed.

    `ties` counts by order the sets that are as probable as the last of `first`, but not among them. That is what a sum
    needs to count its sets down to one cutoff, when the families are gone.
    """

    by_order: Counter[int]
    first: list[_Found]
    ties: Counter[int]
    sources: list[_Source]
    cutoff: float | None = None
    stopped: str | None = None
    notes: tuple[str, ...] = ()


class CutSets(Displayable):
    """The sets of a target, held as diagrams. Iterating lists them from the most probable, in constant memory.

    `cutoff` is None if they are all that were asked for. Otherwise there were too many to count, or the limit named in
    `stopped` was reached, and they are all of those that reach this frequency or probability.
    """

    def __init__(self, kind: Kind, sets: _Sets, result: Result, limit: int | None = None) -> None:
        self.kind, self.cutoff, self.stopped = kind, sets.cutoff, sets.stopped
        self.notes = sets.notes
        self._sets, self._result, self._limit = sets, result, limit

    @cached_property
    def by_order(self) -> dict[int, int]:
        """How many sets have each number of events."""
        return dict(sorted(self._sets.by_order.items()))

    @property
    def count(self) -> int:
        return sum(self.by_order.values())

    def most_probable(self, limit: int = 20) -> CutSetList:
        return CutSetList(islice(self._listed(limit), limit))

    def to_records(self) -> list[dict[str, Any]]:
        """Every set. Look at `count` first."""
        return CutSetList(self).to_records()

    def __iter__(self) -> Iterator[CutSet]:
        return self._listed(_FIRST_BAND)

    def __repr__(self) -> str:
        down_to = f", down to {self.cutoff:.3g}" if self.cutoff else ""
        return f"<{self.count:,} {self.kind} of {self._result.name!r}{down_to}>"

    def _listed(self, expected: int) -> Iterator[CutSet]:
        is_sum = self._result.kind in ("end-state", "total")
        whole = None if self.kind == "path sets" else _Whole.of(self._result)
        for found in islice(chain(self._sets.first, self._after_the_first(expected)), self._limit):
            _, _, _, events, negated, probability, frequency, origin, shared, initiator = found
            share, bounds = whole.share(found) if whole else (None, None)
            yield CutSet(
                events,
                negated,
                None if isnan(probability) else probability,
                None if isnan(frequency) else frequency,
                share,
                origin if is_sum else None,
                shared or None,
                initiator or None,
                bounds,
            )

    def _after_the_first(self, expected: int) -> Iterator[_Found]:
        if len(self._sets.first) == self.count:
            return
        given = Counter(_identity(found) for found in self._sets.first)
        rest = _merged(source.listed(expected) for source in self._sets.sources)
        while given and (found := next(rest, None)):
            if (same := _identity(found)) in given:
                given -= Counter([same])
            else:
                yield found
        yield from rest


def _identity(found: _Found) -> tuple[object, ...]:
    """A set without its figures, which may be NaN and then equal nothing."""
    return found.rank, found.events, found.negated, found.origin, found.shared, found.initiator


class _Whole(NamedTuple):
    """The figure of a result that its sets have shares of."""

    is_frequency: bool
    lower: float
    upper: float

    @classmethod
    def of(cls, result: Result) -> "_Whole | None":
        if result.value is not None:
            return cls(result.frequency is not None, result.value, result.value)
        is_frequency = result.frequency_lower is not None
        lower, upper = (
            (result.frequency_lower, result.frequency_upper) if is_frequency else (result.lower, result.upper)
        )
        return cls(is_frequency, lower, upper) if lower and upper else None

    def share(self, found: _Found) -> tuple[float | None, Bounds | None]:
        own = found.frequency if self.is_frequency else found.probability
        if self.lower == self.upper or isnan(own):
            return ratio(own, self.lower), None
        return own / (self.lower / 2 + self.upper / 2), {"share": (own / self.upper, own / self.lower)}


def _merged(lists: Iterable[Iterable[_Found]]) -> Iterator[_Found]:
    return iter(heapq.merge(*lists, key=lambda found: found[:2]))


@dataclass(frozen=True)
class CutSetQuestion(Selection, Question[_Sets, CutSets]):
    """With a small `limit`, only that many sets are kept, and no diagram."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limit is not None and self.limit < 0:
            raise ModelError("the limit on the listed sets cannot be negative")

    @property
    def streams(self) -> bool:
        """Whether the answer holds diagrams, and lists its sets only as they are read."""
        return self.limit is None or self.limit > _LISTED_AT_ONCE

    @property
    def _first(self) -> int:
        return _HEAD if self.streams else max(self.limit or 0, 1)

    def needs_values(self) -> bool:
        return bool(self.cutoff)

    def need(self) -> Need:
        return Need.LOGIC if self.truncates else Need.COUNT

    def measure(self, part: CompiledTerm, limits: Limits) -> _Sets:
        static = ignoring_order(part, limits)
        found = self._joined([self._counted(static, sets, limits) for sets in sets_under_groups(static, self, limits)])
        return found._replace(notes=(ORDER_IS_IGNORED,) if has_order(part) else ())

    def _counted(self, part: CompiledTerm, sets: TermSets, limits: Limits) -> _Sets:
        # The sets are found, and what remains is short. It may take of the time that was meant for other targets.
        sets = replace(sets, family=replace(sets.family, limits=limits.whole()))
        heading, frequency = part.heading, part.term.frequency
        to_probability, to_frequency = (1.0, nan) if self.kind == "path sets" else part.set_weights.tolist()
        is_unknown = self.kind != "path sets" and part.condition_bounds is not None
        initiator = heading.initiating_event or ("" if frequency is None else frequency.name)
        source = _Source(sets, None if is_unknown else to_probability, to_frequency, heading.origin, initiator)
        by_order = Counter(sets.family.by_order())
        first = list(islice(source.listed(self._first + 1), self._first + 1))
        beyond, first, ties = first[self._first :], first[: self._first], Counter[int]()
        if beyond and not self.streams and beyond[0].reaches(-first[-1].rank) and first[-1].rank < 0:
            ties = Counter(sets.reaching(-first[-1].rank).family.by_order()) - Counter(x.order for x in first)
        return _Sets(by_order, first, ties, [source] if self.streams else [], sets.cutoff, sets.stopped)

    def add(self, measurements: Sequence[_Sets]) -> _Sets:
        notes = [note for each in measurements for note in each.notes]
        if self.kind == "path sets" and len(measurements) > 1:
            notes.append(_OF_ONE_TERM)
        return self._joined(measurements)._replace(notes=tuple(dict.fromkeys(notes)))

    def _joined(self, measurements: Sequence[_Sets]) -> _Sets:
        if len(measurements) == 1:
            return measurements[0]
        cutoff = max((x.cutoff for x in measurements if x.cutoff is not None), default=None)
        stopped = next((x.stopped for x in measurements if x.stopped), None)
        sources = [source for each in measurements for source in each.sources]
        listed = [x for x in _merged(each.first for each in measurements) if not cutoff or x.reaches(cutoff)]
        first, ties = listed[: self._first], Counter[int]()
        if len(first) == self._first and not self.streams:
            last = -first[-1].rank
            ties.update(x.order for x in listed[self._first :] if x.reaches(last))
            ties += sum((x.ties for x in measurements if x.ties and x.first[-1].reaches(last)), Counter[int]())
            cutoff = cutoff and max(cutoff, last)
        if not cutoff:
            counts = [each.by_order for each in measurements]
        elif self.streams:
            sources = [replace(source, sets=source.sets.reaching(cutoff)) for source in sources]
            counts = [Counter(source.sets.family.by_order()) for source in sources]
        else:
            counts = [Counter(x.order for x in first), ties]
        return _Sets(sum(counts, Counter[int]()), first, ties, sources, cutoff, stopped)

    def answer(self, measurement: _Sets, result: Result) -> CutSets:
        return CutSets(self.kind, measurement, result, self.limit)
