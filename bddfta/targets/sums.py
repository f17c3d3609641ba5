"""The one place that decides which results are asked for, and which sequences each end state and total holds.

A sum holds each accident once. So of a sequence and its continuations in other trees, an end state that names both
holds only the sequence, and a total holds only the continuations.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

from bddfta.errors import Problem
from bddfta.model.dynamic_gates import LINKS, connective_of
from bddfta.model.events import Gate
from bddfta.model.loops import COPY_OF
from bddfta.model.model import Model
from bddfta.targets.patterns import is_pattern, matching
from bddfta.targets.target import ALL, Heading, Target
from bddfta.traversal import postorder

SequenceKey: TypeAlias = tuple[str, str]  # (initiating event, sequence)


def sequences_of(model: Model, end_states: Iterable[str]) -> list[SequenceKey]:
    """Each sequence of some end states and of their parts, once."""
    states = postorder(end_states, lambda name: model.end_states[name].parts)
    return list(dict.fromkeys(member for name in states for member in model.end_states[name].sequences))


def _has_a_result(gate: Gate) -> bool:
    """A pattern passes over the rounds of a broken loop, and the links of a dynamic tree."""
    return COPY_OF not in gate.attributes and connective_of(gate) not in LINKS


class Selection:
    """What the names in `tops` ask of one model. Without any, its sequences with all their sums, or else its top gates.

    A name asks for everything that has it. A pattern asks for each gate, sequence, end state and event tree that
    matches, and for the sum of those end states, under its own name.
    """

    def __init__(self, model: Model, tops: Iterable[str]) -> None:
        self._model, self._tops = model, list(dict.fromkeys(tops))
        self.found: set[str] = set()  # the tops that the model knows; complete after `chosen`
        self._groups = {name: sequences_of(model, [name]) for name in model.end_states}
        self._continuers: dict[SequenceKey, list[str]] = {}
        trees = {name: x.event_tree for name, x in model.initiating_events.items() if x.event_tree}
        for name in trees:
            for key in sequences_of(model, filter(None, [model.initiating_events[name].end_state])):
                self._continuers.setdefault(key, []).append(name)
        self.gates = [] if self._tops or trees else model.top_gates()
        self._names: dict[str, list[str]] = {}  # the sequences and sums that each top stands for
        if self._tops:
            self._resolve(trees)

    def _resolve(self, trees: dict[str, str]) -> None:
        model = self._model
        sequences = {name for tree in model.event_trees.values() for name in tree.sequences} if trees else set()
        plain = {*sequences, *model.end_states, *trees.values(), *([ALL] if trees else [])}
        qualified: set[str] = set()
        if any("/" in top for top in self._tops):
            qualified = {f"{start}/{name}" for start in (*trees, *trees.values()) for name in sequences}
        for top in self._tops:
            event = model.aliases.get(top, top)
            gates = [] if model.event(event) is None else [event]
            names = [top] if top in plain or top in qualified else []
            if not gates and not names and is_pattern(top):
                gates = [name for name in matching(top, model.gates) if _has_a_result(model.gates[name])]
                names = matching(top, [*plain, *qualified] if "/" in top else plain - {ALL})
                if states := matching(top, model.end_states):
                    self._groups[top] = sequences_of(model, states)
                    names.append(top)
            gates = [name for name in gates if name not in model.borrowed]
            self.gates += gates
            self.found.update([top] if gates else [])
            self._names[top] = names
        self.gates = list(dict.fromkeys(self.gates))

    @property
    def needs_sequences(self) -> bool:
        return not self._tops or any(self._names.values())

    def counted(self) -> dict[str, set[SequenceKey]]:
        """For each sum, the sequences that it holds itself, so that their continuations must add nothing to it."""
        # Two trees that continue one sequence are two accounts of the same accidents.
        twice = {key for key, initiators in self._continuers.items() if len(initiators) > 1}
        return {f"end-state {name}": set(keys) for name, keys in self._groups.items()} | {f"total {ALL}": twice}

    def chosen(self, targets: list[Target]) -> list[Target]:
        """The targets that are asked for or that a sum needs, each with its sums, and then the end states."""
        wanted = {name for names in self._names.values() for name in names}
        remainders: list[Target] = []
        answered: set[str] = set()

        def add(member: Target, heading: Heading) -> list[Target]:
            """Put a sequence into a sum, and return what of it went in."""
            if self._tops and heading.name not in wanted:
                return []
            answered.add(heading.name)
            if (terms := member.uncounted.get(f"{heading.kind} {heading.name}")) is not None:
                if not terms:
                    return []
                member = replace(member, terms=terms, listed=False, sums=[])
                remainders.append(member)
            member.sums.append(replace(heading, alignment=member.heading.alignment, phase=member.heading.phase))
            return [member]

        states: dict[Heading, Target] = {}
        for name, member in self._members_of_end_states(targets):
            own = member.heading
            if name in self._model.end_states:
                member.heading = replace(own, end_states=(*own.end_states, name))
            if added := add(member, Heading(None, name, "end-state")):
                heading = Heading(own.model, name, "end-state", None, None, own.alignment, own.phase, self._label(name))
                states.setdefault(heading, Target(heading)).members += added
        for target in targets:
            for total in self._totals(target):
                add(target, total)
            if self._tops and target.heading.kind == "sequence":
                target.listed = bool(target.heading.names & wanted)
                answered |= target.heading.names
        self.found.update(top for top, names in self._names.items() if not answered.isdisjoint(names))
        return [*(x for x in targets if x.listed or x.sums), *remainders, *states.values()]

    def _label(self, group: str) -> str:
        return self._model.end_states[group].label if group in self._model.end_states else ""

    def _members_of_end_states(self, targets: list[Target]) -> Iterable[tuple[str, Target]]:
        sequences: dict[tuple[str | None, str], list[Target]] = {}
        for target in targets:
            if target.heading.kind == "sequence":
                sequences.setdefault((target.heading.initiating_event, target.heading.name), []).append(target)
        for name, keys in self._groups.items() if sequences else ():
            for key in keys:
                if key not in sequences and name in self._model.end_states and not self._model.given:
                    message = f"end state '{name}': no path leads from '{key[0]}' to '{key[1]}'"
                    self._model.warnings.append(Problem(message, self._model.end_states[name].where))
                yield from ((name, member) for member in sequences.get(key, ()))

    def _totals(self, target: Target) -> Iterable[Heading]:
        own = target.heading
        if own.kind != "sequence" or not target.final:
            return
        continuers = self._continuers.get((str(own.initiating_event), own.name), [])
        if [self._model.initiating_events[name].event_tree for name in continuers] != [own.event_tree]:
            yield Heading(None, str(own.event_tree), "total", own.event_tree)
        if len(continuers) != 1:
            yield Heading(None, ALL, "total")
