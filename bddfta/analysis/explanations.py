"""Why a result differs between two versions: the events whose values changed, and the cut sets that came or went."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf, isclose, isnan, nan, prod

import numpy as np

from bddfta.analysis.importance.question import ImportanceQuestion
from bddfta.analysis.results import Enclosure, Result
from bddfta.analysis.sets.cut_sets import CutSetQuestion
from bddfta.analysis.sets.set_families import cutoff_weight
from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, CompiledTerm, Context
from bddfta.analysis.terms.replay import Cases, by_model
from bddfta.compile.compiler import Function
from bddfta.errors import ModelError
from bddfta.limits import Limits
from bddfta.model.dynamic_gates import dormancy_name
from bddfta.model.formulas import Formula, Operand
from bddfta.targets.values import Values
from bddfta.traversal import postorder

SAME = 1e-12  # the relative difference that rounding alone can make
_MARGIN = 1e-6  # a set this close to the last of a list may have been left off it

# Each event with its values: one, unless instructions or phases give it several.
ValuesByName = dict[str, set[float]]


@dataclass(frozen=True, slots=True)
class ChangedEvent:
    """`effect` is what this change alone does to the old result, where that is known exactly."""

    name: str
    old: float
    new: float
    effect: float | None = None


@dataclass(frozen=True, slots=True)
class ChangedSet:
    """A minimal cut set that only one side has, with its frequency or probability there. `status` is came or went."""

    events: tuple[str, ...]
    status: str
    old: float | None
    new: float | None
    sequence: str | None = None  # where it comes from, in an end state or a total


@dataclass
class Listing:
    """The most probable cut sets of one gate or sequence, by their events.

    Every set that is worth more than `floor`, and has at most `max_order` events, is among them. A set is worth at
    least `weight` times the product of `values`, where those are known.
    """

    sets: dict[tuple[str, ...], float | None] = field(default_factory=dict)
    floor: float | None = None  # None if no set was left out for its worth
    max_order: float = inf
    weight: float = 0.0
    values: Mapping[str, float] | None = None

    def lacks(self, events: tuple[str, ...]) -> bool:
        """Whether it is proved that these events are not a minimal cut set."""
        if events in self.sets or len(events) > self.max_order:
            return False
        if self.floor is None:
            return True
        if self.values is None:
            return False
        if not all(name in self.values for name in events):
            return True
        return self.weight * prod(self.values[name] for name in events) > self.floor * (1 + _MARGIN)


def changed_sets(old: Listing, new: Listing, sequence: str | None) -> Iterator[ChangedSet]:
    yield from (ChangedSet(x, "came", None, worth, sequence) for x, worth in new.sets.items() if old.lacks(x))
    yield from (ChangedSet(x, "went", worth, None, sequence) for x, worth in old.sets.items() if new.lacks(x))


def changed_events(old: ValuesByName, new: ValuesByName) -> Iterator[ChangedEvent]:
    for name, values in old.items():
        if name in new and values != new[name]:
            before, after = (sorted(_not_among(*pair)) for pair in ((values, new[name]), (new[name], values)))
            # If one side has only gained a value, the others stand for what it was.
            count = max(len(before), len(after))
            before, after = before or [min(values)] * count, after or [min(new[name])] * count
            yield from (ChangedEvent(name, *pair) for pair in zip(before, after, strict=False))


def _not_among(values: set[float], others: set[float]) -> Iterator[float]:
    return (x for x in values if not any(isclose(x, other, rel_tol=SAME) for other in others))


def initiator_of(part: CompiledTerm) -> str | None:
    """The name of a part's frequency. An initiator that is a gate or an end state has none of its own."""
    source = part.term.frequency
    return None if source is None or part.condition is not None else part.heading.initiating_event or source.name


