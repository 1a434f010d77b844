"""Space-filling designs: parameters that range over intervals, along one dimension of Sobol points."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from math import log

import numpy as np

from foodweb.errors import InputError
from sweeps.engine import values
from sweeps.engine.experiment import Parameter
from sweeps.engine.texts import INTERVAL

DESIGNS = ("sobol", "saltelli")


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    logarithmic: bool
    whole: bool

    @classmethod
    def of(cls, parameter: Parameter, typed: str) -> "Interval":
        found = INTERVAL.fullmatch(typed)
        if found is None or parameter.kind in (str, bool):
            raise InputError(
                f"{parameter.name}={typed} is not understood; for a number, write interval(low, high) or "
                "tag(log, interval(low, high))"
            )
        whole = parameter.kind is int
        number = parameter if parameter.kind is not object else Parameter(parameter.name, float, 0, "")
        low, high = (values.setting(number, end.split("=")[-1].strip()) for end in found.groups()[1:])
        if not isinstance(low, int | float) or not isinstance(high, int | float) or not low < high:
            raise InputError(f"{parameter.name}={typed} is empty; give the lower end first")
        if found[1] and low <= 0:
            raise InputError(f"{parameter.name}={typed} has no logarithm; give ends above 0")
        return cls(low, high, bool(found[1]), whole)

    def __str__(self) -> str:
        plain = f"interval({values.shown(self.low)},{values.shown(self.high)})"
        return f"tag(log,{plain})" if self.logarithmic else plain

    def at(self, shares: np.ndarray) -> np.ndarray:
        """Values for shares from 0 to 1. Twelve digits are the same on every processor."""
        low, high = self.low - self.whole / 2, self.high + self.whole / 2
        spread = np.exp(log(low) + shares * log(high / low)) if self.logarithmic else low + shares * (high - low)
        clean = np.rint(spread).astype(np.int64) if self.whole else np.array([float(f"{x:.12g}") for x in spread])
        return np.asarray(clean.clip(self.low, self.high).astype(clean.dtype))


def rows_for_each(design: str, intervals: int) -> int:
    """Saltelli's design has, for each point, its A, its B, and A with each parameter in turn from B."""
    return intervals + 2 if design == "saltelli" else 1


def spread_points(intervals: Mapping[str, Interval], count: int, design: str, seed: int) -> dict[str, np.ndarray]:
    """Each parameter's value at each point. A greater count only adds points at the end."""
    from scipy.stats import qmc

    names, k = sorted(intervals), len(intervals)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        shares = qmc.Sobol(k * (1 + (design == "saltelli")), rng=np.random.default_rng(seed)).random(count)
    if design == "saltelli":
        A, B = shares[:, None, :k], shares[:, None, k:]
        shares = np.concatenate([A, B, np.where(np.eye(k, dtype=bool), B, A)], axis=1).reshape(-1, k)
    return {name: intervals[name].at(shares[:, n]) for n, name in enumerate(names)}
