"""Checks the reading of cut sets against the figures that their file gives them."""

from collections.abc import Sequence
from contextlib import suppress
from math import prod

from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.cut_sets.inference import PRINTED_DIGITS
from bddfta.formats.cut_sets.lists import Product
from bddfta.formats.cut_sets.totals import rounding_of
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model
from bddfta.stochastic.evaluation import Evaluator

Stated = tuple[str, Product]  # a set with a figure, and the path of its file


def misfits(model: Model, stated: Sequence[Stated]) -> list[Problem]:
    """One warning, if any figure is not the product of the values that the events have in the finished model."""
    if not stated:
        return []
    evaluator, values = Evaluator(model.parameters, model.mission_time), {}
    for name, event in model.basic_events.items():
        with suppress(ModelError):  # what needs such a value says so
            if event.probability is not None:
                values[name] = float(evaluator.value(event.probability, event))
    initiators = {name for name, event in model.basic_events.items() if event.initiator}
    found = []
    for path, each in stated:
        lacks_its_initiator = each.probability is None and initiators and initiators.isdisjoint(each.events)
        if not each.figure or lacks_its_initiator or not all(name in values for name in each.events + each.negated):
            continue
        product = prod(values[name] for name in each.events) * prod(1 - values[name] for name in each.negated)
        error = abs(product - each.figure)
        if error > PRINTED_DIGITS * each.figure and error > rounding_of(each.figure):
            found.append((Location(path, each.line), each, product))
    if not found:
        return []
    where, first, product = found[0]
    more = f", and {len(found) - 1:,} more sets differ" if len(found) > 1 else ""
    message = (
        f"the figure of the set '{first.text[:60]}' is {first.figure:g}, but the product of its events is "
        f"{product:.4g}{more}; either the file was made with other values, or its sets are misread"
    )
    return [Caveat(message, where)]
