"""The values of expressions: for one case, or for arrays of samples or instants at once."""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from bddfta.definition import Definition
from bddfta.errors import ModelError
from bddfta.stochastic import deviates
from bddfta.stochastic.built_ins import (
    BUILT_INS,
    FIRST_ORDER,
    POSITIVE,
    PROOF_TESTED,
    Domain,
    Unavailability,
    between_tests,
    built_in,
)
from bddfta.stochastic.computed import Computed
from bddfta.stochastic.expressions import (
    DEVIATES,
    Expression,
    Fraction,
    Parameter,
    Quantity,
    StrictFraction,
    parameters_in,
    subexpressions,
)
from bddfta.stochastic.markov import Value
from bddfta.traversal import postorder

_UNARY: dict[str, Callable[[Value], Value]] = {
    **{name: getattr(np, name) for name in ("abs", "acos", "asin", "atan", "cos", "cosh", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "sinh", "tan", "tanh", "sqrt", "ceil", "floor")},
    "neg": np.negative,
    "not": np.logical_not,
}
_FOLDS: dict[str, Callable[[Value, Value], Value]] = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "mod": np.fmod, "pow": np.power},
    **{"min": np.minimum, "max": np.maximum, "and": np.logical_and, "or": np.logical_or},
    **{"eq": np.equal, "df": np.not_equal, "lt": np.less, "gt": np.greater},
    **{"leq": np.less_equal, "geq": np.greater_equal},
}
PROBABILITY_RANGE = Domain("probability", 0, 1)
FREQUENCY_RANGE = Domain("frequency")
_FRACTION_RANGE = Domain("value", 0, 1)


