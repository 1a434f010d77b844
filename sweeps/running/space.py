"""The samples that a run is asked for, and where they lie in the store."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foodweb_store.layout import DONE, FAILED, STATUS, Block, Layout
from foodweb_store.reader import Reader
from foodweb_store.writer import Positions
from sweeps.engine import indexing
from sweeps.engine.experiment import Rule
from sweeps.engine.grid import Grid
from sweeps.engine.indexing import Index


@dataclass(frozen=True)
class Counts:
    pending: int
    failed: int
    lagging: dict[int, int]
    """Samples that are done but lack later measures, by the generation that they have."""


class Space:
    """`grid` is the request, and `whole` all that the store describes, on the same dimensions."""

    def __init__(self, grid: Grid, whole: Grid) -> None:
        self.grid, self.whole, self.places = grid, whole, {}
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

    @cached_property
    def _in_store(self) -> Grid:
        return replace(self.whole, where=self.grid.where)

    def asked(self, layout: Layout, block: Block) -> np.ndarray:
        """Which samples of a block are requested."""
        index = layout.index(block)
        found = self._in_store.wanted(index)
        for dim, at in index.items():
            found = found & (np.isin(at, self.places[dim]) if dim in self.places else at < len(self.grid.axes[dim]))
        return np.asarray(found)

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
        return Counts(self.grid.samples - done - failed, failed, dict(+lagging))
