"""Finds every error of a model in one pass, whatever format it came from."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from math import comb, fsum
from typing import cast

from bddfta.definition import Definition
from bddfta.errors import Location, ModelError, Problem
from bddfta.model import common_cause
from bddfta.model.caveats import Caveat
from bddfta.model.dynamic_checks import dynamic_problems
from bddfta.model.dynamic_gates import DYNAMIC
from bddfta.model.event_trees import CallRule, EventTree, Fork, Instruction, Link, Sequence, branches_under, flattened
from bddfta.model.events import Gate
from bddfta.model.formulas import CONNECTIVES, Formula, Operand, names_in, nested_formulas
from bddfta.model.model import Model
from bddfta.model.rule_checks import group_errors, group_value_errors
from bddfta.model.units import unit_mismatches
from bddfta.stochastic.computed import UnsetError
from bddfta.stochastic.evaluation import FREQUENCY_RANGE, PROBABILITY_RANGE, Evaluator
from bddfta.stochastic.expressions import ARITY, Expression, Quantity, parameters_in, subexpressions
from bddfta.traversal import postorder

_MAX_LOOPS = 20
_PLAIN = ("and", "or")
_SUM_TOLERANCE = 1e-4  # fractions are typed with a few digits


def validate(model: Model, found: Iterable[Problem] = ()) -> Model:
    """Return `model` with its warnings added, or raise all its errors, after those that its reader `found`."""
    checks = _Checks(model)
    checks.errors += found
    checks.formulas()
    if not checks.errors:
        checks.errors, warnings = dynamic_problems(model)
        model.warnings += warnings
    checks.event_trees()
    checks.groups_and_phases()
    checks.errors += group_errors(model)
    if checks.expressions():
        checks.values()
        checks.errors += () if checks.errors else group_value_errors(model)
        for owner, complaint in unit_mismatches(model):
            checks.warn(owner, complaint)
    model.warnings = list(dict.fromkeys(model.warnings))
    if checks.errors:
        raise ModelError(checks.errors, warnings=model.warnings)
    return model


def formula_fault(formula: Formula) -> str | None:
    """What is wrong with the connective, the number of inputs or the limits of one formula."""
    connective, count = formula.connective, len(formula.inputs)
    if connective in _PLAIN and count:
        return None
    if connective in DYNAMIC:
        return f"'{connective}' cannot stand inside a formula here; make it a gate of its own"
    if connective not in CONNECTIVES:
        return f"'{connective}' is not a connective"
    if count == 0 or count != {"not": 1, "imply": 2}.get(connective, count):
        return f"'{connective}' cannot have {count} inputs"
    if connective not in ("atleast", "cardinality"):
        return None
    repeated = [key for key, times in Counter(map(_vote_key, formula.inputs)).items() if key and times > 1]
    if repeated:
        return f"'{repeated[0]}' is repeated in a vote"
    if connective == "atleast" and not (1 <= formula.min <= count and formula.min == int(formula.min)):
        return f"a vote cannot need {formula.min} of {count} inputs"
    if connective == "cardinality" and not 0 <= formula.min <= min(formula.max, count):
        return f"a cardinality cannot be from {formula.min} to {formula.max} of {count} inputs"
    return None


def _vote_key(value: Formula | str | bool) -> str:
    if isinstance(value, Formula) and value.connective == "not" and value.inputs and isinstance(value.inputs[0], str):
        return f"not {value.inputs[0]}"
    return value if isinstance(value, str) else ""


class _Checks:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.errors: list[Problem] = []
        self.used: set[str] = set()

    def error(self, owner: Definition | None, complaint: str) -> None:
        self.errors.append(_problem(owner, complaint))

    def warn(self, owner: Definition | None, complaint: str) -> None:
        self.model.warnings.append(Caveat(*_problem(owner, complaint)))

    def loops(
        self, what: str, uses: dict[str, list[str]], where: Callable[[str], Location | None], hint: str = ""
    ) -> bool:
        """Report the loops of a relation, as chains; say whether there was none."""
        # What uses nothing suspect is in no loop. Files are mostly written in order, so two sweeps clear nearly all.
        suspects = set(uses)
        for name in (*uses, *reversed(uses)):
            if name in suspects and suspects.isdisjoint(uses[name]):
                suspects.remove(name)
        chains: list[list[str]] = []

        def report(chain: list[str]) -> None:
            if len(chains) < _MAX_LOOPS:
                chains.append(chain)

        roots = [name for name in uses if name in suspects] if suspects else []
        for _ in postorder(roots, lambda x: [y for y in uses[x] if y in suspects], on_loop=report):
            if len(chains) >= _MAX_LOOPS:
                break
        for chain in chains:
            self.errors.append(Problem(f"{what} form a loop: {' -> '.join(chain)}{hint}", where(chain[0])))
        return not chains

    def formulas(self) -> None:
        model = self.model
        members = [member for group in model.common_cause_groups.values() for member in group.members]
        grouped = set(members)
        defined = [*model.gates, *model.basic_events, *model.house_events, *members]
        events = set(defined)
        if len(events) < len(defined):
            for name in (name for name, times in Counter(defined).items() if times > 1):
                self.error(model.event(name), f"the name '{name}' is defined twice")
        uses: dict[str, list[str]] = {}
        for root, owner in model.formulas():
            if type(root) is Formula and root.connective in _PLAIN and root.inputs and events.issuperset(root.inputs):
                names = cast("list[str]", root.inputs)  # nearly every gate: nothing nested, and nothing wrong
            else:
                names = self._formula(root, owner, events)
            self.used.update(names)
            if isinstance(owner, Gate):
                uses[owner.name] = names
        self.loops("gates", uses, lambda name: model.gates[name].where, "; --break-loops solves it, if it is meant")
        for name in model.tops:
            if name not in events:
                self.error(None, f"the top '{name}' is not defined")
        for substitution in model.substitutions:
            targets = () if isinstance(substitution.target, bool) else substitution.target
            self.used.update(targets)
            for name in [*names_in(substitution.hypothesis), *substitution.source, *targets]:
                if name in model.gates or (name in model.house_events and name not in model.pinned):
                    self.error(substitution, f"'{name}' is not a basic event")
                elif substitution.source and name in grouped:
                    self.error(substitution, f"'{name}' is in a common cause group, so it is in no cut set")

    def _formula(self, root: Operand, owner: Definition | None, events: set[str]) -> list[str]:
        """Check one formula, and return the events that it names."""
        names = names_in(root)
        for name in names:
            if name not in events:
                self.error(owner, f"the event '{name}' is not defined")
        for formula in nested_formulas(root):
            if formula is root and isinstance(owner, Gate) and formula.connective in DYNAMIC:
                continue
            if fault := formula_fault(formula):
                self.error(owner, fault)
        return names

    def event_trees(self) -> None:
        model = self.model
        calls = {name: _calls(rule.instructions) for name, rule in model.rules.items()}
        self.loops("rules", calls, lambda name: model.rules[name].where)
        links = {name: self._event_tree(tree, calls) for name, tree in model.event_trees.items()}
        self.loops("linked event trees", links, lambda name: model.event_trees[name].where)
        needs = {f"end state {name}": [f"end state {x}" for x in y.parts] for name, y in model.end_states.items()}
        places = {f"end state {name}": state.where for name, state in model.end_states.items()}
        for name, initiator in model.initiating_events.items():
            if initiator.event_tree is not None and initiator.event_tree not in model.event_trees:
                self.error(initiator, f"the event tree '{initiator.event_tree}' is not defined")
            if initiator.event is not None and model.event(initiator.event) is None:
                self.error(initiator, f"the event '{initiator.event}' is not defined")
            if initiator.end_state is not None and initiator.end_state not in model.end_states:
                self.error(initiator, f"the end state '{initiator.end_state}' is not defined")
            needs[name] = [] if initiator.end_state is None else [f"end state {initiator.end_state}"]
            places[name] = initiator.where
        sequences = {name for tree in model.event_trees.values() for name in tree.sequences}
        for name, state in model.end_states.items():
            for part in (part for part in state.parts if part not in model.end_states):
                self.error(state, f"the end state '{part}' is not defined")
            needs[f"end state {name}"] += [initiator for initiator, _ in state.sequences]
            for initiator_name, sequence in state.sequences:
                if initiator_name not in model.initiating_events:
                    self.error(state, f"the initiating event '{initiator_name}' is not defined")
                elif sequence not in sequences:
                    self.error(state, f"the sequence '{sequence}' is not defined")
        self.loops("end states", needs, places.__getitem__)
        for alignment in model.alignments.values():
            for phase in alignment.phases:
                if self._links(phase.instructions, calls):
                    self.error(phase, "only a sequence can link to an event tree")

    def _event_tree(self, tree: EventTree, calls: Mapping[str, list[str]]) -> list[str]:
        """Check one tree, and return the trees that it links to."""
        jumps = {x: [b.end for b in branches_under(y) if isinstance(b.end, str)] for x, y in tree.branches.items()}
        self.loops("branches", jumps, lambda _: tree.where)
        links = []
        for branch in tree.all_branches():
            if self._links(branch.instructions, calls):
                self.error(tree, "only a sequence can link to an event tree, not a branch")
            if isinstance(branch.end, Sequence):
                links += self._links(branch.end.instructions, calls)
            elif isinstance(branch.end, Fork) and not branch.end.paths:
                self.error(tree, f"the fork on '{branch.end.functional_event}' has no path")
        return links

    def _links(self, instructions: list[Instruction], calls: Mapping[str, list[str]]) -> list[str]:
        if not instructions:
            return []
        rules = [x for x in postorder(_calls(instructions), lambda name: calls.get(name, ())) if x in calls]
        reached = [*instructions, *(x for name in rules for x in self.model.rules[name].instructions)]
        return [instruction.event_tree for instruction in flattened(reached) if isinstance(instruction, Link)]

    def groups_and_phases(self) -> None:
        for group in self.model.common_cause_groups.values():
            size, given = len(group.members), len(group.factors)
            expected = size - group.first_level + 1
            if group.model not in common_cause.MODELS:
                self.error(group, f"the model '{group.model}' is not one of {', '.join(common_cause.MODELS)}")
            elif size < 2:
                self.error(group, "a group needs at least two members")
            elif not 0 < given <= expected:
                self.error(group, f"{size} members take {expected} factors in this model, not {given}")
            elif any(comb(size, k) > common_cause.MAX_EVENTS for k in group.levels) or (
                sum(comb(size, k) for k in group.levels) > common_cause.MAX_EVENTS
            ):
                self.error(group, f"it would expand to more than {common_cause.MAX_EVENTS:,} events, the limit")
            elif given < expected:
                self.warn(group, f"the factors above level {group.levels[-1]} are missing, and taken as 0")
        for alignment in self.model.alignments.values():
            for phase in alignment.phases:
                if not 0 < phase.time_fraction <= 1:
                    self.error(phase, f"the time fraction {phase.time_fraction!r} is not in (0, 1]")
            total = sum(phase.time_fraction for phase in alignment.phases)
            if not abs(total - 1) <= _SUM_TOLERANCE:
                self.error(alignment, f"the time fractions sum to {total:g}, not to 1")

    def expressions(self) -> bool:
        """Check the form of every expression, and say whether they can be evaluated."""
        model, before = self.model, len(self.errors)
        for root, owner in model.expressions():
            for expression in subexpressions(root):
                count = len(expression.arguments)
                if count not in ARITY.get(expression.operator, ()):
                    self.error(owner, f"'{expression.operator}' cannot have {count} arguments")
                if expression.operator == "parameter" and expression.name not in model.parameters:
                    self.error(owner, f"the parameter '{expression.name}' is not defined")
        uses = {name: parameters_in(parameter.value) for name, parameter in model.parameters.items()}
        self.loops("parameters", uses, lambda name: model.parameters[name].where)
        return len(self.errors) == before

    def values(self) -> None:
        model = self.model
        evaluator = Evaluator(model.parameters, model.mission_time)
        frequencies = {initiator.event for initiator in model.initiating_events.values()}
        self._each_parameter(evaluator)
        probabilities: set[Quantity] = set()  # plant models repeat a few rates and times over many events
        for name, event in model.basic_events.items():
            value = event.probability
            if value is None or (type(value) is float and 0 <= value <= 1):
                continue
            is_flat = _is_flat(value)  # hashing a deep expression would visit its shared parts many times
            if is_flat and value in probabilities:
                continue
            try:
                domain = FREQUENCY_RANGE if event.initiator or name in frequencies else PROBABILITY_RANGE
                evaluator.value(value, event, domain)
                if is_flat and domain is PROBABILITY_RANGE:
                    probabilities.add(value)
            except UnsetError:
                continue
            except ModelError as error:
                # A computed value that nothing uses cannot make a result wrong.
                harmless = isinstance(value, Expression) and name not in self.used and name not in frequencies
                (model.warnings if harmless else self.errors).extend(error.problems)
        for initiator in model.initiating_events.values():
            if initiator.frequency is not None:
                self._collect(evaluator.value, initiator.frequency, initiator, FREQUENCY_RANGE)
        for group in model.common_cause_groups.values():
            self._collect(self._group_values, group, evaluator)

    def _each_parameter(self, evaluator: Evaluator) -> None:
        """Name every parameter that is wrong in itself, and none that only uses such a one."""
        parameters = self.model.parameters
        broken: set[str] = set()
        for name in postorder(parameters, lambda name: parameters_in(parameters[name].value)):
            if not broken.isdisjoint(parameters_in(parameters[name].value)) or not self._collect(
                evaluator.value, Expression("parameter", name=name), parameters[name]
            ):
                broken.add(name)

    def _group_values(self, group: common_cause.CommonCauseGroup, evaluator: Evaluator) -> None:
        total, *factors = group.quantities()
        evaluator.value(total, group, PROBABILITY_RANGE)
        factor_sum = fsum(
            evaluator.value(factor, group, PROBABILITY_RANGE._replace(what="factor")) for factor in factors
        )
        if group.model == "phi-factor" and abs(factor_sum - 1) > _SUM_TOLERANCE:
            self.error(group, f"the phi factors sum to {factor_sum:g}, not to 1")
        if group.model == "alpha-factor" and factor_sum == 0:
            self.error(group, "the alpha factors are all 0")

    def _collect(self, check: Callable[..., object], *arguments: object) -> bool:
        try:
            check(*arguments)
        except UnsetError:
            return False
        except ModelError as error:
            self.errors += error.problems
            return False
        return True


def _is_flat(value: Quantity) -> bool:
    return isinstance(value, Expression) and not any(isinstance(x, Expression) and x.arguments for x in value.arguments)


def _calls(instructions: Iterable[Instruction]) -> list[str]:
    return [instruction.name for instruction in flattened(instructions) if isinstance(instruction, CallRule)]


def _problem(owner: Definition | None, complaint: str) -> Problem:
    return Problem(complaint) if owner is None else Problem(f"{owner.kind} '{owner.name}': {complaint}", owner.where)
