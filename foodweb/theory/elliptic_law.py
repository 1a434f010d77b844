"""The circular and elliptic laws, and the stability criteria that follow from them.

mu, V and rho are the mean, variance and pair correlation of all off-diagonal entries, zeros included.
"""

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.matrices.pairs import MAGNITUDES, SIGNS, mean_magnitude
from foodweb.theory.broadcast import Values, broadcasts


@broadcasts
def ellipse(S: Values, V: Values, rho: Values) -> tuple[Values, Values]:
    """Return the semi-axes of the ellipse that holds a random matrix's eigenvalues.

    They are √(SV)(1 ± ρ) (Barabás et al. 2017, section 1.3).

    Parameters
    ----------
    S, V, rho : float or array
        The number of species, and the variance and pair correlation of the off-diagonal entries.

    Returns
    -------
    horizontal, vertical : float or array
        The semi-axes along the real and the imaginary axis.

    Examples
    --------
    >>> from foodweb import theory
    >>> horizontal, vertical = theory.ellipse(S=100, V=1, rho=-0.5)
    >>> print(horizontal, vertical)
    5.0 15.0
    """
    return np.sqrt(S * V) * (1 + rho), np.sqrt(S * V) * (1 - rho)


@broadcasts
def elliptic(S: Values, V: Values, rho: Values, mu: Values = 0, d: Values = 0) -> Values:
    """Predict the abscissa of a random matrix by the elliptic law.

    The formula is max((S−1)μ, √((S−1)V)(1 + ρ) − μ) − d (Allesina et al. 2015, Supplementary Note 1).

    Parameters
    ----------
    S, V, rho : float or array
        The number of species, and the variance and pair correlation of the off-diagonal entries.
    mu : float or array, default 0
        The mean of the off-diagonal entries, zeros included.
    d : float or array, default 0
        The strength of self-regulation: the mean diagonal entry is −d.

    Returns
    -------
    float or array
        The predicted abscissa: the largest real part of an eigenvalue.

    Examples
    --------
    >>> from foodweb import theory
    >>> theory.elliptic(S=101, V=1, rho=[-0.5, 0, 0.5], d=6).tolist()
    [-1.0, 4.0, 9.0]
    """
    return np.maximum((S - 1) * mu, np.sqrt((S - 1) * V) * (1 + rho) - mu) - d


def may(S: Values, V: Values, mu: Values = 0, d: Values = 0) -> Values:
    """Predict the abscissa of a random matrix by May's circular law.

    The formula is max((S−1)μ, √((S−1)V) − μ) − d, which is `elliptic` with ρ = 0 (Allesina et al. 2015, Supplementary
    Note 1).

    Parameters
    ----------
    S : float or array
        The number of species.
    V : float or array
        The variance of the off-diagonal entries, zeros included.
    mu : float or array, default 0
        The mean of the off-diagonal entries, zeros included.
    d : float or array, default 0
        The strength of self-regulation: the mean diagonal entry is −d.

    Returns
    -------
    float or array
        The predicted abscissa: the largest real part of an eigenvalue.

    Examples
    --------
    >>> from foodweb import theory
    >>> float(theory.may(S=101, V=0.25, d=6))
    -1.0
    """
    return elliptic(S, V, 0, mu, d)


def outliers(eigenvalues: Values, S: Values, V: Values, rho: Values) -> Values:
    """Predict where the eigenvalues of a low-rank term land once a random matrix is added.

    An eigenvalue λ moves to λ + ρSV/λ (Barabás et al. 2017, Eq. 2.2).

    Parameters
    ----------
    eigenvalues : complex or array
        The eigenvalues of the low-rank term alone.
    S, V, rho : float or array
        The number of species, and the variance and pair correlation of the off-diagonal entries.

    Returns
    -------
    float, complex or array
        Their places in the sum; NaN for those that the bulk absorbs, where |λ| ≤ √(SV).

    Examples
    --------
    >>> from foodweb import theory
    >>> theory.outliers([20, 5], S=100, V=1, rho=-0.5).tolist()
    [17.5, nan]
    """
    eigenvalues = np.multiply(eigenvalues, 1.0)
    outside = np.abs(eigenvalues) > np.sqrt(np.multiply(S, V))
    with np.errstate(divide="ignore", invalid="ignore"):
        return (eigenvalues + np.multiply(rho, np.multiply(S, V)) / eigenvalues) * (outside / (1.0 * outside))


