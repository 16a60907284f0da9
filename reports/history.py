"""Several records of the same studies over time."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..verification.record import Provenance, Results, StudyResult


def stamp(provenance: Provenance | None) -> str:
    """The time, and the commit if there is one."""
    if provenance is None:
        return "no date"
    commit = f", commit {provenance.commit[:8]}{'+' * bool(provenance.dirty)}" if provenance.commit else ""
    return f"{provenance.time:%Y-%m-%d %H:%M %Z}{commit}"


@dataclass(frozen=True)
class History:
    """Records with their names, the oldest first."""

    records: Sequence[tuple[str, Results]] = ()

    @classmethod
    def of(cls, records: Sequence[tuple[str, Results]]) -> "History":
        """By their times if all have one, and else as given."""
        times = [record.provenance.time for _, record in records if record.provenance]
        order = sorted(range(len(times)), key=times.__getitem__) if len(times) == len(records) else range(len(records))
        return cls([records[n] for n in order])

    def past(self, study: StudyResult) -> list[StudyResult | None]:
        """The study in each record."""
        return [next((s for s in record.studies if s.key == study.key), None) for _, record in self.records]

    def since(self, study: StudyResult, results: Results) -> str:
        """When the study last went bad."""
        runs = [(entry, s) for entry, s in zip(self.records, self.past(study), strict=True) if s]
        turns = [n for n, (_, s) in enumerate(runs) if not s.status.ok and (n == 0 or runs[n - 1][1].status.ok)]
        if len(self.records) > 1 and turns:
            (name, record), bad = runs[turns[-1]]
            rest = f"It last passed in {runs[turns[-1] - 1][0][0]}." if turns[-1] else "No earlier record passes it."
            rest = "It has recovered since." if study.status.ok else rest
            return f"Went bad ({bad.status}) in {name} ({stamp(record.provenance)}). {rest}"
        if results.baseline and study.baseline_status and not study.status.ok:
            return f"In the baseline ({stamp(results.baseline.provenance)}) it was: {study.baseline_status}."
        return ""
