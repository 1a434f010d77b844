"""The edge and the outliers of an ensemble of groups.

Under each criterion the points that grow no faster than some rate form a convex set, so the fastest lies on the
spectrum's convex hull. Rays come in from far away until they meet the edge, and a finer fan follows round the best.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.arrays import Complexes, Floats, Integers
from foodweb.theory.group_equations import Equations, Solution

Rate = Callable[[Complexes], Floats]

_FIRST_RAYS, _FINER_RAYS = 48, 15
_MOST_CENTRES = 5
_MOST_STEPS = 150
_LEEWAY = 0.01  # of the bulk's radius, by which a ray may trail and go on
_TRUST = 0.9  # of the reach


class Field(NamedTuple):
    """The clearance on a grid of the upper half-plane. The edge is where it is 1."""

    x: Floats
    y: Floats
    clearance: Floats


class _Rays(NamedTuple):
    centres: Complexes
    angles: Floats
    t: Floats
    """How far from its centre each ray was last outside."""
    at: Solution
    found: Floats
    """The distance at which it met the edge, or NaN."""

    @property
    def edge(self) -> Complexes:
        return np.asarray(self.centres + self.found * np.exp(1j * self.angles))


class Spectrum:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        extent = float(np.abs(np.append(equations.poles, equations.means)).max())
        self.unit = max(equations.noise, 1e-6 * extent) or 1.0

    @cached_property
    def _centres(self) -> Complexes:
        """One for each cluster of poles, from which the rays fan out."""
        poles = self.equations.poles
        cells = np.round((poles - poles.real.max()) / (2 * self.unit))
        which = np.unique(cells, return_inverse=True)[1]
        centres = (np.bincount(which, poles.real) + 1j * np.bincount(which, poles.imag)) / np.bincount(which)
        kept = np.linspace(0, len(centres) - 1, min(len(centres), _MOST_CENTRES)).round().astype(int)
        return np.asarray(centres[np.union1d(kept, [centres.imag.argmax()] if centres.imag.any() else kept)])

    def _first_fans(self, rate: Rate | None) -> _Rays:
        count = max(_FIRST_RAYS // len(self._centres), 16) + 1
        centres, angles = np.broadcast_arrays(self._centres[:, None], np.linspace(0, np.pi, count))
        return self._marched(self._from_afar(centres.ravel(), angles.ravel()), rate, 2e-3)

    def _from_afar(self, centres: Complexes, angles: Floats) -> _Rays:
        t = 1.2 * np.abs(self.equations.poles - centres[:, None]).max(axis=1) + 2.5 * self.unit
        return self._launched(centres, angles, t, np.zeros((len(t), self.equations.unknowns), complex), self.unit)

    def _launched(self, centres: Complexes, angles: Floats, t: Floats, guess: Complexes, retreat: float) -> _Rays:
        """A start that is not clear moves further out."""
        for _ in range(20):
            at = self.equations.solve(centres + t * np.exp(1j * angles), guess)
            if (is_clear := at.clearance > 1).all():
                break
            t, guess, retreat = t + retreat * ~is_clear, np.where(is_clear[:, None], at.g, 0), 3 * retreat
        return _Rays(centres, angles, t, at, np.full(len(t), np.nan))

    def _marched(self, fan: _Rays, rate: Rate | None, tolerance: float) -> _Rays:
        """Each ray keeps its last point outside, and aims by interpolating its distance in the clearance.

        One is given up once its rate is below that of a point which another has found on the edge.
        """
        centres, t, found, heading = fan.centres, fan.t, fan.found, np.exp(1j * fan.angles)
        g, slope, clearance, reach = fan.at
        distances, clearances = np.full((2, 3, len(t)), np.nan)
        # The first aim is as for a circle round the nearest pole.
        distances[:2], clearances[:2] = (t, t + reach), (clearance, 2 * clearance)
        limit, rays, best = np.full(len(t), np.inf), np.flatnonzero(clearance > 1), -np.inf
        for turn in range(_MOST_STEPS):
            step = t[rays] - _at_unit_clearance(distances[:, rays], clearances[:, rays])
            is_aimed = (step > 0) & (step < limit[rays])
            step = np.minimum(np.where(is_aimed, step, limit[rays] / 2), _TRUST * reach[rays])
            trial = t[rays] - step
            is_there = step < 1e-2 * tolerance * self.unit
            if turn:
                is_there |= is_aimed & (np.abs(clearances[0, rays] - 1) < tolerance)
            found[rays[is_there]] = trial[is_there]
            goes_on = ~is_there & (trial > -self.unit)
            if rate and not goes_on.all():
                best = _rates(rate, fan.edge).max()
            if rate and best > -np.inf:
                goes_on &= rate(centres[rays] + (t[rays] + _LEEWAY * self.unit) * heading[rays]) >= best
            rays, step, trial = rays[goes_on], step[goes_on], trial[goes_on]
            if not len(rays):
                break
            guess = g[rays] - slope[rays] * (step * heading[rays])[:, None]
            at = self.equations.solve(centres[rays] + trial * heading[rays], guess)
            is_near, is_clear = at.clearance > 0.5, at.clearance > 1
            near, clear = rays[is_near], rays[is_clear]
            distances[1:, near], clearances[1:, near] = distances[:2, near], clearances[:2, near]
            distances[0, near], clearances[0, near] = trial[is_near], at.clearance[is_near]
            # A failure may be only that of too long a step, so the limit that it sets recedes again.
            limit[rays] = np.where(is_clear, np.maximum(limit[rays] - step, 3 * step), step)
            t[clear], reach[clear] = trial[is_clear], at.reach[is_clear]
            g[clear], slope[clear] = at.g[is_clear], at.slope[is_clear]
        return fan

    def _solved_afresh(self, z: Complexes) -> Solution:
        return self.equations.solve(z, np.zeros((len(z), self.equations.unknowns), complex))

    def _outliers(self, fan: _Rays) -> Complexes:
        """Those that can matter, in the upper half-plane. Newton's method starts from the means, and round the bulk."""
        means = self.equations.means
        if not len(means):
            return means
        around = fan.centres + (fan.t + 0.1 * self.unit) * np.exp(1j * fan.angles)
        starts = np.append(_outermost(means[means.imag > -1e-6 * self.unit], 12), _outermost(around, 5))
        # Off the axis, so that a real start can reach a complex root, and no start is a pole.
        z, found = starts + 1e-3j * self.unit, []
        at = self._solved_afresh(z)
        for _ in range(12):
            is_solved = at.clearance > 0.9
            z, at = z[is_solved], Solution._make(part[is_solved] for part in at)
            if not len(z):
                break
            steps = self.equations.to_outliers(z, at)
            step = steps[np.arange(len(z)), np.nan_to_num(np.abs(steps), nan=np.inf).argmin(axis=1)]
            is_there = np.abs(step) < 1e-4 * np.minimum(at.reach, self.unit)
            found += list((z + step)[is_there & (at.clearance > 1)])
            if is_there.all():
                break
            # It is 1/g that is nearly linear. Between patches that no route joins, g is 0 and stays so.
            guess = np.where(at.g == 0, 0, at.g / (1 - at.slope / at.g * step[:, None]))
            z, guess = (z + step)[~is_there], guess[~is_there]
            at = self.equations.solve(z, guess)
        roots = np.array(found, complex)
        roots = roots.real + 1j * np.where(np.abs(roots.imag) < 1e-6 * self.unit, 0, np.abs(roots.imag))
        is_repeat = np.tril(np.abs(roots[:, None] - roots) < 1e-5 * self.unit, -1).any(axis=1)
        return np.asarray(roots[~is_repeat])

    @np.errstate(all="ignore")
    def greatest(self, rate: Rate) -> float:
        """The greatest rate on the edge or at an outlier. NaN if no ray meets the edge."""
        fan = self._first_fans(rate)
        at_outliers = _rates(rate, self._outliers(fan)).max(initial=-np.inf)
        if not np.isfinite(fan.found).any():
            return np.nan
        if at_outliers > _rates(rate, fan.centres + (fan.t + 0.3 * self.unit) * np.exp(1j * fan.angles)).max():
            return float(at_outliers)
        rates = _rates(rate, fan.edge)
        # Each peak along a fan may hide the greatest between two rays.
        peaks = np.flatnonzero((rates >= np.roll(rates, 1)) & (rates >= np.roll(rates, -1)) & np.isfinite(rates))
        peaks = peaks[np.argsort(-rates[peaks])[:3]]
        for _ in range(4):
            fan = self._marched(self._finer(fan, peaks), rate, 1e-4)
            rates = _rates(rate, fan.edge)
            peaks = np.array([rates.argmax()])
            row, place = divmod(int(peaks[0]), _FINER_RAYS)
            gain, is_sure = _beyond(rates.reshape(-1, _FINER_RAYS)[row], place)
            if is_sure:
                break
        best = rates.max() + gain
        return float(max(best, at_outliers)) if np.isfinite(best) else np.nan

    def _finer(self, fan: _Rays, peaks: Integers) -> _Rays:
        """Between the neighbours of some rays, from just outside where those ended."""
        spacing = fan.angles[1] - fan.angles[0]
        angles = fan.angles[peaks, None] + np.linspace(-spacing, spacing, _FINER_RAYS)
        neighbours = (peaks[:, None] + [-1, 0, 1]).clip(0, len(fan.t) - 1)
        t = fan.t[neighbours].max(axis=1) + (0.2 * spacing + _LEEWAY) * self.unit
        centres, t, guess = (np.repeat(x, _FINER_RAYS, axis=0) for x in (fan.centres[peaks], t, fan.at.g[peaks]))
        return self._launched(centres, angles.ravel(), t, guess, 0.2 * self.unit)

    @np.errstate(all="ignore")
    def greatest_real(self) -> float:
        """The rightmost point of a spectrum that is known to be real."""
        ray = self._marched(self._from_afar(self._centres[-1:], np.zeros(1)), None, 1e-4)
        return float(np.append(ray.edge, self._outliers(ray)).real.max())

    @np.errstate(all="ignore")
    def outliers(self) -> Complexes:
        """In the upper half-plane."""
        return self._outliers(self._first_fans(None))

    @np.errstate(all="ignore")
    def field(self) -> Field:
        """For a drawing. The solution spreads inwards from the border of the grid, and stops at the edge."""
        hull = self._first_fans(None).edge
        hull, columns = hull[np.isfinite(hull)], 300 if self.equations.unknowns <= 30 else 50
        margin = 0.05 * np.ptp(hull.real) + 0.1 * self.unit
        x = np.linspace(hull.real.min() - margin, hull.real.max() + margin, columns)
        y = np.linspace(0, max(1.15 * np.abs(hull.imag).max(), 2.1 * self.unit), columns // 3)
        z = x + 1j * y[:, None]
        clearance, g = np.zeros(z.shape), np.zeros((*z.shape, self.equations.unknowns), complex)
        rows, places = np.full(columns, len(y) - 1), np.arange(columns)
        guess = self.descended(lambda height: z[-1] + 1j * height, self.far, 0.1 * self.unit).g
        is_tried = np.zeros(z.shape, bool)
        while len(rows):
            at = self.equations.solve(z[rows, places], guess)
            is_tried[rows, places], g[rows, places] = True, at.g
            clearance[rows, places] = np.nan_to_num(at.clearance)
            sources = np.array([rows, places])[:, at.clearance > 1]
            targets = np.hstack([sources + np.array([step]).T for step in ((-1, 0), (0, -1), (0, 1), (1, 0))])
            targets = targets.clip(0, np.array([z.shape]).T - 1)
            new = np.flatnonzero(~is_tried[tuple(targets)])
            new = new[np.unique(targets[:, new], axis=1, return_index=True)[1]]
            (rows, places), guess = targets[:, new], g[tuple(np.tile(sources, 4)[:, new])]
        return Field(x, y, clearance)

    @property
    def far(self) -> float:
        """A distance from 0 that is well beyond the bulk."""
        return 4 * self.unit + 1.5 * float(np.abs(self.equations.poles).max())

    def descended(self, path: Callable[[float], Complexes], height: float, gap: float) -> Solution:
        """The solution at path(0), followed in from far away. The paths stay `gap` clear of the spectrum."""
        at = self._solved_afresh(path(height))
        while height > 0:
            height = height / 2 if height > gap / 2 else 0.0
            at = self.equations.solve(path(height), at.g)
        return at


def _rates(rate: Rate, points: Complexes) -> Floats:
    return np.where(np.isfinite(points), rate(points), -np.inf)


def _beyond(values: Floats, peak: int) -> tuple[float, bool]:
    """How far the parabola through a peak and its neighbours rises above it, and whether the next ones lie on it."""
    near = np.pad(values, 2, constant_values=-np.inf)[peak : peak + 5]
    if not np.isfinite(near).all():
        return 0.0, False
    bends = -np.diff(near, 2)
    if not bends[1] > 0:
        return 0.0, True
    return float((near[3] - near[1]) ** 2 / (8 * bends[1])), bool(np.ptp(bends) < bends[1])


def _at_unit_clearance(t: Floats, c: Floats) -> Floats:
    """By a parabola through the last three points; or by a line, where they do not rise together."""
    first, second = (t[1] - t[0]) / (c[1] - c[0]), (t[2] - t[1]) / (c[2] - c[1])
    line = t[0] + first * (1 - c[0])
    bend = (second - first) / (c[2] - c[0]) * (1 - c[0]) * (1 - c[1])
    is_smooth = (second > 0) & (np.abs(bend) <= np.abs(line - t[0]))
    return np.where(first > 0, np.where(is_smooth, line + bend, line), np.nan)


def _outermost(points: Complexes, count: int) -> Complexes:
    """At most so many, which lie furthest in as many directions."""
    if len(points) <= count:
        return points
    along = (points[:, None] * np.exp(-1j * np.linspace(0, np.pi, count))).real
    return np.asarray(points[np.unique(along.argmax(axis=0))])
