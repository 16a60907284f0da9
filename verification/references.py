"""What the error of a level is measured against: the exact solution, the level before, or a value."""

from dataclasses import dataclass, replace

from .record import StudyResult


@dataclass(frozen=True, eq=False)
class Reference:
    noun: str = "error"
    against: str = ""
    caveat: str = ""
    """What a pass shows, if that is less than the right answer."""
    needs_solutions: bool = False
    """Whether the errors are formed from those of several levels, which must then be kept."""
    since: str = "With no exact solution"
    """Why they are."""

    def label(self, field: str = "") -> str:
        """Such as "error in u"."""
        return " ".join(filter(None, [self.noun, field and f"in {field}", self.against]))

    def title(self, field: str = "", brief: bool = False) -> str:
        """Such as "Errors in u"."""
        return " ".join(filter(None, [f"{self.noun.title()}s", field and f"in {field}", "" if brief else self.against]))


EXACT = Reference()
LEVEL_BEFORE = Reference(
    "difference", "from the level before", "convergence, not convergence to the right answer", needs_solutions=True
)


LONGER_STEP = replace(LEVEL_BEFORE, caveat="the order in time", since="With the error of the mesh in the way")
BY_DIFFERENCES = "differences"
"""The control that turns to it."""
VALUES = Reference()
"""Of a case with no exact solution, whose quantities alone are judged."""


def reference_of(study: StudyResult) -> Reference:
    if BY_DIFFERENCES in study.controls and study.successive:
        return LONGER_STEP
    return LEVEL_BEFORE if study.successive else EXACT
