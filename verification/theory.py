"""The orders that theory promises."""

from collections.abc import Collection

from ..cases.case import CaseError
from ..cases.errors import suggestion
from ..cases.loading import located
from .study import Study

VALUE_NORMS = ("L1", "L2", "Linf", "l2nodal")
GRADIENT_NORMS = ("H1", "H1semi", "energy")


def expected_orders(study: Study, measured: Collection[str]) -> dict[str, float]:
    """k + 1 in the norms of the value and k in those of the gradient, for degree k, unless the case says else."""
    table = study.case.study
    order = table.order or study.element.degree + 1
    orders = dict.fromkeys(VALUE_NORMS, order) | dict.fromkeys(GRADIENT_NORMS if order > 1 else (), order - 1)
    names = {norm.lower(): norm for norm in measured}

    def known(key: str, norm: str) -> str:
        if norm.lower() not in names:
            raise CaseError(("study", key), f'the norm "{norm}" was not measured; {suggestion(norm, measured)}')
        return names[norm.lower()]

    with located(study.case):
        orders |= {known("expected", norm): order for norm, order in table.expected.items()}
        chosen = [known("norms", norm) for norm in table.norms] or [norm for norm in measured if norm in orders]
        if not chosen or set(chosen) - orders.keys():
            unknown = ", ".join(norm for norm in chosen or measured if norm not in orders)
            raise CaseError(("study", "expected"), f"theory has no order for {unknown}; give it here")
    return {norm: orders[norm] for norm in chosen}
