"""The structure-aware prediction, for a user's own moments."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Floats, Integers
from foodweb.errors import InputError, did_you_mean
from foodweb.matrices.criteria import CRITERIA, Criterion
from foodweb.theory.ensemble import Ensemble, OutOfReach, Spread
from foodweb.theory.predictions import growth


def structured(
    H: ArrayLike,
    W: ArrayLike,
    T: ArrayLike,
    diagonal_law: tuple[ArrayLike, ArrayLike] | None = None,
    *,
    sizes: ArrayLike | None = None,
    d: ArrayLike = 0,
    criterion: str = "continuous",
    tau: float = 0,
) -> float:
    """Predict the abscissa of a random matrix M from the means, variances and covariances of its entries.

    Outside the spectrum G = (zI − H − diag(T·diag G))⁻¹, and z is outside while the spectral radius of |G|²·W is below
    1. The result is the greatest growth rate on that edge or at an outlier. It is a limit of many links per species, in
    which different pairs are independent. It is in none of the papers; see docs/structured.md.

    Parameters
    ----------
    H, W, T : (K, K) array_like
        H[i, j] is the mean of M[i, j], W[i, j] its variance, and T[i, j] its covariance with M[j, i], zeros included.
        There is a row for each species, or with `sizes` for each group.
    diagonal_law : (values, weights), optional
        Each species adds one of the values to its diagonal entry, independently. Self-regulation by a share P is
        ([0, −d], [1 − P, P]).
    sizes : (K,) array_like of int, optional
        The number of species in each group. H[a, a] is then the mean effect between two members of a, and is not on
        M's diagonal. The time does not depend on the sizes.
    d : float or (K,) array_like, default 0
        Self-regulation, which is taken from the diagonal: of all, or of each species or group.
    criterion : {"continuous", "discrete", "delay"}, default "continuous"
        The dynamics: the growth rate of an eigenvalue λ is Re λ, ln|1 + λ|, or Re W₀(τλ)/τ.
    tau : float, default 0
        The delay τ.

    Returns
    -------
    float
        The predicted growth rate of the worst disturbance; NaN if the equations do not converge.

    Examples
    --------
    >>> from foodweb import theory
    >>> W = [[0.0144, 0.0016], [0.0016, 0.0009]]
    >>> T = [[-0.0072, -0.0008], [-0.0008, -0.00045]]
    >>> round(theory.structured([[0, 0], [0, 0]], W, T, sizes=[75, 225], d=[1.2, 0.6]), 3)
    -0.363
    """
    means, variances, covariances = _checked_moments(H, W, T)
    values, weights = _checked_law(diagonal_law)
    counts, own = _checked_sizes(sizes, len(means)), _finite(d, "d")
    if own.shape not in ((), counts.shape):
        raise InputError(f"d has shape {own.shape}; give one number, or one for each of the {len(means)} rows of H")
    ensemble = Ensemble.of(counts, means, Spread(variances, covariances))
    if sizes is not None:
        ensemble = ensemble.without_self_pairs()
    ensemble = replace(ensemble, diagonal=values - np.broadcast_to(own, counts.shape)[:, None], weights=weights)
    try:
        return growth(ensemble, _checked_criterion(criterion, tau))
    except OutOfReach as reason:
        raise InputError(str(reason)) from None


# As an attribute of the package the function hides this module, through which programs also reach it.
structured.structured = structured  # type: ignore[attr-defined]


def _checked_sizes(sizes: ArrayLike | None, rows: int) -> Integers:
    counts = np.ones(rows) if sizes is None else _finite(sizes, "sizes")
    if counts.shape != (rows,) or (counts < 1).any() or (counts != np.rint(counts)).any():
        raise InputError(f"sizes must count the species of each group; give {rows} whole numbers, each at least 1")
    return counts.astype(np.int64)


def _checked_criterion(name: str, tau: float) -> Criterion:
    if name not in CRITERIA:
        raise InputError(f"no criterion is called {name}; {did_you_mean(name, CRITERIA)}")
    delay = _finite(tau, "tau")
    if delay.ndim or delay < 0:
        raise InputError("tau is a delay; give one number that is at least 0")
    if delay and name != "delay":
        raise InputError('tau applies only to a delay; add criterion="delay"')
    return Criterion(name, float(delay))


def _checked_moments(H: ArrayLike, W: ArrayLike, T: ArrayLike) -> tuple[Floats, Floats, Floats]:
    means, variances, covariances = _finite(H, "H"), _finite(W, "W"), _finite(T, "T")
    if means.ndim != 2 or means.shape[0] != means.shape[1] or means.size == 0:
        raise InputError(f"H has shape {means.shape}; give a square matrix with at least one species")
    if not means.shape == variances.shape == covariances.shape:
        raise InputError(
            f"H, W and T have shapes {means.shape}, {variances.shape}, {covariances.shape}; make them equal"
        )
    # Moments computed as differences carry rounding errors.
    rounding = 1e-9 * variances.max() + 1e-14 * np.abs(means).max() ** 2
    if variances.min() < -rounding:
        raise InputError("W has a negative entry; give the variance of each entry")
    variances = np.maximum(variances, 0)
    if np.abs(covariances - covariances.T).max() > rounding:
        raise InputError("T is not symmetric; give the covariance of M[i, j] and M[j, i] in both places")
    limit = np.sqrt(variances) * np.sqrt(variances.T)
    if (np.abs(covariances) > limit + rounding).any():
        raise InputError("T implies a correlation beyond ±1; keep |T[i, j]| within √(W[i, j]·W[j, i])")
    return means, variances, np.clip(covariances, -limit, limit)


def _checked_law(law: tuple[ArrayLike, ArrayLike] | None) -> tuple[Floats, Floats]:
    """The distinct values that can occur, and their probabilities."""
    if law is None:
        return np.zeros(1), np.ones(1)
    try:
        values, weights = law
    except (TypeError, ValueError):
        raise InputError("diagonal_law is not a pair; give (values, weights) or None") from None
    values, weights = _finite(values, "diagonal_law's values"), _finite(weights, "diagonal_law's weights")
    if values.ndim != 1 or values.shape != weights.shape:
        raise InputError("diagonal_law's values and weights differ in shape; give two lists of one length")
    if (weights < 0).any() or not weights.sum() > 0:
        raise InputError("diagonal_law's weights are negative or all zero; give probabilities")
    distinct, index = np.unique(values[weights > 0], return_inverse=True)
    return distinct, np.bincount(index, weights[weights > 0]) / weights.sum()


def _finite(array: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.asarray(array).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"cannot read {name} as real numbers; give a rectangular array of them") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"NaN or infinity in {name}; give finite numbers")
    return numbers
