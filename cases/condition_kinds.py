"""The kinds of boundary condition."""

from enum import StrEnum


class Kind(StrEnum):
    """Its value is its word in case files, in the record, and in the names of `derive`."""

    DIRICHLET = "dirichlet"
    NEUMANN = "neumann"
    ROBIN = "robin"
    SLIP = "slip"

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def fixes_all(self) -> bool:
        """Whether it gives the field's own value."""
        return self is Kind.DIRICHLET

    @property
    def is_natural(self) -> bool:
        """Whether it gives the flux of every component."""
        return self in (Kind.NEUMANN, Kind.ROBIN)

    @property
    def has_coefficient(self) -> bool:
        """Whether the weak form has a term on this side."""
        return self is Kind.ROBIN

    @property
    def keys(self) -> tuple[str, ...]:
        """Those that a side of this kind may have in a case."""
        return (Kind.ROBIN, Kind.NEUMANN) if self.has_coefficient else (self,)

    def of_component(self, is_fixed: bool) -> "Kind":
        if self is Kind.SLIP:
            return Kind.DIRICHLET if is_fixed else Kind.NEUMANN
        return self


DATA_KEYS = (Kind.DIRICHLET.value, Kind.NEUMANN.value)
"""Under which a side's data stand."""
