"""The commands that make a report and drawings."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath

from bddfta.api.requests import request_of
from bddfta.cli import BAD_INPUT, DONE, INTERRUPTED, STOPPED
from bddfta.cli.options import Shared
from bddfta.cli.output import complain, emit
from bddfta.cli.running import run_command, sources_of
from bddfta.cli.streams import is_terminal
from bddfta.cli.watching import catching_interrupts, read_first
from bddfta.errors import LimitError, Location, ModelError
from bddfta.formats.loading import Bundle, bundles
from bddfta.formats.text import Source
from bddfta.limits import Limits, is_stop_asked
from bddfta.model.model import Model
from bddfta.reading_limits import within_limits
from bddfta.report.drawing.drafting import SECONDS
from bddfta.report.drawing.drawing import FOREIGN, FORMATS, Drawing, format_of
from bddfta.report.drawing.request import drawn
from bddfta.report.records import Run
from bddfta.run.neighbours import among_neighbours
from bddfta.run.reading import read, unknown_to_all


def run_report(shared: Shared, title: str | None, unit: str | None, live: bool) -> int:
    from bddfta.report.html import gallery, questions
    from bddfta.report.html.heading import Presentation
    from bddfta.report.html.page import report_html

    extension = PurePath(shared.output or "").suffix.lower()
    if shared.format is None and extension in (*FOREIGN, *FORMATS):
        raise ModelError(f"a report is HTML, not {extension[1:].upper()}", Location(str(shared.output)))
    sources = read_first(shared.limits(), "the files", partial(bundles, shared.models, shared.each))

    def write(run: Run) -> list[bytes]:
        left = shared.limits().deadline - time.monotonic()
        limits = Limits.starting_now(min(left, gallery.SECONDS), shared.memory_limit, shared.jobs)
        models = partial(_read_again, sources, shared, run.findings.inputs)
        with _folder_for_matplotlib():
            return [
                report_html(run, models, request_of(shared).method, limits, Presentation(title, unit, live)).encode()
            ]

    with _kept_off_the_terminal(shared, sources, "report", "html") as own:
        return run_command("report", own, *questions.questions(live=live), options=questions.options(), writer=write)


def _read_again(sources: Sequence[Bundle], shared: Shared, digests: dict[str, str], name: str) -> Model:
    """A batch keeps no model, and only a few of them are drawn."""
    from bddfta.report.html.gallery import only

    request = among_neighbours(request_of(shared), sources)
    reading = read(only([x for x in sources if _name_of(x) == name]), request)
    if reading.model is None or not reading.inputs.items() <= digests.items():
        raise ModelError("its files have changed since they were solved")
    return reading.model


def _name_of(source: Bundle) -> str:
    return Source(source.paths[0], "", "").stem


@contextmanager
def _folder_for_matplotlib() -> Iterator[None]:
    """Without a home to write to, matplotlib makes a folder and removes it at exit, which a command cuts short."""
    if "MPLCONFIGDIR" in os.environ or os.access(os.path.expanduser("~"), os.W_OK):
        yield
        return
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as os.environ["MPLCONFIGDIR"]:
        try:
            yield
        finally:
            del os.environ["MPLCONFIGDIR"]


@contextmanager
def _kept_off_the_terminal(shared: Shared, sources: Sequence[Bundle], stem: str, format: str) -> Iterator[Shared]:
    """Nobody reads HTML or SVG in a terminal, so there it goes to a file: named after the model, or else `stem`."""
    if shared.output is not None or format == "dot" or not is_terminal(sys.stdout):
        yield shared
        return
    path = Path(f"{_name_of(sources[0]) if len(sources) == 1 else stem}.{format}")
    before = path.stat() if path.exists() else None
    yield replace(shared, output=str(path))
    if path.exists() and path.stat() != before:
        complain("wrote", [str(path)])


def run_draw(shared: Shared, depth: int | None, bdd: bool) -> int:
    format = shared.format or format_of(shared.output or "", "svg")
    sources = within_limits(shared.limits(), "the files", partial(bundles, shared.models, shared.each))
    with _kept_off_the_terminal(shared, sources, "drawing", format) as own, catching_interrupts():
        timed = own.limits()
        request = among_neighbours(request_of(own), sources, timed)
        readings = [read(source, request, timed) for source in sources_of(own)]
        problems = [error for reading in readings for error in reading.errors]
        if not problems and (unknown := unknown_to_all(readings)):
            raise ModelError(unknown)
        models = [reading.model for reading in readings if reading.model is not None]
        is_timed = own.time_limit is not None
        limits = timed if is_timed else Limits.starting_now(SECONDS, own.memory_limit, own.jobs)
        tops = own.tops if models else ()
        panels, errors, stopped, noticed = drawn(models, tops, depth, bdd, request.method, limits, is_timed)
        drawing = Drawing(tuple(panels), format)
        if not own.quiet:
            warnings = dict.fromkeys([*(x for reading in readings for x in reading.warnings), *noticed])
            complain("warning", [*warnings, *drawing.omissions], own.verbose)
            if not (own.tops or bdd) and any(model.event_trees and model.gates for model in models):
                complain("note", ["only event trees are drawn; --top NAME draws a fault tree or a sequence"])
        problems += [x for error in errors if isinstance(error, ModelError) for x in error.problems]
        reached = [str(error) for error in (*errors, stopped) if isinstance(error, LimitError)]
        complain("error", problems)
        complain("stopped", reached, own.verbose)
        if panels:
            emit(lambda: [str(drawing).encode()], own, [path for reading in readings for path in reading.inputs])
        return INTERRUPTED if is_stop_asked() else BAD_INPUT if problems else STOPPED if reached else DONE
