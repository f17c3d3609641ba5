"""The oracle's numbers: sums over states, in extended precision, whose exponents never underflow here."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, isnan, nan, prod
from typing import NamedTuple

import numpy as np

from tests.pairs.settled import Cause, Scaled, Undefined
from tests.pairs.spec import MISSION, Exponential, ParameterQ, TimesU

Wide = np.longdouble


class Point(NamedTuple):
    """Where a result is evaluated: a time, a draw of U, and for importances some events that occur or do not."""

    time: float = MISSION
    u: float = 1.0
    forced: tuple = ()
    occur: bool = True


BASE = Point()


@dataclass(eq=False)
class Term:
    """P(`truth` | no `never` rule is broken), times `factor` and `frequency`, over the sum of `divisor`."""

    truth: np.ndarray
    values: dict  # of each variable, with that of Q
    rules_hold: list  # for each `never` rule, the states that it allows
    factor: float = 1.0
    frequency: float = nan
    initiator: str = ""
    divisor: tuple = ()
    start: tuple = ()  # the terms of an initiator that is a gate
    edited: Callable | None = None  # where rules edit its cut sets: its table, from the states that `never` leaves


def leading(pair):
    """Which of a probability and a frequency a result is ranked by."""
    return 0 if isnan(pair[1]) else 1


class Figures:
    """A pair is an array of a probability and a frequency, each NaN where it is not defined."""

    def __init__(self, settled, tables):
        self._settled, self._tables = settled, tables
        self._weights = {}

    def pair(self, terms, point=BASE, truth=None):
        """The sum of some terms. `truth` gives each another table than its own."""
        found = np.zeros(2, Wide)
        for term in terms:
            table = truth(term) if truth else self._truth_at(term, point)
            found += self._probability(term, point, table) * self.scale(term, point)
        return found

    def _truth_at(self, term, point):
        """Where a `never` rule is dropped, the rules that edit cut sets see other sets."""
        if term.edited is None or np.array_equal(allowed := self.allowed(term, point), self.allowed(term)):
            return term.truth
        return term.edited(allowed)

    def scale(self, term, point=BASE):
        """What takes the probability of a term, or of one of its cut sets, to a pair."""
        factor = Wide(term.factor)
        if term.divisor:
            divisor = sum(self._probability(x, point, x.truth) * x.factor for x in term.divisor)
            factor = factor / divisor if divisor else Wide(nan)
        pair = np.array([factor, factor * term.frequency], Wide)
        if term.start:
            start = self.pair(term.start, point)[1]
            pair[0] = factor / start if start else nan
        return pair

    def allowed(self, term, point=BASE):
        """The states that the `never` rules leave. One that cannot hold with those above it is dropped."""
        found = self._tables.always
        for holds in term.rules_hold:
            if self.weights(term, point)[found & holds].any():
                found = found & holds
        return found

    def _probability(self, term, point, truth):
        weights = self.weights(term, point)
        if not term.rules_hold:
            return weights[truth].sum()
        allowed = self.allowed(term, point)
        return weights[truth & allowed].sum() / weights[allowed].sum()

    def probabilities(self, term, point=BASE):
        return {name: self._number(*term.values[name], point) for name in self._tables.names}

    def weights(self, term, point=BASE):
        """The probability of each state."""
        tables = self._tables
        key = tuple(term.values[name] for name in tables.names), point
        if key not in self._weights:
            q = self.probabilities(term, point)
            alone = [[name] for name in tables.names if not any(name in group for group in tables.groups)]
            weights = tables.possible.astype(Wide)
            for group in [*tables.groups, *alone]:
                outcomes = _outcomes({name: q[name] for name in group}, point)
                column = np.full(len(weights), outcomes[None])
                for name in group:
                    column[tables.bits[name]] = outcomes[name]
                weights *= column
            self._weights[key] = weights
        return self._weights[key]

    def _number(self, value, q, point):
        match value:
            case Exponential(rate):
                return -np.expm1(-Wide(rate) * Wide(point.time))
            case TimesU(factor):
                return Wide(factor) * Wide(point.u)
            case ParameterQ():
                return self._number(q, None, point)
            case Scaled(factor, inner):
                return min(Wide(1), Wide(factor) * self._number(inner, q, point))
            case Cause(size):
                share = _share(self._settled.spec.common_cause, size) * self._settled.factor_on_members
                return min(Wide(1), self._number(self._settled.total, q, point) * Wide(share))
        return Wide(value)


def _share(group, size):
    """The part of a member's total that goes to one combination of `size` members."""
    factors = group.factors
    if group.model == "alpha-factor":
        share = size * factors[size - 1] / sum(level * x for level, x in enumerate(factors, 1))
    else:
        share = prod(factors[: size - 1]) * (1 - [*factors, 0][size - 1])
    return share / comb(len(group.members) - 1, size - 1)


def _outcomes(members, point):
    """The probability of each member of a group, and under None of no member, given what the point forces."""
    none = Wide(1)
    for q in sorted(members.values(), reverse=True):
        none -= q
    if none < -1e-9:
        raise Undefined("exclusive events add up to more than 1")
    outcomes = members | {None: max(none, Wide(0))}
    forced = [name for name in members if name in point.forced]
    if not forced:
        return outcomes
    outcomes = {name: p if (name in forced) == point.occur else Wide(0) for name, p in outcomes.items()}
    if not sum(outcomes.values()):
        outcomes |= dict.fromkeys(forced if point.occur else [None], Wide(1))
    return {name: p / sum(outcomes.values()) for name, p in outcomes.items()}
