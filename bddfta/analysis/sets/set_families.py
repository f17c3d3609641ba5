"""The cut sets, path sets or prime implicants of one term: from its diagram, or by a search where that is cheaper."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isnan, log2, nan, prod
from sys import float_info
from typing import Literal, NamedTuple

import numpy as np

from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, CompiledTerm, Subdiagram
from bddfta.compile.compiler import NO_STEP_LIMIT, BoundsOnly, Compiler
from bddfta.compile.cut_set_search import Budget, CutSetSearch
from bddfta.diagrams.table import Floats, Longs
from bddfta.diagrams.zbdd.family import NO_SET, Family
from bddfta.diagrams.zbdd.listing import set_at_rank
from bddfta.diagrams.zbdd.minimal import MinimalSolutions, prime_implicants
from bddfta.diagrams.zbdd.truncation import truncated
from bddfta.errors import LimitError, ModelError, StepLimitError
from bddfta.limits import Limits, memory_guard
from bddfta.logic.lowering import Lowering

Kind = Literal["cut sets", "prime implicants", "path sets"]

# A set this close to a cutoff is kept, so that 0.01 * 0.01 passes a cutoff of 1e-4 however it is rounded.
CUTOFF_TOLERANCE = 1e-9
MOST_PROBABLE = 10_000  # how many sets are found where there are too many to count, and the caller names no number

_BITS_OF_ZERO = 1100.0  # beyond the smallest float
_FIRST_ATTEMPT = 0.75  # its share of the time; the rest goes to the most probable sets, should it not finish
_LARGE_DIAGRAM = 300_000  # nodes: its minimal solutions take a second or more, so a search is tried first
_SEARCH_STEPS_PER_NODE = 50  # for about a fifth of that time
_FIRST_SEARCH_STEPS = 200_000_000  # about two seconds, after which the diagram gets another turn
_SEARCH_STEPS_PER_DIAGRAM_STEP = 40  # which gives that turn about a third of the time of the search
_GROWTH = 4
_STEPS_FOR_A_COUNT = 60_000_000  # of the race: four times what the hardest Aralia tree takes
COUNTING_STEPS = 300_000_000  # about half a minute on the minimal solutions of a diagram


class Costs(NamedTuple):
    """Minus the logarithm of each probability, in whole units, so that sums are exact and ties are ties."""

    costs: Longs
    units_per_bit: float

    @classmethod
    def of(cls, weights: Floats) -> "Costs":
        with np.errstate(divide="ignore"):
            bits = np.minimum(-np.log2(np.nan_to_num(weights, nan=0.5)), _BITS_OF_ZERO)
        units = min(2.0**42, 2.0**60 / (1 + float(bits.sum())))
        return cls(np.rint(bits * units).astype(np.int64), units)

    def budget(self, cutoff: float, weight: float) -> int:
        """The greatest cost of a set whose probability, times `weight`, reaches `cutoff`."""
        if cutoff <= 0 or weight == 0:
            return NO_SET - 1 if cutoff <= 0 else -1
        bits = log2(weight) - log2(cutoff) + log2(1 + CUTOFF_TOLERANCE)
        return int(np.floor(min(max(bits * self.units_per_bit, -1), NO_SET // 2)))


def cutoff_weight(part: CompiledTerm) -> float:
    """A cutoff is on frequency where there is one."""
    return leading_weight(part.set_weights)


def leading_weight(weights: Floats) -> float:
    weight = float(weights[PROBABILITY if isnan(weights[FREQUENCY]) else FREQUENCY])
    return 1.0 if isnan(weight) else weight


@dataclass(frozen=True)
class TermSets:
    """Some sets of one term. Variable v of the family is the event `names[v]`, working if `negated[v]`.

    `cutoff` is None if they are all that were asked for. Otherwise they are all of those that reach it, and `stopped`
    names the limit, if one was the cause.
    """

    family: Family
    names: list[str | None]  # None for a module, which no set holds
    negated: list[bool]
    probabilities: Floats
    weight: float  # what the probability of a set is multiplied by, to be held against a cutoff
    shared: str | None = None  # the value of an attribute that all the events have
    cutoff: float | None = None
    stopped: str | None = None
    spared_together: tuple[frozenset[int], ...] = ()  # for each exclusive group, the variables "it does not occur"

    def joint(self, members: list[int], product: float) -> float:
        """The probability of a set, which is the `product` of its events' unless it spares several of one group."""
        for group in self.spared_together:
            if len(own := self.probabilities[list(group.intersection(members))]) > 1 and product:
                product *= max(0.0, float(own.sum()) - (len(own) - 1)) / float(own.prod())
        return product

    def reaching(self, cutoff: float) -> "TermSets":
        costs = Costs.of(self.probabilities)
        return self.within(Budget(costs.costs, costs.budget(cutoff, self.weight)))

    def within(self, budget: Budget) -> "TermSets":
        return replace(self, family=truncated(self.family, budget.costs, [budget.most])[0])

    def count(self) -> int:
        return self.family.counts([self.family.root])[0]


