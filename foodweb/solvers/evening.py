"""Changes that leave every eigenvalue as it is, and make it easier to find: splitting into blocks, and evening.

To measure a species in another unit is to multiply its column by a number and divide its row by the same. In a long
chain whose effects are all stronger one way, the natural units hide the eigenvalues so well that LAPACK gets even
their sign wrong. Its own balancing cannot see this, as each inner species' row and column are of one size already.
Evening finds the units in which the matrix has the least norm, in which the two effects of a chain's link are equal.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from foodweb.arrays import Floats, Integers

_MOST_STEPS = 30
_SETTLED = 0.25
"""Newton's method ends once it moves no two species apart by more than this, in natural logarithms."""

_NEAR_BALANCE = 4
"""Units within this many binary digits of LAPACK's own are not worth a change."""

_RIDGE = 1e-11

_MOST_SQUARED = 64
"""Up to this size, squaring the pattern is quicker than building SciPy's graph."""


def _groups(M: Floats) -> Integers:
    """A number for each species, equal for those that affect each other through some chain."""
    if len(M) > _MOST_SQUARED:
        return np.asarray(connected_components(sparse.csr_array(M != 0), connection="strong")[1])
    reach = np.eye(len(M)) + (M != 0)
    for _ in range((len(M) - 1).bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return np.asarray((reach * reach.T).argmax(axis=1))


def blocks(M: Floats) -> Iterator[Floats]:
    """The submatrices of the groups of species that all affect each other. Between them they have M's eigenvalues."""
    labels = _groups(M)
    if (labels == labels[0]).all():
        yield M
        return
    for label in set(labels.tolist()):
        members = labels == label
        yield M[members][:, members]


def _potentials(weights: Floats, pull: Floats) -> Floats:
    """u such that Σ_j weights[i, j]·(u_i − u_j) = pull_i, for symmetric weights of any sizes."""
    scales = 1 / np.sqrt(np.maximum(weights.sum(axis=1), np.finfo(float).tiny))
    laplacian = -weights * scales * scales[:, None]
    np.fill_diagonal(laplacian, 1 + _RIDGE)
    return np.asarray(scales * np.linalg.solve(laplacian, scales * pull))


class _Entries:
    """The effects between species, by the logarithms of their sizes. Units u add u_j − u_i to that of M[i, j]."""

    def __init__(self, M: Floats) -> None:
        self.S = len(M)
        self.i, self.j = np.nonzero((M != 0) & ~np.eye(self.S, dtype=bool))
        self.logs = np.log(np.abs(M[self.i, self.j]))

    def _in_units(self, u: Floats) -> Floats:
        return np.asarray(self.logs + u[self.j] - u[self.i])

    def _matrix(self, entries: Floats, elsewhere: float) -> Floats:
        matrix = np.full((self.S, self.S), elsewhere)
        matrix[self.i, self.j] = entries
        return matrix

    def log_norm(self, u: Floats) -> float:
        logs = self._in_units(u)
        return float(logs.max() + np.log(np.exp(2 * (logs - logs.max())).sum()) / 2)

    def with_even_pairs(self, u: Floats) -> Floats:
        """The units in which the two effects of each link are as near each other as least squares can bring them."""
        logs = self._matrix(self._in_units(u), np.nan)
        excess = (logs - logs.T) / 2
        return u + _potentials(np.isfinite(excess).astype(float), np.nansum(excess, axis=1))

    def least_norm(self, u: Floats) -> Floats:
        """Newton's method on the squared norm, which is convex in u. A step that changes no entry by more than a
        factor of √e lowers it."""
        for _ in range(_MOST_STEPS):
            logs = self._in_units(u)
            squares = self._matrix(np.exp(2 * (logs - logs.max())), 0.0)
            step = _potentials(squares + squares.T, (squares - squares.T).sum(axis=1) / 2)
            u = u + step / max(1.0, 2 * np.abs(step[self.j] - step[self.i]).max())
            if np.ptp(step) < _SETTLED:
                break
        return u


def _exponents(block: Floats) -> Integers | None:
    entries = _Entries(block)
    balanced = np.log(lapack.dgebal(block, scale=1, permute=0)[3])
    start = min(balanced, entries.with_even_pairs(balanced), key=entries.log_norm)
    units = entries.least_norm(start)
    if np.ptp(units - balanced) <= _NEAR_BALANCE * np.log(2):
        return None
    return np.asarray(np.rint((units - units.mean()) / np.log(2)), dtype=np.int64)


def evened(block: Floats) -> Floats:
    """One of the `blocks`, in the units that give it the least norm; or the very same array, if LAPACK would find
    those by itself. The units are powers of 2, so nothing is rounded."""
    exponents = _exponents(block) if len(block) > 2 else None
    if exponents is None:
        return block
    return np.asarray(np.ldexp(block, exponents - exponents[:, None]))
