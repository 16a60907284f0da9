"""The lowest usual method for each system of the catalogue. `fault` scales one term of it."""

import numpy as np
import skfem
from scipy.sparse.linalg import eigsh
from skfem.helpers import cross, curl, dot
from skfem.models import laplace, mass


def rusanov(problem, mesh, conserved, primitive, flux, speed, forcing=lambda x, y, state: 0):
    """Explicit finite volumes on the square. A state lists the components of all the fields."""
    n, fields, dt = round(np.sqrt(len(mesh.cells))), problem.fields.values(), problem.time.dt
    centres = (np.arange(n) + 0.5) / n
    x, y = np.meshgrid(centres, centres, indexing="ij")

    def stacked(functions, x, y, **time):
        return np.concatenate([f(x, y, **time).reshape(-1, *x.shape) for f in functions])

    state = stacked([field.initial for field in fields], x, y)
    for t in dt * np.arange(problem.time.steps):
        rate = stacked([field.source for field in fields], x, y, t=t) + forcing(x, y, state)
        for d, axis in enumerate("xy"):
            outer = []
            for side, end in ((f"{axis}min", 0), (f"{axis}max", 1)):
                place = [np.take(x, [0], d), np.take(y, [0], d)]
                place[d] = np.full_like(place[d], end)
                outer.append(stacked([field.boundary[side].value for field in fields], *place, t=t))
            left, right = np.concatenate([outer[0], state], d + 1), np.concatenate([state, outer[1]], d + 1)
            jump = np.maximum(speed(left, d), speed(right, d)) * (conserved(right) - conserved(left))
            rate -= n * np.diff(flux(left, d) + flux(right, d) - jump, axis=d + 1) / 2
        state = primitive(conserved(state) + dt * rate)
    return np.column_stack([x.ravel(), y.ravel()]), state.reshape(len(state), -1)


def euler(problem, mesh, element, fault=1):
    gamma = problem.parameters["gamma"]

    def conserved(s):
        return np.array([s[0], s[0] * s[1], s[0] * s[2], s[3] / (gamma - 1) + s[0] * (s[1] ** 2 + s[2] ** 2) / 2])

    def primitive(q):
        return np.array([q[0], q[1] / q[0], q[2] / q[0], (gamma - 1) * (q[3] - (q[1] ** 2 + q[2] ** 2) / q[0] / 2)])

    def flux(s, d):
        f = conserved(s) * s[1 + d]
        f[1 + d] += s[3]
        f[3] += fault * s[3] * s[1 + d]
        return f

    def speed(s, d):
        return np.abs(s[1 + d]) + np.sqrt(gamma * s[3] / s[0])

    points, s = rusanov(problem, mesh, conserved, primitive, flux, speed)
    return {"rho": (points, s[0]), "u": (points, s[1:3].T), "p": (points, s[3])}


def shallow_water(problem, mesh, element, fault=1):
    g = problem.parameters["g"]

    def conserved(s):
        return np.array([s[0], *(s[0] * s[1:])])

    def flux(s, d):
        f = conserved(s) * s[1 + d]
        f[1 + d] += g * s[0] ** 2 / 2
        return f

    def bed(x, y, s):
        return -fault * g * s[0] * np.multiply.outer([0, 1.5, -2], 0.15 * np.cos(1.5 * x - 2 * y + 0.3))

    def speed(s, d):
        return np.abs(s[1 + d]) + np.sqrt(g * s[0])

    points, s = rusanov(problem, mesh, conserved, lambda q: np.array([q[0], *(q[1:] / q[0])]), flux, speed, bed)
    return {"h": (points, s[0]), "u": (points, s[1:].T)}


def at_corners(basis, coefficients):
    corners = skfem.Basis(basis.mesh, basis.elem, quadrature=(basis.mesh.refdom.p, np.ones(3)))
    return tuple(np.reshape(a, (2, -1)).T for a in (corners.global_coordinates(), corners.interpolate(coefficients)))


def maxwell(problem, mesh, element, fault=1):
    field, omega = problem.fields["E"], problem.parameters["omega"]
    basis = skfem.Basis(skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy()), skfem.ElementTriN1(), intorder=4)

    @skfem.BilinearForm
    def form(E, v, w):
        return curl(E) * curl(v) / (1 + w.x[0] / 2) - fault * omega**2 * (1.2 + w.x[1] / 3) * dot(E, v)

    rim, dofs, given, E = basis.boundary(), basis.get_dofs().all(), field.boundary["xmin"].value, basis.zeros()
    mass = skfem.BilinearForm(lambda E, v, w: cross(w.n, E) * cross(w.n, v)).assemble(rim).diagonal()
    E[dofs] = skfem.LinearForm(lambda v, w: cross(w.n, given(*w.x)) * cross(w.n, v)).assemble(rim)[dofs] / mass[dofs]
    load = skfem.LinearForm(lambda v, w: dot(field.source(*w.x), v)).assemble(basis)
    return {"E": at_corners(basis, skfem.solve(*skfem.condense(form.assemble(basis), load, x=E, D=dofs)))}


def mixed_poisson(problem, mesh, element, fault=1):
    field, grid = problem.fields["u"], skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy())
    basis = skfem.Basis(grid, skfem.ElementTriRT0() * skfem.ElementTriP0(), intorder=4)

    @skfem.BilinearForm
    def form(sigma, u, tau, v, w):
        return fault * dot(sigma, tau) / (1.5 + w.x[0] + w.x[1] ** 2 / 2) - u * tau.div + sigma.div * v

    given = field.boundary["xmin"].value
    load = skfem.LinearForm(lambda tau, v, w: field.source(*w.x) * v).assemble(basis)
    load -= skfem.LinearForm(lambda tau, v, w: given(*w.x) * dot(tau, w.n)).assemble(basis.boundary())
    (sigma, of_sigma), (u, _) = basis.split(skfem.solve(form.assemble(basis), load))
    return {"sigma": at_corners(of_sigma, sigma), "u": (mesh.points[mesh.cells].mean(axis=1), u)}


def sod(problem, mesh, element, fault=1):
    n, dt = mesh.cell_count, problem.time.dt
    x = (np.arange(n) + 0.5) / n
    rho, u, p = (field.initial(x) for field in problem.fields.values())
    for _ in range(problem.time.steps):
        rho, u, p = (np.pad(own, 1, mode="edge") for own in (rho, u, p))
        q, speed = np.array([rho, rho * u, p / 0.4 + rho * u**2 / 2]), np.abs(u) + np.sqrt(1.4 * p / rho)
        flux = q * u + [0 * p, p, fault**4 * p * u]
        faces = (flux[:, 1:] + flux[:, :-1] - np.maximum(speed[1:], speed[:-1]) * np.diff(q)) / 2
        q = q[:, 1:-1] - dt * n * np.diff(faces)
        rho, u, p = q[0], q[1] / q[0], 0.4 * (q[2] - q[1] ** 2 / q[0] / 2)
    return {"rho": (x, rho), "u": (x, u), "p": (x, p)}


def lshape_eigenvalue(problem, mesh, element, fault=1):
    basis = skfem.Basis(skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy()), skfem.ElementTriP1())
    A, M = skfem.condense(laplace.assemble(basis), mass.assemble(basis), D=basis.get_dofs().all(), expand=False)
    return {"lambda1": fault * eigsh(A, 1, M, sigma=0)[0][0]}
