"""Figures along one axis: a measure, the probability of stability, and a threshold.

A colour stands for a label of `hue` if there is one, and otherwise for a theory or a measure. Never for both.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from foodweb.errors import InputError
from sweeps.analysis import crossings, statistics
from sweeps.analysis.dataset import theories_in
from sweeps.analysis.meaning import is_built_in_measure, with_margin
from sweeps.analysis.statistics import HIGH, LOW, MEAN, THRESHOLD, cell_means, computed, kept_for, variable
from sweeps.engine.covariates import SELECT
from sweeps.engine.experiment import POINT
from sweeps.plots import panels
from sweeps.plots.panels import PALETTE, THEORY_STYLES, Given, facets, finish, hues, lay_axis, name_of, title_of

_PREDICTED, _COVERED = "(predicted)", "(covered)"
LIMIT = "end of its range"
_MARKERS = "sD^vPX<>"


def best_theory(dataset: xr.Dataset, asked: str | None) -> str | None:
    """The most refined published theory that applies to the whole slice; or `structured`, if that covers more."""
    if asked is not None:
        return str(variable(dataset, asked).name)
    names = sorted(theories_in(dataset), key=lambda name: name != "structured")[::-1]
    counts = computed(kept_for(dataset, names).data[names].count()) if names else {}
    return max((name for name in names if counts[name]), key=lambda name: int(counts[name]), default=None)


def _roles(
    data: xr.Dataset | xr.DataArray, x: str, hue: str | None, choose: bool = True
) -> tuple[str | None, list[Any]]:
    """The hue, which by default is the first short axis that is left, and the dimensions that x and it use."""
    used = panels.check_roles(data, x, hue)
    if hue and used[0] == used[1]:
        raise InputError(f"{x} and {hue} both vary from point to point; draw them as a map, or choose another hue")
    if hue is None and choose:
        hue = used[1] = next((dim for dim in panels.remaining(data, *used) if data.sizes[dim] <= len(PALETTE)), None)
    return hue, used


def _draw(axes: Axes, labels: xr.DataArray, y: Any, band: Any = None, marker: str = "_", **style: Any) -> None:
    """Names have no order, so they get points where numbers get a line. Sobol's points, and webs, are never joined."""
    at = lay_axis(axes, "x", labels)
    if labels.dims == (POINT,) and labels.name != POINT:
        shape: dict[str, Any] = {
            "marker": "o" if band is not None else marker,
            "markersize": 3,
            "alpha": 0.6,
            "linestyle": "",
        }
        axes.plot(at, y, **style | shape, markeredgewidth=0)
    elif panels.is_numeric(labels) and labels.dims == (SELECT,) and band is not None:
        bars = np.abs([y - band[0], band[1] - y])
        axes.errorbar(at, y, bars, fmt="o", markersize=3, linewidth=0.8, color=style["color"], label=style["label"])
    elif panels.is_numeric(labels):
        order = np.argsort(at, kind="stable")
        marks: dict[str, Any] = {"marker": "o" if band is not None and len(at) <= 30 else "", "markersize": 3.5}
        axes.plot(at[order], y[order], **marks | style)
        if band is not None:
            axes.fill_between(at[order], band[0][order], band[1][order], color=style["color"], alpha=0.15, linewidth=0)
    elif band is not None:
        at = at + 0.055 * len(axes.containers)  # Each set of bars stands beside the last, and not over it.
        bars = np.abs([y - band[0], band[1] - y])
        axes.errorbar(at, y, bars, fmt="o", markersize=4, color=style["color"], label=style["label"])
    else:
        at = at + 0.055 * max(len(axes.containers) - 1, 0)
        axes.plot(at, y, marker, markersize=6, fillstyle="none", color=style["color"], label=style["label"])


def _look(theory: str, theories: Sequence[str]) -> tuple[dict[str, Any], str]:
    """A line and a marker. The published theories always have the same, and any others take the next."""
    n = list(dict.fromkeys([*THEORY_STYLES, *theories])).index(theory)
    further = {"color": PALETTE[n % len(PALETTE)], "linestyle": (0, (2 + n % 3 * 3, 2, 1, 2))}
    return THEORY_STYLES.get(theory, further), _MARKERS[n % len(_MARKERS)]


