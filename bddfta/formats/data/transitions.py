"""Rows that give a component as a Markov chain: each has its name, a state, the next state, and the rate between."""

from dataclasses import replace

from bddfta.errors import Location, ModelError
from bddfta.formats.data.columns import is_name_title
from bddfta.formats.data.tables import Table, words_of
from bddfta.model.building import build
from bddfta.model.caveats import UndefinedEvent
from bddfta.model.markov_components import markov_component, rate_name, state_name
from bddfta.model.model import Model
from bddfta.stochastic.computed import UNSET

TITLES = ("from state", "to state")

Transitions = dict[tuple[str, str], Location]  # of one component, in the order in which they are written


def as_rates(table: Table, components: dict[str, Transitions]) -> Table:
    """The table with each transition as a row for the parameter that is its rate. `components` gains them."""
    places = {"name" if is_name_title(title) else words_of(title): place for place, title in table.titles.items()}
    if not {"name", *TITLES} <= places.keys():
        return table
    named, *states = (places[key] for key in ("name", *TITLES))
    for row in table.rows:
        where, name = row.where, " ".join(row.look(named).split())
        source, target = (" ".join(row.take(place).split()) for place in states)
        if source or target:
            if not (name and source and target) or source == target:
                raise ModelError("a transition needs the name of its component, and two different states", where)
            if (source, target) in components.setdefault(name, {}):
                raise ModelError(
                    f"the transition of '{name}' from '{source}' to '{target}' is given twice; if there are two ways "
                    "to make it, as with two like units, give the sum of their rates, and otherwise delete one",
                    where,
                )
            components[name][source, target] = where
            row.cells = row.cells | {named: rate_name(name, source, target)}
    return replace(table, titles={place: title for place, title in table.titles.items() if place not in states})


def define(model: Model, name: str, transitions: Transitions) -> None:
    """Put a component into a model that uses any of its states. Its rates are yet to be given."""
    states = {state_name(name, state) for pair in transitions for state in pair}
    if states.isdisjoint(model.basic_events):
        return
    where = next(iter(transitions.values()))
    for taken in (x for x in sorted(states) if x in model.gates or x in model.house_events):
        raise ModelError(f"'{taken}' is a state of '{name}', and so cannot be a gate or a house event", where)
    if any(group.name == name for group in model.exclusive):
        return  # it is there already, and the rows only change its rates
    own = build(markov_component(name, dict.fromkeys(transitions, 0.0)))
    for state, event in own.basic_events.items():
        model.basic_events[state] = replace(model.basic_events.get(state, event), probability=event.probability)
    for pair, place in transitions.items():
        rate = own.parameters[rate_name(name, *pair)]
        model.parameters[rate.name] = replace(rate, value=UNSET, where=place)
    model.exclusive += [replace(group, where=where) for group in own.exclusive]
    model.warnings = [x for x in model.warnings if not (isinstance(x, UndefinedEvent) and x.name in states)]
