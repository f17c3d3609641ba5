"""Small random models. Each feature is one switch: to add one, write its function and list it in `SWITCHES`."""

import random
from collections.abc import Callable
from typing import NamedTuple

from tests.pairs.spec import (
    IGNORE,
    CommonCause,
    Exponential,
    Fork,
    Formula,
    ParameterQ,
    Phase,
    Scoped,
    Spec,
    Substitution,
    TimesU,
    Tree,
    names_in,
    sequences_under,
    signed,
)

EXTREMES = [0.0, 1.0, 1 - 1e-12, 1 - 2.0**-53, 1e-300, 1e-40, 1e-17]


class Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def some(self, items, counts):
        """A sample whose size is one of `counts`, or else all the items."""
        return self.sample(list(items), min(len(items), self.choice(counts)))

    def number(self):
        return self.choice([0.0, 0.02, 0.125])

    def value(self):
        kind = self.random()
        if kind < 0.2:
            return Exponential(float(f"{10 ** self.uniform(-6, -3.7):.2g}"))
        if kind < 0.35:
            return TimesU(round(self.uniform(0.01, 0.5), 3))
        if kind < 0.43:
            return ParameterQ()
        return float(f"{10 ** self.uniform(-3, -0.03):.3g}")

    def formula(self, inputs, connectives):
        connective = self.choice(connectives)
        if connective in ("xor", "iff", "imply"):
            inputs = inputs[:2]
        if len(inputs) < 2 or (connective == "atleast" and len(inputs) < 3):
            connective = self.choice(["and", "or"])
        return Formula(connective, inputs, self.randint(2, len(inputs) - 1) if connective == "atleast" else 0)

    def condition(self, names, counts=(1, 2, 2)):
        inputs = [signed(name, self.chance(0.8)) for name in self.some(names, counts)]
        return Formula(self.choice(["and", "and", "or"]), inputs)


def add_fault_tree(dice, spec):
    spec.events = {f"E{i}": dice.value() for i in range(1, dice.randint(4, 7) + 1)}
    spec.rooms = {name: dice.choice("ab") for name in spec.events if dice.chance(0.6)}
    gates = [f"G{i}" for i in range(1, dice.randint(3, 6) + 1)]
    for place, gate in enumerate(gates):
        inputs = dice.some(gates[place + 1 :], [1, 1, 2])
        inputs += dice.some(spec.events, [1, 2, 2] if inputs else [2, 3, 3])
        dice.shuffle(inputs)
        spec.gates[gate] = dice.formula(inputs, ["and", "or", "or", "atleast"])
    spec.tops = ["G1", dice.choice(gates[1:])]


def use_in_gates(dice, spec, name):
    for gate in dice.some(spec.gates, [1, 1, 2]):
        spec.gates[gate].inputs.append(name)


def add_common_cause(dice, spec):
    members = ["M1", "M2", "M3"][: dice.choice([2, 2, 2, 3])]
    model = "beta-factor" if len(members) == 2 else dice.choice(["MGL", "alpha-factor"])
    factors = {"beta-factor": [0.2], "MGL": [0.2, 0.4], "alpha-factor": [0.7, 0.2, 0.1]}[model]
    spec.common_cause = CommonCause(model, members, dice.value(), factors)
    # Three members make seven events, so some others give way to keep the truth tables small.
    replaced = dict(zip(list(spec.events)[4:], members, strict=False)) if len(members) == 3 else {}
    for name in replaced:
        del spec.events[name]
        spec.rooms.pop(name, None)
    for formula in spec.gates.values():
        formula.inputs[:] = [replaced.get(name, name) for name in formula.inputs]
    for member in members[len(replaced) :]:
        use_in_gates(dice, spec, member)


def add_houses(dice, spec):
    for name in ["H1", "H2"][: dice.choice([1, 2])]:
        spec.houses[name] = dice.chance(0.5)
        use_in_gates(dice, spec, name)


