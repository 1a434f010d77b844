"""The states that a model reaches, side by side."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from foodweb.errors import InputError
from sweeps.analysis.claims.evidence import Evidence
from sweeps.analysis.claims.states import SPECIES, States, of_states
from sweeps.analysis.contrast import NONE, NULLS, WITHOUT, is_compared
from sweeps.analysis.statistics import variable
from sweeps.analysis.wording import number
from sweeps.plots.panels import Given, finish, new_figure, text

_MOST_STATES, _MOST_LABELS = 10, 40


def states(dataset: xr.Dataset, ax: Given = None) -> Figure:
    variable(dataset, "abundance")
    dataset = dataset.sel({dim: NONE for dim in (*NULLS, WITHOUT) if is_compared(dataset, dim)})
    evidence = Evidence(dataset, {})
    if evidence.axes:
        raise InputError(f"states shows one cell; select first, as in ds.sel({evidence.axes[0]}=...)")
    claim = next((x for x in of_states(evidence) if isinstance(x, States) and x.states), None)
    if claim is None:
        raise InputError("no sample of this cell has come to rest, so there is no state to show")
    names, shown = dataset[SPECIES].values.astype(str).tolist(), claim.states[:_MOST_STATES]
    tiles = np.full((len(names), len(shown)), np.nan)
    for column, state in enumerate(shown):
        tiles[[names.index(name) for name in state.species], column] = state.abundances
    figure, (axes,) = new_figure(1, ax=ax)
    largest = np.nan_to_num(tiles).max() or 1.0
    image = axes.imshow(tiles, cmap="Blues", vmin=-0.15 * largest, vmax=largest, aspect="auto")
    if len(names) <= _MOST_LABELS:
        axes.set_yticks(range(len(names)), [text(name) for name in names])
        for row, column in np.argwhere(~np.isnan(tiles)):
            colour = "white" if tiles[row, column] > 0.55 * largest else "black"
            axes.text(column, row, number(tiles[row, column], 2), ha="center", va="center", color=colour, fontsize=8)
    else:
        figure.colorbar(image, ax=axes, label="median abundance")
    total = claim.basis.tally.done
    axes.set_xticks(range(len(shown)), [f"{n + 1}\n{x.count:,}" for n, x in enumerate(shown)])
    axes.set_xticks(np.arange(len(shown)) - 0.5, minor=True)
    axes.grid(which="minor", axis="x", color="white", linewidth=3)
    axes.tick_params(which="both", length=0)
    axes.set_title("median abundance of each survivor", fontsize=10)
    if ax is None:
        figure.set_figheight(max(4.4, 1.5 + 0.2 * min(len(names), _MOST_LABELS)))
    rarer = f" ({len(claim.states) - len(shown):,} rarer ones are not shown)" if len(claim.states) > len(shown) else ""
    return finish(figure, f"state, and how many of the {total:,} samples reach it{rarer}", "", dataset)
