"""The values of a model as the cells of a spreadsheet, so that the page can follow a change to all that depends on it.

A cell holds the number that the solver used. The page computes it again only if the reader changes something under it.
"""

from collections.abc import Hashable
from math import isfinite, nan
from typing import NamedTuple

from bddfta.definition import Definition
from bddfta.errors import ModelError
from bddfta.model.events import BasicEvent
from bddfta.stochastic.expressions import Expression, Parameter, Quantity, StrictFraction, parameters_in
from bddfta.targets.values import Values
from bddfta.traversal import postorder

# What live_engine.js computes, beside "copy" and "complement".
_OPERATORS = frozenset(
    {"add", "sub", "mul", "div", "neg", "pow", "min", "max", "mean", "exp", "log", "log10", "sqrt", "abs"}
) | {"exponential"}
# The mean of each of these, by its number of arguments, is the first one.
_GIVEN_BY_THEIR_MEAN = {("lognormal-deviate", 3), ("normal-deviate", 2)}
_DEEPEST = 100  # levels of one expression; what lies below is not followed


class Cell(NamedTuple):
    """`kind` is "event", "parameter" or "frequency" for the value of what has that `name`, and otherwise empty."""

    value: float
    complement: float  # 1 - value, with all its digits
    operator: str = ""
    arguments: tuple[int, ...] = ()
    kind: str = ""
    name: str = ""
    is_fraction: bool = False  # whether the page must refuse a value outside [0, 1], as the solver does


class Sheet:
    """Each cell comes after its arguments. `beyond` has a value that the page cannot compute, by parameter in it."""

    def __init__(self, values: Values) -> None:
        self._values, self._parameters = values, values.model.parameters
        self.cells: list[Cell] = []
        self.beyond: dict[str, str] = {}
        self._places: dict[Hashable, int] = {}
        self._of_parameters: dict[str, int] = {}

    def of_probability(self, event: BasicEvent) -> int:
        if event not in self._places:
            q, not_q = self._values.probability(event)
            self._named(event, "event", event, event.probability, float(q), float(not_q))
        return self._places[event]

    def of_weight(self, holder: BasicEvent | Parameter, kind: str = "") -> int:
        """A frequency, or a factor that a path collects."""
        quantity = holder.probability if isinstance(holder, BasicEvent) else holder.value
        if (key := (kind, holder.name, quantity)) not in self._places:
            value = self._value(quantity, holder)
            self._named(key, kind, holder, quantity, value, 1 - value)
        return self._places[key]

    def _named(
        self, key: Hashable, kind: str, owner: Definition, quantity: Quantity | None, value: float, complement: float
    ) -> None:
        for inner in postorder(parameters_in(quantity), self._needs, self._of_parameters):
            parameter = self._parameters[inner]
            own = self._value(parameter.value, parameter)
            cell = Cell(own, 1 - own, kind="parameter", name=parameter.name)
            cell = cell._replace(is_fraction=isinstance(parameter, StrictFraction))
            self._of_parameters[inner] = self._add(cell, parameter.value, parameter)
        self._places[key] = self._add(Cell(value, complement, kind=kind, name=owner.name * bool(kind)), quantity, owner)

    def _needs(self, key: str) -> list[str]:
        return parameters_in(self._parameters[key].value)

    def _add(self, cell: Cell, quantity: Quantity | None, owner: Definition) -> int:
        if quantity is not None and parameters_in(quantity):
            cell = cell._replace(operator="copy", arguments=(self._of_expression(quantity, owner),))
        self.cells.append(cell)
        return len(self.cells) - 1

    def _of_expression(self, quantity: Quantity, owner: Definition, depth: int = 0) -> int:
        if isinstance(quantity, Expression) and quantity.operator == "parameter":
            return self._of_parameters[quantity.name]
        value = self._value(quantity, owner)
        cell = Cell(value, 1 - value)
        if isinstance(quantity, Expression) and parameters_in(quantity):
            operator, arguments = quantity.operator if depth < _DEEPEST else "", quantity.arguments
            if (operator, len(arguments)) in _GIVEN_BY_THEIR_MEAN:
                operator, arguments = "copy", arguments[:1]
            elif operator == "sub" and len(arguments) == 2 and arguments[0] == 1.0:
                operator, arguments = "complement", arguments[1:]
            elif operator not in _OPERATORS:
                operator, arguments = "", ()
                for key in self._values.model.parameters_under(quantity):
                    self.beyond.setdefault(self._parameters[key].name, owner.name)
            places = [self._of_expression(x, owner, depth + 1) for x in arguments]
            cell = cell._replace(operator=operator, arguments=tuple(places))
        self.cells.append(cell)
        return len(self.cells) - 1

    def _value(self, quantity: Quantity | None, owner: Definition) -> float:
        """NaN for a value that no result needs, such as one in a branch of an 'ite' that is not taken."""
        try:
            value = nan if quantity is None else float(self._values.evaluator.value(quantity, owner))
        except ModelError:
            return nan
        return value if isfinite(value) else nan
