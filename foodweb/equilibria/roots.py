"""The abundances at which every species of a system has a growth rate of zero."""

import numpy as np
from scipy.linalg import lapack

from foodweb.arrays import Floats
from foodweb.equilibria.system import System

RESIDUAL = 1e-11
"""A growth rate is zero if it is below this share of the sum of its terms' sizes."""
_PRECISION = float(np.finfo(float).eps)
_NEWTON_STEPS, _HALVINGS, _LONGEST_STEP = 100, 30, 4.0


class Singular(Exception):
    """The equations have no solution, or a whole line of them."""


def linear_root(system: System, *, is_regular: bool = False) -> Floats:
    """−M⁻¹r, in which an abundance that rounding alone keeps from zero is zero. It is best given natural units.

    A caller who knows that M `is_regular` saves the estimate of its condition.
    """
    largest = system.sizes.max(axis=1)
    if not largest.all():
        raise Singular
    A, b = system.M / largest[:, None], -system.r / largest
    factors, pivots, has_failed = lapack.dgetrf(A.T)  # The transpose lies in memory as LAPACK wants it.
    if has_failed:
        raise Singular
    if not is_regular:
        norm = (system.sizes.sum(axis=1) / largest).max()
        if lapack.dgecon(factors, norm)[0] < system.size * _PRECISION:
            raise Singular
    N = lapack.dgetrs(factors, pivots, b, trans=1)[0]
    if (abs(N) < 1e-6 * abs(N).max()).any():  # Only then is the bound for each species worth an inverse.
        inverse = lapack.dgetri(factors, pivots)[0].T
        error = abs(inverse) @ (abs(b - A @ N) + 4 * system.size * _PRECISION * (abs(A) @ abs(N) + abs(b)))
        N[abs(N) <= error] = 0
    return np.asarray(N)


def is_singular(system: System) -> bool:
    try:
        linear_root(system)
    except Singular:
        return True
    return False


def _newton_step(system: System, logs: Floats, misses: Floats, sizes: Floats) -> Floats:
    """Where the equilibria form a line, the step is to the nearest."""
    slopes = system.slopes(logs) / sizes[:, None]
    factors, pivots, has_failed = lapack.dgetrf(slopes)
    if has_failed or lapack.dgecon(factors, abs(slopes).sum(axis=0).max())[0] < 1e-14:
        return np.asarray(np.linalg.lstsq(slopes, -misses, rcond=1e-13)[0])
    return np.asarray(lapack.dgetrs(factors, pivots, -misses)[0])


def root_near(system: System, logs: Floats) -> Floats | None:
    """ln N by Newton's method from these logarithms, or None if it finds no root."""
    for _ in range(_NEWTON_STEPS):
        sizes = np.maximum(system.gross_rates(logs), np.finfo(float).tiny)
        misses = system.rates(logs) / sizes
        step = _newton_step(system, logs, misses, sizes)
        if abs(misses).max() < RESIDUAL:
            return logs + step if abs(step).max() < 1e-3 else logs
        # A species that is too rare to affect any other may have to move by many powers of ten.
        step = np.minimum(step, np.maximum(_LONGEST_STEP, -logs - _LONGEST_STEP))
        for _ in range(_HALVINGS):
            if np.linalg.norm(system.rates(logs + step) / sizes) < np.linalg.norm(misses):
                break
            step /= 2
        else:
            return None
        logs = logs + step
    return None
