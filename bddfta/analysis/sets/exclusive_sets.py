"""The prime implicants and path sets of a term that holds exclusive events, and its path sets under `never` rules.

Its cut sets need nothing of this.
"""

from dataclasses import replace

import numpy as np

from bddfta.analysis.sets.editing import union_formula
from bddfta.analysis.sets.set_families import Selection, TermSets, minimal_cut_sets, selected_sets
from bddfta.analysis.terms.compiled_terms import CompiledTerm, Context
from bddfta.analysis.terms.exclusive import groups_among, is_coherent, is_coherent_but_for_rules, unchained
from bddfta.compile.compiler import BoundsOnly, Function
from bddfta.compile.cut_set_search import Budget
from bddfta.compile.unions import Union
from bddfta.errors import ModelError, StepLimitError
from bddfta.limits import Limits
from bddfta.model.formulas import Formula, Operand


def sets_under_groups(part: CompiledTerm, selection: Selection, limits: Limits) -> list[TermSets]:
    """As `selected_sets`, for any term."""
    is_plain = selection.kind == "cut sets" or not part.context.values.groups
    events = [] if is_plain else part.context.events_under(part.term.formula)
    if not (groups := groups_among(part, events)):
        # With all other events failed, what a rule forbids would occur, and so the empty set would be a path set.
        if selection.kind == "path sets" and part.term.allowed is not None:
            part = _for_path_sets(part, limits)
        return selected_sets(part, selection, limits)
    if selection.kind == "path sets":
        if not is_coherent_but_for_rules(part):
            raise ModelError(
                "path sets let all other events fail at once, which exclusive events cannot; for such events "
                "they are defined in coherent logic only"
            )
        found = selected_sets(_for_path_sets(part, limits), selection, limits)
    elif is_coherent(part):
        return selected_sets(part, replace(selection, kind="cut sets"), limits)
    else:
        # A product implies the target just if it implies "the target, or else two members of a group".
        members = (tuple(events[place] for place in places) for places in groups.values())
        formula = Formula("or", (part.term.formula, *(Formula("atleast", x, 2) for x in members if len(x) > 1)))
        found = selected_sets(_independent(part, formula, None), selection, limits)
    return [_possible(part, sets, selection.kind == "path sets") for sets in found]


def _for_path_sets(part: CompiledTerm, limits: Limits) -> CompiledTerm:
    """The union of the cut sets, whose path sets are those that block them all."""
    sets = minimal_cut_sets(part, limits, cutoff=0.0)
    return _independent(part, union_formula(sets.family, sets.names), Union(sets.family, sets.names, {}).finish())


def _independent(part: CompiledTerm, formula: Operand, function: Function | None) -> CompiledTerm:
    context = Context(unchained(part.context.model), part.context.deciding)
    source = BoundsOnly(StepLimitError("it is not built yet")) if function is None else function
    return replace(part, context=context, term=replace(part.term, formula=formula), source=source)


def _possible(part: CompiledTerm, sets: TermSets, are_paths: bool) -> TermSets:
    """Without the sets in which two members of a group occur, and with the variables for members that do not."""
    working = []
    for places in groups_among(part, sets.names).values():
        working.append(frozenset(var for var in places if are_paths or sets.negated[var]))
        costs = np.zeros(len(sets.names), np.int64)
        costs[list(set(places) - working[-1])] = 1
        sets = sets.within(Budget(costs, 1))
    return replace(sets, spared_together=tuple(working))
