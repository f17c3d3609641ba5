"""Measures what a plan leaves in doubt: sequences that overlap or leave a gap, and what each `never` does."""

from collections.abc import Iterable, Iterator
from math import fsum, isnan, nan

from bddfta.analysis.terms.applied_rules import dropped_rule, dropped_rules
from bddfta.analysis.terms.compiled_terms import CompiledTerm
from bddfta.compile.compiler import Compiled, Compiler, Function
from bddfta.diagrams.table import Floats
from bddfta.errors import LimitError, ModelError, Problem
from bddfta.limits import Limits
from bddfta.logic.lowering import Lowering
from bddfta.model.caveats import Caveat
from bddfta.model.model import Never
from bddfta.targets.doubts import Doubt
from bddfta.targets.names import some
from bddfta.targets.plan import Plan
from bddfta.targets.terms import Term
from bddfta.targets.values import Values

# Nobody asked for these figures, so they get about a second each.
_STEPS = 10_000_000
_SHARE_OF_THE_TIME = 0.2
_ROUNDING = 1e-12  # a gap is found by subtraction, so a smaller one cannot be told from none


def doubts_of_sums(plan: Plan, parts: Iterable[CompiledTerm], limits: Limits) -> Iterator[tuple[str, str, Caveat]]:
    """The event trees whose sequences overlap or leave a gap, each with a short note and a full warning.

    `parts` are the solved terms of the plan. Of several phases, the worst is reported.
    """
    solved = {part.term: part.lower if part.lower == part.upper else nan for part in parts} if plan.doubts else {}
    worst: dict[tuple[str | None, str], tuple[float, Doubt, str]] = {}
    for doubt in plan.doubts:
        for kind, size, message in _findings(plan, doubt, solved, limits):
            key = doubt.heading.initiating_event, kind
            if key not in worst or size > worst[key][0]:
                worst[key] = size, doubt, message
    for _, doubt, message in worst.values():
        tree, initiator, phase = str(doubt.heading.event_tree), doubt.heading.initiating_event, doubt.heading.phase
        subject = f"the sequences of '{tree}'"
        if sum(x.event_tree == tree for x in plan.model.initiating_events.values()) > 1:
            subject += f" after '{initiator}'"
        subject += f", in the phase '{phase}'," if phase else ""
        yield (
            tree,
            f"its sequences {message.partition(';')[0]}",
            Caveat(f"{subject} {message}", plan.model.event_trees[tree].where),
        )


def _findings(plan: Plan, doubt: Doubt, solved: dict[Term, float], limits: Limits) -> Iterator[tuple[str, float, str]]:
    shared = [term for term, _ in doubt.overlaps]
    if any(isnan(solved.get(term, 0.0)) for term in doubt.members):
        solved = solved | dict.fromkeys(shared, nan)  # what two sequences share is no easier than they are
    sizes = _sizes(plan, [*doubt.whole, *shared, *doubt.members], solved, limits)
    whole = fsum(sizes[term] for term in doubt.whole)
    if whole == 0 or isnan(whole):
        return
    excess = fsum(sizes[term] for term in shared) / whole
    gap = 1 + excess - fsum(sizes[term] for term in doubt.members) / whole if doubt.cause else 0.0
    if isnan(excess):
        yield "overlap", 0.0, f"may overlap by an amount that is not known; see {some(doubt.overlaps[0][1][:2])}"
        return
    if excess > 0:
        name, *others = max(doubt.overlaps, key=lambda pair: sizes[pair[0]])[1]
        most = f"most of all where '{name}' occurs together with {'one of ' if len(others) > 1 else ''}{some(others)}"
        yield "overlap", excess, f"overlap by {excess:.4g} of the initiator; a sum counts that twice, {most}"
    if isnan(gap):
        yield "gap", 0.0, f"may leave a gap, whose size is not known; {doubt.cause}"
    elif gap > _ROUNDING:
        yield "gap", gap, f"leave a gap of {gap:.4g} of the initiator; no sum holds that: {doubt.cause}"
    elif gap < -_ROUNDING:
        yield "fractions", -gap, f"overlap by {-gap:.4g} of the initiator; they add up to too much: {doubt.cause}"


def doubts_of_never(plan: Plan, limits: Limits) -> tuple[list[Problem], dict[Never, bool]]:
    """A warning for each `never` that is dropped somewhere, and whether each forbids anything that can occur."""
    if not plan.model.never:
        return [], {}
    dropped: dict[Never, dict[str, None]] = {rule: {} for rule in plan.model.never}
    for target in (x for x in plan.targets if x.error is None):
        for rule in dropped_rules([*target.terms, *(target.condition or ())]):
            dropped[rule][target.heading.origin] = None
    warnings: list[Problem] = [dropped_rule(plan.model, rule, names) for rule, names in dropped.items() if names]
    sizes = _sizes(plan, [term for terms in plan.forbidden.values() for term in terms], {}, limits)
    return warnings, {never: any(sizes[term] != 0 for term in terms) for never, terms in plan.forbidden.items()}


def _sizes(plan: Plan, terms: list[Term], solved: dict[Term, float], limits: Limits) -> dict[Term, float]:
    """Each term's probability times its weight; NaN where a value is missing or the diagram is too large."""
    if not terms:
        return {}
    values = Values(plan.model)
    # The initiator's frequency matters only where several lead into one tree.
    is_weighted = len({term.initiator for term in terms}) > 1
    try:
        found = solved | _probabilities(values, [term for term in terms if term not in solved], limits)
        return {x: float(found[x] * values.factor(x) * (values.frequency(x) if is_weighted else 1.0)) for x in terms}
    except (ModelError, LimitError):
        return dict.fromkeys(terms, nan)  # whatever is wrong with a value is reported with the results that need it


def _probabilities(values: Values, terms: list[Term], limits: Limits) -> dict[Term, float]:
    lowering, found = Lowering(values.model), dict.fromkeys(terms, nan)
    roots = [lowering.literal(term.formula) for term in terms]
    functions = dict(Compiler(lowering, None).compile(roots, limits.share(_SHARE_OF_THE_TIME), _STEPS))
    unchanged: dict[Compiled, Floats] = {}
    for term, root in zip(terms, roots, strict=True):
        if isinstance(function := functions[root], Function):
            compiled = function.compiled
            if term.events or (of_edges := unchanged.get(compiled)) is None:
                of_edges = compiled.diagram.values(values.probabilities(compiled.events, term.events), False)
                unchanged.update({} if term.events else {compiled: of_edges})
            found[term] = float(of_edges[function.edge])
    return found
