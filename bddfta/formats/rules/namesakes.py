"""Two models of a plant may each have a gate G1 or a parameter `rate`, and mean different things by it.

What one borrows from the other must keep its meaning, so such a gate or parameter comes under another name.
"""

from dataclasses import replace

from bddfta.model.events import Gate
from bddfta.model.formulas import Formula, Operand, names_in, substituted
from bddfta.model.model import Model
from bddfta.stochastic.expressions import Quantity, parameters_in
from bddfta.targets.flavours import renamed
from bddfta.traversal import postorder


def without_namesakes(parts: Model, lender: str, model: Model) -> tuple[Model, dict[str, str]]:
    """A copy of `parts` in which all that `model` defines otherwise is called NAME[lender], and those new names."""
    found = replace(parts, gates={}, parameters={}, basic_events={}, common_cause_groups={})
    gates: dict[str, str] = {}
    keys: dict[str, str] = {}

    def rewritten(value: Quantity) -> Quantity:
        return renamed(value, keys, set())

    # Inputs come first: a definition that is written alike still differs if something under it does.
    # A new name may be taken too, since two lenders may have one name.
    for key in postorder(parts.parameters, lambda x: parameters_in(parts.parameters[x].value)):
        parameter = replace(parts.parameters[key], value=rewritten(parts.parameters[key].value))
        while parameter.name in model.parameters and model.parameters[parameter.name].value != parameter.value:
            parameter.name = keys[key] = f"{parameter.name}[{lender}]"
        found.parameters[parameter.name] = parameter
    for name in postorder(parts.gates, lambda x: [y for y in names_in(parts.gates[x].formula) if y in parts.gates]):
        gate = replace(parts.gates[name], formula=substituted(parts.gates[name].formula, gates))
        while gate.name in model.gates and _shape(model.gates[gate.name].formula) != _shape(gate.formula):
            gates[name] = f"{gate.name}[{lender}]"
            gate = Gate(gates[name], gate.formula, label=gate.label, where=gate.where)
        found.gates[gate.name] = gate
    for name, event in parts.basic_events.items():
        value = None if event.probability is None else rewritten(event.probability)
        found.basic_events[name] = replace(event, probability=value)
    for name, group in parts.common_cause_groups.items():
        total, *factors = map(rewritten, group.quantities())
        found.common_cause_groups[name] = replace(group, probability=total, factors=factors)
    return found, gates | keys


def has_the_same_value(name: str, one: Model, other: Model) -> bool:
    """Whether two models give a basic event one value, with all the parameters under it."""
    value = one.basic_events[name].probability
    if value != other.basic_events[name].probability:
        return False
    shared = (key for key in one.parameters_under(value) if key in other.parameters)
    return all(one.parameters[key].value == other.parameters[key].value for key in shared)


def _shape(root: Operand) -> list[object]:
    """Equal for formulas that are written alike."""
    places: dict[Operand, int] = {}
    shape: list[object] = []
    for node in postorder([root], lambda x: x.inputs if isinstance(x, Formula) else ()):
        places[node] = len(places)
        if isinstance(node, Formula):
            shape.append((node.connective, node.min, node.max, [places[inner] for inner in node.inputs]))
        else:
            shape.append(node)
    return shape