@dataclass(frozen=True)
class Selection:
    """Which sets are wanted. With neither `max_order` nor `cutoff`, the `limit` most probable may have to do."""

    kind: Kind = "cut sets"
    max_order: int | None = None
    cutoff: float | None = None
    shared: str | None = None  # only the sets whose events all have one value of this attribute
    limit: int | None = None

    def __post_init__(self) -> None:
        if (self.max_order is not None and self.max_order < 0) or not (self.cutoff is None or self.cutoff >= 0):
            raise ModelError("the greatest order and the cutoff cannot be negative")

    @property
    def truncates(self) -> bool:
        return bool(self.cutoff) or self.max_order is not None

    @property
    def is_open(self) -> bool:
        """Whether the most probable sets will do. A cutoff of 0 asks for them all."""
        return self.cutoff is None and self.max_order is None


def minimal_cut_sets(
    part: CompiledTerm,
    limits: Limits,
    *,
    cutoff: float | None = None,
    max_order: int | None = None,
    limit: int | None = None,
) -> TermSets:
    """The cut sets that pass, with or without a diagram; a limit on time or memory raises its error.

    With neither a cutoff nor an order they are all the sets, or else the `limit` most probable and their `cutoff`.
    """
    (sets,) = _Finder(part, Selection("cut sets", max_order, cutoff, None, limit), limits).find(settle=False)
    return sets


def selected_sets(part: CompiledTerm, selection: Selection, limits: Limits) -> list[TermSets]:
    """One family, or one for each value of a shared attribute. Where a limit stops them, the most probable so far."""
    return _Finder(part, selection, limits).find(settle=True)


