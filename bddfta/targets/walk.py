"""Walks event trees, running their instructions, to find what each sequence collects."""

from collections.abc import Hashable, Iterable
from functools import reduce
from typing import NamedTuple, TypeAlias

from bddfta.errors import Location, ModelError
from bddfta.model.caveats import Caveat
from bddfta.model.event_trees import (
    Branch,
    CallRule,
    CollectExpression,
    CollectFormula,
    EventTree,
    Fork,
    If,
    InitiatingEvent,
    Instruction,
    Link,
    Rule,
    Sequence,
    SetValue,
    flattened,
)
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula, Operand, names_in, substituted
from bddfta.model.model import Model
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import Fraction, Parameter, parameters_in, subexpressions
from bddfta.targets.branches import edits_cut_sets, successes_in, systems_in
from bddfta.targets.circumstances import Circumstances, Entries, Settings, of_kind, updated
from bddfta.targets.names import Change, Kind, Names
from bddfta.targets.scopes import Scopes
from bddfta.targets.terms import Term
from bddfta.traversal import postorder

__all__ = ["Path", "Term", "Walker"]

MAX_STEPS = 2_000_000  # branches entered and instructions run, over all the paths of a model

# Where a factor was collected: the branch, sequence or phase, and the `splits` of the path until there.
Place: TypeAlias = tuple[Hashable, tuple[Branch, ...]]

_KINDS: dict[str, Kind] = {"gate": "state", "house-event": "state", "basic-event": "event", "parameter": "parameter"}


class Path(NamedTuple):
    """One way through the trees so far, or several that can no longer be told apart.

    What it has collected comes with the settings under which it was, since a later one may reach back and change them.
    """

    settings: Settings = frozenset()
    formula: Operand = True
    history: tuple[tuple[Operand, Settings], ...] = ()
    factors: tuple[tuple[Place, CollectExpression, Settings], ...] = ()
    frequency: tuple[BasicEvent | Parameter, Settings] | None = None
    passed: frozenset[tuple[str, str]] = frozenset()  # the sequences of end states that it continues, by initiator
    splits: tuple[Branch, ...] = ()  # the branches that it took at forks which no formula tells apart
    scoped: frozenset[int] = frozenset()  # the scoped settings that hold on it, by their place in the model's list
    reached_back: Settings = frozenset()  # what has been set on it since its initiator, and holds for that too

    def without(self, kind: str) -> "Path":
        return self._replace(settings=frozenset(item for item in self.settings if item[0][0] != kind))

    def with_setting(self, kind: str, name: str, value: object) -> "Path":
        return self._replace(settings=updated(self.settings, {(kind, name): value}))


