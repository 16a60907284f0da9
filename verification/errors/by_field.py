"""A study of several fields as one study for each, so that every rule and control for one field serves them all.

With [fields], the norms of a level are named as in "u.L2". In a field's own part they are plain "L2" again.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from ..measures import LINF
from ..record import Level
from ..studies.study import Study

T = TypeVar("T")
_OF_THE_DOMAIN = ("extent", "volume")
_SAME_SIZE = 1e-6


def parts_of(study: Study, norms: Iterable[str]) -> list[Study]:
    """A part for each field that has one of these norms, and the study itself for norms of no field."""
    fields = dict.fromkeys(_field_of(study, norm) for norm in norms)
    return [study if field is None else study.of_field(field) for field in fields]


def own(part: Study, by_norm: Mapping[str, T]) -> dict[str, T]:
    """The entries that belong to a part, under their plain names."""
    prefix = part.norm_name("")
    return {norm.removeprefix(prefix): value for norm, value in by_norm.items() if _field_of(part, norm) == part.field}


def own_level(part: Study, level: Level) -> Level:
    if part.field is None:
        return level
    domain = {name: size for name, size in level.exact_norms.items() if name in _OF_THE_DOMAIN}
    return level.model_copy(
        update={
            "errors": own(part, level.errors),
            "interpolation_errors": own(part, level.interpolation_errors),
            "exact_norms": own(part, level.exact_norms) | domain,
            "peak": level.peaks.get(part.field),
            "precision": own_facts(part, level).get("precision"),
            "solver": level.solver | {"layout": own_facts(part, level).get("layout", {})},
        }
    )


def own_facts(part: Study, level: Level) -> dict[str, Any]:
    """The `h`, `dofs`, `precision` and `layout` of a part's own values."""
    if part.field is None:
        return _facts(level)
    return level.solver.get("fields", {}).get(part.field, {})


def _facts(level: Level) -> dict[str, Any]:
    return {"h": level.h, "dofs": level.dofs, "precision": level.precision, "layout": level.solver.get("layout", {})}


def joined(study: Study, levels: Mapping[str, Level]) -> Level:
    """One level from those that each field would have on its own.

    Fields may lie on different meshes or points. h is the smallest of theirs, so that a field that is refined less
    than the others cannot seem to converge faster than it does.
    """
    if not study.case.fields:
        return levels["u"]
    smallest = min(level.h for level in levels.values())
    finest = max(
        (level for level in levels.values() if level.h <= smallest * (1 + _SAME_SIZE)),
        key=lambda level: level.cells or 0,
    )
    worst = max(levels.values(), key=_relative_error)
    errors, sizes, info, notes = {}, {}, {}, {}
    for name, level in levels.items():
        errors |= {f"{name}.{norm}": error for norm, error in level.errors.items()}
        sizes |= {f"{name}.{norm}": size for norm, size in level.exact_norms.items() if norm not in _OF_THE_DOMAIN}
        info |= {key: value for key, value in level.solver.items() if key != "layout"}
        if level.note:
            notes.setdefault(level.note, []).append(name)
    return finest.model_copy(
        update={
            "errors": errors,
            "exact_norms": sizes | {name: finest.exact_norms[name] for name in _OF_THE_DOMAIN},
            "dofs": sum(level.dofs or 0 for level in levels.values()),
            "precision": None,
            "boundary_degree": next(filter(None, (level.boundary_degree for level in levels.values())), None),
            "peak": worst.peak,
            "peaks": {name: level.peak for name, level in levels.items() if level.peak},
            "error_map": worst.error_map,
            "note": " ".join(f"{', '.join(names)}: {note}" for note, names in notes.items()),
            "solver": finest.solver | info | {"fields": {name: _facts(level) for name, level in levels.items()}},
        }
    )


def _relative_error(level: Level) -> float:
    return (level.errors.get(LINF.name) or 0) / (level.exact_norms.get(LINF.name) or 1)


def _field_of(study: Study, norm: str) -> str | None:
    field = norm.partition(".")[0]
    return field if "." in norm and field in study.case.fields else None
