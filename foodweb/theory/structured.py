"""The structure-aware prediction: keep the web, and treat only the strengths and the diagonal as random."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.theory.structured_resolvent import Ensemble
from foodweb.theory.structured_search import rightmost


def structured(
    H: ArrayLike, W: ArrayLike, T: ArrayLike, diagonal_law: tuple[ArrayLike, ArrayLike] | None = None
) -> float:
    """The predicted abscissa of a random matrix M whose entries each have their own law.

    H[i, j] is the mean of M[i, j], W[i, j] its variance, and T[i, j] its covariance with M[j, i]; different
    pairs are independent. `diagonal_law` is (values, weights): each species adds one of the values to its
    diagonal entry, independently, so self-regulation by a share P is ([0, −d], [1 − P, P]).

    Outside the spectrum G = (zI − H − diag(T·diag G))⁻¹, and z is outside while the spectral radius of
    |G|²·W is below 1; a random diagonal enters through a coherent potential. The result is the largest Re z
    on that edge or of an outlier, or NaN if the equations do not converge. This is a limit of many links per
    species, and is in none of the papers; see docs/structured.md.
    """
    means, variances, covariances = _checked_moments(H, W, T)
    values, weights = _checked_law(diagonal_law)
    # The spectrum is the union of those of the strongly connected parts.
    count, labels = connected_components((means != 0) | (variances != 0), connection="strong")
    parts = (np.ix_(labels == part, labels == part) for part in range(count))
    return float(np.max([_abscissa(means[p], variances[p], covariances[p], values, weights) for p in parts]))


def _abscissa(H: Floats, W: Floats, T: Floats, values: Floats, weights: Floats) -> float:
    if len(H) == 1 or (len(values) == 1 and not W.any()):
        return float(np.linalg.eigvals(H).real.max() + values.max())
    # Work at unit scale with the weakest self-regulation at zero, so that neither affects the search.
    noise = 2 * np.sqrt(max(W.sum(axis=0).max(), W.sum(axis=1).max()))
    scale = noise + np.abs(H - np.diag(H.diagonal())).sum(axis=1).max()
    origin = H.diagonal().max()
    H = (H - origin * np.eye(len(H))) / scale
    ensemble = Ensemble(H, W / scale / scale, T / scale / scale, (values - values.max()) / scale, weights)
    # Bendixson's bounds, widened by the norm of the noise.
    skew = (H - H.T) / 2
    right = np.linalg.eigvalsh(H - skew)[-1] + noise / scale
    top = np.sqrt(np.linalg.eigvalsh(skew.T @ skew)[-1]) + noise / scale
    with np.errstate(all="ignore"):  # A trial step may land on a pole; the search then retreats.
        return float(origin + values.max() + scale * rightmost(ensemble, float(right), float(top)))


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
