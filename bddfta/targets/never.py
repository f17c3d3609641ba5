"""What the `never` rules allow on each path. A result is conditional on that: P(target and not F) / P(not F).

Whether the settings force a rule's F can depend on values, so a plan only notes the rules on each term. Solving ANDs in
those that can be kept: see analysis/terms/never.py.
"""

from collections.abc import Hashable, Iterable

from bddfta.errors import ModelError
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula, Operand, negation
from bddfta.model.model import Model
from bddfta.stochastic.expressions import Quantity
from bddfta.targets.circumstances import Settings, updated
from bddfta.targets.terms import NeverRules, Term
from bddfta.targets.walk import Path, Walker


def events_with_rules(model: Model, term: Term, rules: NeverRules) -> dict[str, BasicEvent]:
    """The changed events of a term once it holds some rules.

    Those of an initiator, or of what is given, were found on other paths than the rules. So where its formula lacks an
    event of the rules, the value is theirs.
    """
    changed = rules.names.intersection([*term.events, *rules.events])
    differing = {name for name in changed if _value(model, term.events, name) != _value(model, rules.events, name)}
    if differing and (held := differing.intersection(model.basic_events_under([term.formula]))):
        message = f"the basic event '{min(held)}' has one value in this result and another in a 'never' rule"
        raise ModelError(f"{message}, which has no exact meaning; set it for the whole sequence or everywhere")
    return rules.events | {name: event for name, event in term.events.items() if name not in differing}


def _value(model: Model, changed: dict[str, BasicEvent], name: str) -> Quantity | None:
    return changed.get(name, model.basic_events[name]).probability


class NeverFinder:
    """Finds the rules under the settings of any path. Paths that leave them alike get the same object."""

    def __init__(self, walker: Walker) -> None:
        self._walker, self._model = walker, walker.model
        self._allowed = {rule: negation(rule.condition) for rule in self._model.never}
        self._all = Formula("and", tuple(self._allowed.values()))
        self._events: dict[Operand, set[str]] = {}
        self._found: dict[Hashable, NeverRules] = {}

    def grouped(self, paths: Iterable[Path], gate: str | None = None) -> dict[NeverRules | None, list[Path]]:
        """Some paths by their rules. `gate` is their target, if that is a gate."""
        if not self._allowed:
            return {None: list(paths)}
        groups: dict[NeverRules | None, list[Path]] = {}
        for path in paths:
            groups.setdefault(self.on(path, gate), []).append(path)
        return groups

    def on(self, path: Path, gate: str | None = None) -> NeverRules | None:
        """None if there is no rule, or if each is ignored."""
        if not self._allowed:
            return None
        settings = self._with_flags_of(gate, path.settings)
        (term,) = self._walker.terms([path._replace(settings=settings)], [self._all])
        if not term.constraints:
            return None
        (formula,) = term.constraints
        names = self._events_under(formula)
        events = {name: event for name, event in term.events.items() if name in names}
        key = formula, frozenset((name, event.probability) for name, event in events.items()), term.surroundings
        if key not in self._found:
            logic = {rule: self._walker.circumstances.logic(x, settings) for rule, x in self._allowed.items()}
            allowed = {rule: x for rule, x in logic.items() if x is not None}
            self._found[key] = NeverRules(allowed, names, events, term.surroundings)
        return self._found[key]

    def _with_flags_of(self, gate: str | None, settings: Settings) -> Settings:
        """A gate's flags are in its own logic already. Where it is the target, the rules must see them too."""
        for change in self._walker.scopes.gates.get(gate or "", ()):
            if change.kind == "state":
                settings = updated(settings, self._walker.circumstances.entries(change, settings))
        return settings

    def _events_under(self, formula: Operand) -> set[str]:
        """With the events that exclude them, on whose values theirs depend."""
        if formula not in self._events:
            names = self._events[formula] = set(self._model.basic_events_under([formula]))
            for group in self._model.exclusive:
                if not names.isdisjoint(group.members):
                    names.update(group.members)
        return self._events[formula]
