"""Runs one process under caps, and measures it."""

import os
import platform
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

BDDFTA = (sys.executable, "-m", "bddfta")
RESULTS = Path(__file__).parent / "results"
_SAMPLING_SECONDS = 0.05


@dataclass(frozen=True)
class Measurement:
    """`megabytes` is the greatest sample of the resident memory of the process and its children together."""

    seconds: float
    megabytes: float
    failure: str | None = None


def measure(
    command: Sequence[object],
    seconds: float = 3600,
    megabytes: float = 16_000,
    statuses: Sequence[int] = (0,),
    **environment: str,
) -> Measurement:
    peak, failures, over = [0.0], [], threading.Event()
    with tempfile.TemporaryFile() as messages:
        started = time.perf_counter()
        process = psutil.Popen(
            list(map(str, command)), stdout=subprocess.DEVNULL, stderr=messages, env=os.environ | environment
        )

        def enforce() -> None:
            while not over.wait(min(_SAMPLING_SECONDS, 0.002 + (time.perf_counter() - started) / 10)):
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak[0] = max(peak[0], sum(x.memory_info().rss for x in family) / 2**20)
                    if peak[0] > megabytes or time.perf_counter() > started + seconds:
                        failures.append("out of memory" if peak[0] > megabytes else "out of time")
                        for member in family:
                            member.kill()

        watcher = threading.Thread(target=enforce)
        watcher.start()
        status = os.waitstatus_to_exitcode(os.waitpid(process.pid, 0)[1])  # psutil's own wait polls
        elapsed = time.perf_counter() - started
        over.set()
        watcher.join()
        messages.seek(0)
        if status not in statuses:
            failures.append(f"exit status {status}: {messages.read()[-200:].decode(errors='replace').strip()}")
    return Measurement(elapsed, peak[0], next(iter(failures), None))


def best_of(runs: int, command: Sequence[object], **options: object) -> Measurement:
    """The quickest of some runs, each of which must succeed."""
    found = [measure(command, **options) for _ in range(runs)]
    if failure := next((x.failure for x in found if x.failure), None):
        raise SystemExit(f"{' '.join(map(str, command))[:150]}: {failure}")
    return Measurement(min(x.seconds for x in found), max(x.megabytes for x in found))


def machine() -> str:
    cpu = platform.processor()
    with suppress(OSError, StopIteration):
        cpu = next(x for x in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in x).split(": ")[1]
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{cpu}, {psutil.cpu_count()} cores, {memory:.0f} GB, {platform.system()}, Python {platform.python_version()}"
    )


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
