"""Terms in which the page can drop each `never` rule, where the reader's changes force what it forbids.

The page cannot solve a term again. So each rule gets a switch: an event that satisfies the rule when it occurs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bddfta.analysis.terms.compiled_terms import CompiledTerm
from bddfta.analysis.terms.never import Keeper, under
from bddfta.compile.compiler import Function
from bddfta.compile.method import Need
from bddfta.limits import Limits
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula
from bddfta.model.model import Never
from bddfta.targets.branches import edits_cut_sets
from bddfta.targets.terms import NeverRules, Term


class Switched(NamedTuple):
    """`allowed` is what the rules allow, and `parts` stand for those that were asked for."""

    switches: dict[Never, BasicEvent]
    allowed: CompiledTerm
    parts: dict[Term, CompiledTerm]


def switched(rules: NeverRules, parts: Sequence[CompiledTerm], limits: Limits) -> Switched | None:
    """None unless all the diagrams can be had. Nor may `if` rules see the switches, in the cut sets that they edit."""
    keeper: Keeper = rules.keeper
    model = keeper.solver.model
    if edits_cut_sets(model) or not all(map(_is_exact, parts)):
        return None
    switches = {rule: BasicEvent(f"\0switch {place}", 0.0) for place, rule in enumerate(keeper.possible)}
    formula = Formula("and", (True, *(Formula("or", (x.name, rules.allowed[rule])) for rule, x in switches.items())))
    events = model.basic_events | {x.name: x for x in switches.values()}
    solver = replace(keeper.solver, model=replace(model, basic_events=events))
    # The page evaluates this one for each rule in turn, so it gets a small diagram of its own.
    alone = Term(formula, events=rules.events, surroundings=rules.surroundings)
    (allowed,) = solver.parts([(parts[0].heading, alone)], Need.COUNT, limits)
    if not _is_exact(allowed):
        return None
    found = solver.parts([(part.heading, under(part.term, formula)) for part in parts], Need.COUNT, limits)
    if not all(map(_is_exact, found)):
        return None
    return Switched(switches, allowed, {part.term: own for part, own in zip(parts, found, strict=True)})


def _is_exact(part: CompiledTerm) -> bool:
    return isinstance(part.source, Function)
