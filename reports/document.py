"""What the reports of one record have in common, made once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..cases.errors import InputError
from ..verification.identity import file_stems
from ..verification.record import Status, StudyResult
from ..verification.refinements import refinement_of
from ..verification.results import Results
from .figures.case_plots import plots_of_case, plotted_together
from .figures.drawing import Drawing, as_svg
from .figures.error_map import error_map_of
from .figures.overview import overview, rows_of
from .figures.pdf import as_pdf
from .figures.study_plots import Figure, plots_of
from .history import History, stamp

_ROWS_A_PICTURE = 30
"""Of the overview: as many as fit on a page."""
_OVERVIEW = (
    "Each study's observed less expected order, with its interval of about 95 %, and the band that passes. An order "
    "to the left of the band passes only if the noise of the meshes explains the gap"
)


@dataclass(frozen=True)
class Image:
    """`path` is the name of its files, without a suffix."""

    path: str
    caption: str
    drawing: Drawing

    @cached_property
    def svg(self) -> bytes:
        return as_svg(self.drawing)

    @property
    def pdf(self) -> bytes:
        return as_pdf(self.drawing)


def _images(stem: str, figures: Iterable[Figure]) -> list[Image]:
    return [Image(f"plots/{stem}-{own.name}", own.caption, own.drawing) for own in figures if own.drawing]


@dataclass(frozen=True)
class Section:
    """One study. `since` says when it went bad, where that is known."""

    study: StudyResult
    stem: str
    since: str
    history: History

    @cached_property
    def images(self) -> list[Image]:
        return _images(self.stem, [*plots_of(self.study, self.history), error_map_of(self.study)])


@dataclass(frozen=True)
class Document:
    results: Results
    history: History

    @cached_property
    def sections(self) -> list[Section]:
        studies = zip(self.results.studies, file_stems(study.label for study in self.results.studies), strict=True)
        return [Section(study, stem, self.history.since(study, self.results), self.history) for study, stem in studies]

    @property
    def worst_first(self) -> list[Section]:
        return self.concerns + [section for section in self.sections if section.study.status.ok]

    @cached_property
    def overview(self) -> list[Image]:
        rows = rows_of([section.study for section in self.worst_first])
        pictures = [overview(rows[n : n + _ROWS_A_PICTURE]) for n in range(0, len(rows), _ROWS_A_PICTURE)]
        return [
            Image(f"plots/overview-{n}", _OVERVIEW if n == 1 else "The overview, continued", picture)
            for n, picture in enumerate(pictures, 1)
        ]

    @cached_property
    def cases(self) -> list[tuple[str, list[Image]]]:
        """The name of each case, with the plots of its studies together."""
        groups: dict[tuple[str, str, int | None], list[StudyResult]] = {}
        for study in self.results.studies:
            if refinement_of(study).has_order and study.orders and not study.findings:
                groups.setdefault((study.alias or study.case, study.variable, study.dim), []).append(study)
        plotted = [(key[0], some, own) for key, own in groups.items() for some in plotted_together(own)]
        stems = file_stems(name for name, _, _ in plotted)
        found = [(name, _images(stem, plots_of_case(*own))) for (name, *own), stem in zip(plotted, stems, strict=True)]
        return [(name, images) for name, images in found if images]

    @property
    def images(self) -> list[Image]:
        of_cases = [image for _, images in self.cases for image in images]
        return [*self.overview, *of_cases, *(image for section in self.sections for image in section.images)]

    @property
    def concerns(self) -> list[Section]:
        """The failures, then the inconclusive studies."""
        bad = [section for section in self.sections if not section.study.status.ok]
        return sorted(bad, key=lambda section: section.study.status != Status.FAIL)

    def remarks(self) -> Iterator[str]:
        """What changed since the baseline, and the studies that went bad and have recovered."""
        if baseline := self.results.baseline:
            yield f"Compared with the baseline of {stamp(baseline.provenance)}."
            if baseline.new:
                yield f"New since then: {', '.join(baseline.new)}."
            if baseline.gone:
                yield f"Gone since then: {', '.join(baseline.gone)}."
            changed = [s.label for s in self.results.studies if any("the baseline" in note for note in s.notes)]
            if changed:
                yield f"Compared loosely or not at all, as their notes say: {', '.join(changed)}."
        for section in self.sections:
            if section.since and section.study.status.ok:
                yield f"{section.study.label}: {section.since}"
            if unclear := self.history.doubts(section.study):
                label = section.study.label
                yield f"{label}: its match in {', '.join(unclear)} is ambiguous, and is left out of its history."

    @property
    def origin(self) -> str:
        """The time, the commit and the versions."""
        provenance = self.results.provenance
        if provenance is None:
            return ""
        versions = ", ".join(f"{name} {version}" for name, version in provenance.versions.items())
        return f"{stamp(provenance)}; {versions}"


def document_of(results: Results | Sequence[str | Path]) -> Document:
    if isinstance(results, Results):
        return Document(results, History())
    paths = [results] if isinstance(results, str | Path) else results
    if not paths:
        raise InputError("no record is given")
    history = History.of([(str(path), Results.load(path)) for path in paths])
    _, latest = history.records[-1]
    return Document(latest, history)
