"""The result of a target in each of many cases, beside its base value.

Arrays here have an axis of ends: of length 1 where every figure is exact, and otherwise 2, for lower and upper bounds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import compress
from math import inf, nan
from typing import Any, SupportsIndex, overload

import numpy as np

from bddfta.analysis.ceiling import within_one
from bddfta.analysis.questions import Question
from bddfta.analysis.results import Enclosure, Result
from bddfta.analysis.terms.applied_rules import dropped_rule
from bddfta.analysis.terms.compiled_terms import FREQUENCY, PROBABILITY, Bounds, CompiledTerm
from bddfta.analysis.terms.replay import Cases
from bddfta.compile.compiler import Function
from bddfta.compile.method import Need
from bddfta.diagrams.table import Floats
from bddfta.display import Displayable
from bddfta.errors import Error, LimitError, ModelError, suggestion
from bddfta.limits import Limits, memory_guard
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model
from bddfta.targets.names import Changes, stopped_at_one
from bddfta.targets.values import Values

HOURS_IN_A_YEAR = 8760.0
FIGURES = ("probability", "frequency", "change", "ratio", "incremental_probability")
# Two diagrams of one function round differently. A relative difference below this is no change.
ROUNDING = 1e-13
_FORCING_AT_ONCE = 16  # cases that force a `never` rule out, and that a limit stops together


@dataclass(frozen=True, slots=True)
class Outcome:
    """A target in one case. `change` and `ratio` are of the frequency where there is one, against the base."""

    case: str
    probability: float | None
    frequency: float | None
    change: float | None
    ratio: float | None
    incremental_probability: float | None  # the change times the case's share of a year
    bounds: Bounds | None = field(default=None, hash=False)
    stopped: str | None = None


@dataclass(eq=False)
class CaseFigures:
    """`base` is by pair and end; `values` and `changes` by pair, end and case. NaN marks a case with an error."""

    base: Floats
    values: Floats
    changes: Floats
    stopped: dict[int, str] = field(default_factory=dict)  # by case
    is_probability: bool = True  # false if in some case the target's sequences may overlap, as a setting can make them

    @classmethod
    def unchanged(cls, base: Floats, count: int) -> "CaseFigures":
        values = np.repeat(base[:, :, None], count, 2)
        return cls(base, values, np.where(np.isnan(values), nan, 0.0))

    @property
    def is_bounded(self) -> bool:
        return bool((self.values[:, 0] < self.values[:, -1]).any() or (self.changes[:, 0] < self.changes[:, -1]).any())

    def put(self, cases: Sequence[int], values: Floats, noise: float = 0.0) -> None:
        """Take the `values`, by pair and end, of some cases. Exact ones within `noise` of the base are the base."""
        if values.shape[1] > self.values.shape[1]:
            self.values, self.changes = np.repeat(self.values, 2, 1), np.repeat(self.changes, 2, 1)
        base = self.base[:, :, None]
        changes = values - base[:, ::-1]
        if changes.shape[1] == 1:
            is_noise = np.abs(changes) <= noise * base
            values, changes = np.where(is_noise, base, values), np.where(is_noise, 0.0, changes)
        self.values[:, :, cases], self.changes[:, :, cases] = values, changes

    def narrow(self, cases: Sequence[int], values: Floats) -> None:
        """Like `put`, where earlier bounds on these cases still hold."""
        if values.shape[1] == self.values.shape[1] == 2:
            known = self.values[:, :, cases]
            values = np.stack([np.fmax(values[:, 0], known[:, 0]), np.fmin(values[:, 1], known[:, 1])], 1)
        self.put(cases, values, ROUNDING)

    def forget(self, cases: Sequence[int]) -> None:
        """Nothing is known of these cases."""
        self.put(cases, np.where(np.isnan(self.base[:, :1]), nan, [0.0, inf])[:, :, None])

    def too_wide(self, tolerance: float) -> set[int]:
        """The cases that change the result, and whose bounds miss the tolerance."""
        is_wide = (self.values[:, -1] > (1 + tolerance) * self.values[:, 0]) & (
            self.changes[:, -1] != self.changes[:, 0]
        )
        return set(np.flatnonzero(is_wide.any(0)).tolist())

    def fail(self, cases: Sequence[int]) -> None:
        self.put(cases, np.full((2, 1, 1), nan))


class Outcomes(Sequence[Outcome], Displayable):
    """One target in every case, by place or by the name of the case."""

    def __init__(self, names: tuple[str, ...], hours: Floats, figures: CaseFigures, result: Result) -> None:
        self.names, self._hours, self._figures, self._result = names, hours, figures, result

    @property
    def figures(self) -> CaseFigures:
        return self._figures

    @property
    def stopped(self) -> dict[str, str]:
        """The cases that a limit stopped, with the reason."""
        return {self.names[case]: reason for case, reason in sorted(self._figures.stopped.items())}

    @property
    def bounds(self) -> dict[str, Floats] | None:
        """For each figure, a row (lower, upper) per case. None if all are exact."""
        return {key: ends.T for key, ends in self._ends().items()} if self._figures.is_bounded else None

    def columns(self) -> dict[str, Floats]:
        """Each figure as an array over the cases: an estimate where it is only bounded, and NaN for None."""
        ends = self._ends()
        if self._figures.values.shape[1] == 1:
            return {key: x[0] for key, x in ends.items()}
        is_stopped = np.full(len(self), self._result.stopped is not None)
        is_stopped[list(self._figures.stopped)] = True
        with np.errstate(invalid="ignore"):
            middles = {key: np.where(is_stopped | np.isinf(x[1]), nan, x.mean(0)) for key, x in ends.items()}
        return {key: np.where(x[0] == x[1], x[0], middles[key]) for key, x in ends.items()}

    def _ends(self) -> dict[str, Floats]:
        """Each figure by end and case."""
        figures, result = self._figures, self._result
        base, values = figures.base.copy(), figures.values.copy()
        if result.kind in ("end-state", "total") and result.initiating_event is None:
            base[PROBABILITY] = values[PROBABILITY] = nan  # they are conditional on different initiators
        for pair, exact in enumerate((result.probability, result.frequency)):
            if exact is not None:  # the result was summed in another order, and may differ in its last digit
                base[pair], values[pair] = exact, np.where((figures.changes[pair] == 0).all(0), exact, values[pair])
        leading = PROBABILITY if np.isnan(base[FREQUENCY, 0]) else FREQUENCY
        change = np.where(np.isnan(base[leading, 0]), nan, figures.changes[leading])
        with np.errstate(all="ignore"):
            ratio = values[leading] / base[leading, ::-1, None]
            if len(ratio) == 2 and base[leading, -1] > 0:
                ratio = np.where((change == 0).all(0), 1.0, np.where(values[leading] == 0, 0.0, ratio))
            increment = change * self._hours / HOURS_IN_A_YEAR + 0.0
        return dict(zip(FIGURES, (*values, change, ratio, increment), strict=True))

    def first(self, count: int) -> "Outcomes":
        own = self._figures
        stopped = {case: reason for case, reason in own.stopped.items() if case < count}
        figures = CaseFigures(own.base, own.values[:, :, :count], own.changes[:, :, :count], stopped)
        return Outcomes(self.names[:count], self._hours[:count], figures, self._result)

    def to_records(self) -> list[dict[str, Any]]:
        columns = (np.where(np.isnan(x), np.array(None), x).tolist() for x in self.columns().values())
        records = [dict(zip(("case", *FIGURES), row, strict=True)) for row in zip(self.names, *columns, strict=True)]
        for key, rows in (self.bounds or {}).items():
            for case in np.flatnonzero(rows[:, 0] < rows[:, 1]).tolist():
                records[case].setdefault("bounds", {})[key] = tuple(rows[case].tolist())
        for case, reason in self._figures.stopped.items():
            records[case]["stopped"] = reason
        return records

    @cached_property
    def _by_name(self) -> dict[str, Outcome]:
        return {record["case"]: Outcome(**record) for record in self.to_records()}

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Outcome: ...
    @overload
    def __getitem__(self, key: slice) -> list[Outcome]: ...
    def __getitem__(self, key: SupportsIndex | slice | str) -> Outcome | list[Outcome]:
        if isinstance(key, slice):
            return [self._by_name[name] for name in self.names[key]]
        if isinstance(key, str) and key not in self._by_name:
            raise ModelError(f"there is no case '{key}'{suggestion(key, self.names)}")
        return self._by_name[key if isinstance(key, str) else self.names[key]]

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self._by_name.values())

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{self._result.name!r} in {len(self):,} case{'s' * (len(self) != 1)}>"


@dataclass(frozen=True, eq=False)
class CasesQuestion(Question[CaseFigures, Outcomes]):
    """On its own it finds every case unchanged. `Replay` evaluates those of one model, and `run.cases` the rest."""

    names: tuple[str, ...] = ()
    hours: Floats = field(default_factory=lambda: np.empty(0))  # NaN for a case that gives none

    def need(self) -> Need:
        return Need.BRACKET

    def measure(self, part: CompiledTerm, limits: Limits) -> CaseFigures:
        return self._unchanged([part])

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[CaseFigures | Error]:
        return map(self._unchanged, targets)

    def _unchanged(self, parts: Sequence[CompiledTerm]) -> CaseFigures:
        whole = Enclosure.sum([Enclosure.of(part) for part in parts])
        is_exact = np.array_equal(whole.lower, whole.upper, equal_nan=True)
        base = np.stack([whole.lower] if is_exact else [whole.lower, whole.upper], 1)
        return replace(CaseFigures.unchanged(base, len(self.names)), is_probability=whole.is_probability)

    def add(self, measurements: Sequence[CaseFigures]) -> CaseFigures:
        """Changes are summed, and not taken from the sums, where the large unchanged parts would drown them."""
        first, *others = measurements
        base, values, changes = first.base, first.values.copy(), first.changes.copy()
        for each in others:
            base, values, changes = base + each.base, values + each.values, changes + each.changes
        stopped = {case: why for each in measurements for case, why in each.stopped.items()}
        return CaseFigures(base, values, changes, stopped, all(each.is_probability for each in measurements))

    def answer(self, measurement: CaseFigures, result: Result) -> Outcomes:
        return Outcomes(self.names, self.hours, measurement, result)

    def within_one(self, answer: Outcomes, result: Result) -> Outcomes:
        own = answer.figures
        if not (own.is_probability and own.values.shape[1] > 1):
            return answer
        held = replace(own, base=own.base.copy(), values=own.values.copy(), changes=own.changes.copy())
        for figures in (held.base, held.values, held.changes):
            figures[PROBABILITY] = within_one(figures[PROBABILITY])
        return self.answer(held, result)


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay(CasesQuestion):
    """Evaluates the cases that change only values, all at once, on the diagrams of one model.

    `changes` has those cases by their places. The other fields are filled as the work goes on.
    """

    changes: dict[int, Changes]
    refused: set[int] = field(default_factory=set)  # the cases in which some value is out of its range
    capped: dict[int, set[str]] = field(default_factory=dict)  # the events that a factor takes past 1
    dropped: dict[tuple[int, Caveat], None] = field(default_factory=dict)  # the `never` rules that a case forces out
    undefined: set[int] = field(default_factory=set)  # the cases that leave some result with nothing to divide by

    def caveats(self) -> Iterator[tuple[int, Caveat]]:
        for case, names in self.capped.items():
            yield case, stopped_at_one(sorted(names))
        yield from self.dropped
        for case in sorted(self.undefined):
            yield case, Caveat("what is given cannot occur, or is too unlikely to divide by, so a result is left empty")

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[CaseFigures | Error]:
        figures = list(map(self._unchanged, targets))
        whole = [(parts, own) for parts, own in zip(targets, figures, strict=True) if _has_diagrams(parts)]
        bounded = [(parts, own) for parts, own in zip(targets, figures, strict=True) if not _has_diagrams(parts)]
        if whole and self.changes:
            self._replay([parts for parts, _ in whole], [own for _, own in whole], list(self.changes), limits)
        for done, (parts, own) in enumerate(bounded):
            # A case that touches none of the target's values leaves it exactly as it is, however wide its bounds.
            used = _names_used_by(parts)
            cases = [case for case, x in self.changes.items() if used is None or any(y.name in used for y in x.changes)]
            if cases:
                self._replay([parts], [own], cases, limits.share(1 / (len(bounded) - done)))
        return iter(figures)

    def _replay(
        self, targets: list[Sequence[CompiledTerm]], figures: list[CaseFigures], cases: list[int], limits: Limits
    ) -> None:
        model, pending = targets[0][0].context.model, [cases]
        tapes = cache(partial(Cases, targets))
        while pending:
            chunk = pending.pop()
            try:
                limits.check()
                if len(chunk) > (most := tapes().at_once):
                    pending += [chunk[start : start + most] for start in range(0, len(chunk), most)]
                    continue
                with memory_guard():
                    if model.never and len(groups := self._by_cost(targets, chunk)) > 1:
                        pending += reversed(groups)
                        continue
                    self._play(tapes(), model, figures, chunk, limits)
            except LimitError as error:
                for own in figures:
                    own.forget(chunk)
                    own.stopped |= dict.fromkeys(chunk, str(error))
            except ModelError:  # a value out of its range: find the cases that have one
                if len(chunk) > 1:
                    pending += [chunk[: len(chunk) // 2], chunk[len(chunk) // 2 :]]
                else:
                    self.refused.add(chunk[0])

    def _by_cost(self, targets: list[Sequence[CompiledTerm]], chunk: list[int]) -> list[list[int]]:
        """A case that forces a `never` rule out needs another diagram. A limit on that must spare the others."""
        values = Values.of_cases(targets[0][0].context.model, [self.changes[case] for case in chunk])
        is_forcing = np.zeros(len(chunk), bool)
        for allowed in {part.term.allowed for parts in targets for part in parts}:
            is_forcing |= values.divisor(allowed) == 0
        plain, forcing = (list(compress(chunk, x)) for x in (~is_forcing, is_forcing))
        groups = [forcing[start : start + _FORCING_AT_ONCE] for start in range(0, len(forcing), _FORCING_AT_ONCE)]
        return [group for group in (plain, *groups) if group]

    def _play(self, tapes: Cases, model: Model, figures: list[CaseFigures], chunk: list[int], limits: Limits) -> None:
        # The first column is the base, rounded as the cases are, so that no change gives exactly 0.
        values = Values.of_cases(model, [Changes(), *(self.changes[case] for case in chunk)])
        lower, upper = tapes.bounds(values, 1 + len(chunk), limits)
        self._note_the_caps(values, chunk)
        for rule, columns in values.dropped.items():
            self.dropped.update(((chunk[x - 1], dropped_rule(model, rule)), None) for x in sorted(columns))
        places = np.array(chunk)
        if model.given:
            is_empty = np.asarray(np.isnan(lower).all(1))  # by target and column
            self.undefined.update(places[(is_empty[:, 1:] & ~is_empty[:, :1]).any(0)].tolist())
        for own, least, most in zip(figures, lower, upper, strict=True):
            if tapes.is_exact:
                own.values[:, :, places] = least[:, None, 1:]
                own.changes[:, :, places] = (least[:, 1:] - least[:, :1])[:, None]
            else:
                own.put(chunk, np.stack([least[:, 1:], most[:, 1:]], 1))

    def _note_the_caps(self, values: Values, chunk: list[int]) -> None:
        for name, is_capped in values.capped.items():
            for column in np.flatnonzero(np.broadcast_to(is_capped, 1 + len(chunk))[1:]).tolist():
                self.capped.setdefault(chunk[column], set()).add(name)


def _has_diagrams(parts: Sequence[CompiledTerm]) -> bool:
    return all(isinstance(x.source, Function) for part in parts for x in (part, *(part.condition or ())))


def _names_used_by(parts: Sequence[CompiledTerm]) -> set[str] | None:
    """The events, parameters and initiators on whose values some parts depend. None if it may be any."""
    model = parts[0].context.model
    if model.given or model.exclusive or model.never:
        return None
    return {owner.name for part in parts for x in (part, *(part.condition or ())) for owner, _ in x.quantities()}
