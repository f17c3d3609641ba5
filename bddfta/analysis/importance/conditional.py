"""The importances for a term that is conditional on `never` rules, on what is given, or on both.

P1 and P0 are what setting the event's probability to 1 and to 0 gives. So where that forces what a `never` rule
forbids, they are those of the term without that rule.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from bddfta.analysis.importance import sums as figures
from bddfta.analysis.importance.bounded import Ends
from bddfta.analysis.importance.quotients import AS_IT_IS, DIFFERENCES, Table
from bddfta.analysis.importance.sums import IF_FAILED, IF_WORKING, Sums
from bddfta.analysis.terms import exclusive
from bddfta.analysis.terms.compiled_terms import PROBABILITY, CompiledTerm, Subdiagram
from bddfta.analysis.terms.divisors import divisor_parts, parts_of
from bddfta.analysis.terms.ignoring_order import has_order
from bddfta.analysis.terms.never import Keeper, Kept, Mask
from bddfta.diagrams.bdd.sensitivity import precise_value
from bddfta.diagrams.table import Floats
from bddfta.errors import LimitError
from bddfta.limits import Limits
from bddfta.targets.names import some

Setting: TypeAlias = tuple[str, int]  # the name of an event or a group, with IF_WORKING or IF_FAILED

RULES_ARE_DROPPED = (
    "where an event's failing or working forces what a 'never' rule forbids, P1 or P0 is without that rule"
)

_STATES = IF_WORKING, IF_FAILED
_NODES_FOR_DIGITS = 200_000_000  # that are passed to find the lost digits of one term: a few seconds
_NOISE = Fraction(1, 10**27)  # of a value with twice the usual digits

# Thousands of sequences share a divisor, so what has been worked out for it is kept for as long as it lives.
_KNOWN: WeakKeyDictionary[object, dict[object, Any]] = WeakKeyDictionary()


def _remembered(owner: object, key: object, work: Callable[[], Any]) -> Any:
    known = _KNOWN.setdefault(owner, {})
    if key not in known:
        known[key] = work()
    return known[key]


class Conditional:
    """`measure` gives the figures of a part's formula, for events or else for the groups that share an `attribute`."""

    def __init__(self, measure: Callable[[CompiledTerm], Ends], attribute: str | None, limits: Limits) -> None:
        self._measure, self._attribute, self._limits = measure, attribute, limits

    def of(self, part: CompiledTerm, own: Ends) -> Ends:
        """From the figures of the part's `own` formula."""
        table = Table(own)
        if part.term.never is not None:
            self._divide_by_rules(table, part, part.term.never.keeper)
        if part.term.divisor is not None:
            divisor = figures.total([self._of_divisor(x) for x in parts_of(part.term.divisor)])
            if part.context.model.alignments and self._attribute is None:
                table.take_in(figures.with_values_of(part, divisor))
            table.divide(divisor)
        if table.doubtful:
            self._restore_digits(table, part)
        return table.ends(_remembered(part.context, "events", lambda: frozenset(part.context.model.basic_events)))

    def _of_divisor(self, part: CompiledTerm) -> Sums:
        def work() -> Sums:
            if part.lower < part.upper:
                raise LimitError("importances need the whole diagram of what the 'never' rules allow")
            return self.of(part, self._measure(part)).lower

        found: Sums = _remembered(part, ("figures", self._attribute), work)
        return found

    def _divide_by_rules(self, table: Table, part: CompiledTerm, keeper: Keeper) -> None:
        allowed = self._of_divisor(keeper.part(keeper.kept, self._limits))
        table.divide(allowed)
        table.take_in(self._of_divisor(keeper.part(keeper.possible, self._limits)))
        idle = self._idle(part, keeper) & table.rows.keys()
        forcing: dict[tuple[Kept, int], list[str]] = {}
        for (name, state), kept in self._departures(keeper).items():
            if name not in idle:
                forcing.setdefault((kept, state), []).append(name)
        for (kept, state), names in forcing.items():
            (variant,) = keeper.variants([part], kept, self._limits)
            numerator = Table(self._measure(replace(variant, weights=part.set_weights)))
            numerator.take_in(self._of_divisor(keeper.part(keeper.possible, self._limits)))
            divisor = _of_names(self._of_divisor(keeper.part(kept, self._limits)), names, state)
            table.put(names, state, numerator.sums[:, [numerator.rows[x] for x in names], state] / divisor[:, None])
            if any(keeper.lost(kept)):
                table.notes.append(RULES_ARE_DROPPED)
        table.make_idle(idle)

    def _idle(self, part: CompiledTerm, keeper: Keeper) -> set[str]:
        """The events of the rules that have nothing to do with a term. Their effects cancel, but not in rounding."""
        unruled = part.term.unruled
        if self._attribute is not None or unruled is None or unruled.surroundings is not None:
            return set()
        own = part.context.events_under(unruled.formula)
        return keeper.apart_from({*own, *part.context.model.added_events()})

    def _departures(self, keeper: Keeper) -> dict[Setting, Kept]:
        """The settings that keep other rules than the model's own values do."""

        def work() -> dict[Setting, Kept]:
            names = self._of_divisor(keeper.part(keeper.possible, self._limits)).names
            settings = [(name, state) for state in _STATES for name in names]

            def can_hold(parts: Sequence[CompiledTerm]) -> Mask:
                rows = [np.concatenate([_of_names(self._of_divisor(x), names, y) for y in _STATES]) for x in parts]
                return np.asarray(np.array(rows) != 0)

            found = keeper.by_case(can_hold, self._limits)
            return {settings[case]: kept for kept, cases in found.items() if kept != keeper.kept for case in cases}

        departures: dict[Setting, Kept] = _remembered(keeper, self._attribute, work)
        return departures

    def _restore_digits(self, table: Table, part: CompiledTerm) -> None:
        """Take the doubtful differences anew, between values with twice the usual digits."""
        names = [name for name in table.rows if name in table.doubtful]
        parts = [part, *divisor_parts(part)]
        most = 0
        if not any(map(has_order, parts)):
            most = _NODES_FOR_DIGITS // sum(len(self._alone(x).diagram.nodes) for x in parts) // len(_STATES)
        if len(names) > most:
            table.notes.append(
                f"the differences of {some(names[most:])} are too small beside the result to keep their digits"
            )
        for name in names[:most]:
            self._limits.check()
            values = {state: self._precisely(part, (name, state)) for state in _STATES}
            values[AS_IT_IS] = self._precisely(part, None)
            weights = part.set_weights * float(part.context.values.divisor(part.term.divisor))
            for figure, pair in DIFFERENCES.items():
                first, second = (values[x] for x in pair)
                if first is not None and second is not None:
                    difference = first - second if abs(first - second) > _NOISE * first else 0
                    table.sums[0, table.rows[name], figure] = float(difference) * weights
        _KNOWN.pop(part, None)  # its diagram may be large, and only a divisor is asked again

    def _precisely(self, part: CompiledTerm, setting: Setting | None) -> Fraction | None:
        """The probability of a part's formula over its divisors. None where what is given cannot occur."""
        numerator, divisor = part, Fraction(1)
        if part.term.never is not None:
            keeper = part.term.never.keeper
            kept = keeper.kept if setting is None else self._departures(keeper).get(setting, keeper.kept)
            if kept != keeper.kept:
                (numerator,) = keeper.variants([part], kept, self._limits)
            divisor = self._of_formula(keeper.part(kept, self._limits), setting)
        if given := parts_of(part.term.divisor):
            divisor *= sum(Fraction(x.set_weights[PROBABILITY]) * (self._precisely(x, setting) or 0) for x in given)
        return self._of_formula(numerator, setting) / divisor if divisor else None

    def _of_formula(self, part: CompiledTerm, setting: Setting | None) -> Fraction:
        def work() -> Fraction:
            diagram, edge, events, rows = self._alone(part)
            if setting is not None:
                name, state = setting
                rows = exclusive.conditioned(part, events, rows, self._members(part, name), state == IF_FAILED)
            value, complement = (
                sum(map(Fraction, x), Fraction(0)) for x in precise_value(diagram, edge, rows).tolist()
            )
            return value if value < complement else 1 - complement

        found: Fraction = _remembered(part, (self._attribute, setting), work)
        return found

    def _members(self, part: CompiledTerm, name: str) -> set[str]:
        if self._attribute is None:
            return {name}
        return set(figures.by_attribute(part, figures.events_of(part), self._attribute).get(name, ()))

    def _alone(self, part: CompiledTerm) -> Subdiagram:
        found: Subdiagram = _remembered(part, "diagram", part.subdiagram)
        return found


def _of_names(divisor: Sums, names: list[str], state: int) -> Floats:
    """P0 or P1 of a divisor for some names, of which it may lack some."""
    own = dict(zip(divisor.names, divisor.sums[:, state, PROBABILITY].tolist(), strict=True))
    return np.array([own.get(name, divisor.value[PROBABILITY]) for name in names], float)
