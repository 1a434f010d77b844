"""Figures over two axes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from sweeps.analysis.dataset import sample_dims
from sweeps.analysis.statistics import computed, mean, threshold, variable, verdicts
from sweeps.plots import panels
from sweeps.plots.curves import best_theory
from sweeps.plots.panels import facets, finish, lay_axis, name_of, symbol


def _edges(at: np.ndarray) -> np.ndarray:
    """The borders of the tiles, halfway between the labels on the axis's own scale."""
    logarithmic = panels.is_logarithmic(at)
    x = np.log(at) if logarithmic else at.astype(float)
    padded = np.r_[2 * x[0] - x[1], x, 2 * x[-1] - x[-2]] if len(x) > 1 else x + np.array([-1, 0, 1])
    middles = (padded[1:] + padded[:-1]) / 2
    return np.asarray(np.exp(middles) if logarithmic else middles)


def threshold_map(dataset: xr.Dataset, along: str, x: str, y: str, theory: str | None) -> Figure:
    sources = {"simulated": "stable"} | ({name: name} if (name := best_theory(dataset, theory)) else {})
    found = xr.concat(
        [threshold(dataset, along, of, None) for of in sources.values()], xr.DataArray(list(sources), dims="source")
    )
    found.attrs["long_name"] = f"{symbol(along)} at the threshold (blank: none)"
    return map_(found.to_dataset(name="threshold"), x, y, "threshold")


def map_(dataset: xr.Dataset, x: str = "P", y: str = "q", of: str = "stable", theory: str | None = None) -> Figure:
    source = verdicts(dataset) if of == "stable" else variable(dataset, of)
    panels.check_roles(source, x, y)
    data = xr.Dataset({"z": mean(source, sample_dims(source))})
    theory = best_theory(dataset, theory) if of in ("stable", "abscissa") else None
    if theory:
        data["predicted"] = mean(dataset[theory], sample_dims(source))
    data = computed(data).transpose(..., y, x)
    finite = data["z"].values[np.isfinite(data["z"].values)]
    low, high = (0, 1) if of == "stable" or not finite.size else (finite.min(), finite.max())
    scale: dict[str, Any] = {"cmap": "cividis", "vmin": low, "vmax": high}
    if low < 0 < high:
        scale = {"cmap": "PuOr_r", "vmin": -max(high, -low), "vmax": max(high, -low)}
    figure, parts = facets(data, x, y, sharex=True, sharey=True)
    for axes, part in parts:
        across, up = lay_axis(axes, "x", part[x]), lay_axis(axes, "y", part[y])
        tiles = axes.pcolormesh(_edges(across), _edges(up), part["z"].values, **scale)
        if theory and min(len(across), len(up)) > 1 and (part["predicted"] < 0).any() and (part["predicted"] > 0).any():
            outline = [withStroke(linewidth=3.5, foreground="white")]
            axes.contour(across, up, part["predicted"].values, [0], colors="#D55E00", linewidths=1.8).set(
                path_effects=outline
            )
            axes.plot([], [], color="#D55E00", label=f"{theory} = 0")
    finish(figure, symbol(x), symbol(y), data)
    figure.colorbar(
        tiles,
        ax=figure.axes,
        shrink=0.8,
        aspect=25,
        label="probability of stability" if of == "stable" else name_of(source),
    )
    return figure
