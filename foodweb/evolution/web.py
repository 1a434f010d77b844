"""One evolving web: its species, equations, equilibrium and community matrix.

Låstad & Haerter 2022, Eqs. 1, 2, 5 and 6. The producers' growth rate k is 1, which sets the unit of time.
"""

from dataclasses import dataclass

import numpy as np

from foodweb.arrays import Booleans, Complexes, Floats, Integers

INVADER_DENSITY = 1e-10
EXTINCT_DENSITY = 1e-12
FEASIBLE_DENSITY = 1e-14

# A real part this close to zero is LAPACK's rounding, not an instability.
_ROUNDING = 1e-14
_NEWTON_STEPS = 30
_NEWTON_RESIDUAL = 1e-13


@dataclass(frozen=True)
class Web:
    """Species in order of arrival, so that each eats only earlier ones.

    `eta[c, i]` is the strength with which c eats i, `alpha` holds the decay rates, and `arrival` the number
    of the attempt that brought each species. `beta` is the efficiency and `h` the handling time.
    """

    beta: float
    h: float
    producer: Booleans
    alpha: Floats
    eta: Floats
    arrival: Integers

    def __len__(self) -> int:
        return len(self.alpha)

    def without(self, species: int) -> "Web":
        """The web that is left when one species dies out."""
        kept = np.arange(len(self)) != species
        eta = self.eta[kept][:, kept]
        return Web(self.beta, self.h, self.producer[kept], self.alpha[kept], eta, self.arrival[kept])


@dataclass(frozen=True)
class Equilibrium:
    """A feasible equilibrium, with the community matrix there and its eigenvalues."""

    density: Floats
    matrix: Floats
    eigenvalues: Complexes

    @property
    def stable(self) -> bool:
        return bool(self.eigenvalues.real.max() < _ROUNDING)


@dataclass(frozen=True)
class State:
    """A web between two attempts. It is `at_rest` when it sits on a stable equilibrium."""

    web: Web
    density: Floats
    equilibrium: Equilibrium | None
    at_rest: bool


def growth(web: Web, density: Floats) -> Floats:
    """Growth rates per head (Eqs. 1 and 2). A link carries η S_i S_c / (1 + h η S_i) from i to c."""
    attack = web.eta / (1 + web.h * web.eta * density)
    light = web.producer * (1 - density @ web.producer)
    rates: Floats = light - web.alpha + web.beta * (attack @ density) - density @ attack
    return rates


def growth_gradient(web: Web, density: Floats) -> Floats:
    """The derivative of species i's growth per head by species j's density, at [i, j]."""
    saturation = 1 / (1 + web.h * web.eta * density)
    attack = web.eta * saturation
    gradient: Floats = web.beta * attack * saturation - attack.T - np.outer(web.producer, web.producer)
    # A resource that saturates its consumers dilutes its own risk.
    gradient.flat[:: len(web) + 1] += web.h * (density @ attack**2)
    return gradient


def jacobian(web: Web, density: Floats) -> Floats:
    """The derivative of dS/dt by S. At an equilibrium this is the community matrix (Eq. 6)."""
    return density[:, None] * growth_gradient(web, density) + np.diag(growth(web, density))


def find_equilibrium(web: Web, guess: Floats) -> Equilibrium | None:
    """The feasible equilibrium that Newton's method reaches from `guess`, or None.

    With h = 0 the equations are linear (Eq. 5), so the guess is irrelevant and None means that none exists.
    """
    density = _newton(web, guess) if web.h else _solve_linear(web)
    if density is None or not density.min() > FEASIBLE_DENSITY:
        return None
    matrix = density[:, None] * growth_gradient(web, density)
    return Equilibrium(density, matrix, np.linalg.eigvals(matrix).astype(np.complex128))


def _solve_linear(web: Web) -> Floats | None:
    coefficients = web.beta * web.eta - web.eta.T - np.outer(web.producer, web.producer)
    try:
        density = np.asarray(np.linalg.solve(coefficients, web.alpha - web.producer), dtype=np.float64)
    except np.linalg.LinAlgError:
        return None
    # A singular system that rounding lets through has a huge solution, which is never all positive: the
    # producers' biomass bounds every other.
    return density


def _newton(web: Web, density: Floats) -> Floats | None:
    for _ in range(_NEWTON_STEPS):
        residual = growth(web, density)
        if np.abs(residual).max() < _NEWTON_RESIDUAL:
            return density
        try:
            proposal = density - np.linalg.solve(growth_gradient(web, density), residual)
        except np.linalg.LinAlgError:
            return None
        # Staying positive keeps clear of the poles of the response.
        density = np.clip(proposal, density / 10, density + 10)
    return None


def trophic_levels(web: Web) -> Floats:
    """1 for producers; otherwise 1 more than the resources' mean level, weighted by η."""
    levels = np.ones(len(web))
    for consumer, total in enumerate(web.eta.sum(axis=1)):
        if total:
            levels[consumer] += web.eta[consumer] @ levels / total
    return levels
