"""The whole spectrum by the fast solver, where it can be trusted.

The tridiagonal form gives every eigenvalue roughly. Each is then refined against the matrix itself, which also bounds
its error. If every one stands alone, far from the others beside that bound, then none is missing or counted twice.
Any other matrix, such as one with a multiple eigenvalue, is left to LAPACK.
"""

from math import inf

import numpy as np

from foodweb.arrays import Complexes, Floats, compiled
from foodweb.matrices.verdicts import ROUNDING, TOLERANCE
from foodweb.solvers.lr import FAILED, ROW, iterate
from foodweb.solvers.stacks import GROWTH, ROOM, layout
from foodweb.solvers.tridiagonal import balance, reduce
from foodweb.solvers.vectors import WIDTH, Pointer, full, inner, larger, magnitude, pointer, root, squared, store
from foodweb.solvers.verify import eigenvectors, expand, rayleigh

SIZES = range(24, 401)
"""Below these it saves too little to be worth compiling, and above them the matrix outgrows the cache."""

_REAL = 1e-6
"""A rough eigenvalue this near the real axis is real, unless another is near too."""

_SHARE = 0.1
"""Of the tolerance, as the error is only estimated."""


@inner
def _refined(
    A: Pointer, T: Pointer, S: int, stride: int, noise: float, rough: Pointer, out: Pointer, work: Pointer
) -> float:
    """Write A's eigenvalues to `out`, and return their greatest error.

    `rough` has them as a lane of the LR table does. The error is infinite if one does not stand alone.
    """
    weights, vectors, norm = work, work + 4 * (stride + WIDTH), 0.0
    for k in range(S):
        norm = larger(norm, squared(complex(rough[k * ROW], rough[k * ROW + WIDTH])))
    norm, worst, count = root(norm) + 1.0, 0.0, 0
    for j in range(S):
        z, nearest = complex(rough[j * ROW], rough[j * ROW + WIDTH]), inf
        if z.imag < -_REAL:
            continue
        for k in range(S):
            apart = squared(complex(rough[k * ROW], rough[k * ROW + WIDTH]) - z)
            nearest = apart if apart < nearest and k != j else nearest
        nearest, is_pair = root(nearest), z.imag > _REAL
        eigenvectors(T, S, z, weights, vectors)
        expand(T, A + S * stride, S, stride, weights, vectors)
        change, condition, right, left = rayleigh(A, S, stride, z, vectors)
        if not 10.0 * (condition * (right + left + noise) + _REAL) < nearest or count + 1 + is_pair > S:
            return inf
        worst = larger(worst, condition * (10.0 * condition * right * left / nearest + ROUNDING * norm))
        z += change
        out[2 * count], out[2 * count + 1] = z.real, z.imag if is_pair else 0.0
        if is_pair:
            out[2 * count + 2], out[2 * count + 3] = z.real, -z.imag
        count += 1 + is_pair
    return worst if count == S else inf


@compiled
def _solve(
    stack: Floats, start: Floats, out: Floats, errors: Floats, room: Floats, stride: int, slot: int, lanes: int
) -> None:
    """`room` is laid out as for the abscissa. `out` gets the two parts of each eigenvalue, side by side."""
    count, S = stack.shape[0], stack.shape[1]
    matrices, results = pointer(stack.ctypes.data), pointer(out.ctypes.data)
    ends = pointer((room.ctypes.data + 63) // 64 * 64)
    limits, table = ends + WIDTH, ends + 3 * ROW
    slots = table + (S + 2) * ROW
    work, first = slots + lanes * slot, 0
    while first < count:
        used = lanes if first + lanes < count else count - first
        for k in range(0, (S + 2) * ROW, WIDTH):
            store(table, k, full(0.0))
        for lane in range(used):
            facts = slots + lane * slot
            T, A = facts + 8, facts + (16 + 5 * stride)
            size, centre, unit, _, _ = balance(matrices + (first + lane) * S * S, S, A, stride, work)
            size = size if size == S and unit > 0.0 else 0
            noise = reduce(A, size, stride, pointer(start.ctypes.data), T, A + S * stride, work)
            size = size if noise < 1e-3 else 0
            facts[0], facts[1], facts[2], facts[3] = size, centre, unit, noise
            tallest = 1.0
            for k in range(size):
                product = T[5 * k + 6] * T[5 * k + 7]
                table[k * ROW + lane], table[k * ROW + 2 * WIDTH + lane] = T[5 * k], product
                tallest = larger(tallest, magnitude(product))
            ends[lane], limits[lane] = size - 1, GROWTH * tallest
        iterate(table, used, ends, limits, work)
        for lane in range(used):
            facts, own = slots + lane * slot, results + (first + lane) * 2 * S
            T, A, centre, unit, error = facts + 8, facts + (16 + 5 * stride), facts[1], facts[2], inf
            if facts[0] > 0.0 and ends[lane] != FAILED:
                error = unit * _refined(A, T, S, stride, facts[3], table + lane, own, work)
                for k in range(0, 2 * S, 2):
                    own[k], own[k + 1] = own[k] * unit + centre, own[k + 1] * unit
            errors[first + lane] = error
        first += lanes


def all_eigenvalues(stack: Floats) -> Complexes:
    """The eigenvalues of each matrix of an array (n, S, S), in no order. A row is NaN where only LAPACK will do."""
    count, S, _ = stack.shape
    if S not in SIZES:
        return np.full((count, S), np.nan, complex)
    start, stride, slot, rest = layout(S, 0)
    lanes, values, errors = min(count, WIDTH, ROOM // slot) or 1, np.zeros((count, S), complex), np.empty(count)
    # The kernel reads through a bare pointer, and would be compiled again for an array that is writeable.
    stack = np.ascontiguousarray(stack, dtype=float).view()
    stack.flags.writeable = False
    _solve(stack, start, values.view(float), errors, np.empty(rest + lanes * slot), stride, slot, lanes)
    with np.errstate(all="ignore"):
        is_sure = (errors <= _SHARE * TOLERANCE * abs(values).max(axis=1)) & np.isfinite(values).all(axis=1)
    values[~is_sure] = np.nan
    return values
