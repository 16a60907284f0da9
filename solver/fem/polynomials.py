"""Products of Legendre polynomials on a box: a few dozen functions that come close to any smooth one."""

import itertools

import numpy as np


def powers_of(degree: int, dim: int) -> np.ndarray:
    """The degree (function, direction) of each factor, up to that total degree. The constant comes first."""
    return np.array([k for k in itertools.product(range(degree + 1), repeat=dim) if sum(k) <= degree])


def legendre_products(points: np.ndarray, degree: int, box: np.ndarray) -> np.ndarray:
    """Their values (point, function) up to that total degree. The box is the one around the points `box` (n, dim)."""
    scaled = 2 * (points - box.min(axis=0)) / np.ptp(box, axis=0) - 1
    factors = [np.polynomial.legendre.legvander(x, degree) for x in scaled.T]
    powers = powers_of(degree, len(factors))
    return np.prod([own[:, k] for own, k in zip(factors, powers.T, strict=True)], axis=0)
