"""Samples as an experiment sees them: columns of values, cells with generators, and room for results."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from foodweb.errors import InputError, SamplingError
from sweeps.engine.experiment import DRAW, REPLICATE, Rule
from sweeps.engine.grid import Grid, Index
from sweeps.engine.seeds import generator, stage_key

_Made = TypeVar("_Made")
_MOST_CELLS = 20_000


class Cell(dict[str, Any]):
    """The values of the parameters and inputs in one cell."""

    def __init__(self, grid: Grid, index: Index) -> None:
        super().__init__(grid.resolve(grid.everything, index))
        self.grid = grid
        self._keys: dict[str, bytes] = {}

    def key(self, stage: str) -> bytes:
        if stage not in self._keys:
            experiment = self.grid.experiment
            names = experiment.stages[stage]
            keyed = {name: self[name] for name in names if self[name] != experiment.by_name[name].default}
            for name, file in experiment.inputs.items():
                if self[name] is not None and file.replaces[0] in names:
                    keyed = {k: v for k, v in keyed.items() if k not in file.replaces} | {name: self[name].digest}
            self._keys[stage] = stage_key(self.grid.seed, stage, keyed)
        return self._keys[stage]

    def rng(self, stage: str, replicate: int, draw: int = 0) -> Generator:
        return generator(self.key(stage), replicate, draw)


class Memo:
    """Work that neighbouring samples share. It outlives a batch, and never changes a result."""

    def __init__(self) -> None:
        self.cells: dict[int, Cell] = {}
        self._slots: dict[str, dict[Hashable, Any]] = {}

    def __call__(self, slot: str, key: Hashable, make: Callable[[], _Made], keep: int = 1) -> _Made:
        kept = self._slots.setdefault(slot, {})
        if key not in kept:
            if len(kept) >= keep:
                del kept[next(iter(kept))]
            try:
                kept[key] = make()
            except SamplingError as error:  # It took many tries, and would for every cell that shares it.
                kept[key] = error
        found: _Made = kept[key]
        if isinstance(found, SamplingError):
            raise found.with_traceback(None)
        return found


class Batch:
    """Samples by their number in the grid's nesting order."""

    def __init__(self, grid: Grid, numbers: np.ndarray, memo: Memo | None = None) -> None:
        self.grid, self.size, self.memo = grid, len(numbers), memo or Memo()
        self.index = dict(zip(grid.nesting, np.unravel_index(numbers, tuple(grid.nesting.values())), strict=True))

    @cached_property
    def out(self) -> dict[str, np.ndarray]:
        """An array of NaN for each measure."""
        inner = self.grid.inner
        return {
            name: np.full((self.size, *(len(inner[dim]) for dim in output.dims)), np.nan, output.dtype)
            for name, output in self.grid.outputs.items()
        }

    @cached_property
    def messages(self) -> np.ndarray:
        return np.full(self.size, "", dtype=object)

    def fail(self, rows: Any, error: Exception) -> None:
        kind = "" if isinstance(error, InputError | SamplingError) else f"{type(error).__name__}: "
        self.messages[rows] = (kind + " ".join(str(error).split()))[:500].removesuffix(": ") or "failed"

    def column(self, rule: Rule | str) -> np.ndarray:
        """A parameter's value, or a rule's result, for every sample."""
        return np.broadcast_to(self.grid.look_up(rule, self.index), self.size)

    def group_numbers(self, names: Iterable[str]) -> np.ndarray:
        """A number for every sample, equal where the values of these parameters are."""
        numbers = np.zeros(self.size, dtype=np.int64)
        for dim in self.grid.dims(names):
            numbers = numbers * self.grid.nesting[dim] + self.index[dim]
        return numbers

    def first_of_group(self, names: Iterable[str]) -> np.ndarray:
        """Which samples differ in these parameters from the one before."""
        return np.asarray(np.diff(self.group_numbers(names), prepend=-1) != 0)

    @cached_property
    def replicates(self) -> list[int]:
        return list(self.index[REPLICATE].tolist())

    @cached_property
    def draws(self) -> list[int]:
        return list(self.index[DRAW].tolist()) if DRAW in self.index else [0] * self.size

    @cached_property
    def _cell_numbers(self) -> list[int]:
        return list(self.group_numbers(self.grid.experiment.by_name).tolist())

    def cell(self, row: int) -> Cell:
        cells, number = self.memo.cells, self._cell_numbers[row]
        if number not in cells:
            if len(cells) > _MOST_CELLS:
                cells.clear()
            cells[number] = Cell(self.grid, {dim: at[row] for dim, at in self.index.items()})
        return cells[number]

    def record(self, row: int, results: Mapping[str, Any]) -> None:
        """Keep those of one sample's results that were asked for. A short array is padded with NaN."""
        for name, array in self.out.items():
            if array.ndim == 1:
                array[row] = results[name]
            else:
                array[row, ...][tuple(map(slice, np.shape(results[name])))] = results[name]


def one_by_one(function: Callable[[Batch, int], Mapping[str, Any]]) -> Callable[[Batch], None]:
    """The `compute` of an experiment whose samples are made separately, and fail separately."""

    def compute(batch: Batch) -> None:
        for row in range(batch.size):
            try:
                batch.record(row, function(batch, row))
            except Exception as error:
                batch.fail(row, error)

    return compute


def by_rule(rule: Rule) -> Callable[[Batch], np.ndarray]:
    """The `cost` of an experiment whose samples share no work."""
    return lambda batch: batch.column(rule)
