"""Gives the events and parameters of a model the values, labels and attributes in a sheet."""

from bisect import bisect
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from bddfta.definition import Definition
from bddfta.errors import ModelError, Problem, suggestion
from bddfta.formats.data.sheet import Row, Sheet
from bddfta.formats.data.transitions import define
from bddfta.formats.data.units import parse_unit
from bddfta.formats.data.values import frequency_of, parameter_of, probability_of, state_of
from bddfta.model.caveats import Caveat, UndefinedEvent
from bddfta.model.dynamic_gates import dormancy_name
from bddfta.model.events import BasicEvent, Gate, HouseEvent
from bddfta.model.model import Model
from bddfta.model.spares import spare_modules
from bddfta.model.validation import validate
from bddfta.stochastic.expressions import Expression, Parameter, Quantity, quantity
from bddfta.targets.names import STATES, holds_its_value
from bddfta.targets.settings import InPlace, describe

_SUGGESTIONS = 10  # each one reads every name


def lay_over(model: Model, sheet: Sheet, unused: list[Problem] | None = None) -> list[Problem]:
    """Change `model`, and return what is wrong. Rows that name nothing in it go to `unused`, if there is one."""
    model.warnings = [x for x in model.warnings if not (isinstance(x, UndefinedEvent) and x.name in sheet.rows)]
    model.warnings += sheet.warnings
    problems = list(sheet.problems)
    for name, transitions in sheet.components.items():
        try:
            define(model, name, transitions)
        except ModelError as error:
            problems += error.problems
    named = _named(model)
    model.warnings += sheet.leftovers.report(named)
    known = {*named, *model.expansions, *(x for group in model.common_cause_groups.values() for x in group.members)}
    if model.common_cause_groups and any("[" in name and name not in known for name in sheet.rows):
        with suppress(ModelError):  # a group that is not sound is reported when the model is checked
            known |= validate(model.copy()).expanded().names()
    rows = _without_dormancy(model, [row for name, row in sheet.rows.items() if name in known])
    # An attribute that the model has keeps its spelling.
    titles = {title.casefold(): title for definition in named.values() for title in definition.attributes}
    for row in rows:
        attributes = {titles.get(title.casefold(), title): value for title, value in row.attributes.items()}
        _describe(model, named.get(row.name), row, attributes)
    in_place = InPlace(model)
    members = {name for group in model.common_cause_groups.values() for name in group.members}
    members |= {name for group in model.expansions.values() for name in group.members}
    # A value for a member expands its group, so the totals of groups come first.
    for row in sorted(filter(_has_value, rows), key=lambda row: row.name not in model.common_cause_groups):
        try:
            _set(model, row, in_place, members)
        except ModelError as error:
            problems.append(Problem(f"'{row.name}': {error}", row.where))
    model.warnings += _blank_rows(model, rows)
    unknown = [row for name, row in sheet.rows.items() if name not in known]
    names = _Neighbours(known if unknown else ())
    for count, row in enumerate(unknown):
        # In a batch most rows belong to other models, and a search of every name for each would take minutes.
        hint = suggestion(row.name, known) if unused is None and count < _SUGGESTIONS else names.suggestion(row.name)
        problem = Problem(f"the model uses no event or parameter '{row.name}'{hint}", row.where)
        (problems if unused is None else unused).append(problem)
    return problems


def _named(model: Model) -> dict[str, Definition]:
    """What each name means. An event comes before a parameter, and that before an initiating event."""
    named: dict[str, Definition] = {**model.common_cause_groups, **model.initiating_events, **model.parameters}
    for name, initiator in model.initiating_events.items():
        if named[name] is initiator and initiator.event in model.basic_events:
            named[name] = model.basic_events[initiator.event]
    named |= {alias: model.gates[name] for alias, name in model.aliases.items() if name in model.gates}
    return {**named, **model.gates, **model.house_events, **model.basic_events}


def _without_dormancy(model: Model, rows: list[Row]) -> list[Row]:
    """Give the spares their dormancy factors, which are parameters of their own, and return the rest of each row."""
    rest, spares = [], spare_modules(model).unit_of if any("dormancy" in row.numbers for row in rows) else {}
    for row in rows:
        numbers = dict(row.numbers)
        if (factor := numbers.pop("dormancy", None)) is None:
            rest.append(row)
            continue
        if row.name in spares:
            name = dormancy_name(row.name)
            model.parameters[name] = Parameter(name, factor, where=row.where)
        elif factor != 1:
            model.warnings.append(Caveat(f"'{row.name}' is no spare, so its dormancy changes nothing", row.where))
        rest.append(replace(row, numbers=numbers, has_value_column=False))
    return rest


