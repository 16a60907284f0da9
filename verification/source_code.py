"""A case's derived data as source code."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..cases.case import Case
from ..cases.derived.problem import derive_problem, known_solutions
from ..cases.languages.named_formulas import case_code, named_formulas
from ..cases.loading import located
from ..cases.names import language_named
from .checks.own_source import check_sources
from .outputs.solution_files import stored_solution
from .studies.field_scales import points_inside
from .studies.levels import INSTANT, Recipe, Step, steps
from .studies.study import plan


def derive(
    case: str | Path | Case,
    language: str = "python",
    *,
    parameters: Mapping[str, Any] | None = None,
    dim: int | None = None,
) -> str:
    """The sources, coefficients, boundary data and exact solutions as functions. A swept parameter is an argument."""
    language = language_named(language)
    study = plan([case], parameters=parameters, dim=dim)[0]
    # No formula depends on the time step, so a case need not give one.
    case, steady = study.case, study.case.model_copy(update={"time": None})
    first = Step(Recipe(INSTANT)) if case.is_ode else steps(replace(study, case=steady))[0]
    if first.recipe is None:
        assert first.solution
        problem = stored_solution(study, first.solution)[0]
        # Programs call the `exact` of a stored field at the top level without t: it is that of the final time.
        exacts = study.known(problem.dim)
        if exacts and not case.fields:
            exacts = study.exacts(problem.dim)
    else:
        mesh = first.recipe.build()
        with located(case):
            check_sources(study, points_inside(mesh))
        fixed = {name: values[0] for name, values in case.parameters.items() if len(values) == 1}
        with located(case):
            problem = derive_problem(case, fixed, mesh.dim, list(mesh.sides.values()), study.options)
        exacts = known_solutions(case, fixed, mesh.dim)
    formulas = named_formulas(case, problem, exacts)
    return case_code(case, formulas, problem.dim, language)
