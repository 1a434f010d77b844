"""The fewest species whose self-regulation stabilises a matrix (Barabás et al. 2017, 7.4).

From a stable set, one species is dropped. If that is unstable, sets of the smaller size are searched for a
lower abscissa: by swapping one member at a time, and when that stalls, by a genetic algorithm. The result is
an upper bound, which a larger budget may lower.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Booleans, Floats
from foodweb.matrices import verdicts
from foodweb.solvers.dispatch import solved
from foodweb.webs.structure import structural_rank

METHODS = ("both", "hill_climbing", "genetic")
_POPULATION, _PATIENCE = 60, 25
_AHEAD, _MOST_SPECIES_AHEAD = 8, 500
"""Sets are solved this many at a time, where a stack is quicker and small."""

_TIE = 1e-10
"""Abscissas that differ by less than this share of d are equally good."""


@dataclass(frozen=True)
class Found:
    regulated: Booleans | None
    """The smallest stable set met, or None if even all species are not enough."""
    abscissa: float
    evaluations: int


class _Search:
    def __init__(self, M: Floats, d: float, budget: int, rng: Generator, margin: float | None) -> None:
        self.M, self.d, self.budget, self.rng = M, d, budget, rng
        self.margin, self.threshold, self.tie = margin, verdicts.threshold(margin), _TIE * d
        self.known: dict[bytes, float] = {}
        self.foreseen: dict[bytes, float] = {}
        self.asked = 0

    @property
    def spent(self) -> bool:
        """Repeats are free, but a small matrix can run out of new sets to try."""
        return len(self.known) >= self.budget or self.asked >= 4 * self.budget

    def score(self, members: Booleans) -> float:
        self.asked += 1
        if (key := np.packbits(members).tobytes()) not in self.known:
            found = self.foreseen.get(key)
            self.known[key] = self._scores([members])[0] if found is None else found
        return self.known[key]

    def _scores(self, sets: list[Booleans]) -> list[float]:
        """The abscissas, with 0 for each whose sign is in doubt."""
        found = solved(np.array([self.M - np.diag(self.d * members) for members in sets]), self.margin)
        return list(np.where(verdicts.is_neutral(found), 0.0, found.value).tolist())

    def ahead(self, sets: list[Booleans]) -> Iterator[Booleans]:
        """The sets in turn, solved by the stack. Only those that are then scored count against the budget."""
        for first in range(0, len(sets), _AHEAD):
            keyed = {np.packbits(members).tobytes(): members for members in sets[first : first + _AHEAD]}
            if (new := [key for key in keyed if key not in self.known]) and len(self.M) <= _MOST_SPECIES_AHEAD:
                self.foreseen = dict(zip(new, self._scores([keyed[key] for key in new]), strict=True))
            yield from sets[first : first + _AHEAD]

    def swapped(self, members: Booleans) -> Booleans:
        mutant = members.copy()
        for side in (members.nonzero()[0], (~members).nonzero()[0]):
            mutant[side[self.rng.integers(len(side))]] ^= True
        return mutant

    def shrunk(self, members: Booleans) -> Booleans:
        """Without one member: the first that is not missed, or else the one that is missed least."""
        tried: list[Booleans] = []
        order = self.rng.permutation(members.nonzero()[0])
        sets = list(members & (np.arange(len(members)) != order[:, None]))
        # While the set is large the first try usually succeeds, and a stack would be wasted.
        for smaller in chain(sets[:2], self.ahead(sets[2:])):
            tried.append(smaller)
            if self.score(tried[-1]) < self.threshold or self.spent:
                break
        return min(tried, key=self.score)

    def climb(self, members: Booleans) -> Booleans:
        """Equal scores are accepted too: zero eigenvalues make wide plateaus."""
        score, idle = self.score(members), 0
        while score >= self.threshold and idle < 10 * len(members) and not self.spent:
            mutant = self.swapped(members)
            new = self.score(mutant)
            idle = 0 if new < score - self.tie else idle + 1
            if new <= score + self.tie:
                members, score = mutant, new
        return members

    def evolve(self, members: Booleans) -> Booleans:
        """Children keep what their parents share, so every set has the same size."""
        population = [members]
        while len(population) < _POPULATION:
            population.append(self.swapped(population[self.rng.integers(len(population))]))
        best, idle = members, 0
        while idle < _PATIENCE:
            for candidate in self.ahead(population):
                if self.score(best) < self.threshold or self.spent:
                    return best
                if self.score(candidate) < self.score(best) - self.tie:
                    best, idle = candidate, 0
            scores = np.array([self.score(candidate) for candidate in population])
            rivals = self.rng.integers(_POPULATION, size=(_POPULATION - 1, 2, 3))
            parents = np.take_along_axis(rivals, scores[rivals].argmin(axis=2)[..., None], axis=2)[..., 0]
            population, idle = ([best, *(self._child(population[a], population[b]) for a, b in parents)], idle + 1)
        return best

    def _child(self, mother: Booleans, father: Booleans) -> Booleans:
        child, either = mother & father, (mother ^ father).nonzero()[0]
        child[self.rng.permutation(either)[: len(either) // 2]] = True
        return self.swapped(child)


def least_regulation(
    M: Floats, d: float, rng: Generator, *, budget: int, method: str = "both", margin: float | None = None
) -> Found:
    """Search with at most about `budget` eigenvalue problems. Members get −d added to their diagonal."""
    search, best = _Search(M, d, budget, rng, margin), np.ones(len(M), dtype=bool)
    if search.score(best) >= search.threshold:
        return Found(None, search.score(best), 1)
    # With fewer than this, zero is an eigenvalue.
    fewest = len(M) - structural_rank(M)
    steps = {"both": (search.climb, search.evolve), "hill_climbing": (search.climb,), "genetic": (search.evolve,)}[
        method
    ]
    while best.sum() > fewest and not search.spent:
        members = search.shrunk(best)
        for step in steps if members.any() else ():
            if search.score(members) >= search.threshold:
                members = step(members)
        if search.score(members) < search.threshold:
            best = members
    return Found(best, search.score(best), len(search.known))
