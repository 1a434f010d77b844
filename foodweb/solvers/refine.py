"""From rough right and left subspaces to an abscissa in full precision, or to a refusal."""

from typing import Any

import numpy as np

from foodweb.arrays import Floats

_CONVERGED = 1e-4
_TOLERANCE = 2e-9
_WORST_CONDITION = 1e4


def refine(A: Any, right: Floats, left: Floats, norm: float, radius: float, gap: float) -> complex | None:
    """The rightmost eigenvalue in the span of orthonormal columns, by two-sided Rayleigh–Ritz.

    `norm` estimates ‖A‖ and `radius` is a lower bound on its spectral radius. Eigenvalues that the subspaces
    miss lie at least `gap` to the left, so the error is about the product of the two residuals and the
    condition number, over `gap`. None unless every eigenvalue that could be the rightmost is that accurate.
    """
    A_right, left_A = A @ right, (A.T @ left).T
    try:
        overlap = left.T @ right
        values, right_weights = np.linalg.eig(np.linalg.solve(overlap, left.T @ A_right))
        left_weights = np.linalg.inv(overlap @ right_weights)
    except np.linalg.LinAlgError:
        return None

    def lengths(basis: Floats, image: Floats, weights: np.ndarray) -> tuple[Floats, Floats]:
        """The norms of the Ritz vectors, and their relative residuals."""
        size = np.linalg.norm(weights, axis=0)
        residual = np.hstack([image, basis]) @ np.vstack([weights, -weights * values]).astype(complex).view(
            float
        )
        squares = np.einsum("ij,ij->j", residual, residual)
        return size, np.sqrt(squares[::2] + squares[1::2]) / size

    right_size, right_residual = lengths(right, A_right, np.ascontiguousarray(right_weights))
    left_size, left_residual = lengths(left, left_A.T, np.ascontiguousarray(left_weights.T))
    condition = right_size * left_size
    converged = np.minimum(right_residual, left_residual) < _CONVERGED * norm
    if not converged.any():
        return None
    best = np.flatnonzero(converged)[values.real[converged].argmax()]
    error = condition * right_residual * left_residual / gap
    allowed = _TOLERANCE * max(radius, abs(values[best]))
    rivals = converged & (values.real + 10 * error >= values[best].real)
    conditioned = condition * norm < _WORST_CONDITION * allowed / _TOLERANCE
    return complex(values[best]) if ((error < allowed) & conditioned)[rivals].all() else None
