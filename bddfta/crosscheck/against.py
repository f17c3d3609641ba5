"""The check `against`: is another program's list of cut sets right for this model?

Whether a set is a cut set is decided on the gates as written. Whether it is minimal, and what is missing, is decided by
the engine's own sets, down to the least probable and up to the longest of the file's.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import chain, islice
from math import inf, isnan, nan, prod
from operator import and_
from typing import NamedTuple

import numpy as np

from bddfta.analysis.results import Result
from bddfta.analysis.sets.coverage import covered_share, in_words, mass_within
from bddfta.analysis.sets.set_families import (
    CUTOFF_TOLERANCE,
    Costs,
    TermSets,
    cutoff_weight,
    leading_weight,
    minimal_cut_sets,
)
from bddfta.analysis.terms.compiled_terms import Bounds, CompiledTerm, added
from bddfta.analysis.terms.ignoring_order import has_order, ignoring_order
from bddfta.crosscheck.exclusive import is_possible
from bddfta.crosscheck.mocus_tree import tree_of
from bddfta.crosscheck.verdicts import Check, Status, is_sum, probabilities_in
from bddfta.diagrams.table import Floats
from bddfta.diagrams.zbdd.algebra import Algebra
from bddfta.diagrams.zbdd.family import Family
from bddfta.diagrams.zbdd.listing import bands
from bddfta.errors import LimitError, ModelError, Problem, suggestion
from bddfta.formats.cut_sets.lists import CutSetList, Product
from bddfta.formats.cut_sets.reading import read_cut_sets
from bddfta.formats.text import read_source
from bddfta.limits import Limits, memory_guard
from bddfta.model.model import Model
from bddfta.targets.plan import ALL
from bddfta.targets.target import Heading

Events = tuple[str, ...]

MOST_LISTED = 10_000  # missing sets
_FILES_ROUNDING = 1e-3  # a figure of the file may have only four digits


@dataclass(frozen=True)
class AgainstCheck(Check):
    """`found` counts the file's sets, and `diagram` those of them that are minimal cut sets.

    `missing` holds the most probable of the sets that the file lacks. `covered` is the share of the exact value in
    which one of the file's sets occurs; if it is only an estimate, `bounds` holds its proved interval.
    """

    not_cut_sets: tuple[Events, ...] = ()
    not_minimal: tuple[Events, ...] = ()
    missing: tuple[Events, ...] = ()
    covered: float | None = None
    bounds: Bounds | None = field(default=None, hash=False)


class ListEvidence(NamedTuple):
    """What some terms say of one list. Its sets are known by their places in it."""

    list: int
    judged: frozenset[int]
    true: frozenset[int]
    minimal: frozenset[int]
    absent: tuple[tuple[float, Events], ...]  # minimal cut sets that the list lacks, the most probable first
    bar: float  # those above it are missing
    masses: Floats  # lower and upper bounds, on the result where a listed set occurs and on the whole result
    stopped: str | None = None

    @classmethod
    def sums(cls, all_evidence: Iterable["ListEvidence"]) -> tuple["ListEvidence", ...]:
        """One for each list."""
        by_list: dict[int, list[ListEvidence]] = {}
        for evidence in all_evidence:
            by_list.setdefault(evidence.list, []).append(evidence)
        return tuple(own[0] if len(own) == 1 else cls._sum(own) for own in by_list.values())

    @classmethod
    def _sum(cls, own: Sequence["ListEvidence"]) -> "ListEvidence":
        lists, judged, true, minimal, absent, bars, masses, stopped = zip(*own, strict=True)
        places = (frozenset[int]().union(*each) for each in (judged, true, minimal))
        most_probable = tuple(sorted(chain(*absent), key=lambda pair: -pair[0])[:MOST_LISTED])
        reason = next(filter(None, stopped), None)
        return cls(lists[0], next(places), next(places), next(places), most_probable, max(bars), added(masses), reason)


@dataclass(frozen=True, eq=False)
class Against:
    """The lists of some files."""

    lists: list[CutSetList]
    warnings: list[Problem]
    inputs: dict[str, str]  # the SHA-256 of each file, by its path

    @classmethod
    def read(cls, paths: Sequence[str], models: Sequence[Model], name: str = "") -> "Against":
        """`name` is given to the lists that have none."""
        found, known = cls([], [], {}), {model.name for model in models}
        for path in paths:
            source = read_source(path)
            file = read_cut_sets(source, models)
            # A model may have been renamed since the file was written.
            found.lists.extend(replace(x, name=x.name or name, model=x.model * (x.model in known)) for x in file.lists)
            found.warnings.extend(file.warnings)
            found.inputs[source.path] = source.sha256
        return found

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for number, listed in enumerate(self.lists):
            found.setdefault(listed.name.casefold(), []).append(number)
        return found

    @cached_property
    def _surveys(self) -> list["_Survey"]:
        return list(map(_Survey.of, self.lists))

    def _named(self, names: Iterable[str | None]) -> list[int]:
        return sorted({number for name in names if name for number in self._by_name.get(name.casefold(), ())})

    def unmatched(self, results: Sequence[Heading]) -> list[CutSetList]:
        met = {x for result in results for x in self._named(result.names) if _is_for(self.lists[x], result)}
        return [listed for number, listed in enumerate(self.lists) if number not in met]

    def nothing_matches(self, results: Sequence[Heading]) -> ModelError:
        first = self.lists[0]
        hint = suggestion(first.name, [result.name for result in results])
        message = f"no list in the file is for a target that was solved: the first is for '{title(first)}'{hint}"
        return ModelError(message, first.where)

    def evidence(self, part: CompiledTerm, limits: Limits) -> Iterator[ListEvidence]:
        """On the lists of the part's own target, and on those of the sums that it may belong to."""
        heading = part.heading
        for number in self._named((*heading.names, *heading.end_states, heading.event_tree, ALL)):
            if _is_for(listed := self.lists[number], heading) or _may_hold(listed, heading):
                try:
                    with memory_guard():
                        yield _Trial(listed, self._surveys[number], part, limits).evidence(number)
                except LimitError as error:
                    none = frozenset[int]()
                    yield ListEvidence(number, none, none, none, (), inf, np.full((2, 2), nan), str(error))

    def verdict(self, all_evidence: Sequence[ListEvidence], result: Result) -> AgainstCheck | None:
        """On the lists that are for this result. A sum without one has the verdict on those of its members."""
        own = [x for x in all_evidence if _is_for(self.lists[x.list], result)]
        if not own and is_sum(result):
            own = [x for x in all_evidence if self.lists[x.list].kind in ("sequence", "gate")]
        return _verdict([(self.lists[x.list], x) for x in own], not is_sum(result)) if own else None


