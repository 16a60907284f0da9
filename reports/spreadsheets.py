"""Results as CSV, and as tables for gnuplot."""

from typing import Any

from .document import Document
from .folder import dat_mark
from .tables import measured_norms, printable


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(cell, str):
        return cell
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + printable(cell)
    return printable(cell)


def csv_files(document: Document) -> dict[str, str]:
    results = document.results
    frames = {"errors.csv": results.errors_frame(), "orders.csv": results.orders_frame()}
    if any(study.measurements for study in results.studies):
        frames["measurements.csv"] = results.measurements_frame()
    return {
        name: frame.map(_inert).rename(columns=_inert).convert_dtypes().to_csv(index=False, lineterminator="\n")
        for name, frame in frames.items()
    }


def dat_files(document: Document) -> dict[str, str]:
    """A comment with the headings, a row per level, and a comment that marks the file as ours. NaN is undefined."""
    files = {}
    for section in document.sections:
        study, norms = section.study, measured_norms(section.study)
        headings = [study.variable, "dofs", *("_".join(printable(norm).split()) for norm in norms)]
        rows = [
            [level.h if level.degree is None else level.degree, level.dofs, *map(level.errors.get, norms)]
            for level in study.levels
        ]
        lines = [" ".join("NaN" if value is None else f"{value:.10g}" for value in row) for row in rows]
        if study.successive:
            lines.append(
                "# Differences from the level before: they show convergence, not convergence to the right answer."
            )
        files[f"data/{section.stem}.dat"] = "\n".join([f"# {' '.join(headings)}", *lines, dat_mark(section.stem), ""])
    return files
