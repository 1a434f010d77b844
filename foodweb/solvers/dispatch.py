"""Choosing a solver by size and sparsity."""

from math import sqrt
from typing import Any

import numpy as np
from scipy import sparse

from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.solvers.cayley import balancing_shift, cayley_verdict
from foodweb.solvers.dense import dense_abscissa
from foodweb.solvers.krylov import sparse_abscissa
from foodweb.solvers.lapack import THRESHOLD, Estimate, is_decisive, lapack_abscissa, real_array, square_matrix
from foodweb.solvers.powers import frobenius
from foodweb.solvers.stacks import attempt

SMALL = 1000
"""Up to this size the QR algorithm is the quickest way to the abscissa."""

LARGEST_NORM = 1e6
"""Above this, rounding can carry an eigenvalue across the threshold, and certificates are not tried."""


def prefers_sparse(S: int, entries: int) -> bool:
    return S >= 1500 and entries <= S * S * min(0.1, S / 100_000)


def estimate(M: Any) -> Estimate | None:
    """The abscissa by the fast path that suits M, or None where only LAPACK will do."""
    if not _is_large_sparse(M):
        M = square_matrix(M, finite=False)
        if len(M) <= SMALL:
            (value,), (error,) = estimates(M[None])
            return None if np.isnan(value) else Estimate(float(value), float(error))
        if len(M) < 1500 or not prefers_sparse(len(M), int(np.count_nonzero(M))):
            return dense_abscissa(M)
    compressed = sparse.csr_array(M, dtype=float)
    found = sparse_abscissa(compressed) if np.isfinite(compressed.data).all() else None
    return found or dense_abscissa(square_matrix(M))


def _is_large_sparse(M: Any) -> bool:
    square = (
        type(M) is not np.ndarray
        and sparse.issparse(M)
        and M.ndim == 2
        and M.shape[0] == M.shape[1]
        and M.dtype.kind != "c"
    )
    return bool(square and prefers_sparse(M.shape[0], M.nnz))


def estimates(stack: Floats) -> tuple[Floats, Floats]:
    """`estimate` for each matrix of a C-contiguous (n, S, S) array: values and errors, NaN where it gives None."""
    if stack.shape[1] <= SMALL:
        found = attempt(stack, 0)
        if len(again := np.flatnonzero(~(found[1] <= found[2]))):
            found[:, again] = attempt(stack[again], 1)
            found[:2, ~(found[1] <= found[2])] = np.nan
        return found[0], found[1]
    values, errors = np.full((2, len(stack)), np.nan)
    for n, M in enumerate(stack):
        if np.isfinite(M).all() and (found := estimate(M)):
            values[n], errors[n] = found
    return values, errors


def _abscissas(stack: Floats) -> Floats:
    if not 0 < stack.shape[-1] == stack.shape[-2]:
        raise InputError(f"a stack of community matrices has the shape (..., S, S), not {stack.shape}")
    flat = stack.reshape(-1, *stack.shape[-2:])
    values, errors = estimates(flat)
    for n in np.flatnonzero(~is_decisive(values, errors)):
        values[n] = lapack_abscissa(flat[n]) if np.isfinite(flat[n]).all() else np.nan
    return values.reshape(stack.shape[:-2])


def abscissa(M: Any) -> Any:
    """The largest real part among the eigenvalues of a real square matrix, dense or SciPy sparse.

    It agrees with LAPACK to 1e-8 of the spectral radius; where that is in doubt, it is LAPACK's.
    """
    if not sparse.issparse(M) and (M := real_array(M)).ndim > 2:
        return _abscissas(M)
    found = estimate(M)
    return found.value if found is not None and is_decisive(*found) else lapack_abscissa(M)


def certified_verdict(M: Floats) -> bool | None:
    """The verdict on a dense matrix where a certificate gives it, else None."""
    S, size, diagonal = len(M), frobenius(M), M.diagonal()
    spread = sqrt(max(size**2 - float(diagonal @ diagonal), 0) / S)
    if not 1e-3 < spread * sqrt(S) <= size < LARGEST_NORM:
        return None
    if diagonal.mean() > THRESHOLD / 2:
        return False
    s = balancing_shift(spread, np.abs(diagonal).max())
    shifted = -M
    np.fill_diagonal(shifted, s + THRESHOLD - diagonal)
    try:
        C = np.linalg.inv(shifted) * (2 * s)
    except np.linalg.LinAlgError:
        return None
    np.fill_diagonal(C, C.diagonal() - 1)
    return cayley_verdict(C)


def is_stable(M: Any) -> Any:
    """Whether the abscissa is below −1e-6. Often quicker than `abscissa`, and never differs from LAPACK."""
    if not sparse.issparse(M) and (M := real_array(M)).ndim > 2:
        return _abscissas(M) < THRESHOLD
    verdict = None
    if not _is_large_sparse(M):
        M = square_matrix(M)
        if SMALL < len(M) < 1500:
            verdict = certified_verdict(M)
    return abscissa(M) < THRESHOLD if verdict is None else verdict
