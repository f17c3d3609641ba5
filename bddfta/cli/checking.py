"""What `crosscheck` adds to a run: the files of `--against`, and a word on their lists that meet no target."""

from dataclasses import replace
from functools import partial
from typing import Any

from bddfta.api.requests import request_of
from bddfta.cli.options import Shared
from bddfta.cli.output import check_output, complain
from bddfta.cli.running import run_request, sources_of, write_results
from bddfta.cli.watching import read_first
from bddfta.crosscheck.against import Against, title
from bddfta.crosscheck.checks import CrosscheckQuestion
from bddfta.errors import ModelError, Problem
from bddfta.report.records import Run
from bddfta.run.reading import read
from bddfta.targets.plan import plan


def run_crosscheck(shared: Shared, against: tuple[str, ...], **options: Any) -> int:
    lists = read_first(shared.limits(), "the files", partial(_lists, shared, against)) if against else None
    question = CrosscheckQuestion(**options, against=lists)

    def write(run: Run) -> None:
        if lists is not None:
            run.findings.inputs.update(lists.inputs)
            results = [result for result, _ in run.rows]
            unmatched = lists.unmatched(results)
            if results and len(unmatched) == len(lists.lists):
                raise lists.nothing_matches(results)
            unchecked = [
                Problem(f"the list of '{title(x)}' meets no target, so it is not checked", x.where) for x in unmatched
            ]
            if not shared.quiet:
                complain("warning", [*lists.warnings, *([] if shared.tops else unchecked)], shared.verbose)
        write_results(run, shared)

    # An option that is not given is not recorded, so that the results of a plain cross-check stay as they were.
    recorded = {key: value for key, value in options.items() if value is not False}
    recorded |= {"against": list(against)} if against else {}
    return run_request("crosscheck", shared, request_of(shared, (question,)), recorded, write)


def _lists(shared: Shared, paths: tuple[str, ...]) -> Against:
    """Some files number their events, or name groups, so the models are read for them first."""
    check_output(shared, lambda: paths)
    readings = [read(source, shared) for source in sources_of(shared)]
    models = [reading.model for reading in readings if reading.model is not None]
    if not models:
        raise ModelError([error for reading in readings for error in reading.errors])
    lists = Against.read(paths, models)
    if untitled := next((x for x in lists.lists if not x.name), None):
        headings = [x.heading for model in models for x in plan(model, shared.tops).targets if x.listed]
        names = list(dict.fromkeys(x.origin for x in headings)) or list(shared.tops)
        if len(names) != 1:
            raise ModelError("this list does not say which target it is for: name one with --top", untitled.where)
        lists = replace(lists, lists=[replace(x, name=x.name or names[0]) for x in lists.lists])
    return lists
