"""What a measured community does under self-limitation, and under a press."""

import numpy as np

from foodweb.arrays import Floats, Integers
from foodweb.matrices.verdicts import Estimate
from foodweb.solvers.dispatch import is_stable, solved
from foodweb.solvers.thresholds import Family, least_share


def least_s(M: Floats, limitation: Floats, margin: float | None = None) -> float:
    """The least s above which M − s × limitation stays stable (Neutel et al. 2002); NaN if no s up to 1024 does it."""

    def solve(_: Integers, s: Floats) -> Estimate:
        return solved(np.ascontiguousarray(M - s[:, None, None] * limitation), margin)

    return float(least_share(Family(solve, 1, margin, at_once=8)).value[0])


def press(M: Floats, margin: float | None = None) -> Floats:
    """−M⁻¹: [i, j] is the lasting response of i to a sustained input to j. NaN unless M is stable."""
    return np.asarray(-np.linalg.inv(M)) if is_stable(M, margin) else np.full(M.shape, np.nan)
