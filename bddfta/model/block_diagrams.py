"""Reliability block diagrams. A block is given as its failure, and each function returns the failure of the whole."""

from collections import deque
from collections.abc import Hashable, Iterable

from bddfta.errors import ModelError
from bddfta.model.formulas import Formula, Logic, at_least, combine

MAX_NETWORK_STATES = 500_000

# For each node on the frontier, the number of its group of connected nodes. Group 0 holds the source, and 1 the sink.
_Groups = tuple[int, ...]


def series(*blocks: Logic) -> Formula:
    """Fails when any block fails."""
    return combine("or", *blocks)


def parallel(*blocks: Logic) -> Formula:
    """Fails when every block fails."""
    return combine("and", *blocks)


def k_of_n(k: int, *blocks: Logic) -> Formula:
    """Works while at least `k` blocks work."""
    if not 1 <= k <= len(blocks):
        raise ModelError(f"k-of-n cannot need {k} of {len(blocks)} blocks")
    return at_least(len(blocks) - k + 1, *blocks)


def network(links: Iterable[tuple[Hashable, Hashable, Logic]], source: Hashable, sink: Hashable) -> Formula:
    """Fails when no working blocks join `source` to `sink`. Each link is (node, node, block) and conducts both ways.

    The links are decided one by one, remembering only how the nodes that still have undecided links are joined. So the
    formula grows with the width of the network, and not with its number of paths.
    """
    ordered = _from_the_source(list(links), source, sink)
    last_use = {node: index for index, link in enumerate(ordered) for node in link[:2]}
    if sink not in last_use:
        return combine("or", True)
    frontier = [source, sink]
    states: dict[_Groups | bool, None] = {(0, 1): None}
    layers: list[dict[_Groups, tuple[_Groups | bool, _Groups | bool]]] = []
    for index, (a, b, _) in enumerate(ordered):
        nodes = list(dict.fromkeys([*frontier, a, b]))
        stays = [i for i, node in enumerate(nodes) if last_use[node] > index]
        layer = {}
        for state in (state for state in states if not isinstance(state, bool)):
            groups = [*state, *range(len(nodes) + 2, 2 * len(nodes) + 2 - len(state))]
            low, high = sorted((groups[nodes.index(a)], groups[nodes.index(b)]))
            joined = [low if group == high else group for group in groups]
            layer[state] = (False if (low, high) == (0, 1) else _settled(joined, stays), _settled(groups, stays))
        layers.append(layer)
        frontier = [nodes[i] for i in stays]
        states = dict.fromkeys(state for pair in layer.values() for state in pair)
        if sum(map(len, layers)) > MAX_NETWORK_STATES:
            raise ModelError(f"the network is too wide: it needs more than {MAX_NETWORK_STATES:,} states")
    fails: dict[_Groups | bool, Formula | bool] = {}
    for (_, _, block), layer in zip(reversed(ordered), reversed(layers), strict=True):
        fails |= {False: False, True: True}
        # A network that fails with a block working fails without it too, so no negation is needed.
        fails = {state: combine("or", fails[up], block & fails[down]) for state, (up, down) in layer.items()}
    return combine("or", fails[0, 1])


def _settled(groups: list[int], stays: list[int]) -> _Groups | bool:
    """The groups of the nodes that stay, renumbered; True when the source or the sink is cut off for good."""
    kept = [groups[i] for i in stays]
    if 0 not in kept or 1 not in kept:
        return True
    numbers = {0: 0, 1: 1}
    return tuple(numbers.setdefault(group, len(numbers)) for group in kept)


def _from_the_source(
    links: list[tuple[Hashable, Hashable, Logic]], source: Hashable, sink: Hashable
) -> list[tuple[Hashable, Hashable, Logic]]:
    """The links that the source can reach, breadth first, which keeps the frontier narrow."""
    touching: dict[Hashable, list[int]] = {}
    for index, link in enumerate(links):
        for node in link[:2]:
            touching.setdefault(node, []).append(index)
    for terminal in (source, sink):
        if terminal not in touching:
            raise ModelError(f"no link touches the terminal {terminal!r}")
    if source == sink:
        raise ModelError("the source and the sink are the same node")
    order: dict[int, None] = {}
    queue = deque([source])
    while queue:
        for index in touching.pop(queue.popleft(), ()):
            order[index] = None
            queue += links[index][:2]
    return [links[index] for index in order]