@broadcasts
def low_rank(S: Values, V: Values, rho: Values, d: Values, mu: Values = 0, free: Values = 1) -> Values:
    """Predict the abscissa when all but a few species self-regulate, or only a few do.

    The few, and the mean, are a term of low rank, whose eigenvalues move as in `outliers`. Without a mean, a species
    that lacks self-regulation gives the outlier ρSV/d once d is above √(SV) (Barabás et al. 2017, Eqs. 2.9 and 2.11).
    The result is the greatest of the outliers and the bulk's edge. Several such species scatter about their one
    predicted place, so this errs low as their number grows, and `resolvent` takes over.

    Parameters
    ----------
    S, V, rho : float or array
        The number of species, and the variance and pair correlation of the off-diagonal entries.
    d : float or array
        The strength of self-regulation: a species that has it has the diagonal entry −d.
    mu : float or array, default 0
        The mean of the off-diagonal entries, zeros included.
    free : float or array, default 1
        The number of species that do not self-regulate. It should be near 0 or near S.

    Returns
    -------
    float or array
        The predicted abscissa: the largest real part of an eigenvalue.

    Examples
    --------
    >>> from foodweb import theory
    >>> theory.low_rank(S=300, V=1, rho=-0.75, d=[10, 25, 40]).round(2).tolist()
    [-5.67, -9.0, -5.62]
    """
    if np.any((free < 0) | (free > S) | (d < 0)):
        raise InputError("free counts species, and the diagonal is −d; give 0 ≤ free ≤ S and d ≥ 0")
    are_free = free <= S / 2
    few, centre, apart = np.where(are_free, free, S - free), np.where(are_free, -d, 0) - mu, np.where(are_free, d, -d)
    # One eigenvalue of the term is shared by the few; the other two mix their sum with the mean (Eq. 2.9).
    middle = (S * mu + apart) / 2
    root = np.sqrt(np.maximum(middle**2 - (S - few) * mu * apart, 0))
    largest = np.where(few > 0, np.maximum(middle + root, np.where(few > 1, apart, 0)), S * mu)
    radius = np.sqrt(S * V)
    return centre + np.where(largest > radius, largest + rho * S * V / largest, radius * (1 + rho))


@broadcasts
def criterion(
    S: Values, C: Values, sigma: Values, signs: str = "random", pairs: str = "half_normal", k: Values = 1
) -> Values:
    """Return the self-regulation d above which a large random web is stable.

    The criteria are those of Allesina & Tang (2012, Table 1 and Appendix). With m = E|X|: σ√(SC) for random signs,
    times 1 − m² for predator-prey and 1 + m² for the mixture; σ(S−1)Cm for mutualism. For competition the paper has a
    fit at C = 1 only; this gives the edge of the elliptic bulk at any C, which at C = 1 is σ(√(S(1 − m²)) + m).

    Parameters
    ----------
    S : float or array
        The number of species.
    C : float or array
        The connectance, from 0 to 1.
    sigma : float or array
        The root mean square of an interaction's strength.
    signs : {"random", "predator_prey", "mixture", "mutualism", "competition"}, default "random"
        The type of interaction.
    pairs : {"half_normal", "uniform", "gamma"}, default "half_normal"
        The law of the magnitudes |X|.
    k : float or array, default 1
        The shape of the gamma law.

    Returns
    -------
    float or array
        The critical d.

    Examples
    --------
    >>> from foodweb import theory
    >>> float(theory.criterion(S=100, C=0.25, sigma=1))
    5.0
    >>> print(theory.criterion(S=100, C=0.25, sigma=1, signs="predator_prey").round(3))
    1.817
    """
    for value, known in ((signs, SIGNS), (pairs, MAGNITUDES)):
        if value not in known:
            raise InputError(f"no criterion for {value!r}; {did_you_mean(value, known)}")
    if np.any((C < 0) | (C > 1)):
        raise InputError("C is a share of the possible links; give 0 ≤ C ≤ 1")
    m = np.vectorize(mean_magnitude)(pairs, k)
    if signs == "mutualism":
        return sigma * (S - 1) * C * m
    if signs == "competition":
        V, covariance = C * (1 - C * m**2), C * (1 - C) * m**2
        return sigma * (np.sqrt(S * V) * (1 + covariance / V) + C * m)
    return sigma * np.sqrt(S * C) * (1 + SIGNS[signs][2] * m**2)
