"""Results as Markdown, sized for a CI job summary or a pull request."""

import re

from ..verification.record import StudyResult
from .document import Document, Section
from .tables import (
    NORMS_PER_TABLE,
    Table,
    field_tables,
    file_of,
    footnote,
    headline,
    lead_and_rest,
    parts_of,
    printable,
    summary_tables,
)

MAX_CHARACTERS = 60_000
"""GitHub refuses a comment of more than 65,536."""
_MOST_CONCERNS = 10
_MAX_MESSAGE = 3000
"""The characters kept of a study's message, so that one long log leaves room for the other concerns."""
_MOST_UNFOLDED = 20
"""A summary of more studies is folded away, so that it does not bury the concerns."""
_ROOM_FOR_LAST_LINE = 100
_BETWEEN_PARTS = "\n\n"


def escape(text: str) -> str:
    """On one line, with all that Markdown, HTML, mathematics or a mention would take for markup made inert."""
    text = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", " ".join(printable(text).split()))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return text.replace("@", "@&#8203;").replace("://", "&#58;//")


def _code(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{printable(text)}\n{fence}"


def _table(table: Table) -> str:
    rule = [":--" if n < table.text_columns else "--:" for n in range(len(table.headings))]
    head, *rows = ([escape(cell) for cell in row] for row in (table.headings, *table.rows))
    body = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))
    return f"{escape(table.title)}\n\n{body}" if table.title else body


def _concern(section: Section) -> list[str]:
    study = section.study
    parts = [f"### {study.status}: {escape(study.label)}"]
    lead, message = lead_and_rest(study)
    parts += [f"**{escape(line)}**" for line in lead]
    if study.shrunk:
        parts += [escape(f"That case is {file_of(study.shrunk)}:"), _code(study.shrunk.case.rstrip()[:_MAX_MESSAGE])]
    parts += [escape(text) for text in (section.since, *study.diagnosis.splitlines(), *study.notes) if text]
    if message:
        parts.append(_code(message[:_MAX_MESSAGE]))
    by_field = parts_of(study)
    at_fault = {field: part for field, part in by_field.items() if not part.status.ok}
    for field, part in (at_fault or by_field).items():
        parts += map(_table, field_tables(field, part, NORMS_PER_TABLE)[:1])
    if study.command:
        parts.append(_code(study.command))
    return parts


def _summary(studies: list[StudyResult]) -> str:
    summary = "Orders, observed/expected. ! marks a failure and ? an inconclusive order.\n\n"
    summary += _BETWEEN_PARTS.join([*map(_table, summary_tables(studies)), escape(footnote(studies))]).rstrip()
    if len(studies) > _MOST_UNFOLDED:
        return f"<details><summary>All {len(studies)} studies</summary>\n\n{summary}\n\n</details>"
    return summary


def _within_limit(parts: list[str]) -> list[str]:
    """The leading parts that fit, and a line that says so if any is left out."""
    room = MAX_CHARACTERS - len(_BETWEEN_PARTS) * len(parts) - _ROOM_FOR_LAST_LINE
    for n, part in enumerate(parts):
        room -= len(part)
        if room < 0:
            return [*parts[:n], "The rest is in report.html."]
    return parts


def markdown_files(document: Document) -> dict[str, str]:
    results, concerns = document.results, document.concerns
    parts = [f"## Convergence: {headline(results)}", *map(escape, document.remarks())]
    for section in concerns[:_MOST_CONCERNS]:
        parts += _concern(section)
    parts += [_summary([section.study for section in document.worst_first]), escape(document.origin)]
    return {"report.md": _BETWEEN_PARTS.join(filter(None, _within_limit(parts))) + "\n"}
