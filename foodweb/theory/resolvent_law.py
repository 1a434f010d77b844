"""The bulk of an elliptic matrix plus a random diagonal (Barabás et al. 2017, sections 4 and 5).

In units of √(SV), with h a diagonal entry, the abscissa is X + ρ E[1/(X − h)], where X is the root above
every h of E[1/(X − h)²] = 1. That one root covers Eqs. 5.12, 5.25 and 5.44. For a cascade, pass the V and ρ
of `effective`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Complexes, Floats
from foodweb.errors import InputError, did_you_mean
from foodweb.theory.broadcast import Values, broadcasts


def _bisect(is_below_root: Callable[[Values], Values], low: Values, high: Values) -> Values:
    """The upper end of a bracket halved to the last digit, for whole arrays at once."""
    for _ in range(54):
        middle = (low + high) / 2
        below = is_below_root(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def _scale(S: Values, V: Values) -> Values:
    # Without noise the spectrum is the diagonal, which is also the limit of a vanishing scale.
    return np.maximum(np.sqrt(S * V), 1e-100)


def _root(P: Values, near: Values, far: Values) -> Values:
    """The X at which P/((X + near)(X + far)) + (1 − P)/X² = 1. Each element stops on its own."""
    # Either term alone has its root below that of the sum. The sum to the power −1/2 is concave and rising,
    # so Newton's method climbs from there without overshooting.
    rest, width = 1 - P, far - near
    X = np.fmax(np.sqrt(rest), 2 * P / (width + np.hypot(width, 2 * np.sqrt(P))) - near)
    for _ in range(100):
        by_near, by_far = 1 / (X + near), 1 / (X + far)
        regulated, free = P * by_near * by_far, rest / X / X
        second = regulated + free
        step = second * (np.sqrt(second) - 1) / (regulated * (by_near + by_far) / 2 + free / X)
        moving = (step > 1e-15 * X) & (second > 1 + 1e-15)
        if not moving.any():
            break
        X = np.where(moving, X + step, X)
    return X


def edge(S: Values, V: Values, rho: Values, d: Values, P: Values, d_min: Values) -> tuple[Values, Values]:
    """The abscissa and E[1/(X − h)], unscaled, where a share P has h uniform on [−d, −d_min]."""
    scale = _scale(S, V)
    # Distances are measured from the highest entry, so that a strong diagonal costs no digits.
    top = np.where(P < 1, 0, -d_min)
    near, far = (top + d_min) / scale, (top + d) / scale
    if np.all((P == 1) & (d == d_min)):
        # What follows gives exactly these bits for a mere shift.
        return top + scale * (np.ones_like(far) + rho), np.ones_like(far) / scale
    with np.errstate(invalid="ignore"):
        X = _root(P, near, far)
    spread = (far - near) / (X + near)
    with np.errstate(invalid="ignore"):
        pull = P * np.where(spread == 0, 1, np.log1p(spread) / spread) / (X + near) + (1 - P) / X
    return top + scale * (X + rho * pull), pull / scale


def _weakest(diagonal: str, d: Values, d_min: Values) -> Values:
    if diagonal not in ("constant", "uniform"):
        raise InputError(f"no diagonal law {diagonal!r}; {did_you_mean(diagonal, ['constant', 'uniform'])}")
    weakest = d if diagonal == "constant" else d_min
    if np.any((weakest < 0) | (weakest > d)):
        raise InputError("the diagonal is −d, so d is positive; give 0 ≤ d_min ≤ d")
    return weakest


@broadcasts
def resolvent(
    S: Values, V: Values, rho: Values, d: Values = 0, P: Values = 1, diagonal: str = "constant", d_min: Values = 0
) -> Values:
    """Predict the abscissa when only a share of the species self-regulate.

    This is the edge of the bulk by Barabás et al. (2017, Eqs. 5.12, 5.25 and 5.44). It ignores outliers. For a cascade,
    pass the V and ρ of `effective`.

    Parameters
    ----------
    S, V, rho : float or array
        The number of species, and the variance and pair correlation of the off-diagonal entries.
    d : float or array, default 0
        The strength of self-regulation, at least 0.
    P : float or array, default 1
        The share of species that self-regulate. The others have a diagonal entry of 0.
    diagonal : {"constant", "uniform"}, default "constant"
        Whether a self-regulating species has the entry −d, or one uniform on [−d, −d_min].
    d_min : float or array, default 0
        The weakest self-regulation under `uniform`.

    Returns
    -------
    float or array
        The predicted abscissa: the largest real part of an eigenvalue.

    Examples
    --------
    >>> from foodweb import theory
    >>> theory.resolvent(S=500, V=1, rho=-0.5, d=40, P=[0, 0.5, 0.99]).round(2).tolist()
    [11.18, 6.67, -4.14]
    """
    if np.any((P < 0) | (P > 1)):
        raise InputError("P is a share of the species; give 0 ≤ P ≤ 1")
    return edge(S, V, rho, d, P, _weakest(diagonal, d, d_min))[0]


@broadcasts
def least_P(S: Values, V: Values, rho: Values, d: Values, diagonal: str = "constant", d_min: Values = 0) -> Values:
    """Find the least share of self-regulating species that makes the bulk stable.

    This is where `resolvent` changes sign (Barabás et al. 2017, Fig. 2 and Supplementary Fig. 16).

    Parameters
    ----------
    S, V, rho : float or array
        The number of species, and the variance and pair correlation of the off-diagonal entries.
    d : float or array
        The strength of self-regulation, at least 0.
    diagonal : {"constant", "uniform"}, default "constant"
        Whether a self-regulating species has the entry −d, or one uniform on [−d, −d_min].
    d_min : float or array, default 0
        The weakest self-regulation under `uniform`.

    Returns
    -------
    float or array
        The share: 1 where every species is needed, and NaN where even that is not enough.

    Examples
    --------
    >>> from foodweb import theory
    >>> theory.least_P(S=500, V=1, rho=-0.5, d=[5, 40]).round(3).tolist()
    [nan, 0.901]
    """
    weakest = _weakest(diagonal, d, d_min)

    def unstable(P: Values) -> Values:
        return edge(S, V, rho, d, P, weakest)[0] >= 0

    return np.where(unstable(np.float64(1)), np.nan, _bisect(unstable, np.float64(0), np.float64(1)))


def _law(values: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The distinct values that have weight, rising, and their probabilities."""
    h, which = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    p = np.bincount(which.ravel(), None if weights is None else np.asarray(weights, dtype=float))
    if not (len(h) and np.isfinite(h).all() and p.min() >= 0 and p.sum() > 0):
        raise InputError("a diagonal law needs finite values, and weights that are not negative")
    return h[p > 0], p[p > 0] / p.sum()


