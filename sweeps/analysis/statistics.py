"""Summaries of any slice. They read it a chunk at a time, and leave out samples that are not done."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import TypeVar

import numpy as np
import xarray as xr

from foodweb.errors import InputError, did_you_mean
from sweeps.analysis.dataset import sample_dims, theories_in
from sweeps.engine.experiment import DRAW, REPLICATE

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)


def computed(data: _Data) -> _Data:
    """In this process: the workers of a default client may not see the store."""
    return data.compute(scheduler="threads")


def variable(dataset: xr.Dataset, name: str) -> xr.DataArray:
    if name not in dataset.data_vars:
        raise InputError(f"this study has no measure {name}; {did_you_mean(name, map(str, dataset.data_vars))}")
    return dataset[name]


def check_dims(data: xr.Dataset | xr.DataArray, dims: Sequence[str]) -> None:
    for dim in dims:
        if dim not in data.dims:
            raise InputError(f"{dim} is not an axis of this slice; {did_you_mean(dim, map(str, data.dims))}")


def verdicts(dataset: xr.Dataset) -> xr.DataArray:
    if "stable" not in dataset and "abscissa" in dataset:
        return (dataset["abscissa"] < -1e-6).where(dataset["abscissa"].notnull())
    return variable(dataset, "stable").astype(float)


def mean(data: xr.DataArray, dims: Sequence[object]) -> xr.DataArray:
    """NaN, without a warning, where nothing is done."""
    count = data.count(dims)
    return data.astype(float).sum(dims) / count.where(count > 0)


def compare(dataset: xr.Dataset, by: Sequence[str]) -> xr.Dataset:
    simulated, theories = variable(dataset, "abscissa"), theories_in(dataset)
    if not theories:
        raise InputError("this study has no prediction to compare; add one to measures, such as elliptic")
    check_dims(simulated, by)
    dims = [dim for dim in simulated.dims if dim not in by]
    parts = []
    for theory in theories:
        error = dataset[theory] - simulated
        paired = simulated.where(error.notnull())
        terms = {"simulated": paired, "bias": error, "square": error**2, "miss": abs(error), "size": abs(paired)}
        parts.append(xr.Dataset({name: term.sum(dims) for name, term in terms.items()} | {"count": error.count(dims)}))
    sums = computed(xr.concat(parts, xr.DataArray(theories, dims="theory", name="theory")))
    count = sums["count"].where(sums["count"] > 0)
    found = {
        "simulated": (sums["simulated"] / count, "mean simulated abscissa"),
        "predicted": ((sums["simulated"] + sums["bias"]) / count, "mean predicted abscissa"),
        "bias": (sums["bias"] / count, "mean of predicted − simulated"),
        "rmse": ((sums["square"] / count) ** 0.5, "root mean square error"),
        "relative_error": (sums["miss"] / sums["size"].where(sums["size"] > 0), "mean |error| over mean |simulated|"),
        "count": (sums["count"], "samples to which the theory applies"),
    }
    return xr.Dataset(
        {name: x.drop_attrs(deep=False).assign_attrs(long_name=text) for name, (x, text) in found.items()}
    )


def probability(dataset: xr.Dataset, confidence: float) -> xr.Dataset:
    """Draws on one matrix agree more than matrices do, so Wilson's interval is given an effective count.

    That count is p(1 − p) over the variance of p between replicates (Kish's design effect), kept between the
    number of replicates and that of samples. Where it cannot be judged, it is the number of replicates.
    """
    if not 0 < confidence < 1:
        raise InputError(f"confidence={confidence} is not allowed; give a share such as 0.95")
    stable = verdicts(dataset)
    within = [DRAW] if DRAW in stable.dims else []
    between = [REPLICATE] if REPLICATE in stable.dims else []
    k, n = stable.sum(within).fillna(0), stable.notnull().sum(within).astype(float)
    terms = {"k": k, "n": n, "matrices": (n > 0) * 1.0, "kk": k * k, "kn": k * n, "nn": n * n}
    s = computed(xr.Dataset({name: term.sum(between) for name, term in terms.items()}))
    total, matrices = s["n"].where(s["n"] > 0), s["matrices"].where(s["n"] > 0)
    p = s["k"] / total
    scatter = (s["kk"] - 2 * p * s["kn"] + p**2 * s["nn"]).clip(min=1e-12)
    variance = scatter / total**2 * matrices / (matrices - 1).where(matrices > 1)
    count = (p * (1 - p) / variance).fillna(0).clip(matrices, total).where(total > 0)
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    centre, half = p + z**2 / (2 * count), z * (p * (1 - p) / count + z**2 / (4 * count**2)) ** 0.5
    low, high = (((centre + side * half) / (1 + z**2 / count)).clip(0, 1) for side in (-1, 1))
    found = {
        "probability": (p, "probability of stability"),
        "low": (low.clip(max=p), f"lower end of the {confidence:.0%} Wilson interval"),
        "high": (high.clip(min=p), f"upper end of the {confidence:.0%} Wilson interval"),
        "count": (s["n"].astype(int), "samples done"),
        "effective_count": (count, "independent samples that they are worth"),
    }
    return xr.Dataset(
        {name: x.drop_attrs(deep=False).assign_attrs(long_name=text) for name, (x, text) in found.items()}
    )


def _crossing(y: np.ndarray, x: np.ndarray) -> float:
    """Where noise makes a curve cross zero several times in the direction of its first crossing, their mean."""
    known = ~np.isnan(x + y)
    order = np.argsort(x[known])
    x, y = x[known][order], y[known][order]
    steps = np.diff((y >= 0).astype(int))
    if not steps.any():
        return np.nan
    at = np.flatnonzero(steps == steps[steps != 0][0])
    return float(np.mean(x[at] + (x[at + 1] - x[at]) * y[at] / (y[at] - y[at + 1])))


def threshold(dataset: xr.Dataset, along: str, of: str, level: float | None) -> xr.DataArray:
    data = verdicts(dataset) if of == "stable" else variable(dataset, of)
    check_dims(data, [along])
    if data[along].dtype.kind not in "iuf" or along in (REPLICATE, DRAW):
        raise InputError(f"{along} is not a numeric axis, so it has no threshold; choose another")
    level = (0.5 if of == "stable" else 0.0) if level is None else level
    curve = computed(mean(data, sample_dims(data))) - level
    found: xr.DataArray = xr.apply_ufunc(
        _crossing,
        curve,
        kwargs={"x": curve[along].values.astype(float)},
        input_core_dims=[[along]],
        vectorize=True,
        output_dtypes=[float],
    )
    return (
        found.rename(f"{along}_threshold")
        .drop_attrs(deep=False)
        .assign_attrs(long_name=f"{along} at which mean {of} is {level:g}")
    )
