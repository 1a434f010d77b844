"""Many choices without replacement from one generator, exactly as `Generator.choice` would make them in turn."""

from functools import cache

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Integers, compiled
from foodweb.kernels import vetted
from foodweb.sampling.draws import TRIAL, draws_agree
from foodweb.sampling.numpy_random import address, integer

FLOYD_LIMIT = 10_000
"""Among more than this many, `Generator.choice` may change its method."""


@compiled
def _choose(rng: int, sizes: Integers, counts: Integers, shuffle: bool, marks: Integers, chosen: Integers) -> None:
    """Floyd's method, for each size and count in turn. `marks` starts at 0."""
    end = 0
    for n in range(len(sizes)):
        start = end
        for top in range(sizes[n] - counts[n], sizes[n]):
            pick = integer(rng, 0, top, 0, 0)
            pick = top if marks[pick] == n + 1 else pick
            marks[pick], chosen[end] = n + 1, pick
            end += 1
        for place in range(end - 1 if shuffle else start, start, -1):
            other = start + integer(rng, 0, place - start, 0, 0)
            chosen[place], chosen[other] = chosen[other], chosen[place]


def _at_once(sizes: Integers, counts: Integers, shuffle: bool, rng: Generator) -> Integers:
    chosen = np.empty(counts.sum(), np.int64)
    _choose(address(rng), sizes, counts, shuffle, np.zeros(sizes.max(), np.int64), chosen)
    return chosen


def _one_by_one(sizes: Integers, counts: Integers, shuffle: bool, rng: Generator) -> Integers:
    each = [rng.choice(size, count, replace=False, shuffle=shuffle) for size, count in zip(sizes, counts, strict=True)]
    return np.concatenate([np.zeros(0, np.int64), *each])


@cache
def choices_agree() -> bool:
    """Whether the loop chooses as this version of NumPy does."""

    def agrees(shuffle: bool) -> bool:
        asked = np.array([0, 1, 9, 9, FLOYD_LIMIT]), np.array([0, 1, 4, 9, 300]), shuffle
        return np.array_equal(_at_once(*asked, TRIAL.generator(0)), _one_by_one(*asked, TRIAL.generator(0)))

    return draws_agree() and vetted(agrees(True) and agrees(False))


def choices(sizes: Integers, counts: Integers, rng: Generator, *, shuffle: bool = True) -> Integers:
    """End to end, counts[n] different numbers from 0 up to sizes[n]."""
    sizes, counts = np.array(sizes, np.int64), np.array(counts, np.int64)
    is_plain = len(sizes) == len(counts) > 0 and ((counts >= 0) & (counts <= sizes) & (sizes <= FLOYD_LIMIT)).all()
    return (_at_once if is_plain and choices_agree() else _one_by_one)(sizes, counts, shuffle, rng)
