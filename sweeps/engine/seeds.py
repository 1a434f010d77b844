"""Generators keyed on values, never on position, worker or chunking.

Stored results depend on every detail here, so nothing in this file may change what it returns.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence


def stage_key(seed: int, stage: str, values: Mapping[str, Any]) -> bytes:
    """Callers leave out parameters at their defaults, so one added in a later release changes no old key."""

    def canonical(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        return int(value) if isinstance(value, float) and value.is_integer() else value

    named = {name: canonical(value) for name, value in values.items()}
    return hashlib.sha256(json.dumps([canonical(seed), stage, named], sort_keys=True).encode()).digest()


class _Hashed(ISpawnableSeedSequence):
    """A hash is already well mixed, and NumPy's own mixing would cost more than a small matrix does."""

    def __init__(self, digest: bytes) -> None:
        self.digest = digest

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.frombuffer(self.digest, dtype, n_words)

    def spawn(self, n_children: int) -> Any:
        parent = self.__dict__.setdefault("_parent", SeedSequence(int.from_bytes(self.digest, "little")))
        return parent.spawn(n_children)


def generator(key: bytes, replicate: int, draw: int = 0) -> Generator:
    seed: Any = _Hashed(hashlib.sha256(b"%b%d,%d" % (key, replicate, draw)).digest())
    return Generator(PCG64(seed))
