"""Opening a store as a dataset, and what a dataset knows of its origin."""

import json
import os
from collections.abc import Hashable
from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from foodweb.errors import InputError
from foodweb_store.errors import Resaved, StoreError
from foodweb_store.layout import STATUS, Layout, coordinate, sample_bytes
from foodweb_store.location import Location
from foodweb_store.reader import Reader, open_store
from sweeps.analysis import lazy
from sweeps.engine.covariates import SELECT, values_along
from sweeps.engine.experiment import CASE, DRAW, REPLICATE

if TYPE_CHECKING:
    from sweeps.engine.grid import Grid

_MOST_LOADED_BYTES = 2**25
_UNRECORDED = ("may", "elliptic", "eyeball", "resolvent", "structured")
"""Variables of these names have always been predictions of the abscissa, in any dataset."""


class IsResaved(InputError):
    """Another program has saved it, so only its arrays can be trusted."""


def existing_store(path: str | os.PathLike[str]) -> Reader:
    try:
        store = open_store(Location(path))
    except StoreError as error:
        raise (IsResaved if isinstance(error, Resaved) else InputError)(str(error)) from None
    if store is None:
        raise InputError(f"there is no study at {os.fspath(path)}; check the path, which is the `out` of a run")
    return store


def design_grid(store: Reader) -> "Grid | None":
    """The grid of a store that is more than plain axes. For any other, the experiments need not be loaded."""
    design = json.loads(store.attributes.get("design", "{}"))
    if not (design.get("formulas") or design.get("where") or CASE in store.layout.axes):
        return None
    from sweeps.studies import record

    try:
        return record.stored_grid(store.attributes, lambda: store)
    except StoreError as error:
        raise InputError(str(error)) from None


def _derived(layout: Layout, grid: "Grid") -> dict[str, Any]:
    from sweeps.studies import shaping

    small, found = shaping.companions(grid), {}
    for name in grid.coordinates:
        dims = shaping.derived_dims(grid, name)
        found[name] = small.get(name) or (
            dims,
            lazy.computed_from_index(layout, dims, partial(shaping.derived_values, grid, name)),
        )
    return found


