"""The abscissas of a stack of dense matrices: reduce each, find all eigenvalues across lanes, and verify each."""

from functools import lru_cache
from math import inf, nan

import numpy as np

from foodweb.arrays import Floats, compiled
from foodweb.solvers.lapack import TOLERANCE
from foodweb.solvers.lr import ROW, iterate
from foodweb.solvers.tridiagonal import balance, reduce
from foodweb.solvers.vectors import LANES, WIDTH, full_wide, larger, magnitude, pointer, root, squared, store
from foodweb.solvers.verify import verified

_GROWTH = 1e4
_ROOM = 2**19


@compiled
def _solve(stack: Floats, start: Floats, out: Floats, room: Floats, stride: int, slot: int, lanes: int) -> None:
    count, S = stack.shape[0], stack.shape[1]
    matrices, results = pointer(stack.ctypes.data), pointer(out.ctypes.data)
    ends = pointer((room.ctypes.data + 63) // 64 * 64)
    limits, table = ends + LANES, ends + 2 * LANES
    slots = table + (S + 1) * ROW
    work = slots + lanes * slot
    for first in range(0, count, lanes):
        used = lanes if first + lanes < count else count - first
        for k in range(0, (S + 1) * ROW, LANES):
            store(table, k, full_wide(0.0))
        for lane in range(used):
            facts = slots + lane * slot
            T, A = facts + 8, facts + (8 + 6 * stride + 8)
            size, centre, unit, exact, reach = balance(matrices + (first + lane) * S * S, S, A, stride, work)
            noise = reduce(A, size, stride, pointer(start.ctypes.data), T, A + S * stride, work)
            if not noise < 1e-3:
                size, unit = 0, nan
            facts[0], facts[1], facts[2], facts[3], facts[4], facts[5] = size, centre, unit, exact, reach, noise
            T[5 * size + 1] = T[5 * size + 2] = 0.0
            tallest = 1.0
            for k in range(size):
                product = T[5 * k + 6] * T[5 * k + 7]
                table[k * ROW + lane], table[k * ROW + 2 * LANES + lane] = T[5 * k], product
                tallest = larger(tallest, magnitude(product))
            ends[lane], limits[lane] = size - 1, _GROWTH * tallest
        iterate(table, used, ends, limits, work)
        for lane in range(used):
            facts, n = slots + lane * slot, first + lane
            T, A = facts + 8, facts + (8 + 6 * stride + 8)
            size, centre, unit, exact, reach = int(facts[0]), facts[1], facts[2], facts[3], facts[4]
            value, error, radius = exact, 1e-15 * reach, reach
            if not unit > 0.0 or ends[lane] == -2.0:
                value, error = nan, inf
            elif size:
                radius = 0.0
                for k in range(size):
                    work[k], work[stride + LANES + k] = table[k * ROW + lane], table[k * ROW + LANES + lane]
                    radius = larger(radius, squared(complex(work[k] + centre / unit, work[stride + LANES + k])))
                norm, radius = root(radius) + 1.0, larger(root(radius) * unit, reach)
                level = (exact - centre) / unit
                found, error = verified(
                    A, T, A + S * stride, size, stride, facts[5], level, norm, TOLERANCE * radius / unit, work
                )
                value, error = exact if found == level else found * unit + centre, error * unit + 1e-15 * reach
            results[n], results[count + n], results[2 * count + n] = value + 0.0, error, TOLERANCE * radius


@lru_cache(maxsize=64)
def _layout(S: int, attempt: int) -> tuple[Floats, int, int, int, int]:
    stride = -(-S // 8) * 8
    stride += 8 * (stride % 128 == 0)
    slot = 16 + 6 * stride + S * stride + -(-S * (S + 2 * WIDTH) // 8) * 8
    shared = 8 + 2 * LANES + (S + 1) * ROW + max((S + 6) * stride, (S + 3) * ROW, 13 * (stride + LANES))
    rng = np.random.default_rng(attempt)
    start = rng.uniform(0.5, 1.5, stride) * rng.choice([-1, 1], stride)
    return start, stride, slot, shared, max(1, min(LANES, _ROOM // slot))


def attempt(stack: Floats, number: int) -> Floats:
    start, stride, slot, shared, lanes = _layout(stack.shape[1], number)
    lanes = min(lanes, len(stack)) or 1
    out = np.empty((3, len(stack)))
    _solve(stack, start, out, np.empty(shared + lanes * slot), stride, slot, lanes)
    return out
