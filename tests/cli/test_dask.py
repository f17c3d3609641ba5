import json
import os
import shutil
import sys

import pytest

from bddfta import examples

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

PATIENCE = 24 * 3600  # seconds, since a busy machine is no failure


@pytest.fixture(autouse=True)
def patient_dask():
    waits = ("comm.timeouts.connect", "scheduler.worker-ttl")
    with dask.config.set({f"distributed.{name}": f"{PATIENCE}s" for name in waits}):
        yield


def die_at_the_first_model(marker):
    """Runs on each worker. The first one to be given a model ends its process instead."""
    from bddfta.run import batch

    take_turn = batch._take_turn

    def fatal(*arguments):
        try:
            os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return take_turn(*arguments)
        os._exit(1)

    batch._take_turn = fatal


def test_a_cluster_that_sees_no_file_and_loses_a_worker(command, tmp_path, monkeypatch):
    import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    monkeypatch.setattr("bddfta.cli.workers._CONNECTION_SECONDS", PATIENCE)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        client.run(die_at_the_first_model, str(tmp_path / "died"))
        # The workers keep their own folder, in which these relative paths mean nothing.
        monkeypatch.chdir(tmp_path)
        names = [os.path.basename(shutil.copy(path, tmp_path)) for path in examples.paths()]
        arguments = ["compare", "--each", *names, "--format", "json"]
        status, output, messages = command(*arguments, "--scheduler", cluster.scheduler_address)
    assert (status, (tmp_path / "died").exists()) == (0, True)
    assert "solved here" not in messages
    results = json.loads(output)["results"]
    assert results == json.loads(command(*arguments)[1])["results"]
    assert next(x for x in results if x["name"] == "BOTH")["frequency"] == pytest.approx(0.103249)
