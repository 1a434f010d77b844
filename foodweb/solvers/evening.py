"""Changes that leave every eigenvalue as it is, and make it easier to find: splitting into blocks, and evening.

To measure a species in another unit is to multiply its column by a number and divide its row by the same. In a long
chain whose effects are all stronger one way, the natural units hide the eigenvalues so well that LAPACK gets even
their sign wrong. Its own balancing cannot see this, as each inner species' row and column are of one size already.
Evening finds the units in which the matrix has the least norm, in which the two effects of a chain's link are equal.
"""

from collections.abc import Iterator
from math import exp, inf, log

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from foodweb.arrays import Booleans, Floats, Integers, compiled
from foodweb.solvers.vectors import inner, larger

_MOST_STEPS = 30
_SETTLED = 0.25
"""Newton's method ends once it moves no two species apart by more than this, in natural logarithms."""

_NEAR_BALANCE = 4
"""Units within this many binary digits of LAPACK's own are not worth a change."""

_RIDGE = 1e-11

_MOST_SQUARED = 64
"""Up to this size, squaring the pattern is quicker than building SciPy's graph."""


def _groups(stack: Floats) -> Integers:
    """(n, S): a number below S for each species, equal for those that affect each other through some chain."""
    S = stack.shape[1]
    if S > _MOST_SQUARED:
        return np.array([connected_components(sparse.csr_array(M != 0), connection="strong")[1] for M in stack])
    reach = ((stack != 0) | np.eye(S, dtype=bool)).astype(np.float32)
    for _ in range((S - 1).bit_length()):
        if reach.all():
            return np.zeros(stack.shape[:2], np.int64)
        reach = np.minimum(reach @ reach, 1)
    return np.asarray((reach * reach.mT).argmax(axis=2))


def blocks(stack: Floats) -> Iterator[tuple[Integers, Floats]]:
    """The submatrices of the groups of species that all affect each other. Between them they have the eigenvalues.

    They come as a new stack for each size, with the place of the matrix that each is from.
    """
    count, S = stack.shape[:2]
    labels = _groups(stack)
    if not labels.any():
        yield np.arange(count), stack.copy()
        return
    labels = (labels + S * np.arange(count)[:, None]).ravel()
    order = labels.argsort(kind="stable")
    sizes = np.bincount(labels)[labels[order]]
    for size in sorted(set(sizes.tolist())):
        owners, members = np.divmod(order[sizes == size].reshape(-1, size), S)
        if size == S:
            yield owners[:, 0], stack[owners[:, 0]]
        else:
            yield owners[:, 0], stack[owners[:, :, None], members[:, :, None], members[:, None, :]]


@inner
def _potentials(weights: Floats, pull: Floats, ground: Floats) -> None:
    """Turn `pull` into u such that Σ_j weights[i, j]·(u_i − u_j) = pull_i, and clear the weights.

    They are symmetric, and only those below the diagonal are held. Elimination adds only positive terms to them, so
    they may be of any sizes; and it passes over zeros, so a chain costs little.
    """
    S = len(pull)
    for i in range(S):
        ground[i] = 1e-300
        for j in range(i):
            ground[i] += _RIDGE * weights[i, j]
            ground[j] += _RIDGE * weights[i, j]
    for k in range(S - 1, -1, -1):
        degree = ground[k]
        for j in range(k):
            degree += weights[k, j]
        for i in range(k):
            if weights[k, i] > 0:
                share = weights[k, i] / degree
                pull[i], ground[i] = pull[i] + share * pull[k], ground[i] + share * ground[k]
                for j in range(i):
                    weights[i, j] += share * weights[k, j]
        ground[k] = degree
    for k in range(S):
        for j in range(k):
            pull[k] += weights[k, j] * pull[j]
            weights[k, j] = 0.0
        pull[k] /= ground[k]


@inner
def _squares(logs: Floats, u: Floats, weights: Floats, pull: Floats) -> float:
    """Set up Newton's step from the units u, which add u_j − u_i to logs[i, j]. Return the logarithm of their norm."""
    S, top, total = len(u), -inf, 0.0
    for i in range(S):
        for j in range(S):
            top = larger(top, logs[i, j] + u[j] - u[i])
    for i in range(S):
        pull[i] = 0.0
        for j in range(i):
            one, other = logs[i, j] + u[j] - u[i] - top, logs[j, i] + u[i] - u[j] - top
            one, other = exp(2 * one) if one > -350 else 0.0, exp(2 * other) if other > -350 else 0.0
            weights[i, j], total = one + other, total + one + other
            pull[i], pull[j] = pull[i] + (one - other) / 2, pull[j] - (one - other) / 2
    return top + log(total) / 2


@compiled
def _least_norm(effects: Floats, units: Floats, weights: Floats, work: Floats) -> None:
    """For the logarithms of each sample's effects, turn LAPACK's `units` into those of the least norm.

    The start is those, or else the units in which the two effects of each link are as near each other as least squares
    can bring them. The squared norm is convex, and a step of Newton's method lowers it if it changes no entry by more
    than a factor of √e.
    """
    S, paired, step, ground = units.shape[1], work[0], work[1], work[2]
    for n in range(len(units)):
        logs, u = effects[n], units[n]
        for i in range(S):
            paired[i] = 0.0
            for j in range(i):
                is_pair = logs[i, j] > -inf and logs[j, i] > -inf
                excess = (logs[i, j] - logs[j, i]) / 2 + u[j] - u[i] if is_pair else 0.0
                weights[i, j], paired[i], paired[j] = is_pair, paired[i] + excess, paired[j] - excess
        _potentials(weights, paired, ground)
        for i in range(S):
            paired[i] += u[i]
        if _squares(logs, paired, weights, step) < _squares(logs, u, weights, step):
            for i in range(S):
                u[i] = paired[i]
            _squares(logs, u, weights, step)
        for _ in range(_MOST_STEPS):
            _potentials(weights, step, ground)
            widest, spread = 0.5, 0.0
            for i in range(S):
                for j in range(S):
                    apart = abs(step[j] - step[i])
                    widest, spread = larger(widest, apart if logs[i, j] > -inf else 0.0), larger(spread, apart)
            for i in range(S):
                u[i] += step[i] / (2 * widest)
            if spread < _SETTLED:
                break
            _squares(logs, u, weights, step)


def even(stack: Floats, chosen: Integers) -> Booleans:
    """Put the chosen ones of some `blocks` in the units that give them the least norm, and say which have changed.

    One stays as it is if LAPACK would find those units by itself. They are powers of 2, so nothing is rounded.
    """
    S, has_changed = stack.shape[1], np.zeros(len(stack), bool)
    if S > 2 and len(chosen):
        effects = np.ascontiguousarray(abs(stack[chosen]))
        effects.reshape(-1, S * S)[:, :: S + 1] = 0
        logs = np.log(effects, out=np.full(effects.shape, -inf), where=effects > 0)
        balanced = np.log([lapack.dgebal(stack[n], scale=1, permute=0)[3] for n in chosen])
        _least_norm(logs, units := balanced.copy(), np.empty((S, S)), np.empty((3, S)))
        if (is_far := np.ptp(units - balanced, axis=1) > _NEAR_BALANCE * log(2)).any():
            chosen, units = chosen[is_far], units[is_far]
            exponents = np.rint((units - units.mean(axis=1, keepdims=True)) / log(2)).astype(np.int32)
            stack[chosen] = np.ldexp(stack[chosen], exponents[:, None, :] - exponents[:, :, None])
            has_changed[chosen] = True
    return has_changed
