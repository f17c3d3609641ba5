"""A module under one order, as a straight line of two-input ANDs for a kernel to run."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bddfta.logic.modules import Module


@dataclass(frozen=True)
class Program:
    """Operands are literals of slots: slot 0 is false, then come the variables from the top down, then the steps."""

    variables: int
    steps: NDArray[np.int32]  # two operands each
    roots: NDArray[np.int32]


def length(module: Module) -> int:
    """An upper bound on the steps of a module's program, which a wide vote can make huge."""
    return module.size + sum(2 * k * (len(module.inputs[gate]) - k + 1) for gate, k in module.votes.items())


def program(modules: Sequence[Module], order: Sequence[int]) -> Program:
    """The program whose roots are those of `modules`. Each gate takes its inputs from the deepest one upwards."""
    steps = array("i")
    roots = []
    base = 2 * len(order) + 2
    variables = {variable: level for level, variable in enumerate(order)}
    for module in modules:
        top = {variable: variables[variable] for variable in module.variables}
        slots = {0: 0} | {variable: 2 * level + 2 for variable, level in top.items()}
        for gate, inputs in module.inputs.items():
            ranked = sorted([(top[x >> 1], slots[x >> 1] ^ (x & 1)) for x in inputs], reverse=True)
            top[gate] = ranked[-1][0]
            if gate in module.votes:
                slots[gate] = _vote(steps, base, module.votes[gate], [literal for _, literal in ranked])
                continue
            result = ranked[0][1]
            for _, literal in ranked[1:]:
                steps.append(literal)
                steps.append(result)
                result = base + len(steps) - 2
            slots[gate] = result
        roots += [slots[root >> 1] ^ (root & 1) for root in module.roots]
    return Program(len(order), np.array(steps, np.int32).reshape(-1, 2), np.array(roots, np.int32))


def _vote(steps: "array[int]", base: int, k: int, literals: list[int]) -> int:
    """The recurrence: j of the inputs so far are true if this one and j - 1 others are, or j others."""
    enough = np.zeros(k + 1, np.int32)
    enough[0] = 1
    for seen, literal in enumerate(literals, 1):
        low, high = max(1, k - len(literals) + seen), min(k, seen)
        block = np.empty((high - low + 1, 4), np.int32)
        first = base + len(steps) + 4 * np.arange(len(block), dtype=np.int32)
        block[:, 0], block[:, 1] = literal, enough[low - 1 : high]
        block[:, 2], block[:, 3] = first ^ 1, enough[low : high + 1] ^ 1
        enough[low : high + 1] = (first + 2) ^ 1
        steps.frombytes(block.tobytes())
    return int(enough[k])
