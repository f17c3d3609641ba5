"""The usual approximations beside the exact value, and where their error comes from."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from math import ceil, expm1, fsum, inf, isnan, log, log1p, nan, prod
from typing import Any, NamedTuple

import numpy as np

from bddfta.analysis.questions import Question
from bddfta.analysis.results import Result
from bddfta.analysis.sets.coverage import covered_share, in_words, masses_kept
from bddfta.analysis.sets.set_families import COUNTING_STEPS, Costs, cutoff_weight
from bddfta.analysis.terms.compiled_terms import (
    FREQUENCY,
    PROBABILITY,
    Bounds,
    CompiledTerm,
    Subdiagram,
    added,
    defined,
    leading,
    ratio,
    without_empty_bounds,
)
from bddfta.analysis.terms.exclusive import (
    groups_among,
    is_coherent,
    is_coherent_but_for_rules,
    is_under_static_rules,
    union_probability,
)
from bddfta.analysis.terms.ignoring_order import ORDER_IS_IGNORED, has_order, ignoring_order
from bddfta.compile.cut_set_search import Budget, CutSetSearch
from bddfta.compile.method import Need
from bddfta.diagrams.table import Floats
from bddfta.diagrams.zbdd.family import CHEAPEST, NO_SET, Family
from bddfta.diagrams.zbdd.listing import bands
from bddfta.diagrams.zbdd.minimal import MinimalSolutions
from bddfta.diagrams.zbdd.truncation import truncated
from bddfta.display import Displayable
from bddfta.errors import Error, LimitError, ModelError
from bddfta.limits import Limits, memory_guard
from bddfta.logic.lowering import Lowering

Figure = tuple[float, float, float]
LOWER, ESTIMATE, UPPER = range(3)  # in a figure

DEFAULT_CUTOFFS = (1e-6, 1e-8, 1e-10, 1e-12)
DEFAULT_WORK_LIMIT = 20_000_000  # steps for the coherent approximation of one target: about two seconds

_RESULT, _RARE, _MCUB, _COHERENT, _CUTOFFS = range(5)
_UNKNOWN = (nan, nan, nan)
_SEARCH_STEPS_PER_WORK = 10  # a step of the search is that much shorter than one on a diagram
_STATES_PER_WORK = 5  # for the sweeps that bound `covered`: by default about 15 seconds for a model
_ROUNDING = 1e-10  # of a product over all the events
_LARGE = 0.01  # the series converges slowly for a cut set above this
_CERTAIN = 40.0  # past this rare-event sum, 1 - exp(-sum) rounds to 1
_NEGLIGIBLE = 5e-4  # a relative error that rounds to 0.0%
_SETS_ARE_NOT_DIVIDED = (
    "the result is conditional on the 'never' rules, but cut sets keep the product of their events, so their "
    "sum and the MCUB can be below it"
)


@dataclass(frozen=True)
class Approximation:
    """An approximate value, and its ratio to the exact one. All are None if it was too hard to compute."""

    probability: float | None
    frequency: float | None
    ratio: float | None
    bounds: Bounds | None = field(default=None, hash=False)


@dataclass(frozen=True)
class Truncation:
    """The number of minimal cut sets that reach a cutoff, their sum, and its ratio to the exact value."""

    cutoff: float
    count: int
    probability: float | None
    frequency: float | None
    ratio: float | None
    covered: float | None = None  # the share of the exact value in which one of those sets occurs
    bounds: Bounds | None = field(default=None, hash=False)


@dataclass(frozen=True)
class Comparison(Displayable):
    """The approximations from all `count` minimal cut sets, and then from those that each cutoff keeps.

    `count` is None where they are too many to find.
    """

    count: int | None
    rare_event: Approximation
    mcub: Approximation
    coherent: Approximation
    truncation: tuple[Truncation, ...]
    explanation: str
    notes: tuple[str, ...] = ()

    def to_records(self) -> list[dict[str, Any]]:
        rows = [
            {"method": name, "cutoff": None, "count": self.count, **asdict(getattr(self, name))}
            for name in ("rare_event", "mcub", "coherent")
        ]
        rows += [{"method": "truncated", **asdict(row)} for row in self.truncation]
        return list(map(without_empty_bounds, rows))


class _Sums(NamedTuple):
    """`figures` has a row for each of _RESULT to _COHERENT, then one for each cutoff's sum, and one for its mass.

    A row holds a lower bound, an estimate and an upper bound, each as a pair of probability and frequency. A count is
    None where it is not known.
    """

    figures: Floats
    counts: list[int | None]  # in all, and then for each cutoff
    initiators: frozenset[str | None]
    ignores_order: bool
    is_under_never: bool  # then the result is divided by what its rules allow, and the cut sets are not


class _Truncated(NamedTuple):
    """The minimal cut sets of a term. `kept` has a family for each cutoff that was reached, from the highest down."""

    kept: list[Family]
    names: list[str | None]
    alone: Subdiagram | None
    total: int | None  # how many there are in all
    figures: list[Figure]  # from _RARE to _COHERENT


@dataclass(frozen=True)
class ComparisonQuestion(Question[_Sums, Comparison]):
    """Without a diagram, a cutoff whose sets are beyond the work limit is left out, unless the caller `insists`."""

    cutoffs: tuple[float, ...] = DEFAULT_CUTOFFS
    work_limit: int = DEFAULT_WORK_LIMIT
    insists: bool = False
    rivals: int = 1  # how many terms of the model share the work for `covered`
    share_for_coverage: float = 1.0  # of the work limit, for finding `covered` on diagrams

    def __post_init__(self) -> None:
        if not all(0 <= cutoff < inf for cutoff in self.cutoffs):
            raise ModelError("a cutoff must be a finite number, and not negative")

    def need(self) -> Need:
        return Need.BRACKET

    @property
    def _falling(self) -> list[float]:
        return sorted(set(self.cutoffs), reverse=True)

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[_Sums | Error]:
        return Question.measure_all(replace(self, rivals=sum(map(len, targets))), targets, limits)

    def measure(self, part: CompiledTerm, limits: Limits) -> _Sums:
        static = ignoring_order(part, limits)
        try:
            with memory_guard():
                sets = self._of_diagram(static, limits.share(0.7))
        except LimitError:
            sets = self._by_search(static, limits)
        q = static.context.values.own_probabilities(sets.names, static.term.events)[:, 0].copy()
        roots = [family.root for family in sets.kept]
        sums, counts = (sets.kept[0].sums(q)[roots].tolist(), sets.kept[0].counts(roots)) if roots else ([], [])
        masses = [(nan, nan)] * len(sums)
        if not has_order(part):
            kept = [replace(family, limits=limits.share(0.8)) for family in sets.kept]
            steps = self.work_limit // self.rivals
            # A sweep of each of a plant's thousands of sequences would take far longer than their diagrams did.
            is_swept = sets.alone is None or part.heading.kind == "gate"
            states = _STATES_PER_WORK * (self.work_limit if self.insists else steps) * is_swept
            masses = masses_kept(
                part,
                sets.alone,
                kept,
                sets.names,
                sums,
                sets.figures[0][UPPER],
                int(steps * self.share_for_coverage),
                states,
            )
        places = [self._falling.index(cutoff) for cutoff in self.cutoffs]
        figures = [_between(part.lower, part.upper), *sets.figures]
        figures += [(sums[x],) * 3 if x < len(sums) else _UNKNOWN for x in places]
        figures += [_between(*masses[x]) if x < len(sums) else _UNKNOWN for x in places]
        all_counts = [sets.total, *(counts[x] if x < len(sums) else None for x in places)]
        weighted = np.multiply.outer(figures, part.weights)
        for row in (_RARE, _MCUB, *range(_CUTOFFS, _CUTOFFS + len(places))):
            weighted[row] = np.multiply.outer(figures[row], part.set_weights)
        if (divisor := part.condition_bounds) is not None:
            weighted[:, LOWER:UPPER, PROBABILITY] *= divisor[0] / np.array([divisor[1], fsum(divisor) / 2])
        initiators = frozenset([part.heading.initiating_event])
        return _Sums(weighted, all_counts, initiators, has_order(part), part.term.allowed is not None)

    def _of_diagram(self, part: CompiledTerm, limits: Limits) -> _Truncated:
        alone = diagram, edge, events, probabilities = part.subdiagram()
        solutions = MinimalSolutions(diagram, edge, False, part.function.monotone, limits, COUNTING_STEPS)
        family, q = solutions.family(), part.context.values.own_probabilities(events, part.term.events)[:, 0].copy()
        costs, rare = Costs.of(q), family.total(q)
        kept = truncated(family, costs.costs, [costs.budget(x, cutoff_weight(part)) for x in self._falling])
        figures, (count,) = [rare, _upper_bound(family, q, costs, rare)], family.counts([family.root])
        is_constrained = bool(groups_among(part, events)) or is_under_static_rules(part)
        try:
            if part.function.monotone or (is_constrained and is_coherent_but_for_rules(part)):
                figures.append(part.lower)
            elif is_constrained:
                figures.append(union_probability(part, family, events, self.work_limit))
            else:
                figures.append(solutions.union(probabilities, self.work_limit))
        except LimitError:
            figures.append(nan)
        kept = [replace(each, limits=limits.whole()) for each in kept]
        return _Truncated(kept, events, alone, count, [(x, x, x) for x in figures])

    def _by_search(self, part: CompiledTerm, limits: Limits) -> _Truncated:
        """The sets down to each cutoff in turn, while the work and most of the time last."""
        lowering = Lowering(part.context.model)
        search = CutSetSearch(lowering, lowering.literal(part.term.formula), False, limits)
        q = part.context.values.own_probabilities(search.events, part.term.events)[:, 0].copy()
        q[[name is None for name in search.events]] = 1.0
        costs, family, is_whole = Costs.of(q), Family.empty(limits), False
        budgets, reached = [costs.budget(cutoff, cutoff_weight(part)) for cutoff in self._falling], 0
        steps, own = inf if self.insists else _SEARCH_STEPS_PER_WORK * self.work_limit, limits.share(0.6)
        try:
            with memory_guard():
                while reached < len(budgets) and not is_whole:
                    run = search.within([Budget(costs.costs, budgets[reached])], own)
                    if not run.advance(steps):
                        break
                    family, most = run.finish()
                    steps, reached, is_whole = steps - run.steps, reached + 1, most == NO_SET
        except LimitError:
            if self.insists:
                raise
        family = replace(family, limits=limits)
        rare = family.total(q)
        bound = _upper_bound(family, q, costs, rare)
        figures = _of_all_sets(part, search.events, rare, bound, is_whole, is_coherent(part))
        kept = truncated(family, costs.costs, budgets if is_whole else budgets[:reached])
        return _Truncated(kept, search.events, None, family.counts([family.root])[0] if is_whole else None, figures)

    def add(self, measurements: Sequence[_Sums]) -> _Sums:
        figures, counts, initiators, ignores_order, is_under_never = zip(*measurements, strict=True)
        totals = [None if None in column else sum(column) for column in zip(*counts, strict=True)]
        return _Sums(added(figures), totals, frozenset().union(*initiators), any(ignores_order), any(is_under_never))

    def answer(self, measurement: _Sums, result: Result) -> Comparison:
        hidden = [result.probability is None, result.frequency is None]
        figures = np.where(
            [len(measurement.initiators) > 1, False] if all(hidden) else hidden, nan, measurement.figures
        )
        column, rows = leading(figures[_RESULT, UPPER]), len(self.cutoffs)
        whole = figures[_RESULT, :, column]
        rare, bound, coherent = (Approximation(*_beside(figures[x], whole, column)) for x in (_RARE, _MCUB, _COHERENT))
        truncation = []
        sums, masses = figures[_CUTOFFS : _CUTOFFS + rows], figures[_CUTOFFS + rows :, :, column]
        for cutoff, count, own, mass in zip(self.cutoffs, measurement.counts[1:], sums, masses, strict=True):
            if count is not None:
                probability, frequency, its_ratio, bounds = _beside(own, whole, column)
                covered, doubt = covered_share(mass[::UPPER].tolist(), whole[::UPPER].tolist())
                bounds = (bounds or {}) | {"covered": doubt} if doubt else bounds
                truncation.append(Truncation(cutoff, count, probability, frequency, its_ratio, covered, bounds))

        notes = [ORDER_IS_IGNORED] if measurement.ignores_order else []
        if measurement.is_under_never:
            notes.append(_SETS_ARE_NOT_DIVIDED)
        if whole[LOWER] < whole[UPPER] or rare.bounds:
            explanation = _of_the_truncation(truncation)
        else:
            explanation = _explanation(figures[: _CUTOFFS + rows, ESTIMATE, column].tolist(), self.cutoffs)
        if measurement.ignores_order:
            explanation = explanation.replace("ignoring successes", "ignoring order and successes")
        if np.isnan(figures[_COHERENT, ESTIMATE, column]) and not np.isnan(whole[ESTIMATE]):
            place = (
                "is at least the exact value"
                if measurement.is_under_never
                else "lies between the exact value and the MCUB"
            )
            notes.append(
                f"the coherent approximation needs more than the work limit of {self.work_limit:,} steps; it {place}"
            )
        if left_out := [
            f"{x:g}" for x, count in zip(self.cutoffs, measurement.counts[1:], strict=True) if count is None
        ]:
            notes.append(
                f"too many cut sets for the limits on work and time, so left out: cutoff {', '.join(left_out)}"
            )
        return Comparison(measurement.counts[0], rare, bound, coherent, tuple(truncation), explanation, tuple(notes))


def _between(lower: float, upper: float) -> Figure:
    return lower, lower if lower == upper else (lower + upper) / 2, upper


def _of_all_sets(
    part: CompiledTerm, events: list[str | None], rare: float, bound: float, is_whole: bool, coherent: bool
) -> list[Figure]:
    """The three approximations, from the rare-event sum and the MCUB of the sets that were found.

    The term is true where just the events of one minimal cut set fail. Those states exclude each other, and each is at
    least as likely as its set times the state in which nothing fails. That bounds the sum over all the sets.
    """
    if not coherent:  # the search leaves out the events that are only asked to work
        events = list(dict.fromkeys([*events, *part.context.events_under(part.term.formula)]))
    spared = part.context.values.probabilities(events, part.term.events)[:, 1]
    nothing_fails = float(spared.prod()) * (1 - _ROUNDING)
    most = rare if is_whole else part.upper / nothing_fails if nothing_fails > 0 else inf
    lower, middle, upper = _between(part.lower, part.upper)
    # Exclusive sets can be likelier together than independent ones, so that the MCUB is then no bound.
    is_a_bound = not groups_among(part, events)
    sums = (rare,) * 3 if is_whole else (max(rare, lower), min(max(rare, middle), most), most)
    bounds = (max(bound, lower * is_a_bound), min(max(bound, middle), most, 1.0), min(most, 1.0))
    bounds = (bound,) * 3 if is_whole else bounds
    greatest = upper if coherent else max(lower, bounds[UPPER] if is_a_bound else min(most, 1.0))
    greatest = min(greatest, float(part.context.values.divisor(part.term.allowed)))
    return [sums, bounds, (lower, min(middle, greatest), greatest)]


def _beside(
    figure: Floats, whole: Floats, column: int
) -> tuple[float | None, float | None, float | None, Bounds | None]:
    """A figure's probability and frequency, its ratio to the result, and the bounds of those that are not exact."""
    bounds = {
        name: (float(figure[LOWER, x]), float(figure[UPPER, x]))
        for name, x in (("probability", PROBABILITY), ("frequency", FREQUENCY))
        if figure[LOWER, x] < figure[UPPER, x]
    }
    lower, estimate, upper = figure[:, column].tolist()
    if (lower < upper or whole[LOWER] < whole[UPPER]) and upper > 0 and whole[UPPER] > 0:
        bounds["ratio"] = float(lower / whole[UPPER]), float(upper / whole[LOWER]) if whole[LOWER] else inf
    pair = figure[ESTIMATE]
    return defined(pair[PROBABILITY]), defined(pair[FREQUENCY]), ratio(estimate, whole[ESTIMATE]), bounds or None


