"""Large dense matrices: filter in single precision, then refine in double.

The dominant eigenvalues of exp(tA) are the rightmost ones of A, and matrix products, which build it, run
at many times the arithmetic rate of the QR algorithm.
"""

from functools import partial
from math import ceil, inf, log, sqrt

import numpy as np

from foodweb.arrays import Floats, compiled
from foodweb.matrices.verdicts import Estimate
from foodweb.solvers.arnoldi import find_rim, needed_power, start
from foodweb.solvers.balancing import balancing_scales
from foodweb.solvers.budget import Budget, TooCostly
from foodweb.solvers.deflation import flattening
from foodweb.solvers.powers import both_ways, frobenius, rescale
from foodweb.solvers.refine import is_accurate, refine, trace_radius

# t‖A‖ for the Taylor polynomial, and its error at that, over ‖A‖, in the real part of an eigenvalue.
_STEP, _TAYLOR_ERROR = 1.5, 3e-4
_MOST_SQUARINGS, _TRIES = 14, 3

_COLUMNS_PER_PRODUCT = 10
"""Squaring makes this many columns in the time of one product with vectors, which must wait for memory."""

# With these constants, three products give the Taylor polynomial of exp to degree 8.
_R = sqrt(177)
_X1, _X2, _X3 = (1 + _R) / 132, (1 + _R) / 528, 2 / 3
_X4, _X5, _X6 = (29 * _R - 271) / 210, 11 * (_R - 1) / 840, 11 * (_R - 9) / 3360
_X7, _Y2 = (89 - _R) / 2240, (857 - 58 * _R) / 630


@compiled
def _combine(out: np.ndarray, a: float, A: np.ndarray, b: float, B: np.ndarray, c: float, one: float) -> None:
    """out = aA + bB + c·out + one·I, in one pass."""
    x, y, z = np.float32(a), np.float32(b), np.float32(c)
    flat, first, second = out.ravel(), A.ravel(), B.ravel()
    for n in range(len(flat)):
        flat[n] = x * first[n] + y * second[n] + z * flat[n]
    for i in range(len(out)):
        out[i, i] += np.float32(one)


def exponential(A: np.ndarray, A2: np.ndarray) -> np.ndarray:
    """The Taylor polynomial of degree 8, for a single-precision matrix of norm about 1."""
    work = A.copy()
    _combine(work, _X1, A, _X2, A2, 0.0, 0.0)
    A4 = A2 @ work
    _combine(work, _X3, A2, 1.0, A4, 0.0, 0.0)
    _combine(A4, _X5, A, _X6, A2, _X7, _X4)
    result: np.ndarray = work @ A4
    _combine(result, 1.0, A, _Y2, A2, 1.0, 1.0)
    return result


@compiled
def _scaled(M: Floats, rows: Floats, columns: Floats, squared: bool) -> np.ndarray:
    """M[i, j]·rows[i]·columns[j], or its square, in single precision and with a zero diagonal."""
    out = np.empty(M.shape, np.float32)
    for i in range(len(M)):
        source, target, factor = M[i], out[i], rows[i]
        for j in range(len(M)):
            value = source[j] * factor * columns[j]
            value = value * value if squared else value
            target[j] = 0 if abs(value) < 1e-25 else value
        target[i] = 0
    return out


def _centred(M: Floats) -> tuple[np.ndarray, Floats, float, float, float] | None:
    """(M − shift·I)·_STEP/norm balanced, its scales, the shift, and the norm after and before flattening."""
    diagonal, size, ones = M.diagonal(), frobenius(M), np.ones(len(M))
    if not 1e-140 < size < 1e140:
        return None
    d = balancing_scales(partial(both_ways, _scaled(M, ones / size, ones, True)), len(M))
    A, shift = _scaled(M, 1 / (d * size), d, False), (diagonal.min() + diagonal.max()) / 2
    np.fill_diagonal(A, (diagonal - shift) / size)
    norm = tallest = _norm(A)
    # A norm far above the bulk's, which is about the rows' own, betrays outliers.
    tall = norm > 1e-7 and norm > 4 * frobenius(A) / sqrt(len(M))
    if tall and (update := flattening(partial(both_ways, A), len(M), 12 + len(M) // 35)):
        A -= np.matmul(update[0], update[1].T, dtype=np.float32)
        norm = _norm(A)
    if norm < 1e-7:
        return None
    rescale(A, _STEP / norm, 1e-12)
    return A, d, shift, norm * size, tallest * size


def _norm(A: np.ndarray) -> float:
    v, norm = start(len(A))[0], 0.0
    for _ in range(5):
        v = (A @ (v / sqrt(v @ v))) @ A
        if (norm := sqrt(sqrt(v @ v))) < 1e-7:
            break
    return norm


def dense_abscissa(M: Floats, products: float = inf) -> Estimate | None:
    """The abscissa; or None when unsure, or once it has taken as long as so many products with vectors."""
    try:
        return _filtered(M, Budget(products))
    except TooCostly:
        return None


def _filtered(M: Floats, budget: Budget) -> Estimate | None:
    centred = _centred(M)
    if centred is None:
        return None
    A, d, shift, norm, tallest = centred
    A2 = A @ A
    S, B, spare = len(M), exponential(A, A2), A
    # Squaring halves the passes over B still to come, and is worth it while it costs less than those saved.
    most_power = max(1, round(S / 140))
    t, log_scale, tries = _STEP / norm, 0.0, _TRIES  # exp(t(M − shift)) = B·exp(log_scale)
    power = np.inf
    for _ in range(_MOST_SQUARINGS + 1):
        apply, before, power = budget.metered(partial(both_ways, B)), power, power / 2
        if power <= 2 * most_power or power == np.inf:
            power, growth = needed_power(apply, S, most_power)
            if 0.8 * before < power < 2 * most_power:  # The few directions that are left will not get fewer.
                power = most_power
        if power <= most_power and abs(growth) < 50:
            # After a refusal, a different power parts eigenvalues that the exponential had folded together.
            if rim := find_rim(apply, ceil(power) + _TRIES - tries, growth, S, _TAYLOR_ERROR * norm * t):
                value, error = refine(M, d, rim, tallest + abs(shift), rim.gap / t)
                agrees = abs((rim.growth + log_scale) / t + shift - value.real) < _TAYLOR_ERROR * norm
                if agrees and (is_accurate(error, abs(value)) or is_accurate(error, _radius(M, A2, shift, norm))):
                    return Estimate(value.real, error)
            if not (tries := tries - 1):
                return None
        size = frobenius(B)
        if not 1e-15 < size < 1e15:
            return None
        budget.spend(S / _COLUMNS_PER_PRODUCT)
        rescale(B, 1 / size, 1e-15)
        B, spare = np.matmul(B, B, out=spare), B
        t, log_scale = 2 * t, 2 * (log_scale + log(size))
    return None


def _radius(M: Floats, A2: np.ndarray, shift: float, norm: float) -> float:
    """A lower bound on the spectral radius. The trace of the fourth power sees outliers best."""
    fourth = max(abs(_trace_of_square(A2)) - 1e-5 * frobenius(A2) ** 2, 0.0)
    outlier = (fourth / len(M)) ** 0.25 * norm / _STEP - abs(shift)
    return float(max(outlier, trace_radius(M.trace(), _trace_of_square(M), len(M))))


def _trace_of_square(M: np.ndarray) -> float:
    return float(np.einsum("ij,ji", M, M))
