"""The circular and elliptic laws, and the stability criteria that follow from them.

mu, V and rho are the mean, variance and pair correlation of all off-diagonal entries, zeros included.
"""

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.pairs import MAGNITUDES, SIGNS, mean_magnitude
from foodweb.theory.broadcast import Values, broadcasts


@broadcasts
def ellipse(S: Values, V: Values, rho: Values) -> tuple[Values, Values]:
    """The horizontal and vertical semi-axes √(SV)(1 ± ρ) (Barabás et al. 2017, section 1.3)."""
    return np.sqrt(S * V) * (1 + rho), np.sqrt(S * V) * (1 - rho)


@broadcasts
def elliptic(S: Values, V: Values, rho: Values, mu: Values = 0, d: Values = 0) -> Values:
    """The abscissa max((S−1)μ, √((S−1)V)(1 + ρ) − μ) − d (Allesina et al. 2015, Note 1)."""
    return np.maximum((S - 1) * mu, np.sqrt((S - 1) * V) * (1 + rho) - mu) - d


def may(S: Values, V: Values, mu: Values = 0, d: Values = 0) -> Values:
    """The abscissa under the circular law: `elliptic` with ρ = 0."""
    return elliptic(S, V, 0, mu, d)


def outliers(eigenvalues: Values, S: Values, V: Values, rho: Values) -> Values:
    """Where eigenvalues λ of a low-rank term land: λ + ρSV/λ, or NaN inside the bulk, |λ| ≤ √(SV).

    Barabás et al. (2017), Eq. 2.2.
    """
    eigenvalues = np.multiply(eigenvalues, 1.0)
    outside = np.abs(eigenvalues) > np.sqrt(np.multiply(S, V))
    with np.errstate(divide="ignore", invalid="ignore"):
        return (eigenvalues + np.multiply(rho, np.multiply(S, V)) / eigenvalues) * (outside / (1.0 * outside))


@broadcasts
def criterion(
    S: Values, C: Values, sigma: Values, signs: str = "random", pairs: str = "half_normal", k: Values = 1
) -> Values:
    """The d above which a large random web is stable (Allesina & Tang 2012, Table 1 and Appendix).

    With m = E|X|: σ√(SC) for random signs, times 1 − m² for predator-prey and 1 + m² for the mixture;
    σ(S−1)Cm for mutualism. For competition the paper has a fit at C = 1 only; this gives the edge of the
    elliptic bulk at any C, which at C = 1 is σ(√(S(1 − m²)) + m).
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
