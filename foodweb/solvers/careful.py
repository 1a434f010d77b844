"""The abscissa by LAPACK, with a bound on its error. It has the last word wherever a fast path is unsure."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from foodweb.arrays import Complexes, Floats
from foodweb.matrices import verdicts
from foodweb.matrices.verdicts import ROUNDING, SCATTER, TOLERANCE, Estimate
from foodweb.solvers.evening import blocks, evened

_RESIDUAL_SAFETY = 10
"""A residual gives the error to the first order, and that of a k-fold defective eigenvalue is k times as great."""

_GRADED = 1e6
"""Where species' rates differ by more than this, the QR algorithm keeps the slow ones best if the fast come first."""

_MOST_PROBES = 8
_PROBED_SHARE = 0.382
"""Where between zero and the abscissa to probe. It is no simple fraction, where another eigenvalue might lie."""


def fastest_first(A: Floats) -> Floats:
    sizes = np.abs(A)
    rates = (np.sqrt(sizes) * np.sqrt(sizes.T)).max(axis=1)
    if not rates.max() / _GRADED > rates[rates > 0].min(initial=np.inf):
        return A
    order = np.argsort(-rates, kind="stable")
    return A[np.ix_(order, order)]


def eigenvalues_and_errors(A: Floats) -> tuple[Complexes, Floats]:
    """With x and y an eigenvalue's vectors, the true one is y·(Ax − λx)/y·x away, and rounding the entries moves it by
    ε|y||A||x|/y·x. Neither depends on units, and both follow a slow rate down among fast ones."""
    values, left, right = linalg.eig(A, left=True, check_finite=False)
    residuals = np.abs(A @ right.real + 1j * (A @ right.imag) - right * values)
    doubts = np.abs(left) * (_RESIDUAL_SAFETY * residuals + ROUNDING * (np.abs(A) @ np.abs(right)))
    overlaps = np.abs((left.conj() * right).sum(axis=0))
    with np.errstate(all="ignore"):
        return values, np.where(overlaps > 0, doubts.sum(axis=0) / overlaps, np.inf)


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
    """Whether the abscissa is only rounding error. That spreads a multiple eigenvalue evenly about its true place."""
    rightmost = values[values.real.argmax()]
    size = abs(rightmost.real)
    if size <= TOLERANCE * np.abs(values).max():
        return True
    cluster = values[np.abs(values - rightmost) <= 5 * size]
    return bool(size <= SCATTER * np.linalg.norm(A) and abs(cluster.real.mean()) <= 1e-3 * size)


def _by_lapack(block: Floats) -> Estimate:
    # In units of a power of 2 near its norm, nothing overflows.
    A = linalg.lapack.dgebal(fastest_first(block), scale=1, permute=0)[0]
    exponent = int(np.frexp(np.abs(A).max())[1])
    A = np.ldexp(A, -exponent)
    values, errors = eigenvalues_and_errors(A)
    value = values.real.max()
    # An eigenvalue can be no farther from another than twice the norm.
    errors = np.minimum(errors, 2 * np.linalg.norm(A))
    above, below = (values.real + errors).max() - value, value - (values.real - errors).max()
    error = max(above, below)
    if error >= abs(value) > 0:
        if value > 0:
            is_sure = below < value or _is_walled_off(A, values[values.real == value], _PROBED_SHARE * value)
        else:
            is_sure = above < -value or _is_walled_off(A, values[values.real + errors >= 0], _PROBED_SHARE * value)
        if is_sure:
            error = np.nextafter(abs(value), 0)
        elif _is_scattered_zero(A, values):
            value = 0.0
    with np.errstate(over="ignore"):
        return Estimate(float(np.ldexp(value, exponent)) + 0.0, float(np.ldexp(error, exponent)))


def _rightmost(parts: list[Estimate]) -> Estimate:
    """One unstable part makes the whole unstable, and else one neutral part makes it neutral."""
    value = max(part.value for part in parts)
    above = max(part.value + part.error for part in parts) - value
    below = value - max(part.value - part.error for part in parts)
    error = max(above, below)
    if any(map(verdicts.is_unstable, parts)) or all(map(verdicts.is_stable, parts)):
        return Estimate(value, min(error, float(np.nextafter(abs(value), 0))))
    return Estimate(value, max(error, abs(value)))


def careful_estimate(M: Floats, quickly: Callable[[Floats], Estimate | None] | None = None) -> Estimate:
    """The abscissa of a finite matrix. Where it is within rounding of zero, it is exactly 0.

    `quickly` is a fast path, which may do for a block what it could not do for the whole matrix as it was.
    """
    parts = []
    for block in blocks(M):
        if len(block) == 1:
            parts.append(Estimate(float(block[0, 0]) + 0.0, 0.0))
            continue
        block = evened(block)
        found = quickly(block) if quickly and block is not M else None
        parts.append(found or _by_lapack(block))
    return _rightmost(parts)
