"""What the solving commands have in common: run a batch, write what it found, and choose the exit status."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from bddfta.analysis.questions import AnyQuestion
from bddfta.api.requests import request_of
from bddfta.cli import BAD_INPUT, DISAGREEMENT, DONE, INTERRUPTED, STOPPED
from bddfta.cli.options import FORMATS, Shared
from bddfta.cli.output import check_output, chosen_format, complain, emit, has_colour, text_chunks
from bddfta.cli.streams import is_terminal
from bddfta.cli.watching import Watch, backstop, catching_interrupts, lateness
from bddfta.cli.workers import workers_for
from bddfta.errors import Error
from bddfta.formats import files
from bddfta.formats.loading import bundles
from bddfta.limits import is_stop_asked
from bddfta.reading_limits import within_limits
from bddfta.report.flat import flat_rows
from bddfta.report.records import Run
from bddfta.run.batch import Batch, Request
from bddfta.run.neighbours import among_neighbours
from bddfta.run.reading import ModelSource, Reading, read
from bddfta.run.rows import Row

Writer = Callable[[Run], Iterable[bytes]]

_SUMS = ("end-state", "total")


def sources_of(shared: Shared) -> list[ModelSource]:
    """The models that the arguments name. The output is checked first, so that no work is done in vain."""
    chosen_format(shared, FORMATS)

    def gather() -> list[ModelSource]:
        check_output(shared, shared.input_files)
        if "-" in shared.data:
            files.piped()  # now, so that it travels to the workers with the models
        return list(bundles(shared.models, shared.each))

    return within_limits(shared.limits(), "the files", gather)


def run_command(
    command: str, shared: Shared, *questions: AnyQuestion, options: dict[str, Any], writer: Writer | None = None
) -> int:
    """`options` are the command's own that affect its numbers."""

    def write(run: Run) -> None:
        if writer is None:
            write_results(run, shared)
        else:
            _write_with(writer, run, shared)

    return run_request(command, shared, request_of(shared, questions), options, write)


def _write_with(writer: Writer, run: Run, shared: Shared) -> None:
    made: list[bytes] = []

    def make() -> list[bytes]:
        made.extend(writer(run))
        return made

    def what_there_is() -> Iterable[bytes]:
        if made:
            return made
        findings = replace(run.findings, rows=[Row(row.result, ()) for row in run.rows])
        return _formatted(Run("quantify", run.options, findings), "table", shared)

    emit(make, shared, run.findings.inputs, what_there_is)


def run_request(
    command: str, shared: Shared, request: Request, options: dict[str, Any], write: Callable[[Run], None]
) -> int:
    request, limits = replace(request, keeps_values=chosen_format(shared, FORMATS) == "json"), shared.limits()
    with backstop(limits, "the files were read"):
        sources = sources_of(shared)
        request = among_neighbours(request, sources, limits) if shared.scheduler else request
        # The workers of a cluster need not see the files.
        given: list[ModelSource | Reading] = [read(x, request, limits) if shared.scheduler else x for x in sources]
    watch = Watch(len(sources), is_terminal(sys.stderr) and not shared.quiet, shared.verbose)
    limits = replace(limits, show=watch.show)
    batch = Batch(given, request, limits)

    def conclude() -> int:
        findings = batch.findings()
        recorded = shared.recorded(findings.mission_times) | options
        return _concluded(Run(command, recorded, findings, lateness(limits, shared.time_limit)), shared, write)

    with catching_interrupts():
        # A long listing keeps its diagrams until it is written, so they should be made in this process.
        streams = options.get("limit") == "all" or any(getattr(x, "streams", False) for x in request.questions)
        with (
            workers_for([] if streams else sources, shared, limits) as workers,
            watch.over(limits, lambda: batch.finished, conclude),
        ):
            batch.take_turns(*workers)
        return conclude()


def write_results(run: Run, shared: Shared) -> None:
    format = chosen_format(shared, FORMATS)
    as_text = partial(_formatted, run, "csv" if format == "xlsx" else format, shared)
    emit(partial(_formatted, run, format, shared), shared, run.findings.inputs, as_text)


def _formatted(run: Run, format: str, shared: Shared) -> Iterable[bytes]:
    if format == "json":
        from bddfta.report.json_format import json_chunks

        return json_chunks(run)
    if format == "csv":
        from bddfta.report.csv_format import csv_chunks

        return csv_chunks(flat_rows(run))
    if format == "xlsx":
        from bddfta.report.json_format import head, tail
        from bddfta.report.workbook_format import workbook_bytes

        about = head(run.command, run.findings.inputs) | {"options": run.options}
        return [workbook_bytes(flat_rows(run), lambda: about | tail(run))]
    from bddfta.report.tables import table_lines

    return text_chunks(table_lines(run, has_colour(shared)), shared)


def _concluded(run: Run, shared: Shared, write: Callable[[Run], None]) -> int:
    findings = run.findings
    errors: list[Any] = [*findings.errors, *findings.failures]
    errors += [f"cannot solve '{x.name}': {x.error}" for x, _ in findings.rows if x.error and x.kind in _SUMS]
    if not shared.quiet:
        complain("warning", findings.warnings, shared.verbose)
    try:
        # JSON can say that every target failed. A model that could not be read leaves an old output alone.
        is_json = chosen_format(shared, FORMATS) == "json" and run.command != "report"
        if run.rows or not (errors or findings.stopped) or (is_json and not findings.errors):
            write(run)
    except Error as error:
        errors.append(str(error))
    complain("error", errors)
    stopped = [f"'{x.name}': {x.stopped}" for x, _ in run.rows if x.stopped and x.kind not in _SUMS]
    stopped = stopped or [f"'{x.name}': {x.stopped}" for x, _ in run.rows if x.stopped and not errors]
    if run.command == "cases" and not stopped:
        cases = {name: why for _, (x,) in run.rows if x is not None for name, why in x.stopped.items()}
        stopped = [f"case '{name}': {why}" for name, why in cases.items()]
    stopped += [*filter(None, [findings.stopped]), *run.cut_short]
    complain("stopped", stopped, shared.verbose)
    verdicts = [x.agree for _, (x,) in run.rows if x is not None] if run.command == "crosscheck" else []
    if is_stop_asked():
        return INTERRUPTED
    if False in verdicts:
        return DISAGREEMENT
    return BAD_INPUT if errors else STOPPED if stopped or None in verdicts else DONE
