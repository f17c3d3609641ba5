"""The values that the settings of some paths give to any event of the model, also to those that the paths lack."""

from collections.abc import Iterable
from functools import cached_property

from bddfta.model.event_trees import SetValue
from bddfta.model.events import BasicEvent
from bddfta.stochastic.expressions import Expression
from bddfta.targets.circumstances import Circumstances, Settings
from bddfta.targets.walk import Path


class ScopedValues:
    """Only the diagnostic importance needs these, so they are worked out when they are asked for."""

    def __init__(self, circumstances: Circumstances, settings: frozenset[Settings]) -> None:
        self._circumstances, self._settings = circumstances, settings

    @cached_property
    def changed(self) -> dict[str, BasicEvent | None]:
        """The events that have another value at the end of the paths than in the model; None if they have several."""
        model, found = self._circumstances.model, dict[str, BasicEvent | None]()
        named = {name for settings in self._settings for (kind, name), _ in settings if kind == "event"}
        for name, own in list(model.basic_events.items()):
            may_differ = name in named or isinstance(own.probability, Expression)
            if own.probability is None or not may_differ or model.is_frequency(name):
                continue
            first, *others = (self._circumstances.event(name, settings) for settings in self._settings)
            if any(other.probability != first.probability for other in others):
                found[name] = None
            elif first is not own:
                found[name] = first
        return found


class ScopedValuesFinder:
    """Paths with the same settings of values get the same object."""

    def __init__(self, circumstances: Circumstances) -> None:
        model = circumstances.model
        self._circumstances = circumstances
        self._found: dict[frozenset[Settings], ScopedValues] = {}
        self._kinds: set[str] = set()  # of the settings that bear on values
        if model.scoped_settings or any(isinstance(x, SetValue) for x in model.instructions()):
            self._kinds |= {"event", "parameter"}
        if any(owner is not None for _, owner in model.tests()):
            self._kinds |= {"initiator", "state"}

    def on(self, paths: Iterable[Path]) -> ScopedValues | None:
        """None if the paths set no value."""
        if not self._kinds:
            return None
        key = frozenset(frozenset(item for item in path.settings if item[0][0] in self._kinds) for path in paths)
        if not any(key):
            return None
        if key not in self._found:
            self._found[key] = ScopedValues(self._circumstances, key)
        return self._found[key]
