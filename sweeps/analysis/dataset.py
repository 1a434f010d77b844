"""Opening a store as a dataset, and what a dataset knows of its origin."""

import os
from collections.abc import Hashable

import numpy as np
import xarray as xr

from foodweb.errors import InputError
from foodweb_store.errors import StoreError
from foodweb_store.layout import Layout
from foodweb_store.location import Location
from foodweb_store.reader import Reader, open_store
from sweeps.engine.experiment import DRAW, REPLICATE

THEORIES = ("may", "elliptic", "eyeball", "resolvent", "structured")


def existing_store(path: str | os.PathLike[str]) -> Reader:
    try:
        store = open_store(Location(path))
    except StoreError as error:
        raise InputError(str(error)) from None
    if store is None:
        raise InputError(f"there is no study at {os.fspath(path)}; check the path, which is the `out` of a run")
    return store


def open_study(path: str | os.PathLike[str]) -> xr.Dataset:
    """A store as a lazy dataset with sorted axes. It may be half done, or still running."""
    store = existing_store(path)
    dataset: xr.Dataset = xr.open_zarr(store.location.url, consolidated=True)
    orders = {
        dim: np.argsort(dataset[dim].values, kind="stable") for dim in store.layout.axes if dim not in (REPLICATE, DRAW)
    }
    dataset = dataset.isel({dim: order for dim, order in orders.items() if (np.diff(order) < 0).any()})
    dataset = dataset[[*store.layout.variables, "status"]]
    dataset.encoding["source"] = store.location.url
    return dataset


def store_of(dataset: xr.Dataset) -> Reader:
    if "source" not in dataset.encoding:
        raise InputError("this dataset no longer knows its store; open it again with sweeps.open_study, then select")
    return existing_store(dataset.encoding["source"])


def layout_of(dataset: xr.Dataset) -> Layout:
    if "layout" not in dataset.attrs:
        raise InputError("this dataset has lost a study's attributes; open it with sweeps.open_study, then select")
    return Layout.from_json(dataset.attrs["layout"])


def sample_dims(data: xr.Dataset | xr.DataArray) -> list[Hashable]:
    return [dim for dim in (REPLICATE, DRAW) if dim in data.dims]


def axes_of(data: xr.Dataset | xr.DataArray) -> list[str]:
    """The dimensions other than replicate and draw."""
    return [str(dim) for dim in data.dims if dim not in (REPLICATE, DRAW)]


def theories_in(dataset: xr.Dataset) -> list[str]:
    return [name for name in THEORIES if name in dataset.data_vars]


def scalar_variables(dataset: xr.Dataset) -> list[str]:
    """The measures that have one real number for each sample."""
    inner = layout_of(dataset).inner if "layout" in dataset.attrs else {}
    variables = {str(name): x for name, x in dataset.data_vars.items() if name != "status"}
    return [name for name, x in variables.items() if x.dtype.kind != "c" and not set(x.dims) & set(inner)]
