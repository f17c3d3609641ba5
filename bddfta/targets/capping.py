"""A probability that a factor takes past 1 is held at 1.

That is decided where a value is known: by `what_if` for the model's own values, and by the plan for those that a scope,
a path or a phase makes. So a parameter that has been multiplied keeps a mark, which `convert` saves with it.
"""

from dataclasses import replace

from bddfta.errors import ModelError
from bddfta.model.model import Model
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import Expression, Parameter, Quantity, apply, quantity, subexpressions

WAS_MULTIPLIED = "was-multiplied"  # the attribute of a parameter that a setting has given a factor

_OF_A_FACTOR = "factor"  # tells our minimum from one that the analyst wrote


def at_most_one(value: Quantity) -> Expression:
    """A plain 1 would look like a value that the analyst has yet to give."""
    return apply("min", 1.0, value, name=_OF_A_FACTOR)


def is_above_one(evaluator: Evaluator, value: Quantity) -> bool:
    try:
        return bool(evaluator.value(value, Parameter("factor", value)) > 1)
    except ModelError:
        return False  # it is reported when it is used


class Caps:
    """For one model, whose parameters must keep their values meanwhile. `reached` gains each name that is held at 1."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._evaluator = Evaluator(model.parameters, model.mission_time)
        self._multiplied = {x.name for x in model.parameters.values() if WAS_MULTIPLIED in x.attributes}
        self._totals = model.common_cause_totals()
        self.reached: dict[str, None] = {}

    def of_event(self, name: str, value: Quantity) -> Quantity:
        if self.needs_a_cap(value) and not self._model.is_frequency(name):
            value = at_most_one(value)
        self._note(name, value)
        return value

    def of_parameter(self, name: str, value: Quantity) -> Quantity:
        """Only the total of a common cause group is known to be a probability."""
        if name in self._totals:
            is_own_factor_too_large = name in self._multiplied and is_above_one(self._evaluator, value)
            if is_own_factor_too_large or self.needs_a_cap(value):
                value = at_most_one(value)
        self._note(name, value)
        return value

    def needs_a_cap(self, value: Quantity) -> bool:
        """Only a factor stops at 1. Any other value past it is refused when it is used."""
        if not self._multiplied:
            return False
        names = (self._model.parameters[key].name for key in self._model.parameters_under(value))
        return not self._multiplied.isdisjoint(names) and is_above_one(self._evaluator, value)

    def _note(self, name: str, value: Quantity) -> None:
        caps = (x for x in subexpressions(value) if x.operator == "min" and x.name == _OF_A_FACTOR)
        if any(is_above_one(self._evaluator, cap.arguments[1]) for cap in caps):
            self.reached[name] = None


def cap_own_values(model: Model) -> list[str]:
    """Hold at 1 what follows the multiplied parameters, under the model's own values. Returns the names."""
    caps = Caps(model)
    if any(caps.needs_a_cap(quantity(group.probability)) for group in model.common_cause_groups.values()):
        model.expand()  # only then is the total of a group a parameter
    # The totals come first, since the events of their groups are computed from them.
    capped = []
    caps, totals = Caps(model), model.common_cause_totals()
    for total in [x for name, x in model.parameters.items() if name in totals]:
        value = caps.of_parameter(total.name, total.value)
        if value is not total.value:
            model.parameters[total.name] = replace(total, value=value)
            capped.append(total.name)
    caps = Caps(model)
    for name, event in model.basic_events.items():
        if isinstance(event.probability, Expression):
            value = caps.of_event(name, event.probability)
            if value is not event.probability:
                model.basic_events[name] = replace(event, probability=value)
                capped.append(name)
    return capped
