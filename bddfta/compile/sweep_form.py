"""The logic of one root in the form that the sweep takes: ANDs and negations, over events and small modules."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bddfta.compile.compiler import Compiled, Compiler
from bddfta.diagrams.bdd.tape import Tape
from bddfta.diagrams.circuit import Circuit
from bddfta.diagrams.sweep.checker import Checked, checked_pruning, upper_bound
from bddfta.diagrams.sweep.pruning import draws, unlikely_inputs
from bddfta.diagrams.sweep.sweep import Start, Sweepable, first_outlook
from bddfta.kernels.arrays import Floats, Ints
from bddfta.limits import Limits
from bddfta.logic import modules, simplify
from bddfta.logic.graph import TRUE, Graph
from bddfta.logic.lowering import Lowering
from bddfta.logic.modules import Module

# A row (q, 1 - q) for each of some events. None stands for a variable that is no event.
ProbabilitiesOf = Callable[[Sequence[str | None]], Floats]

_EASY_MODULE = 20  # variables: its own diagram is sure to be small
_WORTH_REMOVING = 0.8  # removing a twelfth of a plant model's inputs made its widest level several times as wide
_WORTH_PRUNING = 0.7  # a circuit that keeps more of its inputs than this stays whole, and needs no second search


class Inputs(NamedTuple):
    """The variables of a circuit, each as an edge of one small diagram over the events. They share no event."""

    compiled: Compiled
    edges: Ints
    owners: Ints  # for each variable of that diagram: the variable of the circuit that it is under, if it is an event

    @property
    def events(self) -> list[str | None]:
        return self.compiled.events

    def values(self, probabilities: Floats) -> Floats:
        """A row (q, 1 - q) per variable, from one per event. From ceilings of the events, these are ceilings too."""
        return self.compiled.diagram.values(probabilities)[np.column_stack((self.edges, self.edges ^ 1))]

    def values_by_case(self, probabilities: Floats, limits: Limits) -> Floats:
        """The same for the rows q and 1 - q of each event, with a column for each case: (variables, 2, cases)."""
        tape = Tape(self.compiled.diagram, np.column_stack((self.edges, self.edges ^ 1)).ravel().tolist())
        return tape.play(probabilities, limits).reshape(len(self.edges), 2, -1)


class Logic(NamedTuple):
    """A circuit whose order is still open. Node v + 1 of `module` is variable v of the `Inputs`."""

    module: Module
    negated: int

    def circuit(self, order: list[int]) -> Circuit:
        if sorted(order) != sorted(self.module.variables):
            raise AssertionError("an order must hold every variable once")
        return Circuit.of(len(order), *self.module.numbered(order))


class Form(NamedTuple):
    inputs: Inputs
    logic: Logic
    monotone: bool
    rounding: float  # a bound on the relative error of a sweep, or of a pass over what it visited


def form_of(lowering: Lowering, root: int, limits: Limits, simplifies: bool = True, exact: bool = False) -> Form | bool:
    """It is the root's value instead, if that turns out to be a constant."""
    graph, check = lowering.graph, limits.check
    roots = _simplified(graph, [root], exact, check) if simplifies else simplify.without_votes(graph, [root], check)
    (root,) = modules.gather(graph, roots)
    if root <= TRUE:
        return root == TRUE
    _, inner = modules.split(graph, [root])
    easy: set[int] = set()
    for gate, module in inner.items():
        is_small = len(module.variables) <= _EASY_MODULE or len(module.inputs) == 1
        if is_small and gate != root >> 1 and all(x in easy or x not in inner for x in module.variables):
            easy.add(gate)
    whole = modules.module_of(graph, [root], easy)
    own = Graph()
    literals = {node: own.variable() for node in whole.variables}
    for gate, inputs in whole.inputs.items():
        literals[gate] = own.all_of([literals[x >> 1] ^ (x & 1) for x in inputs])
    inputs_of_circuit = _inputs(lowering, whole.variables, limits)
    # A path meets a product, a sum and a variable's own rounding at each level, and a few sums at its end.
    rounding = 2.0**-52 * (4 * len(inputs_of_circuit.events) + 64)
    return Form(inputs_of_circuit, _logic(own, literals[root >> 1] ^ (root & 1)), graph.monotone([root])[0], rounding)