def title(listed: CutSetList) -> str:
    above = listed.event_tree or listed.initiating_event
    return f"{above}/{listed.name}" if above and listed.kind == "sequence" else listed.name


def _agree(written: str, own: str | None) -> bool:
    """A file may leave a name out, or write it in another letter case."""
    return not written or own is None or written.casefold() == own.casefold()


def _is_in(listed: CutSetList, heading: Heading) -> bool:
    is_in_phase = (listed.phase or None) == heading.phase and _agree(listed.alignment, heading.alignment)
    return is_in_phase and _agree(listed.model, heading.model) and _agree(listed.event_tree, heading.event_tree)


def _is_for(listed: CutSetList, heading: Heading) -> bool:
    is_named = listed.kind in ("", heading.kind) and any(_agree(listed.name, name) for name in heading.names)
    return is_named and _is_in(listed, heading) and _agree(listed.initiating_event, heading.initiating_event)


def _may_hold(listed: CutSetList, heading: Heading) -> bool:
    """Whether a list is that of a sum of which this may be a member."""
    sums = {"end-state": heading.end_states, "total": (ALL, heading.event_tree or ALL)}
    names = [name for kind, own in sums.items() if listed.kind in ("", kind) for name in own]
    return heading.kind == "sequence" and listed.name.casefold() in map(str.casefold, names) and _is_in(listed, heading)


