"""Expressions built in Python can be deeper than any that a file may hold: a sum of 300 parameters is 300 deep."""

import re
from dataclasses import replace

from bddfta.stochastic.expressions import DEVIATES, Expression, Parameter, Quantity, quantity
from bddfta.traversal import postorder

MAX_DEPTH = 100  # well within what validation allows, and what evaluating an expression takes of Python's stack


def is_part(name: str) -> bool:
    """Whether a parameter is named as those that `shallow` makes."""
    return re.search(r"\[part \d+\]$", name) is not None


def shallow(value: Quantity, owner: str) -> Quantity:
    """`value`, or if that is too deep an equal one whose parts are parameters, named after their `owner`.

    Each deviate becomes a parameter too, so that the parts which share it still share its draw.
    """
    if not isinstance(value, Expression):
        return value
    objects = {id(value): value}  # equal deviates are drawn apart, so expressions are told apart by identity

    def arguments(key: int) -> list[int]:
        inner = {id(x): x for x in objects[key].arguments if isinstance(x, Expression)}
        objects.update(inner)
        return list(inner)

    order = list(postorder([id(value)], arguments))
    depths: dict[int, int] = {}
    for key in order:
        depths[key] = 1 + max((depths[inner] for inner in arguments(key)), default=0)
    if depths[id(value)] <= MAX_DEPTH:
        return value
    done: dict[int, Quantity] = {}
    parts = 0
    for key in order:
        old = objects[key]
        done[key] = replace(
            old, arguments=tuple(done[id(x)] if isinstance(x, Expression) else x for x in old.arguments)
        )
        depths[key] = 1 + max((depths[inner] for inner in arguments(key)), default=0)
        if old is not value and (depths[key] >= MAX_DEPTH or old.operator in DEVIATES):
            parts += 1
            done[key], depths[key] = quantity(Parameter(f"{owner}[part {parts}]", done[key])), 1
    return done[id(value)]
