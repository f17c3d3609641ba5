"""Finds where a mean over a test interval is multiplied by another value that changes with time.

The mean of a product is then more than the product of the means: by a third, for two units that are tested together.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from bddfta.definition import Definition
from bddfta.model.events import BasicEvent
from bddfta.model.formulas import Formula, Operand
from bddfta.model.model import Model
from bddfta.stochastic.built_ins import PROOF_TESTED, TEST_MEANS, TESTED
from bddfta.stochastic.expressions import operators_under, subexpressions
from bddfta.traversal import postorder

_MEANS = TEST_MEANS | {PROOF_TESTED}  # outside a curve

Pair = tuple[str, str]  # a mean, and an event by which it is multiplied
ChangedFormula = tuple[Operand, Mapping[str, BasicEvent]]  # with the events that its path has given other values
_Signed = tuple[Operand, bool]  # a node, and whether it is to be true


class _Below(NamedTuple):
    """The events whose failure helps a node. Two of each kind are enough to find two that differ."""

    means: tuple[str, ...] = ()
    partners: tuple[str, ...] = ()
    pair: Pair | None = None


class Products:
    """Searches formulas by their structure alone, and remembers what it has seen."""

    def __init__(self, model: Model, is_mean: Callable[[str], bool], is_partner: Callable[[str], bool]) -> None:
        self._model, self._is_mean, self._is_partner = model, is_mean, is_partner
        self._below: dict[_Signed, _Below] = {}

    def pair_in(self, formula: Operand) -> Pair | None:
        for signed in postorder([(formula, True)], self._inputs, self._below):
            self._below[signed] = self._found(signed)
        return self._below[formula, True].pair

    def _inputs(self, signed: _Signed) -> list[_Signed]:
        node, sign = signed
        connective = node.connective if isinstance(node, Formula) else ""
        inputs = [(x, sign != (connective in ("not", "nand", "nor"))) for x in self._model.inputs_of(node)]
        if connective == "imply":
            inputs[0] = inputs[0][0], not sign
        if connective in ("xor", "iff", "cardinality"):
            inputs += [(x, not sign) for x, _ in inputs]
        return inputs

    def _found(self, signed: _Signed) -> _Below:
        node, sign = signed
        if sign and isinstance(node, str) and node in self._model.basic_events:
            return _Below((node,) if self._is_mean(node) else (), (node,) if self._is_partner(node) else ())
        multiplies = isinstance(node, Formula) and _needs_several(node, sign)
        means, partners, pair = _Below()
        for below in map(self._below.__getitem__, self._inputs(signed)):
            pair = pair or below.pair
            if multiplies and not pair:
                pair = _two(means, below.partners) or _two(below.means, partners)
            means = tuple(dict.fromkeys(means + below.means))[:2]
            partners = tuple(dict.fromkeys(partners + below.partners))[:2]
        return _Below(means, partners, pair)


def _two(means: tuple[str, ...], partners: tuple[str, ...]) -> Pair | None:
    return next(((mean, partner) for mean in means for partner in partners if mean != partner), None)


def _needs_several(formula: Formula, sign: bool) -> bool:
    """Whether it takes more than one input to make a formula true or, without `sign`, false."""
    match formula.connective:
        case "or" | "nand" | "imply":
            return not sign
        case "atleast" | "cardinality":
            return formula.min > 1 if sign else formula.min < len(formula.inputs)
        case "xor":
            return not sign or len(formula.inputs) > 2
        case "iff":
            return True
    return sign


def has_means(model: Model) -> bool:
    return any(x.operator in _MEANS for root, _ in model.expressions() for x in subexpressions(root))


def multiplied_means(model: Model, formulas: Iterable[ChangedFormula]) -> Iterator[tuple[Definition, str]]:
    """A remark on the first mean, if any, that is multiplied by another tested event."""
    if not has_means(model):
        return
    unchanged = _products_of_tests(model, {})
    for formula, changed in formulas:
        if pair := (_products_of_tests(model, changed) if changed else unchanged).pair_in(formula):
            yield (
                model.basic_events[pair[0]],
                f"its value is a mean over its test interval, and is multiplied by that of '{pair[1]}', which is "
                "tested too; a product of means is less than the mean of the product (by 25% for two units that are "
                "tested together), so take a PFDavg from curve",
            )
            return


def _products_of_tests(model: Model, changed: Mapping[str, BasicEvent]) -> Products:
    @cache
    def operators(name: str) -> set[str]:
        return operators_under(changed.get(name, model.basic_events[name]).probability, model.parameters)

    return Products(model, lambda name: bool(operators(name) & _MEANS), lambda name: bool(operators(name) & TESTED))
