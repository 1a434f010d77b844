"""A part of a large study that is small enough to summarise and to draw."""

from math import ceil, prod

import numpy as np
import xarray as xr

from foodweb_store.layout import DONE, STATUS
from sweeps.analysis.contrast import NONE, is_compared
from sweeps.analysis.dataset import axes_of, sample_dims
from sweeps.analysis.statistics import computed
from sweeps.engine.experiment import POINT


def _in_use(done: xr.DataArray) -> dict[str, np.ndarray]:
    """Along each axis, the positions at which some cell is done."""
    dims = axes_of(done)
    found = computed(xr.Dataset({f"{dim} ": done.any([other for other in dims if other != dim]) for dim in dims}))
    return {dim: np.flatnonzero(found[f"{dim} "].values) for dim in dims}


def _spaced(labels: dict[str, np.ndarray], thinnable: list[str], most: int) -> dict[str, np.ndarray]:
    kept = {dim: len(at) for dim, at in labels.items()}
    while (cells := prod(kept.values())) > most and any(kept[dim] > 1 for dim in thinnable):
        dim = max(thinnable, key=kept.__getitem__)
        kept[dim] = min(kept[dim] - 1, ceil(kept[dim] * max(most / cells, 0.8)))
    # Any first stretch of Sobol's points is even already.
    return {
        dim: at[: kept[dim]] if dim == POINT else at[np.linspace(0, len(at) - 1, kept[dim]).round().astype(int)]
        for dim, at in labels.items()
    }


def usual_positions(dataset: xr.Dataset, dims: list[str]) -> dict[str, int]:
    """Where to hold these axes: at the web as it is, or else at the middle one of the labels with most done."""
    done, found = dataset[STATUS] == DONE, {}
    for dim in sorted(dims, key=lambda dim: not is_compared(dataset, dim)):
        if is_compared(dataset, dim):
            found[dim] = dataset[dim].values.tolist().index(NONE)
        else:
            counts = computed(done.any(sample_dims(done)).sum([x for x in axes_of(done) if x != dim])).values
            found[dim] = int((best := np.flatnonzero(counts == counts.max()))[len(best) // 2])
        done = done.isel({dim: found[dim]})
    return found


def thinned(dataset: xr.Dataset, most: int) -> tuple[xr.Dataset, list[str]]:
    """Evenly spaced labels of the longest axes, until there are at most so many cells; and which axes lost some.

    Labels with nothing done go first, and are not counted as lost.
    """
    done = (
        (dataset[STATUS] == DONE)
        .any(sample_dims(dataset[STATUS]))
        .drop_vars(list(dataset[STATUS].coords), errors="ignore")
    )
    if done.size <= most:
        return dataset, []
    used, thinnable = _in_use(done), [dim for dim in axes_of(done) if not is_compared(dataset, dim)]
    labels = {dim: at if len(at) and dim in thinnable else np.arange(done.sizes[dim]) for dim, at in used.items()}
    chosen = _spaced(labels, thinnable, most)
    if all(map(len, used.values())) and not computed(done.isel(chosen).any()):
        # The cells that `where` keeps may all lie between the chosen labels.
        for dim, at in usual_positions(dataset, thinnable).items():
            chosen[dim][abs(chosen[dim] - at).argmin()] = at
    return dataset.isel(chosen), [dim for dim in chosen if len(chosen[dim]) < len(labels[dim])]
