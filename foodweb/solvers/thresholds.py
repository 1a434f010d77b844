"""Where along a parameter each sample of a stack changes its verdict: a scan, and then a root of the abscissa."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.matrices import verdicts
from foodweb.matrices.verdicts import Estimate
from foodweb.solvers.symmetric import reactivities

_DOUBLINGS, _MOST_SKIPPED = 40, 20
GREATEST_SHARE = 1024.0
_SHARES = np.append(2.0 ** np.arange(np.log2(GREATEST_SHARE), -20.5, -0.5), 0)

_PRECISION = 2.0**-35
"""Of a threshold, over the greater end of its step of the scan."""

_ASIDE = 1e-7
"""How far beside a predicted root to probe. At the root the sign is in doubt, and settling it would take LAPACK."""

_PATIENCE = 12
"""After this many steps, every other one is a bisection."""

_MOST_AHEAD = 16


class Family(NamedTuple):
    """Samples whose abscissas depend on one parameter."""

    solve: Callable[[Integers, Floats], Estimate]
    """The abscissas of some samples, each at its own value. NaN is a sample that has none, and is not stable."""
    size: int
    """The number of samples."""
    margin: float | None = None
    at_once: int = 1
    """So many solves cost little more than one, so a scan of fewer samples looks ahead."""
    stable_below: Callable[[], Floats] | None = None
    """For each sample, a value of the parameter below which it is known to be stable."""


class Threshold(NamedTuple):
    value: Floats
    last: Floats
    """Where the search ended: at the threshold, or else at the last point of its scan."""


class _Points(NamedTuple):
    """A value of the parameter for each sample, with its abscissa above the margin; NaN where that is only noise."""

    x: Floats
    height: Floats
    is_past: Booleans

    def at(self, places: Any) -> "_Points":
        return _Points(self.x[places], self.height[places], self.is_past[places])


_IsPast = Callable[[Estimate, float | None], Booleans]


def _probed(family: Family, is_past: _IsPast, rows: Integers, x: Floats) -> _Points:
    found = family.solve(rows, x)
    height, past = found.value - verdicts.threshold(family.margin), is_past(found, family.margin)
    return _Points(x, np.where(np.where(past, height, -height) > found.error, height, np.nan), past)


def _scanned(family: Family, is_past: _IsPast, points: Floats) -> _Points:
    """Each sample's points in turn, at least up to the first that is past its threshold."""
    found = _Points(points, np.full(points.shape, np.nan), np.zeros(points.shape, bool))
    rows, start = np.arange(family.size), 0
    while len(rows) and start < points.shape[1]:
        end = start + min(max(family.at_once // len(rows), 1), _MOST_AHEAD)
        x = points[rows, start:end]
        probed = _probed(family, is_past, rows.repeat(x.shape[1]), x.ravel())
        found.height[rows, start:end] = probed.height.reshape(x.shape)
        found.is_past[rows, start:end] = probed.is_past.reshape(x.shape)
        rows, start = rows[~found.is_past[rows].any(axis=1)], end
    return found


def _secant(a: _Points, b: _Points) -> Floats:
    return np.asarray(a.x + (b.x - a.x) * (a.height / (a.height - b.height)))


def _parabola(new: _Points, other: _Points, dropped: _Points) -> Floats:
    """The root by inverse quadratic interpolation, or NaN where Chandrupatla's (1997) test mistrusts that."""
    f1, f2, f3 = new.height, other.height, dropped.height
    xi, phi = (new.x - other.x) / (dropped.x - other.x), (f1 - f2) / (f3 - f2)
    step = (other.x - new.x) * (f1 / (f2 - f1)) * (f3 / (f2 - f3))
    step += (dropped.x - new.x) * (f1 / (f3 - f1)) * (f2 / (f3 - f2))
    return np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), new.x + step, np.nan)


def _chosen(mask: Booleans, a: _Points, b: _Points) -> _Points:
    return _Points(*(np.where(mask, one, other) for one, other in zip(a, b, strict=True)))


