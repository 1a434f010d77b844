"""What all figures share: colours, labels, scales, and the division into panels."""

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from math import ceil, prod
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from foodweb.errors import InputError, did_you_mean
from sweeps.analysis import wording
from sweeps.analysis.dataset import axes_of
from sweeps.analysis.statistics import carrier
from sweeps.engine.experiment import POINT

MOST_PANELS, _MOST_HUES = 36, 256
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999", "#B8A800")
THEORY_STYLES: dict[str, dict[str, Any]] = {
    "may": {"color": "#999999", "linestyle": ":"},
    "elliptic": {"color": "#E69F00", "linestyle": "--"},
    "eyeball": {"color": "#009E73", "linestyle": "-."},
    "resolvent": {"color": "#0072B2", "linestyle": (0, (5, 1))},
    "structured": {"color": "#CC79A7", "linestyle": (0, (3, 1, 1, 1, 1, 1))},
}
PRINT_DPI, _PHONE_INCHES = 300, 4.2
INK = "#222222"
Given = Axes | Sequence[Axes] | None
"""The caller's own Matplotlib axes, one for each panel."""


_BORROWED: WeakKeyDictionary[Figure, list[Axes]] = WeakKeyDictionary()
"""For a figure that a plot was lent, the axes that it is drawing on."""


class _ForPrint(Figure):
    """A figure that is saved at print resolution, unless told otherwise, and shown at the screen's."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        dpi = PRINT_DPI if plt.rcParams["savefig.dpi"] == "figure" else plt.rcParams["savefig.dpi"]
        options.setdefault("dpi", dpi)
        super().savefig(*arguments, **options)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook shows a cell's result, and then every figure that is still open. This one needs no second turn."""
        if "inline" in plt.get_backend():
            plt.close(self)
        return {}


def text(value: Any) -> str:
    """A label as Matplotlib should print it: a $ would begin a formula, and a leading _ would hide it."""
    plain = wording.label(value).replace("$", r"\$")
    return "\u200b" * plain.startswith("_") + plain


def symbol(name: object) -> str:
    return text(wording.symbol(name))


def title_of(labels: xr.DataArray) -> str:
    """An axis in words and as its symbol."""
    return text(wording.titled(labels))


def name_of(data: xr.DataArray) -> str:
    return textwrap.fill(text(data.attrs.get("long_name", data.name)), 34)


def setting(dim: object, value: Any) -> str:
    return text(wording.setting(dim, value))


def colours(labels: xr.DataArray) -> list[Any]:
    if labels.size <= len(PALETTE) and (labels.size <= 4 or labels.dtype.kind not in "iuf"):
        return list(PALETTE[: labels.size])
    return list(plt.get_cmap("viridis")(np.linspace(0, 0.9, labels.size)))


def is_numeric(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "iuf" and (labels.name not in labels.dims or not np.isnan(labels.values).any())


def is_logarithmic(values: np.ndarray) -> bool:
    if len(values) < 3 or not values.min() > 0 or values.max() < 8 * values.min():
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
    if is_logarithmic(np.unique(labels.values)):
        axes.set(**{f"{which}scale": "log"})
        wide = labels.values.max() > 300 * labels.values.min()
        axis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    elif labels.dtype.kind in "iu":
        axis.set_major_locator(MaxNLocator("auto", integer=True))
    return np.asarray(labels.values)


def check_roles(data: xr.Dataset | xr.DataArray, *names: str | None) -> list[Any]:
    """The dimensions that a plot uses for these axes or derived coordinates: each the slice's own, and none twice."""
    axes, dims = axes_of(data), dict[str, str]()
    derived = [str(name) for name, x in data.coords.items() if x.ndim and name not in data.dims]
    for name in sorted(filter(None, names), key=lambda name: data[name].ndim if name in derived else 0):
        if name not in (*axes, *derived):
            hint = did_you_mean(name, [*axes, *derived]) if axes else "it has none, so draw a histogram or a spectrum"
            raise InputError(f"{name} is not an axis of this slice to plot along; {hint}")
        if name in dims:
            raise InputError(f"{name} is named twice for one plot; choose another axis for one of the two")
        dims[name] = carrier(data, name, *(dim for dim in dims.values() if dim != POINT))
    return [name and dims[name] for name in names]


def remaining(data: xr.Dataset | xr.DataArray, *used: str | None) -> list[str]:
    return [dim for dim in axes_of(data) if dim not in used and data.sizes[dim] > 1]


def new_figure(count: int, columns: int | None = None, ax: Given = None, **shared: Any) -> tuple[Figure, list[Axes]]:
    if ax is not None:
        given: list[Any] = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) != count:
            raise InputError(
                f"this plot has {count} panel(s), and ax has {len(given)}; select first, use hue, or give {count}"
            )
        figure = given[0].get_figure(root=True)
        _BORROWED[figure] = given
        return figure, given
    columns = columns or (count if count <= 4 else 3 if count in (5, 6, 9) else 4)
    rows = ceil(count / columns)
    size = (6.8, 4.4) if count == 1 else (1.4 + 3.0 * columns, 0.8 + 2.7 * rows)
    figure, grid = plt.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, FigureClass=_ForPrint, **shared
    )
    for axes in grid.flat[count:]:
        axes.remove()
    for n, axes in enumerate(grid.flat[:count]):
        axes.spines[["top", "right"]].set_visible(False)
        if n + columns >= count:
            axes.xaxis.set_tick_params(labelbottom=True)
    return figure, list(grid.flat[:count])


