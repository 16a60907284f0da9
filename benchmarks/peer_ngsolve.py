"""The campaign in NGSolve, on all cores, with matrices and loads shared between the values of β.

With --continued, each solve goes on from that for the β before, as femverify's does.
"""

import sys

import ngsolve as ng
import numpy as np
from campaign import BETAS, CASES, DIVISIONS, JACOBI_BETA, TOLERANCE, finish, record, stage
from ngsolve import cos, dx, grad, pi, sin, x, y, z
from ngsolve.comp import IntegrationRuleSpace
from ngsolve_mesh import make_mesh

EXACT = {"x2y2z2": (x - 0.5) ** 2 + (y - 0.5) ** 2 + (z - 0.5) ** 2, "sincosd": sin(pi * x) * cos(pi * y) * cos(pi * z)}
DIRICHLET = {"x2y2z2": "x0|x1|rest", "sincosd": "x0|x1"}
CONTINUED = "--continued" in sys.argv


def on_vertices(space: ng.H1, case: str) -> tuple[ng.BaseMatrix, object]:
    """Algebraic multigrid on the vertex unknowns, which come first in NGSolve's hierarchical basis.

    The operator comes with the objects that must outlive it.
    """
    coarse = ng.H1(space.mesh, order=1, dirichlet=DIRICHLET[case])
    u, v = coarse.TnT()
    form = ng.BilinearForm(grad(u) * grad(v) * dx, symmetric=True)
    multigrid = ng.Preconditioner(form, "h1amg")
    form.Assemble()
    embedding = ng.Embedding(space.ndof, ng.IntRange(0, coarse.ndof))
    return embedding @ multigrid.mat @ embedding.T, (form, multigrid)


def record_norms(case: str, mesh: ng.Mesh, n: int, degree: int, solutions: list[ng.GridFunction]) -> None:
    exact = EXACT[case]
    gradient = ng.CF(tuple(exact.Diff(d) for d in (x, y, z)))
    parts = [(exact - u_h, gradient - grad(u_h)) for u_h in solutions]
    integrands = ng.CF(tuple(f for e, g in parts for f in (ng.Norm(e), e * e, g * g))).Compile()
    integrals = np.reshape(ng.Integrate(integrands, mesh, order=2 * degree + 3), (-1, 3))
    samples = ng.GridFunction(IntegrationRuleSpace(mesh, order=2))
    for beta, (e, _), (l1, l2, h1) in zip(BETAS, parts, integrals, strict=True):
        samples.Interpolate(e)
        record(case, degree, beta, n, l1, l2**0.5, np.abs(samples.vec.FV().NumPy()).max(), h1**0.5)


def level(mesh: ng.Mesh, n: int, degree: int) -> None:
    with stage("assemble and solve"):
        space = ng.H1(mesh, order=degree)
        u, v = space.TnT()
        K, M = (ng.BilinearForm(form, symmetric=True).Assemble().mat for form in (grad(u) * grad(v) * dx, u * v * dx))
        A = K.CreateMatrix()
        ones = ng.LinearForm(v * dx).Assemble().vec
    for case in CASES:
        exact, solutions = EXACT[case], []
        with stage("assemble and solve"):
            boundary = mesh.Boundaries(DIRICHLET[case])
            free = ~space.GetDofs(boundary)
            load = ng.LinearForm(exact * v * dx(bonus_intorder=2)).Assemble().vec
            if degree > 1:
                coarse, _owners = on_vertices(space, case)
                edges = ng.BitArray(free)
                edges[: mesh.nv] = False
            for beta in BETAS:
                A.AsVector().data = K.AsVector() + beta * M.AsVector()
                u_h = ng.GridFunction(space)
                u_h.Set(exact, definedon=boundary, dual=True)
                b = beta * load - 6 * ones if case == "x2y2z2" else (beta + 3 * np.pi**2) * load
                pre = A.CreateSmoother(free) if degree == 1 or beta > JACOBI_BETA else A.CreateSmoother(edges) + coarse
                residual = (b - A * u_h.vec).Evaluate()
                stop = {"tol": TOLERANCE}
                if CONTINUED and solutions:
                    stop = {"atol": TOLERANCE * abs(ng.InnerProduct(residual, (pre * residual).Evaluate())) ** 0.5}
                    u_h.vec.data = solutions[-1].vec
                    residual.data = b - A * u_h.vec
                u_h.vec.data += ng.CGSolver(A, pre, maxiter=5000, printrates=False, **stop) * residual
                solutions.append(u_h)
        with stage("norms"):
            record_norms(case, mesh, n, degree, solutions)


with ng.TaskManager():
    for n in DIVISIONS:
        with stage("mesh"):
            mesh = make_mesh(n)
        for degree in (1, 2):
            level(mesh, n, degree)
finish()
