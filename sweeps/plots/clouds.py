"""Figures of samples or cells as points: simulated against predicted, one measure against another."""

from math import ceil, prod

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweeps.analysis.dataset import axes_of, layout_of, sample_dims, theories_in
from sweeps.analysis.statistics import check_dims, compare, computed, mean, variable
from sweeps.plots.panels import PALETTE, check_roles, facets, finish, hues, name_of, new_figure

_MOST_POINTS, _FEWEST_CELLS = 20_000, 10


def _thinned(data: xr.Dataset, keep: str | None = None) -> xr.Dataset:
    """Every n-th label of the longest dimensions, until a page can show what is left."""
    while (size := prod(data.sizes.values())) > _MOST_POINTS:
        dim = max((dim for dim in data.dims if dim != keep), key=data.sizes.__getitem__, default=None)
        if dim is None or data.sizes[dim] == 1:
            break
        data = data.isel({dim: slice(None, None, min(ceil(size / _MOST_POINTS), 4))})
    return data


def predictions(dataset: xr.Dataset, hue: str | None = None) -> Figure:
    errors = compare(dataset, ())
    theories = [name for name in theories_in(dataset) if errors["count"].sel(theory=name)] or theories_in(dataset)
    data = dataset[["abscissa", *theories]]
    check_roles(data, hue)
    by_cell = prod(data.sizes[dim] for dim in axes_of(data)) >= _FEWEST_CELLS
    data = computed(_thinned(data.map(mean, dims=sample_dims(data)) if by_cell else data, hue))
    figure, grid = new_figure(len(theories), len(theories), sharex=True, sharey=True)
    for axes, theory in zip(grid, theories, strict=True):
        for part, colour, label in hues(data, hue):
            points = part[theory].values.ravel(), part["abscissa"].values.ravel()
            axes.scatter(*points, s=12, color=colour if hue else PALETTE[0], alpha=0.6, linewidths=0, label=label)
        error = float(errors["relative_error"].sel(theory=theory))
        axes.set_title(
            theory + ("" if np.isnan(error) else f": off by {error:.0%}" if error > 0.095 else f": off by {error:.1%}"),
            fontsize=11,
        )
    low, high = (np.min([grid[0].get_xlim(), grid[0].get_ylim()]), np.max([grid[0].get_xlim(), grid[0].get_ylim()]))
    for axes in grid:
        axes.plot([low, high], [low, high], color="0.6", linewidth=0.8, zorder=0)
        axes.set(xlim=(low, high), ylim=(low, high))
    return finish(figure, "predicted abscissa" + " (each point is a cell's mean)" * by_cell, "simulated abscissa", data)


def _pooled(dataset: xr.Dataset) -> list[str]:
    return list(layout_of(dataset).inner) if "layout" in dataset.attrs else []


def scatter(dataset: xr.Dataset, x: str, y: str, hue: str | None = None) -> Figure:
    across, up = xr.broadcast(variable(dataset, x), variable(dataset, y))
    data = xr.Dataset({"x": across, "y": up})
    check_dims(data, [hue] if hue else [])
    figure, parts = facets(
        data, hue, *(dim for dim in _pooled(dataset) if dim in data.dims and data[dim].dtype.kind in "iu"), sharex=True
    )
    for axes, part in parts:
        for cloud, colour, label in hues(computed(_thinned(part, hue)), hue):
            xs, ys = cloud["x"].values.ravel(), cloud["y"].values.ravel()
            axes.scatter(xs, ys, s=12, color=colour if hue else PALETTE[0], alpha=0.5, linewidths=0, label=label)
    return finish(figure, name_of(across), name_of(up), data)


def histogram(dataset: xr.Dataset, of: str = "abscissa") -> Figure:
    data = xr.Dataset({"x": variable(dataset, of).real})
    figure, parts = facets(data, *(dim for dim in _pooled(dataset) if dim in data.dims))
    for axes, part in parts:
        values = computed(_thinned(part))["x"].values
        values = values[np.isfinite(values)]
        flat = values.size and np.ptp(values) <= 1e-9 * np.abs(values).max()
        axes.hist(values, bins=25, range=(values[0] - 0.5, values[0] + 0.5) if flat else None, color=PALETTE[0])
    return finish(figure, name_of(dataset[of]), "samples", data)
