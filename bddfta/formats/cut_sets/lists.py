"""What a file of cut sets holds, whichever program wrote it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from bddfta.errors import Location, Problem
from bddfta.formats.data.leftovers import Leftovers

_CONSTANTS = {"<TRUE>": True, "<PASS>": True, "<INIT>": True, "<FALSE>": False}  # as SAPHIRE writes them


class Product(NamedTuple):
    """One cut set: its `events` occur, and those that are `negated` do not. The figures are the file's own.

    In the list of a sum, `origin` is the sequence that it belongs to, as TREE/NAME. `initiating_event` is
    its own, where the file says. It was put together from as many `rows` of a table.
    """

    events: tuple[str, ...]
    negated: tuple[str, ...] = ()
    probability: float | None = None
    line: int = 0
    frequency: float | None = None
    origin: str = ""
    initiating_event: str = ""
    rows: int = 1

    @property
    def figure(self) -> float | None:
        return self.frequency if self.probability is None else self.probability

    @property
    def text(self) -> str:
        return " ".join([*self.events, *(f"/{name}" for name in self.negated)])

    def renamed(self, names: Mapping[str, str]) -> Self:
        events, negated = (_once(names.get(name, name) for name in part) for part in (self.events, self.negated))
        return self._replace(events=events, negated=negated)


@dataclass
class CutSetList:
    """The cut sets of one gate, sequence, end state or total. What the file does not say is "" or None.

    `count` is how many sets the program found, which may be more than it listed.
    """

    name: str
    where: Location
    sets: list[Product] = field(default_factory=list)
    kind: str = ""
    model: str = ""
    event_tree: str = ""
    initiating_event: str = ""
    alignment: str = ""
    phase: str = ""
    count: int | None = None

    @property
    def is_complete(self) -> bool:
        return self.count is None or self.count <= len(self.sets)

    def names(self) -> dict[str, int]:
        """Its events, each with a line on which it stands."""
        return {name: each.line for each in reversed(self.sets) for name in each.events + each.negated}

    def add(self, product: Product) -> None:
        """Enter a set without its constants and repeats, unless a constant rules it out."""
        events, negated = product.events, product.negated
        if "<" in "".join(events + negated):
            if not (all(_constant(x, True) for x in events) and not any(_constant(x, False) for x in negated)):
                return
            events, negated = (tuple(x for x in xs if x.upper() not in _CONSTANTS) for xs in (events, negated))
            product = product._replace(events=events, negated=negated)
        if len({*events, *negated}) < len(events) + len(negated):
            product = product._replace(events=_once(events), negated=_once(negated))
        self.sets.append(product)


@dataclass
class CutSetFile:
    """`values` are the probabilities of events that the file states.

    A file `is_plain` if its format leaves room for misreading, so that the figures of its sets should be checked.
    """

    lists: list[CutSetList]
    values: dict[str, float] = field(default_factory=dict)
    warnings: list[Problem] = field(default_factory=list)
    is_plain: bool = False
    leftovers: Leftovers | None = None


def _constant(name: str, otherwise: bool) -> bool:
    return _CONSTANTS.get(name.upper(), otherwise)


def _once(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))
