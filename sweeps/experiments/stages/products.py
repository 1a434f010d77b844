"""What the stages hand to each other, beside plain arrays."""

from dataclasses import dataclass

import numpy as np

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.stacks import EffectStack, WebStack

Matrices = EffectStack | Floats
"""A matrix for each sample. Direct effects stay a list of links until a stage needs more."""


def dense(M: Matrices) -> Floats:
    """As an array (n, S, S). Other samples may share it, so it is never changed in place."""
    return M.dense() if isinstance(M, EffectStack) else M


def diagonals(M: Floats) -> Floats:
    """A view (n, S) that can be written."""
    return np.asarray(np.einsum("nii->ni", M))


@dataclass(frozen=True)
class Webs:
    links: WebStack
    ordered: Booleans
    """Whether the species of each web stand in a trophic order, as the eyeball theory needs."""
    places: Integers
    """(n, S): each species' index in its file, or else in the web itself."""

    @classmethod
    def of(cls, links: WebStack, ordered: bool | Booleans, places: Integers | None = None) -> "Webs":
        places = np.broadcast_to(np.arange(links.S), (len(links), links.S)) if places is None else places
        return cls(links, np.broadcast_to(ordered, len(links)), places)

    def __len__(self) -> int:
        return len(self.links)

    def take(self, chosen: Integers) -> "Webs":
        return Webs(self.links.take(chosen), self.ordered[chosen], self.places[chosen])
