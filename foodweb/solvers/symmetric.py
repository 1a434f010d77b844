"""The reactivity of a stack of matrices: the largest eigenvalue of each symmetric part, with a matrix in each lane.

Householder's reduction of a symmetric matrix needs no pivot, so all lanes take the same steps, and it is as stable as
LAPACK's. Laguerre's method then comes down to the largest root of the tridiagonal form, which it bounds on both sides.
Every entry below is a vector, and a row or a column is a run of those.
"""

from math import nan
from typing import Any

import numpy as np

from foodweb.arrays import Floats, compiled
from foodweb.solvers.vectors import (
    WIDTH,
    Pointer,
    full,
    inner,
    larger,
    largest,
    load,
    magnitude,
    pointer,
    root,
    store,
    where_positive,
)

MOST_SPECIES = 160
"""Beyond this the lanes outgrow the processor's cache, and a matrix that is alone in them is slower than in LAPACK."""

_SETTLED = 4e-16
"""The width of the last bracket, over the norm."""

_MOST_STEPS = 300
"""A simple root takes about five steps, and a multiple one many more."""


@inner
def _reduce(A: Pointer, S: int, speck: Any, diagonal: Pointer, squares: Pointer, work: Pointer) -> None:
    """From the lower triangle A, row after row, to a tridiagonal matrix: its diagonal, and the squares beside it.

    A reflection changes A by −v·wᵀ − w·vᵀ. The pass that does so also forms p = Au, for the next reflection's u.
    """
    length = (S + 1) * WIDTH
    u, p, v, w = work, work + length, work + 2 * length, work + 3 * length
    for j in range(0, 4 * length, WIDTH):
        store(work, j, full(0.0))
    for size in range(S - 1, -1, -1):
        end = size * WIDTH
        last, square, head = A + size * (size + 1) // 2 * WIDTH, full(0.0), full(0.0)
        v0, w0 = load(v, end), load(w, end)
        for j in range(0, end, WIDTH):
            head = load(last, j) - v0 * load(w, j) - w0 * load(v, j)
            store(u, j, head)
            store(p, j, full(0.0))
            square += head * head
        store(diagonal, end, load(last, end) - 2.0 * v0 * w0)
        store(squares, end, square)
        if not size:
            return
        norm = where_positive(head, root(square), 0.0 - root(square))
        store(u, end - WIDTH, head + norm)
        # A row of mere specks is left as it is, before it decays into the slow denormal range.
        beta = where_positive(square - speck, 1.0 / (norm * (head + norm)), full(0.0))
        if size & 1:
            entry = load(A, 0) - 2.0 * load(v, 0) * load(w, 0)
            store(A, 0, entry)
            store(p, 0, entry * load(u, 0))
        for i in range(size & 1, size, 2):
            at = i * WIDTH
            row0 = A + i * (i + 1) // 2 * WIDTH
            row1 = row0 + (at + WIDTH)
            u0, v0, w0 = load(u, at), load(v, at), load(w, at)
            u1, v1, w1 = load(u, at + WIDTH), load(v, at + WIDTH), load(w, at + WIDTH)
            sum0 = sum1 = full(0.0)
            for j in range(0, at, WIDTH):
                x, y = load(v, j), load(w, j)
                a0, a1 = load(row0, j) - v0 * y - w0 * x, load(row1, j) - v1 * y - w1 * x
                store(row0, j, a0)
                store(row1, j, a1)
                sum0, sum1 = sum0 + a0 * load(u, j), sum1 + a1 * load(u, j)
                store(p, j, load(p, j) + a0 * u0 + a1 * u1)
            a0, a1 = load(row0, at) - 2.0 * v0 * w0, load(row1, at + WIDTH) - 2.0 * v1 * w1
            between = load(row1, at) - v1 * w0 - w1 * v0
            store(row0, at, a0)
            store(row1, at, between)
            store(row1, at + WIDTH, a1)
            store(p, at, sum0 + a0 * u0 + between * u1)
            store(p, at + WIDTH, sum1 + between * u0 + a1 * u1)
        along = full(0.0)
        for j in range(0, end, WIDTH):
            along += beta * load(u, j) * load(p, j)
        for j in range(0, end, WIDTH):
            store(w, j, beta * (load(p, j) - 0.5 * along * load(u, j)))
        u, v = v, u