def narrowed(figure: Figure) -> bool:
    """Lay a figure of one panel out again for a phone, with its legend below. False for any other."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if len(panels) != 1:
        return False
    (axes,), height = panels, 3.6
    for legend in list(figure.legends):
        handles: list[Any] = legend.legend_handles
        labels = [entry.get_text().replace("\n", " ") for entry in legend.texts]
        columns = max(1, min(len(labels), 56 // (max(map(len, labels)) + 8)))
        legend.remove()
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
        height += 0.2 * ceil(len(labels) / columns)
    axes.set(xlabel=textwrap.fill(axes.get_xlabel(), 34), ylabel=textwrap.fill(axes.get_ylabel(), 36))
    if axes.get_title():
        axes.set_title(textwrap.fill(axes.get_title(), 36), fontsize=10)
    if figure.get_suptitle():
        figure.suptitle(textwrap.fill(figure.get_suptitle(), 48), fontsize=10)
    for tick in axes.get_yticklabels():
        if len(tick.get_text()) > 24:
            axes.set_yticks(axes.get_yticks(), [x.get_text().rpartition(", ")[2][:24] for x in axes.get_yticklabels()])
            break
    figure.set_size_inches(_PHONE_INCHES, height + 0.12 * max(len(axes.get_yticks()) - 12, 0))
    return True


def facets(
    data: xr.Dataset, *used: str | None, ax: Given = None, **shared: Any
) -> tuple[Figure, Iterator[tuple[Axes, xr.Dataset]]]:
    """A panel for each combination of the axes that the plot does not use."""
    dims = remaining(data, *used)
    count = prod(data.sizes[dim] for dim in dims)
    if count > MOST_PANELS:
        raise InputError(
            f"{' × '.join(dims)} would make {count} panels; select some first, as in ds.sel({dims[0]}=...)"
        )
    data = data.squeeze([dim for dim in axes_of(data) if dim not in used and dim not in dims])
    last = data.sizes[dims[-1]] if dims else 0
    figure, panels = new_figure(count, last if len(dims) > 1 and last <= 6 else None, ax, **shared)

    def each() -> Iterator[tuple[Axes, xr.Dataset]]:
        for axes, at in zip(panels, itertools.product(*(range(data.sizes[dim]) for dim in dims)), strict=True):
            part = data.isel(dict(zip(dims, at, strict=True)))
            if dims:
                axes.set_title(
                    textwrap.fill(", ".join(setting(dim, part[dim].values) for dim in dims), 36), fontsize=10
                )
            yield axes, part

    return figure, each()


def hues(data: xr.Dataset, hue: str | None) -> Iterator[tuple[xr.Dataset, Any, str | None]]:
    """The part of the data, the colour and the legend entry of each curve."""
    if hue is None:
        yield data, INK, None
        return
    if data[hue].ndim > 1 or data[hue].size > _MOST_HUES:
        raise InputError(f"{hue} has too many values to tell apart by colour; choose another hue, or draw a map")
    # Many webs may share a value of a covariate, and then they share its colour.
    names = [setting(hue, value) for value in data[hue].values]
    firsts = sorted(map(names.index, set(names))) if hue not in data.dims else list(range(len(names)))
    shades = dict(zip(firsts, colours(data[hue][firsts]), strict=True))
    for n, name in enumerate(names):
        yield data.isel({data[hue].dims[0]: n}), shades.get(n, shades[names.index(name)]), name


def finish(figure: Figure, x: str, y: str, data: xr.Dataset | None = None) -> Figure:
    """Name the axes once, give one legend for all panels, and say which slice this is."""
    borrowed = _BORROWED.pop(figure, None)
    panels = borrowed or [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if borrowed or len(panels) == 1:
        for axes in panels:
            axes.set(xlabel=x, ylabel=y)
    else:
        figure.supxlabel(x, fontsize=11)
        figure.supylabel(y.replace("\n", " "), fontsize=11)
    entries = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    style: dict[str, Any] = {"frameon": False, "fontsize": 9, "ncols": ceil(len(entries) / 16)}
    if entries and borrowed:
        panels[-1].legend(entries.values(), entries.keys(), **style)
    elif entries:
        figure.legend(entries.values(), entries.keys(), loc="outside right center", **style)
    # What a case sets goes without saying beside its name.
    coordinates = {name: x for name, x in data.coords.items() if x.ndim == 0} if data is not None else {}
    fixed = [setting(name, x.values) for name, x in coordinates.items() if "derived" not in x.attrs]
    if fixed and not borrowed:
        figure.suptitle(textwrap.fill(", ".join(fixed), 90), fontsize=10)
    return figure
