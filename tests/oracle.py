"""Slow, independent answers from truth tables in exact fractions, and random logic to try them on."""

from fractions import Fraction
from functools import reduce
from itertools import product
from math import prod

from hypothesis import strategies as st

import bddfta
from bddfta.model.formulas import Formula

NAMES = "abcdefg"
COHERENT = ("and", "or", "and", "or", "atleast")
EVERY = (*COHERENT, "not", "xor", "iff", "nand", "nor", "imply", "cardinality")

chances = st.sampled_from([0.5, 0.25, 0.1, 0.01, 0.9, 0.3, 1e-3, 1e-9, 1 - 2**-30, 0.0, 1.0])
probabilities = st.fixed_dictionaries(dict.fromkeys(NAMES, chances))


@st.composite
def gates(draw, connectives=EVERY, most=10):
    """Rows of (connective, inputs, min, max). Gate i is "g<i>", and may use the events and the gates before it."""
    rows = []
    for index in range(draw(st.integers(1, most))):
        connective = draw(st.sampled_from(connectives))
        size = {"not": 1, "imply": 2}.get(connective) or draw(st.integers(2, 4))
        earlier = [f"g{i}" for i in range(index)]
        pool = st.sampled_from(NAMES) | st.sampled_from(earlier[-4:] or NAMES)
        inputs = draw(st.lists(pool, min_size=size, max_size=size, unique=True))
        low = draw(st.integers(1, size)) if connective in ("atleast", "cardinality") else 0
        rows.append((connective, inputs, low, draw(st.integers(low, size)) if connective == "cardinality" else 0))
    return rows


any_logic = gates() | gates(COHERENT) | gates(("and", "or", "nor"), 14)


def model_of(rows, q, *more):
    events = [bddfta.BasicEvent(name, q[name], attributes={"room": "xy"[i % 2]}) for i, name in enumerate(NAMES)]
    parts = [bddfta.Gate(f"g{i}", Formula(row[0], tuple(row[1]), *row[2:])) for i, row in enumerate(rows)]
    return bddfta.build(*events, *parts, *more)


def _truth(connective, values, low, high):
    match connective:
        case "and" | "nand":
            return all(values) == (connective == "and")
        case "or" | "nor" | "not":
            return any(values) == (connective == "or")
        case "xor":
            return reduce(lambda a, b: a != b, values)
        case "iff":
            return reduce(lambda a, b: a == b, values)
        case "imply":
            return values[1] or not values[0]
    return low <= sum(values) and (connective == "atleast" or sum(values) <= high)


WORLDS = [
    frozenset(x for x, fails in zip(NAMES, states, strict=True) if fails)
    for states in product((0, 1), repeat=len(NAMES))
]


def table(rows, gate=-1):
    """The sets of failed events in which a gate is true."""
    found = set()
    for failed in WORLDS:
        values = {name: name in failed for name in NAMES}
        for index, (connective, inputs, low, high) in enumerate(rows):
            values[f"g{index}"] = _truth(connective, [values[x] for x in inputs], low, high)
        if values[f"g{gate % len(rows)}"]:
            found.add(failed)
    return found


def probability(worlds, q):
    q = {name: Fraction(value) for name, value in q.items()}
    return sum((prod(q[x] if x in failed else 1 - q[x] for x in NAMES) for failed in worlds), Fraction(0))


def minimal(sets):
    return {x for x in sets if not any(y < x for y in sets)}


def closure(sets):
    return {world for world in WORLDS if any(x <= world for x in sets)}


def primes(worlds):
    """Quine's method, on pairs of failed and working events."""
    level, found = {(x, frozenset(NAMES) - x) for x in worlds}, set()
    while level:
        pairs = [((up, down), x) for up, down in level for x in up if (up - {x}, down | {x}) in level]
        found |= level - {term for term, _ in pairs} - {(up - {x}, down | {x}) for (up, down), x in pairs}
        level = {(up - {x}, down) for (up, down), x in pairs}
    return found


def close(actual, expected, relative=1e-12, absolute=0.0):
    return abs(Fraction(actual) - Fraction(expected)) <= relative * abs(expected) + absolute
