"""The samples that a run is asked for, and where they lie in the store."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foodweb_store.layout import DONE, FAILED, STATUS, Block, Layout
from foodweb_store.reader import Reader
from foodweb_store.writer import Positions
from sweeps.engine import indexing
from sweeps.engine.experiment import DRAW, REPLICATE, Rule
from sweeps.engine.grid import Grid
from sweeps.engine.indexing import Index


@dataclass(frozen=True)
class Counts:
    pending: int
    failed: int
    lagging: dict[int, int]
    """Samples that are done but lack later measures, by the generation that they have."""


@dataclass(frozen=True)
class Share:
    """The samples of one part, by their numbers in the request. One that repeats another goes with that."""

    edges: np.ndarray
    """Where each of its stretches begins and ends, in turn."""
    by_cells: bool
    """Whether every sample goes with the first of its cell."""

    def has(self, numbers: np.ndarray) -> np.ndarray:
        return np.asarray(self.edges.searchsorted(numbers, side="right") % 2 == 1)


class Space:
    """`grid` is the request, and `whole` all that the store describes, on the same dimensions."""

    def __init__(self, grid: Grid, whole: Grid, share: Share | None = None) -> None:
        self.grid, self.whole, self.share, self.places = grid, whole, share, {}
        for dim, labels in whole.axes.items():
            if not isinstance(labels, range) and labels != grid.axes[dim]:
                place = {label: n for n, label in enumerate(labels)}
                self.places[dim] = np.array([place[label] for label in grid.axes[dim]])

    @cached_property
    def partly_used(self) -> dict[str, Rule]:
        """The axes that some cells do not use, and the rule for which do."""
        grid = self.grid
        whens = {
            name: p.when for name, p in grid.experiment.by_name.items() if name in grid.axes.keys() - grid.in_formulas
        }
        return {name: when.rule for name, when in whens.items() if when and not all(grid.results(when.rule))}

    def index(self, numbers: np.ndarray) -> Index:
        return indexing.unravel(numbers, self.grid.nesting)

    def positions(self, index: Index) -> Positions:
        return tuple(self.places[d][index[d]] if d in self.places else index[d] for d in self.grid.axes)

    def originals(self, index: Index, count: int) -> tuple[Index, np.ndarray]:
        """Where each sample's value is computed, and which samples only repeat it along an axis they do not use."""
        original, repeats = dict(index), np.zeros(count, dtype=bool)
        for name, rule in self.partly_used.items():
            if name not in self.grid.where_dims:  # Or else the original might be left out.
                unused = ~self.grid.look_up(rule, index, count).astype(bool)
                repeats |= unused & (index[name] > 0)
                original[name] = np.where(unused, 0, index[name])
        return original, repeats

    def _in_share(self, numbers: np.ndarray) -> np.ndarray:
        if self.share is None:
            return np.full(len(numbers), True)
        if self.partly_used or self.share.by_cells:
            index = self.originals(self.index(numbers), len(numbers))[0]
            index = {**index, REPLICATE: 0, DRAW: 0} if self.share.by_cells else index
            numbers = indexing.ravel(index, self.grid.nesting, len(numbers))
        return self.share.has(numbers)

    def cells(self) -> np.ndarray:
        """The number of the first sample of each cell that is asked for."""
        nesting = self.grid.nesting
        dims = {dim: size for dim, size in nesting.items() if dim not in (REPLICATE, DRAW)}
        cells = np.concatenate(list(self.grid.walk(dims)))
        numbers = indexing.ravel({REPLICATE: 0, DRAW: 0} | indexing.unravel(cells, dims), nesting, len(cells))
        return np.asarray(numbers[self._in_share(numbers)])

    def slabs(self) -> Iterator[np.ndarray]:
        """In order, the numbers of the samples that are asked for."""
        grid, share = self.grid, self.share
        if share is None:
            yield from grid.walk(grid.nesting)
        elif grid.where or self.partly_used or share.by_cells:
            yield from (mine for slab in grid.walk(grid.nesting) if len(mine := slab[self._in_share(slab)]))
        else:
            for start, stop in share.edges.clip(max=grid.size).reshape(-1, 2).tolist():
                yield from (np.arange(at, min(at + indexing.SLAB, stop)) for at in range(start, stop, indexing.SLAB))

    @cached_property
    def samples(self) -> int:
        if self.share is None:
            return self.grid.samples
        if self.share.by_cells:
            return len(self.cells()) * (self.grid.samples // self.grid.cells)
        return sum(map(len, self.slabs()))

    @cached_property
    def _in_store(self) -> Grid:
        return replace(self.whole, where=self.grid.where)

    @cached_property
    def _in_request(self) -> dict[str, np.ndarray]:
        """The inverse of `places`, with −1 for a label that is not asked for."""
        found = {dim: np.full(len(self.whole.axes[dim]), -1) for dim in self.places}
        for dim, places in self.places.items():
            found[dim][places] = np.arange(len(places))
        return found

    def asked_at(self, index: Index) -> np.ndarray:
        """Which samples are requested, at positions that broadcast. They may lie outside the store."""
        found, asked = np.array(True), {}
        for dim, at in index.items():
            asked[dim] = np.where(at >= 0, self._in_request[dim][at], -1) if dim in self.places else at
            found = found & (asked[dim] >= 0) & (asked[dim] < len(self.grid.axes[dim]))
        inside = {dim: np.clip(at, 0, len(self.whole.axes[dim]) - 1) for dim, at in index.items()}
        found = np.array(found & self._in_store.wanted(inside))
        if self.share is not None and found.any():
            chosen = {dim: np.broadcast_to(at, found.shape)[found] for dim, at in asked.items()}
            found[found.copy()] = self._in_share(indexing.ravel(chosen, self.grid.nesting, int(found.sum())))
        return found

    def asked(self, layout: Layout, block: Block) -> np.ndarray:
        return self.asked_at(layout.index(block))

    def failures(self, store: Reader) -> int:
        failed = ((block, store.values(STATUS, block) == FAILED) for block in store.written_blocks())
        return sum(int(np.count_nonzero(x & self.asked(store.layout, block))) for block, x in failed if x.any())

    def counts(self, store: Reader) -> Counts:
        done = failed = 0
        lagging: Counter[int] = Counter()
        for block in store.written_blocks():
            (status, generations), asked = store.generations(block), self.asked(store.layout, block)
            failed += int(np.count_nonzero(asked & (status == FAILED)))
            done += int(np.count_nonzero(asked := asked & (status == DONE)))
            for generation in range(store.layout.generation):
                lagging[generation] += int(np.count_nonzero(asked & (generations == generation)))
        return Counts(self.samples - done - failed, failed, dict(+lagging))
