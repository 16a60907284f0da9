"""Which column gives the size of each level, and what kind of size it is."""

import itertools
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from ....cases.errors import InputError, suggestion
from .numbers import GRID, UNIT, power_in, split_unit
from .table import Column, FlagError, Table, Way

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
_COUNTING = {"n", "no", "nr", "num", "number", "of", "total", "active", "grid", "mesh"}
_COUNTS_IN_TIME = {"step", "steps", "nsteps", "nt", "timesteps"}
_SIZE_OR_COUNT = {"step", "res", "resolution"}
_MEANING = {"h": "the mesh size", "dt": "the time step", "n": "cells per side", "cells": "cells", "dofs": "unknowns"}
_MEANING["p"] = "the degree"
_PROPORTIONAL = 1.05
"""Two columns give the same sizes if their quotient varies by at most this factor, as rounding makes it do."""
_STEADY = 2
"""The factors by which sizes are refined differ by less than this."""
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
    def are_totals(self) -> bool:
        """Whether the heading itself says that they count all the cells or unknowns."""
        return _kind(self.column) in ("cells", "dofs")

    @property
    def in_time(self) -> bool:
        counts_steps = self.kind == "n" and bool(_COUNTS_IN_TIME.intersection(self.column.words))
        return self.kind == "dt" or counts_steps


def _power_of_grid(column: Column) -> int | None:
    """2 for 16², 32², 64²."""
    powers = set(map(power_in, column.texts))
    return powers.pop() if len(column.texts) > 1 and powers in ({2}, {3}) else None


def _kind(column: Column) -> str | None:
    if all(map(GRID.fullmatch, column.texts)) or _power_of_grid(column):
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
        cause = "no column is headed like a size that varies"
        raise FlagError(f"{table.place}, line {table.start}: {cause}", *other_sizes(table, besides, dim))
    found = [column for column in found if column.words != ["tau"]] or found  # also a relaxation time
    if dim is None and _kind(found[0]) == "cells":
        found = [column for column in found if _kind(column) == "n"] or found
    for rival in found[1:]:
        if _kind(rival) in (_kind(found[0]), "dt"):
            ratios = [
                a / b for a, b in zip(*(table.numbers(own, True) for own in (found[0], rival)), strict=False) if b
            ]
            if not ratios or max(ratios) > _PROPORTIONAL * min(ratios):
                ways = ({"x": own.name_in(table)} for own in (found[0], rival))
                raise FlagError(f"{table.place}: {found[0]} and {rival} both vary", *ways)
    return found[0]


def other_sizes(table: Table, besides: Sequence[Column], dim: int | None) -> list[Way]:
    """Each column that rises or falls steadily, as each kind that it could be; and sizes that halve."""
    has_rates, ways = any(own.is_rate for own in table.columns), []
    for column in (own for own in table.columns if own not in besides and not own.is_rate):
        with suppress(InputError):
            values = list(dict.fromkeys(table.numbers(column, counts=True)))
            is_first = not ways and all(column.position < own.position for own in besides)  # a later one holds errors
            kinds = _kinds_of(column, values, has_rates or bool(dim), is_first and not _is_measured(column))
            ways += [{"x": column.name_in(table), "ratio": None, "x_kind": kind} for kind in kinds]
    if has_rates and dim:  # they tell whether that was right
        ways += [way | {"dim": own} for way in ways if way["x_kind"] == "cells" for own in (1, 2, 3)]
    return [*ways, {"x": None, "x_kind": None, "ratio": 2}]


def _kinds_of(column: Column, values: list[float], may_be_total: bool, is_first: bool) -> tuple[str, ...]:
    steps = [b / a for a, b in itertools.pairwise(values) if a > 0]
    if not (steps and max(steps) <= _STEADY * min(steps) and (min(steps) > 1 or max(steps) < 1)):
        return ()
    if _kind(column) in ("h", "dt") or not all(value.is_integer() for value in values):
        return ("h",) if _kind(column) or is_first else ()
    if values[-1] - values[0] == len(values) - 1:  # the numbers of the levels
        return ()
    if min(steps) > _STEEPEST_PER_SIDE:
        return "cells", "n"
    return ("n", "cells") if may_be_total else ("n",)


def _is_measured(column: Column) -> bool:
    return bool(re.search(r"err|norm|time|cpu|res|^[lh] ?(\d|inf)", " ".join(column.words)))


def find_sizes(table: Table, name: str | None, kind: str | None, dim: int | None, besides: Sequence[Column]) -> Sizes:
    """The sizes from the column `name`, or else from the one that is headed like a size."""
    if kind is not None:
        kind = kind.lower()
        if kind not in _KINDS:
            raise InputError(f'--x-kind: unknown kind "{kind}"; {suggestion(kind, _KINDS)}')
    if kind == "p":
        return _degrees(table, name, besides)
    if dim is not None and dim < 1:
        raise InputError(f"--dim must be positive, not {dim}")
    column = table.find(name, "--x") if name else _choose(table, kind, dim, besides)
    values = table.numbers(column, counts=True)
    if kind in (None, "n") and (power := _power_of_grid(column)):
        values, kind = [round(value ** (1 / power), 6) for value in values], "n"
    for (line, text), value in zip(column.cells, values, strict=True):
        if not 0 < value < math.inf:
            raise InputError(f'{table.place}, line {line}, {column}: a size must be positive, not "{text}"')
    kind = kind or _evident_kind(table, column, values, dim)
    if kind in ("cells", "dofs") and dim is None:
        raise FlagError(
            f"{table.place}: {column} counts {_MEANING[kind]}, so h needs the dimension",
            *({"dim": n} for n in (2, 3, 1)),
        )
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
        raise FlagError(
            f"{table.place}: no column is headed like a degree that varies",
            *({"x": own.name_in(table)} for own in varying),
        )
    column = table.find(name, "--x") if name else headed[0]
    values = table.numbers(column)
    for (line, text), value in zip(column.cells, values, strict=True):
        if not (value >= 0 and value.is_integer()):
            raise InputError(f'{table.place}, line {line}, {column}: a degree is a whole number, not "{text}"')
    return Sizes(column, "p", values, [1 / (value + 1) for value in values])


def _may_be_size(column: Column, values: list[float]) -> bool:
    """A "step" or a "resolution" that is a size, read as a count, would turn errors that grow into ones that fall."""
    if re.search(rf"[(\[]{UNIT}[)\]]", column.heading) or split_unit(column.cells[0][1])[1] not in "kKM":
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
        raise FlagError(f"{table.place}: {column} may number the levels", {"x": None, "ratio": 2}, {"x_kind": "n"})
    if kind is None and whole and distinct[0] > 1:
        doubt = "may be a size or a count"
    elif kind == "n" and _may_be_size(column, values):
        doubt = "may be a size rather than a count"
    elif kind == "n" and dim != 1 and steps and min(b / a for a, b in steps) > _STEEPEST_PER_SIDE:
        doubt = "may count the cells per side or all of them"
    if doubt:
        kinds = ("n", "cells") if values[0] < values[-1] else ("h", "n", "cells")
        raise FlagError(f"{table.place}: {column} {doubt}", *({"x_kind": own} for own in kinds))
    return kind or "h"
