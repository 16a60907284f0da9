"""Norms, statistics, verdicts, studies and the results record."""

from typing import TYPE_CHECKING

from ..cases.lazy import lazy_attributes

if TYPE_CHECKING:
    from .algebra import study_solvers
    from .baseline import compare
    from .checking import check
    from .deriving import derive
    from .extrapolation import Extrapolation, extrapolate, extrapolate_table
    from .ladder import Budget
    from .record import Level, Order, Results, Status, StudyResult
    from .runner import run
    from .statistics import Fit, covariance, fit_power_law, mean, pairwise_rates, variance
    from .verdict import Verdict, judge

__all__ = [
    "Budget",
    "Extrapolation",
    "Fit",
    "Level",
    "Order",
    "Results",
    "Status",
    "StudyResult",
    "Verdict",
    "check",
    "compare",
    "covariance",
    "derive",
    "extrapolate",
    "extrapolate_table",
    "fit_power_law",
    "judge",
    "mean",
    "pairwise_rates",
    "run",
    "study_solvers",
    "variance",
]
__getattr__ = lazy_attributes(__name__, __file__)
