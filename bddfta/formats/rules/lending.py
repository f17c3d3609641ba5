"""A rule can tie an event of one model of a plant to an event that only another has. The first model then borrows it.

Under `exclusive A B`, a result that holds B depends on A, whether its own model has A or not, and so does one under
`never A * B`. With the borrowed event every analysis is right without knowing of the other models.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from bddfta.errors import Location
from bddfta.formats.rules.grammar import EXCLUSIVE, NEVER, Rules
from bddfta.formats.rules.namesakes import has_the_same_value, without_namesakes
from bddfta.model.caveats import Caveat
from bddfta.model.common_cause import CommonCauseGroup
from bddfta.model.dynamic_gates import is_dynamic
from bddfta.model.event_trees import SetValue, flattened
from bddfta.model.events import BasicEvent, Gate, HouseEvent
from bddfta.model.formulas import Operand, names_in
from bddfta.model.model import Model
from bddfta.stochastic.expressions import Quantity
from bddfta.traversal import postorder


def tied_names(rules: Rules) -> dict[Location, set[str]]:
    """For each rule that ties events together, its names."""
    found: dict[Location, set[str]] = {}
    for rule in rules.statements:
        if rule.kind == EXCLUSIVE:
            found[rule.where] = set(rule.names)
        elif rule.kind == NEVER:
            found[rule.where] = set(names_in(rule.cases[0].condition))
    return found


@dataclass
class _Loan:
    """One event or gate, as a small model of all that it is made of. `obstacle` says why it cannot be lent."""

    parts: Model
    lender: str
    obstacle: str = ""


@dataclass
class Stock:
    """What the models of a plant can lend each other. Where several have a name, the first one lends it."""

    ties: dict[Location, set[str]]
    loans: dict[str, _Loan] = field(default_factory=dict)

    @classmethod
    def of(cls, rules: Rules, models: Iterable[Model]) -> "Stock":
        """It takes no more of the `models` than it needs, so they may be read on demand."""
        stock, remaining = cls(tied_names(rules)), iter(models)
        wanted = set[str]().union(*stock.ties.values())
        while wanted and (model := next(remaining, None)) is not None:
            groups = _groups_by_member(model)
            for name in [x for x in wanted if _is_shared(model, x) or x in groups]:
                stock.loans[name] = _loan(model, name, groups)
                wanted.remove(name)
        return stock

    def lend_to(self, model: Model) -> None:
        """Add to a model, before its rules are laid over it, what those tie to its own events."""
        own = model.names()
        self._warn_of_other_values(model)
        pending = {where: self._events_of(names) for where, names in self.ties.items()}
        tops = model.top_gates()
        while related := [where for where, events in pending.items() if not own.isdisjoint(events)]:
            for where in related:
                del pending[where]
                for name in sorted(self.ties[where].intersection(self.loans) - own):
                    self._lend(name, model, own, where)
        if not model.tops and model.top_gates() != tops:
            model.tops = tops  # a borrowed gate is no result of this model, and hides none

    def _events_of(self, names: set[str]) -> set[str]:
        """Some names, and the events under them."""
        loans = (self.loans[name].parts for name in names.intersection(self.loans))
        return names.union(*(x.basic_events.keys() | _groups_by_member(x).keys() for x in loans))

    def _lend(self, name: str, model: Model, own: set[str], where: Location) -> None:
        """Whatever the model has itself stays as it is. `own` are its names, and gain those that it borrows."""
        loan = self.loans[name]
        obstacle = loan.obstacle
        groups = [x for x in loan.parts.common_cause_groups.values() if not own.issuperset(x.members)]
        if any(group.name in model.common_cause_groups or not own.isdisjoint(group.members) for group in groups):
            obstacle = "its common cause group has other members there"
        if obstacle:
            message = f"a model that lacks '{name}' takes this rule without it, since in '{loan.lender}' {obstacle}"
            model.warnings.append(Caveat(message, where))
            return
        parts, new_names = without_namesakes(loan.parts, loan.lender, model)
        lacking = _lacking(name, parts, own, model)
        model.gates |= lacking.gates
        model.basic_events |= lacking.basic_events
        model.house_events |= lacking.house_events
        model.common_cause_groups |= lacking.common_cause_groups
        model.parameters |= lacking.parameters
        added = lacking.names()
        own.update(added)
        model.borrowed.update(added - lacking.parameters.keys())
        for old, new in new_names.items():
            if new in added:
                message = (
                    f"'{model.name}' borrows '{name}', but has another '{old}'; that of '{loan.lender}' is '{new}'"
                )
                model.warnings.append(Caveat(f"{message} there, which a setting of '{old}' does not reach", where))

    def _warn_of_other_values(self, model: Model) -> None:
        for name in sorted(self.loans.keys() & model.basic_events.keys()):
            loan, event = self.loans[name], model.basic_events[name]
            if name in loan.parts.basic_events and not has_the_same_value(name, loan.parts, model):
                message = f"'{name}' has another value in '{loan.lender}'; a rule takes that one where a model lacks it"
                model.warnings.append(Caveat(message, event.where))


def _lacking(name: str, parts: Model, own: set[str], model: Model) -> Model:
    """Those of the `parts` of an event or a gate that a model needs, and does not have among its `own` names."""

    def inputs(node: Operand) -> tuple[Operand, ...]:
        return () if node in own else parts.inputs_of(node)

    names = [x for x in _names_under(name, inputs) if x not in own]
    found = Model(
        gates={x: parts.gates[x] for x in names if x in parts.gates},
        basic_events={x: parts.basic_events[x] for x in names if x in parts.basic_events},
        house_events={x: parts.house_events[x] for x in names if x in parts.house_events},
    )
    for group in parts.common_cause_groups.values():
        if not set(group.members).isdisjoint(names):
            found.common_cause_groups[group.name] = group
    keys = [key for value in _values_in(found) for key in parts.parameters_under(value)]
    found.parameters = {key: parts.parameters[key] for key in keys if key not in model.parameters}
    return found


def _is_shared(model: Model, name: str) -> bool:
    """A flag belongs to its own model. So does an initiator, which has not occurred in the results of any other."""
    if name in model.house_events:
        return name in model.pinned  # what the user has set before the rules is set for the whole plant
    return name in model.gates or (name in model.basic_events and not model.is_frequency(name))


def _groups_by_member(model: Model) -> dict[str, CommonCauseGroup]:
    return {member: group for group in model.common_cause_groups.values() for member in group.members}


def _loan(model: Model, name: str, groups: dict[str, CommonCauseGroup]) -> _Loan:
    parts = Model()
    names = _names_under(name, model.inputs_of)
    for own in names:
        event = model.event(own)
        if isinstance(event, Gate):
            parts.gates[own] = event
        elif isinstance(event, BasicEvent) and model.is_frequency(own):
            parts.house_events[own] = HouseEvent(own, False)
        elif isinstance(event, BasicEvent):
            parts.basic_events[own] = event
        elif isinstance(event, HouseEvent):
            parts.house_events[own] = event
        else:
            parts.common_cause_groups[groups[own].name] = groups[own]
    for value in _values_in(parts):
        parts.parameters |= {key: model.parameters[key] for key in model.parameters_under(value)}
    return _Loan(parts, model.name, _obstacle(model, {*names, *parts.parameters}))


def _names_under(root: Operand, inputs: Callable[[Operand], tuple[Operand, ...]]) -> list[str]:
    return [x for x in postorder([root], inputs) if isinstance(x, str)]


def _values_in(model: Model) -> Iterator[Quantity | None]:
    yield from (event.probability for event in model.basic_events.values())
    for group in model.common_cause_groups.values():
        yield from group.quantities()


def _obstacle(model: Model, names: set[str]) -> str:
    """What makes some definitions mean more in their own model than they would in another."""
    if is_dynamic(model):
        return "the order of events matters"
    if any(not names.isdisjoint(group.members) for group in model.exclusive):
        return "it has rules of its own"
    phases = (phase for alignment in model.alignments.values() for phase in alignment.phases)
    instructions = [x for phase in phases for x in flattened(phase.instructions)]
    if any(not isinstance(x, SetValue) or x.name in names for x in instructions):
        return "a phase may change it"
    return ""
