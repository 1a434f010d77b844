"""Assembling a community matrix: direct effects, indirect effects, and the diagonal."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import sparse

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.matrices.pairs import Law
from foodweb.webs.models import Links


@dataclass(frozen=True)
class Effects:
    """The off-diagonal entries, by pairs: M[i, j] = x and M[j, i] = y. No pair comes twice."""

    S: int
    i: Integers
    j: Integers
    x: Floats
    y: Floats

    @classmethod
    def of(cls, M: Floats) -> "Effects":
        i, j = np.triu((M != 0) | (M.T != 0), 1).nonzero()
        return cls(len(M), i, j, M[i, j], M[j, i])

    def dense(self) -> Floats:
        M = np.zeros((self.S, self.S))
        M[self.i, self.j] = self.x
        M[self.j, self.i] = self.y
        return M

    def sparse(self, diagonal: Floats | None = None) -> sparse.csr_array:
        places = np.append(self.i, self.j), np.append(self.j, self.i)
        M = sparse.csr_array((np.append(self.x, self.y), places), shape=(self.S, self.S))
        return M if diagonal is None else M + sparse.diags_array(diagonal, format="csr", dtype=float)


def direct_effects(links: Links, law: Law, rng: Generator) -> Effects:
    """One pair from the law for each link."""
    x, y = law(len(links), rng)
    if links.acts is not None:
        x, y = x * links.acts[0], y * links.acts[1]
    return Effects(links.S, links.resource, links.consumer, x, y)


def indirect_reach(links: Links, entries: Floats, kind: str) -> tuple[Floats, Floats]:
    """The far ends, at f = 1, of the uniform laws of the negative and of the positive indirect effects.

    Species that share a resource harm each other, by up to the mean negative direct effect among `entries`;
    those that share a consumer help each other, by up to the mean positive one (Barabás et al. 2017, 7.3).
    """
    eaten = links.adjacency().astype(np.float32)

    def reach(sharing: np.ndarray, direct: Floats, wanted: bool) -> Floats:
        if not (wanted and len(direct)):
            return np.zeros(eaten.shape)
        shared: Booleans = sharing @ sharing.T > 0
        np.fill_diagonal(shared, False)
        return np.asarray(shared * direct.mean())

    return (
        reach(eaten.T, entries[entries < 0], kind in ("negative", "both")),
        reach(eaten, entries[entries > 0], kind in ("positive", "both")),
    )


def indirect_effects(links: Links, direct: Effects, kind: str, rng: Generator) -> Floats:
    """The matrix of indirect effects at f = 1. From one seed, `both` is the sum of the other two kinds."""
    negative, positive = indirect_reach(links, np.append(direct.x, direct.y), kind)
    return negative * rng.random(negative.shape) + positive * rng.random(positive.shape)


@dataclass(frozen=True)
class Placement:
    """One draw of who self-regulates, for every P at once: as P grows, species only join."""

    queue: Integers
    """Species in the order in which they begin to self-regulate."""
    shares: Floats
    """Where each species' strength lies between the weakest and the strongest, under the uniform law."""

    @classmethod
    def draw(cls, S: int, rng: Generator) -> "Placement":
        return cls(rng.permutation(S), rng.random(S))

    def diagonal(self, count: int, d: float, d_min: float) -> Floats:
        """Entries uniform on [−d, −d_min] for the first `count` in the queue, and 0 for the rest."""
        entries = np.zeros(len(self.queue))
        chosen = self.queue[:count]
        entries[chosen] -= d_min + (d - d_min) * self.shares[chosen]
        return entries
