"""A field as a sequence of scalar components, of which a scalar field has one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ...cases.formulas.field import Field, evaluate
from ..meshes.geometry import Patch


def components_of(field: Field, *x: np.ndarray, t: float | None = None) -> np.ndarray:
    """The real values (component, ...) at points, in the order of its expressions."""
    shape = np.broadcast_shapes(*map(np.shape, x))
    return np.array([np.broadcast_to(own, shape) for own in evaluate(field, x, t)], dtype=float)


def length(components: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """The Euclidean one, which for a scalar is its absolute value."""
    if len(components) == 1:
        return np.abs(components[0])
    return np.sqrt(squared_length(components))


def squared_length(components: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    return reduce(np.add, (component * component for component in components))


def weighted(p: Patch, axisymmetric: bool) -> Patch:
    """The patch whose integrals have the weight of the coordinates: the radius x, if they are axisymmetric."""
    return replace(p, scale=p.scale * p.x[0]) if axisymmetric else p


def in_region(region: Field | None, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values at the points x (d, ...), and zero outside the region, where they need not be finite."""
    return values if region is None else np.where(region(*x), values, 0)
