"""The pytest plugin. It loads with every pytest run, so it imports nothing heavy until a study needs it."""

import glob
import sys
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from ..cases.errors import InputError
from ..reports.folder import is_shrunk
from .assertions import Recorder, assert_passes, recorders
from .collecting import Likeness, likeness

if TYPE_CHECKING:
    from ..verification.record import StudyResult
    from ..verification.runs.threads import Threads
    from ..verification.studies.study import Study

_RECORDER = pytest.StashKey[Recorder]()
_REPORTED = pytest.StashKey[int]()
"""How many of a test's studies have gone into its reports."""
_SET_ASIDE = pytest.StashKey[bool]()
_NAMED = pytest.StashKey[set[Path] | None]()
"""The files that the option femverify_cases names, if it is set."""
_PASSED_OVER = pytest.StashKey[list[str]]()
_MAX_MESSAGE = 2000


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("femverify", "convergence tests")
    group.addoption("--femverify-out", metavar="DIR", default="femverify-report", help="the folder for the reports")
    group.addoption("--femverify-format", metavar="LIST", help="the formats of the reports (default: all)")
    group.addoption("--femverify-no-shrink", action="store_true", help="do not shrink the case files that fail")
    parser.addini("femverify_cases", "patterns of the case files, such as cases/*.toml", type="args", default=None)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "convergence: a test of the order at which a solver converges")
    config.stash[_NAMED], config.stash[_PASSED_OVER] = _named_cases(config), []
    if not hasattr(config, "workerinput"):  # under xdist, the controller alone reports
        config.pluginmanager.register(_Reporter(config))


def _named_cases(config: pytest.Config) -> set[Path] | None:
    patterns = config.getini("femverify_cases")
    if patterns is None:
        return None
    folder = config.inipath.parent if config.inipath else config.rootpath
    named = set()
    for pattern in patterns:
        found = [folder / name for name in glob.glob(pattern, root_dir=folder, recursive=True)]
        cases = {file.resolve() for file in found if file.suffix.lower() == ".toml"}
        if not cases:  # a misspelt pattern would end the tests of convergence in silence
            raise pytest.UsageError(f'femverify_cases: "{pattern}" matches no .toml file in {folder}')
        named |= cases
    return named


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix.lower() == ".toml" and _is_case(file_path, parent.session):
        return CaseFile.from_parent(parent, path=file_path)
    return None


def _is_case(file: Path, session: pytest.Session) -> bool:
    if session.isinitpath(file):  # it is named on the command line
        return True
    if is_shrunk(file):
        return False
    if (named := session.config.stash[_NAMED]) is not None:
        return file.resolve() in named
    found = likeness(file)
    if found is not Likeness.SOME:
        return found is Likeness.PLAIN
    from ..verification.studies.study import plan

    try:
        plan([file])
    except InputError as error:
        session.config.stash[_PASSED_OVER].append(str(error))
        return False
    return True


def pytest_report_collectionfinish(config: pytest.Config) -> list[str]:
    """Such a file may be a broken case. A warning would be an error in a project that forbids warnings."""
    lines = [f"femverify: not taken for a case: {cause}" for cause in dict.fromkeys(config.stash[_PASSED_OVER])]
    if lines:
        lines.append("femverify: the option femverify_cases in pytest's settings can name the cases, or none.")
    return lines


def _folder(config: pytest.Config) -> Path:
    return config.invocation_params.dir / str(config.getoption("femverify_out"))


def _set_reports_aside(config: pytest.Config) -> None:
    """Once a session turns out to test convergence. Any other session leaves the folder alone."""
    if config.getoption("collectonly") or config.stash.get(_SET_ASIDE, False):
        return
    from ..reports.folder import set_aside

    config.stash[_SET_ASIDE] = True
    # Writing the reports meets the same fault, and says so.
    with suppress(InputError):
        set_aside(_folder(config))


