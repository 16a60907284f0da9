"""What is solved: formulas, the case model, the derived data and the built-in catalogue."""

from typing import TYPE_CHECKING

from .lazy import lazy_attributes

if TYPE_CHECKING:
    from .case import Case
    from .derived.conditions import Condition
    from .derived.odes import Ode
    from .derived.problem import FieldData, Problem, Time
    from .derived.scalar_form import Linearisation
    from .errors import InputError
    from .formulas.field import Field
    from .loading import load_case
    from .names import catalogue_names

__all__ = [
    "Case",
    "Condition",
    "Field",
    "FieldData",
    "InputError",
    "Linearisation",
    "Ode",
    "Problem",
    "Time",
    "catalogue_names",
    "load_case",
]
__getattr__ = lazy_attributes(__name__, __file__)
