"""Any warning fails a test, unless the test expects it, or hypothesis draws its models."""

from contextlib import contextmanager, nullcontext

import pytest

from bddfta import ModelWarning

CERTAIN_EVENT = "its probability is 1"
CONSTANT_GATE = "it is always (true|false)"
REPEATED_INPUT = r"is an input \d+ times"


@contextmanager
def warns_of(pattern, when=True):
    """Asserts that a model's warning is given, or else that none is. It may also decorate a whole test."""
    with pytest.warns(ModelWarning, match=pattern) if when else nullcontext():
        yield
