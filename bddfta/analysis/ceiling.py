"""Holds the bounds of a probability to 1. A sum, a quotient or an allowance for rounding can take them past it."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from bddfta.kernels.arrays import Floats

R = TypeVar("R", bound=Any)


def within_one(values: Floats) -> Floats:
    """For probabilities, and for the differences of two."""
    return np.asarray(np.clip(values, -1.0, 1.0))


def with_bounds_within_one(record: R, *keys: str) -> R:
    """For a dataclass with `bounds`. Where those of a key change, its estimate moves to their new middle."""
    bounds, estimates = dict(record.bounds or {}), {}
    for key in keys:
        if key in bounds and bounds[key][1] > 1:
            bounds[key] = min(bounds[key][0], 1.0), 1.0
            estimates[key] = None if getattr(record, key) is None else sum(bounds[key]) / 2
    return replace(record, bounds=bounds, **estimates) if estimates else record
