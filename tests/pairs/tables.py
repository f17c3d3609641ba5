"""The oracle's logic: truth tables over every state of the variables, and the families of sets that follow."""

import numpy as np

from tests.pairs.settled import Undefined
from tests.pairs.spec import IGNORE, Formula, is_number


class Tables:
    """A truth table is an array with an entry for each state. Bit i of a state tells whether `names[i]` has failed."""

    def __init__(self, settled):
        self._settled, self._spec = settled, settled.spec
        stand_ins = [x.name for x in self._spec.scoped if is_number(x.value) and x.name not in (*settled.values, "Q")]
        self.values = {name: value for name, value in settled.values.items() if name not in settled.fixed}
        self.values |= {f"{name}[set]": 0.0 for name in stand_ins}
        self.names = list(self.values)
        self._states = np.arange(1 << len(self.names))
        self.always = self._states >= 0
        self.bits = {name: self._states >> place & 1 == 1 for place, name in enumerate(self.names)}
        self.groups = [[name for name in group if name in self.bits] for group in self._spec.exclusive]
        self.possible = self.always.copy()
        for group in self.groups:
            self.possible &= sum(self.bits[name].astype(int) for name in group) <= 1
        self._minimal = {}

    def all_of(self, formulas, context, seen):
        found = self.truth(Formula("and", formulas), context, seen)
        return self.always if found is None else found

    def truth(self, formula, context, seen, above=()):
        """The table of a formula, or None if it is ignored. `context` holds the settings of its scopes and its phase.

        `seen` gains the value of each variable, with that of Q if it follows Q.
        """
        if not isinstance(formula, Formula):
            return self._of_name(formula, context, seen, above)
        inputs = [self.truth(inner, context, seen, above) for inner in formula.inputs]
        inputs = [table for table in inputs if table is not None]
        if not inputs:
            return None
        count = sum(table.astype(int) for table in inputs)
        match formula.connective:
            case "and":
                return count == len(inputs)
            case "or":
                return count > 0
            case "atleast":
                return count >= formula.k
            case "not" | "nor":
                return count == 0
            case "nand":
                return count < len(inputs)
            case "xor":
                return count == 1
            case "iff":
                return count != 1
        if len(inputs) < 2:
            raise Undefined("an input of an implication is ignored")
        return ~inputs[0] | inputs[1]

    def setting(self, name, context):
        """What a name is set to in a context, if anything. An exclusive event that is true makes the others false."""
        fixed = self._settled.fixed
        for group in self._spec.exclusive:
            true = [x for x in group if context.get(x, fixed.get(x)) is True]
            if len(true) > 1:
                raise Undefined("two exclusive events are true")
            if true and name in group:
                return name in true
        return context.get(name, fixed.get(name))

    def _of_name(self, name, context, seen, above):
        setting = self.setting(name, context)
        if isinstance(setting, bool):
            return self.always if setting else ~self.always
        if isinstance(setting, str):
            return None if setting == IGNORE else self.truth(setting, context, seen, above)
        if setting is not None or name in self.values:
            variable = name if name in self.values else f"{name}[set]"
            value = self.value(variable, setting, context)
            if seen.setdefault(variable, value) != value:
                raise Undefined("an event has two values in one result")
            return self.bits[variable]
        context = context | self._settled.settings_for(name)
        if (name, context) in above:  # the least fixed point: nothing fails merely because it has failed
            return ~self.always
        return self.truth(self._spec.gates[name], context, seen, (*above, (name, context)))

    def value(self, variable, setting, context):
        value = setting if is_number(setting) else self.values[variable]
        return value, context.get("Q", self._spec.q) if self._settled.follows_q(value) else None

    def cube(self, failed, working=()):
        """The states in which some events have failed and others work."""
        found = self.always
        for name in failed:
            found = found & self.bits[name]
        for name in working:
            found = found & ~self.bits[name]
        return found

    def union(self, sets):
        found = ~self.always
        for events in sets:
            found = found | self.cube(events)
        return found

    def cut_sets(self, truth):
        """The minimal sets of failures that make it true while all other events work."""
        return self._minimal_states(truth & self.possible)

    def path_sets(self, truth):
        """The minimal sets of working events that make it false while all others fail.

        Exclusive events cannot all fail, so with those they are the sets that block every cut set.
        """
        if self.meets_a_group(truth):
            truth = self.union(self.cut_sets(truth))
        return self._minimal_states(~truth[::-1])

    def prime_implicants(self, truth):
        """Each as the events that fail and those that work, with all events taken as independent."""
        names = self.support(truth)
        # An axis for each variable, along which it works, has failed, or is free.
        implies = truth.reshape([2] * len(self.names)).T
        implies = implies[tuple(slice(None) if name in names else slice(1) for name in self.names)]
        implies = implies.reshape([2] * len(names))
        for axis in range(len(names)):
            implies = np.concatenate([implies, implies.all(axis, keepdims=True)], axis)
        is_prime = np.array(implies)
        for axis in range(len(names)):
            np.moveaxis(is_prime, axis, 0)[:2] &= ~np.moveaxis(implies, axis, 0)[2]
        found = set()
        for cube in np.argwhere(is_prime).tolist():
            states = dict(zip(names, cube, strict=True))
            found.add(tuple(frozenset(name for name in names if states[name] == state) for state in (1, 0)))
        return found

    def support(self, truth):
        """The variables that a table depends on."""
        return [name for place, name in enumerate(self.names) if (truth != truth[self._states ^ 1 << place]).any()]

    def meets_a_group(self, truth):
        names = set(self.support(truth))
        return any(len(names.intersection(group)) > 1 for group in self.groups)

    def _minimal_states(self, table):
        if (key := table.tobytes()) not in self._minimal:
            holds_one = table.copy()  # the state, or one with fewer failures, is in the table
            for place, bit in enumerate(self.bits.values()):
                holds_one |= bit & holds_one[self._states ^ 1 << place]
            is_minimal = table.copy()
            for place, bit in enumerate(self.bits.values()):
                is_minimal &= ~(bit & holds_one[self._states ^ 1 << place])
            states = np.flatnonzero(is_minimal)
            self._minimal[key] = {frozenset(x for x in self.names if self.bits[x][state]) for state in states}
        return self._minimal[key]
