"""Which samples are still to compute, and how to cut them into tasks. Memory does not grow with the grid."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from foodweb_store.layout import FAILED, MESSAGE, STATUS, Layout
from foodweb_store.reader import Reader
from foodweb_store.writer import Positions, Writer
from sweeps.engine import indexing
from sweeps.engine.batch import Batch
from sweeps.engine.grid import Grid
from sweeps.running.space import Space

MOST_RESULT_BYTES, _PRICED = 2**23, 2048


@dataclass(frozen=True)
class Task:
    numbers: np.ndarray | range
    """Samples, by their number in the request's nesting order. A range is of whole blocks of the store."""
    costs: np.ndarray
    measures: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def cost(self) -> float:
        return float(self.costs[0] * len(self) if isinstance(self.numbers, range) else self.costs.sum())

    def part(self, start: int, stop: int | None = None) -> "Task":
        numbers = self.numbers[start:stop]
        if isinstance(numbers, range):
            numbers = np.arange(numbers.start, numbers.stop)
        return replace(self, numbers=numbers, costs=self.costs[start:stop])

    def affordable(self, budget: float) -> int:
        """How many samples to take: at least one, and those cheap ones after it that only finish its work."""
        spent = self.costs.cumsum()
        last = min(int(spent.searchsorted(budget)), len(self) - 1)
        return int(spent.searchsorted(1.25 * spent[last], side="right"))


def priced(grid: Grid, numbers: np.ndarray, measures: tuple[str, ...]) -> Task:
    cost = grid.experiment.cost
    costs = cost(Batch(grid, numbers, measures=measures)) + 1e-7 if cost else np.full(len(numbers), 1e-3)
    return Task(numbers, costs, measures)


@dataclass(frozen=True)
class Work:
    """One pass over some of the requested samples."""

    slabs: Callable[[], Iterable[np.ndarray]]
    size: int
    """The number of samples in the slabs."""
    is_due: Callable[[Positions], np.ndarray]
    """Which of those, at their positions in the store, are to be computed."""
    count: int
    """How many are."""
    measures: tuple[str, ...]
    title: str = ""
    """What sets it apart, if it is not simply all that is pending."""


