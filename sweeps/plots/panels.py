"""What all figures share: colours, labels, scales, and the division into panels."""

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from math import ceil, prod
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from foodweb.errors import InputError, did_you_mean
from sweeps.analysis.dataset import axes_of

MOST_PANELS = 36
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999", "#B8A800")
THEORY_STYLES: dict[str, dict[str, Any]] = {
    "may": {"color": "#999999", "linestyle": ":"},
    "elliptic": {"color": "#E69F00", "linestyle": "--"},
    "eyeball": {"color": "#009E73", "linestyle": "-."},
    "resolvent": {"color": "#0072B2", "linestyle": (0, (5, 1))},
    "structured": {"color": "#CC79A7", "linestyle": (0, (3, 1, 1, 1, 1, 1))},
}
_SYMBOLS = {"sigma": "σ", "rho": "ρ", "mu": "μ", "beta": "β"}


def text(value: Any) -> str:
    """A label as Matplotlib should print it: a $ would begin a formula."""
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value:g}".replace("-", "−")
    return str(value).replace("$", r"\$")


def symbol(name: object) -> str:
    head, mark, tail = str(name).partition("_")
    return _SYMBOLS[head] + mark + tail if head in _SYMBOLS else text(name)


def name_of(data: xr.DataArray) -> str:
    return textwrap.fill(text(data.attrs.get("long_name", data.name)), 34)


def setting(dim: object, value: Any) -> str:
    label = text(value)
    return label if dim in ("case", "web", "matrix", "source") else f"{symbol(dim)} = {label}"


def colours(labels: xr.DataArray) -> list[Any]:
    if labels.size <= len(PALETTE) and (labels.size <= 4 or labels.dtype.kind not in "iuf"):
        return list(PALETTE[: labels.size])
    return list(plt.get_cmap("viridis")(np.linspace(0, 0.9, labels.size)))


def is_numeric(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "iuf" and not np.isnan(labels.values).any()


def is_logarithmic(values: np.ndarray) -> bool:
    if len(values) < 3 or values.min() <= 0 or values.max() < 8 * values.min():
        return False
    steps, ratios = np.diff(np.sort(values)), np.diff(np.log(np.sort(values)))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())


def lay_axis(axes: Axes, which: str, labels: xr.DataArray) -> np.ndarray:
    """Scale and tick one axis of a panel, and return where each label lies on it."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    if not is_numeric(labels):
        names = [text(label) for label in labels.values]
        slanted = which == "x" and sum(map(len, names)) > 28
        style: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axis.set_ticks(range(len(names)), names, **style)
        axes.set(**{f"{which}lim": (-0.5, len(names) - 0.5)})
        return np.arange(len(names))
    if is_logarithmic(labels.values):
        axes.set(**{f"{which}scale": "log"})
        wide = labels.values.max() > 300 * labels.values.min()
        axis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    elif labels.dtype.kind in "iu":
        axis.set_major_locator(MaxNLocator("auto", integer=True))
    return np.asarray(labels.values)


def check_roles(data: xr.Dataset | xr.DataArray, *dims: str | None) -> None:
    """The axes that a plot is to use: each one of the slice's own, and none twice."""
    named, axes = [dim for dim in dims if dim is not None], axes_of(data)
    for dim in named:
        if dim not in axes:
            hint = did_you_mean(dim, axes) if axes else "it has none, so draw a histogram or a spectrum"
            raise InputError(f"{dim} is not an axis of this slice to plot along; {hint}")
        if named.count(dim) > 1:
            raise InputError(f"{dim} is named twice for one plot; choose another axis for one of the two")


def remaining(data: xr.Dataset | xr.DataArray, *used: str | None) -> list[str]:
    return [dim for dim in axes_of(data) if dim not in used and data.sizes[dim] > 1]


def new_figure(count: int, columns: int | None = None, **shared: Any) -> tuple[Figure, list[Axes]]:
    columns = columns or (count if count <= 4 else 3 if count in (5, 6, 9) else 4)
    rows = ceil(count / columns)
    size = (6.8, 4.4) if count == 1 else (1.4 + 3.0 * columns, 0.8 + 2.7 * rows)
    figure, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **shared)
    for axes in grid.flat[count:]:
        axes.remove()
    for n, axes in enumerate(grid.flat[:count]):
        axes.spines[["top", "right"]].set_visible(False)
        if n + columns >= count:
            axes.xaxis.set_tick_params(labelbottom=True)
    return figure, list(grid.flat[:count])


def facets(data: xr.Dataset, *used: str | None, **shared: Any) -> tuple[Figure, Iterator[tuple[Axes, xr.Dataset]]]:
    """A panel for each combination of the axes that the plot does not use."""
    dims = remaining(data, *used)
    count = prod(data.sizes[dim] for dim in dims)
    if count > MOST_PANELS:
        raise InputError(
            f"{' × '.join(dims)} would make {count} panels; select some first, as in ds.sel({dims[0]}=...)"
        )
    data = data.squeeze([dim for dim in axes_of(data) if dim not in used and dim not in dims])
    last = data.sizes[dims[-1]] if dims else 0
    figure, panels = new_figure(count, last if len(dims) > 1 and last <= 6 else None, **shared)

    def each() -> Iterator[tuple[Axes, xr.Dataset]]:
        for axes, at in zip(panels, itertools.product(*(range(data.sizes[dim]) for dim in dims)), strict=True):
            part = data.isel(dict(zip(dims, at, strict=True)))
            axes.set_title(textwrap.fill(", ".join(setting(dim, part[dim].values) for dim in dims), 36), fontsize=10)
            yield axes, part

    return figure, each()


def hues(data: xr.Dataset, hue: str | None) -> Iterator[tuple[xr.Dataset, Any, str | None]]:
    """The part of the data, the colour and the legend entry of each curve."""
    if hue is None:
        yield data, "#000000", None
        return
    for n, colour in enumerate(colours(data[hue])):
        yield data.isel({hue: n}), colour, setting(hue, data[hue].values[n])


def finish(figure: Figure, x: str, y: str, data: xr.Dataset | None = None, panels: Sequence[Axes] = ()) -> Figure:
    """Name the axes once, give one legend for all panels, and say which slice this is."""
    panels = panels or [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if len(panels) == 1:
        panels[0].set(xlabel=x, ylabel=y)
    else:
        figure.supxlabel(x, fontsize=11)
        figure.supylabel(y.replace("\n", " "), fontsize=11)
    entries = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside right center",
            frameon=False,
            fontsize=9,
            ncols=ceil(len(entries) / 16),
        )
    fixed = [setting(name, x.values) for name, x in data.coords.items() if x.ndim == 0] if data is not None else []
    if fixed:
        figure.suptitle(textwrap.fill(", ".join(fixed), 90), fontsize=10)
    return figure
