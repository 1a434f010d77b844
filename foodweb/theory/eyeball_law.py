"""The spectrum of a cascade: a circle from the means, and an ellipse from the noise about them.

U and L are the triangles above and below the diagonal, with species in trophic order. Equation numbers are
those of the supplement to Allesina et al. (2015).
"""

import numpy as np

from foodweb.arrays import Complexes
from foodweb.errors import InputError
from foodweb.theory.broadcast import Values, broadcasts


def cascade_spectrum(S: int, mu_U: float, mu_L: float) -> Complexes:
    """All eigenvalues of the matrix with μ_U above the diagonal and μ_L below (Eq. 27)."""
    if mu_U * mu_L >= 0:
        raise InputError(f"mu_U={mu_U:g} and mu_L={mu_L:g} are not a cascade's; give opposite signs")
    root = (-mu_L / mu_U) ** (1 / S) * np.exp(1j * np.pi * (2 * np.arange(1, S + 1) - 1) / S)
    return np.asarray((mu_L - mu_U) / (root - 1) - mu_U)


@broadcasts
def cascade_circle(S: Values, mu_U: Values, mu_L: Values) -> tuple[Values, Values]:
    """Centre and radius of the circle through that spectrum (Eqs. 34, 35); infinite at μ_L = −μ_U."""
    root = np.where(mu_U * mu_L < 0, -mu_L / mu_U, np.nan) ** (1 / S)
    return (mu_L - mu_U * root**2) / (root**2 - 1), np.abs((mu_U - mu_L) * root / (root**2 - 1))


@broadcasts
def effective(S: Values, sigma_U: Values, sigma_L: Values, rho_UL: Values) -> tuple[Values, Values]:
    """V_eff and ρ_eff of the elliptic matrix with the same bulk (Barabás et al. 2017, Eqs. 2.18, 2.19).

    V_eff is the logarithmic mean of the two variances. Both are 0 if either triangle has no variance.
    """
    log_ratio = 2 * np.log(sigma_U / sigma_L)
    V = sigma_L**2 * np.where(log_ratio == 0, 1, np.expm1(log_ratio) / log_ratio)
    flat = sigma_U * sigma_L == 0
    return np.where(flat, 0, V), np.where(flat, 0, (S - 1) * rho_UL * sigma_U * sigma_L / (S * V))


@broadcasts
def eyeball(
    S: Values, mu_U: Values, mu_L: Values, sigma_U: Values, sigma_L: Values, rho_UL: Values, d: Values = 0
) -> Values:
    """The abscissa max(Re λ₁, r_h + e) − d, from Eqs. 27, 36 and 44; NaN unless the means differ in sign."""
    # Transposing changes no eigenvalue, so the negative mean can be taken as the upper one.
    low, high = np.minimum(mu_U, mu_L), np.maximum(mu_U, mu_L)
    low = np.where((low < 0) & (high > 0), low, np.nan)
    root = np.exp(np.log(-high / low) / S)
    edge = (low - high) / (root + 1) - low
    # Eq. 27 at k = 1 in real numbers, which is quicker, and rounds alike in arrays of any length.
    real, imaginary = root * np.cos(np.pi / S) - 1, root * np.sin(np.pi / S)
    first = (high - low) * real / (real**2 + imaginary**2) - low
    V, rho = effective(S, sigma_U, sigma_L, rho_UL)
    return np.maximum(first, np.sqrt(S * V) * (1 + rho) + edge) - d