def due(space: Space, work: Work, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those to compute, and those to copy."""
    index = space.index(numbers)
    is_due, repeats = work.is_due(space.positions(index)), space.originals(index, len(numbers))[1]
    return numbers[is_due & ~repeats], numbers[is_due & repeats]


def survey(space: Space, work: Work, windows: int = 64, width: int = 2048) -> tuple[list[Task], float]:
    """The work in windows spread over the slabs, and how many times more there is in all."""
    grid, found = space.grid, []
    # Irrational steps, so that the windows do not fall in phase with an axis.
    starts = ((np.arange(windows) + np.arange(windows) * 0.618034 % 1) * (work.size - width) / windows).astype(np.int64)
    if work.size <= windows * width:
        found = list(work.slabs())
    elif work.size == grid.size:
        found = [np.arange(start, start + width) for start in starts]
    else:
        passed = 0
        for slab in work.slabs():
            found += [slab[at : at + width] for at in starts - passed if 0 <= at < len(slab)]
            if (passed := passed + len(slab)) > 10**9:
                break
    tasks = [priced(grid, numbers, work.measures) for part in found if len(numbers := due(space, work, part)[0])]
    return tasks, work.size / max(sum(map(len, found)), 1)


class Planner:
    """Hands out the samples of one pass, in order."""

    def __init__(self, space: Space, work: Work) -> None:
        self.space, self.work = space, work
        self._slabs, self._scanned = iter(work.slabs()), False
        self.waiting: deque[Task] = deque()
        self.repeats = 0
        """Samples met so far that will be copied, not computed."""

    @property
    def exhausted(self) -> bool:
        return self._scanned and not self.waiting

    def take(self, budget: float, sample_bytes: int) -> Task | None:
        """The next task; or None if the next slab held no work, so that the caller is never kept waiting."""
        if not self.waiting:
            slab = next(self._slabs, None)
            if slab is None:
                self._scanned = True
                return None
            numbers, repeats = due(self.space, self.work, slab)
            self.repeats += len(repeats)
            if not len(numbers):
                return None
            self.waiting.append(priced(self.space.grid, numbers, self.work.measures))
        work = self.waiting.popleft()
        size = work.part(0, max(1, MOST_RESULT_BYTES // sample_bytes)).affordable(budget)
        if size < len(work):
            self.waiting.appendleft(work.part(size))
        return work.part(0, size)

    def copy_repeats(self, writer: Writer, sample_bytes: int) -> Iterator[None]:
        """Fill the samples that repeat another, yielding after each step."""
        space, step = self.space, max(1, MOST_RESULT_BYTES // sample_bytes)
        for slab in self.work.slabs() if self.repeats else ():
            repeats = due(space, self.work, slab)[1]
            for start in range(0, len(repeats), step):
                index = space.index(numbers := repeats[start : start + step])
                source = space.positions(space.originals(index, len(numbers))[0])
                failed = writer.get(STATUS, source) == FAILED
                messages = np.where(failed, writer.get(MESSAGE, source), "") if failed.any() else None
                values = {
                    name: writer.get(name, source) for name in self.work.measures if name in writer.layout.variables
                }
                writer.put(space.positions(index), values, messages)
                yield


class BlockPlanner(Planner):
    """Where a task is long enough, it gets whole blocks of the store, which its worker then encodes itself.

    The driver so does nothing for each sample, and can feed many more workers.
    """

    @staticmethod
    def split_dim(space: Space, work: Work, layout: Layout) -> str | None:
        """The one dimension that blocks cut, if each block is a stretch of the order of work and wanted whole."""
        grid = space.grid
        is_plain = not (space.share or grid.experiment.functions or space.places or space.partly_used or work.title)
        if not is_plain or not work.size == grid.size == space.whole.size:
            return None
        dims = list(grid.nesting)
        cut = max((n for n, dim in enumerate(dims) if layout.block[dim] < grid.nesting[dim]), default=0)
        return dims[cut] if all(min(layout.block[dim], grid.nesting[dim]) == 1 for dim in dims[:cut]) else None

    def __init__(self, space: Space, work: Work, store: Reader, dim: str) -> None:
        super().__init__(space, work)
        step = indexing.strides(space.grid.nesting)[dim]
        self._layout, self._written, self._at = store.layout, set(store.written_blocks()), 0
        self._length, self._row = step * store.layout.block[dim], step * space.grid.nesting[dim]
        self._slabs = self._stretches()

    def _end(self) -> int:
        return min(self._at + self._length, (self._at // self._row + 1) * self._row)

    def _stretches(self) -> Iterator[np.ndarray]:
        while (start := self._at) < self.work.size:
            while self._at < self.work.size and self._at - start < indexing.SLAB // 4:
                self._at = self._end()
            yield np.arange(start, self._at)

    def _is_untouched(self) -> bool:
        index = indexing.unravel(self._at, self.space.grid.nesting)
        return tuple(index[dim] // self._layout.block[dim] for dim in self._layout.axes) not in self._written

    def take(self, budget: float, sample_bytes: int) -> Task | None:
        start, grid = self._at, self.space.grid
        if not self.waiting and start < grid.size and self._is_untouched():
            each = priced(grid, np.arange(start, min(start + _PRICED, grid.size)), self.work.measures).costs.mean()
            end = start + min(budget / each, 4 * MOST_RESULT_BYTES / sample_bytes)
            while self._at < grid.size and self._end() <= end and self._is_untouched():
                self._at = self._end()
            if self._at > start:
                return Task(range(start, self._at), np.broadcast_to(each, self._at - start), self.work.measures)
        return super().take(budget, sample_bytes)


def planner_for(space: Space, work: Work, store: Reader) -> Planner:
    dim = BlockPlanner.split_dim(space, work, store.layout)
    return Planner(space, work) if dim is None else BlockPlanner(space, work, store, dim)
