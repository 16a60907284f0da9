"""The value of each parameter at which a solver's solution would meet an equation. The data stay the true ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...cases.formulas.calculus import Jet
from ...solver.meshes.geometry import Patch
from .fitting import Fit, Measured, borne_out, has_residual
from .moments import Moments, Trial
from .terms import Term, Terms

_PROBE = 1e-6
"""The step of a difference quotient, as a share of the value."""
_MOST_STEPS, _MOST_HALVINGS = 30, 20
_NO_GAIN, _ROUND_OFF = 1e-3, 1e-11
_LEAST_GAIN = 0.25
"""Of what a step promises."""
_HOPELESS = 0.6
"""A value that leaves this share on the second finest level is not tried on the finest, which costs the most."""

Parts = Callable[[float], np.ndarray]
"""From a parameter's value to the columns (part, test function) that add up to the residual."""


def parameter_fits(terms: Terms, name: str, moments: Sequence[Moments], levels: Sequence[Measured]) -> Iterator[Fit]:
    """Of those in that field's equation whose value is the same on all `levels`.

    The value is sought on the coarsest level, where that is cheap. Each finer one corrects it by one step.
    """
    if not has_residual(levels[-1]):
        return
    trials = [_remembering(own.trial) if own is moments[0] or own.trial.is_fitted else own.trial for own in moments]
    for term in terms.parameters(name):
        parts = [_parts(terms, term, *own) for own in zip(moments, trials, levels, strict=True)]
        with np.errstate(all="ignore"):
            fit = _fit(term, terms.study.parameters[term.name], parts, levels)
        if fit:
            yield fit


def _fit(term: Term, true: float, by_level: Sequence[Parts], levels: Sequence[Measured]) -> Fit | None:
    at_true = by_level[0](true)
    value, found = _sought(by_level[0], true, at_true), []
    # A value that takes away the whole equation leaves nothing, and explains nothing.
    shrinkage = min(1, np.linalg.norm(by_level[0](value)) / np.linalg.norm(at_true))
    for parts, level in zip(by_level, levels, strict=True):
        step, left = _step(parts, value, parts(value))
        value += step
        left_over = float(left / (shrinkage * np.linalg.norm(level.residual)))
        if level is levels[-2] and not left_over < _HOPELESS:
            return None
        found.append((np.array([value - true]), left_over))
    fit = borne_out(((term,),), found, [level.h for level in levels])
    if fit is None or fit.order is not None:
        return None
    return replace(fit, value=value if abs(value) > fit.uncertainty * abs(true) else 0.0)


def _remembering(trial: Trial) -> Trial:
    known: dict[tuple[Jet, bytes], np.ndarray] = {}

    def values(jet: Jet, p: Patch) -> np.ndarray:
        key = jet, p.x.tobytes()
        if key not in known:
            known[key] = trial.values(jet, p)
        return known[key]

    return replace(trial, values=values)


def _parts(terms: Terms, term: Term, moments: Moments, trial: Trial, level: Measured) -> Parts:
    data = [level.columns[own] for own in level.wholes if own.is_data]

    def parts(value: float) -> np.ndarray:
        numbers = terms.study.parameters | {term.name: value}

        def values(jet: Jet, p: Patch) -> np.ndarray:
            return np.array(float(numbers[jet.name])) if jet.name in numbers else trial.values(jet, p)

        return np.array([*moments.of(term.integrands, replace(trial, values=values)), *data])

    return parts


def _step(parts: Parts, value: float, at_value: np.ndarray) -> tuple[float, float]:
    """That of Gauss and Newton, and the size of the residual that it should leave."""
    probe, residual = _PROBE * (abs(value) or 1), at_value.sum(axis=0)
    slope = (parts(value + probe) - at_value).sum(axis=0) / probe
    step = -(slope @ residual) / (slope @ slope)
    return float(step), float(np.linalg.norm(residual + step * slope))


def _sought(parts: Parts, value: float, at_value: np.ndarray) -> float:
    """Steps are halved until they do about what they promise: a full one may cross a pole, as that of λ at ν = 1/2."""
    for _ in range(_MOST_STEPS):
        size = np.linalg.norm(at_value.sum(axis=0))
        step, left = _step(parts, value, at_value)
        gain = size - left
        if not gain > _NO_GAIN * size + _ROUND_OFF * np.linalg.norm(at_value):
            break
        for _ in range(_MOST_HALVINGS):
            at_value = parts(value + step)
            if np.linalg.norm(at_value.sum(axis=0)) < size - _LEAST_GAIN * gain:
                break
            step, gain = step / 2, gain / 2
        else:
            break
        value += step
    return value
