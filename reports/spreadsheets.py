"""Results as CSV, and as tables for gnuplot."""

import csv
import io
from typing import Any

from ..verification.references import reference_of
from ..verification.refinements import refinement_of
from ..verification.rows import FIRST_COLUMNS, Row, error_rows, measurement_rows, order_rows
from .document import Document
from .folder import dat_mark
from .tables import measured_norms, printable

_EXACT_INTEGERS = 2**53


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(cell, str):
        return cell
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + printable(cell)
    return printable(cell)


def _cells(values: list[Any]) -> list[Any]:
    """Of one column, whose numbers have a decimal point only if one of them needs it."""
    given = [value for value in values if value is not None]
    if not all(isinstance(value, int | float) for value in given):
        return list(map(_inert, values))
    kind = int if all(value % 1 == 0 and abs(value) < _EXACT_INTEGERS for value in given) else float
    return [None if value is None else kind(value) for value in values]


def _csv(rows: list[Row]) -> str:
    """Without pandas, which takes as long to load as all the other reports take to write."""
    names = list(dict.fromkeys([*FIRST_COLUMNS, *(name for row in rows for name in row)]))
    columns = [[_inert(name), *_cells([row.get(name) for row in rows])] for name in names]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    return text.getvalue()


def csv_files(document: Document) -> dict[str, str]:
    studies = document.results.studies
    files = {"errors.csv": _csv(error_rows(studies)), "orders.csv": _csv(order_rows(studies))}
    if any(study.measurements for study in studies):
        files["measurements.csv"] = _csv(measurement_rows(studies))
    return files


def dat_files(document: Document) -> dict[str, str]:
    """A comment with the headings, a row per level, and a comment that marks the file as ours. NaN is undefined."""
    files = {}
    for section in document.sections:
        study, norms = section.study, measured_norms(section.study)
        headings = [study.variable, "dofs", *("_".join(printable(norm).split()) for norm in norms)]
        rows = [
            [refinement_of(study).value(level), level.dofs, *map(level.errors.get, norms)] for level in study.levels
        ]
        lines = [" ".join("NaN" if value is None else f"{value:.10g}" for value in row) for row in rows]
        if (reference := reference_of(study)).caveat:
            lines.append(f"# {reference.title()}: they show {reference.caveat}.")
        files[f"data/{section.stem}.dat"] = "\n".join([f"# {' '.join(headings)}", *lines, dat_mark(section.stem), ""])
    return files
