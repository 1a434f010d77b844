"""What a study's measures and replicates stand for, which decides the interval that suits them."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from foodweb.errors import InputError
from foodweb.matrices import verdicts
from foodweb_store.errors import StoreError
from sweeps.analysis.dataset import design_of, grid_of
from sweeps.engine.experiment import REPLICATE
from sweeps.engine.functions import Function

VERDICTS = ("stable", "neutral", "regulated", "regulated_by_name", "feasible", "settled")
"""The built-in measures that are a yes or a no."""
UNCERTAINTIES = ("uncertainty", "errors")
"""The built-in parameters that, unless they are 0 or null, make each replicate a draw of the errors in the data."""


def own_functions(dataset: xr.Dataset) -> list[Function]:
    from sweeps.studies import record

    return record.functions_of(dataset.attrs)


def is_built_in(dataset: xr.Dataset) -> bool:
    from sweeps.experiments import BUILT_IN

    return dataset.attrs.get("experiment") in BUILT_IN


def may_be_verdict(dataset: xr.Dataset, name: str) -> bool:
    """Whether a measure may be a yes or a no. A store keeps no type for what a user's function returns."""
    return name in VERDICTS or not is_built_in(dataset) or any(f.name == name for f in own_functions(dataset))


def margin_of(dataset: xr.Dataset) -> xr.DataArray | None:
    """The margin of the verdict, with 0 for null. None for an experiment that gives no verdict of ours."""
    if not is_built_in(dataset) or "layout" not in dataset.attrs:
        return None
    grid = grid_of(dataset)
    if "abscissa" not in grid.experiment.outputs:
        return None
    parameter = grid.experiment.by_name.get("margin")
    if parameter is None or not parameter.yields:  # The name is the user's.
        return xr.DataArray(0.0)
    if "margin" in dataset.coords:
        return dataset["margin"].astype(float).fillna(0)
    return xr.DataArray(grid.settings.get("margin") or 0.0)


def criteria_of(dataset: xr.Dataset) -> set[str]:
    """The criteria of stability in the cells of a study, or of a slice of it."""
    if not is_built_in(dataset) or "layout" not in dataset.attrs:
        return {"continuous"}
    grid = grid_of(dataset)
    if "criterion" not in grid.experiment.yielding:  # It has none, or the name is the user's.
        return {"continuous"}
    if "criterion" in dataset.coords:
        return set(map(str, np.ravel(dataset["criterion"].values)))
    return set(grid.results(lambda criterion: criterion))


def with_margin(dataset: xr.Dataset, theory: str | None) -> xr.Dataset:
    """With a theory's abscissa raised by the margin, so that it passes zero where the theory loses stability."""
    margin = margin_of(dataset)
    if theory is None or margin is None or not margin.any():
        return dataset
    return dataset.assign({theory: (dataset[theory] + margin).assign_attrs(dataset[theory].attrs)})


def is_below_margin(dataset: xr.Dataset) -> xr.DataArray:
    """The verdict, as far as the abscissa gives it."""
    margin = margin_of(dataset)
    below = 0.0 if margin is None else xr.apply_ufunc(np.vectorize(verdicts.threshold, otypes=[float]), margin)
    return dataset["abscissa"] < below


def neutral(dataset: xr.Dataset) -> xr.DataArray | None:
    """Which samples have an abscissa whose sign cannot be told, if the dataset shows that."""
    if not is_built_in(dataset):
        return None
    if is_built_in_measure(dataset, "neutral"):
        return dataset["neutral"] == 1
    if "abscissa" not in dataset:
        return None
    is_zero = dataset["abscissa"] == 0
    return is_zero | ((dataset["stable"] == 0) & is_below_margin(dataset)) if "stable" in dataset else is_zero


def is_deterministic(dataset: xr.Dataset) -> bool:
    """Whether the experiment is a user's function that takes no random numbers."""
    return any(f.role == "experiment" and not f.receives for f in own_functions(dataset))


def is_built_in_measure(dataset: xr.Dataset, name: str) -> bool:
    """Whether the dataset has that measure, and it is not a user's own of the same name."""
    return name in dataset.data_vars and is_built_in(dataset) and all(f.name != name for f in own_functions(dataset))


def values_of(dataset: xr.Dataset, name: str) -> list[Any]:
    """What a built-in parameter is given in this slice, and a formula as its text. Nothing if the name is a user's."""
    if not is_built_in(dataset):
        return []
    users = {argument.name for f in own_functions(dataset) for argument in f.arguments if argument.name not in f.shared}
    if name in users or name in design_of(dataset).get("free", ()):
        return []
    if name in dataset.coords:
        return [None if pd.isna(x) or x == "null" else x for x in pd.unique(dataset[name].values.ravel())]
    settings = json.loads(dataset.attrs["settings"])
    given = [part[name] for part in (settings, *(settings.get("cases") or {}).values()) if name in part]
    return [value for values in given for value in (values if isinstance(values, list) else [values])]


def equilibria_of(dataset: xr.Dataset) -> set[str]:
    """Which of `interior` and `assembled` the slice has."""
    return set(values_of(dataset, "equilibrium")) - {"none"}


def is_given_matrix(dataset: xr.Dataset) -> bool:
    matrices = values_of(dataset, "matrix")
    return bool(matrices) and all(matrices)


def _is_other(dataset: xr.Dataset, **usual: Any) -> bool:
    return any(value not in (default, "none") for name, default in usual.items() for value in values_of(dataset, name))


def draws_place_diagonal(dataset: xr.Dataset) -> bool:
    return _is_other(dataset, P=1) or "uniform" in values_of(dataset, "diagonal")


def has_one_model(dataset: xr.Dataset) -> bool:
    """Whether all the replicates of a cell have the same interactions and growth rates."""
    if dataset.sizes.get(REPLICATE, 1) == 1:
        return True
    return is_given_matrix(dataset) and not _is_other(
        dataset, errors=None, growth_spread=0, shuffle=None, transform=None
    )


def stands_for_uncertainty(dataset: xr.Dataset) -> bool:
    """Whether replicates are draws of what one real web may be. Their spread is then the answer, and not noise."""
    is_set = any(value not in (None, 0, "none") for name in UNCERTAINTIES for value in values_of(dataset, name))
    return is_set or (is_built_in(dataset) and _has_measured_errors(dataset))


def _has_measured_errors(dataset: xr.Dataset) -> bool:
    """Whether a survey came with errors by species, or with probabilities of links."""
    if dataset.attrs["experiment"] != "measured":
        return False
    try:
        surveys = grid_of(dataset).inputs.values()
        return any(name in survey.arrays for survey in surveys for name in ("biomass_sd", "loss_sd", "probability"))
    except (InputError, StoreError):  # The dataset has left its store.
        return False
