"""Random food webs, as lists of links.

Connectance is C = L / (S(S−1)/2). Every generator takes time and memory in proportion to the links.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from math import sqrt

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Booleans, Integers
from foodweb.errors import InputError, SamplingError

TRIES = 2000


@dataclass(frozen=True)
class Links:
    """Species consumer[n] eats species resource[n]. No self-links, and no pair of species twice."""

    S: int
    resource: Integers
    consumer: Integers
    acts: Booleans | None = None
    """Only in May's web: (2, L), whether a link has its effect on the resource, and on the consumer."""

    def __len__(self) -> int:
        return len(self.resource)

    def adjacency(self) -> Booleans:
        """The matrix in which [i, j] means that j eats i."""
        matrix = np.zeros((self.S, self.S), dtype=bool)
        matrix[self.resource, self.consumer] = True
        return matrix


def simple_links(S: int, resource: Integers, consumer: Integers, rng: Generator) -> Links:
    """Drop self-links, and keep one direction of each two-way link, chosen at random."""
    distinct = resource != consumer
    resource, consumer = resource[distinct], consumer[distinct]
    pair = np.minimum(resource, consumer) * S + np.maximum(resource, consumer)
    order = np.argsort(pair, kind="stable")
    twice = np.flatnonzero(np.diff(pair[order]) == 0)
    keep = np.delete(order, twice + rng.integers(2, size=len(twice)))
    return Links(S, resource[keep], consumer[keep])


def gaps_at_once(trials: int, p: float) -> int:
    """How many gaps between successes to draw at a time; 0 where each trial is drawn instead."""
    return 0 if trials <= 4096 or p == 0 else int(trials * p + 4 * sqrt(trials * p)) + 1


def successes(trials: int, p: float, rng: Generator) -> Integers:
    """Which of many Bernoulli trials succeed. Drawing the gaps between them skips the failures."""
    if not (count := gaps_at_once(trials, p)):
        return (rng.random(trials) < p).nonzero()[0]
    found = np.array([-1])
    while found[-1] < trials:
        gaps = rng.geometric(p, count)
        found = np.append(found, found[-1] + np.cumsum(np.minimum(gaps, trials + 1)))
    return found[1 : np.searchsorted(found, trials)]


@lru_cache(maxsize=64)
def _triangular_numbers(S: int) -> Integers:
    return np.arange(S).cumsum()


