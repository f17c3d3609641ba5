"""The little of SVG that the drawings use. Styles are attributes, so a drawing looks the same inside any page."""

from collections.abc import Iterable, Sequence
from html import escape
from math import ceil

from bddfta.report.drawing.text import width, wrapped
from bddfta.report.layout import printable

SIZE = 11  # of ordinary text
LINE = 14

_INK, _GREY, _BLUE, _RED = "#1c2733", "#566270", "#1a5796", "#b3382c"
_MARGIN = 16
_NARROWEST = 420
_TITLE_SIZE = 14

# In the order in which they are painted.
_STYLES = {
    "band": 'fill="#f2f5f8"',
    "rule": 'fill="none" stroke="#dde3ea"',
    "wire": f'fill="none" stroke="{_GREY}" stroke-width="1.2"',
    "dashed": f'fill="none" stroke="{_GREY}" stroke-width="1.2" stroke-dasharray="4 3"',
    "failed": f'fill="none" stroke="{_RED}" stroke-width="2"',
    "box": f'fill="#fff" stroke="{_GREY}"',
    "gate": f'fill="#d9e7f6" stroke="{_BLUE}" stroke-width="1.3"',
    "event": 'fill="#e2f1e3" stroke="#2f6f3e" stroke-width="1.3"',
    "transfer": 'fill="#fdf1d2" stroke="#8a6410" stroke-width="1.3"',
    "cut-off": 'fill="#fff" stroke="#8a6410" stroke-width="1.3" stroke-dasharray="3 2"',
    "failure": f'fill="{_RED}"',
    "label": f'fill="{_INK}"',
    "name": f'fill="{_INK}" font-weight="bold"',
    "value": f'fill="{_BLUE}"',
    "note": f'fill="{_GREY}"',
    "mark": f'fill="{_INK}" font-size="9" font-weight="bold"',
    "title": f'fill="{_INK}" font-size="{_TITLE_SIZE}" font-weight="bold"',
}


def _n(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _escaped(text: str) -> str:
    return escape(printable(text))


def circle(radius: float) -> str:
    """An outline around the point at which it is placed."""
    return f"m{-radius} 0a{radius} {radius} 0 1 0 {2 * radius} 0a{radius} {radius} 0 1 0 {-2 * radius} 0z"


class Canvas:
    """One page of a drawing. Whoever draws on it sets its `width` and `height`."""

    def __init__(self, title: str, notes: Iterable[str] = ()) -> None:
        self.title, self.notes = title, list(notes)
        self.width = self.height = 0.0
        self._layers: dict[str, list[str]] = {}

    def _add(self, style: str, element: str) -> None:
        self._layers.setdefault(style, []).append(element)

    def path(self, style: str, x: float, y: float, outline: str, kind: str = "") -> None:
        """`outline` is in relative steps from (x, y). `kind` says what the shape means, for programs that read it."""
        self._add(style, f'<path d="M{_n(x)} {_n(y)}{outline}"' + (f' class="{kind}"/>' if kind else "/>"))

    def line(self, style: str, *points: tuple[float, float]) -> None:
        self.path(style, *points[0], "".join(f"L{_n(x)} {_n(y)}" for x, y in points[1:]))

    def box(self, style: str, x: float, y: float, across: float, down: float, radius: float = 0) -> None:
        size = f'width="{_n(across)}" height="{_n(down)}"' + (f' rx="{radius}"' if radius else "")
        self._add(style, f'<rect x="{_n(x)}" y="{_n(y)}" {size}/>')

    def text(self, style: str, x: float, y: float, text: str, anchor: str = "middle", whole: str = "") -> None:
        """`anchor` is start, middle, end, or "up" for text that climbs. `whole` is the text before it was shortened."""
        if not text:
            return
        place = f'x="{_n(x)}" y="{_n(y)}"'
        if anchor == "up":
            place = f'transform="translate({_n(x)} {_n(y)}) rotate(-90)" text-anchor="start"'
        elif anchor != "middle":
            place += f' text-anchor="{anchor}"'
        tip = f"<title>{_escaped(whole)}</title>" if whole and text.endswith("…") else ""
        self._add(style, f"<text {place}>{_escaped(text)}{tip}</text>")

    def lines(self, style: str, x: float, top: float, lines: Sequence[str], whole: str = "") -> float:
        """Centred lines from `top` down. Returns where they end."""
        for place, line in enumerate(lines):
            self.text(style, x, top + SIZE + place * LINE, line, whole=whole)
        return top + len(lines) * LINE

    def _elements(self) -> str:
        used = (style for style in _STYLES if style in self._layers)
        return "".join(f"<g {_STYLES[style]}>\n" + "\n".join(self._layers[style]) + "\n</g>\n" for style in used)

    def framed(self, top: float) -> tuple[str, float, float]:
        """The page between its title and its notes, placed at `top`, with its right and bottom edges."""
        frame = Canvas("")
        texts = [width(self.title, _TITLE_SIZE, True), *(width(note, SIZE) for note in self.notes)]
        room = max(self.width, min(_NARROWEST, max(texts) + 1))
        y = top + _MARGIN
        for line in wrapped(self.title, room, _TITLE_SIZE, True, 3):
            frame.text("title", _MARGIN, y + _TITLE_SIZE - 2, line, "start", self.title)
            y += _TITLE_SIZE + 4
        shift = f"translate({_n(_MARGIN + (room - self.width) / 2)} {_n(y + 10)})"
        y += 10 + self.height + 10 * bool(self.notes)
        for note in self.notes:
            for line in wrapped(note, room, SIZE, most=12):
                frame.text("note", _MARGIN, y + SIZE, line, "start", note)
                y += LINE
        if top:
            frame.line("rule", (_MARGIN, top), (_MARGIN + room, top))
        return f'{frame._elements()}<g transform="{shift}">\n{self._elements()}</g>\n', room + 2 * _MARGIN, y + _MARGIN


def svg(pages: Sequence[Canvas]) -> str:
    """The pages one under another, on white so that they can be read on a dark background too."""
    bodies, across, down = [], 0.0, 0.0
    for page in pages:
        body, right, down = page.framed(down)
        bodies.append(body)
        across = max(across, right)
    w, h = ceil(across), ceil(down)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{w}" height="{h}" viewBox="0 0 {w} {h}" role="img" '
        f'aria-label="{_escaped(pages[0].title)}" font-family="Helvetica, Arial, \'Liberation Sans\', sans-serif" '
        f'font-size="{SIZE}" text-anchor="middle" text-rendering="geometricPrecision" stroke-linejoin="round">\n'
        f'<rect width="{w}" height="{h}" rx="6" fill="#fff"/>\n{"".join(bodies)}</svg>\n'
    )
