"""What changed between two versions of a model, or between a stored result and today's."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any, TypeAlias

from bddfta.api.models import Solvable, as_models
from bddfta.api.requests import request_of
from bddfta.compile.method import Need
from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.gathering import PathLike
from bddfta.formats.loading import bundles
from bddfta.limits import Limits
from bddfta.model.caveats import Caveat, said_once, warn_of
from bddfta.reading_limits import within_limits
from bddfta.run.batch import Batch
from bddfta.run.differences import Difference, Entry, Side, differences, key_of, result_of
from bddfta.run.named import ByName
from bddfta.run.neighbours import among_neighbours
from bddfta.run.options import ModelOptions, Options
from bddfta.run.reading import ModelSource, read
from bddfta.run.solution import KeepParts, Solution, kept_parts, solution
from bddfta.run.stored import Stored, stored_at
from bddfta.run.values import agreed, point_values
from bddfta.targets.names import some
from bddfta.targets.patterns import matching
from bddfta.targets.settings import Setting

if TYPE_CHECKING:
    from concurrent.futures import Executor

Version: TypeAlias = PathLike | Solvable | Solution | Iterable[PathLike] | Iterable[Solvable] | Iterable[Solution]

_SHARES_OF_THE_TIME = 0.4, 2 / 3  # for each side, of what is left: so a fifth remains to explain


class Differences(ByName[Difference]):
    """The targets of two versions, those that moved most first. `failed` has those whose change is too large."""

    def __init__(self, found: Iterable[Difference] = (), fail_above: float | None = None) -> None:
        super().__init__(found)
        self.failed = [] if fail_above is None else [x for x in self if x.is_above(fail_above)]
        self.undecided = [] if fail_above is None else [x for x in self if x.is_above(fail_above) is None]

    def to_records(self) -> list[dict[str, Any]]:
        return [each.to_record() for each in self]


@dataclass
class Compared:
    """All that a comparison found. `failures` are of single targets, which it leaves out."""

    differences: Differences = field(default_factory=Differences)
    inputs: tuple[dict[str, str], dict[str, str]] = field(default_factory=lambda: ({}, {}))
    mission_times: list[float] = field(default_factory=list)
    failures: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)


def diff(
    old: Version,
    new: Version,
    *,
    tops: str | Iterable[str] = (),
    top: str | None = None,
    fail_above: float | None = None,
    limit: int | None = 20,
    each: bool = False,
    settings: Mapping[str, Setting] | None = None,
    mission_time: float | None = None,
    data: PathLike | Iterable[PathLike] = (),
    rules: PathLike | Iterable[PathLike] = (),
    values: PathLike | Iterable[PathLike] = (),
    change_set: str | Iterable[str] = (),
    break_loops: bool = False,
    given: str | Iterable[str] = (),
    order: str | None = None,
    engine: str = "numba",
    tolerance: float | None = None,
    time_limit: float | None = None,
    memory_limit: int | str | None = None,
    jobs: int | None = None,
) -> Differences:
    """What moved between two versions, and why. Each is a stored JSON result, a model's path, a model, or solutions.

    The options apply to each side that has yet to be solved. Each difference lists up to `limit` events and cut sets.
    Those whose relative change is above `fail_above` are in `Differences.failed`.
    """
    options = Options.among(locals())
    options = replace(options, tops=(*options.tops, *([] if top is None else [top])))
    found = compared(old, new, options, options.limits(), fail_above, limit)
    if found.failures:
        raise ModelError(found.failures)
    warn_of(found.warnings, stacklevel=2)
    return found.differences


def compared(
    old: Version,
    new: Version,
    options: Options,
    limits: Limits,
    fail_above: float | None,
    limit: int | None,
    executor: "Executor | None" = None,
) -> Compared:
    if not (fail_above is None or 0 <= fail_above < inf) or not (limit is None or limit >= 0):
        raise ModelError("fail_above and limit must be finite, and not negative")
    given = [within_limits(limits, "the files", partial(_opened, version)) for version in (old, new)]
    stored = [x for x in given if isinstance(x, Stored)]
    asked = options.tops
    # A model is solved for the targets that the stored side has.
    options = replace(options, tops=asked or next((tuple(x.options["tops"]) for x in stored), ()))
    options = replace(options, each=options.each or any(x.options.get("each") for x in stored))
    found = Compared()
    versions = [
        within_limits(limits, "the files", partial(_Version, each, options, found, inputs))
        for each, inputs in zip(given, found.inputs, strict=True)
    ]
    for version, share in zip(versions, _SHARES_OF_THE_TIME, strict=True):
        version.solve(options.tops if version.sources else asked, limits.share(share), executor)
    if unknown := [problem for top, problem in versions[1].unknown.items() if top in versions[0].unknown]:
        raise ModelError(unknown)
    for version, other in (versions, versions[::-1]):
        version.add_gates_of(other, limits.share(_SHARES_OF_THE_TIME[0]), executor)
    recorded = [x.options if isinstance(x, Stored) else options.recorded(found.mission_times) for x in given]
    for each in stored:
        found.warnings += _caveats(each, *recorded)
    found.differences = Differences(differences(versions[0].side, versions[1].side, limit, limits), fail_above)
    if any(x.status == "changed" for x in found.differences):
        files = [x.inputs if isinstance(x, Stored) else own for x, own in zip(given, found.inputs, strict=True)]
        found.warnings += [_unexplained(each, *files) for each in stored if not each.explains]
    found.warnings = said_once(found.warnings)
    return found


def _opened(version: Version) -> Stored | list[Any]:
    """A stored file, or else a list of paths, models or solutions."""
    items = list(version) if isinstance(version, Iterable) and not isinstance(version, str | Solvable) else [version]
    if not items:
        raise ModelError("a side of the comparison is empty")
    is_one_path = len(items) == 1 and isinstance(items[0], str | os.PathLike)
    return (stored_at(os.fspath(items[0])) if is_one_path else None) or items  # type: ignore[arg-type]


class _Version:
    """One side, on its way to its results. `unknown` has the tops that it lacks."""

    def __init__(self, given: Stored | list[Any], options: Options, found: Compared, inputs: dict[str, str]) -> None:
        self._options, self._found, self._inputs = options, found, inputs
        self.sources: list[ModelSource] = []
        self.side = Side([])
        self.unknown: dict[str, Problem] = {}
        if isinstance(given, Stored):
            self.side = Side(list(given.results), given.values)
            inputs[given.source.path] = given.source.sha256
        elif all(isinstance(item, Solution) for item in given):
            self._add(given)
        elif all(isinstance(item, str | os.PathLike) for item in given):
            self.sources += bundles(given, options.each)
        else:
            self.sources += as_models(given)

    def solve(self, tops: tuple[str, ...], limits: Limits, executor: "Executor | None") -> None:
        if not self.sources:
            self._select(tops)
            return
        request = request_of(replace(self._options, tops=tops), (KeepParts(wanted=Need.BRACKET),))
        request = among_neighbours(request, self.sources, limits)
        # The workers of a cluster need not see the files.
        batch = Batch([read(x, request, limits) if executor else x for x in self.sources], request, limits)
        batch.run(executor, limits.threads)
        findings, found = batch.findings(), self._found
        self.unknown = findings.unknown_tops
        if errors := [error for error in findings.errors if error not in self.unknown.values()]:
            raise ModelError(errors)
        found.failures += findings.failures
        found.warnings += findings.warnings
        found.mission_times = sorted({*found.mission_times, *findings.mission_times})
        self._inputs |= findings.inputs
        self._add([solution(result, parts or [], limits.whole()) for result, (parts,) in findings.rows])

    def _add(self, solutions: list[Solution]) -> None:
        known = {key_of(result_of(entry)) for entry in self.side.entries}
        self.side.entries += [x for x in solutions if key_of(x) not in known]
        models = {part.context.model for entry in self.side.entries for part in _parts(entry)}
        self.side.values = agreed([point_values(model) for model in models])

    def _select(self, tops: tuple[str, ...]) -> None:
        """Of results that are there already, keep those that `tops` name."""
        names = {name for entry in self.side.entries for name in result_of(entry).names}
        chosen = {top: {top} if top in names else set(matching(top, names)) for top in tops}
        self.unknown = {top: Problem(f"neither side has a result '{top}'") for top in tops if not chosen[top]}
        wanted = {name for each in chosen.values() for name in each}
        self.side.entries = [entry for entry in self.side.entries if not tops or result_of(entry).names & wanted]

    def add_gates_of(self, other: "_Version", limits: Limits, executor: "Executor | None") -> None:
        """A gate that is a top on the other side may be here too, under a new top."""
        own = {result_of(entry).name for entry in self.side.entries}
        gates = {name for entry in self.side.entries for part in _parts(entry) for name in part.context.model.gates}
        theirs = (result_of(entry) for entry in other.side.entries)
        hidden = tuple(dict.fromkeys(x.name for x in theirs if x.kind == "gate" and x.name in gates - own))
        if hidden and self.sources:
            self.solve(hidden, limits, executor)


def _parts(entry: Entry) -> list[Any]:
    return kept_parts(entry) if isinstance(entry, Solution) else []


def _unexplained(stored: Stored, old_files: Mapping[str, str], new_files: Mapping[str, str]) -> Problem:
    changed = [path for path, digest in new_files.items() if digest not in old_files.values()]
    files = f"the files that differ are {some(changed)}" if changed else "no file differs"
    message = f"it holds neither the values of events nor cut sets, so it cannot tell why a result moved; {files}"
    return Problem(message, Location(stored.source.path))


def _comparable(option: object) -> object:
    """An option as JSON gives it back, and None if it is not given."""
    return (list(option) if isinstance(option, tuple) else option) or None


def _caveats(stored: Stored, old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Problem]:
    """What, besides the model, sets a stored side apart from the other."""
    where = Location(stored.source.path)
    found: list[Problem] = []
    if not stored.is_whole:
        found.append(Caveat("its run had errors, so it may lack some results", where))
    for key in ("set", *(x for x in ModelOptions().model_options() if x != "settings")):
        before, after = (_comparable(options.get(key)) for options in (old, new))
        if before != after:
            option = f"--{key.replace('_', '-')}"
            found.append(Caveat(f"the sides differ in {option}: {before or 'none'}, then {after or 'none'}"))
    return found
