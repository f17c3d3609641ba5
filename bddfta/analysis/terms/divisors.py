"""The probability of what is given, or of what `never` rules allow, by which a result is divided.

It follows every value, as the result does.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bddfta.analysis.terms.compiled_terms import PROBABILITY, CompiledTerm
from bddfta.analysis.terms.replay import Cases
from bddfta.compile.compiler import BoundsOnly
from bddfta.compile.method import Method, Need
from bddfta.errors import ModelError
from bddfta.limits import Limits
from bddfta.model.model import Model
from bddfta.stochastic.markov import Value
from bddfta.targets.plan import Heading, Plan, Target
from bddfta.targets.terms import Divisor, Term
from bddfta.targets.values import Values

if TYPE_CHECKING:
    from bddfta.analysis.terms.probability import Solved


class CompiledDivisor:
    """The `parts` of a divisor, or the `error` that prevented them."""

    def __init__(self, parts: list[CompiledTerm], error: ModelError | None) -> None:
        self._parts, self._error = parts, error
        self._cases: Cases | None = None

    @property
    def parts(self) -> list[CompiledTerm]:
        if self._error is not None:
            raise self._error.detached()
        return self._parts

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cases": None}

    def __call__(self, values: Values) -> Value:
        """A number, or an array if the values have cases."""
        parts = self.parts
        shapes = (np.shape(x) for part in parts for x in _inputs(part, values))
        shape = np.broadcast_shapes(*shapes)
        self._cases = self._cases or Cases([parts])
        found = self._cases.evaluate(values, shape[0] if shape else 1, Limits())[0, PROBABILITY]
        return found if shape else float(found[0])


def _inputs(part: CompiledTerm, values: Values) -> Iterator[Value]:
    """Every value that a part may depend on, also where a `never` rule is dropped."""
    term, names = part.term, {name for name in part.function.compiled.events if name is not None}
    if term.never is not None and term.unruled is not None:
        names.update(term.never.names, part.context.events_under(term.unruled.formula))
    names.update(*(values.groups[name].members for name in names & values.groups.keys()))
    yield from (
        values.probability(values.event(name, term.events))[0] for name in names & values.model.basic_events.keys()
    )
    yield values.factor(term)


@dataclass(frozen=True)
class Solver:
    """Solves further terms of one model: its divisors, and the variants of its terms. `solve` is `solve_targets`."""

    model: Model
    deciding: set[str]
    method: Method
    need: Need
    solve: "Callable[..., Sequence[Solved]]"

    @property
    def _exact_method(self) -> Method:
        return Method(self.method.order, self.method.engine)

    def without_edits(self) -> "Solver":
        """For conditions: rules that edit cut sets do not change what has happened."""
        return replace(self, model=replace(self.model, cut_set_rules=[], substitutions=[], rule_texts={}))

    def compile(self, divisors: Sequence[Divisor], limits: Limits, may_be_bounded: bool = False) -> None:
        """Give each its diagram, or if it `may_be_bounded` its bounds where that does not fit."""
        if not divisors:
            return
        model = self.without_edits().model
        targets = [Target(Heading(model.name, divisor.text, "gate"), divisor.terms) for divisor in divisors]
        method, need = self._exact_method, Need.DIAGRAM
        if may_be_bounded and self.need < Need.DIAGRAM:
            # Without a tolerance, the diagram has its long turn before a sweep is accepted.
            method, need = replace(method, tolerance=0.0 if self.method.tolerance == 0 else None), Need.BRACKET
        found = self.solve(Plan(model, targets, set(), self.deciding), method, limits.share(0.5), need=need)
        for divisor, solved in zip(divisors, found, strict=True):
            divisor.probability = CompiledDivisor(solved.parts, _fault(divisor, solved, may_be_bounded))

    def parts(self, terms: Sequence[tuple[Heading, Term]], need: Need, limits: Limits) -> list[CompiledTerm]:
        """One for each term. Only where bounds will do is it solved by the user's method, which may be a sweep."""
        if not terms:
            return []
        targets = [Target(heading, [term]) for heading, term in terms]
        method = self.method if need == Need.BRACKET else self._exact_method
        found = self.solve(Plan(self.model, targets, set(), self.deciding), method, limits, need=need)
        for solved in found:
            if solved.error is not None and not solved.parts:
                raise solved.error
        return [solved.parts[0] for solved in found]


def _fault(divisor: Divisor, solved: "Solved", may_be_bounded: bool) -> ModelError | None:
    reason = next((part.source.reason for part in solved.parts if isinstance(part.source, BoundsOnly)), None)
    if not solved.parts:
        return solved.error
    if reason is not None and not may_be_bounded:
        return ModelError(f"cannot condition on {divisor.text}, since its own diagram was not finished: {reason}")
    return None


def parts_of(divisor: Divisor | None) -> list[CompiledTerm]:
    compiled = None if divisor is None else divisor.probability
    return compiled.parts if isinstance(compiled, CompiledDivisor) else []


def divisor_parts(part: CompiledTerm) -> list[CompiledTerm]:
    """The parts of all that a part is divided by, and of what those are divided by."""
    own = [x for divisor in part.term.divisors for x in parts_of(divisor)]
    return list(dict.fromkeys([*own, *(x for each in own for x in divisor_parts(each))]))
