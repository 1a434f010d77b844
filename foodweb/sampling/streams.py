"""Random streams, each seeded by a hash. Stored results depend on every detail of that seeding."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import ArrayLike

DIGEST = 32
"""The bytes that seed one stream."""


class _Hashed(ISpawnableSeedSequence):
    """A hash is already well mixed, and NumPy's own mixing would cost more than a small matrix does."""

    def __init__(self, digest: bytes) -> None:
        self.digest = digest

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.frombuffer(self.digest, dtype, n_words)

    def spawn(self, n_children: int) -> Any:
        parent = self.__dict__.setdefault("_parent", SeedSequence(int.from_bytes(self.digest, "little")))
        return parent.spawn(n_children)


def positions(indices: ArrayLike, n: int) -> Any:
    """The places from 0 to n − 1 that a list of indices or a mask picks."""
    chosen = np.asarray(indices)
    return np.arange(n)[chosen if chosen.size else slice(0)]


@dataclass(frozen=True)
class Streams:
    """One PCG64 stream for each 32 bytes of `digests`. Every use starts a stream from its beginning."""

    digests: bytes

    def __post_init__(self) -> None:
        if len(self.digests) % DIGEST:
            raise ValueError(f"{len(self.digests)} bytes are not a whole number of {DIGEST}-byte digests")

    def __len__(self) -> int:
        return len(self.digests) // DIGEST

    def __iter__(self) -> Iterator[Generator]:
        return map(self.generator, range(len(self)))

    def generator(self, k: int) -> Generator:
        start = DIGEST * range(len(self))[k]
        seed: Any = _Hashed(self.digests[start : start + DIGEST])
        return Generator(PCG64(seed))

    def take(self, indices: ArrayLike) -> "Streams":
        rows = np.frombuffer(self.digests, np.uint8).reshape(-1, DIGEST)
        return Streams(rows[positions(indices, len(self))].tobytes())
