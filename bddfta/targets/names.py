"""What a setting means: from a name or a pattern, and a value, to the changes that it makes in one model.

Every way to set something comes through here: `what_if` and `--set`, data sheets, rules, flag sets, the instructions
of event trees and phases, and the cases that are evaluated on compiled diagrams.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite
from typing import Any, Literal, NamedTuple, TypeAlias

from bddfta.dynamic.lifetimes import faster
from bddfta.errors import ModelError, Problem, suggestion
from bddfta.model.caveats import Caveat
from bddfta.model.dynamic_gates import LINKS, connective_of
from bddfta.model.event_trees import SetValue
from bddfta.model.model import Model
from bddfta.model.spares import events_under_dynamic_gates, events_whose_time_matters
from bddfta.stochastic.expressions import Expression, Numeric
from bddfta.targets.matches import Matcher
from bddfta.targets.patterns import is_pattern, matching

STATES = {"true": True, "false": False, "ignore": None}
WAS_A_GATE = "was-a-gate"  # the attribute of an event that a setting has put in the place of a gate

_NAMES_IN_A_MESSAGE = 3


@dataclass(frozen=True)
class Factor:
    """A setting that multiplies the value which is there, or the failure rate within it."""

    by: float
    of_rate: bool = False
    after_a_cap: bool = False  # whether the value is first held at 1


Setting: TypeAlias = bool | float | str | Numeric | Factor
Kind: TypeAlias = Literal["state", "event", "parameter", "frequency"]


class Change(NamedTuple):
    """One thing that a setting changes. A "state" is True, False or None to ignore; the other kinds take a value.

    That is a quantity, a `Factor`, or an array of cases. Only a change that is `explicit` overrides a flag.
    """

    kind: Kind
    name: str
    value: Any
    explicit: bool = True


@dataclass
class Changes:
    """What some settings do to one model. `logic` has the reason for each that its compiled diagrams cannot follow.

    `in_chains` are the events under dynamic gates that get other values, which may need another Markov chain.
    """

    changes: list[Change] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)  # the names that the model lacks
    logic: list[str] = field(default_factory=list)
    in_chains: list[str] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def values_only(self) -> bool:
        return not self.logic and not self.in_chains


def parse_setting(text: str) -> float | str:
    """A setting as it is typed, in a form that JSON can hold: a number, "true", "false", "ignore", or "*10"."""
    value = _parsed(text)
    return f"*{value.by:.15g}" if isinstance(value, Factor) else value if type(value) is float else text.strip().lower()


def _parsed(text: str) -> float | bool | Factor | None:
    word = text.strip().lower()
    if word in STATES:
        return STATES[word]
    try:
        number = float(word.removeprefix("*").replace("d", "e"))  # Fortran writes 1D-3
    except ValueError:
        raise ModelError(f"{text!r} is not a number, true, false or ignore, or a factor such as *10") from None
    if word.startswith("*") and not (isfinite(number) and number >= 0):
        raise ModelError(f"the factor {text!r} must be finite, and not negative")
    return Factor(number) if word.startswith("*") else number


def holds_its_value(model: Model, name: str) -> bool:
    """Whether a parameter is just the value of the basic event of its name, kept where other events can use it."""
    value = model.basic_events[name].probability if name in model.basic_events else None
    return isinstance(value, Expression) and value.operator == "parameter" and value.name == name


def some(names: Collection[str]) -> str:
    """A few of many names, for a message."""
    listed = ", ".join(f"'{name}'" for name in list(names)[:_NAMES_IN_A_MESSAGE])
    return listed + (f" and {len(names) - _NAMES_IN_A_MESSAGE:,} more" if len(names) > _NAMES_IN_A_MESSAGE else "")


def stopped_at_one(names: Collection[str]) -> Caveat:
    return Caveat(f"the factor takes the probability of {some(names)} past 1, so it is 1")


class Names:
    """The names of one model. `deciding` are the parameters that decide an `if` of its event trees."""

    def __init__(self, model: Model, deciding: Collection[str] = ()) -> None:
        self.model = model.expanded() if model.common_cause_groups else model
        self._deciding = deciding

    def knows(self, name: str) -> bool:
        """Whether a name, or a pattern, has anything to set."""
        return self._exists(name) or name in self.model.excluded_by or self._matches_any(name)

    def knows_given(self, name: str) -> bool:
        """Whether a name, or /NAME, is something that can be known to have occurred."""
        return any(self.can_occur(x) for x in (name, name.removeprefix("/")))

    def is_scope(self, scope: str) -> bool:
        """Whether a setting can be `for` it: an event tree or its initiator, a sequence, or a gate."""
        is_tree = scope in self.model.event_trees or scope in self.model.initiating_events
        return is_tree or self.is_sequence(scope) or self.gate_of(scope) is not None

    def is_sequence(self, name: str) -> bool:
        """Whether a name is that of a sequence: alone, as TREE/NAME or as INITIATOR/NAME."""
        trees, initiators = self.model.event_trees, self.model.initiating_events
        starts = {*trees, *(start for start, x in initiators.items() if x.event_tree)}
        own = [name, *(name.removeprefix(f"{start}/") for start in starts)]
        return any(x in tree.sequences for tree in trees.values() for x in own)

    def gate_of(self, scope: str) -> str | None:
        """The gate that a scope names. As /NAME it is a gate even where an event tree has that name too.

        A gate that a setting has made a house event or a basic event is still a scope, with nothing under it.
        """
        for written in (scope, scope.removeprefix("/")):
            name = self.model.aliases.get(written, written)
            event = self.model.event(name)
            if event is not None and (name in self.model.gates or WAS_A_GATE in event.attributes):
                return name
        return None

    def suggestion(self, name: str) -> str:
        """The end of a message about a name that the model lacks."""
        model = self.model
        known = [*model.basic_events, *model.house_events, *model.gates, *self._parameters, *model.initiating_events]
        if is_pattern(name):
            alike = matching(name.casefold(), map(str.casefold, [*model.basic_events, *self._parameters]))
            return "; a pattern matches basic events and parameters" + (", in their letter case" if alike else "")
        return suggestion(name, [*known, *model.expansions])

    def changes(self, settings: Mapping[str, Any]) -> Changes:
        """The changes that some settings make together. A name wins over a pattern, and a later pattern over others."""
        found, problems = Changes(), []
        chosen: dict[tuple[bool, str], Change] = {}
        for name in sorted(settings, key=self._exists):
            if name in self.model.fixed_by_given:
                found.logic.append(f"'{name}' is settled by what is given; change it with what_if, and solve again")
                continue
            try:
                changes = self._of_setting(name, settings[name], found)
            except ModelError as error:
                problems.append(Problem(f"cannot set '{name}': {error}"))
                continue
            found.unknown += [] if changes or self.knows(name) else [name]
            chosen.update(((x.kind == "frequency" or self._is_only_parameter(x), x.name), x) for x in changes)
        if problems:
            raise ModelError(problems)
        found.changes = self._scaled_once(self._in_groups(list(chosen.values()), found), found)
        found.changes = self._on_rates(found.changes, found)
        for change in found.changes:
            self._judge(change, found)
        return found

    def change(self, name: str, value: Any) -> Change:
        """The change that one name stands for. An event comes before a parameter, and that before an initiator."""
        model, name = self.model, self.model.aliases.get(name, name)
        is_state = value is None or isinstance(value, bool)
        if name in model.gates and connective_of(model.gates[name]) in LINKS and not (value is None or value is False):
            raise ModelError("a dependency or restriction has no value; set it false to take it out")
        if model.event(name) is not None:
            if is_state:
                return Change("state", name, value)
            if name in model.parameters and not holds_its_value(model, name):
                raise ModelError("it is the name of both an event and a parameter")
            if isinstance(value, Factor) and not self._has_value(name):
                raise ModelError("it has no value that a factor could multiply")
            return Change("parameter" if name in model.parameters else "event", name, value)
        if value is None and self._exists(name):
            raise ModelError("only an event or a gate can be ignored")
        value = float(value) if isinstance(value, bool) else value
        if name in model.parameters:
            return Change("parameter", name, value)
        if (initiator := model.initiating_events.get(name)) is not None:
            if initiator.event in model.basic_events:
                return Change(
                    "parameter" if holds_its_value(model, initiator.event) else "event", initiator.event, value
                )
            if isinstance(value, Factor) and initiator.frequency is None:
                raise ModelError("it has no frequency that a factor could multiply")
            return Change("frequency", name, value)
        if name in model.expansions:
            return Change("parameter", model.expansions[name].total, value)
        raise ModelError(f"the model has no such event or parameter{self.suggestion(name)}")

    def replacement_warning(self, change: Change) -> str | None:
        """What is lost when an event that is no basic event is given a number."""
        if change.kind == "event" and change.name in self._members:
            group = self._members[change.name]
            return (
                f"'{change.name}' is given a value of its own, so it no longer fails with the rest of its common cause "
                f"group; to keep that, set '{self.model.expansions[group].total}'"
            )
        if change.kind == "event" and change.name in self.model.house_events:
            state = next(word for word, x in STATES.items() if x is self.model.house_events[change.name].state)
            return f"'{change.name}' is a house event, a flag that is {state}; the number makes it a basic event"
        return None

    def _exists(self, name: str) -> bool:
        model = self.model
        tables = (model.parameters, model.initiating_events, model.expansions)
        return model.event(model.aliases.get(name, name)) is not None or any(name in table for table in tables)

    def can_occur(self, name: str) -> bool:
        is_event = self.model.event(self.model.aliases.get(name, name)) is not None
        return is_event or name in self.model.initiating_events or self.is_sequence(name)

    def _has_value(self, name: str) -> bool:
        event = self.model.basic_events.get(name)
        return name in self._members if event is None else event.probability is not None

    def _is_only_parameter(self, change: Change) -> bool:
        return change.kind == "parameter" and not holds_its_value(self.model, change.name)

    @cached_property
    def _parameters(self) -> list[str]:
        """Those that the analyst wrote, without the versions that instructions have made of them."""
        return [key for key, parameter in self.model.parameters.items() if key == parameter.name]

    @cached_property
    def _members(self) -> dict[str, str]:
        """The common cause group of each member that has not been set."""
        groups = self.model.expansions.items()
        return {member: name for name, group in groups for member in group.members if member in self.model.gates}

    @cached_property
    def _timed(self) -> set[str]:
        return events_under_dynamic_gates(self.model)

    @cached_property
    def _lives(self) -> set[tuple[Kind, str]]:
        """The events whose time of failure matters, and their parameters, that hold a life with a failure rate."""
        model = self.model
        events = {name: model.basic_events[name].probability for name in events_whose_time_matters(model)}
        parameters = {name for value in events.values() for name in model.parameters_under(value)}
        values: dict[tuple[Kind, str], Any] = {("event", name): value for name, value in events.items()}
        values |= {("parameter", name): model.parameters[name].value for name in parameters}
        return {key for key, value in values.items() if faster(value, 1.0) is not None}

    @cached_property
    def flagged(self) -> set[str]:
        """The events whose logic an instruction or a scoped setting changes somewhere."""
        model = self.model
        names = {x.name for x in model.instructions() if isinstance(x, SetValue) and x.kind in ("gate", "house-event")}
        scoped = (x.name for x in model.scoped_settings if x.value is None or isinstance(x.value, bool))
        return (names - model.pinned).union(model.aliases.get(name, name) for name in scoped)

    @cached_property
    def _valued_somewhere(self) -> set[str]:
        """The names to which an instruction or a scoped setting gives a number."""
        model = self.model
        names = {x.name for x in model.instructions() if isinstance(x, SetValue) and x.kind == "basic-event"}
        return names.union(x.name for x in model.scoped_settings if not isinstance(x.value, bool | None))

    @cached_property
    def _only_constants_will_do(self) -> set[str] | None:
        """The basic events for which a probability of 1 or 0 is not the same as true or false; None for all."""
        model = self.model
        if model.cut_set_rules or any(rule.source for rule in model.substitutions):
            return None
        starters = {x.event for x in model.initiating_events.values() if x.event}
        flagged = (name for name, event in model.basic_events.items() if event.initiator)
        return starters.union(flagged, *(group.members for group in model.exclusive))

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self.model)

    def _matches_any(self, name: str) -> bool:
        if not is_pattern(name):
            return False
        matches = self._matcher.matches(name)
        return bool(matches.events or matches.parameters)

    def _of_setting(self, name: str, setting: Any, found: Changes) -> list[Change]:
        value = _parsed(setting) if isinstance(setting, str) else setting
        if self._exists(name):
            return [self.change(name, value)]
        if name in self.model.excluded_by:
            return [Change("state", x, False) for x in self.model.excluded_by[name] if value is True]
        return self._of_pattern(name, value, found) if is_pattern(name) else []

    def _of_pattern(self, pattern: str, value: Any, found: Changes) -> list[Change]:
        events, parameters, spared = self._matcher.matches(pattern)
        if not isinstance(value, Factor) and (working := self._matcher.working_states(pattern)):
            message = f"'{pattern}' sets every state of a component, and so also {some(working)}, in which it works"
            found.warnings.append(Caveat(message))
        if value is None or isinstance(value, bool):
            if parameters and not events:
                raise ModelError("it matches only parameters, which take a number or a factor")
            return [Change("state", name, value, False) for name in events]
        if spared:
            message = f"'{pattern}' is taken to mean failures, so it leaves {some(spared)} alone"
            found.warnings.append(Caveat(f"{message}; to change a repair, a time or the like, match it by itself"))
        events = [x for x in events if x not in self.model.fixed_by_given and not holds_its_value(self.model, x)]
        if isinstance(value, Factor):
            events = list(filter(self._has_value, events))
            if compounded := self._matcher.compounded(pattern):
                message = f"'{pattern}' matches parameters that are multiplied together in {some(compounded)}"
                found.warnings.append(Caveat(f"{message}, so the factor counts more than once there"))
        changes = [Change("event", name, value, False) for name in events]
        return changes + [Change("parameter", name, value, False) for name in parameters]

    def _in_groups(self, changes: list[Change], found: Changes) -> list[Change]:
        """Factors on the members of a group multiply those of its events whose members all have one factor."""
        factors = {x.name: x for x in changes if x.name in self._members and x.kind == "event"}
        factors = {name: x for name, x in factors.items() if isinstance(x.value, Factor)}
        if not factors:
            return changes
        if apart := [name for name in factors if name in self._valued_somewhere]:
            message = f"where a rule or an instruction gives {some(apart)} a value of its own, the factor leaves it"
            found.warnings.append(Caveat(message))
        named = {x.name for x in changes}
        changes = [x for x in changes if factors.get(x.name) is not x]
        for name in dict.fromkeys(self._members[member] for member in factors):
            group = self.model.expansions[name]
            values = {member: factors[member].value if member in factors else None for member in group.members}
            whole, *others = set(values.values())
            if (
                not others
                and ("parameter", group.total) in self._lives
                and named.isdisjoint([group.total, *group.events])
            ):
                changes.append(Change("parameter", group.total, whole))  # only there can it reach the rate
                continue
            for event, members in group.events.items():
                first = values[members[0]]
                is_free = event not in named and event in self.model.basic_events
                if first and is_free and all(values[member] == first for member in members):
                    changes.append(Change("event", event, first, all(factors[x].explicit for x in members)))
            if len(set(values.values())) > 1:
                scaled = some([member for member in group.members if member in factors])
                message = f"the factor on {scaled} leaves out the common cause failures with the rest of '{name}'"
                found.warnings.append(Caveat(f"{message}; to multiply those too, set '{group.total}'"))
        return changes

    def _scaled_once(self, changes: list[Change], found: Changes) -> list[Change]:
        """A pattern often matches both an event and the parameter that it is computed from."""
        scaled = {x.name for x in changes if x.kind == "parameter" and isinstance(x.value, Factor) and not x.explicit}
        if not scaled:
            return changes

        def follows(change: Change) -> bool:
            if change.explicit or not isinstance(change.value, Factor):
                return False
            model, name = self.model, change.name
            value = model.parameters[name].value if change.kind == "parameter" else model.basic_events[name].probability
            return not scaled.isdisjoint(model.parameters_under(value))

        if following := {x: None for x in changes if isinstance(x.value, Factor) and follows(x)}:
            names = some([x.name for x in following])
            found.warnings.append(Problem(f"the factor reaches {names} through a parameter, and is applied only there"))
        return [x for x in changes if not isinstance(x.value, Factor) or x not in following]

    def _on_rates(self, changes: list[Change], found: Changes) -> list[Change]:
        """A multiple of a probability says nothing of when the event occurs, and a dynamic gate needs to know."""
        places = [i for i, x in enumerate(changes) if isinstance(x.value, Factor) and (x.kind, x.name) in self._lives]
        for place in places:
            changes[place] = changes[place]._replace(value=Factor(changes[place].value.by, of_rate=True))
        if places:
            names = some([changes[place].name for place in places])
            found.warnings.append(Caveat(f"under a dynamic gate, the factor multiplies the failure rate of {names}"))
        return changes

    def _judge(self, change: Change, found: Changes) -> None:
        """Add the warnings about a change, and the reason why it needs another diagram."""
        model, (kind, name, value, explicit) = self.model, change
        is_event = kind != "frequency" and not self._is_only_parameter(change)
        overrides_flag = is_event and explicit and name in self.flagged and not isinstance(value, Factor)
        if overrides_flag and kind != "state" and name in model.basic_events:
            found.warnings.append(Caveat(f"'{name}' is given a number, so the flags that set it no longer do"))
        if kind == "state" and value is True and name in model.basic_events and model.basic_events[name].initiator:
            message = f"'{name}' is an initiator, so true takes its frequency away; for the result once it has occurred"
            found.warnings.append(Caveat(f"{message}, use --given"))
        if warning := self.replacement_warning(change):
            found.warnings.append(Caveat(warning))
        if kind == "parameter" and name in self._deciding:
            found.logic.append(f"'{name}' decides an 'if' of the event trees, so another value needs another solution")
        elif kind == "frequency" and model.initiating_events[name].frequency is None:
            found.logic.append(f"'{name}' has no frequency to change; give it one with what_if, and solve again")
        elif overrides_flag or isinstance(value, Numeric) or (is_event and not self._is_a_value(change)):
            found.logic.append(f"'{name}' is part of the logic; change it with what_if, and solve again")
        elif kind == "parameter" and isinstance(value, Factor) and value.of_rate:
            found.logic.append(f"'{name}' is a life under a dynamic gate; scale it with what_if, and solve again")
        elif kind == "event" and name in self._timed:
            found.in_chains.append(name)

    def _is_a_value(self, change: Change) -> bool:
        kind, name, value, _ = change
        if kind != "state":
            return name in self.model.basic_events
        if name in self._timed or name in self.flagged or self.model.given:
            return False
        if name in self.model.house_events:
            return self.model.house_events[name].state is value
        special = self._only_constants_will_do
        return value is not None and name in self.model.basic_events and special is not None and name not in special
