"""Substitutions and `if` rules on listed cut sets, one set at a time and as their definitions read.

The engine applies them to a diagram of all the sets at once, so this is a second opinion on that.
"""

from collections.abc import Iterable, Iterator

from bddfta.limits import Limits
from bddfta.model.cut_set_rules import ADD, COPY, COPY_ROOT, DELETE, DELETE_ROOT, INIT, SYSTEM, TESTS, CutSetRule
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model
from bddfta.targets.target import Heading
from bddfta.targets.terms import Term
from bddfta.traversal import postorder

Events = frozenset[str]


class Editing:
    """The rules of a model, as they bear on one term."""

    def __init__(self, model: Model, heading: Heading, term: Term) -> None:
        self._model, self._heading, self._term = model, heading, term

    def edited(self, sets: Iterable[Events], limits: Limits) -> set[Events]:
        """The sets after every rule, not minimised."""
        heading, found = self._heading, {new for events in sets for new in self._substituted(events)}
        for rule in self._model.cut_set_rules:
            limits.check()
            scope = zip(rule.scope, (heading.kind, heading.event_tree, heading.name), strict=True)
            if all(wanted in ("", own) for wanted, own in scope):
                found = {new for events in found for new in self._ruled(rule, events)}
        return found

    def _substituted(self, original: Events) -> Iterator[Events]:
        """Each hypothesis sees the original set."""
        states = {name: house.state for name, house in self._model.house_events.items()} | self._term.states
        events, true = set(original), {name for name, state in states.items() if state is True}
        for rule in self._model.substitutions:
            if rule.source and self._meets(original | true, rule.hypothesis):
                if rule.target is False:
                    return
                events = events.difference(rule.source).union(() if rule.target is True else rule.target)
        yield from self._settled(events, original)

    def _ruled(self, rule: CutSetRule, root: Events) -> Iterator[Events]:
        actions = next((case.actions for case in rule.cases if self._meets(root, case.condition)), ())
        sets = [set(root)]
        for verb, event in actions:
            if verb == ADD:
                sets[-1].add(event)
            elif verb == DELETE:
                sets[-1].discard(event)
            elif verb != DELETE_ROOT:
                sets.append(set(sets[-1] if verb == COPY else root if verb == COPY_ROOT else ()))
        for events in sets[any(verb == DELETE_ROOT for verb, _ in actions) :]:
            yield from self._settled(events, root)

    def _settled(self, events: set[str], before: Events) -> Iterator[Events]:
        """An added event that is a constant on this path leaves the set, or rules it out."""
        for name in events - before:
            state = self._term.states.get(name, name)
            if isinstance(state, str) and state in self._model.house_events:
                state = self._model.house_events[state].state
            if state is False:
                return
            if not isinstance(state, str):
                events.remove(name)
        yield frozenset(events)

    def _meets(self, events: Events, condition: Operand) -> bool:
        def inputs(node: Operand) -> tuple[Operand, ...]:
            return node.inputs if isinstance(node, Formula) and node.connective not in TESTS else ()

        truth: dict[Operand, bool] = {}
        for node in postorder([condition], inputs):
            if not isinstance(node, Formula):
                truth[node] = node is True or node in events
            elif node.connective == INIT:
                truth[node] = node.inputs[0] in (self._heading.initiating_event, self._term.initiator)
            elif node.connective in TESTS:
                truth[node] = (node.inputs[0], node.connective == SYSTEM) in self._term.systems
            else:
                truth[node] = node.holds([truth[x] for x in node.inputs])
        return truth[condition]
