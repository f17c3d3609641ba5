"""Results that are conditional on what is known to have happened: P(target and X) / P(X).

Two kinds of X need no division. An initiator that has occurred has done so once, and no other has. A basic event that
is independent of all others is simply true or false. Any other X is ANDed into each term, which then has a `Divisor`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from bddfta.errors import ModelError
from bddfta.model.caveats import Caveat
from bddfta.model.dynamic_gates import is_dynamic
from bddfta.model.event_trees import SetValue
from bddfta.model.events import HouseEvent
from bddfta.model.formulas import Operand, negation
from bddfta.model.model import Model
from bddfta.targets.circumstances import Settings
from bddfta.targets.names import Names, some
from bddfta.targets.never import events_with_rules
from bddfta.targets.terms import Divisor, NeverRules, Term
from bddfta.targets.values import Values
from bddfta.targets.walk import Path, Walker
from bddfta.traversal import postorder


class Known(NamedTuple):
    """What one given name means for the other models of a plant, which lack it."""

    is_initiator: bool  # then none of their initiators has occurred
    events: set[str]  # otherwise they are independent of it, unless they have one of these


class Evidence:
    """Sorts what is given, and changes `model` for whatever needs no division.

    The rest is in `events` and `sequences`, each with whether it has occurred.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.known: dict[str, Known] = {}
        self.events: list[tuple[str, bool]] = []
        self.sequences: list[tuple[str, bool]] = []
        self.ruled_out: set[str] = set()  # the initiators that have not occurred, since another has
        names = Names(model)
        parsed = {text: _parsed(names, text) for text in model.given}
        if contradicted := [name for name, occurred in parsed.values() if (name, not occurred) in parsed.values()]:
            raise ModelError(f"'{contradicted[0]}' is given both as having occurred and as not")
        starts = {text: self._starts(name) for text, (name, _) in parsed.items()}
        if len({frozenset(starts[text]) for text, (_, occurred) in parsed.items() if occurred and starts[text]}) > 1:
            raise ModelError(
                f"initiators exclude each other, so only one of {some([x for x in starts if starts[x]])} can be given"
            )
        for text, (name, occurred) in parsed.items():
            self.known[name] = Known(bool(starts[text]) and occurred, _excluded_elsewhere(model, {name}))
            if starts[text]:
                self._initiator(name, starts[text], occurred)
            elif model.event(name) is None:
                self.sequences.append((name, occurred))
            elif self._is_independent(name):
                self._fix(name, occurred)
            else:
                self.events.append((name, occurred))

    def _starts(self, name: str) -> set[str]:
        """If a name is that of an initiator: the initiating events and the basic event that go with it."""
        model = self._model
        if model.event(name) is None and name in model.initiating_events:
            if (event := model.initiating_events[name].event) not in model.basic_events:
                return {name}
            name = str(event)
        if name in model.basic_events and model.is_frequency(name):
            return {name, *(own for own, initiator in model.initiating_events.items() if initiator.event == name)}
        return set()

    def _initiator(self, name: str, starts: set[str], occurred: bool) -> None:
        model, initiators = self._model, self._model.initiating_events
        holders = {x for x in starts if x in model.basic_events and model.is_frequency(x)}
        own = [x for x in initiators.values() if x.event in holders or (x.name == name and not holders)]
        for initiator in own:
            if initiator.end_state is not None:
                raise ModelError(f"cannot condition on '{name}', which continues other sequences; name one of those")
            if not holders and initiator.event is not None:
                self.events.append((initiator.event, occurred))
            initiators[initiator.name] = replace(initiator, frequency=float(occurred), event=None)
            model.fixed_by_given |= {initiator.name}
        others = [x for x, event in model.basic_events.items() if event.initiator and x not in holders]
        for holder in holders:
            self._make_constant(holder, occurred)
        if occurred:
            for other in others:
                self._make_constant(other, False)
            self.ruled_out = {x.name for x in initiators.values() if x.end_state is None} - {x.name for x in own}
            message = f"given '{name}', a frequency is per occurrence of it, and other initiators are left out"
            model.warnings.append(Caveat(message))

    def _is_independent(self, name: str) -> bool:
        """Whether an event is one coin, with the same value in every phase and on every path."""
        model = self._model
        if name not in model.basic_events or any(name in group.members for group in model.exclusive):
            return False
        if model.cut_set_rules or any(rule.source for rule in model.substitutions) or is_dynamic(model):
            return False  # these tell an event that occurs from a constant
        if model.alignments and name in model.basic_events_under(rule.condition for rule in model.never):
            return False  # the rules may make it likelier in one phase than in another
        own = {name, *model.parameters_under(model.basic_events[name].probability)}
        changed = [x.name for x in model.instructions() if isinstance(x, SetValue)]
        # A value that other events are computed from is still needed where it is set.
        changed += [x.name for x in model.scoped_settings if x.name == name and name in model.parameters]
        tests_the_path = any(owner is not None for _, owner in model.tests())
        return not tests_the_path and own.isdisjoint(changed)

    def _fix(self, name: str, occurred: bool) -> None:
        """What is given replaces any probability that the event has in a scope, but not a flag."""
        model, text = self._model, "/" * (not occurred) + name
        if Values(model).probability(model.basic_events[name])[not occurred] == 0:
            raise ModelError(f"cannot condition on '{text}', since its probability is 0")
        model.scoped_settings = [
            x for x in model.scoped_settings if x.name != name or x.value is None or isinstance(x.value, bool)
        ]
        if flagged := [x for x in model.scoped_settings if x.name == name and x.value is not occurred]:
            scopes = some(dict.fromkeys(x.scope for x in flagged))
            model.warnings.append(Caveat(f"given '{text}', a flag still sets it for {scopes}", flagged[0].where))
        self._make_constant(name, occurred)

    def _make_constant(self, name: str, state: bool) -> None:
        event = self._model.basic_events.pop(name)
        self._model.house_events[name] = HouseEvent(name, state, label=event.label, attributes=event.attributes)
        self._model.pinned.add(name)
        self._model.fixed_by_given |= {name}


