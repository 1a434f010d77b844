"""Taking the height out of outliers.

A web's mean puts a few eigenvalues far up the imaginary axis. They set the norm, and so the cost of a filter,
yet only their real parts matter. A − UVᵀ has the same eigenvectors, with those eigenvalues moved near the axis.
"""

import numpy as np

from foodweb.arrays import Floats
from foodweb.solvers.arnoldi import Filter, outliers

_WORST_CONDITION = 100.0


def flattening(apply: Filter, S: int, steps: int) -> tuple[Floats, Floats] | None:
    """U and V, for the operator A that `apply` multiplies by; None if it has no such outliers."""
    right, left = outliers(apply, S, steps)
    if not 0 < len(right) == len(left):
        return None
    overlap = left @ right.T
    if np.linalg.svd(overlap, compute_uv=False)[-1] < 1 / _WORST_CONDITION:
        return None
    pairs = right.astype(np.float32).reshape(-1, 2, S)
    image = np.vstack([apply(pair[[0, 1, 1]])[:2] for pair in pairs])
    small = np.linalg.solve(overlap, left @ image.T)
    if np.abs(image - small.T @ right).max() > 3e-5 * np.abs(image).max():
        return None
    values, vectors = np.linalg.eig(small)
    # A little height stays, so that the two of a pair do not become one double eigenvalue.
    change = ((vectors * (0.9j * values.imag)) @ np.linalg.inv(vectors)).real
    return right.T @ change, np.asarray(np.linalg.solve(overlap, left).T, float)
