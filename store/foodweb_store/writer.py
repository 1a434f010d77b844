"""Writing samples, a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from foodweb_store.layout import DONE, FAILED, MESSAGE, STATUS, Block
from foodweb_store.reader import Reader

Positions = tuple[np.ndarray, ...]
"""An array of indices for each axis."""

_MOST_BYTES = 2**27


@dataclass
class _Held:
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    changed: bool = False


class Writer:
    """Collects samples in memory. `flush` stores them, the status last: only the status is ever trusted."""

    def __init__(self, store: Reader, check_lock: Callable[[], None]) -> None:
        self.store, self.layout, self._check_lock = store, store.layout, check_lock
        self._held: dict[Block, _Held] = {}
        self._bytes = 0

    def _array(self, block: Block, name: str) -> np.ndarray:
        arrays = self._held.setdefault(block, _Held()).arrays
        if name not in arrays:
            arrays[name] = np.array(self.store.array(name)[self.layout.region(block)])
            self._bytes += arrays[name].nbytes
        return arrays[name]

    def _by_block(self, positions: Positions) -> list[tuple[Block, np.ndarray, Positions]]:
        """Each block that the positions touch, which of them lie in it, and where."""
        parts = [np.divmod(at, step) for at, step in zip(positions, self.layout.block_shape, strict=True)]
        numbers = np.ravel_multi_index([block for block, _ in parts], self.layout.block_counts)
        order = np.argsort(numbers, kind="stable")
        return [
            (tuple(int(block[rows[0]]) for block, _ in parts), rows, tuple(within[rows] for _, within in parts))
            for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
            if len(rows)
        ]

    def get(self, name: str, positions: Positions) -> np.ndarray:
        """The values of one variable, flushed or not. There must be at least one position."""
        found = None
        for block, rows, within in self._by_block(positions):
            values = self._array(block, name)[within]
            if found is None:
                found = np.empty((len(positions[0]), *values.shape[1:]), values.dtype)
            found[rows] = values
            self._relieve()
        assert found is not None
        return found

    def put(self, positions: Positions, values: dict[str, np.ndarray], messages: np.ndarray | None = None) -> None:
        """Record samples. Those with a message have failed."""
        for block, rows, within in self._by_block(positions):
            for name in self.layout.variables:
                # An array may be shorter than its dimension, which is as long as the longest in the store.
                inner = tuple(slice(length) for length in values[name].shape[1:])
                self._array(block, name)[within + inner] = values[name][rows]
            status = self._array(block, STATUS)
            failed = np.zeros(len(rows), bool) if messages is None else messages[rows] != ""
            if messages is not None and failed.any():
                self._array(block, MESSAGE)[within] = messages[rows]
            status[within] = np.where(failed, FAILED, DONE)
            self._held[block].changed = True
            self._relieve()

    def _relieve(self) -> None:
        if self._bytes > _MOST_BYTES:
            self.flush()
            self._held, self._bytes = {}, 0

    def flush(self) -> None:
        """Write the blocks that changed, and forget those that did not."""
        self._check_lock()
        self._held = {block: held for block, held in self._held.items() if held.changed}
        self._bytes = sum(array.nbytes for held in self._held.values() for array in held.arrays.values())
        for block, held in self._held.items():
            for name in sorted(held.arrays, key=STATUS.__eq__):
                self.store.array(name)[self.layout.region(block)] = held.arrays[name]
            held.changed = False
