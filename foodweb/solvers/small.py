"""The QR algorithm for use within kernels, on the small matrices that Arnoldi's method and the like produce."""

import numpy as np

from foodweb.arrays import Complexes, Floats, compiled

_EPSILON = 2.0**-52


@compiled
def to_hessenberg(H: Floats) -> None:
    """Householder similarity transforms, in place."""
    n = len(H)
    v, w = np.empty(n), np.empty(n)
    for k in range(n - 2):
        tail = 0.0
        for i in range(k + 2, n):
            tail += H[i, k] ** 2
        if tail < 1e-60:
            H[k + 2 :, k] = 0.0
            continue
        head = H[k + 1, k]
        norm = np.copysign(np.sqrt(head**2 + tail), head)
        # Whole rows are processed, with v padded by zeros, because such loops vectorise best.
        for i in range(n):
            v[i] = H[i, k] if i > k else 0.0
            w[i] = 0.0
        v[k + 1] += norm
        beta = 1 / (norm * v[k + 1])
        for i in range(k + 1, n):
            factor = beta * v[i]
            for j in range(n):
                w[j] += factor * H[i, j]
        for i in range(n):
            along, factor = 0.0, v[i]
            for j in range(n):
                along += (H[i, j] - factor * w[j]) * v[j]
            along *= beta
            for j in range(n):
                H[i, j] -= factor * w[j] + along * v[j]
        H[k + 2 :, k] = 0.0


@compiled
def _francis_step(H: Floats, low: int, high: int, trace: float, determinant: float) -> None:
    """One double-shift QR step on the block low..high. The rest of H is not kept up to date."""
    x = H[low, low] * (H[low, low] - trace) + H[low, low + 1] * H[low + 1, low] + determinant
    y = H[low + 1, low] * (H[low, low] + H[low + 1, low + 1] - trace)
    z = H[low + 1, low] * H[low + 2, low + 1]
    # Unsigned indices spare a test for negative ones at every access.
    one, first, last = np.uint64(1), np.uint64(low), np.uint64(high)
    for a in range(first, last):
        k = np.uint64(a)
        b, full = k + one, k + one < last
        c = b + one if full else b
        if k > first:
            x, y, z = H[k, k - one], H[b, k - one], H[c, k - one] if full else 0.0
        norm = np.copysign(np.sqrt(x * x + y * y + z * z), x)
        if abs(norm) < 1e-140:
            continue
        if k > first:
            H[k, k - one], H[b, k - one], H[c, k - one] = -norm, 0.0, 0.0
        v1, v2 = y / (x + norm), z / (x + norm)
        t0, t1, t2 = (x + norm) / norm, y / norm, z / norm
        for j in range(k, last + one):
            p, q, r = H[k, j], H[b, j], H[c, j]
            along = p + v1 * q + v2 * r
            H[c, j], H[b, j], H[k, j] = r - along * t2, q - along * t1, p - along * t0
        for i in range(first, min(c + one, last) + one):
            p, q, r = H[i, k], H[i, b], H[i, c]
            along = p + v1 * q + v2 * r
            H[i, c], H[i, b], H[i, k] = r - along * t2, q - along * t1, p - along * t0


@compiled
def hessenberg_eigenvalues(H: Floats, out: Complexes) -> bool:
    """Fill `out` with the eigenvalues of H, whose entries are at most about 1, and say if that converged."""
    high, steps = len(H) - 1, 0
    while high >= 0:
        low = high
        while low > 0 and abs(H[low, low - 1]) > _EPSILON:
            low -= 1
        if low == high:
            out[high] = H[high, high]
            high, steps = high - 1, 0
            continue
        a, b, c, d = H[high - 1, high - 1], H[high - 1, high], H[high, high - 1], H[high, high]
        if low == high - 1:
            square = ((a - d) / 2) ** 2 + b * c
            root = complex(np.sqrt(square), 0) if square >= 0 else complex(0, np.sqrt(-square))
            out[high], out[low] = (a + d) / 2 + root, (a + d) / 2 - root
            high, steps = high - 2, 0
            continue
        steps += 1
        if steps > 60:
            return False
        if steps % 10 == 0:  # An arbitrary shift breaks the cycles that symmetric spectra can cause.
            size = abs(c) + abs(H[high - 1, high - 2])
            a = d = d + 0.75 * size
            b, c = size, -0.4375 * size
        _francis_step(H, low, high, a + d, a * d - b * c)
    return True