def _excluded_elsewhere(model: Model, events: set[str]) -> set[str]:
    """The events of other models that exclude one of these, and so depend on it."""
    return {name for name, members in model.excluded_by.items() if not events.isdisjoint(members)}


def _parsed(names: Names, text: str) -> tuple[str, bool]:
    occurred = names.can_occur(text)
    name = text if occurred else text.removeprefix("/")
    return names.model.aliases.get(name, name), occurred


class Condition:
    """The part of the evidence that needs a division, in one phase. `sequences` has the terms of each that is given."""

    def __init__(self, walker: Walker, evidence: Evidence, sequences: dict[str, list[Term]]) -> None:
        self._walker, model = walker, walker.model
        given = [*evidence.events, *evidence.sequences]
        self._text = some(["/" * (not occurred) + name for name, occurred in given])
        self._has_fractions = any(term.factors for terms in sequences.values() for term in terms)
        self.formulas: list[Operand] = [name if occurred else negation(name) for name, occurred in evidence.events]
        for name, occurred in evidence.sequences:
            terms = sequences[name]
            if len(terms) > 1 or any(term.events or (term.factors and not occurred) for term in terms):
                raise ModelError(
                    f"cannot condition on the sequence '{name}': it has split fractions or values of its own, so it is "
                    "not one formula"
                )
            formula = terms[0].formula if terms else False
            self.formulas.append(formula if occurred else negation(formula))
        for (name, _), formula in zip(given, self.formulas, strict=True):
            events = set(model.basic_events_under([formula]))
            events.update(*(group.members for group in model.exclusive if not events.isdisjoint(group.members)))
            evidence.known.setdefault(name, Known(False, set())).events.update(
                events, _excluded_elsewhere(model, events)
            )
        self._under = {x for x in postorder(self.formulas, model.inputs_of) if isinstance(x, str)}
        if initiators := sorted(x for x in self._under if x in model.basic_events and model.is_frequency(x)):
            raise ModelError(
                f"cannot condition on {self._text} alone: it depends on the initiator {some(initiators)}, which has a "
                "frequency; give the initiator that has occurred too"
            )
        groups = model.exclusive_groups()
        members = {x for name in self._under & groups.keys() for x in groups[name].members}
        self._siblings = sorted(members - self._under)
        self._divisors: dict[object, Divisor] = {}
        self._under_rules: dict[tuple[Divisor, NeverRules], Divisor] = {}

    def divisor(self, start: Settings, paths: Sequence[Path], rules: NeverRules | None) -> Divisor:
        """P(X) as it is at the `start` of some paths, none of which may change it, and under their `never` rules."""
        plain = self._with_siblings(self._plain_divisor(start, paths), paths)
        if rules is None:
            return plain
        if (plain, rules) not in self._under_rules:
            self._under_rules[plain, rules] = self._with_rules(plain, rules)
        return self._under_rules[plain, rules]

    def _with_siblings(self, plain: Divisor, paths: Sequence[Path]) -> Divisor:
        """The events that exclude one of X's take the values of the paths. P(X) stays, but not their importances."""
        if not self._siblings or not paths:
            return plain
        (term,), model = plain.terms, self._walker.model
        versions = {
            tuple(own.events.get(name, model.basic_events[name]) for name in self._siblings)
            for own in self._walker.terms(paths, self.formulas)
        }
        if len({tuple(event.probability for event in events) for events in versions}) > 1:
            return plain  # no one divisor has them all
        events = versions.pop()
        key = plain, tuple(event.probability for event in events)
        if key not in self._divisors:
            own = term.events | {event.name: event for event in events}
            changed = {name: event for name, event in own.items() if event is not model.basic_events[name]}
            self._divisors[key] = Divisor(plain.text, [replace(term, events=changed)])
        return self._divisors[key]

    def _with_rules(self, plain: Divisor, rules: NeverRules) -> Divisor:
        (term,) = plain.terms
        if rules.surroundings is None and rules.names.isdisjoint(self._walker.model.basic_events_under([term.formula])):
            return plain
        events = events_with_rules(self._walker.model, term, rules)
        ruled = replace(term, events=events, surroundings=rules.surroundings, never=rules)
        return Divisor(plain.text, [ruled])

    def _plain_divisor(self, start: Settings, paths: Iterable[Path]) -> Divisor:
        key = self._seen(start)
        for path in paths:
            if path.settings != start and self._seen(path.settings) != key:
                raise ModelError(f"cannot condition it on {self._text}, which its own settings change")
            if path.factors and self._has_fractions:
                raise ModelError(f"cannot condition it on {self._text}, since they may share split fractions")
        if key not in self._divisors:
            if any(self._walker.circumstances.logic(formula, start) is None for formula in self.formulas):
                raise ModelError(f"cannot condition on {self._text}, which is ignored")
            self._divisors[key] = Divisor(self._text, self._walker.terms([Path(start)], self.formulas))
        return self._divisors[key]

    def check_values(self, terms: Iterable[Term], start: Settings) -> None:
        """A gate's own settings show on no path, but can give an event of X one value here and another in P(X)."""
        own = self._plain_divisor(start, ()).terms[0].events
        for term in terms:
            for name in self._under.intersection([*term.events, *own]):
                base = self._walker.model.basic_events[name]
                if term.events.get(name, base).probability != own.get(name, base).probability:
                    raise ModelError(
                        f"cannot condition it on {self._text}, where '{name}' has another probability; set that for "
                        "the whole sequence or everywhere"
                    )

    def _seen(self, settings: Settings) -> object:
        """What X depends on among the settings."""
        logic = frozenset(item for item in settings if item[0][0] == "logic" and item[0][1] in self._under)
        events = (x for formula in self.formulas for x in self._walker.circumstances.events_under(formula, settings))
        return logic, tuple(event.probability for event in events)
