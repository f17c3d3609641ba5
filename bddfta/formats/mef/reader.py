"""Reads Open-PSA files as one model: first every name, then every definition."""

import json
from collections.abc import Callable, Iterable
from functools import partial

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.mef import conventions
from bddfta.formats.mef.document import Documents, Element
from bddfta.formats.mef.event_tree_layer import EventTreeLayer
from bddfta.formats.mef.scope import ModelInProgress, Scope
from bddfta.formats.mef.terms import UNITS, constant, expression, formula
from bddfta.formats.text import Source, parse_integer, parse_number
from bddfta.model import common_cause
from bddfta.model.events import BasicEvent, Gate, HouseEvent
from bddfta.model.model import Model, Substitution
from bddfta.stochastic.expressions import Expression, Parameter, Quantity


def read_mef(sources: Iterable[Source]) -> tuple[Model, list[Problem]]:
    """The model of the files, and what is wrong with them."""
    sources = list(sources)
    documents = Documents()
    roots = []
    for source in sources:
        try:
            roots.append(documents.open(source))
        except ModelError as error:
            documents.problems += error.problems
    for root in roots:
        if root.tag != "opsa-mef":
            documents.problems.append(Problem(f"the root is <{root.tag}>, not <opsa-mef>", documents.where(root)))
    if len(roots) < len(sources) or any(root.tag != "opsa-mef" for root in roots):
        # Without one of its files, a model would only add false complaints about undefined names.
        raise ModelError(documents.problems)
    reader = _Reader(
        ModelInProgress(documents, Model(sources[0].stem, inputs=documents.inputs, warnings=documents.warnings))
    )
    for root in roots:
        reader.context.enter(root)
        reader.conventions(root)
        reader.declare_all(root, Scope())
        reader.deferred.append(partial(reader.model_attributes, root))
    for define in reader.deferred:
        define()
    reader.deferred.clear()  # they refer to the reader, which would keep the documents in memory
    for records, where in reader.stored_rules if not documents.problems else ():
        from bddfta.formats.rules.storing import restored_rules

        documents.problems += restored_rules(records, where).lay_over(reader.model)
    return reader.model, documents.problems


def _suffixed(attributes: dict[str, str], prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): value for key, value in attributes.items() if key.startswith(prefix)}


