"""Webs of groups, with a connectance for each pair of groups (Grilli, Rogers & Allesina 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Integers
from foodweb.webs import models
from foodweb.webs.models import Links


@dataclass(frozen=True)
class Block:
    """The links between the groups a and b, which may be one group."""

    a: int
    b: int
    C: float
    is_directed: bool
    """Whether the member of a is always the resource. Otherwise each link has a random direction."""


@dataclass(frozen=True)
class Grouping:
    """Species are numbered through the first group, then the second, and so on."""

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    blocks: tuple[Block, ...]
    """One for each pair of groups, and one within each."""
    d: tuple[float | None, ...]
    dispersal: tuple[float | None, ...]
    """Each group's own, or None."""

    @cached_property
    def members(self) -> Integers:
        """The group of each species."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def species(self) -> list[str]:
        return [f"{name}_{n + 1}" for name, size in zip(self.names, self.sizes, strict=True) for n in range(size)]


def sizes_of(shares: Sequence[float], S: int) -> tuple[int, ...]:
    """Whole numbers that add up to S. Species that are left over go to the groups with the greatest remainders."""
    exact = np.round(np.array(shares) / sum(shares) * S, 9)
    sizes = np.floor(exact).astype(int)
    sizes[np.argsort(sizes - exact, kind="stable")[: S - sizes.sum()]] += 1
    return tuple(sizes.tolist())


def grouped(grouping: Grouping, rng: Generator) -> Links:
    """Each pair of species is linked with the probability C of its block.

    Each block has a stream of its own, so a change in one leaves the links of the others as they were.
    """
    sizes, starts = grouping.sizes, np.cumsum([0, *grouping.sizes])
    resources, consumers = [], []
    for block, seed in zip(grouping.blocks, rng.integers(2**63, size=len(grouping.blocks)).tolist(), strict=True):
        own, a, b = np.random.default_rng(seed), block.a, block.b
        if a == b:
            within = models.cascade(sizes[a], block.C, own)
            first, second = within.resource, within.consumer
        else:
            first, second = np.divmod(models.successes(sizes[a] * sizes[b], block.C, own), sizes[b])
        links = Links(sum(sizes), starts[a] + first, starts[b] + second)
        if not block.is_directed:
            links = models.in_random_directions(links, own)
        resources.append(links.resource)
        consumers.append(links.consumer)
    return Links(sum(sizes), np.concatenate(resources), np.concatenate(consumers))
