"""The numbers that go into a diagram: for the model as it stands, or for arrays of cases."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bddfta.dynamic.lifetimes import member_key, rate_key, share_key, with_factor
from bddfta.errors import ModelError
from bddfta.model.events import BasicEvent
from bddfta.model.exclusive import ExclusiveGroup, chain
from bddfta.model.model import Model, Never
from bddfta.stochastic.evaluation import FREQUENCY_RANGE, PROBABILITY_RANGE, Evaluator
from bddfta.stochastic.expressions import Expression, Parameter, apply, parameters_in
from bddfta.stochastic.markov import Value
from bddfta.targets.names import Change, Changes, Factor, Names, holds_its_value
from bddfta.targets.terms import Divisor, Term

_LEAST_DIVISOR = 1e-303  # of what it divides, or the quotient would come close to overflowing


class _Override(NamedTuple):
    """What the cases do to one value: `value` takes its place where `is_set`, and `factor` multiplies it elsewhere."""

    is_set: Value
    value: Value
    factor: Value

    def applied(self, base: Value) -> Value:
        return np.where(self.is_set, self.value, base * self.factor)


class Values:
    """The values of one model's events, each computed once. A missing one is NaN, which spreads to what needs it.

    `given` holds settings that leave the logic as it is; a value in it may be an array of cases. `capped` gains each
    event or common cause total that a factor has taken past 1, with the cases in which it has. Likewise `dropped` gains
    each `never` rule that the model keeps under its own values, but that these values force out.
    """

    def __init__(
        self,
        model: Model,
        mission_time: Value | None = None,
        given: Mapping[str, Any] | None = None,
        draw: Callable[[str], Value] | None = None,
    ) -> None:
        self.model = model
        self.evaluator = Evaluator(
            model.parameters, model.mission_time if mission_time is None else mission_time, None, draw
        )
        self.capped: dict[str, Value] = {}
        self._probabilities: dict[BasicEvent, tuple[Value, Value]] = {}
        self.groups = model.exclusive_groups()
        self._chains: dict[tuple[BasicEvent, ...], list[tuple[Value, Value]]] = {}
        self._overrides: dict[tuple[str, str], _Override] = {}
        self._scales_parameters, self._is_sampled = False, draw is not None
        self.divisors: dict[Divisor, Value] = {}  # those that are known so far
        self.dropped: dict[Never, set[int]] = {}
        if given:
            found = Names(model).changes(given)
            self._override({_key(x): _override_of(x) for x in found.changes})
            for change in (x for x in found.changes if x.kind == "event" and x.name in found.in_chains):
                self._tell_the_chains(change)

    def _tell_the_chains(self, change: Change) -> None:
        """A chain reads its events through the evaluator, and so would not see an override."""
        name, value, evaluator = change.name, change.value, self.evaluator
        if not isinstance(value, Factor):
            given = {member_key(name): evaluator.within(value * 1.0, PROBABILITY_RANGE, self.model.basic_events[name])}
        elif value.of_rate:
            given = {rate_key(name): value.by}
            del self._overrides["event", name]
        else:
            given = {share_key(name): value.by}
        evaluator.given = {**evaluator.given, **given}

    @classmethod
    def of_cases(cls, model: Model, cases: Sequence[Changes], mission_time: Value | None = None) -> "Values":
        """Values with a column for each case. Each case must change `values_only`."""
        overrides: dict[tuple[str, str], _Override] = {}
        for column, case in enumerate(cases):
            for change in case.changes:
                if change.name in model.house_events and change.kind == "state":
                    continue  # to the state that it has
                if (key := _key(change)) not in overrides:
                    overrides[key] = _Override(np.zeros(len(cases), bool), np.zeros(len(cases)), np.ones(len(cases)))
                for row, entry in zip(overrides[key], _override_of(change), strict=True):
                    row[column] = entry
        values = cls(model, mission_time)
        values._override(overrides)
        return values

    def _override(self, overrides: dict[tuple[str, str], _Override]) -> None:
        """A parameter is rewritten as an expression, since other parameters may be computed from it."""
        self._overrides = overrides
        changed = {name: override for (kind, name), override in overrides.items() if kind == "parameter"}
        if not changed:
            return
        parameters, given = dict(self.model.parameters), {}

        def column(key: str, value: Value) -> Expression:
            parameters[key], given[key] = Parameter(key, 0.0), value
            return Expression("parameter", name=key)

        for key, parameter in self.model.parameters.items():  # with each version that an instruction has made
            if (override := changed.get(parameter.name)) is None:
                continue
            if np.all(override.is_set):
                given[parameter.name] = override.value
                continue
            is_set, value, factor = (column(f"{key}\0{x}", y) for x, y in override._asdict().items())
            is_from_itself = any(parameters[x].name == parameter.name for x in parameters_in(parameter.value))
            scaled = parameter.value if is_from_itself else factor * parameter.value
            if holds_its_value(self.model, parameter.name) and not self.model.is_frequency(parameter.name):
                scaled = apply("min", 1.0, scaled)
            parameters[key] = replace(parameter, value=apply("ite", is_set, value, scaled))
            self._scales_parameters |= bool(np.any(override.factor != 1))
        self.evaluator.parameters, self.evaluator.given = parameters, given
        if not self._scales_parameters:
            return
        for key, is_past_one in self._totals_past_one().items():
            total = parameters[key]
            is_capped = is_past_one & self._is_scaled(Expression("parameter", name=key))
            if total.name in changed:
                is_capped = is_capped & np.logical_not(changed[total.name].is_set)
            parameters[key] = replace(total, value=apply("ite", column(f"{key}\0capped", is_capped), 1.0, total.value))
            self.capped[total.name] = self.capped.get(total.name, False) | is_capped

    def _is_scaled(self, value: Expression) -> Value:
        """The cases in which a factor multiplies some parameter that a value is computed from."""
        names = {self.model.parameters[key].name for key in self.model.parameters_under(value)}
        overrides = filter(None, (self._overrides.get(("parameter", name)) for name in names))
        return reduce(np.logical_or, (override.factor != 1 for override in overrides), np.False_)

    def _totals_past_one(self) -> dict[str, Value]:
        """The cases in which each version of the total of a common cause group is above 1, where there are any."""
        names = self.model.common_cause_totals().difference(self.evaluator.given)
        trial = self.evaluator.at(self.evaluator.mission_time)  # it remembers values, and these are about to change
        totals = {key: x for key, x in trial.parameters.items() if x.name in names}
        found = {key: trial.value(x.value, Parameter(x.name, x.value, where=x.where)) > 1 for key, x in totals.items()}
        return {key: cases for key, cases in found.items() if np.any(cases)}

    def event(self, name: str, changed: Mapping[str, BasicEvent]) -> BasicEvent:
        return changed[name] if name in changed else self.model.basic_events[name]

    def probability(self, event: BasicEvent) -> tuple[Value, Value]:
        """q and 1 - q."""
        if event not in self._probabilities:
            override = self._overrides.get(("event", event.name))
            self._probabilities[event] = (
                self._own(with_factor(event, self.evaluator)) if override is None else self._overridden(event, override)
            )
        return self._probabilities[event]

    def _own(self, event: BasicEvent) -> tuple[Value, Value]:
        if event.probability is None:
            return nan, nan
        if not self._scales_parameters or not isinstance(event.probability, Expression):
            return self.evaluator.probability(event.probability, event)
        q = self.evaluator.value(event.probability, event, FREQUENCY_RANGE._replace(what="probability"))
        # A parameter that is the value of an event has been held at 1 already.
        own = self._overrides.get(("parameter", event.name)) if holds_its_value(self.model, event.name) else None
        past_one = q > 1 if own is None else (q >= 1) & (own.factor > 1)
        # Only a factor stops at 1. The evaluator refuses any other value past it.
        if not np.any(past_one) or np.any((q > 1) & ~self._is_scaled(event.probability)):
            return self.evaluator.probability(event.probability, event)
        self.capped[event.name] = past_one
        return np.minimum(q, 1.0), np.maximum(1 - q, 0.0)

    def _overridden(self, event: BasicEvent, override: _Override) -> tuple[Value, Value]:
        value = self.evaluator.within(override.value, PROBABILITY_RANGE, event)
        if np.all(override.is_set):
            return value, 1 - value
        own, not_own = self._own(event)
        q = override.applied(own)
        if np.any(q > 1):
            self.capped[event.name] = self.capped.get(event.name, False) | (q > 1)
        return np.minimum(q, 1.0), np.where(q == own, not_own, np.maximum(1 - q, 0.0))

    def weights(self, group: ExclusiveGroup, changed: Mapping[str, BasicEvent]) -> list[Value]:
        """The probability of each member of an exclusive group, and last that of none."""
        return group.weights([self.probability(self.event(x, changed)) for x in group.members], self.evaluator)

    def _of_variable(self, name: str, changed: Mapping[str, BasicEvent]) -> tuple[Value, Value]:
        if (group := self.groups.get(name)) is None:
            return self.probability(self.event(name, changed))
        members = tuple(self.event(x, changed) for x in group.members)
        if members not in self._chains:
            self._chains[members] = chain(self.weights(group, changed))
        return self._chains[members][group.members.index(name)]

    def probabilities(self, events: Sequence[str | None], changed: Mapping[str, BasicEvent]) -> NDArray[np.float64]:
        """A row (q, 1 - q) for each variable of a diagram. That of an exclusive event is conditional: see `chain`."""
        rows = [(0.0, 1.0) if name is None else self._of_variable(name, changed) for name in events]
        return np.array(rows, float).reshape(-1, 2)

    def own_probabilities(self, events: Sequence[str | None], changed: Mapping[str, BasicEvent]) -> NDArray[np.float64]:
        """A row (q, 1 - q) for each event, as the analyst gave it: the weights of cut sets."""
        rows = [(0.0, 1.0) if name is None else self.probability(self.event(name, changed)) for name in events]
        return np.array(rows, float).reshape(-1, 2)

    def probabilities_by_case(
        self, events: Sequence[str | None], changed: Mapping[str, BasicEvent], cases: int
    ) -> NDArray[np.float64]:
        """The rows q and 1 - q for each variable, with a column for each case."""
        rows = np.zeros((2 * len(events), cases))
        for var, name in enumerate(events):
            if name is not None:
                rows[2 * var], rows[2 * var + 1] = self._of_variable(name, changed)
        return rows

    def factor(self, term: Term) -> Value:
        product: Value = 1.0
        for factor in term.factors:
            product = product * self.evaluator.value(factor.value, factor, FREQUENCY_RANGE._replace(what="value"))
        if term.divisor is None and term.allowed is None:
            return product
        divisor = self.divisor(term.allowed) * self._of_what_is_given(term.divisor)
        least = _LEAST_DIVISOR * np.fmax(1.0, product * self.frequency(term))
        if self._must_be_defined(divisor) and np.any((divisor > 0) & (divisor < least)):
            what = " and ".join(x.text for x in term.divisors)
            reason = f"a probability below {np.max(least):g} is too small to divide by"
            raise ModelError(f"cannot condition on {what}, since {reason}")
        return product / np.where(divisor < least, nan, divisor)

    def _must_be_defined(self, divisor: Value) -> bool:
        """At an instant, or in one case of many, a result that cannot be divided is only left undefined."""
        return np.ndim(divisor) == 0 or self._is_sampled

    def ceiling(self, term: Term) -> Value:
        """What the probability of a term's formula cannot pass, since it holds all that the term is conditional on."""
        # The probability of what is given may be a mean over phases, or hold split fractions.
        is_one_formula = term.divisor is not None and not any(x.factors for x in term.divisor.terms)
        return self.divisor(term.allowed) * (self.divisor(term.divisor) if is_one_formula else 1.0)

    def divisor(self, divisor: Divisor | None) -> Value:
        """The probability of what a result is conditional on."""
        if divisor is None:
            return 1.0
        if divisor not in self.divisors:
            if divisor.probability is None:
                raise ModelError(f"this cannot be made conditional on {divisor.text}")
            self.divisors[divisor] = divisor.probability(self)
        return self.divisors[divisor]

    def _of_what_is_given(self, divisor: Divisor | None) -> Value:
        found = self.divisor(divisor)
        if divisor is not None and self._must_be_defined(found) and np.any(found == 0):
            when = " in some samples" * self._is_sampled
            rules = " under the 'never' rules" if any(term.allowed for term in divisor.terms) else ""
            raise ModelError(f"cannot condition on {divisor.text}, since its probability is 0{rules}{when}")
        return found

    def frequency(self, term: Term) -> Value:
        source = term.frequency
        if source is None:
            return nan
        value = source.probability if isinstance(source, BasicEvent) else source.value
        override = self._overrides.get(("event" if isinstance(source, BasicEvent) else "frequency", source.name))
        own = nan if value is None else self.evaluator.value(value, source, FREQUENCY_RANGE)
        if override is None:
            return own
        self.evaluator.within(override.value, FREQUENCY_RANGE, source)
        return override.applied(own)


def _key(change: Change) -> tuple[str, str]:
    return "event" if change.kind == "state" else change.kind, change.name


def _override_of(change: Change) -> _Override:
    if isinstance(change.value, Factor):
        return _Override(False, 0.0, change.value.by)
    return _Override(True, change.value * 1.0, 1.0)
