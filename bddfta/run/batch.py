"""Many models in one run: in turn or on an executor, within one time limit, with the same results either way."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil, inf
from typing import TYPE_CHECKING

from bddfta.analysis.questions import AnyQuestion
from bddfta.compile.method import Method
from bddfta.errors import LimitError, Location, ModelError, Problem, suggestion
from bddfta.formats.loading import Bundle
from bddfta.limits import Limits, why_stopped
from bddfta.model.caveats import said_once
from bddfta.model.review import caveats
from bddfta.run.neighbours import among_neighbours
from bddfta.run.options import ModelOptions
from bddfta.run.reading import (
    ModelSource,
    Reading,
    foreign_to_all,
    read,
    unknown_in_cases,
    unknown_keys,
    unknown_to_all,
)
from bddfta.run.rows import (
    ModelAnswers,
    Row,
    across_models,
    answer_plan,
    conditional,
    gathered,
    unanswered,
    warnings_of,
)
from bddfta.run.values import agreed, point_values
from bddfta.targets.case import Case
from bddfta.targets.plan import Plan, plan

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from bddfta.run.cases import CaseRun

_MAX_NAMES_FOR_SUGGESTIONS = 5000
_POLL_SECONDS = 0.2
_SECONDS_TO_WARM_UP = 1.0
_SECONDS_TO_NAME_TARGETS = 0.3  # of the models that a stopped run has not heard of
_BYTES_PER_DEFINITION = 100  # roughly, in a file


@dataclass(frozen=True)
class Request(ModelOptions):
    """What is asked of every model."""

    tops: tuple[str, ...] = ()
    method: Method = field(default_factory=Method)
    questions: tuple[AnyQuestion, ...] = ()
    keeps_values: bool = False
    cases: tuple[Case, ...] = ()  # if there are any, the only question is theirs


def size_of(source: ModelSource | Reading) -> int:
    """The bytes of a model's files, or about as many: all that is known of its hardness before it is tried."""
    if isinstance(source, Bundle):
        return source.size
    model = source.model if isinstance(source, Reading) else source
    return 0 if model is None else _BYTES_PER_DEFINITION * (len(model.gates) + len(model.basic_events))


@dataclass
class Turn:
    """One model's turn. While it lasts, the targets may be known without an outcome."""

    reading: Reading
    outcome: ModelAnswers | None = None
    targets: Plan | None = None
    cases: "CaseRun | None" = None
    unread: LimitError | None = None  # the limit that stopped the reading


def _planned(source: ModelSource | Reading, request: Request, limits: Limits) -> Turn:
    try:
        reading = source if isinstance(source, Reading) else read(source, request, limits)
    except LimitError as error:
        return Turn(Reading(), unread=error.detached())
    model, done = reading.model, Turn(replace(reading, model=None, unknown=dict(reading.unknown)))
    if model is None:
        return done
    try:
        targets = plan(model, request.tops)
        done.reading.warnings = [*targets.model.warnings, *caveats(model)]
        for top in (x for x in request.tops if x not in targets.found):
            sequences = [name for tree in model.event_trees.values() for name in (tree.name, *tree.sequences)]
            hint = suggestion(top, [*sequences, *model.end_states, *model.gates][:_MAX_NAMES_FOR_SUGGESTIONS])
            done.reading.unknown["top", top] = Problem(f"there is no gate, sequence or end state '{top}'{hint}")
        if not targets.targets and not request.tops:
            where = next(map(Location, model.inputs), None)
            raise ModelError(f"the model '{model.name}' has no gate or sequence to solve", where)
        done.reading.values = point_values(targets.model) if request.keeps_values else {}
        if request.cases:
            from bddfta.run.cases import CaseRun

            done.cases = CaseRun(model, targets, request.tops, request.cases)
            done.reading.unknown_in_cases = list(done.cases.unknown)
            done.reading.names = [*targets.model.names()] if done.reading.unknown_in_cases else []
        done.targets = targets
    except ModelError as error:
        done.reading.errors = error.problems
    return done


