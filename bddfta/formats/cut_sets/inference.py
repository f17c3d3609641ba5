"""Finds the probabilities of events from those of the cut sets that hold them, where these determine them."""

from collections.abc import Iterable, Mapping
from math import isclose, prod

import numpy as np

from bddfta.formats.cut_sets.lists import Product

PRINTED_DIGITS = 0.02  # how far a set's figure may be from the product of its events, each printed with three digits
_MAX_UNKNOWNS = 2000  # of the linear system, whose solution takes a second at this size
_RANK_TOLERANCE = 1e-9


def inferred_values(products: Iterable[Product], stated: Mapping[str, float]) -> dict[str, float]:
    """The values that follow beyond those that are `stated`; none if the sets' figures are not products of values."""
    sets = [x for x in products if x.probability is not None]
    known = dict(stated)
    _one_at_a_time(sets, known)
    known |= _together(sets, known)
    if first_misfit(sets, known) is not None:
        return {}
    found = {name: value for name, value in known.items() if name not in stated}
    return (
        {x: min(y, 1.0) for x, y in found.items()} if all(0 <= x <= 1 + PRINTED_DIGITS for x in found.values()) else {}
    )


def first_misfit(products: Iterable[Product], values: Mapping[str, float]) -> Product | None:
    """A set whose figure is not the product of the values of its events, all of which are known."""
    for each in products:
        is_known = each.probability is not None and all(name in values for name in each.events + each.negated)
        if is_known and not isclose(_product(each, values), each.probability or 0.0, rel_tol=PRINTED_DIGITS):
            return each
    return None


def _product(each: Product, known: Mapping[str, float]) -> float:
    """Over the events whose values are known."""
    return prod(known.get(x, 1.0) for x in each.events) * prod(1 - known.get(x, 0.0) for x in each.negated)


def _one_at_a_time(sets: list[Product], known: dict[str, float]) -> None:
    """A set with one unknown event gives its value. Short sets come first, since they lose the fewest digits."""
    waiting: dict[str, list[Product]] = {}
    pending = sorted(sets, key=lambda x: -len(x.events) - len(x.negated))
    while pending:
        each = pending.pop()
        unknown = [name for name in (*each.events, *each.negated) if name not in known]
        if len(unknown) > 1:
            # When all but one are known, one of any two is.
            for name in unknown[:2]:
                waiting.setdefault(name, []).append(each)
        elif unknown and unknown[0] in each.events and (rest := _product(each, known)) > 0:
            known[unknown[0]] = (each.probability or 0.0) / rest
            pending += waiting.pop(unknown[0], ())


def _together(sets: list[Product], known: Mapping[str, float]) -> dict[str, float]:
    """In logarithms the sets are linear equations. An event is determined if no solution of their kernel moves it."""
    place: dict[str, int] = {}
    equations: dict[tuple[int, ...], float] = {}
    for each in sets:
        unknown = [name for name in each.events if name not in known]
        if unknown and each.probability and all(x in known for x in each.negated) and (rest := _product(each, known)):
            equations[tuple(place.setdefault(name, len(place)) for name in unknown)] = each.probability / rest
    if not 0 < len(place) <= _MAX_UNKNOWNS or min(equations.values()) < 0:
        return {}
    from scipy.sparse import csr_array

    columns = np.fromiter((column for row in equations for column in row), np.int64)
    starts = np.cumsum([0, *map(len, equations)])
    matrix = csr_array((np.ones(len(columns)), columns, starts), (len(equations), len(place)))
    sizes, directions = np.linalg.eigh((matrix.T @ matrix).toarray())
    is_seen = sizes > _RANK_TOLERANCE * sizes[-1]
    seen = directions[:, is_seen]
    logarithms = seen @ (seen.T @ (matrix.T @ np.log(list(equations.values()))) / sizes[is_seen])
    is_determined = (directions[:, ~is_seen] ** 2).sum(axis=1) < _RANK_TOLERANCE
    return {name: float(np.exp(logarithms[index])) for name, index in place.items() if is_determined[index]}
