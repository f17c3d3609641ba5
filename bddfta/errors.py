"""Everything that bddfta raises or warns about."""

from collections.abc import Iterable
from copy import copy
from functools import lru_cache
from itertools import chain
from typing import NamedTuple, Self

_MOST_SUGGESTIONS = 10
_LEAST_LIKENESS = 0.6


class Location(NamedTuple):
    """A place in an input file. Line 0 means the file as a whole."""

    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


class Problem(NamedTuple):
    """One error or warning about a model."""

    message: str
    where: Location | None = None

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class Error(Exception):
    """The base of every error that bddfta raises."""

    def detached(self) -> Self:
        """A copy without the traceback, whose frames may hold gigabytes of tables."""
        return copy(self)


class ModelError(Error):
    """A model is wrong. `problems` holds every error that was found, and `warnings` what else was noticed."""

    def __init__(
        self, problems: str | Iterable[Problem], where: Location | None = None, warnings: Iterable[Problem] = ()
    ) -> None:
        self.problems = [Problem(problems, where)] if isinstance(problems, str) else list(dict.fromkeys(problems))
        self.warnings = list(warnings)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class LimitError(Error):
    """A limit on time, memory or work stopped a computation."""


class TimeLimitError(LimitError):
    """The time is up, or the user pressed Ctrl-C."""


class MemoryLimitError(LimitError):
    """A table would not fit in the memory that is allowed."""


class StepLimitError(LimitError):
    """A computation took more steps than its caller allowed."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, if any is near."""
    import difflib

    folded = {candidate.casefold(): candidate for candidate in known}
    # The files of a plant share most of their names, and each file that lacks one is asked in turn.
    far = _far_from(name.casefold())
    matcher = difflib.SequenceMatcher(b=name.casefold())
    best = (_LEAST_LIKENESS, "")
    for candidate in folded.keys() - far:
        matcher.set_seq1(candidate)
        # Each measure is slower than the one before, and never above it.
        for measure in (matcher.real_quick_ratio, matcher.quick_ratio, matcher.ratio):
            likeness = measure()
            if likeness < best[0]:
                break
        best = max(best, (likeness, candidate))
        if likeness < _LEAST_LIKENESS:
            far.add(candidate)
    return f"; did you mean '{folded[best[1]]}'?" if best[1] else ""


class Suggestions:
    """Gives the first few unknown names of a file a `suggestion`. Each takes a search of all the known ones."""

    def __init__(self) -> None:
        self._left = _MOST_SUGGESTIONS

    def __call__(self, name: str, *known: Iterable[str]) -> str:
        self._left -= 1
        return suggestion(name, chain(*known)) if self._left >= 0 else ""


@lru_cache(maxsize=64)
def _far_from(name: str) -> set[str]:
    """The names that have been found to be nothing like this one."""
    return set()
