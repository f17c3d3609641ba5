"""A term: one formula with the numbers that weigh it. Every target is a sum of terms."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from bddfta.dynamic.surroundings import Surroundings
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Never
from bddfta.stochastic.expressions import Parameter

if TYPE_CHECKING:
    from bddfta.dynamic.static_form import StaticForm
    from bddfta.targets.scoped_values import ScopedValues


@dataclass(eq=False, slots=True)
class Divisor:
    """What a result is conditional on, as `text` names it: the sum of `terms`.

    Solving sets `probability`, a function of `Values`.
    """

    text: str
    terms: "list[Term]"
    probability: Callable[[Any], Any] | None = None


@dataclass(eq=False, slots=True)
class NeverRules:
    """The `never` rules under the settings of some paths. `allowed` has the negation of what each forbids."""

    allowed: dict[Never, Operand]
    names: set[str]  # the basic events that they depend on
    events: dict[str, BasicEvent]  # those of them whose values a setting has changed
    surroundings: Surroundings | None
    keeper: Any = None  # set by solving: it finds the rules that can be kept under any values


@dataclass(eq=False, slots=True)
class Term:
    """The probability of `formula` times `factors`, times `frequency` and over its `divisors` if it has those.

    `events` holds the basic events whose values a setting of its path has changed.
    """

    formula: Operand
    factors: tuple[Parameter, ...] = ()
    frequency: BasicEvent | Parameter | None = None
    events: dict[str, BasicEvent] = field(default_factory=dict)
    surroundings: Surroundings | None = None  # in a dynamic model, until `solve_targets` has made the term static
    dynamic: "StaticForm | None" = None  # from then on, if order matters in the term
    # What `never`, substitutions without a source and `given` have ANDed into the formula.
    constraints: tuple[Operand, ...] = ()
    # What the path has put in the place of events that rules add to cut sets: a constant, or None to ignore one.
    states: dict[str, Operand | None] = field(default_factory=dict)
    divisor: Divisor | None = None  # the probability of what is given
    given: tuple[Operand, ...] = ()  # its formulas, which are the last of the constraints
    never: NeverRules | None = None
    # Whether it is known to exclude the other terms of its initiator, so that any sum of them is a probability.
    excludes_others: bool = False
    # Once solving has ANDed in the `never` rules that can be kept: their probability, and the term as it was before.
    allowed: Divisor | None = None
    unruled: "Term | None" = None
    scoped_values: "ScopedValues | None" = None  # where its paths set values: those of the events that it lacks too
    # Only where rules edit cut sets: what its success branches collect, and the systems that the rules ask about.
    successes: Operand = True
    systems: frozenset[tuple[str, bool]] = frozenset()  # each with whether it fails
    # For the cross-check, where rules have seen all its cut sets: the logic that they saw, and what they made of it.
    edited: tuple[Operand, Operand] | None = None
    is_union_of_sets: bool = False  # whether its formula is the union of the sets that rules have changed

    @property
    def initiator(self) -> str | None:
        """The name of what holds its frequency."""
        return None if self.frequency is None else self.frequency.name

    @property
    def divisors(self) -> list[Divisor]:
        return [x for x in (self.allowed, self.divisor) if x is not None]

    def without_what_is_given(self) -> "Term":
        """What is given was ANDed in last, so it can be taken off again."""
        formula = self.formula
        for given in reversed(self.given):
            formula = formula.inputs[0] if isinstance(formula, Formula) and formula is not given else True
        constraints = self.constraints[: len(self.constraints) - len(self.given)]
        return replace(self, formula=formula, constraints=constraints, given=(), divisor=None)

    def constrain(self, constraint: Operand) -> None:
        """AND one more constraint into the formula, before what is given."""
        own = self.without_what_is_given()
        self.formula, self.constraints = own.formula, (*own.constraints, constraint, *self.given)
        for formula in (constraint, *self.given):
            self.formula = formula if self.formula is True else Formula("and", (self.formula, formula))
