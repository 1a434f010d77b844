"""The moments of a matrix, and the predictions made from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Floats, Integers, compiled
from foodweb.community import Effects
from foodweb.solvers.lapack import square_matrix
from foodweb.theory.broadcast import Values
from foodweb.theory.elliptic_law import elliptic, may
from foodweb.theory.eyeball_law import effective, eyeball
from foodweb.theory.resolvent_law import edge_of_law


class Moments(NamedTuple):
    """Population moments of the triangles above (U) and below (L) the diagonal. Fields may be arrays."""

    S: Values
    mu_U: Values
    mu_L: Values
    sigma_U: Values
    sigma_L: Values
    rho_UL: Values
    """The correlation of M[i, j] with M[j, i]; 0 where either has no variance."""

    @property
    def mu(self) -> Values:
        """The mean of all off-diagonal entries."""
        return (self.mu_U + self.mu_L) / 2

    @property
    def V(self) -> Values:
        """Their variance."""
        return (self.sigma_U**2 + self.sigma_L**2) / 2 + (self.mu_U - self.mu_L) ** 2 / 4

    @property
    def rho(self) -> Values:
        """Their pair correlation."""
        covariance = self.rho_UL * self.sigma_U * self.sigma_L - (self.mu_U - self.mu_L) ** 2 / 4
        return covariance / np.where(self.V == 0, 1, self.V)


@compiled
def _triangles(S: int, i: Integers, j: Integers, x: Floats, y: Floats) -> tuple[float, ...]:
    pairs = S * (S - 1) / 2
    mu_U = mu_L = 0.0
    for n in range(len(i)):
        mu_U += x[n] if i[n] < j[n] else y[n]
        mu_L += y[n] if i[n] < j[n] else x[n]
    mu_U, mu_L = mu_U / pairs, mu_L / pairs
    # Deviations are summed about the mean, absent pairs first, so that a constant triangle has none.
    absent = pairs - len(i)
    UU, LL, UL = absent * mu_U**2, absent * mu_L**2, absent * mu_U * mu_L
    for n in range(len(i)):
        upper = (x[n] if i[n] < j[n] else y[n]) - mu_U
        lower = (y[n] if i[n] < j[n] else x[n]) - mu_L
        UU, LL, UL = UU + upper**2, LL + lower**2, UL + upper * lower
    rho = UL / np.sqrt(UU) / np.sqrt(LL) if UU > 0 and LL > 0 else 0.0
    return float(S), mu_U, mu_L, np.sqrt(UU / pairs), np.sqrt(LL / pairs), rho


def moments_of_effects(effects: Effects) -> Moments:
    return Moments(*_triangles(effects.S, effects.i, effects.j, effects.x, effects.y))


def moments(M: ArrayLike) -> Moments:
    """The moments of a matrix's off-diagonal entries, with species in the order given."""
    return moments_of_effects(Effects.of(square_matrix(M, least=2)))


def shifted_predictions(m: Moments, d: Values) -> dict[str, Values]:
    """The predictions that know the diagonal only by its mean, −d."""
    return {"may": may(m.S, m.V, m.mu, d), "elliptic": elliptic(m.S, m.V, m.rho, m.mu, d), "eyeball": eyeball(*m, d)}


def bulk_only(m: Moments, abscissa: Values, pull: Values) -> Values:
    """The resolvent's abscissa, or NaN where a positive mean puts an outlier to the right of the bulk.

    The mean is a term of rank one with eigenvalue (S−1)μ; it leaves the bulk once (S−1)μ E[1/(X − h)] > 1.
    """
    return np.where((m.S - 1) * m.mu * pull > 1, np.nan, abscissa)


def predict(M: ArrayLike) -> dict[str, float]:
    """The abscissa by each theory: `may`, `elliptic`, `eyeball` and `resolvent`; NaN where one does not apply.

    Species are taken in the order given. The last two theories assume that it is a trophic order.
    """
    matrix = square_matrix(M, least=2)
    m, diagonal = moments(matrix), matrix.diagonal()
    V, rho = effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL)
    found = shifted_predictions(m, -diagonal.mean())
    found["resolvent"] = bulk_only(m, *edge_of_law(m.S, V, rho, diagonal))
    return {name: float(value) for name, value in found.items()}
