"""The rightmost point of a structured ensemble's spectrum, by branch and bound.

The upper half-plane is cut into horizontal strips, each known to be clear of the spectrum to the right of
its front. The strip whose front lies furthest right is always the next to be probed, advanced or split, so
the first to come to rest on the edge holds the answer. No step is longer than the distance to the nearest
pole of G, so that an outlier is not stepped over however small its island. All this happens in a chart in which
the growth rate is the real part.
"""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from foodweb.theory.charts import Chart
from foodweb.theory.structured_resolvent import Entries, Probe, probe, second_pole_distance, solve

# These steer the search; the point that it converges to does not depend on them.
_TOLERANCE = 2e-3  # of the reach
_FLOOR = 1e-5  # of the norm of the interactions, which is 1
_TRUST = 0.9  # of the reach
_CURVATURE = 0.25  # allowed for in the edge, in units of 1/reach
_PROBE_LIMIT = 1500
_CONTOUR_POINTS = 8


@dataclass(frozen=True)
class _Look:
    """A probe as the chart shows it."""

    z: complex
    clearance: float
    gradient: complex
    reach: float
    source: Probe


def _look(entries: Entries, chart: Chart, w: complex, near: _Look | None) -> _Look | None:
    found = probe(entries, chart.point(w), near.source if near else None)
    if found is None:
        return None
    slope = chart.slope(w)
    gradient = found.gradient * slope.conjugate()
    # Inside, only the continuation of the outer solution counts, and that one clears towards the right.
    if found.clearance < 1 and gradient.real <= 0:
        return None
    return _Look(w, found.clearance, gradient, 1 / (abs(slope) / found.reach + 1 / chart.straight(w)), found)


@dataclass(frozen=True)
class _Strip:
    front: float
    y: float
    half_height: float
    probe: _Look  # the nearest one so far
    probed: bool  # whether that probe has yet to be used on this strip
    stride: float = math.inf  # the longest advance to try, shortened by failures

    def __lt__(self, other: "_Strip") -> bool:
        return self.front > other.front


def rightmost(entries: Entries, chart: Chart) -> float:
    """The largest real part, in the chart, of the edge or of an outlier. NaN on failure."""
    first = _look(entries, chart, complex(chart.start), None)
    if first is None:
        return math.nan
    strips = [_Strip(chart.start, 0.0, chart.top, first, probed=True)]
    islands: list[tuple[complex, float]] = []
    outlier = -math.inf
    probes = 0
    while strips and strips[0].front > outlier:
        strip = heapq.heappop(strips)
        w = complex(strip.front, strip.y)
        z, height = chart.point(w), strip.half_height * abs(chart.slope(w))
        if any(abs(z - centre) < radius - height for centre, radius in islands):
            continue
        if strip.probed:
            edge, successors = _use_probe(strip)
        elif (probes := probes + 1) > _PROBE_LIMIT:
            return math.nan
        else:
            edge, successors = _take_probe(entries, chart, strip)
        for successor in successors:
            heapq.heappush(strips, successor)
        if edge is not None:
            island = _island(entries, strip.probe.source, chart.slope(w) / abs(chart.slope(w)))
            if island is None:
                return max(edge, outlier)
            islands.append(island)
            outlier = max(outlier, chart.front(island[0]))
    return outlier if islands else math.nan


def _tolerance(at: _Look) -> float:
    return max(_TOLERANCE * at.reach, _FLOOR)


def _take_probe(entries: Entries, chart: Chart, strip: _Strip) -> tuple[float | None, list[_Strip]]:
    """Probe the strip's front, or retreat. Returns the edge, if it is found, and the strips that remain."""
    z = complex(strip.front, strip.y)
    found = _look(entries, chart, z, strip.probe)
    if found is not None:
        return None, [replace(strip, probe=found, probed=True, stride=1.5 * strip.stride)]
    step = abs(z - strip.probe.z)
    if step > _tolerance(strip.probe):
        return None, [replace(strip, front=strip.front + step / 2, stride=step / 2)]
    # The solution ends here. That is the edge if it is a branch point, as for a symmetric matrix, or a pole.
    at = strip.probe
    if at.clearance > 1.1 and at.reach > 100 * _FLOOR:
        return math.nan, []
    if strip.half_height > _tolerance(at):
        return None, _split(replace(strip, front=at.z.real))
    return strip.front, []


