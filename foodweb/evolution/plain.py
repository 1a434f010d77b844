"""The settling rules with SciPy's `solve_ivp` and no shortcut: the yardstick for tests and the benchmark."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from foodweb.arrays import Floats
from foodweb.evolution.settling import CLOSE, CUT_OFF, NEAR, PATIENCE, SATURATING_CUT_OFF, STILL
from foodweb.evolution.web import EXTINCT_DENSITY, INVADER_DENSITY, State, Web, find_equilibrium, growth


def settle_plainly(residents: State, web: Web) -> State | None:
    """The state that `web`, the residents and one invader, ends in; None if every species dies out."""
    density = np.append(residents.density, INVADER_DENSITY)
    while len(web):
        outcome = _saturating(web, density) if web.h else _linear(web, density)
        if isinstance(outcome, State):
            return outcome
        victim = int(outcome.argmin())
        web, density = web.without(victim), np.delete(outcome, victim)
    return None


def _linear(web: Web, density: Floats) -> State | Floats:
    equilibrium = find_equilibrium(web, density)
    if equilibrium is None:
        return _solve(web, density, np.inf)[1]
    if not equilibrium.stable:
        extinction, density = _solve(web, density, CUT_OFF)
        return density if extinction else State(web, density, equilibrium, at_rest=False)

    def excess(closeness: float) -> Callable[[Floats], float]:
        return lambda now: float(np.abs(now / equilibrium.density - 1).max() - closeness)

    for duration, closeness in (PATIENCE, CLOSE), (CUT_OFF - PATIENCE, NEAR):
        extinction, density = _solve(web, density, duration, excess(closeness))
        if extinction:
            return density
    return State(web, equilibrium.density, equilibrium, at_rest=True)


def _saturating(web: Web, density: Floats) -> State | Floats:
    extinction, density = _solve(
        web, density, SATURATING_CUT_OFF, lambda now: float(np.abs(growth(web, now)).max() - STILL)
    )
    return density if extinction else State(web, density, find_equilibrium(web, density), at_rest=False)


def _solve(
    web: Web, density: Floats, duration: float, distance: Callable[[Floats], float] = lambda _: 1.0
) -> tuple[bool, Floats]:
    """Integrate to an extinction, to `distance` zero or to the end; say whether a species died out."""
    if density.min() <= EXTINCT_DENSITY or distance(density) <= 0:
        return bool(density.min() <= EXTINCT_DENSITY), density
    events: list[Any] = [lambda _, now: now.min() - EXTINCT_DENSITY, lambda _, now: distance(now)]
    for event in events:
        event.terminal = True
    solution = solve_ivp(
        lambda _, now: now * growth(web, now),
        (0, duration),
        density,
        method="LSODA",
        rtol=1e-8,
        atol=1e-8 * EXTINCT_DENSITY,
        events=events,
    )
    return bool(len(solution.t_events[0])), solution.y[:, -1]
