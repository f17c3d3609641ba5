"""What if: a model in which some events, gates or parameters have other values. `names` says what a setting means."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from math import isfinite

from bddfta.dynamic.lifetimes import faster
from bddfta.errors import Location, ModelError, Problem, suggestion
from bddfta.model.caveats import Caveat, UndefinedEvent
from bddfta.model.event_trees import SetValue
from bddfta.model.events import BasicEvent, HouseEvent
from bddfta.model.instructions import rewrite_settings
from bddfta.model.loops import copies_by_gate
from bddfta.model.model import ChangeSet, Model, ScopedSetting
from bddfta.model.validation import validate
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import Expression, Numeric, Parameter, Quantity, apply, parameters_in, quantity
from bddfta.targets.names import (
    WAS_A_GATE,
    Change,
    Changes,
    Factor,
    Names,
    Setting,
    holds_its_value,
    parse_setting,
    some,
    stopped_at_one,
)

__all__ = ["Changes", "InPlace", "Names", "Setting", "describe", "parse_setting", "set_in_place", "what_if"]


def what_if(
    model: Model,
    settings: Mapping[str, Setting] | None = None,
    *,
    mission_time: float | None = None,
    given: str | Iterable[str] = (),
    change_set: str | Iterable[str] = (),
) -> Model:
    """A copy of `model` with other values; the instructions of its event trees and phases do not undo them.

    A number is the value of a basic event or a parameter, or the frequency of an initiating event; a gate becomes a
    basic event of that probability. True, False and "ignore" make any event or gate a house event, and "*10"
    multiplies a value. A name may be a pattern, such as "*-XHE-*". Results are conditional on what is `given`: events,
    gates and sequences that have occurred, or with a leading "/" that have not. Each `change_set` of a MAR-D project is
    applied before the settings.
    """
    given, change_sets = ((x,) if isinstance(x, str) else tuple(x) for x in (given, change_set))
    if not settings and mission_time is None and not given and not change_sets:
        return model
    changed = model.copy()
    if mission_time is not None:
        if not (isfinite(mission_time) and mission_time >= 0):
            raise ModelError(f"the mission time must be a finite number of hours, not {mission_time!r}")
        changed.mission_time = float(mission_time)
        changed.is_mission_time_given = True
    for name in change_sets:
        _apply_change_set(changed, name)
    names = Names(changed)
    found = names.changes(settings or {})
    problems = [
        Problem(f"cannot set '{name}': the model has no such event or parameter{names.suggestion(name)}")
        for name in found.unknown
    ]
    problems += [Problem(unknown_given(names, name)) for name in given if not names.knows_given(name)]
    changed.given = tuple(dict.fromkeys((*model.given, *given)))
    changed.warnings += found.warnings
    if found.changes:
        _apply(changed, found.changes, copies_by_gate(changed))
        _override_instructions(changed, found.changes)
        defined = {change.name for change in found.changes}
        changed.warnings = [x for x in changed.warnings if not (isinstance(x, UndefinedEvent) and x.name in defined)]
    return validate(changed, problems)


def change_set_called(model: Model, name: str) -> ChangeSet:
    """SAPHIRE does not mind the letter case of a name."""
    for change_set in model.change_sets.values():
        if change_set.name.casefold() == name.casefold():
            return change_set
    known = f"; the model has {some(model.change_sets)}" if model.change_sets else ", nor any other"
    raise ModelError(f"there is no change set '{name}'{suggestion(name, model.change_sets) or known}")


def _apply_change_set(model: Model, name: str) -> None:
    change_set = change_set_called(model, name)
    if change_set.problems:
        raise ModelError(change_set.problems)
    model.warnings = [warning for warning in model.warnings if warning != change_set.reminder]
    for event, value, where in change_set.assignments:
        if event not in model.pinned:
            set_in_place(model, event, value, where)


def unknown_given(names: Names, name: str) -> str:
    model = names.model
    sequences = (f"{tree.name}/{sequence}" for tree in model.event_trees.values() for sequence in tree.sequences)
    hint = suggestion(name.removeprefix("/"), [*model.basic_events, *model.gates, *model.house_events, *sequences])
    return f"cannot condition on '{name}': there is no such event, gate or sequence{hint}"


class InPlace:
    """Sets names in a model that is being read, and has yet to be validated.

    A file may set thousands, so what takes a pass over the whole model is looked up only once.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._names: Names | None = None
        self._done: dict[str, None] = {}  # the names that were set since `_names` was made

    @cached_property
    def _copies(self) -> dict[str, list[str]]:
        return copies_by_gate(self._model)

    def set(self, name: str, value: Quantity | bool | None, where: Location | None = None, pin: bool = False) -> None:
        """Give one name a value or a state (None to ignore).

        With `pin`, the instructions of event trees and phases do not change it again; a scoped setting still does.
        """
        model = self._model
        groups = model.common_cause_groups
        if model.event(name) is None and name not in model.parameters and name not in model.initiating_events:
            if name in groups and not isinstance(value, bool | None):
                groups[name] = replace(groups[name], probability=value, where=where or groups[name].where)
                return
            if groups and name not in model.aliases:
                # The groups are checked first, since only a sound one can be expanded.
                own = Model(common_cause_groups=groups, parameters=model.parameters, mission_time=model.mission_time)
                validate(own)
                model.expand()
        names = self._names_for(name)
        change = names.change(name, value)
        if warning := names.replacement_warning(change):
            model.warnings.append(Caveat(warning, where))
        _apply(model, [change], self._copies if change.name in model.gates else {}, where)
        model.pinned.update([change.name] if pin else [])

    def _names_for(self, name: str) -> Names:
        """`Names` remembers which members of groups are not yet set, so it is out of date for one that is set twice."""
        if self._model.common_cause_groups:
            return Names(replace(self._model, common_cause_groups={}))
        if self._names is None or name in self._done:
            self._names = Names(self._model)
            self._done.clear()
        self._done[name] = None
        return self._names


