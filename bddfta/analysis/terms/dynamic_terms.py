"""Solves the targets of a dynamic model: each term is made static, and bounded where a chain has no single value."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan

import numpy as np

from bddfta.analysis.questions import AnyQuestion
from bddfta.analysis.terms.probability import Solved, solve_targets
from bddfta.compile.compiler import BoundsOnly
from bddfta.compile.method import Method, Need
from bddfta.compile.strategy import Built
from bddfta.diagrams.table import Floats
from bddfta.dynamic.chains import MOST_STATES, open_order_message
from bddfta.dynamic.ends import ends
from bddfta.dynamic.static_form import StaticForm, StaticForms
from bddfta.errors import LimitError, ModelError, StepLimitError
from bddfta.limits import Limits
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula, Operand, names_in
from bddfta.model.model import Model
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.markov import Value
from bddfta.targets.branches import edits_cut_sets
from bddfta.targets.plan import Heading, Plan, Target
from bddfta.targets.terms import Term

_SHARE_FOR_CHAINS = 0.8  # of the time; the diagrams get the rest
# Under a tolerance, chains are first cut off after so many states: a fifth of a second if the user has asked for one,
# and ten seconds where the exact value would be preferred. Each further try has `_GROWTH` times as many.
_STATES_IF_ASKED, _STATES_BY_DEFAULT = 20_000, 1_000_000
_GROWTH = 6


def solve_with_chains(
    plan: Plan, method: Method, limits: Limits, questions: Sequence[AnyQuestion], need: Need
) -> list[Solved]:
    """The terms of the plan are changed in place, since its doubts and sums know them by identity."""
    targets = [target for target in plan.targets if target.error is None]
    own = dict.fromkeys(plan.terms())
    terms = [x for x in dict.fromkeys([*own, *plan.terms_for_warnings()]) if x.surroundings is not None]
    maker = _Maker(plan.model, terms, method, max((x.need() for x in questions), default=need))
    chain_limits = limits.share(_SHARE_FOR_CHAINS)
    for term in terms:
        maker.make_static(term, term in own, chain_limits, limits)
    for target in targets:
        errors = (maker.refused.get(term) for term in (*target.terms, *(target.condition or ())))
        target.error = next(filter(None, errors), None)
    return list(map(_labelled, solve_targets(plan, method, limits, questions, need, maker.known)))


class _Maker:
    """`known` gains the terms that need no diagram, since they have two ends or no value at all."""

    def __init__(self, model: Model, terms: list[Term], method: Method, need: Need) -> None:
        self._model, self._method, self._need = model, method, need
        self._forms = StaticForms(
            model, [x for x in dict.fromkeys(term.surroundings for term in terms) if x is not None]
        )
        self.known: dict[Term, Built] = {}
        self.refused: dict[Term, ModelError] = {}

    def make_static(self, term: Term, is_wanted: bool, for_chains: Limits, limits: Limits) -> None:
        written, around = term.formula, term.surroundings
        assert around is not None
        # An event that the path has collected keeps the value under which it was collected.
        collected = set(self._model.basic_events_under([written])) if around.events else set()
        changed = {name: event for name, event in around.events.items() if name not in collected} | term.events
        tolerance, term.surroundings = self._method.tolerance_for(self._need), None
        states = _STATES_BY_DEFAULT if self._method.tolerance is None else _STATES_IF_ASKED
        # Questions about the logic alone need no value, so theirs gets one try.
        is_brief = self._need < Need.PROBABILITY or not is_wanted
        states = states if tolerance or is_brief else MOST_STATES
        try:
            while (form := self._forms.form(written, around, changed, for_chains, states)) is not None:
                term.formula, term.events, term.dynamic = form.formula, changed, form
                _refuse_rules_on_chains(self._model, form)
                if edits_cut_sets(self._model):
                    self._make_pieces_static(term, form, for_chains, states)
                if form.is_exact or not is_wanted:
                    self.known.pop(term, None)
                    return
                self.known[term] = built = self._bounded(term, form, tolerance, limits.share(0.5))
                if built.is_settled or is_brief or not _can_grow(form) or states == MOST_STATES:
                    return
                states = min(_GROWTH * states, MOST_STATES)
        except ModelError as error:
            self.refused[term] = error.detached()
            term.formula, term.dynamic = self._forms.refusal(self.refused[term]), None

    def _make_pieces_static(self, term: Term, whole: StaticForm, limits: Limits, states: int) -> None:
        """Rules that edit cut sets take a term apart and put it together again, so its pieces must be static too."""

        def static(piece: Operand) -> Operand:
            form = self._forms.form(piece, whole.surroundings, term.events, limits, states)
            if form is None:
                return piece
            if form.error is None and set(form.chains) <= set(whole.chains):
                return form.formula
            reason = "rules that edit cut sets cannot keep a dynamic gate together with a success or a condition"
            return self._forms.refusal(ModelError(reason))

        if term.given:
            formula = static(replace(term, formula=whole.written).without_what_is_given().formula)
            term.given = tuple(map(static, term.given))
            for given in term.given:
                formula = Formula("and", (formula, given))
            term.formula = whole.formula = formula
        others = term.constraints[: len(term.constraints) - len(term.given)]
        term.constraints, term.successes = (*map(static, others), *term.given), static(term.successes)

    def _bounded(self, term: Term, form: StaticForm, tolerance: float, limits: Limits) -> Built:
        if form.error is not None:
            return Built(BoundsOnly(LimitError(str(form.error)), nan, nan))
        lower, upper = ends_of(self._model, term, self._method, limits)
        if isinstance(earlier := self.known.get(term, Built(BoundsOnly(LimitError()))).source, BoundsOnly):
            lower, upper = max(lower, earlier.lower), max(lower, min(upper, earlier.upper))
        stopped = [chain.stopped for chain in form.chains if chain.stopped is not None]
        stopped.sort(key=lambda reason: isinstance(reason, StepLimitError))
        reason = stopped[0] if stopped else LimitError(_open_order(form))
        return Built(BoundsOnly(reason, lower, upper), is_settled=not stopped or upper <= (1 + tolerance) * lower)


def _can_grow(form: StaticForm) -> bool:
    """Whether nothing but the number of states has stopped its chains."""
    stopped = [chain.stopped for chain in form.chains if chain.stopped is not None]
    return bool(stopped) and all(isinstance(reason, StepLimitError) for reason in stopped)


def _open_order(form: StaticForm) -> str:
    return next((open_order_message(chain.cluster.name) for chain in form.chains if chain.is_open), "")


def _refuse_rules_on_chains(model: Model, form: StaticForm) -> None:
    """Rules edit cut sets, in which a chain is one event. They cannot see into it, or keep its outputs together."""
    if not edits_cut_sets(model):
        return
    if form.error is not None:
        raise form.error
    cases = [case for rule in model.cut_set_rules for case in rule.cases]
    named = {name for case in cases for name in (*names_in(case.condition), *(event for _, event in case.actions))}
    for rule in (x for x in model.substitutions if x.source):
        named.update(names_in(rule.hypothesis), rule.source, () if isinstance(rule.target, bool) else rule.target)
    for chain in form.chains:
        if inside := sorted(named & chain.cluster.members.keys()):
            raise ModelError(f"a rule that edits cut sets names '{inside[0]}', which is under '{chain.cluster.name}'")
        if len(chain.outputs) > 1 or not chain.is_exact:
            raise ModelError(f"rules that edit cut sets need '{chain.cluster.name}' to be one event with one value")


def ends_of(model: Model, term: Term, method: Method, limits: Limits) -> tuple[float, float]:
    """Bounds on the probability of a term's static form, with or without the diagram of its logic."""
    assert term.dynamic is not None
    plain, heading = replace(model, cut_set_rules=[], substitutions=[]), Heading(model.name, "", "gate")

    def probabilities(variants: Sequence[dict[str, Value]], sign: int) -> Floats:
        events = ({name: BasicEvent(name, float(np.ravel(q)[0])) for name, q in x.items()} for x in variants)
        targets = [Target(heading, [Term(term.formula, events=term.events | own)]) for own in events]
        solved = solve_targets(Plan(plain, targets, set(), set()), method, limits)
        for error in filter(None, (each.error for each in solved)):
            raise error
        return np.array([[each.parts[0].upper if sign > 0 else each.parts[0].lower] for each in solved])

    lower, upper = ends(term.dynamic, Evaluator(model.parameters, model.mission_time), probabilities, limits)[:, 0]
    return float(lower), float(upper)


def _labelled(solved: Solved) -> Solved:
    parts = [x for own in solved.parts for x in (own, *(own.condition or ()))]
    forms = [(part, part.term.dynamic) for part in parts if part.term.dynamic is not None]
    notes = list(solved.enclosure.notes)
    for form in (form for part, form in forms if form.has_ends and part.lower < part.upper):
        if _open_order(form):
            notes.append(f"{_open_order(form)}: the bounds hold for every order")
        elif _can_grow(form):
            notes.append("its Markov chain is too large to be generated whole")
    error = solved.error or next(filter(None, (form.error for _, form in forms)), None)
    return solved._replace(enclosure=replace(solved.enclosure, notes=tuple(dict.fromkeys(notes))), error=error)
