"""A web's history as a stream of invasion attempts (Låstad & Haerter 2022, Algorithm 1)."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from foodweb.evolution.bins import CAPACITY
from foodweb.evolution.invasion import found, invade
from foodweb.evolution.web import State, Web, find_equilibrium

Settler = Callable[[State, Web], State | None]


@dataclass(frozen=True)
class Attempt:
    """One invasion attempt, numbered from 1.

    `invaded` holds the residents and then the invader. If the attempt `emptied` the web, `after` holds the
    new founder.
    """

    number: int
    before: State
    invaded: Web
    after: State
    emptied: bool

    @property
    def succeeded(self) -> bool:
        """Whether the invader is still present at the end, whatever became of the residents."""
        return not self.emptied and bool(self.after.web.arrival[-1] == self.number)


def history(mode: str, beta: float, h: float, rng: np.random.Generator, settle: Settler) -> Iterator[Attempt]:
    """Attempts without end, starting from one producer. A web of CAPACITY species admits no invader."""
    state = _founder(beta, h, 0, rng)
    for number in itertools.count(1):
        invaded = invade(state.web, mode, number, rng)
        settled = state if len(state.web) >= CAPACITY else settle(state, invaded)
        after = settled or _founder(beta, h, number, rng)
        yield Attempt(number, state, invaded, after, emptied=settled is None)
        state = after


def _founder(beta: float, h: float, arrival: int, rng: np.random.Generator) -> State:
    web = found(beta, h, arrival, rng)
    density = 1 - web.alpha
    return State(web, density, find_equilibrium(web, density), at_rest=True)
