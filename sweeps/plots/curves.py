"""Figures along one axis: a measure, the probability of stability, and a threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweeps.analysis import statistics
from sweeps.analysis.dataset import sample_dims, theories_in
from sweeps.analysis.statistics import computed, mean, variable
from sweeps.plots import panels
from sweeps.plots.panels import PALETTE, THEORY_STYLES, facets, finish, hues, lay_axis, name_of, symbol


def best_theory(dataset: xr.Dataset, asked: str | None) -> str | None:
    """The most refined published theory that applies to the whole slice."""
    if asked is not None:
        return str(variable(dataset, asked).name)
    names = [name for name in ("resolvent", "eyeball", "elliptic", "may") if name in dataset]
    counts = computed(dataset[names].count()) if names else {}
    return max(names, key=lambda name: int(counts[name]), default=None)


def _default_hue(data: xr.Dataset | xr.DataArray, x: str, hue: str | None) -> str | None:
    panels.check_roles(data, x, hue)
    return hue or next((dim for dim in panels.remaining(data, x) if data.sizes[dim] <= len(PALETTE)), None)


def _draw(axes: Axes, labels: xr.DataArray, y: Any, band: tuple[Any, Any] | None, **style: Any) -> None:
    """Names have no order, so they get points where numbers get a line."""
    at = lay_axis(axes, "x", labels)
    if panels.is_numeric(labels):
        marks: dict[str, Any] = {"marker": "o" if band and len(at) <= 30 else "", "markersize": 3.5}
        axes.plot(at, y, **marks | style)
        if band:
            axes.fill_between(at, *band, color=style["color"], alpha=0.15, linewidth=0)
    elif band:
        at = at + 0.055 * len(axes.containers)  # Each set of bars stands beside the last, and not over it.
        axes.errorbar(
            at, y, np.abs([y - band[0], band[1] - y]), fmt="o", markersize=4, color=style["color"], label=style["label"]
        )
    else:
        marker = "sD^vP"[list(THEORY_STYLES).index(style["label"])] if style["label"] in THEORY_STYLES else "_"
        axes.plot(at, y, marker, markersize=6, fillstyle="none", color=style["color"], label=style["label"])


def along(dataset: xr.Dataset, x: str, y: str | Sequence[str] = "abscissa", hue: str | None = None) -> Figure:
    names = [y] if isinstance(y, str) else list(y)
    first, theories = variable(dataset, names[0]), theories_in(dataset) if names == ["abscissa"] else []
    panels.check_roles(first, x, hue)
    hue = hue if theories or len(names) > 1 else _default_hue(first, x, hue)
    dims = sample_dims(first)
    data = xr.Dataset({name: mean(variable(dataset, name), dims) for name in names + theories})
    data = computed(data.assign({f"{name}²": mean(dataset[name].astype(float) ** 2, dims) for name in names}))
    figure, parts = facets(data, x, hue, sharex=True)
    for axes, part in parts:
        for curve, colour, label in hues(part, hue):
            for n, name in enumerate(names):
                centre = curve[name].values
                spread = np.sqrt(np.maximum(curve[f"{name}²"].values - centre**2, 0))
                style = {"color": colour, "label": label or ("simulated ± 1 sd" if theories else None)}
                if len(names) > 1:
                    style = {"color": colour if hue else PALETTE[n], "linestyle": ("-", "--", ":", "-.")[n % 4]}
                    style["label"] = ", ".join(filter(None, [label, panels.text(name)]))
                _draw(axes, curve[x], centre, (centre - spread, centre + spread), **style)
            for theory in theories:
                if curve[theory].notnull().any():
                    _draw(axes, curve[x], curve[theory].values, None, **THEORY_STYLES[theory], label=theory)
        sizes = part[names[0]].values[np.isfinite(part[names[0]].values)]
        if not theories and sizes.size and sizes.min() > 0 and sizes.max() > 1000 * sizes.min():
            axes.set_yscale("log")
            axes.set_ylim(sizes.min() / 3, sizes.max() * 3)
        if theories and axes.get_ylim()[0] < 0 < axes.get_ylim()[1]:
            axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    return finish(figure, symbol(x), name_of(first) if len(names) == 1 else "mean ± 1 sd", data)


def profile(dataset: xr.Dataset, x: str, hue: str | None = None, theory: str | None = None) -> Figure:
    data = statistics.probability(dataset, 0.95)
    hue = _default_hue(data, x, hue)
    theory = best_theory(dataset, theory) if panels.is_numeric(data[x]) else None
    if theory:
        data["predicted"] = statistics.threshold(dataset, x, theory, None)
    figure, parts = facets(data, x, hue, sharex=True, sharey=True)
    for axes, part in parts:
        for curve, colour, label in hues(part, hue):
            _draw(
                axes,
                curve[x],
                curve["probability"].values,
                (curve["low"].values, curve["high"].values),
                color=colour,
                label=label,
            )
            if theory and curve["predicted"].notnull():
                axes.axvline(float(curve["predicted"]), color=colour, linestyle="--", linewidth=1)
        if theory and part["predicted"].notnull().any():
            axes.plot([], [], "--", color="0.4", linewidth=1, label=f"{theory} = 0")
        axes.set_ylim(-0.03, 1.03)
    return finish(figure, symbol(x), "probability of stability", data)


def thresholds(dataset: xr.Dataset, along: str, x: str, hue: str | None = None, theory: str | None = None) -> Figure:
    data = xr.Dataset({"simulated": statistics.threshold(dataset, along, "stable", None)})
    hue = _default_hue(data, x, hue)
    if theory := best_theory(dataset, theory):
        data["predicted"] = statistics.threshold(dataset, along, theory, None)
    figure, parts = facets(data, x, hue, sharex=True, sharey=True)
    for axes, part in parts:
        at, numeric = lay_axis(axes, "x", part[x]), panels.is_numeric(part[x])
        if data["simulated"].max() > 10 * data["simulated"].min():
            lay_axis(axes, "y", dataset[along])
        for curve, colour, label in hues(part, hue):
            axes.plot(at, curve["simulated"], "o", color=colour, markersize=4.5, label=label or "simulated")
            if theory:
                axes.plot(at, curve["predicted"], "--" if numeric else "_", color=colour, markersize=14)
        if theory:
            axes.plot([], [], "--" if numeric else "_", color="0.4", markersize=14, label=theory)
    return finish(figure, symbol(x), f"{symbol(along)} at which half are stable", data)
