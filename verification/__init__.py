"""Norms, statistics, verdicts, studies and the results record."""

from typing import TYPE_CHECKING

from ..cases.lazy import lazy_attributes

if TYPE_CHECKING:
    from .record import Level, Order, Status, StudyResult
    from .results import Results
    from .runner import explore, run
    from .runs.ladder import Budget
    from .runs.linear_solvers import study_solvers
    from .source_code import derive
    from .statistics import Fit, covariance, fit_power_law, mean, pairwise_rates, variance
    from .suspects.audit import Audit, audit
    from .tables.check import check
    from .tables.extrapolation import extrapolate_table
    from .verdicts.baseline import compare
    from .verdicts.judge import Verdict, judge
    from .verdicts.richardson import Extrapolation, extrapolate

__all__ = [
    "Audit",
    "Budget",
    "Extrapolation",
    "Fit",
    "Level",
    "Order",
    "Results",
    "Status",
    "StudyResult",
    "Verdict",
    "audit",
    "check",
    "compare",
    "covariance",
    "derive",
    "explore",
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