class _Survey(NamedTuple):
    """What is looked up in a list for each of the terms that it is tried on."""

    by_origin: dict[str, list[int]]  # the places of its sets
    longest: int
    least_probability: float  # by the file's own figures; 0 if one is lacking
    least_frequency: float

    @classmethod
    def of(cls, listed: CutSetList) -> "_Survey":
        by_origin: dict[str, list[int]] = {}
        for place, product in enumerate(listed.sets):
            by_origin.setdefault(product.origin.casefold(), []).append(place)
        return cls(
            by_origin,
            max((len(x.events) for x in listed.sets), default=0),
            min((x.probability or 0.0 for x in listed.sets), default=0.0),
            min((x.frequency or 0.0 for x in listed.sets), default=0.0),
        )


class _Trial:
    """One list against one term."""

    def __init__(self, listed: CutSetList, survey: _Survey, part: CompiledTerm, limits: Limits) -> None:
        self._survey, self._limits, self._has_order = survey, limits, has_order(part)
        self._part = part = ignoring_order(part, limits)
        self._model, heading = part.context.model, part.heading
        self._is_own = _is_for(listed, heading)
        self._folded = {name.casefold(): name for name in (*self._model.gates, *self._model.house_events)}
        self._folded |= {name.casefold(): name for name in self._model.basic_events}
        self._under = set(part.context.events_under(part.term.formula))
        self._initiators = {x.casefold() for x in (heading.initiating_event, part.term.initiator) if x}
        self._names: dict[str, str] = {}
        self._judged: set[int] = set()
        self._sets: dict[int, frozenset[str]] = {}  # those that name only what the model has
        self._negated: dict[int, frozenset[str]] = {}
        self._of_others: list[tuple[str, frozenset[str]]] = []  # the sets that another initiator starts, with it
        for origin in survey.by_origin if self._is_own else ("", heading.origin.casefold()):
            for place in survey.by_origin.get(origin, ()):
                self._enter(place, listed.sets[place])

    def _name(self, written: str) -> str:
        """The model's name for one of the file's, which may be qualified by its fault tree. "" for the initiator."""
        if (name := self._names.get(written)) is None:
            folded, model = written.casefold(), self._model
            name = self._folded.get(folded) or self._folded.get(folded.rpartition(".")[2], written)
            name = written if written in model.basic_events or written in model.gates else name
            self._names[written] = name = "" if folded in self._initiators and name not in self._under else name
        return name

    def _enter(self, place: int, product: Product) -> None:
        model = self._model
        events = {name for name in map(self._name, product.events) if name}
        events -= {name for name in events if name in model.house_events and model.house_events[name].state}
        if events.isdisjoint(model.gates):  # what stands in for a whole gate cannot be judged
            self._judged.add(place)
            if start := next(filter(self._is_another_initiator, (product.initiating_event, *events)), None):
                if all(x in model.basic_events and not model.is_frequency(x) for x in events - {start}):
                    self._of_others.append((start, frozenset(events - {start})))
            elif all(name in model.basic_events for name in events):
                self._sets[place] = frozenset(events)
                if negated := frozenset(x for x in map(self._name, product.negated) if x in model.basic_events):
                    self._negated[place] = negated

    def _is_another_initiator(self, name: str) -> bool:
        model = self._model
        is_initiator = model.is_frequency(name) if name in model.basic_events else name in model.initiating_events
        is_own = name.casefold() in self._initiators or name in self._under
        return is_initiator and bool(self._initiators) and not is_own

    def _least_of_others(self, q: dict[str, float]) -> float:
        """The least worth of their sets, in units of this term's frequency. It is one list, with one cutoff."""
        model, values = self._model, self._part.context.values
        own, frequencies = float(values.frequency(self._part.term)), {}
        for name in {start for start, _ in self._of_others}:
            start = model.initiating_events.get(name)
            event = model.basic_events.get(name if start is None else start.event or name)
            if event is not None and event.probability is not None:
                frequencies[name] = float(values.evaluator.value(event.probability, event))
            elif start is not None and start.frequency is not None:
                frequencies[name] = float(values.evaluator.value(start.frequency, start))
        worths = (frequencies.get(start, nan) * prod([q[name] for name in events]) for start, events in self._of_others)
        return min((x / own for x in worths if own > 0 and not isnan(x)), default=inf)

    def evidence(self, number: int) -> ListEvidence:
        part, weight = self._part, cutoff_weight(self._part)
        probability_of = probabilities_in(part, part.term)
        q = {name: probability_of(name)[0] for name in self._under.union(*self._sets.values())}
        has_values = not any(map(isnan, q.values()))
        least = min((prod([q[name] for name in events]) for events in self._sets.values()), default=inf)
        others = [events for _, events in self._of_others] if self._is_own else []
        if others:
            least = min(least, self._least_of_others({x: probability_of(x)[0] for own in others for x in own}))
        bar = self._stated_bar() or (least * weight * (1 + 2 * CUTOFF_TOLERANCE) if least < inf else inf)
        longest = max(map(len, (*self._sets.values(), *others)), default=0) if self._is_own else self._survey.longest
        true = self._true()
        minimal, absent = set[int](), tuple[tuple[float, Events], ...]()
        if bar < inf or not has_values:
            cutoff = min(least * weight, bar) if has_values and weight else None
            own = minimal_cut_sets(part, self._limits, cutoff=cutoff, max_order=longest)
            minimal, absent = self._compared(own, true, has_values)
        if self._negated:
            minimal |= self._unsubsumed(true)
        masses = np.full((2, 2), nan)
        if has_values and not self._has_order and not isnan(part.lower):
            masses[:] = mass_within(part, self._sets.values(), self._limits), (part.lower, part.upper)
        places = frozenset(self._judged), frozenset(true), frozenset(minimal)
        masses *= leading_weight(part.weights)
        return ListEvidence(number, *places, absent, bar if has_values and weight else -inf, masses)

    def _stated_bar(self) -> float | None:
        """The least figure in the list of a sum, whose sets have different initiators."""
        if self._is_own:
            return None
        least = self._survey.least_probability if self._part.term.frequency is None else self._survey.least_frequency
        return least * (1 + _FILES_ROUNDING)

    def _true(self) -> set[int]:
        """The sets whose failure, with no other, makes the term true. Each is one bit of the gates' values."""
        if not self._sets:
            return set()
        tree = tree_of(self._model, self._part.term.formula, lambda name: 0.0, self._limits)
        size = len(self._sets) // 8 + 1
        self._limits.reserve(3 * size * len(tree.inputs))
        bits = {name: bytearray(size) for name in tree.events}
        for bit, events in enumerate(self._sets.values()):
            for name in events:
                if name in bits:
                    bits[name][bit >> 3] |= 1 << (bit & 7)
        values: list[int] = []
        for node, inputs in enumerate(tree.inputs):
            own = int.from_bytes(bits[tree.events[node]], "little") if node < len(bits) else -1
            own = reduce(and_, (values[x] for x in inputs), own)
            values += own, ~own
        top, groups = (values[tree.top] & (1 << 8 * size) - 1).to_bytes(size, "little"), self._model.exclusive_groups()
        return {
            place
            for bit, (place, events) in enumerate(self._sets.items())
            if top[bit >> 3] >> (bit & 7) & 1
            and is_possible(events, groups)
            and events.isdisjoint(self._negated.get(place, ()))
        }

    def _compared(
        self, own: TermSets, true: set[int], has_values: bool
    ) -> tuple[set[int], tuple[tuple[float, Events], ...]]:
        """Which of the `true` sets are among the engine's, and which of the engine's the list lacks."""
        variables = {name: var for var, name in enumerate(own.names) if name is not None}
        known = {
            place: frozenset(variables[name] for name in self._sets[place])
            for place in true
            if self._sets[place] <= variables.keys()
        }
        costs, probabilities = Costs.of(own.probabilities).costs, own.probabilities.tolist()
        algebra = Algebra(own.family)
        extra = algebra.finish(algebra.difference(algebra.listed(known.values()), algebra.root))
        not_minimal = {frozenset(members) for band in bands(extra, costs, len(known)) for members in band}
        others = (events for events in self._sets.values() if events <= variables.keys())
        algebra = Algebra(own.family)
        listed = algebra.listed([variables[name] for name in events] for events in others)
        lacking = algebra.finish(algebra.difference(algebra.root, listed))
        absent = [
            (prod([probabilities[x] for x in members]) * own.weight if has_values else 0.0, members)
            for members in islice(chain.from_iterable(bands(lacking, costs, 100)), MOST_LISTED)
        ]
        named = [(value, tuple(sorted(str(own.names[x]) for x in members))) for value, members in absent]
        named.sort(key=lambda pair: (-pair[0], len(pair[1]), pair[1]))
        return {place for place, members in known.items() if members not in not_minimal}, tuple(named)

    def _unsubsumed(self, true: set[int]) -> set[int]:
        """A list with working events holds implicants. One of those is too long only if it contains another."""
        numbers: dict[tuple[str, bool], int] = {}
        products = {
            place: frozenset(
                numbers.setdefault((name, fails), len(numbers))
                for fails, names in ((True, self._sets[place]), (False, self._negated.get(place, ())))
                for name in names
            )
            for place in true
        }
        algebra = Algebra(Family.empty(self._limits))
        shortest = algebra.finish(algebra.minimal(algebra.listed(products.values())))
        kept = {frozenset(x) for band in bands(shortest, np.ones(len(numbers), np.int64), len(true)) for x in band}
        return {place for place, members in products.items() if members in kept}


