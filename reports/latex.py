"""Results as LaTeX: a report, and each booktabs table as a file of its own."""

import re
import unicodedata

from .document import Document
from .mathematics import as_latex, conditions
from .tables import (
    Table,
    error_tables,
    footnote,
    headline,
    level_table,
    measurement_tables,
    order_table,
    printable,
    summary_table,
)

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",
    "*": "{*}",
    "-": "-{}",
    "−": "$-$",
    "∞": r"$\infty$",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    "²": "$^2$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u0327\u030c\u030a", "`'^~\"cvr", strict=True))
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_ESCAPES |= {letter: rf"$\{name}$" for letter, name in zip("αβγδεζηθικλμνξπρστφχψω", _GREEK.split(), strict=True)}
_HEADINGS = {
    "h": "$h$",
    "L1": "$L^1$",
    "L2": "$L^2$",
    "Linf": r"$L^\infty$",
    "H1": "$H^1$",
    "H1semi": "$H^1$ semi",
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


def escape(text: str) -> str:
    """Any text as ASCII that pdflatex sets as that text. A character without a glyph shows as U+XXXX."""

    def character(c: str) -> str:
        if c in _ESCAPES or c.isascii():
            return _ESCAPES.get(c, c)
        letter, *marks = unicodedata.normalize("NFD", c)
        if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
        return f"U+{ord(c):04X}"

    return "".join(map(character, unicodedata.normalize("NFC", " ".join(printable(text).split()))))


def _cell(text: str) -> str:
    if figure := re.fullmatch(r"(\d\.\d+)e([+-]\d+)", text):
        return rf"${figure[1]}\times10^{{{int(figure[2])}}}$"
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        return f"${text}$"
    return "--" if text == "-" else _HEADINGS.get(text) or escape(text)


def tabular(table: Table) -> str:
    columns = "l" * table.text_columns + "r" * (len(table.headings) - table.text_columns)
    head, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in (table.headings, *table.rows))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, "\\end{tabular}%\n"])


def latex_files(document: Document) -> dict[str, str]:
    results = document.results
    files: dict[str, str] = {}
    body = [_PREAMBLE, rf"\textbf{{{escape(headline(results))}}}", escape(document.origin)]
    body += map(escape, document.remarks())

    def add(stem: str, tables: list[Table | None]) -> None:
        for n, table in enumerate((table for table in tables if table and table.rows), 1):
            name = f"tables/{stem}{f'-{n}' if n > 1 else ''}.tex"
            files[name] = tabular(table)
            body.append(rf"\fit{{\small\input{{{name}}}}}")

    body.append("Orders, observed/expected. A failure is marked !, and an inconclusive order ?.")
    pages = range(0, len(results.studies), _ROWS_A_PAGE)
    add("summary", [summary_table(results.studies[n : n + _ROWS_A_PAGE]) for n in pages])
    body.append(escape(footnote(results.studies)))
    for section in document.concerns + [section for section in document.sections if section.study.status.ok]:
        study, stem = section.study, section.stem
        body.append(rf"\clearpage\subsection*{{{escape(study.label)}: {study.status}}}")
        if study.problem:
            body.append(r"\qquad ".join(rf"\fit{{$\displaystyle {line}$}}" for line in as_latex(study.problem)))
            body.append(escape(conditions(study.problem)))
        text = "\n".join([section.since, study.diagnosis, study.message, *study.notes])
        body.extend(escape(line[:2000]) for line in text.splitlines() if line)
        add(f"{stem}-errors", [*error_tables(study, 4)])
        body.append(" ".join(rf"\includegraphics[width=0.49\linewidth]{{{i.path}.pdf}}" for i in section.images))
        add(f"{stem}-orders", [order_table(study)])
        add(f"{stem}-levels", [level_table(study)])
        for n, (title, table) in enumerate(measurement_tables(study).items(), 1):
            body.append(escape(title))
            add(f"{stem}-measurement-{n}", [table])
    return files | {"report.tex": "\n\n".join([*filter(None, body), "\\end{document}\n"])}
