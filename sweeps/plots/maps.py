"""Figures over two axes."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from foodweb.errors import InputError
from sweeps.analysis import wording
from sweeps.analysis.crossings import threshold
from sweeps.analysis.meaning import with_margin
from sweeps.analysis.statistics import cell_means, kept_for, variable, verdicts
from sweeps.plots import panels
from sweeps.plots.curves import best_theory
from sweeps.plots.panels import Given, facets, finish, hues, lay_axis, name_of, title_of


def _edges(at: np.ndarray) -> np.ndarray:
    """The borders of the tiles, halfway between the labels on the axis's own scale."""
    logarithmic = panels.is_logarithmic(at)
    x = np.log(at) if logarithmic else at.astype(float)
    padded = np.r_[2 * x[0] - x[1], x, 2 * x[-1] - x[-2]] if len(x) > 1 else x + np.array([-1, 0, 1])
    middles = (padded[1:] + padded[:-1]) / 2
    return np.asarray(np.exp(middles) if logarithmic else middles)


def threshold_map(
    dataset: xr.Dataset, along: str, x: str, y: str, hue: str | None, theory: str | None, ax: Given
) -> Figure:
    name = best_theory(dataset, theory)
    dataset, sources = with_margin(dataset, name), {"simulated": "stable"} | ({name: name} if name else {})
    found = xr.concat(
        [threshold(dataset, along, of, None) for of in sources.values()], xr.DataArray(list(sources), dims="source")
    )
    found.attrs["long_name"] = f"{wording.symbol(along)} at the threshold (blank: none)"
    return map_(found.to_dataset(name="(threshold)"), x, y, "(threshold)", hue=hue, ax=ax)


def _contour(axes: Axes, across: np.ndarray, up: np.ndarray, z: np.ndarray, level: float, **style: Any) -> None:
    if min(z.shape) > 1 and (z < level).any() and (z > level).any():
        outline = [withStroke(linewidth=style["linewidth"] + 1.5, foreground="white")]
        lines = axes.contour(
            across,
            up,
            z,
            [level],
            colors=[style["color"]],
            linewidths=style["linewidth"],
            linestyles=style["linestyle"],
        )
        lines.set(path_effects=outline)
        axes.plot([], [], **style)


def map_(
    dataset: xr.Dataset,
    x: str = "P",
    y: str = "q",
    of: str = "stable",
    theory: str | None = None,
    hue: str | None = None,
    ax: Given = None,
) -> Figure:
    """Under a hue, colour cannot also show the measure, so each label gets one contour instead of tiles."""
    source = verdicts(dataset) if of == "stable" else variable(dataset, of)
    used = panels.check_roles(source, x, y, hue)
    theory = best_theory(dataset, theory) if of in ("stable", "abscissa") else None
    kept = kept_for(dataset, [of, theory] if theory else [of])
    samples = {"(mean)": verdicts(kept.data) if of == "stable" else kept.data[of]}
    if theory:
        samples["(predicted)"] = (with_margin(kept.data, theory) if of == "stable" else kept.data)[theory]
    data = cell_means(kept, samples).transpose(..., *dict.fromkeys(used[1::-1]))
    finite = data["(mean)"].values[np.isfinite(data["(mean)"].values)]
    low, high = (0, 1) if of == "stable" or not finite.size else (finite.min(), finite.max())
    scale: dict[str, Any] = {"cmap": "cividis", "vmin": low, "vmax": high}
    if low < 0 < high:
        scale = {"cmap": "PuOr_r", "vmin": -max(high, -low), "vmax": max(high, -low)}
    level = 0.0 if low < 0 < high else float(f"{(low + high) / 2:.2g}")
    is_grid, words = used[:2] == [x, y], "probability of stability" if of == "stable" else name_of(source)
    if hue and not is_grid:
        raise InputError("a map of derived coordinates has no contours to colour; leave hue out")
    figure, parts = facets(data, *used, ax=ax, sharex=True, sharey=True)
    drawn = []
    for axes, part in parts:
        drawn.append(axes)
        if not is_grid:
            across, up = (
                np.ravel(part[name].broadcast_like(part["(mean)"]).transpose(*part["(mean)"].dims)) for name in (x, y)
            )
            tiles: Any = axes.scatter(across, up, c=part["(mean)"].values.ravel(), s=18, linewidths=0, **scale)
            continue
        across, up = lay_axis(axes, "x", part[x]), lay_axis(axes, "y", part[y])
        if hue is None:
            tiles = axes.pcolormesh(_edges(across), _edges(up), part["(mean)"].values, **scale)
        for layer, colour, label in hues(part, hue):
            if hue or of == "stable":
                label = f"{label}: {level:g}" if hue and of != "stable" else label or "even odds"
                _contour(
                    axes,
                    across,
                    up,
                    layer["(mean)"].values,
                    level,
                    color=colour,
                    linewidth=1.4,
                    linestyle="-",
                    label=label,
                )
            if theory:
                style = {"color": colour if hue else "#D55E00", "linewidth": 1.4, "linestyle": "--"}
                _contour(
                    axes, across, up, layer["(predicted)"].values, 0, label=None if hue else f"{theory} theory", **style
                )
        if theory and hue:
            axes.plot([], [], "--", color="0.35", label=f"{theory} theory")
    finish(figure, title_of(data[x]), textwrap.fill(title_of(data[y]), 40), data)
    if hue is None:
        figure.colorbar(tiles, ax=drawn, shrink=0.8, aspect=25, label=words)
    return figure
