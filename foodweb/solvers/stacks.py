"""The abscissas of a stack of dense matrices: reduce each, find all their eigenvalues across lanes, verify each."""

from functools import lru_cache
from math import inf, nan

import numpy as np

from foodweb.arrays import Floats, compiled
from foodweb.matrices.verdicts import TOLERANCE
from foodweb.solvers.lr import FAILED, ROW, iterate
from foodweb.solvers.tridiagonal import balance, reduce
from foodweb.solvers.vectors import WIDTH, full, larger, magnitude, pointer, root, squared, store
from foodweb.solvers.verify import verified

GROWTH = 1e4
"""The square of the growth that an LR sweep may add to what the reduction left."""

_PATIENCE = 30
"""Refining more eigenvalues than this costs as much as a second attempt, which will probably be less noisy."""

ROOM = 2**23
"""The doubles that the lanes may hold between them. Large matrices fill fewer lanes."""


@compiled
def _solve(
    stack: Floats, start: Floats, out: Floats, room: Floats, stride: int, slot: int, lanes: int, patience: int
) -> None:
    """`room` holds the LR table, a slot for each lane (six facts, T, A and the bases), and shared work space."""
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
            size, centre, unit, exact, reach = balance(matrices + (first + lane) * S * S, S, A, stride, work)
            noise = reduce(A, size, stride, pointer(start.ctypes.data), T, A + S * stride, work)
            if not noise < 1e-3:
                size, unit = 0, nan
            facts[0], facts[1], facts[2], facts[3], facts[4], facts[5] = size, centre, unit, exact, reach, noise
            tallest = 1.0
            for k in range(size):
                product = T[5 * k + 6] * T[5 * k + 7]
                table[k * ROW + lane], table[k * ROW + 2 * WIDTH + lane] = T[5 * k], product
                tallest = larger(tallest, magnitude(product))
            ends[lane], limits[lane] = size - 1, GROWTH * tallest
        iterate(table, used, ends, limits, work)
        for lane in range(used):
            facts, n = slots + lane * slot, first + lane
            T, A = facts + 8, facts + (16 + 5 * stride)
            size, centre, unit, exact, reach = int(facts[0]), facts[1], facts[2], facts[3], facts[4]
            value, error, radius = exact, 1e-15 * reach, reach
            if not unit > 0.0 or ends[lane] == FAILED:
                value, error, radius = nan, inf, 0.0
            elif size:
                radius = 0.0
                for k in range(size):
                    x, y = table[k * ROW + lane], table[k * ROW + WIDTH + lane]
                    work[k], work[stride + WIDTH + k] = x, y
                    radius = larger(radius, squared(complex(x + centre / unit, y)))
                norm, radius = root(radius) + 1.0, larger(root(radius) * unit, reach)
                level, tolerance = (exact - centre) / unit, TOLERANCE * radius / unit
                found, doubt = verified(
                    A, T, A + S * stride, size, stride, facts[5], level, norm, tolerance, patience, work
                )
                value, error = exact if found == level else found * unit + centre, error + doubt * unit
            results[n], results[count + n], results[2 * count + n] = value + 0.0, error, TOLERANCE * radius
        first += lanes


@lru_cache(maxsize=64)
def layout(S: int, number: int) -> tuple[Floats, int, int, int]:
    """The start vector, and the doubles in a padded row, in a lane's slot, and in all the rest."""
    stride = -(-S // 8) * 8
    stride += 8 * (stride % 128 == 0)  # Rows a power of 2 apart would compete for the same cache lines.
    slot = 16 + (5 + S) * stride + -(-S * (S + 2 * WIDTH) // 8) * 8
    work = max((S + 6) * stride, (S + 4) * ROW, 13 * (stride + WIDTH))
    rng = np.random.default_rng(number)
    return rng.uniform(0.5, 1.5, stride) * rng.choice([-1, 1], stride), stride, slot, 8 + (S + 5) * ROW + work


def attempt(stack: Floats, number: int) -> Floats:
    """Three rows: the abscissas, their errors, and the errors that can be tolerated. A failure errs by inf.

    `number` picks the fixed random vector that the reduction starts from. One that serves a matrix badly says so
    in the error, and another will probably do.
    """
    count, S, columns = stack.shape
    # The kernel reads through a bare pointer.
    if not (S == columns > 0 and stack.dtype == np.float64 and stack.flags.c_contiguous):
        raise ValueError(f"expected a C-contiguous stack of square float64 matrices, not {stack.dtype} {stack.shape}")
    start, stride, slot, rest = layout(S, number)
    lanes, out = min(count, WIDTH, ROOM // slot) or 1, np.empty((3, count))
    # The last attempt may go on refining for about as long as LAPACK would take.
    patience = 2 * _PATIENCE + S // 4 if number else _PATIENCE
    # Numba would compile the kernel a second time if the array were now writeable and now not.
    stack = stack.view()
    stack.flags.writeable = False
    _solve(stack, start, out, np.empty(rest + lanes * slot), stride, slot, lanes, patience)
    return out
