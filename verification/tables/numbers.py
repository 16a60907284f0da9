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
# Brackets that hold a whole number could be an exponent or an uncertainty instead.
_WITH_RATE = re.compile(r"([^\s(]+) ?\((?!\d+\))[^()]*\)")
_BRACKETED_EXPONENT = re.compile(r"(?<![\w.,+-])([+-]?[0-9]+[.,][0-9]+) ?[(\[]([+-][0-9]{1,3}|0)[)\]]")
_NUMPY = re.compile(r"np\.(?:float|int)\d*\(([^()]*)\)")
_ROOT = re.compile(r"(?:sqrt|√)\(?([23])\)? ?/ ?([0-9]+)")
UNIT = r"(?:[nuµμmck]?[ms]|[kKM%])"
_WITH_UNIT = re.compile(rf"(.*[0-9]) ?({UNIT})")
_BLANK = re.compile(r"[-–—_.?*]*|n/?a|none|null|\(-*\)", re.IGNORECASE)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_TIMES_TEN = re.compile(r"(?<=[0-9]) ?[x×·*] ?10(?:\^\(?([+-]?[0-9]+)\)?|([⁻⁺]?[⁰¹²³⁴-⁹]+))")


def plain_exponents(text: str) -> str:
    """1.2 × 10⁻³, 1.2(-3) and np.float64(1.2e-3) as 1.2e-3"""
    text = _BRACKETED_EXPONENT.sub(r"\1e\2", _NUMPY.sub(r"\1", text))
    return _TIMES_TEN.sub(lambda found: f"e{found[1] or found[2].translate(_SUPERSCRIPTS)}", text)


def split_unit(text: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(text)
    return (found[1], found[2]) if found else (text, "")


def is_blank(text: str) -> bool:
    return bool(_BLANK.fullmatch(text)) and not _NOT_FINITE.fullmatch(text)


def _bare(text: str) -> str:
    if _SPACED.fullmatch(text):
        return re.sub("[ '’]", "", text)
    if found := _WITH_RATE.fullmatch(text) if text.endswith(")") and "^" not in text else None:
        return found[1]
    return text[1:-1] if text[:1] + text[-1:] == "()" else text


def is_number(text: str) -> bool:
    forms = (_DECIMAL, _ROOT, _FRACTION, _POWER, GRID, _NOT_FINITE)
    return len(text) < 100 and any(form.fullmatch(_bare(split_unit(text)[0])) for form in forms)


def decimal_signs(texts: Iterable[str]) -> set[str]:
    """The decimal signs that these numbers prove. 1,024 and 1.024 prove none."""
    signs = set()
    for text in texts:
        if (found := _DECIMAL.fullmatch(_bare(split_unit(text)[0]))) and not _GROUPED.fullmatch(found[0]):
            signs.update(re.findall("[.,]", found[1])[-1:])
    return signs


def to_number(text: str, signs: set[str]) -> float:
    """The value of `text` in a table with these decimal signs. Raises ValueError with the cause."""
    if not is_number(text):
        raise ValueError(f'"{text[:40]}" is not a number' if text else "the value is missing")
    text = _bare(split_unit(text)[0])
    if _NOT_FINITE.fullmatch(text):
        return math.inf if re.search("inf|∞", text, re.IGNORECASE) else math.nan
    try:
        if found := _FRACTION.fullmatch(text):
            return to_number(found[1], signs) / to_number(found[2], signs)
        if found := _ROOT.fullmatch(text):
            return math.sqrt(int(found[1])) / int(found[2])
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
