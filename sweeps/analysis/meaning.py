"""What a study's measures and replicates stand for, which decides the interval that suits them."""

import json

import numpy as np
import xarray as xr

from foodweb.errors import InputError
from foodweb.matrices import verdicts
from foodweb_store.errors import StoreError
from sweeps.analysis.dataset import design_of, grid_of
from sweeps.engine.functions import Function

VERDICTS = ("stable", "neutral", "regulated", "regulated_by_name")
"""The built-in measures that are a yes or a no."""
UNCERTAINTIES = ("uncertainty",)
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
    if "neutral" in dataset.data_vars and all(f.name != "neutral" for f in own_functions(dataset)):
        return dataset["neutral"] == 1
    if "abscissa" not in dataset:
        return None
    is_zero = dataset["abscissa"] == 0
    return is_zero | ((dataset["stable"] == 0) & is_below_margin(dataset)) if "stable" in dataset else is_zero


def is_deterministic(dataset: xr.Dataset) -> bool:
    """Whether the experiment is a user's function that takes no random numbers."""
    return any(f.role == "experiment" and not f.receives for f in own_functions(dataset))


def stands_for_uncertainty(dataset: xr.Dataset) -> bool:
    """Whether replicates are draws of what one real web may be. Their spread is then the answer, and not noise."""
    if not is_built_in(dataset):
        return False
    settings = json.loads(dataset.attrs["settings"])
    users = {argument.name for f in own_functions(dataset) for argument in f.arguments if argument.name not in f.shared}
    names = set(UNCERTAINTIES) - users - set(design_of(dataset).get("free", ()))
    given = [part.get(name) for part in (settings, *(settings.get("cases") or {}).values()) for name in names]
    is_set = any(any(value) if isinstance(value, list) else value for value in given)
    return is_set or _has_measured_errors(dataset)


def _has_measured_errors(dataset: xr.Dataset) -> bool:
    """Whether a survey came with errors by species, or with probabilities of links."""
    if dataset.attrs["experiment"] != "measured":
        return False
    try:
        surveys = grid_of(dataset).inputs.values()
        return any(name in survey.arrays for survey in surveys for name in ("biomass_sd", "loss_sd", "probability"))
    except (InputError, StoreError):  # The dataset has left its store.
        return False
