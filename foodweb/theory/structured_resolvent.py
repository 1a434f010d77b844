"""The mean resolvent of a structured random matrix at one point z outside its spectrum.

Species i has a cavity value a_i: were its diagonal entry v, its own resolvent would be 1/(a_i − v). With E
the mean over the law of v,

    g = E[1/(a − v)],    s = T·g + a − 1/g,    G = (zI − H − diag s)⁻¹,    diag G = g.

T·g is the feedback through correlated pairs, and a − 1/g the coherent potential that stands in for the
random diagonal; it is zero when there is none. The mean squared resolvent is finite, and so z is outside
the spectrum, while the `gain`, the spectral radius of

    B = diag(E|1/(a − v)|²)·W + diag(c)·K·(W + diag u),

is below 1. Here K is |G|² entrywise without its diagonal, c = E|1/(a − v)|²/|g|² and u = (1 − 1/c)/|g|².
Without a random diagonal B is |G|²·W.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, gmres

from foodweb.arrays import Complexes, Floats

_NEWTON_STEPS = 8
_KRYLOV_SIZE = 12
_Vector = NDArray[Any]


@dataclass(frozen=True)
class Ensemble:
    """Entry means, entry variances, pair covariances, and the law added to each diagonal entry."""

    H: Floats
    W: Floats
    T: Floats
    values: Floats
    weights: Floats


@dataclass(frozen=True)
class Probe:
    """What the solution at z says about the spectrum nearby."""

    z: complex
    clearance: float  # gain^(−1/2): 1 on the edge, and nearly linear in the distance from it
    gradient: complex  # of the clearance: ∂/∂Re z + i ∂/∂Im z
    reach: float  # the distance to the nearest singularity, within which the gradient means something
    pole: complex  # the nearest pole of G, to first order
    mode: Complexes  # its eigenvector
    cavity: Complexes
    cavity_slope: Complexes
    perron: tuple[Floats, Floats]  # the right and left eigenvectors of B

    def cavity_at(self, z: complex) -> Complexes:
        return self.cavity + self.cavity_slope * (z - self.z)


class Resolvent:
    """G for trial cavity values, with the linearised equations that improve them."""

    def __init__(self, ensemble: Ensemble, z: complex, cavity: Complexes) -> None:
        self.ensemble, self.z, self.cavity = ensemble, z, cavity
        self.local = 1 / (cavity[:, None] - ensemble.values)
        self.g = self.local @ ensemble.weights
        self.g_squared = self.local**2 @ ensemble.weights
        shifted = np.negative(ensemble.H, dtype=np.complex128)
        shifted.flat[:: len(cavity) + 1] += z - _real_product(ensemble.T, self.g) - cavity + 1 / self.g
        self.G = _inverse(shifted)
        self._diagonal = self.G.diagonal().copy()
        self._response = self.G * self.G.T
        self.correction = self._solve(1 / self._diagonal - 1 / self.g)
        self.error = float(np.abs(self.correction[:, None] * self.local).max())

    def _shift_change(self, change: Complexes) -> Complexes:
        """The change in s that a small change in the cavity values brings."""
        coherent = (1 - self.g_squared / self.g**2) * change
        return np.asarray(coherent - _real_product(self.ensemble.T, self.g_squared * change))

    def _solve(self, residual: Complexes) -> Complexes:
        """Solve the equations 1/diag G = 1/g, linearised in the cavity values. NaN if that fails."""
        size = np.abs(self.g)

        def apply(relative: Complexes) -> Complexes:
            change = relative / size
            through_G = self._response @ self._shift_change(change) / self._diagonal**2
            return np.asarray(size * (self.g_squared / self.g**2 * change + through_G))

        if not np.isfinite(residual).all():
            return np.full_like(residual, np.nan)
        operator = LinearOperator(self.G.shape, apply, dtype=np.complex128)
        relative, failed = gmres(operator, size * residual, rtol=1e-3, restart=60, maxiter=2)
        return np.full_like(residual, np.nan) if failed else np.asarray(relative / size)

    def slopes(self) -> tuple[Complexes, Complexes]:
        """The derivatives, with respect to z, of the cavity values and of z − s."""
        cavity_slope = self._solve(self._response.sum(axis=1) / self._diagonal**2)
        return cavity_slope, 1 - self._shift_change(cavity_slope)


class _Ladder:
    """The matrix B, which carries the mean squared resolvent through one more random entry."""

    def __init__(self, resolvent: Resolvent) -> None:
        self.resolvent, self.W = resolvent, resolvent.ensemble.W
        self.K = np.abs(resolvent.G) ** 2
        np.fill_diagonal(self.K, 0)
        self.coherent = np.abs(resolvent.g) ** 2
        self.total = np.abs(resolvent.local) ** 2 @ resolvent.ensemble.weights
        self.c = self.total / self.coherent
        self.u = 1 / self.coherent - 1 / self.total

    def right(self, x: Floats) -> Floats:
        Wx = self.W @ x
        return np.asarray(self.total * Wx + self.c * (self.K @ (Wx + self.u * x)))

    def left(self, y: Floats) -> Floats:
        yK = (y * self.c) @ self.K
        return np.asarray((y * self.total + yK) @ self.W + yK * self.u)

    def slope(self, y: Floats, x: Floats, cavity_slope: Complexes, stretch: Complexes) -> complex:
        """The Wirtinger derivative ∂/∂z of the eigenvalue whose left and right eigenvectors are y and x."""
        at = self.resolvent
        d_total = -cavity_slope * ((np.abs(at.local) ** 2 * at.local) @ at.ensemble.weights)
        d_coherent = -cavity_slope * at.g.conj() * at.g_squared
        d_c = self.c * (d_total / self.total - d_coherent / self.coherent)
        d_u = d_total / self.total**2 - d_coherent / self.coherent**2
        # Single precision halves the cost of the product, and a slope only steers the search.
        G = at.G.astype(np.complex64)
        d_K = (G * -stretch.astype(np.complex64)) @ G
        d_K *= G.conj()
        np.fill_diagonal(d_K, 0)
        Wx = self.W @ x
        source = Wx + self.u * x
        through_K = d_K @ source.astype(np.complex64) + _real_product(self.K, d_u * x)
        return complex(y @ (d_total * Wx + d_c * (self.K @ source) + self.c * through_K) / (y @ x))


def solve(ensemble: Ensemble, z: complex, near: Probe | None) -> tuple[Resolvent, float, Floats] | None:
    """The resolvent at z, its clearance and B's eigenvector, by Newton's method from a probe nearby.

    Far from the edge a rough solution serves, which often takes one inversion. None if Newton's method fails.
    """
    cavity = near.cavity_at(z) if near else z - ensemble.H.diagonal().astype(np.complex128)
    vector = near.perron[0] if near else np.ones(len(cavity))
    previous_error = np.inf
    for _ in range(_NEWTON_STEPS):
        resolvent = Resolvent(ensemble, z, cavity)
        if not resolvent.error < max(previous_error, 0.5):
            return None
        if resolvent.error < 0.1:
            clearance, vector = _perron(_Ladder(resolvent).right, vector)
            if resolvent.error < 0.1 * abs(clearance - 1) + 3e-4:
                return resolvent, clearance, vector
        cavity, previous_error = cavity + resolvent.correction, resolvent.error
    return None


def probe(ensemble: Ensemble, z: complex, near: Probe | None) -> Probe | None:
    """Look around from z. None unless z is outside the spectrum, or barely inside it."""
    solution = solve(ensemble, z, near)
    if solution is None or not solution[1] > 0.9:
        return None
    resolvent, clearance, right = solution
    cavity_slope, stretch = resolvent.slopes()
    if not np.isfinite(stretch).all():
        return None
    ladder = _Ladder(resolvent)
    _, left = _perron(ladder.left, near.perron[1] if near else np.ones(len(right)))
    gradient = -(clearance**3) * ladder.slope(left, right, cavity_slope, stretch).conjugate()
    # Inside, only the continuation of the outer solution counts, and that one clears towards the right.
    if not np.isfinite(gradient) or (clearance < 1 and gradient.real <= 0):
        return None
    start = _generic(len(right), 1) + (near.mode if near else 0)
    nearest, mode = _leading(lambda x: resolvent.G @ (stretch * x), start, np.abs, tolerance=0.05)
    reach = 1 / max(abs(nearest), float(np.abs(resolvent.local).max()))
    cavity = resolvent.cavity + resolvent.correction
    return Probe(z, clearance, gradient, reach, z - 1 / nearest, mode, cavity, cavity_slope, (right, left))


def second_pole_distance(ensemble: Ensemble, at: Probe) -> float:
    """How far from the probe the second nearest pole of G is. A repeated pole counts twice."""
    resolvent, mode = Resolvent(ensemble, at.z, at.cavity), at.mode
    _, stretch = resolvent.slopes()
    if not np.isfinite(stretch).all():
        return 0.0

    def deflated(x: Complexes) -> Complexes:
        image = resolvent.G @ (stretch * x)
        return np.asarray(image - mode * np.vdot(mode, image))

    second, _ = _leading(deflated, _generic(len(mode), 2), np.abs, tolerance=0.05)
    return 1 / max(abs(second), float(np.abs(resolvent.local).max()))


def _perron(apply: Callable[[Floats], Floats], start: Floats) -> tuple[float, Floats]:
    """The inverse square root of a non-negative matrix's spectral radius, and its eigenvector."""
    # The constant lets in a part of the web on which the previous eigenvector had no weight.
    gain, vector = _leading(apply, start + 0.05 * start.mean(), np.real, tolerance=1e-4)
    return float(max(gain.real, 1e-30) ** -0.5), np.abs(vector)


