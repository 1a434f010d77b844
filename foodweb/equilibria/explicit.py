"""Following ln N by the method of Dormand & Prince (1980), compiled, for as long as the equations are not stiff.

SciPy's integrators call Python at every stage, and multiply by the whole matrix although many species have all but
died out. Most steps of most orbits are not stiff, so this takes those, and leaves the rest to LSODA.
"""

import numpy as np
from scipy.integrate import RK45

from foodweb.arrays import Floats, compiled
from foodweb.equilibria.system import HIGHEST, STEEPEST, System

_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_ERRORS = np.array(RK45.E)
_NEGLIGIBLE = -30.0
"""In natural units, a species with a lower ln N changes no growth rate by more than 1e-13."""
_STIFF = 2.0
"""A step times the fastest rate is at most about 3.3. Above this, it is stability that keeps the steps short."""


@compiled
def _rates(columns: Floats, r: Floats, k: float, logs: Floats, out: Floats) -> None:
    """As `System.rates`."""
    for i in range(len(r)):
        out[i] = r[i] if k == 1 else r[i] * np.exp(min((k - 1) * logs[i], STEEPEST))
    for j in range(len(r)):
        if logs[j] > _NEGLIGIBLE:
            N = np.exp(min(logs[j], HIGHEST))
            for i in range(len(r)):
                out[i] += N * columns[j, i]


@compiled
def _advance(
    columns: Floats, r: Floats, k: float, logs: Floats, length: float, count: int, tolerances: tuple[float, float]
) -> tuple[float, float, int]:
    """Try some steps, changing `logs`. It gives the time that passed, the next step's length, and the stiff steps."""
    S, passed, stiff = len(r), 0.0, 0
    slopes, trial, before = np.empty((7, S)), np.empty(S), np.empty(S)
    _rates(columns, r, k, logs, slopes[0])
    for _ in range(count):
        for stage in range(1, 7):
            for i in range(S):
                before[i], trial[i] = trial[i], logs[i]
            for earlier in range(stage):
                weight = length * _WEIGHTS[stage, earlier]
                for i in range(S):
                    trial[i] += weight * slopes[earlier, i]
            _rates(columns, r, k, trial, slopes[stage])
        error = turn = move = 0.0
        for i in range(S):
            miss = 0.0
            for stage in range(7):
                miss += _ERRORS[stage] * slopes[stage, i]
            error = max(error, abs(length * miss) / (tolerances[0] + tolerances[1] * abs(logs[i])))
            if trial[i] > _NEGLIGIBLE:
                turn += (slopes[6, i] - slopes[5, i]) ** 2
                move += (trial[i] - before[i]) ** 2
        if error <= 1:
            passed += length
            for i in range(S):
                logs[i], slopes[0, i] = trial[i], slopes[6, i]
        stiff += length**2 * turn > _STIFF**2 * move
        length = min(length * min(max(0.9 * max(error, 1e-10) ** -0.2, 0.2), 5.0), 1e12)
    return passed, length, stiff


class Explicit:
    """An orbit of a system in natural units."""

    def __init__(self, system: System, start: Floats, absolute: float, relative: float) -> None:
        self.system, self.logs, self.time = system, start.astype(float), 0.0
        self.stiff_steps = 0
        self._columns, self._tolerances, self._length = np.ascontiguousarray(system.M.T), (absolute, relative), 0.01

    def advance(self, count: int) -> None:
        passed, self._length, stiff = _advance(
            self._columns, self.system.r, float(self.system.k), self.logs, self._length, count, self._tolerances
        )
        self.time += passed
        self.stiff_steps += stiff
