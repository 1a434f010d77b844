"""Verdicts for many placements of one strength of self-regulation on one matrix.

With U the unregulated species, A = (M − dI) + d·E_U, a change of low rank to a matrix that never changes.
Cheap proofs of instability come first. They take a whole nested family of sets U in one pass.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from math import frexp, ldexp, sqrt

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm

from foodweb.arrays import Booleans, Floats, Integers, compiled
from foodweb.matrices.verdicts import threshold
from foodweb.solvers.cayley import cayley_verdict, damping_shifts, partial_fractions
from foodweb.solvers.dispatch import stable_in
from foodweb.solvers.patterns import matchable

_PROBES = (0.0, 0.1, 0.02, 0.3, 0.004, 0.05, 0.18, 0.5)
"""Where to look for real unstable eigenvalues, as shares of their likely range."""

_FEWEST_REFUTED, _FEWEST_TRANSFORMED = 60, 90
"""With fewer species than these, the stack solver is quicker than the proofs of instability, and than the transform."""

_STACK_ENTRIES = 2**20

_LARGEST_TERM = 1e4

_WIDEST_RANGE = 1e5
"""Where d is more than this many times the effects, rounding hides those, and certificates are not tried."""

MOST_SPECIES, BYTES_PER_ENTRY = 1500, 128
"""`Placements` keeps some sixteen dense matrices, which is too much memory for larger webs."""


@compiled
def negative_minors(K: Floats, rows: Integers) -> Booleans:
    """For each k from 0, whether det K[rows[:k], rows[:k]] is surely negative. One unpivoted LU gives all."""
    size = len(rows)
    U, negative = np.zeros((size, size)), np.zeros(size + 1, np.bool_)
    largest, sign, growth = np.zeros(size), False, 1.0
    for i in range(size):
        row = U[i]
        for j in range(size):
            row[j] = K[rows[i], rows[j]]
        for k in range(i):
            factor = row[k] / U[k, k]
            growth = max(growth, abs(factor) * largest[k])
            tail, other = row[k + 1 :], U[k, k + 1 :]
            for j in range(len(tail)):
                tail[j] -= factor * other[j]
        if not abs(row[i]) > 1e-11 * growth:
            break
        for j in range(i, size):
            largest[i] = max(largest[i], abs(row[j]))
        sign = sign != (row[i] < 0)
        negative[i + 1] = sign
    return negative


@compiled
def freeing_terms(G: Floats, weights: Floats, d: float, free: Integers) -> tuple[Floats, Floats]:
    """Sherman–Morrison updates: adding d at (free[k], free[k]) adds X[k, n] ⊗ Y[k, n] to weights[n]·G[n].

    They end early at a term so large that its rounding could pass 1e-8.
    """
    count, S = G.shape[:2]
    X, Y = np.empty((len(free), count, S)), np.empty((len(free), count, S))
    for k, species in enumerate(free):
        for n in range(count):
            x, y = X[k, n], Y[k, n]
            for i in range(S):
                x[i], y[i] = G[n, i, species], G[n, species, i]
            for j in range(k):
                old_x, old_y = X[j, n], Y[j, n]
                a, b = old_y[species] / weights[n], old_x[species] / weights[n]
                for i in range(S):
                    x[i] += a * old_x[i]
                    y[i] += b * old_y[i]
            factor, x_size, y_size = weights[n] * d / (1 - d * x[species]), 0.0, 0.0
            for i in range(S):
                y[i] *= factor
                x_size, y_size = x_size + x[i] * x[i], y_size + y[i] * y[i]
            if not x_size * y_size < _LARGEST_TERM * _LARGEST_TERM:
                return X[:k], Y[:k]
    return X, Y


class Placements:
    """M has a zero diagonal, and an abscissa of at most `unregulated`. What depends on M and d is computed once."""

    def __init__(self, M: Floats, unregulated: float, d: float, margin: float | None = None) -> None:
        # The kernels take the effects to be of the order of 1, and a power of 2 changes the unit of time exactly.
        spread = float(np.linalg.norm(M)) / sqrt(len(M))
        unit = ldexp(1.0, frexp(spread)[1])
        self.M, self.unregulated, self.d, self.spread = M / unit, unregulated / unit, d / unit, spread / unit
        self.margin = margin / unit if margin else None
        self.threshold = threshold(self.margin)
        self.resolvents: dict[float, Floats] = {}
        # The low-rank identities need M − dI to be plainly stable.
        is_stable_throughout = self.d + self.threshold > 1.01 * self.unregulated + 1e-3 * self.spread
        is_in_range = 0 < self.d < _WIDEST_RANGE * self.spread
        self.certifiable = len(M) >= _FEWEST_REFUTED and is_stable_throughout and is_in_range

    def _update_kernel(self, z: float) -> Floats:
        """I − d·G(z), with G(z) = ((z + d)I − M)⁻¹. Its U×U minor is det(zI − A) / det((z + d)I − M)."""
        if z not in self.resolvents:
            identity = np.eye(len(self.M))
            self.resolvents[z] = identity - self.d * np.linalg.inv((z + self.d) * identity - self.M)
        return self.resolvents[z]

    @cached_property
    def _pattern(self) -> sparse.csr_array:
        return sparse.csr_array(self.M)

    @cached_property
    def _transform(self) -> tuple[Floats, Floats, Floats, float]:
        """The product of Cayley transforms of M − dI, its weight on each resolvent, the resolvents, and its error."""
        shifts, identity = damping_shifts(self.spread, self.d), np.eye(len(self.M))
        G = np.array([np.linalg.inv((s + self.threshold + self.d) * identity - self.M) for s in shifts])
        weights = partial_fractions(shifts)
        # A change E in the matrix, from our rounding or LAPACK's, changes a resolvent by GEG. Free species raise the
        # norm of G to about 1/s.
        norms = np.maximum(1 / shifts, np.linalg.norm(G, axis=(1, 2)))
        noise = 1e-8 + 1e-15 * (self.d + self.spread * sqrt(len(self.M))) * float(np.abs(weights) @ norms**2)
        return (-1) ** len(shifts) * identity + np.tensordot(weights, G, 1), weights, G, noise

    def _by_cayley(self, free: Integers, sizes: Integers) -> Iterator[bool | None]:
        """A verdict for each of the rising sizes. Freeing one more species adds a term to each resolvent."""
        regulated, weights, G, noise = self._transform
        X, Y = freeing_terms(G, weights, self.d, free[: sizes[-1]])
        C, S = regulated.copy(), len(self.M)
        for last, size in pairwise([0, *sizes]):
            if size > len(X):
                yield None
                continue
            if size > last:  # C += XᵀY, in place.
                x, y = X[last:size].reshape(-1, S), Y[last:size].reshape(-1, S)
                C = dgemm(1.0, y.T, x.T, 1.0, C.T, trans_b=True, overwrite_c=True).T
            yield cayley_verdict(C, noise)

    def _by_abscissa(self, free: Integers, sizes: Integers) -> Booleans:
        S, verdicts = len(self.M), np.empty(len(sizes), bool)
        step = max(1, _STACK_ENTRIES // S**2)
        for first in range(0, len(sizes), step):
            part = sizes[first : first + step, None]
            stack = np.repeat(self.M[None], len(part), axis=0)
            diagonals = stack.reshape(len(part), -1)[:, :: S + 1]
            diagonals[:] = -self.d
            diagonals[:, free] = np.where(np.arange(len(free)) < part, 0.0, -self.d)
            verdicts[first : first + step] = stable_in(stack, self.margin)
        return verdicts

    def _refuted(self, free: Integers, sizes: Integers) -> Booleans:
        """Which of the sets free[:size] surely leave a real eigenvalue above the threshold."""
        S = len(self.M)
        # Rows of U that cannot be matched to distinct columns make zero an eigenvalue.
        refuted: Booleans = sizes > matchable(self._pattern.indptr, self._pattern.indices, free[: sizes.max()])
        reach = min(self.unregulated, self.spread**2 / self.d)
        for share in _PROBES:
            open_sizes = np.sort(sizes[~refuted])
            # Work in units of a full-sized LU: a probe settles some of the sets up to the size it reaches.
            gain = 0.15 * np.arange(1, len(open_sizes) + 1) - (open_sizes / S) ** 3
            if not len(gain) or gain.max() <= 0:
                break
            size = open_sizes[gain.argmax()]
            negative = negative_minors(self._update_kernel(self.threshold / 2 + share * reach), free[:size])
            refuted |= (sizes <= size) & negative[np.minimum(sizes, size)]
        return refuted

    def stable(self, free: Integers, sizes: Integers) -> Booleans:
        """For each size, whether A is stable when the species free[:size] are the unregulated ones."""
        if not (self.certifiable and len(sizes)):
            return self._by_abscissa(free, sizes)
        verdicts = ~self._refuted(free, sizes) & (sizes < len(self.M))
        left = np.flatnonzero(verdicts & (sizes > 0))
        if len(left) and len(self.M) >= _FEWEST_TRANSFORMED:
            left = left[np.argsort(sizes[left])]
            found = list(self._by_cayley(free, sizes[left]))
            verdicts[left] = [bool(verdict) for verdict in found]
            left = left[[verdict is None for verdict in found]]
        verdicts[left] = self._by_abscissa(free, sizes[left])
        return verdicts
