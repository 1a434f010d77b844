"""A random matrix as `structured` knows it: by the means, variances and covariances of its entries."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.arrays import Complexes, Floats, Integers


class OutOfReach(Exception):
    """The theory has no equations for this ensemble, or they are too many. The message says which, as a clause."""


class Spread(NamedTuple):
    """W[a, b] is the variance of an effect of b on a, and T[a, b] its covariance with the opposite effect."""

    W: Floats
    T: Floats

    def times(self, factors: Floats | float) -> "Spread":
        """Once each entry of the matrix is multiplied by its factor."""
        return Spread(self.W * factors * factors, self.T * factors * np.transpose(factors))

    def symmetrised(self) -> "Spread":
        both = (self.W + self.W.T) / 4 + self.T / 2
        return Spread(both, both)


class Modes(NamedTuple):
    """The distinct eigenvalues of a landscape's Laplacian."""

    values: Complexes
    shares: Floats
    is_normal: bool
    is_even: bool
    """Whether every patch has the same part in each mode, as on a ring, so that the modes do not mix."""


@dataclass(frozen=True, eq=False)
class Patches:
    laplacian: Floats
    dispersal: Floats
    """For each kind."""

    @cached_property
    def modes(self) -> Modes:
        L, count = self.laplacian, len(self.laplacian)
        size = np.abs(L).max() or 1.0
        is_normal = bool(np.abs(L @ L.T - L.T @ L).max() <= 1e-12 * size**2)
        values, vectors = np.linalg.eigh(L) if (L == L.T).all() else np.linalg.eig(L)
        firsts, which = np.unique((np.abs(values[:, None] - values) <= 1e-9 * size).argmax(axis=1), return_inverse=True)
        shares = np.bincount(which) / count
        parts = (np.linalg.qr(vectors[:, which == k])[0] for k in range(len(firsts)))
        is_even = is_normal and all(np.ptp((np.abs(part) ** 2).sum(axis=1)) < 1e-7 for part in parts)
        return Modes(values[firsts].astype(complex), shares, is_normal, is_even)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Species come in kinds: a kind is a group of species that have the same moments, or else one species."""

    sizes: Integers
    H: Floats
    """H[a, b] is the mean effect of a species of kind b on another of kind a."""
    spread: Spread
    shared: Spread
    """The part of the spread that is the same in every patch."""
    diagonal: Floats
    """(kinds, values): each species draws its diagonal entry from its kind's row."""
    weights: Floats
    """The probabilities of those values."""
    factors: Floats | None = None
    """What each species' row is multiplied by, in the order of the kinds."""
    patches: Patches | None = None

    @classmethod
    def of(cls, sizes: Integers, H: Floats, spread: Spread, shared: Spread | None = None) -> "Ensemble":
        """In one patch, and without self-regulation."""
        shared = shared or Spread(np.zeros_like(H), np.zeros_like(H))
        return cls(sizes, H, spread, shared, np.zeros((len(H), 1)), np.ones(1))

    @property
    def is_by_species(self) -> bool:
        return bool((self.sizes == 1).all())

    @property
    def own(self) -> Spread:
        """The part of the spread that each patch draws for itself."""
        return Spread(np.maximum(self.spread.W - self.shared.W, 0), self.spread.T - self.shared.T)

    def times(self, factors: Floats | float) -> "Ensemble":
        """With the entries off the diagonal multiplied."""
        return replace(self, H=self.H * factors, spread=self.spread.times(factors), shared=self.shared.times(factors))

    def without_self_pairs(self) -> "Ensemble":
        """A group of one has no pair within it."""
        return self.times(1.0 - np.diag(self.sizes == 1))

    def by_species(self) -> "Ensemble":
        """The same ensemble with a kind for each species, and its factors in its moments."""
        kind = np.repeat(np.arange(len(self.sizes)), self.sizes)

        def entries(moment: Floats) -> Floats:
            return moment if self.is_by_species else moment[np.ix_(kind, kind)] * (1 - np.eye(len(kind)))

        spread, shared = Spread(*map(entries, self.spread)), Spread(*map(entries, self.shared))
        patches = self.patches and replace(self.patches, dispersal=self.patches.dispersal[kind])
        each = Ensemble(np.ones_like(kind), entries(self.H), spread, shared, self.diagonal[kind], self.weights)
        if self.factors is not None:
            each = replace(each.times(self.factors[:, None]), diagonal=each.diagonal * self.factors[:, None])
        return replace(each, patches=patches)

    def symmetrised(self) -> "Ensemble":
        """That of (M + Mᵀ)/2."""
        if self.factors is not None:
            return self.by_species().symmetrised()
        patches = self.patches
        return replace(
            self,
            H=(self.H + self.H.T) / 2,
            spread=self.spread.symmetrised(),
            shared=self.shared.symmetrised(),
            patches=patches and replace(patches, laplacian=(patches.laplacian + patches.laplacian.T) / 2),
        )

    def pooled(self) -> "Ensemble":
        """One group with the moments of all the entries together, which is what the elliptic law sees."""
        pairs = np.outer(self.sizes, self.sizes) - np.diag(self.sizes)
        share = pairs / pairs.sum()
        mean = (share * self.H).sum()
        W, T = self.spread.W + (self.H - mean) ** 2, self.spread.T + (self.H - mean) * (self.H.T - mean)
        spread = Spread(np.array([[(share * W).sum()]]), np.array([[(share * T).sum()]]))
        return Ensemble.of(self.sizes.sum(keepdims=True), np.array([[mean]]), spread)

    def modes(self, *, orthogonal: bool = False) -> Modes | None:
        """The modes of the landscape, if the equations hold for each of them.

        Where the patches are identical, the eigenvalues are those of the modes on any landscape. A sum of squares
        also needs the modes to be `orthogonal`.
        """
        if self.patches is None:
            return Modes(np.zeros(1, complex), np.ones(1), True, True)
        if not self.patches.dispersal.any():  # Patches that nothing joins are alike in law, so one stands for all.
            return Modes(np.zeros(1, complex), np.ones(1), True, True)
        modes = self.patches.modes
        is_identical = self.own.W.max() <= 1e-12 * self.spread.W.max()
        return modes if modes.is_even or (is_identical and (modes.is_normal or not orthogonal)) else None

    @property
    def dispersal(self) -> Floats:
        return np.zeros(len(self.sizes)) if self.patches is None else self.patches.dispersal


def over_modes(shared: Floats, own: Floats, modes: Modes) -> Floats:
    """What is shared couples each mode to itself, and what each patch draws alone couples it to their mean."""
    count = len(modes.shares)
    if count == 1:
        return shared + own
    return np.asarray(np.kron(np.eye(count), shared) + np.kron(np.tile(modes.shares, (count, 1)), own))
