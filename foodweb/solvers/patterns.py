"""What can be told of a matrix without its eigenvalues, and so without rounding."""

import numpy as np

from foodweb.arrays import Booleans, Floats, Integers, compiled


@compiled
def matchable(starts: np.ndarray, columns: np.ndarray, rows: Integers) -> int:
    """How many of `rows`, taken in order, can be matched to distinct columns in which they have entries."""
    S = len(starts) - 1
    owner, held = np.full(S, -1), np.full(S, -1)
    reached_from, seen, queue = np.empty(S, np.int64), np.full(S, -1), np.empty(S + 1, np.int64)
    for count in range(len(rows)):
        queue[0], head, tail, free = rows[count], 0, 1, -1
        while head < tail and free < 0:
            row, head = queue[head], head + 1
            for n in range(starts[row], starts[row + 1]):
                column = columns[n]
                if seen[column] != count:
                    seen[column], reached_from[column] = count, row
                    if owner[column] < 0:
                        free = column
                        break
                    queue[tail], tail = owner[column], tail + 1
        if free < 0:
            return count
        while free >= 0:
            row = reached_from[free]
            owner[free] = row
            held[row], free = free, held[row]
    return len(rows)


@compiled
def _is_damped_throughout(M: Floats, queue: Integers, seen: Booleans) -> bool:
    """Whether every species self-regulates, or affects one that does through some chain of others."""
    S, head, tail = len(M), 0, 0
    for i in range(S):
        seen[i] = M[i, i] < 0
        if seen[i]:
            queue[tail], tail = i, tail + 1
    while head < tail < S:
        i, head = queue[head], head + 1
        for j in range(S):
            if M[i, j] != 0 and not seen[j]:
                seen[j], queue[tail], tail = True, j, tail + 1
    return tail == S


@compiled
def cannot_be_stable(stack: Floats, chosen: Integers) -> Booleans:
    """For the chosen matrices: whether a part has no self-regulation, so that its eigenvalues add up to 0 or more; or
    no choice of one entry from each row and column avoids the zeros, so that the determinant is 0."""
    S = stack.shape[1]
    found, everyone = np.ones(len(chosen), np.bool_), np.arange(S)
    queue, seen = np.empty(S, np.int64), np.empty(S, np.bool_)
    starts, columns = np.zeros(S + 1, np.int32), np.empty(S * S, np.int32)
    for k in range(len(chosen)):
        M, count = stack[chosen[k]], 0
        if _is_damped_throughout(M, queue, seen):
            for i in range(S):
                for j in range(S):
                    columns[count] = j
                    count += M[i, j] != 0
                starts[i + 1] = count
            found[k] = matchable(starts, columns, everyone) < S
    return found


@compiled
def slowest_rates(stack: Floats, chosen: Integers) -> Floats:
    """For the chosen matrices, the rate of the slowest species that has one, or else the largest entry.

    A species' rate is the greatest √|M[i, j]·M[j, i]| over j, which no unit of biomass changes.
    """
    S = stack.shape[1]
    found = np.empty(len(chosen))
    for k in range(len(chosen)):
        M, slowest, largest = stack[chosen[k]], np.inf, 0.0
        for i in range(S):
            square = 0.0
            for j in range(S):
                square, largest = max(square, abs(M[i, j] * M[j, i])), max(largest, abs(M[i, j]))
            if square > 0:
                slowest = min(slowest, square)
        found[k] = min(np.sqrt(slowest), largest)
    return found
