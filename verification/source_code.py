"""A case's derived data as source code."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..cases.case import Case
from ..cases.derived.problem import derive_problem, known_solutions
from ..cases.languages.named_formulas import named_formulas, taking_time
from ..cases.languages.printing import source_code
from ..cases.loading import located
from ..cases.names import language_named
from .outputs.solution_files import stored_solution
from .studies.levels import steps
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
    first = steps(replace(study, case=steady))[0]
    if first.recipe is None:
        assert first.solution
        problem = stored_solution(study, first.solution)[0]
        # Programs call the `exact` of a stored field at the top level without t: it is that of the final time.
        exacts = study.known(problem.dim)
        if exacts and not case.fields:
            exacts = study.exacts(problem.dim)
    else:
        mesh = first.recipe.build()
        fixed = {name: values[0] for name, values in case.parameters.items() if len(values) == 1}
        with located(case):
            problem = derive_problem(case, fixed, mesh.dim, list(mesh.sides.values()), study.options)
        exacts = known_solutions(case, fixed, mesh.dim)
    formulas = named_formulas(case, problem, exacts)
    return source_code(formulas, problem.dim, language, taking_time(case, formulas), case.is_complex)
