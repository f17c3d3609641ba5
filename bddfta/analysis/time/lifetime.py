"""The mean time to failure where nothing is repaired, and the safety integrity level."""

from math import inf
from typing import NamedTuple

import numpy as np

from bddfta.analysis.time.instants import ExactInstants
from bddfta.analysis.time.quadrature import integrals
from bddfta.diagrams.table import Floats
from bddfta.errors import ModelError

_FOREVER = 1e100  # hours
_GROWTH = 4.0  # of the horizon, at each step
_LONGEST_LIFE = 1e15  # hours: a survivor is not expected to last longer than this, or than it already has
_A_WHOLE_LIFE = np.geomspace(1e-3, _LONGEST_LIFE, 128)  # instants at which to look for a fall
_NEGLIGIBLE = 1e-11  # of the result
_ROUNDING = 1e-9  # relative: a survival that rises by more is a repair, and a mean so near a limit is at it
_BEST_LEVEL = 4


class NoLifetimeError(Exception):
    """Why no mean time to failure is given."""


class SafetyIntegrity(NamedTuple):
    """The levels of IEC 61508 that the mean probability and the mean intensity reach: 0 for none, up to 4."""

    low_demand: int | None
    high_demand: int | None

    @classmethod
    def of(cls, mean_probability: float | None, mean_intensity: float | None) -> "SafetyIntegrity":
        # What can be failed, but has no failure rate, has only been described for low demand.
        has_no_rate = mean_intensity == 0 and bool(mean_probability)
        return cls(_level(mean_probability, 1.0), None if has_no_rate else _level(mean_intensity, 1e-4))


def _level(value: float | None, unit: float) -> int | None:
    """Level n needs a value below `unit` / 10 ** n."""
    if value is None:
        return None
    return sum(value < unit / 10**level * (1 - _ROUNDING) for level in range(1, _BEST_LEVEL + 1))


def mean_time_to_failure(instants: ExactInstants) -> tuple[float, bool]:
    """The integral of the survival from 0 to infinity, and whether it converged."""
    try:
        edges, survivals = [0.0, 1.0], instants.survival(np.array([0.0, 1.0]))[0].tolist()
        at_last = float(instants.survival(np.array([_FOREVER]))[0, 0])
        reached = survivals[-1]  # a lower bound on the integral so far
        while edges[-1] < _FOREVER and not at_last and not _is_negligible(survivals[-1], edges[-1], reached):
            edges.append(_GROWTH * edges[-1])
            survivals.append(float(instants.survival(np.array(edges[-1:]))[0, 0]))
            reached += survivals[-1] * (edges[-1] - edges[-2])
        _refuse_a_rise(np.array([*survivals, at_last]))

        def survival(times: Floats) -> Floats:
            rows = instants.survival(times)
            _refuse_a_rise(rows[0, np.argsort(times)])
            return rows

        if at_last:
            survival(_A_WHOLE_LIFE)  # a saw-tooth also has survivors at any time, but only since it undoes failures
            return inf, True
        total, converged = integrals(survival, np.array(edges))
    except ModelError as error:  # as for rate * time, which passes 1 some time after the mission
        raise NoLifetimeError(f"a value does not hold for ever ({error.problems[0].message})") from None
    return float(total[0]), converged


def _is_negligible(survival: float, time: float, reached: float) -> bool:
    return survival * max(time, _LONGEST_LIFE) <= _NEGLIGIBLE * reached


def _refuse_a_rise(survivals: Floats) -> None:
    if np.any(survivals[1:] > survivals[:-1] * (1 + _ROUNDING) + 1e-15):
        raise NoLifetimeError("a formula falls with time, which undoes failures at no known rate")
