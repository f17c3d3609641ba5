"""The limits of control groups, on made-up trees of their files, and what differs on Windows."""

import multiprocessing
import os
import subprocess
import sys
from contextlib import nullcontext

import psutil
import pytest

from bddfta import examples, machine
from bddfta.cli import workers
from bddfta.cli.options import Shared
from bddfta.limits import Limits
from bddfta.model.model import Model

MB = 1 << 20


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def make(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
        monkeypatch.setattr(machine, "_GROUPS", tmp_path)

    return make


def test_the_tightest_of_the_groups_around_a_slurm_task_counts(groups):
    files = {"job/step/task/memory.max": "max", "job/step/memory.max": 90 * MB, "job/step/memory.current": 10 * MB}
    files |= {"job/memory.max": 100 * MB, "job/memory.current": 70 * MB, "job/cpu.max": "50000 100000"}
    groups("0::/job/step/task", files | {"job/memory.stat": f"anon 1\ninactive_file {5 * MB}\nactive_file {MB}"})
    assert (machine.free_memory(), machine.cores()) == (36 * MB, 1)


def test_the_soft_limit_of_a_systemd_unit_counts(groups):
    groups("0::/a.slice", {"a.slice/memory.high": 50 * MB, "a.slice/memory.current": 8 * MB})
    assert machine.free_memory() == 42 * MB


@pytest.mark.parametrize("folder", ["memory/slurm/job", "memory"], ids=["nested", "container"])
def test_groups_of_version_1(groups, folder):
    files = {f"{folder}/memory.limit_in_bytes": 64 * MB, f"{folder}/memory.usage_in_bytes": 4 * MB}
    files |= {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}
    groups("4:memory:/slurm/job/step\n2:cpu,cpuacct:/\n0::/", files)
    assert machine.free_memory() == 60 * MB
    assert machine.cores() >= 1


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(workers, "_pool", nullcontext)
    monkeypatch.setattr(Limits, "room", lambda self: 1 << 50)
    with workers.workers_for([Model()] * 200, Shared(jobs=128), Limits(threads=128)) as found:
        assert found.number == 61


@pytest.mark.parametrize("method", [x for x in ("fork", "spawn") if x in multiprocessing.get_all_start_methods()])
def test_workers_end_with_their_parent_even_if_its_number_never_changes(method):
    script = f"""
import multiprocessing, os, threading
from bddfta.cli import workers
os.getppid = lambda number=os.getpid(): number
multiprocessing.get_context = lambda _, get=multiprocessing.get_context: get({method!r})
pool = workers._pool(2)
print(pool.submit(os.getpid).result(), flush=True)
threading.Event().wait()
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        worker = int(parent.stdout.readline())
        assert worker != os.getpid() and psutil.pid_exists(worker)
        parent.kill()
        parent.communicate()  # the pipe ends only when every worker has let go of it


def test_a_batch_runs_on_workers_that_are_started_as_on_windows(command, monkeypatch):
    get = multiprocessing.get_context
    monkeypatch.setattr(multiprocessing, "get_context", lambda _=None: get("spawn"))
    wildcard = examples.path("saphire-example.xml").with_name("s*.xml")  # as the shells of Windows pass it on
    status, output, messages = command("quantify", "--each", wildcard, "--jobs", 2)
    assert (status, "worker failed" in messages) == (0, False)
    assert "6.940240000e-04" in output and "NO-COOLING" in output
