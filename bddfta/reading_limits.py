"""Makes the limits on time and memory act while files are read, in any format.

Kernels check the limits themselves, between slices of work. The readers do not, and the libraries under them cannot.
So a thread watches the process, and interrupts the reader as Ctrl-C would. That acts between two steps of Python, so
a step that takes much memory at once must first be announced with `expect`.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from math import inf
from queue import Empty, SimpleQueue
from typing import TypeVar

from bddfta.errors import LimitError, MemoryLimitError, TimeLimitError
from bddfta.limits import Limits, is_stop_asked, why_stopped
from bddfta.machine import resident_bytes

T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 0.05
# A small model is read under any limit, so that the run can at least name its targets.
_GRACE_SECONDS = 3.0
_SMALL_MODEL = 32 << 20  # bytes of memory
# The least that the parsers of XML and JSON take for each of these marks, in bytes.
_BYTES_PER_MARK = {"<": {"/>": 120, "</": 120, '="': 200}, "{": {"{": 64, "[": 56, '":': 40, ",": 24}}
_BYTES_PER_LINE = 8

_current: "ContextVar[_Watcher | None]" = ContextVar("watcher", default=None)


class _Interrupted(BaseException):
    """It is no `Exception`, so that no reader takes it for a fault of its file."""


def within_limits(limits: Limits, what: str, read: Callable[[], T]) -> T:
    """The result of `read`, or a `LimitError` that says that `what` was not read."""
    watcher = _Watcher(limits, what)
    outer = _current.get()
    try:
        try:
            _current.set(watcher)
            watcher.start()
            return read()
        finally:
            watcher.finish()
    except _Interrupted:
        watcher.finish()  # the interruption may have come during the first call
        if watcher.error is None:
            raise
    except MemoryError:
        watcher.error = watcher.out_of_memory()
    finally:
        _current.set(outer)
    raise watcher.error  # only here, since a traceback would keep all that was read alive


def expect(size: int) -> None:
    """Stop the reading in hand, if any, unless there is room for `size` more bytes."""
    watcher = _current.get()
    if watcher is not None and size > _SMALL_MODEL and size > watcher.limits.room():
        raise MemoryError


def expect_parsing(text: str) -> None:
    """XML and JSON are parsed in one step, and other text is split into its lines in one."""
    if len(text) > _SMALL_MODEL // 100:
        marks = _BYTES_PER_MARK.get(text[:1000].lstrip()[:1], {"\n": _BYTES_PER_LINE})
        expect(len(text) + sum(size * text.count(mark) for mark, size in marks.items()))


class _Watcher(threading.Thread):
    def __init__(self, limits: Limits, what: str) -> None:
        super().__init__(daemon=True)
        self.limits = limits
        self.error: LimitError | None = None
        self._what = what
        self._reader = threading.get_ident()
        self._finished: SimpleQueue[None] = SimpleQueue()  # unlike an Event, it holds no lock when it is interrupted
        self._most_bytes: int | None = None
        # Reading may use the time of the whole run, since half a model is of no use to anyone.
        deadline = limits.deadline if limits.end == inf else limits.end
        self._end = max(deadline, time.monotonic()) + _GRACE_SECONDS

    def finish(self) -> None:
        self._finished.put(None)
        if self.is_alive():
            self.join()

    def run(self) -> None:
        while self._is_still_reading():
            if not self._is_importing():
                self.error = self.error or self._limit_reached()
                if self.error is not None and self._finished.empty():
                    reader = ctypes.c_ulong(self._reader)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(reader, ctypes.py_object(_Interrupted))

    def _is_still_reading(self) -> bool:
        try:
            self._finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except Empty:
            return True
        return False

    def _is_importing(self) -> bool:
        """A library that is interrupted as it loads may be broken for the models that follow."""
        frame = sys._current_frames().get(self._reader)
        # Our own caller may be a module that is being imported, so the search ends where the reading began.
        while frame is not None and frame.f_code is not within_limits.__code__:
            if frame.f_code.co_filename.startswith("<frozen importlib"):
                return True
            frame = frame.f_back
        return False

    def _limit_reached(self) -> LimitError | None:
        if is_stop_asked():
            self._end = min(self._end, time.monotonic() + _GRACE_SECONDS)
        if time.monotonic() > self._end:
            return TimeLimitError(f"{why_stopped()} before {self._what} could be read")
        try:
            used = resident_bytes()
            if self._most_bytes is None:
                self._most_bytes = used + max(self.limits.room(), _SMALL_MODEL)
        except MemoryError:
            return self.out_of_memory()
        return self.out_of_memory() if used > self._most_bytes else None

    def out_of_memory(self) -> MemoryLimitError:
        return MemoryLimitError(f"the memory limit was reached before {self._what} could be read")
