"""Whether the solution and the equations of a case are the same on two joined sides."""

from collections.abc import Iterator

import numpy as np
import sympy

from ...cases.derived.system import system_of
from ...cases.formulas.field import Field, gradient
from ...cases.values import CaseError, Place
from ...solver.meshes.geometry import patches
from ...solver.meshes.mesh import Mesh
from ...solver.meshes.periodic import shifts
from ..studies.field_scales import points_inside
from ..studies.linearised import largest
from ..studies.study import Study

_DIFFER = 1e-5
"""Of a formula's size in the domain. A period may be typed as 6.283185."""
_SHARES_OF_TIME = (0.37, 0.71)


def check_periodic(study: Study, mesh: Mesh) -> None:
    """Raises `CaseError` for a formula that is not periodic."""
    time, periods = study.case.time, shifts(mesh)
    if not periods:
        return
    inside = points_inside(mesh)
    for place, what, formula in _formulas(study, mesh.dim):
        for t in [share * time.end for share in _SHARES_OF_TIME] if time else [0]:
            size = largest(formula(*inside, t=t))
            for name, shift in periods.items():
                x = np.hstack([p.x.reshape(mesh.dim, -1) for p in patches(mesh, 4, name)])
                gap = largest(formula(*x, t=t) - formula(*(x + shift[:, None]), t=t))
                if gap > _DIFFER * size:
                    sides = f'"{name}" and "{mesh.sides[name].opposite}"'
                    raise CaseError(place, f"{what} is not periodic: it differs by {gap:.3g} between {sides}")


def _formulas(study: Study, dim: int) -> Iterator[tuple[Place, str, Field]]:
    case, system = study.case, system_of(study.case, dim)
    field, calculus = system.field_maker(study.parameters), system.calculus
    for name, exact in study.known(dim).items():
        yield case.place(name, "exact"), "it", exact
        yield case.place(name, "exact"), "its gradient", gradient(exact)
    for name, balances in system.equations.items():
        wholes = [balance.whole for balance in balances]
        # With any numbers for the fields, what is left to vary is the coefficients.
        numbers = {calculus.symbol_of(jet): sympy.Rational(n + 5, 17) for n, jet in enumerate(calculus.jets_in(wholes))}
        coefficients = field([whole.xreplace(numbers) for whole in wholes], len(wholes))
        yield case.place(name, "equation"), "a coefficient", coefficients
        if not system.known:
            yield case.place(name, "source"), "it", field(system.sources(name), len(wholes))
