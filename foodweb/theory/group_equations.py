"""The mean resolvent of a matrix whose moments are constant on blocks, at many points z at once.

A species of group a, with the diagonal entry v and the row factor x, has the resolvent

    γ = 1 / (z − x (v − H_aa) − x Σ_b T_ab n_b g_b),    where g_a is the group's mean of x γ.

The point z is outside the bulk while the `gain`, the spectral radius of [mean of |x γ|² in a] W_ab n_b, is below 1, and
only one solution has such a gain. An outlier is a root of det(1/g − H n). Over patches γ is a matrix. On an even
landscape that is diagonal in the modes, and each mode of a group counts as a group.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.theory.ensemble import Ensemble, Modes, OutOfReach, over_modes

_NEWTON_STEPS = 6
_MOST_UNKNOWNS = 250
_MOST_SQUARED = 50


class Solution(NamedTuple):
    """With a row for each point."""

    g: Complexes
    slope: Complexes
    """dg/dz."""
    clearance: Floats
    """gain^(−1/2), which is 1 on the edge. NaN where Newton's method failed."""
    reach: Floats
    """The distance to the nearest pole of any γ."""


@dataclass(frozen=True)
class _Members:
    """The species of each group, as arrays (groups, members) of what tells them apart."""

    offsets: Floats
    factors: Floats
    weights: Floats

    @classmethod
    def of(cls, ensemble: Ensemble) -> "_Members":
        sizes, values = ensemble.sizes, ensemble.diagonal - ensemble.H.diagonal()[:, None]
        if ensemble.factors is None:
            return cls(values, np.ones_like(values), np.broadcast_to(ensemble.weights, values.shape))
        # A smaller group repeats its last species, with no weight.
        places = np.arange(sizes.max())
        x = ensemble.factors[(sizes.cumsum() - sizes)[:, None] + np.minimum(places, sizes[:, None] - 1)]
        shares = (places < sizes[:, None]) / sizes[:, None]
        offsets, weights = x[:, :, None] * values[:, None], shares[:, :, None] * ensemble.weights
        factors = np.broadcast_to(x[:, :, None], offsets.shape)
        return cls(*(array.reshape(len(sizes), -1) for array in (offsets, factors, weights)))

    def lone(self, sizes: Floats) -> list[tuple[int, int]]:
        """The places of the species that make no bulk: each group of one, and one that lies right of all others."""
        counts = self.weights * sizes[:, None]
        offsets = np.where(counts > 0, self.offsets, -np.inf)
        found = [(int(group), int(offsets[group].argmax())) for group in np.flatnonzero(sizes == 1)]
        offsets[sizes == 1] = -np.inf
        is_first = offsets == offsets.max()
        if abs(counts[is_first].sum() - 1) < 1e-9:
            group, member = np.argwhere(is_first)[0]
            found.append((group, member))
        return found

    def without(self, lone: list[tuple[int, int]], sizes: Floats) -> "_Members":
        """A group of one is left out whole."""
        offsets, factors, weights = self.offsets.copy(), self.factors.copy(), self.weights.copy()
        for group, member in lone:
            weights[group, member] = 0
            is_gone, other = weights[group] == 0, weights[group].argmax()
            offsets[group, is_gone], factors[group, is_gone] = offsets[group, other], factors[group, other]
        return _Members(offsets[sizes > 1], factors[sizes > 1], weights[sizes > 1])


