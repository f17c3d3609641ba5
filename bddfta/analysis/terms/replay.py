"""Parts evaluated for many cases at once, on the diagrams that were compiled once."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from math import nan
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bddfta.analysis import intervals
from bddfta.analysis.terms.applied_rules import dropped_rule
from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, CompiledTerm, Context
from bddfta.compile.compiler import Compiled
from bddfta.diagrams.bdd.tape import Tape
from bddfta.diagrams.table import Floats
from bddfta.errors import LimitError, ModelError, Problem
from bddfta.limits import Limits, memory_guard
from bddfta.model.caveats import warn_of
from bddfta.model.dynamic_gates import is_dynamic
from bddfta.targets.branches import edits_cut_sets
from bddfta.targets.names import Names, stopped_at_one
from bddfta.targets.patterns import is_pattern
from bddfta.targets.terms import NeverRules, Term
from bddfta.targets.values import Values

if TYPE_CHECKING:  # the sweep is loaded only by the runs that need it
    from bddfta.analysis.terms.chain_ends import ChainEnds
    from bddfta.analysis.terms.never import Keeper, Kept
    from bddfta.compile.bracket import Bracket
    from bddfta.compile.goals import Bounder

_NUMBERS_AT_ONCE = 1 << 24
_FEW_CASES = 4  # so many get a sweep each, which is tighter than one for them all
_CASES_FOR_CEILINGS = 256  # the few values above the greatest of so many cost less than ceilings that hold for all
_SLACK = 2.0  # a case within this many times the tolerance is not worth a new sweep


class Cases:
    """The tapes of some targets of one model. Parts that share a diagram and its values share a tape."""

    def __init__(self, targets: Sequence[Sequence[CompiledTerm]]) -> None:
        self._targets = targets
        parts = [part for target in targets for own in target for part in (own, *(own.condition or ()))]
        groups: dict[tuple[Compiled, CompiledTerm | None], list[CompiledTerm]] = {}
        self._bracketed: dict[CompiledTerm, _Brackets] = {}
        self._with_ends: dict[CompiledTerm, ChainEnds] = {}
        for part in dict.fromkeys(parts):
            if part.has_ends:
                from bddfta.analysis.terms import chain_ends

                self._with_ends[part] = chain_ends.ChainEnds(part)
            elif part.bounder is not None:
                self._bracketed[part] = _Brackets(part.bounder)
            else:
                groups.setdefault((part.function.compiled, part if part.term.events else None), []).append(part)
        self._variants = Variants(parts)
        self._tapes = []
        for (compiled, _), group in groups.items():
            tape = Tape(compiled.diagram, [part.function.edge for part in group])
            events = [name if used else None for name, used in zip(compiled.events, tape.uses, strict=True)]
            self._tapes.append((tape, events, group))
        widths = [len(events) + len(group) for _, events, group in self._tapes]
        widths += [len(part.context.model.basic_events) for part in self._with_ends]
        self.width = max(widths + [4 * len(x.bounder.events) for x in self._bracketed.values()])  # pairs for one case
        self.at_once = max(16, _NUMBERS_AT_ONCE // (2 * self.width))  # cases whose inputs fit in a fixed memory

    @property
    def is_exact(self) -> bool:
        return not self._bracketed and not self._with_ends

    def evaluate(self, values: Values, cases: int, limits: Limits) -> Floats:
        """An array by target, by pair and by case. Every part must have its diagram."""
        for part in (*self._bracketed, *self._with_ends):
            raise LimitError(f"'{part.heading.name}' has no diagram, and this needs its exact value")
        return self.bounds(values, cases, limits)[0]

    def bounds(self, values: Values, cases: int, limits: Limits) -> tuple[Floats, Floats]:
        """The lower and the upper end of what `evaluate` gives, for parts with or without a diagram."""
        found = self._of_formulas(values, cases, slice(None), limits)
        for part, ends in found.items():
            found[part] = weighted(ends, values, part.term)
        self._variants.amend(found, values, cases, limits)
        lower = {part: ends[0] for part, ends in found.items()}
        upper = {part: ends[-1] for part, ends in found.items()}
        least = self._summed(lower, upper, values, cases)
        return least, least if self.is_exact else self._summed(upper, lower, values, cases)

    def _of_formulas(
        self, values: Values, cases: int, chosen: slice | list[int], limits: Limits
    ) -> dict[CompiledTerm, Floats]:
        """The probability of each part's formula, by end and by `chosen` case. An exact one has a single end."""
        found: dict[CompiledTerm, Floats] = {}
        for tape, events, group in self._tapes:
            rows = values.probabilities_by_case(events, group[0].term.events, cases)[:, chosen]
            found.update(zip(group, tape.play(np.ascontiguousarray(rows), limits)[:, None], strict=True))
        for done, (part, brackets) in enumerate(self._bracketed.items()):
            rows = values.probabilities_by_case(brackets.bounder.events, part.term.events, cases)[:, chosen]
            own = limits.share(max(0.5, 1 / (len(self._bracketed) - done)))
            found[part] = brackets.bounds(np.ascontiguousarray(rows), own)
        for part, ends in self._with_ends.items():
            found[part] = ends(values, cases, limits)[:, chosen]
        return found

    def _summed(
        self, found: dict[CompiledTerm, Floats], divisors: dict[CompiledTerm, Floats], values: Values, cases: int
    ) -> Floats:
        sums = np.zeros((len(self._targets), 2, cases))
        for pair, target in zip(sums, self._targets, strict=True):
            for part in target:
                frequency = found[part] * values.frequency(part.term)
                pair[FREQUENCY] += frequency
                if part.condition is None:
                    pair[PROBABILITY] += found[part] if part.conditional else nan
                else:
                    with np.errstate(all="ignore"):
                        pair[PROBABILITY] += frequency / sum(
                            divisors[x] * values.frequency(x.term) for x in part.condition
                        )
        return sums