def pytest_collection_finish(session: pytest.Session) -> None:
    if any(item.get_closest_marker("convergence") for item in session.items):
        _set_reports_aside(session.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(
    collector: pytest.Collector,
) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    if report.failed and _holds_studies(collector):
        _set_reports_aside(collector.config)
        vars(report)["femverify_lost"] = True
    return report


def _holds_studies(collector: pytest.Collector) -> bool:
    """For a module that cannot be imported, its text has to tell."""
    if isinstance(collector, CaseFile):
        return True
    with suppress(OSError):
        text = collector.path.read_bytes()
        return any(word in text for word in (b"mark.convergence", b"assert_converges", b"assert_orders"))
    return False


def _unfinished(name: str, message: str) -> "StudyResult":
    """Stands in for studies that were not made, so that the report of the others does not say "pass"."""
    from ..verification.record import Status, StudyResult

    return StudyResult(case=name, status=Status.INCONCLUSIVE, message=message[-_MAX_MESSAGE:], levels=[], orders={})


class CaseFile(pytest.File):
    threads: "Threads"
    """It holds the meshes, which the file's studies share."""

    def setup(self) -> None:
        from ..verification.runs.threads import Threads

        self.threads = Threads()

    def teardown(self) -> None:
        del self.threads

    def collect(self) -> Iterator[pytest.Item]:
        from ..cases.derived.problem import check_solvable
        from ..verification.studies.study import plan

        try:
            studies = plan([self.path])
        except InputError as error:
            raise self.CollectError(str(error)) from None
        marks = [pytest.mark.convergence]
        try:
            check_solvable(studies[0].case)
        except InputError as error:
            marks.append(pytest.mark.skip(reason=f"{self.path.name}: {error}"))
        for study in studies:
            item = StudyItem.from_parent(self, name=study.label.replace(" ", "-"))
            item.study = study
            for mark in marks:
                item.add_marker(mark)
            yield item


class StudyItem(pytest.Item):
    study: "Study"

    def runtest(self) -> None:
        from ..verification.runner import SHRINK_SECONDS, finished
        from ..verification.runs.campaign import Campaign

        assert isinstance(self.parent, CaseFile)
        # Alone, since any hook may yet skip the studies that follow.
        campaign = Campaign([self.study], threads=self.parent.threads)
        results = finished(campaign, None if self.config.getoption("femverify_no_shrink") else SHRINK_SECONDS)
        if (trouble := campaign.troubles.get(self.study)) and trouble.kind == "fault":
            self.add_report_section("call", "traceback", trouble.trace)
        assert_passes(results)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        expected = excinfo.errisinstance(InputError) or self.stash[_RECORDER].studies
        return str(excinfo.value) if expected else super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.study.label


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Generator[None, Any, Any]:
    folder = str(item.config.getoption("femverify_out"))
    item.stash[_RECORDER], item.stash[_REPORTED] = Recorder(partial(_set_reports_aside, item.config), folder), 0
    recorders.append(item.stash[_RECORDER])
    try:
        return (yield)
    finally:
        recorders.pop()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    recorder = item.stash.get(_RECORDER, None)
    if recorder is None:
        return report
    tests_convergence = recorder.begun or item.get_closest_marker("convergence")
    unexplained = report.failed and all(study.status.ok for study in recorder.studies)
    if tests_convergence and unexplained and report.when != "teardown":
        recorder.studies.append(_unfinished(item.name, f"The test ended in an error.\n{report.longreprtext}"))
    if len(recorder.studies) > item.stash[_REPORTED]:
        studies = _signed(item, recorder.studies)[item.stash[_REPORTED] :]
        # xdist sends a report's own attributes to the controller; user_properties would go into JUnit XML.
        vars(report)["femverify"] = [study.model_dump_json() for study in studies]
        item.stash[_REPORTED] = len(recorder.studies)
    return report


def _signed(item: pytest.Item, studies: list["StudyResult"]) -> list["StudyResult"]:
    """The studies of assertions, with the test that made them. Namesakes within one test are numbered."""
    from ..verification.identity import source_of

    if isinstance(item, StudyItem):
        return studies
    names = [node.name for node in item.listchain() if isinstance(node, pytest.Class | pytest.Item)]
    test = "::".join([source_of(item.path, item.config.invocation_params.dir), *names])
    totals = Counter((study.key, study.source) for study in studies)
    signed, counts = [], Counter()
    for study in studies:
        counts[study.key, study.source] += 1
        count, total = counts[study.key, study.source], totals[study.key, study.source]
        signed.append(study.model_copy(update={"test": test if total == 1 else f"{test} ({count} of {total})"}))
    return signed


class _Reporter:
    """Gathers the studies of a session, writes their reports and prints their summary."""

    def __init__(self, config: pytest.Config) -> None:
        self.config = config
        self.studies: list[str] = []
        self.lost: dict[str, str] = {}
        self.lines: list[str] = []

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if getattr(report, "femverify_lost", False):
            self.lost[report.nodeid] = report.longreprtext

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.studies += getattr(report, "femverify", [])
        # xdist gives this phase to a test whose worker died.
        if report.when == "???":
            self.lost[report.nodeid] = report.longreprtext

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if not self.studies:
            return
        from ..reports.files import write_reports
        from ..reports.terminal import format_summary
        from ..verification.provenance import recorded
        from ..verification.record import StudyResult

        if session.exitstatus in (pytest.ExitCode.INTERRUPTED, pytest.ExitCode.INTERNAL_ERROR):
            self.lost["pytest"] = "The session was stopped before its end."
        lost = [_unfinished(name, message) for name, message in self.lost.items()]
        results = recorded([*map(StudyResult.model_validate_json, self.studies), *lost])
        folder = _folder(self.config)
        self.lines = format_summary(results.studies).splitlines()
        try:
            write_reports(results, folder, self.config.getoption("femverify_format"))
            self.lines.append(f"Reports: {folder}")
        except InputError as error:
            self.lines.append(f"femverify: {error}")
            session.exitstatus = session.exitstatus or pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self.lines:
            terminalreporter.section("convergence")
            # pytest escapes the whole of a text that it cannot encode, with its line ends.
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            for line in self.lines:
                terminalreporter.write_line(line.encode(encoding, "backslashreplace").decode(encoding))
