"""What a measured community does under self-limitation, and under a press."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from foodweb.arrays import Floats
from foodweb.matrices import verdicts
from foodweb.matrices.verdicts import Estimate
from foodweb.solvers.dispatch import is_stable, solved, solved_alone

_SCAN = np.append(2.0 ** np.arange(10, -20.5, -0.5), 0)
_AT_ONCE = 8


def _scanned(M: Floats, limitation: Floats) -> Iterator[tuple[float, Estimate]]:
    for first in range(0, len(_SCAN), _AT_ONCE):
        values = _SCAN[first : first + _AT_ONCE]
        found = solved(M - values[:, None, None] * limitation)
        yield from zip(values.tolist(), map(Estimate, *found), strict=True)


def least_s(M: Floats, limitation: Floats, margin: float | None = None) -> float:
    """The least s above which M − s × limitation stays stable (Neutel et al. 2002); NaN if no s up to 1024 does it.

    Stability need not be monotone in s, so a scan comes down from above to the first s that is unstable. A matrix
    that is neutral at s = 0 and stable beyond has 0.
    """
    M = np.ascontiguousarray(M - verdicts.threshold(margin) * np.eye(len(M)))
    above, seen_stable = np.nan, False
    for s, found in _scanned(M, limitation):
        if verdicts.is_unstable(found):
            return _onset(M, limitation, s, above) if seen_stable else np.nan
        above, seen_stable = s, seen_stable or bool(verdicts.is_stable(found))
    return 0.0 if seen_stable else np.nan


def _onset(M: Floats, limitation: Floats, unstable: float, other: float) -> float:
    """The s between these two at which instability ends. As a share, s has no unit."""

    def abscissa(s: float) -> float:
        return float(solved_alone(M - s * limitation).value)

    def side(s: float) -> float:
        return 1.0 if verdicts.is_unstable(solved_alone(M - s * limitation)) else -1.0

    if is_stable(M - other * limitation):
        return float(optimize.brentq(abscissa, unstable, other, xtol=1e-14, rtol=1e-11))
    # A neutral mode holds the abscissa at zero on one side, where it has no root to close in on.
    return float(optimize.bisect(side, unstable, other, xtol=1e-14, rtol=1e-11))


def press(M: Floats, margin: float | None = None) -> Floats:
    """−M⁻¹: [i, j] is the lasting response of i to a sustained input to j. NaN unless M is stable."""
    return np.asarray(-np.linalg.inv(M)) if is_stable(M, margin) else np.full(M.shape, np.nan)
