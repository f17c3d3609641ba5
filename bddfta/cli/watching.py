"""Keeps an eye on a run: Ctrl-C, the time limit and progress."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from math import inf
from typing import TypeVar

from bddfta import cli
from bddfta.cli.output import complain
from bddfta.limits import Limits, is_stop_asked, stop_flag, why_stopped
from bddfta.reading_limits import within_limits
from bddfta.report.layout import printable

T = TypeVar("T")

_GRACE_SECONDS = 1.2  # after the limit, for the work to stop by itself
_SECONDS_TO_WRITE, _SHARE_TO_WRITE = 1.0, 0.05  # after the work; the share is of the time limit, if that is more
_SECONDS_BEFORE_PROGRESS = 0.4
_TICK = 0.1


@contextmanager
def catching_interrupts() -> Iterator[None]:
    """The first Ctrl-C asks the work to stop, so that what is finished can be written. The second stops at once."""

    def ask_to_stop(number: int, frame: object) -> None:
        if stop_flag[0][0] and time.monotonic() > asked[0] + _TICK:  # some programs pass a signal on twice
            raise KeyboardInterrupt
        stop_flag[0][0], asked[0] = 1, time.monotonic()

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    asked = [0.0]
    before = {number: signal.signal(number, ask_to_stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        stop_flag[0] = bytearray(1)


def lateness(limits: Limits, time_limit: float | None) -> Callable[[], bool]:
    """Tells whether writing, which starts now, has overstayed the time limit or has been interrupted itself."""
    was_interrupted = is_stop_asked()
    end = max(limits.deadline, time.monotonic()) + max(_SECONDS_TO_WRITE, _SHARE_TO_WRITE * (time_limit or 0))
    return lambda: time.monotonic() > end or (is_stop_asked() and not was_interrupted)


def backstop(limits: Limits, unfinished: str, grace: float = _GRACE_SECONDS) -> AbstractContextManager[None]:
    """Ends the process if some work that has nothing to show until it is done overstays the limit."""

    def give_up() -> int:
        complain("stopped", [f"{why_stopped()} before {unfinished}"])
        return cli.INTERRUPTED if is_stop_asked() else cli.STOPPED

    return Watch(0, False, False, grace).over(limits, int, give_up)


def read_first(limits: Limits, what: str, read: Callable[[], T]) -> T:
    """Read, within the limits, what a command needs before it has anything to show."""
    with backstop(limits, f"{what} could be read"):  # a pipe that stays silent cannot be interrupted
        return within_limits(limits, what, read)


class Watch:
    """A thread that shows progress on a terminal, and ends a run that overstays its limit.

    Kernels check the limits themselves. Waiting for a pipe and compiling a kernel for the first time cannot.
    """

    def __init__(self, models: int, shows_progress: bool, verbose: bool, grace: float = _GRACE_SECONDS) -> None:
        self._models, self._shows_progress, self._verbose = models, shows_progress, verbose
        self._grace = grace if cli.owns_the_process else inf
        self._status = "reading"
        self._over = threading.Event()

    def show(self, status: str) -> None:
        self._status = printable(status)
        if self._verbose and not self._shows_progress:
            sys.stderr.write(f"{self._status}\n")

    @contextmanager
    def over(self, limits: Limits, finished: Callable[[], int], give_up: Callable[[], int]) -> Iterator[None]:
        thread = threading.Thread(target=self._watch, args=(limits, finished, give_up), daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._over.set()
            thread.join()

    def _watch(self, limits: Limits, finished: Callable[[], int], give_up: Callable[[], int]) -> None:
        started = in_time = time.monotonic()
        update = None
        with ExitStack() as stack:
            while not self._over.wait(_TICK):
                now = time.monotonic()
                in_time = now if limits.seconds_left else in_time
                if now > in_time + self._grace:
                    stack.close()
                    cli.end_with(give_up)
                if self._shows_progress and now > started + _SECONDS_BEFORE_PROGRESS:
                    update = update or self._progress(stack)
                    update(finished())

    def _progress(self, stack: ExitStack) -> Callable[[int], None]:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

        counter = [MofNCompleteColumn()] if self._models > 1 else []
        columns = (BarColumn(20), *counter, TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
        progress = Progress(
            *columns,
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        task = stack.enter_context(progress).add_task("", total=self._models if counter else None)
        return lambda done: progress.update(task, completed=done, description=self._status, refresh=True)
