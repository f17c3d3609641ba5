"""Turns any names into identifiers that the standard allows, without collisions."""

import re
from collections.abc import Iterable

# The letters that every edition of XML allows in a name: Latin-1, Cyrillic and the unified ideographs.
_LETTER = "A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\xff\u0410-\u044f\u4e00-\u9fa5"
_IDENTIFIER = re.compile(rf"[{_LETTER}][{_LETTER}0-9]*(?:-[{_LETTER}0-9]+)*")
_FORBIDDEN = re.compile(rf"[^{_LETTER}0-9-]|^-|-(?=-|\Z)")


class Identifiers:
    """One name space. Of the `names` that it starts with, those that are identifiers already stay as they are."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._of = {name: name for name in names if _IDENTIFIER.fullmatch(name)}
        self._taken = set(self._of)
        self._counts: dict[str, int] = {}

    def __getitem__(self, name: str) -> str:
        if name not in self._of:
            self._of[name] = self.fresh(name)
        return self._of[name]

    def fresh(self, name: str) -> str:
        """An identifier that looks like `name`, and that nothing else has."""
        base = _FORBIDDEN.sub("_", name)
        identifier = base = base if _IDENTIFIER.fullmatch(base) else f"_{base}"
        while identifier in self._taken:
            self._counts[base] = self._counts.get(base, 1) + 1
            identifier = f"{base}-{self._counts[base]}"
        self._taken.add(identifier)
        return identifier

    def changed(self) -> dict[str, str]:
        """The original of each identifier that differs from it."""
        return {identifier: name for name, identifier in self._of.items() if identifier != name}
