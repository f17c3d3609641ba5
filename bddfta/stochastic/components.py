"""Failure models and distributions, as the Python API and the readers write them. Rates are per hour."""

from bddfta.errors import ModelError
from bddfta.stochastic.expressions import MISSION_TIME, Expression, Numeric, Quantity, apply, quantity

Number = Numeric | float


def exponential(rate: Number, time: Number = MISSION_TIME) -> Expression:
    """A component that is not repaired: 1 - exp(-rate t)."""
    return apply("exponential", rate, time)


def repairable(rate: Number, repair_rate: Number, on_demand: Number = 0.0, time: Number = MISSION_TIME) -> Expression:
    """A component that is repaired as soon as it fails, and may fail at the start: the standard's GLM."""
    return apply("GLM", on_demand, rate, repair_rate, time)


def weibull(scale: Number, shape: Number, shift: Number = 0.0, time: Number = MISSION_TIME) -> Expression:
    """A component that ages: 1 - exp(-((t - shift) / scale) ** shape)."""
    return apply("Weibull", scale, shape, shift, time)


def lognormal_life(mu: Number, sigma: Number, time: Number = MISSION_TIME) -> Expression:
    """A component whose life has a logarithm that is normal, of mean `mu` and standard deviation `sigma`."""
    return apply("lognormal-life", mu, sigma, time)


def periodic_test(
    rate: Number, interval: Number, first: Number | None = None, repair_rate: Number | None = None
) -> Expression:
    """A component whose failures are found by tests; without `repair_rate` it is repaired at once."""
    repair = () if repair_rate is None else (repair_rate,)
    return apply("periodic-test", rate, *repair, interval, interval if first is None else first, MISSION_TIME)


def monitored(rate: Number, repair_time: Number) -> Expression:
    """The handbook's steady unavailability of a monitored component: l u / (1 + l u)."""
    return apply("monitored", rate, repair_time)


def tested(rate: Number, interval: Number, repair_time: Number = 0.0) -> Expression:
    """The handbook's mean unavailability of a tested component: l T / 2 + l u."""
    return apply("tested", rate, interval, repair_time)


def proof_tested(rate: Number, interval: Number, repair_time: Number | None = None) -> Expression:
    """A component that is tested at every `interval`. A curve follows its tests; anywhere else it is their mean."""
    repair = () if repair_time is None else (repair_time,)
    return apply("proof-tested", rate, interval, *repair)


def demands(probability: Number, count: Number) -> Expression:
    """At least one failure in `count` demands: 1 - (1 - p) ** n."""
    return apply("demands", probability, count)


def cold_standby(*rates: Number, time: Number = MISSION_TIME) -> Expression:
    """Units that run one after another with perfect switching: all of them are used up before the time."""
    return apply("cold-standby", time, *rates)


def saphire(
    calculation_type: int | str,
    *,
    probability: Number | None = None,
    rate: Number | None = None,
    tau: Number | None = None,
    base: Number | None = None,
    time: Number = MISSION_TIME,
) -> Quantity:
    """SAPHIRE's calculation types 1 to 9. `tau` is the repair time or test interval; 8 and 9 change `base`."""

    def given(value: Number | None, what: str) -> Quantity:
        if value is None:
            raise ModelError(f"calculation type {calculation_type} needs {what}")
        return quantity(value)

    kind = str(calculation_type)
    if kind == "1":
        return given(probability, "a probability")
    if kind in ("8", "9"):
        return apply("add" if kind == "8" else "mul", given(base, "a base value"), given(probability, "a probability"))
    if kind not in ("2", "3", "4", "5", "6", "7"):
        raise ModelError(f"calculation type {kind!r} is not one of 1 to 9 (T, F and I are house events, S is a gate)")
    failure_rate = given(rate, "a rate")
    if kind in ("2", "3"):
        return apply("mul" if kind == "2" else "exponential", failure_rate, time)
    period = given(tau, "tau")
    if kind == "4":
        return apply("linear-repair", failure_rate, period, time)
    if kind == "5":
        return repairable(failure_rate, apply("div", 1, period), time=time)
    return tested(failure_rate, period) if kind == "6" else apply("mean-between-tests", failure_rate, period)


def lognormal(mean: Number, error_factor: Number, level: Number = 0.95, *, correlation: str = "") -> Expression:
    """A lognormal value whose quantile at `level` is `error_factor` times its median.

    Deviates of one `correlation` class get the same draw.
    """
    return apply("lognormal-deviate", mean, error_factor, level, name=correlation)


def normal(mean: Number, std: Number, *, correlation: str = "") -> Expression:
    """A normal value."""
    return apply("normal-deviate", mean, std, name=correlation)


def uniform(low: Number, high: Number, *, correlation: str = "") -> Expression:
    """A value that is uniform between two ends."""
    return apply("uniform-deviate", low, high, name=correlation)


def gamma(shape: Number, scale: Number, *, correlation: str = "") -> Expression:
    """A gamma value of mean shape * scale."""
    return apply("gamma-deviate", shape, scale, name=correlation)


def beta(a: Number, b: Number, *, correlation: str = "") -> Expression:
    """A beta value of mean a / (a + b)."""
    return apply("beta-deviate", a, b, name=correlation)


def histogram(low: Number, *bins: tuple[Number, Number], correlation: str = "") -> Expression:
    """The standard's histogram: each bin is (upper end, value), and is as likely as it is wide."""
    return apply("histogram", low, *(number for pair in bins for number in pair), name=correlation)


def distribution(code: str, mean: float, parameter: float = 0.0, *, correlation: str = "") -> Quantity:
    """A distribution as SAPHIRE gives it: L, N, B, G, C, E or U, with its mean and one parameter."""
    code = code.upper()
    if code not in ("L", "N", "B", "G", "C", "E", "U"):
        raise ModelError(f"distribution {code!r} is not supported: only L, N, B, G, C, E and U are")
    if code in "BGC" and not parameter > 0:
        raise ModelError(f"distribution {code} needs a positive parameter, not {parameter!r}")
    if code == "L":
        return lognormal(mean, parameter, correlation=correlation)
    if code == "N":
        return normal(mean, parameter, correlation=correlation)
    if code == "U":
        return uniform(2 * mean - parameter, parameter, correlation=correlation)
    if mean == 0 or (code == "B" and mean == 1):
        return float(mean)  # a mean at the end of the range leaves no spread
    if code == "B":
        return beta(mean * parameter / (1 - mean), parameter, correlation=correlation)
    shape = {"G": parameter, "C": parameter / 2, "E": 1.0}[code]
    return gamma(shape, mean / shape, correlation=correlation)
