"""Compiles the targets of one model, and finds the probability of each, or bounds on it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import nan, prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bddfta.analysis.questions import AnyQuestion
from bddfta.analysis.results import Enclosure
from bddfta.analysis.terms.applied_rules import RuledTargets
from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, CompiledTerm, Context
from bddfta.analysis.terms.divisors import Solver, divisor_parts, parts_of
from bddfta.compile.compiler import BoundsOnly, Compiled, Function
from bddfta.compile.method import DEFAULT_TOLERANCE, Method, Need
from bddfta.compile.strategy import Built, Strategy
from bddfta.diagrams.table import FALSE, Floats
from bddfta.errors import LimitError, ModelError
from bddfta.limits import Limits
from bddfta.logic.lowering import Lowering
from bddfta.targets.plan import Plan, Target
from bddfta.targets.values import Values
from bddfta.targets.walk import Term

if TYPE_CHECKING:
    from bddfta.compile.goals import Goal

_TIME_BEFORE_BRACKETS = 0.6  # of a time limit: a question on bounds repeats the last sweep, and keeps what it visits
_UNDERFLOW = 1e-290
_FAR_BEYOND_ROUNDING = 1 + 1e-6
_LOST_IN_A_SWEEP = 1e-295  # at most, to underflow


class Solved(NamedTuple):
    """A gate or a sequence. `error` is what prevents its value; its logic may still be there."""

    target: Target
    parts: list[CompiledTerm]
    enclosure: Enclosure
    error: ModelError | None


def solve_targets(
    plan: Plan,
    method: Method,
    limits: Limits,
    questions: Sequence[AnyQuestion] = (),
    need: Need = Need.PROBABILITY,
    known: dict[Term, Built] | None = None,
) -> list[Solved]:
    """`need` counts where there are no questions. The terms that are `known` are not solved again."""
    need = max((question.need() for question in questions), default=need)
    if plan.has_divisors:
        _solve_divisors(plan, Solver(plan.model, plan.deciding, method, need, solve_targets), limits)
        plan = replace(plan, has_divisors=False)
    if any(term.surroundings for target in plan.targets if target.error is None for term in target.terms):
        from bddfta.analysis.terms.dynamic_terms import solve_with_chains

        return solve_with_chains(plan, method, limits, questions, need)
    context = Context(plan.model, plan.deciding)
    targets = [target for target in plan.targets if target.heading.kind != "end-state"]
    ruled = RuledTargets(context, targets, method, questions, limits)
    targets = ruled.targets
    sound = [target for target in targets if target.error is None]
    terms = list(dict.fromkeys(term for x in sound for term in (*x.terms, *(x.condition or ()))))
    _note_divisors(context.values, terms)
    known = {term: Built(source) for term, source in ruled.sources.items()} | (known or {})
    terms = [term for term in terms if term not in known]
    strategy = Strategy(
        context.values, terms, method, need, limits.share(_TIME_BEFORE_BRACKETS) if need == Need.BRACKET else limits
    )
    if strategy.race():
        tolerance = method.tolerance_for(need)
        strategy.sweep(_goals(sound, context.values, set(terms), tolerance), tolerance)
    built = {term: strategy.built(term) for term in terms} | known
    solver = _Solver(context, built, method, need, limits)
    return [x._replace(enclosure=ruled.labelled(x.target, x.enclosure)) for x in map(solver.solved, targets)]


def _solve_divisors(plan: Plan, solver: Solver, limits: Limits) -> None:
    """What is given is conditional on the `never` rules too, so those come first."""
    terms = [*plan.terms(), *plan.terms_for_warnings()]
    given = list(dict.fromkeys(term.divisor for term in terms if term.divisor is not None))
    if plan.model.never:
        from bddfta.analysis.terms.never import keep_rules

        of_targets = {term for target in plan.targets for term in target.terms}
        errors = keep_rules([*terms, *(x for divisor in given for x in divisor.terms)], of_targets, solver, limits)
        for target in plan.targets:
            own = [*target.terms, *(target.condition or ())]
            own += [x for term in own if term.divisor is not None for x in term.divisor.terms]
            target.error = target.error or next((errors[x.never] for x in own if x.never in errors), None)
    solver.compile(given, limits)


def _note_divisors(values: Values, terms: list[Term]) -> None:
    """What `never` rules allow has just been solved under these values. If it is only bounded, its upper end counts."""
    for divisor in {term.allowed for term in terms}:
        if divisor is not None:
            values.divisors[divisor] = parts_of(divisor)[0].upper


def _goals(targets: list[Target], values: Values, solvable: set[Term], tolerance: float) -> "list[Goal]":
    """Each listed target, and each sum, as a probability and as a frequency."""
    from bddfta.compile.goals import Goal

    sums: dict[object, list[Term]] = {}
    for target in targets:
        for key in (*target.sums, *([target] if target.listed or not target.sums else [])):
            sums.setdefault(key, []).extend(target.terms)
        sums[target.heading, "condition"] = target.condition or []
    if any(target.condition for target in targets):
        tolerance = (1 + tolerance) ** 0.5 - 1  # a conditional probability is the ratio of two such sums
    goals = []
    for terms in sums.values():
        weights = {term: _weights(values, term) for term in terms if term in solvable}
        columns = ({term: pair[x] for term, pair in weights.items() if pair[x] > 0} for x in (PROBABILITY, FREQUENCY))
        # Where the frequency is all that is shown, the sum of the conditional probabilities means nothing.
        as_probability, as_frequency = columns
        is_mixed = len({None if term.frequency is None else term.frequency.name for term in weights}) > 1
        goals += [Goal(as_frequency, tolerance), *([] if is_mixed else [Goal(as_probability, tolerance)])]
    return goals


def _weights(values: Values, term: Term) -> tuple[float, float]:
    try:
        factor = float(values.factor(term))
        return factor, factor * float(values.frequency(term))
    except ModelError:
        return nan, nan  # reported with the target


class _Solver:
    """Weighs the terms of each target."""

    def __init__(self, context: Context, built: dict[Term, Built], method: Method, need: Need, limits: Limits) -> None:
        self._context, self._built, self._method, self._need = context, built, method, need
        self._limits = limits
        self._values: dict[tuple[Compiled, bool], Floats] = {}

    def solved(self, target: Target) -> Solved:
        if target.error is not None:
            return Solved(target, [], Enclosure.unknown(target.heading, str(target.error)), target.error)
        try:
            parts, notes = list(self._parts(target, target.terms)), []
            self._weigh(parts, None if target.condition is None else list(self._parts(target, target.condition)))
        except ModelError as error:
            return Solved(target, [], Enclosure.unknown(target.heading, str(error)), error)
        enclosure = Enclosure.sum([Enclosure.of(part) for part in parts])
        if self._has_underflowed(parts):
            subject = "the probability"
            if any(part.term.divisors for part in parts):  # the division can make a large error of it
                subject, enclosure = "before its division, the probability", replace(enclosure, approximate=True)
            notes.append(f"{subject} is positive but below {_UNDERFLOW:g}, where floating point loses its digits")
        if self._need < Need.PROBABILITY and enclosure.stopped:
            enclosure = replace(enclosure, stopped=None, is_sought=False)
        elif self._method.tolerance is None and any(x.is_settled and x.lower < x.upper and x.bounder for x in parts):
            cause = "no whole diagram is built" if self._method.sweep_only else "the diagram does not fit"
            notes.append(f"{cause}, so this is bounded to a tolerance of {DEFAULT_TOLERANCE:g}")
        if notes:
            enclosure = replace(enclosure, notes=(*enclosure.notes, *notes))
        errors = (part.missing_values() for own in parts for part in (own, *(own.condition or ()), *divisor_parts(own)))
        return Solved(target, parts, enclosure, next(filter(None, errors), None))

    def _parts(self, target: Target, terms: list[Term]) -> Iterator[CompiledTerm]:
        kept = dict.fromkeys([x for x in terms if self._may_be_true(x)] or terms[:1])
        impossible = tuple(x for x in terms if x not in kept)
        for term in kept:
            source, bounder, is_settled = self._built[term]
            lower, upper = source[1:] if isinstance(source, BoundsOnly) else (self._value(source, term, False),) * 2
            own = self._context, target.heading, term, source, lower, upper
            part = CompiledTerm(*own, impossible=impossible, bounder=bounder, is_settled=is_settled)
            yield self._within_its_divisors(part) if term.divisors else part
            impossible = ()

    def _may_be_true(self, term: Term) -> bool:
        """A term that only `never` rules make false is needed where other values force them out."""
        source = self._built[term].source
        if not isinstance(source, Function) or source.edge != FALSE:
            return True
        if term.unruled is None:
            return False
        return term.unruled.surroundings is not None or self._lowering.literal(term.unruled.formula) != FALSE

    @cached_property
    def _lowering(self) -> Lowering:
        return Lowering(self._context.model)

    def _within_its_divisors(self, part: CompiledTerm) -> CompiledTerm:
        """No rounding and no loose bound may take a conditional probability above 1."""
        for allowed in parts_of(part.term.allowed):
            if isinstance(allowed.source, BoundsOnly):
                part = _over_bounds(part, allowed, allowed.source.reason)
        if part.bounder is not None and part.lower < part.upper:
            part.upper += _LOST_IN_A_SWEEP  # which the division may magnify
        most = float(self._context.values.ceiling(part.term))
        if part.lower > most * _FAR_BEYOND_ROUNDING + _UNDERFLOW:
            raise AssertionError(f"{part.heading.name} is likelier than what it is conditional on")
        if part.upper > most:
            part.lower, part.upper = min(part.lower, most), most
        return part

    def _value(self, function: Function, term: Term, ceiling: bool) -> float:
        key = function.compiled, ceiling
        values = None if term.events else self._values.get(key)
        if values is None:
            values = function.compiled.diagram.values(self._context.probabilities(function.compiled, term), ceiling)
            if not term.events:
                self._values[key] = values
        return float(values[function.edge])

    def _has_underflowed(self, parts: list[CompiledTerm]) -> bool:
        """Whether some part has underflowed that may be as large as any other."""
        if not any(part.upper < _UNDERFLOW for part in parts):
            return False
        divisors = [prod(float(self._context.values.divisor(x)) for x in part.term.divisors) for part in parts]
        largest = np.max([part.upper / divisor for part, divisor in zip(parts, divisors, strict=True)])
        pairs = zip(parts, divisors, strict=True)
        return any(self._is_possible(part) for part, divisor in pairs if largest < _UNDERFLOW / divisor)

    def _is_possible(self, part: CompiledTerm) -> bool:
        if isinstance(part.source, Function):
            return self._value(part.source, part.term, True) > 0
        if part.bounder is None or part.upper > 0:
            return part.upper > 0
        rows = self._context.values.probabilities(part.bounder.events, part.term.events)
        if np.prod(rows[rows > 0]) >= _UNDERFLOW:
            return False  # no product of these values can underflow
        # What is impossible stays so when each event that can either occur or not becomes an even chance.
        even = np.where((rows > 0).all(1, keepdims=True), 0.5, rows)
        try:
            return bool(part.bounder.bounds_for(even, self._limits.share(0.2))[0] > 0)
        except LimitError:
            return True

    def _weigh(self, parts: list[CompiledTerm], condition: list[CompiledTerm] | None) -> None:
        values = self._context.values
        initiators = {None if part.term.frequency is None else part.term.frequency.name for part in parts}
        for part in (*parts, *(condition or ())):
            factor = float(values.factor(part.term))
            part.weights = np.array([factor if len(initiators) == 1 else nan, factor * values.frequency(part.term)])
            part.conditional = len(initiators) == 1
            if part.term.allowed is not None:
                factor = float(values.factor(replace(part.term, allowed=None)))
                part.undivided = np.array([factor if part.conditional else nan, factor * values.frequency(part.term)])
        if condition is not None:
            total = sum(part.lower * part.weights[FREQUENCY] for part in condition)
            for part in parts:
                part.condition, part.weights[PROBABILITY] = condition, part.weights[FREQUENCY] / total if total else nan
                if part.undivided is not None:
                    part.undivided[PROBABILITY] = part.undivided[FREQUENCY] / total if total else nan


def _over_bounds(part: CompiledTerm, allowed: CompiledTerm, reason: LimitError) -> CompiledTerm:
    """A part whose divisor has no diagram. Its weight divides by the upper bound, so its own upper bound grows."""
    upper = part.upper * (allowed.upper / allowed.lower) if allowed.lower else 1.0  # a rule may have to go
    is_settled = allowed.stopped is None and part.stopped is None
    if isinstance(part.source, BoundsOnly) and part.stopped is not None:
        reason = part.source.reason
    source = BoundsOnly(reason, part.lower, upper)
    return replace(part, source=source, upper=upper, bounder=None, is_settled=is_settled)
