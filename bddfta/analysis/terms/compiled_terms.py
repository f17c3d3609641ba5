"""A part is one compiled term of a target. Every result is a weighted sum over parts.

Sums are kept twice, as pairs: weighted to a conditional probability, and weighted to a frequency. NaN marks the one
that is not defined.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import fsum, isnan, nan
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from bddfta.analysis.time.timing import ModelBreaks
from bddfta.compile.compiler import BoundsOnly, Compiled, Compiler, Function
from bddfta.compile.race import POLISHED
from bddfta.definition import Definition
from bddfta.diagrams.bdd.diagram import Diagram
from bddfta.diagrams.table import Floats
from bddfta.errors import ModelError
from bddfta.limits import Limits
from bddfta.logic.lowering import Lowering
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Operand
from bddfta.model.model import Model
from bddfta.stochastic.expressions import Parameter, Quantity, parameters_in
from bddfta.targets.plan import Heading
from bddfta.targets.values import Values
from bddfta.targets.walk import Term
from bddfta.traversal import postorder

if TYPE_CHECKING:
    from bddfta.compile.goals import Bounder

# The proved interval of each figure of a record that is only bounded, by the name of its field.
Bounds: TypeAlias = dict[str, tuple[float, float]]

PROBABILITY, FREQUENCY = range(2)
_NAMES_IN_A_MESSAGE = 5
_WORTH_POLISHING = 30_000  # nodes


class Subdiagram(NamedTuple):
    """The diagram of one part and nothing else, with the event and the (q, 1 - q) of each variable."""

    diagram: Diagram
    edge: int
    events: list[str | None]
    probabilities: Floats


class Context:
    """What the parts of one model share."""

    def __init__(self, model: Model, deciding: set[str]) -> None:
        self.model, self.deciding, self.values = model, deciding, Values(model)
        self.event_names = list(model.basic_events)
        self._probabilities: dict[Compiled, Floats] = {}
        self._supports: dict[Operand, int] = {}

    @cached_property
    def breaks(self) -> ModelBreaks:
        """Finding them reads every expression of the model, so all its curves share one search."""
        return ModelBreaks(self.model)

    def probabilities(self, compiled: Compiled, term: Term) -> Floats:
        if term.events:
            return self.values.probabilities(compiled.events, term.events)
        if compiled not in self._probabilities:
            self._probabilities[compiled] = self.values.probabilities(compiled.events, {})
        return self._probabilities[compiled]

    def events_under(self, formula: Operand) -> list[str]:
        """The basic events that the analyst wrote under a formula, whether they matter or not."""
        supports, names = self._supports, self.event_names
        if len(names) > 5000:  # too many for a set of bits per gate
            return self.model.basic_events_under([formula])
        if not supports:
            supports.update({name: 1 << place for place, name in enumerate(names)})
        for node in postorder([formula], self.model.inputs_of, supports):
            support = 0
            for inner in self.model.inputs_of(node):
                support |= supports[inner]
            supports[node] = support
        bits = np.frombuffer(supports[formula].to_bytes(len(names) // 8 + 1, "little"), np.uint8)
        return [names[place] for place in np.flatnonzero(np.unpackbits(bits, bitorder="little")).tolist()]


@dataclass(eq=False)
class CompiledTerm:
    """`lower` and `upper` bound the probability of the term's formula, and are equal when it is known.

    The conditional probability is divided by the frequency of `condition`, if there is one, and is not defined unless
    the part is `conditional`.
    """

    context: Context
    heading: Heading
    term: Term
    source: Function | BoundsOnly
    lower: float
    upper: float
    conditional: bool = True
    condition: "list[CompiledTerm] | None" = None
    weights: Floats = field(default_factory=lambda: np.array([1.0, nan]))
    impossible: tuple[Term, ...] = ()  # the target's other terms that compiled to false, for the cross-check
    bounder: "Bounder | None" = None  # where the term was swept
    is_settled: bool = False  # whether its bounds are as close as was asked
    undivided: Floats | None = None  # under `never`, the weights before the division by what its rules allow

    @property
    def set_weights(self) -> Floats:
        """What the product of a cut set's events is multiplied by. `never` rules do not scale that up."""
        return self.weights if self.undivided is None else self.undivided

    @property
    def function(self) -> Function:
        if isinstance(self.source, BoundsOnly):
            raise self.source.reason.detached()
        return self.source

    @property
    def has_ends(self) -> bool:
        """Whether it has two ends in place of a value, since a chain leaves an order open or is cut off."""
        return self.term.dynamic is not None and self.term.dynamic.has_ends

    @property
    def stopped(self) -> str | None:
        """The limit that left its probability less certain than was asked."""
        is_known = self.is_settled or not self.lower < self.upper
        return str(self.source.reason) if isinstance(self.source, BoundsOnly) and not is_known else None

    @property
    def may_pass_its_initiator(self) -> bool:
        """Edited cut sets need not imply the gate that is their initiator, so their ratio to it can be above 1."""
        return self.term.is_union_of_sets and self.condition is not None

    @property
    def condition_bounds(self) -> tuple[float, float] | None:
        """Bounds on the frequency of `condition`, if that is only bounded. `weights` then divides by the lower one."""
        if not any(x.lower < x.upper for x in self.condition or ()):
            return None
        lower, upper = zip(*((x.lower, x.upper) * x.weights[[FREQUENCY]] for x in self.condition or ()), strict=True)
        return fsum(lower), fsum(upper)

    def subdiagram(self) -> Subdiagram:
        return self._cut(self.function)

    def polished(self, limits: Limits) -> Subdiagram:
        """Like `subdiagram`, under a better order if one is found: for work that grows much faster than the diagram."""
        best = self.subdiagram()
        if len(best.diagram.nodes) < _WORTH_POLISHING:
            return best
        lowering = Lowering(self.context.model)
        root = lowering.literal(self.term.formula)
        for order in POLISHED:
            size = len(best.diagram.nodes)
            ((_, other),) = Compiler(lowering, order).compile([root], limits, 50 * size)
            if isinstance(other, Function) and len(other.compiled.diagram.nodes) < size:
                best = self._cut(other)
        return best

    def _cut(self, function: Function) -> Subdiagram:
        compiled = function.compiled
        diagram, edge, kept = compiled.diagram.cut(function.edge)
        events = [compiled.events[var] for var in kept.tolist()]
        return Subdiagram(diagram, edge, events, self.context.probabilities(compiled, self.term)[kept])

    def quantities(self) -> list[tuple[Definition, Quantity | None]]:
        """The events and parameters whose values go into this part."""
        term, values, parameters = self.term, self.context.values, self.context.model.parameters
        owners: list[BasicEvent | Parameter] = [
            values.event(x, term.events) for x in self.context.events_under(term.formula)
        ]
        owners += [*term.factors, *([] if term.frequency is None else [term.frequency])]
        found = [(x, x.probability if isinstance(x, BasicEvent) else x.value) for x in owners]
        keys = postorder(
            [x for _, value in found for x in parameters_in(value)], lambda x: parameters_in(parameters[x].value)
        )
        groups = dict.fromkeys(values.groups[x.name] for x in owners if x.name in values.groups)
        return [
            *found,
            *((group, None) for group in groups),
            *((parameters[key], parameters[key].value) for key in keys),
        ]

    def missing_values(self, given: Iterable[str] = ()) -> ModelError | None:
        if not isnan(self.lower):
            return None
        if self.term.dynamic is not None and self.term.dynamic.error is not None:
            return self.term.dynamic.error.detached()
        names = (
            self.subdiagram().events
            if isinstance(self.source, Function)
            else self.context.events_under(self.term.formula)
        )
        events = [self.context.values.event(name, self.term.events) for name in names if name is not None]
        missing = [event for event in events if event.probability is None and event.name not in given]
        if not missing:
            return None
        listed = ", ".join(f"'{event.name}'" for event in missing[:_NAMES_IN_A_MESSAGE])
        more = f" and {len(missing) - _NAMES_IN_A_MESSAGE} more" if len(missing) > _NAMES_IN_A_MESSAGE else ""
        return ModelError(f"no probability is given for {listed}{more}", missing[0].where)


def leading(pair: Floats) -> int:
    """Which of a pair ratios are taken on: the frequency, unless there is none or it is 0 beside a probability."""
    return (
        FREQUENCY if pair[FREQUENCY] > 0 or (isnan(pair[PROBABILITY]) and not isnan(pair[FREQUENCY])) else PROBABILITY
    )


def defined(value: float) -> float | None:
    return None if isnan(value) else float(value)


def ratio(numerator: float, denominator: float) -> float | None:
    if denominator == 0:
        return None if numerator == 0 else float(np.copysign(np.inf, numerator))
    return defined(float(numerator) / float(denominator))


def added(arrays: Iterable[Floats]) -> Floats:
    return np.asarray(sum(arrays))


def without_empty_bounds(record: dict[str, Any]) -> dict[str, Any]:
    """The record of an exact figure has no key `bounds`."""
    return {key: value for key, value in record.items() if key != "bounds" or value is not None}
