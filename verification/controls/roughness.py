"""What makes the solution of a real problem rough, so that a sound solver loses its order. Each gives a sentence."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sympy.core.relational import Relational

from ...cases.case import formulas
from ...cases.derived.problem import Problem, left_sides
from ...cases.derived.system import system_of
from ...cases.formulas.field import depends_on, gradient, is_zero
from ...cases.formulas.grammar import COORDINATES, TIME, Expr, operators_in, spelt, symbol, with_branches
from ...cases.values import Place
from ...solver.meshes.geometry import geometry_basis, measures, patches
from ...solver.meshes.mesh import Mesh
from ..measures import norm_named
from ..record import Order
from ..studies.study import Study

_SAME = 1e-6
"""The share of a length, a volume or a datum under which two are equal."""
_NEAR_ITS_LIMIT = 0.5
_CELLS_FROM_CORNER = 2.5
_BLAME = "The problem may be to blame, and not the solver"


def straight_cells(orders: Mapping[str, Order], meshes: Sequence[Mesh]) -> str:
    """For orders that are lost down to what the cells allow. Only on a curve does the volume depend on the mesh."""
    volumes, q = [measures(mesh).volume for mesh in meshes], geometry_basis(meshes[-1].blocks[0]).degree
    if q == 1 and np.ptp(volumes) < _SAME * max(volumes):
        return ""
    for norm, order in orders.items():
        limit = q + 1 / 2 if norm_named(norm.rpartition(".")[2]).derivatives else q + 1
        if order.expected <= limit or (order.observed or 0) < limit - _NEAR_ITS_LIMIT:
            return ""
    cells, remedy = (
        ("Straight cells", 'set geometry = "curved" under [mesh]')
        if q == 1
        else (f"Cells of degree {q}", "use a lower degree")
    )
    return f"{cells} miss the curved boundary, which limits the order to {q + 1}. {_BLAME}: {remedy}."


def sudden_start(problem: Problem, mesh: Mesh) -> str:
    """Initial values that do not meet a side's condition at t = 0."""
    for name, data in problem.fields.items():
        if data.initial is None or data.source is None:
            continue
        for side, condition in data.boundary.items():
            if not condition.kind.has_data:
                continue
            p = next(patches(mesh, 2, side))
            u, given = data.initial(*p.x), condition.value(*p.x, t=0, normal=p.normal)
            is_level = is_zero(gradient(data.initial))
            if condition.kind.fixes_all:
                # Where all is at rest, a source would move u at once, and the side holds it back.
                is_held = is_level and not depends_on(condition.value, TIME) and data.source(*p.x, t=0).any()
                is_step = is_held or _differ(u, given, data.initial(*mesh.points.T))
            else:
                is_step = is_level and _differ(condition.robin(*p.x, t=0, normal=p.normal) * u, given)
            is_stated = len(problem.fields) == 1 or any(
                own.name == name and not is_zero(own.flux) for own in left_sides(problem)
            )
            if is_step and is_stated:
                return (
                    f'There is a step in the data at t = 0: the initial value of {name} does not fit the side "{side}" '
                    f"or the source there. {_BLAME}. Ramp the data up smoothly, or try a manufactured solution."
                )
    return ""


def _differ(a: np.ndarray, b: np.ndarray, *others: np.ndarray) -> bool:
    return bool(np.abs(a - b).max() > _SAME * max(np.abs(own).max() for own in (a, b, *others)))


def step_in_formulas(study: Study, mesh: Mesh, peak: Sequence[float] | None, h: float) -> str:
    """A branch that changes within the cells of this mesh, on a side or in time; or two that meet near the `peak`."""
    case, x, near = study.case, mesh.points.T, []
    field = system_of(case, mesh.dim).field_maker(study.parameters)
    times = np.linspace(0, case.time.end, 5) if case.time else [0]
    for place, level_set, where in _branches(study):
        values = np.array([field([level_set])(*x, t=t) for t in times])
        signs = np.where(np.abs(values) > _SAME * np.ptp(values), np.sign(values), 0)
        if signs.min() >= 0 or signs.max() <= 0:
            continue
        cuts_cells = any((np.ptp(signs[:, block.vertices], axis=2) == 2).any() for block in mesh.blocks)
        is_coefficient = "equation" in place or place[0] == "define"
        if is_coefficient and cuts_cells:
            return f"The mesh does not follow the interface {where}, at which a coefficient changes. {_BLAME}: mesh it."
        if cuts_cells or level_set.has(TIME) or not (is_coefficient or place[-1] == "source"):
            key = ".".join(map(str, place))
            return f"There is a step in the data: {key} changes its formula where {where}. {_BLAME}: smooth the step."
        if peak and np.ptp(signs[-1][np.linalg.norm(mesh.points - peak, axis=1) < _CELLS_FROM_CORNER * h]) == 2:
            near.append(where)
    if len(set(near)) > 1:
        return (
            f"The order is lost at the corner where the interfaces {' and '.join(dict.fromkeys(near))} meet. {_BLAME}."
        )
    return ""


def _branches(study: Study) -> Iterator[tuple[Place, Expr, str]]:
    """Each condition in x, y, z or t, as a function that changes sign with it, and as text."""
    definitions = {symbol(name): formula for name, formula in study.case.define.items()}
    allowed = {*COORDINATES, TIME, *map(symbol, study.parameters)}
    for place, formula in formulas(study.case):
        for condition in sorted(with_branches(formula).atoms(Relational), key=str):
            level_set = condition.lhs - condition.rhs
            for _ in definitions:
                level_set = level_set.xreplace(definitions)
            if level_set.free_symbols <= allowed and not operators_in(level_set):
                yield place, level_set, f"{spelt(condition.lhs)} = {spelt(condition.rhs)}"
