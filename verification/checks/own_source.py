"""A source that the user derived, held against the one that the exact solution needs."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import sympy

from ...cases.derived.system import System, system_of
from ...cases.derived.written_terms import written_terms
from ...cases.formulas.calculus import Jet
from ...cases.formulas.grammar import Expr
from ...cases.values import CaseError
from ..studies.linearised import largest
from ..studies.study import Study

_SAME = 1e-6
"""Of the largest term."""
_LEFT_OVER = 1e-4
_POINTS = 200


def check_sources(study: Study, x: np.ndarray) -> None:
    """Raises `CaseError`, and names the term that differs. The points `x` (dim, n) sample the domain."""
    case, random = study.case, np.random.default_rng(0)
    names = [name for name, table in case.unknowns.items() if table.source is not None]
    if not (case.has_exact and names):
        return
    x = x[:, random.integers(x.shape[1], size=_POINTS)]
    t = random.uniform(0, case.time.end if case.time else 0, _POINTS)
    system = system_of(case, len(x), shared=False)
    field = system.field_maker(study.parameters)

    def values(entries: Sequence[Expr]) -> np.ndarray:
        own = field([system.at_solution(e) for e in entries], len(entries))
        return np.nan_to_num(own(*x, t=t), posinf=0, neginf=0).ravel()

    for name in names:
        place = case.place(name, "source")
        if name not in system.equations:
            raise CaseError(place, "needs an equation")
        given, derived = values(system.datum(name, case.unknowns[name].source, place)), values(system.sources(name))
        terms = {
            own.name: [each.whole for each in system.balances(name, own.formula)] for own in written_terms(case, name)
        }
        if largest(given - derived) > _SAME * max(largest(values(own)) for own in terms.values()):
            parts = {words: values(entries) for words, entries in _parts(system, terms)}
            how = _explained(given - derived, parts) or _where(given, derived, x)
            remedy = "`femverify derive` gives that one, once this key is left out"
            raise CaseError(place, f"is not the source that the exact solution needs: {how}. {remedy}")


def _parts(system: System, terms: Mapping[str, list[Expr]]) -> Iterator[tuple[str, list[Expr]]]:
    """What a derivation by hand may get wrong, with the larger pieces first."""
    calculus = system.calculus

    def part(entries: list[Expr], jets: Iterable[Jet]) -> list[Expr]:
        without = {calculus.symbol_of(jet): sympy.S.Zero for jet in jets}
        return [e - e.xreplace(without) for e in entries]

    whole = [sympy.Add(*own) for own in zip(*terms.values(), strict=True)]
    yield from ((f"the term {name}", entries) for name, entries in terms.items())
    yield "the whole left side", whole
    for name, entries in [*terms.items(), ("every term", whole)]:
        jets = calculus.jets_in(entries)
        for axis in reversed("xyz"[: system.dim]):
            yield f"the derivatives in {axis} of {name}", part(entries, (jet for jet in jets if axis in jet.by))
        highest = part(entries, (jet for jet in jets if jet.space_order > 1))
        yield f"the derivative of the coefficient in {name}", [e - own for e, own in zip(entries, highest, strict=True)]


def _explained(difference: np.ndarray, parts: Mapping[str, np.ndarray]) -> str:
    """A part that is missing or has the wrong sign is likelier than another part that is off by some odd factor."""
    acting = [words for words, own in parts.items() if own.any()]
    for count in (1, 2):
        fits = []
        for chosen in itertools.combinations(acting, count):
            columns = np.transpose([parts[words] for words in chosen])
            changes = np.linalg.lstsq(columns, difference, rcond=None)[0]
            if np.linalg.norm(columns @ changes - difference) < _LEFT_OVER * np.linalg.norm(difference):
                fits.append(dict(zip(chosen, (1 + changes).round(6).tolist(), strict=True)))
        if fits:
            best = min(fits, key=lambda fit: sum(factor not in (0, -1) for factor in fit.values()))
            found = "it " + " and ".join(_worded(words, factor) for words, factor in best.items())
            axes = {words.split()[3] for fit in fits for words in fit if words.startswith("the derivatives in")}
            is_symmetric = count == 1 and len(axes) > 1 and "the derivatives in" in found
            return f"{found}, or the same along another axis" if is_symmetric else found
    return ""


def _worded(part: str, factor: float) -> str:
    if factor == 0:
        return f"lacks {part}"
    return f"has the wrong sign in {part}" if factor == -1 else f"has {factor:.6g} times {part}"


def _where(given: np.ndarray, derived: np.ndarray, x: np.ndarray) -> str:
    n = int(np.abs(given - derived).argmax())
    point = ", ".join(f"{own:.3g}" for own in x[:, n % _POINTS])
    return f"at ({point}) it is {given[n]:.6g} and not {derived[n]:.6g}, and no term or two explain that"
