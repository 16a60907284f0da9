"""Tables in which each row is a quantity, with its name in front, and each column is a level."""

import itertools
import re
from collections.abc import Sequence

from .numbers import is_blank, is_number
from .sizes import size_columns
from .splitting import Row
from .table import Column, Table, words

_RATE = re.compile(r"\(?-?\d{1,2}[.,]\d+\)?")
_WITH_EXPONENT = re.compile(r"[\d.,]+[eEdD][+-]?\d+|-?nan|-?inf", re.IGNORECASE)

Quantity = tuple[Row, str, list[str]]
"""A row, with its name and its values."""


def transposed(rows: Sequence[Row], place: str) -> list[Table]:
    """A table for each row of sizes, or one for all the rows. None if the columns are not levels."""
    quantities = [
        (row, *_name_and_values(row)) for row in rows if not row.comment and "".join(row.cells).count("=") < 2
    ]
    quantities = _with_failed(quantities)
    if not any(name for _, name, _ in quantities):
        return []
    width = max(n for _, _, values in quantities for n, text in enumerate(values, 1) if text)  # not a last separator
    columns = [Column(0, name, [(row.line, text) for text in values[:width]]) for row, name, values in quantities]
    first_row = quantities[0][0]
    above = [row for row in rows if row.index < first_row.index]
    if above and (sizes := _assigned_sizes(above[-1], width)):
        columns.insert(0, sizes)
    if not size_columns(Table(place, columns[:1]), []):
        return [] if above and _names_quantities(above[-1], width) else [_numbered(columns, place)]
    starts = [n for n, column in enumerate(columns) if column.heading == columns[0].heading]
    return [_numbered(columns[a:b], place) for a, b in itertools.pairwise([*starts, len(columns)])]


def _with_failed(rows: list[Quantity]) -> list[Quantity]:
    """The rows of several numbers, and those below and as wide that have words for values, to be refused later."""
    kept: list[Quantity] = []
    for row, name, values in rows:
        if sum(map(is_number, values)) > 1:
            kept.append((row, name, values))
        elif kept and len(kept[-1][2]) > 2 and len(row.cells) == len(kept[-1][0].cells):
            length = len(row.cells) - len(kept[-1][2])
            cells = row.cells[length:]
            if is_number(cells[0]) or len(set(cells)) == 1:
                kept.append((row, " ".join(row.cells[:length]), cells))
    return kept


def _assigned_sizes(header: Row, width: int) -> Column | None:
    """From headings such as "h=1/2 h=1/4"."""
    found = re.findall(r"(?<![\w=])(\w+) ?=(?:\w+=)* ?([^\s=]+)", " ".join(header.cells))
    if len(found) != width or len({key for key, _ in found}) > 1 or not all(is_number(size) for _, size in found):
        return None
    return Column(0, found[0][0], [(header.line, size) for _, size in found])


def _numbered(columns: Sequence[Column], place: str) -> Table:
    return Table(place, [Column(n, column.heading, column.cells) for n, column in enumerate(columns, 1)])


def _name_and_values(row: Row) -> tuple[str, list[str]]:
    if row.spans is None:  # the name has a cell of its own
        length = 0 if any(row.numeric[:1]) else 1
    else:
        length = len(list(itertools.takewhile(lambda cell: not is_number(cell) and not is_blank(cell), row.cells)))
    name, values = " ".join(row.cells[:length]).rstrip(" :="), row.cells[length:]
    errors, rates = values[::2], values[1::2]
    if len(errors) > len(rates) and all(map(_WITH_EXPONENT.fullmatch, errors)) and all(map(_RATE.fullmatch, rates)):
        return name, errors
    return name, values


def _names_quantities(header: Row, width: int) -> bool:
    """Headings such as "L1 L2 Linf" do, and "N=16 N=32" or "coarse fine" do not."""
    if len(header.cells) < width:
        return False
    text = " ".join(header.cells)
    is_levels = re.search(r"(?<![^\W\d])(?<![_^])\d", text) or {"coarse", "fine"} & set(words(text))
    return not is_levels
