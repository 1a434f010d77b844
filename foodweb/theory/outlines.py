"""The published theories' whole spectra, for criteria under which the rightmost point is not the worst."""

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.theory.broadcast import Values
from foodweb.theory.elliptic_law import outliers
from foodweb.theory.eyeball_law import cascade_spectrum, effective
from foodweb.theory.matrices import Moments
from foodweb.theory.resolvent_law import edge_of_law

_HALF_TURN = np.exp(1j * np.linspace(0, np.pi, 129))


def _ellipse(centre: Values, count: Values, V: Values, rho: Values) -> Complexes:
    return np.asarray(centre + np.sqrt(count * V) * (_HALF_TURN + rho * _HALF_TURN.conj()))


def elliptic(m: Moments, d: float, rho: float) -> Complexes:
    """The upper half of the ellipse, and the eigenvalue of the mean."""
    return np.asarray(np.append(_ellipse(-m.mu, m.S - 1, m.V, rho), (m.S - 1) * m.mu) - d, complex)


def eyeball(m: Moments, d: float) -> Complexes:
    """The ellipse of the noise, and the circle of the means as that moves it (Barabás et al. 2017, 2.5)."""
    low, high = sorted((m.mu_U, m.mu_L))
    centre = (low - high) / ((-high / low) ** (1 / m.S) + 1) - low
    V, rho = effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL)
    moved = outliers(cascade_spectrum(int(m.S), low, high), m.S, V, rho)
    return np.asarray(np.append(_ellipse(centre, m.S, V, rho), moved[np.isfinite(moved)]) - d)


def resolvent(m: Moments, diagonal: Floats) -> Complexes:
    """The upper edge of the bulk (Barabás et al. 2017, Eqs. 4.42 and 4.43). NaN if the means put outliers beyond it."""
    V, rho = (float(x) for x in effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL))
    values, counts = np.unique(diagonal, return_counts=True)
    p, radius = counts / counts.sum(), np.sqrt(m.S * V)
    (right, pull), (left, push) = (edge_of_law(m.S, V, 0, side * values, p) for side in (1, -1))
    mean, turning = (m.S - 1) * m.mu, m.S * abs(m.mu_U - m.mu_L) / np.pi
    if max(mean * pull, -mean * push) > 1 or turning > radius:
        return np.array([np.nan + 0j])
    if not radius:
        return values.astype(complex)
    # The edge for ρ = 0 has the height √s at x. Newton's method on a concave function climbs to s from below.
    x = (right - left) / 2 + (right + left) / 2 * _HALF_TURN.real
    gaps = ((x[:, None] - values) / radius) ** 2
    s = np.maximum((p - gaps).max(axis=1), 0)
    for _ in range(12):
        inverse = 1 / (gaps + s[:, None])
        s = np.maximum(s + (inverse @ p) * (inverse @ p - 1) / (inverse**2 @ p), 0)
    feedback = ((x[:, None] - values) / (gaps + s[:, None])) @ p
    return np.asarray(x + rho * feedback + 1j * (1 - rho) * radius * np.sqrt(s))


def low_rank(m: Moments, d: float, free: int) -> Complexes:
    """The ellipse, and the outliers that the mean and the few unlike species give."""
    few, centre, apart = (free, -d, d) if free <= m.S / 2 else (m.S - free, 0.0, -d)
    mixed = np.linalg.eigvals([[apart + few * m.mu, (m.S - few) * m.mu], [few * m.mu, (m.S - few) * m.mu]])
    term = np.append(mixed, [apart] if few > 1 else []) if few else np.array([m.S * m.mu])
    term = term[np.abs(term) > np.sqrt(m.S * m.V)]
    return np.asarray(np.append(_ellipse(0, m.S, m.V, m.rho), term + m.rho * m.S * m.V / term) + centre - m.mu)
