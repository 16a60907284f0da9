"""u_t + b u_x = a u_xx + f on a uniform grid, by explicit Euler, with a and b constant and b > 0."""

import numpy as np

from femverify.solver import SolverError


def march(problem, mesh, upwinded):
    x = np.sort(mesh.points[:, 0])
    h, dt = x[1] - x[0], problem.time.dt
    a, b = problem.diffusion(0.0), problem.advection(0.0)[0]
    # Upwinding is the centred scheme with b h / 2 more diffusion, which is what costs it an order.
    a = a + b * h / 2 * upwinded
    limit = min(h**2 / (2 * a), 2 * a / b**2)
    if dt > limit:
        raise SolverError(f"unstable: dt = {dt:.4g} is beyond the CFL limit {limit:.4g}")
    u = problem.time.initial(x)
    for t in dt * np.arange(problem.time.steps):
        rate = a * np.diff(u, 2) / h**2 - b * (u[2:] - u[:-2]) / (2 * h) + problem.source(x[1:-1], t=t)
        u[1:-1] += dt * rate
        u[0] = problem.boundary["xmin"].value(x[0], t=t + dt)
        u[-1] = problem.boundary["xmax"].value(x[-1], t=t + dt)
    return x, u


def upwind(problem, mesh, element):
    return march(problem, mesh, upwinded=True)


def centred(problem, mesh, element):
    return march(problem, mesh, upwinded=False)
