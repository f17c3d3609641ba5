"""What the analyses need beyond the chain, where a term holds exclusive events. See model/exclusive.py."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from bddfta.analysis.terms.compiled_terms import CompiledTerm
from bddfta.compile.unions import Union
from bddfta.diagrams.table import Floats
from bddfta.diagrams.zbdd.algebra import Algebra
from bddfta.diagrams.zbdd.family import Family
from bddfta.logic.lowering import Lowering
from bddfta.model.exclusive import ExclusiveGroup, chain
from bddfta.model.model import Model


def groups_among(part: CompiledTerm, events: Sequence[str | None]) -> dict[ExclusiveGroup, list[int]]:
    """The exclusive groups that have variables among `events`, with the places of those."""
    groups, found = part.context.values.groups, dict[ExclusiveGroup, list[int]]()
    for place, name in enumerate(events if groups else ()):
        if name in groups:
            found.setdefault(groups[name], []).append(place)
    return found


def unchained(model: Model) -> Model:
    """The model with its exclusive events taken as independent: the logic as the analyst wrote it."""
    return replace(model, exclusive=[])


def is_coherent(part: CompiledTerm) -> bool:
    """Whether the analyst's logic negates no event. The negations in the chain of a group do not count."""
    lowering = Lowering(unchained(part.context.model))
    return lowering.graph.monotone([lowering.literal(part.term.formula)])[0]


def is_under_static_rules(part: CompiledTerm) -> bool:
    """Whether it is divided by what some `never` rules allow, and order plays no part in that."""
    return part.term.allowed is not None and part.term.allowed.terms[0].dynamic is None


def is_coherent_but_for_rules(part: CompiledTerm) -> bool:
    """Whether nothing but its `never` rules negates an event. Where they hold, it is then the union of its cut sets."""
    unruled = part.term.unruled
    if unruled is None or unruled.surroundings is not None:
        return is_coherent(part)
    return is_coherent(replace(part, term=unruled))


def with_siblings(part: CompiledTerm, names: list[str]) -> list[str]:
    """Some events, and those that exclude them. If one of those occurs, these do not, so it matters too."""
    siblings = (member for group in groups_among(part, names) for member in group.members)
    return list(dict.fromkeys([*names, *siblings]))


def conditioned(
    part: CompiledTerm, events: Sequence[str | None], probabilities: Floats, names: Collection[str], occur: bool
) -> Floats:
    """The rows of the variables `events`, given that the events `names` all occur, or that none does.

    Of several members of one group, only one can occur. Then it is one of those, each as likely as it is among them.
    """
    rows, values = probabilities.copy(), part.context.values
    rows[[name in names for name in events]] = float(occur), float(not occur)
    for group, places in groups_among(part, events).items():
        is_named = np.array([*(member in names for member in group.members), False])
        if is_named.any():
            weights = np.array(values.weights(group, part.term.events), float) * (is_named == occur)
            links = chain(list(is_named * 1.0 if occur and not weights.any() else weights))
            rows[places] = [links[group.members.index(str(events[place]))] for place in places]
    return rows


def union_probability(part: CompiledTerm, family: Family, names: list[str | None], step_limit: float = inf) -> float:
    """The exact probability that all the events of some set occur, under the model's exclusive groups.

    It leaves out what `never` rules forbid, as the part's own formula does.
    """
    values = part.context.values
    union = Union(family, names, values.groups, step_limit)
    if is_under_static_rules(part):
        assert part.term.allowed is not None
        lowering = Lowering(part.context.model)
        union.only_where(lowering, lowering.literal(part.term.allowed.terms[0].formula))
    compiled, edge, _ = union.finish()
    return float(compiled.diagram.values(values.probabilities(compiled.events, part.term.events))[edge])


def unions_by_event(part: CompiledTerm, family: Family, names: list[str | None]) -> Iterator[float]:
    """For each variable, that of the sets that hold it."""
    for var in range(len(names)):
        algebra = Algebra(family)
        yield union_probability(part, algebra.finish(algebra.holding(algebra.root, var)), names)