def _take_turn(
    source: ModelSource | Reading,
    request: Request,
    limits: Limits,
    share: float,
    begun: Callable[[Turn], None],
    alone: bool = False,
) -> Turn:
    """The model gets a `share` of the time that is left once it is read.

    One that is `alone` in its run is not solved if it lacks a name to set, since no other can have it.
    """
    done = _planned(source, request, limits)
    if done.targets is None:
        return done
    if alone and (done.reading.unknown_in_cases or any(option != "top" for option, _ in done.reading.unknown)):
        return Turn(done.reading)
    begun(done)
    limits = limits if share == 1 else limits.share(share)
    model = done.targets.model
    limits.show(f"{model.name}: {len(model.gates):,} gates, {len(model.basic_events):,} basic events")
    try:
        if done.cases is not None:
            outcome = done.cases.answer(request.method, limits)
            return Turn(replace(done.reading, warnings=done.reading.warnings + done.cases.warnings), outcome)
        return Turn(done.reading, answer_plan(done.targets, request.method, request.questions, limits))
    except ModelError as error:
        return Turn(replace(done.reading, errors=error.problems))


def _take_turn_elsewhere(
    source: ModelSource | Reading, request: Request, limits: Limits, share: float, end: float
) -> Turn:
    """The clocks of two machines share only the time of day, so that is how the `end` of the run is given."""
    deadline = time.monotonic() + end - time.time()
    return _take_turn(source, request, replace(limits, deadline=deadline), share, lambda _: None)


@dataclass
class BatchAnswers:
    """All that a run found. `errors` are of models, and `failures` of single targets.

    `stopped` says why some models were not even read.
    """

    rows: list[Row]
    errors: list[Problem]
    failures: list[Problem]
    warnings: list[Problem]
    inputs: dict[str, str]
    mission_times: list[float]
    stopped: str | None = None
    nodes: int = 0
    values: dict[str, float] = field(default_factory=dict)  # of the basic events, if the request keeps them
    unknown_tops: dict[str, Problem] = field(default_factory=dict)  # these are among the errors too


