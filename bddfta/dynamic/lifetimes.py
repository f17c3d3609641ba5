"""Reads from the probability of a basic event how it fails in time: at the start, at constant rates, or by ageing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bddfta.dynamic.cluster import Cluster
from bddfta.errors import ModelError
from bddfta.model.events import BasicEvent
from bddfta.model.markov_components import State
from bddfta.stochastic.built_ins import REPAIRED, Domain, built_in
from bddfta.stochastic.computed import Computed, made_of, moves_with_time
from bddfta.stochastic.evaluation import PROBABILITY_RANGE, Evaluator
from bddfta.stochastic.expressions import MISSION_TIME, Expression, Parameter, Quantity, apply
from bddfta.stochastic.markov import FloatArray, Value

NEVER, CERTAIN = -2, -1  # in place of the symbol of a rate or probability of 0, and of a probability of 1

_RATE, _DORMANCY = Domain("failure rate"), Domain("dormancy factor")
_UNDERFLOW = 1e-305
_CLOCK_PLACE = {"exponential": -1, "GLM": -1, "cold-standby": 0, "Weibull": -1, "lognormal-life": -1}


def member_key(name: str) -> str:
    """Under this key, which no parameter can have, an evaluator may be given the probability of an event in a chain."""
    return f"\0{name}"


def rate_key(name: str) -> str:
    """Likewise, a factor on its failure rate."""
    return f"\0*{name}"


def share_key(name: str) -> str:
    """Likewise, a factor on its probability."""
    return f"\0%{name}"


def faster(value: Quantity | None, by: float) -> Quantity | None:
    """A life, or a multiple of one, with every failure rate multiplied. None for any other value."""
    if not isinstance(value, Expression):
        return None
    arguments = value.arguments
    if value.operator == "mul":
        lives = {place: life for place, x in enumerate(arguments) if (life := faster(x, by)) is not None}
        parts = (lives.get(place, x) for place, x in enumerate(arguments))
        return Expression("mul", tuple(parts)) if len(lives) == 1 else None
    if value.operator not in _CLOCK_PLACE or arguments[_CLOCK_PLACE[value.operator]] != MISSION_TIME:
        return None
    if value.operator == "exponential":
        return replace(value, arguments=(arguments[0] * by, MISSION_TIME))
    if value.operator == "cold-standby":
        return replace(value, arguments=(MISSION_TIME, *(rate * by for rate in arguments[1:])))
    if value.operator == "GLM" and arguments[2] == 0.0:
        return replace(value, arguments=(apply("min", 1.0, arguments[0] * by), arguments[1] * by, *arguments[2:]))
    if value.operator == "Weibull":
        scale = arguments[0] / apply("pow", by, 1.0 / arguments[1]) if by else None
        return 0.0 if scale is None else replace(value, arguments=(scale, *arguments[1:]))
    return None


def with_factor(event: BasicEvent, evaluator: Evaluator) -> BasicEvent:
    """The event under the factor that the evaluator may have for its rate or its probability."""
    on_rate = evaluator.given.get(rate_key(event.name))
    by = evaluator.given.get(share_key(event.name), on_rate)
    if by is None or event.probability is None:
        return event
    if on_rate is not None and (life := faster(event.probability, float(by))) is not None:
        return replace(event, probability=life)
    evaluator.probability(event.probability, event)  # refuses a value past 1, which a small factor would hide
    product = event.probability * float(by)
    return replace(event, probability=product if by <= 1 else apply("min", 1.0, product))


@dataclass(frozen=True, eq=False)
class Ageing:
    """A life whose hazard changes with time. `numbers` has, by case, the share that ever fails and its arguments."""

    event: BasicEvent
    operator: str
    numbers: FloatArray

    def hazard(self, times: FloatArray) -> FloatArray:
        """For the first case. Past the point where survival underflows, it is taken as 0."""
        share, *arguments = self.numbers[:, 0]
        arguments[_CLOCK_PLACE[self.operator]] = times
        with np.errstate(all="ignore"):
            _, working, density = built_in(self.operator, len(arguments)).function(*arguments)
            survival = 1 - share + share * working
            return np.where(survival > _UNDERFLOW, share * density / survival, 0.0)


class Lifetime(NamedTuple):
    """In symbols: the probability of a failure at the start, and the (active, dormant) rates of each phase of life."""

    at_start: int = NEVER
    phases: tuple[tuple[int, int], ...] = ()


class Symbols:
    """The distinct rates and probabilities of a cluster, each with a value for every case or one for all.

    States are generated in these symbols. Events whose values are equal share one, which is how symmetry is found.
    """

    def __init__(self, cluster: Cluster, evaluator: Evaluator) -> None:
        self.values: list[FloatArray] = []
        self.complements: dict[int, FloatArray] = {}  # of the probabilities
        self.ageing: dict[int, Ageing] = {}
        self._places: dict[object, int] = {}
        self._cluster, self._evaluator = cluster, evaluator
        self.lifetimes = {name: self._lifetime(event) for name, event in cluster.members.items()}

    def tables(self) -> tuple[FloatArray, FloatArray]:
        """The values, and 1 minus each probability, by symbol and case. The last row serves for CERTAIN."""
        complements = [self.complements.get(x, np.zeros(1)) for x in range(len(self.values) + 1)]
        rows = np.array(np.broadcast_arrays(*self.values, np.ones(1), *complements))
        return rows[: len(complements)], rows[len(complements) :]

    def _symbol(self, value: Value, key: object = "rate") -> int:
        values = np.asarray(value, float).ravel()
        if not values.any():
            return NEVER
        values = values[:1] if (values == values[0]).all() else values
        symbol = self._places.setdefault((key, values.tobytes()), len(self.values))
        if symbol == len(self.values):
            self.values.append(values)
        return symbol

    def _probability(self, q: Value, not_q: Value) -> int:
        complement = np.asarray(not_q, float).ravel()
        if not complement.any():
            return CERTAIN
        if (symbol := self._symbol(q, complement.tobytes())) != NEVER:
            self.complements[symbol] = complement
        return symbol

    def _lifetime(self, event: BasicEvent) -> Lifetime:
        evaluator = self._evaluator
        if (q := evaluator.given.get(member_key(event.name))) is not None:
            return Lifetime(self._probability(q, 1 - q))
        event = with_factor(event, evaluator)
        if event.probability is None:
            raise ModelError(f"no probability is given for '{event.name}'", event.where)
        model = self._resolved(event.probability)
        if not self._moves(model):
            if isinstance(model, Expression) and model.operator in _CLOCK_PLACE:
                raise self.refusal(event, "has a time of its own in place of the mission time")
            return Lifetime(self._probability(*evaluator.probability(event.probability, event)))
        factors = list(self._factors(model))
        life, *others = (x for x in factors if self._moves(x))
        if others or not isinstance(life, Expression) or not self._runs_on_the_mission_time(life):
            complaint = "is no constant, and has no exponential, Erlang, Weibull or lognormal life"
            raise self.refusal(event, f"{complaint}; a factor above 1 must go on a parameter of that life")
        if len(factors) > 1 or life.operator in ("Weibull", "lognormal-life"):
            return self._ageing(event, life, [x for x in factors if x is not life])
        at_start, rates = NEVER, life.arguments[1:] if life.operator == "cold-standby" else life.arguments[:1]
        if life.operator == "GLM":
            at_start, rates = self._probability(*evaluator.probability(life.arguments[0], event)), life.arguments[1:2]
        values = [evaluator.value(rate, event, _RATE) for rate in rates]
        return Lifetime(at_start, tuple((self._symbol(x), self._symbol(x * self._dormancy(event))) for x in values))

    def _ageing(self, event: BasicEvent, life: Expression, factors: list[Quantity]) -> Lifetime:
        if life.operator == "GLM" or np.any(self._dormancy(event) != 1):
            raise self.refusal(event, "has no constant rate, so its life as a dormant spare or on demand is undefined")
        if life.operator == "Weibull":
            shape, shift = (self._evaluator.value(x, event) for x in life.arguments[1:3])
            if np.any((shape < 1) & (shift > 0)):
                raise self.refusal(event, "has a shape below 1 and a time shift, at which its hazard is infinite")
        share = self._evaluator.value(Expression("mul", (1.0, *factors)), event, PROBABILITY_RANGE)
        if (symbol := self._symbol(share, event)) == NEVER:
            return Lifetime()
        pairs = zip(life.arguments, built_in(life.operator, len(life.arguments)).domains, strict=True)
        arguments = [0.0 if self._moves(x) else self._evaluator.value(x, event, domain) for x, domain in pairs]
        self.ageing[symbol] = Ageing(
            event, life.operator, np.array(np.broadcast_arrays(self.values[symbol], *arguments))
        )
        self.values[symbol] = np.ones(1)
        return Lifetime(NEVER, ((symbol, symbol),))

    def _dormancy(self, event: BasicEvent) -> Value:
        factor = self._cluster.dormancy.get(event.name, 1.0)
        if self._moves(factor):
            raise self.refusal(event, "has a dormancy factor that changes with time")
        return self._evaluator.value(factor, event, _DORMANCY)

    def refusal(self, event: BasicEvent, complaint: str) -> ModelError:
        return ModelError(f"'{self._cluster.name}' needs the time of '{event.name}', which {complaint}", event.where)

    def _resolved(self, value: Quantity) -> Quantity:
        while isinstance(value, Expression) and value.operator == "parameter":
            parameter = self._evaluator.parameters[value.name]
            if parameter.name in self._evaluator.given:
                break
            value = parameter.value
        return value

    def _factors(self, value: Quantity) -> Iterator[Quantity]:
        inner = self._resolved(value)
        if isinstance(inner, Expression) and inner.operator == "mul" and self._moves(inner):
            for factor in inner.arguments:
                yield from self._factors(factor)
        else:
            yield inner if self._moves(inner) else value

    def _moves(self, value: Quantity) -> bool:
        return moves_with_time(value, self._evaluator)

    def _runs_on_the_mission_time(self, life: Expression) -> bool:
        if life.operator not in _CLOCK_PLACE:
            return False
        arguments = list(life.arguments)
        clock = arguments.pop(_CLOCK_PLACE[life.operator])
        return self._resolved(clock) == MISSION_TIME and not any(map(self._moves, arguments))


def is_repaired(event: BasicEvent, parameters: Mapping[str, Parameter]) -> bool:
    """Whether an event can cease to hold. Any state of a Markov component may be left again."""
    return any(
        (x.operator in REPAIRED and (x.operator != "GLM" or x.arguments[2] != 0.0))
        or (isinstance(x, Computed) and isinstance(x.source, State))
        for x in made_of(event.probability, parameters)
    )
