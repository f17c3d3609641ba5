"""One model's targets, each with its result and the answer to a question, and their sums across models."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from operator import is_
from typing import Any, NamedTuple

import numpy as np

from bddfta.analysis import intervals
from bddfta.analysis.questions import AnyQuestion as AnyQuestion
from bddfta.analysis.results import Enclosure, Result
from bddfta.analysis.terms.applied_rules import citation, rules_to_try
from bddfta.analysis.terms.doubts import doubts_of_never, doubts_of_sums
from bddfta.analysis.terms.probability import Solved, solve_targets
from bddfta.compile.compiler import Function
from bddfta.compile.method import Method
from bddfta.errors import Error, LimitError, Location, ModelError, Problem
from bddfta.limits import Limits
from bddfta.model.caveats import Caveat
from bddfta.model.review import caveats_of_targets
from bddfta.targets.given import Known
from bddfta.targets.names import some
from bddfta.targets.plan import Heading, Plan, Target

SequenceName = tuple[str | None, str | None, str]  # its initiating event, its event tree, and its own


class Row(NamedTuple):
    """A result, with the answers to the questions in their order. An answer is None where there is none."""

    result: Result
    answers: tuple[Any, ...] = ()


class Contribution(NamedTuple):
    """What some targets add to an end state or a total. A measurement that could not be made is the error."""

    enclosure: Enclosure
    measurements: tuple[Any, ...]
    error: str | None = None


@dataclass
class ModelAnswers:
    """What came of one model. It holds no diagram, unless a question asks for them."""

    rows: list[Row] = field(default_factory=list)
    sums: dict[Heading, Contribution] = field(default_factory=dict)
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    rule_use: dict[Location, bool] = field(default_factory=dict)  # for each rule that was tried: whether it applied
    summed: dict[SequenceName, int] = field(default_factory=dict)  # 1 for each sequence that it adds to a sum
    given: dict[str, Known] = field(default_factory=dict)
    events: tuple[str, ...] = ()  # the model's basic events
    is_all_in_the_total: bool = True  # false if a sequence goes on in another tree, and so is no part of the total
    nodes: int = 0  # in its finished diagrams
    stopped: int = 0  # how many targets a limit stopped
    doubt: float = 0.0  # the sum of the widths of their bounds

    @property
    def worth(self) -> tuple[int, float]:
        return -self.stopped, -self.doubt


def answer_plan(plan: Plan, method: Method, questions: Sequence[AnyQuestion], limits: Limits) -> ModelAnswers:
    solved = solve_targets(plan, method, limits.share(0.8) if questions else limits, questions)
    columns = [_measured(question, solved, limits) for question in questions]
    diagrams = {part.source.compiled for x in solved for part in x.parts if isinstance(part.source, Function)}
    outcome = ModelAnswers(nodes=sum(len(x.diagram.nodes) for x in diagrams))
    outcome.given, outcome.events = plan.given, tuple(plan.model.basic_events)
    members: dict[Heading, list[Contribution]] = {}
    needs_values = not questions or any(question.needs_values() for question in questions)
    for each, *measurements in zip(solved, *columns, strict=True):
        errors = [each.error if needs_values or not each.parts else None, *measurements]
        error = next((x for x in errors if isinstance(x, ModelError)), None)
        own = Contribution(each.enclosure, tuple(measurements), None if error is None else error.problems[0].message)
        if error is not None:
            name = each.target.heading.name
            outcome.errors += [Problem(f"cannot solve '{name}': {x.message}", x.where) for x in error.problems]
        elif each.enclosure.stopped or any(map(_why_stopped, measurements)):
            outcome.stopped += 1
            outcome.doubt += sum(part.upper - part.lower for part in each.parts)
        for question, measurement in zip(questions, measurements, strict=True):
            if measurement is not None and not isinstance(measurement, Error):
                outcome.warnings += question.warnings_of(measurement)
        if each.target.listed:
            outcome.rows.append(row(each.target.heading, own, questions))
        for heading in each.target.sums:
            members.setdefault(heading, []).append(own)
            if len(members[heading]) == 64:  # measurements can be large
                members[heading] = [added(members[heading], questions)]
    outcome.sums = {heading: added(group, questions) for heading, group in members.items()}
    summed = (target.heading for target in plan.targets if target.sums)
    outcome.summed = {(x.initiating_event, x.event_tree, x.name): 1 for x in summed}
    outcome.is_all_in_the_total = all(_is_in_the_total(x) for x in plan.targets if x.heading.kind == "sequence")
    outcome.warnings += _caveats_of_targets(plan, questions)
    _settle_doubts(plan, solved, outcome, limits)
    return outcome


def _is_in_the_total(sequence: Target) -> bool:
    return any(heading.kind == "total" and heading.event_tree is None for heading in sequence.sums)


def _caveats_of_targets(plan: Plan, questions: Sequence[AnyQuestion]) -> list[Problem]:
    gates = list(dict.fromkeys(x.heading.name for x in plan.targets if x.heading.kind == "gate"))
    if questions and all(question.follows_tests() for question in questions):
        return caveats_of_targets(plan.model, gates, ())
    return caveats_of_targets(plan.model, gates, ((x.formula, x.events) for own in plan.targets for x in own.terms))


def _settle_doubts(plan: Plan, solved: list[Solved], outcome: ModelAnswers, limits: Limits) -> None:
    warnings, forbids = doubts_of_never(plan, limits)
    outcome.warnings += warnings
    outcome.rule_use = {
        x.where: is_used for x, is_used in forbids.items() if x.where and x.where in plan.model.rule_texts
    }
    applied = {rule for each in solved for rule in each.enclosure.rules}
    is_complete = not outcome.stopped and all(each.parts for each in solved)
    outcome.rule_use |= {x: citation(plan.model, x) in applied or not is_complete for x in rules_to_try(plan.model)}
    for tree, note, caveat in doubts_of_sums(plan, (part for x in solved for part in x.parts), limits):
        outcome.warnings.append(caveat)
        for heading, own in outcome.sums.items():
            if heading.event_tree == tree:
                enclosure = replace(own.enclosure, notes=(*own.enclosure.notes, note))
                outcome.sums[heading] = own._replace(enclosure=enclosure)


def unanswered(plan: Plan, questions: Sequence[AnyQuestion], reason: str) -> ModelAnswers:
    """The outcome of a model on which no work was done."""
    outcome = ModelAnswers(given=plan.given, events=tuple(plan.model.basic_events))
    for target in (x for x in plan.targets if x.heading.kind != "end-state"):
        own = Contribution(Enclosure.unknown(target.heading, reason), (LimitError(reason),) * len(questions))
        outcome.rows += [row(target.heading, own, questions)] if target.listed else []
        for heading in target.sums:
            outcome.sums[heading] = added([outcome.sums.get(heading, own), own], questions)
    return outcome


def _measured(question: AnyQuestion, solved: list[Solved], limits: Limits) -> Iterator[Any]:
    usable = [bool(each.parts) and (each.error is None or not question.needs_values()) for each in solved]
    found = question.measure_all([each.parts for each, ok in zip(solved, usable, strict=True) if ok], limits)
    return (next(found) if ok else each.error for each, ok in zip(solved, usable, strict=True))


def added(sums: Sequence[Contribution], questions: Sequence[AnyQuestion]) -> Contribution:
    measurements = []
    for question, column in zip(questions, zip(*(each.measurements for each in sums), strict=True), strict=True):
        try:
            measurements.append(next((x for x in column if isinstance(x, Error)), None) or question.add(column))
        except Error as error:
            measurements.append(error.detached())
    error_text = next((each.error for each in sums if each.error), None)
    return Contribution(Enclosure.sum([each.enclosure for each in sums]), tuple(measurements), error_text)


def across_models(
    sums: Sequence[dict[Heading, Contribution]], questions: Sequence[AnyQuestion]
) -> tuple[AnyQuestion, ...] | None:
    """The questions to ask again so that the `sums` of some models add up. None if they do as they are."""
    if len(sums) < 2:
        return None
    again = []
    for place, question in enumerate(questions):
        found = (own.measurements[place] for of_a_model in sums for own in of_a_model.values())
        again.append(question.across_models([x for x in found if x is not None and not isinstance(x, Error)]))
    return None if all(map(is_, again, questions)) else tuple(again)


def _why_stopped(measurement: object) -> str | None:
    """A limit may prevent a measurement, or leave part of it, such as the cut sets down to a higher cutoff."""
    reason = str(measurement) if isinstance(measurement, LimitError) else getattr(measurement, "stopped", None)
    return reason if isinstance(reason, str) else None


def row(heading: Heading, own: Contribution, questions: Sequence[AnyQuestion]) -> Row:
    result = own.enclosure.result(heading)
    error = own.error or next((str(x) for x in own.measurements if isinstance(x, ModelError)), None)
    if error is not None:
        return Row(Result(**vars(heading), error=error), (None,) * len(questions))
    pairs = zip(questions, own.measurements, strict=True)
    answers = tuple(
        None if isinstance(x, Error) else question.answered(x, result, own.enclosure) for question, x in pairs
    )
    stopped = next(filter(None, map(_why_stopped, own.measurements)), None)
    return Row(replace(result, stopped=result.stopped or stopped) if stopped else result, answers)


def gathered(
    outcomes: Iterable[ModelAnswers], questions: Sequence[AnyQuestion], lacking: str | None = None
) -> list[Row]:
    """Gates as they come, then sequences, end states and totals, each ranked by frequency.

    `lacking` says that some model gave nothing, so that every sum is only a lower bound.
    """
    rows: list[Row] = []
    members: dict[Heading, list[Contribution]] = {}
    greatest_share = 1.0
    for outcome in outcomes:
        rows += outcome.rows
        greatest_share = greatest_share if outcome.is_all_in_the_total else inf
        for heading, own in outcome.sums.items():
            members.setdefault(heading, []).append(own)
    for heading, group in members.items():
        own = added(group, questions)._replace(enclosure=Enclosure.of_models([each.enclosure for each in group]))
        if lacking:
            enclosure = replace(own.enclosure, upper=own.enclosure.upper + inf, stopped=lacking, is_probability=False)
            own = Contribution(enclosure, (LimitError(lacking),) * len(questions), own.error)
        model, initiator = (
            next(iter(x)) if len(x) == 1 else None for x in (own.enclosure.models, own.enclosure.initiators)
        )
        rows.append(row(replace(heading, model=model, initiating_event=initiator), own, questions))
    return _ranked(rows, greatest_share)


def conditional(outcomes: Sequence[ModelAnswers]) -> tuple[list[ModelAnswers], list[Problem]]:
    """The outcomes that hold under all that is given, though a model may lack it, and why the others do not."""
    kept, problems = list(outcomes), []
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.given):
        known = [x.given[name] for x in outcomes if name in x.given]
        events = set().union(*(x.events for x in known))
        if any(x.is_initiator for x in known):
            kept = [
                x for x in kept if name in x.given or not (x.sums or any(row.result.initiating_event for row in x.rows))
            ]
        elif related := [
            x for x in kept if (x.rows or x.sums) and name not in x.given and not events.isdisjoint(x.events)
        ]:
            shared = some([event for event in related[0].events if event in events])
            message = f"cannot condition on '{name}': {len(related)} of the models lack it, but share events with it"
            problems.append(Problem(f"{message}, such as {shared}; give only the models that have it"))
            kept = [x for x in kept if all(x is not other for other in related)]
    return kept, problems


def warnings_of(outcomes: Iterable[ModelAnswers]) -> list[Problem]:
    """What solving has brought to light. A rule is idle only if it is so in every model."""
    warnings: list[Problem] = []
    use: dict[Location, bool] = {}
    holders: Counter[SequenceName] = Counter()
    for outcome in outcomes:
        warnings += outcome.warnings
        use.update({where: is_used or use.get(where, False) for where, is_used in outcome.rule_use.items()})
        holders.update(outcome.summed)
    warnings += [Caveat("this rule never applies: it changes no result", x) for x, used in use.items() if not used]
    if twice := [f"{tree}/{name}" for (_, tree, name), count in holders.items() if count > 1]:
        message = f"several models have the same initiator and sequence, such as {some(twice)}"
        warnings.append(Caveat(f"{message}; if they are versions of one model, the sums count it twice"))
    return warnings


def _ranked(rows: list[Row], greatest_share: float) -> list[Row]:
    kinds = {"gate": 0, "sequence": 1, "end-state": 2, "total": 3}
    phases = {key: place for place, key in enumerate(dict.fromkeys((x.result.alignment, x.result.phase) for x in rows))}
    totals = {(x.alignment, x.phase): x for x, _ in rows if x.kind == "total" and x.event_tree is None}

    def rank(result: Result) -> tuple[int, bool, int, bool, float]:
        is_grand_total = result.kind == "total" and result.event_tree is None
        size = 0.0 if result.kind == "gate" else result.estimate or result.frequency_lower or 0.0
        place = phases[result.alignment, result.phase]
        return kinds[result.kind], is_grand_total, place, result.kind != "gate" and result.frequency is None, -size

    def with_share(own: Row) -> Row:
        result = own.result
        total = totals.get((result.alignment, result.phase))
        if result.kind == "gate" or total is None:
            return own
        return own._replace(result=_with_share(result, total, greatest_share))

    return [with_share(own) for own in sorted(rows, key=lambda x: rank(x.result))]


def _with_share(result: Result, total: Result, greatest_share: float) -> Result:
    if result.value is not None and total.value:
        return replace(result, share=result.value / total.value)
    ends = (
        (x.lower, x.upper) if x.frequency_lower is None else (x.frequency_lower, x.frequency_upper)
        for x in (result, total)
    )
    (lower, upper), (least, most) = ends
    if lower is None or upper is None or not least or not most or result.stopped or total.stopped:
        return result
    if result is total or upper == 0:
        return replace(result, share=float(result is total))
    interval = intervals.quotient(np.array([lower, upper]), np.array([least, most])).clip(max=greatest_share)
    share = min((lower + upper) / (least + most), greatest_share)
    return replace(result, share=share, bounds={"share": tuple(interval.tolist())})