class Batch:
    """A run over some models. `findings` may be asked for at any time, from any thread."""

    def __init__(self, sources: Sequence[ModelSource | Reading], request: Request, limits: Limits) -> None:
        self._sources, self._request, self._limits = sources, request, limits
        self._done: dict[int, Turn] = {}
        self._unread: dict[int, LimitError] = {}
        self._warnings: list[Problem] = []
        self.finished = 0

    def run(self, executor: "Executor | None" = None, workers: int = 1, limits_there: Limits | None = None) -> None:
        """Take the turns, and then raise the limit that stopped the reading of a model, if any did."""
        self.take_turns(executor, workers, limits_there)
        if self._unread:
            raise self._unread[min(self._unread)]

    def take_turns(
        self, executor: "Executor | None" = None, workers: int = 1, limits_there: Limits | None = None
    ) -> None:
        """Every model has one turn; then those that a limit stopped share all the time that is left, and the memory.

        A turn is an even share of the time that is left. Small models go first, and pass on what they do not use.
        """
        unread = [x for x in self._sources if not isinstance(x, Reading)]
        self._request = among_neighbours(self._request, unread, self._limits)
        everyone = sorted(range(len(self._sources)), key=lambda index: size_of(self._sources[index]))
        if executor is None:
            self._here(everyone)
        else:
            self._elsewhere(everyone, executor, workers, limits_there or Limits(memory=self._limits.memory))
        had_less = len(everyone) > 1 and (self._limits.deadline < inf or limits_there is not None)
        outcomes = {index: turn.outcome for index, turn in self._done.items()}
        stopped = {index for index, outcome in outcomes.items() if had_less and outcome and outcome.stopped}
        self._here([index for index in everyone if index in stopped or index not in outcomes])
        self._ask_again_to_add_up([index for index in everyone if index in self._done])

    def _ask_again_to_add_up(self, indices: Sequence[int]) -> None:
        """Only now is it known whether the answers of the models fit together, as curves do if they have one end."""
        sums = {x: outcome.sums for x in indices if (outcome := self._done[x].outcome) is not None and outcome.sums}
        questions = across_models(list(sums.values()), self._request.questions)
        if questions is not None:
            self._request = replace(self._request, questions=questions)
            self._here(list(sums))

    def _here(self, indices: Sequence[int]) -> None:
        for turn, index in enumerate(indices):
            if index in self._unread or (index in self._done and not self._limits.seconds_left):
                continue
            keep, share = partial(self._keep, index), self._share(turn, len(indices), 1)
            done = _take_turn(self._sources[index], self._request, self._limits, share, keep, len(self._sources) == 1)
            if done.unread is not None and index not in self._done:
                self._unread[index] = done.unread
            keep(done)

    def _share(self, turn: int, turns: int, workers: int) -> float:
        """An even share of what is left. A worker's first model also pays for loading the solver."""
        even = 1 / ceil((turns - turn) / workers)
        if turn >= workers or not self._limits.seconds_left:
            return even
        return max(even, min(0.5, _SECONDS_TO_WARM_UP / self._limits.seconds_left))

    def _elsewhere(self, indices: Sequence[int], executor: "Executor", workers: int, limits: Limits) -> None:
        from concurrent.futures import FIRST_COMPLETED, wait

        if self._limits.deadline == inf:  # no turns are needed, and the run ends soonest if the largest start first
            indices = indices[::-1]
        end, futures = time.time() + self._limits.seconds_left, {}
        for turn, index in enumerate(indices):
            share = self._share(turn, len(indices), workers)
            future = executor.submit(_take_turn_elsewhere, self._sources[index], self._request, limits, share, end)
            futures[future] = index
        while futures:
            for future in wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done:
                index = futures.pop(future)
                try:
                    self._keep(index, future.result())
                except Exception as error:  # each executor has its own for a lost worker
                    self._warnings.append(Problem(f"a worker failed ({error!r}), so its model is solved here"))

    def _keep(self, index: int, done: Turn) -> None:
        if done.unread is not None:
            return  # after a worker, the model is tried here, with all the memory
        earlier = self._done.get(index)
        if earlier is None or earlier.outcome is None or (done.outcome and done.outcome.worth >= earlier.outcome.worth):
            self._done[index] = done
        self.finished = len(self._done) - (done.targets is not None)

    def _turns(self) -> list[Turn]:
        """A worker that is still busy has told nothing, but a small model is soon read again, to name its targets."""
        known = self._done.copy()
        unheard = [index for index in range(len(self._sources)) if index not in known and index not in self._unread]
        until = time.monotonic() + _SECONDS_TO_NAME_TARGETS

        def read_again() -> None:
            for index in sorted(unheard, key=lambda index: size_of(self._sources[index])):
                if time.monotonic() < until:
                    turn = _planned(self._sources[index], self._request, self._limits)
                    if turn.unread is None:
                        known[index] = turn

        if unheard:  # on a thread that can be left behind, since a small file may include a huge one
            thread = threading.Thread(target=read_again, daemon=True)
            thread.start()
            thread.join(_SECONDS_TO_NAME_TARGETS)
        return [turn for _, turn in sorted(known.copy().items())]

    def _why_unread(self, count: int) -> str:
        if len(unread := self._unread.copy()) == count:
            more = f"; {count} of the {len(self._sources)} models were not read" if count > 1 else ""
            return f"{unread[min(unread)]}{more}"
        models = f"{count} of the {len(self._sources)} models were" if len(self._sources) > 1 else "the model was"
        return f"{why_stopped()} before {models} read"

    def findings(self) -> BatchAnswers:
        request, reason, done = self._request, why_stopped(), self._turns()
        readings = [each.reading for each in done]
        outcomes = [unanswered(x.targets, request.questions, reason) if x.targets else x.outcome for x in done]
        errors = [error for reading in readings for error in reading.errors]
        stopped = lacking = None
        unknown = dict(zip(unknown_keys(readings), unknown_to_all(readings), strict=True))
        if (waiting := len(self._sources) - len(done)) > 0:
            stopped = lacking = self._why_unread(waiting)
        elif errors:
            lacking = "a model could not be read, so this sum may be incomplete"
        else:
            in_cases = unknown_in_cases(readings, request.cases)
            errors += [*unknown.values(), *in_cases]
            if in_cases or any(option != "top" for option, _ in unknown):
                outcomes = []  # they answer another question than the user's
        found, refusals = conditional([outcome for outcome in outcomes if outcome])
        if refusals:
            errors, lacking = errors + refusals, lacking or "some models are left out, so this sum is incomplete"
        own_warnings = [*self._warnings, *warnings_of(found), *foreign_to_all(readings)]
        own_warnings += [warning for case in request.cases for warning in case.warnings]
        return BatchAnswers(
            gathered(found, request.questions, lacking),
            list(dict.fromkeys(errors)),
            list(dict.fromkeys(error for outcome in found for error in outcome.errors)),
            said_once([*(x for reading in readings for x in reading.warnings), *own_warnings]),
            {path: digest for reading in readings for path, digest in reading.inputs.items()},
            sorted({x.mission_time for x in readings if x.mission_time is not None}),
            stopped,
            sum(outcome.nodes for outcome in outcomes if outcome),
            agreed(reading.values for reading in readings),
            {str(name): x for (option, name), x in unknown.items() if option == "top"},
        )
