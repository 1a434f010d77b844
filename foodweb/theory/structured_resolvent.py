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

Twins, which have the same moments with every other species, share one row. G then holds only their sum's resolvent,
and their differences have the resolvent `apart`, that of an unlinked species.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foodweb.arrays import Complexes, Floats, Integers
from foodweb.theory import krylov
from foodweb.theory.inverses import LEAST_FOR_SINGLE, Inverse, Inverter, Matrix, real_product, unlinked_first

_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Entries:
    """Entry means, entry variances, pair covariances, and the law added to each diagonal entry."""

    H: Floats
    W: Floats
    T: Floats
    values: Floats
    """A row for each species."""
    weights: Floats
    twins: Floats | float = 1.0
    """How many species each row stands for."""

    def part(self, kept: Integers) -> "Entries":
        both = np.ix_(kept, kept)
        return Entries(self.H[both], self.W[both], self.T[both], self.values[kept], self.weights)

    def folded(self) -> "Entries":
        """With one row for each set of twins, and many rows that are not linked to each other first."""
        own = self.H.diagonal()
        H = self.H - np.diag(own)
        traits = np.column_stack([H, H.T, self.W, self.W.T, self.T, self.T.T, self.values, own])
        alike: dict[bytes | int, list[int]] = {}
        for row, trait in enumerate(traits):
            alike.setdefault(row if self.W[row, row] else trait.tobytes(), []).append(row)
        rows, twins = np.array([(same[0], len(same)) for same in alike.values()]).T
        order = unlinked_first(H[np.ix_(rows, rows)])
        kept, twins = self.part(rows[order]), twins[order].astype(float)
        H = kept.H * np.sqrt(np.outer(twins, twins))
        np.fill_diagonal(H, kept.H.diagonal())
        return Entries(H, kept.W * twins, kept.T * twins, kept.values, self.weights, twins)

    @property
    def is_large(self) -> bool:
        """Whether inversions take most of the time, and are worth saving."""
        return len(self.H) >= LEAST_FOR_SINGLE

    @cached_property
    def inverter(self) -> Inverter:
        return Inverter(self.H)

    @cached_property
    def quick(self) -> tuple[Matrix, Matrix]:
        """W and T in the precision that products with them need."""
        precision = np.float32 if self.is_large else np.float64
        return self.W.astype(precision), self.T.astype(precision)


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

    def __init__(self, entries: Entries, z: complex, cavity: Complexes) -> None:
        self.entries, self.z, self.cavity = entries, z, cavity
        self.local = 1 / (cavity[:, None] - entries.values)
        self.g = self.local @ entries.weights
        self.g_squared = self.local**2 @ entries.weights
        shifted = z - real_product(entries.T, self.g) - cavity + 1 / self.g
        self.inverse = Inverse(entries.inverter, shifted)
        self.G, twins = self.inverse.G, entries.twins
        self.apart = np.where(twins > 1, 1 / (shifted - entries.H.diagonal()), 0)
        self.between_twins = (self.G.diagonal() - self.apart) / twins
        self._diagonal = self.between_twins + self.apart
        self._stretch = self.g_squared / self.g**2
        self._response = self.G * self.G.T
        np.fill_diagonal(self._response, twins * (self._diagonal**2 + (twins - 1) * self.between_twins**2))
        self._weight = 1 / (twins * self._diagonal**2)
        self.correction = self._solve(1 / self._diagonal - 1 / self.g)
        self.error = float(np.abs(self.correction[:, None] * self.local).max())

    def shift_change(self, change: Complexes) -> Complexes:
        """The change in s that a small change in the cavity values brings."""
        coherent = (1 - self._stretch) * change
        return np.asarray(coherent - real_product(self.entries.quick[1], self.g_squared * change))

    def _solve(self, residual: Complexes) -> Complexes:
        """Solve the equations 1/diag G = 1/g, linearised in the cavity values. NaN if that fails."""
        size = np.abs(self.g)
        weight = size * self._weight

        def apply(relative: Complexes) -> Complexes:
            through_G = _product(self._response, self.shift_change(relative / size))
            return np.asarray(self._stretch * relative + weight * through_G)

        if not np.isfinite(residual).all():
            return np.full_like(residual, np.nan)
        return np.asarray(krylov.solved(apply, size * residual, tolerance=1e-3) / size)

    @cached_property
    def ladder(self) -> "_Ladder":
        return _Ladder(self)

    def nearness(self, stretch: Complexes) -> float:
        """One over the distance to the nearest pole that is not one of the matrix G."""
        return float(max(np.abs(self.local).max(), np.abs(self.apart * stretch).max()))

    def slopes(self) -> tuple[Complexes, Complexes]:
        """The derivatives, with respect to z, of the cavity values and of z − s."""
        cavity_slope = self._solve(self._response.sum(axis=1) * self._weight)
        return cavity_slope, 1 - self.shift_change(cavity_slope)


