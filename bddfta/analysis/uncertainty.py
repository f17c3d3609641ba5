"""The distribution of an exact result, by Latin hypercube or Monte Carlo sampling of the model's deviates."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bddfta.analysis.ceiling import with_bounds_within_one
from bddfta.analysis.questions import Question
from bddfta.analysis.results import Result, defined_pair
from bddfta.analysis.statistics import bounds_of_statistics, statistics
from bddfta.analysis.terms.applied_rules import dropped_rule
from bddfta.analysis.terms.compiled_terms import (
    FREQUENCY,
    PROBABILITY,
    Bounds,
    CompiledTerm,
    added,
    without_empty_bounds,
)
from bddfta.analysis.terms.replay import Cases
from bddfta.compile.method import Need
from bddfta.diagrams.table import Floats
from bddfta.display import Displayable
from bddfta.errors import Error, MemoryLimitError, ModelError
from bddfta.limits import Limits
from bddfta.model.model import Model
from bddfta.targets.values import Values

MAX_SAMPLES = 10_000_000
METHODS = ("lhs", "mc")
LOCATIONS = ("mean", "median", "p05", "p95", "min", "max")  # the statistics that lie among the samples

_BLOCK = 16_384
_BYTES_AT_ONCE = 128 << 20  # for the samples of the targets that are drawn together
_BYTES_PER_SAMPLE = 16  # of one target: a probability and a frequency
_BYTES_PER_VALUE = 48  # of one event or parameter in one sample: q and 1 - q, each held a few times
_COPIES_FOR_STATISTICS = 4  # sums, sorted samples and their powers
_FEWEST_AT_ONCE = 16
_SMALL = 4 << 20  # bytes: asking how much is free costs more than so few can matter


@dataclass(frozen=True)
class Uncertainty(Displayable):
    """Statistics of the frequency where there is one, and otherwise of the probability.

    `kurtosis` is 3 for a normal distribution. `standard_error` is that of a Monte Carlo mean, which a Latin hypercube
    at least matches. `clipped` counts the draws that were outside their domain. `quantiles` are evenly spaced, 0 to 1.
    """

    mean: float
    std: float
    median: float
    p05: float
    p95: float
    min: float
    max: float
    skewness: float | None
    kurtosis: float | None
    samples: int
    seed: int
    method: str
    standard_error: float
    clipped: int
    quantiles: tuple[float, ...] = field(repr=False)
    notes: tuple[str, ...] = ()
    bounds: Bounds | None = field(default=None, hash=False)

    def to_records(self) -> list[dict[str, Any]]:
        return [
            without_empty_bounds(
                {x.name: getattr(self, x.name) for x in fields(self) if x.name not in ("quantiles", "notes")}
            )
        ]


class _Samples(NamedTuple):
    values: Floats  # by pair and sample; their lower bounds, if there are `upper` ones
    upper: Floats | None
    clipped: dict[str, int]  # by event or parameter
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class UncertaintyQuestion(Question[_Samples, Uncertainty | None]):
    samples: int = 1000
    method: str = "lhs"
    seed: int = 0

    def __post_init__(self) -> None:
        if not 2 <= self.samples <= MAX_SAMPLES:
            raise ModelError(f"the number of samples must be from 2 to {MAX_SAMPLES:,}, not {self.samples:,}")
        if self.method not in METHODS:
            raise ModelError(f"the sampling method must be lhs or mc, not {self.method!r}")

    def need(self) -> Need:
        return Need.BRACKET

    def _draws(self, block: int, chunk: slice, stream: str) -> Floats:
        """The uniform numbers of one stream in one block. They depend on nothing but its name and the seed.

        The strata of a Latin hypercube are dealt to the blocks, so that no permutation of them all is ever held.
        """
        key = int.from_bytes(hashlib.sha256(f"{self.seed} {stream}".encode(errors="replace")).digest()[:16])
        generator = np.random.Generator(np.random.PCG64([key, block + 1]))
        blocks = -(-self.samples // _BLOCK)
        rounds, rest = divmod(self.samples, blocks)
        levels = generator.random(rounds + (block < rest))
        if self.method == "lhs":
            strata = np.arange(len(levels)) * blocks + block
            if blocks > 1:
                turns = np.random.Generator(np.random.PCG64([key, 0])).integers(blocks, size=rounds)
                strata[:rounds] += (block + turns) % blocks - block
            levels = (generator.permutation(strata) + levels) / self.samples
        return np.asarray(np.clip(levels[chunk], 2.0**-53, 1 - 2.0**-53))

    def measure(self, part: CompiledTerm, limits: Limits) -> _Samples:
        return self._sampled([[part]], limits)[0]

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[_Samples | Error]:
        size = max(1, min(_BYTES_AT_ONCE, limits.room() // 8) // (_BYTES_PER_SAMPLE * self.samples)) if targets else 1
        for done in range(0, len(targets), size):
            group = targets[done : done + size]
            try:
                found = self._sampled(group, limits.share(max(0.7, len(group) / (len(targets) - done))))
            except Error as error:
                yield from [error.detached()] if len(group) == 1 else super().measure_all(group, limits)
            else:
                yield from found

    def _sampled(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> list[_Samples]:
        cases, context = Cases(targets), targets[0][0].context
        ends = 1 if cases.is_exact else 2
        at_once = self._at_once(cases, ends * (len(targets) + _COPIES_FOR_STATISTICS), context.model, limits)
        found, done = np.empty((ends, len(targets), 2, self.samples)), 0
        clipped: dict[str, int] = {}
        notes: dict[str, None] = {}
        for block in range(-(-self.samples // _BLOCK)):
            size = len(self._draws(block, slice(None), ""))
            for start in range(0, size, at_once):
                limits.show(f"{done:,} of {self.samples:,} samples")
                count = min(at_once, size - start)
                values = Values(context.model, draw=partial(self._draws, block, slice(start, start + count)))
                found[..., done : done + count] = cases.bounds(values, count, limits)[:ends]
                done += count
                for rule in values.dropped:
                    notes[f"in some samples, {dropped_rule(context.model, rule).message}"] = None
                for name, times in values.evaluator.clipped.items():
                    clipped[name] = clipped.get(name, 0) + times
        return [
            _Samples(
                found[0, place],
                None if np.array_equal(found[0, place], found[-1, place], equal_nan=True) else found[1, place],
                _own(clipped, target) if clipped else {},
                tuple(notes),
            )
            for place, target in enumerate(targets)
        ]

    def _at_once(self, cases: Cases, copies: int, model: Model, limits: Limits) -> int:
        """How many samples to draw together, in the memory that `copies` arrays of all the samples leave."""
        kept, per_sample = (
            _BYTES_PER_SAMPLE * copies * self.samples,
            _BYTES_PER_VALUE * (cases.width + len(model.parameters)),
        )
        if kept + per_sample * min(self.samples, cases.at_once) < _SMALL:
            return cases.at_once
        at_once = min(cases.at_once, (limits.room() - kept) // (2 * per_sample))
        if at_once < _FEWEST_AT_ONCE:
            raise MemoryLimitError(f"{self.samples:,} samples do not fit in the memory limit; ask for fewer")
        return at_once

    def add(self, measurements: Sequence[_Samples]) -> _Samples:
        clipped = {name: times for each in measurements for name, times in each.clipped.items()}
        lower, upper = added(each.values for each in measurements), None
        if any(each.upper is not None for each in measurements):
            upper = added(each.values if each.upper is None else each.upper for each in measurements)
        notes = dict.fromkeys(note for each in measurements for note in each.notes)
        return _Samples(lower, upper, clipped, tuple(notes))

    def answer(self, measurement: _Samples, result: Result) -> Uncertainty | None:
        has = defined_pair(result) == 1
        if not has.any():
            return None
        column, bounds = FREQUENCY if has[FREQUENCY] else PROBABILITY, None
        values = measurement.values[column]
        if measurement.upper is not None:
            bounds, values = (
                bounds_of_statistics(values, measurement.upper[column]),
                (values + measurement.upper[column]) / 2,
            )
        shape, quantiles = statistics(values)
        notes = list(measurement.notes)
        if shape["min"] == shape["max"]:
            notes.append("every sample is the same: no distribution in the model reaches this result")
        if clipped := sum(measurement.clipped.values()):
            worst = max(measurement.clipped, key=measurement.clipped.__getitem__)
            notes.append(f"{clipped:,} draws were outside their range and were clipped, most of all for '{worst}'")
        if bounds is not None:
            bounds = {key: interval for key, interval in bounds.items() if shape[key] is not None}
            notes.append("the bounds hold for the statistics of these samples, and leave out the error of sampling")
        shape |= {"samples": self.samples, "seed": self.seed, "method": self.method, "clipped": clipped}
        return Uncertainty(**shape, quantiles=quantiles, notes=tuple(notes), bounds=bounds)

    def within_one(self, answer: Uncertainty | None, result: Result) -> Uncertainty | None:
        if answer is None or answer.bounds is None or defined_pair(result)[FREQUENCY] == 1:
            return answer
        # The estimates are statistics of one set of samples. Moving them to new middles could put them out of order.
        estimates: dict[str, Any] = {key: min(getattr(answer, key), 1.0) for key in LOCATIONS}
        estimates["quantiles"] = tuple(min(value, 1.0) for value in answer.quantiles)
        return replace(with_bounds_within_one(answer, *LOCATIONS), **estimates)


def _own(clipped: dict[str, int], parts: Sequence[CompiledTerm]) -> dict[str, int]:
    """The counts of the events and parameters that a target uses."""
    used = {owner.name for part in parts for owner, _ in part.quantities()}
    return {name: times for name, times in clipped.items() if name in used}