def _of_the_truncation(truncation: Sequence[Truncation]) -> str:
    """What can be said where the cut sets are too many to sum."""
    text = "Without a diagram of all the cut sets, the approximations are only bounded."
    last = min(truncation, key=lambda row: row.cutoff, default=None)
    if last is None or last.covered is None:
        return text
    share = in_words(last.covered, (last.bounds or {}).get("covered"))
    return f"{text} At a cutoff of {last.cutoff:g}, those that are kept cover {share} of the result."


def _upper_bound(family: Family, q: Floats, costs: Costs, rare: float) -> float:
    """1 - prod(1 - c), from -log(1 - c) = the sum over k of c ** k / k, whose terms are each one pass."""
    if rare == 0 or rare > _CERTAIN:
        return min(rare, 1.0)
    likeliest = 2.0 ** -(int(family.extremes(costs.costs)[family.root, CHEAPEST]) / costs.units_per_bit)
    terms = ceil(log(1e-17) / log(min(max(likeliest, 1e-300), _LARGE)))
    series = [rare, *(family.total(q**k) / k for k in range(2, terms + 1))]
    if likeliest > _LARGE:
        probabilities = q.tolist()
        for band in bands(family, costs.costs, 64, until=costs.budget(_LARGE, 1.0) + 1):
            for c in (prod(probabilities[var] for var in members) for members in band):
                series += [-log1p(-c) if c < 1 else inf, *(-(c**k) / k for k in range(1, terms + 1))]
    return -expm1(-fsum(series))


