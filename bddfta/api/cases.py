"""What if, many times over: each case beside the base."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from bddfta.analysis.cases import Outcomes
from bddfta.analysis.results import Result
from bddfta.api.models import Solvable, as_models
from bddfta.api.requests import request_of
from bddfta.errors import ModelError
from bddfta.formats.gathering import PathLike, matches
from bddfta.formats.text import read_source
from bddfta.model.caveats import warn_of
from bddfta.reading_limits import within_limits
from bddfta.report.files import write_atomically
from bddfta.run.batch import Batch, Request
from bddfta.run.cases import question_of
from bddfta.run.named import ByName
from bddfta.run.options import Options
from bddfta.targets.case import Case, distinct
from bddfta.targets.names import Setting, parse_setting

if TYPE_CHECKING:
    from concurrent.futures import Executor

GivenCases: TypeAlias = PathLike | Case | Iterable[PathLike | Case] | Mapping[str, Mapping[str, Setting]]
Varied: TypeAlias = str | Iterable[str] | Mapping[str, Iterable[Setting]]


@dataclass(frozen=True)
class CaseResult(Result):
    """The base result of a target, with its `cases`. Those are None if the base could not be found."""

    cases: Outcomes | None = None


class CaseResults(ByName[CaseResult]):
    """Every target in every case. A target is found by its place or its name."""

    def __init__(self, results: Iterable[CaseResult] = (), cases: tuple[Case, ...] = ()) -> None:
        super().__init__(results)
        self._cases = cases

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each target and case."""
        keys = ("model", "name", "kind", "event_tree", "initiating_event", "alignment", "phase")
        return [
            {key: getattr(result, key) for key in keys} | {"base": result.estimate} | record
            for result in self
            for record in (result.cases.to_records() if result.cases else ())
        ]

    def plot(self, path: PathLike) -> None:
        """Write the cases of the leading targets as a picture: SVG, PNG or PDF, as the name of the file says."""
        from bddfta.report.case_plot import case_plot, plot_format

        write_atomically(path, [case_plot(self._cases, [(x, x.cases) for x in self], plot_format(path))])


def cases(
    models: Solvable | Iterable[Solvable],
    cases: GivenCases = (),
    *,
    vary: Varied = (),
    hours: float | None = None,
    tops: str | Iterable[str] = (),
    top: str | None = None,
    executor: "Executor | None" = None,
    settings: Mapping[str, Setting] | None = None,
    mission_time: float | None = None,
    rules: PathLike | Iterable[PathLike] = (),
    given: str | Iterable[str] = (),
    order: str | None = None,
    engine: str = "numba",
    tolerance: float | None = None,
    time_limit: float | None = None,
    memory_limit: int | str | None = None,
    jobs: int | None = None,
) -> CaseResults:
    """Each target under each case, beside its base value. Only a case that changes the logic is compiled anew.

    `cases` is a file of them, some `Case`s, or a mapping from the name of each to its settings. `vary` adds a case for
    each value of a name: {"PUMP": [0.01, 0.1]}. `hours` is how long a case lasts that does not say so itself.
    """
    options = Options.among(locals())
    options = replace(options, tops=(*options.tops, *([] if top is None else [top])))
    limits = options.limits()
    chosen, _ = within_limits(limits, "the cases", partial(gathered_cases, cases, vary, hours))
    batch = Batch(as_models(models), request_with(options, chosen), limits)
    batch.run(executor, limits.threads)
    findings = batch.findings()
    if findings.errors or findings.failures:
        raise ModelError(findings.errors + findings.failures)
    warn_of(findings.warnings, stacklevel=2)
    return CaseResults((CaseResult(**vars(result), cases=answer) for result, (answer,) in findings.rows), chosen)


def request_with(options: Options, cases: tuple[Case, ...]) -> Request:
    return replace(request_of(options, (question_of(cases),)), cases=cases)


def gathered_cases(given: GivenCases, vary: Varied, hours: float | None) -> tuple[tuple[Case, ...], dict[str, str]]:
    """All the cases of a run, and the SHA-256 of each file that they came from."""
    found: list[Case] = []
    inputs: dict[str, str] = {}
    if isinstance(given, Mapping):
        given = [Case(str(name), settings) for name, settings in given.items()]
    for each in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if isinstance(each, Case):
            found.append(each)
            continue
        if not isinstance(each, str | os.PathLike):
            raise ModelError(f"{each!r} is not a case, or a file of cases")
        from bddfta.formats.data.cases import read_cases

        for source in map(read_source, matches(each)):
            found += read_cases(source)
            inputs[source.path] = source.sha256
    found += _varied(vary)
    return distinct(replace(x, hours=hours) if x.hours is None and hours is not None else x for x in found), inputs


def _varied(vary: Varied) -> Iterator[Case]:
    if isinstance(vary, Mapping):
        for name, values in vary.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ModelError(f"cannot vary '{name}': {values!r} is not a list of values")
            for value in (x.item() if hasattr(x, "item") else x for x in values):  # numpy's numbers print otherwise
                yield Case(f"{name}={str(value).lower()}", {name: _setting(name, value)})
        return
    for item in [vary] if isinstance(vary, str) else vary:
        name, _, texts = (part.strip() for part in str(item).rpartition("="))
        if not name:
            raise ModelError(f"cannot vary {item!r}: write NAME=V1,V2,...")
        for text in dict.fromkeys(map(str.strip, texts.split(","))):
            yield Case(f"{name}={text}", {name: _setting(name, text)})


def _setting(name: str, value: Setting) -> Setting:
    try:
        return parse_setting(value) if isinstance(value, str) else value
    except ModelError as error:
        raise ModelError(f"cannot vary '{name}': {error}") from None
