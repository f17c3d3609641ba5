"""A clock that counts work instead of seconds, so that no test depends on the speed of the machine.

Inside bddfta, time moves on by `step` whenever the work looks at it, which it does between two slices. Threads that
only keep watch see it stand still. Every other library keeps the real clock. To run a command so in a process:

    python -m tests.clock STEP quantify model.xml
"""

import sys
import threading
import time

import pytest

_TOO_LITTLE_TO_MATTER = 1e-9  # but a time limit of 0 runs out


class Clock:
    def __init__(self, step=_TOO_LITTLE_TO_MATTER):
        self.step = step
        self.now = 0.0

    def install(self, monkeypatch):
        for name in ("monotonic", "time"):
            monkeypatch.setattr(time, name, self._in_place_of(getattr(time, name)))

    def _in_place_of(self, real):
        def read():
            if not sys._getframe(1).f_globals.get("__name__", "").startswith("bddfta."):
                return real()
            if not threading.current_thread().daemon:
                self.now += self.step
            return self.now

        return read


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """No time limit but 0 runs out, unless the test sets `step`."""
    counted = Clock()
    counted.install(monkeypatch)
    return counted


if __name__ == "__main__":
    from bddfta.cli import main

    Clock(float(sys.argv.pop(1))).install(pytest.MonkeyPatch())
    main()
