"""The moments of a matrix's entries, from a web and the laws of its links."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from foodweb.arrays import Floats, Integers
from foodweb.matrices.effects import Effects
from foodweb.matrices.pairs import PairMoments
from foodweb.theory.ensemble import Ensemble, Spread
from foodweb.theory.predictions import growth, spectrum_of
from foodweb.webs.groups import Block
from foodweb.webs.models import Links


@dataclass(frozen=True)
class Layout:
    """A model of webs in which all the pairs of a block are alike."""

    sizes: tuple[int, ...]
    blocks: tuple[Block, ...]
    are_effects_independent: bool = False
    """Whether each of a pair's two effects is present with the probability C on its own, as in May's model."""


@dataclass(frozen=True)
class Blocks:
    layout: Layout
    laws: tuple[PairMoments, ...]
    """One for each of its blocks."""


def averaged(blocks: Blocks) -> Ensemble:
    """Over all the webs of a model. Which pairs are linked, and which way, is then noise that patches share."""
    layout = blocks.layout
    H, square, product, square_of_means, product_of_means = np.zeros((5, len(layout.sizes), len(layout.sizes)))
    for block, law in zip(layout.blocks, blocks.laws, strict=True):
        both = block.C**2 if layout.are_effects_independent else block.C
        places = [block.a, block.b], [block.b, block.a]
        # A link of random direction gives each end either effect.
        mixing = np.eye(2) if block.is_directed else np.full((2, 2), 0.5)
        means, variances = np.array([law.mu_x, law.mu_y]), np.array([law.V_x, law.V_y])
        H[places] = block.C * mixing @ means
        square_of_means[places], square[places] = block.C * mixing @ means**2, block.C * mixing @ (means**2 + variances)
        product_of_means[places], product[places] = both * means.prod(), both * (means.prod() + law.covariance)

    def about_the_mean(square: Floats, product: Floats) -> Spread:
        return Spread(np.maximum(square - H**2, 0), product - H * H.T)

    spread, shared = about_the_mean(square, product), about_the_mean(square_of_means, product_of_means)
    return Ensemble.of(np.array(layout.sizes), H, spread, shared).without_self_pairs()


@lru_cache(maxsize=1024)
def extent(blocks: Blocks, direction: complex = 1) -> float:
    """How far the spectrum reaches from 0 in a direction, without self-regulation."""
    ensemble = averaged(blocks)
    if ensemble.is_by_species:
        return growth(ensemble) if direction == 1 else np.nan
    return spectrum_of(ensemble).greatest(lambda z: (z / direction).real)


def moved_by_groups(blocks: Blocks, direction: complex) -> float:
    """How far the groups move that, as a share of its size for the same entries in no order."""
    pooled = averaged(blocks).pooled()
    S, mu, V, covariance = (x.item() for x in (pooled.sizes, pooled.H, *pooled.spread))
    radius, rho = np.sqrt(S * V), covariance / V if V else 0.0
    points = [radius * (direction + rho * np.conj(direction))]
    if abs(S * mu) > radius:
        points.append(S * mu + S * covariance / (S * mu))
    plain = max(((z - mu) / direction).real for z in points)
    return float(abs(extent(blocks, direction) - plain) / (max(radius, plain) or 1))


def given(links: Links, laws: Sequence[PairMoments], which: Integers) -> Ensemble:
    """On one web. `which` gives the law of each link."""
    mu_x, mu_y, V_x, V_y, covariance = np.array(laws)[which].T
    first, second = np.ones((2, len(links))) if links.acts is None else links.acts

    def placed(x: Floats, y: Floats) -> Floats:
        return Effects(links.S, links.resource, links.consumer, first * x, second * y).dense()

    covariance = first * second * covariance
    spread = Spread(placed(V_x, V_y), placed(covariance, covariance))
    return Ensemble.of(np.ones(links.S, np.int64), placed(mu_x, mu_y), spread)