def _leading(
    apply: Callable[[_Vector], _Vector], start: _Vector, rank: Callable[[_Vector], _Vector], tolerance: float
) -> tuple[complex, _Vector]:
    """The eigenvalue of highest rank and its unit eigenvector, by restarted Arnoldi iteration.

    ARPACK is unsuited: it refuses small matrices, and restarts at random on a multiple of the identity.
    """
    size = min(_KRYLOV_SIZE, len(start))
    vector = start
    for _ in range(8):
        basis = np.zeros((size + 1, len(start)), dtype=start.dtype)
        hessenberg = np.zeros((size + 1, size), dtype=start.dtype)
        basis[0] = vector / np.linalg.norm(vector)
        for k in range(1, size + 1):
            image = apply(basis[k - 1])
            length = np.linalg.norm(image)
            for _ in range(2):
                overlap = basis[:k].conj() @ image
                hessenberg[:k, k - 1] += overlap
                image = image - overlap @ basis[:k]
            hessenberg[k, k - 1] = remainder = np.linalg.norm(image)
            if remainder <= 1e-9 * length:
                break
            basis[k] = image / remainder
        values, vectors = np.linalg.eig(hessenberg[:k, :k])
        best = np.argmax(rank(values))
        vector = vectors[:, best] @ basis[:k]
        if not np.iscomplexobj(start):
            vector = vector.real
        if remainder * abs(vectors[-1, best]) <= tolerance * abs(values[best]):
            break
    return complex(values[best]), vector


def _generic(size: int, which: int) -> Complexes:
    """A fixed unit vector that shares no symmetry with any web."""
    return np.asarray(np.exp(1j * which * np.arange(size) ** 2) / np.sqrt(size))


def _real_product(matrix: Floats, vector: Complexes) -> Complexes:
    """matrix @ vector, without the complex copy of the matrix that NumPy would make."""
    return np.asarray(matrix @ vector.real + 1j * (matrix @ vector.imag))


def _inverse(matrix: Complexes) -> Complexes:
    """The inverse, which overwrites the matrix; NaN if it is singular."""
    factorise, invert = get_lapack_funcs(("getrf", "getri"), (matrix,))
    factors, pivots, singular = factorise(matrix.T, overwrite_a=True)
    if singular:
        return np.full_like(matrix, np.nan)
    return np.asarray(invert(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T)
