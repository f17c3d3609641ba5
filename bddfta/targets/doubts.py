"""What the structure of a model leaves in doubt about its sums, as terms whose probabilities settle it.

A total is right only if the sequences of an initiator exclude each other, and complete only if they cover it. A tree
whose forks all ask a system and its negation is both, and costs nothing here.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile

from bddfta.model.event_trees import Branch, CollectExpression, CollectFormula, Fork, flattened
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model
from bddfta.targets.names import some
from bddfta.targets.target import Heading, Target
from bddfta.targets.terms import Term
from bddfta.traversal import postorder

Literal = tuple[Operand, bool]  # something that a path asks for, and whether that is true on it


@dataclass
class Doubt:
    """The sequences of one initiator, in one phase. `heading` is that of the first, and `whole` is the initiator.

    `members` are their terms. Each of `overlaps` is what one shares with those before it, with its sequence's name and
    theirs. If they should cover the initiator, `cause` says why they may not.
    """

    heading: Heading
    whole: list[Term]
    members: list[Term]
    overlaps: list[tuple[Term, list[str]]] = field(default_factory=list)
    cause: str = ""


def doubt_about(
    model: Model,
    sequences: list[Target],
    whole: list[Term],
    forks: Iterable[Fork],
    is_uneven: bool,
    ignored: set[Operand],
) -> Doubt | None:
    """`sequences` are the final ones of one initiator, after its sums were chosen, and `forks` those on their paths.

    They are `is_uneven` if a setting reaches back over a fork, whose branches then need not ask the same system. Nor
    does a fork divide anything if the formulas of its branches are `ignored`.
    """
    has_total = any(heading.kind == "total" for target in sequences for heading in target.sums)
    summed = [target for target in sequences if has_total or target.sums]
    open_forks = [fork for fork in forks if not _is_complete(fork, ignored)]
    if not summed or not (open_forks or is_uneven) or any(target.error for target in summed):
        return None
    terms = [(term, target.heading.name) for target in summed for term in target.terms]
    doubt = Doubt(summed[0].heading, whole, [term for term, _ in terms])
    if is_uneven or any(len(fork.paths) > 1 for fork in open_forks):
        doubt.overlaps = list(_overlaps(model, terms))
    if has_total and not _lists_only_accidents(open_forks, doubt.members):
        names = dict.fromkeys(fork.functional_event for fork in open_forks)
        causes = [f"see the {'forks' if len(names) > 1 else 'fork'} on {some(names)}"] if names else []
        doubt.cause = ", and ".join(["they have different settings"] * is_uneven + causes)
    return doubt if doubt.overlaps or doubt.cause else None


def _literal(formula: Operand) -> Literal:
    is_true = True
    while isinstance(formula, Formula) and formula.connective == "not":
        formula, is_true = formula.inputs[0], not is_true
    return formula, is_true


def asked(branch: Branch) -> list[Literal]:
    """What a branch collects before any other instruction can have changed the meaning of a name."""
    first = takewhile(lambda x: isinstance(x, CollectFormula | CollectExpression), branch.instructions)
    return [_literal(x.formula) for x in first if isinstance(x, CollectFormula)]


def _is_complete(fork: Fork, ignored: set[Operand]) -> bool:
    """Whether a fork asks a system and its negation and no more, or has one branch that asks nothing."""
    first, *others = fork.paths.values()
    if not others:
        return not first.instructions
    for branch in fork.paths.values():
        collects = [x for x in flattened(branch.instructions) if isinstance(x, CollectFormula | CollectExpression)]
        if len(collects) > 1 or any(isinstance(x, CollectFormula) and x.formula in ignored for x in collects):
            return False
    opposite = [(formula, not is_true) for formula, is_true in asked(first)]
    return len(others) == 1 and len(opposite) == 1 and asked(others[0]) == opposite


def _lists_only_accidents(open_forks: list[Fork], terms: list[Term]) -> bool:
    """Many files leave out the sequences that do no damage. They have lone branches, and a failure on every path."""
    lone = [branch for fork in open_forks if len(fork.paths) == 1 for branch in fork.paths.values()]
    if any(isinstance(x, CollectExpression) for branch in lone for x in branch.instructions):
        return True
    return bool(lone) and all(_has_a_failure(term) for term in terms)


def _has_a_failure(term: Term) -> bool:
    def inputs(node: Operand) -> tuple[Operand, ...]:
        return node.inputs if isinstance(node, Formula) and node.connective != "not" else ()

    return any(x is False or isinstance(x, str) for x in postorder([term.formula], inputs, term.constraints))


def _literals(formula: Operand) -> set[Literal]:
    def factors(node: Operand) -> tuple[Operand, ...]:
        return node.inputs if isinstance(node, Formula) and node.connective == "and" else ()

    return set(map(_literal, postorder([formula], factors)))


def _overlaps(model: Model, terms: list[tuple[Term, str]]) -> Iterator[tuple[Term, list[str]]]:
    """Sets of terms are the bits of an integer. Terms with other split fractions are told apart by those."""
    literals = [_literals(term.formula) for term, _ in terms]
    holders: dict[Literal, int] = {}
    for place, own in enumerate(literals):
        for literal in own:
            holders[literal] = holders.get(literal, 0) | 1 << place
    alike: dict[object, int] = {}
    causes = _Causes(model)
    for place, ((term, name), own) in enumerate(zip(terms, literals, strict=True)):
        key = term.factors, term.initiator
        suspects = alike.get(key, 0)
        alike[key] = suspects | 1 << place
        for formula, is_true in own:
            suspects &= ~holders.get((formula, not is_true), 0)
        others = [x for x in range(suspects.bit_length()) if suspects >> x & 1]
        others = [x for x in others if not causes.contradict(own, literals[x])]
        if others:
            earlier = Formula("or", tuple(terms[x][0].formula for x in others))
            events = {key: event for x in (*others, place) for key, event in terms[x][0].events.items()}
            both = replace(term, formula=Formula("and", (term.formula, earlier)), events=events, given=())
            yield both, [name, *(terms[x][1] for x in others)]


class _Causes:
    """A branch often asks a variant of the system that its sibling asks, with some causes of failure left out."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._causes: dict[Operand, frozenset[Operand]] = {}

    def contradict(self, first: set[Literal], second: set[Literal]) -> bool:
        """Whether a system that fails in one sequence has no cause that a system which works in the other lacks."""
        own, other = first - second, second - first
        return any(
            self._of(failed) <= self._of(working)
            for one, another in ((own, other), (other, own))
            for failed, is_true in one
            if is_true
            for working, is_also_true in another
            if not is_also_true
        )

    def _of(self, system: Operand) -> frozenset[Operand]:
        if system not in self._causes:
            nodes = postorder([system], self._alternatives)
            self._causes[system] = frozenset(x for x in nodes if not self._alternatives(x))
        return self._causes[system]

    def _alternatives(self, node: Operand) -> tuple[Operand, ...]:
        return () if isinstance(node, Formula) and node.connective != "or" else self._model.inputs_of(node)
