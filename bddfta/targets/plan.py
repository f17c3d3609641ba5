"""What can be quantified in a model: its gates, sequences and end states, each as a sum of terms."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from bddfta.errors import Location, ModelError
from bddfta.model.caveats import Caveat
from bddfta.model.event_trees import InitiatingEvent, Sequence
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model, Never
from bddfta.stochastic.expressions import Parameter
from bddfta.targets.doubts import Doubt, doubt_about
from bddfta.targets.given import Condition, Evidence, Known
from bddfta.targets.initiator_logic import InitiatorLogic
from bddfta.targets.names import some, stopped_at_one
from bddfta.targets.never import NeverFinder, events_with_rules
from bddfta.targets.overlap import can_add_up_to_a_probability, forks_exclude, sets_values
from bddfta.targets.scoped_values import ScopedValuesFinder
from bddfta.targets.sums import Selection, SequenceKey, sequences_of
from bddfta.targets.target import ALL, Heading, Target
from bddfta.targets.terms import Divisor, NeverRules, Term
from bddfta.targets.walk import Path, Walker
from bddfta.traversal import postorder

__all__ = ["ALL", "Heading", "Plan", "Target", "plan"]


@dataclass
class Plan:
    """The targets of one model. `model` has its common cause groups expanded."""

    model: Model
    targets: list[Target]
    found: set[str]  # the requested names that this model knows
    deciding: set[str]  # see `Walker.deciding`
    doubts: list[Doubt] = field(default_factory=list)
    forbidden: dict[Never, list[Term]] = field(default_factory=dict)  # the condition of each, in each phase
    given: dict[str, Known] = field(default_factory=dict)
    has_divisors: bool = False  # whether some terms are conditional on what is given, or on `never` rules

    def terms(self) -> Iterator[Term]:
        """Those of the targets that have no error, and of their initiators."""
        for target in self.targets:
            if target.error is None:
                yield from (*target.terms, *(target.condition or ()))

    def terms_for_warnings(self) -> Iterator[Term]:
        for doubt in self.doubts:
            yield from (*doubt.whole, *doubt.members, *(term for term, _ in doubt.overlaps))
        for terms in self.forbidden.values():
            yield from terms


def plan(original: Model, tops: Iterable[str] = ()) -> Plan:
    """The targets called `tops`, or else the default ones. Names that the model lacks are left out of `found`."""
    model = original.expanded()
    model.unplanned = original
    selection, evidence = Selection(model, tops), Evidence(model)
    walker = Walker(model)
    finders = _Finders(NeverFinder(walker), ScopedValuesFinder(walker.circumstances))
    builders = [] if model.alignments else [_Builder(walker, finders, Path(), selection, evidence)]
    targets = [target for builder in builders for target in builder.targets]
    for alignment in model.alignments.values():
        starts = (walker.run(phase.instructions, Path(), "phase")[0] for phase in alignment.phases)
        own = [_Builder(walker, finders, start, selection, evidence) for start in starts]
        targets += _weighted_mean(alignment.name, [phase.time_fraction for phase in alignment.phases], own)
        for phase, builder in zip(alignment.phases, own, strict=True):
            for target in builder.targets:
                target.heading = replace(target.heading, alignment=alignment.name, phase=phase.name)
            targets += builder.targets
        builders += own
    for target in targets:
        _check_values(target)
    targets = selection.chosen(targets)
    doubts = [builder.doubts() for builder in builders]
    if can_add_up_to_a_probability(model):
        overlapping = {name for x, own in zip(builders, doubts, strict=True) for name in x.overlapping(own)}
        for target in targets:
            for term in target.terms:
                term.excludes_others = target.heading.initiating_event not in overlapping
    forbidden = {never: [term for x in builders for term in x.forbidden(never)] for never in model.never}
    if capped := walker.circumstances.caps.reached:
        model.warnings.append(Caveat(f"under the values that a scope or a path sets, {stopped_at_one(capped).message}"))
    has_divisors = bool(evidence.known or model.never)
    all_doubts = [doubt for own in doubts for doubt in own.values() if doubt is not None]
    return Plan(model, targets, selection.found, walker.deciding, all_doubts, forbidden, evidence.known, has_divisors)


class _Finders(NamedTuple):
    """What the phases of a model share."""

    never: NeverFinder
    values: ScopedValuesFinder


class _Builder:
    """Builds `targets` from one starting point: the model as written, or as a phase sets it."""

    def __init__(
        self, walker: Walker, finders: _Finders, start: Path, selection: Selection, evidence: Evidence
    ) -> None:
        self._walker, self._finders, self._model, self._start = walker, finders, walker.model, start
        self._initiators = [name for name, event in self._model.basic_events.items() if event.initiator]
        self._constraints = list(_constraints(self._model))
        self._starts: dict[str, list[Path]] = {}  # by initiating event, as are the next two
        self._reached: dict[str, dict[tuple[Sequence, bool], list[Path]]] = {}
        self._finals: dict[str, list[Target]] = {}
        self._logic: dict[tuple[str, NeverRules | None], InitiatorLogic] = {}
        self._own_logic: dict[str, InitiatorLogic] = {}
        if selection.needs_sequences or evidence.sequences:
            self._walk(evidence.ruled_out)
        self._condition = None
        if evidence.events or evidence.sequences:
            given = {name: self._given_sequence(name) for name, _ in evidence.sequences}
            self._condition = Condition(walker, evidence, given)
        self.targets = [self._gate(name) for name in selection.gates]
        self.targets += self._sequences(selection.counted()) if selection.needs_sequences else ()

    def divisor(self, initiator: str | None, target: Target | None) -> Divisor | None:
        """The probability of what is given, for a target of this phase, or for one that only other phases reach."""
        if self._condition is None:
            return None
        if target is None:
            start = self._start_of(initiator)
            return self._condition.divisor(start.settings, (), self._finders.never.on(start))
        first, *others = (term.divisor for term in target.terms)
        if any(other is not first for other in others):
            raise ModelError("its paths change the 'never' rules in several ways, so what is given has no one weight")
        return first

    def initiator_terms(self, initiator: str, target: Target | None) -> list[Term]:
        """The logic of an initiator, for a sequence of this phase, or for one that only other phases reach."""
        if target is not None:
            return target.condition or []
        return self._under_its_own_rules(initiator).under_shared_settings([Path()])

    def _start_of(self, initiator: str | None) -> Path:
        """Where the tree of an initiating event starts, or else a gate."""
        return (self._starts.get(initiator or "") or [self._start])[0]

    def doubts(self) -> dict[str, Doubt | None]:
        """For each initiator that has sequences in a sum."""
        found = {}
        for name, sequences in self._finals.items():
            if any(x.sums for x in sequences) and not any(x.error for x in sequences):
                whole, forks = self._terms(name, self._starts[name]), self._walker.forks.get(name, ())
                is_uneven = self._is_uneven(name)
                found[name] = doubt_about(self._model, sequences, whole, forks, is_uneven, self._walker.ignored)
        return found

    def overlapping(self, doubts: dict[str, Doubt | None]) -> Iterator[str]:
        """The initiators whose paths are not known to exclude each other."""
        has_divisors = self._condition is not None or self._model.never
        for name, reached in self._reached.items():
            paths = [path for own in reached.values() for path in own]
            # What a result is conditional on follows the settings, so such paths need not divide one whole.
            if self._is_uneven(name) or (has_divisors and len({path.settings for path in paths}) > 1):
                yield name
            elif not forks_exclude(self._walker.forks.get(name, ()), self._walker.ignored):
                # The search for overlaps may still have told all the sequences apart by their systems.
                is_searched = name in doubts and all(x.sums for x in self._finals[name])
                is_searched = is_searched and not sets_values(self._model)
                doubt = doubts.get(name)
                if not is_searched or (doubt and doubt.overlaps) or any(path.factors for path in paths):
                    yield name

    def _is_uneven(self, initiator: str) -> bool:
        """Whether a setting reaches back over a fork, whose branches then need not ask the same system."""
        scopes = {path.scoped for paths in self._reached[initiator].values() for path in paths}
        return len(scopes) > 1 or self._walker.sets_backwards

    def forbidden(self, never: Never) -> list[Term]:
        if self._walker.circumstances.logic(never.condition, self._start.settings) is None:
            return []
        return self._walker.terms([self._start], [never.condition])

    def _gate(self, name: str) -> Target:
        event = self._model.event(name)
        target = Target(Heading(self._model.name, name, "gate", label="" if event is None else event.label))
        try:
            if self._walker.circumstances.logic(name, self._start.settings) is None:
                raise ModelError(f"'{name}' is ignored, or all its inputs are, so it has no probability")
            paths = [self._walker.leaving(path, name) for path in self._occurrences(name, is_target=True)]
            target.terms, target.settings = self._terms(None, paths, gate=name), self._settings(paths, gate=name)
        except ModelError as error:
            target.error = error
        return target

    def _walk(self, ruled_out: set[str]) -> None:
        initiators = self._model.initiating_events
        for name in postorder(initiators, lambda x: [y for y, _ in self._continued(initiators[x])]):
            if (tree := initiators[name].event_tree) is not None and name not in ruled_out:
                paths = (path.with_setting("initiator", name, True) for path in self._entrances(initiators[name]))
                self._starts[name] = [self._walker.entering(path, name, tree) for path in paths]
                self._reached[name] = self._walker.walk(initiators[name], self._starts[name])

    def _heading(self, initiator: str, sequence: Sequence) -> Heading:
        tree = self._model.initiating_events[initiator].event_tree
        return Heading(self._model.name, sequence.name, "sequence", tree, initiator, label=sequence.label)

    def _given_sequence(self, name: str) -> list[Term]:
        found: dict[SequenceKey, list[Path]] = {}
        for initiator, reached in self._reached.items():
            for (sequence, _), paths in reached.items():
                if name in self._heading(initiator, sequence).names:
                    found.setdefault((initiator, sequence.name), []).extend(paths)
        if len(found) > 1:
            raise ModelError(f"cannot condition on '{name}', which may be {some(['/'.join(key) for key in found])}")
        caveat = Caveat(
            f"given '{name}', its systems have failed and worked as it says; no initiator is taken as given"
        )
        self._model.warnings += [caveat] if len(self._reached) > 1 and caveat not in self._model.warnings else []
        return self._walker.terms(path._replace(frequency=None) for paths in found.values() for path in paths)

    def _sequences(self, counted: dict[str, set[SequenceKey]]) -> Iterator[Target]:
        in_order = (x for tree in self._model.event_trees.values() for x in tree.sequences.values())
        rank = {sequence: index for index, sequence in enumerate(in_order)}
        for name, reached in self._reached.items():
            for sequence, final in sorted(reached, key=lambda key: rank[key[0]]):
                target = Target(self._heading(name, sequence), listed=final, final=final)
                try:
                    paths = reached[sequence, final]
                    target.terms = self._terms(name, paths)
                    if self._has_logic(self._model.initiating_events[name]):
                        target.condition = self._initiator_of(target, name, paths)
                    target.settings = self._settings(paths, name)
                    for group, keys in counted.items() if any(path.passed for path in paths) else ():
                        if len(rest := [path for path in paths if keys.isdisjoint(path.passed)]) < len(paths):
                            target.uncounted[group] = self._terms(name, rest)
                except ModelError as error:
                    target.error = error
                self._finals.setdefault(name, []).extend([target] if final else [])
                yield target

    def _initiator_of(self, sequence: Target, initiator: str, paths: list[Path]) -> list[Term]:
        """What a sequence is divided by. It is conditional on the same `never` rules, if the paths agree on them.

        Substitutions do not constrain it, or dividing by it would scale up what they leave.
        """
        rules = {term.never for term in sequence.terms}
        own = self._under_its_own_rules(initiator)
        logic = self._under_rules(initiator, *rules) if len(rules) == 1 else own
        terms = logic.terms(paths)
        if terms is not None and rules.issubset(term.never for term in terms):
            return terms
        subject = "its initiator" if len(rules) == 1 else "its initiator or the 'never' rules"
        caveat = Caveat(
            f"the paths to '{sequence.heading.name}' have different settings for {subject}, so its probability is its "
            "frequency over that of the initiator under the settings that they all have"
        )
        if caveat not in self._model.warnings:
            self._model.warnings.append(caveat)
        return own.under_shared_settings(paths)

    def _under_rules(self, initiator: str, rules: NeverRules | None) -> InitiatorLogic:
        if (initiator, rules) not in self._logic:
            terms_of = partial(self._terms_under, rules, [], initiator)
            self._logic[initiator, rules] = InitiatorLogic(self._walker, self._starts[initiator], terms_of)
        return self._logic[initiator, rules]

    def _under_its_own_rules(self, initiator: str) -> InitiatorLogic:
        """The `never` rules are as the settings of the initiator itself leave them."""
        if not self._model.never:
            return self._under_rules(initiator, None)
        if initiator not in self._own_logic:
            terms_of = partial(self._terms, initiator, constraints=[])
            self._own_logic[initiator] = InitiatorLogic(self._walker, self._starts[initiator], terms_of)
        return self._own_logic[initiator]

    def _settings(self, paths: list[Path], initiator: str | None = None, gate: str | None = None) -> set[Location]:
        beside = [*self._constraints, *(self._condition.formulas if self._condition else ())]
        beside += [rule.condition for rule in self._model.never]
        beside += filter(None, [initiator, self._model.initiating_events[initiator].event]) if initiator else ()
        return self._walker.applied_settings(paths, beside, gate)

    def _continued(self, initiator: InitiatingEvent) -> list[SequenceKey]:
        return sequences_of(self._model, filter(None, [initiator.end_state]))

    def _has_logic(self, initiator: InitiatingEvent) -> bool:
        is_gate = initiator.event is not None and initiator.event not in self._model.basic_events
        return is_gate or initiator.end_state is not None

    def _entrances(self, initiator: InitiatingEvent) -> list[Path]:
        """The paths that enter an initiator's tree."""
        event, settings = initiator.event, self._start.settings
        if initiator.end_state is not None:
            return [
                path.without("initiator")._replace(passed=path.passed | {(name, wanted)})
                for name, wanted in self._continued(initiator)
                for (sequence, _), arrived in self._reached.get(name, {}).items()
                if sequence.name == wanted
                for path in arrived
            ]
        if event is not None and self._has_logic(initiator):
            certain = Parameter(initiator.name, 1.0), settings
            return [x._replace(frequency=certain) if x.frequency is None else x for x in self._occurrences(event)]
        if event is None and initiator.frequency is not None:
            source = Parameter(initiator.name, initiator.frequency, where=initiator.where)
            return [self._only(None)._replace(frequency=(source, settings))]
        return [self._only(event)]

    def _only(self, event: str | None) -> Path:
        """The start on which `event` has occurred, and no other initiator has."""
        states = {("occurred", name): False for name in self._initiators}
        if event is not None:
            states["occurred", event] = True
        frequency = None if event is None else (self._model.basic_events[event], self._start.settings)
        return self._start._replace(settings=self._start.settings | frozenset(states.items()), frequency=frequency)

    def _occurrences(self, name: str, is_target: bool = False) -> list[Path]:
        """The ways in which an event occurs: one per initiator under it, or just one if there is none."""
        under = set(self._model.basic_events_under([name])) if self._initiators else set()
        for initiator in (x for x in self._initiators if x in under):
            if (gate := self._walker.scopes.sets_within(initiator, name, is_target)) is not None:
                raise ModelError(
                    f"the frequency of '{initiator}' is set for the gate '{gate}', which is only a part of this "
                    "result; set it for the whole target or everywhere"
                )
        starts = [self._only(initiator) for initiator in self._initiators if initiator in under] or [self._start]
        return [self._walker.collect(path, name, path.settings) for path in starts]

    def _terms(
        self,
        initiator: str | None,
        paths: list[Path],
        gate: str | None = None,
        constraints: list[Operand] | None = None,
    ) -> list[Term]:
        """The `constraints` are by default those of the model's substitutions."""
        constraints = self._constraints if constraints is None else constraints
        groups = self._finders.never.grouped(paths, gate).items()
        return [term for rules, own in groups for term in self._terms_under(rules, constraints, initiator, own)]

    def _terms_under(
        self, rules: NeverRules | None, constraints: list[Operand], initiator: str | None, paths: list[Path]
    ) -> list[Term]:
        if self._condition is None:
            terms = self._walker.terms(paths, constraints)
        else:
            start, given = self._start_of(initiator).settings, self._condition.formulas
            divisor = self._condition.divisor(start, paths, rules)
            terms = self._walker.terms(paths, constraints + given)
            self._condition.check_values(terms, start)
            terms = [replace(x, divisor=divisor, given=x.constraints[-len(given) :]) for x in terms]
        scoped = self._finders.values.on(paths)
        for term in terms:
            term.scoped_values, term.never = scoped, rules
            if rules is not None:
                term.events = events_with_rules(self._model, term, rules)
        return terms