class Evaluator:
    """Evaluates expressions under one mission time, computing each parameter once.

    `given` replaces parameters, by name. With `draw`, which returns the uniform numbers of a named stream, deviates are
    sampled; samples outside their domain are then clipped, and counted in `clipped`. If it `follows_tests`, as in
    a curve, a proof-tested component has its value at the instant, and otherwise its mean between two tests.
    """

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        mission_time: Value,
        given: Mapping[str, Value] | None = None,
        draw: Callable[[str], Value] | None = None,
        *,
        follows_tests: bool = False,
    ) -> None:
        self.mission_time = mission_time
        self.follows_tests = follows_tests
        self.given = given or {}
        self._outside: dict[str, Value] = {}  # by owner: which samples were clipped
        self.parameters = parameters
        self._draw = draw
        self._values: dict[str, Value] = {}
        # By identity: thousands of common cause events share one expression. It is kept, so that its id stays its own.
        self._shared: dict[int, tuple[Quantity, tuple[Value, Value]]] = {}

    def at(self, mission_time: Value) -> "Evaluator":
        """The same values and samples at other instants."""
        return Evaluator(self.parameters, mission_time, self.given, self._draw, follows_tests=self.follows_tests)

    @property
    def clipped(self) -> dict[str, int]:
        """For each event or parameter, in how many samples it was clipped, however often it was evaluated."""
        return {name: int(outside.sum()) for name, outside in self._outside.items()}

    def value(self, quantity: Quantity, owner: Definition, domain: Domain | None = None, active: Value = True) -> Value:
        """The value of `quantity`, which belongs to the event or parameter `owner`. It matters only where `active`."""
        value = quantity
        if isinstance(quantity, Expression):
            with np.errstate(all="ignore"):
                value = self._prepared(quantity, owner).value(quantity, active)
            value = (
                self._as_fraction(value, owner) if isinstance(owner, Fraction) and quantity is owner.value else value
            )
        return self.within(value, domain, owner) if domain else value

    def probability(self, quantity: Quantity, owner: Definition) -> tuple[Value, Value]:
        """q and 1 - q, each with all its digits where the expression allows."""
        if type(quantity) is float and 0 <= quantity <= 1:
            return quantity, 1 - quantity
        if (model := self.component(quantity, owner)) is not None:
            return model[:2]
        if self._draw is not None:  # each owner draws from its own stream
            return self._probability(quantity, owner)
        if id(quantity) not in self._shared:
            self._shared[id(quantity)] = quantity, self._probability(quantity, owner)
        return self._shared[id(quantity)][1]

    def _probability(self, quantity: Quantity, owner: Definition) -> tuple[Value, Value]:
        inner, inner_owner = self._resolved(quantity, owner)
        q = self.value(quantity, owner, PROBABILITY_RANGE)
        if isinstance(inner, Expression) and (rest := _subtracted_from_one(inner)) is not None:
            return q, np.clip(self.value(rest, inner_owner), 0, 1) if self._draw is None else 1 - q
        return q, 1 - q

    def component(self, quantity: Quantity, owner: Definition, active: Value = True) -> Unavailability | None:
        """q, 1 - q and the failure intensity, if `quantity` is one of the built-in failure models."""
        inner, owner = self._resolved(quantity, owner)
        if isinstance(inner, Computed):
            return inner.compute(self, owner)
        if not isinstance(inner, Expression) or inner.operator not in BUILT_INS:
            return None
        with np.errstate(all="ignore"):
            return self._prepared(inner, owner).component(inner, active)

    def branches(self, choice: Expression, owner: Definition, active: Value) -> list[tuple[Quantity, Value]]:
        """Each branch that an `ite` or a `switch` takes, with the cases in which it does."""
        with np.errstate(all="ignore"):
            return list(self._prepared(choice, owner).branches(choice.arguments, active))

    def within(self, value: Value, domain: Domain, owner: Definition, active: Value = True) -> Value:
        """`value`, checked against its domain wherever `active` holds."""
        inside = np.isfinite(value) & (value >= domain.low) & (value <= domain.high)
        if inside.all():
            return value
        outside = ~inside & active
        if outside.any():
            if self._draw is None or np.ndim(value) == 0 or not np.isfinite(value).all():
                offending = float(np.broadcast_to(value, outside.shape)[outside][0])
                raise _error(owner, f"the {domain.what} is {offending!r}, but must be {_describe(domain)}")
            self._outside[owner.name] = outside | self._outside.get(owner.name, False)
        return np.clip(np.nan_to_num(value), domain.low, domain.high)

    def _as_fraction(self, value: Value, owner: Fraction) -> Value:
        """Event trees also collect frequencies and weights, so a value whose mean is above 1 is taken for one."""
        if isinstance(owner, StrictFraction):
            return self.within(value, _FRACTION_RANGE, owner)
        if self._draw is None or np.ndim(value) == 0:
            return value
        if np.any(Evaluator(self.parameters, self.mission_time, self.given).value(owner.value, owner) > 1):
            return value
        return self.within(value, PROBABILITY_RANGE, owner)

    def _resolved(self, quantity: Quantity, owner: Definition) -> tuple[Quantity, Definition]:
        while isinstance(quantity, Expression) and quantity.operator == "parameter":
            parameter = self.parameters[quantity.name]
            if parameter.name in self.given:
                break
            quantity, owner = parameter.value, parameter
        return quantity, owner

    def _prepared(self, expression: Expression, owner: Definition) -> "_Computation":
        for key in postorder(parameters_in(expression), self._needs, self._values):
            parameter = self.parameters[key]
            if parameter.name in self.given:
                value = self.given[parameter.name]
                self._values[key] = (
                    self._as_fraction(value, parameter) if isinstance(parameter, StrictFraction) else value
                )
            else:
                value = _Computation(self, parameter.value, parameter).value(parameter.value, True)
                self._values[key] = self._as_fraction(value, parameter) if isinstance(parameter, Fraction) else value
        return _Computation(self, expression, owner)

    def _needs(self, key: str) -> list[str]:
        parameter = self.parameters[key]
        return [] if parameter.name in self.given else parameters_in(parameter.value)


