"""What becomes of a web after an invader arrives.

Two shortcuts skip integration whose outcome is certain: `repels` and `lyapunov_barrier`.
"""

import math
from dataclasses import dataclass

import numpy as np

from foodweb.arrays import Floats
from foodweb.evolution import integrator
from foodweb.evolution.web import EXTINCT_DENSITY, INVADER_DENSITY, Equilibrium, State, Web, find_equilibrium, growth

# Type I: a stable web has converged when it is CLOSE to its equilibrium, or NEAR it after the time PATIENCE.
CLOSE, NEAR, PATIENCE, CUT_OFF = 1e-6, 1e-2, 1e4, 1e5
# Type II: a web has converged when every growth rate per head is below STILL.
STILL, SATURATING_CUT_OFF = 1e-10, 1e4

_OFF = -math.inf


@dataclass(frozen=True)
class _Leg:
    """A stretch of integration."""

    extinction: bool
    converged: bool
    density: Floats
    mean: Floats


def settle(residents: State, web: Web, shortcuts: bool = True) -> State | None:
    """The state that `web`, the residents and one invader, ends in; None if every species dies out."""
    density = np.concatenate((residents.density, [INVADER_DENSITY]))
    if shortcuts and residents.at_rest and repels(web, density):
        return residents
    while len(web):
        outcome = _saturating(web, density) if web.h else _linear(web, density, shortcuts)
        if isinstance(outcome, State):
            return outcome
        victim = int(outcome.argmin())
        web, density = web.without(victim), np.delete(outcome, victim)
    return None


def repels(web: Web, density: Floats) -> bool:
    """Whether residents at a stable equilibrium are sure to lose the invader and nothing else.

    The invader is too rare to move them, so it declines at a constant rate r. That rate must take it to
    extinction in half the cut-off, or the attempt could end with it still present. Its whole push on any
    resident's log density is then at most INVADER_DENSITY / |r|, about 10⁻⁶.
    """
    cut_off = SATURATING_CUT_OFF if web.h else CUT_OFF
    return bool(growth(web, density)[-1] * cut_off / 2 < math.log(EXTINCT_DENSITY / INVADER_DENSITY))


def lyapunov_barrier(web: Web, equilibrium: Floats) -> tuple[Floats, float] | None:
    """Weights w, and a level of V = Σ w (S − S* − S* ln(S / S*)) below which no species can die out.

    For h = 0. If the producers weigh 1 and each consumer 1/β times each of its resources, the feeding terms
    cancel and dV/dt = −(Σ_producers (S − S*))² ≤ 0. Every term of V is non-negative, so V must reach a
    species' own term at the extinction density before that species can. Omnivory leaves no such weights
    unless β = 1, and the answer is then None.
    """
    weights = np.ones(len(web))
    weighed = -1
    for consumer, resource in np.argwhere(web.eta).tolist():
        weight = weights[resource] / web.beta
        if consumer == weighed and weight != weights[consumer]:
            return None
        weights[consumer], weighed = weight, consumer
    if equilibrium.min() <= EXTINCT_DENSITY:
        return None
    terms = weights * (EXTINCT_DENSITY - equilibrium * (1 + np.log(EXTINCT_DENSITY / equilibrium)))
    return weights, float(terms.min())


def _linear(web: Web, density: Floats, shortcuts: bool) -> State | Floats:
    """The final state of a type I web, or else its densities at the next extinction."""
    equilibrium = find_equilibrium(web, density)
    if equilibrium is None:
        # Without a feasible equilibrium some species must go. Legs of finite length let an interrupt through.
        while not (leg := _follow(web, density, CUT_OFF)).extinction:
            density = leg.density
        return leg.density
    if equilibrium.stable:
        return _approach(web, density, equilibrium, shortcuts)
    leg = _follow(web, density, CUT_OFF)
    return leg.density if leg.extinction else State(web, leg.density, equilibrium, at_rest=False)


def _approach(web: Web, density: Floats, equilibrium: Equilibrium, shortcuts: bool) -> State | Floats:
    """A stable web ends on its equilibrium, unless a swing on the way kills a species."""
    target = equilibrium.density
    barrier = lyapunov_barrier(web, target) if shortcuts else None
    leg = _follow(web, density, PATIENCE, target, CLOSE, barrier)
    if not (leg.extinction or leg.converged):
        leg = _follow(web, leg.density, CUT_OFF - PATIENCE, target, NEAR, barrier)
    return leg.density if leg.extinction else State(web, target, equilibrium, at_rest=True)


def _saturating(web: Web, density: Floats) -> State | Floats:
    """The final state of a type II web, or else its densities at the next extinction."""
    leg = _follow(web, density, SATURATING_CUT_OFF, stillness=STILL)
    if leg.extinction:
        return leg.density
    # A cycle's mean lies near the equilibrium that it circles; a slow drift ends nearer than its mean.
    equilibrium = find_equilibrium(web, leg.density if leg.converged else leg.mean)
    if equilibrium is None and not leg.converged:
        equilibrium = find_equilibrium(web, leg.density)
    at_rest = leg.converged and equilibrium is not None and equilibrium.stable
    return State(web, leg.density, equilibrium, at_rest)


def _follow(
    web: Web,
    density: Floats,
    duration: float,
    target: Floats | None = None,
    closeness: float = _OFF,
    barrier: tuple[Floats, float] | None = None,
    stillness: float = _OFF,
) -> _Leg:
    weights, level = barrier or (np.zeros(len(web)), _OFF)
    reason, last, mean = integrator.integrate(
        web.producer,
        web.alpha,
        # One memory layout, so that the integrator is compiled once.
        np.ascontiguousarray(web.eta),
        web.beta,
        web.h,
        density,
        duration,
        density if target is None else target,
        closeness,
        weights,
        level,
        stillness,
    )
    return _Leg(reason == integrator.EXTINCTION, reason == integrator.CONVERGED, last, mean)
