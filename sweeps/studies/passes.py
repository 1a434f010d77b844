"""What a run computes, pass by pass: measures that stored samples lack, then all that is pending or as much as
a precision needs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from foodweb_store import states
from foodweb_store.layout import DONE, FILLED, PENDING, STATUS, UNWANTED
from foodweb_store.writer import Positions, Writer, by_block
from sweeps.engine import indexing, precision
from sweeps.engine.experiment import DRAW, REPLICATE
from sweeps.engine.grid import Grid
from sweeps.engine.results import ALL
from sweeps.running.planner import Work
from sweeps.running.space import Space
from sweeps.studies.study import Study


def unit_of(axes: dict[str, int]) -> str:
    """The dimension along which a cell is sampled to a precision."""
    return DRAW if axes[REPLICATE] == 1 and DRAW in axes else REPLICATE


def _is_missing(writer: Writer, retry_failed: bool, positions: Positions) -> np.ndarray:
    return np.asarray(states.is_to_compute(writer.get(STATUS, positions), retry_failed))


def _lags(writer: Writer, generation: int, positions: Positions) -> np.ndarray:
    return np.asarray((writer.get(STATUS, positions) == DONE) & (writer.get(FILLED, positions) == generation))


class _Rounds:
    """Each cell is sampled until its own samples say that it is precise enough, whatever else the store holds.

    The cells that go on keep in step, because their samples of one replicate or draw share most of the work.
    """

    def __init__(self, study: Study, space: Space, writer: Writer) -> None:
        assert study.precision is not None
        self.study, self.target, self.space, self.writer = study, study.precision, space, writer
        grid: Grid = space.grid
        self.unit, step = unit_of(grid.nesting), indexing.strides(grid.nesting)
        self.cap, self.step = grid.nesting[self.unit], step[self.unit]
        self.draws = np.arange(grid.nesting.get(DRAW, 1) if self.unit == REPLICATE else 1) * step.get(DRAW, 0)
        self.cells = cells = space.cells()
        self.taken = np.zeros(len(cells), np.int64)
        self.sums = {name: np.zeros(len(cells)) for name in precision.terms(0, 0, 0)}
        self.origins = np.full(len(cells), np.nan)
        """Each cell's first value. Its sums are taken about that, or rounding would swamp a small scatter."""

    def _units(self, cells: np.ndarray, units: range) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A slab at a time: for each of these units of these cells, its cell and the numbers of its samples."""
        room = max(indexing.SLAB // len(self.draws), 1)
        height = max(room // precision.FEWEST, 1)
        for some in (cells[first : first + height] for first in range(0, len(cells), height)):
            for start in units[:: (width := max(room // len(some), 1))]:
                steps = np.arange(start, min(start + width, units.stop)) * self.step
                yield some.repeat(len(steps)), (self.cells[some, None] + steps).reshape(-1, 1) + self.draws

    def _positions(self, numbers: np.ndarray) -> Positions:
        return self.space.positions(self.space.index(numbers.ravel()))

    def _add(self, owners: np.ndarray, numbers: np.ndarray) -> None:
        at = self._positions(numbers)
        x = self.writer.get(self.target.of, at).reshape(numbers.size, -1)[:, 0].real.astype(float)
        x = np.where(states.is_computed(self.writer.get(STATUS, at)), x, np.nan).reshape(numbers.shape)
        known = ~np.isnan(x)
        cells, firsts = np.unique(np.broadcast_to(owners[:, None], x.shape)[known], return_index=True)
        first = x[known][firsts]
        origins = np.where(np.isfinite(first) & (first != 1), first, 0)  # Verdicts must stay 0 and 1.
        self.origins[cells] = np.where(np.isnan(self.origins[cells]), origins, self.origins[cells])
        total = np.nansum(x - self.origins[owners, None], axis=1)
        terms = precision.terms(total, known.sum(axis=1), (known & (x != 0) & (x != 1)).sum(axis=1))
        for name, term in terms.items():
            np.add.at(self.sums[name], owners, term)  # In order, so that no sum depends on how the slabs fall.

    def _mark(self, stops: np.ndarray) -> None:
        """From each cell's stop on, what is not computed is not wanted; and before it, it is pending."""
        layout, axis = self.writer.layout, list(self.writer.layout.axes).index(self.unit)
        tail = [dim for dim in layout.axes if dim in (REPLICATE, DRAW)]
        for corner, rows, within in by_block(layout, self._positions(self.cells)):
            shape = [layout.block[dim] for dim in tail]
            for later in np.ndindex(*(-(-self.space.grid.nesting[dim] // layout.block[dim]) for dim in tail)):
                block = (*corner[: -len(tail)], *later)
                index = dict(
                    zip(tail, np.ix_(*(n * x + np.arange(x) for n, x in zip(later, shape, strict=True))), strict=True)
                )
                inside = np.logical_and.reduce(
                    np.broadcast_arrays(*(index[d] < self.space.grid.nesting[d] for d in tail))
                )
                beyond = np.broadcast_to(index[list(layout.axes)[axis]], shape).ravel() >= stops[rows, None]
                where = within[:, None] + np.arange(inside.size)
                old = self.writer.rows(STATUS, block)[where]
                new = np.where(inside.ravel() & ((old == PENDING) | (old == UNWANTED)), beyond * UNWANTED, old)
                if (new != old).any():
                    self.writer.rows(STATUS, block, changing=True)[where] = new
                self.writer.relieve()

    def __call__(self, measures: tuple[str, ...]) -> Iterator[Work]:
        is_missing = partial(_is_missing, self.writer, self.study.retry_failed)
        cells, goal, is_marked = np.arange(len(self.cells)), 0, True
        while len(cells):
            sums, taken = {name: x[cells] for name, x in self.sums.items()}, goal
            goal = precision.next_stop(sums, taken, self.target.within, self.cap, len(self.draws))
            slabs = partial(self._units, cells, range(taken, goal))
            count = sum(int(is_missing(self._positions(numbers)).sum()) for _, numbers in slabs())
            if count:
                if is_marked:  # Were the run killed now, the marks of a coarser precision would call it finished.
                    self._mark(np.where(np.isin(np.arange(len(self.cells)), cells), self.cap, self.taken))
                    is_marked = False
                yield Work(
                    lambda slabs=slabs: (np.sort(x, axis=None) for _, x in slabs()),  # type: ignore[misc]
                    (goal - taken) * len(cells) * len(self.draws),
                    is_missing,
                    count,
                    measures,
                    f"for the {len(cells):,} of {len(self.cells):,} cells that are not yet precise",
                )
            for owners, numbers in slabs():
                self._add(owners, numbers)
            self.taken[cells] = goal
            is_precise = precision.reach({name: x[cells] for name, x in self.sums.items()}) <= self.target.within
            cells = cells[~is_precise & (goal < self.cap)]
        self._mark(self.taken)


def passes(study: Study, space: Space, writer: Writer) -> Iterator[Work]:
    """Each is worked out once the one before is stored."""
    grid, counts = space.grid, space.counts(writer.store)
    slabs, size = space.slabs, space.samples
    for generation, count in counts.lagging.items():
        late = tuple(name for name, variable in writer.layout.variables.items() if variable.since > generation)
        yield Work(slabs, size, partial(_lags, writer, generation), count, late, f"that lack {', '.join(late)}")
    measures = (*grid.measures, *[ALL] * study.keeps_all)
    if study.precision and size:
        yield from _Rounds(study, space, writer)(measures)
    elif count := counts.pending + counts.failed * study.retry_failed:
        yield Work(slabs, size, partial(_is_missing, writer, study.retry_failed), count, measures)
