"""Which of the named arrays or columns of a file hold each field of a case."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...cases.errors import InputError
from ..studies.study import Study
from .output import AmbiguityError

_UNIT = r"(?:\s*(?:\[[^\]]+\]|\([^)]+\)))?"
_COMPONENT = r"[\s_.:\[(-]*([xyzXYZ0-3])[\])]?"
_INDICES = ("xyz", "012", "123")
_REAL_PART = re.compile(r"(?i)(?:real|re)[_.: ](.+)|(?:real|re)[(\[](.+)[)\]]|(.+)[_.: ](?:real|re)|(?:real|re)")


@dataclass(frozen=True)
class Wanted:
    """A field to look for. As it is by default, the only scalar that a file holds."""

    field: str | None = None
    """Its name under [fields]."""
    stated: tuple[str, ...] = ()
    """What `field` under [solver] calls it: one name, or one for each component."""
    is_vector: bool = False
    others: tuple[str, ...] = ()
    """The names of the case's other fields, which cannot be this one's."""
    is_matrix: bool = False
    """Then `is_vector` holds too, since it has components."""
    is_complex: bool = False

    @property
    def name(self) -> str | None:
        return self.stated[0] if self.stated else self.field

    @property
    def may_be_unnamed(self) -> bool:
        """Whether the only values of a file are this field's, whatever their name."""
        return not self.stated and not self.others

    def count(self, dim: int) -> int:
        """Of its real components."""
        rows, columns = (dim if has_them else 1 for has_them in (self.is_vector, self.is_matrix))
        return rows * columns * (2 if self.is_complex else 1)

    def real_parts(self, components: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Of a complex field, the real parts of its components, and then the imaginary ones, as a list names them."""
        if not self.is_complex:
            return list(components)
        if any(map(np.iscomplexobj, components)):
            return [*map(np.real, components), *map(np.imag, components)]
        if len(self.stated) < 2 or len(components) % 2:
            name = self.field or "u"
            raise InputError(
                f"the case is complex, but no imaginary part of {name} was found. Name the parts {name}_real and "
                f'{name}_imag, or list them with field = {{ {name} = ["REAL", "IMAGINARY"] }} under [solver]'
            )
        return list(components)

    def among(self, names: Collection[str]) -> list[str]:
        """The name of the whole field, or that of each component; or none.

        A name never matches in part, or the pressure p might be read from p_exact.
        """
        if len(self.stated) > 1:
            return list(self.stated)
        if self.name is None:
            return []
        if self.name in names:
            return [self.name]
        if not self.field:
            return []
        free = [name for name in names if name not in self.others]
        spellings = [re.escape(self.name)]
        if self.name.lower() not in map(str.lower, self.others):
            spellings.append(f"(?i:{re.escape(self.name)})")
        for stem in spellings:
            if self.is_vector and (components := (_matrix_entries if self.is_matrix else _components)(stem, free)):
                return components
            whole = [name for name in free if re.fullmatch(f"{stem}{_UNIT}", name) and not _index(stem, name)]
            if whole:
                return [_only(whole, self.name)]
        return []

    def absent(self, kind: str, names: Iterable[str]) -> InputError:
        held = ", ".join(f'"{name}"' for name in names if name) or "no names"
        components = f', nor "{self.name}_x" and so on' if self.is_vector else ""
        entry = '["NAME_X", "NAME_Y"]' if self.is_vector and kind == "column" else '"NAME"'
        return InputError(
            f'has no {kind} "{self.name}"{components}; it holds {held}. '
            f"Say which is {self.field} with field = {{ {self.field} = {entry} }} under [solver]"
        )


@dataclass(frozen=True)
class Sampled:
    """One component as a file holds it: `values` (n,) in the file's own precision, at `points` (n, dim)."""

    points: np.ndarray
    values: np.ndarray
    note: str = ""


def wanted_fields(study: Study, dim: int) -> dict[str, Wanted]:
    case = study.case
    stated = case.solver.field if case.solver else None
    if not isinstance(stated, dict):
        stated = dict.fromkeys(case.unknowns, () if stated is None else (stated,))
    if not case.fields:
        return {"u": Wanted(stated=stated.get("u", ()), is_complex=case.is_complex)}
    wanted = {}
    for name, exact in study.exacts(dim).items():
        others = [label for other in case.fields if other != name for label in stated.get(other) or [other]]
        wanted[name] = Wanted(
            name, stated.get(name, ()), bool(exact.shape), tuple(others), len(exact.shape) == 2, exact.is_complex
        )
    return wanted


def vectors_among(names: Collection[str]) -> list[list[str]]:
    """The names of scalars that are the components of one vector, such as disp_x and disp_y, or VELX, VELY and VELZ."""
    vectors = []
    for name in names:
        for x, y, z in ("xyz", "XYZ"):
            stem = name.removesuffix(x)
            if stem and stem != name and stem + y in names:
                vectors.append([stem + axis for axis in (x, y, z) if stem + axis in names])
    return vectors


def complex_pairs(names: Collection[str]) -> dict[str, tuple[str, str]]:
    """By the name of the whole, those of its two parts: u_real and u_imag, real_u and imag_u, Re(u) and Im(u)."""
    pairs, by_lower_case = {}, {name.lower(): name for name in names}
    for name in names:
        if not (found := _REAL_PART.fullmatch(name)):
            continue
        start, end = found.span(found.lastindex) if found.lastindex else (0, 0)
        before, after = (own.lower().replace("real", "imag").replace("re", "im") for own in (name[:start], name[end:]))
        if imaginary := by_lower_case.get(before + name[start:end].lower() + after):
            pairs[name[start:end] or "u"] = name, imaginary
    return pairs


def with_complex(data: Mapping[str, np.ndarray], wanted: Wanted) -> dict[str, np.ndarray]:
    """For a complex field, each two parts as one array, unless the case names them."""
    data = dict(data)
    for whole, pair in complex_pairs(data).items() if wanted.is_complex else ():
        if not set(pair) & set(wanted.stated) and data[pair[0]].shape == data[pair[1]].shape:
            real, imaginary = map(data.pop, pair)
            data[whole] = real + 1j * imaginary
    return data


def in_order(wanted: Collection[Wanted], columns: int, dim: int) -> tuple[list[Wanted], str]:
    """The fields with the numbers of their columns where these have no names, and a note if that took a convention.

    The coordinates come first and then the fields in their order, if that accounts for every column.
    """
    counts = [each.count(dim) for each in wanted]
    if all(each.stated for each in wanted) or counts == [1]:
        return list(wanted), ""
    if any(each.stated for each in wanted) or columns != dim + sum(counts):
        raise AmbiguityError(
            f"its {columns} columns have no names, and are not just {dim} coordinates and {sum(counts)} values; "
            "give the numbers of each field's columns with field under [solver], as in field = { u = [3, 4] }"
        )
    numbers = map(str, range(dim + 1, columns + 1))
    placed = [
        replace(each, stated=tuple(next(numbers) for _ in range(count)))
        for each, count in zip(wanted, counts, strict=True)
    ]
    return placed, "The columns have no names, so they are taken as the coordinates and then the fields in their order."


@contextmanager
def in_file(place: object) -> Iterator[None]:
    """Adds the place to the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _index(stem: str, name: str) -> str | None:
    found = re.fullmatch(f"{stem}{_COMPONENT}{_UNIT}", name)
    return found[1].lower() if found else None


def _components(stem: str, names: list[str]) -> list[str]:
    """Such as u_x, ux, u:0, u[0] or u1, from the first on. Letters count first: a u0 beside u_x is something else."""
    by_index: dict[str | None, list[str]] = {}
    for name in names:
        by_index.setdefault(_index(stem, name), []).append(name)
    for indices in _INDICES:
        present = "".join(index for index in indices if index in by_index)
        if present and indices.startswith(present):
            return [_only(by_index[index], f"the component {index}") for index in present]
    return []


def _matrix_entries(stem: str, names: list[str]) -> list[str]:
    """Such as s_xy or s12, row by row. Of a symmetric matrix, one of each two will do."""
    found = {own[1].lower(): name for name in names if (own := re.fullmatch(rf"{stem}[\s_.:]*(\w\w){_UNIT}", name))}
    for indices, rows in itertools.product(_INDICES, (3, 2, 1)):
        entries = [found.get(i + j) or found.get(j + i) for i in indices[:rows] for j in indices[:rows]]
        if all(entries):
            return [own for own in entries if own]
    return []


def _only(names: list[str], what: str) -> str:
    if len(names) > 1:
        raise AmbiguityError(f"{' and '.join(names)} may each be {what}; say which with field under [solver]")
    return names[0]
