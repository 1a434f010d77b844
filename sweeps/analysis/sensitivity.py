"""Sobol's indices: how much of a measure's variance each parameter of a Saltelli design accounts for."""

import numpy as np
import xarray as xr

from foodweb.errors import InputError
from sweeps.analysis.dataset import design_of, sample_dims, scalar_variables
from sweeps.analysis.statistics import computed, labelled, mean, variable
from sweeps.engine.experiment import POINT

_RESAMPLES = 400


def intervals_of(dataset: xr.Dataset) -> list[str]:
    """The parameters that range over intervals, in the order of the design."""
    formulas = design_of(dataset).get("formulas", {})
    return sorted(name for name, texts in formulas.items() if any(x.startswith(("interval(", "tag(")) for x in texts))


def _estimates(y: np.ndarray) -> np.ndarray:
    """(2, k), by Saltelli et al. (2010, Table 2 b and f), as in SciPy. Its own routine needs 2^m whole rows."""
    y = y - y[:, :2].mean()
    A, B, mixed = y[:, :1], y[:, 1:2], y[:, 2:]
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray([(B * (mixed - A)).mean(axis=0), ((A - mixed) ** 2).mean(axis=0) / 2] / y[:, :2].var())


def _with_intervals(values: np.ndarray, k: int, confidence: float) -> np.ndarray:
    """(7, k): the two indices, their lower ends, their upper ends, and the number of points that they rest on."""
    y = values.reshape(-1, k + 2)
    y = y[np.isfinite(y).all(axis=1)]
    if len(y) < 2:
        return np.vstack([np.full((6, k), np.nan), np.full(k, len(y))])
    rng = np.random.default_rng(0)
    again = np.array([_estimates(y[rng.integers(len(y), size=len(y))]) for _ in range(_RESAMPLES)])
    ends = np.quantile(again, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    return np.vstack([_estimates(y), *ends, np.full(k, len(y))])


def main_measure(dataset: xr.Dataset) -> str | None:
    names = scalar_variables(dataset)
    return next((name for name in ("critical_sigma", "critical_P", "abscissa", *names) if name in names), None)


def sensitivity(dataset: xr.Dataset, of: str | None, confidence: float) -> xr.Dataset:
    names = intervals_of(dataset)
    if design_of(dataset).get("design") != "saltelli":
        raise InputError("sensitivity needs Saltelli's design; run the study with intervals and design=saltelli")
    data = variable(dataset, of or main_measure(dataset) or "")
    size = data.sizes.get(POINT, 1)
    if size % (len(names) + 2) or not np.array_equal(data[POINT], np.arange(size)):
        raise InputError("sensitivity needs the points whole and in order; select along the other axes only")
    found = xr.apply_ufunc(
        _with_intervals,
        computed(mean(data, sample_dims(data))),
        kwargs={"k": len(names), "confidence": confidence},
        input_core_dims=[[POINT]],
        output_core_dims=[["_", "parameter"]],
        vectorize=True,
    ).assign_coords(parameter=names)
    words = {"first": "share of the variance due to this parameter alone", "total": "the same, with its interactions"}
    for end, word in (("low", "lower"), ("high", "upper")):
        words |= {
            f"{name}_{end}": f"{word} end of the {confidence:.0%} interval of {name}" for name in ("first", "total")
        }
    words["count"] = "points whose samples are all done"
    return labelled({name: (found.isel(_=n), text) for n, (name, text) in enumerate(words.items())})
