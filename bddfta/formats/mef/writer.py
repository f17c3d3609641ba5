"""Writes a model as one Open-PSA file that is valid against the standard's schema, and that reads back the same."""

import json
from collections.abc import Iterable, Mapping

from lxml import etree
from lxml.etree import SubElement

from bddfta.definition import Definition
from bddfta.errors import ModelError
from bddfta.formats.mef import conventions
from bddfta.formats.mef.document import Element
from bddfta.formats.mef.identifiers import Identifiers
from bddfta.formats.mef.term_writer import MAX_DEPTH, TermWriter, constant, written
from bddfta.formats.rules.storing import stored_rules
from bddfta.model.common_cause import CommonCauseGroup
from bddfta.model.dynamic_gates import dynamic_gates
from bddfta.model.event_trees import (
    Branch,
    CallRule,
    CollectExpression,
    CollectFormula,
    EventTree,
    Fork,
    If,
    InitiatingEvent,
    Instruction,
    Link,
    Sequence,
    SetValue,
)
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula, names_in
from bddfta.model.model import DEFAULT_MISSION_TIME, Model, Substitution
from bddfta.stochastic.built_ins import PROOF_TESTED
from bddfta.stochastic.computed import Computed
from bddfta.stochastic.expressions import DEVIATES, Expression, subexpressions

Marks = Mapping[str, str]


def write_mef(model: Model) -> str:
    """The text of the file, to be saved in UTF-8."""
    if model.given:
        raise ModelError("what is given is a question about a model and no part of it, so it cannot be written")
    for name, formula in dynamic_gates(model).items():
        message = f"'{name}' is a dynamic '{formula.connective}' gate, which has no form in the Open-PSA standard"
        raise ModelError(f"{message}, so the model cannot be written", model.gates[name].where)
    for value, owner in model.expressions():
        if isinstance(value, Computed) and value.source is not None and owner is not None:
            message = f"'{owner.name}' is {value.source.what}, which has no form in the Open-PSA standard"
            raise ModelError(f"{message}, so the model cannot be written", owner.where)
    try:
        root = _Writer(model).document()
    except ValueError as error:  # lxml refuses control characters
        raise ModelError(f"a name, label or attribute of '{model.name}' cannot be written in XML: {error}") from None
    text: str = etree.tostring(root, encoding="unicode", pretty_print=True)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}'