def edge_of_law(
    S: float, V: float, rho: float, values: ArrayLike, weights: ArrayLike | None = None
) -> tuple[float, float]:
    """As `edge`, for any discrete law."""
    h, p = _law(values, weights)
    scale = float(_scale(S, V))
    depth = (h[-1] - h) / scale
    # E[1/(X − h)²]^(−1/2) is concave and rising, so Newton's method climbs to the root from below.
    X = np.sqrt(p[-1])
    for _ in range(100):
        inverse = 1 / (X + depth)
        second = p @ inverse**2
        step = second * (np.sqrt(second) - 1) / (p @ inverse**3)
        X += step
        if step < 1e-15:
            break
    pull = p @ (1 / (X + depth))
    return float(h[-1] + scale * (X + rho * pull)), float(pull / scale)


def resolvent_of_law(S: float, V: float, rho: float, values: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Predict the abscissa for any distribution of the diagonal entries.

    In units of √(SV) it is X + ρ E[1/(X − h)], where X is the root above every entry h of E[1/(X − h)²] = 1 (Barabás et
    al. 2017, sections 4 and 5).

    Parameters
    ----------
    S, V, rho : float
        The number of species, and the variance and pair correlation of the off-diagonal entries.
    values : array_like
        The values that a diagonal entry can take, or a sample of them.
    weights : array_like, optional
        Their relative probabilities; equal by default.

    Returns
    -------
    float
        The predicted abscissa: the largest real part of an eigenvalue.

    Examples
    --------
    >>> from foodweb import theory
    >>> round(theory.resolvent_of_law(S=500, V=1, rho=-0.5, values=[0, -40], weights=[1, 3]), 2)
    3.25
    """
    return edge_of_law(S, V, rho, values, weights)[0]


def _interior(X: Floats, h: Floats, p: Floats) -> tuple[Floats, Floats, Floats]:
    """Eqs. 4.42 and 4.43 at X = x + ρ α_re: the height s = y²/(1−ρ)² + |β|², x's pull −α_re, and its slope.

    Where no positive s solves Eq. 4.42, X is outside the spectrum and s is 0.
    """
    gap = X[..., None] - h
    s = _bisect(lambda s: (1 / (gap**2 + s[..., None])) @ p > 1, np.zeros(X.shape), np.ones(X.shape))
    inverse = 1 / (gap**2 + s[..., None])
    zeroth, first, second = ((gap**n * inverse**2) @ p for n in range(3))
    return np.where(s > 1e-15, s, 0), (gap * inverse) @ p, 1 - 2 * second + 2 * first**2 / zeroth


def resolvent_boundary(
    S: float, V: float, rho: float, values: ArrayLike, weights: ArrayLike | None = None
) -> list[Complexes]:
    """Trace the edge of the spectrum in the complex plane, for any distribution of the diagonal.

    The edge follows from Eqs. 4.42 and 4.43 of Barabás et al. (2017).

    Parameters
    ----------
    S, V, rho : float
        The number of species, and the variance and pair correlation of the off-diagonal entries.
    values : array_like
        The values that a diagonal entry can take, or a sample of them.
    weights : array_like, optional
        Their relative probabilities; equal by default.

    Returns
    -------
    list of ndarray of complex
        A closed curve for each island of the spectrum, from left to right.

    Examples
    --------
    >>> from foodweb import theory
    >>> curves = theory.resolvent_boundary(S=400, V=1, rho=-0.4, values=[0, -80])
    >>> [round(float(curve.real.max()), 1) for curve in curves]
    [-69.8, 7.9]
    """
    h, p = _law(values, weights)
    scale = float(_scale(S, V))
    h = h / scale

    def inside(X: Floats) -> Values:
        with np.errstate(divide="ignore"):
            return (1 / (X[..., None] - h) ** 2) @ p > 1

    # Between neighbouring values E[1/(X − h)²] is convex: the spectrum parts if its least value is below 1.
    with np.errstate(divide="ignore", invalid="ignore"):
        lowest = _bisect(lambda X: (1 / (X[:, None] - h) ** 3) @ p > 0, h[:-1], h[1:])
    parts = np.flatnonzero(~inside(lowest))
    lefts = _bisect(lambda X: ~inside(X), np.append(h[0] - 1, lowest[parts]), h[np.append(0, parts + 1)])
    rights = _bisect(inside, h[np.append(parts, -1)], np.append(lowest[parts], h[-1] + 1))
    curves = []
    for left, right in zip(lefts, rights, strict=True):
        X = left + (right - left) * (1 + np.cos(np.linspace(0, np.pi, 201))) / 2
        s, pull, _ = _interior(X, h, p)
        upper = scale * (X + rho * pull + 1j * (1 - rho) * np.sqrt(s))
        curves.append(np.append(upper, upper[::-1].conj()))
    return curves


def resolvent_density(
    z: ArrayLike, S: float, V: float, rho: float, values: ArrayLike, weights: ArrayLike | None = None
) -> Floats:
    """Return the density of eigenvalues at points of the complex plane.

    This is Eq. 4.16 of Barabás et al. (2017). It needs |ρ| < 1.

    Parameters
    ----------
    z : array_like of complex
        The points.
    S, V, rho : float
        The number of species, and the variance and pair correlation of the off-diagonal entries.
    values : array_like
        The values that a diagonal entry can take, or a sample of them.
    weights : array_like, optional
        Their relative probabilities; equal by default.

    Returns
    -------
    ndarray
        The share of the eigenvalues per unit area, in the shape of `z`; 0 outside the spectrum.

    Examples
    --------
    >>> from foodweb import theory
    >>> theory.resolvent_density([0.5j, 2], S=100, V=0.01, rho=0, values=[0]).round(3).tolist()
    [0.318, 0.0]
    """
    if not abs(rho) < 1:
        raise InputError(f"at rho={rho:g} the spectrum is a line and has no density; give −1 < rho < 1")
    h, p = _law(values, weights)
    scale = float(_scale(S, V))
    h, points = h / scale, np.asarray(z, dtype=complex) / scale
    x, column = np.unique(points.real, return_inverse=True)
    # x = X + ρ·pull rises with X, and |pull| ≤ 1.
    X = _bisect(lambda X: X + rho * _interior(X, h, p)[1] < x, x - 1, x + 1)
    s, _, slope = _interior(X, h, p)
    density = (slope / (1 + rho * slope) + 1 / (1 - rho)) / (2 * np.pi * scale**2)
    column = column.reshape(points.shape)
    return np.where((points.imag / (1 - rho)) ** 2 < s[column], density[column], 0.0)
