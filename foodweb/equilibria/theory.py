"""What theory says of the equilibria of a large community in which all pairs of species follow one law."""

from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize`, which is slow to import, only when that is used.
from scipy import special

from foodweb.arrays import Floats
from foodweb.equilibria.system import System

_FEWEST_SPECIES, _FEWEST_PARTNERS = 20, 8
_DELTAS = np.sinh(np.linspace(-3, 30, 133))
_POWER_STEPS = 6


class Law(NamedTuple):
    """The entries off the diagonal: S times their mean, negated; √S times their deviation; and their correlation."""

    mu: float
    sigma: float
    rho: float


def _centred(M: Floats) -> tuple[float, Floats]:
    S = len(M)
    mean = float(M.sum() - M.trace()) / (S * (S - 1))
    centred = M - mean
    centred[np.diag_indices(S)] = 0
    return mean, centred


def _has_structure(centred: Floats, squares: Floats) -> bool:
    """Whether some species, or groups of them, differ from the rest by far more than one law would allow."""
    S, spread = len(centred), squares.mean()
    centred, ones = centred.astype(np.float32), np.ones(S, np.float32)
    sums = max(np.vdot(totals, totals) for totals in (ones @ centred, centred @ ones)) / S
    if sums > spread * (1.2 + 6 * np.sqrt(2 / S)) or squares.std() > spread * max(0.5, 3 * np.sqrt(2 / S)):
        return True
    probe = np.cos(np.arange(S, dtype=np.float32) ** 2)
    for _ in range(_POWER_STEPS):
        probe = centred.T @ (centred @ (probe / np.linalg.norm(probe)))
    return bool(np.linalg.norm(probe) > spread * (2.3 + 6 / S ** (2 / 3)) ** 2)  # Under one law, 2² is its limit.


def law_of(M: Floats) -> Law | None:
    """None if the matrix is too small or too sparse for a law, or plainly follows more than one."""
    S = len(M)
    if S < _FEWEST_SPECIES or 0 < np.count_nonzero(M != 0) - np.count_nonzero(M.diagonal()) < _FEWEST_PARTNERS * S:
        return None
    scale = float(max(M.max(), -M.min())) or 1.0
    mean, centred = _centred(M / scale)
    squares = np.einsum("ij,ij->i", centred, centred)
    if squares.mean() <= S * (1e-14 * mean) ** 2:
        return Law(-S * mean * scale, 0.0, 0.0)
    if _has_structure(centred, squares):
        return None
    rho = float(np.vdot(centred, centred.T) / squares.sum())
    return Law(-S * mean * scale, float(np.sqrt(squares.sum() / (S - 1))) * scale, rho)


def _response(sigma: float, rho: float, surviving: Floats | float) -> Floats:
    """u, which is 1 less what a species does to itself by way of the others."""
    return np.asarray((1 + np.sqrt(np.maximum(1 - 4 * rho * sigma**2 * surviving, 0))) / 2)


def cavity(mu: float, sigma: float, rho: float, zeta: float) -> tuple[float, float]:
    """The share of survivors and the mean abundance (Bunin 2017; Galla 2018), for a diagonal of −1.

    Growth rates have the mean 1 and the deviation ζ. Both are NaN where abundances have no bound, and where the
    state is not the only one: that is, unless σ² × survivors < u².
    """

    def terms(delta: Floats | float) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        w0, density = special.ndtr(delta), np.exp(-np.square(delta) / 2) / np.sqrt(2 * np.pi)
        w1, u = delta * w0 + density, _response(sigma, rho, w0)
        inverse_s = delta + mu * w1 / u
        miss = sigma**2 * (w0 + delta * w1) / u**2 + zeta**2 * np.maximum(inverse_s, 0) ** 2 - 1
        return miss, w0, w1, u, inverse_s

    past = np.flatnonzero(terms(_DELTAS)[0] > 0)
    if len(past) and not past[0]:
        return np.nan, np.nan
    delta = (
        scipy.optimize.brentq(lambda x: terms(x)[0], *_DELTAS[past[0] - 1 :][:2], xtol=1e-9)
        if len(past)
        else _DELTAS[-1]
    )
    _, w0, w1, u, inverse_s = terms(delta)
    if inverse_s <= 0 or sigma**2 * w0 >= u**2 or 4 * rho * sigma**2 * w0 > 1:
        return np.nan, np.nan
    return float(w0), float(w1 / u / inverse_s)


def feasibility(S: int, mu: float, sigma: float, rho: float, zeta: float) -> float:
    """The probability that all S abundances are positive, as they are nearly normal and independent (Stone 2018).

    It is Φ(√(1 − σ²)/σ)^S for μ = ρ = ζ = 0, and NaN where the abundances have no finite mean or variance.
    """
    u = float(_response(sigma, rho, 1.0))
    if sigma >= u or u + mu <= 0 or 4 * rho * sigma**2 > 1:
        return np.nan
    mean = 1 / (u + mu)
    deviation = np.sqrt((sigma**2 * mean**2 + zeta**2) / (u**2 - sigma**2))
    return float(np.exp(S * special.log_ndtr(mean / deviation))) if deviation else 1.0


def _rightmost_root(weights: Floats, poles: Floats, power: int) -> float:
    """The greatest z with Σ (weights / (z − poles))^power = 1."""
    low, high = (poles + weights).max(), poles.max() + (weights**power).sum() ** (1 / power)
    if high - low <= 1e-12 * abs(low) or low <= poles.max():
        return float(low)
    reach = high - low

    def excess(share: float) -> float:
        return float(((weights / (low + share * reach - poles)) ** power).sum() - 1)

    return float(low + reach * scipy.optimize.brentq(excess, 0, 1.01)) if excess(0) > 0 else float(low)


def jacobian_edge(system: System, logs: Floats) -> float:
    """The abscissa at an equilibrium of all these species, given their abundances, for uncorrelated pairs.

    The bulk ends at the greatest z with V Σ N_i² / (z − J_ii + E N_i)² = 1, where the entries off the diagonal have the
    mean E and the variance V (Hatton et al. 2024). A positive mean adds an outlier.
    """
    S, N = system.size, np.exp(logs)
    own = system.jacobian(logs).diagonal()
    if S < 2:
        return float(own[0])
    mean, centred = _centred(system.M)
    poles, deviation = own - mean * N, np.linalg.norm(centred) / np.sqrt(S * (S - 1))
    edge = _rightmost_root(deviation * N, poles, 2)
    return max(edge, _rightmost_root(mean * N, poles, 1)) if mean > 0 else edge