def open_study(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a study's store as an xarray dataset.

    Values are read only when they are needed. The study may be half done, or still running: what is not
    computed reads as NaN. A sample that failed, or that lacks a measure, shows the values that it has.

    Parameters
    ----------
    path : str or path
        The `out` of a run: a folder, or a URL such as ``s3://bucket/name.zarr``.

    Returns
    -------
    xarray.Dataset
        A variable for each measure, and `status` (0 pending, 1 done, 2 failed, 3 not wanted). Axes are sorted, and
        cases keep their order. ``dataset.study`` has the statistics, plots and exports.

    Raises
    ------
    foodweb.InputError
        If there is no study at `path`.

    Examples
    --------
    >>> import sweeps
    >>> _ = sweeps.run_study(S=[10, 20], d=3, replicates=5, out="small.zarr", cluster="serial", progress=False)
    >>> dict(sweeps.open_study("small.zarr").abscissa.sizes)
    {'S': 2, 'replicate': 5}
    """
    return _opened(path, most_loaded=0)


def open_to_read(path: str | os.PathLike[str]) -> xr.Dataset:
    """For those who will read most of it. A small store is loaded at once, which is far quicker than through Dask.

    So are the cells that `where` keeps of a larger one, if they are few.
    """
    from sweeps.analysis.kept import Kept

    dataset = _opened(path, _MOST_LOADED_BYTES)
    is_lazy = STATUS in dataset and dataset[STATUS].chunks
    return Kept.of(dataset, scalar_variables(dataset)).held_in_memory() if is_lazy else dataset


def _opened(path: str | os.PathLike[str], most_loaded: int) -> xr.Dataset:
    try:
        store = existing_store(path)
    except IsResaved:
        return xr.open_zarr(Location(path).url)  # type: ignore[no-any-return]
    layout, grid = store.layout, design_grid(store)
    coordinates: dict[str, tuple[tuple[str, ...], Any]] = {
        dim: ((dim,), pd.RangeIndex(len(labels)) if isinstance(labels, range) else coordinate(labels))
        for dim, labels in (layout.axes | layout.inner).items()
    }
    coordinates |= _derived(layout, grid) if grid else {}
    covariates = values_along(json.loads(store.attributes.get("covariates", "{}")), layout.axes.get(SELECT, ()))
    free = covariates.keys() - {*coordinates, *layout.arrays}
    coordinates |= {name: ((SELECT,), x) for name, x in covariates.items() if name in free}
    is_small = prod(layout.shape) * sample_bytes(layout.variables, layout.inner) < most_loaded
    arrays = (lazy.loaded if is_small else lazy.arrays)(store, grid.wanted if grid and grid.where else None)
    dataset = xr.Dataset(
        {
            name: ((*layout.axes, *layout.arrays[name].dims), array, {"long_name": layout.arrays[name].long_name})
            for name, array in arrays.items()
        },
        {name: (*x, {"long_name": layout.long_names.get(name, name)}) for name, x in coordinates.items()},
        store.attributes,
    )
    unsorted = (REPLICATE, DRAW, *[CASE] * ("design" in store.attributes))
    orders = {dim: np.argsort(dataset[dim].values, kind="stable") for dim in layout.axes if dim not in unsorted}
    dataset = dataset.isel({dim: order for dim, order in orders.items() if (np.diff(order) < 0).any()})
    dataset.encoding |= {"source": store.location.url, "identity": store.identity}
    return dataset


def store_of(dataset: xr.Dataset) -> Reader:
    if "source" not in dataset.encoding:
        raise InputError("this dataset no longer knows its store; open it again with sweeps.open_study, then select")
    store = existing_store(dataset.encoding["source"])
    if store.identity != dataset.encoding.get("identity", store.identity):
        raise InputError(f"{store.location.name} has been replaced since it was opened; open it again")
    return store


def layout_of(dataset: xr.Dataset) -> Layout:
    if "layout" not in dataset.attrs:
        raise InputError("this dataset has lost a study's attributes; open it with sweeps.open_study, then select")
    return Layout.from_json(dataset.attrs["layout"])


def grid_of(dataset: xr.Dataset) -> "Grid":
    from sweeps.studies import record

    layout_of(dataset)
    return record.stored_grid(dataset.attrs, lambda: store_of(dataset))


def design_of(dataset: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(dataset.attrs.get("design", "{}")))


def sample_dims(data: xr.Dataset | xr.DataArray) -> list[Hashable]:
    return [dim for dim in (REPLICATE, DRAW) if dim in data.dims]


def axes_of(data: xr.Dataset | xr.DataArray) -> list[str]:
    """The dimensions other than replicate and draw."""
    return [str(dim) for dim in data.dims if dim not in (REPLICATE, DRAW)]


def predictions_in(dataset: xr.Dataset) -> dict[str, str]:
    """Each variable that is a prediction, from the plainest to the most refined, and the measure that it predicts."""
    declared = dict.fromkeys(_UNRECORDED, "abscissa") | design_of(dataset).get("predictions", {})
    return {name: measure for name, measure in declared.items() if name in dataset.data_vars}


def theories_in(dataset: xr.Dataset, of: str = "abscissa") -> list[str]:
    return [name for name, measure in predictions_in(dataset).items() if measure == of]


def predicted_measures(dataset: xr.Dataset) -> list[str]:
    """The measures that the dataset has together with a prediction of them."""
    return [measure for measure in dict.fromkeys(predictions_in(dataset).values()) if measure in dataset.data_vars]


def predictions_of(measure: str) -> dict[str, str]:
    """The recipe of the figure that sets a measure against its predictions."""
    return {"kind": "predictions"} if measure == "abscissa" else {"kind": "predictions", "of": measure}


def scalar_variables(dataset: xr.Dataset) -> list[str]:
    """The measures that have one real number for each sample."""
    inner = layout_of(dataset).inner if "layout" in dataset.attrs else {}
    variables = {str(name): x for name, x in dataset.data_vars.items() if name != STATUS}
    return [name for name, x in variables.items() if x.dtype.kind != "c" and not set(x.dims) & set(inner)]
