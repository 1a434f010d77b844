"""How much a stable community fluctuates when each species is shaken by its own white noise of unit variance.

It is tr V / S, for the stationary covariance V (Arnoldi, Loreau & Haegeman 2016).
"""

import numpy as np
from scipy import linalg

from foodweb.arrays import Complexes, Floats
from foodweb.matrices.criteria import Criterion

_MOST_TERMS = 40


def _solved(left: Complexes, right: Complexes, source: Complexes) -> Complexes:
    """V such that Σ_k left[k] V right[k]† = source, for upper triangular factors, from its last column to its first."""
    S = len(source)
    V, side_by_side = np.zeros((S, S), complex), np.hstack(list(left))
    for j in range(S - 1, -1, -1):
        known = right[:, j, j + 1 :].conj() @ V[:, j + 1 :].T
        system = np.tensordot(right[:, j, j].conj(), left, axes=1)
        V[:, j] = linalg.solve_triangular(system, source[:, j] - side_by_side @ known.ravel(), check_finite=False)
    return V


def _with_delay(T: Complexes) -> Complexes:
    """V at a delay of 1, for a triangular T.

    Modes with the eigenvalues λ and μ have the covariance −cos k / (λ + μ + 2k sin k), where k² = λμ. Both series
    are in whole powers of λμ, which acts as V ↦ T V T†, and they end soon, as stability needs |λ| < π/2.
    """
    identity = np.eye(len(T), dtype=complex)
    left, right, source, power, factorial = [T, identity], [identity, T], -identity, identity, 1.0
    for k in range(1, _MOST_TERMS):
        power, sign = power @ T, (-1) ** k
        left.append(-2 * sign / factorial * power)
        right.append(power)
        source = source - sign / (factorial * 2 * k) * (power @ power.conj().T)
        if np.linalg.norm(power) ** 2 / factorial <= 1e-16 * np.linalg.norm(T):
            break
        factorial *= 2 * k * (2 * k + 1)
    return _solved(np.array(left), np.array(right), source)


def variability(M: Floats, criterion: Criterion) -> float:
    """The mean variance of the species, for a matrix that is stable under the criterion.

    In continuous time, M V + V Mᵀ + I = 0. In discrete time, V = (I + M) V (I + M)ᵀ + I.
    """
    if criterion.is_continuous:
        unit = np.abs(M).max()
        return float(np.trace(linalg.solve_continuous_lyapunov(M / unit, -np.eye(len(M)))) / unit / len(M))
    T = linalg.rsf2csf(*linalg.schur(M))[0]
    if criterion.tau:
        return float(criterion.tau * np.trace(_with_delay(criterion.tau * T)).real / len(M))
    identity = np.eye(len(M), dtype=complex)
    return float(np.trace(_solved(np.array([T, identity]), np.array([identity + T, T]), -identity)).real / len(M))