def add_extremes(dice, spec):
    for name in dice.some(spec.events, [1, 2, 3]):
        spec.events[name] = dice.choice(EXTREMES)
    if spec.common_cause and dice.chance(0.2):
        spec.common_cause = spec.common_cause._replace(total=dice.choice(EXTREMES))


def add_loops(dice, spec):
    gates = list(spec.gates)
    for gate in dice.some(gates[1:], [1, 2, 3]):
        spec.gates[gate].inputs.append(dice.choice(gates[: gates.index(gate)]))


def add_negations(dice, spec):
    for gate in dice.some(spec.gates, [1, 2, 3]):
        inputs = spec.gates[gate].inputs
        place = dice.randrange(len(inputs))
        if "loops" not in spec.features or inputs[place] not in spec.gates:
            inputs[place] = signed(inputs[place], False)


def add_connectives(dice, spec):
    for gate in dice.some(spec.gates, [1, 2, 3]):
        spec.gates[gate] = dice.formula(spec.gates[gate].inputs, ["xor", "nand", "nor", "imply", "iff"])


def some_forks(dice, spec, letter):
    systems = dice.some(spec.gates, [1, 2, 2, 3])
    if dice.chance(0.15):
        systems.append(dice.choice([0.3, 0.05]))
    numbers = iter(range(1, 99))

    def branch(left):
        if not left or (len(left) < len(systems) and dice.chance(0.3)):
            return f"S{letter}{next(numbers)}"
        return Fork(f"F{len(left)}", left[0], branch(left[1:]), branch(left[1:]))

    return branch(systems)


def choose_damage(dice, spec):
    spec.damage = dice.some(dict.fromkeys(path.end for path in spec.paths()), [1, 2, 3])


def add_trees(dice, spec):
    count = 2 if "plant" in spec.features else dice.choice([1, 1, 2])
    for letter in "AB"[:count]:
        spec.trees[f"T{letter}"] = Tree(some_forks(dice, spec, letter), f"I{letter}", dice.choice([0.01, 2.5, 1.0]))
    spec.tops = []
    choose_damage(dice, spec)


def add_gate_initiator(dice, spec):
    spec.trees["TA"] = spec.trees["TA"]._replace(start=dice.choice(list(spec.gates)))


def add_links(dice, spec):
    linked = Tree(some_forks(dice, spec, "L"))
    # Two paths to one sequence are one formula only while nothing tells them apart.
    has_fractions = any(isinstance(system, float) for path in spec.paths() for system, _ in path.steps)
    may_meet = not has_fractions and not {"scoped", "ifs", "substitutions"} & set(spec.features)
    for tree in dice.some(spec.trees.values(), [1, 2]):
        for sequence in dice.some(sequences_under(tree.root), [1, 2] if may_meet else [1]):
            spec.links[sequence] = "TL"
    spec.trees["TL"] = linked
    choose_damage(dice, spec)


def add_exclusive(dice, spec):
    free = dice.sample(list(spec.events), len(spec.events))
    for _ in range(dice.choice([1, 1, 2])):
        size = dice.choice([2, 2, 3])
        group, free = free[:size], free[size:]
        if len(group) < 2:
            return
        values = [dice.choice([0.1, 0.03, 0.15, TimesU(0.1), Exponential(1e-5)]) for _ in group]
        if dice.chance(0.35 if "extremes" in spec.features else 0.1):
            values = dice.choice([[0.5, 0.5, 0.0], [1.0, 0.0, 0.0], [0.25, 0.75, 0.0], [1e-300, 0.5, 0.25]])
        spec.exclusive.append(group)
        spec.events.update(zip(group, values, strict=False))


