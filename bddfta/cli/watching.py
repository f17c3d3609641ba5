"""Keeps an eye on a run: Ctrl-C, the time limit and progress."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from bddfta.cli import leave
from bddfta.limits import Limits, stop_flag
from bddfta.report.layout import printable

_GRACE_SECONDS = 1.2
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


class Watch:
    """A thread that shows progress on a terminal, and ends a run that overstays its limit.

    Kernels check the limits themselves. Reading a huge file and compiling a kernel for the first time cannot.
    """

    def __init__(self, models: int, shows_progress: bool, verbose: bool) -> None:
        self._models, self._shows_progress, self._verbose = models, shows_progress, verbose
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
                if now > in_time + _GRACE_SECONDS:
                    stack.close()
                    leave(give_up())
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
