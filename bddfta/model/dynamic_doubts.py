"""Dynamic gates that follow the rules, but cannot be what was meant."""

from collections.abc import Iterator

from bddfta.definition import Definition
from bddfta.errors import ModelError
from bddfta.model.dynamic_gates import DEPENDENCIES, LEADING_INPUTS, PRIORITIES, dormancy_name
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model
from bddfta.model.spares import spare_modules
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import MISSION_TIME, operators_under
from bddfta.traversal import postorder

Remarks = Iterator[tuple[Definition, str]]


def spares_without_dormancy(model: Model, gates: dict[str, Formula]) -> Remarks:
    """Galileo's reader and `spare` always give a factor, so these come from a typed tree or a sheet."""
    spares = {name: x for name, x in gates.items() if x.connective == "spare" and x.inputs}
    if not spares:
        return
    unit_of = spare_modules(model).unit_of
    running = {x.inputs[0] for name, x in spares.items() if name not in unit_of}  # these primaries never wait
    for name, unit in unit_of.items():
        if unit not in running and dormancy_name(name) not in model.parameters and _has_a_rate(model, name):
            effect = "so it is hot: it fails as fast while it waits as in use"
            advice = "give it dormancy = 0 if it is cold, or 1 if hot is meant"
            yield model.basic_events[name], f"it is a spare with no dormancy, {effect}; {advice}"


def _has_a_rate(model: Model, name: str) -> bool:
    event = model.basic_events.get(name)
    return event is not None and MISSION_TIME.operator in operators_under(event.probability, model.parameters)


def constants_after_rates(model: Model, gates: dict[str, Formula]) -> Remarks:
    """A constant is often meant as a failure on demand, which would come after the failure that makes the demand."""
    priorities = {name: x for name, x in gates.items() if x.connective in PRIORITIES}
    if not priorities:
        return
    constants = _constants(model, gates)
    if not constants:
        return
    at_start = _may_fail_at_start(model, gates, constants)
    for name, formula in priorities.items():
        is_pand = formula.connective.startswith("pand")
        slow = [place for place, x in enumerate(formula.inputs) if x not in at_start and _is_timed(model, x)]
        if not slow or (slow[0] > 0 and not is_pand):
            continue
        later = [x for x in formula.inputs[slow[0] + 1 :] if x in at_start]
        early = postorder(later, lambda x: [inner for inner in model.inputs_of(x) if inner in at_start])
        if (
            constant := next((x for x in early if x in constants and not _has_a_rate(model, str(x))), None)
        ) is not None:
            first = formula.inputs[slow[0]]
            other = f"'{first}'" if isinstance(first, str) else "an earlier input"
            cause = f"'{constant}' is a constant, which fails at time 0 or never, and so never after {other}"
            advice = "; for a failure on demand, use an AND" if is_pand else ""
            yield model.gates[name], f"{cause}: it can only prevent this gate{advice}"


def _is_timed(model: Model, node: Operand) -> bool:
    return any(_has_a_rate(model, name) for name in model.basic_events_under([node]))


def _constants(model: Model, gates: dict[str, Formula]) -> set[Operand]:
    """The events under dynamic gates whose probability is positive at time 0, and that no `seq` holds back."""
    held_back = model.basic_events_under(
        x for gate in gates.values() if gate.connective == "seq" for x in gate.inputs[1:]
    )
    evaluator, found = Evaluator(model.parameters, 0.0), set[Operand]()
    for name in set(model.basic_events_under(gates)).difference(held_back):
        event = model.basic_events[name]
        try:
            if event.probability is not None and evaluator.value(event.probability, event) > 0:
                found.add(name)
        except ModelError:
            continue  # whatever needs the value reports it
    return found


def _may_fail_at_start(model: Model, gates: dict[str, Formula], constants: set[Operand]) -> set[Operand]:
    failed = {True, *constants, *(name for name, event in model.house_events.items() if event.state)}
    nodes = [x for x in postorder(list[Operand](gates), model.inputs_of) if model.inputs_of(x)]
    links = [x for x in gates.values() if x.connective in DEPENDENCIES]
    known = 0
    while known < len(failed):  # a dependency may lead back to a gate that has had its turn
        known = len(failed)
        for node in nodes:
            inputs = model.inputs_of(node)
            if sum(x in failed for x in inputs) >= _needed(node, len(inputs)) or _leads(node, failed):
                failed.add(node)
        for link in (x for x in links if x.inputs[0] in failed):
            failed.update(link.inputs[LEADING_INPUTS[link.connective] :])
    return failed


def _needed(node: Operand, inputs: int) -> int:
    if not isinstance(node, Formula) or node.connective == "or":
        return 1
    return node.min if node.connective == "atleast" else inputs


def _leads(node: Operand, failed: set[Operand]) -> bool:
    return isinstance(node, Formula) and node.connective.startswith("por") and node.inputs[0] in failed
