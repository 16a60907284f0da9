"""Numbers as programs, spreadsheets and papers write them."""

import math
import re
from collections.abc import Iterable

_DIGITS = r"(?:[0-9]+(?:[.,][0-9]+)*[.,]?|[.,][0-9]+)"
# Fortran drops the letter from an exponent of three digits.
_DECIMAL = re.compile(rf"([+-]?{_DIGITS})(?:[eEdDqQ]([+-]?[0-9]+)|([+-][0-9]{{3}}))?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:([.,])[0-9]{3})(?:\1[0-9]{3})*")
_FRACTION = re.compile(rf"({_DIGITS}) ?/ ?({_DIGITS})")
_POWER = re.compile(r"([0-9]+)(?:\^|\*\*)\(?([+-]?[0-9]+)\)?")
GRID = re.compile(r"([0-9]+)(?: ?[x×] ?[0-9]+){1,2}")
_NOT_FINITE = re.compile(
    r"[+-]?(nan(?:\(\w*\))?|inf(?:inity)?|∞|1\.#(?:inf|ind|qnan)\d*|\*{3,}|#(?:num!|div/0!))", re.I
)
_SPACED = re.compile(r"[1-9][0-9]{0,2}(?:[ '’][0-9]{3})+")
_WITH_RATE = re.compile(r"(\S+?) ?\([^()]*\)")
_BLANK = re.compile(r"[-–—_.?*]*|n/?a|none|null|\(-*\)", re.IGNORECASE)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_TIMES_TEN = re.compile(r"(?<=[0-9]) ?[x×·*] ?10(?:\^\(?([+-]?[0-9]+)\)?|([⁻⁺]?[⁰¹²³⁴-⁹]+))")


def plain_exponents(text: str) -> str:
    """1.2 × 10⁻³ as 1.2e-3"""
    return _TIMES_TEN.sub(lambda found: f"e{found[1] or found[2].translate(_SUPERSCRIPTS)}", text)


def is_blank(text: str) -> bool:
    return bool(_BLANK.fullmatch(text)) and not _NOT_FINITE.fullmatch(text)


def _bare(text: str) -> str:
    if _SPACED.fullmatch(text):
        return re.sub("[ '’]", "", text)
    if found := _WITH_RATE.fullmatch(text) if text.endswith(")") and "^" not in text else None:
        return found[1]
    return text[1:-1] if text[:1] + text[-1:] == "()" else text


def is_number(text: str) -> bool:
    forms = (_DECIMAL, _FRACTION, _POWER, GRID, _NOT_FINITE)
    return len(text) < 100 and any(form.fullmatch(_bare(text)) for form in forms)


def decimal_signs(texts: Iterable[str]) -> set[str]:
    """The decimal signs that these numbers prove. 1,024 and 1.024 prove none."""
    signs = set()
    for text in texts:
        if (found := _DECIMAL.fullmatch(_bare(text))) and not _GROUPED.fullmatch(found[0]):
            signs.update(re.findall("[.,]", found[1])[-1:])
    return signs


def to_number(text: str, signs: set[str]) -> float:
    """The value of `text` in a table with these decimal signs. Raises ValueError with the cause."""
    if not is_number(text):
        raise ValueError(f'"{text[:40]}" is not a number' if text else "the value is missing")
    text = _bare(text)
    if _NOT_FINITE.fullmatch(text):
        return math.inf if re.search("inf|∞", text, re.IGNORECASE) else math.nan
    try:
        if found := _FRACTION.fullmatch(text):
            return to_number(found[1], signs) / to_number(found[2], signs)
        if found := _POWER.fullmatch(text):
            return float(found[1]) ** int(found[2])
    except ArithmeticError:
        raise ValueError(f'"{text}" is not a finite number') from None
    if found := GRID.fullmatch(text):
        return float(found[1])
    if found := _GROUPED.fullmatch(text):
        once = text.count(found[1]) == 1
        if once and (len(signs) == 2 or (not signs and found[1] == ",")):
            raise ValueError(f'in "{text}", "{found[1]}" may be the decimal sign or mark thousands; write it plainly')
        if not once or (signs and found[1] not in signs):
            return float(text.replace(found[1], ""))
    found = _DECIMAL.fullmatch(text)
    assert found
    *whole, fraction = re.split("[.,]", found[1])
    if len(whole) > 1 and not _GROUPED.fullmatch(found[1][: -len(fraction) - 1]):
        raise ValueError(f'"{text}" is not a number')
    return float(f"{''.join(whole)}{'.' * bool(whole)}{fraction}e{found[2] or found[3] or 0}")
