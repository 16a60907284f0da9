"""The orders that theory promises."""

from ..solver.elements import Element
from .norms import NORMS


def expected_orders(element: Element) -> dict[str, float]:
    """k + 1 in the norms of the value and k in those of the gradient, for degree k."""
    return {norm: element.degree + (norm not in ("H1", "H1semi", "energy")) for norm in NORMS}
