"""The public solvers, and the choice of a path by size and sparsity."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from foodweb.arrays import Booleans, Complexes, Floats, Integers
from foodweb.errors import InputError, InputWarning
from foodweb.matrices import verdicts
from foodweb.matrices.verdicts import TOLERANCE, Estimate, is_decisive
from foodweb.solvers.all_eigenvalues import all_eigenvalues
from foodweb.solvers.careful import careful_estimates
from foodweb.solvers.dense import dense_abscissa
from foodweb.solvers.evening import blocks, even
from foodweb.solvers.inputs import real_array, square_matrix
from foodweb.solvers.krylov import sparse_abscissa
from foodweb.solvers.patterns import cannot_be_stable, slowest_rates
from foodweb.solvers.stacks import attempt

LARGE = 1500
"""From this size a matrix may be better off sparse, and each one in a stack takes its own path."""

FILTERED = 2000
"""From this size a dense matrix outgrows the processor's cache, and a filter beats the tridiagonal form."""

_SLOW, _CROWD = 0.02, 100

_FIRST = np.zeros(1, np.int64)

_PLAINLY_ZERO = 1e-5
"""A zero that is known to this share of the slowest species' rate hides no rate that matters."""


def prefers_sparse(S: int, entries: int) -> bool:
    return S >= LARGE and entries <= S * S * min(0.1, S / 100_000)


def _is_crowded(M: Floats) -> bool:
    """Whether many species are far slower than the fastest, so that their eigenvalues crowd together near zero.

    No filter parts those at a bearable cost, and the tridiagonal form does so only by refining many of them.
    """
    with np.errstate(over="ignore"):
        squares = np.minimum(np.einsum("ij,ij->i", M, M), np.einsum("ij,ij->j", M, M))
    return bool(np.count_nonzero((squares > 0) & (squares < _SLOW**2 * squares.max())) > _CROWD)


def _dense_estimate(M: Floats) -> Estimate | None:
    is_crowded = len(M) >= LARGE and _is_crowded(M)
    # The filter may take half of LAPACK's time.
    if len(M) >= FILTERED and not is_crowded and (found := dense_abscissa(M, products=0.7 * len(M))):
        return found
    for number in (1,) if is_crowded else (0, 1):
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
    # So many products take as long as the tridiagonal form.
    products = M.shape[0] ** 3 / (9 * compressed.nnz + 160 * M.shape[0])
    found = sparse_abscissa(compressed, products) if np.isfinite(compressed.data).all() else None
    return found or _dense_estimate(square_matrix(M))


def estimates(stack: Floats) -> Estimate:
    """`estimate` of each matrix of a C-contiguous float64 array (n, S, S), to the bit: the values and the errors.

    Both are NaN where only LAPACK will do, or the matrix is not finite.
    """
    if stack.shape[1] >= LARGE:
        found = np.full((2, len(stack)), np.nan)
        for n, M in enumerate(stack):
            found[:, n] = (np.isfinite(M).all() and estimate(M)) or np.nan
        return Estimate(found[0], found[1])
    found = attempt(stack, 0)
    if len(again := (found[1] > found[2]).nonzero()[0]):
        found[:, again] = attempt(stack[again], 1)
        found[:2, found[1] > found[2]] = np.nan
    return Estimate(found[0], found[1])


def _rough_attempt(stack: Floats, number: int) -> Floats:
    found = attempt(stack, number)
    # Rounding scatters a k-fold defective eigenvalue k times as far as its condition number says.
    found[1, found[1] > found[2]] *= stack.shape[1]
    return found


def _rough_verdicts(stack: Floats, margin: float | None) -> tuple[Booleans, Booleans]:
    """Which matrices a fast path shows to be stable, and on which it is unsure.

    An estimate is good enough once it decides the verdict, as even a defective eigenvalue's often does.
    """
    if stack.shape[1] >= LARGE:
        return verdicts.by_fast_path(estimates(stack), margin)
    found = _rough_attempt(stack, 0)
    stable, is_open = verdicts.by_fast_path(Estimate(found[0], found[1]), margin)
    # A second attempt is no help to an accurate one that lies at zero.
    if is_open.any() and len(again := (is_open & (found[1] > found[2])).nonzero()[0]):
        found = _rough_attempt(stack[again], 1)
        stable[again], is_open[again] = verdicts.by_fast_path(Estimate(found[0], found[1]), margin)
    return stable, is_open


