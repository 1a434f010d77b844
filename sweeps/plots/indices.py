"""Sensitivity indices as bars."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweeps.analysis.sensitivity import main_measure, sensitivity
from sweeps.analysis.statistics import variable
from sweeps.plots.panels import PALETTE, Given, check_roles, facets, finish, hues, name_of, title_of


def indices(dataset: xr.Dataset, of: str | None, hue: str | None, ax: Given) -> Figure:
    of = of or main_measure(dataset) or ""
    data = sensitivity(dataset, of, 0.95)
    noise = data.attrs["noise"]
    has_noise = bool((abs(data[noise]) > 1e-12).any())
    data = data.sortby(data["total"].fillna(0).mean([dim for dim in data.dims if dim != "parameter"]))
    figure, parts = facets(data, "parameter", *check_roles(data, hue), ax=ax, sharex=True, sharey=True)
    rows, count = np.arange(data.sizes["parameter"]), data[hue].size if hue else 1
    for axes, part in parts:
        for n, (bars, colour, label) in enumerate(hues(part, hue)):
            for side, (name, words) in enumerate({"total": "with interactions", "first": "alone"}.items()):
                errors = np.abs([bars[name] - bars[f"{name}_low"], bars[f"{name}_high"] - bars[name]])
                at, height = rows + 0.4 - (2 * n + side + 0.5) * 0.4 / count, 0.4 / count
                axes.barh(
                    at, bars[name], height, xerr=errors, label=", ".join(filter(None, [label, words])),
                    color=colour if hue else PALETTE[0], alpha=1 - 0.55 * side, error_kw={"linewidth": 1},
                )  # fmt: skip
            if has_noise:
                style: dict[str, Any] = {"color": "none", "edgecolor": colour, "hatch": "///"}
                axes.barh(
                    -0.6 - (2 * n + 1) * 0.4 / count,
                    bars[noise],
                    0.5 / count,
                    **style,
                )
        names = [title_of(dataset[name]) for name in data["parameter"].values]
        axes.set_yticks(*(([-1, *rows], ["noise", *names]) if has_noise else (rows, names)))
        axes.axvline(0, color="0.6", linewidth=0.8)
    if ax is None:
        figure.set_figwidth(figure.get_figwidth() + 2.2)
    measure = name_of(variable(dataset, of)).replace("\n", " ")
    return finish(figure, f"share of the variance in {measure}, with 95% interval", "", data)
