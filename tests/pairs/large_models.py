"""Random models of 30 to 200 events: too large for truth tables, and small enough for a whole diagram."""

from tests.pairs.generator import EXTREMES, Dice
from tests.pairs.spec import MISSION, Exponential, Fork, Formula, Phase, Scoped, Spec, TimesU, Tree, signed


def large_model(seed):
    dice = Dice(seed)
    if seed % 25 == 0:
        return lopsided_model(dice)
    spec = Spec()
    count, window = dice.choice([(30, 30), (45, 45), (60, 45), (100, 32), (200, 26)])
    add_events(dice, spec, count)
    events = list(spec.events)
    gates = add_layers(dice, spec, window)
    lower_gates = gates[: len(gates) // 2]

    def has(feature, chance):
        if dice.chance(chance):
            spec.features.append(feature)
        return feature in spec.features

    if has("trees", 0.3):
        root = Fork("F2", "G2", Fork("F1", "G3", "S1", "S2"), "S3")
        spec.trees = {"T1": Tree(root, "I1", dice.choice([0.1, 0.1, gates[0]]))}
        spec.damage = [("I1", "S2"), ("I1", "S3")]
    else:
        spec.tops = ["G1"]
    if has("exclusive", 0.5):
        for first in dice.some(range(0, count - 8, 8), [1, 3]):
            spec.exclusive.append(dice.sample(events[first : first + 8], 3))
            spec.events |= {name: dice.choice([0.2, 0.01, TimesU(0.05), 1e-5]) for name in spec.exclusive[-1]}
    if has("scoped", 0.2):
        spec.scoped = [Scoped(dice.choice(events), dice.chance(0.5), dice.choice(["G2", "G3"]))]
    if has("given", 0.25):
        spec.given = [dice.choice(["", "", "/"]) + dice.choice(lower_gates)]
    if has("phases", 0.15):
        spec.phases = {"P1": Phase(0.25, {dice.choice(events): 0.15}), "P2": Phase(0.75, {})}
    if has("never", 0.35):
        spec.never = [Formula("and", dice.sample([*events, *lower_gates], 2)) for _ in range(dice.choice([1, 2, 3]))]
    return spec


def add_events(dice, spec, count):
    low, high = dice.choice([(-2, -0.3), (-4, -1), (-9, -1), (-3, -2)])
    extremes = dice.choice([0, 0, 0.05])
    for number in range(1, count + 1):
        q = float(f"{10 ** dice.uniform(low, high):.3g}")
        values = EXTREMES if dice.chance(extremes) else [q, q, q, TimesU(q), Exponential(q / MISSION)]
        spec.events[f"E{number}"] = dice.choice(values)
    spec.rooms = {name: dice.choice("abc") for name in dice.sample(list(spec.events), 8)}


def add_layers(dice, spec, window):
    """Gates over a sliding window of events, so that much is shared and the diagram still fits. Returns their names."""
    events = list(spec.events)
    negations = dice.choice([0, 0, 0.05, 0.15])

    def near(names, position):
        reach = max(4, window * len(names) // len(events))
        first = int(position * max(0, len(names) - reach))
        return names[first : first + reach]

    layer, gates = events, {}
    for depth in range(dice.choice([2, 3, 4])):
        size = max(4, len(layer) * dice.choice([5, 8]) // 10)
        connectives = ["and", "and", "and", "or", "atleast"] if depth % 2 else ["or", "or", "or", "and", "atleast"]
        if negations > 0.1:
            connectives.append("xor")
        for place in range(size):
            inputs = dice.some(near(layer, place / size), [2, 3, 4])
            if dice.chance(0.4):
                inputs.append(dice.choice(near(events, place / size)))
            inputs = [signed(name, not dice.chance(negations)) for name in dict.fromkeys(inputs)]
            gates[f"G{len(gates) + 4}"] = dice.formula(inputs, connectives)
        layer = list(gates)[-size:]
    top = dice.choice([Formula("and", ["G2", "G3"]), Formula("atleast", layer, 2), Formula("or", layer)])
    spec.gates = {"G1": top, "G2": Formula("or", layer[::2]), "G3": Formula("or", layer[1::2])} | gates
    return list(gates)


def lopsided_model(dice):
    """A wide sweep in which a few states hold much of the result, and in them two gates both wait for X."""
    events = [f"E{i}" for i in range(1, dice.randint(12, 16) + 1)]
    k = dice.choice([5, 6])
    x = dice.choice([1e-6, 1e-10])
    q = dice.choice([0.5, 0.3])
    spec = Spec(features=["lopsided"], tops=["G1"])
    spec.events = dict.fromkeys(events, q) | {"X": x, "W": x**0.5, "Z": q**k * x**0.5, "V": q**k * x / 10}
    spec.events |= {side + name: 0.1 for side in "BC" for name in events}

    def both(*inputs):
        return Formula("and", list(inputs))

    def pairs(side):
        return Formula("or", [both(name, side + name) for name in events])

    spec.gates["G1"] = Formula("or", [both("V", pairs("B")), both("G2", "G3")])
    spec.gates["G2"] = Formula("or", ["X", both(events[k], "W")])
    spec.gates["G3"] = Formula("or", [both(*events[:k], "X"), both("Z", pairs("C"))])
    return spec
