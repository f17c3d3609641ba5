"""A finished drawing."""

import os
from dataclasses import dataclass
from pathlib import PurePath

from bddfta.errors import Location, ModelError
from bddfta.report.drawing.bdd import Bdd
from bddfta.report.drawing.bdd_svg import bdd_page
from bddfta.report.drawing.canvas import Canvas, svg
from bddfta.report.drawing.dot import dot
from bddfta.report.drawing.event_tree import Staircase
from bddfta.report.drawing.event_tree_svg import event_tree_page
from bddfta.report.drawing.fault_tree import FaultTree
from bddfta.report.drawing.fault_tree_svg import fault_tree_pages
from bddfta.report.drawing.panel import Panel
from bddfta.report.files import write_atomically

FORMATS = {".svg": "svg", ".dot": "dot", ".gv": "dot"}
# A file with one of these names would be taken for what it is not.
FOREIGN = (".png", ".jpg", ".jpeg", ".gif", ".pdf", ".eps", ".ps", ".json", ".csv", ".docx", ".xlsx")


@dataclass(frozen=True, repr=False)
class Drawing:
    """Fault trees, event trees or BDDs, one under another. `str` gives its text in `format`: "svg" or "dot"."""

    _panels: tuple[Panel, ...]
    format: str = "svg"

    @property
    def svg(self) -> str:
        return svg([page for panel in self._panels for page in pages(panel)])

    @property
    def dot(self) -> str:
        return dot(self._panels)

    @property
    def omissions(self) -> list[str]:
        """The branches and the numbers that it lacks, and why. The picture says the same."""
        return [f"{panel.title}: {omission}" for panel in self._panels for omission in panel.omissions]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file: SVG or DOT as its name says, and otherwise in `format`."""
        write_atomically(path, [str(Drawing(self._panels, format_of(path, self.format))).encode()])

    def __str__(self) -> str:
        return self.svg if self.format == "svg" else self.dot

    def __repr__(self) -> str:
        return f"<Drawing: {self._panels[0].title}{f', and {len(self._panels) - 1} more' * (len(self._panels) > 1)}>"

    def _repr_svg_(self) -> str:
        return self.svg


def format_of(path: str | os.PathLike[str], default: str) -> str:
    extension = PurePath(path).suffix.lower()
    if extension in FOREIGN:
        raise ModelError(f"a drawing is SVG or DOT, not {extension[1:].upper()}", Location(os.fspath(path)))
    return FORMATS.get(extension, default)


def pages(panel: Panel) -> list[Canvas]:
    if isinstance(panel, FaultTree):
        return fault_tree_pages(panel)
    if isinstance(panel, Staircase):
        return [event_tree_page(panel)]
    assert isinstance(panel, Bdd)
    return [bdd_page(panel)]
