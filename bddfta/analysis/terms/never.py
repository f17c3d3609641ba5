"""Which `never` rules can be kept under some values, and what a term is under those.

Where settings force what a rule forbids, they win, and the rule is dropped. Probabilities of 0 and 1 can force it too,
so that is decided anew for each case, sample and instant. A term is solved under the rules that the model's own values
keep. For any others it is solved again when they are needed, as a *variant*.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import compress
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bddfta.analysis.terms.compiled_terms import PROBABILITY, CompiledTerm
from bddfta.analysis.terms.divisors import Solver, parts_of
from bddfta.analysis.terms.replay import Cases
from bddfta.compile.compiler import BoundsOnly, Function
from bddfta.compile.method import Need
from bddfta.diagrams.table import FALSE, TRUE
from bddfta.errors import LimitError, ModelError
from bddfta.limits import Limits
from bddfta.model.formulas import Formula
from bddfta.model.model import Never
from bddfta.targets.terms import Divisor, NeverRules, Term
from bddfta.targets.values import Values

Kept: TypeAlias = tuple[Never, ...]
Mask: TypeAlias = NDArray[np.bool_]
# For some parts, by part and by case: whether the probability is above 0.
CanHold: TypeAlias = Callable[[Sequence[CompiledTerm]], Mask]


def keep_rules(
    terms: Iterable[Term], of_targets: set[Term], solver: Solver, limits: Limits
) -> dict[NeverRules, ModelError]:
    """AND into each term, in place, the rules that the model's own values keep, and give it their divisor.

    Those that are not `of_targets` are of initiators or of what is given, which no `if` rule edits. Returns what is
    wrong with the rules of some paths, whose terms are left as they are.
    """
    by_rules: dict[NeverRules, list[Term]] = {}
    for term in dict.fromkeys(terms):
        if term.never is not None:
            by_rules.setdefault(term.never, []).append(term)
    allowances = _Allowances(solver)
    allowances.of([(rules, tuple(rules.allowed)) for rules in by_rules], limits)  # in one diagram, which is quicker
    errors = {}
    for rules, own in by_rules.items():
        try:
            rules.keeper = Keeper(rules, allowances, limits)
        except ModelError as error:
            errors[rules] = error.detached()
            continue
        for term in own:
            rules.keeper.constrain(term, term in of_targets)
    return errors


class _Allowances:
    """The probability of what some rules allow. Paths with other settings still share most of their rules."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self._found: dict[object, Divisor] = {}

    def of(self, wanted: Sequence[tuple[NeverRules, Kept]], limits: Limits) -> list[Divisor]:
        keys: list[object] = []
        new: dict[object, Divisor] = {}
        for rules, kept in wanted:
            formulas = tuple(rules.allowed[rule] for rule in kept)
            key = formulas, frozenset(rules.events.values()), rules.surroundings
            keys.append(key)
            if key not in self._found:
                term = Term(_all_of(rules, kept), events=rules.events, surroundings=rules.surroundings)
                new[key] = Divisor("the 'never' rules", [term])
        self.solver.compile(list(new.values()), limits, may_be_bounded=True)
        self._found |= new
        return [self._found[key] for key in keys]


def _all_of(rules: NeverRules, kept: Kept) -> Formula:
    return Formula("and", (True, *(rules.allowed[rule] for rule in kept)))


