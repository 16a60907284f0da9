"""Several records of the same studies over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..verification.identity import Match, matches
from ..verification.record import Provenance, StudyResult
from ..verification.results import Results


def stamp(provenance: Provenance | None) -> str:
    """The time, and the commit if there is one."""
    if provenance is None:
        return "no date"
    time = f"{provenance.time:%Y-%m-%d %H:%M %Z}"
    if not provenance.commit:
        return time
    dirty_mark = "+" if provenance.dirty else ""
    return f"{time}, commit {provenance.commit[:8]}{dirty_mark}"


@dataclass(frozen=True)
class History:
    """Records with their names, the oldest first."""

    records: Sequence[tuple[str, Results]] = ()

    @classmethod
    def of(cls, records: Sequence[tuple[str, Results]]) -> "History":
        """By their times if all have one, and else as given."""
        times = [record.provenance.time for _, record in records if record.provenance]
        if len(times) < len(records):
            return cls(list(records))
        order = sorted(range(len(times)), key=lambda n: times[n])
        return cls([records[n] for n in order])

    @cached_property
    def _matches(self) -> dict[int, tuple[Match, ...]]:
        """For the `id` of each study of the latest record, its match in each record."""
        _, latest = self.records[-1]
        earlier = [matches(latest.studies, record.studies) for _, record in self.records[:-1]]
        itself = [Match(study) for study in latest.studies]
        return dict(zip(map(id, latest.studies), zip(*earlier, itself, strict=True), strict=True))

    def past(self, study: StudyResult) -> list[StudyResult | None]:
        """A study of the latest record, in each record."""
        return [match.partner for match in self._matches[id(study)]] if self.records else []

    def doubts(self, study: StudyResult) -> list[str]:
        """The records in which the study cannot be told from a namesake."""
        if not self.records:
            return []
        pairs = zip(self.records, self._matches[id(study)], strict=True)
        return [name for (name, _), match in pairs if match.doubtful]

    def since(self, study: StudyResult, results: Results) -> str:
        """When the study last went bad."""
        if len(self.records) > 1 and (turn := self._last_turn(study)):
            return turn
        if results.baseline and study.baseline_status and not study.status.ok:
            return f"In the baseline ({stamp(results.baseline.provenance)}) it was: {study.baseline_status}."
        return ""

    def _last_turn(self, study: StudyResult) -> str:
        """Describes the record that began the study's latest run of bad results. Empty if it has had none."""
        pairs = zip(self.records, self.past(study), strict=True)
        runs = [(name, record, old.status) for (name, record), old in pairs if old]
        passed = [status.ok for _, _, status in runs]
        turns = [n for n in range(len(runs)) if not passed[n] and (n == 0 or passed[n - 1])]
        if not turns:
            return ""
        turn = turns[-1]
        name, record, status = runs[turn]
        went_bad = f"Went bad ({status}) in {name} ({stamp(record.provenance)})."
        if study.status.ok:
            return f"{went_bad} It has recovered since."
        if turn == 0:
            return f"{went_bad} No earlier record passes it."
        name_before, _, _ = runs[turn - 1]
        return f"{went_bad} It last passed in {name_before}."
