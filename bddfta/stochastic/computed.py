"""Probabilities that no operator of the standard can express, and that code of their own computes."""

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bddfta.definition import Definition
from bddfta.errors import ModelError
from bddfta.stochastic.built_ins import REPAIRED, Unavailability
from bddfta.stochastic.expressions import MISSION_TIME, Expression, Parameter, Quantity, parameters_in, subexpressions
from bddfta.traversal import postorder

if TYPE_CHECKING:
    from bddfta.stochastic.evaluation import Evaluator

COMPUTED = "computed"


class Source(ABC):
    """The code behind a computed expression."""

    what = "a computed value"  # for messages
    is_repaired = False

    @abstractmethod
    def compute(self, expression: "Computed", evaluator: "Evaluator", owner: Definition) -> Unavailability:
        """q, 1 - q and the slope of q in time, for the evaluator's instants and samples."""


@dataclass(frozen=True, slots=True)
class Computed(Expression):
    """The `arguments` are all that the value depends on, so that its parameters and deviates can be found."""

    source: Source | None = None

    def compute(self, evaluator: "Evaluator", owner: Definition) -> Unavailability:
        assert self.source is not None
        return self.source.compute(self, evaluator, owner)


class UnsetError(ModelError):
    """A parameter still has no value. That is no error until a result needs it."""


class _Unset(Source):
    what = "a parameter without a value"

    def compute(self, expression: Computed, evaluator: "Evaluator", owner: Definition) -> Unavailability:
        message = f"the parameter '{owner.name}' has no value; give it one with --set {owner.name}=VALUE"
        raise UnsetError(message, owner.where)


UNSET = Computed(COMPUTED, source=_Unset())


def made_of(
    value: Quantity | None, parameters: Mapping[str, Parameter], given: Container[str] = ()
) -> list[Expression]:
    """The expressions that a value is made of, through the parameters that are not `given`."""

    def definition(key: str) -> Quantity | None:
        return None if parameters[key].name in given else parameters[key].value

    keys = postorder(parameters_in(value), lambda key: parameters_in(definition(key)))
    return [x for root in (value, *map(definition, keys)) for x in subexpressions(root)]


def resolved(value: Quantity | None, parameters: Mapping[str, Parameter]) -> Quantity | None:
    """The value itself, or if it only names a parameter, what that holds."""
    while isinstance(value, Expression) and value.operator == "parameter":
        value = parameters[value.name].value
    return value


def moves_with_time(value: Quantity, evaluator: "Evaluator") -> bool:
    return any(x.operator == MISSION_TIME.operator for x in made_of(value, evaluator.parameters, evaluator.given))


def changes(value: Quantity | None, evaluator: "Evaluator") -> bool:
    """Whether it moves with time, or is a steady unavailability, which stands for failures and repairs that go on."""
    operators = {x.operator for x in made_of(value, evaluator.parameters, evaluator.given)}
    return MISSION_TIME.operator in operators or not operators.isdisjoint(REPAIRED)
