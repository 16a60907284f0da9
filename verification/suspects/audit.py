"""`audit`: what a case could not catch, and what a pass of it is worth."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pydantic
import threadpoolctl

from ...cases.case import Case
from ...cases.errors import InputError
from ...solver.fem.solution import SolverError
from ...solver.meshes.mesh import Mesh
from ..checks.admissibility import check_study
from ..studies.levels import Recipe, Step, check_size, steps
from ..studies.study import Study, plan
from .blind_spots import BlindSpot, blind_spots, dirichlet_sides, is_auditable, is_axis, label_of, unexercised
from .sensitivity import Sensitivity
from .terms import DIRICHLET, NEUMANN, Rank, Term, Terms

_EXIT_BLIND = 3
_EXPLORE = "One case can hide other faults. `femverify explore CASE` tries your solver on variants of it."


class Threshold(pydantic.BaseModel):
    """A solver whose `term` is off by the share `fault` would not pass the `study`. None if doubling it would pass."""

    study: str
    term: str
    field: str
    side: str | None = None
    within: str | None = None
    fault: float | None
    message: str


class Audit(pydantic.BaseModel):
    """`blind_spots` are those that all the studies of the case share. `str` gives it as text."""

    case: str
    blind_spots: list[BlindSpot]
    thresholds: list[Threshold]
    notes: list[str]

    @property
    def ok(self) -> bool:
        """Whether every term and the data of every side are exercised, and can be told from the others."""
        return not any(spot.is_serious for spot in self.blind_spots)

    @property
    def exit_code(self) -> int:
        return 0 if self.ok else _EXIT_BLIND

    def __str__(self) -> str:
        count = len(self.blind_spots)
        lines = [f"{self.case}: {count or 'no'} blind spot{'' if count == 1 else 's'}"]
        for remedy in dict.fromkeys(spot.remedy for spot in self.blind_spots):
            lines += ["", *(f"  {spot.message}" for spot in self.blind_spots if spot.remedy == remedy)]
            lines.append(f"    Remedy: {remedy}")
        for study in dict.fromkeys(own.study for own in self.thresholds):
            lines += ["", f"A pass of {study} means that"]
            lines += [f"  {own.message}" for own in self.thresholds if own.study == study]
        if self.notes:
            lines += ["", *self.notes]
        return "\n".join([*lines, "", _EXPLORE])


def audit(
    case: str | Path | Case,
    *,
    elements: Sequence[str] | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    h: Sequence[float | str] | None = None,
    dim: int | None = None,
    thresholds: bool = True,
    progress: Callable[[str], None] | None = None,
) -> Audit:
    """What `femverify audit` does. No solver of yours runs.

    The `thresholds` cost a solve of each level for each term, by the built-in solver.
    """
    studies = plan([case], elements=elements, parameters=parameters, h=h, dim=dim)
    if studies[0].reference.caveat:
        raise InputError(f"{studies[0].case.name}: with no exact solution, no term is checked: any fault may pass")
    meshes: dict[Recipe, Mesh] = {}

    def mesh_of(step: Step) -> Mesh:
        assert step.recipe
        if step.recipe not in meshes:
            meshes[step.recipe] = step.recipe.build()
        return meshes[step.recipe]

    by_study, found, notes = [], [], []
    with threadpoolctl.threadpool_limits(1, "blas"):
        for study in studies:
            # Stored solutions stand aside, so that the levels are those under [mesh].
            built_in = replace(study, case=study.case.model_copy(update={"solver": None}))
            levels = steps(built_in)
            mesh = mesh_of(levels[0])
            terms = Terms(study, study.problem(mesh, levels[0].dt))
            check_study(study, terms.problem, mesh, for_built_in=False)
            spots = blind_spots(terms, mesh)
            try:
                own = list(_thresholds(built_in, terms, mesh_of, spots, progress)) if thresholds else []
            except (InputError, SolverError) as error:
                own = []
                notes.append(f"{study.label} has no thresholds, which need the built-in solver: {error}")
            by_study.append(spots + [_negligible(study, each) for each in own if each.fault is None])
            found += own
    shared = [spot for spot in by_study[0] if all(_has(spots, spot) for spots in by_study)]
    return Audit(case=studies[0].case.name, blind_spots=shared, thresholds=found, notes=notes)


def _has(spots: Sequence[BlindSpot], spot: BlindSpot) -> bool:
    """A term that is zero in one study and negligible in another is unexercised in both."""
    if spot.kind != "unexercised":
        return spot in spots
    return any(
        (own.kind, own.field, own.terms, own.side) == (spot.kind, spot.field, spot.terms, spot.side) for own in spots
    )


def _negligible(study: Study, own: Threshold) -> BlindSpot:
    label = label_of(study, own.field, own.term, own.side, own.within)
    return unexercised(label, own.field, own.term, own.side, "negligible beside the error of these meshes")


def _thresholds(
    study: Study,
    terms: Terms,
    mesh_of: Callable[[Step], Mesh],
    spots: Sequence[BlindSpot],
    progress: Callable[[str], None] | None,
) -> Iterator[Threshold]:
    if not study.refinement.has_order:
        raise InputError("they are for studies in h or dt")
    levels = steps(study)
    first = mesh_of(levels[0])
    check_size(study, first, here=True)
    check_study(study, terms.problem, first)
    sensitivity = Sensitivity(study, [(step, mesh_of(step)) for step in levels])
    if not sensitivity.passes:
        raise InputError("it does not pass on these levels")
    zero = {(spot.field, *spot.terms, spot.side) for spot in spots if spot.kind == "unexercised"}
    for name, own in terms.by_field.items():
        sides = [Term(DIRICHLET, (), side=side) for side in dirichlet_sides(study, terms.problem, name)]
        for term in [*filter(is_auditable, own), *sides]:
            is_zero = {(name, term.name, term.side), (name, term.whole.name, term.side)} & zero
            if is_zero or is_axis(terms.problem, first, term.side):
                continue
            within = term.whole.name if term.rank == Rank.INNER else None
            label = label_of(study, name, term.name, term.side, within)
            if progress:
                progress(f"{study.label}: {label}")
            fault = sensitivity.threshold(name, term)
            verb = "are" if term.name in (NEUMANN, DIRICHLET) else "is"
            message = f"{label} {verb} right to {_percent(fault)}" if fault else f"{label} may be wrong by any factor"
            yield Threshold(
                study=study.label,
                term=term.name,
                field=name,
                side=term.side,
                within=within,
                fault=fault,
                message=message,
            )


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"