class Keeper:
    """For the rules of some paths. `kept` are those that the model's own values keep."""

    def __init__(self, rules: NeverRules, allowances: _Allowances, limits: Limits) -> None:
        self._rules, self._allowances, self.solver = rules, allowances, allowances.solver
        self._variants: dict[tuple[Term | None, Kept], CompiledTerm] = {}
        self._editable: set[Term] = set()
        self._divisors: dict[Kept, Divisor] = {}
        self._alone: dict[Never, CompiledTerm] = {}
        self.possible: Kept = tuple(rules.allowed)  # without those that flags force out, whatever the values
        self.kept = self.possible
        if self.part(self.possible, limits).upper == 0:
            self.possible = tuple(x for x, part in self._each_alone(limits).items() if not _is(part, FALSE))
            (self.kept,) = self.by_case(_can_hold_as_solved, limits)
        self._formula = _all_of(rules, self.kept)
        is_certain = _is(self.part(self.kept, limits), TRUE)
        self._divisor = None if is_certain else self.divisor(self.kept, limits)

    @property
    def dropped(self) -> list[Never]:
        kept = set(self.kept)
        return [rule for rule in self._rules.allowed if rule not in kept]

    def constrain(self, term: Term, may_be_edited: bool) -> None:
        term.unruled, term.allowed = replace(term, never=None, divisor=None), self._divisor
        if may_be_edited:
            self._editable.add(term.unruled)
        if self.kept:
            term.constrain(self._formula)

    def divisor(self, kept: Kept, limits: Limits) -> Divisor:
        if kept not in self._divisors:
            (self._divisors[kept],) = self._allowances.of([(self._rules, kept)], limits)
        return self._divisors[kept]

    def part(self, kept: Kept, limits: Limits) -> CompiledTerm:
        """What some of the rules allow."""
        return parts_of(self.divisor(kept, limits))[0]

    def _each_alone(self, limits: Limits) -> dict[Never, CompiledTerm]:
        if not self._alone:
            divisors = self._allowances.of([(self._rules, (rule,)) for rule in self._rules.allowed], limits)
            self._alone = {rule: parts_of(x)[0] for rule, x in zip(self._rules.allowed, divisors, strict=True)}
        return self._alone

    def by_case(self, can_hold: CanHold, limits: Limits) -> dict[Kept, list[int]]:
        """The cases, by the rules that each keeps: all that can hold together with the kept ones above them."""

        @cache
        def holds(kept: Kept) -> Mask:
            return np.asarray(can_hold([self.part(kept, limits)])[0])

        keeps_all = holds(self.possible)
        found = {self.possible: np.flatnonzero(keeps_all).tolist()} if keeps_all.any() else {}
        if keeps_all.all():
            return found
        each_alone = self._each_alone(limits)
        holds_alone = can_hold([each_alone[rule] for rule in self.possible])
        for case in np.flatnonzero(~keeps_all).tolist():
            kept = tuple(compress(self.possible, holds_alone[:, case]))
            while not holds(kept)[case]:
                kept = _without_the_first_conflict(kept, holds, case)
            found.setdefault(kept, []).append(case)
        return found

    def departures(self, values: Values, cases: int, limits: Limits) -> dict[Kept, list[int]]:
        """The cases of some values that keep other rules than the model's own do. `values.dropped` is told of them."""
        if self.kept == self.possible and np.all(values.divisor(self._divisor) != 0):
            return {}

        def can_hold(parts: Sequence[CompiledTerm]) -> Mask:
            return np.asarray(Cases([[x] for x in parts]).evaluate(values, cases, limits)[:, PROBABILITY] != 0)

        found = self.by_case(can_hold, limits)
        found.pop(self.kept, None)
        for kept, own in found.items():
            for rule in self.lost(kept):
                values.dropped.setdefault(rule, set()).update(own)
        return found

    def lost(self, kept: Kept) -> Iterator[Never]:
        """The rules that the model's own values keep, but that are not among some others."""
        others = set(kept)
        return (rule for rule in self.kept if rule not in others)

    def apart_from(self, events: set[str]) -> set[str]:
        """The events of the rules that no chain of rules and exclusive groups links to some others."""
        return set().union(*(own for own in self._linked if own.isdisjoint(events)))

    @cached_property
    def _linked(self) -> list[set[str]]:
        model = self.solver.model
        groups = (set(group.members) for group in model.exclusive)
        rules = (set(model.basic_events_under([self._rules.allowed[rule]])) for rule in self.possible)
        holders: dict[str, set[str]] = {}
        for events in (*groups, *rules):
            known = sorted((holders.get(name, {name}) for name in events), key=len)
            for smaller in known[:-1]:
                if smaller is not known[-1]:
                    known[-1].update(smaller)
                    holders.update(dict.fromkeys(smaller, known[-1]))
            holders.update((name, known[-1]) for name in events)
        return list({id(own): own for own in holders.values()}.values())

    def variants(self, parts: Sequence[CompiledTerm], kept: Kept, limits: Limits) -> list[CompiledTerm]:
        """Some parts under other rules, and with no divisor. One that has a diagram gets a diagram again."""
        formula = _all_of(self._rules, kept)
        new: dict[tuple[bool, bool], list[CompiledTerm]] = {}
        for part in parts:
            if (part.term.unruled, kept) not in self._variants:
                kind = part.term.unruled in self._editable, isinstance(part.source, Function)
                new.setdefault(kind, []).append(part)
        for (may_be_edited, is_exact), own in new.items():
            solver = self.solver if may_be_edited else self.solver.without_edits()
            terms = [(part.heading, under(part.term, formula)) for part in own]
            found = solver.parts(terms, Need.DIAGRAM if is_exact else Need.BRACKET, limits)
            for part, variant in zip(own, found, strict=True):
                if is_exact and isinstance(variant.source, BoundsOnly):
                    raise LimitError(f"with a 'never' rule dropped, it has no diagram: {variant.source.reason}")
                self._variants[part.term.unruled, kept] = variant
        return [self._variants[part.term.unruled, kept] for part in parts]


def under(term: Term, formula: Formula) -> Term:
    """A term with a formula in place of its `never` rules, and with no divisor."""
    assert term.unruled is not None
    variant = replace(term.unruled)
    variant.constrain(formula)
    return variant


def _can_hold_as_solved(parts: Sequence[CompiledTerm]) -> Mask:
    for part in parts:
        if part.lower == 0 < part.upper:
            raise ModelError(f"the settings force a 'never' rule out, but which one is not known: {part.stopped}")
    return np.array([[part.upper != 0] for part in parts]).reshape(-1, 1)


def _is(part: CompiledTerm, constant: int) -> bool:
    return isinstance(part.source, Function) and part.source.edge == constant


def _without_the_first_conflict(rules: Kept, holds: Callable[[Kept], Mask], case: int) -> Kept:
    first = bisect_left(range(len(rules)), True, key=lambda last: not holds(rules[: last + 1])[case])
    return rules[:first] + rules[first + 1 :]