def _constraints(model: Model) -> Iterable[Operand]:
    """What substitutions AND into every target, with no division."""
    for rule in model.substitutions:
        if not rule.source:
            target = rule.target if isinstance(rule.target, bool) else Formula("and", rule.target)
            yield Formula("imply", (rule.hypothesis, target))


def _weighted_mean(alignment: str, fractions: list[float], phases: list[_Builder]) -> Iterator[Target]:
    """Each target as the sum over the phases of its terms there, times the fraction of the time.

    What is given is summed in the same way, so a phase in which it is likelier weighs more.
    """
    weights = [Parameter("time fraction", fraction) for fraction in fractions]
    versions: dict[tuple[Heading, bool], dict[int, Target]] = {}  # by the place of each phase
    for place, builder in enumerate(phases):
        for target in builder.targets:
            versions.setdefault((target.heading, target.final), {})[place] = target
    divisors: dict[tuple[Divisor | None, ...], Divisor | None] = {}
    for (heading, _), found in versions.items():
        weighted = [(weights[place], target) for place, target in found.items()]
        if any(target.error for target in found.values()):
            yield _mean(alignment, weighted, None)
            continue
        starts = []
        try:
            own = tuple(x.divisor(heading.initiating_event, found.get(place)) for place, x in enumerate(phases))
            if any(target.condition is not None for target in found.values()):
                starts = [x.initiator_terms(str(heading.initiating_event), found.get(i)) for i, x in enumerate(phases)]
        except ModelError as error:
            yield replace(_mean(alignment, weighted, None), error=error)
            continue
        if own not in divisors:
            divisors[own] = _mean_divisor(weights, own)
        mean = _mean(alignment, weighted, divisors[own])
        if starts:
            pairs = zip(weights, starts, strict=True)
            mean.condition = [_weighted(term, weight, divisors[own]) for weight, terms in pairs for term in terms]
        yield mean