def _theories(axes: Axes, curve: xr.Dataset, x: str, theories: Sequence[str], colour: Any) -> None:
    """Under a hue, a theory has the colour of its curve, and is known by its dashes."""
    for theory in theories:
        if curve[theory].notnull().any():
            line, marker = _look(theory, theories)
            style: dict[str, Any] = line | {"label": theory}
            if colour is not None:
                dashed = panels.is_numeric(curve[x]) and curve[x].dims != (POINT,)
                sign: dict[str, Any] = {} if dashed else {"linestyle": "", "marker": marker, "fillstyle": "none"}
                sign |= {"color": "0.35", "linewidth": 1}
                axes.plot([], [], **style | sign)
                style |= {"color": colour, "label": None, "linewidth": 1}
            _draw(axes, curve[x], curve[theory].values, None, marker, **style)


def _limit(axes: Axes, curve: xr.Dataset, x: str, colour: Any) -> None:
    """Where along a numeric axis a theory ceases to apply to half of the samples."""
    if panels.is_numeric(curve[x]) and (end := crossings.crossing(curve[_COVERED], x, 0.5)).notnull():
        axes.axvline(float(end), color=colour or "0.35", linestyle=":", linewidth=1, label=LIMIT)


def shows_share(dataset: xr.Dataset, y: Any) -> bool:
    return y in ("feasible", "settled") and is_built_in_measure(dataset, y)


def along(
    dataset: xr.Dataset, x: str, y: str | Sequence[str] = "abscissa", hue: str | None = None, ax: Given = None
) -> Figure:
    names = [y] if isinstance(y, str) else list(y)
    first, theories = variable(dataset, names[0]), theories_in(dataset, names[0]) if len(names) == 1 else []
    hue, used = _roles(first, x, hue, choose=not theories and len(names) == 1)
    theories = [] if used[0] == POINT else theories
    kept = kept_for(dataset, names + theories)
    squares = {f"{name}²": variable(kept.data, name).astype(float) ** 2 for name in names}
    samples = {name: kept.data[name] for name in names + theories} | squares
    if len(theories) == 1:
        samples[_COVERED] = samples[theories[0]].notnull().where(samples[names[0]].notnull())
    data = cell_means(kept, samples)
    if len(theories) == 1:  # Past its limit it applies only to some unusual samples.
        data[theories[0]] = data[theories[0]].where(data[_COVERED] >= 0.5)
    is_share = shows_share(dataset, y)
    if is_share:  # The deviation of a yes or a no says nothing new.
        data = data.assign(statistics.summaries(dataset, names)[names[0]][[LOW, HIGH]].data_vars)
    simulated = "simulated, with\n95% interval" if is_share else "simulated ± 1 sd"
    sizes = data[names[0]].values[np.isfinite(data[names[0]].values)]
    figure, parts = facets(data, *used, ax=ax, sharex=True, sharey=True)
    for axes, part in parts:
        for curve, colour, label in hues(part, hue):
            for n, name in enumerate(names):
                centre = curve[name].values
                spread = np.sqrt(np.maximum(curve[f"{name}²"].values - centre**2, 0))
                band = centre - spread, centre + spread
                if is_share:
                    band = curve[LOW].values, curve[HIGH].values
                style = {"color": colour, "label": label or (simulated if theories else None)}
                if len(names) > 1:
                    style = {"color": colour if hue else PALETTE[n % 9], "linestyle": ("-", "--", ":", "-.")[n % 4]}
                    style["label"] = ", ".join(filter(None, [label, panels.text(name)]))
                _draw(axes, curve[x], centre, band, **style)
            _theories(axes, curve, x, theories, colour if hue else None)
            if len(theories) == 1:
                _limit(axes, curve, x, colour if hue else None)
        if not theories and sizes.size and sizes.min() > 0 and sizes.max() > 1000 * sizes.min():
            axes.set(yscale="log", ylim=(sizes.min() / 3, sizes.max() * 3))
        if theories and sizes.size and sizes.min() < 0 < sizes.max():
            axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    what = f"share that are {y}" if is_share else name_of(first) if len(names) == 1 else "mean ± 1 sd"
    return finish(figure, title_of(first[x]), what, data)


