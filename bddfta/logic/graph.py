"""One hash-consed graph of AND and at-least nodes with negated edges.

A literal is twice a node, plus one if it is negated. Node 0 is the constant, and inputs always precede their gates.
"""

from collections.abc import Hashable, Iterable

FALSE, TRUE = 0, 1


class Graph:
    """Gates are only ever added, so a pass maps old literals to new ones and leaves the old ones valid."""

    def __init__(self) -> None:
        self.inputs: list[tuple[int, ...]] = [()]  # none for a variable
        self.votes: dict[int, int] = {}  # how many inputs a vote needs; every other gate is an AND
        self._known: dict[Hashable, int] = {}

    def variable(self) -> int:
        self.inputs.append(())
        return 2 * len(self.inputs) - 2

    def all_of(self, literals: Iterable[int]) -> int:
        distinct = dict.fromkeys(literals)
        distinct.pop(TRUE, None)
        if len(distinct) < 2:
            return next(iter(distinct), TRUE)
        key = frozenset(distinct)
        known = self._known.get(key)
        if known is not None:
            return known
        if FALSE in key or not key.isdisjoint([literal ^ 1 for literal in key]):
            return FALSE
        return self._add(key, tuple(distinct))

    def any_of(self, literals: Iterable[int]) -> int:
        return self.all_of([literal ^ 1 for literal in literals]) ^ 1

    def at_least(self, k: int, literals: Iterable[int]) -> int:
        """A literal that is given twice counts twice."""
        literals = list(literals)
        k -= literals.count(TRUE)
        inputs = tuple(literal for literal in literals if literal > TRUE)
        if k <= 0 or k > len(inputs):
            return TRUE if k <= 0 else FALSE
        if k in (1, len(inputs)):
            return self.any_of(inputs) if k == 1 else self.all_of(inputs)
        key = (k, *sorted(inputs))
        if key not in self._known:
            self.votes[self._add(key, inputs) >> 1] = k
        return self._known[key]

    def differ(self, a: int, b: int) -> int:
        return self.any_of((self.all_of((a, b ^ 1)), self.all_of((a ^ 1, b))))

    def like(self, gate: int, literals: Iterable[int]) -> int:
        """A gate of the same kind as `gate`, over other inputs."""
        return self.at_least(self.votes[gate], literals) if gate in self.votes else self.all_of(literals)

    def _add(self, key: Hashable, inputs: tuple[int, ...]) -> int:
        self._known[key] = literal = 2 * len(self.inputs)
        self.inputs.append(inputs)
        return literal

    def fan_out(self, roots: Iterable[int]) -> dict[int, int]:
        """The number of references to each node under `roots`, which count as references themselves."""
        counts: dict[int, int] = {}
        inputs, pending = self.inputs, list(roots)
        for literal in pending:
            node = literal >> 1
            if node in counts:
                counts[node] += 1
            else:
                counts[node] = 1
                pending += inputs[node]
        return counts

    def gates_among(self, nodes: Iterable[int]) -> list[int]:
        """The gates of `nodes`, inputs first."""
        inputs = self.inputs
        return sorted([node for node in nodes if inputs[node]])

    def rebuilt(self, roots: Iterable[int], gates: Iterable[int], changes: dict[int, list[int]]) -> list[int]:
        """The roots after some of `gates`, which are listed inputs first, get the inputs in `changes`."""
        new: dict[int, int] = {}
        for gate in gates:
            inputs = changes.get(gate)
            if inputs is not None or not new.keys().isdisjoint(self.inputs[gate]):
                literal = self.like(gate, [new.get(x, x) for x in (self.inputs[gate] if inputs is None else inputs)])
                new[2 * gate], new[2 * gate + 1] = literal, literal ^ 1
        return [new.get(root, root) for root in roots]

    def monotone(self, roots: list[int]) -> list[bool]:
        """For each root, whether it negates no variable once negations are pushed down."""
        inputs, found = self.inputs, {x for x in roots if x & 1 and x != TRUE and not self.inputs[x >> 1]}
        for gate in self.gates_among(self.fan_out(roots)):
            for sign in (0, 1):
                for literal in inputs[gate]:
                    if literal ^ sign in found or (literal & 1 != sign and not inputs[literal >> 1]):
                        found.add(2 * gate + sign)
                        break
        return [root not in found for root in roots]
