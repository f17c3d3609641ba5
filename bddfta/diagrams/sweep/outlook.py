"""The outlook of a state: a proved upper bound on its probability of still making the root true.

It is the bound of `checker`, on what the state leaves of the circuit. Leaving out inputs keeps every premise of that
bound, so what was checked once serves all the states of all the levels.
"""

from typing import NamedTuple

import numpy as np

from bddfta.diagrams.sweep.checker import LEAST, SAFETY, Checked
from bddfta.diagrams.sweep.frontier import DONE, NO_BIT, TOUCHED, Frontier
from bddfta.diagrams.table import Array, Floats, Ints, Longs
from bddfta.kernels.jit import helper, kernel

_BLOCK = 128  # states that go through each instruction together
_AND, _OR, _POWER = range(3)
# An instruction. A gate's joins two rows and a constant, unless a bit forces it; a power has its exponent for `_BIT`.
_KIND, _RESULT, _FIRST, _SECOND, _BIT = range(5)
_ZEROS, _ONES, _ROOT = range(3)  # the rows that every program has
_WHOLE = 1 << 32  # a power of 1, in fixed point
_ONE = 0x3FF0000000000000  # the bits of 1.0
_LOG_ERROR = int(0.0861 * 2**52)  # how far the bits of a float can lie below its logarithm


class Outlook(NamedTuple):
    """The bound of one circuit under one order."""

    checked: Checked
    dates: Ints
    is_slack: Ints  # per literal: whether an AND leaves it out. That can only raise a bound, so it needs no check


class _Program(NamedTuple):
    """It is written backwards, from the root down: a row is taken at its last use, and free before it is computed."""

    lines: Longs  # (lines, 5)
    constants: Floats  # per line
    free: Longs  # a stack of free rows, after the three registers below
    rows: Ints  # per literal; 0 if nothing uses it


_LINE, _ROWS, _HEIGHT = range(3)


@helper
def _take_row(program: _Program) -> int:
    free = program.free
    if free[_HEIGHT] == 0:
        free[_ROWS] += 1
        return int(free[_ROWS] - 1)
    free[_HEIGHT] -= 1
    return int(free[_HEIGHT + 1 + free[_HEIGHT]])


@helper
def _write(program: _Program, kind: int, result: int, first: int, second: int, bit: int, constant: float) -> None:
    lines, constants, free, _ = program
    line = free[_LINE] = free[_LINE] - 1
    lines[line, _KIND], lines[line, _RESULT], lines[line, _BIT], constants[line] = kind, result, bit, constant
    lines[line, _FIRST], lines[line, _SECOND] = first, second
    free[_HEIGHT + 1 + free[_HEIGHT]] = result
    free[_HEIGHT] += 1


@helper
def _row_of(program: _Program, literal: int) -> int:
    if program.rows[literal] == 0:
        program.rows[literal] = _take_row(program)
    return int(program.rows[literal])


@helper
def _write_gate(
    outlook: Outlook, program: _Program, uses: Array, count: int, row: int, bit: int, constant: float, sign: int
) -> None:
    """Join the first `count` of `uses`: one at a time from the last, and the first two together."""
    literals, powers = outlook.checked.circuit.literals, outlook.checked.powers
    neutral = _ZEROS if sign else _ONES
    while True:
        taken = count if count <= 2 else 1
        first, second = _take_row(program) if count > 2 else neutral, neutral
        for index in range(count - taken, count):
            use = uses[index]
            own = _row_of(program, literals[use >> 1] ^ sign) if powers[use] == 1.0 else _take_row(program)
            first, second = (first, own) if index == count - 1 else (own, second)
        _write(program, _OR if sign else _AND, row, first, second, bit, constant)
        for index in range(count - taken, count):
            use = uses[index]
            if powers[use] < 1.0:
                source, power = _row_of(program, literals[use >> 1] ^ sign), int(powers[use] * _WHOLE)
                _write(program, _POWER, second if index == count - 1 else first, source, source, power, 0.0)
        count -= taken
        if count == 0:
            return
        row, bit, constant = first, NO_BIT, 1.0 - sign


