"""The events of common cause groups for a whole life: each with its share of the failure rate.

Open-PSA's groups split the probability. That is the same only while it is small: in the end a member would have failed
alone with the probability 1 - beta, or with the others with beta, and so might never fail at all.
"""

from collections.abc import Iterable
from dataclasses import replace

from bddfta.analysis.time.lifetime import NoLifetimeError
from bddfta.model.common_cause import TOTAL
from bddfta.model.events import BasicEvent
from bddfta.stochastic.computed import changes, resolved
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import Expression, Quantity, apply, parameters_in

# For each failure model, the places of the arguments that a share multiplies.
_SHARED = {"exponential": (0,), "GLM": (0, 1), "monitored": (0,), "linear-repair": (0,)}


def with_split_rates(events: Iterable[BasicEvent], evaluator: Evaluator) -> dict[str, BasicEvent]:
    """Those of the events that are a share of a group's total which changes with time, each in its new form."""
    split = {}
    for event in events:
        if not _is_a_share_of_a_life(event, evaluator):
            continue
        life, share = life_and_share(event.probability, evaluator)
        value = None if life is None else _share_of(life, share)
        if value is None:
            raise NoLifetimeError(
                f"it needs the share of the failure rate that goes to the common cause event '{event.name}', "
                "and the total of its group is no exponential, Weibull or repairable model"
            )
        split[event.name] = replace(event, probability=value)
    return split


def _is_a_share_of_a_life(event: BasicEvent, evaluator: Evaluator) -> bool:
    """A total is known by its name, since a converted model may hold a group's events without the group."""
    parameters = (evaluator.parameters[key] for key in parameters_in(event.probability))
    return any(f"[{TOTAL}]" in x.name and changes(x.value, evaluator) for x in parameters)


def life_and_share(value: Quantity | None, evaluator: Evaluator) -> tuple[Expression | None, Quantity]:
    """The one factor of a value that changes with time, if there is just one, and the product of the others."""
    lives: list[Expression] = []
    shares: list[Quantity] = []
    pending = [value]
    while pending:
        factor = resolved(pending.pop(), evaluator.parameters)
        if not isinstance(factor, Expression) or not changes(factor, evaluator):
            shares.append(factor or 0.0)
        elif factor.operator == "mul":
            pending += factor.arguments
        elif factor.operator == "min" and factor.arguments[:-1] == (1.0,):  # as a factor above 1 is held
            pending.append(factor.arguments[-1])
        else:
            lives.append(factor)
    return lives[0] if len(lives) == 1 else None, apply("mul", *shares) if shares else 1.0


def _share_of(life: Expression, share: Quantity) -> Quantity | None:
    arguments = life.arguments
    if life.operator in _SHARED:
        places = _SHARED[life.operator]
        return replace(life, arguments=tuple(x * share if at in places else x for at, x in enumerate(arguments)))
    if life.operator == "Weibull":
        scale = arguments[0] / apply("pow", share, 1.0 / arguments[1])
        return apply("ite", share, replace(life, arguments=(scale, *arguments[1:])), 0.0)
    if life.operator == "sub" and arguments[:-1] == (1.0,):  # 1 - exp(-x), written out
        survival = arguments[-1]
        if isinstance(survival, Expression) and survival.operator == "exp":
            return apply("exponential", share, apply("neg", survival.arguments[0]))
    return None
