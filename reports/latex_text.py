"""Users' text in LaTeX."""

import unicodedata

from .names import GREEK, with_norm_names
from .tables import printable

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
    "¹": "$^1$",
    "²": "$^2$",
    "³": "$^3$",
    "ℓ": r"$\ell$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "±": r"$\pm$",
    "≈": r"$\approx$",
    "∇": r"$\nabla$",
    "√": r"$\surd$",
}
_WORD_IN_CAPTION, _WORD_IN_PROSE = 16, 24
"""So many W fit on a line. A caption may have half the width of the page."""
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u0327\u030c\u030a", "`'^~\"cvr", strict=True))
_ESCAPES |= {letter: rf"$\{name}$" for name, letter in GREEK.items()}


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


def breakable(text: str, longest: int = _WORD_IN_CAPTION) -> str:
    """As `escape` does, with breaks in any word that may be too long for a line."""
    words = unicodedata.normalize("NFC", text).split()
    pieces = [[escape(word[n : n + longest]) for n in range(0, len(word), longest)] for word in words]
    return " ".join(map(r"\allowbreak{}".join, pieces)).replace("U+", r"\allowbreak{}U+")


def prose(text: str) -> str:
    """One of our own messages, with the norms as print has them."""
    return breakable(with_norm_names(text), _WORD_IN_PROSE).replace(r"L$\infty$", r"L$^\infty$")
