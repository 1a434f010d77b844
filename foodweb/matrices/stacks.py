"""Webs, effects and placements for many samples at once, each exactly as if it had been drawn alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from foodweb.arrays import Booleans, Floats, Integers, compiled
from foodweb.kernels import vetted
from foodweb.matrices.effects import Effects, Placement, direct_effects
from foodweb.matrices.pairs import Law, Pairwise
from foodweb.sampling.draws import TRIAL, Draws, draws_agree
from foodweb.sampling.streams import Streams
from foodweb.theory.matrices import Moments, dense_moments, moments_of_pairs
from foodweb.webs import structure
from foodweb.webs.ordering import in_trophic_order
from foodweb.webs.sampling import sample_webs
from foodweb.webs.stacks import WebStack

__all__ = [
    "EffectStack",
    "WebStack",
    "cleaned",
    "dense_moments",
    "draw_effects",
    "draw_placements",
    "in_trophic_order",
    "sample_webs",
    "simplified",
]


@compiled
def _spread(starts: Integers, resource: Integers, consumer: Integers, x: Floats, y: Floats, S: int, M: Floats) -> None:
    """Each row of M is cleared and filled while it is in the cache."""
    for k in range(len(M)):
        for entry in range(S * S):
            M[k, entry] = 0.0
        for link in range(starts[k], starts[k + 1]):
            M[k, resource[link] * S + consumer[link]] = x[link]
        for link in range(starts[k], starts[k + 1]):
            M[k, consumer[link] * S + resource[link]] = y[link]


@dataclass(frozen=True)
class EffectStack:
    """For each link of each web, the effect x on the resource and the effect y on the consumer."""

    webs: WebStack
    x: Floats
    y: Floats

    def __len__(self) -> int:
        return len(self.webs)

    def __getitem__(self, k: int) -> Effects:
        webs, own = self.webs, self.webs.span(k)
        return Effects(webs.S, webs.resource[own], webs.consumer[own], self.x[own], self.y[own])

    def take(self, indices: ArrayLike) -> "EffectStack":
        webs, links = self.webs.picked(indices)
        return EffectStack(webs, self.x[links], self.y[links])

    def dense(self) -> Floats:
        """The matrices, (n, S, S), with zero diagonals."""
        webs, S = self.webs, self.webs.S
        ends = [np.require(x, np.int64, ["C", "W"]) for x in (webs.starts, webs.resource, webs.consumer)]
        x, y, M = (
            np.require(self.x, float, ["C", "W"]),
            np.require(self.y, float, ["C", "W"]),
            np.empty((len(self), S * S)),
        )
        _spread(ends[0], ends[1], ends[2], x, y, S, M)
        return M.reshape(len(self), S, S)

    def moments(self) -> Moments:
        webs = self.webs
        return moments_of_pairs(webs.S, webs.starts, webs.resource < webs.consumer, self.x, self.y)


def cleaned(adjacency: Booleans, streams: Streams) -> tuple[WebStack, Integers]:
    """`structure.clean` for each stream. The species that remain are the same in all."""
    links, kept = structure.clean(adjacency, TRIAL.generator(0))
    if not draws_agree():
        return WebStack.of([structure.clean(adjacency, rng)[0] for rng in streams], links.S), kept
    # The streams differ only in the direction of each two-way link: 1 keeps the one that points forwards.
    n, i, j = len(streams), links.resource, links.consumer
    twice = np.flatnonzero(adjacency[kept[j], kept[i]])
    forward = Draws(streams).each(len(twice)).integers(2, size=n * len(twice)).reshape(n, len(twice))
    low, high = np.minimum(i, j)[twice], np.maximum(i, j)[twice]
    resource, consumer = np.tile(i, (n, 1)), np.tile(j, (n, 1))
    resource[:, twice], consumer[:, twice] = np.where(forward, low, high), np.where(forward, high, low)
    return WebStack(links.S, np.arange(n + 1) * len(links), resource.ravel(), consumer.ravel()), kept


def simplified(webs: Booleans, generators: Sequence[Generator]) -> WebStack:
    """`models.simple_links` for each of a stack of adjacency matrices, (n, S, S), and its generator."""
    n, S, _ = webs.shape
    pairs = np.flatnonzero((webs | webs.swapaxes(1, 2)) & ~np.tri(S, dtype=bool))
    rows = pairs // S
    low, high, entries = rows - rows // S * S, pairs - rows * S, webs.reshape(-1)
    starts, is_forward = pairs.searchsorted(np.arange(n + 1) * S * S), entries[pairs]
    twice = np.flatnonzero(is_forward & entries[pairs + (high - low) * (S - 1)])
    ends = twice.searchsorted(starts)
    for k in np.flatnonzero(np.diff(ends)).tolist():
        own = twice[ends[k] : ends[k + 1]]
        is_forward[own] = generators[k].integers(2, size=len(own))
    return WebStack(S, starts, np.where(is_forward, low, high), np.where(is_forward, high, low))


def draw_effects(webs: WebStack, law: Law, streams: Streams) -> EffectStack:
    """`community.direct_effects` for each web and its stream."""
    if len(webs) != len(streams):
        raise ValueError(f"{len(webs)} webs need as many streams, not {len(streams)}")
    if isinstance(law, Pairwise) and draws_agree():
        effects = direct_effects(webs.end_to_end(), law, Draws(streams).split(webs.starts))
        return EffectStack(webs, np.asarray(effects.x, float), np.asarray(effects.y, float))
    x, y = np.empty((2, webs.starts[-1]))
    for k, rng in enumerate(streams):
        effects, own = direct_effects(webs[k], law, rng), webs.span(k)
        x[own], y[own] = effects.x, effects.y
    return EffectStack(webs, x, y)


@cache
def permutations_agree() -> bool:
    """Whether `Draws` shuffles as this version of NumPy does."""
    plain = [rng.permutation(20) for rng in TRIAL]
    return draws_agree() and vetted(np.array_equal(Draws(TRIAL).permutations(20), plain))


def draw_placements(S: int, streams: Streams) -> tuple[Integers, Floats]:
    """The queue and the shares of `Placement.draw`, with a row for each stream."""
    n = len(streams)
    if permutations_agree():
        draws = Draws(streams)
        return draws.permutations(S), draws.each(S).random(n * S).reshape(n, S)
    queue, shares = np.empty((n, S), np.int64), np.empty((n, S))
    for k, rng in enumerate(streams):
        placement = Placement.draw(S, rng)
        queue[k], shares[k] = placement.queue, placement.shares
    return queue, shares
