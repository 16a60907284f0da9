"""Numbers as programs, spreadsheets and papers write them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

_LONGEST_NUMBER = 100
"""A longer text is taken for no number, which bounds the time that the patterns take."""
_DIGITS = r"(?:[0-9]+(?:[.,][0-9]+)*[.,]?|[.,][0-9]+)"
# Fortran drops the letter from an exponent of three digits.
_DECIMAL = re.compile(rf"([+-]?{_DIGITS})(?:[eEdDqQ]([+-]?[0-9]+)|([+-][0-9]{{3}}))?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:([.,])[0-9]{3})(?:\1[0-9]{3})*")
_FRACTION = re.compile(rf"({_DIGITS}) ?/ ?({_DIGITS})")
_POWER = re.compile(r"([0-9]+)(?:\^|\*\*)\(?([+-]?[0-9]+)\)?")
GRID = re.compile(r"([0-9]+)(?: ?[x×] ?[0-9]+){1,2}")
_SPACED_GRID = re.compile(r"(?<![\w.,])[0-9]{1,9}(?: {1,3}[x×] {1,3}[0-9]{1,9}){1,2}(?![\w.])")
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
    """1.2 × 10⁻³, 1.2(-3) and np.float64(1.2e-3) as 1.2e-3; and 9 x 9 as one word, of the same width."""
    text = _BRACKETED_EXPONENT.sub(r"\1e\2", _NUMPY.sub(r"\1", text))
    text = _TIMES_TEN.sub(lambda found: f"e{found[1] or found[2].translate(_SUPERSCRIPTS)}", text)
    return _SPACED_GRID.sub(lambda found: found[0].replace(" ", "").rjust(len(found[0])), text)


def power_in(text: str) -> int | None:
    found = _POWER.fullmatch(_bare(text))
    return int(found[2]) if found else None


def split_unit(text: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(text)
    return (found[1], found[2]) if found else (text, "")


def is_blank(text: str) -> bool:
    return bool(_BLANK.fullmatch(text)) and not _NOT_FINITE.fullmatch(text)


def may_be_negative(text: str) -> bool:
    """Whether it is a number with no sign in brackets, which to an accountant is negative, and to others an aside."""
    text, _ = split_unit(text)
    return text.startswith("(") and not text.startswith(("(-", "(+")) and bool(_DECIMAL.fullmatch(_bare(text)))


def _bare(text: str) -> str:
    """Without a unit, spaces between thousands, a rate in brackets behind it, or brackets around it."""
    text, _ = split_unit(text)
    if text[-1:] in ("²", "³"):
        return f"{text[:-1]}^{text[-1].translate(_SUPERSCRIPTS)}"
    if _SPACED.fullmatch(text):
        return re.sub("[ '’]", "", text)
    if not text.endswith(")"):
        return text
    if "^" not in text and (found := _WITH_RATE.fullmatch(text)):
        return found[1]
    return text[1:-1] if text.startswith("(") else text


@lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    if len(text) >= _LONGEST_NUMBER:
        return False
    bare = _bare(text)
    return any(form.fullmatch(bare) for form in (_DECIMAL, _ROOT, _FRACTION, _POWER, GRID, _NOT_FINITE))


def decimal_signs(texts: Iterable[str]) -> set[str]:
    """The decimal signs that these numbers prove. 1,024 and 1.024 prove none."""
    signs = set()
    for text in texts:
        found = _DECIMAL.fullmatch(_bare(text))
        if found and not _GROUPED.fullmatch(found[0]):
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
        if found := _ROOT.fullmatch(text):
            return math.sqrt(int(found[1])) / int(found[2])
        if found := _POWER.fullmatch(text):
            return float(found[1]) ** int(found[2])
    except ArithmeticError:
        raise ValueError(f'"{text}" is not a finite number') from None
    if found := GRID.fullmatch(text):
        return float(found[1])
    grouped = _GROUPED.fullmatch(text)
    if grouped and _marks_thousands(text, grouped[1], signs):
        return float(text.replace(grouped[1], ""))
    return _decimal(text)


def _marks_thousands(text: str, mark: str, signs: set[str]) -> bool:
    """Whether the `mark` in a number such as 1,024 is not its decimal sign. Raises ValueError if that is open."""
    if text.count(mark) > 1:
        return True
    if len(signs) == 1:
        return mark not in signs
    if not signs and mark == ".":
        return False
    raise ValueError(f'in "{text}", "{mark}" may be the decimal sign or mark thousands; write it plainly')


def _decimal(text: str) -> float:
    """The last point or comma is the decimal sign, and any before it must mark thousands."""
    found = _DECIMAL.fullmatch(text)
    assert found
    mantissa, exponent = found[1], found[2] or found[3] or 0
    *whole, fraction = re.split("[.,]", mantissa)
    if not whole:
        return float(f"{mantissa}e{exponent}")
    if len(whole) > 1 and not _GROUPED.fullmatch(mantissa[: -len(fraction) - 1]):
        raise ValueError(f'"{text}" is not a number')
    return float(f"{''.join(whole)}.{fraction}e{exponent}")
