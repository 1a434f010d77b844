"""The spectrum of a cascade: a circle from the means, and an ellipse from the noise about them.

U and L are the triangles above and below the diagonal, with species in trophic order. Equation numbers are
those of the supplement to Allesina et al. (2015).
"""

import numpy as np

from foodweb.arrays import Complexes
from foodweb.errors import InputError
from foodweb.theory.broadcast import Values, broadcasts


def cascade_spectrum(S: int, mu_U: float, mu_L: float) -> Complexes:
    """Return the eigenvalues of the matrix with μ_U above the diagonal and μ_L below.

    This is Eq. 27 of the supplement to Allesina et al. (2015), times −μ_U. The diagonal is zero.

    Parameters
    ----------
    S : int
        The number of species.
    mu_U, mu_L : float
        The entries above and below the diagonal, of opposite signs.

    Returns
    -------
    ndarray of complex
        All S eigenvalues.

    Examples
    --------
    >>> from foodweb import theory
    >>> theory.cascade_spectrum(S=2, mu_U=-1, mu_L=4).imag.round(3).tolist()
    [-2.0, 2.0]
    """
    if mu_U * mu_L >= 0:
        raise InputError(f"mu_U={mu_U:g} and mu_L={mu_L:g} are not a cascade's; give opposite signs")
    root = (-mu_L / mu_U) ** (1 / S) * np.exp(1j * np.pi * (2 * np.arange(1, S + 1) - 1) / S)
    return np.asarray((mu_L - mu_U) / (root - 1) - mu_U)


@broadcasts
def cascade_circle(S: Values, mu_U: Values, mu_L: Values) -> tuple[Values, Values]:
    """Return the circle on which the eigenvalues of `cascade_spectrum` lie.

    These are Eqs. 34 and 35 of the supplement to Allesina et al. (2015).

    Parameters
    ----------
    S : float or array
        The number of species.
    mu_U, mu_L : float or array
        The means of the entries above and below the diagonal, zeros included.

    Returns
    -------
    centre, radius : float or array
        The centre is on the real axis. Both are infinite at μ_L = −μ_U, and NaN unless the means differ in sign.

    Examples
    --------
    >>> from foodweb import theory
    >>> centre, radius = theory.cascade_circle(S=50, mu_U=-1, mu_L=0.2)
    >>> print(centre.round(2), radius.round(2))
    -18.25 18.64
    """
    root = np.where(mu_U * mu_L < 0, -mu_L / mu_U, np.nan) ** (1 / S)
    return (mu_L - mu_U * root**2) / (root**2 - 1), np.abs((mu_U - mu_L) * root / (root**2 - 1))


@broadcasts
def effective(S: Values, sigma_U: Values, sigma_L: Values, rho_UL: Values) -> tuple[Values, Values]:
    """Return the variance and correlation of the elliptic matrix that has a cascade's bulk.

    V_eff is the logarithmic mean of the two triangles' variances, and ρ_eff = (S−1)ρ_UL σ_U σ_L/(S V_eff) (Barabás et
    al. 2017, Eqs. 2.18 and 2.19).

    Parameters
    ----------
    S : float or array
        The number of species.
    sigma_U, sigma_L : float or array
        The standard deviations of the entries above and below the diagonal.
    rho_UL : float or array
        The correlation of an entry above the diagonal with its partner below.

    Returns
    -------
    V, rho : float or array
        V_eff and ρ_eff, as `resolvent` takes them. Both are 0 if either triangle has no variance.

    Examples
    --------
    >>> from foodweb import theory
    >>> V, rho = theory.effective(S=500, sigma_U=0.55, sigma_L=0.055, rho_UL=-0.5)
    >>> print(V.round(3), rho.round(3))
    0.065 -0.232
    """
    log_ratio = 2 * np.log(sigma_U / sigma_L)
    V = sigma_L**2 * np.where(log_ratio == 0, 1, np.expm1(log_ratio) / log_ratio)
    flat = sigma_U * sigma_L == 0
    return np.where(flat, 0, V), np.where(flat, 0, (S - 1) * rho_UL * sigma_U * sigma_L / (S * V))


@broadcasts
def eyeball(
    S: Values, mu_U: Values, mu_L: Values, sigma_U: Values, sigma_L: Values, rho_UL: Values, d: Values = 0
) -> Values:
    """Predict the abscissa of a food web whose species are in trophic order.

    The formula is max(Re λ₁, r_h + e) − d, from Eqs. 27, 36 and 44 of the supplement to Allesina et al. (2015). λ₁ is
    the first eigenvalue of the means, r_h the half-width of the noise's ellipse, and e its centre.

    Parameters
    ----------
    S : float or array
        The number of species.
    mu_U, mu_L : float or array
        The means of the entries above and below the diagonal, zeros included.
    sigma_U, sigma_L : float or array
        The standard deviations of the entries above and below the diagonal.
    rho_UL : float or array
        The correlation of an entry above the diagonal with its partner below.
    d : float or array, default 0
        The strength of self-regulation: the mean diagonal entry is −d.

    Returns
    -------
    float or array
        The predicted abscissa; NaN unless the means differ in sign.

    Examples
    --------
    >>> from foodweb import theory
    >>> print(theory.eyeball(S=250, mu_U=-0.2, mu_L=0.07, sigma_U=0.7, sigma_L=0.25, rho_UL=-0.7).round(3))
    3.035
    """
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
