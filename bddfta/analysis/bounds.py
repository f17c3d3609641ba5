"""Proved bounds on a probability, by sweeps that keep ever more states until the bounds meet."""

import time
from collections.abc import Callable, Sequence
from math import inf, nan

import numpy as np

from bddfta.analysis.compiling import Compiled, Compiler
from bddfta.analysis.parts import Unbuilt
from bddfta.analysis.race import annealed
from bddfta.diagrams.circuit import Circuit
from bddfta.diagrams.sweep import largest_cap, sweep
from bddfta.diagrams.table import Floats
from bddfta.errors import LimitError, MemoryLimitError
from bddfta.limits import DOES_NOT_FIT, TIME_IS_UP, Limits, is_stop_asked, memory_guard
from bddfta.logic import modules, simplify
from bddfta.logic.lowering import Lowering
from bddfta.logic.modules import Module

Chances = Callable[[Sequence[str | None]], Floats]

_EASY_MODULE = 20  # variables: its own diagram is sure to be small
# Each round of the search for an order: annealing moves per variable, and the states per level that judge the result.
_ROUNDS = ((8, 1 << 8), (60, 1 << 12), (300, 1 << 15))
_SEEDS = 2
_MAX_ANNEALING_WORK = 1 << 31
_HOISTS = (0, 2, 4)
_NEGLIGIBLE = 2.0**-54
_ROUNDING_PER_STEP = 2.0**-52
_STEPS_OF_A_SUM = 1 << 12


class Sweeper:
    """The circuit of one root, and the best bounds so far."""

    def __init__(self, lowering: Lowering, root: int, chances: Chances, limits: Limits, easy: int = _EASY_MODULE) -> None:
        graph, check = lowering.graph, limits.check
        roots = simplify.without_votes(graph, simplify.rewrite(graph, [root], check), check)
        roots = simplify.coalesce(graph, simplify.share(graph, simplify.rewrite(graph, roots, check), check))
        (root,) = modules.gather(graph, roots)
        _, inner = modules.split(graph, [root])
        collapsed: set[int] = set()
        for gate, module in inner.items():
            if len(module.variables) <= easy and all(x in collapsed or x not in inner for x in module.variables):
                collapsed.add(gate)
        self._module, self._negated = modules.module_of(graph, [root], collapsed), root & 1
        self._chances = _values(lowering, [2 * x for x in (0, *self._module.variables)], chances, limits)
        self._rounding = _ROUNDING_PER_STEP * (8 * len(lowering.events) + _STEPS_OF_A_SUM)
        self.lower, self.upper = 0.0, 1.0
        if np.isnan(list(self._chances.values())).any():
            self.lower = self.upper = nan
        elif not self._module.inputs:
            self.lower = self.upper = float(self._chances[root >> 1][self._negated])

    @property
    def done(self) -> bool:
        return not self.lower < self.upper

    def candidates(self, moves_per_variable: int, hoists: Sequence[int], limits: Limits) -> list[tuple[int, list[int]]]:
        module = self._module
        moves = min(moves_per_variable * len(module.variables), _MAX_ANNEALING_WORK // module.size)
        limits.show(f"ordering {len(module.variables):,} variables for the sweep")
        orders = limits.map(lambda seed: annealed(module, moves, seed, limits)[1], range(_SEEDS))
        distinct = {tuple(_hoisted(module, order, depth)): depth for depth in hoists for order in orders}
        return [(depth, list(order)) for order, depth in distinct.items()]

    def circuit(self, order: list[int]) -> Circuit:
        return Circuit.of(len(order), *self._module.numbered(order))

    def sweep(self, order: list[int], cap: int, limits: Limits) -> float:
        """Tighten the bounds, and return the mass that this sweep dropped."""
        masses = sweep(self.circuit(order), np.array([self._chances[x] for x in order]), cap, limits)
        known = masses.false if self._negated else masses.true
        if masses.dropped <= _NEGLIGIBLE * known:  # it would not change the last bit
            self.lower = self.upper = min(known, 1.0)
        else:
            self.lower = max(self.lower, known * (1 - self._rounding))
            self.upper = min(self.upper, (known + masses.dropped) * (1 + self._rounding))
            limits.show(f"between {self.lower:.9e} and {self.upper:.9e}, from {masses.widest:,} states a level")
        return masses.dropped


def swept(lowering: Lowering, root: int, chances: Chances, limits: Limits) -> Unbuilt:
    sweeper = None
    reason: LimitError = MemoryLimitError(DOES_NOT_FIT)
    try:
        with memory_guard():
            sweeper = Sweeper(lowering, root, chances, limits)
            _tighten(sweeper, limits)
    except LimitError as error:
        reason = error.detached()
    if sweeper is None:
        return Unbuilt(reason)
    if sweeper.done:
        reason = MemoryLimitError("the diagram does not fit; only the probability could be found, by a sweep")
    return Unbuilt(reason, sweeper.lower, sweeper.upper)


def _tighten(sweeper: Sweeper, limits: Limits) -> None:
    if sweeper.done:
        return
    hoists: Sequence[int] = _HOISTS
    order: list[int] = []
    cap, seconds, ordering = 0, 0.0, 0.0
    for moves, probe in _ROUNDS:
        if order and 8 * ordering > 0.35 * limits.seconds_left:
            break
        started = time.monotonic()
        candidates = sweeper.candidates(moves, hoists, limits)
        ordering, gaps = time.monotonic() - started, []
        for _, candidate in candidates:
            started = time.monotonic()
            gaps.append(sweeper.sweep(candidate, probe, limits))
            if sweeper.done:
                return
            cap, seconds = probe, time.monotonic() - started
        depth, order = candidates[gaps.index(min(gaps))]
        hoists = [depth] if probe > _ROUNDS[0][1] else hoists
    most = largest_cap(sweeper.circuit(order), limits)
    while not sweeper.done and cap < most:
        # A sweep that is cut short gives nothing, so each is sized by the time that the last one took.
        growth = 0.85 * limits.seconds_left / max(seconds, 1e-6)
        if growth < 1.2:
            raise LimitError("interrupted" if is_stop_asked() else TIME_IS_UP)
        cap = most if growth == inf else min(most, int(cap * (growth if growth < 24 else 6)))
        started = time.monotonic()
        sweeper.sweep(order, cap, limits)
        seconds = time.monotonic() - started


def _hoisted(module: Module, order: list[int], depth: int) -> list[int]:
    """Variables within `depth` gates of the top come first: they decide most of the mass at once."""
    depths = {module.roots[0] >> 1: 0}
    for gate in reversed(module.inputs):
        for literal in module.inputs[gate]:
            depths[literal >> 1] = min(depths.get(literal >> 1, depth + 1), depths[gate] + 1)
    return sorted(order, key=lambda variable: depths[variable] > depth)


def _values(lowering: Lowering, literals: list[int], chances: Chances, limits: Limits) -> dict[int, Floats]:
    """q and 1 - q for the node of each literal."""
    values: dict[Compiled, Floats] = {}
    found = {}
    for literal, function in Compiler(lowering, None).compile(literals, limits):
        if isinstance(function, LimitError):
            raise function
        compiled, edge, _ = function
        if compiled not in values:
            values[compiled] = compiled.diagram.values(chances(compiled.events))
        found[literal >> 1] = values[compiled][[edge, edge ^ 1]]
    return found
