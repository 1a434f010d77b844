"""Webs, effects and placements for many samples at once, each exactly as if it had been drawn alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from foodweb import structure, webs
from foodweb.arrays import Booleans, Floats, Integers
from foodweb.community import Effects, Placement, direct_effects
from foodweb.errors import SamplingError
from foodweb.pairs import Law
from foodweb.streams import Streams, positions
from foodweb.theory.matrices import Moments, moments_of_effects
from foodweb.webs import Links

_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class WebStack:
    """Webs of S species each. The links of web k are those from starts[k] up to starts[k + 1]."""

    S: int
    starts: Integers
    resource: Integers
    consumer: Integers
    acts: Booleans | None = None

    @classmethod
    def of(cls, each: Sequence[Links], S: int = 0) -> "WebStack":
        """The stack of these webs. `S` is needed only if there are none."""
        sizes = {links.S for links in each} or {S}
        if len(sizes) > 1:
            raise ValueError(f"the webs of a stack have one size, not {sorted(sizes)}")
        acts = None
        if any(links.acts is not None for links in each):
            acts = np.hstack([np.ones((2, len(links)), bool) if links.acts is None else links.acts for links in each])
        return cls(
            int(sizes.pop()),
            np.cumsum([0, *map(len, each)]),
            np.concatenate([_NONE, *(links.resource for links in each)]),
            np.concatenate([_NONE, *(links.consumer for links in each)]),
            acts,
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, k: int) -> Links:
        own = self.span(k)
        return Links(self.S, self.resource[own], self.consumer[own], None if self.acts is None else self.acts[:, own])

    @property
    def counts(self) -> Integers:
        return np.diff(self.starts)

    def span(self, k: int) -> slice:
        k = range(len(self))[k]
        return slice(self.starts[k], self.starts[k + 1])

    def take(self, indices: ArrayLike) -> "WebStack":
        return WebStack.of([self[k] for k in positions(indices, len(self))], self.S)


@dataclass(frozen=True)
class EffectStack:
    """For each link of each web, the effect x on the resource and the effect y on the consumer."""

    webs: WebStack
    x: Floats
    y: Floats

    def __len__(self) -> int:
        return len(self.webs)

    def __getitem__(self, k: int) -> Effects:
        links, own = self.webs[k], self.webs.span(k)
        return Effects(links.S, links.resource, links.consumer, self.x[own], self.y[own])

    def take(self, indices: ArrayLike) -> "EffectStack":
        return _joined(self.webs.take(indices), [self[k] for k in positions(indices, len(self))])

    def dense(self) -> Floats:
        return np.reshape([self[k].dense() for k in range(len(self))], (len(self), self.webs.S, self.webs.S))

    def moments(self) -> Moments:
        return _moments([self[k] for k in range(len(self))])


def _joined(stack: WebStack, each: list[Effects]) -> EffectStack:
    return EffectStack(stack, np.concatenate([[], *(e.x for e in each)]), np.concatenate([[], *(e.y for e in each)]))


def _moments(each: list[Effects]) -> Moments:
    return Moments(*np.reshape([moments_of_effects(effects) for effects in each], (-1, 6)).T)


def sample_webs(
    model: str, S: int, C: float, streams: Streams, *, reject: bool = True
) -> tuple[WebStack, dict[int, SamplingError]]:
    """`webs.sample` for each stream. A sample that fails has an empty web, and its error in the dictionary."""
    each, errors = [], {}
    for k, rng in enumerate(streams):
        try:
            each.append(webs.sample(model, S, C, rng, reject=reject))
        except SamplingError as error:
            each.append(Links(S, _NONE, _NONE))
            errors[k] = error
    return WebStack.of(each, S), errors


def in_trophic_order(webs: WebStack) -> tuple[WebStack, Integers]:
    """Each web renumbered from basal to top, and its `structure.trophic_order`."""
    orders = np.array([structure.trophic_order(webs[k]) for k in range(len(webs))], np.int64).reshape(len(webs), webs.S)
    return WebStack.of([structure.reordered(webs[k], order) for k, order in enumerate(orders)], webs.S), orders


def cleaned(adjacency: Booleans, streams: Streams) -> tuple[WebStack, Integers]:
    """`structure.clean` for each stream. The species that remain are the same in all."""
    kept = structure.clean(adjacency, np.random.default_rng(0))[1]
    return WebStack.of([structure.clean(adjacency, rng)[0] for rng in streams], len(kept)), kept


def draw_effects(webs: WebStack, law: Law, streams: Streams) -> EffectStack:
    """`community.direct_effects` for each web and its stream."""
    return _joined(webs, [direct_effects(webs[k], law, rng) for k, rng in enumerate(streams)])


def dense_moments(stack: Floats) -> Moments:
    """The moments of each matrix's off-diagonal entries."""
    return _moments([Effects.of(M) for M in stack])


def draw_placements(S: int, streams: Streams) -> tuple[Integers, Floats]:
    """The queue and the shares of `Placement.draw`, with a row for each stream."""
    each = [Placement.draw(S, rng) for rng in streams]
    shape = len(each), S
    return np.array([p.queue for p in each], np.int64).reshape(shape), np.reshape([p.shares for p in each], shape)
