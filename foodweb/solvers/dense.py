"""Mid-sized matrices: filter in single precision, then refine in double.

The dominant eigenvalues of exp(tA) are the rightmost ones of A, and matrix products, which build it, run
at many times the arithmetic rate of the QR algorithm. Block power iteration finds them. Unlike a restarted
Krylov method it cannot settle on a lesser eigenvalue: it stops only once the block's last direction has
died away beside its first, and by then everything dominant is inside the block.
"""

from functools import lru_cache
from math import log, sqrt

import numpy as np

from foodweb.arrays import Floats, compiled
from foodweb.solvers.powers import frobenius, orthonormalise, rescale
from foodweb.solvers.refine import refine

BLOCK = 16
_DEAD = log(3e-7)
# Beyond this t‖A‖, rounding and the polynomial's error could demote the rightmost eigenvalue.
_LONGEST = 2.0**19

# With these constants, three products give the Taylor polynomial of exp to degree 8.
_R = sqrt(177)
_X1, _X2, _X3 = (1 + _R) / 132, (1 + _R) / 528, 2 / 3
_X4, _X5, _X6 = (29 * _R - 271) / 210, 11 * (_R - 1) / 840, 11 * (_R - 9) / 3360
_X7, _Y2 = (89 - _R) / 2240, (857 - 58 * _R) / 630


@lru_cache(maxsize=8)
def _start(S: int) -> np.ndarray:
    """Fixed random rows, so that the answer depends on the matrix alone."""
    return np.random.default_rng(0).standard_normal((2, BLOCK, S), dtype=np.float32)


@compiled
def _combine(out: np.ndarray, a: float, A: np.ndarray, b: float, B: np.ndarray, c: float, one: float) -> None:
    """out = aA + bB + c·out + one·I, in one pass."""
    x, y, z = np.float32(a), np.float32(b), np.float32(c)
    flat, first, second = out.ravel(), A.ravel(), B.ravel()
    for n in range(len(flat)):
        flat[n] = x * first[n] + y * second[n] + z * flat[n]
    for i in range(len(out)):
        out[i, i] += np.float32(one)


def exponential(A: np.ndarray) -> np.ndarray:
    """The Taylor polynomial of degree 8, for a single-precision matrix of norm about 1."""
    A2, work = A @ A, np.zeros_like(A)
    _combine(work, _X1, A, _X2, A2, 0.0, 0.0)
    A4 = A2 @ work
    _combine(work, _X3, A2, 1.0, A4, 0.0, 0.0)
    _combine(A4, _X5, A, _X6, A2, _X7, _X4)
    result: np.ndarray = work @ A4
    _combine(result, 1.0, A, _Y2, A2, 1.0, 1.0)
    return result


def _centred(M: Floats) -> tuple[np.ndarray, float, float] | None:
    """(M − shift·I) / norm in single precision, the shift, and the norm; None for a degenerate M."""
    diagonal, size = M.diagonal(), frobenius(M)
    if not 1e-140 < size < 1e140:
        return None
    shift = (diagonal.min() + diagonal.max()) / 2
    A = np.multiply(M, 1 / size, out=np.empty(M.shape, np.float32), casting="same_kind")
    np.fill_diagonal(A, (diagonal - shift) / size)
    v, norm = _start(len(M))[0, 0], 0.0
    for _ in range(4):
        v = (A @ (v / sqrt(v @ v))) @ A
        norm = sqrt(sqrt(v @ v))
        if norm < 1e-7:
            return None
    rescale(A, 1 / norm, 1e-12)
    return A, shift, norm * size


def dense_abscissa(M: Floats) -> float | None:
    """The abscissa, or None when unsure."""
    centred = _centred(M)
    if centred is None:
        return None
    A, shift, norm = centred
    S, start = len(M), _start(len(M))
    B, spare = exponential(A), A
    right, left = start
    # Squaring halves the steps still to go, and is worth it while it costs less than those saved.
    steps_per_product = max(1.0, S / (6 * BLOCK))
    t, log_scale = 1.0, 0.0  # exp(tA) = B·exp(log_scale)
    elapsed, decay, rate, aim = 0.0, 0.0, 0.0, _DEAD
    while elapsed + t <= _LONGEST:
        if t < 16 or (aim - decay) < 2 * steps_per_product * rate:
            size = frobenius(B)
            if not 1e-15 < size < 1e15:
                return None
            rescale(B, 1 / size, 1e-15)
            B, spare = np.matmul(B, B, out=spare), B
            t, log_scale = 2 * t, 2 * (log_scale + log(size))
            if t < 16:
                continue
        right, left = right @ B.T, left @ B
        rate = max(orthonormalise(right, start[0]), orthonormalise(left, start[1]))
        elapsed, decay = elapsed + t, decay + rate
        if decay < aim:
            radius = max(abs(M.trace()) / S, sqrt(abs(np.einsum("ij,ji", M, M)) / S))
            found = refine(
                M, right.T.astype(float), left.T.astype(float), norm, radius, -decay / elapsed * norm
            )
            # The filter's own growth rate shows whether something further right failed to converge.
            growth = np.abs(np.linalg.eigvals(right @ B @ right.T)).max() + 1e-30
            if found is not None and abs((log(growth) + log_scale) / t - (found.real - shift) / norm) < 1e-4:
                return found.real
            if aim < 2 * _DEAD:
                return None
            aim = decay + _DEAD / 2
    return None
