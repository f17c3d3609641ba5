"""What every analysis beyond the probability has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Generic, TypeVar

from bddfta.analysis.results import Enclosure, Result
from bddfta.analysis.terms.compiled_terms import CompiledTerm
from bddfta.compile.method import Need
from bddfta.errors import Error, Problem
from bddfta.limits import Limits, memory_guard

M = TypeVar("M")
A = TypeVar("A")


class Question(ABC, Generic[M, A]):
    """An analysis in three steps. Measurements add up, so a total over many files needs none of their diagrams."""

    def needs_values(self) -> bool:
        """Whether every event must have a probability."""
        return True

    def need(self) -> Need:
        """What must be there where the diagram is hard to build."""
        return Need.DIAGRAM

    def follows_tests(self) -> bool:
        """Whether its answer is free of the means over test intervals that a probability is made of."""
        return False

    def warnings_of(self, measurement: M) -> list[Problem]:
        """The warnings without which the answer may be misread."""
        return []

    def across_models(self, measurements: Sequence[M]) -> "Question[M, A]":
        """The question to ask again of each model, if their measurements do not add up as they are; or else itself."""
        return self

    def within_one(self, answer: A, result: Result) -> A:
        """The answer with no bound on a probability above 1. It is asked only where the result cannot pass 1."""
        return answer

    @abstractmethod
    def measure(self, part: CompiledTerm, limits: Limits) -> M: ...

    @abstractmethod
    def add(self, measurements: Sequence[M]) -> M: ...

    @abstractmethod
    def answer(self, measurement: M, result: Result) -> A: ...

    def answered(self, measurement: M, result: Result, whole: Enclosure) -> A:
        """The answer as the user gets it. `whole` is the sum of the parts that were measured."""
        found = self.answer(measurement, result)
        return self.within_one(found, result) if whole.is_probability else found

    def measure_all(self, targets: Sequence[Sequence[CompiledTerm]], limits: Limits) -> Iterator[M | Error]:
        """The measurement of each target of one model, or what prevented it."""
        for done, parts in enumerate(targets):
            own = limits.share(max(0.5, 1 / (len(targets) - done)))
            try:
                own.check()
                own.show(f"{parts[0].heading.name}: target {done + 1} of {len(targets)}")
                with memory_guard():
                    measurement = self.add([self.measure(part, own) for part in parts])
                yield measurement
            except Error as error:
                yield error.detached()


AnyQuestion = Question[Any, Any]