def set_in_place(
    model: Model, name: str, value: Quantity | bool | None, where: Location | None = None, *, pin: bool = False
) -> None:
    """`InPlace.set`, for just one name."""
    InPlace(model).set(name, value, where, pin)


def describe(model: Model, name: str, label: str | None, attributes: Mapping[str, str]) -> bool:
    """Give a member of a common cause group a label and attributes, and say whether `name` is one."""
    for group in model.common_cause_groups.values():
        if name in group.members:
            group.member_attributes[name] = {**group.member_attributes.get(name, {}), **attributes}
            group.member_labels.update({} if label is None else {name: label})
            return True
    expansion = next((x for x in model.expansions.values() if name in x.members), None)
    if expansion is None or (member := model.event(name)) is None:
        return False
    member.label, member.attributes = member.label if label is None else label, {**member.attributes, **attributes}
    for cause, members in expansion.events.items():
        if name in members and (event := model.event(cause)) is not None:
            others = [found for x in members if (found := model.event(x)) is not None]
            shared = {key: x for key, x in attributes.items() if all(other.attribute(key) == x for other in others)}
            event.attributes = {key: x for key, x in event.attributes.items() if key not in attributes} | shared
    return True


def _apply(model: Model, changes: list[Change], copies: Mapping[str, list[str]], where: Location | None = None) -> None:
    """Definitions are replaced and never changed, since a model shares them with its copies."""
    tables = (model.parameters, model.initiating_events)
    if any(model.event(x.name) is None and all(x.name not in table for table in tables) for x in changes):
        model.expand()  # the members of a group, and the events that it stands for, exist only then
    if any(change.name in model.gates for change in changes):
        model.tops = model.top_gates()  # or the gates under one that is replaced would become tops
    capped: list[str] = []
    for kind, name, value, _ in changes:
        if kind == "parameter":
            parameter = model.parameters[name]
            value = _new_value(model, name, value, parameter.value, capped if holds_its_value(model, name) else None)
            model.parameters[name] = replace(parameter, value=value, where=where)
    # An event stops at 1 under the factor of its parameter before its own factor applies, as it does in a case.
    if scaled := {x.name: x.value.by for x in changes if x.kind == "parameter" and isinstance(x.value, Factor)}:
        replaced = {x.name for x in changes if x.kind in ("event", "state") and not isinstance(x.value, Factor)}
        _cap_those_that_follow(model, scaled, capped)
        capped = [name for name in capped if name not in replaced]
    for kind, name, value, _ in changes:
        if kind == "frequency":
            initiator = model.initiating_events[name]
            value = _new_value(model, name, value, initiator.frequency, None)
            model.initiating_events[name] = replace(initiator, frequency=value, event=None, end_state=None)
        elif kind != "parameter":
            if name in model.gates:
                for copy in filter(model.gates.__contains__, copies.get(name, ())):
                    model.gates[copy] = replace(model.gates[copy], formula=name)
            _replace_event(model, Change(kind, name, value), where, capped)
    if capped:
        model.warnings.append(stopped_at_one(capped))


def _replace_event(model: Model, change: Change, where: Location | None, capped: list[str]) -> None:
    kind, name, value, _ = change
    event = model.event(name)
    assert event is not None
    attributes = event.attributes | {WAS_A_GATE: "true"} if name in model.gates else event.attributes
    if kind == "state":
        model.house_events[name] = HouseEvent(name, value, label=event.label, attributes=attributes, where=where)
    else:
        is_basic = isinstance(event, BasicEvent)
        old, initiator = (event.probability, event.initiator) if isinstance(event, BasicEvent) else (None, False)
        value = _new_value(model, name, value, old, capped if is_basic else None)
        model.basic_events[name] = BasicEvent(
            name, value, initiator=initiator, label=event.label, attributes=attributes, where=where
        )
    for table in (model.gates, model.basic_events if kind == "state" else model.house_events):
        table.pop(name, None)


