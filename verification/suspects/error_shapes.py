"""An error that is a constant, or a multiple of the exact solution."""

from collections.abc import Sequence

import numpy as np

from ...solver.meshes.geometry import patches
from ..record import Suspect
from .fitting import Fit, borne_out
from .moments import Trial
from .terms import CONSTANT, MULTIPLE, Term, Terms

_RULE_DEGREE = 2
_ROUND_OFF = 1e-9


def error_shapes(terms: Terms, name: str, trials: Sequence[Trial], sizes: Sequence[float]) -> list[Suspect]:
    """A constant for each component that is off, or one multiple, or nothing. `trials` end with the finest."""
    if not terms.study.known(terms.problem.dim):
        return []
    samples = [_sampled(terms, name, trial) for trial in trials]
    exact, error = samples[-1]
    if not _ROUND_OFF * np.linalg.norm(exact) < np.linalg.norm(error) < np.inf:
        return []
    means = error.mean(axis=1)
    constants = [
        (np.array([np.linalg.norm(e.mean(axis=1))]), _left_over(e, e.mean(axis=1)[:, None])) for _, e in samples
    ]
    if fit := _steady(CONSTANT, constants, sizes):
        parts = list(terms.components(name)) if len(means) > 1 else [""]
        return [
            Suspect(term=CONSTANT, field=name, part=part, value=float(mean), explained=1 - fit.left_over)
            for part, mean in zip(parts, means, strict=False)
            if abs(mean) > fit.uncertainty * np.linalg.norm(means)
        ]
    shares = [np.vdot(u, e) / (np.vdot(u, u) or 1) for u, e in samples]
    multiples = [(np.array([share]), _left_over(e, share * u)) for share, (u, e) in zip(shares, samples, strict=True)]
    if fit := _steady(MULTIPLE, multiples, sizes):
        return [Suspect(term=MULTIPLE, field=name, factor=fit.factors[0], explained=1 - fit.left_over)]
    return []


def _steady(name: str, found: Sequence[tuple[np.ndarray, float]], sizes: Sequence[float]) -> Fit | None:
    fit = borne_out(((Term(name, ()),),), found, sizes)
    return fit if fit and fit.order is None else None


def _left_over(error: np.ndarray, fitted: np.ndarray) -> float:
    size = np.linalg.norm(error)
    return float(np.linalg.norm(error - fitted) / size) if size else 1


def _sampled(terms: Terms, name: str, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """u and u_h − u, as (component, point). Where nothing fixes a constant, both have lost their means."""
    data, mesh = terms.problem.fields[name], trial.spaces[name].mesh
    jets = list(terms.components(name).values())
    exact, own = [], []
    for p in patches(mesh, _RULE_DEGREE):
        exact.append([terms.exact(jet)(*p.x, t=trial.t).ravel() for jet in jets])
        own.append([trial.values(jet, p).ravel() for jet in jets])
    u, u_h = np.concatenate(exact, axis=1), np.concatenate(own, axis=1)
    if data.up_to_constant:
        u, u_h = u - u.mean(axis=1)[:, None], u_h - u_h.mean(axis=1)[:, None]
    return u, u_h - u