def slopes_of(
    parts: Sequence[CompiledTerm], measure: str, changes: Sequence[ChangedEvent], limits: Limits
) -> dict[str, float]:
    """How much the probability or the frequency of some parts gains for each unit of each event and initiator.

    That tells the effect of a change only where the result is linear in the value: not under a condition, in a dynamic
    gate or among exclusive events. Nor is it taken from bounds. The result is not linear in an event of a `never` rule
    either, so its slope is that between the two values that it has in `changes`.
    """
    result = Enclosure.sum([Enclosure.of(part) for part in parts]).result(parts[0].heading)
    models = {part.context.model for part in parts}
    is_linear = not any(model.given for model in models) and not any(part.term.dynamic for part in parts)
    has_diagrams = all(isinstance(part.source, Function) for part in parts)
    if not (is_linear and has_diagrams and result.exact and (result.frequency is not None) == (measure == "frequency")):
        return {}
    question = ImportanceQuestion()
    events = question.answer(question.add([question.measure(part, limits) for part in parts]), result)
    rivals = {name for model in models for name in model.exclusive_groups()}
    pairs = zip(events.names, events.columns["birnbaum"].tolist(), strict=True)
    slopes = {name: slope for name, slope in pairs if name not in rivals and not isnan(slope)}
    ruled = set[str]().union(*(rules.names for rules in {part.term.never for part in parts} if rules is not None))
    curved = [change for change in changes if change.name in ruled and change.name in slopes]
    slopes = {name: slope for name, slope in slopes.items() if name not in ruled}
    slopes |= _secants(parts, curved, FREQUENCY if measure == "frequency" else PROBABILITY, limits)
    of_initiators: dict[str, float] = {}
    for part in parts:
        if name := initiator_of(part):
            of_initiators[name] = of_initiators.get(name, 0.0) + part.lower * float(
                part.context.values.factor(part.term)
            )
    return slopes | of_initiators


def _secants(
    parts: Sequence[CompiledTerm], changes: list[ChangedEvent], column: int, limits: Limits
) -> dict[str, float]:
    """The slope of each change, from the result at both its values. A change that cannot be made alone has none."""
    gains = dict.fromkeys(changes, 0.0)
    for context, own in by_model(parts).items():
        model = context.model
        known = [change for change in changes if change.name in model.basic_events]
        if not known:
            continue
        cases = Cases([own])
        if not cases.is_exact:  # its initiator is only bounded
            gains |= dict.fromkeys(known, nan)
            continue
        for change in known:
            try:
                values = Values(model, given={change.name: np.array([change.old, change.new])})
                old, new = cases.evaluate(values, 2, limits)[0, column].tolist()
            except ModelError:
                old = new = nan
            if change.name in model.parameters:
                gains[change] = nan  # other events may be computed from it
            elif not isclose(old, new, rel_tol=SAME):
                gains[change] += new - old
    return {x.name: gain / (x.new - x.old) for x, gain in gains.items() if not isnan(gain) and x.new != x.old}


def with_effects(
    events: Iterable[ChangedEvent], slopes: Mapping[str, float], *sides: ValuesByName
) -> list[ChangedEvent]:
    """An event that has several values on one side has no one slope."""
    return [
        replace(x, effect=(x.new - x.old) * slopes[x.name] + 0.0)
        if x.name in slopes and all(len(values.get(x.name, ())) <= 1 for values in sides)
        else x
        for x in events
    ]


def merged(events: Iterable[ChangedEvent]) -> list[ChangedEvent]:
    """The changes in the members of a sum, each once, with the sum of its effects."""
    effects: dict[tuple[str, float, float], float | None] = {}
    for x in events:
        so_far = effects.get((x.name, x.old, x.new), 0.0)
        effects[x.name, x.old, x.new] = None if so_far is None or x.effect is None else so_far + x.effect
    return [ChangedEvent(*change, effect) for change, effect in effects.items()]


def _inside_chains(part: CompiledTerm) -> Iterator[tuple[str, float]]:
    """The analyst's events that the chains of a part stand for, and the dormancy factors of its spares."""
    values = part.context.values
    for chain in part.term.dynamic.chains if part.term.dynamic else ():
        for name, event in chain.cluster.members.items():
            yield name, float(values.probability(event)[0])
            if (factor := chain.cluster.dormancy.get(name)) is not None:
                yield dormancy_name(name), float(values.evaluator.value(factor, event))


def _formulas(part: CompiledTerm) -> list[Operand]:
    """The name of a chain says nothing of the gates within it, so those count too."""
    form = part.term.dynamic
    return [part.term.formula, *(() if form is None else (form.written, *form.surroundings.gates.values()))]


