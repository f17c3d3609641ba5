"""The cases of one model: it is compiled once, and again only for a case that changes the logic."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan

import numpy as np

from bddfta.analysis.cases import ROUNDING, CaseFigures, CasesQuestion, Replay
from bddfta.analysis.results import Result
from bddfta.compile.method import DEFAULT_TOLERANCE, Method
from bddfta.diagrams.table import Floats
from bddfta.errors import ModelError, Problem
from bddfta.limits import Limits, why_stopped
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model
from bddfta.model.review import caveats_of_order
from bddfta.run.reading import scales_a_flag
from bddfta.run.rows import Contribution, ModelAnswers, Row, answer_plan
from bddfta.targets.case import Case
from bddfta.targets.names import STATES, Changes, Names, Setting
from bddfta.targets.patterns import is_pattern
from bddfta.targets.plan import Heading, Plan, plan
from bddfta.targets.settings import what_if

_SHARE_OF_THE_BASE = 0.5  # of the time, if some cases must be compiled too


def question_of(cases: Sequence[Case]) -> CasesQuestion:
    hours = np.array([nan if case.hours is None else case.hours for case in cases], float)
    return CasesQuestion(tuple(case.name for case in cases), hours)


class CaseRun:
    """`model` is as it was read, and `targets` is its plan. `unknown` are the names in the cases that it lacks."""

    def __init__(self, model: Model, targets: Plan, tops: Sequence[str], cases: Sequence[Case]) -> None:
        self._model, self._plan, self._tops, self._cases = model, targets, tops, cases
        self._names = Names(targets.model, targets.deciding)
        asked = {name for case in cases for name in case.settings}
        self.unknown = {name for name in asked if not self._names.knows(name)}
        self.warnings: list[Problem] = []
        self._errors: list[Problem] = []
        self._failed: set[int] = set()
        self._bounded: set[int] = set()  # the cases whose places hold proved bounds, and no longer the base
        self._question = question_of(cases)
        self._outcome = ModelAnswers()

    def answer(self, method: Method, limits: Limits) -> ModelAnswers:
        changes, failed = self._changes()
        to_solve = {case for case, own in changes.items() if not own.values_only}
        replay = self._replay({case: own for case, own in changes.items() if case not in to_solve})
        own_limits = limits.share(_SHARE_OF_THE_BASE) if to_solve else limits
        outcome = self._outcome = answer_plan(self._plan, method, [replay], own_limits)
        self._bounded.update(replay.changes.keys() - replay.refused)
        self._report(replay)
        for case, problems in failed.items():
            self._fail(case, problems)
        # The value that is out of range may be one that the case replaces. Solving it alone tells.
        alone = [*sorted(replay.refused), *self._too_wide(outcome, method)]
        pending = self._grouped(sorted(to_solve)) + [[case] for case in alone]
        while pending and limits.seconds_left:
            limits.show(f"{self._model.name}: {len(pending):,} more to compile for the cases")
            own_limits = limits.share(1 / len(pending))
            pending += [[case] for case in self._solve(pending.pop(0), method, own_limits)]
        left = [case for group in pending for case in group]
        for own in self._figures().values() if left else ():
            own.forget([case for case in left if case not in self._bounded])
            own.stopped |= dict.fromkeys(left, why_stopped())
        outcome.errors += self._errors
        outcome.stopped += len({case for own in self._figures().values() for case in own.stopped})
        return outcome

    def _known(self, case: int) -> dict[str, Setting]:
        settings = self._cases[case].settings.items()
        return {x: value for x, value in settings if x not in self.unknown and not scales_a_flag(self._model, x, value)}

    def _changes(self) -> tuple[dict[int, Changes], dict[int, list[Problem]]]:
        """What each case that touches this model does to it, or what is wrong with the case."""
        changes, failed = {}, {}
        for case, given in enumerate(self._cases):
            if self.unknown.issuperset(given.settings):
                continue
            settings = self._known(case)
            for name in (x for x in given.settings if x not in settings and x not in self.unknown):
                self._warn(case, [Caveat(f"where '{name}' is a flag, the factor leaves it as it is")])
            try:
                changes[case] = self._names.changes(settings)
                self._warn(case, changes[case].warnings)
            except ModelError as error:
                failed[case] = error.problems
        return changes, failed

    def _replay(self, changes: dict[int, Changes]) -> Replay:
        return Replay(**vars(self._question), changes=changes)

    def _too_wide(self, found: ModelAnswers, method: Method) -> list[int]:
        """The cases that replaying leaves outside the tolerance, in a result whose base is within it."""
        tolerance = DEFAULT_TOLERANCE if method.tolerance is None else method.tolerance
        reasons = _reasons(found)
        wide = {x for key, own in _figures_of(found).items() if not reasons[key] for x in own.too_wide(tolerance)}
        return sorted(wide - self._failed)

    def _report(self, replay: Replay) -> None:
        for case, caveat in replay.caveats():
            self._warn(case, [caveat])

    def _logic_of(self, case: int) -> dict[str, Setting]:
        """The settings of a case that each need another diagram."""
        return {x: value for x, value in self._known(case).items() if not self._names.changes({x: value}).values_only}

    def _grouped(self, cases: list[int]) -> list[list[int]]:
        """Cases share a diagram if they put the same events into the same states, and give the same ones numbers."""
        groups: dict[object, list[int]] = {}
        for case in cases:
            shapes = {name: _shape(name, value) for name, value in self._logic_of(case).items()}
            groups.setdefault(case if None in shapes.values() else frozenset(shapes.items()), []).append(case)
        return list(groups.values())

    def _solve(self, group: list[int], method: Method, limits: Limits) -> list[int]:
        """Compile the model anew for one case, or for a group. Returns those that need a diagram of their own."""
        is_alone = len(group) == 1
        try:
            changed = what_if(self._model, self._known(group[0]) if is_alone else self._logic_of(group[0]))
            targets = plan(changed, self._tops)
            changes = {group[0]: Changes()} if is_alone else self._on_top_of(targets, group)
            replay = self._replay({} if is_alone else changes)
            found = answer_plan(targets, method, [replay], limits)
        except ModelError as error:
            if is_alone:
                self._fail(group[0], error.problems)
            return [] if is_alone else group
        self._make_room_for(found)
        replayed = [case for case in changes if case not in replay.refused]
        self._take(replayed, found)
        self._report(replay)
        done = set(replayed) - set(self._too_wide(found, method))
        known = self._plan.model.warnings
        caveats: list[Problem] = [x for x in targets.model.warnings if isinstance(x, Caveat) and x not in known]
        caveats += [x for x in found.warnings if isinstance(x, Caveat) and x not in self._outcome.warnings]
        of_the_base = caveats_of_order(self._model)
        caveats += [x for x in caveats_of_order(changed) if x not in of_the_base]
        errors = [x.message for x in found.errors if x not in self._outcome.errors]
        for case in done:
            self._warn(case, caveats)
            self._errors += map(self._cases[case].problem, errors)
        return sorted(set(group) - done)

    def _on_top_of(self, targets: Plan, group: list[int]) -> dict[int, Changes]:
        """The cases that change only values, now that the logic which they share has been changed."""
        names = Names(replace(targets.model, unplanned=self._model), targets.deciding)
        return {case: own for case in group if (own := names.changes(self._known(case))).values_only}

    def _take(self, cases: list[int], found: ModelAnswers) -> None:
        figures, reasons = _figures_of(found), _reasons(found)
        again, first = ([case for case in cases if (case in self._bounded) == known] for known in (True, False))
        self._bounded.update(cases)
        for key, own in self._figures().items():
            own.stopped = {case: why for case, why in own.stopped.items() if case not in cases}
            if key in figures:
                own.is_probability &= figures[key].is_probability
                own.narrow(again, figures[key].values[:, :, again])
                own.put(first, figures[key].values[:, :, first], ROUNDING)
                own.stopped |= {case: why for case in cases if (why := figures[key].stopped.get(case, reasons[key]))}
            elif key in reasons:  # it has an error
                own.fail(cases)
            else:  # under these cases, no path leads to it
                own.put(cases, _zero(own.base)[:, :, None])

    def _make_room_for(self, found: ModelAnswers) -> None:
        """A sequence or an end state that only a case reaches is 0 in the base."""
        outcome, figures, question = self._outcome, _figures_of(found), self._question
        known = {*(_key(result) for result, _ in outcome.rows), *map(_key, outcome.sums)}

        def nothing(heading: Heading) -> CaseFigures:
            zero = CaseFigures.unchanged(_zero(figures[_key(heading)].base), len(self._cases))
            zero.fail(sorted(self._failed))
            return zero

        for result, _ in found.rows:
            if _key(result) in figures.keys() - known:
                zero = nothing(result)
                probability, frequency = (None if np.isnan(x) else 0.0 for x in zero.base[:, 0])
                heading = {name: getattr(result, name) for name in Heading.__dataclass_fields__}
                base = Result(**heading, probability=probability, frequency=frequency, exact=True)
                outcome.rows.append(Row(base, (question.answer(zero, base),)))
        for sum_heading, own in found.sums.items():
            if _key(sum_heading) in figures.keys() - known:
                zero = nothing(sum_heading)
                enclosure = replace(own.enclosure, lower=zero.base[:, 0], upper=zero.base[:, 0], stopped=None)
                outcome.sums[sum_heading] = Contribution(enclosure, (zero,))

    def _figures(self) -> dict[object, CaseFigures]:
        return _figures_of(self._outcome)

    def _fail(self, case: int, problems: list[Problem]) -> None:
        self._failed.add(case)
        self._errors += [self._cases[case].problem(problem.message) for problem in problems]
        for own in self._figures().values():
            own.fail([case])

    def _warn(self, case: int, problems: Sequence[Problem]) -> None:
        self.warnings += [self._cases[case].problem(x.message, type(x)) for x in problems]


def _shape(name: str, value: Setting) -> str | None:
    """What a setting does to the logic, whatever its number. None where it matters in which order it is applied."""
    if is_pattern(name) or not isinstance(value, str | int | float) or str(value).lstrip().startswith("*"):
        return None
    return word if (word := str(value).strip().lower()) in STATES else "number"


def _key(heading: Heading) -> object:
    return heading.kind, heading.name, heading.event_tree, heading.initiating_event, heading.alignment, heading.phase


def _reasons(outcome: ModelAnswers) -> dict[object, str | None]:
    """The limit that stopped each target and sum, or None."""
    reasons = {_key(result): result.stopped for result, _ in outcome.rows}
    return reasons | {_key(heading): own.enclosure.stopped for heading, own in outcome.sums.items()}


def _figures_of(outcome: ModelAnswers) -> dict[object, CaseFigures]:
    """The figures of each target and sum that has no error. They are changed in place."""
    found = {_key(result): answer.figures for result, (answer,) in outcome.rows if answer is not None}
    for heading, own in outcome.sums.items():
        if own.error is None and isinstance(own.measurements[0], CaseFigures):
            found[_key(heading)] = own.measurements[0]
    return found


def _zero(base: Floats) -> Floats:
    """An exact base of 0, defined where `base` is."""
    return np.where(np.isnan(base[:, :1]), nan, 0.0)
