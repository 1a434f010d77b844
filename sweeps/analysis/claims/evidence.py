"""What claims are made from: a study's samples, and the question that its figure asks."""

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from foodweb_store.layout import DONE, FAILED, PENDING, STATUS, UNWANTED
from sweeps.analysis import statistics
from sweeps.analysis.claims.base import Basis, Cell, Tally
from sweeps.analysis.dataset import axes_of, design_of, sample_dims, scalar_variables
from sweeps.analysis.kept import Kept
from sweeps.analysis.meaning import neutral
from sweeps.analysis.sensitivity import intervals_of
from sweeps.analysis.thinning import thinned
from sweeps.engine.experiment import POINT

MOST_CELLS, _MOST_LOADED = 20_000, 4_000_000
_USUAL = ("sigma", "P", "d", "C", "S", "q")
"""The axes along which people most often ask where stability is lost."""


class Evidence:
    """`data` is `whole` with at `most` so many cells, and `thinned` names the axes that lost labels for that."""

    def __init__(
        self, whole: xr.Dataset, figure: Mapping[str, Any], held: Cell | None = None, most: int = MOST_CELLS
    ) -> None:
        self.whole, self.figure, self.held = whole, figure, dict(held or {})
        self.data, self.thinned = thinned(whole, most)
        small = [*scalar_variables(whole), STATUS]
        if self.data[STATUS].size * len(small) <= _MOST_LOADED:  # Read once, so that all claims see the same samples.
            self.data = self.data.assign(statistics.computed(self.data[small]).data_vars)
        self.kept = Kept.of(self.data, small)
        """The measures that are single numbers, without the cells that `where` leaves out."""
        self._summaries: dict[str, xr.Dataset] = {}
        self._fates: dict[str, xr.Dataset] = {}

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Evidence":
        """The slice that the study's first figure shows, if it has any result. Otherwise the whole study."""
        figure: dict[str, Any] = next(iter(json.loads(dataset.attrs.get("figure", "[]"))), {})
        held = {
            name: label
            for name, label in figure.get("sel", {}).items()
            if name in dataset[STATUS].dims and label in dataset[name].values.tolist()
        }
        if held and statistics.computed((dataset[STATUS].sel(held) == DONE).any()):
            return cls(dataset.sel(held), figure, held)
        return cls(dataset, figure)

    def within(self, **labels: Any) -> "Evidence":
        return Evidence(self.data.sel(labels), self.figure) if labels else self

    def values(self, name: str) -> xr.DataArray:
        return statistics.verdicts(self.data) if name == "stable" else self.data[name]

    def _kept_with(self, name: str) -> Kept:
        return self.kept if name in self.kept.data or name not in self.data else Kept.of(self.data, [name])

    def summary(self, name: str) -> xr.Dataset:
        if name not in self._summaries:
            self._summaries |= statistics.summaries(self._kept_with(name), [name])
        return self._summaries[name]

    @cached_property
    def axes(self) -> list[str]:
        return [dim for dim in axes_of(self.data[STATUS]) if self.data.sizes[dim] > 1]

    @cached_property
    def numeric_axes(self) -> list[str]:
        """The long ones first, and among those the likeliest to be asked about."""
        order, sizes = [*design_of(self.data).get("free", []), *_USUAL], self.data.sizes
        found = [dim for dim in self.axes if dim != POINT and self.data[dim].dtype.kind in "iuf"]
        return sorted(found, key=lambda dim: (-min(sizes[dim], 5), order.index(dim) if dim in order else len(order)))

    def _count(self, name: str) -> xr.Dataset:
        """For each cell, the fields of a Tally."""
        kept = self._kept_with(name)
        status, values = kept.data[STATUS], statistics.verdicts(kept.data) if name == "stable" else kept.data[name]
        has = values.notnull().any([dim for dim in values.dims if dim not in status.dims])
        codes = {"lacking": DONE, "failed": FAILED, "pending": PENDING, "left_out": UNWANTED}
        found = {"done": has} | {fate: ~has & (status == code) for fate, code in codes.items()}
        if name == "stable" and (is_neutral := neutral(kept.data)) is not None:
            found["neutral"] = has & is_neutral
        counts = statistics.computed(xr.Dataset({f"({fate})": x.sum(sample_dims(status)) for fate, x in found.items()}))
        each = prod(status.sizes[dim] for dim in sample_dims(status))
        return xr.Dataset({fate: kept.unpacked(x, each if fate == "(left_out)" else 0) for fate, x in counts.items()})

    def basis(self, name: str, cells: xr.DataArray | None = None) -> Basis:
        """By default every cell, since a claim about the study is weakened by any sample that it lacks."""
        if name not in self._fates:
            self._fates[name] = self._count(name)
        fates = self._fates[name]
        every = xr.ones_like(fates["(done)"], bool)
        chosen = every if cells is None else every & cells
        counts = {str(fate).strip("()"): int(x.where(chosen, 0).sum()) for fate, x in fates.items()}
        return Basis(chosen, Tally(**counts))

    def cells(self, like: xr.DataArray) -> Iterator[tuple[tuple[int, ...], Cell]]:
        """Each position in an array, with its labels. A point is named by its values."""
        columns = []
        for axis, dim in enumerate(like.dims):
            names = (intervals_of(self.data) or [POINT]) if dim == POINT else [str(dim)]
            columns += [(name, axis, like[name].values.tolist()) for name in names if like.sizes[dim] > 1]
        for position in np.ndindex(like.shape):
            yield position, {name: labels[position[axis]] for name, axis, labels in columns}
