"""The public solvers, and the choice of a path by size and sparsity."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from foodweb.arrays import Floats
from foodweb.errors import InputError, InputWarning
from foodweb.solvers.dense import dense_abscissa
from foodweb.solvers.krylov import sparse_abscissa
from foodweb.solvers.lapack import THRESHOLD, Estimate, is_decisive, lapack_abscissa, real_array, square_matrix
from foodweb.solvers.stacks import attempt

LARGE = 1500
"""From this size a matrix may be better off sparse, and each one in a stack takes its own path."""

FILTERED = 2000
"""From this size a dense matrix outgrows the processor's cache, and a filter beats the tridiagonal form."""


def prefers_sparse(S: int, entries: int) -> bool:
    return S >= LARGE and entries <= S * S * min(0.1, S / 100_000)


def _dense_estimate(M: Floats) -> Estimate | None:
    if len(M) >= FILTERED:
        return dense_abscissa(M)
    for number in (0, 1):
        value, error, tolerated = attempt(M[None], number).ravel().tolist()
        if error <= tolerated:
            return Estimate(value, error)
    return None


def estimate(M: Any) -> Estimate | None:
    """The abscissa by the fast path that suits M, or None where only LAPACK will do."""
    if not _is_large_sparse(M):
        M = square_matrix(M, finite=False)
        if len(M) < LARGE or not prefers_sparse(len(M), int(np.count_nonzero(M))):
            return _dense_estimate(M)
    compressed = sparse.csr_array(M, dtype=float)
    found = sparse_abscissa(compressed) if np.isfinite(compressed.data).all() else None
    return found or _dense_estimate(square_matrix(M))


def estimates(stack: Floats) -> tuple[Floats, Floats]:
    """`estimate` of each matrix of a C-contiguous float64 array (n, S, S), to the bit: the values and the errors.

    Both are NaN where only LAPACK will do, or the matrix is not finite.
    """
    if stack.shape[1] >= LARGE:
        found = np.full((2, len(stack)), np.nan)
        for n, M in enumerate(stack):
            found[:, n] = (np.isfinite(M).all() and estimate(M)) or np.nan
        return found[0], found[1]
    found = attempt(stack, 0)
    if len(again := (found[1] > found[2]).nonzero()[0]):
        found[:, again] = attempt(stack[again], 1)
        found[:2, found[1] > found[2]] = np.nan
    return found[0], found[1]


def _rough_attempt(stack: Floats, number: int) -> Floats:
    found = attempt(stack, number)
    # Rounding scatters a k-fold defective eigenvalue k times as far as its condition number says.
    found[1, found[1] > found[2]] *= stack.shape[1]
    return found


def _rough_estimates(stack: Floats) -> tuple[Floats, Floats]:
    """Like `estimates`, but good enough once they decide the verdict, as even a defective eigenvalue's often does."""
    if stack.shape[1] >= LARGE:
        return estimates(stack)
    found = _rough_attempt(stack, 0)
    if len(again := (~is_decisive(found[0], found[1])).nonzero()[0]):
        found[:, again] = _rough_attempt(stack[again], 1)
    return found[0], found[1]


def certified_verdict(M: Floats) -> bool | None:
    """The verdict on a dense matrix where a fast path gives it, else None."""
    (value,), (error,) = _rough_estimates(square_matrix(M, finite=False)[None])
    return bool(value < THRESHOLD) if is_decisive(value, error) else None


def _is_large_sparse(M: Any) -> bool:
    square = (
        type(M) is not np.ndarray
        and sparse.issparse(M)
        and M.ndim == 2
        and M.shape[0] == M.shape[1]
        and M.dtype.kind != "c"
    )
    return bool(square and prefers_sparse(M.shape[0], M.nnz))


def _of_stack(array: Floats, *, rough: bool) -> Floats:
    if not 0 < array.shape[-1] == array.shape[-2]:
        raise InputError(f"a stack of square community matrices has the shape (..., S, S), not {array.shape}")
    stack = array.reshape(-1, *array.shape[-2:])
    values, errors = (_rough_estimates if rough else estimates)(stack)
    spoilt = []
    for n in (~is_decisive(values, errors)).nonzero()[0]:
        if np.isfinite(stack[n]).all():
            values[n] = lapack_abscissa(stack[n])
        else:
            spoilt.append(n)
    if spoilt:
        first = list(map(int, np.unravel_index(spoilt[0], array.shape[:-2])))
        warnings.warn(
            f"NaN or infinity in {len(spoilt)} of the {len(stack)} matrices, first at {first}; "
            "such a matrix has the abscissa NaN and does not count as stable",
            InputWarning,
            stacklevel=3,
        )
    return values.reshape(array.shape[:-2]).copy()


def abscissa(M: Any) -> Any:
    """Return the largest real part among the eigenvalues of a matrix, or of each matrix in a stack.

    Parameters
    ----------
    M : array_like of shape (..., S, S), or a SciPy sparse matrix
        Real square matrices. A stack is solved faster than its matrices one by one, with the same results to the bit.

    Returns
    -------
    float, or ndarray of shape (...) for a stack
        Within 1e-8 of the spectral radius of what `numpy.linalg.eigvals` gives. Where that is in doubt, that routine
        itself answers.

    Raises
    ------
    InputError
        If M is not real or not square, or is a single matrix that holds NaN or infinity.

    Warns
    -----
    InputWarning
        If matrices in a stack hold NaN or infinity. Their result is NaN, and the others' is unaffected.

    Examples
    --------
    >>> import foodweb
    >>> round(foodweb.abscissa([[-1, -2], [2, 0]]), 6)
    -0.5
    >>> foodweb.abscissa([[[-1, -2], [2, 0]], [[-1, 3], [3, -1]]]).round(6).tolist()
    [-0.5, 2.0]
    """
    if getattr(M, "ndim", None) != 2 and (M := real_array(M)).ndim > 2:
        return _of_stack(M, rough=False)
    found = estimate(M)
    return found.value if found is not None and is_decisive(*found) else lapack_abscissa(M)


def is_stable(M: Any) -> Any:
    """Return whether a matrix is stable, or each matrix in a stack.

    Stable means an abscissa below −1e-6, because rounding scatters zero eigenvalues about 0.

    Parameters
    ----------
    M : array_like of shape (..., S, S), or a SciPy sparse matrix
        Real square matrices.

    Returns
    -------
    bool, or ndarray of bool of shape (...) for a stack
        The verdict that `numpy.linalg.eigvals` gives.

    Raises
    ------
    InputError
        If M is not real or not square, or is a single matrix that holds NaN or infinity.

    Warns
    -----
    InputWarning
        If matrices in a stack hold NaN or infinity. Their result is False, and the others' is unaffected.

    Examples
    --------
    >>> import foodweb
    >>> foodweb.is_stable([[-1, -2], [2, 0]])
    True
    >>> foodweb.is_stable([[[-1, -2], [2, 0]], [[0, -2], [2, 0]]]).tolist()
    [True, False]
    """
    if getattr(M, "ndim", None) != 2 and (M := real_array(M)).ndim > 2:
        return _of_stack(M, rough=True) < THRESHOLD
    return bool(abscissa(M) < THRESHOLD)
