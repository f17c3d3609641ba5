"""Any warning fails a test, unless the test expects it in one of these ways."""

from contextlib import contextmanager, nullcontext

import pytest

from bddfta import ModelWarning

CERTAIN_EVENT = "its probability is 1"
CONSTANT_GATE = "it is always (true|false)"
REPEATED_INPUT = r"is an input \d+ times"
_MORE_OF_ONE_KIND = r"there (is|are) \d+ more"


@contextmanager
def warns_of(pattern, when=True):
    """Asserts that a model's warning is given, or else that none is. It may also decorate a whole test."""
    with pytest.warns(ModelWarning, match=pattern) if when else nullcontext():
        yield


def may_warn_of(*patterns):
    """Marks a test of random models, only some of which deserve these warnings."""
    either = "|".join([*patterns, _MORE_OF_ONE_KIND])
    return pytest.mark.filterwarnings(f"ignore:.*({either}):bddfta.ModelWarning")