def _simplified(graph: Graph, roots: list[int], exact: bool, check: Callable[[], None]) -> list[int]:
    """A redundant input lets a sweep see sooner that two states are equal, yet bounds were measured slower with it.

    So on the way to the `exact` value, where the width matters most, such inputs go only if many do.
    """
    whole = simplify.refactor(graph, roots, check) if exact else roots
    lean = simplify.rewrite(graph, roots, check)
    is_leaner = not exact or simplify.size(graph, lean) < _WORTH_REMOVING * simplify.size(graph, whole)
    roots = simplify.without_votes(graph, lean if is_leaner else whole, check)
    roots = (simplify.rewrite if is_leaner else simplify.refactor)(graph, roots, check)
    return simplify.coalesce(graph, simplify.share(graph, roots, check))


def _inputs(lowering: Lowering, variables: list[int], limits: Limits) -> Inputs:
    functions = Compiler(lowering, None).together([2 * node for node in variables], limits)
    graph, compiled = lowering.graph, functions[0].compiled
    owners = {lowering.events.get(x): place for place, node in enumerate(variables) for x in graph.fan_out([2 * node])}
    places = [-1 if name is None else owners[name] for name in compiled.events]
    return Inputs(compiled, np.array([x.edge for x in functions], np.int32), np.array(places, np.int32))


def _logic(graph: Graph, root: int) -> Logic:
    module = modules.module_of(graph, [root], set())
    if not module.inputs:  # a lone variable gets a gate
        module = Module([2 * len(graph.inputs) + (root & 1)], {len(graph.inputs): (root & ~1,)}, {}, module.variables)
    return Logic(module, root & 1)


class Valued(NamedTuple):
    """Some logic with the values of its variables. It implies the root, whose probability is at most `loss` more."""

    logic: Logic
    probabilities: Floats  # for every variable of the `Inputs`
    ceilings: Floats
    checked: Checked  # under the order in which `logic` lists its variables
    start: Start
    loss: float = 0.0

    @classmethod
    def of(cls, logic: Logic, probabilities: Floats, ceilings: Floats, loss: float = 0.0) -> "Valued":
        order = logic.module.variables
        checked, start = first_outlook(logic.circuit(order), logic.negated, ceilings[np.array(order) - 1])
        return cls(logic, probabilities, ceilings, checked, start, loss)

    @property
    def upper(self) -> float:
        """The bound on this logic before any sweep."""
        return upper_bound(self.checked)

    def under(self, order: list[int]) -> Sweepable:
        places = np.array(order) - 1
        values = self.probabilities[places], self.ceilings[places]
        return Sweepable(self.logic.circuit(order), self.logic.negated, *values, self.start)

    def by_influence(self) -> list[int]:
        """The variables by falling Birnbaum importance, as the outlook estimates it."""
        variables = np.array(self.logic.module.variables)
        slopes = (draws(self.checked) / np.maximum(self.ceilings[variables - 1], 1e-300)).sum(1)
        return list(variables[np.argsort(-slopes, kind="stable")].tolist())

    def pruned(self, allowed: float) -> "Valued":
        """Without the inputs of ORs that together add at most `allowed`; itself if that gains little."""
        module, (_, starts, literals) = self.logic.module, self.checked.circuit
        kept, loss = checked_pruning(self.checked, unlikely_inputs(self.checked, allowed))
        if loss > allowed or kept.reshape(-1, 2).any(1).sum() > _WORTH_PRUNING * module.size:
            return self
        graph = Graph()
        for _ in self.probabilities:
            graph.variable()
        new = [2 * node + sign for node in module.variables for sign in (0, 1)]
        is_kept, children = kept.tolist(), literals.tolist()
        for first, end in pairwise(starts.tolist()):
            new.append(graph.all_of([new[children[x]] for x in range(first, end) if is_kept[2 * x]]))
            new.append(graph.any_of([new[children[x] ^ 1] for x in range(first, end) if is_kept[2 * x + 1]]))
        (root,) = simplify.coalesce(graph, [new[-2 + self.logic.negated]])
        return self if root <= TRUE else Valued.of(_logic(graph, root), self.probabilities, self.ceilings, loss)
