"""The model: every definition, by name."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from bddfta.definition import Definition
from bddfta.display import Displayable
from bddfta.errors import Location, Problem
from bddfta.model.common_cause import TOTAL, CommonCauseGroup, Expansion
from bddfta.model.cut_set_rules import CutSetRule
from bddfta.model.dynamic_gates import LINKS, connective_of
from bddfta.model.event_trees import (
    Alignment,
    CollectExpression,
    CollectFormula,
    EndState,
    EventTree,
    If,
    InitiatingEvent,
    Instruction,
    Rule,
    SetValue,
    flattened,
)
from bddfta.model.events import BasicEvent, Event, Gate, HouseEvent
from bddfta.model.exclusive import ExclusiveGroup
from bddfta.model.formulas import Formula, Operand, names_in
from bddfta.stochastic.expressions import Expression, Parameter, Quantity, parameters_in, subexpressions
from bddfta.traversal import postorder

DEFAULT_MISSION_TIME = 8760.0


@dataclass(eq=False, slots=True)
class Substitution(Definition):
    """Where a cut set meets `hypothesis`, its `source` events give way to `target`: events, or a constant.

    Without a source, this is the Boolean constraint that the hypothesis implies the target.
    """

    hypothesis: Operand
    source: tuple[str, ...]
    target: tuple[str, ...] | bool


@dataclass(frozen=True, slots=True)
class Never:
    """A combination that does not occur. Every result is conditional on that."""

    condition: Operand
    where: Location | None = None


@dataclass(frozen=True, slots=True)
class ScopedSetting:
    """A setting that holds only in `scope`: an event tree, a sequence as TREE/NAME, or under a gate.

    `value` is a state (None to ignore), or a value for whatever `name` is.
    """

    name: str
    value: bool | Quantity | None
    scope: str
    where: Location | None = None


class Assignment(NamedTuple):
    """A state (None to ignore) or a value for one name."""

    name: str
    value: bool | Quantity | None
    where: Location | None = None


@dataclass(eq=False, slots=True)
class ChangeSet(Definition):
    """Other data that the model's files hold, for the user to apply by name. `problems` prevent that."""

    assignments: list[Assignment] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    @property
    def reminder(self) -> Problem:
        return Problem(f"the change set '{self.name}' is not applied; --change-set applies it", self.where)


