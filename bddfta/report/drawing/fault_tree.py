"""A fault tree as it is drawn: each gate developed once, where it is nearest to the top."""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass, field

from bddfta.model.dynamic_gates import DYNAMIC
from bddfta.model.events import BasicEvent, Gate, HouseEvent
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model
from bddfta.report.drawing.panel import Panel
from bddfta.report.drawing.text import counted, prose

_STATES = {True: "true", False: "false", None: "ignored"}
_NUMBERED = ("pand", "seq")
# The roles of a gate's first inputs, and that of all the others.
_ROLES = {
    "imply": (("if",), "then"),
    "por": (("first",), "not before"),
    "fdep": (("trigger",), "dependent"),
    "pdep": (("trigger", "chance"), "dependent"),
}
_MEANINGS = {
    "pand": "PAND fails when all its inputs have failed, in the order of their numbers.",
    "por": "POR fails when its first input fails before any other.",
    "spare": "SPARE fails when its primary unit has failed, and no spare is left.",
    "fdep": "FDEP has no output: its dependents fail when its trigger does.",
    "pdep": "PDEP has no output: with the chance that is shown, its dependents fail when its trigger does.",
    "seq": "SEQ has no output: its inputs can fail only in the order of their numbers.",
    "mutex": "MUTEX has no output: at most one of its inputs can fail.",
}


@dataclass(eq=False, slots=True)
class DrawnNode:
    """A symbol with its `mark`, under a box if it has a name.

    `symbol` is a connective, "inhibit", "pass" (a gate that only names its input), "basic", "undeveloped",
    "conditional", "house", "transfer" (to the `original`) or "cut-off".
    """

    name: str = ""
    label: str = ""
    symbol: str = "cut-off"
    mark: str = ""
    value: str = ""
    event: Gate | BasicEvent | None = None  # whose value belongs in the box
    inputs: "list[DrawnNode]" = field(default_factory=list)
    original: "DrawnNode | None" = None

    @property
    def roles(self) -> list[str]:
        """What each input stands for, where they are not all alike; else nothing."""
        if self.symbol in _NUMBERED:
            return [f"{place}." for place in range(1, len(self.inputs) + 1)]
        if self.symbol == "spare":
            return ["primary", *(f"spare {place}" for place in range(1, len(self.inputs)))]
        first, others = _ROLES.get(self.symbol, ((), ""))
        return [*first, *[others] * (len(self.inputs) - len(first))][: len(self.inputs)] if first else []


@dataclass(eq=False)
class FaultTree(Panel):
    nodes: list[DrawnNode]  # from the top down


def fault_tree(
    title: str, model: Model, top: DrawnNode, logic: Operand, causes: Mapping[str, str], depth: int | None, most: float
) -> FaultTree:
    """`logic` under the box `top`, down to `depth` levels of gates and within `most` symbols.

    `causes` gives the common cause group of each of the model's events that comes from one.
    """
    nodes = [top]
    developed: dict[Operand, DrawnNode] = {}
    pending: list[tuple[int, int, Operand]] = [(1, 0, logic)]
    too_deep, too_many, unlisted = set[Operand](), set[Operand](), 0
    while pending:
        level, place, operand = heapq.heappop(pending)
        node = nodes[place]
        gate = node.event if isinstance(node.event, Gate) else None
        key = operand if gate is None else gate.name
        if key in developed:
            node.symbol, node.original = "transfer", developed[key]
            continue
        inputs = _inputs(operand)
        if depth is not None and level > depth:
            too_deep.add(key)
            continue
        if node is not top and len(nodes) + len(inputs) > most:
            too_many.add(key)
            continue
        node.symbol, node.mark = _symbol(operand, gate)
        is_above_its_gate = gate is None and isinstance(operand, str)  # as a sequence that collects one gate is
        is_bare_negation = not node.name and node.symbol == "not"  # which is no larger than a transfer to it
        if not (is_above_its_gate or is_bare_negation):
            developed[key] = node
        for inner in inputs[: int(min(most, len(inputs)))]:
            child = node_of(model, inner, causes)
            if isinstance(child.event, Gate):
                heapq.heappush(pending, (level + 1, len(nodes), child.event.formula))
            elif isinstance(inner, Formula):
                heapq.heappush(pending, (level, len(nodes), inner))
            node.inputs.append(child)
            nodes.append(child)
        if rest := len(inputs) - len(node.inputs):
            unlisted = rest
            node.inputs.append(DrawnNode(counted(rest, "more input")))
            nodes.append(node.inputs[-1])
    tree = FaultTree(title, nodes)
    symbols = {node.symbol for node in nodes}
    tree.legend += [meaning for symbol, meaning in _MEANINGS.items() if symbol in symbols]
    if any(node.mark.endswith(" <") for node in nodes):
        tree.legend.append("With <, inputs that fail at the same instant are out of order.")
    if too_deep:
        tree.legend.append(f"Dashed triangles: {counted(len(too_deep), 'gate')} cut off below level {depth}.")
    if count := len(too_many) + unlisted:
        tree.omissions.append(
            f"The tree is too large to show whole: dashed triangles stand for {counted(count, 'branch', 'branches')} "
            "left out. Draw one of them as the top, or give a depth and enough time."
        )
    return tree


def node_of(model: Model, operand: Operand, causes: Mapping[str, str]) -> DrawnNode:
    """The node of an input. That of a gate or a formula is cut off until it is developed."""
    if isinstance(operand, Formula):
        return DrawnNode()
    if isinstance(operand, bool):
        return DrawnNode(_STATES[operand], symbol="house", mark=_STATES[operand][0].upper())
    event = model.event(operand)
    assert event is not None  # the model has been validated
    label = prose(event.label)
    if isinstance(event, HouseEvent):
        return DrawnNode(operand, label, "house", _STATES[event.state][0].upper(), _STATES[event.state])
    if isinstance(event, Gate):
        label = label or (f"In the common cause group {causes[operand]}" if operand in causes else "")
        return DrawnNode(operand, label, event=event)
    flavour = _flavour(event)
    symbol = flavour if flavour in ("undeveloped", "conditional") else "basic"
    return DrawnNode(
        operand, label, symbol, "CCF" if operand in causes else "IE" if event.initiator else "", event=event
    )


def _flavour(event: Gate | BasicEvent) -> str:
    return event.attributes.get("flavor", "").lower()


def _inputs(operand: Operand) -> list[Operand]:
    """An AND written inside an AND is one gate, and so is an OR inside an OR."""
    if not isinstance(operand, Formula):
        return [operand]
    inputs, pending, seen = [], list(reversed(operand.inputs)), set()
    while pending:
        inner = pending.pop()
        if not (isinstance(inner, Formula) and inner.connective == operand.connective in ("and", "or")):
            inputs.append(inner)
        elif inner not in seen:
            seen.add(inner)
            pending += reversed(inner.inputs)
    return inputs


def _symbol(operand: Operand, gate: Gate | None) -> tuple[str, str]:
    if not isinstance(operand, Formula):
        return "pass", ""
    connective, count = operand.connective, len(operand.inputs)
    if connective == "and" and gate is not None and _flavour(gate) == "inhibit":
        return "inhibit", "INH"
    if connective in DYNAMIC:
        return connective.removesuffix("-excl"), connective.upper().replace("-EXCL", " <")
    marks = {"atleast": f"{operand.min}/{count}", "cardinality": f"{operand.min} to {operand.max} of {count}"}
    return connective, marks.get(connective, connective.upper())
