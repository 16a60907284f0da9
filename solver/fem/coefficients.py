"""Fields at the points of a patch."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...cases.formulas.field import Field, evaluate
from ..meshes.geometry import Patch


def on_patch(field: Field, patch: Patch, **arguments: Any) -> np.ndarray:
    """The values `field.shape + (q, c)`; the last two axes have length one if the field is constant."""
    return shaped(evaluate(field, patch.x, normal=patch.normal, **arguments), field.shape)


def shaped(entries: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    """From a field's entries, each a number or an array (q, c)."""
    values = [np.atleast_2d(v) for v in entries]
    stacked = np.array(np.broadcast_arrays(*values), dtype=float) if shape else values[0]
    return stacked.reshape(shape + stacked.shape[-2:])