class _Reader:
    def __init__(self, context: ModelInProgress) -> None:
        self.context, self.model = context, context.model
        self.deferred: list[Callable[[], None]] = []
        self.stored_rules: list[tuple[list[str], Location]] = []
        self.event_trees = EventTreeLayer(context, self.deferred)
        self.definitions: dict[str, tuple[str, Callable[[str, Element, Scope], None]]] = {
            "define-gate": ("event", self.gate),
            "define-basic-event": ("event", self.basic_event),
            "define-house-event": ("event", self.house_event),
            "define-parameter": ("parameter", self.parameter),
        }

    def declare_all(self, container: Element, scope: Scope) -> None:
        context = self.context
        for element in context.body(container):
            tag = element.tag
            if tag in self.definitions:
                table, define = self.definitions[tag]
                name = context.declare(table, tag[len("define-") :], element, scope, context.is_private(element, scope))
                if name is not None:
                    self.deferred.append(partial(define, name, element, scope))
            elif tag == "model-data" and not scope.path:
                self.declare_all(element, scope)
            elif tag == ("define-component" if scope.path else "define-fault-tree"):
                context.declare("container", tag, element, scope, bool(scope.path))
                attributes = {**scope.attributes, **context.attributes(element)}
                path = f"{scope.path}{element.get('name', '').strip()}."
                self.declare_all(element, Scope(path, context.is_private(element, scope), attributes))
            elif tag == "define-CCF-group":
                self.declare_group(element, scope)
            elif tag == "define-substitution":
                name = None if element.get("name") is None else context.declare("substitution", tag, element, Scope())
                # Deferred twice, so that it comes after the gates, which may use events that are not defined.
                self.deferred.append(partial(self.deferred.append, partial(self.substitution, name, element, scope)))
            elif scope.path or not self.event_trees.declare(element):
                context.unexpected(element)

    def conventions(self, root: Element) -> None:
        """What must be known of a converted model before its definitions are read."""
        attributes = self.context.attributes(root)
        version = attributes.get(conventions.VERSION, "1")
        if parse_integer(version) not in range(1, conventions.CURRENT_VERSION + 1):
            message = f"this file was converted by a later bddfta, with version {version} of its conventions; upgrade"
            raise ModelError(message, self.context.where(root))
        if records := _suffixed(attributes, conventions.RULE):
            self.stored_rules.append((list(records.values()), self.context.where(root)))
        self.context.states |= _suffixed(attributes, conventions.STATE)

    def model_attributes(self, root: Element) -> None:
        context, attributes = self.context, self.context.attributes(root)
        self.model.label = self.model.label or context.description(root, Scope(), attributes)["label"]
        if conventions.MISSION_TIME in attributes:
            hours = parse_number(attributes[conventions.MISSION_TIME])
            if hours is None or hours < 0:
                context.error(
                    root, f"the mission time '{attributes[conventions.MISSION_TIME]}' is not a number of hours"
                )
            elif self.model.is_mission_time_given and hours != self.model.mission_time:
                context.error(
                    root, f"the mission time is {hours:g} here, and {self.model.mission_time:g} in another file"
                )
            self.model.mission_time, self.model.is_mission_time_given = hours or 0.0, True
        tops = (context.resolve("event", root, Scope(), name=x) for x in attributes.get(conventions.TOPS, "").split())
        self.model.tops += [top.name for top in tops if top is not None]
        for key, value in attributes.items():
            if key.startswith(conventions.END_STATE):
                self.event_trees.stored_end_state(root, value)

    def gate(self, name: str, element: Element, scope: Scope) -> None:
        body = formula(self.context, self.context.only_child(element, "formula"), scope)
        self.model.gates[name] = Gate(name, body, **self.context.description(element, scope))

    def basic_event(self, name: str, element: Element, scope: Scope) -> None:
        context, own = self.context, self.context.attributes(element)
        child = context.only_child(element, "expression", optional=True)
        value = None if child is None else expression(context, child, scope, own.get(conventions.CORRELATION, ""))
        if conventions.VALUE in own and (
            real := context.resolve("parameter", element, scope, name=own[conventions.VALUE])
        ):
            value = Expression("parameter", name=real.name)
        initiator = own.get(conventions.INITIATOR) == "true"
        description = context.description(element, scope, own)
        self.model.basic_events[name] = BasicEvent(name, value, initiator=initiator, **description)

    def house_event(self, name: str, element: Element, scope: Scope) -> None:
        context, own = self.context, self.context.attributes(element)
        child = context.only_child(element, "constant", optional=True)
        state = None if own.get(conventions.IGNORE) == "true" else constant(context, child)
        self.model.house_events[name] = HouseEvent(name, state, **context.description(element, scope, own))

    def parameter(self, name: str, element: Element, scope: Scope) -> None:
        context, own = self.context, self.context.attributes(element)
        value = expression(
            context, context.only_child(element, "expression"), scope, own.get(conventions.CORRELATION, "")
        )
        if conventions.COMPONENT in own:
            operator, _, names = own[conventions.COMPONENT].partition(" ")
            arguments = (context.resolve("parameter", element, scope, name=x) for x in names.split())
            value = Expression(operator, tuple(Expression("parameter", name=x.name) if x else 1.0 for x in arguments))
        unit = context.choice(element, "unit", UNITS, "")
        self.model.parameters[name] = Parameter(name, value, unit, **context.description(element, scope, own))

    def declare_group(self, element: Element, scope: Scope) -> None:
        context = self.context
        private = context.is_private(element, scope)
        name = context.declare("group", element.tag, element, scope, private)
        members, originals = [], _suffixed(context.attributes(element), conventions.MEMBER)
        for member in (child for group in element.iterchildren("members") for child in group):
            original = originals.get(member.get("name"))
            if member.tag != "basic-event":
                context.unexpected(member)
            elif (declared := context.declare("event", member.tag, member, scope, private, original)) is not None:
                members.append(declared)
        self.deferred.append(partial(self.group, name or f"at line {element.sourceline}", members, element, scope))

    def group(self, name: str, members: list[str], element: Element, scope: Scope) -> None:
        context = self.context
        kind = context.choice(element, "model", common_cause.MODELS, "")
        if element.get("model") is None:
            context.text(element, "model")
        parts = self._parts(element, ("members", "distribution", "factors", "factor"), ("members", "distribution"))
        total = expression(context, context.only_child(parts["distribution"], "expression"), scope) if parts else 1.0
        group = common_cause.CommonCauseGroup(
            name, kind or "MGL", members, total, (), **context.description(element, scope)
        )
        factors: dict[int, Quantity] = {}
        level = group.first_level - 1
        for factor in [*element.iterchildren("factor"), *(x for y in element.iterchildren("factors") for x in y)]:
            level = int(context.number(factor, "level", whole=True)) if factor.get("level") is not None else level + 1
            if factor.tag != "factor":
                context.unexpected(factor)
            elif level in factors:
                context.error(factor, f"the group '{name}' has two factors of level {level}")
            elif not group.first_level <= level <= len(members):
                context.error(
                    factor, f"the {kind} group '{name}' of {len(members)} cannot have a factor of level {level}"
                )
            else:
                factors[level] = expression(context, context.only_child(factor, "expression"), scope)
        levels = range(group.first_level, max(factors, default=0) + 1)
        for missing in (level for level in levels if level not in factors):
            context.error(element, f"the group '{name}' lacks the factor of level {missing}")
        group.factors = [factors.get(level, 0.0) for level in levels]
        self.model.common_cause_groups[name] = group
        self.describe_members(group, element, scope)

    def describe_members(self, group: common_cause.CommonCauseGroup, element: Element, scope: Scope) -> None:
        for identifier, text in _suffixed(self.context.attributes(element), conventions.ABOUT).items():
            member = self.context.find("event", identifier, scope)
            try:
                about = json.loads(text)
                label, attributes = about.get("label"), about.get("attributes") or {}
                if member is not None and member.name in group.members:
                    group.member_attributes[member.name] = {key: str(value) for key, value in attributes.items()}
                    group.member_labels |= {member.name: str(label)} if label else {}
            except (ValueError, AttributeError, RecursionError):
                self.context.error(element, f"the attribute {conventions.ABOUT}{identifier} is broken: {text[:60]}")

    def substitution(self, name: str | None, element: Element, scope: Scope) -> None:
        context = self.context
        parts = self._parts(element, ("hypothesis", "source", "target"), ("hypothesis", "target"))
        if not parts:
            return
        hypothesis = formula(context, context.only_child(parts["hypothesis"], "formula"), scope)
        targets = list(parts["target"])
        if not targets:
            context.error(parts["target"], "<target> needs a basic event or a constant")
        is_constant = len(targets) == 1 and targets[0].tag == "constant"
        target = context.boolean(targets[0]) if is_constant else self._basic_events(targets, scope) or True
        name = name or f"substitution-{len(self.model.substitutions) + 1}"
        source = self._basic_events(parts.get("source", ()), scope)
        self.model.substitutions.append(
            Substitution(name, hypothesis, source, target, **context.description(element, scope))
        )

    def _basic_events(self, elements: Iterable[Element], scope: Scope) -> tuple[str, ...]:
        names = []
        for element in elements:
            if element.tag != "basic-event":
                self.context.unexpected(element)
            elif declared := self.context.resolve("event", element, scope, "basic-event"):
                names.append(declared.name)
        return tuple(names)

    def _parts(self, element: Element, allowed: tuple[str, ...], required: tuple[str, ...]) -> dict[str, Element]:
        """The children of `element` by tag; none if a required one is missing."""
        parts: dict[str, Element] = {}
        for child in self.context.body(element):
            if child.tag not in allowed:
                self.context.unexpected(child)
            elif parts.setdefault(child.tag, child) is not child and child.tag != "factor":
                self.context.error(child, f"<{child.tag}> is given twice")
        missing = [tag for tag in required if tag not in parts]
        for tag in missing:
            self.context.error(element, f"<{element.tag}> needs <{tag}>")
        return {} if missing else parts
