"""What the stages hand to each other, beside plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.matrices.stacks import EffectStack, WebStack
from foodweb.webs.models import Links
from sweeps.engine.products import Misshapen

Matrices = EffectStack | Floats
"""A matrix for each sample. Direct effects stay a list of links until a stage needs more."""

Names = np.ndarray
"""Of strings."""


UNKNOWN = "unknown species "
"""How the name of a row begins once a transform has lost track of who is in it."""


def dense(M: Matrices) -> Floats:
    """As an array (n, S, S). Other samples may share it, so it is never changed in place."""
    return M.dense() if isinstance(M, EffectStack) else M


def diagonals(M: Floats) -> Floats:
    """A view (n, S) that can be written."""
    return np.asarray(np.einsum("nii->ni", M))


@dataclass(frozen=True)
class Webs:
    """Who eats whom in each sample, before there is a matrix."""

    links: WebStack
    ordered: Booleans
    """Whether the species of each web stand in a trophic order, as the eyeball theory needs."""
    places: Integers
    """(n, S): each species' index in its file, or else in the web itself."""
    names: Names | None = None
    """The name at each such index. Species that have none are numbered from 1."""

    @classmethod
    def of(
        cls, links: WebStack, ordered: bool | Booleans, places: Integers | None = None, names: ArrayLike | None = None
    ) -> "Webs":
        places = np.broadcast_to(np.arange(links.S), (len(links), links.S)) if places is None else places
        named = None if names is None else np.asarray(names).astype(object)
        return cls(links, np.broadcast_to(ordered, len(links)), places, named)

    def __len__(self) -> int:
        return len(self.links)

    def __getitem__(self, k: int) -> Links:
        return self.links[k]

    def take(self, chosen: Integers) -> "Webs":
        return Webs(self.links.take(chosen), self.ordered[chosen], self.places[chosen], self.names)

    @cached_property
    def species(self) -> Names:
        """(n, S): the name in each row."""
        numbers = np.arange(1, self.places.max() + 2)
        return np.asarray((numbers.astype(str).astype(object) if self.names is None else self.names)[self.places])


@dataclass(frozen=True)
class Community:
    """One sample: a matrix, the species in each of its rows, and who eats whom among them."""

    M: Floats
    species: Names
    links: Links

    def __post_init__(self) -> None:
        S = len(self.species)
        if np.shape(self.M) != (S, S) or self.links.S != S:
            raise Misshapen(f"a matrix of the shape {np.shape(self.M)}, {S} names, and links among {self.links.S}")

    @property
    def size(self) -> int:
        return len(self.M)

    def select(self, keep: ArrayLike) -> "Community":
        """Some of the species, by a mask or by distinct indices: their rows, columns, names and links together."""
        kept, links = np.arange(self.size)[np.asarray(keep)], self.links
        place = np.full(self.size, -1)
        place[kept] = np.arange(len(kept))
        resource, consumer = place.take(links.resource), place.take(links.consumer)
        left = (resource >= 0) & (consumer >= 0)
        acts = None if links.acts is None else links.acts[:, left]
        among = Links(len(kept), resource[left], consumer[left], acts)
        return Community(self.M.take(kept, axis=0).take(kept, axis=1), np.asarray(self.species)[kept], among)

    @staticmethod
    def stacked(singles: Sequence["Community"]) -> "Communities":
        names = np.array([one.species for one in singles], dtype=object)
        places = np.arange(names.size).reshape(names.shape)
        webs = Webs.of(WebStack.of([one.links for one in singles]), False, places, names.ravel())
        return Communities.of(np.array([one.M for one in singles], dtype=float), webs)


@dataclass(frozen=True)
class Communities:
    """A stack of communities of one size. Their species and links are looked up only when they are asked for."""

    effects: Matrices
    _webs: Webs
    _which: Integers
    """The web that each sample has."""

    @classmethod
    def of(cls, effects: Matrices, webs: Webs) -> "Communities":
        return cls(effects, webs, np.arange(len(webs)))

    def __len__(self) -> int:
        return len(self._which)

    def __getitem__(self, k: int) -> Community:
        web, M = self._which[k], self.M[k]
        M.flags.writeable = False
        return Community(M, self._webs.species[web], self._webs.links[web])

    @property
    def size(self) -> int:
        return self._webs.links.S

    @cached_property
    def M(self) -> Floats:
        """(n, S, S). Other samples may share it, so it is never changed in place."""
        return dense(self.effects)

    @property
    def species(self) -> Names:
        return np.asarray(self._webs.species[self._which])

    @property
    def link_counts(self) -> Integers:
        return self._webs.links.counts[self._which]

    def having(self, effects: Matrices, chosen: Integers | None = None) -> "Communities":
        """The same species and links, or those of the chosen samples, with other matrices."""
        which = self._which if chosen is None else self._which[chosen]
        if isinstance(effects, np.ndarray) and effects.shape != (len(which), self.size, self.size):
            raise Misshapen(f"matrices of the shape {effects.shape[1:]} for {self.size} species")
        return replace(self, effects=effects, _which=which)

    def select(self, keep: Booleans) -> "Communities":
        """`Community.select` for each sample, by a mask (n, S) that keeps equally many species in all."""
        n, webs = len(self), self._webs.take(self._which)
        links, S = webs.links, int(keep[0].sum())
        place, offsets = np.where(keep, keep.cumsum(axis=1) - 1, -1).ravel(), links.offsets(self.size)
        resource, consumer = place[links.resource + offsets], place[links.consumer + offsets]
        left = np.flatnonzero((resource >= 0) & (consumer >= 0))
        acts = None if links.acts is None else links.acts[:, left]
        among = WebStack(S, left.searchsorted(links.starts), resource[left], consumer[left], acts)
        M = self.M[keep[:, :, None] & keep[:, None, :]].reshape(n, S, S)
        return Communities.of(M, Webs.of(among, False, webs.places[keep].reshape(n, S), webs.names))

    def take(self, chosen: Integers) -> "Communities":
        effects = self.effects.take(chosen) if isinstance(self.effects, EffectStack) else self.effects[chosen]
        return Communities(effects, self._webs, self._which[chosen])
