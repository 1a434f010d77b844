"""The matrices that the solvers accept."""

from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.errors import InputError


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
