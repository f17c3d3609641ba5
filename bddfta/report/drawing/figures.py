"""The numbers in a drawing. They come from the same solver as every result, and one that cannot be had is left out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from bddfta.analysis.results import Result
from bddfta.compile.method import Method, Need
from bddfta.errors import ModelError, Problem
from bddfta.limits import Limits, why_stopped
from bddfta.model.dynamic_gates import dynamic_gates
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Operand
from bddfta.model.model import Model
from bddfta.report.drawing.text import counted
from bddfta.report.layout import interval, number
from bddfta.report.quantities import bounds_of
from bddfta.run.batch import Batch, Request
from bddfta.run.solution import KeepParts
from bddfta.stochastic.evaluation import FREQUENCY_RANGE
from bddfta.stochastic.expressions import Parameter
from bddfta.targets.values import Values
from bddfta.targets.walk import Term
from bddfta.traversal import postorder

DIGITS = 4

# A gate has no initiator.
Key = tuple[str | None, str]


class Figures:
    """The results of one model, whose common cause groups are expanded. With alignments, those of the first."""

    def __init__(self, model: Model, method: Method, limits: Limits, known: Iterable[Result] = ()) -> None:
        self._model, self._method, self._limits = model, method, limits
        self._values = Values(model)
        self._results: dict[Key, Result] = {}
        self._unvalued: dict[Operand, str | None] = {}  # an event without a probability under each gate
        self.alignment = next(iter(model.alignments), None)
        self.stopped: str | None = None
        self.warnings: dict[Problem, None] = {}  # those of solving
        self._keep(known)

    def __getitem__(self, key: Key) -> Result:
        return self._results[key]

    def _keep(self, results: Iterable[Result]) -> None:
        found: dict[Key, Result] = {}
        for result in results:
            if result.kind in ("gate", "sequence") and result.phase is None and result.alignment == self.alignment:
                key = result.initiating_event if result.kind == "sequence" else None, result.name
                found[key] = _lacking(key, "several results have its name") if key in found else result
        self._results |= found

    def solve(self, keys: Iterable[Key], share: float = 1.0) -> None:
        """Find these results, within a share of the time that is left."""
        wanted = []
        for key in (x for x in dict.fromkeys(keys) if x not in self._results):
            if key[0] is None and (event := self._unvalued_under(key[1])):
                self._results[key] = _lacking(key, f"no probability is given for '{event}'")
            else:
                wanted.append(key)
        if not wanted:
            return
        if not self._limits.seconds_left:  # even naming thousands of targets takes time
            self.stopped = why_stopped()
            self._results |= {key: replace(_lacking(key, None), stopped=self.stopped) for key in wanted}
            return
        tops = tuple(name if initiator is None else f"{initiator}/{name}" for initiator, name in wanted)
        # Bounds will do where a diagram does not fit, since a drawing shows few digits.
        request = Request(tops, self._method, (KeepParts(True, Need.BRACKET),))
        batch = Batch([self._model], request, self._limits.share(share))
        batch.run()
        findings = batch.findings()
        self._keep(result for result, _ in findings.rows)
        self.warnings.update(dict.fromkeys(findings.warnings))
        reason = next(
            (x.message for x in findings.errors if not findings.rows), findings.stopped or "no path leads to it"
        )
        for key in wanted:
            self.stopped = self._results.setdefault(key, _lacking(key, reason)).stopped or self.stopped

    def _unvalued_under(self, gate: str) -> str | None:
        model, unvalued = self._model, self._unvalued
        for node in postorder([gate], model.inputs_of, unvalued):
            if isinstance(node, str) and node in model.basic_events:
                unvalued[node] = node if model.basic_events[node].probability is None else None
            else:
                unvalued[node] = next(filter(None, map(unvalued.get, model.inputs_of(node))), None)
        return unvalued[gate]

    def of_event(self, event: BasicEvent, values: Values | None = None) -> str:
        values = values or self._values
        is_frequency = event.initiator or any(x.event == event.name for x in self._model.initiating_events.values())
        try:
            if event.probability is not None and is_frequency:
                return f"f = {number(float(values.frequency(Term(True, frequency=event))), DIGITS)}"
            if event.probability is not None:
                return number(float(values.probability(event)[0]), DIGITS)
        except ModelError:
            return "invalid value"
        return "no value"

    def of_initiator(self, name: str) -> str:
        """Its frequency, where that is a value and not the result of other logic."""
        start = self._model.initiating_events[name]
        if start.event in self._model.basic_events:
            return self.of_event(self._model.basic_events[start.event])
        if start.event is not None or start.frequency is None:
            return ""
        try:
            value = self._values.evaluator.value(start.frequency, Parameter(name, start.frequency), FREQUENCY_RANGE)
        except ModelError:
            return "invalid value"
        return f"f = {number(float(value), DIGITS)}"

    def legend(self, results: Sequence[Result]) -> list[str]:
        notes = [f"≈ marks a value that is {note}." for x in results for note in x.notes if not x.exact]
        notes += [f"{x.name}: {note}." for x in results[:1] for note in x.notes if x.exact]
        if any(map(_is_bounded, results)):
            notes.append("Two numbers are proved bounds, between which the exact value lies.")
        if results and self._model.given:
            notes.append(f"Results are given {' and '.join(self._model.given)}; basic events show their own values.")
        if results and self._model.never:
            notes.append("Results are conditional on the 'never' rules; basic events show their own values.")
        if results and dynamic_gates(self._model):
            notes.append("An event shows its probability when left to itself, without dormancy or dependencies.")
        if self.alignment is not None:
            notes.append(f"Results are means over the phases of {self.alignment}; the rest is drawn as written.")
        return list(dict.fromkeys(notes))


def _lacking(key: Key, reason: str | None) -> Result:
    return Result(None, key[1], "gate" if key[0] is None else "sequence", error=reason)


def _is_bounded(result: Result) -> bool:
    """Whether it has bounds that say something."""
    return bounds_of(result) is not None and result.upper is not None and (result.lower, result.upper) != (0, 1)


def figure(result: Result, measure: str) -> str:
    """The probability or the frequency, or its bounds; empty if neither is known."""
    if _is_bounded(result) and (bounds := bounds_of(result, measure)):
        return interval(*bounds, DIGITS)
    value = getattr(result, measure)
    return "" if value is None else f"{'' if result.exact else '≈ '}{number(value, DIGITS)}"


def omissions(results: Iterable[Result], noun: str) -> list[str]:
    """Why some of these have no value."""
    lacking = [x for x in results if x.value is None and not _is_bounded(x)]
    groups = [x for x in lacking if x.stopped], [x for x in lacking if not x.stopped]
    return [
        f"No value is shown for {counted(len(group), noun)}{', such as' * (len(group) > 1)} '{group[0].name}': "
        f"{group[0].stopped or group[0].error or 'it is not defined'}."
        for group in groups
        if group
    ]
