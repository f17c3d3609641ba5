"""Splits a model into a plant with the same sums: one model for each initiator, which has only what it needs."""

from dataclasses import replace

from tests.pairs.spec import names_in, sequences_under


def split(spec):
    """Rules and settings then name events that some models lack."""
    first, second = (name for name, tree in spec.trees.items() if tree.initiator)
    names = _under(spec, _needed(spec, second))
    unused = {*spec.gates, *spec.events, *spec.houses, *spec.members} - names
    return [_part(spec, first, _under(spec, _needed(spec, first) | unused)), _part(spec, second, names)]


def _needed(spec, tree):
    initiator = spec.trees[tree].initiator
    names = {system for path in spec.paths() if path.initiator == initiator for system, _ in path.steps}
    names.add(spec.trees[tree].start)
    # What conditions or edits every result is in every model, but for some basic events of a rule, which it borrows.
    for formula in spec.never:
        first, *others = names_in(formula)
        names.update([first, *(name for name in others if name not in spec.events)])
    names.update(name for rule in spec.substitutions for name in names_in(rule.hypothesis))
    names |= spec.added_events()
    for text in spec.given:
        name = text.lstrip("/")
        names.add(spec.starts.get(name, name))
    for phase in spec.phases.values():
        names.update(phase.settings, phase.settings.values())
    return names


def _under(spec, names):
    found, pending = set(), list(names)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += names_in(spec.gates.get(name, name))
    return found


def _part(spec, tree, names):
    def own(table):
        return {name: item for name, item in table.items() if name in names}

    links = {name: spec.links[name] for name in sequences_under(spec.trees[tree].root) if name in spec.links}
    return replace(
        spec,
        gates=own(spec.gates),
        events=own(spec.events),
        houses=own(spec.houses),
        common_cause=None if names.isdisjoint(spec.members) else spec.common_cause,
        trees={name: spec.trees[name] for name in (tree, *links.values())},
        links=links,
        damage=[end for end in spec.damage if end[0] == spec.trees[tree].initiator],
    )
