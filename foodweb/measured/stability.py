"""Verdicts on matrices whose entries have units, so that no fixed margin can tell a small number from zero."""

import numpy as np
from scipy import optimize

from foodweb.arrays import Floats
from foodweb.solvers.dispatch import estimates

NEUTRAL = 1e-10
"""An abscissa within this share of the spectral radius is zero. Rounding leaves about 1e-15 of it."""

_SCAN = np.append(2.0 ** np.arange(10, -20.5, -0.5), 0)


def abscissa_of(eigenvalues: np.ndarray) -> Floats:
    """The largest real part along the last axis, and exactly 0 where it is only rounding error."""
    largest = eigenvalues.real.max(axis=-1)
    return np.where(np.abs(largest) <= NEUTRAL * np.abs(eigenvalues).max(axis=-1), 0.0, largest)


def abscissa(M: Floats) -> Floats:
    """Of one matrix or a stack. Negative means stable, and 0 neutral."""
    return abscissa_of(np.linalg.eigvals(M))


def quick_abscissa(stack: Floats) -> Floats:
    """The fast solver's value where it is accurate and plainly not zero; no eigenvalue exceeds the norm."""
    if stack.shape[1] < 3:
        return abscissa(stack)
    value, error = estimates(np.ascontiguousarray(stack))
    unsure = ~((error < 1e-9 * np.abs(value)) & (np.abs(value) > 2 * NEUTRAL * np.linalg.norm(stack, axis=(1, 2))))
    value[unsure] = abscissa(stack[unsure])
    return value


def least_s(M: Floats, limitation: Floats) -> float:
    """The least s above which M − s × limitation stays stable (Neutel et al. 2002); NaN if no s up to 1024 does it.

    Stability need not be monotone in s, so a scan comes down from above to the first s that is unstable. A matrix
    that is neutral at s = 0 and stable beyond has 0.
    """
    above, seen_stable = None, False
    for s in _SCAN:
        if (found := abscissa(M - s * limitation)) > 0:
            break
        above, seen_stable = (s, found), seen_stable or bool(found < 0)
    if above is None or not seen_stable:
        return np.nan
    if found <= 0:
        return 0.0
    # Where a neutral mode stays at zero, the sign of its rounding error must not steer the search.
    margin = 0.0 if above[1] < 0 else NEUTRAL

    def excess(s: float) -> float:
        eigenvalues = np.linalg.eigvals(M - s * limitation)
        return float(eigenvalues.real.max() - margin * np.abs(eigenvalues).max())

    return float(optimize.brentq(excess, s, above[0], xtol=1e-14, rtol=1e-11))


def press(M: Floats) -> Floats:
    """−M⁻¹: [i, j] is the lasting response of i to a sustained input to j. NaN unless M is stable."""
    return np.asarray(-np.linalg.inv(M)) if abscissa(M) < 0 else np.full(M.shape, np.nan)
