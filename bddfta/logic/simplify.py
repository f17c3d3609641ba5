"""Rewrites that keep the function of each root and make its diagram cheaper to build."""

import heapq
from collections.abc import Callable

from bddfta.logic.graph import Graph

_MAX_ROUNDS = 12  # rounds only improve the form, so stopping early is safe


def simplify(graph: Graph, roots: list[int], check: Callable[[], None] = lambda: None) -> list[int]:
    """The cheap passes, which every model gets."""
    roots = coalesce(graph, roots)
    check()
    return merge(graph, roots)


def rewrite(graph: Graph, roots: list[int], check: Callable[[], None] = lambda: None) -> list[int]:
    """The thorough passes, for logic that has proved hard."""
    for _ in range(_MAX_ROUNDS):
        check()
        before, roots = roots, factor(graph, coalesce(graph, roots))
        if roots == before:
            break
    return simplify(graph, roots, check)


def coalesce(graph: Graph, roots: list[int]) -> list[int]:
    """An AND takes over the inputs of each AND that only it uses."""
    inputs, votes, fan_out = graph.inputs, graph.votes, graph.fan_out(roots)
    gates = graph.gates_among(fan_out)
    private = {2 * gate for gate in gates if fan_out[gate] == 1 and gate not in votes}
    absorbed: set[int] = set()
    changes = {}
    for gate in reversed(gates):
        if gate in absorbed or gate in votes or private.isdisjoint(inputs[gate]):
            continue
        flat, pending = [], list(inputs[gate][::-1])
        while pending:
            literal = pending.pop()
            if literal in private:
                absorbed.add(literal >> 1)
                pending += inputs[literal >> 1][::-1]
            else:
                flat.append(literal)
        changes[gate] = flat
    return graph.rebuilt(roots, [gate for gate in gates if gate not in absorbed], changes)


def merge(graph: Graph, roots: list[int]) -> list[int]:
    """Variables that always occur together, in the same ANDs, get a gate of their own: a module."""
    inputs, gates = graph.inputs, graph.gates_among(graph.fan_out(roots))
    parents: dict[int, list[int]] = {}
    for gate in gates:
        for literal in inputs[gate]:
            if literal in parents:
                parents[literal].append(gate)
            else:
                parents[literal] = [gate]
    apart = {root | 1 for root in roots} | {x | 1 for gate in gates if gate in graph.votes for x in inputs[gate]}
    together: dict[tuple[int, ...], list[int]] = {}
    for literal, its_parents in parents.items():
        if (
            len(its_parents) > 1
            and not inputs[literal >> 1]
            and literal ^ 1 not in parents
            and literal | 1 not in apart
        ):
            together.setdefault(tuple(its_parents), []).append(literal)
    merged: dict[int, int] = {}
    touched: set[int] = set()
    for shared_by, members in together.items():
        if len(members) > 1:
            merged.update(dict.fromkeys(members, graph.all_of(members)))
            touched.update(shared_by)
    return graph.rebuilt(roots, gates, {gate: [merged.get(x, x) for x in inputs[gate]] for gate in touched})


def factor(graph: Graph, roots: list[int]) -> list[int]:
    """(a + x)(b + x) = x + ab, and its dual; and x(x + a) = x, x(/x + a) = xa."""
    inputs, votes, fan_out = graph.inputs, graph.votes, graph.fan_out(roots)
    new: dict[int, int] = {}
    for gate in graph.gates_among(fan_out):
        literals = [new.get(x, x) for x in inputs[gate]]
        if gate not in votes:
            private = {new.get(x, x) for x in inputs[gate] if fan_out[x >> 1] == 1}
            literals = _factored(graph, literals, private)
        result = graph.like(gate, literals)
        if result != 2 * gate:
            new[2 * gate], new[2 * gate + 1] = result, result ^ 1
    return [new.get(root, root) for root in roots]


def _factored(graph: Graph, literals: list[int], private: set[int]) -> list[int]:
    """The inputs of one AND. Each of its ORs is the negation of an AND, whose inputs are called its terms here."""
    given = set(literals)
    result: dict[int, int] = {}
    holders: dict[int, set[int]] = {}
    for position, literal in enumerate(literals):
        terms = graph.inputs[literal >> 1] if literal & 1 and literal >> 1 not in graph.votes else ()
        if any(term ^ 1 in given for term in terms):
            continue
        if literal in private and not given.isdisjoint(terms):
            literal, terms = graph.all_of([term for term in terms if term not in given]) ^ 1, ()
        result[position] = literal
        for term in terms if literal in private else ():
            holders.setdefault(term, set()).add(position)
    queue = [(-len(positions), term) for term, positions in holders.items() if len(positions) > 1]
    heapq.heapify(queue)
    while queue:
        count, term = heapq.heappop(queue)
        positions = sorted(holders[term])
        if len(positions) != -count:
            if len(positions) > 1:
                heapq.heappush(queue, (-len(positions), term))
            continue
        group = [graph.inputs[result[position] >> 1] for position in positions]
        common = set(group[0]).intersection(*group[1:])
        for position, terms in zip(positions, group, strict=True):
            for other in terms:
                holders[other].discard(position)
        for position in positions[1:]:
            del result[position]
        rest = graph.any_of([graph.all_of([x for x in terms if x not in common]) for terms in group])
        result[positions[0]] = graph.all_of([*(x for x in group[0] if x in common), rest]) ^ 1
    return list(result.values())
