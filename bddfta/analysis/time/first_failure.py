"""The mean time to the first failure of a system whose parts are repaired, from one Markov chain of them all.

A state of that chain has the state of each unit: a basic event, or a group of exclusive ones. Only the states in which
the system works are kept, and the diagram says which those are. If they are too many, each of the system's blocks in
series gets a chain of its own.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bddfta.analysis.terms.compiled_terms import CompiledTerm
from bddfta.analysis.terms.exclusive import groups_among
from bddfta.analysis.time.in_series import MOST_STATES_OF_A_BLOCK, WorkingStates, blocks_of, mean_time_in_series
from bddfta.analysis.time.lifetime import NoLifetimeError
from bddfta.analysis.time.markov_flows import is_markov_component
from bddfta.diagrams.bdd.tape import Tape
from bddfta.diagrams.table import Floats
from bddfta.limits import Limits
from bddfta.model.events import BasicEvent
from bddfta.model.exclusive import ExclusiveGroup
from bddfta.model.markov_components import State
from bddfta.stochastic.built_ins import built_in
from bddfta.stochastic.computed import Computed, changes, moves_with_time, resolved
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import MISSION_TIME, Expression
from bddfta.targets.values import Values

MOST_STATES = 4096  # in which the system works: their matrix takes 128 MB, and a few seconds

_MOST_WORK = 200_000_000  # states that are tried, times the size of the diagram
_NUMBERS_AT_ONCE = 1 << 20
_MATRICES = 3  # about so many of the full size are held at once
_CONSTANT_RATES = ("exponential", "GLM", "monitored", "linear-repair", "cold-standby")

States = NDArray[np.int32]  # a row for each state of the system, and a column for each unit
_UNDECIDED = -1  # the state of a unit whose start is yet to be chosen, or that is in another block


class _Unit(NamedTuple):
    """The probability of starting in each state, the (from, to, rate) of each move, and the state of each event."""

    start: list[float]
    moves: list[tuple[int, int, float]]
    events: dict[str, int]


def mean_time_to_first_failure(part: CompiledTerm, limits: Limits) -> float:
    """Each unit is repaired on its own, in an exponential time, and none waits for another."""
    system = _System(part, limits)
    try:
        chain = system.chain(range(len(system.units)), MOST_STATES)
    except _TooLargeError:
        return _by_blocks(part, limits)
    if not len(chain.start):
        return 0.0
    means = chain.mean_times(limits)
    return inf if means is None else float(chain.start @ means[: len(chain.start)])


def _by_blocks(part: CompiledTerm, limits: Limits) -> float:
    system = _System(part, limits)
    unit_of = {name: place for place, unit in enumerate(system.units) for name in unit.events}
    blocks = blocks_of(part.context.model, part.term.formula, unit_of)
    return mean_time_in_series([system.chain(block, MOST_STATES_OF_A_BLOCK) for block in blocks], limits)


class _TooLargeError(NoLifetimeError):
    pass


class _System:
    def __init__(self, part: CompiledTerm, limits: Limits) -> None:
        diagram, edge, events, _ = part.subdiagram()
        self._works, self._limits = Tape(diagram, [edge ^ 1]), limits
        self.units = list(_units(part, events))
        self._work, self._work_per_state = 0, len(diagram.nodes) + 2 * len(events) + 1
        # By variable: its unit, and its probability in each state of that unit, of which the last is _UNDECIDED.
        self._unit_of = np.zeros(len(events), int)
        self._chances = np.zeros((len(events), 1 + max(len(unit.start) for unit in self.units)))
        variables = {name: var for var, name in enumerate(events)}
        for place, unit in enumerate(self.units):
            for name in unit.events.keys() & variables.keys():
                var, state = variables[name], unit.events[name]
                self._unit_of[var], self._chances[var, state] = place, 1.0
                self._chances[var, _UNDECIDED] = np.clip(unit.start[state], 0.01, 0.99)  # so that both are possible

    def chain(self, block: Sequence[int], most_states: int) -> WorkingStates:
        """That of the units in `block`. Any others are taken to keep the system working, if they can."""
        starts, weights = self._starts(block, most_states)
        return WorkingStates(weights, *self._explored(block, starts, most_states))

    def _starts(self, block: Sequence[int], most_states: int) -> tuple[States, Floats]:
        """The states in which the system may start and work, and their probabilities.

        One unit is decided at a time, and a start is dropped as soon as the system cannot work in it.
        """
        choices = {place: np.flatnonzero(self.units[place].start) for place in block}
        states = np.full((1, len(self.units)), _UNDECIDED, np.int32)
        for place, own in choices.items():
            if len(own) == 1:
                states[0, place] = own[0]
        states = states[self._may_work(states)]
        weights = np.ones(len(states))
        for place, own in choices.items():
            if len(own) == 1:
                continue
            self._spend(len(states) * len(own))
            weights = np.outer(weights, np.array(self.units[place].start)[own]).ravel()
            states = np.repeat(states, len(own), 0)
            states[:, place] = np.resize(own, len(states))
            works = self._may_work(states)
            states, weights = states[works], weights[works]
            _refuse_if(len(states) > most_states)
        return states, weights

    def _explored(self, block: Sequence[int], starts: States, most_states: int) -> tuple[Floats, Floats]:
        """The rates between the working states, of which `starts` come first, and each one's rate of failing."""
        moves = [(place, *move) for place in block for move in self.units[place].moves if move[2] > 0]
        table = np.array(moves, float).reshape(-1, 4)
        units, sources, targets = table[:, :3].T.astype(int)
        states, places = list(starts), {state.tobytes(): place for place, state in enumerate(starts)}
        at_once = max(1, _NUMBERS_AT_ONCE // (len(self.units) * len(moves) + 1))
        steps: list[tuple[int, int, float]] = []
        exits: list[float] = []
        while (first := len(exits)) < len(states):
            before = np.array(states[first : first + at_once])
            rows, made = np.nonzero(before[:, units] == sources)
            self._spend(len(rows))
            after, rates = before[rows], table[made, 3]
            after[np.arange(len(rows)), units[made]] = targets[made]
            works = self._may_work(after)
            exits += np.bincount(rows[~works], rates[~works], len(before)).tolist()
            for row, state, rate in zip(rows[works].tolist(), after[works], rates[works].tolist(), strict=True):
                if (place := places.setdefault(state.tobytes(), len(states))) == len(states):
                    states.append(state.copy())
                    _refuse_if(len(states) > most_states)
                steps.append((first + row, place, rate))
        self._limits.reserve(_MATRICES * 8 * len(states) ** 2)
        matrix = np.zeros((len(states), len(states)))
        for source, target, rate in steps:
            matrix[source, target] += rate
        return matrix, np.array(exits, float)

    def _may_work(self, states: States) -> NDArray[np.bool_]:
        found, variables = np.zeros(len(states), bool), np.arange(len(self._unit_of))
        at_once = max(1, _NUMBERS_AT_ONCE // len(variables))
        for first in range(0, len(states), at_once):
            q = self._chances[variables, states[first : first + at_once, self._unit_of]].T
            rows = np.ascontiguousarray(np.stack((q, 1 - q), 1).reshape(2 * len(q), -1))
            found[first : first + at_once] = self._works.play(rows, self._limits)[0] > 0
        return found

    def _spend(self, states: int) -> None:
        self._work += states * self._work_per_state
        _refuse_if(self._work > _MOST_WORK)
        self._limits.reserve(8 * states * len(self.units))


def _refuse_if(is_too_large: bool) -> None:
    if is_too_large:
        raise _TooLargeError(
            f"with repair it needs a Markov chain, which is too large (at most {MOST_STATES:,} states in which the "
            f"system works, or {MOST_STATES_OF_A_BLOCK} for each independent block in series; fewer in a large tree)"
        )


def _units(part: CompiledTerm, events: list[str | None]) -> Iterator[_Unit]:
    values = part.context.values
    for group in groups_among(part, events):
        yield _of_a_group(part, group)
    for name in (x for x in events if x is not None and x not in values.groups):
        yield _of_an_event(values.event(name, part.term.events), values)


def _of_a_group(part: CompiledTerm, group: ExclusiveGroup) -> _Unit:
    values = part.context.values
    members = [values.event(name, part.term.events) for name in group.members]
    places = {name: place for place, name in enumerate(group.members)}
    if is_markov_component(part, group):
        value = members[0].probability
        assert isinstance(value, Computed) and isinstance(value.source, State)
        chain = value.source.chain
        rates = [float(values.evaluator.value(rate, members[0])) for rate in value.arguments[1:]]
        return _Unit(list(chain.start), [(*pair, rate) for pair, rate in zip(chain.pairs, rates, strict=True)], places)
    for member in (x for x in members if changes(x.probability, values.evaluator)):
        raise NoLifetimeError(f"with repair it needs a Markov chain, and the exclusive event '{member.name}' fits none")
    return _Unit([float(weight) for weight in values.weights(group, part.term.events)], [], places)


def _of_an_event(event: BasicEvent, values: Values) -> _Unit:
    if not changes(event.probability, values.evaluator):
        q, not_q = values.probability(event)
        return _Unit([float(not_q), float(q)], [], {event.name: 1})
    operator, numbers = _constant_rates(event, values.evaluator)
    if operator in ("exponential", "cold-standby"):
        phases = [(phase, phase + 1, rate) for phase, rate in enumerate(numbers)]
        return _Unit([1.0, *[0.0] * len(phases)], phases, {event.name: len(phases)})
    if operator == "GLM":
        on_demand, rate, repair_rate = numbers
        on_demand = min(on_demand, 1.0)  # a factor on a common cause event multiplies this too
    else:
        rate, repair_time = numbers
        if repair_time == 0:
            raise NoLifetimeError(f"'{event.name}' is repaired in no time")
        on_demand, repair_rate = 0.0, 1 / repair_time
    return _Unit([1 - on_demand, on_demand], [(0, 1, rate), (1, 0, repair_rate)], {event.name: 1})


def _constant_rates(event: BasicEvent, evaluator: Evaluator) -> tuple[str, list[float]]:
    """The failure model of an event, and its arguments other than the time."""
    model = resolved(event.probability, evaluator.parameters)
    if isinstance(model, Expression) and model.operator in _CONSTANT_RATES:
        arguments, clock = list(model.arguments), built_in(model.operator, len(model.arguments)).clock
        is_on_time = clock is None or resolved(arguments.pop(clock), evaluator.parameters) == MISSION_TIME
        if is_on_time and not any(moves_with_time(x, evaluator) for x in arguments):
            return model.operator, [float(evaluator.value(x, event)) for x in arguments]
    raise NoLifetimeError(
        f"with repair it needs constant rates over the mission time, and '{event.name}' is not given by such rates"
    )
