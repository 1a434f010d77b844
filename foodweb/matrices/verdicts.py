"""What is zero. Verdicts, `q`, searches, thresholds and comparisons of stores all ask here.

No fixed number can tell a small rate from zero, as that depends on the unit of time. So every abscissa comes with
the solver's own bound on its error, and is *neutral* where the bound reaches zero.
"""

from math import inf
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from foodweb.errors import InputError

PUBLISHED_MARGIN = 1e-6
"""The margin in the programs of Barabás et al. (2017), and in stores that record none."""

ROUNDING = 2e-14
"""Bounds what rounding does to an eigenvalue, here or in LAPACK, over its condition number times ‖M‖."""

TOLERANCE = 5e-9
"""The error that a fast path may estimate for itself, over the spectral radius. The promise is 1e-8."""

SCATTER = 1e-4
"""How far rounding scatters a multiple zero eigenvalue, over ‖M‖: the fourth root of the precision."""

_SAFETY = 10
"""A fast path's error is only estimated, so it decides no verdict that lies within this many errors."""

_AGREEMENT = 1e-6
"""Two runs of one model agree to this share of a value, on any processor."""


class Estimate(NamedTuple):
    """An abscissa, and how far it may be from the true one. Both are numbers, or arrays of one shape."""

    value: Any
    error: Any


def checked_margin(margin: Any) -> float | None:
    if margin is None:
        return None
    if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 <= float(margin) < inf:
        raise InputError(f"margin is {margin!r}; give a number of at least 0, in the unit of the rates, or None")
    return float(margin)


def threshold(margin: float | None) -> float:
    """What a stable abscissa lies below."""
    return -margin if margin else 0.0


def is_neutral(found: Estimate) -> Any:
    """Whether the sign cannot be told from zero."""
    return abs(found.value) <= found.error


def is_stable(found: Estimate, margin: float | None = None) -> Any:
    """Whether the abscissa is negative by more than its own error, and by more than any margin."""
    return (found.value < -found.error) & (found.value < threshold(margin))


def is_unstable(found: Estimate) -> Any:
    """Whether the abscissa is positive by more than its own error."""
    return found.value > found.error


def growth(found: Estimate) -> Any:
    """The abscissa where it is surely positive, and else 0. It is what self-regulation has to overcome."""
    return np.where(is_unstable(found), found.value, 0.0)


def widened(found: Estimate) -> Estimate:
    """A fast path's estimate, with an error that is safe to rely on."""
    return Estimate(found.value, _SAFETY * found.error)


def is_decisive(found: Estimate, margin: float | None = None) -> Any:
    """Whether a fast path's estimate stands so far from zero and from the margin that it needs no second look."""
    doubt = _SAFETY * found.error
    return (abs(found.value) > doubt) & (abs(found.value - threshold(margin)) > doubt)


def by_fast_path(found: Estimate, margin: float | None) -> tuple[Any, Any]:
    """Which estimates of a fast path are surely stable, and which lie too near the margin to tell."""
    excess, doubt = found.value - threshold(margin), _SAFETY * found.error
    return excess < -doubt, ~(abs(excess) > doubt)


def agree(one: Any, other: Any, scale: Any) -> Any:
    """Whether two results are the same but for rounding. `scale` is the size of the problem that gave them."""
    with np.errstate(invalid="ignore"):
        return (one == other) | (abs(one - other) <= _AGREEMENT * scale) | (np.isnan(one) & np.isnan(other))
