"""A component that the user gives as a Markov chain. Its states are exclusive events."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import fsum
from weakref import WeakKeyDictionary

import numpy as np

from bddfta.definition import Definition
from bddfta.errors import ModelError, suggestion
from bddfta.limits import Limits
from bddfta.model.events import BasicEvent
from bddfta.model.exclusive import ExclusiveGroup
from bddfta.model.formulas import Formula
from bddfta.stochastic.built_ins import Domain, Unavailability
from bddfta.stochastic.computed import COMPUTED, Computed, Source, moves_with_time
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import MISSION_TIME, Numeric, Parameter, Quantity, quantity
from bddfta.stochastic.markov import FloatArray, Value
from bddfta.stochastic.transient import MarkovChain, in_shape_of_cases, transient
from bddfta.traversal import components, postorder

_RATE = Domain("transition rate")

# The states of a component are evaluated one by one, and all need the same solution.
_solutions: "WeakKeyDictionary[Evaluator, dict[object, tuple[FloatArray, FloatArray]]]" = WeakKeyDictionary()


class MarkovComponent(ExclusiveGroup):
    """`component["failed"]` is the event that it is in that state, and `component["a", "b"]` that it is in either."""

    __slots__ = ()

    def __getitem__(self, states: str | tuple[str, ...]) -> Formula:
        names = tuple(state_name(self.name, x) for x in (states if isinstance(states, tuple) else (states,)))
        for name in (x for x in names if x not in self.members):
            raise ModelError(f"there is no state '{name}'{suggestion(name, self.members)}")
        return Formula("or", names, definitions=(self,))


def markov_component(
    name: str, rates: Mapping[tuple[str, str], Numeric | float], initial: str | Mapping[str, float] | None = None
) -> MarkovComponent:
    """A component with a rate per hour for each transition (from, to), repairs included.

    It starts in the state `initial`, in several with given probabilities, or else in the first state that is named.
    The state S becomes the basic event NAME.S, and the rate from A to B the parameter NAME[A to B].
    """
    if not rates or not all(isinstance(x, tuple) and len(x) == 2 and x[0] != x[1] for x in rates):
        raise ModelError(f"the Markov component '{name}' needs rates by pairs (from, to) of two different states")
    states = list(dict.fromkeys(state for pair in rates for state in pair))
    start = initial if isinstance(initial, Mapping) else {states[0] if initial is None else initial: 1.0}
    for state in (x for x in start if x not in states):
        raise ModelError(f"'{name}' has no state '{state}' to start in{suggestion(str(state), map(str, states))}")
    if not all(x >= 0 for x in start.values()) or not abs(fsum(start.values()) - 1) <= 1e-9:
        raise ModelError(f"the initial probabilities of '{name}' must add up to 1, and none can be negative")
    places = {state: place for place, state in enumerate(states)}
    chain = Transitions(tuple((places[a], places[b]) for a, b in rates), tuple(start.get(x, 0.0) for x in states))
    arguments = (MISSION_TIME, *(quantity(Parameter(rate_name(name, *pair), rate)) for pair, rate in rates.items()))
    events = tuple(
        BasicEvent(state_name(name, state), Computed(COMPUTED, arguments, source=State(chain, place)))
        for state, place in places.items()
    )
    return MarkovComponent(name, tuple(event.name for event in events), events)


def state_name(component: str, state: str) -> str:
    return f"{component}.{state}"


def rate_name(component: str, source: str, target: str) -> str:
    return f"{component}[{source} to {target}]"


@dataclass(frozen=True, eq=False)
class Transitions:
    """The shape of a chain. The arguments of each state's expression are the time and then the rates of `pairs`."""

    pairs: tuple[tuple[int, int], ...]
    start: tuple[float, ...]

    @property
    def has_loop(self) -> bool:
        loops: list[list[int]] = []
        after = self._successors()
        list(postorder(range(len(after)), after.__getitem__, on_loop=loops.append))
        return bool(loops)

    def repairs(self) -> set[int]:
        """The places in `pairs` of the transitions that close a loop by leading back towards the first state."""
        after = self._successors()
        steps = {0: 0}  # from the first state
        reached = [0]
        for source in reached:
            for target in after[source]:
                if target not in steps:
                    steps[target] = steps[source] + 1
                    reached.append(target)
        rank = [(steps.get(state, len(after)), state) for state in range(len(after))]
        loop_of = {state: loop[0] for loop in components(range(len(after)), after.__getitem__) for state in loop}
        return {place for place, (a, b) in enumerate(self.pairs) if loop_of[a] == loop_of[b] and rank[b] < rank[a]}

    def _successors(self) -> list[list[int]]:
        after: list[list[int]] = [[] for _ in self.start]
        for source, target in self.pairs:
            after[source].append(target)
        return after

    def solved(self, expression: Computed, evaluator: Evaluator, owner: Definition) -> tuple[FloatArray, FloatArray]:
        """What `transient` gives for each state, and the rate of each transition, by case."""
        known, key = _solutions.setdefault(evaluator, {}), (self, expression.arguments)
        if key not in known:
            rates = expression.arguments[1:]
            if any(moves_with_time(rate, evaluator) for rate in rates):
                raise ModelError(f"the transition rates of '{owner.name}' cannot change with time", owner.where)
            values = np.array(np.broadcast_arrays(*(np.ravel(evaluator.value(x, owner, _RATE)) for x in rates)), float)
            (sources, targets), size = np.array(self.pairs).T, len(self.start)
            chain = MarkovChain(sources, targets, values, np.array(self.start)[:, None], np.arange(size), size, size)
            known[key] = transient(chain, np.asarray(evaluator.mission_time, float).ravel(), Limits()), values
        return known[key]


class State(Source):
    what = "a state of a Markov component"

    def __init__(self, chain: Transitions, place: int) -> None:
        self.chain, self.place, self.is_repaired = chain, place, chain.has_loop

    def compute(self, expression: Computed, evaluator: Evaluator, owner: Definition) -> Unavailability:
        probabilities, entered, left = self.chain.solved(expression, evaluator, owner)[0]
        q, others = probabilities[self.place], np.delete(probabilities, self.place, 0).sum(0)
        slope = entered[self.place] - left[self.place]
        return in_shape_of_cases(evaluator.mission_time, q / (q + others), others / (q + others), slope)

    def flows(self, expression: Computed, evaluator: Evaluator, owner: Definition) -> Value:
        """How often each transition of the chain occurs per hour, by case."""
        found, rates = self.chain.solved(expression, evaluator, owner)
        return found[0, [source for source, _ in self.chain.pairs]] * rates


def chain_of(value: Quantity | None) -> Transitions | None:
    """The chain of which a value is the probability of a state, if it is."""
    if isinstance(value, Computed) and isinstance(value.source, State):
        return value.source.chain
    return None
