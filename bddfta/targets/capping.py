"""Holds at 1 each probability that is computed from a parameter which a factor has multiplied."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, product

from bddfta.errors import ModelError
from bddfta.model.caveats import Caveat
from bddfta.model.event_trees import SetValue
from bddfta.model.instructions import rewrite_settings
from bddfta.model.model import Model, ScopedSetting
from bddfta.stochastic.evaluation import Evaluator
from bddfta.stochastic.expressions import Expression, Parameter, Quantity, apply, parameters_in, quantity
from bddfta.targets.names import Change, Names, some, stopped_at_one
from bddfta.traversal import postorder

# Of the combinations of one expression's arguments. A probability past 1 that none of them shows is refused later.
_MOST_COMBINATIONS = 256


@dataclass
class Capped:
    """The names of the probabilities that are held at 1."""

    in_the_model: list[str] = field(default_factory=list)  # under the model's own values
    elsewhere: list[str] = field(default_factory=list)  # perhaps, under those that a scope, a path or a phase sets

    def forget(self, name: str) -> None:
        """The name is given another value."""
        for names in (self.in_the_model, self.elsewhere):
            while name in names:
                names.remove(name)

    def warnings(self) -> list[Caveat]:
        certain = dict.fromkeys(self.in_the_model)
        possible = dict.fromkeys(name for name in self.elsewhere if name not in certain)
        found = [stopped_at_one(certain)] if certain else []
        if possible:
            message = f"with the values that rules or instructions set, the factor may take {some(possible)} past 1"
            found.append(Caveat(f"{message}; where it does, the probability is 1"))
        return found


def point_value(model: Model, value: Quantity, given: dict[str, float] | None = None) -> float:
    try:
        return float(Evaluator(model.parameters, model.mission_time, given).value(value, Parameter("factor", value)))
    except ModelError:
        return 0.0  # validation reports it


def cap_what_follows(model: Model, scaled: Collection[str], capped: Capped) -> None:
    """The parameters that are `scaled` have their factors already, wherever they are given a value."""
    if model.common_cause_groups and _may_need_expanding(model, scaled):
        model.expand()
    _cap_totals(model, scaled, capped)
    _cap_events(model, scaled, capped)


def _may_need_expanding(model: Model, scaled: Collection[str]) -> bool:
    """The total of a group is a parameter, and so can be held, only once the group is expanded."""
    values = [quantity(group.probability) for group in model.common_cause_groups.values()]
    values += [x.value for _, x in _values_elsewhere(model) if x.kind == "parameter" and x.name not in model.parameters]
    return any(map(_Ranges(model, scaled).may_pass_one, values))


def _cap_totals(model: Model, scaled: Collection[str], capped: Capped) -> None:
    """The totals of common cause groups come first, since their events are computed from them."""
    totals = model.common_cause_totals()
    if not totals:
        return
    ranges = _Ranges(model, scaled)
    for name in filter(totals.__contains__, list(model.parameters)):
        total = model.parameters[name]
        if ranges.may_pass_one(total.value, name in scaled):
            _note(model, name, total.value, capped)
            model.parameters[name] = replace(total, value=apply("min", 1.0, total.value))
    _cap_values_elsewhere(model, ranges, lambda change: change.kind == "parameter" and change.name in totals, capped)


def _cap_events(model: Model, scaled: Collection[str], capped: Capped) -> None:
    def is_probability(name: str) -> bool:
        return name not in model.basic_events or not model.is_frequency(name)

    ranges = _Ranges(model, scaled)
    for name, event in model.basic_events.items():
        value = event.probability
        if isinstance(value, Expression) and is_probability(name) and ranges.may_pass_one(value):
            _note(model, name, value, capped)
            model.basic_events[name] = replace(event, probability=apply("min", 1.0, value))
    _cap_values_elsewhere(model, ranges, lambda change: change.kind == "event" and is_probability(change.name), capped)


def _note(model: Model, name: str, value: Quantity, capped: Capped) -> None:
    names = capped.in_the_model if point_value(model, value) > 1 else capped.elsewhere
    names.append(name)


def _cap_values_elsewhere(model: Model, ranges: "_Ranges", is_chosen: Callable[[Change], bool], capped: Capped) -> None:
    held: dict[int, Quantity] = {}  # by the identity of the instruction or the setting
    for source, change in _values_elsewhere(model):
        is_scaled = change.kind == "parameter" and change.name in ranges.scaled
        if is_chosen(change) and ranges.may_pass_one(change.value, is_scaled):
            held[id(source)] = apply("min", 1.0, change.value)
            capped.elsewhere.append(change.name)
    if held:
        rewrite_settings(model, lambda x: replace(x, value=held.get(id(x), x.value)))
        model.scoped_settings = [replace(x, value=held.get(id(x), x.value)) for x in model.scoped_settings]


def _values_elsewhere(model: Model) -> Iterator[tuple[SetValue | ScopedSetting, Change]]:
    """Each instruction and scoped setting that gives something a value, with the change that it stands for."""
    sources: list[SetValue | ScopedSetting] = [x for x in model.instructions() if isinstance(x, SetValue)]
    sources += model.scoped_settings
    sources = [x for x in sources if isinstance(x.value, Expression | float)]
    if not sources:
        return
    names = Names(model)
    for source in sources:
        if isinstance(source, SetValue) and source.kind == "parameter":
            yield source, Change("parameter", source.name, source.value)
            continue
        try:
            yield source, names.change(source.name, source.value)
        except ModelError:
            continue  # the plan reports it, with its line


class _Ranges:
    """The least and the greatest value that each parameter has anywhere, as if all scopes could hold together."""

    def __init__(self, model: Model, scaled: Collection[str]) -> None:
        self._model = model
        self.scaled = scaled
        self._elsewhere: dict[str, list[Quantity]] = {}
        self._ends: dict[str, list[float]] = {}  # the greatest first
        for _, change in _values_elsewhere(model):
            if change.kind == "parameter":
                self._elsewhere.setdefault(change.name, []).append(change.value)

    def may_pass_one(self, value: Quantity, is_scaled: bool = False) -> bool:
        """Whether a value has a factor, its own or that of a parameter, and may be above 1 somewhere."""
        under = list(postorder(parameters_in(value), self._needs))
        if not is_scaled and not any(name in self.scaled for name in under):
            return False
        for name in under:
            if name not in self._ends:
                found = [x for own in self._values_of(name) for x in self._at_the_ends(own)]
                self._ends[name] = sorted({min(found), max(found)}, reverse=True)
        return any(x > 1 for x in self._at_the_ends(value))

    def _values_of(self, name: str) -> list[Quantity]:
        return [self._model.parameters[name].value, *self._elsewhere.get(name, ())]

    def _needs(self, name: str) -> list[str]:
        return [x for value in self._values_of(name) for x in parameters_in(value)]

    def _at_the_ends(self, value: Quantity) -> Iterator[float]:
        """A parameter that is set from itself has no ends yet, and counts with the model's own value."""
        names = [name for name in dict.fromkeys(parameters_in(value)) if name in self._ends]
        combinations = product(*(self._ends[name] for name in names))
        for combination in islice(combinations, _MOST_COMBINATIONS):
            yield point_value(self._model, value, dict(zip(names, combination, strict=True)))