def weighted(ends: Floats, values: Values, term: Term) -> Floats:
    """The probability of a term's formula, by end and case, times its factors and over its divisors."""
    factor = values.factor(term)
    if term.divisors:
        ends = np.minimum(ends, values.ceiling(term))
    return np.asarray(ends * factor)


class Variants:
    """Evaluates some parts anew in the cases that keep other `never` rules than the model's own values do."""

    def __init__(self, parts: Iterable[CompiledTerm]) -> None:
        self._parts: dict[NeverRules, list[CompiledTerm]] = {}
        for part in dict.fromkeys(parts):
            if part.term.never is not None:
                self._parts.setdefault(part.term.never, []).append(part)
        self._cases: dict[tuple[NeverRules, Kept], Cases] = {}

    def amend(self, found: dict[CompiledTerm, Floats], values: Values, cases: int, limits: Limits) -> None:
        """`found` has what `weighted` gives for each part, and is changed in place."""
        for rules, parts in self._parts.items():
            keeper: Keeper = rules.keeper
            for kept, chosen in keeper.departures(values, cases, limits).items():
                variants, allowed = keeper.variants(parts, kept, limits), keeper.divisor(kept, limits)
                if (rules, kept) not in self._cases:
                    self._cases[rules, kept] = Cases([variants])
                of_formulas = self._cases[rules, kept]._of_formulas(values, cases, chosen, limits)
                for part, variant in zip(parts, variants, strict=True):
                    ends = np.zeros_like(found[part])
                    ends[:, chosen] = of_formulas[variant]
                    found[part][:, chosen] = weighted(ends, values, replace(part.term, allowed=allowed))[:, chosen]


