"""Models from Python objects: formulas, rows of gates, and event trees."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bddfta.definition import Definition
from bddfta.errors import ModelError, Problem
from bddfta.model import loops
from bddfta.model.common_cause import CommonCauseGroup
from bddfta.model.deep_values import shallow
from bddfta.model.dynamic_gates import DYNAMIC, dormancy_name
from bddfta.model.event_trees import EndState, EventTree, InitiatingEvent
from bddfta.model.events import BasicEvent, Gate, HouseEvent
from bddfta.model.exclusive import ExclusiveGroup
from bddfta.model.formulas import Formula, Logic, Operand, combine, negation, operand
from bddfta.model.model import DEFAULT_MISSION_TIME, Model
from bddfta.model.sequence_lists import AskedSystem, tree_of_sequences
from bddfta.model.validation import validate
from bddfta.stochastic.expressions import Numeric, Parameter, Quantity, quantity, subexpressions
from bddfta.traversal import postorder

TOP = "top"  # the name of a formula that has none
_MAX_DEPTH = 40  # deeper parts become gates, so that a model can be written out and sent to another process
_VOTE = re.compile(r"(?:atleast)?\s*(\d+)\s*(?:(?:/|of|-of-)\s*(\d+))?")
_VALUES: dict[type, str] = {BasicEvent: "probability", Parameter: "value", InitiatingEvent: "frequency"}
_SYNONYMS = {"inhibit": "and", "transfer": "or", "tran": "or", "null": "or", "*": "and", "+": "or"}


@dataclass(frozen=True)
class Scenario:
    """An event tree with its initiator, as `event_tree` returns it. Give it to `build`, `solve` or `solve_all`."""

    tree: EventTree
    initiator: InitiatingEvent
    end_states: Mapping[str, Iterable[str]]
    definitions: tuple[Definition, ...]


Element = Logic | Parameter | CommonCauseGroup | ExclusiveGroup | Scenario


def event_tree(
    name: str,
    initiator: BasicEvent | Gate | Parameter | float | None,
    sequences: Mapping[str, Iterable[Logic]] | None = None,
    *,
    systems: Iterable[Logic] = (),
    end_states: Mapping[str, Iterable[str]] | None = None,
) -> Scenario:
    """An event tree from its `sequences`, each a list of failed systems and `~`successful ones.

    Give `systems` instead for the complete tree over them, with sequences S1, S2, ... from all-success downwards.
    The initiator is a frequency, a parameter or basic event that holds one, or a gate. `end_states` names groups of
    sequences.
    """
    systems = list(systems)
    if (sequences is None) == (not systems):
        raise ModelError("an event tree takes either its sequences or its systems")
    if len(systems) > 16:
        raise ModelError("a complete tree over more than 16 systems has too many sequences; list those that matter")
    if sequences is None:
        sequences = {
            f"S{row + 1}": [x if row >> (len(systems) - 1 - i) & 1 else ~x for i, x in enumerate(systems)]
            for row in range(1 << len(systems))
        }
    gates: dict[Formula, Gate] = {}
    definitions: list[Definition] = []

    def step(value: Logic) -> AskedSystem:
        succeeds = isinstance(value, Formula) and value.connective == "not"
        system = value.inputs[0] if isinstance(value, Formula) and succeeds else operand(value)
        definitions.extend(value.definitions if isinstance(value, Formula) else combine("or", value).definitions)
        if isinstance(system, Formula):
            system = gates.setdefault(system, Gate(f"{name}-F{len(gates) + 1}", system)).name
        return AskedSystem(str(system), system, not succeeds)

    tree = tree_of_sequences(name, {sequence: list(map(step, steps)) for sequence, steps in sequences.items()})
    start = InitiatingEvent(initiator.name if isinstance(initiator, Definition) else name, name)
    if isinstance(initiator, BasicEvent | Gate):
        start.event = initiator.name
        definitions.append(initiator)
    elif initiator is not None:
        start.frequency = quantity(initiator)
    return Scenario(tree, start, end_states or {}, (*definitions, *gates.values()))


def build(
    *parts: Element, name: str = "model", mission_time: float = DEFAULT_MISSION_TIME, break_loops: bool = False
) -> Model:
    """A checked model of events, gates, formulas, groups and event trees, with all that they use.

    A bare formula becomes the gate "top". With `break_loops`, a coherent loop of gates means its least fixed point.
    """
    is_given = mission_time is not DEFAULT_MISSION_TIME  # by identity, since the user may give the same number
    builder = _Builder(Model(name, mission_time=mission_time, is_mission_time_given=is_given))
    for part in parts:
        builder.add(part)
    return builder.finish(break_loops)


def from_rows(
    rows: Iterable[tuple[str, str | int, Iterable[str] | str]],
    probabilities: Mapping[str, float | bool | Numeric | None] | None = None,
    *,
    name: str = "model",
    break_loops: bool = False,
) -> Model:
    """A model from rows of (gate, type, inputs) and the values of its events; True and False are house events.

    A type is a connective, "inhibit", "transfer", or a vote: 2, "2/3" or "2of3". A leading "~" negates an input.
    """
    parts: list[Element] = [
        HouseEvent(event, value) if isinstance(value, bool) else BasicEvent(event, value)
        for event, value in (probabilities or {}).items()
    ]
    builder = _Builder(Model(name))
    for gate, kind, inputs in rows:
        names = inputs.replace(",", " ").split() if isinstance(inputs, str) else list(inputs)
        operands = tuple(negation(x[1:]) if x.startswith("~") else x for x in names)
        connective = str(kind).strip().lower()
        if vote := _VOTE.fullmatch(connective):
            if vote[2] and int(vote[2]) != len(operands):
                builder.problems.append(Problem(f"gate '{gate}': a {kind} vote cannot have {len(operands)} inputs"))
            parts.append(Gate(gate, Formula("atleast", operands, int(vote[1]))))
        else:
            parts.append(Gate(gate, Formula(_SYNONYMS.get(connective, connective), operands)))
    for part in parts:
        builder.add(part)
    return builder.finish(break_loops)


class _Builder:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.problems: list[Problem] = []
        self._pending: list[Definition] = []
        self._seen: set[Definition] = set()
        self._plain: dict[Operand, tuple[Operand, int]] = {}  # each formula without its definitions, and its depth
        self._unnamed = 0

    def add(self, part: Element) -> None:
        if isinstance(part, Formula):
            self._unnamed += 1
            part = Gate(TOP if self._unnamed == 1 else f"{TOP}-{self._unnamed}", part)
        if isinstance(part, Scenario):
            self._pending += [part.tree, part.initiator, *part.definitions]
            for name, sequences in part.end_states.items():
                state = self.model.end_states.setdefault(name, EndState(name))
                state.sequences += [(part.initiator.name, sequence) for sequence in sequences]
        elif isinstance(part, Definition):
            self._pending.append(part)
        else:
            raise ModelError(f"{part!r} cannot be part of a model")

    def finish(self, break_loops: bool) -> Model:
        for definition in self._pending:  # grows as definitions bring others along
            if definition not in self._seen:
                self._seen.add(definition)
                self._define(definition)
        events, groups = self.model.basic_events, self.model.common_cause_groups
        for name, group in groups.items():
            members = [events.pop(x) for x in group.members if x in events and events[x].probability is None]
            groups[name] = replace(
                group,
                member_labels={x.name: x.label for x in members if x.label} | group.member_labels,
                member_attributes={x.name: x.attributes for x in members if x.attributes} | group.member_attributes,
            )
        if break_loops:
            loops.break_loops(self.model)
        return validate(self.model, self.problems)

    def _define(self, definition: Definition) -> None:
        model = self.model
        if isinstance(definition, ExclusiveGroup):  # given to `build`, or brought along by a Markov component's state
            self._pending += definition.definitions
            model.exclusive.append(replace(definition, definitions=()))
            return
        tables: dict[type, dict[str, Any]] = {
            **{Gate: model.gates, BasicEvent: model.basic_events, HouseEvent: model.house_events},
            **{Parameter: model.parameters, CommonCauseGroup: model.common_cause_groups},
            **{EventTree: model.event_trees, InitiatingEvent: model.initiating_events},
        }
        values: list[Quantity | None] = []
        if isinstance(definition, Gate):
            formula = self._stripped(definition.formula, definition.name)
            definition = Gate(definition.name, formula, label=definition.label, attributes=definition.attributes)
        elif attribute := _VALUES.get(type(definition)):
            values = [value := getattr(definition, attribute)]
            if value is not None and (cut := shallow(value, definition.name)) is not value:
                definition, values = replace(definition, **{attribute: cut}), [cut]  # type: ignore[arg-type]
        elif isinstance(definition, CommonCauseGroup):
            values = [*definition.quantities()]
        self._pending += [x.definition for value in values for x in subexpressions(value) if x.definition is not None]
        earlier = tables[type(definition)].setdefault(definition.name, definition)
        same = isinstance(definition, BasicEvent) and earlier.probability == definition.probability
        if isinstance(definition, Parameter) and definition.name.endswith(dormancy_name("")):
            same = earlier.value == definition.value  # each gate that shares a spare gives its dormancy
        if earlier is not definition and not same:
            self.problems.append(Problem(f"the {definition.kind} '{definition.name}' is defined twice"))

    def _stripped(self, root: Operand, name: str) -> Operand:
        for node in postorder([root], lambda x: x.inputs if isinstance(x, Formula) else (), self._plain):
            if not isinstance(node, Formula):
                self._plain[node] = node, 0
                continue
            self._pending += node.definitions
            inputs = [self._plain[inner] for inner in node.inputs]
            depth = 1 + max((depth for _, depth in inputs), default=0)
            formula = Formula(node.connective, tuple(inner for inner, _ in inputs), node.min, node.max)
            self._plain[node] = formula, depth
            # A dynamic gate must exist only once and have a name, since it holds a state of its own.
            is_dynamic = node.connective in DYNAMIC
            if is_dynamic and node is root:
                self._plain[node] = name, 0
                return formula
            if is_dynamic or (depth >= _MAX_DEPTH and node is not root):
                gate = Gate(f"_{node.connective if is_dynamic else 'part'}{len(self._plain)}", formula)
                if self.model.gates.setdefault(gate.name, gate) is not gate:
                    self.problems.append(Problem(f"the name '{gate.name}' is needed for a part of '{name}'"))
                self._plain[node] = gate.name, 0
        return self._plain[root][0]
