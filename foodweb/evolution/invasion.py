"""Drawing an invader and its links (Låstad & Haerter 2022, with the ranges of the authors' program)."""

import numpy as np

from foodweb.evolution.web import Web, trophic_levels

_SECOND_RESOURCE_PROBABILITY = {"treelike": 0.0, "non_omnivorous": 0.75, "omnivorous": 0.5}
MODES = tuple(_SECOND_RESOURCE_PROBABILITY)

_PRODUCER_PROBABILITY = 1 / 3
_ALPHA_RANGE = (0.05, 0.5)
_ETA_RANGE = (0.01, 1.0)


def found(beta: float, h: float, arrival: int, rng: np.random.Generator) -> Web:
    """A web of one producer."""
    alpha = rng.uniform(*_ALPHA_RANGE, size=1)
    return Web(beta, h, np.array([True]), alpha, np.zeros((1, 1)), np.array([arrival]))


def invade(web: Web, mode: str, arrival: int, rng: np.random.Generator) -> Web:
    """The web with one more species, in last place, which nothing eats."""
    S = len(web)
    producer = rng.random() < _PRODUCER_PROBABILITY
    eta = np.zeros((S + 1, S + 1))
    eta[:S, :S] = web.eta
    if not producer:
        for resource in _choose_resources(web, mode, rng):
            eta[S, resource] = rng.uniform(*_ETA_RANGE)
    return Web(
        web.beta,
        web.h,
        np.concatenate((web.producer, [producer])),
        np.concatenate((web.alpha, [rng.uniform(*_ALPHA_RANGE)])),
        eta,
        np.concatenate((web.arrival, [arrival])),
    )


def _choose_resources(web: Web, mode: str, rng: np.random.Generator) -> list[int]:
    S = len(web)
    first = int(rng.integers(S))
    if S < 2 or rng.random() >= _SECOND_RESOURCE_PROBABILITY[mode]:
        return [first]
    second = (first + int(rng.integers(1, S))) % S
    if mode == "non_omnivorous":
        levels = trophic_levels(web)
        if round(levels[first]) != round(levels[second]):
            return [first]
    return [first, second]