@kernel
def _plan(outlook: Outlook, frontier: Frontier, states: Array, common: Array, uses: Array, program: _Program) -> None:
    """Write the program for `states`, without the gates that none of them needs. `common` is a word per word."""
    (variables, starts, literals), dates, level = outlook.checked.circuit, outlook.dates, frontier.level
    for word in range(frontier.words):
        bits = -1
        for at in range(word, len(states), frontier.words + 1):
            bits &= states[at]
        common[word] = bits
    program.rows[2 * len(dates) - 2 + outlook.checked.negated] = _ROOT
    for index in range(len(frontier.gates) - 1, -1, -1):
        gate, bit = frontier.gates[index], frontier.bits[index]
        for sign in range(2):
            row = program.rows[2 * gate + sign]
            if row == 0:
                continue
            constant, count = 1.0 - sign, 0
            for place in range(starts[gate - variables], starts[gate - variables + 1]):
                child = literals[place] ^ sign
                if dates[child >> 1, TOUCHED] >= level:
                    term = outlook.checked.terms[2 * place + sign]
                    constant = min(1.0, constant + term) if sign else constant * term
                elif dates[child >> 1, DONE] >= level and (sign or not outlook.is_slack[child]):
                    uses[count] = 2 * place + sign
                    count += 1
            if bit != NO_BIT and common[bit >> 6] >> (bit & 63) & 1:
                constant = float(sign)
            _write_gate(outlook, program, uses, count if constant != sign else 0, row, bit, constant, sign)


@kernel
def _run(lines: Array, constants: Array, states: Array, values: Array, bits: Array, flags: Array, found: Array) -> None:
    """Put the outlook of each state in `found`. `values` (rows, block) and `bits` are one memory, as floats and words.

    `flags` (words + 1, block) takes the words of a block's states; its last row stays 0, for the gates without a bit.
    """
    words = len(flags) - 1
    for start in range(0, len(found), _BLOCK):
        size = min(_BLOCK, len(found) - start)
        for word in range(words):
            for i in range(size):
                flags[word, i] = states[(start + i) * (words + 1) + word]
        for line in range(len(lines)):
            to, a, b = np.uint32(lines[line, _RESULT]), np.uint32(lines[line, _FIRST]), np.uint32(lines[line, _SECOND])
            bit, constant = lines[line, _BIT], constants[line]
            own, shift = np.uint32(words if bit == NO_BIT else bit >> 6), bit & 63
            if lines[line, _KIND] == _AND:
                for i in range(size):
                    product = constant * values[a, i] * values[b, i]
                    values[to, i] = 0.0 if flags[own, i] >> shift & 1 else product
            elif lines[line, _KIND] == _OR:
                for i in range(size):
                    total = constant + values[a, i] + values[b, i]
                    values[to, i] = total if (total < 1.0) & (flags[own, i] >> shift & 1 == 0) else 1.0
            else:
                # The bits of a float are nearly its logarithm, so a power is a product of them, rounded safely.
                for i in range(size):
                    depth = max(0, _ONE - _LOG_ERROR - bits[a, i]) >> 32 & 0xFFFFFFFF
                    bits[to, i] = _ONE - depth * (bit & 0xFFFFFFFF) if bits[a, i] else 0
        for i in range(size):
            found[start + i] = min(1.0, values[_ROOT, i] * SAFETY + LEAST)


def outlooks(outlook: Outlook, frontier: Frontier, states: Longs) -> Floats:
    """The outlook of each state. A state is `frontier.words` words and a mass."""
    uses = 2 * len(outlook.checked.circuit.literals)
    size = 2 * uses + 2 * len(frontier.gates)
    rows = np.zeros(2 * len(outlook.dates), np.int32)
    program = _Program(np.empty((size, 5), np.int64), np.empty(size), np.empty(size + 4, np.int64), rows)
    program.free[: _HEIGHT + 1] = size, _ROOT + 1, 0
    _plan(outlook, frontier, states, np.empty(frontier.words, np.int64), np.empty(uses, np.int32), program)
    line, used = program.free[:_HEIGHT].tolist()
    values, flags = np.empty((used, _BLOCK)), np.zeros((frontier.words + 1, _BLOCK), np.int64)
    values[_ZEROS], values[_ONES] = 0.0, 1.0
    found = np.empty(len(states) // (frontier.words + 1))
    _run(program.lines[line:], program.constants[line:], states, values, values.view(np.int64), flags, found)
    return found
