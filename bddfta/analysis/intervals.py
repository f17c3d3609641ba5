"""Arithmetic on arrays of intervals, whose first axis is (lower, upper). Results are widened for their rounding."""

import numpy as np

from bddfta.kernels.arrays import Floats

_ROUNDING = 2.0**-48  # a few operations, and the weighted sums before them
_LOOSELY, _UNDERFLOW = 1 + 1e-9, 1e-290  # far more than rounding can explain


def widened(interval: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        margin = np.where(np.isinf(interval), 0.0, _ROUNDING * np.abs(interval))
        return np.array([interval[0] - margin[0], interval[1] + margin[1]])


def difference(a: Floats, b: Floats) -> Floats:
    return np.asarray(widened(a) - widened(b)[::-1])


def quotient(a: Floats, b: Floats) -> Floats:
    """`b` is not negative. Where it may be 0, the quotient is unbounded on each side on which `a` passes 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        lower = np.where(a[0] == 0, 0.0, a[0] / np.where(a[0] > 0, b[1], b[0]))
        upper = np.where(a[1] == 0, 0.0, a[1] / np.where(a[1] > 0, b[0], b[1]))
    return widened(np.array([lower, upper]))


def intersection(a: Floats, b: Floats) -> Floats:
    return np.array([np.maximum(a[0], b[0]), np.minimum(a[1], b[1])])


def common(a: Floats, b: Floats) -> Floats:
    """Of two intervals that were proved apart for one probability. If they miss each other, a proof has a fault."""
    found = intersection(a, b)
    if np.any(found[0] > found[1] * _LOOSELY + _UNDERFLOW):
        raise AssertionError(f"two bounds on one probability contradict each other: {a.tolist()} and {b.tolist()}")
    return found


def middle(interval: Floats) -> Floats:
    """The estimate that goes with an interval: its middle, or its one finite end."""
    lower, upper = interval
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(np.isinf(upper), lower, np.where(np.isinf(lower), upper, (lower + upper) / 2)))
