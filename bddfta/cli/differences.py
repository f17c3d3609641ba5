"""The command that compares two versions."""

from collections.abc import Iterable
from functools import partial

from bddfta.api.differences import Compared, compared
from bddfta.cli import BAD_INPUT, DISAGREEMENT, DONE, INTERRUPTED, STOPPED
from bddfta.cli.options import FORMATS, Shared
from bddfta.cli.output import check_output, chosen_format, complain, emit, has_colour, text_chunks
from bddfta.cli.watching import backstop, catching_interrupts
from bddfta.cli.workers import workers_for
from bddfta.errors import Error, Problem
from bddfta.limits import is_stop_asked
from bddfta.reading_limits import within_limits
from bddfta.report.difference_formats import difference_lines, difference_rows
from bddfta.report.json_format import head, problems, whole_json
from bddfta.report.records import Record

_SECONDS_TO_CONCLUDE = 3.0  # after the time limit: both sides must still be read, to name their targets


def run_diff(shared: Shared, fail_above: float | None, limit: int | None) -> int:
    format, limits = chosen_format(shared, FORMATS), shared.limits()
    with catching_interrupts():
        with workers_for([], shared, limits) as workers, backstop(limits, "both sides were read", _SECONDS_TO_CONCLUDE):
            within_limits(limits, "the files", partial(check_output, shared, shared.input_files))
            old, new = shared.models
            found = compared(old, new, shared, limits, fail_above, limit, workers.executor)
        if not shared.quiet:
            complain("warning", found.warnings, shared.verbose)
        options = shared.recorded(found.mission_times) | {"old": old, "new": new, "fail_above": fail_above}
        errors: list[Problem | str] = [*found.failures]
        formatted = partial(_formatted, found, options | {"limit": "all" if limit is None else limit}, shared)
        try:
            as_text = partial(formatted, "csv" if format == "xlsx" else format)
            emit(partial(formatted, format), shared, found.inputs[0] | found.inputs[1], as_text)
        except Error as error:
            errors.append(str(error))
        return _status(found, errors, fail_above, shared)


def _formatted(found: Compared, options: Record, shared: Shared, format: str) -> Iterable[bytes]:
    records = found.differences.to_records()
    before = head("diff", found.inputs[0] | found.inputs[1]) | {"options": options}
    after: Record = problems(found.failures, found.warnings) | {"stopped": []}
    if format == "json":
        return [whole_json(before, records, after)]
    if format == "csv":
        from bddfta.report.csv_format import csv_chunks

        return csv_chunks(difference_rows(records))
    if format == "xlsx":
        from bddfta.report.workbook_format import workbook_bytes

        return [workbook_bytes(difference_rows(records), lambda: before | after)]
    return text_chunks(difference_lines(records, has_colour(shared)), shared)


def _status(found: Compared, errors: list[Problem | str], fail_above: float | None, shared: Shared) -> int:
    differences = found.differences
    stopped = [f"'{x.origin}': {x.stopped}" for x in differences if x.stopped]
    doubt = f"the bounds do not tell whether it moved by more than {fail_above}"
    stopped += [f"'{x.origin}': {doubt}" for x in differences.undecided]
    complain("error", errors)
    complain("stopped", stopped, shared.verbose)
    complain("changed", [f"'{x.origin}' moved by more than {fail_above}" for x in differences.failed], shared.verbose)
    if is_stop_asked():
        return INTERRUPTED
    return DISAGREEMENT if differences.failed else BAD_INPUT if errors else STOPPED if stopped else DONE
