"""Gates over initiators that follow the rules, but cannot be what was meant.

The frequency of such a gate is a sum over its initiators, each taken alone. So a cut set with two of them counts as 0,
and one with none counts once for each.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

from bddfta.definition import Definition
from bddfta.model.dynamic_gates import ORDERED
from bddfta.model.event_trees import SetValue
from bddfta.model.formulas import Formula, Operand, nested_formulas
from bddfta.model.model import Model
from bddfta.traversal import postorder

# A set of situations is the bits of an integer. After these two, each initiator has the one in which it alone occurs.
_NONE, _ANY = 1, 2  # no initiator occurs; any number of them may
_NAMED = 4
_ADVICE = "; give a condition a probability, and not a frequency"


class _Possible(NamedTuple):
    """The situations in which a node can be true, and those in which it can be false."""

    true: int
    false: int


def initiator_doubts(model: Model, gates: Iterable[str]) -> Iterator[tuple[Definition, str]]:
    """For the `gates` that are results, or that start an event tree. Elsewhere an initiator is only a flag."""
    initiators = [name for name, event in model.basic_events.items() if event.initiator]
    if not initiators:
        return
    situations = _Situations(model, initiators)
    blamed: set[str] = set()
    for top in (name for name in gates if name in model.gates):
        possible = situations.of(top).true
        for gate, names in situations.conflicts_under(top, blamed):
            cause = f"it has cut sets with more than one of the initiators {_some(names)}"
            yield model.gates[gate], f"{cause}, but initiators occur one at a time, so those sets count as 0{_ADVICE}"
        explained = reduce(or_, (situations.under[gate] for gate in blamed), 0)
        if lost := situations.names(situations.helping[top] & ~situations.enough[top] & ~explained):
            cause = f"every cut set with the initiator {_some(lost)} needs another initiator too"
            yield model.gates[top], f"{cause}, but initiators occur one at a time, so those sets count as 0{_ADVICE}"
        if situations.under[top] and possible & _NONE:
            events = situations.cut_set_without_initiator(top)
            example = f", such as {_some(events)}" if events else ""
            effect = "which is counted once with the frequency of every initiator under the gate"
            yield model.gates[top], f"it has a cut set with no initiator{example}, {effect}; is a frequency missing?"


def _some(names: list[str]) -> str:
    listed = ", ".join(f"'{name}'" for name in names[:_NAMED])
    return f"{listed}, ..." if len(names) > _NAMED else listed


class _Situations:
    """Works through the logic once for all situations, with every other basic event left open."""

    def __init__(self, model: Model, initiators: list[str]) -> None:
        self._model = model
        self._bits = {name: 4 << place for place, name in enumerate(initiators)}
        self._all = (4 << len(initiators)) - 1
        self._changing = {x.name for x in model.instructions() if isinstance(x, SetValue)}
        self._changing |= {setting.name for setting in model.scoped_settings}
        self._possible: dict[Operand, _Possible | None] = {}  # None for what is ignored
        self._conflicts: set[Formula] = set()  # the lowest formulas that no one initiator can make true
        self.under: dict[Operand, int] = {}  # the initiators under each node
        self.helping: dict[Operand, int] = {}  # those of them that are in a branch that can occur, and not negated
        self.enough: dict[Operand, int] = {}  # those of them whose branch can occur with no other initiator

    def names(self, bits: int) -> list[str]:
        return [name for name, bit in self._bits.items() if bits & bit]

    def of(self, top: Operand) -> _Possible:
        for node in postorder([top], self._model.inputs_of, self._possible):
            inputs = self._model.inputs_of(node)
            if not inputs:
                self._possible[node] = self._of_a_leaf(node)
                self.under[node] = self.helping[node] = self.enough[node] = self._bits.get(str(node), 0)
                continue
            possible = self._possible[node] = self._of_a_gate(node, inputs)
            self.under[node] = reduce(or_, map(self.under.__getitem__, inputs))
            helps = possible is not None and possible.true & _ANY and _needed(node, len(inputs)) is not None
            self.helping[node] = reduce(or_, map(self.helping.__getitem__, inputs)) if helps else 0
            self.enough[node] = reduce(or_, map(self.enough.__getitem__, inputs)) & (possible.true if possible else 0)
            if isinstance(node, Formula) and self.helping[node].bit_count() > 1 and self._is_a_conflict(node):
                self._conflicts.add(node)
        return self._possible[top] or _Possible(0, self._all)

    def conflicts_under(self, top: Operand, blamed: set[str]) -> Iterator[tuple[str, list[str]]]:
        """The gates that hold a formula which needs two initiators, with those. `blamed` gains them."""
        if not self._conflicts:
            return
        for name in postorder([top], self._model.inputs_of):
            if isinstance(name, str) and name in self._model.gates and name not in blamed:
                found = self._conflicts.intersection(nested_formulas(self._model.gates[name].formula))
                if found:
                    blamed.add(name)
                    yield name, self.names(reduce(or_, (self.helping[x] for x in found)))

    def _is_a_conflict(self, formula: Formula) -> bool:
        def true(node: Operand) -> int:
            return (self._possible[node] or _Possible(self._all, 0)).true

        return true(formula) == _ANY and _ANY not in map(true, formula.inputs)

    def cut_set_without_initiator(self, top: Operand) -> list[str]:
        def chosen(node: Operand) -> list[Operand]:
            inputs = [x for x in self._model.inputs_of(node) if self._possible[x] is not None]
            return [x for x in inputs if self.of(x).true & _NONE][: _needed(node, len(inputs)) or 0]

        return [x for x in postorder([top], chosen) if isinstance(x, str) and x in self._model.basic_events]

    def _of_a_leaf(self, node: Operand) -> _Possible | None:
        model, state = self._model, node
        if isinstance(node, str) and node in self._bits:
            return _Possible(self._bits[node] | _ANY, self._all & ~self._bits[node])
        if isinstance(node, str) and node not in self._changing:
            if node in model.house_events:
                if (known := model.house_events[node].state) is None:
                    return None
                state = known
            elif node in model.basic_events and model.basic_events[node].probability == 0:
                state = False  # as flags are often written
        return _Possible(0 if state is False else self._all, 0 if state is True else self._all)

    def _of_a_gate(self, node: Operand, inputs: tuple[Operand, ...]) -> _Possible | None:
        known = [found for x in inputs if (found := self._possible[x]) is not None]
        if not known:
            return None
        if not isinstance(node, Formula) or (node.connective == "imply" and len(known) == 1):
            return known[0]
        if node.connective == "imply":
            return _Possible(known[0].false | known[1].true, known[0].true & known[1].false)
        if node.connective.startswith("por"):
            return known[0]
        trues, falses = zip(*known, strict=True)
        if node.connective == "and" or node.connective in ORDERED:
            return _Possible(reduce(and_, trues), reduce(or_, falses))
        if node.connective == "or":
            return _Possible(reduce(or_, trues), reduce(and_, falses))
        return self._by_count(node, self._at_least(trues), self._at_least(falses))

    def _at_least(self, inputs: tuple[int, ...]) -> list[int]:
        """For each number from 0, the situations that are in at least so many of the inputs."""
        counts = [self._all]
        for bits in inputs:
            counts = [same | fewer & bits for same, fewer in zip([*counts, 0], [0, *counts], strict=True)]
        return counts

    def _by_count(self, formula: Formula, trues: list[int], falses: list[int]) -> _Possible:
        size, found = len(trues) - 1, {True: 0, False: 0}
        for count in range(size + 1):
            found[formula.holds_with(count, size)] |= trues[count] & falses[size - count]
        return _Possible(found[True], found[False])


def _needed(node: Operand, inputs: int) -> int | None:
    """How many inputs must occur for a node to. None for a negation."""
    if not isinstance(node, Formula) or node.connective in ("or", "xor", "por", "por-excl"):
        return 1
    if node.connective == "and" or node.connective in ORDERED:
        return inputs
    return node.min if node.connective in ("atleast", "cardinality") else None