def _roots(family: Family, is_past: _IsPast, rows: Integers, new: _Points, other: _Points) -> Floats:
    """A change of verdict between two points of each sample.

    SciPy's root finders want a number everywhere, and close in on the root itself. Here a neutral abscissa, or none,
    is met by bisection, and a root is accepted once a probe beside it bears out its prediction.
    """
    found, left, scale = np.empty(len(rows)), np.arange(len(rows)), np.maximum(new.x, other.x)
    predicted, steps = _secant(new, other), 0
    while len(left):
        middle, width = (new.x + other.x) / 2, abs(new.x - other.x)
        aside = np.copysign(np.minimum(_ASIDE * scale, width / 8), middle - predicted)
        probed = _probed(family, is_past, rows[left], np.where(np.isnan(predicted), middle, predicted + aside))
        is_same = probed.is_past == new.is_past
        new, other, dropped = probed, _chosen(is_same, other, new), _chosen(is_same, new, other)
        root = _secant(new, other)
        found[left] = np.where(np.isnan(root), np.where(new.is_past, new.x, other.x), root)
        is_open = ~(abs(root - predicted) <= _PRECISION * scale) & (abs(new.x - other.x) > _PRECISION * scale)
        with np.errstate(all="ignore"):
            predicted = _parabola(new, other, dropped)
        steps += 1
        if steps > _PATIENCE and steps % 2:
            predicted[:] = np.nan
        new, other = new.at(is_open), other.at(is_open)
        left, scale, predicted = left[is_open], scale[is_open], predicted[is_open]
    return found


def _first_change(family: Family, is_past: _IsPast, scan: _Points, is_wanted: Booleans) -> Floats:
    """For the wanted samples, the root before the first point that is past it. For the others, their last point."""
    first, rows = scan.is_past.argmax(axis=1), np.flatnonzero(is_wanted)
    found = scan.x[np.arange(family.size), np.where(scan.is_past.any(axis=1), first, -1)]
    found[rows] = _roots(family, is_past, rows, scan.at((rows, first[rows])), scan.at((rows, first[rows] - 1)))
    return np.asarray(found)


def _is_not_stable(found: Estimate, margin: float | None) -> Booleans:
    return np.asarray(~verdicts.is_stable(found, margin))


def _is_beyond_neutral(found: Estimate, margin: float | None) -> Booleans:
    return np.asarray(~(found.value - verdicts.threshold(margin) <= found.error))


def surely_stable_below(origin: Floats, slope: Floats, margin: float | None) -> Floats:
    """For each pair of matrices, an x below which origin + x·slope is stable, in continuous time; or else 0.

    A matrix is stable if some positive weights on its rows leave it no reactivity (Lyapunov's theorem). Weights that
    undo the origin's diagonal also undo any abundances, and the reactivity of a sum is at most the sum of the two.
    """
    shifted = origin - verdicts.threshold(margin) * np.eye(origin.shape[1])
    damping = -shifted.diagonal(axis1=1, axis2=2)
    is_damped = damping.min(axis=1) > 1e-100 * np.maximum(abs(shifted).max(axis=(1, 2)), abs(slope).max(axis=(1, 2)))
    weights = np.divide(1, damping, out=np.zeros(damping.shape), where=is_damped[:, None])[:, :, None]
    room, growth = -reactivities(weights * shifted), reactivities(weights * slope)
    return np.where(room > 1e-6, 0.999 * room / np.maximum(growth, 1e-300), 0.0)


def first_loss(family: Family, start: Floats) -> Threshold:
    """Where stability is first lost as the parameter doubles from `start`: 0 if there is none at 0, NaN if never."""
    sure = family.stable_below() if family.stable_below else np.zeros(family.size)
    skipped = (start[:, None] * 2.0 ** np.arange(1, _MOST_SKIPPED + 1) < sure[:, None]).sum(axis=1)
    doublings = np.minimum(skipped[:, None] + np.arange(_DOUBLINGS), _DOUBLINGS - 1)
    scan = _scanned(family, _is_not_stable, np.column_stack([0 * start, np.ldexp(start[:, None], doublings)]))
    is_lost = np.asarray(scan.is_past.any(axis=1))
    last = _first_change(family, _is_not_stable, scan, is_lost & ~scan.is_past[:, 0])
    return Threshold(np.where(is_lost, last, np.nan), last)


def least_share(family: Family) -> Threshold:
    """The least value above which a sample stays stable; NaN if none up to 1024 does it.

    Stability need not be monotone, so a scan comes down from above to the first value that is unstable. A sample
    that is neutral at 0 and stable beyond has 0.
    """
    scan = _scanned(family, _is_beyond_neutral, np.tile(_SHARES, (family.size, 1)))
    was_stable = ((scan.height < 0) & ~np.logical_or.accumulate(scan.is_past, axis=1)).any(axis=1)
    last = _first_change(family, _is_beyond_neutral, scan, np.logical_and(was_stable, scan.is_past.any(axis=1)))
    return Threshold(np.where(was_stable, last, np.nan), last)
