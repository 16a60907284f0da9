"""Results as one HTML page that needs no other file and no network."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np

from ..verification.record import ErrorMap, Status
from . import mathematics, tables
from .document import Document
from .history import stamp

_SIGNS = {Status.PASS: "✓", Status.EXACT: "=", Status.FAIL: "✗", Status.INCONCLUSIVE: "?"}


def _data_uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _mesh_image(polygons: list[str]) -> str:
    corners = np.array([corner.split(",") for polygon in polygons for corner in polygon.split()], dtype=int)
    width, height = corners.max(axis=0) + 10
    path = "".join(f'<polygon points="{polygon}"/>' for polygon in polygons)
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="-5 -5 {width} {height}" fill="#eaf1f8" stroke="#28445e" '
        f'stroke-width="2.5" stroke-linejoin="round">{path}</svg>'
    )
    return _data_uri(svg.encode(), "svg+xml")


def _error_image(error_map: ErrorMap) -> str:
    """From pale to dark, which reads without colour too."""
    import matplotlib.image  # slow to load

    values = np.frombuffer(base64.b64decode(error_map.values), np.uint8).reshape(error_map.rows, error_map.columns)
    buffer = io.BytesIO()
    options = {"cmap": "YlOrRd", "vmin": 1, "vmax": 255, "origin": "lower", "metadata": {"Software": None}}
    matplotlib.image.imsave(buffer, np.ma.masked_equal(values, 0), format="png", **options)
    return _data_uri(buffer.getvalue(), "png")


def page_files(document: Document) -> dict[str, str]:
    import jinja2

    def finalize(value: Any) -> Any:
        return tables.printable(value) if type(value) is str else value

    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        finalize=finalize,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        document=document,
        results=document.results,
        tables=tables,
        mathematics=mathematics,
        signs=_SIGNS,
        stamp=stamp,
        data_uri=_data_uri,
        mesh_image=_mesh_image,
        error_image=_error_image,
    )
    return {"report.html": page}
