"""The value that a row of event data stands for: a number, a failure model, and its distribution."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from math import isclose

from bddfta.errors import ModelError
from bddfta.formats.data.columns import MEANS, TIMES
from bddfta.formats.data.sheet import Row
from bddfta.formats.data.units import FRACTION, HOURS, ONE, PER_HOUR, PER_YEAR, RATE, TIME, Unit, converted
from bddfta.stochastic import components
from bddfta.stochastic.expressions import MISSION_TIME, Expression, Quantity, apply

_OF_A_MODEL = (*TIMES, "shape", "demands", "failure model", "availability")
_DEFAULT_UNITS = {"probability": ONE, "frequency": PER_YEAR, "rate": PER_HOUR}
_DISTRIBUTIONS = {"lognormal": "L", "normal": "N", "beta": "B", "gamma": "G", "chisquared": "C", "exponential": "E"}
_DISTRIBUTIONS |= {"uniform": "U", "point": "", "constant": "", "none": ""}
_SPREADS = {"error factor": "L", "standard deviation": "N", "distribution parameter": None}

Times = dict[str, Quantity]
# Each failure model: the columns that it needs beside the rate, those that it may have, and its value.
_MODELS: dict[str, tuple[set[str], set[str], Callable[[Quantity, Times], Quantity]]] = {
    "exponential": (set(), {"time"}, lambda rate, x: components.exponential(rate, x["time"])),
    "repairable": (
        {"repair time"},
        {"time"},
        lambda rate, x: components.repairable(rate, apply("div", 1, x["repair time"]), time=x["time"]),
    ),
    "mean between tests": (
        {"test interval"},
        set(),
        lambda rate, x: apply("mean-between-tests", rate, x["test interval"]),
    ),
    "tested": (
        {"test interval"},
        {"repair time"},
        lambda rate, x: components.tested(rate, x["test interval"], x.get("repair time", 0.0)),
    ),
    "monitored": ({"repair time"}, set(), lambda rate, x: components.monitored(rate, x["repair time"])),
    "periodic test": (
        {"test interval"},
        {"repair time"},
        lambda rate, x: components.periodic_test(
            rate, x["test interval"], repair_rate=apply("div", 1, x["repair time"]) if "repair time" in x else None
        ),
    ),
}


def state_of(row: Row, is_house_event: bool) -> str:
    """The word true, false or ignore, or "" if the row gives a number. For a house event, 1 and 0 are states too."""
    if row.state and row.numbers:
        raise ModelError(f"it is {row.state}, so its {min(row.numbers)} would be lost")
    if is_house_event and len(row.numbers) == 1 and row.numbers.keys() <= {"probability", "value"}:
        return {0.0: "false", 1.0: "true"}.get(next(iter(row.numbers.values())), "")
    return row.state


def frequency_of(row: Row, old: Quantity | None) -> Quantity:
    """For an initiator, per year."""
    if "rate" in row.numbers and row.unit is None:
        raise ModelError("it is an initiator, so give it a frequency, or state the unit of its rate")
    if row.unit is not None and row.unit.dimension == TIME:
        raise ModelError("it is an initiator, so its value cannot be a time")
    return _plain_value(row, old, PER_YEAR if row.unit and row.unit.dimension == RATE else row.unit)


def parameter_of(row: Row, old: Quantity, unit: Unit | None, is_frequency: bool) -> Quantity:
    """For a parameter, in the `unit` that it declares. Without one, it is in hours unless it is a frequency."""
    stated = row.unit or next((_DEFAULT_UNITS[x] for x in ("rate", "frequency") if x in row.numbers), None)
    if stated is None:
        return _plain_value(row, old, None)
    yearly = is_frequency or "frequency" in row.numbers
    unit = unit or {FRACTION: ONE, TIME: HOURS, RATE: PER_YEAR if yearly else PER_HOUR}[stated.dimension]
    if unit.dimension != stated.dimension:
        raise ModelError(f"its unit in the model is that of a {unit.dimension}, and here that of a {stated.dimension}")
    return _plain_value(replace(row, unit=stated), old, unit)


def probability_of(row: Row, old: Quantity | None) -> Quantity:
    """For a basic event, or all of a common cause group."""
    if "frequency" in row.numbers:
        raise ModelError("it cannot be an initiator, so it takes a probability or a rate, not a frequency")
    if "availability" in row.numbers:
        row = _with_unavailability(row)
    if "value" in row.numbers and row.value_is == "rate" and row.unit is None:
        row = replace(row, unit=PER_HOUR)
    if "value" in row.numbers and "rate" not in row.numbers and row.unit and row.unit.dimension != FRACTION:
        if row.unit.dimension == TIME:
            raise ModelError("its value is a time; if that is its mean life, give it in a column 'mtbf'")
        row = replace(row, numbers={"rate" if x == "value" else x: y for x, y in row.numbers.items()})
    kind = " ".join(row.texts.get("failure model", "").lower().replace("-", " ").split())
    bare = replace(row, texts={x: y for x, y in row.texts.items() if x != "failure model"})
    if kind == "weibull" or "shape" in row.numbers:
        return _weibull(row, kind)
    if "rate" in row.numbers and kind not in ("1", "constant"):
        return _of_a_rate(row, kind)
    if "rate" in row.numbers:
        raise ModelError("it takes a plain value here, so the rate would be lost")
    if "demands" in row.numbers and not row.numbers.keys().isdisjoint(MEANS):
        bare.numbers = {x: y for x, y in row.numbers.items() if x != "demands"}
        return components.demands(_plain_value(bare, None, ONE), row.numbers["demands"])
    return _plain_value(bare if kind in ("1", "constant") else row, old, ONE)


def _with_unavailability(row: Row) -> Row:
    numbers = dict(row.numbers)
    availability = numbers.pop("availability")
    if not 0 <= availability <= 1:
        raise ModelError(f"its availability is {availability:g}, but must be in [0, 1]; a percentage needs its %")
    if others := sorted(numbers.keys() - {"probability"}):
        raise ModelError(f"an availability takes no {others[0]}; give the probability, which is 1 minus it")
    # In decimal digits, 1 - 0.9999999 is exactly what was meant. In binary it keeps only half of its digits.
    probability = float(1 - Decimal(f"{availability:.15g}"))
    if "probability" not in numbers:
        return replace(row, numbers={"probability": probability}, unit=ONE)
    if not isclose(converted(numbers["probability"], row.unit or ONE, ONE), probability, rel_tol=0.01):
        raise ModelError("its availability is not 1 minus its probability")
    return replace(row, numbers=numbers)


def _plain_value(row: Row, old: Quantity | None, unit: Unit | None) -> Quantity:
    """A number with its distribution, and no failure model. If the row states a unit, it is converted to `unit`."""
    if extra := [x for x in _OF_A_MODEL if x in row.numbers or x in row.texts]:
        raise ModelError(f"it takes a plain value here, so the {extra[0]} would be lost")
    if column := _mean_column(row):
        return _uncertain(row, row.numbers[column], unit)
    # A distribution alone is laid over the probability or the rate that the model has.
    if isinstance(old, float):
        return _uncertain(row, old)
    if isinstance(old, Expression) and old.operator == "exponential" and isinstance(old.arguments[0], float):
        return replace(old, arguments=(_uncertain(row, old.arguments[0]), old.arguments[1]))
    raise ModelError("its value in the model is no plain number, so the distribution needs a mean in this row")


def _mean_column(row: Row) -> str:
    given = [column for column in MEANS if column in row.numbers]
    if len(given) > 1:
        raise ModelError(f"it has both a {given[0]} and a {given[1]}")
    return given[0] if given else ""


def _weibull(row: Row, kind: str) -> Quantity:
    if kind not in ("", "weibull"):
        raise ModelError(f"the failure model '{kind}' has no use for a shape")
    numbers = row.numbers
    _check_columns(
        "weibull", {*numbers, *row.texts} - {"label", "failure model"}, {"shape", "scale"}, {"time", "shift"}
    )
    shift, time = numbers.get("shift", 0.0), numbers.get("time", MISSION_TIME)
    return components.weibull(numbers["scale"], numbers["shape"], shift, time)


def _of_a_rate(row: Row, kind: str) -> Quantity:
    rate = _uncertain(row, row.numbers[_mean_column(row)], PER_HOUR)
    times: Times = {column: row.numbers[column] for column in _OF_A_MODEL if column in row.numbers}
    if kind in ("2", "3", "4", "5", "6", "7"):
        tau = "repair time" if kind in ("4", "5") else "test interval"
        _check_columns(kind, set(times), {tau} if kind > "3" else set(), {"time"} if kind < "6" else set())
        return components.saphire(kind, rate=rate, tau=times.get(tau), time=times.get("time", MISSION_TIME))
    if not kind and times.keys() - {"repair time"} == {"test interval"}:
        return components.proof_tested(rate, times["test interval"], times.get("repair time"))
    fitting = (name for name, (needed, allowed, _) in _MODELS.items() if needed <= times.keys() <= needed | allowed)
    kind = kind or next(fitting, "tested")
    if kind not in _MODELS:
        raise ModelError(f"the failure model '{kind}' is not one of constant, {', '.join(_MODELS)}, weibull or 1 to 7")
    needed, allowed, value = _MODELS[kind]
    _check_columns(kind, set(times), needed, allowed)
    return value(rate, {"time": MISSION_TIME, **times})


def _check_columns(kind: str, given: set[str], needed: set[str], allowed: set[str]) -> None:
    if needed - given:
        raise ModelError(f"the failure model '{kind}' needs a {min(needed - given)}")
    if given - needed - allowed:
        raise ModelError(f"the failure model '{kind}' has no use for a {min(given - needed - allowed)}")


def _uncertain(row: Row, mean: float, unit: Unit | None = None) -> Quantity:
    def scaled(value: float) -> float:
        return converted(value, row.unit, unit) if row.unit and unit else value

    spreads = [column for column in _SPREADS if column in row.numbers]
    written = row.texts.get("distribution", "")
    word = "".join(filter(str.isalpha, written)).lower()
    code = _DISTRIBUTIONS.get(word, word.upper()) if written else _SPREADS[spreads[0]] if spreads else ""
    if code not in _DISTRIBUTIONS.values():
        raise ModelError(f"the distribution '{written}' is not one of {', '.join(_DISTRIBUTIONS)}")
    wanted = [] if code in ("", "E") else [column for column, its in _SPREADS.items() if its in (code, None)]
    if len(spreads) != min(1, len(wanted)) or not set(spreads) <= set(wanted):
        takes = f"one of the columns {' and '.join(map(repr, wanted))}" if wanted else "no parameter"
        raise ModelError(f"the distribution '{written or 'lognormal'}' takes {takes}")
    if not code:
        return scaled(mean)
    spread = row.numbers[spreads[0]] if spreads else 0.0
    spread = scaled(spread) if code in "NU" else spread  # only these are in the unit of the mean
    return components.distribution(code, scaled(mean), spread, correlation=row.texts.get("correlation class", ""))