class Walker:
    """Walks the trees of one model."""

    def __init__(self, model: Model) -> None:
        self.model, self.scopes = model, Scopes(model)
        under_gates = {gate: changes for gate, changes in self.scopes.gates.items() if gate in model.gates}
        self.circumstances = Circumstances(model, under_gates)
        self.deciding: set[str] = set()  # the parameters that decide an `if`; "" stands for the mission time
        self.forks: dict[str, dict[Fork, None]] = {}  # those on the paths of each initiator
        self.ignored: set[Operand] = set()  # the formulas that a path would have collected, but for a setting
        instructions = list(model.instructions())
        changes = [x for x in instructions if isinstance(x, SetValue)]
        names = Names(model)
        for instruction in (x for x in changes if x.kind == "basic-event" and x.name not in model.pinned):
            if warning := names.replacement_warning(Change("event", instruction.name, instruction.value)):
                model.warnings.append(Caveat(warning, instruction.where))
        tests = list(model.tests())
        self._tested = {name for name, _ in tests}
        self._values_change = (
            any(x.kind in ("basic-event", "parameter") for x in changes)
            or any(owner is not None for _, owner in tests)
            or any(x.kind != "state" for x in self.scopes.changes.values())
        )
        self.sets_backwards = any(x.direction != "forward" for x in changes)
        reaches_back = self.scopes.has_paths or self.sets_backwards
        self._edits_cut_sets = edits_cut_sets(model)
        self._tested_systems = {name for rule in model.cut_set_rules for name in rule.tested_systems()}
        self._keeps_history = self._edits_cut_sets or self._values_change or reaches_back or bool(model.set_by_rules)
        self._has_factors = any(isinstance(x, CollectExpression) for x in instructions)
        self._in_end_states = {key for state in model.end_states.values() for key in state.sequences}
        self._initial_states = {tree.initial_state for tree in model.event_trees.values()}
        self._added = sorted(model.added_events())
        hypotheses = [rule.hypothesis for rule in model.substitutions if rule.source]
        self._seen_by_rules = sorted(set(self._added).union(*map(names_in, hypotheses)))
        self._factor_names: dict[CollectExpression, str] = {}
        self._factors: dict[Hashable, Parameter] = {}
        self._steps = 0

    def walk(self, initiator: InitiatingEvent, starts: Iterable[Path]) -> dict[tuple[Sequence, bool], list[Path]]:
        """The paths that reach each sequence, and whether they end there rather than follow a link.

        The `starts` have been through `entering`.
        """
        reached: dict[tuple[Sequence, bool], list[Path]] = {}
        first = self.model.event_trees[str(initiator.event_tree)]
        frontier = [(first, first.initial_state, path._replace(reached_back=frozenset())) for path in starts]
        while frontier:
            arrivals, frontier = self._merged(frontier), []
            for tree, branch, arrived in arrivals:
                path, _ = self.run(branch.instructions, arrived, branch)
                if isinstance(end := branch.end, str):
                    frontier.append((tree, tree.branches[end], path))
                elif isinstance(end, Fork):
                    self.forks.setdefault(initiator.name, {})[end] = None
                    frontier += [(tree, inner, forked) for inner, forked in self._forked(end, path)]
                else:
                    path = self._scoped(
                        path, self.scopes.of_sequence((initiator.name, first.name, tree.name), end.name)
                    )
                    path, links = self.run(end.instructions, path, end)
                    reached.setdefault((end, not links), []).append(path)
                    if len(links) > 1:
                        raise ModelError(f"sequence '{end.name}' links to several trees at once", tree.where)
                    if (initiator.name, end.name) in self._in_end_states:
                        path = path._replace(passed=path.passed | {(initiator.name, end.name)})
                    for linked in (self.model.event_trees[link] for link in links):
                        frontier.append((linked, linked.initial_state, self.entering(path, linked.name)))
        return reached

    def entering(self, path: Path, *names: str) -> Path:
        """A path at the start of the tree that has these names. Each tree starts with no functional event decided."""
        return self._scoped(path.without("state"), self.scopes.of_tree(names))

    def leaving(self, path: Path, gate: str) -> Path:
        """A path that has collected a gate as its target. The gate's settings reach all that is in its result."""
        for change in self.scopes.of_gate(gate):
            entries = self.circumstances.entries(change, path.settings)
            frequency = path.frequency and (path.frequency[0], updated(path.frequency[1], entries))
            path = path._replace(settings=updated(path.settings, entries), frequency=frequency)
        return path

    def applied_settings(self, paths: Iterable[Path], beside: Iterable[Operand], gate: str | None) -> set[Location]:
        """The `set` rules that have something to change on some paths, or in what is `beside` them in a result."""
        found: set[Location] = set()
        for path in paths if self.model.set_by_rules else ():
            values = [x.value for _, x, _ in path.factors]
            values += [x for (kind, _), x in path.settings if kind in ("event", "parameter", "frequency")]
            held = [*beside, *(formula for formula, _ in path.history), *self.deciding]
            held += [x for x in of_kind(path.settings, "logic").values() if x is not None]
            if path.frequency is not None:
                source = path.frequency[0]
                held.append(source.name)
                values += [source.value] if isinstance(source, Parameter) else []
            held += [self.model.parameters[key].name for value in values for key in parameters_in(value)]
            found |= self.scopes.applied(held, path.scoped, gate)
        return found

    def _forked(self, fork: Fork, path: Path) -> Iterable[tuple[Branch, Path]]:
        name = fork.functional_event
        is_split = self._has_factors and not any(map(self._collects_formula, fork.paths.values()))
        for state, branch in fork.paths.items():
            forked = path.with_setting("state", name, state) if name in self._tested else path
            yield branch, forked._replace(splits=(*path.splits, branch)) if is_split else forked

    def _collects_formula(self, branch: Branch) -> bool:
        def called(node: Branch | Rule) -> list[Branch | Rule]:
            return [self.model.rules[x.name] for x in flattened(node.instructions) if isinstance(x, CallRule)]

        roots: list[Branch | Rule] = [branch]
        nodes = postorder(roots, called)
        return any(isinstance(x, CollectFormula) for node in nodes for x in flattened(node.instructions))

    def _merged(self, frontier: list[tuple[EventTree, Branch, Path]]) -> list[tuple[EventTree, Branch, Path]]:
        """Join the paths that meet in one state, or named branches in series would multiply them."""
        if self._keeps_history:
            return frontier
        groups: dict[Hashable, list[tuple[EventTree, Branch, Path]]] = {}
        for tree, branch, path in frontier:
            groups.setdefault((branch, path._replace(formula=True)), []).append((tree, branch, path))
        return [
            (*group[0][:2], group[0][2]._replace(formula=_any_of([path.formula for _, _, path in group])))
            for group in groups.values()
        ]

    def run(self, instructions: list[Instruction], path: Path, place: Hashable) -> tuple[Path, list[str]]:
        """The path after the instructions, and the trees that they link to."""
        links = []
        pending = instructions[::-1]
        self._count_step()
        while pending:
            self._count_step()
            match instruction := pending.pop():
                case CollectFormula(formula):
                    path = self.collect(path, formula, path.settings)
                case CollectExpression():
                    path = path._replace(factors=(*path.factors, ((place, path.splits), instruction, path.settings)))
                case SetValue():
                    path = self._set(path, instruction)
                case If(_, then, otherwise):
                    pending += reversed(then if self._holds(instruction, path.settings) else otherwise)
                case CallRule(name):
                    pending += reversed(self.model.rules[name].instructions)
                case Link(event_tree):
                    links.append(event_tree)
        return path, links

    def _count_step(self) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise ModelError(f"walking the event trees of '{self.model.name}' takes more than {MAX_STEPS:,} steps")

    def collect(self, path: Path, formula: Operand, settings: Settings) -> Path:
        flavoured = self.circumstances.logic(formula, settings)
        if flavoured is None:
            self.ignored.add(formula)
        if self._keeps_history:
            path = path._replace(history=(*path.history, (formula, settings)))
        return path if flavoured is None else path._replace(formula=_both(path.formula, flavoured))

    def _set(self, path: Path, instruction: SetValue) -> Path:
        name, value = instruction.name, instruction.value
        # A house event that the user has made may share its name with a parameter, which is still free.
        is_pinned = name in self.model.pinned and not (
            instruction.kind == "parameter" and name in self.model.house_events
        )
        if is_pinned or (("held", name), True) in path.settings:
            return path
        if instruction.kind == "gate" and isinstance(value, Formula | str) and name in self.model.gates:
            # Inside its new formula, a gate's own name means what it was until now.
            before = of_kind(path.settings, "logic").get(name, self.model.gates[name].formula)
            value = substituted(value, {name: before})
        entries = self.circumstances.entries(Change(_KINDS[instruction.kind], name, value), path.settings)
        if instruction.direction != "forward":
            path = self.reaching_back(path, entries)
        return path if instruction.direction == "backward" else path._replace(settings=updated(path.settings, entries))

    def _scoped(self, path: Path, places: list[int]) -> Path:
        """The path under some scoped settings. They hold for all of it, since an event cannot differ along one path."""
        if not places:
            return path
        settings = path.settings
        entries: dict[tuple[str, str], object] = {}
        for change in (self.scopes.changes[place] for place in places):
            entries |= self.circumstances.entries(change, settings) | {("held", change.name): True}
            settings = updated(settings, entries)
        return self.reaching_back(path, entries)._replace(settings=settings, scoped=path.scoped.union(places))

    def reaching_back(self, path: Path, entries: Entries) -> Path:
        """The path with all that it has collected so far under some more settings."""
        path = path._replace(reached_back=frozenset({**dict(path.reached_back), **entries}.items()))
        history = [(formula, updated(settings, entries)) for formula, settings in path.history]
        factors = tuple((place, x, updated(settings, entries)) for place, x, settings in path.factors)
        frequency = path.frequency and (path.frequency[0], updated(path.frequency[1], entries))
        path = path._replace(formula=True, history=(), factors=factors, frequency=frequency)
        for formula, settings in history:
            path = self.collect(path, formula, settings)
        return path

    def _holds(self, choice: If, settings: Settings) -> bool:
        parameters = self.model.parameters
        condition = self.circumstances.values(settings).apply(choice.condition)
        used = [parameters[key] for key in self.model.parameters_under(condition)]
        self.deciding.update(parameter.name for parameter in used)
        for value in (condition, *(parameter.value for parameter in used)):
            if any(expression.operator == "system-mission-time" for expression in subexpressions(value)):
                self.deciding.add("")
        owner = Parameter("if", condition, where=choice.where)
        return bool(Evaluator(parameters, self.model.mission_time).value(condition, owner))

    def terms(self, paths: Iterable[Path], constraints: Iterable[Operand] = ()) -> list[Term]:
        """Paths with the same numbers are alternatives of one formula; the others exclude each other, and add up.

        The `constraints` are ANDed in, as the settings at the end of each path leave them.
        """
        here, constraints = self.circumstances, list(constraints)
        groups: dict[Hashable, tuple[Term, list[Path]]] = {}
        for path in paths:
            events = self._changed_events(path, constraints)
            factors = tuple(self._factor(*collected) for collected in path.factors)
            frequency = None if path.frequency is None else here.frequency(*path.frequency)
            flavoured = tuple(x for formula in constraints if (x := here.logic(formula, path.settings)) is not None)
            around, states = here.surroundings(path.settings), here.states(self._seen_by_rules, path.settings)
            systems = systems_in((formula for formula, _ in path.history), self._tested_systems)
            key = (
                factors,
                frozenset((name, event.probability) for name, event in events.items()),
                _frequency_key(frequency),
                (around, flavoured, systems, *states.items()),
            )
            term = Term(True, factors, frequency, events, around, constraints=flavoured, states=states, systems=systems)
            groups.setdefault(key, (term, []))[1].append(path)
        for term, alike in groups.values():
            term.formula = reduce(_both, term.constraints, _any_of([path.formula for path in alike]))
            term.successes = _any_of(list(map(self._successes, alike))) if self._edits_cut_sets else True
        return [term for term, _ in groups.values()]

    def _successes(self, path: Path) -> Operand:
        written = ((x, settings) for formula, settings in path.history for x in successes_in(self.model, formula))
        return reduce(_both, [True, *(x for pair in written if (x := self.circumstances.logic(*pair)) is not None)])

    def _factor(self, place: Place, collect: CollectExpression, settings: Settings) -> Parameter:
        name = self._factor_names.setdefault(collect, f"{self.model.name}[collected {len(self._factor_names) + 1}]")
        # Before the first fork a tree may collect a frequency, and in a sequence a consequence.
        is_split = isinstance(place[0], Branch) and place[0] not in self._initial_states
        kind = Fraction if is_split else Parameter
        value = self.circumstances.values(settings).apply(collect.value)
        # Paths that have the same factor from the same place get one object.
        return self._factors.setdefault((place, collect, value), kind(name, value, where=collect.where))

    def _changed_events(self, path: Path, constraints: list[Operand]) -> dict[str, BasicEvent]:
        if not self._values_change:
            return {}
        events: dict[str, BasicEvent] = {}
        for event in (x for collected in path.history for x in self.circumstances.events_under(*collected)):
            if events.setdefault(event.name, event).probability != event.probability:
                raise self._two_values(event.name, event.where)
        if (member := self.circumstances.member_of_two_values(events)) is not None:
            raise self._two_values(member, self.model.gates[member].where)
        # An event that the path has not collected has the value that it has at the end.
        collected = set(events)
        for event in (x for formula in constraints for x in self.circumstances.events_under(formula, path.settings)):
            if events.setdefault(event.name, event).probability != event.probability:
                # A later instruction yields to what was collected, but a gate's own setting cannot.
                is_set_for_a_gate = event.probability != self.circumstances.event(event.name, path.settings).probability
                if is_set_for_a_gate or event.name not in collected:
                    raise self._two_values(event.name, event.where)
        siblings = [x for group in self.model.exclusive for x in group.members]
        for formula in (*self._added, *siblings):
            for event in self.circumstances.events_under(formula, path.settings):
                events.setdefault(event.name, event)
        for name in siblings:  # one that a flag has taken out of the logic still has its share of the group
            if name in self.model.basic_events:
                events.setdefault(name, self.circumstances.event(name, path.settings))
        return {name: event for name, event in events.items() if event is not self.model.basic_events[name]}

    def _two_values(self, name: str, where: Location | None) -> ModelError:
        remedy = 'give set-basic-event or set-parameter direction="both"'
        remedy = "set it for the whole sequence or everywhere" if self.scopes.gates else remedy
        message = f"one result holds the basic event '{name}' under two different values, which has no exact meaning"
        return ModelError(f"{message}; {remedy}, or use two events", where)


def _frequency_key(source: BasicEvent | Parameter | None) -> Hashable:
    return (source.name, source.probability) if isinstance(source, BasicEvent) else source


def _both(first: Operand, second: Operand) -> Operand:
    return second if first is True else Formula("and", (first, second))


def _any_of(formulas: list[Operand]) -> Operand:
    return formulas[0] if len(formulas) == 1 else Formula("or", tuple(formulas))
