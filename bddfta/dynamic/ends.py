"""The two ends of a formula over every order that its chains leave open, and every state that a limit has cut off.

A chain whose one output only ever helps or only ever hinders is taken at its own ends. For any other, the formula is
solved under each of its outcomes, and that is the reward whose expectation is pushed to an end.
"""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod
from typing import TypeAlias

import numpy as np

from bddfta.dynamic.chains import Chain, generate
from bddfta.dynamic.decomposition import Decomposition
from bddfta.dynamic.distributions import column
from bddfta.dynamic.lifetimes import Symbols
from bddfta.dynamic.network import inputs
from bddfta.dynamic.open_order import extreme, mean_time
from bddfta.dynamic.static_form import StaticForm
from bddfta.errors import LimitError, ModelError
from bddfta.limits import Limits
from bddfta.model.formulas import Formula, Operand
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.markov import FloatArray, Value
from bddfta.traversal import postorder

# The probability of the formula, by variant and case, where each variant gives values to the events of some chains.
# If it is only bounded itself, the sign says which bound is wanted.
Probabilities: TypeAlias = Callable[[Sequence[dict[str, Value]], int], FloatArray]

_MOST_OUTCOMES = 4096  # of all the chains without a single value in one formula; each takes a pass over its diagram
_MOST_STATES_FOR_A_MEAN = 1_000_000  # about ten seconds
_SAME = 1e-12  # two ends that are relatively so close differ by rounding only
_ROUNDING = 1e-12  # relative, of an end: it comes from sums of terms that are never negative


def ends(form: StaticForm, evaluator: Evaluator, probabilities: Probabilities, limits: Limits) -> FloatArray:
    """By end and case."""
    signs = _signs(form.formula)
    chains = [chain for chain in form.chains if not chain.is_exact]
    unate = [x for x in chains if len(x.outputs) == 1 and len(signs.get(x.events[0].name, {1})) == 1]
    others = [x for x in chains if x not in unate]
    shape = [len(chain.outcomes) for chain in others]
    if prod(shape) > _MOST_OUTCOMES:
        return np.array([[0.0], [1.0]])
    found = []
    for sign in (-1, 1):
        fixed: dict[str, Value] = {}
        for chain in unate:
            name = chain.events[0].name
            fixed[name] = _end(chain, np.array([[0.0], [1.0]]), sign * min(signs.get(name, {1})), evaluator, limits)
        variants = [dict(fixed) for _ in range(prod(shape))]
        for variant, outcomes in zip(variants, product(*map(range, shape)), strict=True):
            for chain, outcome in zip(others, outcomes, strict=True):
                variant |= chain.events_in(outcome)
        rewards = probabilities(variants, sign)
        for chain in reversed(others):
            tables = rewards.reshape(-1, len(chain.outcomes), rewards.shape[1])
            rewards = np.array([_end(chain, table, sign, evaluator, limits) for table in tables])
        found.append(np.minimum(rewards[0], 1.0))
    lower, upper = np.broadcast_arrays(*found)
    is_one_value = upper - lower <= _SAME * upper
    widened = np.array([lower * (1 - _ROUNDING), np.minimum(1.0, upper * (1 + _ROUNDING))])
    return np.where(is_one_value, upper, widened)


def _end(chain: Chain, rewards: FloatArray, sign: int, evaluator: Evaluator, limits: Limits) -> FloatArray:
    """By case, the greatest (`sign` 1) or least (-1) expectation of a reward in [0, 1], given by outcome and case."""
    # A state that is cut off may still come to any outcome, and to one that was not seen if there are several.
    unknown = sign * (sign * rewards).max(0) if len(chain.outputs) == 1 else np.full(rewards.shape[1], float(sign > 0))
    symbols, times = Symbols(chain.cluster, evaluator), np.asarray(evaluator.mission_time, float).ravel()
    try:
        graph, distributions, _ = chain.generated(symbols, limits)
        by_label = np.vstack((rewards[chain.places(graph.outcomes)], unknown))
        if not graph.is_open:
            return np.asarray(np.minimum((distributions(symbols, times, limits)[0] * by_label).sum(0), 1.0))
        tables = [*symbols.tables(), by_label[:, :1] if (by_label == by_label[:, :1]).all() else by_label]
        found = []
        for case in range(cases := max(table.shape[1] for table in tables)):
            values, complements, own = (column(table, case)[:, 0] for table in tables)
            instants = times if cases == 1 else column(times[None], case)[0]
            found.append(extreme(graph, (values, complements), own, instants, sign, limits))
        return np.minimum(np.concatenate(found), 1.0)
    except LimitError as error:
        if np.size(evaluator.mission_time) > 1 or rewards.shape[1] > 1 or symbols.tables()[0].shape[1] > 1:
            raise
        chain.stopped = chain.stopped if isinstance(chain.stopped, type(error)) else error.detached()
        return np.asarray(unknown)


def _signs(root: Operand) -> dict[str, set[int]]:
    """For each event, 1 if its failure can make the formula true, and -1 if it can make it false."""

    def parts(signed: tuple[Operand, int]) -> list[tuple[Operand, int]]:
        node, sign = signed
        kind = node.connective if isinstance(node, Formula) else "or"
        own = [sign] if kind in ("and", "or", "atleast") else [-sign] if kind in ("not", "nand", "nor") else [1, -1]
        return list(product(inputs(node), own))

    signs: dict[str, set[int]] = {}
    for node, sign in postorder([(root, 1)], parts):
        if isinstance(node, str):
            signs.setdefault(node, set()).add(sign)
    return signs


def mean_time_ends(form: StaticForm, evaluator: Evaluator, limits: Limits) -> tuple[float, float] | None:
    """Of a coherent formula, as one chain. None if that is too large, or some event has no constant rate."""
    decomposition = Decomposition(form.finder.network(form.surroundings), form.written, form.events, whole=True)
    try:
        (cluster,) = (decomposition.cluster(part) for part in decomposition.parts if part.outputs)
        symbols = Symbols(cluster, evaluator)
        graph, _, stopped = generate(cluster, symbols, limits, _MOST_STATES_FOR_A_MEAN)
    except ModelError:
        return None
    if stopped is not None or symbols.ageing:
        return None
    values, complements = (table[:, 0] for table in symbols.tables())
    least, most = (mean_time(graph, (values, complements), sign) for sign in (-1, 1))
    return (most, most) if least >= (1 - _SAME) * most else (least, most)
