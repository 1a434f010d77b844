"""From rough right and left subspaces to an abscissa in full precision, or to a refusal."""

from math import sqrt
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.matrices.verdicts import ROUNDING, TOLERANCE
from foodweb.solvers.arnoldi import Rim


def trace_radius(trace: float, trace_of_square: float, S: int) -> float:
    """A lower bound on the spectral radius."""
    return max(abs(trace) / S, sqrt(abs(trace_of_square) / S))


def _lengths(basis: Floats, image: Floats, weights: np.ndarray, values: np.ndarray) -> tuple[Floats, Floats]:
    """The norms of the Ritz vectors and of their residuals."""
    vectors = basis @ weights
    return np.linalg.norm(vectors, axis=0), np.linalg.norm(image @ weights - vectors * values, axis=0)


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
    right_size, right_residual = _lengths(right, A_right, right_weights, values)
    left_size, left_residual = _lengths(left, A_left, left_weights, values)
    # The residuals are unrelated noise in S directions, whose product is 1/√S of its bound; this allows 8 times that.
    overlap_share = min(1.0, 8 / sqrt(len(right)))
    error = (
        overlap_share * right_residual * left_residual / max(gap, 1e-300)
        + ROUNDING * right_size * left_size * norm * d.max() / d.min()
    )
    return complex(values[values.real.argmax()]), float(error.max())


def is_accurate(error: float, radius: float) -> bool:
    return error < TOLERANCE * radius
