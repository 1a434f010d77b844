"""The very matrix behind a cell, made again from the seed and the store's copies of the inputs."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from foodweb.arrays import Floats
from foodweb.errors import InputError, InputWarning, did_you_mean
from foodweb.formulas import plain_key
from foodweb.matrices import verdicts
from foodweb.matrices.criteria import Criterion
from foodweb.solvers.dispatch import abscissa
from foodweb.solvers.growth import careful_growth
from foodweb_store.errors import StoreError
from foodweb_store.layout import coordinate
from sweeps.analysis.dataset import grid_of
from sweeps.analysis.statistics import computed
from sweeps.engine import indexing, values
from sweeps.engine.batch import Batch
from sweeps.engine.experiment import DRAW, REPLICATE, Parameter
from sweeps.engine.grid import Grid
from sweeps.engine.values import shown
from sweeps.experiments import built_in
from sweeps.experiments.own.code import load
from sweeps.running.threads import one_blas_thread
from sweeps.studies.functions import extended, with_free
from sweeps.studies.trial import is_active


def _position(grid: Grid, dataset: xr.Dataset, dim: str, chosen: Mapping[str, Any]) -> int:
    labels = grid.axes[dim]
    here = np.atleast_1d(dataset[dim].values).tolist() if dim in dataset.coords else list(labels)
    if dim not in chosen and len(here) > 1 and dim not in (REPLICATE, DRAW):
        raise InputError(f"which {dim}? Give {dim}=..., one of {shown(here[:12])}")
    parameter = grid.experiment.by_name.get(dim) or Parameter(dim, int if isinstance(labels, range) else str, 0, "")
    value = values.setting(parameter, chosen.get(dim, here[0]))
    if value not in labels:
        raise InputError(f"this study has no {dim}={shown(value)}; choose from {shown(list(labels[:12]))}")
    return labels.index(value)


def _with_code(grid: Grid, code: Any) -> Grid:
    """The grid with the user's stages loaded: all that the store names if `code` is True, or else those given."""
    given = [] if isinstance(code, bool) else list(code) if isinstance(code, list | tuple) else [code]
    if grid.experiment.extend is None or not (code is True or given):
        return grid
    functions = list(grid.experiment.functions)
    for n, old in enumerate(functions):
        sources = [x for x in given if old.name == getattr(x, "__name__", str(x).rpartition(":")[2])]
        if old.role != "measures" and (sources or code is True):
            new = load(sources[0] if sources else old.label, old.role, grid.experiment.by_name[old.role].receives or ())
            functions[n] = replace(old, code=new.code, folder=new.folder)
    experiment = with_free(extended(built_in(grid.experiment.name), functions), grid.experiment.free)
    return replace(grid, experiment=replace(experiment, inner=grid.experiment.inner))


def sample(dataset: xr.Dataset, chosen: Mapping[str, Any], code: Any = False) -> Batch:
    """The batch of the one sample that a slice and these labels pick."""
    grid = grid_of(dataset)
    if grid.experiment.product is None:
        name = dataset.attrs["experiment"]
        raise InputError(f"experiment={name} has no single matrix behind a cell; read its measures instead")
    grid = _with_code(grid, code)
    # A dataset joined from several stores keeps the attributes of the first, but its labels may give that away.
    fixed = grid.settings.keys() - set(grid.derived)
    joined = {str(key): x.item() for key, x in dataset.coords.items() if key in fixed and x.ndim == 0}
    chosen = joined | {plain_key(key): value for key, value in chosen.items()}
    for key in chosen.keys() - grid.axes.keys():
        if key in fixed and values.setting(grid.experiment.by_name[key], chosen[key]) != grid.settings[key]:
            raise InputError(f"this study has only {key}={shown(grid.settings[key])}; leave {key} out")
        if key not in fixed and (key, chosen[key]) != (DRAW, 0):
            raise InputError(f"{key} is not an axis of this study; {did_you_mean(key, grid.axes)}")
    at = {dim: _position(grid, dataset, dim, chosen) for dim in grid.nesting}
    batch = Batch(grid, indexing.ravel(at, grid.nesting, 1))
    for function in grid.experiment.functions:
        if function.code is None and function.role != "measures" and is_active(function, batch)[0]:
            raise InputError(
                f"this matrix is made by {function.label}, and a store never runs code by itself; "
                "if you trust that file, add code=True, or pass the function as code="
            )
    return batch


def product(batch: Batch, name: str) -> Any:
    assert batch.grid.experiment.product is not None
    try:
        with one_blas_thread():  # As on the workers, so that a d set by q has the same last bit.
            return batch.grid.experiment.product(name, batch)[0]
    except StoreError as error:
        raise InputError(str(error)) from None


def matrix(dataset: xr.Dataset, chosen: Mapping[str, Any], code: Any = False) -> Floats:
    batch = sample(dataset, chosen, code)
    M = np.array(product(batch, "M"))
    if not M.size:
        raise InputError("this sample has no equilibrium with any species, and so no Jacobian; choose another")
    if "abscissa" in dataset:
        labels = {dim: coordinate(batch.grid.axes[dim])[at[0]] for dim, at in batch.index.items()}
        _check_origin(M, dataset["abscissa"], labels, _criterion(batch))
    return M


def _criterion(batch: Batch) -> Criterion:
    """The default, where the experiment has none or the names are a user's."""
    cell, ours = batch.cell(0), batch.grid.experiment.yielding
    return Criterion(cell["criterion"] if "criterion" in ours else "continuous", cell["tau"] if "tau" in ours else 0.0)


def _check_origin(M: Floats, stored: xr.DataArray, labels: Mapping[str, Any], criterion: Criterion) -> None:
    for dim in labels.keys() & stored.indexes.keys():
        stored = stored.isel({dim: stored.indexes[dim].isin([labels[dim]])})
    # A slice that was averaged, or that lies elsewhere, says nothing of this sample.
    if not all(
        dim in stored.coords and label in pd.Index(stored[dim].values.ravel().tolist()) for dim, label in labels.items()
    ):
        return
    values = computed(stored).values
    if criterion.is_continuous:
        found, scale = abscissa(M), np.linalg.norm(M)
    else:
        found = careful_growth(M, criterion).value
        scale = np.linalg.norm(M) + abs(found)
    if not verdicts.agree(values[~np.isnan(values)], found, scale).all():
        warnings.warn(
            "this matrix does not have the abscissa that the dataset holds for it; if the dataset was joined "
            "from several stores, take the matrix from the one that holds the cell; or has your function changed?",
            InputWarning,
            stacklevel=4,
        )
