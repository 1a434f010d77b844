"""The Lotka–Volterra equations, in units that the model itself provides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foodweb.arrays import Booleans, Floats

STEEPEST, HIGHEST = 25.0, 60.0
"""The most that the logarithm of N^(k−1), and of N, may be within a step. They only keep a trial from overflowing."""


@dataclass(frozen=True)
class System:
    """dN_i/dt = N_i (r_i N_i^(k−1) + Σ_j M_ij N_j). The bracket is a species' growth rate per head."""

    M: Floats
    r: Floats
    k: float = 1.0

    @property
    def size(self) -> int:
        return len(self.r)

    @cached_property
    def sizes(self) -> Floats:
        return abs(self.M)

    def among(self, kept: Booleans) -> "System":
        if kept.all():
            return self
        return System(self.M.compress(kept, axis=0).compress(kept, axis=1), self.r[kept], self.k)

    def _own_growth(self, logs: Floats) -> Floats:
        return self.r if self.k == 1 else self.r * np.exp(np.minimum((self.k - 1) * logs, STEEPEST))

    def rates(self, logs: Floats) -> Floats:
        """The brackets at ln N, which are the derivatives of ln N."""
        return np.asarray(self._own_growth(logs) + self.M @ np.exp(np.minimum(logs, HIGHEST)))

    def slopes(self, logs: Floats) -> Floats:
        """The derivatives of `rates` by ln N. At an equilibrium this matrix is similar to the Jacobian."""
        found = self.M * np.exp(np.minimum(logs, HIGHEST))
        if self.k != 1:
            is_free = (self.k - 1) * logs < STEEPEST
            found[np.diag_indices(self.size)] += (self.k - 1) * self._own_growth(logs) * is_free
        return np.asarray(found)

    def gross_rates(self, logs: Floats) -> Floats:
        """The sum of the sizes of each bracket's terms, beside which a bracket is small or large."""
        return np.asarray(abs(self._own_growth(logs)) + self.sizes @ np.exp(np.minimum(logs, HIGHEST)))

    def jacobian(self, logs: Floats) -> Floats:
        """diag(N) M + diag((k − 1) r N^(k−1)), which holds at an equilibrium of all these species."""
        found = np.exp(logs)[:, None] * self.M
        if self.k != 1:
            found[np.diag_indices(self.size)] += (self.k - 1) * self.r * np.exp((self.k - 1) * logs)
        return np.asarray(found)

    @cached_property
    def units(self) -> tuple[float, Floats]:
        """A typical rate, and for each species the abundance at which its strongest effect is that large.

        They change with the units of time and of each abundance as the solution does, so that nothing which is
        measured in them depends on those units.
        """
        strongest, k = self.sizes.max(axis=0), self.k
        rate = float(np.mean(strongest ** ((1 - k) / (2 - k)) * abs(self.r) ** (1 / (2 - k)))) or 1.0
        return rate, rate / np.where(strongest > 0, strongest, rate)

    @cached_property
    def natural(self) -> "System":
        """The same system in its `units`."""
        rate, abundances = self.units
        return System(self.M * (abundances / rate), self.r * abundances ** (self.k - 1) / rate, self.k)
