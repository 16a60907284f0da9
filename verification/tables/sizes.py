"""Which column gives the size of each level, and what kind of size it is."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...cases.errors import InputError, suggestion
from .numbers import GRID, UNIT, split_unit
from .table import Column, FlagError, Table

# In the order of preference.
_HEADINGS = {
    "h": "h dx hx hmax maxh hmin meshsize cellsize elementsize gridsize gridspacing spacing meshwidth lc",
    "dt": "dt tau timestep stepsize",
    "cells": "cell cells element elements elem elems el ne nel nelem nelems triangles tets",
    "n": "n nx resolution res step steps nt timesteps cellsperside elementsperside",
    "dofs": "dof dofs unknowns node nodes points vertices degreesfreedom degreesoffreedom",
}
_DEGREE_HEADINGS = ("p", "k", "degree", "deg", "polynomialdegree", "order", "n", "modes")
"""In the order of preference. They count only with --x-kind p, and otherwise tell methods apart."""
_KINDS = (*_HEADINGS, "p")
_COUNTING = {"n", "no", "nr", "num", "number", "of", "total", "active"}
_COUNTS_IN_TIME = {"step", "steps", "nsteps", "nt", "timesteps"}
_SIZE_OR_COUNT = {"step", "res", "resolution"}
_MEANING = {"h": "the mesh size", "dt": "the time step", "n": "cells per side", "cells": "cells", "dofs": "unknowns"}
_MEANING["p"] = "the degree"
_PROPORTIONAL = 1.05
"""Two columns give the same sizes if their quotient varies by at most this factor, as rounding makes it do."""
_STEEPEST_PER_SIDE = 3.2
"""Cells per side seldom more than triple from level to level, while all the cells of a 2D mesh grow fourfold."""


@dataclass(frozen=True)
class Sizes:
    column: Column
    kind: str
    values: list[float]
    h: list[float]

    def __str__(self) -> str:
        meaning = "a count of time steps" if self.kind == "n" and self.in_time else _MEANING[self.kind]
        return f"{self.column} as {meaning}"

    @property
    def in_time(self) -> bool:
        counts_steps = self.kind == "n" and bool(_COUNTS_IN_TIME.intersection(self.column.words))
        return self.kind == "dt" or counts_steps


def _kind(column: Column) -> str | None:
    if all(GRID.fullmatch(text) for _, text in column.cells):
        return "n"
    whole = "".join(column.words)
    has_brackets = "[" in column.heading or "(" in column.heading
    before_unit = "".join(column.words[:1]) if has_brackets else ""
    for name in (whole, before_unit):
        if kind := _kind_named(name):
            return kind
    # "number of cells" and "ncells" are counts, but "nh" is no mesh size.
    counted = "".join(word for word in column.words if word not in _COUNTING)
    for name in (counted, whole.removeprefix("n"), whole.removeprefix("num")):
        kind = _kind_named(name)
        if kind and kind not in ("h", "dt"):
            return kind
    return None


def _kind_named(name: str) -> str | None:
    return next((kind for kind, names in _HEADINGS.items() if name in names.split()), None)


def size_columns(table: Table, besides: Sequence[Column]) -> list[Column]:
    """The columns that are headed like sizes and that vary, the most direct kind first."""

    def varies(column: Column) -> bool:
        texts = [text for _, text in column.cells]
        return len(set(texts)) > 1 and "0" not in texts

    found = [column for column in table.columns if column not in besides and _kind(column) and varies(column)]
    return sorted(found, key=lambda column: list(_HEADINGS).index(_kind(column) or ""))


def _choose(table: Table, kind: str | None, dim: int | None, besides: Sequence[Column]) -> Column:
    found = size_columns(table, besides)
    if kind:
        found = [column for column in found if _kind(column) == kind] or found
    if not found:
        headings = ", ".join(f'"{c.heading}"' for c in table.columns if c.heading) or "none"
        raise FlagError(
            f"{table.place}: no column is headed like a size that varies (headings: {headings}); name it with --x, "
            "or give --ratio if each row refines the one before by a fixed factor"
        )
    if dim is None and _kind(found[0]) == "cells":
        found = [column for column in found if _kind(column) == "n"] or found
    for rival in found[1:]:
        if _kind(rival) in (_kind(found[0]), "dt"):
            ratios = [a / b for a, b in zip(table.numbers(found[0]), table.numbers(rival), strict=False) if b]
            if not ratios or max(ratios) > _PROPORTIONAL * min(ratios):
                raise FlagError(
                    f"{table.place}: {found[0]} and {rival} both vary; name the size with --x, "
                    "and the other with --by if it marks separate studies"
                )
    return found[0]


def find_sizes(table: Table, name: str | None, kind: str | None, dim: int | None, besides: Sequence[Column]) -> Sizes:
    """The sizes from the column `name`, or else from the one that is headed like a size."""
    if kind is not None:
        kind = kind.lower()
        if kind not in _KINDS:
            raise FlagError(f'--x-kind: unknown kind "{kind}"; {suggestion(kind, _KINDS)}')
    if kind == "p":
        return _degrees(table, name, besides)
    if dim is not None and dim < 1:
        raise FlagError(f"--dim must be positive, not {dim}")
    column = table.find(name, "--x") if name else _choose(table, kind, dim, besides)
    values = table.numbers(column)
    for (line, text), value in zip(column.cells, values, strict=True):
        if not 0 < value < math.inf:
            raise InputError(f'{table.place}, line {line}, {column}: a size must be positive, not "{text}"')
    kind = kind or _evident_kind(table, column, values, dim)
    if kind in ("cells", "dofs") and dim is None:
        raise FlagError(f"{table.place}: {column} counts {_MEANING[kind]}; give --dim to turn that into a mesh size")
    if kind in ("h", "dt"):
        power = 1
    elif kind == "n":
        power = -1
    else:
        assert dim
        power = -1 / dim
    return Sizes(column, kind, values, [value**power for value in values])


def _degrees(table: Table, name: str | None, besides: Sequence[Column]) -> Sizes:
    varying = [own for own in table.columns if own not in besides and len({text for _, text in own.cells}) > 1]
    headed = [own for heading in _DEGREE_HEADINGS for own in varying if "".join(own.words) == heading]
    if not (name or headed):
        raise FlagError(f"{table.place}: no column is headed like a degree that varies; name it with --x")
    column = table.find(name, "--x") if name else headed[0]
    values = table.numbers(column)
    for (line, text), value in zip(column.cells, values, strict=True):
        if not (value >= 0 and value.is_integer()):
            raise InputError(f'{table.place}, line {line}, {column}: a degree is a whole number, not "{text}"')
    return Sizes(column, "p", values, [1 / (value + 1) for value in values])


def _may_be_size(column: Column, values: list[float]) -> bool:
    """A "step" or a "resolution" that is a size, read as a count, would turn errors that grow into ones that fall."""
    if re.search(rf"[(\[]{UNIT}[)\]]", column.heading) or split_unit(column.cells[0][1])[1]:
        return True
    if not _SIZE_OR_COUNT.intersection(column.words):
        return min(values) < 1
    return values[0] > values[-1] or not all(value.is_integer() for value in values)


def _evident_kind(table: Table, column: Column, values: list[float], dim: int | None) -> str:
    kind, distinct = _kind(column), sorted(set(values))
    whole = all(value.is_integer() for value in values)
    steps = list(itertools.pairwise(distinct))
    doubt = None
    if kind in (None, "n") and whole and len(steps) > 1 and all(b - a == 1 for a, b in steps):
        doubt = "may number the levels; if so, leave it out and give --ratio"
    elif kind is None and whole and distinct[0] > 1:
        doubt = "may be a size or a count"
    elif kind == "n" and _may_be_size(column, values):
        doubt = "may be a size rather than a count"
    elif kind == "n" and dim != 1 and steps and min(b / a for a, b in steps) > _STEEPEST_PER_SIDE:
        doubt = "may count the cells per side or all of them"
    if doubt:
        raise FlagError(f"{table.place}: {column} {doubt}. Say what it is with --x-kind {'|'.join(_HEADINGS)}")
    return kind or "h"