def caveats(model: Model) -> list[str]:
    """What the written file lacks, and where a program that passes over our attributes gets other numbers from it."""
    ignored = any(event.state is None for event in model.house_events.values())
    under_gates = model.basic_events_under(model.gates)
    initiators = any(model.basic_events[name].initiator for name in under_gates)
    frequencies = any(x.event or x.end_state or x.frequency is not None for x in model.initiating_events.values())
    operators = {x.operator for root, _ in model.expressions() for x in subexpressions(root)}
    own_time = model.mission_time != DEFAULT_MISSION_TIME and "system-mission-time" in operators
    found = {
        "they do not apply the rules": any((model.exclusive, model.never, model.scoped_settings, model.cut_set_rules)),
        "they take ignored house events as false": ignored,
        "they take the initiators under a gate as independent events of probability at most 1": initiators,
        "they give sequences as conditional probabilities, without the initiating event": frequencies,
        f"they must be given the mission time, {model.mission_time:g} h": own_time,
    }
    said = [f"other programs pass over bddfta's attributes, so {text}" for text, holds in found.items() if holds]
    if model.change_sets:
        said.append("change sets are not kept; to write the model with one applied, give --change-set")
    return said


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.terms = TermWriter(model)
        self.names = self.terms.names
        self.trees, self.rules = Identifiers(model.event_trees), Identifiers(model.rules)
        self.stored_rules = list(stored_rules(model, lambda value: self.terms.parameter(value, "setting")))
        self.root = etree.Element("opsa-mef")
        # The standard names sequences across the model, and SAPHIRE within one tree.
        sequences = [sequence for tree in model.event_trees.values() for sequence in tree.sequences.values()]
        names = Identifiers(sequence.name for sequence in sequences)
        first = {sequence.name: sequence for sequence in reversed(sequences)}
        self.sequences = {x: names[x.name] if first[x.name] is x else names.fresh(x.name) for x in sequences}

    def document(self) -> Element:
        model, terms = self.model, self.terms
        for initiator in model.initiating_events.values():
            self.initiating_event(initiator)
        for tree in model.event_trees.values():
            self.event_tree(tree)
        for rule in model.rules.values():
            element = self.define(self.root, "rule", self.rules[rule.name], rule)
            self.instructions(element, rule.instructions)
            if not self.applied(rule.instructions):
                SubElement(element, "block")
        self.alignments()
        names = Identifiers(model.common_cause_groups)
        for group in model.common_cause_groups.values():
            self.group(names[group.name], group)
        names = Identifiers()
        for substitution in model.substitutions:
            self.substitution(names.fresh(substitution.name), substitution)
        if model.gates or terms.gates:
            self.fault_tree()
        self.data()
        description = etree.Element("opsa-mef")
        _describe(description, model.label, {}, self.model_marks())
        self.root[:0] = list(description)
        return self.root

    def version(self) -> int:
        if any(x.operator == PROOF_TESTED for root, _ in self.model.expressions() for x in subexpressions(root)):
            return conventions.VERSION_WITH_PROOF_TESTS
        return conventions.VERSION_WITH_RULES if self.stored_rules else 1

    def model_marks(self) -> Marks:
        model = self.model
        marks = {conventions.VERSION: str(self.version())}
        marks |= {f"{conventions.RULE}{number}": rule for number, rule in enumerate(self.stored_rules, 1)}
        if model.is_mission_time_given or model.mission_time != DEFAULT_MISSION_TIME:
            marks[conventions.MISSION_TIME] = repr(model.mission_time)
        if tops := model.top_gates() if self.terms.gates else model.tops:
            marks[conventions.TOPS] = " ".join(self.names[top] for top in tops)
        marks |= {conventions.STATE + state: name for state, name in self.terms.states.changed().items()}
        for number, state in enumerate(model.end_states.values(), 1):
            optional = {"label": state.label, "attributes": state.attributes, "parts": state.parts}
            stored = {"name": state.name, "sequences": state.sequences, **{k: v for k, v in optional.items() if v}}
            marks[f"{conventions.END_STATE}{number}"] = json.dumps(stored, ensure_ascii=False)
        return marks

    def define(self, parent: Element, kind: str, name: str, source: Definition, marks: Marks | None = None) -> Element:
        element = SubElement(parent, f"define-{kind}", name=name)
        original = {} if name == source.name else {conventions.NAME: source.name}
        _describe(element, source.label, source.attributes, {**original, **(marks or {})})
        return element

    def fault_tree(self) -> None:
        tree = SubElement(self.root, "define-fault-tree", name="gates")
        for name, gate in self.model.gates.items():
            self.terms.formula(self.define(tree, "gate", self.names[name], gate), gate.formula)
        for name, formula in self.terms.gates:  # grows as its members are written
            self.terms.formula(SubElement(tree, "define-gate", name=name), formula)

    def data(self) -> None:
        model, terms = self.model, self.terms
        data = SubElement(self.root, "model-data")
        frequencies = {initiator.event for initiator in model.initiating_events.values()}
        for name, event in model.basic_events.items():
            self.basic_event(data, event, event.initiator or name in frequencies)
        for name, house in model.house_events.items():
            marks = {conventions.IGNORE: "true"} if house.state is None else {}
            constant(self.define(data, "house-event", self.names[name], house, marks), bool(house.state))
        for name, parameter in model.parameters.items():
            value = parameter.value
            correlation = value.name if isinstance(value, Expression) and value.operator in DEVIATES else ""
            marks = {conventions.CORRELATION: correlation} if correlation else {}
            element = self.define(data, "parameter", self.names[name], parameter, marks)
            if parameter.unit:
                element.set("unit", parameter.unit)
            terms.expression(element, value, correlation)
        for part in terms.parameters:  # grows as its members are written
            element = SubElement(data, "define-parameter", name=part.identifier)
            _describe(element, "", {}, part.marks)
            terms.expression(element, part.value, part.marks.get(conventions.CORRELATION, ""))

    def basic_event(self, parent: Element, event: BasicEvent, is_frequency: bool) -> None:
        value, marks = event.probability, {conventions.INITIATOR: "true"} if event.initiator else {}
        if is_frequency and value is not None and (isinstance(value, Expression) or value > 1):
            # Other programs refuse a basic event above 1.
            marks[conventions.VALUE] = self.terms.parameter(value, f"{event.name}-frequency")
            value = Expression("min", (1.0, written(marks[conventions.VALUE])))
        element = self.define(parent, "basic-event", self.names[event.name], event, marks)
        if value is not None:
            self.terms.expression(element, value)

    def group(self, name: str, group: CommonCauseGroup) -> None:
        marks = {conventions.MEMBER + self.names[x]: x for x in group.members if self.names[x] != x}
        for member in group.members:
            about = {"label": group.member_labels.get(member), "attributes": group.member_attributes.get(member)}
            if any(about.values()):
                marks[conventions.ABOUT + self.names[member]] = json.dumps(about, ensure_ascii=False)
        element = self.define(self.root, "CCF-group", name, group, marks)
        element.set("model", group.model)
        self.basic_events(SubElement(element, "members"), group.members)
        total, *factors = group.quantities()
        self.terms.expression(SubElement(element, "distribution"), total)
        holder = SubElement(element, "factors")
        for level, factor in enumerate(factors, group.first_level):
            self.terms.expression(SubElement(holder, "factor", level=str(level)), factor)

    def substitution(self, name: str, substitution: Substitution) -> None:
        targets = () if isinstance(substitution.target, bool) else substitution.target
        for event in (*names_in(substitution.hypothesis), *substitution.source, *targets):
            if event in self.model.house_events:
                cause = f"a substitution can name only basic events, and '{event}' is set"
                raise ModelError(f"{cause}; set it when you solve the file", substitution.where)
        element = self.define(self.root, "substitution", name, substitution)
        self.terms.formula(SubElement(element, "hypothesis"), substitution.hypothesis)
        if substitution.source:
            self.basic_events(SubElement(element, "source"), substitution.source)
        if isinstance(substitution.target, bool):
            constant(SubElement(element, "target"), substitution.target)
        else:
            self.basic_events(SubElement(element, "target"), substitution.target)

    def basic_events(self, parent: Element, names: Iterable[str]) -> None:
        for name in names:
            SubElement(parent, "basic-event", name=self.names[name])

    def alignments(self) -> None:
        names = Identifiers(self.model.alignments)
        for alignment in self.model.alignments.values():
            parent = self.define(self.root, "alignment", names[alignment.name], alignment)
            phases = Identifiers(phase.name for phase in alignment.phases)
            for phase in alignment.phases:
                element = self.define(parent, "phase", phases[phase.name], phase)
                element.set("time-fraction", repr(phase.time_fraction))
                self.instructions(element, phase.instructions)

    def initiating_event(self, initiator: InitiatingEvent) -> None:
        marks = {}
        if initiator.end_state is not None:
            marks[conventions.FREQUENCY_END_STATE] = initiator.end_state
        elif initiator.event is not None:
            marks[conventions.FREQUENCY_EVENT] = self.names[initiator.event]
        elif initiator.frequency is not None:
            hint = f"{initiator.name}-frequency"
            marks[conventions.FREQUENCY_PARAMETER] = self.terms.parameter(initiator.frequency, hint)
        element = self.define(self.root, "initiating-event", self.names[initiator.name], initiator, marks)
        if initiator.event_tree is not None:
            element.set("event-tree", self.trees[initiator.event_tree])

    def event_tree(self, tree: EventTree) -> None:
        element = self.define(self.root, "event-tree", self.trees[tree.name], tree)
        for name, event in tree.functional_events.items():
            self.define(element, "functional-event", self.terms.functional_events[name], event)
        for sequence in tree.sequences.values():
            definition = self.define(element, "sequence", self.sequences[sequence], sequence)
            self.instructions(definition, sequence.instructions)
        names = Identifiers(tree.branches)
        start = etree.Element("initial-state")
        pending = [(self.define(element, "branch", names[x], Definition(x)), y, 0) for x, y in tree.branches.items()]
        pending.append((start, tree.initial_state, 0))
        for parent, branch, depth in pending:  # grows at each fork
            if depth > MAX_DEPTH:
                name = names.fresh("rest")
                SubElement(parent, "branch", name=name)
                parent, depth = SubElement(element, "define-branch", name=name), 0
            pending += [(path, inner, depth + 1) for path, inner in self.branch(parent, branch, names)]
        element.append(start)

    def branch(self, parent: Element, branch: Branch, names: Identifiers) -> list[tuple[Element, Branch]]:
        """Write one branch up to its fork, and return the paths that are left to write."""
        self.instructions(parent, branch.instructions)
        end = branch.end
        if isinstance(end, Fork):
            fork = SubElement(parent, "fork", {"functional-event": self.terms.functional_events[end.functional_event]})
            return [(SubElement(fork, "path", state=self.terms.states[x]), y) for x, y in end.paths.items()]
        if isinstance(end, Sequence):
            SubElement(parent, "sequence", name=self.sequences[end])
        else:
            SubElement(parent, "branch", name=names[end])
        return []

    def applied(self, instructions: list[Instruction]) -> list[Instruction]:
        """No instruction changes what the user has set."""
        return [x for x in instructions if not (isinstance(x, SetValue) and x.name in self.model.pinned)]

    def instructions(self, parent: Element, instructions: list[Instruction]) -> None:
        for instruction in self.applied(instructions):
            match instruction:
                case CollectFormula(formula):
                    self.terms.formula(SubElement(parent, "collect-formula"), formula)
                case CollectExpression(value):
                    self.terms.expression(SubElement(parent, "collect-expression"), value)
                case SetValue():
                    self.set_value(parent, instruction)
                case If(condition, then, otherwise):
                    element = SubElement(parent, "if")
                    self.terms.expression(element, condition)
                    for side in (then, otherwise) if otherwise else (then,):
                        single = len(self.applied(side)) == 1
                        self.instructions(element if single else SubElement(element, "block"), side)
                case CallRule(name):
                    SubElement(parent, "rule", name=self.rules[name])
                case Link(event_tree):
                    SubElement(parent, "event-tree", name=self.trees[event_tree])

    def set_value(self, parent: Element, change: SetValue) -> None:
        element = SubElement(parent, f"set-{change.kind}", name=self.names[change.name])
        if change.direction != "forward":
            element.set("direction", change.direction)
        if isinstance(change.value, Formula | str | bool):
            # The gate's own name means its earlier formula only here, so no part may move to another gate.
            self.terms.formula(element, change.value, whole=True)
        else:
            self.terms.expression(element, change.value)


def _describe(element: Element, label: str, attributes: Marks, marks: Marks) -> None:
    if label:
        SubElement(element, "label").text = label
    if attributes or marks:
        holder, names = SubElement(element, "attributes"), Identifiers([*attributes, *marks])
        for name, value in attributes.items():
            child = SubElement(holder, "attribute", name=names[name], value=value)
            if names[name] != name:
                child.set("type", conventions.NAME_IN_TYPE + name)
        for name, value in marks.items():
            SubElement(holder, "attribute", name=name, value=value)
