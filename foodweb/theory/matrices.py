"""The moments of a matrix, and the predictions made from them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Booleans, Floats, Integers, compiled
from foodweb.matrices.effects import Effects
from foodweb.solvers.inputs import square_matrix
from foodweb.theory.broadcast import Values
from foodweb.theory.elliptic_law import elliptic, may
from foodweb.theory.eyeball_law import effective, eyeball
from foodweb.theory.resolvent_law import edge_of_law


class Moments(NamedTuple):
    """The moments of the triangles above (U) and below (L) a matrix's diagonal.

    They are population moments, as in Allesina et al. (2015, Supplementary Note 2). `mu`, `V` and `rho` give those of
    all off-diagonal entries together.

    Parameters
    ----------
    S : float or array
        The number of species.
    mu_U, mu_L : float or array
        The means of the entries above and below the diagonal, zeros included.
    sigma_U, sigma_L : float or array
        The standard deviations of the entries above and below the diagonal.
    rho_UL : float or array
        The correlation of an entry above the diagonal with its partner below; 0 where either has no variance.

    Examples
    --------
    >>> from foodweb import theory
    >>> m = theory.Moments(S=100, mu_U=-1, mu_L=1, sigma_U=1, sigma_L=1, rho_UL=0)
    >>> print(m.mu, m.V, m.rho)
    0.0 2.0 -0.5
    """

    S: Values
    mu_U: Values
    mu_L: Values
    sigma_U: Values
    sigma_L: Values
    rho_UL: Values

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
        V = self.V
        return covariance / np.where(V == 0, 1, V)


@compiled
def _sums_of_pairs(pairs: float, starts: Integers, forward: Booleans, x: Floats, y: Floats, out: Floats) -> None:
    for k in range(len(starts) - 1):
        mu_U = mu_L = 0.0
        for n in range(starts[k], starts[k + 1]):
            a, b = x[n], y[n]
            mu_U += a if forward[n] else b
            mu_L += b if forward[n] else a
        mu_U, mu_L = mu_U / pairs, mu_L / pairs
        # Deviations are summed about the mean, absent pairs first, so that a constant triangle has none.
        absent = pairs - (starts[k + 1] - starts[k])
        UU, LL, UL = absent * mu_U * mu_U, absent * mu_L * mu_L, absent * mu_U * mu_L
        for n in range(starts[k], starts[k + 1]):
            a, b = x[n], y[n]
            upper, lower = (a if forward[n] else b) - mu_U, (b if forward[n] else a) - mu_L
            UU, LL, UL = UU + upper * upper, LL + lower * lower, UL + upper * lower
        out[0, k], out[1, k], out[2, k], out[3, k], out[4, k] = mu_U, mu_L, UU, LL, UL


@compiled
def _sums_of_matrices(pairs: float, stack: Floats, out: Floats) -> None:
    for k in range(len(stack)):
        mu_U = mu_L = UU = LL = UL = 0.0
        for i in range(stack.shape[1]):
            for j in range(i):
                mu_U, mu_L = mu_U + stack[k, j, i], mu_L + stack[k, i, j]
        mu_U, mu_L = mu_U / pairs, mu_L / pairs
        for i in range(stack.shape[1]):
            for j in range(i):
                upper, lower = stack[k, j, i] - mu_U, stack[k, i, j] - mu_L
                UU, LL, UL = UU + upper * upper, LL + lower * lower, UL + upper * lower
        out[0, k], out[1, k], out[2, k], out[3, k], out[4, k] = mu_U, mu_L, UU, LL, UL


def _from_sums(S: int, n: int, sums: Callable[..., None], *arrays: np.ndarray) -> Moments:
    pairs, out = S * (S - 1) / 2, np.empty((5, n))
    sums(pairs, *arrays, out)
    mu_U, mu_L, UU, LL, UL = out
    with np.errstate(all="ignore"):
        rho = np.where((UU > 0) & (LL > 0), UL / np.sqrt(UU) / np.sqrt(LL), 0.0)
        return Moments(np.full(n, float(S)), mu_U, mu_L, np.sqrt(UU / pairs), np.sqrt(LL / pairs), rho)


def moments_of_pairs(S: int, starts: Integers, forward: Booleans, x: Floats, y: Floats) -> Moments:
    """The moments of matrices whose pairs lie end to end, from `starts`. Where `forward`, x is above the diagonal."""
    x, y = np.ascontiguousarray(x, float), np.ascontiguousarray(y, float)
    if not starts[-1] == len(forward) == len(x) == len(y):
        raise ValueError(f"{starts[-1]} links need as many pairs, not {len(x)} and {len(y)} effects")
    return _from_sums(S, len(starts) - 1, _sums_of_pairs, starts, forward, x, y)


def dense_moments(stack: Floats) -> Moments:
    """The moments of the off-diagonal entries of each matrix in an (n, S, S) stack."""
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2]:
        raise ValueError(f"a stack of matrices has shape (n, S, S), not {stack.shape}")
    # One memory layout means one order of summation, and so the same last bits.
    return _from_sums(stack.shape[1], len(stack), _sums_of_matrices, np.ascontiguousarray(stack, float))


def _only(m: Moments) -> Moments:
    return Moments(*(field.item() for field in m))


def moments_of_effects(effects: Effects) -> Moments:
    starts = np.array([0, len(effects.i)])
    return _only(moments_of_pairs(effects.S, starts, effects.i < effects.j, effects.x, effects.y))


def moments(M: ArrayLike) -> Moments:
    """Measure the means, deviations and correlation of a matrix's off-diagonal entries.

    These are the population moments from which Allesina et al. (2015, Supplementary Note 2) predict the abscissa.

    Parameters
    ----------
    M : (S, S) array_like
        A community matrix of at least two species, which are taken in the order given.

    Returns
    -------
    Moments
        The moments of the triangles above and below the diagonal.

    Examples
    --------
    >>> from foodweb import theory
    >>> m = theory.moments([[0, -1, -3], [1, 0, -2], [1, 1, 0]])
    >>> m.mu_U, m.mu_L, m.mu
    (-2.0, 1.0, -0.5)
    """
    return _only(dense_moments(square_matrix(M, least=2)[None]))


def shifted_predictions(m: Moments, d: Values) -> dict[str, Values]:
    """The predictions that know the diagonal only by its mean, −d."""
    V, mu = m.V, m.mu
    return {"may": may(m.S, V, mu, d), "elliptic": elliptic(m.S, V, m.rho, mu, d), "eyeball": eyeball(*m, d)}


def bulk_only(m: Moments, abscissa: Values, pull: Values) -> Values:
    """The resolvent's abscissa, or NaN where a positive mean puts an outlier to the right of the bulk.

    The mean is a term of rank one with eigenvalue (S−1)μ; it leaves the bulk once (S−1)μ E[1/(X − h)] > 1.
    """
    return np.where((m.S - 1) * m.mu * pull > 1, np.nan, abscissa)


def predict(M: ArrayLike) -> dict[str, float]:
    """Predict a matrix's abscissa by each of four random-matrix theories.

    `may` and `elliptic` follow Allesina et al. (2015, Supplementary Note 1), `eyeball` their Eqs. 27, 36 and 44, and
    `resolvent` Barabás et al. (2017, section 5). Only `resolvent` knows more of the diagonal than its mean.

    Parameters
    ----------
    M : (S, S) array_like
        A community matrix of at least two species. `eyeball` and `resolvent` assume that they are in trophic order.

    Returns
    -------
    dict of str to float
        The abscissa by `may`, `elliptic`, `eyeball` and `resolvent`; NaN where a theory does not apply.

    Examples
    --------
    >>> import foodweb
    >>> found = foodweb.predict([[-1, -1, -3], [0.5, -1, -2], [1, 0.2, -1]])
    >>> {name: round(value, 2) for name, value in found.items()}
    {'may': 1.73, 'elliptic': -0.06, 'eyeball': 0.06, 'resolvent': -0.39}
    """
    matrix = square_matrix(M, least=2)
    m, diagonal = moments(matrix), matrix.diagonal()
    V, rho = effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL)
    found = shifted_predictions(m, -diagonal.mean())
    found["resolvent"] = bulk_only(m, *edge_of_law(m.S, V, rho, diagonal))
    return {name: float(value) for name, value in found.items()}
