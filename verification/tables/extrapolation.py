"""The limit of a quantity in a table."""

from pathlib import Path

from ...cases.errors import InputError
from ..verdicts.richardson import Extrapolation, extrapolate
from .choosing import block_list, read_series
from .series import Request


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
) -> Extrapolation:
    """`extrapolate` on a column of a file. The keywords are the flags of `femverify extrapolate`."""
    found, notes = read_series(table, pattern, Request([value], "--value", x, x_kind, dim, block=block))
    series, place = found[0], found[0].table.place
    if len(found) > 1:
        raise InputError(f'{place}: there are {len(found)} series of "{value}"; {block_list(found)}')
    try:
        result = extrapolate(series.h, series.values[value], order=order, exact=exact)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    result.notes[:0] = [f"Took {series.sizes}; {series.columns[value]} as the value.", *series.notes, *notes]
    return result
