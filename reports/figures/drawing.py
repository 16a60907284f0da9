"""A figure as a list of lines, shapes and texts, in points from its lower left corner, and that list as SVG.

Matplotlib needs a third of a second for such a plot, most of it to cut a font down for the PDF, and would double the
time of a run.
"""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from ..folder import FIGURE_MARK
from ..tables import printable

FONT_SIZE = 8.5
Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]
MARKER_RADIUS = 2.6
_MARKERS = ((20, 0), (4, 45), (3, 90), (4, 0), (3, 270), (3, 180), (3, 0), (5, 90), (6, 0))
"""Regular polygons, by their corners and the angle of the first: a circle, a square, a triangle and so on."""


@dataclass(frozen=True)
class Path:
    """Colours are as in "#0072b2". One with a `fill` is closed."""

    points: Sequence[Point]
    stroke: str | None
    fill: str | None = None
    width: float = 1
    dashes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Text:
    """`at` is on its baseline. One that is `upright` reads from below."""

    at: Point
    text: str
    anchor: Anchor = "start"
    upright: bool = False
    colour: str = "#000000"
    size: float = FONT_SIZE


@dataclass
class Drawing:
    width: float
    height: float
    items: list[Path | Text] = field(default_factory=list)

    def line(self, points: Sequence[Point], colour: str, width: float = 1, dashes: tuple[float, ...] = ()) -> None:
        if len(points) > 1:
            self.items.append(Path(points, colour, None, width, dashes))

    def box(self, low: Point, high: Point, fill: str | None, stroke: str | None = None) -> None:
        corners = [low, (high[0], low[1]), high, (low[0], high[1])]
        self.items.append(Path(corners if fill else [*corners, low], stroke, fill, 0.7))

    def marker(self, at: Point, kind: int, colour: str, hollow: bool = False, radius: float = MARKER_RADIUS) -> None:
        corners, start = _MARKERS[kind % len(_MARKERS)]
        radius *= (1 + 2 / corners**1.5) * 0.95  # so that all have about the same area
        angles = [math.radians(start + 360 * n / corners) for n in range(corners)]
        points = [(at[0] + radius * math.cos(angle), at[1] + radius * math.sin(angle)) for angle in angles]
        self.items.append(Path(points, colour, "#ffffff" if hollow else colour, 0.8))

    def text(
        self, at: Point, text: str, anchor: Anchor = "start", upright: bool = False, colour: str = "#000000"
    ) -> None:
        self.items.append(Text(at, " ".join(printable(text).split()), anchor, upright, colour))


def as_svg(drawing: Drawing) -> bytes:
    width, height = drawing.width, drawing.height
    lines = [
        f'<?xml version="1.0" encoding="utf-8"?>\n<!-- {FIGURE_MARK} -->',
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}pt" height="{height:g}pt" viewBox="0 0 {width:g} '
        f'{height:g}" font-family="DejaVu Sans, Verdana, sans-serif" stroke-linejoin="round">',
        f'<rect width="{width:g}" height="{height:g}" fill="#ffffff"/>',
    ]
    for item in drawing.items:
        lines.append(_svg_path(item, height) if isinstance(item, Path) else _svg_text(item, height))
    return "\n".join([*lines, "</svg>\n"]).encode(errors="replace")


def _svg_path(path: Path, height: float) -> str:
    points = " ".join(f"{x:.1f},{height - y:.1f}" for x, y in path.points)
    style = f'fill="{path.fill or "none"}"'
    if path.stroke:
        style += f' stroke="{path.stroke}" stroke-width="{path.width:g}"'
    if path.dashes:
        style += f' stroke-dasharray="{" ".join(map(str, path.dashes))}"'
    return f'<{"polygon" if path.fill else "polyline"} points="{points}" {style}/>'


def _svg_text(text: Text, height: float) -> str:
    x, y = text.at[0], height - text.at[1]
    turn = f' transform="rotate(-90 {x:.1f} {y:.1f})"' if text.upright else ""
    style = f'font-size="{text.size:g}" text-anchor="{text.anchor}" fill="{text.colour}"{turn}'
    content = html.escape(text.text, quote=False).replace("\ufffe", "?").replace("\uffff", "?")  # XML has neither
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{content}</text>'
