"""The very matrix behind a cell, made again from the seed and the store's copies of the inputs."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from foodweb.arrays import Floats
from foodweb.errors import InputError, InputWarning, did_you_mean
from foodweb.solvers.dispatch import abscissa
from foodweb_store.errors import StoreError
from foodweb_store.layout import coordinate
from sweeps.analysis.dataset import layout_of, store_of
from sweeps.analysis.statistics import computed
from sweeps.engine import values
from sweeps.engine.batch import Batch
from sweeps.engine.experiment import DRAW, REPLICATE, Parameter
from sweeps.engine.grid import Grid
from sweeps.engine.values import shown
from sweeps.experiments import BUILT_IN, built_in
from sweeps.running.threads import one_blas_thread
from sweeps.studies import record


def _position(grid: Grid, dataset: xr.Dataset, dim: str, chosen: Mapping[str, Any]) -> int:
    labels = grid.axes[dim]
    here = np.atleast_1d(dataset[dim].values).tolist() if dim in dataset.coords else list(labels)
    if dim not in chosen and len(here) > 1 and dim not in (REPLICATE, DRAW):
        raise InputError(f"which {dim}? Give {dim}=..., one of {shown(here[:12])}")
    parameter = grid.experiment.by_name.get(dim) or Parameter(dim, int if dim in (REPLICATE, DRAW) else str, 0, "")
    value = values.setting(parameter, chosen.get(dim, here[0]))
    if value not in labels:
        raise InputError(f"this study has no {dim}={shown(value)}; choose from {shown(list(labels[:12]))}")
    return labels.index(value)


def matrix(dataset: xr.Dataset, chosen: Mapping[str, Any]) -> Floats:
    layout_of(dataset)
    name = dataset.attrs["experiment"]
    if name not in BUILT_IN or (make := built_in(name).matrix) is None:
        raise InputError(f"experiment={name} has no single matrix behind a cell; read its measures instead")
    grid = record.stored_grid(dataset.attrs, built_in(name), lambda: store_of(dataset))
    # A dataset joined from several stores keeps the attributes of the first, but its labels may give that away.
    joined = {str(key): x.item() for key, x in dataset.coords.items() if key in grid.settings and x.ndim == 0}
    chosen = joined | {values.plain_key(key): value for key, value in chosen.items()}
    for key in chosen.keys() - grid.axes.keys():
        if key in grid.settings and values.setting(grid.experiment.by_name[key], chosen[key]) != grid.settings[key]:
            raise InputError(f"this study has only {key}={shown(grid.settings[key])}; leave {key} out")
        if key not in grid.settings and (key, chosen[key]) != (DRAW, 0):
            raise InputError(f"{key} is not an axis of this study; {did_you_mean(key, grid.axes)}")
    at = {dim: _position(grid, dataset, dim, chosen) for dim in grid.nesting}
    number = np.ravel_multi_index(tuple(at.values()), tuple(grid.nesting.values()))
    try:
        with one_blas_thread():  # As on the workers, so that a d set by q has the same last bit.
            M = make(Batch(grid, np.array([number])))
    except StoreError as error:
        raise InputError(str(error)) from None
    if "abscissa" in dataset:
        _check_origin(M, dataset["abscissa"], {dim: coordinate(grid.axes[dim])[n] for dim, n in at.items()})
    return M


def _check_origin(M: Floats, stored: xr.DataArray, labels: Mapping[str, Any]) -> None:
    for dim in labels.keys() & stored.indexes.keys():
        stored = stored.isel({dim: stored.indexes[dim].isin([labels[dim]])})
    # A slice that was averaged, or that lies elsewhere, says nothing of this sample.
    if not all(
        dim in stored.coords and label in pd.Index(stored[dim].values.ravel().tolist()) for dim, label in labels.items()
    ):
        return
    if (abs(computed(stored) - abscissa(M)) > 1e-6 * np.linalg.norm(M)).any():
        warnings.warn(
            "this matrix does not have the abscissa that the dataset holds for it; if the dataset was joined "
            "from several stores, take the matrix from the one that holds the cell",
            InputWarning,
            stacklevel=4,
        )
