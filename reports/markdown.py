"""Results as Markdown, sized for a CI job summary or a pull request."""

import re

from .document import Document
from .tables import Table, error_tables, footnote, headline, printable, summary_table

MAX_CHARACTERS = 60_000
"""GitHub refuses a comment of more than 65,536."""
_MOST_CONCERNS = 10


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
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))


def markdown_files(document: Document) -> dict[str, str]:
    results, concerns = document.results, document.concerns
    parts = [f"## Convergence: {headline(results)}", *map(escape, document.remarks())]
    for section in concerns[:_MOST_CONCERNS]:
        study = section.study
        parts.append(f"### {study.status}: {escape(study.label)}")
        parts += [escape(text) for text in (section.since, study.diagnosis, *study.notes) if text]
        parts += [_code(text[:3000]) for text in (study.message,) if text]
        parts += [_table(table) for table in error_tables(study, 4)[:1]]
        parts += [_code(text) for text in (study.command,) if text]
    ordered = [s.study for s in concerns] + [study for study in results.studies if study.status.ok]
    summary = "Orders, observed/expected. ! marks a failure and ? an inconclusive order.\n\n"
    summary += f"{_table(summary_table(ordered))}\n\n{escape(footnote(ordered))}".rstrip()
    folded = f"<details><summary>All {len(ordered)} studies</summary>\n\n{summary}\n\n</details>"
    parts += [folded if len(ordered) > 20 else summary, escape(document.origin)]
    kept: list[str] = []
    for part in parts:
        if sum(map(len, kept)) + len(part) > MAX_CHARACTERS - 2 * len(parts) - 100:
            kept.append("The rest is in report.html.")
            break
        kept.append(part)
    return {"report.md": "\n\n".join(filter(None, kept)) + "\n"}
