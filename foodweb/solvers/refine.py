"""From rough right and left subspaces to an abscissa in full precision, or to a refusal."""

from math import sqrt
from typing import Any

import numpy as np

from foodweb.arrays import Complexes, Floats, compiled
from foodweb.solvers.arnoldi import Rim
from foodweb.solvers.lapack import ROUNDING, TOLERANCE


def trace_radius(trace: float, trace_of_square: float, S: int) -> float:
    """A lower bound on the spectral radius."""
    return max(abs(trace) / S, sqrt(abs(trace_of_square) / S))


@compiled
def _lengths(basis: Floats, image: Floats, weights: Complexes, values: Complexes) -> tuple[Floats, Floats]:
    """The norms of the Ritz vectors and of their residuals. The basis and its image are in rows."""
    sizes, residuals = np.zeros(len(values)), np.zeros(len(values))
    for k in range(len(values)):
        for i in range(basis.shape[1]):
            entry = mapped = 0j
            for j in range(len(values)):
                entry, mapped = entry + weights[j, k] * basis[j, i], mapped + weights[j, k] * image[j, i]
            mapped -= values[k] * entry
            sizes[k] += entry.real**2 + entry.imag**2
            residuals[k] += mapped.real**2 + mapped.imag**2
    return np.sqrt(sizes), np.sqrt(residuals)


def refine(M: Any, d: Floats, rim: Rim, norm: float, gap: float) -> tuple[complex, float]:
    """The rightmost eigenvalue in the rim's subspaces, by two-sided Rayleigh–Ritz, and a bound on its error.

    They belong to M balanced by the scales d, whose norm is about `norm`. Other eigenvalues lie at least `gap`
    away, so the error is about the product of the two residuals and the condition number, over `gap`. Rounding adds
    to it, in LAPACK's answer too, which may balance less.
    """
    right, left = rim.right, rim.left
    A_right, A_left, overlap = M @ (d[:, None] * right) / d[:, None], ((left.T / d) @ M * d).T, left.T @ right
    try:
        values, right_weights = np.linalg.eig(np.linalg.solve(overlap, left.T @ A_right))
        # Scaled so that each left vector times its right one is 1.
        left_weights = np.linalg.inv(overlap @ right_weights).T
    except np.linalg.LinAlgError:
        return 0j, np.inf
    values = values.astype(complex)
    right_size, right_residual = _lengths(
        right.T, np.ascontiguousarray(A_right.T), right_weights.astype(complex, order="C"), values
    )
    left_size, left_residual = _lengths(
        left.T, np.ascontiguousarray(A_left.T), left_weights.astype(complex, order="C"), values
    )
    # The residuals are unrelated noise in S directions, whose product is 1/√S of its bound; this allows 8 times that.
    overlap_share = min(1.0, 8 / sqrt(len(right)))
    error = (
        overlap_share * right_residual * left_residual / max(gap, 1e-300)
        + ROUNDING * right_size * left_size * norm * d.max() / d.min()
    )
    return complex(values[values.real.argmax()]), float(error.max())


def is_accurate(error: float, radius: float) -> bool:
    return error < TOLERANCE * radius
