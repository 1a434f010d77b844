"""Leaving xarray: tidy tables, CSV and NetCDF."""

import os
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from foodweb.errors import InputError
from foodweb.readers.files import resolve
from foodweb_store.layout import DONE
from sweeps.analysis.dataset import scalar_variables, store_of
from sweeps.analysis.statistics import computed

_ROWS_AT_ONCE = 250_000


def _real(dataset: xr.Dataset) -> xr.Dataset:
    """Neither CSV nor NetCDF has complex numbers."""
    for name in [name for name, x in dataset.data_vars.items() if x.dtype.kind == "c"]:
        x = dataset[name]
        dataset = dataset.drop_vars([name]).assign({f"{name}_real": x.real, f"{name}_imag": x.imag.where(x.notnull())})
    return dataset


def _tabular(dataset: xr.Dataset) -> xr.Dataset:
    """Arrays are left out, unless nothing else was selected."""
    names = scalar_variables(dataset)
    return _real(dataset[[*names, *["status"] * ("status" in dataset)]] if names else dataset)


def _frame(dataset: xr.Dataset) -> pd.DataFrame:
    dataset = computed(dataset)
    dims = max((list(x.dims) for x in dataset.data_vars.values()), key=len)
    frame = dataset.to_dataframe(dims).reset_index() if dims else dataset.expand_dims("_").to_dataframe()
    done = frame["status"] == DONE if "status" in frame else frame[list(dataset.data_vars)].notna().any(axis=1)
    labels = [name for name in dataset.coords if name not in dims] + dims
    return frame.loc[done, [*labels, *(name for name in dataset.data_vars if name != "status")]].reset_index(drop=True)


def table(dataset: xr.Dataset) -> pd.DataFrame:
    return _frame(_tabular(dataset))


def _pieces(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    size = prod(dataset.sizes.values())
    if size <= _ROWS_AT_ONCE:
        yield dataset
        return
    dim = next(dim for dim in max((x.dims for x in dataset.data_vars.values()), key=len) if dataset.sizes[dim] > 1)
    step = max(1, dataset.sizes[dim] * _ROWS_AT_ONCE // size)
    for start in range(0, dataset.sizes[dim], step):
        yield from _pieces(dataset.isel({dim: slice(start, start + step)}))


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + value if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def _target(path: str | os.PathLike[str]) -> str:
    target = resolve(path)
    if not target.absolute().parent.is_dir() or target.is_dir():
        raise InputError(f"cannot write {os.fspath(path)}; name a file in a folder that exists")
    return str(target)


def to_csv(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    dataset = _tabular(dataset)
    texts = {
        name: x.copy(data=np.vectorize(_as_text, otypes=[object])(x.values.astype(object)))
        for name, x in dataset.coords.items()
        if x.dtype.kind in "OUT"
    }
    with open(_target(path), "w", encoding="utf-8", newline="") as file:  # noqa: PTH123
        for n, piece in enumerate(_pieces(dataset.assign_coords(texts))):
            _frame(piece).to_csv(file, header=n == 0, index=False, na_rep="NA", lineterminator="\n")


def to_netcdf(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    texts = {name: x.astype(object) for name, x in dataset.coords.items() if x.dtype.kind == "T"}
    plain = _real(dataset).assign_coords(texts).drop_encoding()
    plain.to_netcdf(_target(path), engine="h5netcdf", compute=False).compute(scheduler="threads")


def failures(dataset: xr.Dataset) -> pd.DataFrame:
    store = store_of(dataset)
    labels = store.layout.coordinates()
    frames = [
        pd.DataFrame(
            {dim: labels[dim][at] for dim, at in zip(store.layout.axes, positions, strict=True)}
            | {"message": messages.astype(object)}
        )
        for positions, messages in store.failures()
    ]
    frame = pd.concat(frames) if frames else pd.DataFrame(columns=[*store.layout.axes, "message"])
    for dim in store.layout.axes:
        if dim in dataset.coords:
            frame = frame[frame[dim].isin(np.atleast_1d(dataset[dim].values).tolist())]
    return frame.sort_values(list(store.layout.axes)).reset_index(drop=True)
