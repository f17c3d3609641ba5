"""Whether the paths of an event tree are known to exclude each other, whatever the values of its events.

Only then is their sum a probability, whose bounds may be held to 1. A sum of paths that overlap can truly be above 1.
"""

from collections.abc import Iterable
from itertools import combinations
from math import fsum

from bddfta.model.event_trees import Branch, CollectExpression, CollectFormula, Fork, If, SetValue
from bddfta.model.formulas import Operand
from bddfta.model.model import Model
from bddfta.stochastic.expressions import DEVIATES, Expression, Quantity, subexpressions
from bddfta.targets.branches import edits_cut_sets
from bddfta.targets.doubts import asked

_ROUNDING = 1e-15  # of typed fractions that add up to 1


def can_add_up_to_a_probability(model: Model) -> bool:
    """False if rules edit its cut sets, if a value depends on the path, or if a fraction or its phases may pass 1."""
    if edits_cut_sets(model) or _values_test_the_path(model):
        return False
    for alignment in model.alignments.values():
        if not _add_up_to_at_most_one([phase.time_fraction for phase in alignment.phases]):
            return False
    collected = (x for x in model.instructions() if isinstance(x, CollectExpression))
    unbounded = {x for x in collected if not _add_up_to_at_most_one([x.value])}
    if not unbounded:
        return True
    ends = (branch.end for tree in model.event_trees.values() for branch in tree.all_branches())
    for fork in ends:
        if isinstance(fork, Fork):
            unbounded.difference_update(_split_fractions(fork))
    return not unbounded


def _values_test_the_path(model: Model) -> bool:
    """The branches of a fork then take one formula, or one fraction, under different values."""
    conditions = {id(x.condition) for x in model.instructions() if isinstance(x, If)}
    values = (value for value, _ in model.expressions() if id(value) not in conditions)
    return bool(model.event_trees) and any(
        x.operator == "test-functional-event" for value in values for x in subexpressions(value)
    )


def sets_values(model: Model) -> bool:
    """If it does, two sequences that ask opposites of a system may do so under different values."""
    return any(isinstance(x, SetValue) and x.kind in ("basic-event", "parameter") for x in model.instructions())


def forks_exclude(forks: Iterable[Fork], ignored: set[Operand]) -> bool:
    """Whether the branches of each ask for opposites, or split what comes to it. `ignored` formulas ask nothing."""
    return all(_ask_opposites(fork, ignored) or _split_fractions(fork) for fork in forks)


def _ask_opposites(fork: Fork, ignored: set[Operand]) -> bool:
    instructions = (instruction for branch in fork.paths.values() for instruction in branch.instructions)
    if ignored and any(isinstance(x, CollectFormula) and x.formula in ignored for x in instructions):
        return len(fork.paths) == 1
    for one, other in combinations(map(asked, fork.paths.values()), 2):
        if not any((formula, not is_true) in other for formula, is_true in one):
            return False
    return True


def _split_fractions(fork: Fork) -> list[CollectExpression]:
    """One for each branch, if they are known to add up to at most 1. Otherwise none."""
    fractions = [fraction for branch in fork.paths.values() if (fraction := _fraction_of(branch)) is not None]
    if len(fractions) == len(fork.paths) and _add_up_to_at_most_one([x.value for x in fractions]):
        return fractions
    return []


def _fraction_of(branch: Branch) -> CollectExpression | None:
    """Its only instruction, since another could set a parameter that the fraction uses."""
    if len(branch.instructions) == 1 and isinstance(branch.instructions[0], CollectExpression):
        return branch.instructions[0]
    return None


def _add_up_to_at_most_one(values: list[Quantity]) -> bool:
    """Plain numbers, or anything with its complement: no fraction may be negative, so neither of those can pass 1."""
    numbers = [value for value in values if isinstance(value, int | float)]
    if len(numbers) == len(values):
        return fsum(numbers) <= 1 + _ROUNDING
    if any(x.operator in DEVIATES for value in values for x in subexpressions(value)):
        return False  # a deviate that is written twice is drawn twice
    return len(values) == 2 and any(Expression("sub", (1.0, x)) == y for x, y in (values, values[::-1]))
