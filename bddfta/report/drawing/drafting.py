"""Decides what the names that a user gives stand for, and makes a panel with its numbers for each."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import inf, isnan

from bddfta.analysis.results import Result
from bddfta.analysis.terms.compiled_terms import CompiledTerm
from bddfta.compile.method import Method, Need
from bddfta.errors import Error, LimitError, ModelError, suggestion
from bddfta.limits import Limits
from bddfta.model.dynamic_gates import DEPENDENCIES, LINKS, connective_of, dynamic_gates
from bddfta.model.event_trees import EventTree
from bddfta.model.events import BasicEvent, Gate
from bddfta.model.formulas import Operand, names_in
from bddfta.model.model import Model
from bddfta.report.drawing.allowance import Allowance
from bddfta.report.drawing.bdd import bdd
from bddfta.report.drawing.event_tree import Paths, Staircase, staircase
from bddfta.report.drawing.fault_tree import DrawnNode, FaultTree, fault_tree, node_of
from bddfta.report.drawing.figures import Figures, figure, omissions
from bddfta.report.drawing.panel import Panel
from bddfta.report.drawing.text import prose
from bddfta.report.quantities import MEASURES
from bddfta.run.batch import Batch, Request
from bddfta.run.solution import KeepParts
from bddfta.targets.patterns import is_pattern, matching
from bddfta.targets.plan import ALL, Heading, Target, plan
from bddfta.targets.values import Values

SECONDS = 30.0  # for the numbers of a drawing, unless there is a time limit
MOST = 5000  # symbols of a fault tree, or rows of an event tree, unless there is a depth

_MOST_NAMES_FOR_SUGGESTIONS = 5000


class Draughtsman:
    """Draws the parts of one model. `known` are results that need not be found again."""

    def __init__(
        self,
        model: Model,
        method: Method,
        limits: Limits,
        depth: int | None = None,
        most: float = MOST,
        known: Iterable[Result] = (),
        allowance: Allowance | None = None,
    ) -> None:
        self._allowance = allowance or Allowance()
        self._model, self._method, self._limits = model.expanded(), method, limits
        self._depth, self._most = depth, most if depth is None else inf
        self.figures = Figures(self._model, method, limits, known)
        groups = model.common_cause_groups
        self._causes = {member: name for name, group in groups.items() for member in group.members}
        self._causes |= dict.fromkeys(self._model.basic_events.keys() - model.basic_events.keys(), "")

    def by_default(self) -> list[Panel]:
        """The event trees, or else the top gates."""
        model = self._model
        return [*(self.event_trees(model.event_trees) if model.event_trees else self.gates(model.top_gates()))]

    def named(self, name: str) -> list[Panel]:
        """Everything that has this name; nothing if the model lacks it."""
        model, event = self._model, self._model.aliases.get(name, name)
        panels: list[Panel] = [*self.event_trees([name] if name in model.event_trees else [])]
        start = model.initiating_events.get(name)
        if not panels and start is not None and start.event_tree is not None:
            panels += self.after(name)
        is_own = model.event(event) is not None and event not in model.borrowed
        if is_own and (event in model.gates or not panels):
            panels += self.gates([event])
        panels += self.sequences(name)
        if not panels and is_pattern(name):
            known = dict.fromkeys([*model.event_trees, *model.gates, *model.end_states, *_sequence_names(model)])
            return [panel for match in matching(name, known) if match != name for panel in self.named(match)]
        return panels or [*self.event_trees(model.event_trees if name == ALL else [])]

    def gates(self, names: Sequence[str]) -> list[FaultTree]:
        trees = []
        for name in names:
            top, title = node_of(self._model, name, self._causes), f"Fault tree {name}"
            if not isinstance(top.event, Gate):
                trees.append(FaultTree(title, [top]))
            elif self._allowance.admits_a_tree():
                trees.append(self._fault_tree(title, top, top.event.formula))
        # One hard gate must not cost the others their numbers, nor they the top its own.
        self.figures.solve([(None, x.nodes[0].name) for x in trees if _has_a_value(x.nodes[0])], 0.5)
        trees += self._links_of(trees)
        self._fill_in(trees)
        return trees

    def _links_of(self, trees: Sequence[FaultTree]) -> list[FaultTree]:
        """Dependencies and restrictions have no output, so each stands beside the trees that it acts on."""
        model, found = self._model, list[FaultTree]()
        links = {name: x for name, x in dynamic_gates(model).items() if x.connective in LINKS}
        drawn = {node.name for tree in trees for node in tree.nodes}
        while acting := [name for name, x in links.items() if name not in drawn and drawn.intersection(names_in(x))]:
            for name in acting:
                drawn.add(name)
                if self._allowance.admits_a_tree():
                    title = f"{'Dependency' if links[name].connective in DEPENDENCIES else 'Restriction'} {name}"
                    found.append(self._fault_tree(title, node_of(model, name, self._causes), links[name]))
                    drawn.update(node.name for node in found[-1].nodes)
        return found

    def _fault_tree(self, title: str, top: DrawnNode, logic: Operand, model: Model | None = None) -> FaultTree:
        most = min(self._most, self._allowance.symbols)
        tree = fault_tree(title, model or self._model, top, logic, self._causes, self._depth, most)
        self._allowance.spend(len(tree.nodes), bool(tree.omissions), self._most)
        return tree

    def _staircase(self, title: str, start: str, tree: EventTree, paths: Paths) -> Staircase:
        stairs = staircase(title, start, tree, paths, min(self._most, self._allowance.symbols))
        self._allowance.spend(len(stairs.ends), bool(stairs.omissions), self._most)
        return stairs

    def _fill_in(self, trees: list[FaultTree], with_gates: bool = True, values: Values | None = None) -> None:
        figures = self.figures
        gates = [[node for node in tree.nodes if with_gates and _has_a_value(node)] for tree in trees]
        figures.solve((None, node.name) for nodes in gates for node in reversed(nodes))
        for tree, nodes in zip(trees, gates, strict=True):
            results = {node.name: figures[None, node.name] for node in nodes}
            for node in tree.nodes:
                if isinstance(node.event, BasicEvent):
                    node.value = figures.of_event(node.event, values)
            for node in nodes:
                node.value = _value(results[node.name])
            if any(node.value.startswith("f =") for node in tree.nodes):
                tree.legend.append("f marks a frequency; the other numbers are probabilities.")
            tree.legend += figures.legend(list(results.values()))
            tree.omissions += omissions(results.values(), "gate")

    def sequences(self, name: str) -> list[FaultTree]:
        """The logic that a sequence collects, or each sequence of an end state."""
        model = self._model
        own_names = _sequence_names(model)
        if name not in model.end_states and not any(name == x or name.endswith(f"/{x}") for x in own_names):
            return []
        planned = plan(model, [name])
        targets = [x for target in planned.targets if target.listed for x in target.members or [target]]
        targets = [x for x in targets if x.heading.kind == "sequence" and x.heading.phase is None]
        targets = [x for x in targets if x.heading.alignment == self.figures.alignment]
        self.figures.solve([(x.heading.initiating_event, x.heading.name) for x in targets], 0.5)
        values = Values(planned.model)
        return [tree for target in targets for tree in self._sequence(target, values)]

    def _sequence(self, target: Target, values: Values) -> list[FaultTree]:
        """`values` are those of the plan, whose model has the parameters and events that settings make."""
        if target.error is not None:
            raise target.error
        heading, terms = target.heading, target.terms
        result = self.figures[heading.initiating_event, heading.name]
        trees = []
        for place, term in enumerate(terms):
            if not self._allowance.admits_a_tree():
                continue
            top = DrawnNode(heading.name, prose(heading.label), value=_value(result) if len(terms) == 1 else "")
            tree = self._fault_tree(_title(heading, place, len(terms)), top, term.formula, values.model)
            for node in tree.nodes:
                node.event = (
                    term.events.get(node.name, node.event) if isinstance(node.event, BasicEvent) else node.event
                )
            # A gate's own result holds inside the sequence only if nothing there changes its values.
            model = self._model
            changes = model.alignments, model.substitutions, model.cut_set_rules, model.scoped_settings, model.given
            holds = not (term.events or term.constraints or term.never or any(changes))
            self._fill_in([tree], holds, values)
            if not holds:
                tree.legend.append("Gates show no value, since it may differ inside this sequence.")
            if len(terms) > 1:
                tree.legend.append(f"The terms add up to the sequence's result: {_value(result) or 'not known'}.")
            if term.factors:
                tree.legend.append("The result also holds factors that the path collects, which are not drawn.")
            tree.legend += [x for x in self.figures.legend([result]) if x not in tree.legend]
            tree.omissions += omissions([result], "sequence")
            trees.append(tree)
        links = self._links_of(trees)
        self._fill_in(links)
        return trees + links

    def event_trees(self, names: Iterable[str]) -> list[Staircase]:
        """Each tree once for every initiator that starts it, followed by the trees that it links to."""
        model, names = self._model, list(names)
        starts = [x.name for x in model.initiating_events.values() if x.event_tree in names]
        panels = [panel for name in starts for panel in self.after(name)]
        for tree in (model.event_trees[name] for name in names):
            initiators = [name for name, paths in self._paths.items() if tree in paths.trees]
            if not initiators and self._allowance.admits_a_tree():
                panels.append(self._staircase(f"Event tree {tree.name}", "", tree, Paths(model, tree)))
                panels[-1].omissions.append("No initiating event leads to this tree, so its sequences have no values.")
            panels += [panel for name in initiators if name not in starts for panel in self.after(name, tree)]
        return panels

    @cached_property
    def _paths(self) -> dict[str, Paths]:
        model = self._model
        starts = model.initiating_events.values()
        return {x.name: Paths(model, model.event_trees[x.event_tree]) for x in starts if x.event_tree is not None}

    def after(self, initiator: str, only: EventTree | None = None) -> list[Staircase]:
        """The trees that an initiator leads through."""
        paths, figures = self._paths[initiator], self.figures
        first = paths.trees[0]
        panels = []
        for tree in paths.trees if only is None else [only]:
            if not self._allowance.admits_a_tree():
                continue
            title = f"Event tree {tree.name}" + f", reached from {first.name} after {initiator}" * (tree is not first)
            panels.append(self._staircase(title, initiator if tree is first else "Link", tree, paths))
            panels[-1].start_value = figures.of_initiator(initiator) if tree is first else ""
        figures.solve((initiator, end.name) for panel in panels for end in panel.ends if end.sequence)
        seen = set()
        for panel in panels:
            results = {end.name: figures[initiator, end.name] for end in panel.ends if end.sequence}
            for end in panel.ends:
                if end.sequence is not None:
                    result, mark = results[end.name], " *" if paths.counts[end.sequence] > 1 else ""
                    texts = (figure(result, measure) for measure in MEASURES)
                    end.probability, end.frequency = (
                        x and ("above *" if end.name in seen else x + mark) for x in texts
                    )
                    end.end_states = result.end_states
                    seen.add(end.name)
            if any("*" in end.probability + end.frequency for end in panel.ends):
                panel.legend.append("* Several paths end in this sequence. Its value is their sum, and is given once.")
            panel.legend += figures.legend(list(results.values()))
            panel.omissions += omissions(results.values(), "sequence")
        return panels

    def diagrams(self, tops: Sequence[str]) -> tuple[list[Panel], list[Error]]:
        """The BDD of each of these targets that the model has, and why some of them cannot be drawn."""
        request = Request(tuple(tops), self._method, (KeepParts(False, Need.DIAGRAM),))
        batch = Batch([self._model], request, self._limits)
        batch.run()
        findings = batch.findings()
        errors: list[Error] = [ModelError(findings.failures)] if findings.failures else []
        if findings.errors and not tops:
            errors.append(ModelError(findings.errors))
        # The parts of a sum are those of its sequences, and those of a mean are those of its phases.
        parts = [part for result, (own,) in findings.rows if result.phase is None for part in own or ()]
        panels, more = diagrams_of(list(dict.fromkeys(parts)))
        return panels, errors + more


def diagrams_of(parts: Sequence[CompiledTerm]) -> tuple[list[Panel], list[Error]]:
    panels: list[Panel] = []
    errors: list[Error] = []
    groups: dict[Heading, list[CompiledTerm]] = {}
    for part in parts:
        groups.setdefault(part.heading, []).append(part)
    for heading, group in groups.items():
        for place, part in enumerate(group):
            try:
                panel = bdd(f"{_title(heading, place, len(group))}: BDD", part.subdiagram())
            except Error as error:
                kind = LimitError if isinstance(error, LimitError) else ModelError
                errors.append(kind(f"cannot draw the BDD of '{heading.name}': {error}"))
                continue
            if not isnan(part.lower):
                weighted = " The result weighs it by the factors that are collected." * bool(part.term.factors)
                if part.term.divisors:
                    weighted += " The result divides it by the probability of what it is conditional on."
                panel.legend.append(f"A node's number is the probability of reaching 1 from it.{weighted}")
            if any(name in part.context.values.groups for name in part.subdiagram().events):
                panel.legend.append("An exclusive event is asked on condition that no earlier one of its group occurs.")
            if (missing := part.missing_values()) is not None:
                panel.omissions.append(f"Some nodes show no value: {missing.problems[0].message}.")
            panels.append(panel)
    return panels, errors


def unknown_name(name: str, models: Iterable[Model]) -> ModelError:
    known: list[str] = []
    for model in models:
        if name in model.end_states or name in _sequence_names(model):
            return ModelError(f"no initiating event leads to '{name}', so it has no logic to draw")
        known += [*model.event_trees, *_sequence_names(model), *model.gates]
    hint = suggestion(name, known[:_MOST_NAMES_FOR_SUGGESTIONS])
    return ModelError(f"there is no gate, event tree, sequence or end state '{name}'{hint}")


def _title(heading: Heading, place: int, terms: int) -> str:
    title = f"Gate {heading.name}"
    if heading.kind == "sequence":
        title = f"Sequence {heading.event_tree}/{heading.name}, after {heading.initiating_event}"
    return title + f" (term {place + 1} of {terms})" * (terms > 1)


def _sequence_names(model: Model) -> list[str]:
    return [sequence for tree in model.event_trees.values() for sequence in tree.sequences]


def _has_a_value(node: DrawnNode) -> bool:
    return isinstance(node.event, Gate) and connective_of(node.event) not in LINKS


def _value(result: Result) -> str:
    frequency = figure(result, "frequency")
    return f"f = {frequency}" if frequency else figure(result, "probability")
