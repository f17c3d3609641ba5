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
from bddfta.stochastic.expressions import Expression, Numeric, Quantity, parameters_in, quantity
from bddfta.targets.capping import WAS_MULTIPLIED, at_most_one, cap_own_values, is_above_one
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
        _apply_everywhere(changed, found.changes)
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
        copies = self._copies if change.name in model.gates else {}
        _prepare(model, [change])
        _apply(model, change, copies, where, [])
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


def _apply_everywhere(model: Model, changes: list[Change]) -> None:
    """An event stops at 1 under the factor of its parameter before its own factor applies, as it does in a case."""
    copies = copies_by_gate(model)
    capped: list[str] = []
    _prepare(model, changes)
    of_parameters = [x for x in changes if x.kind == "parameter"]
    for change in of_parameters:
        _apply(model, change, copies, None, capped)
    _override_instructions(model, of_parameters)
    others = [x for x in changes if x.kind != "parameter"]
    if any(isinstance(x.value, Factor) for x in of_parameters):
        capped += cap_own_values(model)
        replaced = {x.name for x in others if x.kind != "frequency" and not isinstance(x.value, Factor)}
        capped = [name for name in capped if name not in replaced]
    if any(WAS_MULTIPLIED in x.attributes for x in model.parameters.values()):
        others = list(map(_after_a_cap, others))
    for change in others:
        _apply(model, change, copies, None, capped)
    _override_instructions(model, others)
    if capped:
        model.warnings.append(stopped_at_one(dict.fromkeys(capped)))


def _after_a_cap(change: Change) -> Change:
    """A factor below 1 would hide that a multiplied parameter takes the event past 1 in some scope."""
    if change.kind == "event" and isinstance(change.value, Factor) and change.value.by < 1:
        return change._replace(value=replace(change.value, after_a_cap=True))
    return change


def _prepare(model: Model, changes: list[Change]) -> None:
    tables = (model.parameters, model.initiating_events)
    if any(model.event(x.name) is None and all(x.name not in table for table in tables) for x in changes):
        model.expand()  # the members of a group, and the events that it stands for, exist only then
    if any(change.name in model.gates for change in changes):
        model.tops = model.top_gates()  # or the gates under one that is replaced would become tops


def _apply(
    model: Model, change: Change, copies: Mapping[str, list[str]], where: Location | None, capped: list[str]
) -> None:
    """Definitions are replaced and never changed, since a model shares them with its copies."""
    kind, name, value, _ = change
    if kind == "parameter":
        parameter = model.parameters[name]
        value = _new_value(model, name, value, parameter.value, capped if holds_its_value(model, name) else None)
        attributes = {key: text for key, text in parameter.attributes.items() if key != WAS_MULTIPLIED}
        if isinstance(change.value, Factor):
            attributes[WAS_MULTIPLIED] = "true"
        model.parameters[name] = replace(parameter, value=value, attributes=attributes, where=where)
    elif kind == "frequency":
        initiator = model.initiating_events[name]
        value = _new_value(model, name, value, initiator.frequency, None)
        model.initiating_events[name] = replace(initiator, frequency=value, event=None, end_state=None)
    else:
        if name in model.gates:
            for copy in filter(model.gates.__contains__, copies.get(name, ())):
                model.gates[copy] = replace(model.gates[copy], formula=name)
        _replace_event(model, change, where, capped)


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
    if capped is None or model.is_frequency(name):
        return old * value.by
    if value.after_a_cap and parameters_in(old):
        old = at_most_one(old)
    product = old * value.by
    if value.by <= 1:
        return product
    is_past_one = is_above_one(Evaluator(model.parameters, model.mission_time), product)
    if is_past_one:
        capped.append(name)
    return at_most_one(product) if is_past_one or isinstance(product, Expression) else product


def _override_instructions(model: Model, changes: list[Change]) -> None:
    """A value holds on every path, and a factor multiplies whichever value a path has. Flags yield only to a name."""
    model.pinned.update(x.name for x in changes if x.explicit and not isinstance(x.value, Factor))
    by_name = {change.name: change for change in changes}
    has_instructions = any(isinstance(x, SetValue) and x.name in by_name for x in model.instructions())
    if not changes or not (has_instructions or model.scoped_settings):
        return
    names = Names(model)

    def value_after(change: Change, value: Quantity) -> Quantity | None:
        if not isinstance(change.value, Factor):
            # A value for a scope lifts a weaker flag there, which must stay lifted if a pattern leaves it.
            lifts_a_flag = change.kind != "state" and not change.explicit and change.name in names.flagged
            return quantity(change.value) if lifts_a_flag else None
        if change.kind == "parameter" and change.name in parameters_in(value):
            return value  # it is computed from itself, and so has the factor already
        is_event = change.kind == "event" or holds_its_value(model, change.name)
        return _new_value(model, change.name, change.value, value, [] if is_event else None)  # the plan warns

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
