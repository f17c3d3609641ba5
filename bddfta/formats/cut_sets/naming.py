"""The names in a list of cut sets that only the model or the sheet with their values can make sense of."""

import re
from collections.abc import Iterator, Sequence

from bddfta.errors import ModelError, Problem
from bddfta.formats.cut_sets.lists import CutSetFile, CutSetList
from bddfta.model.caveats import Caveat
from bddfta.model.model import Model

_XFTA_CAUSE = re.compile(r"(.+)-([01]{2,})")


def is_defined(name: str, models: Sequence[Model]) -> bool:
    return any(model.event(name) is not None for model in models)


def name_common_causes(file: CutSetFile, models: Sequence[Model]) -> None:
    """XFTA 1.0 calls the event that fails both members of the group P `P-11`, and a member's own part by its name."""
    models = [model.expanded() for model in models if model.common_cause_groups or model.expansions]
    if not models:
        return
    own: dict[str, str] = {}
    for listed in file.lists:
        for name in listed.names():
            if name not in own and not is_defined(name, models):
                own |= _events_of_group(name, models, listed)
    if not own:
        return
    for listed in file.lists:
        listed.sets = [each.renamed(own) for each in listed.sets]


def _events_of_group(name: str, models: Sequence[Model], listed: CutSetList) -> dict[str, str]:
    match = _XFTA_CAUSE.fullmatch(name)
    group = next((x.expansions[match[1]] for x in models if match and match[1] in x.expansions), None)
    if match is None or group is None:
        return {}
    events = {members: event for event, members in group.events.items()}
    everyone = events.get(tuple(group.members))
    if match[2] != "1" * len(group.members) or everyone is None:
        raise ModelError(
            f"'{name}' is a common cause event of the group '{match[1]}', but it does not say of which members; "
            f"write it as in '{max(group.events, key=len)}'",
            listed.where,
        )
    return {name: everyone} | {member: events[member,] for member in group.members}


def settle_blanks(listed: CutSetList, known: set[str]) -> Iterator[Problem]:
    """A blank may separate two names or be part of one. The names that have values tell which."""
    names = listed.names()
    if known.issuperset(names):
        return
    several = {name: name.split() for name in names if " " in name and name not in known}
    split = {name: words for name, words in several.items() if known.issuperset(words)}
    for index, each in enumerate(listed.sets):
        whole = " ".join(each.events)
        if whole in known and not known.issuperset(each.events):
            listed.sets[index] = each._replace(events=(whole,))
        elif not split.keys().isdisjoint(each.events):
            events = (word for name in each.events for word in split.get(name, [name]))
            listed.sets[index] = each._replace(events=tuple(dict.fromkeys(events)))
    for name, words in several.items():
        if name not in split and all(word in names or word in known for word in words):
            message = f"'{name}' is taken as one event, since other sets have separators; if it is several, add them"
            yield Caveat(message, listed.where._replace(line=names[name]))
            return