class _Computation:
    """The evaluation of one definition. `active` marks the samples for which a conditional takes the branch."""

    def __init__(self, evaluator: Evaluator, root: Quantity, owner: Definition) -> None:
        self.evaluator, self.root, self.owner = evaluator, root, owner

    def value(self, expression: Quantity, active: Value) -> Value:
        if not isinstance(expression, Expression):
            return expression
        if isinstance(expression, Computed):
            return expression.compute(self.evaluator, self.owner)[0]
        operator = expression.operator
        match operator:
            case "parameter":
                return self.evaluator._values[expression.name]
            case "system-mission-time":
                return self.evaluator.mission_time
            case "pi":
                return np.pi
            case "test-initiating-event" | "test-functional-event":
                return 0.0  # walking an event tree replaces the tests that are true
            case "ite" | "switch":
                return self._choice(expression.arguments, active)
        if operator in BUILT_INS:
            return self.component(expression, active)[0]
        if operator in DEVIATES:
            return self._deviate(expression, active)
        rest = _subtracted_from_one(expression)
        if isinstance(rest, Expression) and rest.operator == "exp":
            return self._finite(-np.expm1(self.value(rest.arguments[0], active)), "exp", active)
        if isinstance(rest, Expression) and rest.operator in BUILT_INS:
            return self.component(rest, active)[1]
        values = [self.value(argument, active) for argument in expression.arguments]
        if operator in _UNARY:
            result = _UNARY[operator](values[0])
        elif operator == "mean":
            result = sum(values) / len(values)
        else:
            result = reduce(_FOLDS[operator], values, *([operator == "and"] if operator in ("and", "or") else []))
        return self._finite(result * 1.0, operator, active)

    def component(self, expression: Expression, active: Value) -> Unavailability:
        function, domains, _ = built_in(expression.operator, len(expression.arguments))
        arguments = self._arguments(expression, domains, active)
        if expression.operator == "periodic-test" and len(arguments) == 11:
            self._require(arguments[6] <= arguments[3], "the test lasts longer than the test interval", active)
        is_followed = expression.operator == PROOF_TESTED and self.evaluator.follows_tests
        if is_followed:
            self._require(arguments[1] > 0, "a curve follows its tests, so the test interval must be positive", active)
            function, arguments = between_tests, [self.evaluator.mission_time, *arguments]
        failed, working, intensity = function(*map(np.asarray, arguments))
        self._finite(failed, expression.operator, active)
        if expression.operator in FIRST_ORDER and not is_followed:
            failed = self.evaluator.within(failed, PROBABILITY_RANGE, self.owner, active)
        return np.minimum(failed, 1.0), np.clip(working, 0.0, 1.0), intensity

    def _arguments(self, expression: Expression, domains: tuple[Domain, ...], active: Value) -> list[Value]:
        return [
            self.evaluator.within(self.value(argument, active), domain, self.owner, active)
            for argument, domain in zip(expression.arguments, domains, strict=True)
        ]

    def branches(self, arguments: tuple[Quantity, ...], active: Value) -> Iterator[tuple[Quantity, Value]]:
        for condition, branch in zip((*arguments[:-1:2], 1.0), (*arguments[1::2], arguments[-1]), strict=True):
            taken = np.logical_and(self.value(condition, active), active)
            if taken.any():
                yield branch, taken
                active = np.logical_and(active, ~taken)
            if not np.any(active):
                break

    def _choice(self, arguments: tuple[Quantity, ...], active: Value) -> Value:
        result: Value = 0.0
        for branch, taken in self.branches(arguments, active):
            result = np.where(taken, self.value(branch, taken), result)
        return result

    def _deviate(self, expression: Expression, active: Value) -> Value:
        operator = expression.operator
        arguments = self._arguments(expression, deviates.domains(operator, len(expression.arguments)), active)
        if operator == "uniform-deviate":
            self._require(arguments[0] <= arguments[1], "the ends of the uniform deviate are reversed", active)
        if operator == "histogram":
            for low, high in zip([arguments[0], *arguments[1::2]], arguments[1::2], strict=False):
                self._require(low < high, "the ends of the histogram's bins must increase", active)
        if self.evaluator._draw is None:
            return self._finite(deviates.mean(operator, arguments), operator, active)
        level = self.evaluator._draw(self._stream(expression))
        return self._finite(deviates.quantile(operator, arguments, level), operator, active)

    def _stream(self, deviate: Expression) -> str:
        """Draws are named, not numbered, so that they agree between files, processes and choices of targets."""
        if deviate.name:
            return f"class {deviate.name}"
        own = [id(x) for x in subexpressions(self.root) if x.operator in DEVIATES]
        kind = "Parameter" if isinstance(self.owner, Parameter) else type(self.owner).__name__
        return f"{kind} {self.owner.name} {own.index(id(deviate))}"

    def _finite(self, value: Value, operator: str, active: Value) -> Value:
        self._require(np.isfinite(value), f"an argument of '{operator}' is outside its domain", active)
        return value

    def _require(self, holds: Any, complaint: str, active: Value) -> None:
        if np.any(np.logical_and(np.logical_not(holds), active)):
            raise _error(self.owner, complaint)


def _subtracted_from_one(expression: Expression) -> Quantity | None:
    arguments = expression.arguments
    return arguments[1] if expression.operator == "sub" and len(arguments) == 2 and arguments[0] == 1.0 else None


def _describe(domain: Domain) -> str:
    if domain.high < float("inf"):
        return f"in [{domain.low:g}, {domain.high:g}]"
    if domain.low == POSITIVE:
        return "positive"
    return f"a finite number of at least {domain.low:g}" if domain.low > -float("inf") else "finite"


def _error(owner: Definition, complaint: str) -> ModelError:
    return ModelError(f"{owner.kind} '{owner.name}': {complaint}", owner.where)
