"""What the reports of one record have in common, made once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..cases.errors import InputError
from ..verification.identity import file_stems
from ..verification.record import Results, Status, StudyResult
from .figures.study_plots import plots_of
from .history import History, stamp


@dataclass(frozen=True)
class Image:
    """`files` holds the plot in each format, and `path` is its name without a suffix."""

    path: str
    title: str
    files: dict[str, bytes]


@dataclass(frozen=True)
class Section:
    """One study. `since` says when it went bad, where that is known."""

    study: StudyResult
    stem: str
    since: str
    history: History
    image_formats: Sequence[str]

    @cached_property
    def images(self) -> list[Image]:
        plots = plots_of(self.study, self.history) if self.image_formats else []
        images = (Image(f"plots/{self.stem}-{p.name}", p.title, p.rendered(self.image_formats)) for p in plots)
        return [image for image in images if image.files]


@dataclass(frozen=True)
class Document:
    results: Results
    history: History
    image_formats: Sequence[str] = ()

    @cached_property
    def sections(self) -> list[Section]:
        studies = zip(self.results.studies, file_stems(study.label for study in self.results.studies), strict=True)
        return [
            Section(s, stem, self.history.since(s, self.results), self.history, self.image_formats)
            for s, stem in studies
        ]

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


def document_of(results: Results | Sequence[str | Path], image_formats: Sequence[str] = ()) -> Document:
    if isinstance(results, Results):
        return Document(results, History(), image_formats)
    paths = [results] if isinstance(results, str | Path) else results
    if not paths:
        raise InputError("no record is given")
    history = History.of([(str(path), Results.load(path)) for path in paths])
    _, latest = history.records[-1]
    return Document(latest, history, image_formats)
