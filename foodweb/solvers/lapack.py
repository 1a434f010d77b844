"""The plain routine that every fast path must agree with, and the matrices that it accepts."""

from typing import Any, NamedTuple

import numpy as np

from foodweb.arrays import Floats
from foodweb.errors import InputError

THRESHOLD = -1e-6
"""A matrix is stable when its abscissa is below this. Rounding scatters zero eigenvalues about 0."""

TOLERANCE = 5e-9
"""The error that a fast path may estimate for itself, over the spectral radius. The promise is 1e-8."""

ROUNDING = 2e-14
"""Bounds what rounding does to an eigenvalue, here or in LAPACK, over its condition number times ‖M‖."""


class Estimate(NamedTuple):
    """An abscissa, and how far it may be from LAPACK's."""

    value: float
    error: float


def is_decisive(value: Any, error: Any) -> Any:
    """So near the threshold that the error could change the verdict, LAPACK has the last word."""
    return abs(value - THRESHOLD) > 10 * error


def real_array(M: Any) -> Floats:
    """M as a dense, C-contiguous float array of any shape, or an InputError."""
    try:
        array = np.asarray(M.toarray() if hasattr(M, "toarray") else M)
        if array.dtype.kind == "c":
            raise TypeError
        return np.asarray(array, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError("a community matrix holds real numbers; pass a square array of them") from None


def square_matrix(M: Any, least: int = 1, *, finite: bool = True) -> Floats:
    """M as a dense float array, or an InputError. With `finite` false, that check is left to the caller."""
    matrix = real_array(M)
    if matrix.ndim != 2 or not least <= matrix.shape[0] == matrix.shape[1]:
        raise InputError(f"a community matrix is square and at least {least}×{least}, not {matrix.shape}")
    if finite and not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"entry [{i}, {j}] of the matrix is {matrix[i, j]}; use 0 for no interaction")
    return matrix


def lapack_abscissa(M: Any) -> float:
    """The largest real part among all eigenvalues, by `dgeev`."""
    return float(np.linalg.eigvals(square_matrix(M)).real.max())
