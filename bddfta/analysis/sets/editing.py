"""Applies `if` rules and Open-PSA's substitutions to a family of cut sets, in its ZBDD and without listing it.

A condition splits the family into the sets that meet it and the rest, and an action is one pass over the first part.
So the work follows the size of the diagram, however many sets it holds.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce

from bddfta.collector import collector_paused
from bddfta.diagrams.table import FALSE, TRUE
from bddfta.diagrams.zbdd.algebra import Algebra
from bddfta.diagrams.zbdd.family import Family
from bddfta.model.cut_set_rules import ADD, DELETE, DELETE_ROOT, TESTS, Clause, CutSetRule, Edit
from bddfta.model.formulas import Formula, Operand, names_in, substituted
from bddfta.model.model import Model, Substitution
from bddfta.traversal import postorder

_MARK = "\0"  # starts a name that no event can have


def rules_of_substitutions(model: Model, states: Mapping[str, Operand | None]) -> list[CutSetRule]:
    """The substitutions that have a source, as rules. `states` are those of a term: what its path has set events to.

    Every hypothesis sees the original sets. Where an earlier substitution could change what one sees, the sets that
    meet it are marked first, by an event that is taken out again.
    """
    houses: dict[str, Operand] = {name: bool(event.state) for name, event in model.house_events.items()}
    houses |= {name: state is True for name, state in states.items()}
    marking, editing, touched = [], [], set[str]()
    for place, rule in enumerate(x for x in model.substitutions if x.source):
        condition, actions = substituted(rule.hypothesis, houses), _actions(rule)
        if not touched.isdisjoint(names_in(condition)):
            mark = f"{_MARK}{place}"
            marking.append(CutSetRule(rule.name, (Clause(condition, ((ADD, mark),)),), where=rule.where))
            condition, actions = mark, ((DELETE, mark), *actions)
        editing.append(CutSetRule(rule.name, (Clause(condition, actions),), where=rule.where))
        touched.update(event for _, event in actions)
    return marking + editing


def _actions(rule: Substitution) -> tuple[tuple[str, str], ...]:
    if rule.target is False:
        return ((DELETE_ROOT, ""),)
    targets = () if rule.target is True else rule.target
    return (*((DELETE, name) for name in rule.source), *((ADD, name) for name in targets))


def _parts(condition: Operand) -> Iterator[Operand]:
    """The parts of a condition, inputs first."""
    return postorder([condition], lambda x: x.inputs if isinstance(x, Formula) and x.connective not in TESTS else ())


def rules_that_may_apply(
    rules: Iterable[CutSetRule], events: Iterable[str], holds: Callable[[Formula], bool]
) -> list[CutSetRule]:
    """Those whose conditions some set of these events could meet. `holds` decides a test of the sequence."""
    found, present = [], set(events)
    for rule in rules:
        if any(_may_hold(case.condition, present, holds) for case in rule.cases):
            found.append(rule)
            present.update(rule.added())
    return found


def _may_hold(condition: Operand, present: set[str], holds: Callable[[Formula], bool]) -> bool:
    truth: dict[Operand, bool | None] = {}  # None where it depends on the set
    for node in _parts(condition):
        if not isinstance(node, Formula):
            truth[node] = node if isinstance(node, bool) else None if node in present else False
        elif node.connective in TESTS:
            truth[node] = holds(node)
        else:
            inputs, decisive = [truth[x] for x in node.inputs], {"and": False, "or": True}.get(node.connective)
            if decisive is not None and decisive in inputs:
                truth[node] = decisive
            else:
                truth[node] = None if None in inputs else node.holds(list(map(bool, inputs)))
    return truth[condition] is not False


class Editor:
    """The sets of one term while rules edit them. Variable v is the event `names[v]`; added events extend the list.

    `holds` decides a test of the sequence. `state` gives True or False for an event that is a constant here, and None
    for any other.
    """

    def __init__(
        self,
        family: Family,
        names: list[str | None],
        holds: Callable[[Formula], bool],
        state: Callable[[str], bool | None],
    ) -> None:
        self.names, self._holds, self._state = list(names), holds, state
        self._variables = {name: var for var, name in enumerate(names) if name is not None}
        self._algebra = Algebra(family)
        self._sets = self._algebra.root

    def apply(self, rule: CutSetRule) -> bool:
        """Edit the sets, and say whether any met one of the rule's conditions."""
        algebra, rest, edited = self._algebra, self._sets, FALSE
        for case in rule.cases:
            if (chosen := self._meeting(case.condition, rest)) != FALSE:
                rest = algebra.difference(rest, chosen)
                edited = reduce(algebra.union, (self._edited(chosen, edit) for edit in case.edits()), edited)
        applies, self._sets = rest != self._sets, algebra.union(rest, edited)
        return applies

    def finish(self) -> Family | None:
        """The minimal ones of the edited sets; None if those are the sets that it began with."""
        root = self._sets if self._sets == self._algebra.root else self._algebra.minimal(self._sets)
        return None if root == self._algebra.root else self._algebra.finish(root)

    def _edited(self, sets: int, edit: Edit) -> int:
        algebra, sets = self._algebra, sets if edit.keeps_events else TRUE
        for name in sorted(edit.deleted & self._variables.keys()):
            sets = algebra.without_variable(sets, self._variables[name])
        for name in sorted(edit.added):
            if (state := self._state(name)) is not None:
                sets = sets if state else FALSE
                continue
            if name not in self._variables:
                self._variables[name] = len(self.names)
                self.names.append(None if name.startswith(_MARK) else name)
            sets = algebra.with_variable(sets, self._variables[name])
        return sets

    def _meeting(self, condition: Operand, sets: int) -> int:
        algebra, chosen = self._algebra, dict[Operand, int]()
        for node in _parts(condition):
            if isinstance(node, str):
                chosen[node] = algebra.holding(sets, self._variables[node]) if node in self._variables else FALSE
            elif isinstance(node, bool) or node.connective in TESTS:
                chosen[node] = sets if (node if isinstance(node, bool) else self._holds(node)) else FALSE
            else:
                chosen[node] = self._combined(node, [chosen[x] for x in node.inputs], sets)
        return chosen[condition]

    def _combined(self, formula: Formula, inputs: list[int], sets: int) -> int:
        """The sets that meet a formula, from those that meet each of its inputs."""
        algebra = self._algebra
        match formula.connective:
            case "or":
                return reduce(algebra.union, inputs, FALSE)
            case "and":
                return reduce(self._common, inputs, sets)
            case "imply":
                return algebra.union(algebra.difference(sets, inputs[0]), inputs[1])
        by_count = [sets]  # the sets that meet none of the inputs so far, one of them, and so on
        for meets in inputs:
            fewer = [algebra.difference(x, meets) for x in by_count]
            more = [algebra.difference(x, y) for x, y in zip(by_count, fewer, strict=True)]
            by_count = list(map(algebra.union, [*fewer, FALSE], [FALSE, *more]))
        return reduce(algebra.union, (x for k, x in enumerate(by_count) if formula.holds_with(k, len(inputs))), FALSE)

    def _common(self, a: int, b: int) -> int:
        return self._algebra.difference(a, self._algebra.difference(a, b))


@collector_paused()
def union_formula(family: Family, names: list[str | None]) -> Operand:
    """The formula that is true when all the events of some set occur: one OR and one AND for each node."""
    formulas: list[Operand] = [False, True]
    for place, (var, low, high) in enumerate(family.nodes[1:].tolist()):
        if place % 65_536 == 0:
            family.limits.check()
        holding = str(names[var]) if high == TRUE else Formula("and", (str(names[var]), formulas[high]))
        formulas += [holding if low == FALSE else Formula("or", (holding, formulas[low])), False]
    return formulas[family.root]
