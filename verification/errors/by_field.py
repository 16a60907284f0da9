"""A study of several fields as one study for each, so that every rule and control for one field serves them all.

With [fields], the norms of a level are named as in "u.L2". In a field's own part they are plain "L2" again.
"""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from ..measures import LINF
from ..record import SAME_SIZE, Level
from ..studies.study import Study
from .measured import Measured

T = TypeVar("T")
_OF_THE_DOMAIN = ("extent", "volume")


def parts_of(study: Study, norms: Iterable[str]) -> list[Study]:
    """A part for each field that has one of these norms, and the study itself for norms of no field."""
    fields = dict.fromkeys(_field_of(study, norm) for norm in norms if norm not in study.case.quantities)
    return [study if field is None else study.of_field(field) for field in fields]


def own(part: Study, by_norm: Mapping[str, T]) -> dict[str, T]:
    """The entries that belong to a part, under their plain names. A quantity belongs to none."""
    prefix = part.norm_name("")
    norms = [norm for norm in by_norm if _field_of(part, norm) == part.field and norm not in part.case.quantities]
    return {norm.removeprefix(prefix): by_norm[norm] for norm in norms}


def own_level(part: Study, level: Measured) -> Measured:
    if part.field is None:
        return level
    domain = {name: size for name, size in level.exact_norms.items() if name in _OF_THE_DOMAIN}
    return level.model_copy(
        update={
            "errors": own(part, level.errors),
            "interpolation_errors": own(part, level.interpolation_errors),
            "exact_norms": own(part, level.exact_norms) | domain,
            "peak": level.peaks.get(part.field),
            "precision": level.of(part).precision,
            "layout": level.of(part).layout,
        }
    )


def joined(study: Study, levels: Mapping[str, Measured]) -> Measured:
    """One level from those that each field would have on its own.

    Fields may lie on different meshes or points. h is the smallest of theirs, so that a field that is refined less
    than the others cannot seem to converge faster than it does.
    """
    if not study.case.fields:
        return levels["u"]
    smallest = min(level.h for level in levels.values())
    finest = max(
        (level for level in levels.values() if level.h <= smallest * (1 + SAME_SIZE)),
        key=lambda level: level.cells or 0,
    )
    worst = max(levels.values(), key=_relative_error)
    errors, sizes, info, notes = {}, {}, {}, {}
    for name, level in levels.items():
        errors |= {f"{name}.{norm}": error for norm, error in level.errors.items()}
        sizes |= {f"{name}.{norm}": size for norm, size in level.exact_norms.items() if norm not in _OF_THE_DOMAIN}
        info |= level.solver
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
            "solver": finest.solver | info,
            "parts": dict(levels),
        }
    )


def _relative_error(level: Level) -> float:
    return (level.errors.get(LINF.name) or 0) / (level.exact_norms.get(LINF.name) or 1)


def _field_of(study: Study, norm: str) -> str | None:
    field = norm.partition(".")[0]
    return field if "." in norm and field in study.case.fields else None
