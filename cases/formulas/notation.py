"""Formulas as people type them: their tokens, and the plain form of what the grammar does not take."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD]([+-]?[0-9]+))?")
NAME = re.compile(r"[^\W\d]\w*")
PREFIXES = {"√": "sqrt", "∇": "grad", "∇·": "div", "∇×": "curl", "∇²": "laplacian"}
"""Signs that stand before their operand."""
ALIASES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2", "fabs": "abs"}
ALIASES |= {"minimum": "min", "maximum": "max"}
_RAISED = "[⁻⁺]?[⁰¹²³⁴-⁹]+"
_LIBRARY = r"(?P<library>(?:np|numpy|jnp|math|sp|sympy|ufl)\.(?=[A-Za-z])|std::)"
_TOKEN = re.compile(rf"{_LIBRARY}|{NUMBER.pattern}|{_RAISED}|{NAME.pattern}|∇ ?(?:[·⋅×²]|\^2)|\*\*|[<>]=|\S")
_SIGNS = {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∆": "∇²", "∇⋅": "∇·", "∇^2": "∇²"}
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_DECLARED: ContextVar[tuple[Collection[str], Collection[str]] | None] = ContextVar("declared", default=None)

Token = tuple[str, int]


@contextmanager
def declaring(constants: Collection[str], fields: Collection[str]) -> Iterator[None]:
    """Within this, x² is a power and Δu a Laplacian, unless the case has a parameter or a field of that very name."""
    before = _DECLARED.set((constants, fields))
    try:
        yield
    finally:
        _DECLARED.reset(before)


def tokens_of(text: str) -> list[Token]:
    """Each with its place in the text."""
    tokens = []
    for found in _TOKEN.finditer(text):
        place = found.start()
        if found["library"]:
            continue
        for part in _parts(found[0].replace(" ", "")):
            if re.fullmatch(_RAISED, part):
                tokens += [(own, place) for own in ("^", "(", *re.findall(r"\d+|\D", part.translate(_LOWERED)), ")")]
            elif part == "Δ" and re.match(r" *[\w(]", text[place + 1 :]):
                tokens.append(("∇²", place))
            else:
                tokens.append((_SIGNS.get(part, part), place))
            place += len(part)
    return tokens


def _parts(word: str) -> list[str]:
    """Δt, or Δ before any other name that is no field's, stays a name."""
    declared = _DECLARED.get()
    if declared is None or not NAME.fullmatch(word) or any(word in names for names in declared):
        return [word]
    parts = [part for part in re.split(f"({_RAISED})", word) if part]
    factor, _, operand = parts[0].partition("Δ")
    if operand in declared[1] and not any(parts[0] in names for names in declared):
        parts[:1] = filter(None, [factor, "Δ", operand])
    return parts


def _derivatives(operand: str, variables: str) -> str:
    for variable in variables:
        operand = f"d{variable}({operand})"
    return operand


def plainly(text: str, known: Collection[str] = ()) -> str:
    """What the text may mean in the grammar. It is only ever shown, so that the user can tell whether it does."""

    def subscript(found: re.Match[str]) -> str:
        return found[0] if found[0] in known else _derivatives(found[1], found[2])

    def quotient(found: re.Match[str]) -> str:
        return _derivatives(found[2] or found[3], found[4] * (2 if found[1] else 1))

    def brackets(found: re.Match[str]) -> str:
        return f"{found[1].lower()}({found[2]})"

    text = re.sub(r"[“”„‘’\\]|(?<=[\w)])\.(?=[*/^])", "", text)  # quotes, and the marks of LaTeX and MATLAB
    text = re.sub(r"\b(sin|cos|tan)(?:⁻¹|\^-1|\^[({]-1[)}])", r"a\1", text)
    text = re.sub(r"(?<!\w)[d∂](²|\^2)? ?(?:\(([^()]*)\)|(\w+)) ?/ ?[d∂]([xyzt])(?(1)(?:²|\^2))(?!\w)", quotient, text)
    text = re.sub(r"\b([^\W\d_]+\d*)_\{?([xyzt]{1,4})\b\}?", subscript, text)
    text = re.sub(r"\((\w+) ?[·⋅.] ?∇\) ?(\w+)", r"advect(\1, \2)", text)
    text = re.sub(r"\b(sin|cos|tan|sinh|cosh|tanh)(²|\^2)(\([^()]*\))", r"\1\3^2", text)
    text = re.sub(r"\|([^|]+)\|", r"abs(\1)", text)
    while (inner := re.sub(r"\b([A-Za-z]{2,}2?)\[(?!\d\])([^\[\]]*)\]", brackets, text)) != text:
        text = inner
    if "/" not in text:  # x/2 pi could be read in two ways
        text = re.sub(r"(?<=[\w)]) +(?=\w)|(?<=\))(?=[\w(])", "*", text)
    return text
