"""Which samples are still to compute, and how to cut them into tasks. Memory does not grow with the grid."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from foodweb_store.layout import DONE, FAILED, MESSAGE, PENDING, STATUS
from foodweb_store.reader import Reader
from foodweb_store.writer import Positions, Writer
from sweeps.engine.batch import Batch
from sweeps.engine.grid import Grid, Index
from sweeps.studies.extension import Fit

SLAB = 2**17
_MOST_RESULT_BYTES = 2**23
_WINDOWS = 64


@dataclass(frozen=True)
class Task:
    numbers: np.ndarray
    """Samples, by their number in the request's nesting order."""
    costs: np.ndarray

    def __len__(self) -> int:
        return len(self.numbers)

    def part(self, start: int, stop: int | None = None) -> "Task":
        return Task(self.numbers[start:stop], self.costs[start:stop])

    def affordable(self, budget: float) -> int:
        """How many samples to take: at least one, and those cheap ones after it that only finish its work."""
        spent = self.costs.cumsum()
        last = min(int(spent.searchsorted(budget)), len(self) - 1)
        return int(spent.searchsorted(1.25 * spent[last], side="right"))


def priced(grid: Grid, numbers: np.ndarray) -> Task:
    cost = grid.experiment.cost
    return Task(numbers, cost(Batch(grid, numbers)) + 1e-7 if cost else np.full(len(numbers), 1e-3))


class Space:
    """The requested samples, and where they lie in the store."""

    def __init__(self, fit: Fit) -> None:
        self.grid = grid = fit.request
        self.places = {}
        for dim, labels in fit.whole.axes.items():
            if not isinstance(labels, range) and labels != grid.axes[dim]:
                place = {label: n for n, label in enumerate(labels)}
                self.places[dim] = np.array([place[label] for label in grid.axes[dim]])
        whens = {name: p.when for name, p in grid.experiment.by_name.items() if name in grid.axes}
        self.partly_used = {name: when.rule for name, when in whens.items() if when and not grid.use(name).all()}

    def index(self, numbers: np.ndarray) -> Index:
        return Batch(self.grid, numbers).index

    def positions(self, index: Index) -> Positions:
        return tuple(self.places[d][index[d]] if d in self.places else index[d] for d in self.grid.axes)

    def originals(self, index: Index) -> tuple[Index, np.ndarray]:
        """Where each sample's value is computed, and which samples only repeat it along an axis they do not use."""
        original, repeats = dict(index), np.zeros(len(next(iter(index.values()))), dtype=bool)
        for name, rule in self.partly_used.items():
            unused = ~self.grid.look_up(rule, index).astype(bool)
            repeats |= unused & (index[name] > 0)
            original[name] = np.where(unused, 0, index[name])
        return original, repeats

    def slabs(self) -> Iterator[np.ndarray]:
        total = self.grid.samples
        return (np.arange(start, min(start + SLAB, total)) for start in range(0, total, SLAB))

    def counts(self, store: Reader | None) -> dict[int, int]:
        """How many of the requested samples have each status."""
        counts = np.zeros(3, dtype=np.int64)
        for block, status in store.statuses() if store else ():
            assert store is not None
            for axis, (dim, part) in enumerate(zip(self.grid.axes, store.layout.region(block), strict=True)):
                at = np.arange(part.start, part.stop)
                asked = np.isin(at, self.places[dim]) if dim in self.places else at < len(self.grid.axes[dim])
                status = status.compress(asked, axis)
            counts += np.bincount(status.ravel(), minlength=3)
        done, failed = int(counts[DONE]), int(counts[FAILED])
        return {PENDING: self.grid.samples - done - failed, DONE: done, FAILED: failed}


class Planner:
    """Hands out the pending samples in order. `status` reads the store at given positions."""

    def __init__(self, space: Space, status: Callable[[Positions], np.ndarray], retry_failed: bool) -> None:
        self.space, self._status = space, status
        self._wanted = [PENDING, FAILED] if retry_failed else [PENDING]
        self._slabs, self._scanned = space.slabs(), False
        self.waiting: deque[Task] = deque()
        self.repeats = 0
        """Pending samples met so far that will be copied, not computed."""

    def _pending(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those to compute, and those to copy."""
        index = self.space.index(numbers)
        pending, repeats = (
            np.isin(self._status(self.space.positions(index)), self._wanted),
            self.space.originals(index)[1],
        )
        return numbers[pending & ~repeats], numbers[pending & repeats]

    def survey(self) -> tuple[list[Task], float]:
        """The pending work in windows spread over the grid, and how many times more there is in all."""
        total, width = self.space.grid.samples, SLAB // _WINDOWS
        if total <= SLAB:
            windows = [np.arange(total)]
        else:  # Irrational steps, so that the windows do not fall in phase with an axis.
            starts = (np.arange(_WINDOWS) + np.arange(_WINDOWS) * 0.618034 % 1) * (total - width) / _WINDOWS
            windows = [np.arange(start, start + width) for start in starts.astype(np.int64)]
        found = (self._pending(window)[0] for window in windows)
        return [priced(self.space.grid, numbers) for numbers in found if len(numbers)], max(total / SLAB, 1)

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
            numbers, repeats = self._pending(slab)
            self.repeats += len(repeats)
            if not len(numbers):
                return None
            self.waiting.append(priced(self.space.grid, numbers))
        work = self.waiting.popleft()
        size = work.part(0, max(1, _MOST_RESULT_BYTES // sample_bytes)).affordable(budget)
        if size < len(work):
            self.waiting.appendleft(work.part(size))
        return work.part(0, size)

    def copy_repeats(self, writer: Writer, sample_bytes: int) -> Iterator[None]:
        """Fill the samples that repeat another, yielding after each step."""
        step = max(1, _MOST_RESULT_BYTES // sample_bytes)
        for slab in self.space.slabs() if self.repeats else ():
            repeats = self._pending(slab)[1]
            for start in range(0, len(repeats), step):
                index = self.space.index(repeats[start : start + step])
                source = self.space.positions(self.space.originals(index)[0])
                failed = writer.get(STATUS, source) == FAILED
                messages = np.where(failed, writer.get(MESSAGE, source), "") if failed.any() else None
                values = {name: writer.get(name, source) for name in writer.layout.variables}
                writer.put(self.space.positions(index), values, messages)
                yield
