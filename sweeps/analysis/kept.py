"""The cells that `where` keeps, side by side along one dimension, so that those which it leaves out cost nothing."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from foodweb_store.chunks import blank
from foodweb_store.layout import STATUS, UNWANTED
from sweeps.analysis import lazy
from sweeps.analysis.dataset import axes_of, design_of, sample_dims

CELL = "(cell)"
_FEWEST_SAMPLES, _MOST_LOADED, _CHUNK_BYTES = 50_000, 4_000_000, 2**24


@dataclass(frozen=True)
class Kept:
    """Where packing would gain little, `data` is `whole` itself."""

    whole: xr.Dataset
    data: xr.Dataset
    """Its samples are in the same order. CELL stands for some neighbouring axes, whose labels are coordinates on it."""
    places: dict[str, np.ndarray] = field(default_factory=dict)
    """For each of those axes, each cell's position."""

    @classmethod
    def of(cls, dataset: "xr.Dataset | Kept", names: Iterable[str] | None = None) -> "Kept":
        """Of the measures, only `names` need be packed. They are read at once if they are small."""
        if isinstance(dataset, Kept):
            return dataset
        if STATUS not in dataset or dataset[STATUS].size < _FEWEST_SAMPLES or not design_of(dataset).get("where"):
            return cls(dataset, dataset)
        chosen = dataset if names is None else dataset[[x for x in dataset.data_vars if x in (*names, STATUS)]]
        places = _places(dataset[STATUS])
        if not places or not all(places.keys() <= set(x.dims) & set(x.coords) for x in chosen.data_vars.values()):
            return cls(dataset, dataset)
        data = chosen.isel({dim: xr.Variable(CELL, at) for dim, at in places.items()})
        if sum(x.size for x in data.data_vars.values()) <= _MOST_LOADED:
            data = data.compute(scheduler="synchronous")
        return cls(dataset, data, places)

    def unpacked(self, found: xr.DataArray, fill: Any) -> xr.DataArray:
        """What was found for each kept cell, on the study's own axes, with `fill` in the other cells."""
        if not self.places:
            return found
        found = found.transpose(CELL, ...)
        values = np.full([self.whole.sizes[dim] for dim in self.places] + list(found.shape[1:]), fill, found.dtype)
        values[tuple(self.places.values())] = found.values
        dims = (*self.places, *found.dims[1:])
        coordinates = {name: x.variable for name, x in self.whole.coords.items() if set(x.dims) <= set(dims)}
        order = [dim for dim in self.whole[STATUS].dims if dim in dims]
        return xr.DataArray(values, coordinates, dims, found.name, found.attrs).transpose(*order, ...)

    def held_in_memory(self) -> xr.Dataset:
        """`whole`, for those who read it often: its single numbers come from `data`, and in large chunks."""
        import dask.array as da

        if not self.places or self.data[STATUS].chunks:
            return self.whole
        status, found = self.whole[STATUS], {}
        chunks = da.core.normalize_chunks("auto", status.shape, _CHUNK_BYTES, float, status.chunks)
        for name, x in self.data.data_vars.items():
            if self.whole[name].dims == status.dims:
                fill = UNWANTED if name == STATUS else blank((), x.dtype.name)
                chunk = partial(self._chunk, x.transpose(CELL, ...).values, fill)
                found[name] = self.whole[name].copy(deep=False, data=lazy.mapped(chunk, dtype=x.dtype, chunks=chunks))
        return self.whole.assign(found)

    def _chunk(self, packed: np.ndarray, fill: Any, block_info: Any) -> np.ndarray:
        spans = dict(zip(self.whole[STATUS].dims, block_info[None]["array-location"], strict=True))
        chunk = np.full(block_info[None]["chunk-shape"], fill, packed.dtype)
        inside = np.all([(spans[dim][0] <= at) & (at < spans[dim][1]) for dim, at in self.places.items()], axis=0)
        others = [slice(*span) for dim, span in spans.items() if dim not in self.places]
        cells_first = np.moveaxis(chunk, [list(spans).index(dim) for dim in self.places], range(len(self.places)))
        cells_first[tuple(at[inside] - spans[dim][0] for dim, at in self.places.items())] = packed[(inside, *others)]
        return chunk


def _places(status: xr.DataArray) -> dict[str, np.ndarray]:
    """Nothing if over half of the cells are kept, or none."""
    is_kept = (status.variable != UNWANTED).any(sample_dims(status)).compute(scheduler="synchronous").values
    if not 0 < is_kept.mean() <= 0.5:
        return {}
    tested = [n for n in range(is_kept.ndim) if (is_kept != is_kept.take([0], n)).any()]
    span = range(tested[0], tested[-1] + 1)
    is_kept = is_kept[tuple(slice(None) if n in span else 0 for n in range(is_kept.ndim))]
    return dict(zip(axes_of(status)[span.start : span.stop], is_kept.nonzero(), strict=True))
