"""An initiator that is a gate, or that continues other sequences, as each of its sequences sees it.

The probability of a sequence is its frequency over that of its initiator. The settings of a sequence hold on the whole
of it, so they must hold on both sides of that division.
"""

from collections.abc import Callable, Hashable

from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula, Operand
from bddfta.targets.circumstances import Settings, updated
from bddfta.targets.terms import Term
from bddfta.targets.walk import Path, Walker
from bddfta.traversal import postorder


class InitiatorLogic:
    """`starts` are the paths that enter the initiator's tree, and `terms_of` makes terms of such paths."""

    def __init__(self, walker: Walker, starts: list[Path], terms_of: Callable[[list[Path]], list[Term]]) -> None:
        self._walker, self._starts, self._terms_of = walker, starts, terms_of
        self._by_settings: dict[tuple[Settings, Settings], list[Term]] = {}
        self._by_content: dict[Hashable, list[Term]] = {}  # so that equal terms are compiled once
        self._shapes: dict[Hashable, int] = {}

    def terms(self, paths: list[Path]) -> list[Term] | None:
        """Those of the initiator, under the settings that reach back to it from some paths. None if these differ."""
        first, *others = (self._under(path.reached_back, _still_holding(path)) for path in paths)
        return first if all(terms is first for terms in others) else None

    def under_shared_settings(self, paths: list[Path]) -> list[Term]:
        """Those of the initiator, under just the settings that all the paths have."""
        reached_back = self._shared([path.reached_back for path in paths])
        at_the_end = self._shared([path.settings for path in paths])
        return self._under(reached_back, at_the_end)

    def _shared(self, each: list[Settings]) -> Settings:
        """Each path has its own copy of a gate's new formula, so those that are written alike are made one first."""
        first: dict[int, Formula] = {}

        def unified(value: object) -> object:
            return first.setdefault(self._shape(value), value) if isinstance(value, Formula) else value

        alike = [frozenset((key, unified(value)) for key, value in settings) for settings in each]
        return self._walker.circumstances.shared(alike)

    def _under(self, reached_back: Settings, at_the_end: Settings) -> list[Term]:
        """The settings `at_the_end` count for what the initiator does not hold itself, such as a `never` rule."""
        entries = dict(reached_back)
        key = reached_back, at_the_end
        if key not in self._by_settings:
            starts = []
            for start in self._starts:
                untouched = frozenset(item for item in start.settings if item[0] not in entries)
                changed = self._walker.reaching_back(start, entries) if entries else start
                starts.append(changed._replace(settings=updated(untouched, dict(at_the_end))))
            terms = self._terms_of(starts)
            self._by_settings[key] = self._by_content.setdefault(tuple(map(self._content, terms)), terms)
        return self._by_settings[key]

    def _content(self, term: Term) -> Hashable:
        frequency = None
        if (source := term.frequency) is not None:
            frequency = source.name, source.probability if isinstance(source, BasicEvent) else source.value
        values = frozenset((name, event.probability) for name, event in term.events.items())
        return self._shape(term.formula), term.factors, frequency, values, term.surroundings, term.divisor, term.never

    def _shape(self, root: Operand) -> int:
        """One number for all formulas that are written alike."""
        found: dict[Operand, int] = {}
        for node in postorder([root], lambda x: x.inputs if isinstance(x, Formula) else ()):
            key: Hashable = node
            if isinstance(node, Formula):
                key = node.connective, node.min, node.max, tuple(found[inner] for inner in node.inputs)
            found[node] = self._shapes.setdefault(key, len(self._shapes))
        return found[root]


def _still_holding(path: Path) -> Settings:
    """What the names that were set for the initiator too are set to at the end of a path."""
    entries = dict(path.reached_back)
    return frozenset(item for item in path.settings if item[0] in entries)
