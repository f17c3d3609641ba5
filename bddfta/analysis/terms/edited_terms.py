"""Before anything is solved, each term whose cut sets the rules change gives way to the union of the edited sets.

So every analysis, engine and cross-check sees the same logic, and none needs to know of rules.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from bddfta.analysis.questions import AnyQuestion
from bddfta.analysis.sets.editing import Editor, rules_of_substitutions, rules_that_may_apply, union_formula
from bddfta.analysis.sets.set_families import MOST_PROBABLE, Selection, minimal_cut_sets
from bddfta.analysis.terms.compiled_terms import CompiledTerm, Context
from bddfta.compile.compiler import BoundsOnly, Compiler, Function
from bddfta.compile.method import Method
from bddfta.compile.unions import Union
from bddfta.diagrams.zbdd.family import Family
from bddfta.diagrams.zbdd.minimal import MinimalSolutions
from bddfta.errors import LimitError, ModelError, StepLimitError
from bddfta.limits import Limits, memory_guard
from bddfta.logic.lowering import Lowering
from bddfta.model.cut_set_rules import INIT, SYSTEM, CutSetRule
from bddfta.model.formulas import Formula, Operand
from bddfta.targets.target import Heading, Target
from bddfta.targets.terms import Term

# Past these the rules act on truncated sets. The first is about ten seconds; truncated sets that the user has asked for
# anyway are not worth a long wait.
_STEPS_FOR_A_DIAGRAM = 100_000_000
_STEPS_BEFORE_A_TRUNCATION = 5_000_000
_STEPS_FOR_ITS_CUT_SETS = 300_000_000
_MOST_NODES = 3_000_000  # of a family: each becomes two formulas, of about 300 bytes together
_BYTES_PER_NODE = 600
_STEPS_FOR_A_UNION = 30_000_000  # a few seconds: first in the order of its sets, and then in each order of the race


class Edits(NamedTuple):
    """What became of one term. `rules` are those whose conditions a set met, and `notes` say why it is not exact."""

    term: Term
    source: Function | BoundsOnly | None = None  # None leaves the term to the solver
    rules: tuple[CutSetRule, ...] = ()
    notes: tuple[str, ...] = ()


class EditedTargets(NamedTuple):
    targets: list[Target]
    edits: dict[Term, Edits]  # by the terms of the new targets


def edited_targets(
    context: Context, targets: list[Target], method: Method, questions: Sequence[AnyQuestion], limits: Limits
) -> EditedTargets:
    """Where there is no diagram, the rules act on the truncation that the user has asked for, if there is one."""
    asked = questions[0] if len(questions) == 1 else None
    selection = asked if isinstance(asked, Selection) and asked.kind != "path sets" else Selection()

    @cache
    def rules(states: tuple[tuple[str, Operand | None], ...]) -> list[CutSetRule]:
        return [*rules_of_substitutions(context.model, dict(states)), *context.model.cut_set_rules]

    work = [
        _TermEditing(context, target.heading, term, own)
        for target in targets
        for term in (target.terms if target.error is None else ())
        if (own := _rules_for(context, rules(tuple(term.states.items())), target.heading, term))
    ]
    lowering, built = Lowering(context.model), dict[int, Function | LimitError]()
    roots = [lowering.literal(each.own.formula) for each in work]
    if not method.sweep_only:
        steps = _STEPS_BEFORE_A_TRUNCATION if selection.truncates else _STEPS_FOR_A_DIAGRAM
        built = dict(Compiler(lowering, method.order).compile(roots, limits.share(0.4), steps))
    done: dict[tuple[Heading, Term], Edits | ModelError] = {}
    for place, (each, root) in enumerate(zip(work, roots, strict=True)):
        found = built.get(root, LimitError("the sweep builds no diagram"))
        own_limits = limits.share(max(0.25, 0.7 / (len(work) - place)))
        try:
            edits = each.edits(BoundsOnly(found) if isinstance(found, LimitError) else found, selection, own_limits)
            if isinstance(edits.source, Function) and (method.engine is not None or method.sweep_only):
                edits = edits._replace(source=None)
            done[each.heading, each.term] = edits
        except ModelError as error:
            done[each.heading, each.term] = error
    edits_by_term = {x.term: x for x in done.values() if isinstance(x, Edits)}
    return EditedTargets([_with_edits(target, done) for target in targets], edits_by_term)


def _with_edits(target: Target, done: dict[tuple[Heading, Term], Edits | ModelError]) -> Target:
    found = [done.get((target.heading, term), Edits(term)) for term in target.terms]
    error = next((x for x in found if isinstance(x, ModelError)), target.error)
    return replace(target, terms=[x.term for x in found if isinstance(x, Edits)], error=error)


def _rules_for(context: Context, rules: list[CutSetRule], heading: Heading, term: Term) -> list[CutSetRule]:
    own = [
        rule
        for rule in rules
        if rule.scope.kind in ("", heading.kind)
        and rule.scope.tree in ("", heading.event_tree)
        and rule.scope.name in ("", heading.name)
    ]
    return own and rules_that_may_apply(
        own, context.events_under(term.formula), partial(_holds, context, heading, term)
    )


def _holds(context: Context, heading: Heading, term: Term, test: Formula) -> bool:
    (name,) = test.inputs
    if test.connective == INIT:
        if heading.initiating_event is None and name in context.model.house_events:  # it is given, or set
            return context.model.house_events[str(name)].state is True
        return name in (heading.initiating_event, term.initiator)
    return (name, test.connective == SYSTEM) in term.systems


class _TermEditing:
    def __init__(self, context: Context, heading: Heading, term: Term, rules: list[CutSetRule]) -> None:
        self._context, self.heading, self.term, self._rules = context, heading, term, rules
        # Rules see a target's own cut sets. What is given comes back with the constraints.
        self.own = term.without_what_is_given() if term.given else term

    def edits(self, source: Function | BoundsOnly, selection: Selection, limits: Limits) -> Edits:
        values = self._context.values
        weights = float(values.factor(replace(self.own, allowed=None))) * np.array([1.0, values.frequency(self.own)])
        if (weights == 0).any() and not selection.cutoff:
            weights = np.array([1.0, np.nan])  # the likeliest sets still matter to the probability, and to other values
        part = CompiledTerm(self._context, self.heading, self.own, source, 0.0, 1.0, weights=weights)
        if isinstance(source, Function):
            try:
                return self._of_all_sets(part, limits.share(0.7))
            except LimitError as error:
                part = replace(part, source=BoundsOnly(error.detached()))
        try:
            return self._of_truncated_sets(part, selection, limits)
        except LimitError as error:
            note = f"not exact: the rules that edit cut sets are not applied to it, since {error}"
            return Edits(replace(self.term), BoundsOnly(error.detached()), notes=(note,))

    @memory_guard()
    def _of_all_sets(self, part: CompiledTerm, limits: Limits) -> Edits:
        diagram, edge, events, _ = part.subdiagram()
        solutions = MinimalSolutions(diagram, edge, False, part.function.monotone, limits, _STEPS_FOR_ITS_CUT_SETS)
        edits = self._edited(solutions.family(), events, limits)
        if edits.notes and edits.source is None:
            edits = edits._replace(source=self._in_another_order(edits.term.formula, limits))
        before, after = self.own.formula, edits.term.formula
        edits.term.edited = before, after.inputs[0] if edits.notes and isinstance(after, Formula) else before
        return edits if edits.notes or self.own is not self.term else edits._replace(source=part.source)

    @memory_guard()
    def _of_truncated_sets(self, part: CompiledTerm, selection: Selection, limits: Limits) -> Edits:
        cutoff, max_order = selection.cutoff or None, selection.max_order
        sets = minimal_cut_sets(part, limits, cutoff=cutoff, max_order=max_order, limit=MOST_PROBABLE)
        edits = self._edited(sets.family, sets.names, limits)
        cutoff = cutoff or sets.cutoff
        reach = [f"down to {cutoff:.3g}"] if cutoff else []
        reach += [] if max_order is None else [f"up to order {max_order}"]
        if not reach:
            return edits  # the search has found them all
        note = f"not exact: with no diagram for all its cut sets, the rules saw only those {' and '.join(reach)}"
        note += ", and the others are left out" if edits.notes else ", and changed none"
        return edits._replace(notes=(*edits.notes, note))

    def _edited(self, family: Family, names: list[str | None], limits: Limits) -> Edits:
        holds = partial(_holds, self._context, self.heading, self.term)
        editor = Editor(replace(family, limits=limits), names, holds, self._state)
        applied = tuple(rule for rule in self._rules if editor.apply(rule))
        if (edited := editor.finish()) is None:
            return Edits(replace(self.term), None, applied)
        if len(edited.nodes) > _MOST_NODES:
            raise StepLimitError(f"the edited cut sets take more than {_MOST_NODES:,} nodes")
        limits.reserve(_BYTES_PER_NODE * len(edited.nodes))
        successes: list[Operand] = [self.term.successes] if self.heading.kind == "sequence" else []
        rest = Formula("and", (True, *successes, *self.term.constraints))
        formula = Formula("and", (union_formula(edited, editor.names), rest))
        term = replace(self.term, formula=formula, is_union_of_sets=True)
        cause = "rules" if self._context.model.cut_set_rules else "substitutions"
        note = f"not exact: it is the union of the minimal cut sets after the model's {cause}"
        return Edits(term, self._built(edited, editor.names, rest), applied, (note,))

    def _built(self, family: Family, names: list[str | None], rest: Operand) -> Function | None:
        try:
            with memory_guard():
                lowering = Lowering(self._context.model)
                union = Union(family, names, self._context.values.groups, _STEPS_FOR_A_UNION)
                union.only_where(lowering, lowering.literal(rest))
                return union.finish()
        except LimitError:
            return None

    def _in_another_order(self, formula: Operand, limits: Limits) -> Function:
        """The diagram of a union can dwarf that of the logic. If no order helps, the sets must be truncated."""
        lowering = Lowering(self._context.model)
        ((_, built),) = Compiler(lowering, None).compile([lowering.literal(formula)], limits, _STEPS_FOR_A_UNION)
        if isinstance(built, LimitError):
            raise built
        return built

    def _state(self, name: str) -> bool | None:
        """An event that is ignored adds nothing to a set, as if it were true."""
        event, houses = self.term.states.get(name, name), self._context.model.house_events
        if isinstance(event, str):
            return houses[event].state is not False if event in houses else None
        return event is not False
