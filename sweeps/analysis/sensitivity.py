"""Sobol's indices: how much of a measure's variance each parameter of a Saltelli design accounts for.

The variance is that of the points' means. A part of it is noise, since each mean has few replicates. The usual
estimators charge that to every parameter that redraws the web, so here it is taken out, and given its own share.
"""

import numpy as np
import xarray as xr
from scipy import special

from foodweb.errors import InputError
from sweeps.analysis.dataset import design_of, sample_dims, scalar_variables
from sweeps.analysis.meaning import equilibria_of, is_deterministic, values_of
from sweeps.analysis.statistics import computed, labelled, mean, variable
from sweeps.engine.experiment import POINT, REPLICATE
from sweeps.engine.texts import is_interval

_RESAMPLES, _GROUPS = 400, 16


def intervals_of(dataset: xr.Dataset) -> list[str]:
    """The parameters that range over intervals, in the order of the design."""
    formulas = design_of(dataset).get("formulas", {})
    return sorted(name for name, texts in formulas.items() if any(map(is_interval, texts)))


def _product(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The product of two means, without the bias that their noise gives it: no group is multiplied by itself."""
    if u.shape[-1] == 1:
        return np.asarray((u * v)[..., 0])
    pairs = (~np.isnan(u)).sum(-1) * (~np.isnan(v)).sum(-1) - (~np.isnan(u * v)).sum(-1)
    return np.asarray((np.nansum(u, -1) * np.nansum(v, -1) - np.nansum(u * v, -1)) / pairs)


def _terms(y: np.ndarray, variance_of: np.ndarray) -> np.ndarray:
    """From (point, k + 2, group), each point's part in the k first indices, the k totals and the noise.

    The estimators are those of Saltelli et al. (2010, Table 2 b and f), as in SciPy, whose own needs 2^m whole rows.
    """
    A, B, mixed = y[:, :1], y[:, 1:2], y[:, 2:]
    signal = _product(y[:, :2], y[:, :2]).mean(axis=1, keepdims=True)
    return np.hstack([_product(B, mixed - A), _product(A - mixed, A - mixed) / 2, variance_of[:, None] - signal])


def _shared_error(y: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The standard error that resampling the points cannot see, because they share their replicates' random numbers.

    It is the jackknife's over the groups, less the part of that which is independent from point to point.
    """
    groups, parts = y.shape[-1], []
    shares = _terms(y, squares).sum(axis=0) / squares.sum()
    noise = squares - _product(y[:, :2], y[:, :2]).mean(axis=1)
    for group in range(groups):
        rest = np.delete(y, group, axis=-1)
        whole = noise + _product(rest[:, :2], rest[:, :2]).mean(axis=1)
        parts.append((_terms(rest, whole) - shares * whole[:, None]) / squares.sum())
    moves = np.nan_to_num(np.array(parts) - np.mean(parts, axis=0))
    shared = (moves.sum(axis=1) ** 2).sum(axis=0) - (moves**2).sum(axis=(0, 1))
    return np.asarray(np.sqrt(shared.clip(min=0) * (groups - 1) / groups))


def _with_intervals(values: np.ndarray, k: int, confidence: float, is_exact: bool) -> np.ndarray:
    """From (point, group), the columns of `_terms` and the count of points: their values, lower ends and upper ends."""
    y = values.reshape(-1, k + 2, values.shape[-1])
    y = np.where(np.isfinite(y), y, np.nan)[..., np.isfinite(values).any(axis=0)]
    groups = y.shape[-1]
    in_common = (~np.isnan(y - y[:, :1])).sum(axis=-1).min(axis=1)
    y = y[in_common >= np.clip(groups, 1, 2)]
    found = np.full((3, 2 * k + 2), np.nan)
    found[:, -1] = len(y)
    if len(y) < 2:
        return found
    y = y - np.nanmean(y[:, :2])
    # What a replicate adds to every point alike is no part of the variance between points.
    residuals = y[:, :2] - np.nanmean(y[:, :2], axis=-1, keepdims=True)
    y = y - np.nansum(residuals, axis=(0, 1)) / (~np.isnan(residuals)).sum(axis=(0, 1)).clip(min=1)
    squares = (np.nanmean(y[:, :2], axis=-1) ** 2).mean(axis=1)
    rng = np.random.default_rng(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        terms = _terms(y, squares)
        shares = terms.sum(axis=0) / squares.sum()
        picks = (rng.integers(len(y), size=len(y)) for _ in range(_RESAMPLES))
        again = np.array([terms[pick].sum(axis=0) / squares[pick].sum() for pick in picks])
        low, high = np.quantile(again, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
        if groups > 1:
            more = special.stdtrit(groups - 1, (1 + confidence) / 2) * _shared_error(y, squares)
            low, high = shares - np.hypot(shares - low, more), shares + np.hypot(high - shares, more)
    found[:, :-1] = shares, low, high
    if groups == 1:
        found[:, -2] = 0 if is_exact else np.nan
    return found


def _in_groups(data: xr.DataArray) -> xr.DataArray:
    """The means of a few groups of replicates, whose scatter shows the noise."""
    data = data if REPLICATE in data.dims else data.drop_vars(REPLICATE, errors="ignore").expand_dims(REPLICATE)
    count = min(data.sizes[REPLICATE], _GROUPS)
    groups = [mean(data.isel({REPLICATE: slice(n, None, count)}), sample_dims(data)) for n in range(count)]
    return computed(xr.concat(groups, "(group)", coords="minimal", compat="override"))


def main_measure(dataset: xr.Dataset) -> str | None:
    names, first = scalar_variables(dataset), ["critical_sigma", "critical_P"]
    if equilibria_of(dataset) == {"interior"}:
        first.append("feasible")
    elif equilibria_of(dataset) and values_of(dataset, "growth_exponent") == [1]:
        first.append("survivors")
    return next((name for name in (*first, "abscissa", *names) if name in names), None)


def sensitivity(dataset: xr.Dataset, of: str | None, confidence: float) -> xr.Dataset:
    names = intervals_of(dataset)
    if design_of(dataset).get("design") != "saltelli":
        raise InputError("sensitivity needs Saltelli's design; run the study with intervals and design=saltelli")
    data = variable(dataset, of or main_measure(dataset) or "")
    size = data.sizes.get(POINT, 1)
    if size % (len(names) + 2) or not np.array_equal(data[POINT], np.arange(size)):
        raise InputError("sensitivity needs the points whole and in order; select along the other axes only")
    k = len(names)
    found = xr.apply_ufunc(
        _with_intervals,
        _in_groups(data),
        kwargs={"k": k, "confidence": confidence, "is_exact": is_deterministic(dataset)},
        input_core_dims=[[POINT, "(group)"]],
        output_core_dims=[["(end)", "parameter"]],
        vectorize=True,
    )
    first, total = (found.isel(parameter=slice(n, n + k)).assign_coords(parameter=names) for n in (0, k))
    shares = {
        "first": (first, "share of the variance due to this parameter alone"),
        "total": (total, "the same, with its interactions"),
    }
    parts = {name: (x.isel({"(end)": 0}), words) for name, (x, words) in shares.items()}
    for n, (end, word) in enumerate((("low", "lower"), ("high", "upper")), 1):
        for name, (x, _) in shares.items():
            parts[f"{name}_{end}"] = x.isel({"(end)": n}), f"{word} end of the {confidence:.0%} interval of {name}"
    count = found.isel({"(end)": 0, "parameter": -1}).broadcast_like(parts["first"][0])
    parts["count"] = count.transpose(*parts["first"][0].dims), "points whose samples are all done"
    noise = "noise"
    while noise in found.coords:
        noise += "_"
    parts[noise] = found.isel({"(end)": 0, "parameter": -2}), "share of the variance that is noise between replicates"
    return labelled(parts).assign_attrs(noise=noise)