def _explanation(values: list[float], cutoffs: Sequence[float]) -> str:
    exact, rare, _, coherent, *truncated_sums = values
    if isnan(exact):
        return "There is no value to compare with."
    if exact == 0:
        cause = "but cut sets ignore the successes that rule it out" if rare else "and so are the approximations"
        return f"The exact value is 0, {cause}."
    size = f"{_figure(rare / exact)} times" if rare >= 2 * exact else f"{rare / exact - 1:.1%} above"
    factors = {"overlap among cut sets": rare / coherent, "ignoring successes": coherent / exact}
    causes = sorted((x for x in factors if factors[x] > 1 + _NEGLIGIBLE / 2), key=lambda x: -factors[x])
    if rare < exact * (1 - _NEGLIGIBLE):
        text = f"The rare-event sum is {1 - rare / exact:.1%} below the exact value, which is conditional on the rules."
    elif rare < exact * (1 + _NEGLIGIBLE):
        text = "The rare-event sum is within 0.1% of the exact value."
    elif len(causes) == 2:
        first, second = (f"{_figure(factors[cause])} from {cause}" for cause in causes)
        text = f"The rare-event sum is {size} the exact value: a factor of {first}, times {second}."
    else:
        text = f"The rare-event sum is {size} the exact value, from {' and '.join(causes or factors)}."
    if cutoffs:
        cutoff, kept = min(zip(cutoffs, truncated_sums, strict=True))
        if kept < rare * (1 - _NEGLIGIBLE):
            text += f" Truncation at {cutoff:g} drops {f'{1 - kept / rare:.1%}' if kept else 'all'} of that sum."
    return text


def _figure(factor: float) -> str:
    return f"{factor:.4f}" if factor < 1.01 else f"{factor:.4g}"
