"""The abscissa by LAPACK, with a bound on its error. It has the last word wherever a fast path is unsure.

All steps but LAPACK's own take a stack at a time, as on small matrices Python's time would be most of theirs.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from foodweb.arrays import Booleans, Complexes, Floats, Integers
from foodweb.matrices import verdicts
from foodweb.matrices.verdicts import ROUNDING, SCATTER, TOLERANCE, Estimate
from foodweb.solvers.evening import blocks, even

Quickly = Callable[[Floats], Estimate]
"""A fast path for a stack. It gives NaN where it is not decisive."""

_RESIDUAL_SAFETY = 10
"""A residual gives the error to the first order, and that of a k-fold defective eigenvalue is k times as great."""

_GRADED = 1e6
"""Where species' rates differ by more than this, the QR algorithm keeps the slow ones best if the fast come first."""

_MOST_PROBES = 8
_PROBED_SHARE = 0.382
"""Where between zero and the abscissa to probe. It is no simple fraction, where another eigenvalue might lie."""

_CHAINLIKE, _LONG = 3.5, 16
"""With so few entries to a species, and so many species, units are likely to hide the eigenvalues. Such a block is
evened at once, and any other only if LAPACK's error calls for it."""

_GOOD_ENOUGH = 1e-3
"""An error, over the abscissa itself, that calls for no evening if it is also within the tolerance."""

_ENTRIES = 2**16
"""So many are looked at together, which keeps the work within the processor's cache."""


def prepared(stack: Floats) -> tuple[Floats, Integers]:
    """With fast species first, balanced, and in units of a power of 2 near the norm, so that nothing overflows."""
    roots = np.sqrt(abs(stack))
    rates = (roots * roots.mT).max(axis=2)
    is_graded = rates.max(axis=1) / _GRADED > np.where(rates > 0, rates, np.inf).min(axis=1)
    A = stack.copy()
    if is_graded.any():
        order = np.argsort(-rates[is_graded], axis=1, kind="stable")
        A[is_graded] = stack[np.flatnonzero(is_graded)[:, None, None], order[:, :, None], order[:, None, :]]
    for n, M in enumerate(A):
        A[n] = lapack.dgebal(M, scale=1, permute=0)[0]
    exponents = np.frexp(abs(A).max(axis=(1, 2)))[1]
    return np.ldexp(A, -exponents[:, None, None]), exponents


@lru_cache(maxsize=256)
def _work_space(S: int) -> int:
    return int(lapack.dgeev_lwork(S)[0])


def eigenvalues_and_errors(A: Floats) -> tuple[Complexes, Floats]:
    """With x and y an eigenvalue's vectors, the true one is y·(Ax − λx)/y·x away, and rounding the entries moves it by
    ε|y||A||x|/y·x. Neither depends on units, and both follow a slow rate down among fast ones."""
    count, S = A.shape[:2]
    re, im, left, right = np.empty((count, S)), np.empty((count, S)), np.empty(A.shape), np.empty(A.shape)
    for n, M in enumerate(A):
        re[n], im[n], left.mT[n], right.mT[n], failure = lapack.dgeev(M, lwork=_work_space(S))
        if failure:
            raise np.linalg.LinAlgError("LAPACK's QR algorithm did not converge")
    # A complex pair has its vector's two parts in two rows, and one error serves both.
    values, upper = re + 1j * im, np.flatnonzero(im >= 0)
    is_complex, half = im.ravel()[upper] > 0, (im >= 0).cumsum() - 1

    def unpacked(rows: Floats) -> Complexes:
        rows = rows.reshape(-1, S)
        vectors = rows[upper].astype(complex)
        vectors.imag[is_complex] = rows[upper[is_complex] + 1]
        return vectors

    x, y = unpacked(right), unpacked(left)
    residuals = abs(unpacked(right @ A.mT) - x * values.ravel()[upper, None])
    reaches = (abs(x)[half].reshape(A.shape) @ abs(A).mT).reshape(-1, S)[upper]
    doubts = np.vecdot(abs(y), _RESIDUAL_SAFETY * residuals + ROUNDING * reaches)
    overlaps = abs(np.vecdot(y, x))
    with np.errstate(all="ignore"):
        return values, np.where(overlaps > 0, doubts / overlaps, np.inf)[half].reshape(count, S)


def _is_walled_off(A: Floats, suspects: Complexes, line: float) -> bool:
    """Whether no rounding of A could carry these eigenvalues across a vertical line.

    A defective eigenvalue has no bound of the first order. But z can be an eigenvalue of a matrix within δ of A only
    if A − z has a singular value below δ, which is tried at the points of the line that are nearest to them.
    """
    upper = suspects[suspects.imag >= 0]
    noise, identity = ROUNDING * np.linalg.norm(A), np.eye(len(A))
    for suspect in upper[np.argsort(-upper.real)][:_MOST_PROBES]:
        z = complex(line, suspect.imag) if suspect.imag else line
        if not linalg.svdvals(A - z * identity, check_finite=False)[-1] > noise:
            return False
    return True


