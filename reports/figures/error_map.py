"""Where the error sits, with axes, a colour bar, the outline of the domain and the names of its sides."""

import base64
import itertools
from collections.abc import Callable

import numpy as np

from ...verification.record import ErrorMap, StudyResult
from ..tables import mapped_error
from .chart import HEIGHT, WIDTH, Ticks, draw_axes, round_numbers, shortened
from .drawing import FONT_SIZE, Drawing, Point
from .study_plots import Figure, error_label

# ColorBrewer's YlOrRd, from pale to dark, which reads without colour too.
_SHADES = ("#ffffcc", "#ffeda0", "#fed976", "#feb24c", "#fd8d3c", "#fc4e2a", "#e31a1c", "#bd0026", "#800026")
_LOW, _ROOM = (48, 34), (265, 203)
_FRAME = 14
"""Between the domain and the axes, for the names of the sides."""
_STRIP, _THINNEST = 30, 24
_SIDE_COLOUR = "#1b4f8a"
_MOST_SIDES = 12
_FAR, _TICK_GAP = 100, (45, 35)
_LARGEST = 1e100


def error_map_of(study: StudyResult) -> Figure:
    pixels = study.levels[-1].error_map if study.levels else None
    if pixels is None or not _has_extent(pixels):
        return Figure("map", "", None)
    field, largest = mapped_error(study)
    drawing, is_flat = Drawing(WIDTH, HEIGHT), len(pixels.low) == 1
    low, high = np.array([*pixels.low, 0][:2]), np.array([*pixels.high, 1][:2])
    room = np.array(_ROOM) - 2 * _FRAME
    extent = high - low
    size = np.array([room[0], _STRIP]) if is_flat else np.maximum(extent * (room / extent).min(), _THINNEST)

    def place(point: Point) -> Point:
        x, y = np.array(_LOW) + _FRAME + (np.clip(point, low, high) - low) / extent * size
        return float(x), float(y)

    _draw_pixels(drawing, pixels, place(tuple(low)), size)
    (x_ticks, x_label), (y_ticks, y_label) = (_axis(n, low[n], high[n], size[n]) for n in range(2))
    corner = _LOW[0] + size[0] + 2 * _FRAME, _LOW[1] + size[1] + 2 * _FRAME
    draw_axes(
        drawing,
        (_LOW, corner),
        (x_ticks, [] if is_flat else y_ticks),
        (x_label, "" if is_flat else y_label),
        grid=False,
    )
    _draw_sides(drawing, study, place)
    _draw_bar(drawing, corner[0] + 14, largest, error_label(study, field))
    along_z = ", the largest along z" if study.dim == 3 else ""
    return Figure("map", f"The size of the {error_label(study, field)} on the finest level{along_z}", drawing)


def _axis(direction: int, low: float, high: float, length: float) -> tuple[Ticks, str]:
    """Far from the origin, the ticks count from the domain's own end."""
    offset, name = low if abs(low) > _FAR * (high - low) else 0, "xy"[direction]
    ticks = round_numbers(low - offset, high - offset, 1 + int(length / _TICK_GAP[direction]))
    start = _LOW[direction] + _FRAME
    placed = [(start + length * (value + offset - low) / (high - low), text) for value, text in ticks]
    return placed, f"{name} {'−' if offset > 0 else '+'} {abs(offset):.12g}" if offset else name


def _has_extent(pixels: ErrorMap) -> bool:
    ranges = zip(pixels.low, pixels.high, strict=True)
    return bool(pixels.low) and all(1 / _LARGEST < high - low < _LARGEST for low, high in ranges)


def _draw_pixels(drawing: Drawing, pixels: ErrorMap, origin: Point, size: np.ndarray) -> None:
    """Neighbours of one shade are one box, and each overlaps the next so that no seam shows."""
    values = np.frombuffer(base64.b64decode(pixels.values), np.uint8).reshape(pixels.rows, pixels.columns).astype(int)
    width, height = size / (pixels.columns, pixels.rows)
    for row, shades in enumerate(np.where(values > 0, (values - 1) * len(_SHADES) // 255, -1).tolist()):
        x, y = origin[0], origin[1] + row * height
        for shade, run in itertools.groupby(shades):
            end = x + width * len(list(run))
            if shade >= 0:
                drawing.box((x, y), (end + 0.3, y + height + 0.3), _SHADES[shade])
            x = end


def _draw_sides(drawing: Drawing, study: StudyResult, place: Callable[[Point], Point]) -> None:
    for segments in study.outline.values():
        for x0, y0, x1, y1 in segments:
            drawing.line([place((x0, y0)), place((x1, y1))], _SIDE_COLOUR, 1.2)
    for name, segments in itertools.islice(study.outline.items(), _MOST_SIDES):
        ends = np.array([[place((x0, y0)), place((x1, y1))] for x0, y0, x1, y1 in segments])
        middles = ends.mean(axis=1)
        nearest = np.linalg.norm(middles - middles.mean(axis=0), axis=1).argmin()
        along = ends[nearest, 1] - ends[nearest, 0]
        # The domain lies to the left of each segment, and the name goes to the right.
        outward = np.array([along[1], -along[0]]) / (np.linalg.norm(along) or 1)
        upright = abs(along[1]) > abs(along[0])
        x, y = middles[nearest] + 7 * outward + ((FONT_SIZE / 3, 0) if upright else (0, -FONT_SIZE / 3))
        drawing.text((x, y), shortened(name, 16), "middle", upright, _SIDE_COLOUR)


def _draw_bar(drawing: Drawing, x: float, largest: float | None, label: str) -> None:
    bottom, height = _LOW[1], _ROOM[1]
    for n, shade in enumerate(_SHADES):
        drawing.box((x, bottom + height * n / len(_SHADES)), (x + 10, bottom + height), shade)
    drawing.box((x, bottom), (x + 10, bottom + height), None, "#000000")
    for third in range(4) if largest else ():
        text = f"{(largest or 0) * third / 3:.1e}" if third else "0"
        drawing.text((x + 14, bottom + height * third / 3 - FONT_SIZE / 3 - (third == 3)), text)
    drawing.text((x + 66, bottom + height / 2), shortened(f"|{label}|", 44), "middle", upright=True)
