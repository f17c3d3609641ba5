"""The importances for a quotient, from those for its numerator and its divisor.

An event changes the divisor D too: P1 is J1 / D1, where J is the numerator, and P0 likewise. The joint figure, of the
event and the target together, has the same divisor as the result, and so stays as it is.
"""

from collections.abc import Collection
from math import nan

import numpy as np

from bddfta.analysis import intervals
from bddfta.analysis.importance.bounded import Ends
from bddfta.analysis.importance.sums import (
    FIGURES,
    IF_FAILED,
    IF_WORKING,
    INCREASE,
    JOINT,
    REDUCTION,
    SLOPE,
    Sums,
)
from bddfta.analysis.terms.compiled_terms import PROBABILITY
from bddfta.diagrams.table import Floats

AS_IT_IS = -1  # beside IF_WORKING and IF_FAILED: the result itself
# Each difference is its first figure less its second.
DIFFERENCES = {SLOPE: (IF_FAILED, IF_WORKING), INCREASE: (IF_FAILED, AS_IT_IS), REDUCTION: (AS_IT_IS, IF_WORKING)}

_CANCELLED = 1e-5  # a difference that is smaller, beside what it is taken of, has fewer than eleven digits left


class Table:
    """The figures of one term while they are being divided. `sums` is by end, by name, by figure and by pair.

    `doubtful` are the names of which an exact difference has lost digits.
    """

    def __init__(self, own: Ends) -> None:
        self._ends = [own.lower] if own.is_exact else list(own)
        self.rows = {name: row for row, name in enumerate(own.lower.names)}
        self.value = np.array([x.value for x in self._ends])[:, None]
        self.sums = np.array([x.sums for x in self._ends])
        self._probabilities = own.lower.event_probabilities
        self.doubtful: set[str] = set()
        self.notes: list[str] = []
        self._usual: dict[str, float] = {}  # see `Sums`, as for the next
        self._likely: dict[str, float] = {}

    @property
    def is_exact(self) -> bool:
        return len(self._ends) == 1

    def ends(self, known: frozenset[str]) -> Ends:
        """`known` are the events of the term's model."""
        counts = self._ends[0].counts
        if counts is not None:
            counts = np.concatenate((counts, np.zeros(len(self.rows) - len(counts), object)))
        shared = {
            "names": [*self.rows],
            "event_probabilities": self._probabilities,
            "counts": counts,
            "usual": self._usual,
            "likely": self._likely,
            "known": known,
        }
        found = [
            end._replace(**shared, sums=sums, notes=(*end.notes, *dict.fromkeys(self.notes)))
            for end, sums in zip(self._ends, self.sums, strict=True)
        ]
        return Ends(found[0], found[-1])

    def take_in(self, other: Sums) -> None:
        """Add the names that only another term has. They make no difference to this one's numerator."""
        places = [place for place, name in enumerate(other.names) if name not in self.rows]
        for place in places:
            self.rows[other.names[place]] = len(self.rows)
        q = other.event_probabilities[places]
        added = np.zeros((len(self._ends), len(places), FIGURES, 2))
        added[:, :, IF_WORKING] = added[:, :, IF_FAILED] = self.value
        added[:, :, JOINT] = self.value * q[:, None]
        self.sums = np.concatenate((self.sums, added), 1)
        self._probabilities = np.concatenate((self._probabilities, q))

    def make_idle(self, names: Collection[str]) -> None:
        """These make no difference at all."""
        rows = [self.rows[name] for name in names]
        self.sums[:, rows, IF_WORKING] = self.sums[:, rows, IF_FAILED] = self.value
        self.sums[:, rows, SLOPE] = self.sums[:, rows, INCREASE] = self.sums[:, rows, REDUCTION] = 0 * self.value
        self.doubtful.difference_update(names)

    def divide(self, divisor: Sums) -> None:
        """The weights have the divisor's own value already. Where it becomes 0, a figure is not defined."""
        self.take_in(divisor)
        rows = [self.rows[name] for name in divisor.names]
        numerator = self.sums[:, rows]
        with np.errstate(all="ignore"):
            relative = divisor.sums[:, :, PROBABILITY, None] / divisor.value[PROBABILITY]
            self._usual.update(zip(divisor.names, divisor.event_probabilities.tolist(), strict=True))
            self._likely.update(zip(divisor.names, relative[:, JOINT, 0].tolist(), strict=True))
            shares = {x: np.where(relative[:, x] > 0, relative[:, x], nan) for x in (IF_WORKING, IF_FAILED)}
            for figure, share in shares.items():
                self.sums[:, rows, figure] = numerator[:, :, figure] / share
            shares[AS_IT_IS] = np.ones_like(relative[:, SLOPE])
            for figure, (first, second) in DIFFERENCES.items():
                # a/x - b/y is ((a - b) - (b/y)(x - y)) / x, and the same with a/x and y in place of b/y and x.
                ways = [
                    (
                        numerator[:, :, figure] / shares[one],
                        self._figure(rows, other) * relative[:, figure] / shares[one],
                    )
                    for one, other in ((first, second), (second, first))
                ]
                self._subtract(divisor.names, figure, ways)

    def put(self, names: list[str], figure: int, values: Floats) -> None:
        """Replace P0 or P1 of some names by `values`, by end, name and pair, and take their differences anew."""
        self.sums[:, [self.rows[name] for name in names], figure] = values
        for difference, pair in DIFFERENCES.items():
            if figure in pair:
                self._subtract(names, difference, [])

    def _figure(self, rows: list[int], figure: int) -> Floats:
        return np.repeat(self.value, len(rows), 1) if figure == AS_IT_IS else self.sums[:, rows, figure]

    def _subtract(self, names: list[str], figure: int, ways: list[tuple[Floats, Floats]]) -> None:
        """Find a difference from its two figures, or in one of some other `ways`, each of which is a subtraction."""
        rows = [self.rows[name] for name in names]
        first, second = DIFFERENCES[figure]
        ways = [(self._figure(rows, first), self._figure(rows, second)), *ways]
        if not self.is_exact:
            found = np.array([intervals.difference(a, np.sort(b, 0)) for a, b in ways])
            self.sums[:, rows, figure] = found[:, 0].max(0), found[:, 1].min(0)
            return
        # Rounding costs least where the least is subtracted.
        sizes = np.array([abs(a) + abs(b) for a, b in ways])
        best = np.take_along_axis(np.array([a - b for a, b in ways]), sizes.argmin(0)[None], 0)[0]
        self.sums[:, rows, figure] = best
        has_lost_digits = (abs(best) < _CANCELLED * sizes.min(0)).any((0, 2))
        self.doubtful.update(name for name, is_lost in zip(names, has_lost_digits, strict=True) if is_lost)
