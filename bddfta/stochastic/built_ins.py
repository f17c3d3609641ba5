"""The failure models of single components. Each gives q, 1 - q and the failure intensity, without cancellation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bddfta.stochastic import markov
from bddfta.stochastic.markov import Value


class Domain(NamedTuple):
    """The closed range that an argument must lie in."""

    what: str
    low: float = 0.0
    high: float = float("inf")


POSITIVE = float(np.finfo(float).tiny)
_RATE, _REPAIR_RATE, _TIME = Domain("failure rate"), Domain("repair rate"), Domain("time")
_INTERVAL, _FIRST_TEST = Domain("test interval", POSITIVE), Domain("time of the first test")
_ON_DEMAND = Domain("probability of failure on demand", 0, 1)

Unavailability = tuple[Value, Value, Value]


def _exponential(rate: Value, time: Value) -> Unavailability:
    working = np.exp(-rate * time)
    return -np.expm1(-rate * time), working, rate * working


def _glm(on_demand: Value, rate: Value, repair_rate: Value, time: Value) -> Unavailability:
    total = rate + repair_rate
    settled, fresh, _ = _exponential(total, time)
    settled = settled / np.where(total > 0, total, 1.0)
    working = repair_rate * settled + (1 - on_demand) * fresh
    return rate * settled + on_demand * fresh, working, rate * working


def _weibull(scale: Value, shape: Value, shift: Value, time: Value) -> Unavailability:
    age = np.maximum(time - shift, 0.0) / scale
    failed, working, _ = _exponential(age**shape, 1.0)
    return failed, working, np.where((time >= shift) & (working > 0), shape / scale * age ** (shape - 1) * working, 0.0)


def _lognormal_life(mu: Value, sigma: Value, time: Value) -> Unavailability:
    from scipy.special import ndtr

    z = (np.log(time) - mu) / sigma
    return ndtr(z), ndtr(-z), np.where(time > 0, np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * sigma * time), 0.0)


def _instant_repair(rate: Value, interval: Value, first: Value, time: Value) -> Unavailability:
    return _exponential(rate, markov.since_last_test(interval, first, time)[1])


def _instant_test(rate: Value, repair_rate: Value, interval: Value, first: Value, time: Value) -> Unavailability:
    return markov.periodic_test(rate, 0.0, repair_rate, interval, first, 0.0, 0.0, 1.0, 1.0, 0.0, time)


def _mean_between_tests(rate: Value, interval: Value) -> Unavailability:
    x = rate * interval
    working = np.where(x > 0, -np.expm1(-x) / np.where(x > 0, x, 1.0), 1.0)
    series = 0.0
    for k in range(17, 1, -1):
        series = x / k * (1 - series)
    return np.where(x < 0.5, series, 1 - working), working, rate * working


def _monitored(rate: Value, repair_time: Value) -> Unavailability:
    product = rate * repair_time
    return product / (1 + product), 1 / (1 + product), rate / (1 + product)


def _tested(rate: Value, interval: Value, repair_time: Value) -> Unavailability:
    failed = (interval / 2 + repair_time) * rate
    return failed, 1 - failed, rate * np.maximum(1 - failed, 0.0)


def between_tests(time: Value, rate: Value, interval: Value, repair_time: Value = 0.0) -> Unavailability:
    """A `proof-tested` component at an instant. It is new at time 0, and its first test comes after one interval."""
    at_once = _instant_repair(rate, interval, interval, time)
    takes_time = np.greater(repair_time, 0)
    if not takes_time.any():
        return at_once
    delayed = _instant_test(rate, 1 / np.where(takes_time, repair_time, 1.0), interval, interval, time)
    failed, working, intensity = (np.where(takes_time, *pair) for pair in zip(delayed, at_once, strict=True))
    return failed, working, intensity


def _linear_repair(rate: Value, repair_time: Value, time: Value) -> Unavailability:
    failed = np.minimum(time, repair_time) * rate
    return failed, 1 - failed, rate * np.where(time > repair_time, np.maximum(1 - failed, 0.0), 1.0)


def _demands(probability: Value, count: Value) -> Unavailability:
    failed, working, _ = _exponential(np.where(count > 0, -np.log1p(-probability), 0.0), count)
    return failed, working, 0.0


_FULL_TEST = (
    *(_RATE, Domain("failure rate during the test"), _REPAIR_RATE, _INTERVAL, _FIRST_TEST),
    *(Domain("probability that the test fails the component", 0, 1), Domain("test duration")),
    *(Domain("availability during the test", 0, 1), Domain("test coverage", 0, 1)),
    *(Domain("probability of a bad restart", 0, 1), _TIME),
)


class FailureModel(NamedTuple):
    """A function of arguments that lie in `domains`. `clock` is the place of the time among them, if there is one."""

    function: Callable[..., Unavailability]
    domains: tuple[Domain, ...]
    clock: int | None = -1


_REPAIR_TIME = Domain("repair time")
_MODELS = {
    ("exponential", 2): FailureModel(_exponential, (_RATE, _TIME)),
    ("GLM", 4): FailureModel(_glm, (_ON_DEMAND, _RATE, _REPAIR_RATE, _TIME)),
    ("Weibull", 4): FailureModel(
        _weibull, (Domain("scale", POSITIVE), Domain("shape", POSITIVE), Domain("time shift"), _TIME)
    ),
    ("lognormal-life", 3): FailureModel(_lognormal_life, (Domain("mu", -np.inf), Domain("sigma", POSITIVE), _TIME)),
    ("periodic-test", 4): FailureModel(_instant_repair, (_RATE, _INTERVAL, _FIRST_TEST, _TIME)),
    ("periodic-test", 5): FailureModel(_instant_test, (_RATE, _REPAIR_RATE, _INTERVAL, _FIRST_TEST, _TIME)),
    ("periodic-test", 11): FailureModel(markov.periodic_test, _FULL_TEST),
    ("linear-repair", 3): FailureModel(_linear_repair, (_RATE, _REPAIR_TIME, _TIME)),
    ("mean-between-tests", 2): FailureModel(_mean_between_tests, (_RATE, Domain("test interval")), None),
    ("tested", 3): FailureModel(_tested, (_RATE, Domain("test interval"), _REPAIR_TIME), None),
    ("monitored", 2): FailureModel(_monitored, (_RATE, _REPAIR_TIME), None),
    ("demands", 2): FailureModel(_demands, (_ON_DEMAND, Domain("number of demands")), None),
}
# A component with tests but no named model: its mean, unless the evaluator follows tests. See `between_tests`.
PROOF_TESTED = "proof-tested"
_MODELS[PROOF_TESTED, 2] = _MODELS["mean-between-tests", 2]
_MODELS[PROOF_TESTED, 3] = _MODELS["tested", 3]
BUILT_INS = frozenset(name for name, _ in _MODELS) | {"cold-standby"}
TEST_MEANS = frozenset({"mean-between-tests", "tested"})  # each is already an average over its test interval
TESTED = TEST_MEANS | {PROOF_TESTED, "periodic-test"}
REPAIRED = TESTED | {"GLM", "linear-repair", "monitored"}
FIRST_ORDER = frozenset({"tested", PROOF_TESTED, "linear-repair"})  # these approximations can pass 1


def built_in(operator: str, arity: int) -> FailureModel:
    if operator == "cold-standby":
        return FailureModel(markov.cold_standby, (_TIME, *[_RATE] * (arity - 1)), 0)
    return _MODELS[operator, arity]
