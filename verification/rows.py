"""A record as flat tables, for data frames and CSV. A row may lack some of the columns."""

from collections.abc import Iterable, Sequence
from typing import Any

from .record import StudyResult, field_of

Row = dict[str, Any]
FIRST_COLUMNS = ("case", "element")


def error_rows(studies: Sequence[StudyResult]) -> list[Row]:
    rows = []
    for study in studies:
        for level in study.levels:
            sizes = level.model_dump(include={"h", "requested_h", "dt", "cells", "vertices", "dofs", "quality"})
            if level.degree is not None:
                sizes["degree"] = level.degree
            if level.coarser_h:
                sizes["difference_from_h"] = level.coarser_h
            scaled = {f"{norm}_over_H2": value for norm, value in level.scaled_errors.items()}
            values = {f"{name}_value": value for name, value in level.quantities.items()}
            rows.append((study, sizes | level.errors | scaled | values))
    return _told_by_study(studies, rows)


def order_rows(studies: Sequence[StudyResult]) -> list[Row]:
    rows, has_fields = [], any(study.fields for study in studies)
    for study in studies:
        for norm, order in study.orders.items():
            low, high = order.interval or (None, None)
            row = {
                "norm": norm,
                "expected": order.expected,
                "observed": order.observed,
                "low": low,
                "high": high,
                "levels": len(order.levels),
                "status": order.status.value,
                "message": order.message,
            }
            rows.append((study, {"field": field_of(study, norm)} | row if has_fields else row))
    return _told_by_study(studies, rows)


def measurement_rows(studies: Sequence[StudyResult]) -> list[Row]:
    rows = (
        (study, {"h": level.h, "dofs": level.dofs, "quantity": m.title, "column": name, "value": value})
        for study in studies
        for m in study.measurements
        for name, values in m.columns.items()
        for level, value in zip(study.levels, values, strict=True)
    )
    return _told_by_study(studies, rows)


def _told_by_study(studies: Sequence[StudyResult], rows: Iterable[tuple[StudyResult, Row]]) -> list[Row]:
    """Each row after the columns that tell its study. A parameter named like another column gets a prefix."""
    rows = list(rows)
    taken = {*FIRST_COLUMNS, *(column for _, row in rows for column in row)}
    names = {n: f"parameter_{n}" if n in taken else n for study in studies for n in study.parameters | study.options}
    return [
        {"case": study.alias or study.case, "element": study.element}
        | {column: (study.parameters | study.options).get(name) for name, column in names.items()}
        | row
        for study, row in rows
    ]


def frame(rows: list[Row]) -> Any:
    import pandas  # slow to load

    return pandas.DataFrame(rows) if rows else pandas.DataFrame(columns=pandas.Index(FIRST_COLUMNS))
