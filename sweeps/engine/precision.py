"""Intervals for the mean of a cell, and when a cell has been sampled enough.

Both work from sums over *units*: the replicates, or the draws of a study that has one replicate. A unit has `n`
samples with a value, and these add up to `k`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

Sums = Mapping[str, Any]
"""For each cell, the sums over its units of 1, n, k, n², kn and k²; and `other`, its values that are not 0 or 1."""

FEWEST, _LEAST_STEP, _GROWTH = 32, 16, 1.05
FEW_UNITS = 10
"""With fewer units than this, Wilson's interval alone is too narrow."""


@dataclass(frozen=True)
class Precision:
    within: float
    of: str


def terms(k: Any, n: Any, other: Any) -> dict[str, Any]:
    return {"units": (n > 0) * 1.0, "n": n, "k": k, "nn": n * n, "kn": k * n, "kk": k * k, "other": other}


def _mean_and_variance(s: Sums) -> tuple[Any, Any]:
    mean = s["k"] / s["n"]
    scatter = np.maximum(s["kk"] - 2 * mean * s["kn"] + mean**2 * s["nn"], 0)
    return mean, np.where(s["units"] > 1, scatter / s["n"] ** 2 * s["units"] / (s["units"] - 1), np.nan)


def _student(freedom: Any, confidence: float) -> Any:
    """Cells have few distinct counts, and the quantile is slow."""
    distinct, which = np.unique(freedom, return_inverse=True)
    return special.stdtrit(distinct, (1 + confidence) / 2)[which].reshape(np.shape(freedom))


def effective_count(s: Sums) -> Any:
    """Draws on one matrix agree more than matrices do, so they are worth fewer independent samples.

    That number is p(1 − p) over the variance of p between units (Kish's design effect). Few units give that variance
    only roughly, so it is scaled by the squared ratio of two of Student's quantiles (Korn & Graubard 1998). It is kept
    between the number of units and that of samples. Where it cannot be judged, it is the number of units.
    """
    with np.errstate(all="ignore"):
        p, variance = _mean_and_variance(s)
        count = p * (1 - p) / np.maximum(variance, 1e-300)
        if np.any(s["n"] > s["units"]):
            count = count * (_student(s["n"] - 1, 0.95) / _student(s["units"] - 1, 0.95)) ** 2
        count = np.nan_to_num(count, nan=0.0)
    return np.where(s["n"] > 0, np.clip(count, s["units"], s["n"]), np.nan)


def wilson(p: Any, count: Any, confidence: float, guarded: bool) -> tuple[Any, Any]:
    """`guarded` takes Poisson's bound for up to three events (Brown, Cai & DasGupta 2001), as Wilson's is tight."""
    z = special.ndtri((1 + confidence) / 2)
    centre, half = p + z**2 / (2 * count), z * np.sqrt(p * (1 - p) / count + z**2 / (4 * count**2))
    low, high = (np.clip((centre + side * half) / (1 + z**2 / count), 0, 1) for side in (-1, 1))
    if guarded:

        def bound(events: Any) -> Any:
            few = (events > 0) & (events < 3.5)
            return np.where(few, special.gammaincinv(np.where(few, events, 1), 1 - confidence) / count, 1)

        low, high = np.minimum(low, bound(p * count)), np.maximum(high, 1 - bound((1 - p) * count))
    return np.minimum(low, p), np.maximum(high, p)


def _with_unseen_unit(s: Sums, weight: Any, confidence: float) -> tuple[Any, Any]:
    """Bounds that allow for one more unit, whose samples are all 0 for the lower end and all 1 for the upper.

    A rare kind of matrix may be missing from the replicates, and no number of draws on the others shows that. Each
    bound is a quantile of the mean of the units under Dirichlet weights, taken from the beta law with its moments.
    For units of one sample and a weight of 1, these are the exact bounds of Clopper & Pearson (1934).
    """
    p, variance = _mean_and_variance(s)
    units, ends = s["units"], []
    squares = units * p**2 + np.nan_to_num(variance) * units * (units - 1)
    for extreme, level in ((0, (1 - confidence) / 2), (1, (1 + confidence) / 2)):
        centre = (units * p + weight * extreme) / (units + weight)
        spread = ((squares + weight * extreme) / (units + weight) - centre**2) / (units + weight + 1)
        size = centre * (1 - centre) / spread - 1
        ends.append(np.where(p == extreme, p, special.betaincinv(centre * size, (1 - centre) * size, level)))
    return ends[0], ends[1]


def share_interval(s: Sums, confidence: float, guarded: bool) -> tuple[Any, Any]:
    """Wilson's interval, widened where there are few units or several draws on each."""
    s = dict(zip(s, np.broadcast_arrays(*s.values()), strict=True))
    p = np.clip(s["k"] / s["n"], 0, 1)
    low, high = map(np.array, wilson(p, effective_count(s), confidence, guarded))
    is_few = s["units"] < FEW_UNITS
    widened = np.asarray((is_few | (s["n"] > s["units"])) & (s["other"] == 0))
    some = {name: x[widened] for name, x in s.items()}
    lower, upper = _with_unseen_unit(some, np.where(np.asarray(is_few)[widened], 1, 0.5), confidence)
    low[widened], high[widened] = np.fmin(low[widened], lower), np.fmax(high[widened], upper)
    return low, high


def interval(s: Sums, confidence: float = 0.95, guarded: bool = True) -> tuple[Any, Any, Any]:
    """The mean, and the ends of a share's interval where `other` is 0, or else of Student's."""
    with np.errstate(all="ignore"):
        mean, variance = _mean_and_variance(s)
        low, high = share_interval(s, confidence, guarded)
        half = _student(s["units"] - 1, confidence) * np.sqrt(variance)
        return mean, np.where(s["other"] > 0, mean - half, low), np.where(s["other"] > 0, mean + half, high)


def reach(s: Sums) -> Any:
    """How far the farther end of the 95% interval is from the mean."""
    mean, low, high = interval(s)
    return np.maximum(mean - low, high - mean)


def checkpoints(cap: int) -> np.ndarray:
    """The numbers of units at which a cell may stop. They are the same for any precision, so a finer one only adds."""
    found = [FEWEST]
    while found[-1] < cap:
        found.append(max(found[-1] + _LEAST_STEP, int(np.ceil(found[-1] * _GROWTH))))
    return np.minimum(found, cap)


def next_stop(s: Sums, taken: int, within: float, cap: int, each: int) -> int:
    """The next checkpoint at which some cell could stop if its further units, of `each` samples, were at their kindest.

    Those before it need not be looked at, which saves rounds and changes no cell's stopping point.
    """
    stops, z = checkpoints(cap), special.ndtri(0.975)
    with np.errstate(all="ignore"):
        mean = np.nan_to_num(s["k"] / s["n"])
        scatter = np.maximum(s["kk"] - 2 * mean * s["kn"] + mean**2 * s["nn"], 0) if each == 1 else 0 * mean
        for stop in stops[stops > taken].tolist():
            # Wilson's farther end is at least z/(1 + z²/n) deviations away, and Student's at least z.
            if (z * np.sqrt(scatter) / (s["n"] + (stop - taken) * each + z**2) <= within).any():
                return int(stop)
    return cap