def _written(product: Product) -> Events:
    return (*sorted(product.events), *(f"/{name}" for name in sorted(product.negated)))


def _missing(listed: CutSetList, evidence: ListEvidence) -> list[Events]:
    """A program may merge the terms of a target, and so drop a set that contains a right one of another term."""
    missing = list(dict.fromkeys(events for value, events in evidence.absent if value > evidence.bar))
    has_several_initiators = len({product.initiating_event for product in listed.sets}) > 1
    by_event: dict[str, list[frozenset[str]]] = {}
    for product in (listed.sets[place] for place in (evidence.minimal if missing else ())):
        if not product.origin and not (product.initiating_event and has_several_initiators):
            by_event.setdefault(max(product.events, default=""), []).append(frozenset(product.events))
    return [x for x in missing if not any(y < set(x) for name in ("", *x) for y in by_event.get(name, ()))]


def _complaint(fault: str, sets: list[Events]) -> str:
    more = " or more" if fault == "missing" and len(sets) >= MOST_LISTED else ""
    return f"{len(sets):,}{more} {fault}: {{{', '.join(sets[0])}}}{' and others' * (len(sets) > 1)}"


def _verdict(lists: Sequence[tuple[CutSetList, ListEvidence]], is_one_target: bool) -> AgainstCheck:
    done = [(listed, evidence) for listed, evidence in lists if evidence.stopped is None]
    faults = {
        "not a cut set": [_written(x.sets[place]) for x, own in done for place in sorted(own.judged - own.true)],
        "not minimal": [_written(x.sets[place]) for x, own in done for place in sorted(own.true - own.minimal)],
        "missing": [events for listed, evidence in done for events in _missing(listed, evidence)],
    }
    count, right = sum(len(listed.sets) for listed, _ in lists), sum(len(own.minimal) for _, own in done)
    unjudged = sum(len(listed.sets) - len(own.judged) for listed, own in done)
    stopped = next((own.stopped for _, own in lists if own.stopped), None)
    # Several lists of one target are each meant to be whole.
    masses = [own.masses for _, own in lists]
    covered, bounds = covered_share(*added(masses[:1] if is_one_target else masses).tolist())

    complaints = [_complaint(fault, sets) for fault, sets in faults.items() if sets]
    status: Status = "disagrees" if complaints else "stopped" if stopped or unjudged else "agrees"
    details = complaints or ([] if stopped else [f"{right:,} minimal cut set{'s' * (right != 1)}, and none missing"])
    details += [stopped] if stopped else []
    details += [f"{unjudged:,} not judged, since they name gates or other sequences"] if unjudged else []
    if covered is not None:
        details.append(f"the list covers {in_words(covered, bounds)} of the result")
    not_cut_sets, not_minimal, missing = map(tuple, faults.values())
    return AgainstCheck(
        "against",
        status,
        "; ".join(details),
        right,
        count,
        next(chain(not_cut_sets, not_minimal, missing), None),
        not_cut_sets=not_cut_sets,
        not_minimal=not_minimal,
        missing=missing,
        covered=covered,
        bounds=bounds and {"covered": bounds},
    )
