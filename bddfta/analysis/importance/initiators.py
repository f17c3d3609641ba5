"""The importance of initiators. A result is linear in each frequency, so all follows from the part that each starts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import fsum, inf, isnan, nan
from typing import NamedTuple

from bddfta.analysis.ceiling import with_bounds_within_one
from bddfta.analysis.importance.bounded import Ends
from bddfta.analysis.importance.question import ImportanceQuestion
from bddfta.analysis.importance.records import Importances, InitiatorImportance
from bddfta.analysis.questions import Question
from bddfta.analysis.results import Enclosure, Result
from bddfta.analysis.terms.compiled_terms import FREQUENCY, CompiledTerm, defined
from bddfta.compile.method import Need
from bddfta.limits import Limits


class Started(NamedTuple):
    """An initiator's frequency (NaN if it has several, or logic), and bounds on the part of a result that it starts."""

    frequency: float
    lower: float
    upper: float


def started_in(part: CompiledTerm) -> dict[str, Started]:
    enclosure, source = Enclosure.of(part), part.term.frequency
    if source is None or isnan(enclosure.lower[FREQUENCY]):
        return {}
    frequency = float(part.context.values.frequency(part.term)) if part.condition is None else nan
    name = part.heading.initiating_event or source.name
    return {name: Started(frequency, float(enclosure.lower[FREQUENCY]), float(enclosure.upper[FREQUENCY]))}


def started_in_all(parts: Iterable[Mapping[str, Started]]) -> dict[str, Started]:
    total: dict[str, Started] = {}
    for name, own in (item for each in parts for item in each.items()):
        if (before := total.get(name)) is not None:
            frequency = own.frequency if own.frequency == before.frequency else nan
            own = Started(frequency, before.lower + own.lower, before.upper + own.upper)
        total[name] = own
    return total


def initiator_importances(found: Mapping[str, Started]) -> tuple[InitiatorImportance, ...]:
    """The largest part first."""
    records = []
    for name, (frequency, lower, upper) in sorted(found.items(), key=lambda item: -item[1].upper):
        least, most = (fsum(x[end] for other, x in found.items() if other != name) for end in (1, 2))
        # Each figure grows with the initiator's own part, and falls with the rest.
        ends = [
            {
                "risk_reduction": own,
                "fussell_vesely": own / (own + rest) if own + rest else share,
                "rrw": 1 + own / rest if rest else inf if own else 1 + share,
                "birnbaum": own / frequency if frequency > 0 else nan,
            }
            for own, rest, share in ((lower, most, 0.0 if upper else nan), (upper, least, 0.0 if most else nan))
        ]
        pairs = {key: (ends[0][key], ends[1][key]) for key in ends[0]}
        figures = {key: defined(sum(pair) / 2) for key, pair in pairs.items()}
        bounds = {key: pair for key, pair in pairs.items() if pair[0] < pair[1]}
        records.append(InitiatorImportance(name, defined(frequency), **figures, bounds=bounds or None))
    return tuple(records)


@dataclass(frozen=True)
class WithInitiators(Question[tuple[Ends, dict[str, Started]], Importances]):
    """The importances of the events, and beside them those of the initiators."""

    events: ImportanceQuestion = field(default_factory=ImportanceQuestion)

    def needs_values(self) -> bool:
        return self.events.needs_values()

    def need(self) -> Need:
        return self.events.need()

    def measure(self, part: CompiledTerm, limits: Limits) -> tuple[Ends, dict[str, Started]]:
        return self.events.measure(part, limits), started_in(part)

    def add(self, measurements: Sequence[tuple[Ends, dict[str, Started]]]) -> tuple[Ends, dict[str, Started]]:
        return self.events.add([x for x, _ in measurements]), started_in_all(x for _, x in measurements)

    def answer(self, measurement: tuple[Ends, dict[str, Started]], result: Result) -> Importances:
        found = self.events.answer(measurement[0], result)
        found.initiators = initiator_importances(measurement[1])
        return found

    def within_one(self, answer: Importances, result: Result) -> Importances:
        found = self.events.within_one(answer, result)
        found.initiators = tuple(with_bounds_within_one(initiator, "birnbaum") for initiator in answer.initiators)
        return found