def cascade(S: int, C: float, rng: Generator) -> Links:
    """Each species eats each earlier one with probability C (Allesina et al. 2015, Note 2)."""
    chosen = successes(S * (S - 1) // 2, C, rng)
    starts = _triangular_numbers(S)
    later = starts.searchsorted(chosen, side="right")
    return Links(S, chosen - starts[later - 1], later)


def in_random_directions(links: Links, rng: Generator) -> Links:
    """Turn each link round with probability 1/2."""
    flip = (links.consumer - links.resource) * (rng.random(len(links)) < 0.5)
    return Links(links.S, links.resource + flip, links.consumer - flip)


def random(S: int, C: float, rng: Generator) -> Links:
    """Each pair is linked with probability C, in a random direction (Allesina & Tang 2012, Appendix)."""
    return in_random_directions(cascade(S, C, rng), rng)


def with_independent_effects(links: Links, C: float, rng: Generator) -> Links:
    """Given at least one effect: only the first, both, or only the second, in the ratio 1−C : C : 1−C."""
    u = rng.random(len(links)) * (2 - C)
    return Links(links.S, links.resource, links.consumer, np.array([u < 1, u >= 1 - C]))


def may(S: int, C: float, rng: Generator) -> Links:
    """Each of the two effects within a pair is present independently, with probability C."""
    return with_independent_effects(random(S, C * (2 - C), rng), C, rng)


def _intervals(first: Integers, length: Integers) -> tuple[Integers, Integers]:
    """Resources and consumers, where species j eats length[j] consecutive species from first[j] on."""
    consumer = np.repeat(np.arange(len(length)), length)
    return np.arange(len(consumer)) + (first - length.cumsum() + length)[consumer], consumer


def _diet_breadths(S: int, C: float, rng: Generator) -> np.ndarray:
    """Beta(1, 1/C − 1), whose mean is C."""
    return rng.beta(1, 1 / C - 1, S) if 0 < C < 1 else np.full(S, C)


def niche(S: int, C: float, rng: Generator) -> Links:
    """Each species eats an interval of niche values (Allesina et al. 2015, Note 2)."""
    value = np.sort(rng.random(S))
    half = value * _diet_breadths(S, C, rng) / 2
    centre = rng.uniform(half, np.minimum(value, 1 - half))
    first = value.searchsorted(centre - half)
    return simple_links(S, *_intervals(first, value.searchsorted(centre + half) - first), rng)


def cascade_with_degrees(degrees: Integers, rng: Generator, *, interval: bool = False) -> Links:
    """A cascade in which species j eats degrees[j] of the j before it: any, or consecutive ones."""
    S = len(degrees)
    if interval:
        return Links(S, *_intervals(rng.integers(np.arange(S) - degrees + 1), degrees))
    diets = [rng.choice(j, count, replace=False, shuffle=False) for j, count in enumerate(degrees)]
    return Links(S, np.concatenate(diets), np.repeat(np.arange(S), degrees))


def cascade_variant(S: int, C: float, rng: Generator, *, interval: bool, degree: bool) -> Links:
    """The cascade with interval diets, the niche model's consumer degrees, or both.

    Allesina et al. (2015, Note 2) print the degree as Binomial(j − 1, η_j B). As j − 1 ≈ S η_j, that counts
    the niche value twice and gives connectance 2C/3; Binomial(j − 1, B) has the niche model's degrees.
    """
    degrees = rng.binomial(np.arange(S), _diet_breadths(S, C, rng) if degree else C)
    return cascade_with_degrees(degrees, rng, interval=interval)


def two_groups(S: int, C: float) -> tuple[int, int, float]:
    """The sizes of the groups, and the share of pairs between them that gives connectance C overall."""
    rows, columns = S // 2, S - S // 2
    most = rows * columns / (S * (S - 1) / 2)
    if C > most:
        raise InputError(f"C={C:g} is too high for two groups of S={S} species; use C ≤ {most:.3f}")
    return rows, columns, C / most


def bipartite(S: int, C: float, rng: Generator) -> Links:
    """Random links between two equal groups (Allesina & Tang 2012, Appendix)."""
    rows, columns, fill = two_groups(S, C)
    row, column = np.divmod(successes(rows * columns, fill, rng), columns)
    return Links(S, row, rows + column)


def nested(S: int, C: float, rng: Generator) -> Links:
    """Perfect nesting: the first row, the first column, then by row + column (Allesina & Tang 2012)."""
    rows, columns, fill = two_groups(S, C)
    row, column = np.divmod(np.arange(rows * columns), columns)
    order = np.argsort(np.where(row * column == 0, 0, row + column), kind="stable")
    chosen = order[: round(fill * rows * columns)]
    return Links(S, row[chosen], rows + column[chosen])


def _module_starts(S: int, modules: int) -> Integers:
    """For each species, the first species of its module."""
    module = np.arange(S) * int(modules) // S
    return module.searchsorted(module)


def _module_connectances(S: int, C: float, modules: int, Q: float) -> tuple[float, float]:
    """The connectance within modules, and between them."""
    if not (1 <= modules <= S and modules == int(modules)):
        raise InputError(f"modules={modules:g} is impossible for S={S} species; use a whole number from 1 to {S}")
    within = float((np.arange(S) - _module_starts(S, modules)).sum()) / max(S * (S - 1) / 2, 1)
    between = 1 - within
    # A kind of pair can take all the links, or as many as there are such pairs.
    most_within, most_between = (share / max(share, C) if share else 0.0 for share in (within, between))
    low, high = between - most_between, most_within - within
    if not low - 1e-12 <= Q <= high + 1e-12:
        # Rounded inwards, so that the ends as printed are themselves accepted.
        low, high = np.ceil(low * 1000 - 1e-10) / 1000 + 0.0, np.floor(high * 1000 + 1e-10) / 1000 + 0.0
        raise InputError(
            f"Q={Q:g} is out of reach with S={S}, C={C:g} and modules={modules:g}; use {low:g} to {high:g}"
        )
    inside, outside = np.clip([C * (1 + Q / (within or 1)), C * (1 - Q / (between or 1))], 0, 1)
    return float(inside), float(outside)


def modules_of(S: int, C: float, modules: int, Q: float) -> tuple[tuple[int, ...], float, float]:
    """The sizes of the modules, the connectance within them, and that between them."""
    sizes = np.unique(_module_starts(S, modules), return_counts=True)[1]
    return tuple(sizes.tolist()), *_module_connectances(S, C, modules, Q)


def check_modular(S: int, C: float, modules: int, Q: float) -> None:
    """Raise InputError if no web of this size and connectance has these modules and this modularity."""
    _module_connectances(S, C, modules, Q)


def _among(first: Integers, length: Integers, p: float, rng: Generator) -> Integers:
    """Resources and consumers, where j eats each of length[j] species from first[j] on with probability p."""
    ends = length.cumsum()
    chosen = successes(int(ends[-1]), p, rng)
    consumer = ends.searchsorted(chosen, side="right")
    return np.array([chosen + (first + length - ends)[consumer], consumer])


def modular(S: int, C: float, rng: Generator, *, modules: int = 2, Q: float = 0.0) -> Links:
    """Random pairs in modules of consecutive species, as equal as S allows (Grilli, Rogers & Allesina 2016).

    Q is the expected share of links within modules, less that share at random. Negative Q is anti-modular.
    """
    inside, outside = _module_connectances(S, C, modules, Q)
    first = _module_starts(S, modules)
    within = _among(first, np.arange(S) - first, inside, rng)
    between = _among(np.zeros_like(first), first, outside, rng)
    return in_random_directions(Links(S, *np.hstack([within, between])), rng)


VARIANTS = {
    # Whether diets are intervals, and whether degrees are the niche model's.
    "cascade_interval": (True, False),
    "cascade_degree": (False, True),
    "cascade_interval_degree": (True, True),
}
MODELS: dict[str, Callable[[int, float, Generator], Links]] = {
    "may": may,
    "random": random,
    "cascade": cascade,
    "niche": niche,
    **{
        name: partial(cascade_variant, interval=interval, degree=degree)
        for name, (interval, degree) in VARIANTS.items()
    },
    "bipartite": bipartite,
    "nested": nested,
}
FILTERED = tuple(name for name in MODELS if name.startswith(("cascade", "niche")))
"""The models to which the rejection rules of Allesina et al. (2015) apply."""


def check_size(model: str, S: int, C: float) -> None:
    """Raise InputError if the model has no web of this size and connectance."""
    if model in ("bipartite", "nested"):
        two_groups(S, C)


def _connected(links: Links) -> bool:
    reached = np.zeros(links.S, dtype=bool)
    reached[0] = True
    while (crossing := reached[links.resource] != reached[links.consumer]).any():
        reached[links.resource[crossing]] = reached[links.consumer[crossing]] = True
    return bool(reached.all())


def rejection_rule(S: int, C: float) -> tuple[int, float, float]:
    """How many tries are worth making, the aim for L, and how far from it L may be."""
    aim = C * S * (S - 1) / 2
    # Half a link of slack keeps some whole number within reach when the deviation is tiny.
    slack = max(2 * sqrt(aim * (1 - C)), 0.5)
    return TRIES if aim + slack >= S - 1 else 0, aim, slack


def no_web(model: str, S: int, C: float) -> SamplingError:
    """The error of a sample whose tries were all rejected."""
    return SamplingError(
        f"no connected {model} web with S={S} and C={C:g} in {TRIES} tries; change C, or set reject=false"
    )


def sample(model: str, S: int, C: float, rng: Generator, *, reject: bool = True) -> Links:
    """One web. With `reject`, a cascade or niche web is connected and has L within 2 sd of its aim."""
    if not reject or model not in FILTERED:
        return MODELS[model](S, C, rng)
    tries, aim, slack = rejection_rule(S, C)
    for _ in range(tries):
        links = MODELS[model](S, C, rng)
        if abs(len(links) - aim) <= slack and _connected(links):
            return links
    raise no_web(model, S, C)
