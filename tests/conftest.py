import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

from bddfta import cli
from bddfta.kernels import jit
from tests.clock import clock  # noqa: F401

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Random models are odd at random, and hypothesis draws others whenever a constant in the source changes."""
    for item in items:
        if is_hypothesis_test(getattr(item, "function", None)):
            item.add_marker(pytest.mark.filterwarnings("ignore::bddfta.ModelWarning"))


@pytest.fixture(scope="session")
def shared():
    """The folder of public models and their reference values, which is not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public models are not beside the project")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads((shared / "reference" / f"{name}.json").read_text())


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Kernels run compiled, here and in child processes, whatever the cache holds and whichever tests ran before."""
    with jit.running("compiled"), pytest.MonkeyPatch.context() as patch:
        patch.setenv("BDDFTA_KERNELS", "compiled")
        yield


@pytest.fixture(params=["interpreted", "compiled"])
def both_ways(request):
    """Run the kernels as plain Python, and then compiled."""
    with jit.running(request.param):
        yield


@pytest.fixture
def command(capfd):
    """Run a command in this process, and return its exit status, its output and its messages."""

    def run(*arguments):
        status = cli.run([str(argument) for argument in arguments])
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def tight_budget(monkeypatch):
    """Small models then lose states from the first sweep on."""
    monkeypatch.setattr("bddfta.compile.sweep_form._EASY_MODULE", 0)
    monkeypatch.setattr("bddfta.compile.sweeping._FIRST_CAP", 2)
    monkeypatch.setattr("bddfta.compile.sweeping._FIRST_FLOOR", 1e-2)
    monkeypatch.setattr("bddfta.compile.sweeping._FIRST_LOSS", 0.05)
    monkeypatch.setattr("bddfta.compile.sweeping._STATES_PER_LEVEL", 0)
    monkeypatch.setattr("bddfta.diagrams.sweep.sweep._NARROW", 1)
    monkeypatch.setattr("bddfta.analysis.importance.bounded._TRIES", 0)
