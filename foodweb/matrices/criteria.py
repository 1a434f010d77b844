"""What "stable" means: the rate at which the disturbance of each eigenvalue grows, under three kinds of dynamics.

| Criterion    | Dynamics               | Growth rate of an eigenvalue λ                 |
|--------------|------------------------|------------------------------------------------|
| `continuous` | dx/dt = M x            | Re λ                                           |
| `discrete`   | x(t + 1) = (I + M) x   | ln abs(1 + λ)                                  |
| `delay`      | dx/dt = M x(t − τ)     | Re W₀(τλ) / τ, with the function W of Lambert  |
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from foodweb.arrays import Complexes, Floats

CRITERIA = ("continuous", "discrete", "delay")

_LEAST_RADIUS = float(np.finfo(float).eps)
"""1 + λ is known no better than this, so a disturbance that is gone in one step has the rate −36, and not −∞."""


def _in_steps(values: Complexes) -> Floats:
    x, y = values.real, values.imag
    with np.errstate(all="ignore"):
        near_zero = np.log1p(x * (2 + x) + y * y) / 2  # It keeps the digits that adding 1 would lose.
        return np.where(abs(values) < 0.5, near_zero, np.log(np.maximum(abs(1 + values), _LEAST_RADIUS)))


def _lambert(z: Complexes) -> Complexes:
    """SciPy gives NaN at the branch point, −1/e."""
    found = special.lambertw(z, tol=1e-12)
    return np.where(np.isnan(found) & np.isfinite(z), -1.0, found)


@dataclass(frozen=True)
class Criterion:
    name: str = "continuous"
    tau: float = 0.0
    """The delay. It is 0 under the other criteria."""

    @property
    def is_continuous(self) -> bool:
        return self.name != "discrete" and self.tau == 0

    def rates(self, eigenvalues: ArrayLike) -> Floats:
        """The growth rate of each eigenvalue. NaN stays NaN."""
        values = np.asarray(eigenvalues, dtype=complex)
        if self.name == "discrete":
            return _in_steps(values)
        return np.asarray(_lambert(self.tau * values).real / self.tau) if self.tau else values.real

    def shifts(self, eigenvalues: ArrayLike, errors: ArrayLike) -> Floats:
        """How far each rate may move if its eigenvalue moves by a small error."""
        values, distance = np.asarray(eigenvalues, dtype=complex), np.asarray(errors, dtype=float)
        if self.name == "discrete":
            return np.asarray(distance / np.maximum(abs(1 + values), _LEAST_RADIUS))
        if not self.tau:
            return distance
        W = _lambert(self.tau * values)
        with np.errstate(divide="ignore", invalid="ignore"):
            by_slope = distance * abs(np.exp(-W) / (1 + W))
        # At the branch point the slope is infinite, and W goes as a square root.
        return np.asarray(np.fmin(by_slope, np.sqrt(2 * np.e * distance / self.tau)))


def critical_delay(eigenvalues: ArrayLike, margin: float = 0.0) -> float:
    """The delay at which a community with these eigenvalues loses its stability; 0 if it has none to lose.

    Without a margin it is the least (|arg λ| − π/2) / |λ| (Jirsa & Ding 2004).
    """
    values = np.asarray(eigenvalues, dtype=complex).ravel()
    if not values.real.max() < -margin:
        return 0.0
    at_zero = float((np.arctan2(-values.real, abs(values.imag)) / abs(values)).min())

    def excess(tau: float) -> float:
        return float(Criterion("delay", tau).rates(values).max()) + margin

    if not margin or excess(at_zero) <= 0:
        return at_zero
    from scipy.optimize import brentq  # Slow to import, and seldom needed.

    return float(brentq(excess, 0, at_zero, xtol=1e-14 * at_zero, rtol=1e-12))