class _Ladder:
    """The matrix B, which carries the mean squared resolvent through one more random entry."""

    def __init__(self, resolvent: Resolvent) -> None:
        self.W = resolvent.entries.quick[0]
        self.K = np.abs(resolvent.G)
        self.K *= self.K
        twins = resolvent.entries.twins
        self.K /= np.asarray(twins, self.K.dtype).reshape(-1, 1)
        np.fill_diagonal(self.K, (twins - 1) * np.abs(resolvent.between_twins) ** 2)
        self.coherent = np.abs(resolvent.g) ** 2
        self.total = np.abs(resolvent.local) ** 2 @ resolvent.entries.weights
        self.c = self.total / self.coherent
        self.u = 1 / self.coherent - 1 / self.total

    def right(self, x: Floats) -> Floats:
        Wx = _product(self.W, x)
        return np.asarray(self.total * Wx + self.c * _product(self.K, Wx + self.u * x))

    def left(self, y: Floats) -> Floats:
        yK = _product(self.K.T, y * self.c)
        return np.asarray(_product(self.W.T, y * self.total + yK) + yK * self.u)

    def sensitivity(self, at: Resolvent, y: Floats, x: Floats) -> Callable[[Complexes, Complexes], complex]:
        """The Wirtinger change in the eigenvalue with the eigenvectors y and x, from those in the cavity and z − s."""
        Wx = _product(self.W, x)
        source = Wx + self.u * x
        # Single precision halves the cost of the product, and this only steers the search.
        G = at.G.astype(np.complex64, copy=False)
        weighted = np.conjugate(G.T, order="C")
        weighted *= source.astype(np.float32)[:, None]
        weights = y * self.c / at.entries.twins
        weighted *= weights.astype(np.float32)
        of_twins = weights * source * (at.entries.twins - 1) * at.between_twins.conj()
        np.fill_diagonal(weighted, of_twins)
        by_shift = of_twins * at.apart**2 - np.einsum("ij,ji->i", at.inverse.times(weighted), G)
        of_c, of_u = y * _product(self.K, source), _product(self.K.T, y * self.c) * x

        def change(cavity: Complexes, shift: Complexes) -> complex:
            d_total = -cavity * ((np.abs(at.local) ** 2 * at.local) @ at.entries.weights)
            d_coherent = -cavity * at.g.conj() * at.g_squared
            d_c = self.c * (d_total / self.total - d_coherent / self.coherent)
            d_u = d_total / self.total**2 - d_coherent / self.coherent**2
            return complex(((y * Wx) @ d_total + of_c @ d_c + of_u @ d_u + by_shift @ shift) / (y @ x))

        return change


def solve(entries: Entries, z: complex, near: Probe | None, order: int = 1) -> tuple[Resolvent, float, Floats] | None:
    """The resolvent at z, its clearance and B's eigenvector, by Newton's method from a probe nearby.

    Far from the edge a rough solution serves, which often takes one inversion; all the more for a caller who
    corrects it, and is left with an error of the second `order`. None if Newton's method fails.
    """
    cavity = near.cavity_at(z) if near else z - entries.H.diagonal().astype(np.complex128)
    vector = near.perron[0] if near else np.ones(len(cavity))
    previous_error = np.inf
    for _ in range(_NEWTON_STEPS):
        resolvent = Resolvent(entries, z, cavity)
        if not resolvent.error < max(previous_error, 0.5):
            return None
        if resolvent.error < 0.1 * order:
            clearance, vector = _perron(resolvent.ladder.right, vector)
            if resolvent.error**order < 0.1 * abs(clearance - 1) + 3e-4:
                return resolvent, clearance, vector
        cavity, previous_error = cavity + resolvent.correction, resolvent.error
    return None