def _describe(model: Model, target: Definition | None, row: Row, attributes: dict[str, str]) -> None:
    label = row.texts.get("label")
    if (attributes or label) and not describe(model, row.name, label, attributes) and target is not None:
        target.label, target.attributes = label or target.label, {**target.attributes, **attributes}


def _has_value(row: Row) -> bool:
    return bool(row.state or row.numbers or row.texts.keys() - {"label"})


def _blank_rows(model: Model, rows: list[Row]) -> list[Problem]:
    blank = [x for x in rows if x.has_value_column and x.name in model.basic_events and not x.numbers]
    blank = [row for row in blank if model.basic_events[row.name].probability is not None]
    more = f", as do {len(blank) - 1} more" if len(blank) > 1 else ""
    return [Caveat(f"'{x.name}' has no value here, and keeps that of the model{more}", x.where) for x in blank[:1]]


def _set(model: Model, row: Row, in_place: InPlace, members: set[str]) -> None:
    name = model.aliases.get(row.name, row.name)
    event = model.event(name)
    if (state := state_of(row, isinstance(event, HouseEvent))) != "":
        in_place.set(name, STATES[state], row.where)
        return
    if isinstance(event, Gate) and name not in members:
        model.warnings.append(Caveat(f"'{name}' is a gate, whose logic this value replaces", row.where))
    # As in FTAP, a frequency makes an initiator.
    becomes_initiator = "frequency" in row.numbers and isinstance(event, BasicEvent) and not model.is_frequency(name)
    value = frequency_of(row, None) if becomes_initiator else _value(model, name, row)
    in_place.set(name, value, row.where)
    if becomes_initiator:
        model.basic_events[name].initiator = True
        if model.event_trees:
            message = f"its frequency makes '{name}' an initiator, so it does not occur in the sequences of another"
            model.warnings.append(Caveat(message, row.where))


def _value(model: Model, name: str, row: Row) -> Quantity:
    """What a row's numbers mean depends on what they are the value of."""
    initiator = model.initiating_events.get(name)
    if model.event(name) is None and name not in model.parameters and initiator is not None:
        if initiator.event not in model.basic_events:
            return frequency_of(row, initiator.frequency)
        name = initiator.event
    if name in model.basic_events:
        old = model.parameters[name].value if holds_its_value(model, name) else model.basic_events[name].probability
        return (frequency_of if model.is_frequency(name) else probability_of)(row, old)
    if name in model.parameters and not any(name == x.total for x in model.expansions.values()):
        parameter = model.parameters[name]
        return parameter_of(row, parameter.value, parse_unit(parameter.unit), _holds_a_frequency(model, name))
    group = model.common_cause_groups.get(name)
    return probability_of(row, None if group is None else quantity(group.probability))


def _holds_a_frequency(model: Model, name: str) -> bool:
    values = [x.frequency for x in model.initiating_events.values()]
    values += [
        model.basic_events[x.event].probability
        for x in model.initiating_events.values()
        if x.event in model.basic_events
    ]
    return any(isinstance(x, Expression) and x.operator == "parameter" and x.name == name for x in values)


def _common_start(a: str, b: str) -> int:
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))


class _Neighbours:
    """A quick search for a name with one slip in it, which leaves its start or its end as it was."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {name.casefold(): name for name in names}
        self._orders = {step: sorted(name[::step] for name in self._names) for step in (1, -1)}

    def suggestion(self, name: str) -> str:
        name, near = name.casefold(), []
        for step, order in self._orders.items():
            index = bisect(order, name[::step])
            near += [other[::step] for other in order[max(0, index - 2) : index + 2]]

        def slips(other: str) -> int:
            shared = _common_start(name, other) + _common_start(name[::-1], other[::-1])
            return max(len(name), len(other)) - shared

        nearest = min(near, key=slips, default="")
        return f"; did you mean '{self._names[nearest]}'?" if nearest and slips(nearest) <= 2 < len(name) else ""
