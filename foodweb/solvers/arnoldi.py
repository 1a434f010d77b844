"""The dominant eigenvectors of a filter, an operator close to exp(tA), by Arnoldi's method.

Asked for the rightmost eigenvalue of A itself, Krylov methods often return another, because the tall spectrum
of a food web hides its right edge. The filter rolls that edge into the outer rim of a disc, where it is found
reliably. Three vectors go through the filter together, and each checks the others: one builds the right
Krylov space, one the left, and a rider is given the first one's polynomial. A single Krylov space cannot see
a near tie, or an eigenvalue that its start happened to miss; the rider then ends up pointing elsewhere.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import exp, log

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.solvers.powers import rescale

Filter = Callable[[np.ndarray], np.ndarray]
"""Maps three single-precision rows: the first two by the filter, and the third by its transpose."""

_MOST_STEPS, _MOST_CROWD = 120, 50
_CONVERGED = 1e-6


@dataclass(frozen=True)
class Rim:
    """Orthonormal real bases for the eigenvalues that could be the dominant one."""

    right: Floats
    left: Floats
    growth: float
    """The log of the largest modulus, for one application of the filter."""
    gap: float
    """The least distance from those eigenvalues to any other, in the log of one application."""


@lru_cache(maxsize=8)
def start(S: int) -> np.ndarray:
    """Fixed random unit rows, so that the answer depends on the matrix alone."""
    rows = np.random.default_rng(0).standard_normal((3, S), dtype=np.float32)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _normalised(rows: np.ndarray) -> float:
    """Scale in place to a mean square length of 1, and return the log of the length that they had."""
    size = float(np.linalg.norm(rows.astype(float))) / 3**0.5
    if not 1e-37 < size < np.inf:
        return np.nan
    rows /= size
    return log(size)


def needed_power(apply: Filter, S: int, trial: int) -> tuple[float, float]:
    """The power of the filter that leaves few enough directions of any weight, and the filter's log growth.

    Both are rough, and judged from F, the filter to the power `trial`. Its count of directions is ‖F‖⁴/‖FᵀF‖²,
    in Frobenius norms that random vectors estimate, and falls no faster than the power to the −3/2.
    """
    rows, logs = start(S), [0.0]
    for step in range(2 * trial):
        # Halfway, the rows change sides.
        rows = apply(rows[[2, 2, 0]] if step == trial else rows)
        logs.append(logs[-1] + _normalised(rows))
    if not np.isfinite(logs[-1]):
        return np.inf, 0.0
    crowd = S * exp(min(4 * logs[trial] - 2 * logs[-1], 0))
    # The larger the matrix, the cheaper a step is beside a product, and the more directions are worth resolving.
    return trial * (crowd / min(4 + S / 22, _MOST_CROWD)) ** (2 / 3), logs[trial] - logs[trial - 1]


def _extend(bases: np.ndarray, H: Floats, k: int, rows: np.ndarray, scale: float) -> bool:
    """One step on both sides, by Gram–Schmidt done twice. False where a space can grow no more."""
    bases[:, k + 1], grew = rows * scale, True
    for side in range(2):
        old, new, column = bases[2 * side, : k + 1], bases[2 * side, k + 1], H[side, : k + 1, k]
        for _ in range(2):
            along = old @ new
            new -= along @ old
            column += along
        H[side, k + 1, k] = size = float(new @ new) ** 0.5
        grew = grew and bool(np.inf > size > 1e-6 * np.abs(column).max())
        new /= max(size, 1e-30)
    bases[1, k + 1] -= H[0, : k + 1, k].astype(np.float32) @ bases[1, : k + 1]
    bases[1, k + 1] /= max(float(H[0, k + 1, k]), 1e-30)
    return grew


def _ritz_pairs(extended: Floats, m: int) -> tuple[Complexes, Complexes, Floats]:
    """One of each conjugate pair of Ritz values, their vectors in rows, and their residuals; or else no pairs."""
    try:
        values, vectors = np.linalg.eig(extended[:m, :m])
    except np.linalg.LinAlgError:
        values, vectors = np.empty(0), np.empty((m, 0))
    upper = values.imag >= 0
    rows = vectors.T[upper].astype(complex)
    return values[upper].astype(complex), rows, np.abs(rows[:, -1]) * extended[m, m - 1]


def _ritz(extended: Floats, m: int, margin: float) -> tuple[Complexes, Complexes, float, float]:
    """The Ritz values that could be dominant, from the greatest down, their vectors, residual and gap."""
    values, vectors, residuals = _ritz_pairs(extended, m)
    sizes = np.abs(values)
    if not (top := sizes.max(initial=0)) > 0:
        return values[:0], vectors[:0], np.inf, 0.0
    could = (sizes >= 0.5 * top) & (sizes + 3 * residuals >= (1 - margin) * top)
    rivals = np.array(sorted(could.nonzero()[0], key=lambda n: -sizes[n]))
    # The first that has not converged tells how far there is to go.
    worst = next((residual for residual in residuals[rivals] if residual > _CONVERGED * top), 0.0)
    gap = np.abs(values[rivals, None] - values[~could]).min(initial=top)
    return values[rivals], vectors[rivals], float(worst / top), float(gap / top)


def _spanned(values: Complexes, weights: Complexes, basis: np.ndarray) -> Floats:
    """The real and imaginary parts of Ritz vectors, as rows. A real value's weights are real."""
    return np.asarray(np.vstack([weights.real, weights.imag[values.imag != 0]]) @ basis[: weights.shape[1]])