def certified_verdict(M: Floats, margin: float | None) -> bool | None:
    """The verdict on a dense matrix where a fast path gives it, else None."""
    (stable,), (is_open,) = _rough_verdicts(square_matrix(M, finite=False)[None], margin)
    return None if is_open else bool(stable)


def _read_only(stack: Floats) -> Floats:
    """Numba would compile a kernel a second time if its array were now writeable and now not."""
    view = stack.view()
    view.flags.writeable = False
    return view


def _plain_zeros(stack: Floats, found: Estimate) -> Integers:
    """Sparse webs often have the abscissa 0, and need not go to LAPACK for it."""
    chosen: Integers = verdicts.is_neutral(found).nonzero()[0]
    if len(chosen):
        chosen = chosen[cannot_be_stable(_read_only(stack), chosen)]
        chosen = chosen[found.error[chosen] <= _PLAINLY_ZERO * slowest_rates(_read_only(stack), chosen)]
    return chosen


def _is_plain_zero(stack: Floats, found: Estimate) -> bool:
    """The same for a stack of one, in numbers: arrays would take a small matrix twice as long as LAPACK."""
    stack = _read_only(stack)
    if not (verdicts.is_neutral(found) and cannot_be_stable(stack, _FIRST)[0]):
        return False
    return bool(found.error <= _PLAINLY_ZERO * slowest_rates(stack, _FIRST)[0])


def _if_decisive(margin: float | None, stack: Floats) -> Estimate:
    found = estimates(stack)
    return Estimate(*np.where(is_decisive(found, margin), found, np.nan))


def _second_look(stack: Floats, margin: float | None) -> Estimate:
    found, is_finite = np.full((2, len(stack)), np.nan), np.isfinite(stack).all(axis=(1, 2))
    found[:, is_finite] = careful_estimates(
        stack if is_finite.all() else stack[is_finite], partial(_if_decisive, margin)
    )
    return Estimate(*found)


def settled(stack: Floats, found: Estimate, margin: float | None = None) -> Estimate:
    """The fast path's `estimates` of a stack, mended in place wherever they failed or are not decisive."""
    is_open = ~is_decisive(found, margin)
    if is_open.any():
        wide = verdicts.widened(found)
        zeros = _plain_zeros(stack, wide)
        found.value[zeros], found.error[zeros], is_open[zeros] = 0.0, wide.error[zeros], False
        if is_open.any():
            found.value[is_open], found.error[is_open] = _second_look(stack[is_open], margin)
    return found


def solved(stack: Floats, margin: float | None = None) -> Estimate:
    """The abscissas of a C-contiguous float64 array (n, S, S), with errors that settle every verdict.

    Both are NaN for a matrix that is not finite.
    """
    return settled(stack, estimates(stack), margin)


def _by_evened_blocks(stack: Floats, before: Complexes) -> Complexes:
    """The eigenvalues anew, but for the matrices that are a single block and as even as can be."""
    values, owners = [], []
    for places, some in blocks(stack):
        is_new = even(some, np.arange(len(some))) | (some.shape[1] < stack.shape[1])
        values += [np.linalg.eigvals(some[is_new]).ravel(), before[places[~is_new]].ravel()]
        owners += [places[mask].repeat(some.shape[1]) for mask in (is_new, ~is_new)]
    return np.concatenate(values)[np.concatenate(owners).argsort()].reshape(before.shape)


def spectra(stack: Floats) -> Complexes:
    """The eigenvalues of each finite matrix, from right to left."""
    values = np.sort(all_eigenvalues(stack))[:, ::-1]
    # Where real parts tie, rounding decides the order, and stores have LAPACK's.
    is_apart = -np.diff(values.real) > TOLERANCE * abs(values).max(axis=1, keepdims=True)
    is_open = ~(is_apart | (values[:, 1:] == values[:, :-1].conj())).all(axis=1) | np.isnan(values[:, 0])
    if is_open.any():
        values[is_open] = spectra_by_lapack(stack[is_open])
    return values


def spectra_by_lapack(stack: Floats) -> Complexes:
    """As `spectra`.

    Where a fast path does not bear out the rightmost, units may be hiding them, and the matrix is evened first.
    """
    values = np.linalg.eigvals(stack).astype(complex)
    quick = estimates(np.ascontiguousarray(stack))
    is_borne_out = abs(values.real.max(axis=1) - quick.value) <= 2 * TOLERANCE * np.abs(values).max(axis=1)
    if not is_borne_out.all():
        values[~is_borne_out] = _by_evened_blocks(stack[~is_borne_out], values[~is_borne_out])
    return np.sort(values)[:, ::-1]


