"""Random models, and their truth tables worked out from the definitions of the connectives."""

from fractions import Fraction
from itertools import combinations
from math import prod

from hypothesis import strategies as st

from bddfta import BasicEvent, Gate, HouseEvent, Model
from bddfta.model.formulas import CONNECTIVES, Formula

NAMES = "abcdef"
CHANCES = (0.0, 1e-12, 0.001, 0.01, 0.1, 0.5, 0.9, 1.0)


def model_of(gates, chances):
    """Unchecked, so it may hold what only rewriting makes: repeated inputs, and votes that cannot be won."""
    return Model(
        gates={name: Gate(name, formula) for name, formula in gates.items()},
        basic_events={name: BasicEvent(name, chance) for name, chance in chances.items()},
        house_events={"on": HouseEvent("on", True), "off": HouseEvent("off", False)},
    )


@st.composite
def models(draw):
    """The last gate is "top". Later gates use earlier ones, by name or nested."""
    random = draw(st.randoms(use_true_random=True))
    connectives = random.choice([sorted(CONNECTIVES), ["and", "or", "or", "not"], ["and", "or", "atleast"]])
    gates, earlier = {}, []
    for name in [*(f"g{index}" for index in range(random.randrange(10))), "top"]:
        connective = random.choice(connectives)
        count = {"not": 1, "imply": 2}.get(connective) or random.choice([1, 2, 2, 3, 3, 4])
        pools = [NAMES] * 8 + [earlier[-6:] or NAMES] * 10 + [["on", "off", True, False]]
        inputs = tuple(random.choice(random.choice(pools)) for _ in range(count))
        least = random.randint(connective == "atleast", count + (random.random() < 0.1))
        gates[name] = Formula(connective, inputs, least, random.randint(least, count + 1))
        earlier += [name, gates[name]]
    return model_of(gates, {name: random.choice(CHANCES) for name in NAMES})


def chain(length, connectives, events):
    """Gate i joins gate i + 1 to one of `events` events."""
    gates = {
        f"g{i}": Formula(connectives[i % len(connectives)], (f"g{i + 1}", f"e{i % events}")) for i in range(length)
    }
    gates[f"g{length}"] = Formula("or", ("last",))
    return model_of(gates, {"last": 0.25} | {f"e{i}": 1e-6 for i in range(events)})


def true_points(model, gate="top"):
    """Each set of failed events that makes the gate true."""

    def holds(node, truth):
        if node not in truth:
            if isinstance(node, str):
                truth[node] = holds(model.gates[node].formula, truth)
            else:
                truth[node] = node.holds([holds(inner, truth) for inner in node.inputs])
        return truth[node]

    constants = {True: True, False: False, "on": True, "off": False}
    points = (point for size in range(len(NAMES) + 1) for point in combinations(NAMES, size))
    return [point for point in points if holds(gate, constants | {name: name in point for name in NAMES})]


def minimal(points):
    return {point for point in points if not any(set(other) < set(point) for other in points)}


def chance_of(model, name):
    return Fraction(model.basic_events[name].probability)


def probability(model, points):
    chances = {name: chance_of(model, name) for name in NAMES}
    return float(sum(prod(q if name in point else 1 - q for name, q in chances.items()) for point in points))
