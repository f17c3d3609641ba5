"""The oracle's first step: a model once its settings, and what is given, have been applied as the manual says."""

import copy
from dataclasses import dataclass
from itertools import combinations

from tests.pairs.spec import Formula, ParameterQ, is_number, names_in


class Undefined(Exception):
    """The manual refuses this, or gives it no meaning."""


@dataclass(frozen=True)
class Scaled:
    """A value under a factor, which stops at 1."""

    factor: float
    value: object


@dataclass(frozen=True)
class Cause:
    """The value of an event in which `size` members of the common cause group fail together."""

    size: int


class Settled:
    """`case` holds settings on top of the model's own.

    `values` are those of the basic events, `fixed` holds the constants, and `evidence` what is given and needs a
    division, each with whether it has occurred.
    """

    def __init__(self, spec, case=None):
        self.spec = spec = copy.deepcopy(spec)
        self.values = spec.events | spec.added
        self.fixed = dict(spec.houses)
        self.starts = spec.starts
        self.total = spec.common_cause and spec.common_cause.total
        self.factor_on_members = 1.0
        self.evidence = []
        self.initiator_given = None
        self._expand_common_cause()
        self._apply(spec.settings)
        self._apply(case or {})
        for text in spec.given:
            self._take_as_given(text.lstrip("/"), not text.startswith("/"))

    def follows_q(self, value):
        if isinstance(value, Scaled):
            return self.follows_q(value.value)
        return self.follows_q(self.total) if isinstance(value, Cause) else isinstance(value, ParameterQ)

    def settings_for(self, *scopes):
        return {name: value for name, value, scope in self.spec.scoped if scope in scopes}

    def _expand_common_cause(self):
        members, causes = self.spec.members, {}
        for size in range(1, len(members) + 1):
            causes |= {f"CC[{' '.join(failed)}]": failed for failed in combinations(members, size)}
        for member in members:
            self.spec.gates[member] = Formula("or", [name for name, failed in causes.items() if member in failed])
        self.values |= {name: Cause(len(failed)) for name, failed in causes.items()}

    def _apply(self, settings):
        for name, value in settings.items():
            if name != "E*":
                self._set(name, value, is_named=True)
                continue
            for event in self.spec.events:
                if event not in settings and event not in self.fixed:
                    self._set(event, value, is_named=False)

    def _set(self, name, value, is_named):
        if isinstance(value, str):
            self._multiply(name, float(value.removeprefix("*")))
            return
        spec = self.spec
        if name in self.starts:
            self.starts[name] = value
        elif name == "CC":
            self.total = value
        elif name == "Q":
            spec.q = value
        elif isinstance(value, bool):
            self.fixed[name] = value
        else:
            self.values[name] = value
            self.fixed.pop(name, None)
            spec.gates.pop(name, None)
        spec.scoped = [x for x in spec.scoped if x.name != name or not (is_named or is_number(x.value))]
        for phase in spec.phases.values():
            phase.settings.pop(name, None)

    def _multiply(self, name, factor):
        spec = self.spec
        if name in self.starts:
            self.starts[name] *= factor
        elif name == "M*":
            self.factor_on_members *= factor
        elif name == "CC":
            self.total = Scaled(factor, self.total)
        elif name == "Q":
            spec.q = Scaled(factor, spec.q)
        else:
            self.values[name] = Scaled(factor, self.values[name])
        for place, setting in enumerate(spec.scoped):
            if setting.name == name and is_number(setting.value):
                spec.scoped[place] = setting._replace(value=Scaled(factor, setting.value))
        for phase in spec.phases.values():
            if name in phase.settings:
                phase.settings[name] = Scaled(factor, phase.settings[name])

    def _take_as_given(self, name, occurs):
        if name in self.starts:
            if isinstance(self.starts[name], str):
                self.evidence.append((self.starts[name], occurs))
            self.starts[name] = float(occurs)
            if occurs:
                self.initiator_given = name
        elif self._is_independent(name):
            self.fixed[name] = occurs
            self.spec.scoped = [x for x in self.spec.scoped if x.name != name or not is_number(x.value)]
        else:
            self.evidence.append((name, occurs))

    def _is_independent(self, name):
        """Whether to be given is to be set, because the event says nothing of any other, or of the phase."""
        spec = self.spec
        if name not in self.values or name in self.fixed or spec.edits_cut_sets:
            return False
        if any(name in group for group in spec.exclusive) or (spec.phases and name in self._under(spec.never)):
            return False
        by_phase = {x for phase in spec.phases.values() for x in phase.settings}
        return name not in by_phase and not ("Q" in by_phase and self.follows_q(self.values[name]))

    def _under(self, formulas):
        found = set()
        pending = [name for formula in formulas for name in names_in(formula)]
        while pending:
            if (name := pending.pop()) not in found and name not in self.fixed:
                found.add(name)
                pending += names_in(self.spec.gates.get(name, name))
                pending += [phase.settings[name] for phase in self.spec.phases.values() if name in phase.settings]
        return found