def solved_by_lapack(stack: Floats) -> Estimate:
    """As `solved`, with no fast path."""
    for n in np.flatnonzero(~np.isfinite(stack).all(axis=(1, 2))):
        square_matrix(stack[n])  # It names the entry that is not finite.
    return careful_estimates(stack)


def solved_alone(M: Any, margin: float | None = None) -> Estimate:
    """As `solved`, for one matrix in any form."""
    found = estimate(M)
    if found is not None and is_decisive(found, margin):
        return found
    stack = square_matrix(M, finite=found is None)[None]  # A fast path fails on what is not finite.
    if found is not None and _is_plain_zero(stack, wide := verdicts.widened(found)):
        return Estimate(0.0, wide.error)
    first = np.array(found or (np.nan, np.nan))[:, None]
    (value,), (error,) = settled(stack, Estimate(*first), margin)
    return Estimate(value, error)


def stable_in(stack: Floats, margin: float | None) -> Booleans:
    """The verdicts on a C-contiguous float64 array (n, S, S). A matrix that is not finite is not stable."""
    stable, is_open = _rough_verdicts(stack, margin)
    if len(left := is_open.nonzero()[0]):
        left = left[~cannot_be_stable(_read_only(stack), left)]
    if len(left):
        stable[left] = verdicts.is_stable(_second_look(stack[left], margin), margin)
    return stable


def _is_large_sparse(M: Any) -> bool:
    square = (
        type(M) is not np.ndarray
        and sparse.issparse(M)
        and M.ndim == 2
        and M.shape[0] == M.shape[1]
        and M.dtype.kind != "c"
    )
    return bool(square and prefers_sparse(M.shape[0], M.nnz))


def _as_stack(array: Floats) -> Floats:
    if not 0 < array.shape[-1] == array.shape[-2]:
        raise InputError(f"a stack of square community matrices has the shape (..., S, S), not {array.shape}")
    return array.reshape(-1, *array.shape[-2:])


def _warn_of_spoilt(array: Floats, suspects: np.ndarray) -> None:
    stack = _as_stack(array)
    spoilt = [n for n in suspects.nonzero()[0] if not np.isfinite(stack[n]).all()]
    if spoilt:
        first = list(map(int, np.unravel_index(spoilt[0], array.shape[:-2])))
        warnings.warn(
            f"NaN or infinity in {len(spoilt)} of the {len(stack)} matrices, first at {first}; "
            "such a matrix has the abscissa NaN and does not count as stable",
            InputWarning,
            stacklevel=3,
        )


def abscissa(M: Any) -> Any:
    """Return the largest real part among the eigenvalues of a matrix, or of each matrix in a stack.

    Parameters
    ----------
    M : array_like of shape (..., S, S), or a SciPy sparse matrix
        Real square matrices. A stack is solved faster than its matrices one by one, with the same results to the bit.

    Returns
    -------
    float, or ndarray of shape (...) for a stack
        Within 1e-8 of the spectral radius of the true value, unless the eigenvalue is so ill-conditioned that no
        choice of units lets LAPACK find it that well. An abscissa that is only rounding error is exactly 0.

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
        values = solved(_as_stack(M)).value
        _warn_of_spoilt(M, np.isnan(values))
        return values.reshape(M.shape[:-2]).copy()
    return float(solved_alone(M).value)


def is_stable(M: Any, margin: float | None = None) -> Any:
    """Return whether a matrix is stable, or each matrix in a stack.

    Stable means an abscissa that is negative by more than its own error, so the unit of time does not matter.

    Parameters
    ----------
    M : array_like of shape (..., S, S), or a SciPy sparse matrix
        Real square matrices.
    margin : float, optional
        The abscissa must also be below −margin. The programs of Barabás et al. (2017) use 1e-6.

    Returns
    -------
    bool, or ndarray of bool of shape (...) for a stack
        False too where the sign of the abscissa cannot be told from zero.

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
    >>> foodweb.is_stable([[-1e-9]]), foodweb.is_stable([[-1e-9]], margin=1e-6)
    (True, False)
    """
    margin = verdicts.checked_margin(margin)
    if getattr(M, "ndim", None) != 2 and (M := real_array(M)).ndim > 2:
        stable = stable_in(_as_stack(M), margin)
        if not np.isfinite(M).all():
            _warn_of_spoilt(M, ~stable)
        return stable.reshape(M.shape[:-2])
    return bool(verdicts.is_stable(solved_alone(M, margin), margin))