def _use_probe(strip: _Strip) -> tuple[float | None, list[_Strip]]:
    """Advance or split a freshly probed strip. Returns the edge, if found, and the strips that remain."""
    at, h = strip.probe, strip.half_height
    tolerance = _tolerance(at)
    if at.reach < _FLOOR and h < _FLOOR:
        return at.z.real, []
    if h > 0.8 * _TRUST * at.reach:
        return None, _split(strip)
    along_axis, whole_strip = _clear_run(at, 0, 0), _clear_run(at, 0, h)
    slack = along_axis - whole_strip
    if abs(along_axis) < tolerance and slack < tolerance and at.reach > 2 * tolerance:
        return at.z.real - along_axis, []
    if slack > max(0.6 * abs(along_axis), min(tolerance, 0.1 * at.reach) / 2):
        return None, _split(strip)
    return None, [replace(strip, front=at.z.real - min(whole_strip, strip.stride), probed=False)]


def _clear_run(at: _Look, offset: float, half_height: float) -> float:
    """How far left of the probe a strip at this height above it is clear. Negative inside the spectrum."""
    furthest = abs(offset) + half_height
    trusted = math.sqrt(max((_TRUST * at.reach) ** 2 - furthest**2, 0))
    margin = at.clearance - 1 + at.gradient.imag * offset - abs(at.gradient.imag) * half_height
    if at.gradient.real <= 0:
        return trusted if margin > 0 else 0.0
    run = margin / at.gradient.real - _CURVATURE * furthest**2 / at.reach
    return max(min(run / (1 + _CURVATURE * max(run, 0) / at.reach), trusted), -at.reach)


def _split(strip: _Strip) -> list[_Strip]:
    """Thirds, of which the middle keeps the probe. The spectrum is symmetric, so none lies below the axis."""
    at, h = strip.probe, strip.half_height / 3
    thirds = []
    for offset in (0, 2 * h, -2 * h):
        if strip.y + offset >= 0:
            front = at.z.real - min(_clear_run(at, offset, h), strip.stride)
            thirds.append(_Strip(front, strip.y + offset, h, at, offset == 0, strip.stride))
    return thirds


def _island(entries: Entries, edge: Probe, outwards: complex) -> tuple[complex, float] | None:
    """If this edge bounds one lone eigenvalue: its mean position, and the radius of a circle round it alone.

    At finite S an outlier is no sharp pole of G but an island, as wide as the outlier's scatter between
    matrices. Seen from outside, the island is a pole, which a contour integral locates.
    """
    at, distance = edge, max(edge.reach, _FLOOR)
    # Back away until a circle through the probe, centred on the pole, clears the island.
    while distance < 1:
        further = probe(entries, edge.z + distance * outwards, at)
        distance *= 2
        if further is None or further.clearance < 1:
            continue
        at = further
        radius = abs(at.z - at.pole)
        if second_pole_distance(entries, at) < 2 * radius:
            return None
        centre = _enclosed_pole(entries, at)
        if centre is not None:
            return centre, radius - abs(centre - at.pole)
    return None


def _enclosed_pole(entries: Entries, at: Probe) -> complex | None:
    """∮ z f dz / ∮ f dz for f = mode*·G·mode, round the probe's pole. None if that meets the spectrum."""
    residue = moment = 0j
    spoke = at.z - at.pole
    # The slope near an island is no guide to its far side; a cavity value is z plus a bounded term.
    near = replace(at, cavity_slope=np.ones_like(at.cavity))
    # Begin opposite the probe, where the bulk is most likely in the way.
    for offset in -spoke * np.exp(2j * np.pi * np.arange(_CONTOUR_POINTS) / _CONTOUR_POINTS):
        solution = solve(entries, at.pole + offset, near)
        if solution is None or solution[1] <= 1:
            return None
        term = offset * np.vdot(at.mode, solution[0].G @ at.mode)
        residue += term
        moment += offset * term
    shift = moment / residue
    return complex(at.pole + shift) if abs(shift) < abs(spoke) / 2 else None
