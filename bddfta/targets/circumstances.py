"""A model's logic and values as they are at one point of a path, under all that has been set on the way there."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

from bddfta.definition import fresh_name
from bddfta.dynamic.surroundings import Surroundings, SurroundingsFinder
from bddfta.model.caveats import Caveat
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula, Operand, nested_formulas
from bddfta.model.loops import COPY_OF, copies_of
from bddfta.model.model import Model
from bddfta.stochastic.expressions import Expression, Parameter, Quantity
from bddfta.targets.capping import Caps
from bddfta.targets.flavours import LogicFlavour, ValueFlavour
from bddfta.targets.names import Change, holds_its_value, some

# What has been set so far: ((kind, name), value) pairs. The kinds are
#   "logic"       what stands for an event: a formula, a constant, or None to ignore it
#   "event", "parameter", "frequency"   a value, as in `Change`
#   "occurred"    whether an initiator among the basic events is the one that started the path
#   "initiator", "state"   what `test-initiating-event` and `test-functional-event` find
#   "held"        that a scoped setting has set a name, so that no instruction changes it
Settings: TypeAlias = frozenset[tuple[tuple[str, str], Any]]
Entries: TypeAlias = Mapping[tuple[str, str], Any]

_UNSET = object()  # as the value of an entry, it removes the setting


def updated(settings: Settings, entries: Entries) -> Settings:
    return frozenset(item for item in {**dict(settings), **entries}.items() if item[1] is not _UNSET)


def of_kind(settings: Settings, kind: str) -> dict[str, Any]:
    return {name: value for (its_kind, name), value in settings if its_kind == kind}


class Circumstances:
    """Extends `model` with the versions of parameters, and the events, that settings make.

    `scoped` has the changes that hold only under each gate.
    """

    def __init__(self, model: Model, scoped: Mapping[str, list[Change]]) -> None:
        self.model, self._scoped = model, scoped
        self.caps = Caps(model)
        self._logic: dict[Settings, LogicFlavour] = {}
        self._values: dict[Settings, ValueFlavour] = {}
        self._versions: dict[tuple[str, Quantity], str] = {}
        self._stand_ins: dict[str, str] = {}
        self._events: dict[tuple[str, Settings], BasicEvent] = {}
        self._sources: dict[tuple[str, Quantity], Parameter] = {}
        self._leaves: dict[tuple[Operand, LogicFlavour], tuple[list[str], list[str]]] = {}
        self._finder = SurroundingsFinder(model)
        self._surroundings: dict[Settings, Surroundings | None] = {}

    def entries(self, change: Change, settings: Settings) -> dict[tuple[str, str], Any]:
        """What a change adds to the settings. The value of a "state" may be any formula."""
        model, (kind, name, value, _) = self.model, change
        if kind == "frequency":
            return {(kind, name): value}
        if kind == "parameter":
            unflagged = {("logic", name): _UNSET} if holds_its_value(model, name) else {}
            return {(kind, name): self.values(settings).frozen(value), **unflagged}
        if kind == "event" and name in model.basic_events:
            return {(kind, name): value, ("logic", name): _UNSET}
        entries: dict[tuple[str, str], Any] = {("logic", copy.name): name for copy in copies_of(model, name)}
        if kind == "state":
            return {**entries, ("logic", name): value}
        return {**entries, ("logic", name): self._stand_in(name), (kind, self._stand_in(name)): value}

    def shared(self, each: list[Settings]) -> Settings:
        """The settings that all have. A change to a gate takes several entries, which stay or go together."""
        entries = dict(frozenset.intersection(*each))
        for name in {name for settings in each for name in of_kind(settings, "logic")}:
            stand_in = self._stand_ins.get(name)
            if stand_in is not None and entries.get(("logic", name)) == stand_in and ("event", stand_in) not in entries:
                del entries["logic", name]
            if ("logic", name) not in entries:
                for copy in copies_of(self.model, name):
                    entries.pop(("logic", copy.name), None)
        return frozenset(entries.items())

    def _stand_in(self, name: str) -> str:
        """The basic event that takes the place of a gate, a house event or a common cause member which has a number."""
        if name not in self._stand_ins:
            event = self.model.event(name)
            assert event is not None
            own = self._stand_ins[name] = fresh_name(f"{name}[set]", self.model.names())
            self.model.basic_events[own] = BasicEvent(own, label=event.label, attributes=event.attributes)
        return self._stand_ins[name]

    def member_of_two_values(self, events: Container[str]) -> str | None:
        """A common cause member that is among some events both as itself and as the event that takes its place."""
        causes = (item for group in self.model.expansions.values() for item in group.events.items())
        alone = {members[0]: name for name, members in causes if len(members) == 1} if self._stand_ins else {}
        return next((x for x, own in self._stand_ins.items() if own in events and alone.get(x, "") in events), None)

    def _entered(self, gate: str, outside: Settings) -> tuple[str, Operand, Settings]:
        """A gate that has settings of its own: its name, its formula, and all the settings that hold under it."""
        inside = outside
        for change in self._scoped[gate]:
            inside = updated(inside, self.entries(change, inside))
        if of_kind(inside, "logic") != of_kind(outside, "logic"):
            # Under other settings a loop has another fixed point, which takes all its rounds, not just those left.
            gate = self.model.gates[gate].attributes.get(COPY_OF, gate)
        return gate, gate if ("logic", gate) in dict(inside) else self.model.gates[gate].formula, inside

    def logic(self, formula: Operand, settings: Settings) -> Operand | None:
        """`formula` under the settings; None if it is ignored."""
        return self._flavour(settings).apply(formula)

    def _flavour(self, settings: Settings) -> LogicFlavour:
        key = frozenset(item for item in settings if item[0][0] in ("logic", "occurred"))
        if key not in self._logic:
            replacements = of_kind(key, "occurred") | of_kind(key, "logic")
            scoped = {gate: partial(self._scoped_logic, gate, key) for gate in self._scoped if gate not in replacements}
            self._logic[key] = LogicFlavour(self.model, replacements, scoped, self._warn_of_vote)
        return self._logic[key]

    def _scoped_logic(self, gate: str, settings: Settings) -> Operand | None:
        gate, formula, inside = self._entered(gate, settings)
        found = self.logic(formula, inside)
        return gate if found == self.model.gates[gate].formula else found

    def _warn_of_vote(self, vote: Formula, ignored: list[Operand]) -> None:
        gate = next((x for x in self.model.gates.values() if vote in nested_formulas(x.formula)), None)
        left = len(vote.inputs) - len(ignored)
        message = (
            f"ignoring {some(list(map(str, ignored)))} leaves a vote that needs {vote.min} of {left} inputs"
            f"{', and so is never true' if vote.min > left else ''}; SAPHIRE expands a vote before it ignores an "
            "input, which is much like setting that input true"
        )
        caveat = Caveat(message) if gate is None else Caveat(f"gate '{gate.name}': {message}", gate.where)
        if caveat not in self.model.warnings:
            self.model.warnings.append(caveat)

    def values(self, settings: Settings) -> ValueFlavour:
        if settings not in self._values:
            states = of_kind(settings, "state").items()
            tests = {Expression("test-functional-event", name=name, state=state) for name, state in states}
            tests |= {Expression("test-initiating-event", name=name) for name in of_kind(settings, "initiator")}
            parameters = of_kind(settings, "parameter")
            self._values[settings] = ValueFlavour(self.model, self._versions, parameters, tests, self.caps)
        return self._values[settings]

    def event(self, name: str, settings: Settings) -> BasicEvent:
        """A basic event with the value that it has under the settings: the model's own if that has not changed."""
        if (name, settings) not in self._events:
            event = self.model.basic_events[name]
            value = of_kind(settings, "event").get(name, event.probability)
            if value is not None:
                value = self.values(settings).apply(value)
                if value != event.probability:
                    event = replace(event, probability=self.caps.of_event(name, value))
            self._events[name, settings] = event
        return self._events[name, settings]

    def events_under(self, formula: Operand, settings: Settings) -> Iterator[BasicEvent]:
        """The basic events of a formula with their values. One comes again for each gate that sets it."""
        flavour = self._flavour(settings)
        if (formula, flavour) not in self._leaves:
            self._leaves[formula, flavour] = flavour.leaves(formula)
        names, gates = self._leaves[formula, flavour]
        yield from (self.event(name, settings) for name in names)
        for gate in gates:
            _, formula, inside = self._entered(gate, settings)
            yield from self.events_under(formula, inside)

    def frequency(self, source: BasicEvent | Parameter, settings: Settings) -> BasicEvent | Parameter:
        """The holder of a frequency, as the settings leave it. An initiator that is set true has the frequency 1."""
        if isinstance(source, Parameter):
            value = self.values(settings).apply(of_kind(settings, "frequency").get(source.name, source.value))
            if value == source.value:
                return source
        elif source.name in of_kind(settings, "logic"):
            value = float(of_kind(settings, "logic")[source.name] is not False)
        else:
            return self.event(source.name, settings)
        return self._sources.setdefault((source.name, value), Parameter(source.name, value, where=source.where))

    def states(self, names: Iterable[str], settings: Settings) -> dict[str, Operand | None]:
        """What stands for those of some events that are no longer themselves."""
        return {name: found for name in names if (found := self.logic(name, settings)) != name}

    def surroundings(self, settings: Settings) -> Surroundings | None:
        if settings not in self._surroundings:
            self._surroundings[settings] = self._finder.under(
                lambda formula: self.logic(formula, settings),
                lambda name: self.event(name, settings),
                lambda value: self.values(settings).apply(value),
            )
        return self._surroundings[settings]
