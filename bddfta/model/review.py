"""What is allowed in a model but probably not meant: the warnings of `validate`, and the caveats of any result."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from math import log1p
from typing import TypeGuard, cast

from bddfta.definition import Definition
from bddfta.errors import ModelError, Problem
from bddfta.model.caveats import Caveat
from bddfta.model.dynamic_doubts import constants_after_rates, spares_without_dormancy
from bddfta.model.dynamic_gates import DYNAMIC, LINKS, connective_of, dormancy_name, dynamic_gates
from bddfta.model.event_trees import CallRule, Fork, Link, Sequence, SetValue
from bddfta.model.events import BasicEvent, Gate
from bddfta.model.formulas import Formula, Operand, names_in, nested_formulas
from bddfta.model.initiator_doubts import initiator_doubts
from bddfta.model.loops import COPY_OF
from bddfta.model.model import Model
from bddfta.model.multiplied_means import ChangedFormula, has_means, multiplied_means
from bddfta.model.rule_checks import suggested_groups
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import MISSION_TIME, Expression, Quantity, parameters_in
from bddfta.traversal import postorder

_LISTED = 20  # of one kind of warning; the rest are counted
_LISTED_WITH_A_RESULT = 5
_INITIATORS = "cut sets with several initiators, or none"
_LATE_CONSTANTS = "constants that come after a rate"
_ALL_BUT_CERTAIN = 0.9999
_NAMES = frozenset({str})
_PER_TIME = ("hours-1", "years-1", "fit")
_FREQUENCY_WORDS = re.compile(r"\bfrequency of\b|(?:\bper |/)(?:reactor[- ])?(?:year|yr|hour|hr)\b", re.IGNORECASE)
_INITIATOR_NAME = re.compile(r"IE[-_].*|.*[-_]IE|%.*")  # as SAPHIRE and CAFTA models name initiators


Remarks = Iterator[tuple[Definition, str]]


def review(model: Model) -> list[Problem]:
    """The warnings about a checked model, beyond those in `model.warnings`."""
    used, results = _used_events(model), set(_results(model))
    others = {
        "events without a value": _missing_values(model, used),
        "constant gates": ((gate, x) for gate, x in _constant_gates(model) if gate.name not in results),
        "events that may exclude each other": suggested_groups(model),
        "unused events": _unused_events(model, used),
        "unused parameters": _unused_parameters(model),
        "unused parts of event trees": _unused_in_event_trees(model),
    }
    doubts = _doubts(model) | {
        _INITIATORS: initiator_doubts(model, _results(model)),
        "products of means": _products_of_means(model),
    }
    return [*_listed(doubts, Caveat, _LISTED), *_listed(others, Problem, _LISTED)]


def caveats(model: Model) -> list[Problem]:
    """Those warnings of `review` that change what a result means. This is quick, since every solve calls it."""
    return _listed(_doubts(model), Caveat, _LISTED_WITH_A_RESULT)


def caveats_of_targets(model: Model, gates: list[str], terms: Iterable[ChangedFormula]) -> list[Problem]:
    """Those that depend on what is solved: the `gates` that are results, and `terms` in which means are multiplied."""
    found = {
        _INITIATORS: initiator_doubts(model, gates),
        "products of means": multiplied_means(model, terms),
    }
    return _listed(found, Caveat, _LISTED_WITH_A_RESULT)


def caveats_of_order(model: Model) -> list[Problem]:
    """The one that a new value can bring about, by turning a rate into a constant."""
    found = {_LATE_CONSTANTS: constants_after_rates(model, dynamic_gates(model))}
    return _listed(found, Caveat, _LISTED_WITH_A_RESULT)


def _doubts(model: Model) -> dict[str, Remarks]:
    used = cache(partial(_used_events, model))  # most models never need it
    dynamic = dynamic_gates(model)
    return {
        "constant gates": _constant_results(model),
        "probabilities that look like frequencies": _in_use(_frequencies(model), used),
        "certain events": _in_use(_certain_events(model), used),
        "repeated inputs": _repeated_inputs(model),
        "names that differ only in case": _alike_names(model),
        "initiators and event trees that are in no total": _outside_totals(model),
        "initiating events whose logic is doubtful": initiator_doubts(model, sorted(_starters(model))),
        _LATE_CONSTANTS: constants_after_rates(model, dynamic),
        "spares with no dormancy": spares_without_dormancy(model, dynamic),
    }


def _products_of_means(model: Model) -> Remarks:
    if has_means(model):  # most have none, and a large common cause group is slow to expand
        expanded = model.expanded()
        yield from multiplied_means(expanded, ((name, {}) for name in expanded.gates))


def _listed(findings: dict[str, Remarks], make: type[Problem], most: int) -> list[Problem]:
    problems = []
    for kind, finding in findings.items():
        found = [make(f"{owner.kind} '{owner.name}': {complaint}", owner.where) for owner, complaint in finding]
        problems += found[:most]
        if len(found) > most:
            problems.append(make(f"there are {len(found) - most:,} more {kind}", found[most].where))
    return problems


def _in_use(remarks: Remarks, used: Callable[[], set[str]]) -> Remarks:
    return ((event, complaint) for event, complaint in remarks if event.name in used())


def _starters(model: Model) -> set[str]:
    return {initiator.event for initiator in model.initiating_events.values() if initiator.event is not None}


def _used_events(model: Model) -> set[str]:
    used = _starters(model)
    for formula, _ in model.formulas():
        used.update(cast("tuple[str, ...]", formula.inputs) if _is_flat(formula) else names_in(formula))
    for substitution in model.substitutions:
        used.update(substitution.source, () if isinstance(substitution.target, bool) else substitution.target)
    return used.union(model.added_events(), *(group.members for group in model.exclusive), model.tops)


def _is_flat(formula: Operand) -> TypeGuard[Formula]:
    """Whether all its inputs are names, as nearly all are."""
    return type(formula) is Formula and _NAMES.issuperset(map(type, formula.inputs))


def _missing_values(model: Model, used: set[str]) -> Remarks:
    given = {x.name for x in model.instructions() if isinstance(x, SetValue) and x.kind == "basic-event"}
    for name, event in model.basic_events.items():
        if event.probability is None and name in used and name not in given:
            yield event, "it has no value, so nothing that depends on it can be quantified"


def _results(model: Model) -> list[str]:
    """The gates that are solved unless the user names others."""
    return [] if _has_sequences(model) else model.top_gates()


def _has_sequences(model: Model) -> bool:
    return any(initiator.event_tree for initiator in model.initiating_events.values())


def _constant_results(model: Model) -> Remarks:
    """Inner gates are often switched off on purpose, but a result that is decided beforehand says nothing."""
    if _has_sequences(model) or not (model.house_events or any(map(_may_decide, model.gates.values()))):
        return
    if results := set(_results(model)):
        yield from ((gate, complaint) for gate, complaint in _constant_gates(model) if gate.name in results)


def _may_decide(gate: Gate) -> bool:
    """Whether it holds a constant, or an input beside its own negation."""
    if _is_flat(gate.formula):
        return False
    inputs = [formula.inputs for formula in nested_formulas(gate.formula)] or [(gate.formula,)]
    negated = ((x.inputs[0], xs) for xs in inputs for x in xs if isinstance(x, Formula) and x.connective == "not")
    return any(bool in map(type, xs) for xs in inputs) or any(x in xs for x, xs in negated)


def _constant_gates(model: Model) -> Remarks:
    """Gates that constants, or an input beside its own negation, decide. Deeper contradictions need a diagram."""
    changing = {x.name for x in model.instructions() if isinstance(x, SetValue)}
    ignored: set[Operand] = set()
    values: dict[Operand, bool | None] = {}
    roots: list[Operand] = [*model.gates]
    for node in postorder(roots, model.inputs_of):
        inputs = [x for x in model.inputs_of(node) if x not in ignored]
        if isinstance(node, bool):
            values[node] = node
        elif node in changing:
            values[node] = None
        elif isinstance(node, str) and node in model.house_events:
            values[node] = model.house_events[node].state
            if values[node] is None:
                ignored.add(node)
        elif not inputs:
            values[node] = None
            if model.inputs_of(node):
                ignored.add(node)
        else:
            values[node] = _decided(node, inputs, values) if isinstance(node, Formula) else values[inputs[0]]
    for name, gate in model.gates.items():
        if values[name] is not None and COPY_OF not in gate.attributes:  # the first round of a loop is false by design
            causes = [x for x in names_in(gate.formula) if values[x] is not None]
            because = f", since '{causes[0]}' is {str(values[causes[0]]).lower()}" if causes else ""
            yield gate, f"it is always {str(values[name]).lower()}{because}"


def _decided(formula: Formula, inputs: list[Operand], values: dict[Operand, bool | None]) -> bool | None:
    """The value of a formula if it is the same however many of its open inputs are true."""
    states = [values[x] for x in inputs]
    if formula.connective in ("and", "or") and states.count(None) == len(states) and _is_flat(formula):
        return None
    if formula.connective in DYNAMIC:
        return None
    if formula.connective == "imply":
        if len(inputs) == 1:
            return None
        return True if states[0] is False or states[1] else False if states == [True, False] else None
    unknown = {x for x in inputs if values[x] is None}
    negated = {x.inputs[0] for x in unknown if isinstance(x, Formula) and x.connective == "not"}
    pairs, count = len(unknown & negated), len(inputs)
    possible = range(states.count(True) + pairs, count - states.count(False) - pairs + 1)
    outcomes = {formula.holds_with(true, count) for true in possible}
    return outcomes.pop() if len(outcomes) == 1 else None


def _probabilities(model: Model) -> Iterator[BasicEvent]:
    """The events whose values are taken as probabilities, but for those that the user has set."""
    others = _starters(model) | model.pinned
    return (x for name, x in model.basic_events.items() if not x.initiator and name not in others)


def _frequencies(model: Model) -> Remarks:
    for event in _probabilities(model):
        value, reason = event.probability, ""
        if isinstance(value, Expression) and value.operator == "parameter":
            unit = model.parameters[value.name].unit
            reason = f"its parameter '{value.name}' is in {unit}" if unit in _PER_TIME else ""
        if not reason and isinstance(value, float):
            if event.label and (words := _FREQUENCY_WORDS.search(event.label)):
                reason = f"its label says '{words[0]}'"
            elif ("IE" in event.name or "%" in event.name) and _INITIATOR_NAME.fullmatch(event.name):
                reason = "it is named like an initiator"
        if reason:
            yield event, f"its value is used as a probability but looks like a frequency or a rate: {reason}"


def _certain_events(model: Model) -> Remarks:
    evaluator = Evaluator(model.parameters, model.mission_time)

    def number(value: Quantity, event: BasicEvent) -> float:
        """The evaluator is slow for what nearly all arguments are."""
        if isinstance(value, float):
            return value
        return model.mission_time if value == MISSION_TIME else float(evaluator.value(value, event))

    for event in _probabilities(model):
        value = event.probability
        if isinstance(value, Expression) and value.operator == "exponential":
            try:
                rate, time = (number(x, event) for x in value.arguments)
            except ModelError:
                continue  # validation has reported it
            if rate * time > -log1p(-_ALL_BUT_CERTAIN):
                yield event, "it is all but certain to occur; are its rate and time both in hours?"
        elif value == 1:
            yield event, "its probability is 1, which often marks a value that is yet to be given"


def _repeated_inputs(model: Model) -> Remarks:
    for gate in model.gates.values():
        top = gate.formula
        if type(top) is Formula and len(set(top.inputs)) == len(top.inputs) and Formula not in map(type, top.inputs):
            continue
        for formula in nested_formulas(top):
            counts = Counter(x for x in formula.inputs if isinstance(x, str))
            for name in (name for name, times in counts.items() if times > 1):
                yield gate, f"'{name}' is an input {counts[name]} times; was another event meant?"


def _alike_names(model: Model) -> Remarks:
    names = [*model.gates, *model.basic_events, *model.house_events]
    if len(set(map(str.casefold, names))) == len(names):
        return
    first: dict[str, str] = {}
    events: Iterable[Definition] = (*model.gates.values(), *model.basic_events.values(), *model.house_events.values())
    for event in events:
        if (other := first.setdefault(event.name.casefold(), event.name)) != event.name:
            yield event, f"its name differs only in case from '{other}', which is another event"


def _unused_events(model: Model, used: set[str]) -> Remarks:
    events: Iterable[Definition] = (*model.basic_events.values(), *model.house_events.values())
    # An event of MAR-D that others are computed from is used through the parameter of its name.
    unused = (event for event in events if event.name not in used and event.name not in model.parameters)
    yield from ((event, "it is not used") for event in unused)
    for group in model.common_cause_groups.values():
        yield from ((group, f"its member '{name}' is not used") for name in group.members if name not in used)
    # Elsewhere a gate that nothing uses is a top.
    if model.tops or _has_sequences(model):
        gates = (gate for name, gate in model.gates.items() if name not in used and connective_of(gate) not in LINKS)
        yield from ((gate, "it is not used") for gate in gates)


def _unused_parameters(model: Model) -> Remarks:
    used = {name for value, _ in model.expressions() for name in parameters_in(value)}
    used.update(map(dormancy_name, model.basic_events))
    return ((parameter, "it is not used") for name, parameter in model.parameters.items() if name not in used)


def _outside_totals(model: Model) -> Remarks:
    for initiator in model.initiating_events.values():
        if initiator.event_tree is None:
            yield initiator, "it starts no event tree"
    entered = {x.event_tree for x in model.initiating_events.values()}
    if not entered.issuperset(model.event_trees):
        entered |= {x.event_tree for x in model.instructions() if isinstance(x, Link)}
        for tree in (tree for name, tree in model.event_trees.items() if name not in entered):
            yield tree, "no initiating event or link leads to it"


def _unused_in_event_trees(model: Model) -> Remarks:
    called = {x.name for x in model.instructions() if isinstance(x, CallRule)}
    ends = {tree: [branch.end for branch in tree.all_branches()] for tree in model.event_trees.values()}
    reached = {end for found in ends.values() for end in found if isinstance(end, Sequence)}
    for tree, found in ends.items():
        forks = {end.functional_event for end in found if isinstance(end, Fork)}
        jumps = {end for end in found if isinstance(end, str)}
        yield from ((x, "no path ends in it") for x in tree.sequences.values() if x not in reached)
        yield from ((x, "no fork asks for it") for name, x in tree.functional_events.items() if name not in forks)
        yield from ((tree, f"its branch '{name}' is not used") for name in tree.branches if name not in jumps)
    yield from ((rule, "it is not used") for name, rule in model.rules.items() if name not in called)
