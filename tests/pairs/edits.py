"""The oracle's substitutions and `if` rules, applied to one listed cut set after another."""

from tests.pairs.spec import IGNORE, Formula


def edited(sets, spec, tests, setting):
    """The minimal ones of the edited sets. `tests` are those of `init` and `system` that hold for the result.

    `setting` gives what an event is set to there, or None.
    """
    true = {name for name in spec.events if setting(name) is True}
    sets = {new for events in sets for new in _substituted(events, spec.substitutions, true, setting)}
    for clauses in spec.ifs:
        sets = {new for events in sets for new in _after_rule(events, clauses, tests, setting)}
    return {events for events in sets if not any(other < events for other in sets)}


def _meets(condition, facts):
    if not isinstance(condition, Formula):
        return condition in facts
    found = [_meets(inner, facts) for inner in condition.inputs]
    return {"and": all(found), "or": any(found), "not": not found[0]}[condition.connective]


def _substituted(events, substitutions, true, setting):
    """Every hypothesis sees the original set, and the events that are set true."""
    actions = []
    for hypothesis, source, target in substitutions:
        if source and _meets(hypothesis, events | true):
            if target is False:
                return []
            actions += [("DeleteEvent", name) for name in source]
            if target is not True:
                actions.append(("AddEvent", target))
    return _after_actions(events, actions, setting)


def _after_rule(events, clauses, tests, setting):
    for condition, actions in clauses:
        if _meets(condition, events | tests):
            return _after_actions(events, actions, setting)
    return [events]


def _after_actions(events, actions, setting):
    sets = [events]
    for verb, name in actions:
        if verb == "DeleteRoot":
            return []
        if verb == "CopyRoot":
            sets.append(events)
        elif verb == "DeleteEvent":
            sets[-1] -= {name}
        elif setting(name) is False:
            return sets[:-1]
        elif setting(name) is not True and setting(name) != IGNORE:
            sets[-1] |= {name}
    return sets
