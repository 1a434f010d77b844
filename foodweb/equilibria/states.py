"""The interior equilibrium of a system, and the state that it assembles to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.equilibria import dynamics, unique
from foodweb.equilibria.dynamics import Fate
from foodweb.equilibria.roots import Singular, is_singular, linear_root, root_near
from foodweb.equilibria.system import System

LOWEST_START = 1e-3
"""Starts are log-uniform from this share of a species' natural unit up to that unit."""


@dataclass(frozen=True)
class State:
    """What became of a system. Only one that is at rest has abundances."""

    system: System
    fate: Fate
    logs: Floats | None = None
    """ln N, with −∞ for a species that is absent."""
    is_only_one: bool = False
    """Whether it is proved that no other equilibrium is safe from invasion."""

    @cached_property
    def present(self) -> Booleans:
        return np.zeros(self.system.size, dtype=bool) if self.logs is None else self.logs > -np.inf

    @property
    def abundance(self) -> Floats:
        return np.full(self.system.size, np.nan) if self.logs is None else np.exp(self.logs)

    @property
    def jacobian(self) -> Floats:
        """Over the species that are present."""
        if self.logs is None:
            return np.zeros((0, 0))
        return self.system.among(self.present).jacobian(self.logs[self.present])

    @property
    def is_on_a_line(self) -> bool:
        """Whether the same survivors have other equilibria, as close as one likes."""
        if self.is_only_one or self.system.k != 1 or not self.present.any():
            return False
        return is_singular(self.system.natural.among(self.present))

    @property
    def invasion(self) -> float:
        """The greatest growth rate of an absent species, or NaN. Under sublinear growth it has no lower limit."""
        system = self.system
        counted = ~self.present & ((system.k == 1) | (system.r == 0))
        if self.logs is None or not counted.any():
            return np.nan
        return float((system.r + system.M @ self.abundance)[counted].max())


def _at_rest(system: System, natural_logs: Floats) -> State:
    return State(system, Fate.AT_REST, natural_logs + np.log(system.units[1]))


def _logs(N: Floats) -> Floats:
    return np.log(N, out=np.full(len(N), -np.inf), where=N > 0)


def _sublinear_interior(system: System) -> State:
    """There may be several. Newton's method starts where each species' growth balances all that harms it."""
    natural = system.natural
    harm = np.maximum(np.maximum(-natural.M, 0).sum(axis=1), 1e-3)
    start = np.log(np.maximum(abs(natural.r), 1e-3) / harm) / (2 - system.k)
    logs = root_near(natural, start)
    if logs is None:
        logs = dynamics.follow(natural, start)[1]
    return State(system, Fate.INFEASIBLE) if logs is None or np.isinf(logs).any() else _at_rest(system, logs)


def interior(system: System) -> State:
    """The equilibrium with all species, if every abundance there is positive. It need not be stable."""
    if system.k != 1:
        return _sublinear_interior(system)
    try:
        N = linear_root(system.natural)
    except Singular:
        return State(system, Fate.SINGULAR)
    return _at_rest(system, np.log(N)) if (N > 0).all() else State(system, Fate.INFEASIBLE)


def random_start(size: int, rng: np.random.Generator) -> Floats:
    """Logarithms of abundances, in natural units."""
    return np.asarray(np.log(LOWEST_START) * rng.random(size))


def _only_state(system: System) -> State | None:
    N = unique.saturated(system.natural)
    return None if N is None else replace(_at_rest(system, _logs(N)), is_only_one=True)


def assembled(system: System, start: Floats) -> State:
    """The state that the dynamics reach from a start, as `random_start` gives one."""
    if unique.is_dissipative(system) and (state := _only_state(system)):
        return state
    fate, logs = dynamics.follow(system.natural, start)
    if logs is not None:
        return _at_rest(system, logs)
    if fate is Fate.MOVING and unique.is_dissipative_if_evened(system) and (state := _only_state(system)):
        return state  # Its swings die away too slowly to be followed.
    return State(system, fate)
