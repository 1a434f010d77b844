"""Large sparse matrices: the filter is a polynomial in A, applied to vectors, with no dense matrix."""

from collections.abc import Callable
from functools import partial
from math import ceil, inf, sqrt

import numpy as np
from scipy import sparse

from foodweb.arrays import Floats, compiled
from foodweb.matrices.verdicts import Estimate
from foodweb.solvers.arnoldi import Filter, find_rim, needed_power, start
from foodweb.solvers.balancing import balancing_scales
from foodweb.solvers.budget import Budget, TooCostly
from foodweb.solvers.deflation import flattening
from foodweb.solvers.refine import is_accurate, refine, trace_radius
from foodweb.solvers.sparse_product import multiplier

_SERIES_ERROR, _MOST_CANCELLING = 1e-3, 21.0
# Limits on t times the sum of the semi-axes: for one series, and for the whole filter.
_WIDEST, _LONGEST = 250, 5000
_OUTLIER_STEPS = 90

_FEWEST_USES = 10
"""Arnoldi's method seldom converges with fewer applications of the whole filter."""


def _flattened(multiply: Filter, S: int) -> Filter:
    update = flattening(multiply, S, _OUTLIER_STEPS)
    if update is None:
        return multiply
    U, V = (np.ascontiguousarray(part.T) for part in update)

    def flat(rows: np.ndarray) -> np.ndarray:
        out = multiply(rows)
        out[:2] -= rows[:2] @ V.T @ U
        out[2] -= U @ rows[2] @ V
        return out

    return flat


@compiled
def _advance(
    image: Floats,
    current: Floats,
    previous: Floats,
    total: Floats,
    centre: float,
    gamma: float,
    delta: float,
    weight: float,
) -> None:
    """Put the next term of the recurrence in place of the previous one, and add it to the total."""
    scale = 1 / gamma
    for n in range(3):
        for i in range(image.shape[1]):
            previous[n, i] = (image[n, i] - centre * current[n, i]) * scale - delta * previous[n, i]
            total[n, i] += weight * previous[n, i]


def _series(multiply: Filter, centre: float, a: float, b: float, weights: Floats, rows: np.ndarray) -> np.ndarray:
    """Σ weights[k]·F_k(Z) for Z = (A − centre)/γ and an ellipse's Faber polynomials, F_{k+1} = Z F_k − δ F_{k−1}."""
    gamma, delta = (a + b) / 2, (a - b) / (a + b)
    current, previous = rows.astype(float, order="C"), np.zeros(rows.shape)
    total = weights[0] * current
    for k in range(1, len(weights)):
        _advance(multiply(current), current, previous, total, centre, gamma, delta * (1 + (k == 2)), weights[k])
        current, previous = previous, current
    return np.asarray(total, np.float32)


def _extremes(apply: Callable[[Floats], Floats], v: Floats) -> tuple[float, float]:
    """The least and greatest eigenvalue of a symmetric operator, roughly, by Lanczos steps."""
    steps = 24
    T, previous, beta = np.zeros((steps + 1, steps + 1)), v, 0.0
    v = v / np.linalg.norm(v)
    for k in range(steps):
        w = apply(v) - beta * previous
        T[k, k] = w @ v
        w -= T[k, k] * v
        T[k + 1, k] = beta = float(np.linalg.norm(w))
        if beta < 1e-12:
            break
        previous, v = v, w / beta
    values = np.linalg.eigvalsh(T[: k + 1, : k + 1])
    return values[0], values[-1]


def _corner(a: float, b: float) -> float:
    """The rate at which the Faber polynomials of an ellipse grow at the corner of its bounding box."""
    return float(np.abs(np.roots([1, -2.04 * complex(a, b) / (a + b), (a - b) / (a + b)])).max())


def _faber_weights(t: float, a: float, b: float, level: float) -> Floats:
    """The series of exp(t(z − level)) on the ellipse with semi-axes a and b, cut where its bounding box allows."""
    gamma, delta = (a + b) / 2, (a - b) / (a + b)
    growth = _corner(a, b)
    # Sampling on the ellipse through the corner keeps the small, late terms above the rounding error.
    w = growth * np.exp(2j * np.pi * np.arange(2048) / 2048)
    terms = np.fft.fft(np.exp(t * (gamma * (w + delta / w) - level))).real[:1024] / len(w)
    length = np.flatnonzero(np.abs(terms) > max(_SERIES_ERROR / 20, 1e-14 * np.abs(terms).max())).max(initial=1) + 1
    return np.asarray(terms[:length] / growth ** np.arange(length))


def sparse_abscissa(M: sparse.csr_array, products: float = inf) -> Estimate | None:
    """The abscissa; or None when unsure, or as soon as it is plain that so many products will not do."""
    try:
        return _filtered(M, Budget(products))
    except TooCostly:
        return None


def _filtered(M: sparse.csr_array, budget: Budget) -> Estimate | None:
    S, scale = M.shape[0], np.abs(M.data).max(initial=0)
    if not 1e-140 < scale < 1e140:
        return None
    A, v = M / scale, start(S)[0].astype(float)
    d = balancing_scales(multiplier((A - sparse.diags_array(A.diagonal())).power(2)), S)
    multiply = budget.metered(_flattened(multiplier(sparse.diags_array(1 / d) @ A @ sparse.diags_array(d)), S))

    def part(sign: int, v: Floats) -> Floats:
        image = multiply(np.array([v, v, v]))
        return np.asarray((image[0] + sign * image[2]) / 2)

    # The symmetric and the skew part bound the real and the imaginary parts of all eigenvalues.
    low, high = _extremes(partial(part, 1), v)
    b = sqrt(max(_extremes(lambda v: -part(-1, part(-1, v)), v)[1], 0))
    centre, a = (low + high) / 2, (high - low) / 2
    if a < 1e-3 * max(b, 1e-3):
        return None
    # The right end of the ellipse through the corner of the box.
    reach = centre + (a + b) / 2 * _corner(a, b) + (a - b) / 2 / _corner(a, b)

    def exponential(time: float, level: float) -> tuple[Filter, float, int]:
        """A filter exp(t(A − level)), its t, and the power of it that spans `time`.

        Terms far larger than the filter is at the abscissa would cancel, and that limits t.
        """
        power = ceil(time * max((reach - level) / _MOST_CANCELLING, (a + b) / _WIDEST))
        weights = _faber_weights(time / power, a, b, level - centre)
        budget.require(_FEWEST_USES * power * len(weights))
        return partial(_series, multiply, centre, a, b, weights), time / power, power

    # The abscissa is at least the mean diagonal; each probe then tells its level better.
    level = A.trace() / S
    time = 6 / max(high - level, 0.02 * (a + b))
    while True:
        apply, t, trial = exponential(time, level)
        power, growth = needed_power(apply, S, trial)
        time, level = t * power, min(level + growth / t, high)
        if not time * (a + b) < _LONGEST:
            return None
        if power < 1.5 * trial:
            break
    radius = trace_radius(A.trace(), A.multiply(A.T).sum(), S)
    for stretch in (1.0, 2.7):
        apply, t, power = exponential(stretch * time, level)
        if rim := find_rim(apply, power, 0.0, S, _SERIES_ERROR):
            value, error = refine(A, d, rim, max(a, b) + abs(centre), rim.gap / t)
            # The series is accurate only for an abscissa that is not far below the level.
            agrees = abs(rim.growth + t * (level - value.real)) < _SERIES_ERROR and rim.growth > -2
            if agrees and is_accurate(error, max(radius, abs(value))):
                return Estimate(value.real * float(scale), error * float(scale))
            level = min(level, value.real)
    return None
