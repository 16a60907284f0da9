"""Differences for −(k u')' + b u' + c u = f on the interval, with a flux on xmax if the case has one."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Differences:
    """`built_in` holds what it takes from there and not from the problem."""

    fault: str = ""
    built_in: tuple = ()

    def __call__(self, problem, mesh, element):
        n, own = mesh.cells_per_side, dict(self.built_in)
        x, h = np.linspace(0, 1, n + 1), 1 / n
        k, c, f = (own.get(key, getattr(problem, key)) for key in ("diffusion", "reaction", "source"))
        east, west, b = k(x + h / 2) / h**2, k(x - h / 2) / h**2, problem.advection(x)[0] / (2 * h)
        if self.fault == "faces":
            east, west = west, east
        if self.fault == "no reaction":
            c = np.zeros_like
        A = np.diag(east + west + c(x)) + np.diag((b - east)[:-1], 1) + np.diag((-b - west)[1:], -1)
        load = f(x) + 0 * x
        for row, side in ((0, "xmin"), (n, "xmax")):
            condition = problem.boundary[side]
            A[row], load[row] = 0, condition.value(x[row])
            if own.get(side, condition.kind) == "dirichlet":
                A[row, row] = 1
            else:
                stencil = [0, -1, 1] if self.fault == "closure" else [1 / 2, -2, 3 / 2]
                A[row, -3:] = k(x[row]) * np.array(stencil) / h
        return x[:, None], np.linalg.solve(A, load)
