"""Trying a draft on a solver, if it is a fair question to ask."""

from dataclasses import replace

from ...cases.derived.problem import Problem, left_sides
from ...cases.derived.system import system_of
from ...cases.errors import InputError
from ...solver.meshes.elements import Element
from ...solver.meshes.mesh import Mesh
from ..checks.admissibility import check_study
from ..studies.levels import steps
from ..studies.obstacles import check_well_posed
from ..studies.study import Study
from .bench import Bench
from .drafts import Draft, study_from
from .fairness import Fairness
from .solutions import Solutions


class Trials:
    """Of variants of one `draft`, whose `study` the solver has been through."""

    def __init__(self, bench: Bench, draft: Draft) -> None:
        self.bench, self.draft = bench, draft
        self.study = study_from(draft, bench.study)
        self.mesh = bench.first_mesh(self.study)
        self.fairness = Fairness(bench, self.study)
        self.solutions = Solutions(self.study, self.mesh, bench.result.levels[-1])
        self._is_well_posed = _is_well_posed(self.study, self.mesh)

    def admitted(self, draft: Draft) -> Study | None:
        """None unless it is a case, as well posed as the first, that changes nothing which the solver ignores."""
        try:
            study = study_from(draft, self.bench.study)
            mesh = self.bench.first_mesh(study)
            problem = study.problem(mesh, steps(study)[0].dt)
            check_study(study, problem, mesh)
        except InputError:
            return None
        # With no sides to meet, a problem in time does without its diffusion.
        may_lose_flux = problem.time and self.fairness.ignores_sides
        if self._is_well_posed and not (may_lose_flux or _is_well_posed(study, mesh)):
            return None
        is_alike = _structure(study, mesh, problem) == _structure(self.study, self.mesh, problem)
        return study if is_alike and self.fairness.allows(study) else None


def _is_well_posed(study: Study, mesh: Mesh) -> bool:
    """As far as the checks of the built-in solver tell, with elements that are stable."""
    problem, system = study.problem(mesh), system_of(study.case, mesh.dim)
    stable = "-".join("P2" if system.has_flux(name) else "P1" for name in study.case.unknowns)
    if not left_sides(problem):
        return False
    try:
        check_well_posed(replace(study, element=Element(stable)), problem, mesh)
    except InputError:
        return False
    return True


def _structure(study: Study, mesh: Mesh, variant: Problem) -> object:
    """What the orders and the conditions rest on: which fields have a flux, a free constant or a derivative in time."""
    system, fields = system_of(study.case, mesh.dim), study.problem(mesh).fields
    return [
        (system.has_flux(name), fields[name].up_to_constant, system.time_order(name) if variant.time else 0)
        for name in study.case.unknowns
    ]
