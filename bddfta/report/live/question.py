"""The question whose answer is all that a browser needs to compute a target again."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from bddfta.analysis.questions import Question
from bddfta.analysis.results import Result
from bddfta.analysis.terms.applied_rules import dropped_rule
from bddfta.analysis.terms.compiled_terms import CompiledTerm, Context
from bddfta.analysis.terms.divisors import parts_of
from bddfta.compile.bracket import Bracket
from bddfta.compile.compiler import Compiled
from bddfta.compile.method import Need
from bddfta.errors import Error, LimitError
from bddfta.limits import Limits, memory_guard
from bddfta.model.events import BasicEvent
from bddfta.report.live.controls import Control, controls_of
from bddfta.report.live.formulas import Cell, Sheet
from bddfta.report.live.packing import Packed, packed, packed_bracket
from bddfta.report.live.switches import Switched, switched
from bddfta.targets.terms import Divisor, NeverRules, Term

NONE = -1  # in place of a cell or a variable
# The states of all the sweeps of one model. Most states merge, so each takes well under a byte of the file.
_STATES, _FEWEST_STATES = 60_000_000, 20_000


class Group(NamedTuple):
    """The cell and the variable of each member of an exclusive group. model/exclusive.py explains their chain."""

    cells: list[int]
    variables: list[int]


class Unknown(NamedTuple):
    """What a sweep dropped. compile/bracket.py explains how this bounds it for any values of the events."""

    inputs: list[int]  # the edge of each variable of the sweep
    ceilings: list[list[float]]
    outlooks: list[float]
    loss: float


class Valued(NamedTuple):
    """A diagram with one set of values: the cell of each of its variables.

    For a bound, `scale` allows for rounding, and the upper bound adds what is `unknown`.
    """

    diagram: Packed
    cells: list[int]
    groups: list[Group]
    scale: float = 1.0
    unknown: Unknown | None = None


@dataclass(eq=False)
class LiveModel:
    cells: list[Cell]
    diagrams: list[Valued] = field(default_factory=list)
    controls: dict[str, Control] = field(default_factory=dict)


@dataclass(eq=False)
class LiveTerm:
    """`edges` has a place in `model.diagrams` and an edge there, for the lower and then for the upper bound.

    That probability is multiplied by the cells `factors`, and for a frequency by the cell `frequency` too. It is
    divided by what its `never` rules allow and by the sum of the terms in `given`, if it has those.
    """

    model: LiveModel
    tree: str
    sequence: str
    edges: list[tuple[int, int]]
    factors: list[int]
    frequency: int
    given: "tuple[LiveTerm, ...]"
    never: "LiveRules | None"
    excludes_others: bool  # as for a `Term`


class LiveRules(NamedTuple):
    """Some `never` rules. `switches` has the cell of each, with the warning that it is dropped; see switches.py.

    Without any, the page cannot drop a rule, and refuses a change that would.
    """

    allowed: LiveTerm
    switches: tuple[tuple[int, str], ...] = ()


@dataclass(frozen=True)
class LiveQuestion(Question[list[LiveTerm] | str, list[LiveTerm] | str]):
    """Text in place of the terms says why a target cannot be followed. That costs it nothing else."""

    def need(self) -> Need:
        return Need.BRACKET

    def measure(self, part: CompiledTerm, limits: Limits) -> list[LiveTerm] | str:
        return next(self.measure_all([[part]], limits))

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[list[LiveTerm] | str]:
        if not targets:
            return iter(())
        bounded = sum(part.bounder is not None for parts in targets for part in parts)
        packer = _Packer(targets[0][0].context, max(_FEWEST_STATES, _STATES / max(1, bounded)), limits)
        packer.add_switches([part for parts in targets for part in parts])
        found = [packer.terms(parts) for parts in targets]
        packer.finish()
        return iter(found)

    def add(self, measurements: Sequence[list[LiveTerm] | str]) -> list[LiveTerm] | str:
        reason = next((x for x in measurements if isinstance(x, str)), None)
        return reason or [term for terms in measurements if not isinstance(terms, str) for term in terms]

    def answer(self, measurement: list[LiveTerm] | str, result: Result) -> list[LiveTerm] | str:
        return measurement


class _Packer:
    def __init__(self, context: Context, states: float, limits: Limits) -> None:
        self._states = states  # for each term that is only bounded
        self._context, self._limits, self._sheet = context, limits, Sheet(context.values)
        self._model = LiveModel(self._sheet.cells)
        self._packed: dict[Compiled, Packed] = {}
        self._places: dict[Hashable, int] = {}
        self._edges_of: dict[Term, list[tuple[int, int]]] = {}
        self._generated: set[str] = set()
        self._given: dict[Divisor | None, tuple[LiveTerm, ...]] = {None: ()}
        self._switched: dict[NeverRules, Switched] = {}
        self._rules: dict[NeverRules, LiveRules] = {}

    def add_switches(self, parts: list[CompiledTerm]) -> None:
        """For all the parts at once, so that those which share their rules still share a diagram."""
        by_rules: dict[NeverRules, dict[Term, CompiledTerm]] = {}
        for part in parts:
            with suppress(Error):  # it is reported with the part's target
                for own in (part, *parts_of(part.term.divisor)):
                    if own.term.never is not None:
                        by_rules.setdefault(own.term.never, {})[own.term] = own
        for done, (rules, own_parts) in enumerate(by_rules.items()):
            with suppress(LimitError), memory_guard():
                found = switched(rules, [*own_parts.values()], self._limits.share(0.5 / (len(by_rules) - done)))
                if found is not None:
                    self._switched[rules] = found

    def terms(self, parts: Sequence[CompiledTerm]) -> list[LiveTerm] | str:
        try:
            return [self._term(part) for part in parts]
        except Error as error:
            return str(error)

    def finish(self) -> None:
        """What can be changed is known only once every value has its cell."""
        self._model.controls = controls_of(self._context, self._sheet, self._generated)

    def _term(self, part: CompiledTerm) -> LiveTerm:
        term, heading, source = part.term, part.heading, part.term.frequency
        self._generated.update(() if term.dynamic is None else term.dynamic.chain_events)
        if term not in self._edges_of:  # a sequence and its mean over phases may share a term
            found = None if term.never is None else self._switched.get(term.never)
            self._edges_of[term] = self._edges(part if found is None else found.parts[term])
        kind = "event" if isinstance(source, BasicEvent) else "frequency"
        frequency = NONE if source is None else self._sheet.of_weight(source, kind)
        factors = [self._sheet.of_weight(factor) for factor in term.factors]
        tree = heading.event_tree or ("" if source is None else source.name)
        if term.divisor not in self._given:
            self._given[term.divisor] = tuple(map(self._term, parts_of(term.divisor)))
        edges, given = self._edges_of[term], self._given[term.divisor]
        never = None if term.never is None else self._never(term.never)
        return LiveTerm(
            self._model, tree, heading.origin, edges, factors, frequency, given, never, term.excludes_others
        )

    def _never(self, rules: NeverRules) -> LiveRules:
        if rules in self._rules:
            return self._rules[rules]
        keeper, model = rules.keeper, self._context.model
        if (found := self._switched.get(rules)) is not None:
            switches = [
                (self._sheet.of_probability(x), dropped_rule(model, rule).message) for rule, x in found.switches.items()
            ]
            self._rules[rules] = LiveRules(self._term(found.allowed), tuple(switches))
        elif keeper.kept == keeper.possible:
            self._rules[rules] = LiveRules(self._term(keeper.part(keeper.kept, self._limits)))
        else:
            raise LimitError("its values force a 'never' rule out, which this page could not bring back")
        return self._rules[rules]

    def _edges(self, part: CompiledTerm) -> list[tuple[int, int]]:
        term, diagrams = part.term, self._model.diagrams
        if term.dynamic is not None and not term.dynamic.is_exact:
            raise LimitError("a Markov chain in it is only bounded")
        if part.bounder is not None:
            return self._bracketed(part.bounder.bracket(self._limits, most_states=self._states), part)
        compiled, edge, _ = part.function
        key = compiled, frozenset((name, event.probability) for name, event in term.events.items())
        if key not in self._places:
            if compiled not in self._packed:
                self._packed[compiled] = packed(compiled.diagram)
            self._places[key] = len(diagrams)
            diagrams.append(self._valued(self._packed[compiled], compiled.events, part))
        return [(self._places[key], edge)] * 2

    def _bracketed(self, bracket: Bracket, part: CompiledTerm) -> list[tuple[int, int]]:
        (diagram, edge), first = packed_bracket(bracket), len(self._model.diagrams)
        lower = self._valued(diagram, bracket.events, part)
        inputs, outlooks = bracket.form.inputs.edges.tolist(), bracket.trace.outlooks.tolist()
        unknown = Unknown(inputs, bracket.ceilings.tolist(), outlooks, float(bracket.loss))
        rounding = 2 * float(bracket.form.rounding)
        self._model.diagrams += [
            lower._replace(scale=1 - rounding),
            lower._replace(scale=1 + rounding, unknown=unknown),
        ]
        return [(first, edge), (first + 1, edge)]

    def _valued(self, diagram: Packed, events: Sequence[str | None], part: CompiledTerm) -> Valued:
        variables = {name: place for place, name in enumerate(events) if name is not None}
        exclusive = self._context.values.groups
        groups = [
            Group([self._cell(x, part) for x in group.members], [variables.get(x, NONE) for x in group.members])
            for group in dict.fromkeys(exclusive[name] for name in variables if name in exclusive)
        ]
        return Valued(diagram, [NONE if name is None else self._cell(name, part) for name in events], groups)

    def _cell(self, name: str, part: CompiledTerm) -> int:
        return self._sheet.of_probability(part.context.values.event(name, part.term.events))
