"""Results as LaTeX: a report, and each booktabs table as a file of its own."""

import re
from dataclasses import replace

from ..verification.record import Statement
from .document import Document, Section
from .latex_text import escape
from .mathematics import as_latex, conditions, system
from .tables import (
    NORMS_PER_TABLE,
    Table,
    accusation_and_rest,
    error_tables,
    footnote,
    headline,
    level_table,
    measurement_tables,
    order_table,
    reasons,
    summary_tables,
)

_HEADINGS = {
    "h": "$h$",
    "L1": "$L^1$",
    "L2": "$L^2$",
    "Linf": r"$L^\infty$",
    "H1": "$H^1$",
    "H1semi": "$H^1$ semi",
    "Hdiv": r"$H(\mathrm{div})$",
    "Hcurl": r"$H(\mathrm{curl})$",
    "l2nodal": r"$\ell^2$ nodal",
    "L2/|u|H2": "$L^2/|u|_{H^2}$",
    "H1/|u|H2": "$H^1/|u|_{H^2}$",
}
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath}
\usepackage{booktabs}
\usepackage{graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\newsavebox{\fitbox}
\newcommand{\fit}[1]{\sbox{\fitbox}{#1}%
  \ifdim\wd\fitbox>\linewidth\resizebox{\linewidth}{!}{\usebox{\fitbox}}\else\usebox{\fitbox}\fi}
\raggedright
\begin{document}
\section*{Convergence report}"""
_ROWS_A_PAGE = 45
_MAX_LINE = 2000
"""The characters kept of one line of a message, which may quote a solver's log of any length."""


def _cell(text: str) -> str:
    if figure := re.fullmatch(r"(\d\.\d+)e([+-]\d+)", text):
        return rf"${figure[1]}\times10^{{{int(figure[2])}}}$"
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        return f"${text}$"
    if text == "-":
        return "--"
    return _HEADINGS.get(text) or escape(text)


def tabular(table: Table) -> str:
    columns = "l" * table.text_columns + "r" * (len(table.headings) - table.text_columns)
    head, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in (table.headings, *table.rows))
    if table.title:
        head = rf"\multicolumn{{{len(columns)}}}{{l}}{{{escape(table.title)}}} \\" + f"\n{head}"
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, "\\end{tabular}%\n"])


class _Report:
    """The paragraphs of report.tex, and the files of the tables that it inputs."""

    def __init__(self) -> None:
        self.paragraphs: list[str] = []
        self.table_files: dict[str, str] = {}

    def add(self, *paragraphs: str) -> None:
        self.paragraphs += [paragraph for paragraph in paragraphs if paragraph]

    def add_tables(self, stem: str, *tables: Table | None) -> None:
        filled = [table for table in tables if table and table.rows]
        for n, table in enumerate(filled, 1):
            name = f"tables/{stem}.tex" if n == 1 else f"tables/{stem}-{n}.tex"
            self.table_files[name] = tabular(table)
            self.add(rf"\fit{{\small\input{{{name}}}}}")


def _pages(table: Table) -> list[Table]:
    starts = range(0, len(table.rows), _ROWS_A_PAGE)
    return [replace(table, rows=table.rows[start : start + _ROWS_A_PAGE]) for start in starts]


def _add_summary(report: _Report, document: Document) -> None:
    studies = document.results.studies
    report.add(rf"\textbf{{{escape(headline(document.results))}}}", escape(document.origin))
    report.add(*map(escape, document.remarks()))
    report.add("Orders, observed/expected. A failure is marked !, and an inconclusive order ?.")
    pages = [studies[n : n + _ROWS_A_PAGE] for n in range(0, len(studies), _ROWS_A_PAGE)]
    tables = [table for page in pages for table in summary_tables(page)]
    report.add_tables("summary", *(page for table in tables for page in _pages(table)))
    report.add(escape(footnote(studies)))


def _fitted(formula: str) -> str:
    return rf"\fit{{$\displaystyle {formula}$}}"


def _add_problem(report: _Report, problem: Statement) -> None:
    if problem.fields:
        for heading, lines in system(problem).items():
            set_lines = [r"\allowbreak".join(_fitted(piece.latex) for piece in line) for line in lines]
            report.add(rf"\textit{{{heading}}}\nopagebreak", *(rf"\hangindent=4em\quad{line}" for line in set_lines))
    else:
        report.add(r"\qquad ".join(map(_fitted, as_latex(problem))))
    report.add(escape(conditions(problem)))


def _add_study(report: _Report, section: Section) -> None:
    study, stem = section.study, section.stem
    report.add(rf"\clearpage\subsection*{{{escape(study.label)}: {study.status}}}")
    accusation, message = accusation_and_rest(study)
    if accusation:
        report.add(rf"\textbf{{{escape(accusation[:_MAX_LINE])}}}")
    if study.problem:
        _add_problem(report, study.problem)
    text = "\n".join([section.since, study.diagnosis, message, *study.notes])
    for line in text.splitlines():
        report.add(escape(line[:_MAX_LINE]))
    report.add_tables(f"{stem}-errors", *error_tables(study, NORMS_PER_TABLE))
    report.add(" ".join(rf"\includegraphics[width=0.49\linewidth]{{{image.path}.pdf}}" for image in section.images))
    report.add_tables(f"{stem}-orders", *_pages(order_table(study)))
    report.add(*map(escape, reasons(study)))
    report.add_tables(f"{stem}-levels", level_table(study))
    for n, (title, table) in enumerate(measurement_tables(study).items(), 1):
        report.add(escape(title))
        report.add_tables(f"{stem}-measurement-{n}", table)


def latex_files(document: Document) -> dict[str, str]:
    report = _Report()
    report.add(_PREAMBLE)
    _add_summary(report, document)
    passed = [section for section in document.sections if section.study.status.ok]
    for section in document.concerns + passed:
        _add_study(report, section)
    report.add("\\end{document}\n")
    return report.table_files | {"report.tex": "\n\n".join(report.paragraphs)}