def _mean_divisor(weights: list[Parameter], divisors: tuple[Divisor | None, ...]) -> Divisor | None:
    if divisors[0] is None:
        return None
    pairs = zip(weights, divisors, strict=True)
    return Divisor(divisors[0].text, [_weighted(x, weight) for weight, own in pairs if own for x in own.terms])


def _weighted(term: Term, weight: Parameter, divisor: Divisor | None = None) -> Term:
    return replace(term, factors=(*term.factors, weight), divisor=divisor)


def _mean(alignment: str, versions: list[tuple[Parameter, Target]], divisor: Divisor | None) -> Target:
    def weighted(terms_of: Callable[[Target], list[Term] | None]) -> list[Term]:
        return [_weighted(term, weight, divisor) for weight, own in versions for term in terms_of(own) or ()]

    def uncounted(group: str) -> list[Term]:
        return weighted(lambda x: x.uncounted.get(group, x.terms))

    first = versions[0][1]
    return replace(
        first,
        heading=replace(first.heading, alignment=alignment),
        terms=weighted(lambda x: x.terms),
        condition=None,
        error=next((own.error for _, own in versions if own.error), None),
        settings=set().union(*(own.settings for _, own in versions)),
        sums=[],
        uncounted={group: uncounted(group) for _, own in versions for group in own.uncounted},
    )


def _check_values(target: Target) -> None:
    for term in target.terms:
        source = term.frequency
        if source is not None and not isinstance(source, Parameter) and source.probability is None:
            target.error = ModelError(f"the initiator '{source.name}' has no frequency", source.where)