def _bars(found: xr.Dataset, ends: Any) -> Any:
    """The lengths of a threshold's error bars. An end that lies beyond the axis is drawn to the axis's end."""
    return np.abs([found[THRESHOLD] - found[LOW].fillna(ends.min()), found[HIGH].fillna(ends.max()) - found[THRESHOLD]])


def profile(dataset: xr.Dataset, x: str, hue: str | None = None, theory: str | None = None, ax: Given = None) -> Figure:
    data = statistics.summaries(dataset, ["stable"])["stable"]
    hue, used = _roles(data, x, hue)
    is_curve = panels.is_numeric(data[x]) and used[0] != POINT
    if theory := best_theory(dataset, theory) if is_curve else None:
        kept = kept_for(dataset, [theory])
        data[_PREDICTED] = cell_means(kept, {theory: with_margin(kept.data, theory)[theory]})[theory]
    figure, parts = facets(data, *used, ax=ax, sharex=True, sharey=True)
    for axes, part in parts:
        keys: dict[str, dict[str, Any]] = {}
        for curve, colour, label in hues(part, hue):
            _draw(
                axes,
                curve[x],
                curve[MEAN].values,
                (curve[LOW].values, curve[HIGH].values),
                color=colour,
                label=label,
            )
            for passage in crossings.every_passage(curve, x, 0.5).item() if is_curve else ():
                found = xr.Dataset(dict(zip((THRESHOLD, LOW, HIGH), passage[:3], strict=True)))
                style: dict[str, Any] = {
                    "fmt": "D",
                    "markersize": 4.5,
                    "markerfacecolor": "white",
                    "capsize": 3,
                    "zorder": 4,
                }
                axes.errorbar(float(found[THRESHOLD]), 0.5, xerr=_bars(found, curve[x])[:, None], color=colour, **style)
                keys["even odds, with\n95% interval"] = {"marker": "D", "markerfacecolor": "white", "markersize": 4.5}
            for predicted in crossings.every_crossing(curve[_PREDICTED], x, 0) if theory else ():
                axes.axvline(predicted, color=colour, linestyle="--", linewidth=1)
                keys[f"{panels.text(str(theory))} theory"] = {"linestyle": "--"}
        for label, style in keys.items():
            axes.plot([], [], color="0.35", linewidth=1, label=label, **style)
        axes.set_ylim(-0.03, 1.03)
    return finish(figure, title_of(data[x]), "probability of stability", data)


def thresholds(
    dataset: xr.Dataset, along: str, x: str, hue: str | None = None, theory: str | None = None, ax: Given = None
) -> Figure:
    data = crossings.crossings(statistics.summaries(dataset, ["stable"])["stable"], along, 0.5)
    hue, used = _roles(data, x, hue)
    if theory := best_theory(dataset, theory):
        data[_PREDICTED] = crossings.threshold(with_margin(dataset, theory), along, theory, None)
    figure, parts = facets(data, *used, ax=ax, sharex=True, sharey=True)
    for axes, part in parts:
        if data[THRESHOLD].max() > 10 * data[THRESHOLD].min() and dataset[along].ndim == 1:
            lay_axis(axes, "y", dataset[along])
        dashes = "--" if panels.is_numeric(part[x]) else "_"
        for curve, colour, label in hues(part, hue):
            at, label = lay_axis(axes, "x", curve[x]), label or "simulated, with\n95% interval"
            axes.errorbar(
                at,
                curve[THRESHOLD],
                _bars(curve, dataset[along]),
                fmt="o",
                color=colour,
                markersize=4.5,
                capsize=2,
                label=label,
            )
            if theory:
                order = np.argsort(at)
                axes.plot(at[order], curve[_PREDICTED].values[order], dashes, color=colour, markersize=14)
        if theory:
            axes.plot([], [], dashes, color="0.35", markersize=14, label=f"{panels.text(theory)} theory")
    return finish(figure, title_of(data[x]), f"{title_of(dataset[along])},\nat which half are stable", data)