class _Brackets:
    """One term's bracket for its own values, and at most one more for the cases that this leaves too wide."""

    def __init__(self, bounder: "Bounder") -> None:
        self.bounder = bounder
        self._brackets: list[Bracket] = []

    def bounds(self, rows: Floats, limits: Limits) -> Floats:
        """(2, cases), from the rows q and 1 - q of each event by case."""
        self._brackets = self._brackets or [self.bounder.bracket(limits.share(0.5))]
        found = reduce(intervals.common, (x.bounds(rows, limits) for x in self._brackets))
        wide = np.flatnonzero(found[1] > (1 + _SLACK * self.bounder.looseness) * found[0])
        with suppress(LimitError), memory_guard():
            if len(wide) <= _FEW_CASES and len(self._brackets) == 1:
                for case in wide.tolist():
                    own = self.bounder.bounds_for(rows[:, case].reshape(-1, 2).copy(), limits.share(1 / len(wide)))
                    found[:, case] = intervals.common(found[:, case], own)
            elif len(self._brackets) == 1:
                some = rows[:, wide[:: -(-len(wide) // _CASES_FOR_CEILINGS)]].reshape(len(rows) // 2, 2, -1)
                self._brackets.append(self.bounder.bracket_for(some.mean(2), some.max(2), limits.share(0.7)))
                found = intervals.common(found, self._brackets[1].bounds(rows, limits))
        return np.asarray(found)


def by_model(parts: Sequence[CompiledTerm]) -> dict[Context, list[CompiledTerm]]:
    groups: dict[Context, list[CompiledTerm]] = {}
    for part in parts:
        groups.setdefault(part.context, []).append(part)
    return groups


def refuse_if_deciding(context: Context, name: str) -> None:
    if name in context.deciding:
        what = f"'{name}'" if name else "the mission time"
        raise ModelError(f"{what} decides an 'if' of the event trees, so another value needs another solution")


def evaluate(
    parts: Sequence[CompiledTerm], given: Mapping[str, ArrayLike], mission_time: ArrayLike | None, limits: Limits
) -> Floats:
    """The pair of one target, in the shape to which the given values broadcast, after an axis of (lower, upper)."""
    groups = by_model(parts)
    given = {name: _as_a_setting(name, value, groups) for name, value in given.items()}
    _check_names(given, list(groups))
    numbers = {name: value for name, value in given.items() if not isinstance(value, str)}  # "*10" is for every case
    try:
        times = [] if mission_time is None else [mission_time]
        arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in (*numbers.values(), *times, 0.0)))
    except (TypeError, ValueError) as error:
        raise ModelError(f"the values are not numbers, or their shapes do not fit: {error}") from None
    flat = [array.ravel() for array in arrays]
    if times and not (np.isfinite(flat[-2]) & (flat[-2] >= 0)).all():
        raise ModelError("the mission time must be a finite number of hours")
    total = np.zeros((2, 2, flat[0].size))
    said: dict[Problem, None] = {}
    for context, own in groups.items():
        if times:
            refuse_if_deciding(context, "")
        cases = Cases([own])
        for start in range(0, flat[0].size, cases.at_once):
            chunk = slice(start, start + cases.at_once)
            changed = {**given, **{name: x[chunk] for name, x in zip(numbers, flat, strict=False)}}
            values = Values(context.model, flat[-2][chunk] if times else None, changed)
            total[:, :, chunk] += [end[0] for end in cases.bounds(values, len(flat[0][chunk]), limits)]
            said.update((dropped_rule(context.model, rule), None) for rule in values.dropped)
            if capped := sorted(name for name, is_capped in values.capped.items() if np.any(is_capped)):
                said[stopped_at_one(capped)] = None
    warn_of(said, stacklevel=3)
    return total.reshape(2, 2, *arrays[0].shape)


def _as_a_setting(name: str, value: ArrayLike, contexts: Iterable[Context]) -> ArrayLike:
    """True and False mostly give what 1 and 0 do. But rules and dynamic gates tell them apart, and so do patterns."""
    if isinstance(value, bool | np.bool_):
        models = [context.model for context in contexts]
        if is_pattern(name) or any(edits_cut_sets(model) or is_dynamic(model) for model in models):
            return "true" if value else "false"
    return value


def _check_names(given: Mapping[str, ArrayLike], contexts: list[Context]) -> None:
    """Each name must be in some model. Whatever would change the logic is refused."""
    names = [Names(context.model, context.deciding) for context in contexts]
    numbers = {name: value if isinstance(value, str) else 0.0 for name, value in given.items()}
    if reasons := [reason for own in names for reason in own.changes(numbers).logic]:
        raise ModelError(reasons[0])
    if unknown := [name for name in given if not any(own.knows(name) for own in names)]:
        hint = max((own.suggestion(unknown[0]) for own in names), key=len)
        raise ModelError(f"there is no basic event or parameter '{unknown[0]}'{hint}")
