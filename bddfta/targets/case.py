"""A case: some settings that apply together, beside the model as it stands."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf

from bddfta.errors import Location, ModelError, Problem
from bddfta.targets.names import Setting


@dataclass(frozen=True)
class Case:
    """`settings` are as for `what_if`. `hours` is how long the case lasts, for its incremental probability."""

    name: str
    settings: Mapping[str, Setting]
    hours: float | None = None
    rows: Mapping[str, Location] = field(default_factory=dict, repr=False, compare=False, kw_only=True)  # by setting
    warnings: tuple[Problem, ...] = field(default=(), repr=False, compare=False, kw_only=True)  # about its file

    def __post_init__(self) -> None:
        if not isinstance(self.settings, Mapping) or not all(isinstance(name, str) for name in self.settings):
            raise ModelError(f"case '{self.name}': its settings must map names to values, not be {self.settings!r}")
        if self.hours is not None and not (isinstance(self.hours, int | float) and 0 <= self.hours < inf):
            raise ModelError(f"case '{self.name}': the hours must be a number of at least 0, not {self.hours!r}")

    def problem(self, message: str, kind: type[Problem] = Problem) -> Problem:
        """A message about this case, at the row of the setting that it names, or else at the first row."""
        named = (where for name, where in self.rows.items() if f"'{name}'" in message)
        return kind(f"case '{self.name}': {message}", next(named, next(iter(self.rows.values()), None)))


def distinct(cases: Iterable[Case]) -> tuple[Case, ...]:
    """The cases of one run: at least one, and each with a name of its own."""
    cases = tuple(cases)
    if not cases:
        raise ModelError("there are no cases: give a file of them, or a value to vary")
    counts = Counter(case.name for case in cases)
    if twice := {case.name: case for case in cases if counts[case.name] > 1}:
        raise ModelError(case.problem("another case has this name") for case in twice.values())
    return cases