def _orthonormal(rows: Floats) -> Floats:
    return np.asarray(np.linalg.qr(rows.T)[0].T)


@np.errstate(all="ignore")  # A filter or a rider that overflows fails one of the tests.
def find_rim(apply: Filter, power: int, growth: float, S: int, margin: float) -> Rim | None:
    """None when unsure. `margin` bounds the filter's own error, in the log of one application."""
    bases, H = np.empty((3, _MOST_STEPS + 1, S), np.float32), np.zeros((2, _MOST_STEPS + 1, _MOST_STEPS))
    bases[:, 0], due = start(S), 3
    shrink, slack = exp(-growth), min(power * margin + 1e-4, 0.5)
    for m in range(1, _MOST_STEPS + 1):
        rows = bases[:, m - 1].copy()
        for _ in range(power - 1):
            rows = apply(rows)
            rescale(rows, shrink, 1e-20)
        grew = _extend(bases, H, m - 1, apply(rows), shrink)
        if grew and m < due:
            continue
        values, weights, residual, gap = _ritz(H[0], m, slack)
        if residual <= _CONVERGED:
            left_values, left_weights, residual, _ = _ritz(H[1], m, slack)
            if residual <= _CONVERGED and (left_values.imag == 0).tolist() == (values.imag == 0).tolist():
                break
        if not grew or m == _MOST_STEPS or not len(values):
            return None
        # Steps past convergence would let rounding swamp the rider, so the next check must not come late.
        due = min(m + 1 + int(min(np.log10(max(residual / _CONVERGED, 1)) * (1 + m / 12) / 1.5, 8)), _MOST_STEPS)
    top = abs(values[0])
    if np.abs(np.abs(values) - np.abs(left_values)).max() > 1e-3 * top:
        return None
    right, rider = _orthonormal(_spanned(values, weights, bases[0])), _spanned(values, weights, bases[1])
    left, before = _orthonormal(_spanned(left_values, left_weights, bases[2])), np.linalg.norm(rider)
    if not (before < np.inf and np.linalg.norm(rider - rider @ right.T @ right) < 3e-3 * before):
        return None
    return Rim(right.T, left.T, growth + log(top) / power, gap / power)


def _converged_pairs(extended: Floats, m: int) -> tuple[Complexes, Complexes]:
    """The Ritz values of the upper half-plane that have converged, from the highest down, and their vectors."""
    values, vectors, residuals = _ritz_pairs(extended, m)
    order = np.argsort(-values.imag)
    good = (values.imag > 0) & (residuals <= _CONVERGED * np.abs(extended[:m, :m]).max())
    order = order[np.logical_and.accumulate(good[order])]
    return values[order], vectors[order]


@np.errstate(all="ignore")
def outliers(apply: Filter, S: int, steps: int) -> tuple[Floats, Floats]:
    """Orthonormal rows that span the right and the left vectors of the highest, well separated eigenvalues."""
    bases, H = np.empty((3, steps + 1, S), np.float32), np.zeros((2, steps + 1, steps))
    bases[:, 0] = start(S)
    for m in range(steps):
        bases[1, m] = 0  # No rider is needed, and it would overflow.
        if not _extend(bases, H, m, apply(bases[:, m].copy()), 1.0):
            return np.empty((0, S)), np.empty((0, S))
    sides = [_converged_pairs(H[side], steps) for side in (0, 1)]
    count = min(len(values) for values, _ in sides)
    right, left = (_orthonormal(_spanned(x[:count], w[:count], bases[2 * n])) for n, (x, w) in enumerate(sides))
    return right, left
