"""The webs of a collection along a covariate, or in their order: a measure, and its effect size against each null."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from foodweb.errors import InputError
from sweeps.analysis import trend as fitted
from sweeps.analysis.contrast import NONE, WITHOUT, default_measure, is_compared
from sweeps.analysis.dataset import axes_of
from sweeps.analysis.statistics import variable
from sweeps.analysis.wording import listed, number
from sweeps.engine.covariates import SELECT
from sweeps.plots import panels
from sweeps.plots.panels import INK, PALETTE, Given, finish, name_of, text

_MARKERS, _MOST_GROUPS = "os^Dv", 20


def _points(axes: Axes, x: np.ndarray, y: np.ndarray, labels: np.ndarray | None, hue: str | None) -> None:
    levels = [] if labels is None else list(np.unique(labels))
    if not 0 < len(levels) <= _MOST_GROUPS:
        axes.plot(x, y, "o", color=PALETTE[0], markersize=4, alpha=0.8)
        return
    for n, level in enumerate(levels):
        chosen = labels == level if level == level else np.isnan(labels)  # type: ignore[arg-type]
        name = text(level) if isinstance(level, str) else panels.setting(hue, level)
        style: dict[str, Any] = {"color": PALETTE[n % len(PALETTE)], "markersize": 4, "alpha": 0.8, "label": name}
        axes.plot(x[chosen], y[chosen], _MARKERS[n % len(_MARKERS)], **style)


def _line(axes: Axes, x: np.ndarray, fit: xr.Dataset, **style: Any) -> None:
    if np.isfinite(fit["slope"].item()):
        ends = np.array([np.nanmin(x), np.nanmax(x)])
        axes.plot(ends, fit["intercept"].item() + fit["slope"].item() * ends, color=INK, **style)


def _slope_words(fit: xr.Dataset) -> str:
    slope, low, high = (number(fit[name].item(), 2) for name in ("slope", "low", "high"))
    return f"slope {slope} ({low} to {high})" if np.isfinite(fit["slope"].item()) else ""


def trend(
    dataset: xr.Dataset,
    x: str | None,
    of: str | None,
    hue: str | None,
    adjust: str | Sequence[str] | None,
    random_effect: str | None,
    ax: Given,
) -> Figure:
    if not fitted.has_webs(dataset):
        raise InputError("a trend needs many webs; run the study with select=each, or split a table with by=")
    asked, nulls, of = fitted.question_of(dataset), fitted.null_axes(dataset), of or default_measure(dataset)
    x, random_effect = x or asked.covariate, random_effect or asked.random_effect
    if adjust is None:
        adjust = [name for name in asked.adjust if name not in (x, of) and of not in fitted.SIZES]
    adjust = [adjust] if isinstance(adjust, str) else list(adjust)
    if is_compared(dataset, WITHOUT):
        dataset = dataset.sel({WITHOUT: NONE}, drop=True)
    if others := panels.remaining(dataset["status"], SELECT, *nulls):
        raise InputError(f"a trend is drawn for one value of {others[0]}; select it, as in ds.sel({others[0]}=...)")
    dataset = dataset.squeeze([dim for dim in axes_of(dataset["status"]) if dataset.sizes[dim] == 1])
    own = dataset.sel(dict.fromkeys(nulls, NONE), drop=True)
    # Each panel has a slice, the name of its response, and the words for that.
    shown = [(own, of, name_of(variable(dataset, of)))]
    for along in nulls if of not in fitted.SIZES else ():
        part = dataset.sel({dim: NONE for dim in nulls if dim != along}, drop=True)
        for null in (label for label in part[along].values.tolist() if label != NONE):
            shown.append((part.sel({along: [NONE, null]}), of + fitted.EFFECT, f"effect size against\n{text(null)}"))
    hue = hue or random_effect
    labels = fitted.term(own, hue).values if hue else None
    figure, every = panels.new_figure(len(shown), None, ax)
    for axes, (part, name, _) in zip(every, shown, strict=True):
        y = fitted.response(part, name).squeeze().values
        if name != of or of == "abscissa":
            axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        if x is None:
            _points(axes, 1 + y.argsort().argsort(), y, labels, hue)
            continue
        fit = fitted.trend(part, x, name, adjust, random_effect)
        along_x = np.where(np.isfinite(y), fitted.term(own, x).values.astype(float), np.nan)
        _points(axes, along_x, y, labels, hue)
        _line(axes, along_x, fit, label=f"adjusted for\n{listed(list(map(text, adjust)))}" if adjust else "fit")
        if adjust:
            _line(axes, along_x, fitted.trend(part, x, name, (), random_effect), linestyle=":", label="not adjusted")
        axes.set_title(_slope_words(fit), fontsize=9)
    finish(figure, text(x) if x else "webs, from the lowest to the highest", "", own)
    for axes, (_, _, words) in zip(every, shown, strict=True):
        axes.set_ylabel(words)
    if ax is None and len(shown) > 1:
        figure.set_size_inches(figure.get_figwidth() + 0.8 * min(len(shown), 4), figure.get_figheight() + 0.3)
    return figure
