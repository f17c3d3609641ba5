"""Lets objects of any layer show themselves in a notebook, without importing the layer that draws them."""

from collections.abc import Callable

# The package installs the function that renders an object as HTML.
renderers: list[Callable[[object], str | None]] = []


class Displayable:
    def _repr_html_(self) -> str | None:
        return renderers[0](self) if renderers else None