def _is_scattered_zero(A: Floats, values: Complexes) -> bool:
    """Whether the abscissa is that of a multiple zero, which rounding spreads evenly about its true place."""
    rightmost = values[values.real.argmax()]
    size = abs(rightmost.real)
    cluster = values[np.abs(values - rightmost) <= 5 * size]
    return bool(size <= SCATTER * np.linalg.norm(A) and abs(cluster.real.mean()) <= 1e-3 * size)


def _by_lapack(stack: Floats) -> tuple[Estimate, Booleans]:
    """The abscissas of some blocks, and which of them are so accurate that no other units could do better."""
    A, exponents = prepared(stack)
    values, errors = eigenvalues_and_errors(A)
    value, radius, norm = values.real.max(axis=1), abs(values).max(axis=1), np.sqrt((A * A).sum(axis=(1, 2)))
    # An eigenvalue can be no farther from another than twice the norm.
    errors = np.minimum(errors, 2 * norm[:, None])
    above, below = (values.real + errors).max(axis=1) - value, value - (values.real - errors).max(axis=1)
    error, size = np.maximum(above, below), abs(value)
    is_accurate = error <= np.minimum(TOLERANCE * radius, _GOOD_ENOUGH * size)
    if (is_open := (error >= size) & (size > 0)).any():
        is_sure = is_open & (np.where(value > 0, below, above) < size)
        # No wall can stand within rounding of the eigenvalue itself.
        for n in np.flatnonzero(is_open & ~is_sure & ((1 - _PROBED_SHARE) * size > ROUNDING * norm)):
            suspects = values[n].real == value[n] if value[n] > 0 else values[n].real + errors[n] >= 0
            is_sure[n] = _is_walled_off(A[n], values[n, suspects], _PROBED_SHARE * value[n])
        is_zero = is_open & ~is_sure & (size <= TOLERANCE * radius)
        for n in np.flatnonzero(is_open & ~is_sure & ~is_zero):
            is_zero[n] = _is_scattered_zero(A[n], values[n])
        value[is_zero], error[is_sure] = 0.0, np.nextafter(size[is_sure], 0)
    with np.errstate(over="ignore"):
        return Estimate(np.ldexp(value, exponents) + 0.0, np.ldexp(error, exponents)), is_accurate


def _of_blocks(stack: Floats, quickly: Quickly | None, are_parts: bool) -> Floats:
    """Two rows: the abscissas and the errors. A fast path has seen a whole matrix already, unless it has changed."""
    count, S = stack.shape[:2]
    if S == 1:
        return np.array([stack[:, 0, 0] + 0.0, np.zeros(count)])
    found, is_accurate = np.full((2, count), np.nan), np.ones(count, bool)

    def solve(is_due: Booleans, is_new: Booleans) -> None:
        if quickly and is_new.any():
            found[:, is_new] = quickly(stack[is_new])
            is_due = is_due & (np.isnan(found[0]) | ~is_new)
        if is_due.any():
            found[:, is_due], is_accurate[is_due] = _by_lapack(stack[is_due])

    is_chainlike = (np.count_nonzero(stack, axis=(1, 2)) <= _CHAINLIKE * S) & (S >= _LONG)
    solve(np.ones(count, bool), even(stack, np.flatnonzero(is_chainlike)) | are_parts)
    has_changed = even(stack, np.flatnonzero(~is_accurate & ~is_chainlike))
    solve(has_changed, has_changed)
    return found


@np.errstate(over="ignore", invalid="ignore")
def _rightmost(owners: Integers, parts: Estimate) -> Estimate:
    """One unstable part makes the whole unstable, and else one neutral part makes it neutral."""
    order = owners.argsort()
    starts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    facts = [parts.value, parts.value + parts.error, parts.value - parts.error]
    facts += [verdicts.is_unstable(parts), ~verdicts.is_stable(parts)]
    value, high, low, has_unstable, has_other = np.maximum.reduceat(np.array(facts)[:, order], starts, axis=1)
    error, is_sure = np.maximum(high - value, value - low), (has_unstable > 0) | (has_other == 0)
    return Estimate(
        value, np.where(is_sure, np.minimum(error, np.nextafter(abs(value), 0)), np.maximum(error, abs(value)))
    )


def careful_estimates(stack: Floats, quickly: Quickly | None = None) -> Estimate:
    """The abscissas of finite matrices. One that is within rounding of zero is exactly 0.

    `quickly` may do for a block what it could not do for the whole matrix as it was.
    """
    count, S = stack.shape[:2]
    found, at_once = np.empty((2, count)), max(_ENTRIES // S**2, 1)
    for start in range(0, count, at_once):
        owners, stacks = zip(*blocks(stack[start : start + at_once]), strict=True)
        parts = np.hstack([_of_blocks(some, quickly, some.shape[1] < S) for some in stacks])
        found[:, start : start + at_once] = _rightmost(np.concatenate(owners), Estimate(*parts))
    return Estimate(*found)
