"""Flavours: the same fault trees with some events or values replaced."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from bddfta.errors import ModelError
from bddfta.model.dynamic_gates import LEADING_INPUTS
from bddfta.model.exclusive import ExclusiveGroup
from bddfta.model.formulas import Formula, Operand, names_in, negation
from bddfta.model.model import Model
from bddfta.stochastic.expressions import Expression, Quantity, parameters_in
from bddfta.targets.capping import Caps
from bddfta.traversal import postorder


class LogicFlavour:
    """Rewrites formulas so that some events stand for other formulas. None stands for an ignored event.

    What does not change keeps its identity, so it is still compiled only once. `scoped` gives the logic of each gate
    that has settings of its own, and `on_vote` is told of each vote that loses inputs.
    """

    def __init__(
        self,
        model: Model,
        replacements: Mapping[str, Operand | None],
        scoped: Mapping[str, Callable[[], Operand | None]],
        on_vote: Callable[[Formula, list[Operand]], None],
    ) -> None:
        self._model, self._scoped, self._on_vote = model, scoped, on_vote
        ignored = {name: None for name, event in model.house_events.items() if event.state is None}
        self._replacements = {**ignored, **replacements}
        for group in model.exclusive:
            self._replacements |= _excluded(model, group, self._replacements)
        self._done: dict[Operand, Operand | None] = {}
        # Mostly all that is replaced is the initiator, which no gate names. One quick look then saves a traversal.
        if not scoped and len(self._replacements) == 1 and not _is_named_by_a_gate(model, *self._replacements):
            self._done = {name: name for name in model.gates if name not in self._replacements}

    def apply(self, root: Operand) -> Operand | None:
        if not self._replacements and not self._scoped:
            return root
        for node in postorder([root], self._inputs, self._done, _refuse_loop):
            self._done[node] = self._rewritten(node)
        return self._done[root]

    def leaves(self, root: Operand) -> tuple[list[str], list[str]]:
        """The basic events under a formula, and the gates with settings of their own, which are not entered."""
        names = [x for x in postorder([root], self._inputs) if isinstance(x, str) and x not in self._replacements]
        return [x for x in names if x in self._model.basic_events], [x for x in names if x in self._scoped]

    def _inputs(self, node: Operand) -> tuple[Operand, ...]:
        if node in self._scoped:
            return ()
        if isinstance(node, str) and node in self._replacements:
            replacement = self._replacements[node]
            return () if replacement is None else (replacement,)
        return self._model.inputs_of(node)

    def _rewritten(self, node: Operand) -> Operand | None:
        if isinstance(node, str) and node in self._scoped:
            return self._scoped[node]()
        inputs = self._inputs(node)
        results = [self._done[inner] for inner in inputs]
        if isinstance(node, str) and node in self._replacements:
            return results[0] if results else None
        if results == list(inputs):
            return node
        if not isinstance(node, Formula):
            return results[0]
        kept = tuple(result for result in results if result is not None)
        if not kept or None in results[: LEADING_INPUTS.get(node.connective, 0)]:
            return None
        if node.connective in ("atleast", "cardinality") and len(kept) < len(results):
            self._on_vote(node, [inner for inner, result in zip(inputs, results, strict=True) if result is None])
        if node.connective == "imply" and len(kept) == 1:
            return kept[0] if results[0] is None else negation(kept[0])
        return Formula(node.connective, kept, node.min, node.max)


def _is_named_by_a_gate(model: Model, name: str) -> bool:
    for formula in (gate.formula for gate in model.gates.values()):
        is_flat = isinstance(formula, Formula) and Formula not in map(type, formula.inputs)
        if name in (formula.inputs if is_flat and isinstance(formula, Formula) else names_in(formula)):
            return True
    return False


def _excluded(model: Model, group: ExclusiveGroup, replacements: Mapping[str, Operand | None]) -> dict[str, bool]:
    """The members that are false because another is set true."""
    states = {x: model.house_events[x].state for x in group.members if x in model.house_events}
    true = [x for x in group.members if replacements.get(x, states.get(x)) is True]
    if len(true) > 1:
        raise ModelError(f"'{true[0]}' and '{true[1]}' exclude each other, but both are set true", group.where)
    return {x: False for x in group.members if true and x not in true}


def _refuse_loop(chain: list[Operand]) -> None:
    raise ModelError(f"set-gate makes a loop: {' -> '.join(node for node in chain if isinstance(node, str))}")


class ValueFlavour:
    """Rewrites expressions for one point of an event tree: other parameters, and the tests that hold there.

    A parameter that changes becomes one more entry of `model.parameters`, under a key that no file can hold.
    """

    def __init__(
        self,
        model: Model,
        versions: dict[tuple[str, Quantity], str],
        parameters: Mapping[str, Quantity],
        true_tests: set[Expression],
        caps: Caps,
    ) -> None:
        self._caps = caps
        self._model, self._versions, self._parameters, self._true_tests = model, versions, parameters, true_tests
        self._keys: dict[str, str] = {}

    def apply(self, value: Quantity) -> Quantity:
        for key in postorder(parameters_in(value), self._needs, self._keys):
            self._keys[key] = self._version(key)
        return self._rewritten(value)

    def frozen(self, value: Quantity) -> Quantity:
        """`value` as it is here, out of the reach of later changes, so that a parameter can be set from itself."""
        bound = self.apply(value)
        keys = {key: self._stored(key, self._model.parameters[key].value) for key in parameters_in(bound)}
        return renamed(bound, {key: x for key, x in keys.items() if key == self._model.parameters[key].name}, set())

    def _needs(self, key: str) -> list[str]:
        is_version = key != self._model.parameters[key].name
        return [] if is_version or key in self._parameters else parameters_in(self._model.parameters[key].value)

    def _version(self, key: str) -> str:
        parameter = self._model.parameters[key]
        if key != parameter.name:
            return key
        value = self._parameters[key] if key in self._parameters else self._rewritten(parameter.value)
        return key if value == parameter.value else self._stored(key, value)

    def _stored(self, key: str, value: Quantity) -> str:
        original = self._model.parameters[key]
        version = self._versions.setdefault((original.name, value), f"{original.name}\0{len(self._versions)}")
        if version not in self._model.parameters:
            self._model.parameters[version] = replace(original, value=self._caps.of_parameter(original.name, value))
        return version

    def _rewritten(self, value: Quantity) -> Quantity:
        return renamed(value, self._keys, self._true_tests)


def renamed(value: Quantity, keys: Mapping[str, str], true_tests: set[Expression]) -> Quantity:
    """`value` with other keys for some of the parameters that it names, and 1 for the tests that hold."""
    if not isinstance(value, Expression):
        return value
    if value.operator == "parameter":
        return replace(value, name=keys.get(value.name, value.name))
    if value.operator.startswith("test-"):
        return 1.0 if value in true_tests else value
    arguments = tuple(renamed(argument, keys, true_tests) for argument in value.arguments)
    return value if arguments == value.arguments else replace(value, arguments=arguments)
