"""The limit of a quantity in a table."""

from collections.abc import Sequence
from pathlib import Path

from ...cases.errors import InputError
from ..verdicts.richardson import Extrapolation, extrapolate
from .series import Request
from .ways import read_series


def extrapolate_table(
    table: str | Path,
    value: str,
    *,
    x: str | None = None,
    x_kind: str | None = None,
    dim: int | None = None,
    pattern: str | None = None,
    block: int | None = None,
    order: float | None = None,
    exact: float | None = None,
    ratio: float | None = None,
    by: str | None = None,
    sizes: Sequence[float | str] | None = None,
    rows: str | None = None,
) -> Extrapolation:
    """`extrapolate` on a column of a file. The keywords are the flags of `femverify extrapolate`."""
    request = Request([value], "--value", x, x_kind, dim, ratio, by, block, sizes, rows)
    (series,), notes = read_series(table, pattern, request)
    place, values = series.table.place, series.values[value]
    try:
        result = extrapolate(series.h[: len(values)], values, order=order, exact=exact)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    result.notes[:0] = [
        f"Took {series.sizes_taken(request)}; {series.columns[value]} as the value.",
        *series.notes,
        *notes,
    ]
    return result
