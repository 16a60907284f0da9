"""Solutions as tables of coordinates and values."""

import io
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....cases.errors import InputError
from ....cases.text import decode, read_bytes, without_fortran_exponents
from ....solver.formats.mesh_files import MAX_MESH_BYTES
from ....solver.meshes.mesh import constant_axes
from ...tables.parsing.reading import parse_table
from ...tables.parsing.table import Column, Table, is_position
from ..field_names import Sampled, Wanted, complex_pairs, in_file, in_order

_NUMBER = re.compile(r"[+-]?\.?\d[\d.]*(?:[eEdD][+-]?\d+)?")
_HEAD_LINES = 200
"""Enough of a table to find its columns, without the slow reader going through all of it."""


def _axis(column: Column) -> int | None:
    """x, X [m], coord_x and ParaView's Points:0 all head the first."""
    names = [word for word in column.words if word not in ("points", "point", "coordinates", "coords", "coord", "m")]
    axes = ["x", "y", "z"] if names == column.words or not "".join(names).isdigit() else ["0", "1", "2"]
    return axes.index(names[0]) if len(names) == 1 and names[0] in axes else None


def read_columns(path: Path, wanted: Collection[Wanted], dim: int, dim_is_known: bool) -> list[list[Sampled]]:
    """The components of each field, at the columns headed x, y, z. A lone scalar may be the column that is left.

    With no header, the coordinates come first. If there are more than `dim`, the others must be constant.
    """
    table, numbers = _table_and_numbers(path)
    columns = [column for column in table.columns if any(cell for _, cell in column.cells)]
    headed, note = any(column.heading for column in columns), ""
    if not headed:
        with in_file(path):
            wanted, note = in_order(wanted, len(columns), dim)
    else:
        wanted = [_with_parts(each, [column.heading for column in columns]) for each in wanted]
    by_field = [_columns_of(each, table) for each in wanted]
    others = [column for column in columns if not any(column in own for own in by_field)]
    if headed:
        axes = sorted((column for column in others if _axis(column) is not None), key=lambda column: _axis(column) or 0)
        rest = [column for column in others if column not in axes and column.heading]
    elif all(by_field):
        axes, rest = others[:dim], []
    else:
        axes, rest = others[:-1], others[-1:]
    unclear = InputError(
        f"{path}: cannot tell the coordinates from the values; head the coordinates x, y, z, "
        "and if more than one column is left, name the solution with field under [solver]"
    )
    if not dim <= len(axes) <= 3 or (not all(by_field) and len(rest) != 1):
        raise unclear

    def read(column: Column) -> np.ndarray:
        return np.asarray(table.numbers(column)) if numbers is None else numbers[:, column.position - 1]

    x = [read(column) for column in axes]
    while len(x) > dim and constant_axes(x)[-1]:
        x.pop()
    if len(x) > dim and (dim_is_known or not headed):
        raise unclear
    points = np.column_stack(x)
    values = [np.array([read(column) for column in own or rest]) for own in by_field]
    for n, each in enumerate(wanted):
        if each.is_complex and len(each.stated) > 1 and len(values[n]) % 2 == 0:
            real, imaginary = np.split(values[n], 2)
            values[n] = real + 1j * imaginary
    return [[Sampled(points, component, note) for component in own] for own in values]


def _with_parts(wanted: Wanted, headings: list[str]) -> Wanted:
    """A complex field, as if the case had listed the columns of its parts."""
    if not wanted.is_complex or wanted.stated[1:]:
        return wanted
    pairs = complex_pairs(headings)
    names = wanted.among(pairs) or (list(pairs) if wanted.may_be_unnamed and len(pairs) == 1 else [])
    return replace(wanted, stated=tuple(pairs[name][n] for n in (0, 1) for name in names)) if names else wanted


def _columns_of(wanted: Wanted, table: Table) -> list[Column]:
    """None for a lone scalar that is not found by its name. A name that the case states may match loosely."""
    headings = [column.heading for column in table.columns]
    with in_file(table.place):
        names = wanted.among(headings)
        if not names and wanted.stated and (not wanted.is_vector or is_position(wanted.stated[0])):
            names = wanted.stated
        if not names and (wanted.is_vector or not wanted.may_be_unnamed):
            raise wanted.absent("column", headings)
    return [table.find(name, "field") for name in names]


def _table_and_numbers(path: Path) -> tuple[Table, np.ndarray | None]:
    """The head of a table with all its numbers, if they can be read the fast way; or else the whole table."""
    data = read_bytes(path, MAX_MESH_BYTES)
    if data.startswith(b"PK"):  # a workbook
        return parse_table(data, str(path)), None
    text = decode(data, str(path))
    head = "\n".join(text.split("\n", _HEAD_LINES)[:_HEAD_LINES])
    table = parse_table(head.encode(), str(path))
    first_line, _ = table.columns[0].cells[0]
    numbers = _plain_numbers(text, first_line, len(table.columns))
    if numbers is None:
        table = parse_table(data, str(path))
    _check_whole(table, text if numbers is None else head, path)
    return table, numbers


def _check_whole(table: Table, text: str, path: Path) -> None:
    """Many formats hold rows of numbers. In a table, no others stand outside it."""
    rows = {line for column in table.columns for line, _ in column.cells}
    for number, line in enumerate(text.split("\n"), 1):
        words = [] if number in rows else re.split(r"[\s,;]+", line.strip(" \t\r()"))
        if len(words) > 1 and all(map(_NUMBER.fullmatch, words)):
            raise InputError(
                f"{path}, line {number}: unknown kind of file. It is no plain table, since these numbers stand outside "
                "its rows; write VTU, XDMF, gmsh's .msh, or one table of coordinates and values"
            )


def _plain_numbers(text: str, first_line: int, width: int) -> np.ndarray | None:
    """The fast way, for a long table that is nothing but numbers under its header."""
    text = without_fortran_exponents(text)
    for delimiter in (None, ","):
        try:
            numbers = np.loadtxt(
                io.StringIO(text), comments=None, delimiter=delimiter, skiprows=first_line - 1, ndmin=2
            )
        except ValueError:
            continue
        return numbers if numbers.shape[1] == width else None
    return None