def _new_value(
    model: Model, name: str, value: Factor | Numeric | float, old: Quantity | None, capped: list[str] | None
) -> Quantity:
    """`capped` is None unless `name` is an event. It gains the name if a factor takes its probability past 1."""
    if not isinstance(value, Factor):
        return quantity(value)
    assert old is not None
    if value.of_rate and (life := faster(old, value.by)) is not None:
        return life
    product = old * value.by
    if capped is None or model.is_frequency(name) or value.by <= 1:
        return product
    is_past_one = _point_value(model, product) > 1
    capped += [name] if is_past_one and name not in capped else []
    # A plain 1 would look like a value that the analyst has yet to give.
    return apply("min", 1.0, product) if is_past_one or isinstance(product, Expression) else product


def _point_value(model: Model, value: Quantity, given: Mapping[str, float] | None = None) -> float:
    try:
        return float(Evaluator(model.parameters, model.mission_time, given).value(value, Parameter("factor", value)))
    except ModelError:
        return 0.0  # validation reports it


def _values_elsewhere(model: Model, scaled: Mapping[str, float]) -> dict[str, set[float]]:
    """The values that scopes, paths and phases give to each parameter, once its factor applies to them too."""
    settings = [(x.name, x.value) for x in model.instructions() if isinstance(x, SetValue) and x.kind == "parameter"]
    found: dict[str, set[float]] = {}
    for name, value in (*settings, *((x.name, x.value) for x in model.scoped_settings)):
        if name in model.parameters and isinstance(value, Expression | float):
            factor = 1.0 if name in parameters_in(value) else scaled.get(name, 1.0)
            found.setdefault(name, set()).add(factor * _point_value(model, value))
    return found


def _cap_those_that_follow(model: Model, scaled: Mapping[str, float], capped: list[str]) -> None:
    """The totals of common cause groups come first, since their events are computed from them."""
    elsewhere = _values_elsewhere(model, scaled)

    def is_past_one(value: Quantity, name: str = "") -> bool:
        under = set(model.parameters_under(value))
        if name not in scaled and under.isdisjoint(scaled):
            return False
        versions = ({key: other} for key in under for other in elsewhere.get(key, ()))
        is_set_past_one = name in scaled and any(other > 1 for other in elsewhere.get(name, ()))
        return is_set_past_one or any(_point_value(model, value, given) > 1 for given in ({}, *versions))

    if any(is_past_one(quantity(group.probability)) for group in model.common_cause_groups.values()):
        model.expand()
    totals = {group.total for group in model.expansions.values()}
    for total in [x for name, x in model.parameters.items() if name in totals]:
        if is_past_one(total.value, total.name):
            model.parameters[total.name] = replace(total, value=apply("min", 1.0, total.value))
            capped.append(total.name)
    for name, event in model.basic_events.items():
        value = event.probability
        if isinstance(value, Expression) and not model.is_frequency(name) and is_past_one(value):
            model.basic_events[name] = replace(event, probability=apply("min", 1.0, value))
            capped.append(name)


def _override_instructions(model: Model, changes: list[Change]) -> None:
    """A value holds on every path, and a factor multiplies whichever value a path has. Flags yield only to a name."""
    model.pinned.update(x.name for x in changes if x.explicit and not isinstance(x.value, Factor))
    by_name = {change.name: change for change in changes}
    has_instructions = any(isinstance(x, SetValue) and x.name in by_name for x in model.instructions())
    if not has_instructions and not model.scoped_settings:
        return
    names = Names(model)
    totals = {group.total for group in model.expansions.values()}

    def value_after(change: Change, value: Quantity) -> Quantity | None:
        if not isinstance(change.value, Factor):
            # A value for a scope lifts a weaker flag there, which must stay lifted if a pattern leaves it.
            lifts_a_flag = change.kind != "state" and not change.explicit and change.name in names.flagged
            return quantity(change.value) if lifts_a_flag else None
        if change.kind == "parameter" and change.name in parameters_in(value):
            return value  # it is computed from itself, and so has the factor already
        if change.name in totals and change.value.by > 1:
            return apply("min", 1.0, value * change.value.by)
        is_event = change.kind == "event" or holds_its_value(model, change.name)
        return _new_value(model, change.name, change.value, value, [] if is_event else None)

    def instruction_after(instruction: SetValue) -> SetValue | None:
        change = by_name.get(instruction.name)
        if change is None or instruction.kind not in ("basic-event", "parameter"):
            return instruction
        if (instruction.kind == "parameter") != (change.kind == "parameter") and not holds_its_value(
            model, change.name
        ):
            return instruction
        assert isinstance(instruction.value, Expression | float)
        value = value_after(change, instruction.value)
        return None if value is None else replace(instruction, value=value)

    def scoped_after(setting: ScopedSetting) -> ScopedSetting | None:
        is_known = setting.name not in by_name and names.knows(setting.name)
        change = by_name.get(names.change(setting.name, setting.value).name if is_known else setting.name)
        if change is None:
            return setting
        if setting.value is None or isinstance(setting.value, bool):
            return None if change.explicit and not isinstance(change.value, Factor) else setting
        value = value_after(change, setting.value)
        return None if value is None else replace(setting, value=value)

    if has_instructions:
        rewrite_settings(model, instruction_after)
    model.scoped_settings = list(filter(None, map(scoped_after, model.scoped_settings)))
