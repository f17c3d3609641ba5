"""Limits on time and memory, which long computations check between slices of work."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, MutableSequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar

from bddfta.errors import MemoryLimitError, ModelError, TimeLimitError
from bddfta.machine import cores, free_memory, resident_bytes

T = TypeVar("T")
R = TypeVar("R")

# Asking the system for its figures costs more than an allocation below this size can matter.
_SMALL_ALLOCATION = 4 << 20
_SHARE_OF_FREE_MEMORY = 0.8
TIME_IS_UP = "the time limit was reached"
DOES_NOT_FIT = "the diagram does not fit in the memory limit"

# A byte that is set when the user asks to stop. The workers of a pool put here one that they share with their parent.
stop_flag: list[MutableSequence[int]] = [bytearray(1)]


def is_stop_asked() -> bool:
    return bool(stop_flag[0][0])


def why_stopped() -> str:
    return "interrupted" if is_stop_asked() else TIME_IS_UP


def _unseen(status: str) -> None:
    pass


@dataclass(frozen=True)
class Limits:
    """What one computation may use."""

    deadline: float = float("inf")  # on the clock of `time.monotonic`
    memory: int | None = None  # resident bytes of this process; None means most of what is free
    threads: int = 1
    end: float = float("inf")  # the deadline of the whole run, of which this may be a share
    show: Callable[[str], None] = field(default=_unseen, compare=False)  # takes a line about the work in hand

    @classmethod
    def starting_now(cls, seconds: float | None, memory: int | None, threads: int | None) -> "Limits":
        deadline = float("inf") if seconds is None else time.monotonic() + seconds
        return cls(deadline, memory, threads or cores(), deadline)

    @property
    def seconds_left(self) -> float:
        return 0.0 if is_stop_asked() else max(0.0, self.deadline - time.monotonic())

    def share(self, fraction: float) -> "Limits":
        """The same limits with only a fraction of the time that is left."""
        return replace(self, deadline=min(self.deadline, time.monotonic() + self.seconds_left * fraction))

    def whole(self) -> "Limits":
        return replace(self, deadline=self.end)

    def check(self) -> None:
        if is_stop_asked() or time.monotonic() > self.deadline:
            raise TimeLimitError(why_stopped())

    def room(self) -> int:
        """The bytes that may still be allocated."""
        free = int(free_memory() * _SHARE_OF_FREE_MEMORY)
        return free if self.memory is None else min(free, self.memory - resident_bytes())

    def reserve(self, size: int) -> None:
        """Refuse an allocation of `size` bytes that would pass the memory limit."""
        if size > _SMALL_ALLOCATION and size > self.room():
            raise MemoryLimitError(DOES_NOT_FIT)

    def map(self, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Run `work`, which should release the interpreter lock, on the allowed threads; results keep their order."""
        items = list(items)
        if self.threads == 1 or len(items) < 2:
            return [work(item) for item in items]
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(min(self.threads, len(items)))
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def memory_guard() -> Iterator[None]:
    """An allocation that the system refuses is one more way to reach the limit."""
    try:
        yield
    except MemoryError:
        raise MemoryLimitError(DOES_NOT_FIT) from None


def parse_size(text: str) -> int:
    """Bytes from a size such as 2G or 500 MiB. Units are powers of 1024."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])i?)?b?\s*", text.lower())
    if match is None or not 0 < float(match[1]) < 1e18:
        raise ModelError(f"{text!r} is not a size such as 500M or 2G")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))
