"""Figures of samples or cells as points: simulated against predicted, one measure against another."""

from math import ceil, prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweeps.analysis.dataset import axes_of, layout_of, theories_in
from sweeps.analysis.statistics import cell_means, compare, compared_measure, computed, kept_for, variable
from sweeps.engine.experiment import POINT
from sweeps.plots.panels import PALETTE, Given, check_roles, facets, finish, hues, name_of, new_figure, text, title_of

_MOST_POINTS, _FEWEST_CELLS = 20_000, 10


def _thinned(data: xr.Dataset, keep: str | None = None) -> xr.Dataset:
    """Every n-th label of the longest dimensions, until a page can show what is left."""
    while (size := prod(data.sizes.values())) > _MOST_POINTS:
        dim = max((dim for dim in data.dims if dim != keep), key=data.sizes.__getitem__, default=None)
        if dim is None or data.sizes[dim] == 1:
            break
        data = data.isel({dim: slice(None, None, min(ceil(size / _MOST_POINTS), 4))})
    return data


def predictions(dataset: xr.Dataset, hue: str | None = None, ax: Given = None, of: str | None = None) -> Figure:
    of = compared_measure(dataset, of)
    errors, theories = compare(dataset, (), of), theories_in(dataset, of)
    theories = [name for name in theories if errors["count"].sel(theory=name)] or theories
    data = dataset[[of, *theories]]
    (kept,) = check_roles(data, hue)
    by_cell = prod(data.sizes[dim] for dim in axes_of(data)) >= _FEWEST_CELLS
    if by_cell:
        cells = kept_for(dataset, [of, *theories])
        data = cell_means(cells, {name: cells.data[name] for name in (of, *theories)})
    data = computed(_thinned(data, kept))
    figure, grid = new_figure(len(theories), len(theories), ax, sharex=True, sharey=True)
    for axes, theory in zip(grid, theories, strict=True):
        for part, colour, label in hues(data, hue):
            points = part[theory].values.ravel(), part[of].values.ravel()
            axes.scatter(*points, s=12, color=colour, alpha=0.6, linewidths=0, label=label)
        error = float(errors["relative_error"].sel(theory=theory))
        miss = "far off" if error > 1 else f"off by {error:.0%}" if error > 0.095 else f"off by {error:.1%}"
        axes.set_title(theory + f": {miss}" * (not np.isnan(error)), fontsize=11)
    limits = [(*axes.get_xlim(), *axes.get_ylim()) for axes in grid]
    low, high = np.min(limits), np.max(limits)
    for axes in grid:
        axes.plot([low, high], [low, high], color="0.6", linewidth=0.8, zorder=0)
        axes.set(xlim=(low, high), ylim=(low, high))
    across = f"predicted {of} (each point is a cell's mean)" if by_cell else f"predicted {of}"
    return finish(figure, across, f"simulated {of}", data)


def _pooled(dataset: xr.Dataset) -> list[str]:
    return list(layout_of(dataset).inner) if "layout" in dataset.attrs else []


def scatter(dataset: xr.Dataset, x: str, y: str, hue: str | None = None, ax: Given = None) -> Figure:
    is_coordinate = x in dataset.coords
    across, up = xr.broadcast(dataset[x] if is_coordinate else variable(dataset, x), variable(dataset, y))
    data = xr.Dataset({"_x": across.variable, "_y": up})
    (kept,) = check_roles(data, hue)
    pooled = [dim for dim in _pooled(dataset) if dim in data.dims and data[dim].dtype.kind in "iu"]
    pooled += [POINT, *map(str, dataset[x].dims if is_coordinate else ())]
    figure, parts = facets(data, kept, *pooled, ax=ax, sharex=True, sharey=True)
    for axes, part in parts:
        for cloud, colour, label in hues(computed(_thinned(part, kept)), hue):
            xs, ys = cloud["_x"].values.ravel(), cloud["_y"].values.ravel()
            xs = xs if xs.dtype.kind in "biuf" else np.array(list(map(text, xs)))
            axes.scatter(xs, ys, s=12, color=colour, alpha=0.5, linewidths=0, label=label)
    return finish(figure, title_of(dataset[x]) if is_coordinate else name_of(across), name_of(up), data)


def histogram(dataset: xr.Dataset, of: str = "abscissa", hue: str | None = None, ax: Given = None) -> Figure:
    """All panels have the same bins. Under a hue the counts become shares, as cells may differ in size."""
    data = xr.Dataset({"_x": variable(dataset, of).real})
    (kept,) = check_roles(data, hue)
    figure, parts = facets(data, kept, POINT, *_pooled(dataset), ax=ax, sharex=True, sharey=True)
    drawn = [
        (axes, _finite(cloud), colour, label)
        for axes, part in parts
        for cloud, colour, label in hues(computed(_thinned(part, kept)), hue)
    ]
    every = np.concatenate([values for _, values, _, _ in drawn])
    is_flat = every.size and np.ptp(every) <= 1e-9 * np.abs(every).max()
    bins = np.histogram_bin_edges(
        every, 25 if len(drawn) == 1 else 50, (every[0] - 0.5, every[0] + 0.5) if is_flat else None
    )
    for axes, values, colour, label in drawn:
        weights = np.full(len(values), 1 / max(len(values), 1) if hue else 1)
        style: dict[str, Any] = {"histtype": "step", "color": colour, "label": label} if hue else {"color": PALETTE[0]}
        axes.hist(values, bins.tolist(), weights=weights, **style)
    return finish(figure, name_of(dataset[of]), "share of samples" if hue else "samples", data)


def _finite(data: xr.Dataset) -> np.ndarray:
    return np.asarray(data["_x"].values[np.isfinite(data["_x"].values)])
