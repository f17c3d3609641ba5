"""The process in which dd runs. One operation of CUDD can take minutes and cannot be interrupted, but a process can.

It is a script that reads pickled jobs from its standard input, and answers each with a stream of pickled messages:
("built", root, edge, new rows) for each root, and then ("done",), ("full", gate) or ("failed", why).
"""

import os
import pickle
import re
import sys
import threading
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from importlib import import_module
from operator import and_, or_
from typing import Any, TypeAlias

import psutil

Node: TypeAlias = tuple[str, tuple[int, ...], int]  # operator, inputs, k
Message: TypeAlias = tuple[Any, ...]

# Both kinds of dd recurse once for each variable.
_STACK_BYTES = 128 << 20
_RECURSION_LIMIT = 500_000
_BYTES_PER_VARIABLE = 3000  # each has a table of its own
_BYTES_PER_NODE = {True: 48, False: 400}  # in CUDD, and in Python
_SECONDS_BETWEEN_LOOKS = 0.2
_CUDD_ESTIMATE = 1 << 30  # bytes, as dd has it by default
# When CUDD is full, dd's operators raise a ValueError about a NULL pointer, and its `apply` raises a RuntimeError.
_CUDD_IS_FULL = re.compile("NULL|out of memory")


class _Builder:
    """May use `budget` bytes beside those of the roots that are finished, and never more than `most`."""

    def __init__(self, backends: Sequence[str], nodes: list[Node], order: list[int], budget: int, most: int) -> None:
        self._bdd, self._nodes, self._most = _manager(backends), nodes, most
        self._budget = budget + len(order) * _BYTES_PER_VARIABLE
        self._bdd.configure(reordering=False)
        self._is_cudd = "max_memory" in self._bdd.configure()
        if self._is_cudd:
            # A cache entry takes 32 bytes, and garbage is collected once the nodes pass `loose_up_to`.
            self._bdd.configure(max_cache_hard=min(budget // 256 + 1, 1 << 30), loose_up_to=budget // 160 + 1)
        self._bdd.declare(*map(str, order))
        self._built = {node: self._bdd.var(str(node)) for node in order}
        self._edges = {int(self._bdd.true): 1}  # of the regular nodes that have been sent

    def messages(self, steps: list[tuple[int, list[int]]]) -> Iterator[Message]:
        """Each step is a root, with the gates that it needs and that no earlier root did."""
        uses = Counter(x for _, gates in steps for gate in gates for x in self._nodes[gate][1])
        uses.update(root for root, _ in steps)  # a root stays alive, since its nodes are known by their addresses
        for root, gates in steps:
            memory = min(self._most, self._budget + len(self._edges) * _BYTES_PER_NODE[self._is_cudd])
            for gate in gates:
                if not self._fits(gate, memory):
                    yield "full", gate
                    return
                for inner in self._nodes[gate][1]:
                    uses[inner] -= 1
                    if not uses[inner]:
                        del self._built[inner]
            yield "built", root, *self._exported(self._built[root])
        yield ("done",)

    def _fits(self, gate: int, memory: int) -> bool:
        if self._is_cudd:
            self._bdd.configure(max_memory=memory + 1)
        try:
            self._built[gate] = self._gate(*self._nodes[gate])
        except (MemoryError, RuntimeError, ValueError) as error:
            if not isinstance(error, MemoryError) and not _CUDD_IS_FULL.search(str(error)):
                raise
            return False
        return self._is_cudd or len(self._bdd) * _BYTES_PER_NODE[False] <= memory

    def _gate(self, operator: str, inputs: tuple[int, ...], k: int) -> Any:
        bdd = self._bdd
        # From the deepest variable up, each operand adds nodes above what is there instead of copying it.
        operands = sorted((self._built[x] for x in inputs), key=lambda u: 1 if u.var is None else -u.level)
        match operator:
            case "and":
                return reduce(and_, operands, bdd.true)
            case "or":
                return reduce(or_, operands, bdd.false)
            case "not":
                return ~operands[0]
            case "xor":
                return reduce(lambda u, v: bdd.apply("xor", u, v), operands, bdd.false)
        reached = [bdd.true] + [bdd.false] * min(k, len(operands) + 1)
        for operand in operands:
            reached[1:] = [bdd.ite(operand, reached[j - 1], reached[j]) for j in range(1, len(reached))]
        return reached[-1]

    def _exported(self, root: Any) -> tuple[int, "array[int]"]:
        """The edge of `root`, and (level, low, high) for each of its nodes that has not been sent, children first.

        An edge is twice a row, plus one if it is complemented. Row 0 is false, and no low edge is complemented.
        """
        edges, rows = self._edges, array("i")

        def edge_of(node: Any) -> int:
            """Of a regular node. It recurses no deeper than dd itself does."""
            key = int(node)
            if key not in edges:
                low = node.low  # only this edge is ever complemented in dd
                low_edge = edge_of(~low) ^ 1 if low.negated else edge_of(low)
                flip = low_edge & 1
                rows.extend((node.level, low_edge ^ flip, edge_of(node.high) ^ flip))
                edges[key] = 2 * len(edges) + flip
            return edges[key]

        return edge_of(~root) ^ 1 if root.negated else edge_of(root), rows


def _manager(backends: Sequence[str]) -> Any:
    for name in backends[:-1]:
        with suppress(ImportError):
            return _manager_of(name)
    return _manager_of(backends[-1])


def _manager_of(backend: str) -> Any:
    module = import_module(backend)
    if backend != "dd.cudd":
        return module.BDD()
    # dd refuses to start with an estimate that is not below the memory of the machine.
    return module.BDD(memory_estimate=min(_CUDD_ESTIMATE, psutil.virtual_memory().total // 2))


def _serve() -> None:
    # CUDD prints its complaints, which must not land among the messages.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with suppress(EOFError, OSError):
        while True:
            *job, steps = pickle.load(sys.stdin.buffer)
            try:
                for message in _Builder(*job).messages(steps):
                    pickle.dump(message, answers)
                    answers.flush()
            except Exception as error:
                pickle.dump(("failed", repr(error)), answers)
                answers.flush()
    os._exit(0)


def _end_with_owner(owner: int, server: threading.Thread) -> None:
    """End when the owner has. Its id is given, since on Windows the parent is a launcher, and its id never changes."""
    with suppress(psutil.Error):
        process = psutil.Process(owner)
        while server.is_alive() and process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            server.join(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)


if __name__ == "__main__":
    sys.setrecursionlimit(_RECURSION_LIMIT)
    threading.stack_size(_STACK_BYTES)
    thread = threading.Thread(target=_serve)
    thread.start()
    _end_with_owner(int(sys.argv[1]), thread)
