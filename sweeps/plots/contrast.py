"""A web against its null models, and its species ranked by what their deletion does."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweeps.analysis import contrast as compared
from sweeps.analysis.dataset import axes_of, sample_dims
from sweeps.analysis.statistics import computed, variable
from sweeps.plots import panels
from sweeps.plots.panels import PALETTE, Given, facets, finish, hues, name_of, text

_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_MOST_ROWS = 24
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1}
_WORDS = {"rewire": "null web", "shuffle": "shuffled matrix", "without": "species deleted"}


def _summary(dataset: xr.Dataset, along: str, against: Any, of: str) -> xr.Dataset:
    found = compared.contrast(dataset, along, against, of)
    samples = computed(compared.split(variable(dataset, of), along, against)[0].astype(float))
    # Quantiles of a yes or a no say nothing, and their mean has an interval.
    if np.isin(samples.fillna(0), (0, 1)).all():
        ends = {"q05": found["reference"] + found["low"], "q95": found["reference"] + found["high"]}
        return found.assign(ends | dict.fromkeys(("q25", "q50", "q75"), found["mean"]) | {"centre": found["reference"]})
    own = computed(compared.split(variable(dataset, of), along, against)[1].astype(float))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")
        quantiles = {k: samples.quantile(q, sample_dims(samples)).drop_vars("quantile") for k, q in _QUANTILES.items()}
        return found.assign(quantiles | {"centre": own.median(sample_dims(own))}).assign_attrs(spread=True)


def _ranked(data: xr.Dataset, along: str) -> xr.Dataset:
    """The largest changes, with the greatest on top."""
    change = data["difference"].fillna(0).mean([dim for dim in data["difference"].dims if dim != along]).values
    kept = np.argsort(-np.abs(change), kind="stable")[:_MOST_ROWS]
    return data.isel({along: kept[np.argsort(-change[kept], kind="stable")]})


def _draw(axes: Axes, curve: xr.Dataset, at: np.ndarray, colour: Any, label: str | None, *, shares: bool) -> None:
    axes.hlines(at, curve["q05"], curve["q95"], color=colour, linewidth=1)
    axes.hlines(at, curve["q25"], curve["q75"], color=colour, linewidth=6, alpha=0.45)
    axes.plot(curve["q50"], at, "o", color=colour, markersize=4.5, label=label)
    for y, x, share in zip(at, curve["q50"].values, curve["share"].values, strict=True):
        if shares and np.isfinite([x, share]).all():
            style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 8, "bbox": _BACKING}
            axes.annotate(f"p = {share:.2g}", (x, y), (0, 7), **style)


def contrast(dataset: xr.Dataset, along: str, of: str | None, hue: str | None, ax: Given, against: Any) -> Figure:
    dataset, of = compared.alone(dataset, along, hue), of or compared.default_measure(dataset)
    panels.check_roles(variable(dataset, of), along, hue)
    data = _summary(dataset, along, against, of)
    is_deletion, spread = along == compared.WITHOUT, data.attrs.get("spread", False)
    if is_deletion:
        data = _ranked(data, along)
    data = data.transpose(*(dim for dim in axes_of(dataset[of]) if dim in data.dims))
    data = data.drop_vars([name for name in _WORDS if name in data.coords and data[name].values.tolist() == "none"])
    rows, count = data.sizes[along], data.sizes[hue] if hue else 1
    varies = bool((data["q95"] > data["q05"]).any())
    key = ("median, middle half\nand 5 to 95%" if spread else "mean and 95% interval") if varies else None
    own = "the whole web" if is_deletion else "the web itself" if along in _WORDS else panels.setting(along, against)
    figure, parts = facets(data, along, hue, ax=ax, sharex=True, sharey=True)
    for axes, part in parts:
        for n, (curve, colour, label) in enumerate(hues(part, hue)):
            at = np.arange(rows) + 0.7 * (n - (count - 1) / 2) / count
            _draw(axes, curve, at, colour if hue else PALETTE[0], label or key, shares=not is_deletion and not hue)
            axes.axvline(float(curve["centre"]), color=colour, linestyle="--", linewidth=1)
        axes.plot([], [], "--", color="0.2", linewidth=1, label=own)
        axes.set_yticks(range(rows), [text(name)[:40] for name in part[along].values], fontsize=10 if rows < 16 else 8)
        axes.set_ylim(rows - 0.5, -0.6)
        axes.margins(x=0.12)
        axes.locator_params(axis="x", nbins=5)
    shown = f" (the {rows} largest changes)" if rows < dataset.sizes[along] - 1 else ""
    return finish(figure, name_of(dataset[of]), _WORDS.get(along, panels.symbol(along)) + shown, data)
