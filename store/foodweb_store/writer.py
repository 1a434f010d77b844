"""Writing samples, a block at a time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foodweb_store import chunks
from foodweb_store.errors import Damaged
from foodweb_store.layout import DONE, FAILED, FILLED, MESSAGE, STATUS, Block, Layout
from foodweb_store.location import Location
from foodweb_store.reader import Reader

Positions = tuple[np.ndarray, ...]
"""An array of indices for each axis."""


def by_block(layout: Layout, positions: Positions) -> Iterator[tuple[Block, np.ndarray, np.ndarray]]:
    """Each block that the positions touch, which of them lie in it, and their numbers within its chunk."""
    numbers, within = np.zeros((2, len(positions[0])), dtype=np.int64)
    for at, step, count in zip(positions, layout.block_shape, layout.block_counts, strict=True):
        block = at // step if count > 1 else 0
        numbers, within = numbers * count + block, within * step + (at - block * step)
    order = np.argsort(numbers, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else ():
        yield tuple(map(int, np.unravel_index(numbers[rows[0]], layout.block_counts))), rows, within[rows]


def _corner(rows: np.ndarray, shape: tuple[int, ...]) -> Any:
    return (rows, *map(slice, shape))


@dataclass
class _Held:
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    changed: set[str] = field(default_factory=set)


class Writer:
    """Collects samples in memory. `flush` stores them, the status last: only the status is ever trusted."""

    def __init__(self, store: Reader, check_lock: Callable[[], None] = lambda: None, most_bytes: float = 2**27) -> None:
        self.store, self.layout, self._check_lock = store, store.layout, check_lock
        self._held: dict[Block, _Held] = {}
        self._bytes, self._most_bytes = 0, most_bytes

    def switch(self, reshaped: Callable[[Reader], Reader]) -> None:
        """Go on in the store that `reshaped` makes of this one."""
        self.flush()
        self.store, self._held, self._bytes = reshaped(self.store), {}, 0
        self.layout = self.store.layout

    def rows(self, name: str, block: Block, *, changing: bool = False) -> np.ndarray:
        """A chunk, with a row for each sample."""
        held = self._held.setdefault(block, _Held())
        if name not in held.arrays:
            shape = self.layout.chunk_shape(name)
            try:
                chunk = self.store.chunk(name, block)
            except Damaged:
                chunk = None
            chunk = chunks.blank(shape, self.layout.arrays[name].dtype) if chunk is None else chunk
            held.arrays[name] = chunk.reshape(-1, *shape[len(block) :])
            self._bytes += chunk.nbytes
        if changing:
            held.changed.add(name)
        return held.arrays[name]

    def get(self, name: str, positions: Positions) -> np.ndarray:
        """The values of one array, flushed or not."""
        inner = self.layout.inner_shape(name)
        found = chunks.blank((len(positions[0]), *inner), self.layout.arrays[name].dtype)
        for block, rows, within in by_block(self.layout, positions):
            found[rows] = self.rows(name, block)[_corner(within, inner)]
            self.relieve()
        return found

    def put(self, positions: Positions, values: Mapping[str, np.ndarray], messages: np.ndarray | None = None) -> None:
        """Record samples, which then have every measure: the others are stored already, or have no value.

        One with a message has failed. It gains the values that it brings, and loses none that it had.
        """
        for block, rows, within in by_block(self.layout, positions):
            failed = np.zeros(len(rows), bool) if messages is None else messages[rows] != ""
            good, where = (rows[~failed], within[~failed]) if failed.any() else (rows, within)
            is_new = (self.rows(STATUS, block)[where] != DONE).any()
            for name in self.layout.variables:
                if name in values:
                    self.set(name, block, where, values[name][good])
                    if (gains := chunks.has_value(values[name][rows[failed]])).any():
                        self.set(name, block, within[failed][gains], values[name][rows[failed][gains]])
                elif is_new:
                    self.rows(name, block, changing=True)
            if messages is not None and failed.any():
                self.rows(MESSAGE, block, changing=True)[within[failed]] = messages[rows[failed]]
            if self.layout.generation:
                self.rows(FILLED, block, changing=True)[where] = self.layout.generation
            if is_new or failed.any():
                self.rows(STATUS, block, changing=True)[within] = np.where(failed, FAILED, DONE)
            self.relieve()

    def set(self, name: str, block: Block, within: np.ndarray, values: np.ndarray) -> None:
        """An array may be shorter than its dimension, which is as long as the longest in the store."""
        chunk = self.rows(name, block, changing=True)
        if chunk.ndim > 1:
            values = values.reshape(values.shape + (1,) * (chunk.ndim - values.ndim))
            chunk[within] = chunks.blank((), self.layout.arrays[name].dtype)
        chunk[_corner(within, values.shape[1:])] = values

    def put_block(self, block: Block, contents: Mapping[str, bytes]) -> None:
        """A whole block, as another process has encoded it."""
        self._check_lock()
        self._held.pop(block, None)
        for name in self.layout.arrays:
            if name in contents:
                self.store.location.write(self.layout.key(name, block), contents[name])

    def relieve(self) -> None:
        if self._bytes > self._most_bytes:
            self.flush()
            self._held, self._bytes = {}, 0

    def encoded(self) -> Iterator[tuple[Block, dict[str, bytes]]]:
        """The chunks that have changed."""
        for block, held in self._held.items():
            yield block, {name: chunks.encode(held.arrays[name]) for name in self.layout.arrays if name in held.changed}

    def flush(self) -> None:
        """Write the blocks that changed, and forget those that did not."""
        self._held = {block: held for block, held in self._held.items() if held.changed}
        self._bytes = sum(array.nbytes for held in self._held.values() for array in held.arrays.values())
        for block, contents in self.encoded():
            self._check_lock()
            for name, content in contents.items():
                self.store.location.write(self.layout.key(name, block), content)
            self._held[block].changed.clear()


class _Unwritten(Reader):
    def content(self, name: str, block: Block) -> None:
        return None


def scratch(layout: Layout) -> Writer:
    """A writer that begins blank, and holds all that it is given in memory."""
    return Writer(_Unwritten(Location("/"), layout, {}, {}), most_bytes=float("inf"))


def encoded_blocks(
    layout: Layout, positions: Positions, values: Mapping[str, np.ndarray], messages: np.ndarray | None
) -> dict[Block, dict[str, bytes]]:
    """For `put_block`: the chunks of blocks that hold just these samples. It needs no access to the store."""
    writer = scratch(layout)
    writer.put(positions, values, messages)
    return dict(writer.encoded())
