"""A compiled stiff solver: backward differentiation formulas of orders 1 to 5.

The solution is carried as backward differences at a constant step, and resampled when the step changes
(Shampine & Reichelt 1997). The Jacobian and its factors are kept for as long as Newton's method converges.

Numba checks its cache against this file alone: after editing `equations` or `newton_system`, touch this too.
"""

import numpy as np

from foodweb.allometric_dynamics.equations import Coefficients, jacobian, rates
from foodweb.allometric_dynamics.newton_system import factor, solve
from foodweb.arrays import Booleans, Floats, compiled

_MAX_ORDER = 5
#: Rows of the table of differences: the state, one for each order, and two for error estimates.
TABLE_ROWS = _MAX_ORDER + 3

_HARMONIC = np.concatenate([[0], np.cumsum(1 / np.arange(1, _MAX_ORDER + 1))])
_NEWTON_ITERATIONS = 4
# Newton's method stops at this fraction of the largest correction that the error test lets through.
_NEWTON_ACCURACY = 0.1
# The factors of I - cJ serve until c has changed by this ratio.
_STALE_RATIO = 1.5
# Leaving out the species' effects on one another slows Newton's contraction by at most this much.
_EXPLICIT_LIMIT = 0.5


@compiled
def advance(
    model: Coefficients,
    table: Floats,
    order: int,
    step: float,
    remaining: float,
    tolerance: float,
    floor: float,
    max_steps: int,
    extinct: Booleans,
) -> tuple[int, float, float, int]:
    """Step until no time remains, a species' ln B falls below `floor`, or `max_steps` have been tried.

    Row k of `table` is the k-th backward difference of the state at spacing `step`. It is updated in place,
    and fallen species are marked in `extinct`. Returns the order, step, remaining time and steps tried.
    """
    S, size = len(extinct), table.shape[1]
    J = jacobian(model, table[0])
    fastest = _fastest_rate(J, S)
    factors, pivots = np.empty((0, 0)), np.empty(0, np.int64)
    state, history, correction, update = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    fresh, factored_c, contraction = True, 0.0, 1.0
    change, equal_steps, tried = 1.0, 0, 0

    while remaining > 0 and tried < max_steps:
        tried += 1
        new_step = min(step * change, remaining)
        if new_step != step:
            _resample(table, order, new_step / step)
            step, equal_steps = new_step, 0
        change = 1.0

        c = step / _HARMONIC[order]
        cheap = c * fastest < _EXPLICIT_LIMIT
        if c != factored_c and (cheap or not factored_c / _STALE_RATIO < c < factored_c * _STALE_RATIO):
            factors, pivots = factor(J, c, S if cheap else 0)
            factored_c, contraction = c, 1.0
        if tried % 20 == 0:
            contraction = 1.0  # The Jacobian ages, so measure it again.
        for i in range(size):
            state[i], history[i], correction[i] = table[0, i], 0.0, 0.0
        for k in range(1, order + 1):
            weight = _HARMONIC[k] / _HARMONIC[order]
            for i in range(size):
                state[i] += table[k, i]
                history[i] += weight * table[k, i]

        # Stale factors misjudge stiff components by c / factored_c, others not at all: meet halfway.
        damping = 2 / (1 + c / factored_c)
        converged, previous = False, np.inf
        for iteration in range(_NEWTON_ITERATIONS):
            rates(model, state, update)
            for i in range(size):
                update[i] = c * update[i] - history[i] - correction[i]
            solve(J, factored_c, factors, pivots, update)
            for i in range(size):
                state[i] += damping * update[i]
                correction[i] += damping * update[i]
            norm = _norm(update)
            if not norm < 2 * previous:
                break
            if iteration > 0:
                contraction = max(0.3 * contraction, norm / previous)
            if norm * min(1.0, contraction) <= _NEWTON_ACCURACY * (order + 1) * tolerance:
                converged = True
                break
            previous = norm
        if not converged:
            if fresh:
                change = 0.25
            else:
                J, fresh = jacobian(model, table[0]), True
                fastest = _fastest_rate(J, S)
            factored_c = 0.0
            continue

        allowed = _step_ratio(correction, order, tolerance)
        if allowed < 1:
            change = max(0.2, 0.8 * allowed)
            continue

        for i in range(size):
            table[order + 2, i] = correction[i] - table[order + 1, i]
            table[order + 1, i] = correction[i]
        for k in range(order, -1, -1):
            for i in range(size):
                table[k, i] += table[k + 1, i]
        remaining -= step
        fresh = False
        equal_steps += 1
        if _mark_extinct(table, order, floor, extinct):
            break
        if equal_steps > order:
            order, change = _next_order(table, order, allowed, tolerance)
    return order, step, remaining, tried


@compiled
def _fastest_rate(J: Floats, S: int) -> float:
    """A bound on the eigenvalues of the species' block of the Jacobian: its largest absolute row sum."""
    largest = 0.0
    for i in range(S):
        total = 0.0
        for j in range(S):
            total += abs(J[i, j])
        largest = max(largest, total)
    return largest


@compiled
def _norm(vector: Floats) -> float:
    """The Euclidean norm: it bounds every component, and unlike a maximum it lets no NaN slip by."""
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    return float(np.sqrt(total))


@compiled
def _step_ratio(difference: Floats, order: int, tolerance: float) -> float:
    """By what factor the step could grow at `order`, given the next higher difference."""
    return float((tolerance * (order + 1) / _norm(difference)) ** (1 / (order + 1)))


@compiled
def _next_order(table: Floats, order: int, allowed: float, tolerance: float) -> tuple[int, float]:
    """The order, within one of the present, that allows the longest step; and the factor for the step."""
    best = order
    for candidate in range(max(order - 1, 1), min(order + 1, _MAX_ORDER) + 1):
        if candidate != order:
            ratio = _step_ratio(table[candidate + 1], candidate, tolerance)
            if ratio > allowed:
                best, allowed = candidate, ratio
    change = min(0.8 * allowed, 10.0)
    return best, 1.0 if best == order and 0.9 < change < 1.2 else change


@compiled
def _resample(table: Floats, order: int, ratio: float) -> None:
    """Turn the differences into those of the same polynomial at `ratio` times the spacing."""
    size = table.shape[1]
    values = np.zeros((order + 1, size))
    for point in range(1, order + 1):
        weight = 1.0
        for k in range(1, order + 1):
            weight *= (k - 1 - point * ratio) / k
            for i in range(size):
                values[point, i] += weight * table[k, i]
    for k in range(1, order + 1):
        for point in range(order + 1 - k):
            for i in range(size):
                values[point, i] -= values[point + 1, i]
        for i in range(size):
            table[k, i] = values[0, i]


@compiled
def _mark_extinct(table: Floats, order: int, floor: float, extinct: Booleans) -> bool:
    """Mark the species that were below `floor` during the last step, even if they have risen again."""
    found = False
    for i in range(len(extinct)):
        if table[0, i] - abs(table[1, i]) - abs(table[2, i]) > floor + 1:
            continue
        for point in range(8):
            value, weight = table[0, i], 1.0
            for k in range(1, order + 1):
                weight *= (k - 1 - point / 8) / k
                value += weight * table[k, i]
            if value < floor:
                extinct[i] = found = True
    return found
