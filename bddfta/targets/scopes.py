"""The settings that hold only for an event tree, a sequence or a gate, sorted by where they apply."""

from collections.abc import Iterable

from bddfta.errors import Location, ModelError, Problem
from bddfta.model.caveats import Caveat
from bddfta.model.dynamic_gates import is_dynamic
from bddfta.model.formulas import Operand
from bddfta.model.loops import copies_of
from bddfta.model.model import Model, ScopedSetting
from bddfta.stochastic.expressions import parameters_in
from bddfta.targets.names import Change, Names
from bddfta.traversal import postorder


class Scopes:
    """A scope is an event tree or an initiator if the model has one of that name, else a gate, else a sequence."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.gates: dict[str, list[Change]] = {}
        self._trees: dict[str, list[int]] = {}  # by scope, the places of its settings in the model's list
        self._sequences: dict[str, list[int]] = {}
        self._gate_places: dict[str, list[int]] = {}
        self._in_loops: dict[str, dict[str, Change]] = {}  # by name, what each gate of a loop sets it to
        self.changes: dict[int, Change] = {}
        self._added = model.added_events()
        self._found: dict[Operand, set[Operand]] = {}
        names, problems = Names(model), []
        for place, setting in enumerate(model.scoped_settings):
            try:
                self._add(names, place, setting)
            except ModelError as error:
                problems.append(Problem(f"cannot set '{setting.name}' for '{setting.scope}': {error}", setting.where))
        if problems:
            raise ModelError(problems)

    @property
    def has_paths(self) -> bool:
        """Whether any setting is for an event tree or a sequence."""
        return bool(self._trees or self._sequences)

    def _add(self, names: Names, place: int, setting: ScopedSetting) -> None:
        model, scope = self._model, setting.scope
        change = self.changes[place] = names.change(setting.name, setting.value)
        if warning := names.replacement_warning(change):
            model.warnings.append(Caveat(warning, setting.where))
        if change.kind == "frequency":
            initiator = model.initiating_events[change.name]
            if source := initiator.event or initiator.end_state:
                raise ModelError(f"its frequency comes from '{source}', which a number can replace only everywhere")
        gate = names.gate_of(scope)
        if scope in model.event_trees or scope in model.initiating_events:
            self._trees.setdefault(scope, []).append(place)
            if gate is not None:
                message = f"'{scope}' is taken as the event tree; for the gate of that name, write \"/{scope}\""
                model.warnings.append(Caveat(message, setting.where))
        elif gate is not None:
            if is_dynamic(model):
                raise ModelError("a dynamic tree is one process, so an event cannot differ under one of its gates")
            rounds = [copy.name for copy in copies_of(model, gate)]
            if rounds:
                self._check_loop(gate, change)
            for name in (gate, *rounds):
                self.gates.setdefault(name, []).append(change)
                self._gate_places.setdefault(name, []).append(place)
        elif names.is_sequence(scope):
            self._sequences.setdefault(scope, []).append(place)
        else:
            raise ModelError("there is no such event tree, sequence or gate")

    def _check_loop(self, gate: str, change: Change) -> None:
        """Two gates of one loop are each under the other, so neither's setting could win."""
        for other, earlier in self._in_loops.setdefault(change.name, {}).items():
            differs = other != gate and (earlier.kind, earlier.value) != (change.kind, change.value)
            if differs and self._reaches(gate, other) and self._reaches(other, gate):
                raise ModelError(f"'{other}' sets it otherwise, and the two gates are in one loop")
        self._in_loops[change.name][gate] = change

    def _reaches(self, gate: str, looped: str) -> bool:
        return any(copy.name in self._under(gate) for copy in copies_of(self._model, looped))

    def of_tree(self, names: Iterable[str]) -> list[int]:
        """The settings for a tree that has these names, in the order in which they were given."""
        return sorted(place for name in set(names) for place in self._trees.get(name, ()))

    def of_sequence(self, starts: Iterable[str], sequence: str) -> list[int]:
        names = {sequence, *(f"{start}/{sequence}" for start in starts)}
        return sorted(place for name in names for place in self._sequences.get(name, ()))

    def of_gate(self, gate: str) -> list[Change]:
        """What a gate's settings change beside its logic, where it is the target: values, and events that rules add."""
        return [x for x in self.gates.get(gate, ()) if x.kind != "state" or x.name in self._added]

    def sets_within(self, name: str, gate: str, is_strict: bool) -> str | None:
        """A gate under `gate`, or unless `is_strict` that one, which holds the event `name` and gives it a value."""
        setting = (x for x, changes in self.gates.items() if any(y.name == name and y.kind != "state" for y in changes))
        found = (x for x in setting if x in self._under(gate) and name in self._under(x))
        return next((x for x in found if x != gate or not is_strict), None)

    def applied(self, formulas: Iterable[Operand], places: Iterable[int], gate: str | None = None) -> set[Location]:
        """The settings that have something to change in a result, by where they are written.

        It holds `formulas`, is on a path with the scoped settings `places`, and is that of `gate` or of a sequence.
        """
        model, formulas = self._model, [*formulas, *self._added]
        found = {where for where, name in model.set_by_rules.items() if name and self._holds(formulas, name)}
        places = [x for x in places if self._holds(formulas, self.changes[x].name)]
        for scope, own in self._gate_places.items():
            if any(scope in self._under(formula) for formula in formulas):
                inside: list[Operand] = [scope]
                if scope == gate:  # as the target, its settings also reach what the rules bring in
                    inside += [*self._added, *(rule.condition for rule in model.never)]
                places += [x for x in own if self._holds(inside, self.changes[x].name)]
        return found.union(filter(None, (model.scoped_settings[x].where for x in places)))

    def _holds(self, formulas: Iterable[Operand], name: str) -> bool:
        """Whether they hold a name, or an event that it excludes."""
        names = next((group.members for group in self._model.exclusive if name in group.members), (name,))
        return any(not self._under(formula).isdisjoint(names) for formula in formulas)

    def _under(self, formula: Operand) -> set[Operand]:
        """The gates, events and parameters that a formula depends on. It may also be the name of a parameter."""
        if formula not in self._found:
            # An event and a parameter may share a name, which can look like a loop.
            self._found[formula] = set(postorder([formula], self._inputs_of, on_loop=lambda _: None))
        return self._found[formula]

    def _inputs_of(self, node: Operand) -> Iterable[Operand]:
        model = self._model
        if not isinstance(node, str):
            return model.inputs_of(node)
        inputs = [*model.inputs_of(node)]
        inputs += parameters_in(model.basic_events[node].probability) if node in model.basic_events else ()
        inputs += parameters_in(model.parameters[node].value) if node in model.parameters else ()
        return inputs