def _lives(part: CompiledTerm) -> object:
    """In a chain, events that are equally likely may still fail at different times."""
    if (form := part.term.dynamic) is None:
        return None
    model = part.context.model
    events = frozenset((name, event.probability) for name, event in form.events.items())
    return events, frozenset((name, x.value) for name, x in model.parameters.items()), model.mission_time


class Inspector:
    """Reads values and logic off compiled parts. What the parts of one model share is worked out once."""

    def __init__(self) -> None:
        self._values: dict[Context, dict[str, tuple[str, float]]] = {}
        self._fingerprints: dict[Context, dict[Operand, int]] = {}

    def values(self, parts: Sequence[CompiledTerm], flags: bool = False) -> ValuesByName:
        """The probabilities, frequencies and factors in some parts; with `flags`, also their house events as 0 or 1."""
        pairs: set[tuple[str, float]] = set()
        for part in parts:
            context, term = part.context, part.term
            known = self._values.setdefault(context, {})
            pairs.update(_inside_chains(part))
            for name in context.events_under(term.formula):
                if term.dynamic is not None and name in term.dynamic.chain_events:
                    continue
                if name in term.events:
                    pairs.add((name, float(context.values.probability(term.events[name])[0])))
                    continue
                if name not in known:
                    known[name] = name, float(context.values.probability(context.model.basic_events[name])[0])
                pairs.add(known[name])
            pairs.update((x.name, float(context.values.evaluator.value(x.value, x))) for x in term.factors)
            if initiator := initiator_of(part):
                pairs.add((initiator, float(context.values.frequency(term))))
            for node in postorder([term.formula], context.model.inputs_of) if flags else ():
                house = context.model.house_events.get(node) if isinstance(node, str) else None
                pairs.update([] if house is None or house.state is None else [(house.name, float(house.state))])
        found: ValuesByName = {}
        for name, value in pairs:
            if not isnan(value):
                found.setdefault(name, set()).add(value)
        return found

    def makings(self, parts: Sequence[CompiledTerm]) -> Counter[object]:
        """Equal only for parts whose sums must be equal: each has the same logic, values and weights."""
        return Counter(
            (
                self.fingerprint([part]),
                frozenset((name, frozenset(values)) for name, values in self.values([part]).items()),
                part.weights.tobytes(),
                _lives(part),
            )
            for part in parts
        )

    def fingerprint(self, parts: Sequence[CompiledTerm]) -> frozenset[int]:
        """Equal for parts that have the same logic over the same events, whatever their gates are called."""
        return frozenset(hash(tuple(self._fingerprint(part.context, x) for x in _formulas(part))) for part in parts)

    def _fingerprint(self, context: Context, formula: Operand) -> int:
        model, known = context.model, self._fingerprints.setdefault(context, {})
        groups = model.exclusive_groups()
        for node in postorder([formula], model.inputs_of, known):
            inputs = tuple(known[inner] for inner in model.inputs_of(node))
            if isinstance(node, Formula):
                known[node] = hash((node.connective, node.min, node.max, inputs))
            elif isinstance(node, str) and node in model.house_events:
                known[node] = hash(("constant", model.house_events[node].state))
            elif isinstance(node, str):
                rivals = tuple(groups[node].members) if node in groups else ()
                known[node] = inputs[0] if inputs else hash((node, rivals))
            else:
                known[node] = hash(("constant", node))
        return known[formula]

    def listing(self, parts: Sequence[CompiledTerm], depth: int, limits: Limits) -> Listing:
        """The `depth` most probable cut sets of the parts of one gate or sequence."""
        if not parts:
            return Listing()
        question = CutSetQuestion(limit=depth)
        measurement = question.add([question.measure(part, limits) for part in parts])
        found = question.answer(measurement, Result(**vars(parts[0].heading)))
        listing, worth = Listing(), None
        for each in found:
            worth = each.probability if each.frequency is None else each.frequency
            listing.sets[each.events] = None if worth is None else worth + (listing.sets.get(each.events) or 0.0)
        if found.cutoff is not None or found.count > depth:
            listing.floor = max(found.cutoff or 0.0, (inf if worth is None else worth) if found.count > depth else 0.0)
            listing.weight = min(map(cutoff_weight, parts))
            listing.values = {name: min(values) for name, values in self.values(parts).items()}
        return listing
