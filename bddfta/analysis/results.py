"""The result of one target, and the figures that add up to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from math import fsum, inf, isnan, nan

import numpy as np

from bddfta.analysis.terms.compiled_terms import (
    FREQUENCY,
    PROBABILITY,
    Bounds,
    CompiledTerm,
    defined,
    without_empty_bounds,
)
from bddfta.diagrams.table import Floats
from bddfta.display import Displayable
from bddfta.targets.plan import Heading

_ROUNDING = 1e-12
_LIKELIER_THAN_ITS_INITIATOR = (
    "its probability is above 1, since the edited cut sets are likelier than the gate that is their initiator"
)


@dataclass(frozen=True)
class Result(Heading, Displayable):
    """A probability, conditional on the initiator, and a frequency; None where one is not defined or not known.

    `lower` and `upper` bound the probability, or the frequency where there is only that. `share` is the part of the
    grand total; where it is an estimate, `bounds` holds its interval. `stopped` names the limit that stopped the work,
    and `error` what is wrong with the target.
    """

    probability: float | None = None
    frequency: float | None = None
    exact: bool = False
    lower: float | None = None
    upper: float | None = None
    frequency_lower: float | None = None
    frequency_upper: float | None = None
    share: float | None = None
    notes: tuple[str, ...] = ()
    stopped: str | None = None
    error: str | None = None
    rules: tuple[str, ...] = ()  # those that were applied to it, each with its file and line
    bounds: Bounds | None = field(default=None, hash=False)

    @property
    def value(self) -> float | None:
        """The frequency where there is one, and otherwise the probability."""
        return self.probability if self.frequency is None else self.frequency

    @property
    def estimate(self) -> float | None:
        """The value, or else the middle of its bounds."""
        if self.value is not None:
            return self.value
        lower, upper = self.lower, self.upper
        if self.frequency_lower is not None:
            lower, upper = self.frequency_lower, self.frequency_upper
        return None if lower is None or upper is None else (lower + upper) / 2

    def to_record(self) -> dict[str, object]:
        return without_empty_bounds({item.name: getattr(self, item.name) for item in fields(Result)})


@dataclass(frozen=True)
class Enclosure:
    """Bounds on a sum of parts, as pairs of probability and frequency."""

    lower: Floats
    upper: Floats
    initiators: frozenset[str | None]
    models: frozenset[str | None]
    stopped: str | None = None
    approximate: bool = False
    notes: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()
    is_sought: bool = True  # false where a question had no use for a probability that was hard to find
    is_probability: bool = False  # false for a sum of sequences that may overlap, which can truly be above 1
    excludes_others: bool = False  # whether that holds for any sum with the other parts of its model too

    @classmethod
    def of(cls, part: CompiledTerm) -> "Enclosure":
        lower, upper, condition = part.lower * part.weights, part.upper * part.weights, part.condition or ()
        stopped = next(filter(None, (x.stopped for x in (part, *condition))), None)
        may_pass_one = part.may_pass_its_initiator
        if (divisor := part.condition_bounds) is not None:
            least, most = divisor
            ceiling = inf if may_pass_one else 1.0
            lower[PROBABILITY] = lower[FREQUENCY] / most if most else nan
            upper[PROBABILITY] = min(ceiling, upper[FREQUENCY] / least) if least else ceiling
        return cls(
            lower,
            upper,
            frozenset([part.heading.initiating_event]),
            frozenset([part.heading.model]),
            stopped,
            notes=(_LIKELIER_THAN_ITS_INITIATOR,) if may_pass_one and lower[PROBABILITY] > 1 + _ROUNDING else (),
            is_probability=not may_pass_one and (part.term.excludes_others or not part.term.factors),
            excludes_others=part.term.excludes_others,
        )

    @classmethod
    def of_models(cls, enclosures: Sequence["Enclosure"]) -> "Enclosure":
        """The sum of one from each model. Nothing is known of how two models' sequences of one initiator overlap."""
        whole = cls.sum(enclosures)
        if len(whole.initiators) < sum(len(enclosure.initiators) for enclosure in enclosures):
            return replace(whole, is_probability=False, excludes_others=False)
        return whole

    @classmethod
    def unknown(cls, heading: Heading, stopped: str) -> "Enclosure":
        """What is known of a target on which no work was done."""
        lower = np.array([0.0, 0.0 if heading.initiating_event else nan])
        upper = lower + np.array([inf if heading.initiating_event else 1.0, inf])
        return cls(lower, upper, frozenset([heading.initiating_event]), frozenset([heading.model]), stopped)

    @classmethod
    def sum(cls, enclosures: Sequence["Enclosure"]) -> "Enclosure":
        if len(enclosures) == 1:
            return enclosures[0]
        lower = np.array([fsum(enclosure.lower[column] for enclosure in enclosures) for column in range(2)])
        upper = np.array([fsum(enclosure.upper[column] for enclosure in enclosures) for column in range(2)])
        initiators = frozenset().union(*(enclosure.initiators for enclosure in enclosures))
        if len(initiators) > 1:
            lower[PROBABILITY] = upper[PROBABILITY] = nan
        are_exclusive = all(enclosure.excludes_others for enclosure in enclosures)
        return cls(
            lower,
            upper,
            initiators,
            frozenset().union(*(enclosure.models for enclosure in enclosures)),
            next((enclosure.stopped for enclosure in enclosures if enclosure.stopped), None),
            any(enclosure.approximate for enclosure in enclosures),
            tuple(dict.fromkeys(note for enclosure in enclosures for note in enclosure.notes)),
            tuple(dict.fromkeys(rule for enclosure in enclosures for rule in enclosure.rules)),
            all(enclosure.is_sought for enclosure in enclosures),
            is_probability=are_exclusive,
            excludes_others=are_exclusive,
        )

    def result(self, heading: Heading) -> Result:
        found = self._result(heading)
        if not (self.is_probability and self.lower[PROBABILITY] <= 1 + _ROUNDING and self.upper[PROBABILITY] > 1):
            return found
        probability, lower, upper = (x and min(x, 1.0) for x in (found.probability, found.lower, found.upper))
        return replace(found, probability=probability, lower=lower, upper=upper)

    def _result(self, heading: Heading) -> Result:
        def bounds(column: int) -> list[float | None]:
            # An approximate value bounds nothing. But where even that is not known, its bounds are all there is.
            is_hidden = self.approximate and not self.stopped and not (self.lower < self.upper).any()
            is_hidden |= not self.is_sought
            return [None if is_hidden or x[column] == inf else defined(x[column]) for x in (self.lower, self.upper)]

        column = FREQUENCY if isnan(self.lower[PROBABILITY]) else PROBABILITY
        (lower, upper), (frequency_lower, frequency_upper) = bounds(column), bounds(FREQUENCY)
        notes, has_value = self.notes, not isnan(self.lower[column])
        if not has_value and len(self.initiators) > 1:
            notes += ("it spans several initiating events, and some have no frequency",)
        is_bounded = bool(self.stopped) or self.lower[column] < self.upper[column]
        return Result(
            **vars(heading),
            probability=None if is_bounded else defined(self.lower[PROBABILITY]),
            frequency=None if is_bounded else defined(self.lower[FREQUENCY]),
            exact=not (is_bounded or self.approximate) and (has_value or len(self.initiators) > 1),
            lower=lower,
            upper=upper,
            frequency_lower=frequency_lower,
            frequency_upper=frequency_upper,
            notes=notes,
            stopped=self.stopped,
            rules=self.rules,
        )


def defined_pair(result: Result) -> Floats:
    """1 for each of the probability and the frequency that a result has, be it only bounded, and otherwise NaN."""
    if result.value is not None or result.lower is None:
        return np.where([result.probability is None, result.frequency is None], nan, 1.0)
    has_frequency = result.frequency_lower is not None
    is_the_frequency = (result.lower, result.upper) == (result.frequency_lower, result.frequency_upper)
    return np.where([is_the_frequency and result.initiating_event is None, not has_frequency], nan, 1.0)