def add_phases(dice, spec):
    events = list(spec.events)
    for name, fraction in ("P1", 0.25), ("P2", 0.75):
        settings = {house: dice.chance(0.5) for house in spec.houses if dice.chance(0.7)}
        if dice.chance(0.5):
            settings[dice.choice(events)] = dice.number()
        if dice.chance(0.2):
            settings["Q"] = 0.07
        if dice.chance(0.15) and "loops" not in spec.features:
            settings[list(spec.gates)[-1]] = dice.choice(events)
        spec.phases[name] = Phase(fraction, settings)


def add_never(dice, spec):
    names = [*spec.events, *spec.events, *spec.members, *spec.houses, *list(spec.gates)[1:]]
    spec.never = [dice.condition(names, [1, 2, 2, 2, 2, 3]) for _ in range(dice.choice([1, 1, 2]))]


def add_scoped(dice, spec):
    sequences = [name for tree in spec.trees.values() for name in sequences_under(tree.root)]
    scopes = [*spec.gates, *spec.trees, *spec.trees, *sequences]
    may_ignore = not {"loops", "connectives"} & set(spec.features)
    for name in dice.some([*spec.events, *spec.members, *spec.houses, *list(spec.gates)[1:], "Q"], [1, 2, 3]):
        values = []
        if name != "Q":
            values += [True, False, IGNORE] if may_ignore else [True, False]
        if name not in spec.houses:
            values.append(dice.number())
        spec.scoped.append(Scoped(name, dice.choice(values), dice.choice([x for x in scopes if x != name])))


def add_substitutions(dice, spec):
    for _ in range(dice.choice([1, 1, 2])):
        *events, other = dice.some(spec.events, [2, 3, 3])
        hypothesis = Formula(dice.choice(["and", "and", "or"]), events)
        kinds = [
            ([], False),  # delete-terms
            ([], other),  # a recovery as a constraint
            (events, other),  # a recovery
            (events[:1], other),  # an exchange
            (events[:1], dice.chance(0.5)),
        ]
        spec.substitutions.append(Substitution(hypothesis, *dice.choice(kinds)))


def add_ifs(dice, spec):
    spec.added = {"R1": dice.choice([0.5, 0.1, 0.0, 1.0])}
    tests = [f"init({initiator})" for initiator in spec.starts]
    systems = {system for path in spec.paths() for system, _ in path.steps if isinstance(system, str)}
    if systems:
        tests += [f"system({min(systems)})", f"system(/{min(systems)})"]

    def clause():
        add = "AddEvent", dice.choice(["R1", "R1", *spec.events])
        delete = "DeleteEvent", dice.choice(list(spec.events))
        actions = [[add], [add], [delete, add], [delete], [("DeleteRoot", "")], [("CopyRoot", ""), delete, add]]
        return dice.condition([*spec.events, *tests]), dice.choice(actions)

    for _ in range(dice.choice([1, 1, 2])):
        spec.ifs.append([clause() for _ in range(dice.choice([1, 1, 2]))])


def some_settings(dice, spec, count):
    """For --set, or for a case on top of it. Names that the base has set or given are left alone."""
    taken = {*spec.settings, *(text.lstrip("/") for text in spec.given)}
    taken |= {name for group in spec.exclusive if taken & set(group) for name in group}
    found = {}
    if spec.never and dice.chance(0.3):
        found = {name: value for name, value in forcing(dice, spec).items() if name not in taken}
    for _ in range(count):
        name, value = dice.choice(possible_settings(dice, spec))
        together = [name, *found, *spec.settings]
        # The oracle does not know how a pattern meets a parameter, or two settings of one common cause group.
        clashes = {"E*", "Q"} <= set(together) or sum(x[0] in "CM" for x in together) > 1
        hits_what_is_taken = name in taken or (name == "E*" and any(x[0] == "E" for x in taken))
        if not clashes and not hits_what_is_taken:
            found[name] = value
    return found


def forcing(dice, spec):
    """Settings that make the condition of a `never` rule true, or some of it, as flags or as probabilities."""
    found = {}
    for literal in dice.some(dice.choice(spec.never).inputs, [1, 3, 3]):
        (name,) = names_in(literal)
        state = literal == name
        is_free = name in spec.events and not any(name in group for group in spec.exclusive)
        if is_free and dice.chance(0.3):
            found[name] = float(state)
        elif name not in spec.members:
            found[name] = state
    return found


