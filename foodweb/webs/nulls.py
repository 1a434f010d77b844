"""What to compare a web with: webs like it, and its matrix with the entries in other places.

Webs are square arrays in which [i, j] is not zero if j eats i. Species keep their places.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Booleans, Floats, Integers, compiled
from foodweb.errors import SamplingError
from foodweb.kernels import vetted
from foodweb.sampling.choices import choices
from foodweb.sampling.draws import TRIAL, draws_agree
from foodweb.sampling.numpy_random import address
from foodweb.webs import null_loops, structure
from foodweb.webs.models import TRIES, Links

REWIRINGS = ("none", "curveball", "cascade", "niche", "random")
TRADES = 40
"""For each species. The overlap with the first web has levelled off after about 10."""


@compiled
def trade(web: np.ndarray, a: int, b: int, simple: bool, pool: Integers, rng: Generator) -> bool:
    """Two resources pool the consumers that they do not share, and each gets back as many as it gave.

    Works in place, with `pool` as scratch space, and says whether any link moved.
    """
    size = share = 0
    for k in range(len(web)):
        free = (web[a, k] != 0) != (web[b, k] != 0)
        if simple:
            free = free and not (k in (a, b) or web[k, a] or web[k, b])
        pool[size] = k
        size += free
        share += free & (web[a, k] != 0)
    moved = False
    for n in range(size):
        k, to_a = pool[n], rng.random() * (size - n) < share
        share -= to_a
        if to_a != (web[a, k] != 0):
            web[a, k], web[b, k] = web[b, k], web[a, k]
            moved = True
    return moved


@compiled
def _trade_often(web: np.ndarray, eaten: Integers, trades: int, simple: bool, rng: Generator) -> None:
    pool = np.empty(len(web) + 1, np.int64)
    for _ in range(trades):
        a, b = eaten[int(rng.random() * len(eaten))], eaten[int(rng.random() * len(eaten))]
        trade(web, a, b, simple, pool, rng)
        # Without self-links no trade can turn a loop of three around, so that is a move of its own.
        if simple and web[a, b]:
            c = eaten[int(rng.random() * len(eaten))]
            if web[b, c] and web[c, a] and rng.random() < 0.5:
                web[c, b], web[a, c], web[b, a] = web[a, b], web[b, c], web[c, a]
                web[a, b] = web[b, c] = web[c, a] = 0


def curveball(web: np.ndarray, rng: Generator, *, simple: bool = False, trades: int | None = None) -> np.ndarray:
    """A web in which every species has as many resources and consumers as before (Strona et al. 2014).

    A weight stays with its consumer. A `simple` web gains no self-link and no two-way link. Every move is as likely
    as its reverse, so all the webs within reach are equally likely.
    """
    traded = np.array(web, order="C")
    if len(eaten := np.flatnonzero(traded.any(axis=1))):
        _trade_often(traded, eaten, TRADES * max(len(web), 10) if trades is None else trades, simple, rng)
    return traded


def basal_first(adjacency: Booleans) -> Integers:
    """A trophic order in which the basal species come first."""
    return _basal_first(np.packbits(adjacency).tobytes(), len(adjacency)).copy()


@lru_cache(maxsize=4)  # Every null of a web, and every try at one, asks again.
def _basal_first(packed: bytes, S: int) -> Integers:
    adjacency = np.unpackbits(np.frombuffer(packed, np.uint8), count=S * S).reshape(S, S)
    resource, consumer = adjacency.nonzero()
    order = structure.trophic_order(Links(S, resource, consumer))
    return order[np.argsort(np.isin(order, consumer), kind="stable")]


def cascade_order(degrees: Integers, order: Integers) -> Integers:
    """A species with more resources than predecessors moves up to the first place that has enough."""
    if (degrees[order] <= np.arange(len(order))).all():
        return np.array(order, dtype=np.int64)
    waiting, fitting = list(order), list[int]()
    while waiting:
        fitting.append(waiting.pop(next((n for n, j in enumerate(waiting) if degrees[j] <= len(fitting)), 0)))
    return np.array(fitting, dtype=np.int64)


def cascade(adjacency: Booleans, rng: Generator) -> Booleans:
    """Each species eats as many as before, drawn from those below it in the trophic order."""
    degrees, drawn = adjacency.sum(axis=0), np.zeros_like(adjacency)
    order = cascade_order(degrees, basal_first(adjacency))
    places, counts = np.arange(len(order)), degrees[order]
    # Only a web with loops can leave a species too few predecessors; it then takes the rest from just above.
    below = choices(np.maximum(places, counts).clip(max=len(order) - 1), counts, rng)
    above = places.repeat(counts)
    drawn[order[below + (below >= above)], order[above]] = True
    return drawn


class _Niches(NamedTuple):
    """Niche values, and b for the Beta(1, b) law of diet breadths. With no values, distances are uniform."""

    value: Floats
    b: float

    def distances(self, S: int, consumers: Integers, rng: Generator) -> Floats:
        if not len(self.value):
            return rng.random((S, len(consumers)))
        half = self.value[consumers] * rng.beta(1, self.b, len(consumers)) / 2
        centre = rng.uniform(half, np.minimum(self.value[consumers], 1 - half))
        return np.asarray(np.abs(self.value[:, None] - centre) / np.maximum(half, 1e-300))


_NO_NICHES = _Niches(np.zeros(0), 0.0)


def _search(adjacency: Booleans, niches: _Niches, simple: bool, rng: Generator) -> Booleans | None:
    """A species that is left without a link gets new distances, until none is."""
    S, L = len(adjacency), int(adjacency.sum())
    eats = np.ones(S, dtype=bool) if simple else adjacency.any(axis=0)
    distance, again = np.full((S, S), np.inf), np.flatnonzero(eats)
    for _ in range(TRIES):
        distance[:, again] = niches.distances(S, again, rng)
        np.fill_diagonal(distance, np.inf)
        counted = np.where(distance < distance.T, distance, np.inf) if simple else distance
        drawn: Booleans = distance <= np.partition(counted, L - 1, axis=None)[L - 1]
        needs = np.where(eats & (not simple), ~drawn.any(axis=0), ~(drawn.any(axis=0) | drawn.any(axis=1)))
        if not (needs := needs & (adjacency.any(axis=0) | adjacency.any(axis=1))).any():
            return drawn
        again = np.flatnonzero(needs & eats)
        if not len(again) or rng.random() < 0.5:  # What it lacks may be a consumer, or links that others hold.
            again = np.append(again, rng.choice(np.flatnonzero(eats)))
    return None


def _search_in_loop(adjacency: Booleans, niches: _Niches, simple: bool, rng: Generator) -> Booleans | None:
    S, L, has_food = len(adjacency), int(np.count_nonzero(adjacency)), np.asarray(adjacency.any(axis=0))
    eaters, linked = np.arange(S) if simple else np.flatnonzero(has_food), has_food | adjacency.any(axis=1)
    distance, work, again = np.full((S, S), np.inf), np.empty((S + 2) ** 2), np.empty(S + 1, np.int64)
    drawn = np.empty((S, S), dtype=bool)
    is_found = null_loops.nearest(address(rng), TRIES, L, simple, eaters, linked, *niches, distance, work, again, drawn)
    return drawn if is_found else None


@cache
def search_agrees() -> bool:
    """Whether the compiled search gives the webs that this version of NumPy gives."""

    def agrees(niches: _Niches, simple: bool) -> bool:
        webs = [search(chain, niches, simple, TRIAL.generator(0)) for search in (_search, _search_in_loop)]
        return webs[0] is not None and webs[1] is not None and np.array_equal(webs[0], webs[1])

    chain, niches = np.eye(9, k=1, dtype=bool) | np.eye(9, k=6, dtype=bool), _Niches(np.linspace(0.1, 0.9, 9), 2.0)
    return draws_agree() and vetted(all(agrees(x, simple) for x in (niches, _NO_NICHES) for simple in (True, False)))


def _nearest(adjacency: Booleans, niches: _Niches, simple: bool, rng: Generator, model: str) -> Booleans:
    """As many links as `adjacency` has, where a random distance from consumer to resource is least.

    A `simple` web has no two-way link. In any other, the same species are basal as before.
    """
    if not adjacency.any():
        return adjacency
    S, drawn = len(adjacency), (_search_in_loop if search_agrees() else _search)(adjacency, niches, simple, rng)
    if drawn is None:
        L = adjacency.sum()
        raise SamplingError(f"no {model} web with {L} links joins all {S} species in {TRIES} tries; use curveball")
    if simple:
        coin, is_above = rng.random((S, S)) < 0.5, np.arange(S)[:, None] < np.arange(S)
        drawn &= ~drawn.T | coin & is_above | (~coin & is_above).T
    return drawn


def random(adjacency: Booleans, rng: Generator, *, simple: bool = True) -> Booleans:
    """As many links, between species drawn at random."""
    return _nearest(adjacency, _NO_NICHES, simple, rng, "random")


def niche(adjacency: Booleans, rng: Generator, *, simple: bool = True) -> Booleans:
    """A niche web (Williams & Martinez 2000) whose ranges are all stretched alike until it has as many links.

    Species take the niche values in their trophic order.
    """
    S = len(adjacency)
    C = float(min(max(adjacency.sum() / (S * (S - 1) / 2), 1e-9), 0.99))
    value = np.empty(S)
    value[basal_first(adjacency)] = np.sort(rng.random(S))
    return _nearest(adjacency, _Niches(value, 1 / C - 1), simple, rng, "niche")


def has_two_layers(web: np.ndarray) -> bool:
    """Whether no species both eats and is eaten, as with plants and their pollinators. Self-links do not count."""
    links = (web != 0) & ~np.eye(len(web), dtype=bool)
    return bool(links.any() and not (links.any(axis=0) & links.any(axis=1)).any())


def layered(adjacency: Booleans, model: str, rng: Generator) -> Booleans:
    """A null web in which, as in this one, every link runs from the lower layer to the upper.

    In a cascade each consumer draws as many resources as it had. In a niche web the resources lie along one axis, of
    which each consumer takes an interval. Niche and random webs keep the number of links, and leave no species out.
    """
    if model == "curveball":
        return curveball(adjacency, rng, simple=True)
    S, lower, degrees = len(adjacency), np.flatnonzero(adjacency.any(axis=1)), adjacency.sum(axis=0)
    upper, L = np.flatnonzero(degrees), int(degrees.sum())
    drawn = np.zeros((S, S), dtype=bool)
    if model == "cascade":
        eaten = choices(np.full(len(upper), len(lower)), degrees[upper], rng)
        drawn[lower[eaten], upper.repeat(degrees[upper])] = True
        return drawn
    shape = len(lower), len(upper)
    if model == "random":
        distance = rng.random(shape)
    else:
        C = min(L / (len(lower) * len(upper)), 0.99)
        width = np.maximum(rng.beta(1, 1 / C - 1, len(upper)), 1e-300)
        distance = np.abs(rng.random(len(lower))[:, None] - rng.random(len(upper))) / width
    nearest = np.unravel_index(np.argsort(distance, axis=None, kind="stable")[:L], shape)
    if tuple(len(set(ends)) for ends in nearest) != shape:
        # The fewest links that join every species then come first, so even the sparsest web has its nulls.
        distance[_cover(distance)] = -1
        nearest = np.unravel_index(np.argsort(distance, axis=None, kind="stable")[:L], shape)
    drawn[lower[nearest[0]], upper[nearest[1]]] = True
    return drawn


def _cover(distance: Floats) -> tuple[Integers, Integers]:
    """As many short links as the larger layer has species, such that every species has one."""
    from scipy.optimize import linear_sum_assignment

    if len(distance) < distance.shape[1]:
        return _cover(distance.T)[::-1]
    partner, least = distance.argmin(axis=1), distance.min(axis=1, keepdims=True)
    rows, columns = linear_sum_assignment(distance - least)
    partner[rows] = columns
    return np.arange(len(distance)), partner


def simple_web(adjacency: Booleans, model: str, rng: Generator) -> Booleans:
    """A curveball, niche or random web that, like this one, has no self-link and no two-way link."""
    if model == "curveball":
        return curveball(adjacency, rng, simple=True)
    return {"niche": niche, "random": random}[model](adjacency, rng)


def reweighted(web: Floats, model: str, rng: Generator) -> Floats:
    """A cascade, niche or random web with the self-links, the basal species and the weights of this one.

    In a cascade each consumer keeps its own weights.
    """
    adjacency = (web != 0) & ~np.eye(len(web), dtype=bool)
    if has_two_layers(adjacency):
        drawn = layered(adjacency, model, rng)
    elif model == "cascade":
        drawn = cascade(adjacency, rng)
    else:
        drawn = {"niche": niche, "random": random}[model](adjacency, rng, simple=False)
    consumer, resource = adjacency.T.nonzero()
    order = np.lexsort((rng.random(len(consumer)), consumer * (model == "cascade")))
    weighted = np.diag(web.diagonal())
    weighted.T[drawn.T] = web[resource, consumer][order]
    return weighted


def _shuffled_pairs(M: Floats, rng: Generator) -> Floats:
    """Pairs of effects change places with others of the same signs, so every entry keeps its sign."""
    i, j = np.triu((M != 0) | (M.T != 0), 1).nonzero()
    i, j = np.where(M[i, j] <= M[j, i], (i, j), (j, i))
    kind = 3 * np.sign(M[i, j]) + np.sign(M[j, i])
    to, of = np.argsort(kind, kind="stable"), np.lexsort((rng.random(len(kind)), kind))
    shuffled = M.copy()
    shuffled[i[to], j[to]], shuffled[j[to], i[to]] = M[i[of], j[of]], M[j[of], i[of]]
    return shuffled


def _shuffled_topology(M: Floats, rng: Generator) -> Floats:
    """The pairs (M[i, j], M[j, i]), zeros included, change places among all i < j."""
    i, j = np.triu_indices(len(M), 1)
    of = rng.permutation(len(i))
    shuffled = M.copy()
    shuffled[i, j], shuffled[j, i] = M[i[of], j[of]], M[j[of], i[of]]
    return shuffled


def _shuffled_correlation(M: Floats, rng: Generator) -> Floats:
    """Positive entries change places among themselves, and so do negative ones, which parts every pair."""
    shuffled, off_diagonal = M.copy(), ~np.eye(len(M), dtype=bool)
    for places in (off_diagonal & (M > 0), off_diagonal & (M < 0)):
        shuffled[places] = rng.permutation(M[places])
    return shuffled


_SHUFFLES = {"pairs": _shuffled_pairs, "topology": _shuffled_topology, "correlation": _shuffled_correlation}
SHUFFLES = ("none", *_SHUFFLES)


def shuffled(M: Floats, kind: str, rng: Generator) -> Floats:
    """The matrix with its diagonal as it is and its other entries permuted (Jacquet et al. 2016)."""
    return M if kind == "none" else _SHUFFLES[kind](M, rng)
