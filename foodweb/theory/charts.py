"""Coordinates in which a criterion's growth rate is the real part, so that one search serves every criterion.

A disturbance that grows as e^(wt) needs the eigenvalue e^w − 1 in discrete time, and w e^(τw) under a delay.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from foodweb.matrices.criteria import Criterion


def eigenvalue(criterion: Criterion, w: Any) -> Any:
    """That of a disturbance which grows as e^(wt)."""
    return np.expm1(w) if criterion.name == "discrete" else w * np.exp(criterion.tau * w)


class Chart(ABC):
    """From the search's w to the solver's z. The eigenvalue is origin + scale·z, and the rate is linear in Re w."""

    start: float
    """A real w well to the right of the spectrum."""
    top: float
    """A bound on Im w."""

    @abstractmethod
    def point(self, w: complex) -> complex: ...

    @abstractmethod
    def slope(self, w: complex) -> complex: ...

    @abstractmethod
    def straight(self, w: complex) -> float:
        """How far from w the chart is nearly linear."""

    @abstractmethod
    def front(self, z: complex) -> float:
        """Re w at a point."""

    @abstractmethod
    def rate(self, front: float) -> float: ...


class _Flat(Chart):
    def __init__(self, origin: float, scale: float, right: float, top: float) -> None:
        self.origin, self.scale, self.start, self.top = origin, scale, right + 2 * max(top, 0.25), top

    def point(self, w: complex) -> complex:
        return w

    def slope(self, w: complex) -> complex:
        return 1

    def straight(self, w: complex) -> float:
        return math.inf

    def front(self, z: complex) -> float:
        return z.real

    def rate(self, front: float) -> float:
        return self.origin + self.scale * front


class _Curved(Chart):
    def __init__(self, criterion: Criterion, origin: float, scale: float, box: tuple[float, float, float]) -> None:
        self.criterion, self.origin, self.scale, self.tau = criterion, origin, scale, criterion.tau
        left, right, top = box
        room = max(top, 0.25)
        corners = origin + scale * (np.array([left - room, right + room]) + 1j * (top + room))
        rate = float(criterion.rates(corners).max())
        # The unit of w is such that the chart keeps lengths at the start.
        self.unit = 1.0
        self.unit = 1 / abs(self.slope(rate))
        self.start = rate / self.unit
        top = min(np.pi / self.tau, np.e * np.abs(corners).max()) if self.tau else np.pi
        self.top = top / self.unit

    def point(self, w: complex) -> complex:
        return complex((eigenvalue(self.criterion, self.unit * w) - self.origin) / self.scale)

    def slope(self, w: complex) -> complex:
        w *= self.unit
        return complex(((1 + self.tau * w) * np.exp(self.tau * w) if self.tau else np.exp(w)) * self.unit / self.scale)

    def straight(self, w: complex) -> float:
        if not self.tau:
            return 0.4 / self.unit
        return 0.4 * min(abs(1 + self.tau * self.unit * w), 0.7) / self.tau / self.unit

    def front(self, z: complex) -> float:
        return float(self.criterion.rates(self.origin + self.scale * z)) / self.unit

    def rate(self, front: float) -> float:
        return self.unit * front


def chart_of(criterion: Criterion, origin: float, scale: float, box: tuple[float, float, float]) -> Chart:
    """`box` bounds the spectrum in z, to the left, to the right and above."""
    return _Flat(origin, scale, *box[1:]) if criterion.is_continuous else _Curved(criterion, origin, scale, box)
