"""The error at a jump depends on where the jump lies in its cell, and that changes from level to level."""

import math

import numpy as np

from ..record import Status
from ..statistics import fit_power_law, pairwise_rates
from .finding import Answer, Finding, Ruling

_WOBBLE = math.log(1.25)
"""By so much of the error, for schemes that smear a jump over a few cells."""
_FEWEST_LEVELS = 4


def place_of_jump(f: Finding) -> Answer:
    """An order that is reached on some steps and not on others is judged over all the levels."""
    if not f.levels[-1].of(f.study).discontinuity or len(f.levels) < _FEWEST_LEVELS:
        return None
    h, passing = np.array([level.h for level in f.levels]), []
    for norm, order in f.orders.items():
        errors = np.array([level.errors[norm] or 0 for level in f.levels])
        if order.status.ok or not errors.all():
            continue
        least = order.expected - (order.tolerance or 0)
        slope = fit_power_law(h, errors).order
        if pairwise_rates(h, errors)[-3:].max() >= least and slope >= order.expected - _WOBBLE / math.log(h[0] / h[-1]):
            passing.append(norm)
    message = "wavers about its order, as the jump moves within its cell"
    return Ruling(Status.PASS, passing, message=message, patterns=dict.fromkeys(passing, "jump")) if passing else None
