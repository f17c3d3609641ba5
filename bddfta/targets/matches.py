"""What a pattern in a setting matches: the basic events, group members and parameters that the analyst wrote."""

from functools import cached_property
from typing import NamedTuple

from bddfta.model.deep_values import is_part
from bddfta.model.dynamic_gates import dormancy_name
from bddfta.model.formulas import names_in
from bddfta.model.markov_components import chain_of
from bddfta.model.model import Model
from bddfta.model.spares import events_under_dynamic_gates
from bddfta.stochastic.computed import made_of
from bddfta.targets.patterns import matching
from bddfta.targets.side_parameters import split_parameters


class Matches(NamedTuple):
    """`spared` are the side parameters whose names fit the pattern, but which it leaves alone."""

    events: list[str]
    parameters: list[str]
    spared: list[str]


class Matcher:
    """Planning adds events to a model and takes others away. A pattern always sees the model as it was before."""

    def __init__(self, model: Model) -> None:
        self._model = (model.unplanned or model).expanded()
        self._found: dict[str, Matches] = {}
        self._compounded: dict[str, list[str]] = {}

    def matches(self, pattern: str) -> Matches:
        """A pattern for some components is meant for their failures, and not for their repairs or how cold they are."""
        if pattern not in self._found:
            events = matching(pattern, self._events)
            parameters = matching(pattern, self._parameters)
            if "dorm" not in pattern:
                parameters = [name for name in parameters if name not in self._dormancies]
            spared = self._beside_failures(set(events), set(parameters)) if parameters else set()
            kept = [name for name in parameters if name not in spared]
            self._found[pattern] = Matches(events, kept, sorted(spared))
        return self._found[pattern]

    def compounded(self, pattern: str) -> list[str]:
        """The events whose value holds a product of two parameters that the pattern matches."""
        if pattern not in self._compounded:
            parameters = set(self.matches(pattern).parameters)
            events = self._split if len(parameters) > 1 else {}
            self._compounded[pattern] = [name for name in events if self._multiplies(name, parameters)]
        return self._compounded[pattern]

    def working_states(self, pattern: str) -> list[str]:
        """The first state of each Markov component whose states the pattern all matches, if the logic uses it."""
        model = self._model
        if not model.exclusive:
            return []
        events = set(self.matches(pattern).events)
        firsts = [group.members[0] for group in model.exclusive if events.issuperset(group.members)]
        states = [name for name in firsts if chain_of(model.basic_events[name].probability)]
        return [name for name in states if name in self._in_the_logic]

    def _multiplies(self, event: str, parameters: set[str]) -> bool:
        model = self._model
        if len(parameters & set.union(*self._split[event])) < 2:
            return False
        for expression in made_of(model.basic_events[event].probability, model.parameters):
            if expression.operator == "mul":
                reached = [x for x in expression.arguments if not parameters.isdisjoint(model.parameters_under(x))]
                if len(reached) > 1:
                    return True
        return False

    def _beside_failures(self, events: set[str], parameters: set[str]) -> set[str]:
        """Those of `parameters` that are side parameters of an event whose failure the pattern reaches otherwise."""
        for group in self._model.expansions.values():
            events.update(cause for cause, members in group.events.items() if not events.isdisjoint(members))
        spared: set[str] = set()
        needed: set[str] = set()
        for event, (of_failure, beside) in self._split.items():
            needed |= of_failure & parameters
            if event in events or not of_failure.isdisjoint(parameters):
                spared |= beside & parameters
        return spared - needed

    @cached_property
    def _split(self) -> dict[str, tuple[set[str], set[str]]]:
        return split_parameters(self._model)

    @cached_property
    def _in_the_logic(self) -> set[str]:
        return {name for formula, _ in self._model.formulas() for name in names_in(formula)}

    @cached_property
    def _events(self) -> list[str]:
        """The members of a common cause group, and not the events that the group generates."""
        model, groups = self._model, self._model.expansions.values()
        generated = {name for group in groups for name in group.events}
        members = [name for group in groups for name in group.members if name in model.gates]
        return [name for name in model.basic_events if name not in generated] + members

    @cached_property
    def _parameters(self) -> list[str]:
        model = self._model
        generated = {name for group in model.expansions.values() for name in group.parameters}
        written = [key for key, parameter in model.parameters.items() if key == parameter.name]
        return [name for name in written if name not in generated and not is_part(name)]

    @cached_property
    def _dormancies(self) -> set[str]:
        return set(map(dormancy_name, events_under_dynamic_gates(self._model)))
