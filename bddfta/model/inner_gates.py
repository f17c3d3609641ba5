"""Gives a gate of its own to each dynamic gate that is written inside a formula, as in `spare(A, B) or C`."""

from dataclasses import replace

from bddfta.definition import fresh_name
from bddfta.model.dynamic_gates import DYNAMIC
from bddfta.model.events import Gate
from bddfta.model.formulas import Formula, Operand, nested_formulas
from bddfta.model.model import Model
from bddfta.traversal import postorder


def name_inner_gates(model: Model) -> None:
    """A dynamic gate holds a state, such as which spare is in use, so one that is written twice is still one gate."""
    gates = list(model.gates.values())
    if any(_has_inner_gate(gate.formula) for gate in gates):
        namer = _Namer(model)
        for gate in gates:
            namer.note(gate)
        for gate in gates:
            gate.formula = namer.rewritten(gate)


def _has_inner_gate(root: Operand) -> bool:
    return any(x is not root and x.connective in DYNAMIC for x in nested_formulas(root))


def _inputs(node: Operand) -> tuple[Operand, ...]:
    return node.inputs if isinstance(node, Formula) else ()


class _Namer:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._taken = {*model.gates, *model.basic_events, *model.house_events}
        self._numbers: dict[object, int] = {}  # by the way in which a formula is written
        self._shapes: dict[Operand, int] = {}  # formulas that are written alike have the same number
        self._names: dict[int, str] = {}  # of the gate that stands for each shape

    def note(self, gate: Gate) -> None:
        for node in postorder([gate.formula], _inputs, self._shapes):
            written: object = node
            if isinstance(node, Formula):
                written = (node.connective, node.min, node.max, *(self._shapes[x] for x in node.inputs))
            self._shapes[node] = self._numbers.setdefault(written, len(self._numbers))
        self._names.setdefault(self._shapes[gate.formula], gate.name)

    def rewritten(self, gate: Gate) -> Operand:
        done: dict[Operand, Operand] = {}
        for node in postorder([gate.formula], _inputs):
            done[node] = node
            if isinstance(node, Formula):
                formula = replace(node, inputs=tuple(done[x] for x in node.inputs))
                is_inner_gate = node is not gate.formula and node.connective in DYNAMIC
                done[node] = self._name_of(self._shapes[node], formula, gate) if is_inner_gate else formula
        return done[gate.formula]

    def _name_of(self, shape: int, formula: Formula, owner: Gate) -> str:
        if shape not in self._names:
            name = fresh_name(f"{owner.name}[{formula.connective}]", self._taken)
            self._model.gates[name] = Gate(name, formula, where=owner.where)
            self._names[shape] = name
        return self._names[shape]
