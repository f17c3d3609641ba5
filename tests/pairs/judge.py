"""Runs commands in this process, compares their figures with the right ones, and keeps the score."""

import io
import json
import re
import shlex
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from math import isinf, isnan, nan
from pathlib import Path

from bddfta import cli
from tests.pairs.oracle import Key

TINY = 1e-285  # the manual gives up the digits of anything near 1e-290
OUTPUT = "out.json"

# What the manual says is refused, and random models run into. Any other refusal is a mismatch.
REFUSALS = [
    "cannot condition",
    "only one of .* can be given",
    "under two different values",
    "the sum of its probabilities is",
    "exclude each other, but both are set true",
    "is ignored, or all its inputs are",
    "the sweep builds no whole diagram",
    "defined in coherent logic only",
    r"no probability is given for '\w+\[set\]'",  # a list of cut sets cannot tell the value of every event
    "a substitution can name only basic events",
]


class Judge:
    """`mismatches` has a text for each comparison that failed. The counters are by the name of the check."""

    def __init__(self, time_limit=None):
        self.held, self.bounded, self.failed, self.refused = Counter(), Counter(), Counter(), Counter()
        self.mismatches = []
        self.check = self.where = self.command = ""
        self._options = ["--jobs", "1", "-o", OUTPUT]
        if time_limit is not None:
            self._options += ["--time-limit", str(time_limit)]

    def status(self, *arguments):
        self.command, self.where = f"bddfta {shlex.join(map(str, arguments))}", ""
        messages = io.StringIO()
        with redirect_stderr(messages), redirect_stdout(messages):
            try:
                status = cli.run([str(x) for x in arguments])
            except Exception as error:  # the command would end with status 70
                self.fail("internal error", repr(error), "an answer")
                return 70
        for line in messages.getvalue().splitlines():
            if line.startswith(("error:", "stopped:")) and "--verbose shows them all" not in line:
                self.take_refusal(line)
        return status

    def take_refusal(self, message):
        refusals = [*REFUSALS, "time limit"] if "--time-limit" in self._options else REFUSALS
        if kind := next((x for x in refusals if re.search(x, message)), None):
            self.refused[kind] += 1
        else:
            self.fail("refused", message, "an answer")

    def run(self, *arguments):
        """The JSON of a command, or None. A refusal or a limit leaves the other results, and those are judged too."""
        output = Path(OUTPUT)
        output.unlink(missing_ok=True)
        if self.status(*arguments, *self._options) not in (0, 2, 3) or not output.exists():
            return None
        return json.loads(output.read_text())

    def rows(self, found, oracle):
        """Each result that the oracle has too, with its terms."""
        for row in found["results"] if found else ():
            key = Key.of(row)
            lacks_members = found["errors"] and key.kind not in ("gate", "sequence")
            if key in oracle.targets and not lacks_members and not row.get("stopped"):
                self.where = "/".join(filter(None, key))
                yield row, oracle.targets[key]

    def fail(self, what, got, want):
        self.failed[self.check] += 1
        self.mismatches.append(f"{self.check} {self.where} {what}: {got}, not {want}\n    {self.command}")

    def equal(self, what, got, want):
        if got == want:
            self.held[self.check] += 1
        else:
            self.fail(what, got, want)

    def within(self, what, lower, upper, want, noise=0.0, relative=1e-11):
        want = float(want)
        if isnan(want) or isnan(noise) or isinf(noise):
            return
        lower, upper = (nan if end is None else float(end) for end in (lower, upper))
        slack = 0 if isinf(want) else relative * abs(want) + float(noise) + TINY
        if want + slack < lower or want - slack > upper:
            self.fail(what, lower if lower == upper else [lower, upper], want)
            return
        self.held[self.check] += 1
        if lower < upper * (1 - 1e-9):
            self.bounded[self.check] += 1

    def number(self, record, key, want, label="", noise=0.0, relative=None):
        """A figure that is absent or null is no claim. One with bounds claims only those."""
        what = f"{label} {key}".strip()
        if bounds := (record.get("bounds") or {}).get(key):
            self.within(what, *bounds, want, noise, relative or 1e-11)
        elif record.get(key) is not None:
            self.within(what, record[key], record[key], want, noise, relative or 1e-9)

    def pair(self, record, want, label="", noise=0.0):
        self.number(record, "probability", want[0], label, noise)
        self.number(record, "frequency", want[1], label, noise)

    def result(self, row, want):
        self.pair(row, want)
        if row.get("frequency_lower") is not None:
            self.within("frequency bounds", row["frequency_lower"], row["frequency_upper"], want[1])
        if row.get("lower") is not None:
            is_frequency = row.get("frequency_lower") is not None and row.get("initiating_event") is None
            self.within("bounds", row["lower"], row["upper"], want[1] if is_frequency else want[0])