@dataclass(eq=False, repr=False)
class Model(Displayable):
    """Fault trees, event trees and their data. Get one from `load` or `build`; formulas refer to events by name."""

    name: str = "model"
    gates: dict[str, Gate] = field(default_factory=dict)
    basic_events: dict[str, BasicEvent] = field(default_factory=dict)
    house_events: dict[str, HouseEvent] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    common_cause_groups: dict[str, CommonCauseGroup] = field(default_factory=dict)
    initiating_events: dict[str, InitiatingEvent] = field(default_factory=dict)
    event_trees: dict[str, EventTree] = field(default_factory=dict)
    end_states: dict[str, EndState] = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)
    alignments: dict[str, Alignment] = field(default_factory=dict)
    substitutions: list[Substitution] = field(default_factory=list)
    label: str = ""
    mission_time: float = DEFAULT_MISSION_TIME  # hours
    tops: list[str] = field(default_factory=list)  # the default gates, where the file names them
    aliases: dict[str, str] = field(default_factory=dict)  # other names of gates, such as full paths
    pinned: set[str] = field(default_factory=set)  # set by the user, so no instruction changes them
    inputs: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file that was read, by path
    warnings: list[Problem] = field(default_factory=list)
    never: list[Never] = field(default_factory=list)
    scoped_settings: list[ScopedSetting] = field(default_factory=list)  # of two for one scope, the later holds
    given: tuple[str, ...] = ()  # what is known to have occurred; /NAME for what has not
    fixed_by_given: frozenset[str] = frozenset()  # in a plan: the events and initiators that it has made constants
    expansions: dict[str, Expansion] = field(default_factory=dict)  # what is left of the groups that were expanded
    change_sets: dict[str, ChangeSet] = field(default_factory=dict)
    exclusive: list[ExclusiveGroup] = field(default_factory=list)
    cut_set_rules: list[CutSetRule] = field(default_factory=list)  # in the order in which they apply
    rule_texts: dict[Location, str] = field(default_factory=dict)  # each rule that was laid over it, as results name it
    set_by_rules: dict[Location, str] = field(default_factory=dict)  # what each `set` sets everywhere; "" if scoped
    # For each exclusive event that only other models of the plant have, the events here that it excludes.
    excluded_by: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unplanned: "Model | None" = None  # in a plan: the model that it was made from, which is what patterns see
    is_mission_time_given: bool = False  # by the user or by a file; a curve then keeps to it, even if it is the default
    borrowed: set[str] = field(default_factory=set)  # events and gates of other models, which get no result here

    def __repr__(self) -> str:
        sizes = f"{len(self.gates)} gates, {len(self.basic_events)} basic events, {len(self.event_trees)} event trees"
        return f"<Model {self.name!r}: {sizes}>"

    def copy(self) -> "Model":
        """A model whose tables can be changed without changing this one. The definitions are shared."""
        values: dict[str, Any] = {item.name: getattr(self, item.name) for item in fields(self)}
        return Model(**{key: copy(value) for key, value in values.items()})

    def event(self, name: str) -> Event | None:
        for table in (self.gates, self.basic_events, self.house_events):
            if name in table:
                return table[name]
        return None

    def top_gates(self) -> list[str]:
        """The gates that the file names as its tops, or else those that no other gate uses."""
        if self.tops:
            return list(self.tops)
        links = {name: gate for name, gate in self.gates.items() if connective_of(gate) in LINKS}
        used = {x for name, gate in self.gates.items() if name not in links for x in names_in(gate.formula)}
        unused = [name for name in self.gates if name not in used and name not in links]
        linked = {x for gate in links.values() for x in names_in(gate.formula)}
        return [name for name in unused if name not in linked] or unused

    def inputs_of(self, node: Operand) -> tuple[Operand, ...]:
        """What a formula or a gate is made of; nothing for other events and constants."""
        if isinstance(node, Formula):
            return node.inputs
        return (self.gates[node].formula,) if isinstance(node, str) and node in self.gates else ()

    def basic_events_under(self, roots: Iterable[Operand]) -> list[str]:
        return [x for x in postorder(roots, self.inputs_of) if isinstance(x, str) and x in self.basic_events]

    def parameters_under(self, value: Quantity | None) -> Iterator[str]:
        """The keys of the parameters that a value uses, directly or through others."""
        return postorder(parameters_in(value), lambda key: parameters_in(self.parameters[key].value))

    def is_frequency(self, name: str) -> bool:
        """Whether the value of a basic event is a frequency, and not a probability."""
        return self.basic_events[name].initiator or any(x.event == name for x in self.initiating_events.values())

    def common_cause_totals(self) -> set[str]:
        """The parameters that hold the totals of groups. They are known by name, as a group may be saved expanded."""
        return {x.name for x in self.parameters.values() if f"[{TOTAL}]" in x.name}

    def added_events(self) -> set[str]:
        """The events that can enter a result without being in its logic. The settings of a path reach these too."""
        targets = {name for rule in self.substitutions if not isinstance(rule.target, bool) for name in rule.target}
        return targets.union(*(rule.added() for rule in self.cut_set_rules))

    def exclusive_groups(self) -> dict[str, ExclusiveGroup]:
        """The group of each basic event that excludes others. A member that became a house event is left out."""
        groups = [replace(x, members=tuple(y for y in x.members if y in self.basic_events)) for x in self.exclusive]
        return {member: group for group in groups if len(group.members) > 1 for member in group.members}

    def instructions(self) -> Iterator[Instruction]:
        """Every instruction that is written anywhere in the model."""
        for tree in self.event_trees.values():
            for branch in tree.all_branches():
                yield from flattened(branch.instructions)
            for sequence in tree.sequences.values():
                yield from flattened(sequence.instructions)
        for rule in self.rules.values():
            yield from flattened(rule.instructions)
        for alignment in self.alignments.values():
            for phase in alignment.phases:
                yield from flattened(phase.instructions)

    def formulas(self) -> Iterator[tuple[Operand, Definition | None]]:
        """Every formula that is written in the model, with the definition that holds it."""
        for gate in self.gates.values():
            yield gate.formula, gate
        for substitution in self.substitutions:
            yield substitution.hypothesis, substitution
        for never in self.never:
            yield never.condition, None
        for instruction in self.instructions():
            if isinstance(instruction, CollectFormula):
                yield instruction.formula, None
            elif isinstance(instruction, SetValue) and isinstance(instruction.value, Formula | str):
                yield instruction.value, None

    def expressions(self) -> Iterator[tuple[Expression, Definition | None]]:
        """Every value of the model that is more than a number, with the definition that holds it."""
        found: list[tuple[Quantity | Operand | None, Definition | None]] = []
        found += [(event.probability, event) for event in self.basic_events.values()]
        found += [(parameter.value, parameter) for parameter in self.parameters.values()]
        found += [(initiator.frequency, initiator) for initiator in self.initiating_events.values()]
        found += [(value, group) for group in self.common_cause_groups.values() for value in group.quantities()]
        found += [(setting.value, None) for setting in self.scoped_settings]
        for instruction in self.instructions():
            if isinstance(instruction, CollectExpression | SetValue):
                found.append((instruction.value, None))
            elif isinstance(instruction, If):
                found.append((instruction.condition, None))
        return ((value, owner) for value, owner in found if isinstance(value, Expression))

    def tests(self) -> Iterator[tuple[str, Definition | None]]:
        """The initiating and functional events that expressions test, each with the definition that does."""
        for root, owner in self.expressions() if self.event_trees else ():
            yield from ((x.name, owner) for x in subexpressions(root) if x.operator.startswith("test-"))

    def names(self) -> set[str]:
        """Every name of an event or a parameter, which a generated one must avoid."""
        members = (group.members for group in self.common_cause_groups.values())
        return {*self.gates, *self.basic_events, *self.house_events, *self.parameters, *self.aliases}.union(*members)

    def expanded(self) -> "Model":
        """A copy in which each common cause group has given way to its events."""
        model = self.copy()
        model.expand()
        return model

    def expand(self) -> None:
        if not self.common_cause_groups:
            return
        self.tops, taken = self.top_gates(), self.names()
        for name, group in self.common_cause_groups.items():
            parameters, events, gates, self.expansions[name] = group.expand_among(taken)
            self.parameters |= {parameter.name: parameter for parameter in parameters}
            self.basic_events |= {event.name: event for event in events}
            self.gates |= {gate.name: gate for gate in gates}
        self.common_cause_groups = {}
