"""Draws from many streams in one call, exactly as each stream's own `Generator` would make them."""

import hashlib
from functools import cache
from typing import Any, cast

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Floats, Integers, compiled
from foodweb.kernels import vetted
from foodweb.sampling import numpy_random
from foodweb.sampling.numpy_random import fill_integers, fill_normal, fill_uniform, gamma, interval
from foodweb.sampling.streams import Streams

_UNIFORM, _NORMAL, _INTEGER, _GAMMA = range(4)

TRIAL = Streams(b"".join(hashlib.sha256(bytes([k])).digest() for k in range(4)))
"""The streams on which each fast path is compared with NumPy before its first use."""


@compiled
def _fill(generators: Integers, starts: Integers, kind: int, a: float, b: float, out: Floats) -> None:
    for k in range(len(generators)):
        count, address = starts[k + 1] - starts[k], out.ctypes.data + 8 * starts[k]
        if kind == _UNIFORM:
            fill_uniform(generators[k], count, address)
        elif kind == _NORMAL:
            fill_normal(generators[k], count, address)
        elif kind == _INTEGER:
            fill_integers(generators[k], 0, a, count, 0, address)
        else:
            for place in range(starts[k], starts[k + 1]):
                out[place] = gamma(generators[k], a, b)


@compiled
def _shuffle(generators: Integers, rows: Integers) -> None:
    for k in range(len(generators)):
        for i in range(rows.shape[1] - 1, 0, -1):
            j = interval(generators[k], i)
            rows[k, i], rows[k, j] = rows[k, j], rows[k, i]


class Draws:
    """A stand-in for a `Generator`, in which stream k supplies the entries from starts[k] up to starts[k + 1].

    Code that draws one number for each link, and treats each link on its own, thus serves a whole stack
    unchanged. Use it only if `draws_agree()`.
    """

    def __init__(self, streams: Streams) -> None:
        self._memory, self.generators = numpy_random.seeded(streams.digests)
        self.each(1).random(len(streams))

    def split(self, starts: Integers) -> Generator:
        """Share out the draws that follow by these starts."""
        if len(starts) != len(self.generators) + 1:
            raise ValueError(f"{len(starts) - 1} samples need as many streams, not {len(self.generators)}")
        self._starts = starts
        return cast(Generator, self)

    def each(self, count: int) -> Generator:
        """Give every stream this many of the draws that follow."""
        return self.split(np.arange(len(self.generators) + 1) * count)

    def _drawn(self, size: int, kind: int, a: float = 0, b: float = 0) -> Floats:
        if size != self._starts[-1]:
            raise ValueError(f"the streams share {self._starts[-1]} draws, not {size}")
        out = np.empty(size)
        _fill(self.generators, self._starts, kind, float(a), float(b), out)
        return out

    def random(self, size: int) -> Floats:
        return self._drawn(size, _UNIFORM)

    def standard_normal(self, size: int) -> Floats:
        return self._drawn(size, _NORMAL)

    def integers(self, high: int, size: int) -> Integers:
        return self._drawn(size, _INTEGER, high - 1).view(np.int64)

    def gamma(self, shape: float, scale: float, size: int) -> Floats:
        return self._drawn(size, _GAMMA, shape, scale)

    def permutations(self, S: int) -> Integers:
        """A row of `Generator.permutation(S)` for each stream."""
        rows = np.tile(np.arange(S), (len(self.generators), 1))
        _shuffle(self.generators, rows)
        return rows


@cache
def draws_agree() -> bool:
    """Whether `Draws` gives what this version of NumPy gives."""

    def one_of_each(rng: Any, n: int) -> list[Any]:
        return [rng.integers(7, size=n), rng.random(n), rng.standard_normal(n), rng.gamma(0.7, 2, n)]

    if numpy_random.LAYOUT is None:
        return vetted(False)
    compiled_draws = one_of_each(Draws(TRIAL).each(25), 25 * len(TRIAL))
    return vetted(np.array_equal(compiled_draws, np.hstack([one_of_each(rng, 25) for rng in TRIAL])))
