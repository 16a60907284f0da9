"""One-line assertions. Under pytest, their studies also go into the summary and the reports."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..cases.case import Case
    from ..verification.record import StudyResult
    from ..verification.results import Results


@dataclass
class Recorder:
    """The studies of one test. `on_begin` is called before the work of each assertion."""

    on_begin: Callable[[], None]
    folder: str
    """Where the reports will go."""
    begun: bool = False
    studies: list["StudyResult"] = field(default_factory=list)


recorders: list[Recorder] = []
"""The plugin keeps one here while a test runs."""


def assert_converges(case: "str | Path | Case", *, explore: bool = False, **options: Any) -> "Results":
    """Runs a case with the keywords of `femverify.verification.run`, and asserts that every study passes.

    With `explore`, so must its variants, as in `femverify.verification.explore`.
    """
    __tracebackhide__ = True
    from ..verification import runner

    _begin()
    try:
        results = (runner.explore if explore else runner.run)(case, **options)
    except (Exception, KeyboardInterrupt) as error:
        if finished := getattr(error, "results", None):
            _record(finished)
        raise
    return assert_passes(results)


def assert_orders(
    h: Any, errors: Mapping[str, Any], expected: Mapping[str, float], *, name: str = "", **options: Any
) -> "Results":
    """Asserts that `femverify.verification.judge` passes these numbers. `name` labels them in the reports."""
    __tracebackhide__ = True
    from ..verification.results import Results
    from ..verification.tables.check import study_of_numbers

    _begin()
    name = name or _running_test() or "numbers"
    return assert_passes(Results.of([study_of_numbers(name, h, errors, expected, **options)]))


def _begin() -> None:
    if recorders:
        recorders[-1].begun = True
        recorders[-1].on_begin()


def _record(results: "Results") -> None:
    if recorders:
        recorders[-1].studies.extend(results.studies)


def _running_test() -> str:
    """The "test_name" of pytest's "file.py::test_name (call)". Empty outside pytest."""
    node_id, _, _phase = os.environ.get("PYTEST_CURRENT_TEST", "").rpartition(" (")
    return node_id.rpartition("::")[2]


def assert_passes(results: "Results") -> "Results":
    """Inconclusive is not a pass."""
    __tracebackhide__ = True
    from ..reports.terminal import format_study

    _record(results)
    if not results.status.ok:
        folder = recorders[-1].folder if recorders else None
        raise AssertionError(
            "\n\n".join(format_study(study, folder=folder) for study in results.studies if not study.status.ok)
        )
    return results
