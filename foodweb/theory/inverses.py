"""The inverse of diag(v) − H, for one real H and many complex v.

Most species of a food web can be chosen so that no two are linked. Their block is diagonal, and only what it leaves of
the rest has to be inverted.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

from foodweb.arrays import Complexes, Floats, Integers

Matrix = NDArray[Any]

LEAST_FOR_SINGLE = 64
"""Below this size the arithmetic takes no time, and all of it is in double precision."""

_RESIDUAL = 1e-4


def unlinked_first(H: Floats) -> Integers:
    """An order of the species that begins with many of which no two are linked."""
    linked = (H != 0) | (H.T != 0)
    is_free, is_chosen = np.ones(len(H), bool), np.zeros(len(H), bool)
    for species in np.argsort(linked.sum(axis=1), kind="stable"):
        if is_free[species]:
            is_chosen[species], is_free[linked[species]] = True, False
    return np.argsort(~is_chosen, kind="stable")


def real_product(real: Matrix, other: Matrix) -> Matrix:
    """In the precision of the real matrix, and without the complex copy of it that NumPy would make."""
    other = np.ascontiguousarray(other, np.result_type(real, np.complex64))
    product = (real @ other.reshape(len(other), -1).view(real.dtype)).view(other.dtype)
    return np.asarray(product[:, 0] if other.ndim == 1 else product)


class Inverter:
    def __init__(self, H: Floats) -> None:
        self.H, off = H, H - np.diag(H.diagonal())
        has_earlier = np.tril((off != 0) | (off.T != 0)).any(axis=1)
        self.split = m = int(has_earlier.argmax()) if len(H) >= LEAST_FOR_SINGLE else 0
        self.up, self.down, self.core = (np.array(x, np.float32) for x in (off[:m, m:], off[m:, :m], off[m:, m:]))
        self.off = off.astype(np.float32)
        self.trial = np.exp(1j * np.arange(len(H)) ** 2).astype(np.complex64)


class Inverse:
    """In single precision where a trial vector shows that to be enough."""

    def __init__(self, of: Inverter, v: Complexes) -> None:
        self._of = of
        self._is_split = len(v) >= LEAST_FOR_SINGLE and self._in_single((v - of.H.diagonal()).astype(np.complex64))
        if not self._is_split:
            shifted = np.negative(of.H, dtype=np.complex128)
            shifted.flat[:: len(v) + 1] += v
            self.G = _inverse(shifted)

    def _in_single(self, v: Matrix) -> bool:
        of, m = self._of, self._of.split
        self._first = first = 1 / v[:m, None]
        core = -of.core - real_product(of.down, first * of.up) if m else np.negative(of.core, dtype=v.dtype)
        core.flat[:: len(core) + 1] += v[m:]
        self._core = self.G = _inverse(core)
        if m:
            self.G = np.empty((len(v), len(v)), v.dtype)
            self.G[m:, m:], self.G[m:, :m] = self._core, (first * real_product(of.down.T, self._core.T)).T
            np.multiply(first, real_product(of.up, self.G[m:]), out=self.G[:m])
            self.G[range(m), range(m)] += first[:, 0]
        x = self.G @ of.trial
        return bool(np.abs(v * x - real_product(of.off, x) - of.trial).max() < _RESIDUAL)

    def times(self, X: Matrix) -> Matrix:
        """G @ X in single precision, which overwrites X."""
        of, m = self._of, self._of.split
        if not (self._is_split and m):
            return np.asarray(self.G.astype(np.complex64, copy=False) @ X)
        X[:m] *= self._first
        X[m:] = self._core @ (X[m:] + real_product(of.down, X[:m]))
        X[:m] += self._first * real_product(of.up, X[m:])
        return X


def _inverse(matrix: Matrix) -> Matrix:
    """The inverse, which overwrites the matrix; NaN if it is singular."""
    factorise, invert = get_lapack_funcs(("getrf", "getri"), (matrix,))
    factors, pivots, singular = factorise(matrix.T, overwrite_a=True)
    if singular:
        return np.full_like(matrix, np.nan)
    return np.asarray(invert(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T)
