"""What keeps a study from a verdict and is no fault of its solver: bad input, lack of memory, or a fault of ours."""

import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..cases.errors import InputError
from .record import Level, Status, StudyResult
from .results import Results


@dataclass(frozen=True)
class Trouble:
    """An exception, held until the other studies have finished."""

    error: Exception
    trace: str = ""

    @classmethod
    def of(cls, error: Exception) -> "Trouble":
        trace = "".join(traceback.format_exception(error))
        # The frames hold the arrays of the solve, whose memory the other studies need.
        traceback.clear_frames(error.__traceback__)
        return cls(error, trace)

    @property
    def kind(self) -> str:
        if isinstance(self.error, InputError | OSError):
            return "input"
        return "memory" if isinstance(self.error, MemoryError) else "fault"

    @property
    def message(self) -> str:
        if self.kind == "input":
            return str(self.error)
        if self.kind == "memory":
            return f"Out of memory; try --jobs 1 or larger h. {self.error}".rstrip()
        return f"A fault in femverify itself: {self.error!r}"

    def result(self, identity: Mapping[str, Any], levels: Sequence[Level] = ()) -> StudyResult:
        """The study's entry in the record, with the levels that were solved before."""
        return StudyResult(
            **identity,
            status=Status.INCONCLUSIVE,
            trouble=self.kind,
            message=self.message,
            diagnosis="The study could not be finished, so it says nothing about the solver.",
            levels=sorted(levels, key=lambda level: -level.h),
            orders={},
        )

    def __reduce__(self) -> tuple[type, tuple[Exception, str]]:
        """Not every exception can be rebuilt in another process, so a plain one of the same kind travels."""
        if self.kind == "input":
            plain = InputError(str(self.error))
        elif self.kind == "memory":
            plain = MemoryError(str(self.error))
        else:
            plain = RuntimeError(repr(self.error))
            plain.add_note(self.trace)
        return Trouble, (plain, self.trace)


def unless_troubled(results: Results, troubles: Sequence[Trouble]) -> Results:
    """The results, or else raises the first trouble with them as its `results`. A fault of ours goes first."""
    if not troubles:
        return results
    faults = [trouble for trouble in troubles if trouble.kind == "fault"]
    error = (faults or troubles)[0].error
    vars(error)["results"] = results
    raise error