@inner
def _largest_root(diagonal: Pointer, squares: Pointer, S: int, out: Pointer) -> None:
    """`out` has the lanes' norms, and gets their largest eigenvalues, or NaN where one does not settle.

    Above them all, with G = Σ 1/(x − λ) and H = Σ 1/(x − λ)², the nearest lies between Laguerre's step and G/H away.
    Both sums come from the pivots of x − T as sums of positive terms. A lane that has settled moves no more.
    """
    tolerance, x, below = _SETTLED * load(out, 0), load(diagonal, 0), full(0.0)
    for k in range((S - 1) * WIDTH, -1, -WIDTH):
        above = root(load(squares, k))
        x, below = larger(x, load(diagonal, k) + above + below), above
    is_open, n = where_positive(tolerance, full(1.0), full(0.0)), float(S)
    for _ in range(_MOST_STEPS):
        G = H = slope = bend = reciprocal = full(0.0)
        for k in range(0, S * WIDTH, WIDTH):
            ratio = load(squares, k) * reciprocal
            pivot = x - load(diagonal, k) - ratio
            # No step passes the root, so a pivot that is not positive means that x is at it, but for rounding.
            is_open = where_positive(pivot - 1e-3 * tolerance, is_open, full(0.0))
            reciprocal = where_positive(is_open, 1.0 / pivot, full(0.0))
            slope, bend = (1.0 + ratio * slope) * reciprocal, ratio * (bend + 2.0 * slope * slope) * reciprocal
            G, H = G + slope, H + slope * slope + bend
        step = n / (G + root((n - 1.0) * ((1.0 + 1e-12) * n * H - G * G)))
        x = where_positive(is_open, x - step, x)
        is_open = where_positive(G / H - step - tolerance, is_open, full(0.0))
        if not largest(is_open) > 0.0:
            break
    store(out, 0, where_positive(is_open, full(nan), x))


@compiled
def _solve(stack: Floats, out: Floats, room: Floats) -> None:
    """`room` holds the lanes' results, their tridiagonal forms, work space and triangles. Spare lanes repeat one."""
    count, S = stack.shape[0], stack.shape[1]
    matrices, results = pointer(stack.ctypes.data), pointer(out.ctypes.data)
    found = pointer((room.ctypes.data + 63) // 64 * 64)
    diagonal = found + WIDTH
    squares, work, A = diagonal + S * WIDTH, diagonal + 2 * S * WIDTH, diagonal + (6 * S + 4) * WIDTH
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            M, entry = matrices + (first + lane if first + lane < count else first) * S * S, A + lane
            for i in range(S):
                for j in range(i + 1):
                    entry[0] = 0.5 * (M[i * S + j] + M[j * S + i])
                    entry += WIDTH
        size, least = full(0.0), load(A, 0)
        for k in range(0, S * (S + 1) // 2 * WIDTH, WIDTH):
            size += magnitude(load(A, k))
        for i in range(S):
            least = larger(least, load(A, i * (i + 3) // 2 * WIDTH))
        _reduce(A, S, 1e-50 * size * size, diagonal, squares, work)
        norm = full(0.0)
        for k in range(0, S * WIDTH, WIDTH):
            norm = larger(norm, magnitude(load(diagonal, k)) + root(load(squares, k)))
        store(found, 0, norm)
        _largest_root(diagonal, squares, S, found)
        # It is never below an entry of the diagonal, and is exactly that of a species which nothing else touches.
        store(found, 0, where_positive(least + 4.0 * _SETTLED * norm - load(found, 0), least, load(found, 0)))
        store(work, 0, size)
        for lane in range(WIDTH if first + WIDTH < count else count - first):
            is_in_range = work[lane] == 0.0 or 1e-100 < work[lane] < 1e100
            results[first + lane] = found[lane] if is_in_range else nan


def reactivities_by_lapack(stack: Floats) -> Floats:
    return np.asarray(np.linalg.eigvalsh((stack + stack.mT) / 2)[:, -1])


def reactivities(stack: Floats) -> Floats:
    """The largest eigenvalue of (M + Mᵀ)/2 for each matrix of an array (n, S, S), whatever its neighbours there."""
    count, S, columns = stack.shape
    if not 0 < S == columns <= MOST_SPECIES:
        return reactivities_by_lapack(stack)
    # Numba would compile the kernel a second time if the array were now writeable and now not.
    stack = np.ascontiguousarray(stack, dtype=float).view()
    stack.flags.writeable = False
    found = np.empty(count)
    _solve(stack, found, np.empty(8 + (5 + 6 * S + S * (S + 1) // 2) * WIDTH))
    if (left := np.isnan(found)).any():
        found[left] = reactivities_by_lapack(stack[left])
    return found