class _Finder:
    def __init__(self, part: CompiledTerm, selection: Selection, limits: Limits) -> None:
        self._part, self._selection, self._limits = part, selection, limits
        self._paths = selection.kind == "path sets"
        self._search: CutSetSearch | None = None

    def find(self, settle: bool) -> list[TermSets]:
        """With `settle`, a limit leaves fewer sets than were asked for, and not none."""
        selection, limits = self._selection, self._limits
        missing = self._missing_values()
        if missing is not None and selection.cutoff:
            raise missing
        has_values = missing is None
        is_open = selection.is_open
        has_fallback = has_values and (is_open or settle)
        if selection.kind == "prime implicants" and not self._is_monotone():
            return self._from_diagram(self._for_primes(), limits)
        if is_open and selection.limit is None:  # the caller may not have asked for a diagram yet
            self._built(limits.share(0.5), _STEPS_FOR_A_COUNT)
        if is_open and has_values and isinstance(self._part.source, BoundsOnly):
            return self._most_probable(None, settle)
        try:
            with memory_guard():
                own = limits.share(_FIRST_ATTEMPT) if has_fallback else limits
                return self._completely(own, is_open and has_values and selection.limit is not None)
        except LimitError as error:
            if not has_fallback:
                raise
            reason = error.detached()
        return self._most_probable(None if is_open else reason, settle)

    def _missing_values(self) -> ModelError | None:
        part = self._part
        if isinstance(part.source, BoundsOnly):  # its probability may not have been sought
            if not np.isnan(part.context.values.own_probabilities(self._searched().events, part.term.events)).any():
                return None
            part = replace(part, lower=nan)
        return part.missing_values()

    def _completely(self, limits: Limits, may_give_up: bool) -> list[TermSets]:
        """The search and the diagram take turns, since either can be exponentially faster than the other."""
        part, steps = self._part, float(_FIRST_SEARCH_STEPS)
        if not isinstance(part.source, BoundsOnly):
            alone = part.subdiagram()
            if not self._selection.truncates or len(alone.diagram.nodes) < _LARGE_DIAGRAM:
                return self._from_diagram(alone, limits, COUNTING_STEPS if may_give_up else inf)
            steps = _SEARCH_STEPS_PER_NODE * len(alone.diagram.nodes)
        found = []
        for sets in self._unfilled():
            run = self._searched().within(self._budgets(sets), limits)
            while not run.advance(steps):
                if self._built(limits, steps / _SEARCH_STEPS_PER_DIAGRAM_STEP):
                    del run
                    return self._from_diagram(self._part.subdiagram(), limits)
                steps *= _GROWTH
            found.append(_filled(sets, run.family()))
        return found

    def _built(self, limits: Limits, steps: float) -> bool:
        """Whether the term has a diagram, after one more try if only the steps were lacking."""
        part = self._part
        if isinstance(part.source, BoundsOnly) and isinstance(part.source.reason, StepLimitError):
            lowering = Lowering(part.context.model)
            ((_, built),) = Compiler(lowering, None).compile([lowering.literal(part.term.formula)], limits, steps)
            self._part = replace(part, source=BoundsOnly(built) if isinstance(built, LimitError) else built)
        return not isinstance(self._part.source, BoundsOnly)

    def _is_monotone(self) -> bool:
        source = self._part.source
        return self._searched().monotone if isinstance(source, BoundsOnly) else source.monotone

    def _for_primes(self) -> Subdiagram:
        self._built(self._limits, NO_STEP_LIMIT)
        if isinstance(source := self._part.source, BoundsOnly):
            raise LimitError(f"the prime implicants of non-coherent logic need its whole diagram ({source.reason})")
        return self._part.polished(self._limits)

    def _from_diagram(self, alone: Subdiagram, limits: Limits, step_limit: float = inf) -> list[TermSets]:
        diagram, edge, events, _ = alone
        monotone = self._part.function.monotone
        if self._selection.kind == "prime implicants" and not monotone:  # otherwise they are the cut sets
            whole = self._named(prime_implicants(diagram, edge, limits), events, both_states=True)
        else:
            solutions = MinimalSolutions(diagram, edge ^ self._paths, self._paths, monotone, limits, step_limit)
            whole = self._named(solutions.family(), events)
        for budget in self._budgets(whole)[::-1] if self._selection.truncates else ():
            whole = whole.within(budget)
        if self._selection.shared is None:
            return [whole]
        return [_filled(x, x.within(self._order_budget(x)).family) for x in self._by_attribute(whole)]

    def _most_probable(self, reason: LimitError | None, settle: bool) -> list[TermSets]:
        """Search ever deeper. `reason` is the limit that stopped a complete answer."""
        if reason is not None and not settle:
            raise reason
        unfilled, found = self._unfilled(), []
        for done, sets in enumerate(unfilled):
            # A little time is left for counting and listing what is found.
            sets = self._deepened(sets, self._limits.share(0.9 / (len(unfilled) - done)), settle)
            is_complete = not self._selection.is_open and sets.cutoff == 0
            stopped = sets.stopped or (None if reason is None else str(reason))
            found.append(replace(sets, cutoff=None) if is_complete else replace(sets, stopped=stopped))
        return found

    def _deepened(self, sets: TermSets, limits: Limits, settle: bool) -> TermSets:
        selection, costs = self._selection, Costs.of(sets.probabilities)
        count = max(1, MOST_PROBABLE if selection.limit is None else selection.limit)
        most = costs.budget(selection.cutoff or 0.0, sets.weight)
        if (weight := sets.weight) == 0:  # as under an initiator that never occurs: no set is likelier than another
            return replace(sets, cutoff=float_info.min)
        others = [self._order_budget(sets)] if selection.max_order is not None or sets.shared is not None else []
        # A first step of a quarter of a typical event's cost adds few sets, whatever the scale of the probabilities.
        step = 1 + int(np.median(costs.costs[costs.costs > 0]) / 4) if costs.costs.any() else 1
        best = None
        try:
            with memory_guard():
                for family, reached in self._searched().deepening(costs.costs, step, count, others, limits, most):
                    level = _filled(sets, family)
                    if reached >= most:
                        return replace(level, cutoff=0.0)
                    last = _value_at_rank(level, costs, count, reached) * weight
                    covered = weight * 2.0 ** -(reached / costs.units_per_bit) * (1 + 2 * CUTOFF_TOLERANCE)
                    cutoff = max(last or covered, float_info.min)
                    best = replace(level.reaching(cutoff), cutoff=cutoff)
                    if last or (cutoff == float_info.min and level.count() >= count):  # or the rest round to 0
                        return best
        except LimitError as error:
            if best is None or not settle:
                raise
            return replace(best, family=replace(best.family, limits=self._limits), stopped=str(error))
        raise AssertionError("the last family of a deepening search reaches its greatest cost")

    def _searched(self) -> CutSetSearch:
        if self._search is None:
            lowering = Lowering(self._part.context.model)
            root = lowering.literal(self._part.term.formula)
            self._search = CutSetSearch(lowering, root ^ self._paths, self._paths, self._limits)
        return self._search

    def _unfilled(self) -> list[TermSets]:
        """What the search is to fill."""
        sets = self._named(Family.empty(self._limits), self._searched().events)
        return [sets] if self._selection.shared is None else list(self._by_attribute(sets))

    def _named(self, family: Family, events: list[str | None], both_states: bool = False) -> TermSets:
        part = self._part
        probabilities = part.context.values.own_probabilities(events, part.term.events)
        weight = 1.0 if self._paths else cutoff_weight(part)
        if both_states:
            names = [name for name in events for _ in range(2)]
            return TermSets(family, names, [False, True] * len(events), probabilities.ravel(), weight)
        own = np.where([name is None for name in events], 1.0, probabilities[:, int(self._paths)])
        return TermSets(family, events, [False] * len(events), own, weight)

    def _attributes(self, sets: TermSets) -> list[str | None]:
        events, attribute = self._part.context.model.basic_events, str(self._selection.shared)
        return [None if name is None else events[name].attribute(attribute) for name in sets.names]

    def _by_attribute(self, sets: TermSets) -> Iterator[TermSets]:
        return (replace(sets, shared=value) for value in sorted({x for x in self._attributes(sets) if x is not None}))

    def _budgets(self, sets: TermSets) -> list[Budget]:
        budgets = []
        if self._selection.cutoff:
            costs = Costs.of(sets.probabilities)
            budgets.append(Budget(costs.costs, costs.budget(self._selection.cutoff, sets.weight)))
        if self._selection.max_order is not None or sets.shared is not None or not budgets:
            budgets.append(self._order_budget(sets))
        return budgets

    def _order_budget(self, sets: TermSets) -> Budget:
        """Each event costs 1, but one that lacks the shared value costs more than the whole budget."""
        size, max_order = len(sets.names), self._selection.max_order
        costs = np.ones(size, np.int64)
        if sets.shared is not None:
            costs[[value != sets.shared for value in self._attributes(sets)]] = size + 1
        return Budget(costs, size if max_order is None else min(size, max_order))


def _filled(sets: TermSets, family: Family) -> TermSets:
    """The empty set has no events to share anything."""
    return replace(sets, family=family if sets.shared is None else family.without_the_empty_set())


def _value_at_rank(sets: TermSets, costs: Costs, rank: int, reached: int) -> float:
    """The probability of the set of this rank, if the family, complete up to the cost `reached`, holds all its ties."""
    if sets.count() < rank:
        return 0.0
    members = set_at_rank(sets.family, costs.costs, rank)
    value = prod(sorted(sets.probabilities[members].tolist()), start=1.0)
    return value if costs.budget(value, 1.0) <= reached else 0.0
