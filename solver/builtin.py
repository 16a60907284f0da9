"""The built-in solver. It implements the same protocol as a user's solver."""

from typing import Any

import numpy as np

from ..cases.problem import Problem
from .elements import Element
from .forms import bilinear_form, dirichlet_values, is_symmetric, linear_form, vector
from .linear import System
from .mesh import Mesh
from .solution import Solution
from .space import Space, lagrange_space
from .systems import linear_system, mass_form


def solve(problem: Problem, mesh: Mesh, element: str) -> Solution:
    """The Galerkin solution in continuous Lagrange elements, with nodal Dirichlet values.

    A pure Neumann problem gets the solution of mean zero. Raises `SolverError` rather than return a solution
    whose residual is too large.
    """
    space = lagrange_space(mesh, Element(element).degree)
    b = vector(space, linear_form(problem))
    fixed, u = dirichlet_values(space, problem)
    fixed[0] |= problem.up_to_constant
    system = linear_system(space, bilinear_form(problem), fixed, is_symmetric(problem))
    u, info = _solve_up_to_constant(space, system, b) if problem.up_to_constant else system.solve(b, u)
    return Solution(space, u, info)


def _solve_up_to_constant(space: Space, system: System, b: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """A u + λ m = b and m·u = 0, where m integrates, by two solves with the first unknown held at zero.

    Quadrature leaves b slightly incompatible. Without λ, that defect would act as a point source.
    """
    m = vector(space, mass_form(space.mesh.dim))
    u, info = system.solve(b, np.zeros(space.size))
    w, _ = system.solve(m, np.zeros(space.size))
    u -= (b - system.matrix @ u)[0] / (m - system.matrix @ w)[0] * w
    return u - m @ u / m.sum(), info
