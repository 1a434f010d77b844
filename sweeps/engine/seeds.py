"""Random streams keyed on values, never on position, worker or chunking.

Stored results depend on every detail here, so nothing in this file may change what it returns.
"""

import json
from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.random import Generator

from foodweb.sampling.streams import Streams

_MANY = 128
"""Fewer streams are hashed sooner one by one."""


def stage_key(seed: int, stage: str, values: Mapping[str, Any]) -> bytes:
    """Callers leave out parameters at their defaults, so one added in a later release changes no old key."""

    def canonical(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        return int(value) if isinstance(value, float) and value.is_integer() else value

    named = {name: canonical(value) for name, value in values.items()}
    return sha256(json.dumps([canonical(seed), stage, named], sort_keys=True).encode()).digest()


def streams(key: bytes, replicates: Sequence[int] | np.ndarray, draws: Sequence[int] | np.ndarray) -> Streams:
    if len(replicates) >= _MANY:
        from foodweb.sampling import hashing

        firsts, seconds = np.asarray(replicates), np.asarray(draws)
        if hashing.fits(key, firsts, seconds):
            return Streams(hashing.digests(key, firsts, seconds))
    pairs = zip(replicates, draws, strict=True)
    return Streams(b"".join([sha256(b"%b%d,%d" % (key, r, d)).digest() for r, d in pairs]))


def generator(key: bytes, replicate: int, draw: int = 0) -> Generator:
    return streams(key, [replicate], [draw]).generator(0)