def possible_settings(dice, spec):
    factor = dice.choice(["*2", "*0.5", "*0", "*30"])
    state = dice.chance(0.5)
    number = dice.choice([0.0, 0.01, 0.125])
    event = dice.choice(list(spec.events))
    found = [(event, value) for value in (factor, state, state, number, 1.0)]
    found += [("E*", factor), ("E*", 0.04), ("Q", factor), ("Q", number)]
    gate = dice.choice(list(spec.gates)[1:])
    value = dice.choice([state, number])
    found.append((gate, state if gate in spec.starts.values() else value))  # a number would make it a frequency
    found += [(name, state) for name in spec.houses]
    found += [(name, number) for name in spec.added]
    if spec.common_cause:
        found += [("CC", factor), ("CC", number), ("M1", state), ("M*", factor)]
    for initiator, start in spec.starts.items():
        if isinstance(start, float):
            found.append((initiator, dice.choice([factor, 0.5])))
    return found


def add_settings(dice, spec):
    spec.settings = some_settings(dice, spec, 1)


def add_given(dice, spec):
    names = [*spec.events, *spec.members, *spec.gates, *spec.gates, *spec.starts]
    if not spec.scoped and "plant" not in spec.features:
        names += [path.sequences[0] for path in spec.paths() if len(path.sequences) == 1]
    names = [name for name in names if name not in spec.settings]
    for name in dict.fromkeys(dice.some(names, [1, 1, 2])):
        spec.given.append(f"/{name}" if dice.chance(0.35) else name)


class Switch(NamedTuple):
    """A feature is on by `chance`, if the one that it `needs` is on, and the one that it cannot be with is not."""

    name: str
    chance: float
    add: Callable | None
    needs: str | None = None
    not_with: str | None = None


SWITCHES = [
    Switch("common-cause", 0.3, add_common_cause),
    Switch("houses", 0.5, add_houses),
    Switch("extremes", 0.35, add_extremes),
    Switch("loops", 0.2, add_loops),
    Switch("negations", 0.3, add_negations),
    Switch("connectives", 0.2, add_connectives, not_with="loops"),
    Switch("trees", 0.5, add_trees),
    Switch("gate-initiator", 0.25, add_gate_initiator, needs="trees"),
    Switch("links", 0.35, add_links, needs="trees"),
    Switch("plant", 0.3, None, needs="trees"),  # the writer then gives each initiator a model of its own
    Switch("exclusive", 0.5, add_exclusive),
    Switch("phases", 0.3, add_phases),
    Switch("never", 0.4, add_never),
    Switch("scoped", 0.5, add_scoped),
    Switch("substitutions", 0.25, add_substitutions),
    Switch("ifs", 0.25, add_ifs),
    Switch("settings", 0.3, add_settings),
    Switch("given", 0.4, add_given),
]


def small_model(seed, on=(), off=()):
    """Each switch has dice of its own, so turning one off leaves the rest of the model much as it was."""
    on = {*on, *(switch.needs for switch in SWITCHES if switch.name in on)}
    off = {*off, *(switch.not_with for switch in SWITCHES if switch.name in on)}
    spec = Spec()
    for switch in SWITCHES:
        is_wanted = switch.name in on or Dice(f"{seed} whether {switch.name}").chance(switch.chance)
        is_possible = switch.needs in (None, *spec.features) and switch.not_with not in spec.features
        if is_wanted and is_possible and switch.name not in off:
            spec.features.append(switch.name)
    add_fault_tree(Dice(seed), spec)
    for switch in SWITCHES:
        if switch.name in spec.features and switch.add:
            switch.add(Dice(f"{seed} {switch.name}"), spec)
    return spec
