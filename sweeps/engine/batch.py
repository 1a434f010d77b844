"""Samples as an experiment sees them: columns of values, cells with generators, and room for results."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from foodweb.errors import InputError, SamplingError
from sweeps.engine import indexing
from sweeps.engine.experiment import REPLICATE, Rule, Value
from sweeps.engine.grid import Grid
from sweeps.engine.indexing import Index
from sweeps.engine.seeds import stage_key

_Made = TypeVar("_Made")
_MOST_CELLS, _MOST_ERRORS = 20_000, 100


class Cell(dict[str, Any]):
    """The values of the parameters and inputs in one cell."""

    def __init__(self, grid: Grid, index: Index) -> None:
        super().__init__(grid.resolve(grid.everything, index))
        self.grid = grid
        self._keys: dict[str, bytes] = {}

    def key(self, stage: str, defaults: Mapping[str, Value]) -> bytes:
        """What seeds a stream: those of its parameters that differ from `defaults`, and files by their content."""
        if stage not in self._keys:
            experiment = self.grid.experiment
            keyed = {name: self[name] for name, default in defaults.items() if self[name] != default}
            keyed |= {f.role: f.title for f in experiment.functions if keyed.get(f.role) == f.label}
            for name, file in experiment.inputs.items():
                if self[name] is not None and file.replaces[0] in defaults:
                    keyed = {k: v for k, v in keyed.items() if k not in file.replaces} | {name: self[name].digest}
            self._keys[stage] = stage_key(self.grid.seed, stage, keyed)
        return self._keys[stage]

    @property
    def failure(self) -> InputError | None:
        """Why no sample of this cell can be made, if its web is one of a collection and cannot be used."""
        files = (self[name] for name in self.grid.experiment.inputs)
        return next((InputError(file.failure) for file in files if file is not None and file.failure), None)


class Memo:
    """Work that neighbouring samples share. It outlives a batch, and never changes a result."""

    def __init__(self) -> None:
        self.cells: dict[int, Cell] = {}
        self.last: dict[Hashable, Any] = {}
        """What each stage made last."""
        self._slots: dict[str, dict[Hashable, Any]] = {}

    def __call__(self, slot: str, key: Hashable, make: Callable[[], _Made], keep: int = 1) -> _Made:
        kept = self._slots.setdefault(slot, {})
        if key not in kept:
            while len(kept) >= keep:
                del kept[next(iter(kept))]
            kept[key] = make()
        found: _Made = kept[key]
        return found


def padded(array: np.ndarray, shape: Sequence[int], dtype: Any = None) -> np.ndarray:
    """Rows of values with room for rows of this shape and type too. A number counts as an array of one."""
    array = array.reshape(array.shape + (1,) * (len(shape) + 1 - array.ndim))
    shape = np.maximum(array.shape[1:], (*shape, *(1,) * (array.ndim - 1 - len(shape)))).astype(int).tolist()
    dtype = complex if dtype is not None and np.dtype(dtype).kind == "c" else array.dtype
    if (tuple(shape), dtype) == (array.shape[1:], array.dtype):
        return array
    roomier = np.full((len(array), *shape), np.nan, dtype)
    roomier[tuple(map(slice, array.shape))] = array
    return roomier


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Rows of values of any shapes and types as one array, padded with NaN."""
    room = parts[0][:0]
    for shape, dtype in {(part.shape[1:], part.dtype) for part in parts}:
        room = padded(room, shape, dtype)
    return np.concatenate([padded(part, room.shape[1:], room.dtype) for part in parts])


class Batch:
    """Samples by their number in the grid's nesting order, and the measures that are wanted of them."""

    def __init__(
        self, grid: Grid, numbers: np.ndarray, memo: Memo | None = None, measures: tuple[str, ...] | None = None
    ) -> None:
        self.grid, self.size, self.memo = grid, len(numbers), memo or Memo()
        self.measures = grid.measures if measures is None else measures
        self.index = indexing.unravel(np.asarray(numbers), grid.nesting)
        self.notes: dict[str, None] = {}
        """Remarks for the user, each to be told once."""
        self.errors: list[Exception] = []
        self.unmade: dict[Hashable, dict[int, Exception]] = {}
        """For each product, the rows whose making failed, so that no second measure tries again."""
        self._columns: dict[Rule | str, np.ndarray] = {}

    @cached_property
    def out(self) -> dict[str, np.ndarray]:
        """An array of NaN for each measure."""
        inner, outputs = self.grid.inner, self.grid.experiment.outputs
        return {
            name: np.full((self.size, *(len(inner[dim]) for dim in outputs[name].dims)), np.nan, outputs[name].dtype)
            for name in self.measures
            if name in outputs
        }

    @cached_property
    def messages(self) -> np.ndarray:
        return np.full(self.size, "", dtype=object)

    def fail(self, rows: Any, error: Exception) -> None:
        """A sample that fails keeps the measures that it has, and the first of its messages."""
        kind = "" if isinstance(error, InputError | SamplingError) else f"{type(error).__name__}: "
        message = (kind + " ".join(str(error).split()))[:500].removesuffix(": ") or "failed"
        rows = np.atleast_1d(np.arange(self.size)[rows] if isinstance(rows, slice) else rows)
        self.messages[rows] = [earlier or message for earlier in self.messages[rows]]
        if len(self.errors) < _MOST_ERRORS:
            self.errors.append(error.with_traceback(None))

    def column(self, rule: Rule | str) -> np.ndarray:
        """A parameter's value, or a rule's result, for every sample."""
        if rule not in self._columns:
            self._columns[rule] = self.grid.look_up(rule, self.index, self.size)
        return self._columns[rule]

    def group_numbers(self, names: Iterable[str]) -> np.ndarray:
        """A number for every sample, equal where the values of these parameters are."""
        return indexing.ravel(self.index, self.grid.dims(names), self.size)

    def first_of_group(self, names: Iterable[str]) -> np.ndarray:
        """Which samples differ in these parameters from the one before."""
        return np.asarray(np.diff(self.group_numbers(names), prepend=-1) != 0)

    @cached_property
    def replicates(self) -> list[int]:
        return list(self.index[REPLICATE].tolist())

    @cached_property
    def _cell_numbers(self) -> np.ndarray:
        return self.group_numbers(self.grid.experiment.by_name)

    def cell(self, row: int) -> Cell:
        cells, number = self.memo.cells, self._cell_numbers.item(row)
        if number not in cells:
            if len(cells) > _MOST_CELLS:
                cells.clear()
            cells[number] = Cell(self.grid, {dim: at.item(row) for dim, at in self.index.items()})
        return cells[number]

    def keep(self, name: str, rows: Any, values: np.ndarray) -> None:
        """One measure of some samples. Its array grows to fit them, and what is shorter is padded with NaN."""
        array = self.out[name] if name in self.out else np.full(self.size, np.nan)
        if values.ndim > 1 or array.ndim > 1 or values.dtype.kind == "c":
            array = padded(array, values.shape[1:], values.dtype)
            values = values.reshape(values.shape + (1,) * (array.ndim - values.ndim))
        array[(rows, *map(slice, values.shape[1:]))] = values
        self.out[name] = array
