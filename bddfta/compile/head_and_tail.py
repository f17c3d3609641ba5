"""Bounds on the importances of a long list of cut sets: the diagram of its head, and the rare-event sum of its tail.

A circuit of ANDs and ORs in which no two inputs of an AND share an event is a factored sum of products. With + for OR
and * for AND it gives their rare-event sum, and one pass back gives that sum's slope for every event. Leaving inputs
out of its ORs splits the products into a head H, which gets an exact diagram, and a tail, whose sum is T:

    P(H) <= P <= P(H) + T, and the same with any event failed or working;
    B(H) - T0 <= B <= B(H) + dT/dq, for the Birnbaum importance B of an event, with T0 the tail when it works.

The last holds because an event that is critical for H stays so unless a tail product without it occurs, and one that is
not becomes so only through a tail product with it. A sweep must assume that a rare event is behind all that it
dropped. Here the tail's slope says how much of it is, so such events get closer bounds, and sooner.

The only guess is the ranking of the inputs. `_Sum.of` verifies the premise, and the head and the tail are both derived
from the inputs that are left out, whichever those are.
"""

from collections.abc import Callable, Container, Sequence
from itertools import accumulate
from math import prod
from operator import mul
from typing import NamedTuple

import numpy as np

from bddfta.compile.bracket import Conditionals
from bddfta.compile.compiler import Compiler, Function
from bddfta.diagrams.bdd.sensitivity import sensitivity
from bddfta.errors import LimitError
from bddfta.kernels.arrays import Floats
from bddfta.limits import Limits
from bddfta.logic.graph import TRUE, Graph
from bddfta.logic.lowering import Lowering

Edge = tuple[int, int]  # an OR and one of its inputs

_FIRST_HEAD = 2000  # inputs of ORs. A circuit with fewer is left to the sweep
_GROWTH = 1.5  # of the head from one build to the next; the diagram then grows about threefold
_STEPS = 40_000_000  # of one build: about three seconds, and a gigabyte
_LAST_DIAGRAM = 2_000_000  # nodes: the next build would take more steps than it may
_SECOND_DIGITS = 2.0**-50  # what the second float of a pair takes off a rounding error


class Found(NamedTuple):
    events: Sequence[str | None]  # of the rows of the conditionals
    conditionals: Conditionals


def head_and_tail(
    lowering: Lowering,
    root: int,
    probabilities_of: Callable[[Sequence[str | None]], Floats],
    tolerance: float,
    limits: Limits,
) -> Found | None:
    """Ever larger heads, until each slope is within `tolerance` or the next would not fit.

    None if the root is no large sum of products without negations, or not even the first head fits.
    """
    circuit = _Sum.of(lowering.graph, root)
    if circuit is None:
        return None
    events = [lowering.events[literal >> 1] for literal in circuit.variables]
    q = probabilities_of(events)[:, 0]
    ranked = circuit.ranked(q.tolist())
    whole = circuit.sum_and_slopes(q.tolist(), ())
    rounding = circuit.rounding
    found, order, size = None, None, float(_FIRST_HEAD)
    while size < _GROWTH * len(ranked) and len(ranked) > _FIRST_HEAD:
        left_out = set(ranked[int(size) :])
        try:
            (head,) = Compiler(lowering, order).together([circuit.head(lowering.graph, left_out)], limits, _STEPS)
        except LimitError:
            break
        # The difference of two sums is only as good as the larger one.
        tail = whole * (1 + rounding) - circuit.sum_and_slopes(q.tolist(), left_out) * (1 - rounding)
        found = Found(events, _conditionals(head, events, probabilities_of, q, float(tail[-1]), tail[:-1], rounding))
        lower, upper = found.conditionals.slope.T
        if (upper <= (1 + tolerance) * lower).all() or len(head.compiled.diagram.nodes) > _LAST_DIAGRAM:
            break
        order, size = head.compiled.order, size * _GROWTH
    return found


