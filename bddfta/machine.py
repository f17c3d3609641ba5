"""How many cores and how much memory this process may really use.

A container, a Slurm job or a systemd unit is a control group of Linux, and the limits of every group around it apply
too. The files are described in the kernel's admin guide, under cgroup-v2 and cgroup-v1/memory.
"""

import os
from functools import cache
from math import ceil
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The limit and the usage in version 2, and in version 1. Past memory.high, the system slows a process to a crawl.
_MEMORY_FILES = (
    ("memory.max", "memory.current"),
    ("memory.high", "memory.current"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes"),
)
_NO_LIMIT = 1 << 60  # version 1 writes a huge number for none


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu", _MEMBERSHIP, _GROUPS):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")  # version 2 has both numbers in one file
        match [number for name in files for number in _numbers(group / name)]:
            case [quota, period] if quota > 0 and period > 0:
                count = min(count, ceil(quota / period))
    return count


def free_memory() -> int:
    """The bytes that the machine, the control groups and `ulimit -v` all still allow."""
    import psutil

    free = min([int(psutil.virtual_memory().available), *_room_in_groups()])
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space > 0:
            free = min(free, address_space - process.memory_info().vms)
    return free


def resident_bytes() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


def _room_in_groups() -> list[int]:
    # The usage counts the cache of files, which the system gives back on demand.
    return [
        limit - sum(_numbers(usage)) + _cached_files(usage.parent)
        for limit, usage in _memory_limits(_MEMBERSHIP, _GROUPS)
    ]


@cache
def _memory_limits(membership: Path, root: Path) -> list[tuple[int, Path]]:
    """Each limit that applies, with the file that tells how much of it is used."""
    return [
        (limit, group / usage)
        for group in _groups("memory", membership, root)
        for name, usage in _MEMORY_FILES
        for limit in _numbers(group / name)
        if limit < _NO_LIMIT
    ]


def _groups(controller: str, membership: Path, root: Path) -> list[Path]:
    """The folders of this process's group and of those around it. In a container, only the top one may exist."""
    folders = []
    for line in _text(membership).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # version 2 has one tree, and names none
            own = PurePosixPath(path.lstrip("/"))
            folders += [root / (controllers and controller) / group for group in (own, *own.parents)]
    return folders


def _cached_files(group: Path) -> int:
    words = _text(group / "memory.stat").split()
    sizes = dict(zip(words[::2], words[1::2], strict=False))
    return sum(int(sizes.get(f"total_{key}", sizes.get(key, 0))) for key in ("active_file", "inactive_file"))


def _numbers(file: Path) -> list[int]:
    """Empty where the file is missing, or says "max"."""
    try:
        return [int(word) for word in _text(file).split()]
    except ValueError:
        return []


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""
