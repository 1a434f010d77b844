"""Copying samples from one store into another that has room for them. No value is dropped, and none is replaced."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foodweb_store import states
from foodweb_store.chunks import blank, decode, has_value
from foodweb_store.errors import Damaged
from foodweb_store.layout import DONE, FAILED, FILLED, MESSAGE, PENDING, STATUS, Block, Layout
from foodweb_store.reader import ROOT, Reader
from foodweb_store.writer import Positions, Writer, by_block
from sweeps.engine.grid import Grid
from sweeps.engine.indexing import Index
from sweeps.studies.verification import difference


class Unsound(Exception):
    """A block is damaged, or its store was reshaped while it was read."""


class Conflict(Exception):
    """Both stores hold a value, and they differ."""

    def __init__(self, cell: str, name: str, old: str, new: str) -> None:
        self.cell, self.name, self.old, self.new = cell, name, old, new

    def words(self, first: str, second: str) -> str:
        return f"at {self.cell}, {self.name} is {self.old} in {first} and {self.new} in {second}"


@dataclass(frozen=True)
class Piece:
    """Some samples of one store, at their positions in the other."""

    positions: Positions
    status: np.ndarray
    messages: np.ndarray | None
    values: dict[str, tuple[np.ndarray, np.ndarray]]
    """For each measure, which of the samples have it, and its values."""


def _only_label(grid: Grid, dim: str, labels: Sequence[Any]) -> Any:
    """Where the samples of a store lie on an axis that it lacks."""
    return grid.given(dim, {}) if dim in grid.settings and grid.uses(dim) else labels[0]


class Source:
    """A store, with its grid, as seen from the layout of the one that its samples go to."""

    def __init__(self, store: Reader, grid: Grid, layout: Layout) -> None:
        self.store, self.layout = store, layout
        self._places: dict[str, np.ndarray] = {}
        for dim, labels in layout.axes.items():
            if not isinstance(labels, range) and (own := store.layout.axes.get(dim)) != labels:
                place = {label: n for n, label in enumerate(labels)}
                self._places[dim] = np.array([place.get(x, -1) for x in own or [_only_label(grid, dim, labels)]])

    def _moved(self, index: Index) -> Index:
        found = {dim: index.get(dim, 0) for dim in self.layout.axes}
        return found | {dim: places[found[dim]] for dim, places in self._places.items()}

    def _in_order(self, name: str, array: np.ndarray) -> np.ndarray:
        """With the labels of its further dimensions as the other store has them."""
        old = self.store.layout
        for axis, dim in enumerate(old.variables[name].dims, 1):
            if not isinstance(labels := self.layout.inner.get(dim, range(0)), range) and labels != old.inner[dim]:
                at = np.array([old.inner[dim].index(x) if x in old.inner[dim] else -1 for x in labels])
                is_there = np.expand_dims(at >= 0, tuple(range(1, array.ndim - axis)))
                array = np.where(is_there, array.take(at, axis), np.nan)
        return array

    def _read(self, name: str, block: Block, rows: tuple[np.ndarray, ...], is_needed: bool) -> np.ndarray:
        """A part has a few samples in a large chunk, so that is read once, and only they are copied."""
        old = self.store.layout
        inner, dtype = old.inner_shape(name), old.arrays[name].dtype
        try:
            chunk = decode(self.store.content(name, block) or b"", old.chunk_shape(name), dtype, writable=False)
        except Damaged:
            if is_needed:
                raise Unsound from None
            return blank((len(rows[0]), *inner), dtype)
        chosen: Any = (*rows, *map(slice, inner))
        return np.asarray(chunk[chosen])

    def piece(self, block: Block, wanted: Callable[[Index], Any] | None = None) -> Piece | None:
        """The store may be being written. `wanted` picks samples by their positions in the other one."""
        store, old = self.store, self.store.layout
        index = self._moved(old.index(block))
        if not np.any(kept := wanted(index) if wanted else True):
            return None
        try:
            every = store.chunk(STATUS, block)
        except Damaged:
            every = None
        if every is None:
            raise Unsound
        every = every[old.used(STATUS, block)]
        shape = every.shape
        rows = np.unravel_index(np.flatnonzero(kept & (every != PENDING)), shape)
        status, values = every[rows], {}
        filled = self._read(FILLED, block, rows, is_needed=False) if old.generation else np.zeros(len(status), int)
        for name, variable in old.variables.items():
            is_vouched = states.vouches_for(variable, status, filled)
            array = self._in_order(name, self._read(name, block, rows, is_vouched.any()))
            values[name] = is_vouched | (has_value(array) & np.isin(status, (DONE, FAILED))), array
        messages = self._read(MESSAGE, block, rows, is_needed=True) if states.needs_messages(status) else None
        if store.location.read(ROOT) != store.root and not all(map(store.is_current, old.arrays)):
            raise Unsound
        return Piece(tuple(np.broadcast_to(at, shape)[rows] for at in index.values()), status, messages, values)


@dataclass(frozen=True)
class Copier:
    writer: Writer
    grid: Grid | None = None
    """That of the writer's store, if the values that both stores have are to be compared."""
    keeps_all: bool = False
    """Whether a measure that the source lacks is one that the user's function did not return there."""
    is_later: bool = False
    """Whether the source's samples came later, so that one may have failed in a measure that was added since."""

    def put(self, piece: Piece, only: Block | None = None) -> None:
        for block, rows, within in by_block(self.writer.layout, piece.positions):
            if only in (None, block):
                self._put(piece, block, rows, within)
                self.writer.relieve()

    def _compare(self, piece: Piece, name: str, rows: np.ndarray) -> None:
        if self.grid is None or not len(rows):
            return
        index = {dim: at[rows] for dim, at in zip(self.writer.layout.axes, piece.positions, strict=True)}
        old, new = self.writer.get(name, tuple(index.values())), piece.values[name][1][rows]
        if found := difference(self.grid, name, old, new, index):
            raise Conflict(self.grid.described({dim: at[found[0]] for dim, at in index.items()}), name, *found[1:])

    def _put(self, piece: Piece, block: Block, rows: np.ndarray, within: np.ndarray) -> None:
        writer, variables = self.writer, self.writer.layout.variables
        old, new, filled = writer.rows(STATUS, block)[within], piece.status[rows], writer.rows(FILLED, block)[within]
        newest = max((variables[name].since for name in piece.values if name in variables), default=0)
        generation, taken = np.full(len(rows), writer.layout.generation), {}
        for name, variable in variables.items():
            had = states.vouches_for(variable, old, filled)
            had |= states.is_computed(old) & has_value(writer.rows(name, block)[within])
            has = np.full(len(rows), self.keeps_all and variable.since <= newest)
            if name in piece.values:
                has = piece.values[name][0][rows]
                self._compare(piece, name, rows[has & had])
                taken[name] = has & ~had
            generation[~(has | had)] = np.minimum(generation[~(has | had)], variable.since - 1)
        # Without the measures that every sample of this store has, one is not done.
        new = np.where((new == DONE) & (generation < 0), PENDING, new)
        wins = states.outranks(new, old)
        if self.is_later:
            wins |= (new == FAILED) & (old == DONE) & (generation < writer.layout.generation)
        gains = ((new == DONE) | (old == DONE)) & (generation > filled)
        for name in variables:
            if name in taken and taken[name].any():
                writer.set(name, block, within[taken[name]], piece.values[name][1][rows[taken[name]]])
            elif gains.any() or (wins & (new == DONE)).any():  # A status vouches for chunks, even if they are blank.
                writer.rows(name, block, changing=True)
        if gains.any():
            writer.rows(FILLED, block, changing=True)[within[gains]] = generation[gains]
        if piece.messages is not None and (failed := wins & (new == FAILED)).any():
            writer.rows(MESSAGE, block, changing=True)[within[failed]] = piece.messages[rows[failed]]
        if wins.any():
            writer.rows(STATUS, block, changing=True)[within[wins]] = new[wins]
