"""What may have been meant by a symbol that a case does not have."""

import unicodedata
from typing import cast

import sympy

from ..errors import suggestion
from .grammar import Expr, applied, rewritten, spelt, symbol


def symbol_hint(name: str, known: list[str], formula: Expr) -> str:
    """It never offers a name that leaves out a part of what was typed, which would change the problem."""
    if meant := _derivatives_written_out(formula, known):
        return f'write "{meant}"'
    if "π" in name:
        return "write products with *"
    if name == "t":
        return "a problem in time needs a table [time]"
    if name == "n":
        return "n is the outward normal only in an integral that is on a side"
    if name == "j":
        return "the imaginary unit is i"
    if name == "e":
        return "write exp(…)"
    spelling = unicodedata.name(name[0], "").rpartition(" ")[2].lower().replace("lamda", "lambda") + name[1:]
    if not name.isascii() and spelling in known:
        return f'did you mean "{spelling}"?'
    hint = suggestion(name, [own for own in (*known, "pi") if len(own) >= len(name)])
    return hint if hint.startswith("did") else f"expected one of {', '.join([*known, 'pi'])}"


def _derivatives_written_out(formula: Expr, known: list[str]) -> str:
    """u_xx and du/dx are formulas too, but of unknown symbols."""
    terms, summands = [], cast(list[Expr], sympy.Add.make_args(formula))
    for term in summands:
        unknown = {own for own in term.free_symbols if own.name not in known}
        below = [own for own in unknown if own.name in ("dx", "dy", "dz", "dt")]
        above = [own for own in unknown - set(below) if own.name[0] == "d" and own.name[1:] in known]
        if len(above) == len(below) == 1 and not (rest := term * below[0] / above[0]).has(*above, *below):
            term = rest * applied(below[0].name, symbol(above[0].name[1:]))
        terms.append(term)
    plain = sympy.Add(*terms)
    return rewritten(spelt(plain), known) or (spelt(plain) if plain != formula else "")