def probe(entries: Entries, z: complex, near: Probe | None) -> Probe | None:
    """Look around from z. None unless z is outside the spectrum, or barely inside it."""
    solution = solve(entries, z, near, order=2 if entries.is_large else 1)
    if solution is None or not solution[1] > 0.9:
        return None
    resolvent, clearance, right = solution
    cavity_slope, stretch = resolvent.slopes()
    if not np.isfinite(stretch).all():
        return None
    ladder = resolvent.ladder
    _, left = _perron(ladder.left, near.perron[1] if near else np.ones(len(right)))
    change = ladder.sensitivity(resolvent, left, right)
    gradient = -(clearance**3) * change(cavity_slope, stretch).conjugate()
    if entries.is_large:
        clearance -= clearance**3 * change(resolvent.correction, -resolvent.shift_change(resolvent.correction)).real
    if not np.isfinite(gradient) or not clearance > 0.9:
        return None
    start = _generic(len(right), 1) + (near.mode if near else 0)
    nearest, mode = krylov.leading(lambda x: _product(resolvent.G, stretch * x), start, np.abs, tolerance=0.05)
    reach = 1 / max(abs(nearest), resolvent.nearness(stretch))
    cavity = resolvent.cavity + resolvent.correction
    return Probe(z, clearance, gradient, reach, z - 1 / nearest, mode, cavity, cavity_slope, (right, left))


def second_pole_distance(entries: Entries, at: Probe) -> float:
    """How far from the probe the second nearest pole of G is. A repeated pole counts twice."""
    resolvent, mode = Resolvent(entries, at.z, at.cavity), at.mode
    _, stretch = resolvent.slopes()
    if not np.isfinite(stretch).all():
        return 0.0

    def deflated(x: Complexes) -> Complexes:
        image = _product(resolvent.G, stretch * x)
        return np.asarray(image - mode * np.vdot(mode, image))

    second, _ = krylov.leading(deflated, _generic(len(mode), 2), np.abs, tolerance=0.05)
    return 1 / max(abs(second), resolvent.nearness(stretch))


def followed(
    entries: Entries,
    path: Callable[[complex], complex],
    start: tuple[complex, Complexes],
    w: complex,
    halvings: int = 12,
) -> Resolvent | None:
    """The resolvent at path(w), from the cavity values at another point. The path between them must be outside."""
    before, cavity = start
    cavity = cavity + (path(w) - path(before))
    for _ in range(_NEWTON_STEPS):
        resolvent = Resolvent(entries, path(w), cavity)
        if resolvent.error < 1e-4:
            return resolvent
        if not resolvent.error < 0.3:
            break
        cavity = cavity + resolvent.correction
    middle = (before + w) / 2
    if not halvings or (between := followed(entries, path, start, middle, halvings - 1)) is None:
        return None
    return followed(entries, path, (middle, between.cavity), w, halvings - 1)


def mean_squares(resolvent: Resolvent) -> Floats:
    """The mean of Σ_j |G_ij|² for each species: the sum of the ladder, whose first rung has no random entry."""
    ladder = resolvent.ladder
    rungs = np.diag(ladder.total) + ladder.c[:, None] * ladder.K
    B = rungs @ ladder.W + ladder.c[:, None] * ladder.K * ladder.u
    return np.asarray(np.linalg.solve(np.eye(len(B)) - B, rungs.sum(axis=1)), dtype=float)


def _perron(apply: Callable[[Floats], Floats], start: Floats) -> tuple[float, Floats]:
    """The inverse square root of a non-negative matrix's spectral radius, and its eigenvector."""
    steps = 7 if len(start) >= LEAST_FOR_SINGLE else 12
    # The constant lets in a part of the web on which the previous eigenvector had no weight.
    gain, vector = krylov.leading(apply, start + 0.05 * start.mean(), np.real, 1e-4, steps)
    return float(max(gain.real, 1e-30) ** -0.5), np.abs(vector)


def _generic(size: int, which: int) -> Complexes:
    """A fixed unit vector that shares no symmetry with any web."""
    return np.asarray(np.exp(1j * which * np.arange(size) ** 2) / np.sqrt(size))


def _product(matrix: Matrix, vector: Matrix) -> Matrix:
    """In the precision of the matrix."""
    return np.asarray(matrix @ vector.astype(matrix.dtype, copy=False), vector.dtype)
