"""Compiled passes over single-precision matrices, between the matrix products that do the real work."""

import numpy as np

from foodweb.arrays import compiled


@compiled
def frobenius(B: np.ndarray) -> float:
    flat, total = B.ravel(), 0.0
    for start in range(0, len(flat), 1024):
        # Short sums in B's own precision vectorise, and lose no digits that matter.
        part, piece = B.dtype.type(0), flat[start : start + 1024]
        for n in range(len(piece)):
            part += piece[n] * piece[n]
        total += part
    return float(np.sqrt(total))


@compiled
def rescale(B: np.ndarray, factor: float, floor: float) -> None:
    """Multiply in place, and zero what ends below `floor`, whose products would be denormal, and slow."""
    flat, times, least = B.ravel(), B.dtype.type(factor), B.dtype.type(floor)
    for n in range(len(flat)):
        value = flat[n] * times
        flat[n] = 0 if abs(value) < least else value


@compiled
def both_ways(B: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """B times the first two rows, and its transpose times the third. Reading B is the cost, so it is read once."""
    S = len(B)
    out = np.zeros((3, S), np.float32)
    u, v, w, left = rows[0], rows[1], rows[2], out[2]
    for i in range(0, S - 3, 4):
        a, b, c, d = B[i], B[i + 1], B[i + 2], B[i + 3]
        wa, wb, wc, wd = w[i], w[i + 1], w[i + 2], w[i + 3]
        au = bu = cu = du = av = bv = cv = dv = np.float32(0)
        for j in range(S):
            au, bu, cu, du = au + a[j] * u[j], bu + b[j] * u[j], cu + c[j] * u[j], du + d[j] * u[j]
            av, bv, cv, dv = av + a[j] * v[j], bv + b[j] * v[j], cv + c[j] * v[j], dv + d[j] * v[j]
            left[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
        out[0, i], out[0, i + 1], out[0, i + 2], out[0, i + 3] = au, bu, cu, du
        out[1, i], out[1, i + 1], out[1, i + 2], out[1, i + 3] = av, bv, cv, dv
    for i in range(S - S % 4, S):
        for j in range(S):
            out[0, i] += B[i, j] * u[j]
            out[1, i] += B[i, j] * v[j]
            left[j] += w[i] * B[i, j]
    return out
