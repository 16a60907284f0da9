"""A drawing as a PDF of one page. Its letters are outlines, so it needs no font."""

import zlib
from functools import cache
from pathlib import Path as File
from typing import Any

from ..folder import FIGURE_MARK
from .drawing import Drawing, Path, Text

_EM = 1000
_MOVE, _LINE, _QUADRATIC, _CUBIC = 1, 2, 3, 4
"""Matplotlib's codes for the vertices of an outline."""


@cache
def _font() -> Any:
    import matplotlib  # slow to load
    from matplotlib.ft2font import FT2Font

    font = FT2Font(str(File(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))
    font.set_size(_EM, 72)
    return font


@cache
def _glyph(character: str) -> tuple[bytes, float]:
    """Its compressed outline and its width, in units of which the em has `_EM`. One that the font lacks is a box."""
    font = _font()
    advance = font.load_glyph(font.get_char_index(ord(character))).linearHoriAdvance / 2**16
    vertices, codes = font.get_path()
    commands, n = [], 0
    while n < len(codes):
        count = {_QUADRATIC: 2, _CUBIC: 3}.get(codes[n], 1)
        points = vertices[n : n + count]
        if codes[n] == _QUADRATIC:
            points = [(vertices[n - 1] + 2 * points[0]) / 3, (points[1] + 2 * points[0]) / 3, points[1]]
        if operator := {_MOVE: "m", _LINE: "l", _QUADRATIC: "c", _CUBIC: "c"}.get(codes[n]):
            commands += [*(f"{x:.0f} {y:.0f}" for x, y in points), operator]
        n += count
    return zlib.compress(" ".join([*commands, "f"] if commands else []).encode()), advance


@cache
def _rgb(colour: str) -> str:
    return " ".join(f"{int(colour[n : n + 2], 16) / 255:.3f}" for n in (1, 3, 5))


def _path(path: Path) -> str:
    first, *rest = (f"{x:.1f} {y:.1f}" for x, y in path.points)
    style = f"{_rgb(path.fill)} rg " if path.fill else ""
    if path.stroke:
        style += f"{_rgb(path.stroke)} RG {path.width:g} w [{' '.join(map(str, path.dashes))}] 0 d "
    paint = "S" if not path.fill else "b" if path.stroke else "f"
    return f"{style}{first} m {' '.join(f'{point} l' for point in rest)} {paint}"


def _text(text: Text) -> str:
    scale, (x, y) = text.size / _EM, text.at
    advances = [_glyph(character)[1] for character in text.text]
    shift = -sum(advances) * {"start": 0, "middle": 0.5, "end": 1}[text.anchor]
    axes = f"0 {scale} {-scale} 0" if text.upright else f"{scale} 0 0 {scale}"
    letters = (f"/G{ord(own)} Do 1 0 0 1 {advance:.0f} 0 cm" for own, advance in zip(text.text, advances, strict=True))
    return f"q {_rgb(text.colour)} rg {axes} {x:.1f} {y:.1f} cm 1 0 0 1 {shift:.0f} 0 cm {' '.join(letters)} Q"


def _stream(keys: str, compressed: bytes) -> bytes:
    return (
        f"<< {keys} /Filter /FlateDecode /Length {len(compressed)} >>\nstream\n".encode() + compressed + b"\nendstream"
    )


def as_pdf(drawing: Drawing) -> bytes:
    content = "\n".join(["1 j", *(_path(own) if isinstance(own, Path) else _text(own) for own in drawing.items)])
    characters = sorted({own for item in drawing.items if isinstance(item, Text) for own in item.text})
    glyphs = " ".join(f"/G{ord(own)} {number} 0 R" for number, own in enumerate(characters, 5))
    page = f"/MediaBox [0 0 {drawing.width:g} {drawing.height:g}] /Resources << /XObject << {glyphs} >> >>"
    form = f"/Type /XObject /Subtype /Form /BBox [{-2 * _EM} {-2 * _EM} {3 * _EM} {3 * _EM}]"
    objects = [
        b"<< /Type /Catalog /Pages 2 0 R >>",
        b"<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R {page} /Contents 4 0 R >>".encode(),
        _stream("", zlib.compress(content.encode())),
        *(_stream(form, _glyph(own)[0]) for own in characters),
    ]
    file, offsets = bytearray(f"%PDF-1.4\n% {FIGURE_MARK}\n".encode()), []
    for number, body in enumerate(objects, 1):
        offsets.append(len(file))
        file += b"%d 0 obj\n%b\nendobj\n" % (number, body)
    count, table = len(objects) + 1, "".join(f"{offset:010d} 00000 n \n" for offset in offsets)
    ending = f"trailer\n<< /Size {count} /Root 1 0 R >>\nstartxref\n{len(file)}\n%%EOF\n"
    return bytes(file) + f"xref\n0 {count}\n0000000000 65535 f \n{table}{ending}".encode()
