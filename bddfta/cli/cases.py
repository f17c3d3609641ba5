"""The command that compares cases with the base."""

from dataclasses import replace
from functools import partial

from bddfta.api.cases import gathered_cases, request_with
from bddfta.cli.options import FORMATS, PLOTS, Shared
from bddfta.cli.output import check_output, chosen_format, emit
from bddfta.cli.running import run_request, write_results
from bddfta.cli.watching import read_first
from bddfta.errors import Location, ModelError
from bddfta.report.files import is_same_path
from bddfta.report.records import Run
from bddfta.targets.case import Case


def run_cases(
    shared: Shared, files: tuple[str, ...], vary: tuple[str, ...], hours: float | None, plot: str | None
) -> int:
    format = chosen_format(shared, (*FORMATS, *PLOTS))
    pictures = [replace(shared, format=format)] if format in PLOTS else []
    if plot is not None:
        from bddfta.report.case_plot import plot_format

        if is_same_path(plot, shared.output or ""):
            raise ModelError("the plot and the output have one name", Location(plot))
        pictures.append(replace(shared, output=plot, format=plot_format(plot)))
    cases, inputs = read_first(shared.limits(), "the cases", partial(gathered_cases, files, vary, hours))
    for each in [shared, *pictures]:
        read_first(shared.limits(), "the files", partial(check_output, each, partial(shared.input_files, *files)))

    def write(run: Run) -> None:
        run.findings.inputs |= inputs
        writings = [] if format in PLOTS else [partial(write_results, run, shared)]
        for each in pictures:
            picture = partial(_picture, run, cases, str(each.format))
            # If it cannot be written and is the only output, a table takes its place.
            table = partial(_table, run, each.output == shared.output)
            writings.append(partial(emit, picture, each, run.findings.inputs, table))
        problems = []
        for writing in writings:  # one that fails does not keep the other from being written
            try:
                writing()
            except ModelError as error:
                problems += error.problems
        if problems:
            raise ModelError(problems)

    options = {"cases": files, "vary": vary, "hours": hours}
    return run_request("cases", shared, request_with(shared, cases), options, write)


def _picture(run: Run, cases: tuple[Case, ...], format: str) -> list[bytes]:
    from bddfta.report.case_plot import case_plot

    return [case_plot(cases, [(result, answer) for result, (answer,) in run.rows], format)]


def _table(run: Run, is_needed: bool) -> list[bytes]:
    from bddfta.report.tables import table_lines

    return [f"{line}\n".encode(errors="backslashreplace") for line in table_lines(run)] if is_needed else []
