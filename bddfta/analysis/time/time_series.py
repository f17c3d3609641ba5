"""One term over the mission: its values at given instants, its means, and what else a curve says of it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bddfta.analysis import intervals
from bddfta.analysis.terms.compiled_terms import PROBABILITY, CompiledTerm
from bddfta.analysis.terms.ignoring_order import has_order
from bddfta.analysis.time.horizon import Horizon, values_in
from bddfta.analysis.time.instants import INTENSITY, ExactInstants, Instants
from bddfta.analysis.time.mttf import Mttf, mttf_of
from bddfta.analysis.time.quadrature import Poles, integrals
from bddfta.analysis.time.rates import CutSetRate, cut_set_rates
from bddfta.analysis.time.timing import Breaks, distinct, just_after, just_before
from bddfta.diagrams.table import Floats
from bddfta.limits import Limits
from bddfta.model.multiplied_means import Products
from bddfta.stochastic.built_ins import PROOF_TESTED, REPAIRED, TEST_MEANS, TESTED
from bddfta.stochastic.expressions import MISSION_TIME, Expression, Parameter, operators_under, subexpressions

_JUMP = 1e-9  # relative: a smaller change across an instant is rounding
_TINY = 1e-50  # and so is a smaller value, as one just after time 0
_GAP_SHARE = 1e-3  # what is finer than this, between the bounds of a sweep, may be only the noise of rounding
_INSTANTS_PER_PIECE = 50  # that an integral of bounds takes between two breaks


class TimeSeries(NamedTuple):
    """`before`, `after` and `means` are by end, and then by row: the probability, the frequency and the intensity.

    There is one end where the values are exact, and otherwise there are the lower and the upper.
    """

    times: Floats
    before: Floats
    after: Floats
    means: Floats
    mttf: Mttf
    by_event: Counter[str]
    by_cut_set: list[CutSetRate]
    notes: tuple[str, ...]
    horizon: Horizon
    unrated: frozenset[str]  # the modes of demand for which the means are too low to give a safety integrity level
    ends_with_result: bool


def series_of(
    part: CompiledTerm, horizon: Horizon, times: Floats, jumps: Floats, cut_sets: int, limits: Limits
) -> TimeSeries:
    """`jumps` are those of the `times` at which a value may jump. So many `cut_sets` get their rates."""
    end = horizon.end
    breaks = part.context.breaks.until(end).of(values_in(part), limits)
    instants = _instants(part, times, jumps, breaks, limits)
    before, after = _on_both_sides(instants, times, jumps)
    is_followed = bool(horizon.tests) and _follows_tests(part)
    ends_with_result = not is_followed and end == part.context.model.mission_time
    if part.bounder is not None and part.condition is None and ends_with_result:
        _hold_to_the_result(part, before, after)
    means, converged = _means(instants, breaks, end, part.has_ends) if end else (before[..., 0], True)
    mttf, by_event = mttf_of(part, instants, limits), Counter[str]()
    if isinstance(instants, ExactInstants):
        by_event.update(instants.intensities(end))
    elif end and (mttf.ends is not None or (not part.has_ends and _only_rises(part, instants))):
        means = _with_the_rise(means, before, end)
    unrated, on_means = _product_of_means(part, instants)
    notes = [*instants.notes, *on_means]
    if not converged:
        notes.append("the integrals did not converge, and are approximate")
    if means[0, INTENSITY] >= 0 and np.any(jumped(before, after) & (after > before)[0, PROBABILITY]):
        notes.append("the probability jumps up at some instants; the intensity and its integrals leave that out")
    if is_followed:
        notes.append("the curve follows each test, so its end is not the result of quantify, which takes their means")
    if cut_sets and has_order(part):
        notes.append("cut sets have no rates where order matters")
    if cut_sets and part.condition_bounds is not None:
        notes.append("the rates of cut sets need the diagram of the initiator")
        cut_sets = 0
    by_cut_set = cut_set_rates(part, end, cut_sets, limits) if cut_sets else []
    return TimeSeries(
        times,
        before,
        after,
        means,
        mttf,
        by_event,
        by_cut_set,
        tuple(notes),
        horizon,
        unrated,
        ends_with_result,
    )


def _instants(part: CompiledTerm, times: Floats, jumps: Floats, breaks: Breaks, limits: Limits) -> Instants:
    if any(each.has_ends for each in (part, *(part.condition or ()))):
        from bddfta.analysis.time.instants_of_ends import InstantsOfEnds

        return InstantsOfEnds(part, limits)
    if all(each.bounder is None for each in (part, *(part.condition or ()))):
        return ExactInstants(part, limits)
    from bddfta.analysis.time.instants_bounded import BoundedInstants

    expected = len(times) + 2 * len(jumps) + _INSTANTS_PER_PIECE * (1 + sum(map(len, breaks)))
    return BoundedInstants(part, times, expected, limits)


def jumped(before: Floats, after: Floats) -> Any:
    """For each instant, whether the probability or the frequency differs."""
    old, new = before[:, :INTENSITY], after[:, :INTENSITY]
    return (np.abs(new - old) > _JUMP * np.abs(new + old) + _TINY).any((0, 1))


def _on_both_sides(instants: Instants, times: Floats, jumps: Floats) -> tuple[Floats, Floats]:
    """The values before and after each instant. The last of all is that at the end, before any test there."""
    at = instants(times)
    before, after = at.copy(), at.copy()
    places = np.unique(np.searchsorted(times, jumps * (1 - 1e-12)).clip(max=len(times) - 1))
    earlier = instants(just_before(times[places]))
    is_over = jumped(earlier, at[..., places])  # a test at an instant is still to come, but a threshold may be passed
    before[..., places[is_over]] = earlier[..., is_over]
    places = places[places < len(times) - 1]
    after[..., places] = instants(just_after(times[places]))
    return before, after


def _hold_to_the_result(part: CompiledTerm, before: Floats, after: Floats) -> None:
    """The term was swept for the mission time itself, so its own bounds are the closer ones there."""
    own = np.outer([part.lower, part.upper], part.weights)
    for values in [after] if jumped(before, after)[-1] else [before, after]:
        values[:, :INTENSITY, -1] = intervals.intersection(values[:, :INTENSITY, -1], intervals.widened(own))


def _means(instants: Instants, breaks: Breaks, end: float, has_ends: bool) -> tuple[Floats, bool]:
    """By end and by row, and whether they converged."""
    edges = distinct(np.concatenate(([0.0, end], *breaks)))

    def rise(starts: Floats, ends: Floats) -> Floats:
        """Beside a pole, as of a Weibull of shape below 1, failures swamp repairs: they are the rise in probability."""
        at_a_bend = np.where(np.isin(starts, edges), just_before(starts), starts)
        starts = np.where(np.isin(starts, breaks.jumps), just_after(starts), at_a_bend)
        ends = np.where(np.isin(ends, edges), just_before(ends), ends)
        return np.maximum(instants.probability(ends) - instants.probability(starts)[::-1], 0.0)

    def rows(times: Floats) -> Floats:
        return instants(times).reshape(-1, len(times))

    if isinstance(instants, ExactInstants):
        total, converged = integrals(rows, edges, Poles([INTENSITY], rise))
        return total[None] / end, converged
    gap_share = 0.0 if has_ends else _GAP_SHARE
    total, converged = integrals(rows, edges, Poles([INTENSITY, 3 + INTENSITY], rise), gap_share)
    return total.reshape(2, 3) / end, converged


def _only_rises(part: CompiledTerm, instants: Instants) -> bool:
    """Whether each event is constant or a life time of the usual kinds, with no jump and no formula that may fall."""
    if not instants.is_coherent or part.term.frequency is not None:
        return False
    values, parameters = part.context.values, part.context.model.parameters
    events = (values.event(name, part.term.events) for name in part.context.events_under(part.term.formula))
    return not part.term.factors and all(
        operators_under(event.probability, parameters).isdisjoint({MISSION_TIME.operator, *REPAIRED})
        or (isinstance(event.probability, Expression) and _is_a_life_time(event.probability, parameters))
        for event in events
    )


def _is_a_life_time(value: Expression, parameters: Mapping[str, Parameter]) -> bool:
    if value.operator not in ("exponential", "Weibull") or value.arguments[-1] != MISSION_TIME:
        return False
    return not any(MISSION_TIME.operator in operators_under(x, parameters) for x in value.arguments[:-1])


def _with_the_rise(means: Floats, values: Floats, end: float) -> Floats:
    """Without repair, failures are the rise in probability, which is bounded more closely than slopes are."""
    rise = intervals.difference(values[:, PROBABILITY, -1], values[:, PROBABILITY, 0]).clip(0) / end
    closer = means.copy()
    closer[:, INTENSITY] = np.fmax(means[0, INTENSITY], rise[0]), np.fmin(means[1, INTENSITY], rise[1])
    return closer


def _follows_tests(part: CompiledTerm) -> bool:
    """Whether it has an event that is a mean in the result, but not in the curve."""
    return any(x.operator == PROOF_TESTED for _, value in values_in(part) for x in subexpressions(value))


def _product_of_means(part: CompiledTerm, instants: Instants) -> tuple[frozenset[str], list[str]]:
    """The modes of demand that get no level, since a mean that the analyst named is multiplied; and a note on that."""
    model, values = part.context.model, part.context.values
    names = [name for name in instants.events if name is not None] or part.context.events_under(part.term.formula)
    operators = {x: operators_under(values.event(x, part.term.events).probability, model.parameters) for x in names}
    means = {name for name, own in operators.items() if own & TEST_MEANS}
    if not means:
        return frozenset(), []
    # What is repaired as soon as it fails soon settles to a constant, by which a mean may be multiplied.
    rising = {name for name, own in operators.items() if MISSION_TIME.operator in own and not own & REPAIRED}
    partners = rising | {name for name, own in operators.items() if own & TESTED}
    pair = Products(model, means.__contains__, partners.__contains__).pair_in(part.term.formula)
    if pair is None:
        return frozenset(), []
    # The rate of a cut set lacks one of its probabilities, so it takes a third event to make a product of that.
    unrated = {"low_demand"} if len(partners) == 2 else {"low_demand", "high_demand"}
    note = (
        f"'{pair[0]}' is already a mean over its test interval, and is multiplied by '{pair[1]}'. A product of means "
        "is less than the mean of the product (by 25% for two units that are tested together), so this is no PFDavg, "
        "and gives no SIL; give tested events the failure model 'periodic test' to follow their tests"
    )
    return frozenset(unrated), [note]
