"""The parameters of an event that do not say how often it fails: repairs, tests, times, shapes and spreads."""

from collections.abc import Container, Iterator

from bddfta.model.dynamic_gates import dormancy_name
from bddfta.model.markov_components import chain_of
from bddfta.model.model import Model
from bddfta.stochastic.built_ins import BUILT_INS
from bddfta.stochastic.expressions import Expression, Quantity
from bddfta.traversal import postorder

# Which arguments of an operator say how often something fails. Of any other failure model it is the first, and of any
# other operator all.
_FAILURE_ARGUMENTS = {
    "GLM": slice(2),
    "Weibull": slice(0),
    "lognormal-life": slice(0),
    "cold-standby": slice(1, None),
    "normal-deviate": slice(1),
    "gamma-deviate": slice(1, 2),
    "beta-deviate": slice(0),
    "histogram": slice(2, None, 2),
    "div": slice(1),
}


def split_parameters(model: Model) -> dict[str, tuple[set[str], set[str]]]:
    """For each basic event that has parameters: those that say how often it fails, and its side parameters.

    The common cause groups of `model` are expanded. Their factors only divide the total, so they are side parameters.
    """
    factors = {name for group in model.expansions.values() for name in group.parameters if name != group.total}

    def inner(name: str) -> Iterator[str]:
        return _failure_parameters(model.parameters[name].value, factors)

    found = {}
    for name, event in model.basic_events.items():
        everything = set(model.parameters_under(event.probability))
        if dormancy := model.parameters.get(dormancy_name(name)):
            everything.update(model.parameters_under(dormancy.value))
        if everything:
            of_failure = set(postorder(_failure_parameters(event.probability, factors), inner))
            found[name] = of_failure, everything - of_failure
    return found


def _failure_parameters(value: Quantity | None, left_out: Container[str]) -> Iterator[str]:
    pending = [value]
    seen: set[int] = set()
    while pending:
        expression = pending.pop()
        if not isinstance(expression, Expression) or id(expression) in seen:
            continue
        seen.add(id(expression))
        if expression.operator != "parameter":
            pending += _failure_arguments(expression)
        elif expression.name not in left_out:
            yield expression.name


def _failure_arguments(expression: Expression) -> tuple[Quantity, ...]:
    operator, arguments = expression.operator, expression.arguments
    if chain := chain_of(expression):
        repairs = chain.repairs()
        return tuple(rate for place, rate in enumerate(arguments[1:]) if place not in repairs)
    if operator == "periodic-test" and len(arguments) == 11:
        return arguments[:2]  # the full form has a second rate, for the time of the test
    if operator == "lognormal-deviate":
        return arguments[:1] if len(arguments) == 3 else ()  # a mean comes with an error factor, and mu with sigma
    if operator in _FAILURE_ARGUMENTS:
        return arguments[_FAILURE_ARGUMENTS[operator]]
    return arguments[:1] if operator in BUILT_INS else arguments
