"""Results as CSV."""

from typing import Any

from ..verification.record import Results
from .tables import printable


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)


def csv_files(results: Results) -> dict[str, str]:
    frames = {"errors.csv": results.errors_frame(), "orders.csv": results.orders_frame()}
    return {
        name: frame.map(_inert).rename(columns=_inert).convert_dtypes().to_csv(index=False, lineterminator="\n")
        for name, frame in frames.items()
    }
