"""Where a curve passes a level. A curve may pass it several times, and noise may make one passage look like three."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from foodweb.errors import InputError
from sweeps.analysis.statistics import (
    HIGH,
    LOW,
    MEAN,
    SD,
    THRESHOLD,
    carrier,
    computed,
    labelled,
    summaries,
    variable,
    verdicts,
)
from sweeps.engine.experiment import DRAW, REPLICATE


class Passage(NamedTuple):
    at: float
    low: float
    """NaN, like `high`, if the samples do not bound it on that side."""
    high: float
    falls: bool


def _zero(x: np.ndarray, y: np.ndarray, step: Any) -> Any:
    """Where the straight line from one point to the next is zero."""
    return x[step] + (x[step + 1] - x[step]) * y[step] / (y[step] - y[step + 1])


def _leaving(x: np.ndarray, edge: np.ndarray, step: int, level: float, is_share: bool) -> list[float]:
    """Where an edge of the band passes the level within a step.

    A probability need not be straight between two labels, so it is joined on the logit scale as well. Where it leaps
    from 1 to 0, the interval is then the whole step.
    """
    x, edge = x[step : step + 2], edge[step : step + 2]
    if np.isnan(edge).any():  # A cell of one sample has no interval.
        return list(x)
    found = [_zero(x, edge - level, 0)]
    if is_share:
        with np.errstate(divide="ignore"):
            found.append(_zero(x, np.log(edge / (1 - edge)).clip(-1e9, 1e9) - np.log(level / (1 - level)), 0))
    return found


def passages(
    x: np.ndarray, mean: np.ndarray, low: np.ndarray, high: np.ndarray, sd: np.ndarray, level: float
) -> list[Passage]:
    """Each time that a curve goes from one side of the level to the other, in the order of x.

    A side is taken at the ends of the curve, and wherever the interval lies wholly on it or all samples agree. Between
    two such points the curve may cross several times. The passage is then the most central of the crossings in its
    own direction. It is bounded by the nearest points whose intervals are clear of the level.
    """
    known = np.flatnonzero(~np.isnan(x + mean))
    known = known[np.argsort(x[known], kind="stable")]
    x, mean, low, high, sd = (part[known] for part in (x, mean, low, high, sd))
    above = mean >= level
    if above.all() or not above.any():
        return []
    is_share = 0 < level < 1 and not ((low < 0) | (high > 1)).any()
    is_clear = np.where(above, low > level, high < level)
    is_firm = is_clear | ~(sd > 0)
    is_firm[[0, -1]] = True
    firm = np.flatnonzero(is_firm) if np.ptp(above[is_firm] * 1) else np.arange(len(x))
    clear, found = np.flatnonzero(is_clear), []
    for first, last in itertools.pairwise(firm):
        if above[first] == above[last]:
            continue
        falls, steps = bool(above[first]), np.arange(first, last)
        zeros = _zero(x, mean - level, steps[(above[steps] == falls) & (above[steps + 1] != falls)])
        at = float(zeros[abs(zeros - zeros.mean()).argmin()])
        before, after, start, end = clear[clear <= first], clear[clear >= last], np.nan, np.nan
        if len(before) and above[before[-1]] == falls:
            start = min(at, *_leaving(x, low if falls else high, before[-1], level, is_share))
        if len(after) and above[after[0]] != falls:
            end = max(at, *_leaving(x, high if falls else low, after[0] - 1, level, is_share))
        found.append(Passage(at, float(start), float(end), falls))
    return found


def every_passage(summary: xr.Dataset, along: str, level: float) -> xr.DataArray:
    """For each curve, the list of its passages."""
    dim = carrier(summary[MEAN], along)
    if summary[along].dtype.kind not in "iuf" or dim in (REPLICATE, DRAW):
        raise InputError(f"{along} is not a numeric axis, so it has no threshold; choose another")

    def of_all(*parts: np.ndarray) -> np.ndarray:
        parts = tuple(np.broadcast_arrays(*parts))
        found = np.empty(parts[0].shape[:-1], object)
        for curve in np.ndindex(found.shape):
            x, mean, low, high, sd = (part[curve] for part in parts)
            found[curve] = passages(x, mean, low, high, sd, level)
        return found

    x = computed(summary[along].astype(float)).broadcast_like(summary[MEAN]).transpose(*summary[MEAN].dims)
    parts = (summary[part] for part in (MEAN, LOW, HIGH, SD))
    found: xr.DataArray = xr.apply_ufunc(of_all, x, *parts, input_core_dims=[[dim]] * 5)
    return found


def crossings(summary: xr.Dataset, along: str, level: float) -> xr.Dataset:
    """Each curve's first passage: its THRESHOLD, and the LOW and HIGH ends of that."""
    every = every_passage(summary, along, level)
    firsts = np.array([found[0][:3] if found else (np.nan,) * 3 for found in every.values.flat]).reshape(-1, 3)
    names = (THRESHOLD, LOW, HIGH)
    return xr.Dataset({name: every.copy(data=firsts[:, n].reshape(every.shape)) for n, name in enumerate(names)})


def _exact(curves: xr.DataArray) -> xr.Dataset:
    return xr.Dataset({MEAN: curves, LOW: curves, HIGH: curves, SD: xr.zeros_like(curves)})


def every_crossing(curve: xr.DataArray, along: str, level: float) -> list[float]:
    """Wherever one curve that has no intervals passes the level."""
    return [passage.at for passage in every_passage(_exact(curve), along, level).item()]


def crossing(curves: xr.DataArray, along: str, level: float) -> xr.DataArray:
    """Where curves that have no intervals first pass the level."""
    return crossings(_exact(curves), along, level)[THRESHOLD]


def threshold(dataset: xr.Dataset, along: str, of: str, level: float | None, interval: bool = False) -> Any:
    carrier(verdicts(dataset) if of == "stable" else variable(dataset, of), along)
    level = (0.5 if of == "stable" else 0.0) if level is None else level
    words = f"{along} at which mean {of} is {level:g}"
    ends = crossings(summaries(dataset, [of])[of], along, level)
    if not interval:
        return ends[THRESHOLD].rename(f"{along}_threshold").drop_attrs(deep=False).assign_attrs(long_name=words)
    return labelled({
        "threshold": (ends[THRESHOLD], words),
        "low": (ends[LOW], "lower end of its 95% interval"),
        "high": (ends[HIGH], "upper end of its 95% interval"),
    })  # fmt: skip