def _conditionals(
    head: Function,
    events: list[str],
    probabilities_of: Callable[[Sequence[str | None]], Floats],
    q: Floats,
    tail: float,
    tail_slopes: Floats,
    rounding: float,
) -> Conditionals:
    diagram, edge, kept = head.compiled.diagram.cut(head.edge)
    own = sensitivity(diagram, edge, probabilities_of(head.compiled.events).reshape(-1, 2)[kept])
    variables = {head.compiled.events[variable]: row for row, variable in enumerate(kept.tolist())}
    rows = [variables.get(name, -1) for name in events]  # the last row is for the events that the head lacks
    columns = (own.if_false, own.value), (own.if_true, own.value), (own.slope, 0.0)
    working, failed, slope = (np.append(*column)[rows] for column in columns)

    def between(lower: Floats | float, upper: Floats | float) -> Floats:
        return np.stack((lower * (1 - rounding), upper * (1 + rounding)), axis=-1).clip(0, 1)

    # A slope is a difference of values that have twice the usual digits, so it can be no better than those.
    noise = rounding * _SECOND_DIGITS * (working + failed)
    # The whole tail stands in for T0, which is no larger and would need one more subtraction.
    return Conditionals(
        between(own.value, own.value + tail),
        between(working, working + tail),
        between(failed, failed + tail + (1 - q) * tail_slopes),
        between(slope * (1 - rounding) - tail - noise, slope + tail_slopes + noise),
    )


class _Sum:
    """`gates` has the inputs of each literal, inputs first. An even literal is an AND, and an odd one an OR."""

    def __init__(self, root: int, variables: list[int], gates: dict[int, list[int]]) -> None:
        self.root, self.variables, self.gates = root, variables, gates

    @classmethod
    def of(cls, graph: Graph, root: int) -> "_Sum | None":
        used, variables, gates = {root}, [], {}
        for node in sorted(graph.fan_out([root]), reverse=True):
            if node in graph.votes or root <= TRUE or (not graph.inputs[node] and 2 * node + 1 in used):
                return None
            for literal in used.intersection((2 * node, 2 * node + 1)):
                if graph.inputs[node]:
                    gates[literal] = [x ^ (literal & 1) for x in graph.inputs[node]]
                    used.update(gates[literal])
                else:
                    variables.append(literal)
        gates = dict(reversed(gates.items()))
        supports = {literal: 1 << place for place, literal in enumerate(variables)}
        for gate, inputs in gates.items():
            support = 0
            for literal in inputs:
                if not gate & 1 and support & supports[literal]:
                    return None
                support |= supports[literal]
            supports[gate] = support
        return cls(root, variables, gates)

    @property
    def rounding(self) -> float:
        """At least the relative error of any sum or slope. Each input of a gate is rounded a few times on the way."""
        return 2.0**-51 * (64 + sum(map(len, self.gates.values())))

    def _passes(self, q: list[float], left_out: Container[Edge]) -> tuple[dict[int, float], dict[int, float]]:
        """The rare-event sum of each literal, and the slope of the root's with respect to it."""
        sums = dict(zip(self.variables, q, strict=True))
        for gate, inputs in self.gates.items():
            if gate & 1:
                sums[gate] = sum([sums[x] for x in inputs if (gate, x) not in left_out])
            else:
                sums[gate] = prod([sums[x] for x in inputs])
        slopes = dict.fromkeys(sums, 0.0) | {self.root: 1.0}
        for gate, inputs in reversed(self.gates.items()):
            if gate & 1:
                for literal in (x for x in inputs if (gate, x) not in left_out):
                    slopes[literal] += slopes[gate]
            else:
                after = slopes[gate]
                before = list(accumulate([sums[x] for x in inputs[:-1]], mul, initial=1.0))
                for literal, product in zip(reversed(inputs), reversed(before), strict=True):
                    slopes[literal] += product * after
                    after *= sums[literal]
        return sums, slopes

    def sum_and_slopes(self, q: list[float], left_out: Container[Edge]) -> Floats:
        """The slope for each variable, and last the sum itself."""
        sums, slopes = self._passes(q, left_out)
        return np.array([*(slopes[literal] for literal in self.variables), sums[self.root]])

    def ranked(self, q: list[float]) -> list[Edge]:
        """The inputs of ORs, by the sum of the products that pass through each."""
        sums, slopes = self._passes(q, ())
        passing = {(x, y): slopes[x] * sums[y] for x, inputs in self.gates.items() if x & 1 for y in inputs}
        return sorted(passing, key=passing.__getitem__, reverse=True)

    def head(self, graph: Graph, left_out: Container[Edge]) -> int:
        new = {literal: literal for literal in self.variables}
        for gate, inputs in self.gates.items():
            if gate & 1:
                new[gate] = graph.any_of([new[x] for x in inputs if (gate, x) not in left_out])
            else:
                new[gate] = graph.all_of([new[x] for x in inputs])
        return new[self.root]
