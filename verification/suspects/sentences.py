"""Suspects and terms in words."""

import math
from collections.abc import Sequence

from ..record import Suspect
from .dirichlet import VERTICES_ALONE
from .terms import CELL_INTEGRALS, CONSTANT, DIRICHLET, LEFT_SIDE, NEUMANN, ROBIN, SOURCE

NONE_FITS = "No factor in one or two terms was found to explain this solution, so no term is accused."
Findings = Sequence[Sequence[Sequence[Suspect]]]
"""Each finding is a list of explanations that cannot be told apart, and each of those a list of suspects."""
_DATA = {SOURCE: "the source", NEUMANN: "the flux data", DIRICHLET: "the Dirichlet data", ROBIN: "the Robin term"}
_HALVES = {CELL_INTEGRALS: "every cell integral", LEFT_SIDE: "every term of the left side"}
_COEFFICIENTS = ("diffusion", "advection", "reaction")
_ORDINALS = {1: "first", 2: "second", 3: "third"}
_SLACK = 1.05
"""Or 1.0099 and 1.0101 would be written differently."""
_ABOUT = 0.25


def named(term: str, sides: Sequence[str] = (), within: str | None = None) -> str:
    """Such as 'the advection term', 'the term p*I in div(stress)' or 'the flux data on "xmax"'."""
    if within:
        return f"the term {term} in {named(within) if within in _COEFFICIENTS else within}"
    text = (_DATA | _HALVES).get(term) or (f"the {term} term" if term in _COEFFICIENTS else f"the term {term}")
    return " on ".join([text, listed([f'"{side}"' for side in sides])]) if sides else text


def of_field(subject: str, term: str, field: str) -> str:
    return f"{subject} of {field}" if term in _DATA else f"{subject} in the equation of {field}"


def listed(items: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else items[0]


def accusation(findings: Findings, with_fields: bool) -> str:
    """On one line."""
    firsts = [suspect for equals in findings for suspect in equals[0]]
    sentences = [f"Your solver behaves as if {_clauses(firsts, with_fields)}."]
    if len(firsts) == 1 and (factor := firsts[0].factor) and factor > 1 and firsts[0].order is None:
        sentences[0] = f"{sentences[0][:-1]}: {_rounded(factor)} times too large."
    if others := [_clauses(together, with_fields) for equals in findings for together in equals[1:]]:
        sentences.append(f"It would behave the same if {listed(others, 'or if')}: this case cannot tell them apart.")
    return " ".join(sentences)


def shape_sentences(shapes: Sequence[Suspect]) -> list[str]:
    """One for each error that is a constant, or a multiple of the field."""
    sentences = []
    for own in shapes:
        subject = f"The {own.part} of your solver's {own.field}" if own.part else f"Your solver's {own.field}"
        if own.term == CONSTANT:
            sentences.append(f"{subject} is off by a constant, {_signed(f'{own.value:+.4g}')}.")
        elif own.factor is not None:
            sentences.append(f"{subject} is the exact one multiplied by {_factor(own.factor)}.")
    return sentences


def _clauses(suspects: Sequence[Suspect], with_fields: bool) -> str:
    """The sides that have one fault are named together."""
    sides: dict[tuple[str, str, str | None, str, str], list[str]] = {}
    clauses = []
    for own in suspects:
        if own.value is not None:
            place = f" in the equation of {own.field}" if with_fields else ""
            clauses.append(f"{own.term} were {_signed(f'{own.value:.4g}')}{place}")
        else:
            key = own.term, own.field, own.within, own.part, _fault(own)
            sides.setdefault(key, []).extend(filter(None, [own.side]))
    for (term, field, within, part, fault), own in sides.items():
        subject = named(term, own, within)
        if part and fault.startswith("were multiplied"):
            subject = f"the {part} {'in' if ' of ' in part else 'of'} {subject}"
        if with_fields:
            subject = of_field(subject, term, field)
        clauses.append(f"{subject} {fault}")
    return listed(clauses)


def _fault(suspect: Suspect) -> str:
    if suspect.part == VERTICES_ALONE:
        return f"were {VERTICES_ALONE}"
    if suspect.factor is None and suspect.part:
        return f"had {suspect.part}"
    order = suspect.order
    if order is None:
        return "were not met" if suspect.factor is None else f"were multiplied by {_factor(suspect.factor)}"
    if abs(order - round(order)) < _ABOUT and round(order) in _ORDINALS:
        power, kind = (
            "" if round(order) == 1 else f"^{round(order)}",
            f"a {_ORDINALS[round(order)]}-order inconsistency",
        )
    else:
        power, kind = f"^{order:.1f}", f"an inconsistency of order {order:.1f}"
    if suspect.factor is None:
        return f"were missed by Ch{power}, {kind}"
    sign = "+" if suspect.factor > 1 else "−"
    return f"were multiplied by 1 {sign} Ch{power} ({_factor(suspect.factor)} on the finest level), {kind}"


def _factor(value: float) -> str:
    """With three decimals, or as many as show its distance from 1."""
    decimals = max(3, 1 - math.floor(math.log10(abs(value - 1) * _SLACK or 1)))
    return f"{value:z.{decimals}f}".replace("-", "−")


def _signed(number: str) -> str:
    return f"−{number[1:]}" if number.startswith("-") else number


def _rounded(value: float) -> str:
    return _factor(value).rstrip("0").rstrip(".")
