"""What the links of a web imply: cleaning, trophic order and levels, structural rank."""

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse import csgraph

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.sampling.choices import choices
from foodweb.webs.models import Links, simple_links
from foodweb.webs.ordering import in_trophic_order
from foodweb.webs.stacks import WebStack


def clean(adjacency: Booleans, rng: Generator) -> tuple[Links, Integers]:
    """Drop self-links, one direction of each two-way link, and isolated species (Barabás et al. 2017, 7.1).

    Returns the links, and the row of `adjacency` that each remaining species had.
    """
    resource, consumer = adjacency.nonzero()
    links = simple_links(len(adjacency), resource, consumer, rng)
    kept = np.union1d(links.resource, links.consumer)
    return Links(len(kept), kept.searchsorted(links.resource), kept.searchsorted(links.consumer)), kept


def cleaning_report(pairs: Integers, S: int) -> dict[str, int]:
    """How much `clean` removes from a web given as distinct rows of (resource, consumer)."""
    between = pairs[pairs[:, 0] != pairs[:, 1]]
    return {
        "self-links": len(pairs) - len(between),
        "one direction of two-way links": len(between) - len(np.unique(np.sort(between, axis=1), axis=0)),
        "isolated species": S - len(np.unique(between)),
    }


def links_of_matrix(M: Floats) -> Links:
    """The feeding links that a community matrix shows: j eats i where M[i, j] < 0 < M[j, i]."""
    resource, consumer = ((M < 0) & (M.T > 0)).nonzero()
    return Links(len(M), resource, consumer)


def trophic_order(links: Links) -> Integers:
    """Species from basal to top, with few links pointing backwards, and none if the web has no cycle.

    The least number of backward links is NP-hard to find, so this is a local optimum within each strongly
    connected part; links between the parts all point forwards.
    """
    return np.asarray(in_trophic_order(WebStack.of([links]))[1][0])


def reordered(links: Links, order: Integers) -> Links:
    """The same web, with species order[n] renumbered n."""
    place = np.argsort(order)
    return Links(links.S, place[links.resource], place[links.consumer], links.acts)


def rewired_as_cascade(links: Links, rng: Generator) -> Links:
    """A random cascade with the consumer degrees of a web in trophic order (Allesina et al. 2015, Note 4).

    A species with more resources than predecessors moves up to the first place that has enough.
    """
    waiting = np.bincount(links.consumer, minlength=links.S).tolist()
    degrees = []
    for place in range(links.S):
        # If none fits, as in a web with no basal species, the first in line loses the excess.
        fitting = 0 if waiting[0] <= place else next((n for n, degree in enumerate(waiting) if degree <= place), 0)
        degrees.append(min(waiting.pop(fitting), place))
    places = np.arange(links.S)
    return Links(links.S, choices(places, np.array(degrees), rng, shuffle=False), places.repeat(degrees))


def trophic_levels(adjacency: Booleans) -> Floats:
    """1 for a species that eats nothing, else 1 + the mean level of its resources.

    Self-links are ignored. A species that no chain joins to a basal one has no level, NaN, and is left out
    of its consumers' means.
    """
    eats = np.array(adjacency, dtype=bool).T
    np.fill_diagonal(eats, False)
    fed = ~eats.any(axis=1)
    while (newly := eats[:, fed].any(axis=1) & ~fed).any():
        fed |= newly
    diet = eats[np.ix_(fed, fed)].astype(float)
    diet /= np.maximum(diet.sum(axis=1, keepdims=True), 1)
    levels = np.full(len(eats), np.nan)
    levels[fed] = np.linalg.solve(np.eye(len(diet)) - diet, np.ones(len(diet)))
    return levels


def basal_or_top(links: Links) -> Booleans:
    """Which species have no resource, or no consumer."""
    species = np.arange(links.S)
    return ~(np.isin(species, links.consumer) & np.isin(species, links.resource))


def structural_rank(M: np.ndarray) -> int:
    """The highest rank that a matrix with this pattern of non-zero entries can have."""
    return int(csgraph.structural_rank(sparse.csr_array(M != 0)))
