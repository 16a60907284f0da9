"""The Euler equations on a periodic interval: limited slopes, Rusanov's flux and Heun's method."""

import numpy as np


def solve(problem, mesh, element):
    n, gamma, dt = mesh.cells_per_side, problem.parameters["gamma"], problem.time.dt
    low, high = mesh.points.min(), mesh.points.max()
    dx = (high - low) / n
    x = low + (np.arange(n) + 0.5) * dx

    def conserved(rho, u, p):
        return np.array([rho, rho * u, p / (gamma - 1) + rho * u**2 / 2])

    def primitive(q):
        return np.array([q[0], q[1] / q[0], (gamma - 1) * (q[2] - q[1] ** 2 / q[0] / 2)])

    def flux(rho, u, p):
        return conserved(rho, u, p) * u + np.array([0 * p, p, p * u])

    def speed(rho, u, p):
        return np.abs(u) + np.sqrt(gamma * p / rho)

    def rate(q):
        w = primitive(q)
        behind, ahead = w - np.roll(w, 1, axis=1), np.roll(w, -1, axis=1) - w
        # Van Albada's limiter, with a term of order dx^2 that spares smooth extrema.
        slope = (behind * (ahead**2 + dx**2) + ahead * (behind**2 + dx**2)) / (behind**2 + ahead**2 + 2 * dx**2)
        left, right = w + slope / 2, np.roll(w - slope / 2, -1, axis=1)
        jump = np.maximum(speed(*left), speed(*right)) * (conserved(*right) - conserved(*left))
        through_faces = (flux(*left) + flux(*right) - jump) / 2
        return (np.roll(through_faces, 1, axis=1) - through_faces) / dx

    q = conserved(*(problem.fields[name].initial(x) for name in ("rho", "u", "p")))
    for _ in range(problem.time.steps):
        predicted = q + dt * rate(q)
        q = (q + predicted + dt * rate(predicted)) / 2
    return {name: (x, values) for name, values in zip(("rho", "u", "p"), primitive(q), strict=True)}
