"""A problem with one term multiplied by a factor, and all else as it was."""

from dataclasses import replace

from ...cases.derived.problem import FieldData, Problem, with_data
from ...cases.derived.written_terms import FACTOR
from ...cases.formulas.field import Field
from ...cases.values import to_formula
from ...solver.meshes.mesh import Mesh
from ..studies.study import Study
from .terms import DIRICHLET, ROBIN, SOURCE, Term


def planted(study: Study, problem: Problem, mesh: Mesh, name: str, term: Term, factor: float) -> Problem:
    """`term` is a whole or an inner one in the equation of the field `name`, or the Dirichlet data of a side."""
    if term.marked is None:
        return with_data(problem, {**problem.fields, name: _with_factor(problem.fields[name], term, factor)})
    case, changed = study.case, {"equation": term.marked.xreplace({FACTOR: to_formula(factor)})}
    if case.fields:
        changed = {"fields": case.fields | {name: case.fields[name].model_copy(update=changed)}}
    other = replace(study, case=case.model_copy(update=changed)).problem(mesh, problem.time and problem.time.dt)
    return with_data(other, problem.fields)


def _with_factor(data: FieldData, term: Term, factor: float) -> FieldData:
    def times(field: Field, rows: range | list[int]) -> Field:
        entries = (to_formula(factor) * e if row in rows else e for row, e in enumerate(field.expressions))
        return Field(tuple(entries), field.dim, field.shape)

    assert data.source
    rows = range(len(data.source.expressions))
    if term.name == SOURCE:
        return replace(data, source=times(data.source, rows))
    assert term.side
    condition = data.boundary[term.side]
    if term.name == ROBIN:
        condition = replace(condition, robin=times(condition.robin, [0, 1]))
    else:
        chosen = [row for row in rows if condition.fixes(row) == (term.name == DIRICHLET)]
        condition = replace(condition, value=times(condition.value, chosen))
    return replace(data, boundary={**data.boundary, term.side: condition})
