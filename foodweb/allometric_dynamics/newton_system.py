"""The linear systems (I - cJ) x = b of Newton's method, solved in full or by a cheap approximation.

While a community oscillates, steps are short beside the time scales of the species, and only the nutrients
are stiff. Newton's method then converges to the same answer without the effects of species on species, and
what is left of the system reduces to one equation for each nutrient.
"""

import numpy as np

from foodweb.arrays import Floats, Integers, compiled


@compiled
def factor(J: Floats, c: float, explicit: int) -> tuple[Floats, Integers]:
    """LU factors and pivots of the Schur complement that remains of I - cJ.

    The first `explicit` variables are taken not to affect one another: 0 gives the full system.
    """
    size = len(J) - explicit
    matrix = np.empty((size, size))
    for i in range(size):
        row = J[explicit + i]
        for j in range(size):
            through_species = 0.0
            for k in range(explicit):
                through_species += row[k] * J[k, explicit + j]
            matrix[i, j] = -c * (row[explicit + j] + c * through_species)
        matrix[i, i] += 1
    return matrix, _decompose(matrix)


@compiled
def solve(J: Floats, c: float, factors: Floats, pivots: Integers, vector: Floats) -> None:
    """Overwrite `vector` with the solution, given what `factor` made of the same J and c."""
    explicit = len(J) - len(factors)
    for i in range(explicit, len(J)):
        total = 0.0
        for k in range(explicit):
            total += J[i, k] * vector[k]
        vector[i] += c * total
    _substitute(factors, pivots, vector[explicit:])
    for i in range(explicit, len(J)):
        for k in range(explicit):
            vector[k] += c * J[k, i] * vector[i]


@compiled
def _decompose(factors: Floats) -> Integers:
    """LU in place with partial pivoting. Numba cannot cache a function that calls LAPACK's."""
    size = len(factors)
    pivots = np.empty(size, np.int64)
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(factors[i, k]) > abs(factors[pivot, k]):
                pivot = i
        pivots[k] = pivot
        if pivot != k:
            for j in range(size):
                factors[k, j], factors[pivot, j] = factors[pivot, j], factors[k, j]
        upper = factors[k, k + 1 :]
        for i in range(k + 1, size):
            # Species far apart in mass do not interact, so many rows need no work.
            if factors[i, k] != 0:
                multiplier = factors[i, k] = factors[i, k] / factors[k, k]
                row = factors[i, k + 1 :]
                for j in range(len(row)):
                    row[j] -= multiplier * upper[j]
    return pivots


@compiled
def _substitute(factors: Floats, pivots: Integers, vector: Floats) -> None:
    size = len(vector)
    for i in range(size):
        vector[i], vector[pivots[i]] = vector[pivots[i]], vector[i]
    for i in range(size):
        total = 0.0
        for j in range(i):
            total += factors[i, j] * vector[j]
        vector[i] -= total
    for i in range(size - 1, -1, -1):
        total = 0.0
        for j in range(np.uint64(i + 1), np.uint64(size)):
            total += factors[i, j] * vector[j]
        vector[i] = (vector[i] - total) / factors[i, i]
