"""Random topologies that range from perfectly nested to unstructured (Li & Harte 2023, Appendix S5)."""

import numpy as np

from foodweb.arrays import Booleans, Integers
from foodweb.errors import InputError, SamplingError
from foodweb.maxent.checks import check_count
from foodweb.maxent.feasibility import obstacle


def sample_topology(S_R: int, S_C: int, swaps: int, rng: np.random.Generator, tries: int = 10_000) -> Booleans:
    """A random nested S_R × S_C topology in which, `swaps` times over, a link has moved to an empty cell.

    It is drawn afresh until a flow that is positive on every link gives all resources equal totals, and
    all consumers too. After `tries` failures this raises SamplingError.
    """
    _check_sizes(S_R, S_C)
    check_count(swaps, "swaps", 0)
    check_count(tries, "tries", 1)
    supply, demand = np.full(S_R, 1 / S_R), np.full(S_C, 1 / S_C)
    for _ in range(tries):
        K = int(rng.integers(2, min(S_R, S_C) + 1))
        links = _swapped(_blocks(S_R, K, rng)[:, None] + _blocks(S_C, K, rng) < K, swaps, rng)
        if obstacle(links, supply, demand) is None:
            return links
    raise SamplingError(
        f"none of {tries} topologies with S_R={S_R}, S_C={S_C} and swaps={swaps} had a positive flow; "
        "use more species or more tries"
    )


def swap_counts(S_R: int, S_C: int) -> range:
    """The numbers of swaps in the paper's design, 0 to ⌈0.4·S_R·S_C⌉ − 1, each with 25 topologies there."""
    _check_sizes(S_R, S_C)
    return range((2 * S_R * S_C + 4) // 5)


def _check_sizes(S_R: int, S_C: int) -> None:
    check_count(S_R, "S_R", 2)
    check_count(S_C, "S_C", 2)
    if S_R == S_C == 2:  # Every draw has three links, of which one must be idle.
        raise InputError("no sampled 2 × 2 topology has a positive flow; make S_R or S_C at least 3")


def _blocks(count: int, K: int, rng: np.random.Generator) -> Integers:
    """The block, from 0, of each species, when K − 1 distinct cuts divide them."""
    cuts = rng.permutation(count - 1) < K - 1
    return np.concatenate([[0], np.cumsum(cuts)])


def _swapped(links: Booleans, swaps: int, rng: np.random.Generator) -> Booleans:
    full, empty = np.flatnonzero(links).tolist(), np.flatnonzero(~links).tolist()
    for source, target in rng.integers((len(full), len(empty)), size=(swaps, 2)).tolist():
        full[source], empty[target] = empty[target], full[source]
    moved = np.zeros_like(links)
    moved.flat[full] = True
    return moved