class Equations(ABC):
    """g = F(z, g), with the unknowns of all the groups in one vector."""

    unknowns: int
    poles: Complexes
    """Where the bulk would lie without noise."""
    means: Complexes
    """Roughly where the outliers would."""
    start: Floats
    """A vector inside the cone that the ladder keeps."""
    noise: float
    """Roughly the radius of the bulk round a pole."""

    @abstractmethod
    def _linearised(self, z: Complexes, g: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """F, ∂F/∂z and ∂F/∂g."""

    @abstractmethod
    def _outlook(self, z: Complexes, g: Complexes, slope: Complexes) -> tuple[np.ndarray, Floats]:
        """The matrices whose spectral radius is the gain, and the reach."""

    @abstractmethod
    def to_outliers(self, z: Complexes, at: Solution) -> Complexes:
        """For each point, the steps to all the outliers, to first order."""

    @abstractmethod
    def mean_square(self, z: Complexes, at: Solution) -> Floats:
        """The mean of tr(G G†), for each row of the matrix."""

    def solve(self, z: Complexes, guess: Complexes) -> Solution:
        g, identity, sides = guess, np.eye(self.unknowns), np.empty((*guess.shape, 2), complex)
        for _ in range(_NEWTON_STEPS):
            F, by_z, by_g = self._linearised(z, g)
            sides[..., 0], sides[..., 1] = F - g, by_z
            both = _solved(identity - by_g, sides)
            change, slope = both[..., 0], both[..., 1]
            g = g + change
            error = np.abs(change).max(axis=1) / np.abs(g).max(axis=1)
            if not (error > 3e-4).any():
                break
        ladder, reach = self._outlook(z, g, slope)
        clearance = np.maximum(_spectral_radius(ladder, self.start), 1e-12) ** -0.5
        return Solution(g, slope, np.where(error <= 3e-4, clearance, np.nan), reach)


class _OfModes(Equations):
    """One number for each group and mode."""

    def __init__(self, ensemble: Ensemble, modes: Modes, lone_is_outlier: bool) -> None:
        sizes, count, members = ensemble.sizes.astype(float), len(modes.values), _Members.of(ensemble)
        self.unknowns = _checked_count(count * int((sizes > 1).sum()))
        lone = members.lone(sizes) if lone_is_outlier else []
        places = tuple(np.array(lone, int).reshape(-1, 2).T)
        # Every group in every mode, and after those every lone species.
        first = len(sizes) * np.arange(count)[:, None]
        bulk, alone = (first + np.flatnonzero(sizes > 1)).ravel(), (first + places[0]).ravel()
        T = over_modes(ensemble.shared.T * sizes, ensemble.own.T * sizes, modes)[:, bulk]
        W = over_modes(ensemble.shared.W * sizes, ensemble.own.W * sizes, modes)[:, bulk]
        self.T, self.W, self.sizes = T[bulk], W[bulk], np.tile(sizes, count)[bulk]
        self.shares = np.outer(modes.shares, sizes / sizes.sum()).ravel()[bulk]
        both = np.append(bulk, alone)
        H = over_modes(ensemble.H, np.zeros_like(ensemble.H), modes)[np.ix_(both, both)]
        self.H = H * np.append(self.sizes, np.ones(len(alone)))
        outflow = np.outer(modes.values, ensemble.dispersal).ravel()
        self.lone_x = np.tile(members.factors[places], count)
        self.lone_offsets = np.tile(members.offsets[places], count) - outflow[alone]
        self.lone_feedback = self.lone_x[:, None] * T[alone]
        members = members.without(lone, sizes)
        self.offsets = np.tile(members.offsets, (count, 1)) - outflow[bulk, None]
        self.x, self.weights = np.tile(members.factors, (count, 1)), np.tile(members.weights, (count, 1))
        self.poles = self.offsets.ravel()
        self.noise = float(np.sqrt(((self.weights * self.x**2).sum(axis=1) * self.W.sum(axis=1)).max()))
        self.means, self.start = self._means(), np.ones(self.unknowns)

    def _means(self) -> Complexes:
        if not (self.H.any() or len(self.lone_x)):
            return np.zeros(0, complex)
        centres = np.append((self.weights * self.offsets).sum(axis=1) / self.weights.sum(axis=1), self.lone_offsets)
        x = np.append((self.weights * self.x).sum(axis=1), self.lone_x)
        # Pairs of effects alone can part a lone species' eigenvalue into two.
        parted = np.sqrt(self.lone_feedback @ x[: self.unknowns] + 0j)
        means = np.linalg.eigvals(np.diag(centres) + x[:, None] * self.H)
        return np.asarray(np.concatenate([means, self.lone_offsets + parted, self.lone_offsets - parted]))

    def _local(self, z: Complexes, g: Complexes) -> Complexes:
        return np.asarray(1 / (z[:, None, None] - self.offsets - self.x * (g @ self.T.T)[..., None]))

    def _mean(self, values: np.ndarray) -> np.ndarray:
        if values.shape[-1] == 1:  # The usual case, in which a sum would cost more than all the rest.
            return np.asarray(values[..., 0] * self.weights[:, 0])
        return np.asarray(np.einsum("zam,am->za", values, self.weights))

    def _linearised(self, z: Complexes, g: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        local = self._local(z, g)
        scaled = self.x * local
        return self._mean(scaled), -self._mean(scaled * local), self._mean(scaled * scaled)[..., None] * self.T

    def _outlook(self, z: Complexes, g: Complexes, slope: Complexes) -> tuple[np.ndarray, Floats]:
        size = np.abs(self._local(z, g))
        stretch = np.maximum(np.abs(1 - self.x * (slope @ self.T.T)[..., None]), 1)
        return self._mean((self.x * size) ** 2)[..., None] * self.W, 1 / (size * stretch).max(axis=(1, 2))

    def to_outliers(self, z: Complexes, at: Solution) -> Complexes:
        # The rows of 1/g − H over their slopes. For a lone species 1/g is (z − offset − feedback) / x.
        lone_slope = 1 - at.slope @ self.lone_feedback.T
        gaps = self.lone_offsets + at.g @ self.lone_feedback.T - z[:, None]
        own = np.hstack([at.g / at.slope, gaps / lone_slope])
        factors = np.hstack([-(at.g**2) / at.slope, self.lone_x / lone_slope])
        return _eigenvalues(own[..., None] * np.eye(len(self.H)) + factors[..., None] * self.H)

    def mean_square(self, z: Complexes, at: Solution) -> Floats:
        local, identity = self._local(z, at.g), np.eye(self.unknowns)
        # The means add γ_i x_i R_ab γ_j to G_ij. That counts only where an outlier is near, or a group is small.
        R = _solved(identity - self.H * at.g[:, None, :], np.broadcast_to(self.H / self.sizes, (len(z), *self.H.shape)))
        squared = np.abs(local) ** 2
        apart = self._mean(self.x**2 * squared)[..., None] * np.abs(R) ** 2 * self.sizes
        own = squared * (1 + 2 * (self.x * local * np.einsum("zaa->za", R)[..., None]).real)

        def rung(x: Floats | float) -> Floats:
            return np.asarray(self._mean(own * x)[..., None] * identity + apart * self._mean(squared * x)[:, None, :])

        squares = _solved(identity - rung(self.x**2) @ self.W, rung(1.0).sum(axis=2, keepdims=True))[..., 0]
        # The sum diverges where an outlier's scatter reaches the axis.
        return np.where((squares > 0).all(axis=1), squares @ self.shares, np.nan)


class _OfPatches(Equations):
    """A matrix over the patches for each group; or only its diagonal, where the patches share no noise."""

    def __init__(self, ensemble: Ensemble) -> None:
        assert ensemble.patches is not None
        sizes, L, members = ensemble.sizes.astype(float), ensemble.patches.laplacian, _Members.of(ensemble)
        self.identity = np.eye(len(L))
        self.p, self.q = np.nonzero(np.ones_like(L) if ensemble.shared.W.any() else self.identity)
        self.unknowns = _checked_count(len(sizes) * len(self.p))
        is_diagonal = self.p == self.q
        self.start = np.tile(is_diagonal, len(sizes)).astype(float)
        # For each group, other group and entry.
        self.T = (ensemble.shared.T * sizes)[..., None] + (ensemble.own.T * sizes)[..., None] * is_diagonal
        self.W = (ensemble.shared.W * sizes)[..., None] + (ensemble.own.W * sizes)[..., None] * is_diagonal
        self.H, self.shares = np.kron(ensemble.H * sizes, self.identity), sizes / sizes.sum()
        outflow = ensemble.dispersal[:, None, None, None] * L
        self.offsets = members.offsets[..., None, None] * self.identity - outflow
        self.x, self.weights = members.factors[..., None, None], members.weights
        self.poles = np.linalg.eigvals(self.offsets).ravel().astype(complex)
        square = (members.weights * members.factors**2).sum(axis=1)
        self.noise = float(np.sqrt((square * (ensemble.spread.W @ sizes)).max()))
        factor = np.repeat((members.weights * members.factors).sum(axis=1), len(L))
        mean = self._joined(self._mean(self.offsets[None]))[0] + factor[:, None] * self.H
        self.means = np.linalg.eigvals(mean).astype(complex) if self.H.any() else self.poles[:0]

    def _through(self, moment: Floats, entries: Complexes) -> Complexes:
        """Σ_b moment_ab ∘ entries_b, as a matrix for each point and group, to be added to each member's."""
        summed = np.einsum("abe,zbe->zae", moment, entries.reshape(len(entries), len(moment), len(self.p)))
        matrices = np.zeros((*summed.shape[:2], 1, *self.identity.shape), complex)
        matrices[:, :, 0, self.p, self.q] = summed
        return matrices

    def _local(self, z: Complexes, g: Complexes) -> Complexes:
        shifted = z.reshape(-1, 1, 1, 1, 1) * self.identity - self.offsets - self.x * self._through(self.T, g)
        return _solved(shifted, np.broadcast_to(self.identity, shifted.shape))

    def _mean(self, matrices: np.ndarray) -> Complexes:
        return np.asarray(np.einsum("zampq,am->zapq", matrices, self.weights))

    def _entries(self, matrices: Complexes) -> Complexes:
        return self._mean(matrices)[..., self.p, self.q].reshape(len(matrices), self.unknowns)

    def _joined(self, blocks: Complexes) -> Complexes:
        joined = np.einsum("zapq,ab->zapbq", blocks, np.eye(len(self.shares)))
        return np.asarray(joined.reshape(len(blocks), *self.H.shape))

    def _sandwich(self, left: Complexes, moment: Floats, right: Complexes) -> Complexes:
        """The matrix of the map from X to the mean of left (Σ_b moment_ab ∘ X_b) right."""
        p, q = self.p, self.q
        products: Complexes = np.zeros((*left.shape[:2], len(p), len(p)), complex)
        for m, weights in enumerate(self.weights.T):
            products += weights[:, None, None] * left[:, :, m, p[:, None], p] * right[:, :, m, q, q[:, None]]
        return np.asarray((products[:, :, :, None] * moment[:, None]).reshape(len(left), self.unknowns, -1), complex)

    def _linearised(self, z: Complexes, g: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        local = self._local(z, g)
        scaled = self.x * local
        return self._entries(scaled), -self._entries(scaled @ local), self._sandwich(scaled, self.T, scaled)

    def _stretched(self, local: Complexes, slope: Complexes) -> Complexes:
        return np.asarray(local @ (self.identity - self.x * self._through(self.T, slope)))

    def _outlook(self, z: Complexes, g: Complexes, slope: Complexes) -> tuple[np.ndarray, Floats]:
        local = self._local(z, g)
        scaled = self.x * local
        nearest = np.maximum(*(np.abs(_eigenvalues(x)) for x in (local, self._stretched(local, slope))))
        return self._sandwich(scaled, self.W, scaled.conj().mT), 1 / nearest.max(axis=(1, 2, 3))

    def to_outliers(self, z: Complexes, at: Solution) -> Complexes:
        local = self._local(z, at.g)
        g = self._mean(self.x * local)
        slope = -self._mean(self.x * self._stretched(local, at.slope) @ local)
        rest = np.eye(len(self.H)) - self._joined(g) @ self.H
        return _eigenvalues(self._joined(g) @ _solved(self._joined(slope), rest))

    def mean_square(self, z: Complexes, at: Solution) -> Floats:
        local = self._local(z, at.g)
        back = local.conj().mT
        ladder = np.eye(self.unknowns) - self._sandwich(self.x * local, self.W, self.x * back)
        squares = _solved(ladder, self._entries(local @ back)[..., None]).reshape(len(z), len(self.shares), -1)
        return np.asarray(squares[..., self.p == self.q].real.mean(axis=2) @ self.shares)


def equations_of(ensemble: Ensemble, *, for_squares: bool = False) -> Equations:
    modes = ensemble.modes(orthogonal=for_squares)
    if (modes is None or for_squares) and (ensemble.sizes == 1).any():
        raise OutOfReach("a group has one species; structured_by=species covers that")
    return _OfPatches(ensemble) if modes is None else _OfModes(ensemble, modes, lone_is_outlier=not for_squares)


def _checked_count(unknowns: int) -> int:
    if unknowns > _MOST_UNKNOWNS:
        raise OutOfReach(f"the groups and patches need over {_MOST_UNKNOWNS} unknowns; take fewer, or a ring")
    return unknowns


def _solved(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """NaN for a matrix that is singular."""
    if matrices.shape[-1] == 1:
        return np.asarray(sides / matrices)
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        if matrices.ndim == 2:
            return np.full(sides.shape, np.nan, np.result_type(matrices, sides))
        return np.array([_solved(*pair) for pair in zip(matrices, sides, strict=True)])


def _eigenvalues(matrices: Complexes) -> Complexes:
    is_finite = np.isfinite(matrices).all(axis=(-2, -1))
    found = np.full(matrices.shape[:-1], np.nan, complex)
    found[is_finite] = np.linalg.eigvals(matrices[is_finite])
    return found


def _spectral_radius(maps: np.ndarray, start: Floats) -> Floats:
    """Of positive maps, by repeated squaring, which for many small ones is far quicker than their eigenvalues."""
    if maps.shape[-1] == 1:
        return np.asarray(maps[:, 0, 0].real)
    # The shift keeps a map between two layers from having two eigenvalues of the greatest size.
    power = maps + 0.2 * np.eye(maps.shape[-1])
    if len(start) > _MOST_SQUARED:
        power, vector = power @ power, start[:, None]
        for _ in range(200):
            vector = power @ vector
            vector /= (start @ vector)[..., None]
        return np.asarray((start @ (maps @ vector))[:, 0].real)
    for _ in range(4):
        power = power / np.einsum("zaa->z", power)[:, None, None]
        for _ in range(3):
            power = power @ power
    return np.asarray((np.einsum("zab,zba->z", power, maps) / np.einsum("zaa->z", power)).real)
