"""Common cause groups, and the basic events that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from math import comb
from typing import NamedTuple

from bddfta.definition import Definition, fresh_name
from bddfta.model.events import BasicEvent, Gate
from bddfta.model.formulas import Formula
from bddfta.stochastic.expressions import Expression, Numeric, Parameter, Quantity, StrictFraction, apply, quantity

MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")
TOTAL = "total"  # the parameter GROUP[total] is the probability of each member
MAX_EVENTS = 70_000  # of one group: every combination of 16 members fits


class Expansion(NamedTuple):
    """The names that a group has generated: the members of each event, and its parameters, the total first."""

    members: Sequence[str]
    events: dict[str, tuple[str, ...]]
    parameters: list[str]

    @property
    def total(self) -> str:
        return self.parameters[0]


@dataclass(eq=False)
class CommonCauseGroup(Definition):
    """Components that may fail together. The group defines its `members`; each fails with `probability` in total.

    `factors` run from the model's first level: beta alone; the Greek letters from level 2; alpha and phi from level 1.
    Those that are missing at the highest levels are 0.
    """

    model: str
    members: Sequence[str]
    probability: Numeric | float
    factors: Sequence[Numeric | float]
    member_labels: dict[str, str] = field(default_factory=dict, kw_only=True)
    member_attributes: dict[str, dict[str, str]] = field(default_factory=dict, kw_only=True)

    @property
    def first_level(self) -> int:
        return {"beta-factor": len(self.members), "MGL": 2}.get(self.model, 1)

    @property
    def levels(self) -> list[int]:
        """The numbers of members that can fail together."""
        if self.model == "beta-factor":
            return [1, len(self.members)]
        return list(range(1, self.first_level + len(self.factors)))

    def expand(self) -> tuple[list[Parameter], list[BasicEvent], list[Gate]]:
        """One event per combination of members, and each member as the OR of the events that hold it.

        The total and the factors become parameters, so that one draw of each serves the whole group.
        """
        return self.expand_among(set(self.members))[:3]

    def expand_among(self, taken: set[str]) -> tuple[list[Parameter], list[BasicEvent], list[Gate], Expansion]:
        """Like `expand`, with new names that avoid those that are `taken`, and are added to them."""
        titles = [TOTAL, *(f"factor {level}" for level, _ in enumerate(self.factors, self.first_level))]
        given: list[Parameter] = [
            StrictFraction(fresh_name(f"{self.name}[{title}]", taken), value, where=self.where)
            for title, value in zip(titles, (self.probability, *self.factors), strict=True)
        ]
        total, *factors = (Expression("parameter", name=parameter.name) for parameter in given)
        expansion = Expansion(self.members, {}, [parameter.name for parameter in given])
        spelling, events = self._spelling(), []
        causes: dict[str, list[str]] = {member: [] for member in self.members}
        for level in self.levels:
            probability = self._share(level, factors) * total
            for failed in combinations(self.members, level):
                name = fresh_name(f"{self.name}[{' '.join(map(spelling.__getitem__, failed))}]", taken)
                label = f"{failed[0]} fails alone" if level == 1 else f"Common cause failure of {', '.join(failed)}"
                attributes = self._shared_attributes(failed)
                events.append(BasicEvent(name, probability, label=label, attributes=attributes, where=self.where))
                expansion.events[name] = failed
                for member in failed:
                    causes[member].append(name)
        gates = [
            Gate(member, Formula("or", tuple(names)), attributes=self._shared_attributes((member,)), where=self.where)
            for member, names in causes.items()
        ]
        for gate in gates:
            gate.label = self.member_labels.get(gate.name, "")
        return given, events, gates, expansion

    def _spelling(self) -> dict[str, str]:
        """The members as they are written in a list. One that reads like a list of others is put in quotes."""

        def is_ambiguous(member: str) -> bool:
            return any(member.startswith(f"{other} ") for other in self.members)

        return {member: f'"{member}"' if is_ambiguous(member) else member for member in self.members}

    def _shared_attributes(self, members: tuple[str, ...]) -> dict[str, str]:
        """An event has the attributes of the group, and those in which all its members agree."""
        if not self.member_attributes:
            return self.attributes
        first, *others = (self._own_attributes(member) for member in members)
        return dict(item for key, item in first.items() if all(x.get(key, ("", None))[1] == item[1] for x in others))

    def _own_attributes(self, member: str) -> dict[str, tuple[str, str]]:
        items = (*self.attributes.items(), *self.member_attributes.get(member, {}).items())
        return {title.casefold(): (title, value) for title, value in items}

    def _share(self, level: int, factors: list[Expression]) -> Expression:
        """Q_k / Q: the part of a member's total that goes to one combination of `level` members."""
        others = comb(len(self.members) - 1, level - 1)
        if self.model == "beta-factor":
            return 1 - factors[0] if level == 1 else factors[0]
        if self.model == "phi-factor":
            return factors[level - 1]
        if self.model == "MGL":
            stops = [1 - factors[level - 1]] if level <= len(factors) else []
            return apply("mul", 1 / others, *factors[: level - 1], *stops)
        return level / others * factors[level - 1] / apply("add", *(i * x for i, x in enumerate(factors, 1)))

    def quantities(self) -> list[Quantity]:
        return [quantity(value) for value in (self.probability, *self.factors)]
