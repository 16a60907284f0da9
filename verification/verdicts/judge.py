"""Does each error fall at its expected order? `docs/verdicts.md` gives the rule and its reasons."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...cases.errors import InputError, suggestion
from ..record import Order, Status, bound_of, worst
from .diagnosis import likely_causes, suspect_measurement
from .floors import Floor, Precision, estimated_floor, guessed_floor, last_digit, stated_floor
from .series import Series

if TYPE_CHECKING:
    import pandas

MAX_LEVELS = 1000
_SAME_SIZE = 1e-9


@dataclass(frozen=True, repr=False)
class Verdict:
    """The worst status of the `orders`, with what was found and, for a failure, the likely causes."""

    status: Status
    orders: dict[str, Order]
    message: str
    diagnosis: str

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.status, self.message, self.diagnosis]))

    def __bool__(self) -> bool:
        """`assert judge(...)` must not hold for a failure."""
        return self.status.ok

    def orders_frame(self) -> "pandas.DataFrame":
        """A row per norm."""
        import pandas  # slow to load

        return pandas.DataFrame([{"norm": norm, **order.model_dump()} for norm, order in self.orders.items()])


def judge(
    h: ArrayLike,
    errors: Mapping[str, Any],
    expected: Mapping[str, float],
    *,
    tolerance: float | None = None,
    floor: float | Mapping[str, float] | None = None,
    scale: float | Mapping[str, float] | None = None,
    precision: Precision | None = None,
) -> Verdict:
    """Judges each norm in `expected` by its `errors`, one for each size in `h`, in any order.

    `tolerance` is the shortfall in the order that still passes: by default a tenth of the order, and at most
    0.25. Errors under `floor` are round-off. Without it, the floor follows from the `scale`, which is the size of
    the solution, and the `precision`: "double", "single", or the digits with which the solution was printed.
    An error of None is undefined, and its level is left out. Positions in the result count from coarse to fine.

    >>> judge([0.4, 0.2, 0.1], {"L2": [0.16, 0.04, 0.01]}, {"L2": 2}).status
    'pass'
    """
    return judge_numbers(h, errors, expected, floors_of(errors, expected, floor, scale, precision), tolerance)


def floors_of(
    errors: Mapping[str, Any],
    expected: Mapping[str, float],
    floor: float | Mapping[str, float] | None,
    scale: float | Mapping[str, float] | None,
    precision: Precision | None,
) -> dict[str, Floor]:
    """The floor of each norm, from the keywords of `judge`."""
    if not (hasattr(errors, "keys") and isinstance(expected, Mapping)):
        raise InputError('errors and orders go by the name of their norm, as in judge(h, {"L2": errors}, {"L2": 2})')
    precision = "double" if precision is None else precision
    last_digit(precision)  # a wrong word is refused even where a floor overrides it
    floors = {}
    for norm in expected:
        if norm not in errors:
            raise InputError(f'there are no errors for "{norm}"; {suggestion(norm, errors.keys())}')
        floors[norm] = _floor(_numbers(errors[norm], norm), _of_norm(floor, norm), _of_norm(scale, norm), precision)
    return floors


def judge_numbers(
    h: ArrayLike,
    errors: Mapping[str, Any],
    expected: Mapping[str, float],
    floors: Mapping[str, Floor],
    tolerance: float | None,
    unstructured: bool | None = None,
) -> Verdict:
    """The verdict on errors that the user measured, so that the measurement may be at fault too."""
    orders = judge_norms(h, errors, expected, floors, tolerance, unstructured)
    suspect_measurement(orders)
    return verdict_of(orders)


def judge_norms(
    h: ArrayLike,
    errors: Mapping[str, Any],
    expected: Mapping[str, float],
    floors: Mapping[str, Floor],
    tolerance: float | None,
    unstructured: bool | None = None,
) -> dict[str, Order]:
    """The verdict in each norm. `unstructured` says whether the meshes are, if that is known."""
    sizes = _numbers(h, "h")
    _check_sizes(sizes)
    if not len(expected):
        raise InputError("no expected order is given")
    coarse_first = np.argsort(-sizes)
    series = {}
    for norm, order in expected.items():
        values = _errors_of(norm, errors, len(sizes))
        defined = np.array([error is not None for error in errors[norm]], dtype=bool)
        columns = sizes[coarse_first], values[coarse_first], defined[coarse_first]
        series[norm] = Series(norm, *columns, order, tolerance, floors[norm])

    orders = {norm: own.judged(bool(unstructured)) for norm, own in series.items()}
    # Where other norms pass, the meshes may be what holds one back. A single norm gets no such allowance.
    if unstructured is None and any(order.status == Status.PASS for order in orders.values()):
        doubted = [norm for norm, order in orders.items() if not order.status.ok]
        orders |= {norm: series[norm].judged(unstructured=True) for norm in doubted}
    return orders


def verdict_of(
    orders: dict[str, Order], causes: Callable[[Mapping[str, Order]], Sequence[str]] = likely_causes
) -> Verdict:
    """The worst status, with the messages of the norms that have it."""
    status = worst(order.status for order in orders.values())
    findings: dict[str, list[str]] = {}
    for norm, order in orders.items():
        bound = bound_of(orders, norm)
        if order.status == status and order.message and not (bound and bound.status == status):
            findings.setdefault(order.message, []).append(norm)
    message = "\n".join(f"{', '.join(norms)}: {text}" for text, norms in findings.items())
    return Verdict(status, orders, message, " ".join(causes(orders)))


def _numbers(values: Any, name: str) -> np.ndarray:
    try:
        return np.array([math.nan if value is None else float(value) for value in values])
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a sequence of numbers") from None


def _check_sizes(sizes: np.ndarray) -> None:
    if not (np.isfinite(sizes).all() and (sizes > 0).all()):
        raise InputError("the sizes must be positive and finite")
    falling = -np.sort(-sizes)
    repeated = np.flatnonzero(-np.diff(np.log(falling)) < _SAME_SIZE)
    if repeated.size:
        raise InputError(f"the size {falling[repeated[0]]:g} is repeated")
    if len(sizes) > MAX_LEVELS:
        raise InputError(f"there are {len(sizes)} levels; the limit is {MAX_LEVELS}")


def _errors_of(norm: str, errors: Mapping[str, Any], count: int) -> np.ndarray:
    values = _numbers(errors[norm], norm)
    if len(values) != count:
        raise InputError(f"{norm} has {len(values)} errors for {count} sizes")
    if (np.isfinite(values) & (values < 0)).any():
        raise InputError(f"{norm} has a negative error; give its magnitude")
    return values


def _of_norm(given: float | Mapping[str, float] | None, norm: str) -> float | None:
    return given.get(norm) if isinstance(given, Mapping) else given


def _floor(errors: np.ndarray, floor: float | None, scale: float | None, precision: Precision) -> Floor:
    if scale is not None and not (isinstance(scale, numbers.Real) and 0 < scale < math.inf):
        raise InputError(f"the scale is the size of the solution, a positive number, not {scale!r}")
    if floor is not None:
        return stated_floor(floor)
    if scale is not None:
        return estimated_floor(scale, precision)
    return guessed_floor(errors[np.isfinite(errors)].max(initial=0), precision)
