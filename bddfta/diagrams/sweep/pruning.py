"""Proposes the inputs of ORs that are too unlikely to matter. `checker` says what leaving them out can lose."""

import numpy as np

from bddfta.diagrams.sweep.checker import Checked, checked_pruning, upper_bound
from bddfta.diagrams.table import Array, Floats
from bddfta.kernels.jit import kernel

_FIRST_SHARE = 1 / 8  # of the allowed loss, for one input


@kernel
def _draw(checked: Checked, of_literals: Floats, of_uses: Floats) -> None:
    variables, starts, literals = checked.circuit
    of_literals[len(of_literals) - 2 + checked.negated] = 1.0
    for owner in range(len(of_literals) - 1, 2 * variables - 1, -1):
        gate, is_or = (owner >> 1) - variables, owner & 1
        total = 0.0
        for place in range(starts[gate], starts[gate + 1]):
            total += checked.terms[2 * place + is_or]
        for place in range(starts[gate], starts[gate + 1]):
            share = checked.terms[2 * place + is_or] / total if is_or and total > 0.0 else 1.0
            of_uses[2 * place + is_or] = min(1.0, of_literals[owner]) * share
            of_literals[literals[place] ^ is_or] += of_uses[2 * place + is_or]


def _chances(checked: Checked) -> tuple[Floats, Floats]:
    """How often a random proof takes each literal and each use, if each OR chooses in proportion to its terms."""
    of_literals, of_uses = np.zeros(len(checked.bounds)), np.zeros(len(checked.terms))
    _draw(checked, of_literals, of_uses)
    return of_literals, of_uses


def unlikely_inputs(checked: Checked, allowed: float) -> Array:
    """Per use, whether to leave it out, for a loss of at most `allowed`."""
    _, chances = _chances(checked)
    least = _FIRST_SHARE * min(1.0, allowed / upper_bound(checked))
    while (loss := checked_pruning(checked, chances < least).loss) > allowed:
        least *= min(0.5, allowed / loss)
    return chances < least


def draws(checked: Checked) -> Floats:
    """(variables, 2): how often a proof takes each variable as true and as false."""
    chances, _ = _chances(checked)
    return chances[: 2 * checked.circuit.variables].reshape(-1, 2)
