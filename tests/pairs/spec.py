"""A model as the generator makes it, in plain data that shares nothing with the product."""

from dataclasses import dataclass, field
from typing import NamedTuple

MISSION = 8760.0
DRAWS = (0.25, 1.75)  # the uncertain parameter U takes each with one half, so a Latin hypercube is known exactly
IGNORE = "ignore"


@dataclass(frozen=True)
class Exponential:
    rate: float


@dataclass(frozen=True)
class TimesU:
    factor: float


@dataclass(frozen=True)
class ParameterQ:
    """The value of the parameter Q, which settings can change."""


class Formula(NamedTuple):
    """Its inputs are names and formulas. `k` is the threshold of a vote."""

    connective: str
    inputs: list
    k: int = 0


class CommonCause(NamedTuple):
    model: str
    members: list
    total: object
    factors: list


class Fork(NamedTuple):
    """`system` is a gate or a split fraction. Each branch is a fork, or the name of a sequence."""

    name: str
    system: str | float
    works: "Fork | str"
    fails: "Fork | str"


class Tree(NamedTuple):
    """`start` is a frequency or a gate. A tree that only links lead to has neither, and no initiator."""

    root: Fork
    initiator: str | None = None
    start: float | str | None = None


class Path(NamedTuple):
    """One way from an initiator to a sequence. Each step is a gate or a split fraction, and whether it fails."""

    initiator: str
    trees: tuple
    sequences: tuple
    steps: tuple

    @property
    def end(self):
        return self.initiator, self.sequences[-1]


class Phase(NamedTuple):
    fraction: float
    settings: dict


class Scoped(NamedTuple):
    name: str
    value: object
    scope: str


class Substitution(NamedTuple):
    """`target` is an event or a constant. Without a `source` it is a constraint, and with one it edits cut sets."""

    hypothesis: Formula
    source: list
    target: str | bool


@dataclass
class Spec:
    features: list = field(default_factory=list)  # the switches of the generator that are on
    events: dict = field(default_factory=dict)
    gates: dict = field(default_factory=dict)
    houses: dict = field(default_factory=dict)
    rooms: dict = field(default_factory=dict)
    q: object = 0.2
    common_cause: CommonCause | None = None
    phases: dict = field(default_factory=dict)
    trees: dict = field(default_factory=dict)
    links: dict = field(default_factory=dict)  # the tree in which a sequence goes on
    damage: list = field(default_factory=list)  # the end state CD, as (initiator, sequence)
    substitutions: list = field(default_factory=list)
    exclusive: list = field(default_factory=list)
    never: list = field(default_factory=list)
    scoped: list = field(default_factory=list)
    added: dict = field(default_factory=dict)  # the events that the rules define
    ifs: list = field(default_factory=list)  # each a list of (condition, actions)
    settings: dict = field(default_factory=dict)  # for --set
    given: list = field(default_factory=list)
    tops: list = field(default_factory=list)

    @property
    def members(self):
        return self.common_cause.members if self.common_cause else []

    @property
    def starts(self):
        return {tree.initiator: tree.start for tree in self.trees.values() if tree.initiator}

    @property
    def edits_cut_sets(self):
        return bool(self.ifs) or any(rule.source for rule in self.substitutions)

    def added_events(self):
        """The events that can enter a result without being in its logic."""
        actions = [action for clauses in self.ifs for _, own in clauses for action in own]
        found = {name for verb, name in actions if verb == "AddEvent"}
        return found | {rule.target for rule in self.substitutions if isinstance(rule.target, str)}

    def paths(self):
        """Every path, with those that end at a sequence which links to another tree."""
        found = []
        for name, tree in self.trees.items():
            if tree.initiator:
                found += self._paths_from(tree.root, Path(tree.initiator, (name,), (), ()))
        return found

    def _paths_from(self, node, path):
        if isinstance(node, Fork):
            for branch, fails in (node.works, False), (node.fails, True):
                yield from self._paths_from(branch, path._replace(steps=(*path.steps, (node.system, fails))))
            return
        path = path._replace(sequences=(*path.sequences, node))
        yield path
        if linked := self.links.get(node):
            yield from self._paths_from(self.trees[linked].root, path._replace(trees=(*path.trees, linked)))


def sequences_under(node):
    if isinstance(node, Fork):
        return sequences_under(node.works) + sequences_under(node.fails)
    return [node]


def names_in(formula):
    if isinstance(formula, Formula):
        return [name for inner in formula.inputs for name in names_in(inner)]
    return [formula]


def signed(formula, is_true):
    return formula if is_true else Formula("not", [formula])


def is_number(setting):
    """Whether a setting gives a value, and not a state or another event."""
    return setting is not None and not isinstance(setting, bool | str)
