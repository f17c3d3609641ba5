"""Stochastic expressions and parameters, with the operators of the Open-PSA standard."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TypeAlias

from bddfta.definition import Definition
from bddfta.errors import Location, ModelError
from bddfta.traversal import Nested, postorder

MAX_NESTING = 250
_OUTLINE_WIDTH = 11  # arguments that `repr` shows: all those of the longest built-in, `periodic-test`
_OUTLINE_DEPTH = 5  # the levels of an expression that its hash and its repr show

_MANY = range(1, 1 << 30)
_UNARY = ("neg", "abs", "acos", "asin", "atan", "cos", "cosh", "exp", "log", "log10", "sin", "sinh", "tan", "tanh")

# The numbers of arguments that each operator of the standard takes. A `switch` holds condition, value, ..., default;
# a `histogram` holds its lower end, then the upper end and the value of each bin.
STANDARD_ARITY: dict[str, range | tuple[int, ...]] = {
    **dict.fromkeys((*_UNARY, "sqrt", "ceil", "floor", "not"), (1,)),
    **dict.fromkeys(("add", "sub", "mul", "div", "min", "max", "mean", "and", "or"), _MANY),
    **dict.fromkeys(("mod", "pow", "eq", "df", "lt", "gt", "leq", "geq", "exponential"), (2,)),
    **dict.fromkeys(("uniform-deviate", "normal-deviate", "gamma-deviate", "beta-deviate"), (2,)),
    **dict.fromkeys(("pi", "system-mission-time", "parameter", "test-initiating-event", "test-functional-event"), (0,)),
    "lognormal-deviate": (2, 3),
    "histogram": range(3, 1 << 30, 2),
    "ite": (3,),
    "switch": range(1, 1 << 30, 2),
    "GLM": (4,),
    "Weibull": (4,),
    "periodic-test": (4, 5, 11),
}
# Component models that the standard's operators cannot express without losing digits, or the failure rate.
ARITY = STANDARD_ARITY | {
    **dict.fromkeys(("mean-between-tests", "monitored", "demands"), (2,)),
    **dict.fromkeys(("tested", "linear-repair", "lognormal-life"), (3,)),
    "proof-tested": (2, 3),
    "cold-standby": range(2, 66),
    "computed": range(1 << 30),
}
DEVIATES = frozenset(name for name in ARITY if name.endswith("-deviate")) | {"histogram"}


class Numeric:
    """Anything that has a value: combine with `+`, `-`, `*` and `/`."""

    __slots__ = ()

    def __add__(self, other: "Numeric | float") -> "Expression":
        return _chained("add", self, other)

    def __radd__(self, other: float) -> "Expression":
        return _chained("add", other, self)

    def __sub__(self, other: "Numeric | float") -> "Expression":
        return _chained("sub", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return apply("sub", other, self)

    def __mul__(self, other: "Numeric | float") -> "Expression":
        return _chained("mul", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return _chained("mul", other, self)

    def __truediv__(self, other: "Numeric | float") -> "Expression":
        return _chained("div", self, other)

    def __rtruediv__(self, other: float) -> "Expression":
        return apply("div", other, self)


@dataclass(frozen=True, slots=True)
class Expression(Numeric, Nested):
    """An operator of `ARITY` over numbers and other expressions.

    `name` is the parameter that is meant, the event that is tested (for `state`), or a deviate's correlation class.
    A minimum has one if a setting put it there.
    """

    operator: str
    arguments: "tuple[Quantity, ...]" = ()
    name: str = ""
    state: str = ""
    # The parameter that an expression built in Python brings along, until a model takes it in.
    definition: "Parameter | None" = field(default=None, compare=False, repr=False)

    # One built in Python may be of any depth, so none of these follows its arguments down by recursion.

    def nested(self) -> list["Expression"]:
        held = (*self.arguments, None if self.definition is None else self.definition.value)
        return [inner for inner in held if isinstance(inner, Expression)]

    def __eq__(self, other: object) -> bool:
        pending: list[tuple[object, object]] = [(self, other)]
        seen: set[tuple[int, int]] = set()
        for a, b in pending:
            if a is b or (id(a), id(b)) in seen:
                continue
            if type(a) is not Expression or type(b) is not Expression:
                if a is self or a != b:
                    return False
            elif (a.operator, a.name, a.state, len(a.arguments)) != (b.operator, b.name, b.state, len(b.arguments)):
                return False
            else:
                seen.add((id(a), id(b)))
                pending += zip(a.arguments, b.arguments, strict=True)
        return True

    def __hash__(self) -> int:
        return hash(self._outline(_OUTLINE_DEPTH))

    def _outline(self, depth: int) -> tuple[object, ...]:
        inner = [x._outline(depth - 1) if isinstance(x, Expression) else x for x in self.arguments] if depth else ()
        return self.operator, self.name, *inner

    def __repr__(self, depth: int = _OUTLINE_DEPTH) -> str:
        shown = self.arguments[: _OUTLINE_WIDTH if depth else 0]
        inner = (Expression.__repr__(x, depth - 1) if isinstance(x, Expression) else repr(x) for x in shown)
        parts = [
            *inner,
            *["..."] * (len(shown) < len(self.arguments)),
            *map(repr, filter(None, (self.name, self.state))),
        ]
        return f"{self.operator}({', '.join(parts)})"


Quantity: TypeAlias = Expression | float

MISSION_TIME = Expression("system-mission-time")


@dataclass(eq=False, slots=True, init=False)
class Parameter(Definition, Numeric):
    """A named value. When it is uncertain, everything that uses it gets the same draw."""

    value: Quantity
    unit: str = ""

    def __init__(
        self,
        name: str,
        value: Numeric | float,
        unit: str = "",
        *,
        label: str = "",
        attributes: dict[str, str] | None = None,
        where: Location | None = None,
    ) -> None:
        self.name, self.label, self.attributes, self.where = name, label, attributes or {}, where
        self.value, self.unit = quantity(value), unit


class Fraction(Parameter):
    """A share of a whole, such as a common cause factor or the split at a fork. Its samples are held to [0, 1]."""

    __slots__ = ()

    @property
    def kind(self) -> str:
        return "parameter"


class StrictFraction(Fraction):
    """A fraction that cannot be a weight or a frequency, and so is refused outside [0, 1] whatever has set it."""

    __slots__ = ()


def quantity(value: Numeric | float) -> Quantity:
    """How an expression refers to `value`: a parameter by its name."""
    if type(value) is float or isinstance(value, Expression):
        return value
    if isinstance(value, Parameter):
        return Expression("parameter", name=value.name, definition=value)
    if isinstance(value, Real):
        return float(value)
    raise ModelError(f"{value!r} is not a number, a parameter or an expression")


def apply(operator: str, *arguments: Numeric | float, name: str = "") -> Expression:
    return Expression(operator, tuple(map(quantity, arguments)), name)


def _chained(operator: str, left: Numeric | float, right: Numeric | float) -> Expression:
    """a + b + c as one operator of three arguments, so that a long sum is not nested as deeply as it is long."""
    # 1 - x stays a pair, since that form is evaluated without losing digits.
    if isinstance(left, Expression) and left.operator == operator and (operator, left.arguments[0]) != ("sub", 1.0):
        return Expression(operator, (*left.arguments, quantity(right)))
    if isinstance(right, Expression) and right.operator == operator and operator in ("add", "mul"):
        return Expression(operator, (quantity(left), *right.arguments))
    return apply(operator, left, right)


def subexpressions(value: Quantity | None) -> Iterator[Expression]:
    """Each expression written inside `value`, itself included, without entering the parameters that it names."""
    pending = [(value, 0)] if isinstance(value, Expression) else []
    seen: set[int] = set()
    while pending:
        expression, depth = pending.pop()
        if depth > MAX_NESTING:
            raise ModelError(f"an expression is nested more than {MAX_NESTING} deep; name its parts as parameters")
        if id(expression) not in seen:
            seen.add(id(expression))
            yield expression
            pending += [(x, depth + 1) for x in reversed(expression.arguments) if isinstance(x, Expression)]


def parameters_in(value: Quantity | None) -> list[str]:
    return [expression.name for expression in subexpressions(value) if expression.operator == "parameter"]


def operators_under(value: Quantity | None, parameters: Mapping[str, Parameter]) -> set[str]:
    """The operators of `value`, and of all the parameters that it depends on."""
    keys = postorder(parameters_in(value), lambda key: parameters_in(parameters[key].value))
    return {x.operator for root in (value, *(parameters[key].value for key in keys)) for x in subexpressions(root)}
