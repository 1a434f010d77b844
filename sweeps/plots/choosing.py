"""Drawing a study's own figures, and choosing others that suit its axes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import prod
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from foodweb.errors import InputError, SamplingError
from sweeps.analysis.contrast import NULLS, WITHOUT, is_compared
from sweeps.analysis.dataset import (
    axes_of,
    grid_of,
    layout_of,
    predicted_measures,
    predictions_in,
    predictions_of,
    scalar_variables,
    theories_in,
)
from sweeps.analysis.sensitivity import intervals_of
from sweeps.analysis.statistics import carrier, computed
from sweeps.analysis.thinning import usual_positions
from sweeps.engine.covariates import SELECT
from sweeps.engine.experiment import POINT
from sweeps.plots import panels
from sweeps.plots.accessor import Plots
from sweeps.studies.recipes import check_recipes

Recipe = Mapping[str, Any]
_MOST_NAMED_WEBS = 12
_MOST_SPECTRUM_BYTES = 8.5e8
"""The memory that is budgeted for a sample of about 2,000 species."""


def _narrowed(dataset: xr.Dataset, used: Sequence[Any], most: int) -> xr.Dataset:
    """Hold the longest unused axes at their usual label until few enough panels remain."""
    status = dataset["status"]
    derived = [carrier(status, name) for name in used if name in status.coords and status[name].ndim]
    dims = sorted(panels.remaining(status, *used, *derived), key=dataset.sizes.__getitem__)
    held = []
    while prod(dataset.sizes[dim] for dim in dims) > most:
        held.append(dims.pop())
    return dataset.isel(usual_positions(dataset, held))


def draw(dataset: xr.Dataset, recipe: Recipe, most: int) -> Figure:
    (arguments,) = check_recipes([recipe])
    kind, dataset = arguments.pop("kind"), dataset.sel(arguments.pop("sel", {}))
    if kind != "predictions":
        used = [arguments[key] for key in ("x", "y", "hue", "along") if isinstance(arguments.get(key), str)]
        used += {"map": ["P", "q"] * ("x" not in arguments), "sensitivity": [POINT], "histogram": [POINT]}.get(kind, [])
        used += [*NULLS, WITHOUT] if kind in ("contrast", "states") else []
        if kind == "trend":
            used = [SELECT, *NULLS, WITHOUT]
        dataset = _narrowed(dataset, used, 1 if kind in ("spectrum", "trend", "states") else most)
    figure: Figure = getattr(Plots(dataset), kind)(**arguments)
    return figure


def suited(dataset: xr.Dataset) -> list[Recipe]:
    """Figures for any experiment, chosen by the measures and axes that it has."""
    axes = [dim for dim in axes_of(dataset["status"]) if dataset.sizes[dim] > 1]
    compared = [dim for dim in axes if dim in (*NULLS, WITHOUT) and is_compared(dataset, dim)]
    axes = [dim for dim in axes if dim not in compared]
    if dataset.sizes.get(SELECT, 0) > _MOST_NAMED_WEBS and scalar_variables(dataset):
        # So many names make no axis to read, and one web's figure says little of the rest.
        sizes = [name for name in ("species", "connectance") if name in scalar_variables(dataset)]
        return [{"kind": "trend"}, *({"kind": "trend", "x": name, "adjust": []} for name in sizes)]
    # Long numeric axes make the best curves. Among equals, the later stages of a model come first.
    axes.reverse()
    axes.sort(key=lambda dim: (not panels.is_numeric(dataset[dim]), -dataset.sizes[dim]))
    if POINT in axes:
        axes = [*intervals_of(dataset), *(dim for dim in axes if dim != POINT)]
    numeric = [dim for dim in axes if panels.is_numeric(dataset[dim])]
    names = [name for name in scalar_variables(dataset) if name not in (*predictions_in(dataset), "stable")]
    predicted = [name for name in predicted_measures(dataset) if _predicts(dataset, name)]
    recipes: list[Recipe] = [predictions_of(name) for name in predicted]
    recipes += [{"kind": "contrast", "along": dim} for dim in compared if scalar_variables(dataset)]
    if not axes:
        recipes += [{"kind": "histogram", "of": name} for name in names[:4] if not compared]
    elif "abscissa" in names[:1]:
        recipes += [{"kind": "along", "x": dim} for dim in axes[:2]]
    else:
        recipes += [{"kind": "along", "x": axes[0], "y": name} for name in names[:4]]
    if "stable" in dataset and axes:
        recipes.append({"kind": "profile", "x": axes[0]})
    if "stable" in dataset and len(numeric) > 1:
        x, y = ("P", "q") if {"P", "q"} <= set(numeric) else numeric[:2]
        recipes.append({"kind": "map", "x": x, "y": y})
    if not names:
        arrays = [
            name for name, v in layout_of(dataset).variables.items() if len(v.dims) == 1 and v.dtype != "complex128"
        ]
        recipes += [{"kind": "along", "x": str(dataset[name].dims[-1]), "y": name} for name in arrays[:4]]
    if _has_small_matrix(dataset):
        recipes.append({"kind": "spectrum"})
    return recipes


def _predicts(dataset: xr.Dataset, of: str) -> bool:
    return any(computed(dataset[name].notnull().any()) for name in theories_in(dataset, of))


def _has_small_matrix(dataset: xr.Dataset) -> bool:
    from sweeps.studies.checks import memory_bytes

    grid = grid_of(dataset)
    # A search would have to run again to give its matrix, and a theory's shapes need a random-matrix model.
    return (
        "elliptic" in grid.experiment.outputs
        and not grid.experiment.functions
        and memory_bytes(grid) <= _MOST_SPECTRUM_BYTES
    )


def figures(dataset: xr.Dataset, recipes: Sequence[Recipe], most: int, tell: Callable[[str], None]) -> Iterator[Figure]:
    """A figure that no longer fits, as when an override removed its axis, is skipped with a note."""
    for recipe in recipes:
        try:
            yield draw(dataset, recipe, most)
        except (InputError, SamplingError, KeyError, TypeError, ValueError) as error:
            tell(
                f"the figure of kind {recipe.get('kind')} does not fit this study: {' '.join(str(error).split())[:200]}"
            )
