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

from foodweb.arrays import Complexes, Floats, compiled
from foodweb.solvers.powers import rescale
from foodweb.solvers.small import hessenberg_eigenvalues, inverse_iteration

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


@compiled
def _normalised(rows: np.ndarray) -> float:
    """Scale in place to a mean square length of 1, and return the log of the length that they had."""
    size = np.sqrt(np.sum(rows.astype(np.float64) ** 2) / 3)
    rows *= np.float32(1 / size)
    return float(np.log(size))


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


@compiled
def _extend(bases: np.ndarray, H: Floats, k: int, rows: np.ndarray, scale: float) -> bool:
    """One step on both sides, by Gram–Schmidt done twice. False where a space can grow no more."""
    S, grew = rows.shape[1], True
    for n in range(3):
        for i in range(S):
            bases[n, k + 1, i] = rows[n, i] * scale
    for side in range(2):
        basis = bases[2 * side]
        new = basis[k + 1]
        for _ in range(2):
            for j in range(k + 1):
                old, along = basis[j], np.float32(0)
                for i in range(S):
                    along += old[i] * new[i]
                for i in range(S):
                    new[i] -= along * old[i]
                H[side, j, k] += along
        size = np.sqrt(np.sum(new * new))
        H[side, k + 1, k] = size
        grew = grew and size > 1e-6 * np.abs(H[side, : k + 1, k]).max()
        new *= np.float32(1) / max(size, np.float32(1e-30))
    rider = bases[1, k + 1]
    for j in range(k + 1):
        old, along = bases[1, j], np.float32(H[0, j, k])
        for i in range(S):
            rider[i] -= along * old[i]
    rider *= np.float32(1 / max(H[0, k + 1, k], 1e-30))
    return grew


@compiled
def _ritz(extended: Floats, m: int, margin: float) -> tuple[Complexes, Complexes, float, float]:
    """The Ritz values that could be dominant (one of each conjugate pair), their vectors, residual and gap."""
    scale = np.abs(extended[:m, :m]).max()
    H, values = extended[:m, :m] / scale, np.empty(m, np.complex128)
    vectors, rivals = np.empty((m, m), np.complex128), np.zeros(m, np.bool_)
    if not (np.isfinite(H.sum()) and hessenberg_eigenvalues(H.copy(), values)):
        return values[:0], vectors[:0], np.inf, 0.0
    values = values[np.argsort(-np.abs(values))]
    top, worst, gap = abs(values[0]), 0.0, np.inf
    for j in range(m):
        if abs(values[j]) < 0.5 * top or worst > _CONVERGED:
            break
        if values[j].imag >= 0:
            inverse_iteration(H, values[j], 1e-12, vectors[j])
            residual = abs(vectors[j, m - 1]) * extended[m, m - 1] / scale / top
            rivals[j] = abs(values[j]) / top + 3 * residual >= 1 - margin
            worst = max(worst, residual) if rivals[j] else worst
    for j in range(m):
        for other in range(m if rivals[j] else 0):
            if not rivals[other] and values[other].imag >= 0:
                gap = min(gap, abs(values[j] - values[other]) / top)
    return values[rivals] * scale, vectors[rivals], worst, min(gap, 1.0)


@compiled
def _spanned(values: Complexes, weights: Complexes, basis: np.ndarray) -> Floats:
    """The real and imaginary parts of Ritz vectors, as rows. A real value's weights are real."""
    rows, n = np.zeros((len(values) + np.count_nonzero(values.imag), basis.shape[1])), 0
    for k in range(len(values)):
        for part in range(2 if values[k].imag else 1):
            for j in range(weights.shape[1]):
                weight = weights[k, j].imag if part else weights[k, j].real
                for i in range(basis.shape[1]):
                    rows[n, i] += weight * basis[j, i]
            n += 1
    return rows


@compiled
def _remove(rows: Floats, others: Floats, own: bool) -> None:
    """Gram–Schmidt against orthonormal `others`; or, with `own`, make the rows themselves orthonormal."""
    for k in range(len(rows)):
        for _ in range(2):
            for other in others[: k if own else len(others)]:
                along = np.sum(other * rows[k])
                for i in range(len(other)):
                    rows[k, i] -= along * other[i]
        if own:
            rows[k] /= np.sqrt(np.sum(rows[k] ** 2))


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
    right, rider = _spanned(values, weights, bases[0]), _spanned(values, weights, bases[1])
    left, before = _spanned(left_values, left_weights, bases[2]), np.linalg.norm(rider)
    _remove(right, right, True)
    _remove(left, left, True)
    _remove(rider, right, False)
    if not np.linalg.norm(rider) < 3e-3 * before < np.inf:
        return None
    return Rim(right.T, left.T, growth + log(top) / power, gap / power)


@compiled
def _converged_pairs(extended: Floats, m: int) -> tuple[Complexes, Complexes]:
    """The Ritz values of the upper half-plane that have converged, from the highest down, and their vectors."""
    scale = np.abs(extended[:m, :m]).max()
    H, values, vectors = extended[:m, :m] / scale, np.empty(m, np.complex128), np.empty((m, m), np.complex128)
    count = 0
    if np.isfinite(H.sum()) and hessenberg_eigenvalues(H.copy(), values):
        values = values[np.argsort(-values.imag)]
        while values[count].imag > 0:
            inverse_iteration(H, values[count], 1e-12, vectors[count])
            if abs(vectors[count, m - 1]) * extended[m, m - 1] > _CONVERGED * scale:
                break
            count += 1
    return values[:count], vectors[:count]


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
    right, left = (_spanned(x[:count], w[:count], bases[2 * n]) for n, (x, w) in enumerate(sides))
    _remove(right, right, True)
    _remove(left, left, True)
    return right, left
