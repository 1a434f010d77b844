"""Type II and type III feeding at the densities of Damuth's law (Barabás et al. 2017, Section 8.1).

The densities B are chosen first, and the growth rates b fitted so that they are an equilibrium (Eq. 8.16).
Because b is refitted, self-regulation d_i changes the Jacobian by −d_i·B_i on the diagonal and nothing else.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from foodweb.arrays import Booleans, Floats
from foodweb.errors import InputError
from foodweb.matrices.verdicts import PUBLISHED_MARGIN
from foodweb.solvers.dispatch import certified_verdict

_HERBIVORE_EFFICIENCY, _CARNIVORE_EFFICIENCY = 0.1, 0.2
# Wider than any unit of mass needs, and narrow enough that no product of densities overflows.
_LIGHTEST, _HEAVIEST = 1e-50, 1e50
_STEEPEST_RESPONSE = 10
_RELATIVE_ACCURACY = 1e-3


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A web at the densities of Damuth's law, with one draw of the half-saturation densities."""

    jacobian: Floats
    """Eq. 8.15 at d = 0. The diagonal holds what the functional responses alone put there."""
    biomass: Floats
    """B = mass^(−3/4)."""
    half_saturation: Floats
    """B₀, uniform on [B/2, B]."""


@dataclass(frozen=True)
class Regulation:
    """Strengths d, shared by all species, that stabilise. They differ if a stronger d can destabilise."""

    least: float
    """The smallest d that stabilises: the paper's d_base."""
    sufficient: float
    """The smallest d that stabilises along with every larger one."""


def equilibrium(adjacency: ArrayLike, masses: ArrayLike, rng: Generator, *, hill: float = 1.0) -> Equilibrium:
    """Linearise Eq. 8.12 on a web in which `adjacency[i, j]` means that j eats i.

    `hill` is h: 1 for a type II response, 2 for type III. The draw does not depend on it. The web is used as
    it is, with any cannibals, two-way links and isolated species.
    """
    eats = _checked_adjacency(adjacency).T
    B = _checked_masses(masses, len(eats)) ** -0.75
    if not (isinstance(hill, Real) and 1 <= hill <= _STEEPEST_RESPONSE):
        raise InputError(f"hill is {hill!r}; give a number from 1 (type II) to {_STEEPEST_RESPONSE}")
    h = float(hill)
    B0 = B * rng.uniform(0.5, 1, len(B))

    # Each consumer's terms are divided by its largest, so that B^h cannot overflow.
    prey = eats * B
    largest = np.maximum(B0, prey.max(axis=1))
    offered = (prey / largest[:, None]) ** h / np.maximum(eats.sum(axis=1, keepdims=True), 1)
    reserve = (B0 / largest) ** h
    total = reserve + offered.sum(axis=1)
    F, hunger = offered / total[:, None], reserve / total

    # A trophic level above 2 means a prey that is itself a consumer.
    carnivore = eats[:, eats.any(axis=1)].any(axis=1)
    efficiency = np.where(carnivore, _CARNIVORE_EFFICIENCY, _HERBIVORE_EFFICIENCY)
    # Entry [i, j] is the rate per head at which j dies of i.
    mortality = B[:, None] * F / B
    J = h * (efficiency * hunger)[:, None] * mortality - F.T + h * F.T @ mortality
    J -= np.diag((h - 1) * mortality.sum(axis=0))
    return Equilibrium(jacobian=J, biomass=B, half_saturation=B0)


def regulated_abscissa(state: Equilibrium, d: ArrayLike) -> float:
    """The abscissa of J − diag(d·B), for one d or one for each species.

    On real webs d·B spans up to twenty decades, and the rounding error of a general eigenvalue routine, which
    grows with the largest entry, can change the verdict. (sI − M)⁻¹ has no large entry, so its eigenvalues
    1/(s − λ) give the rightmost λ accurately.
    """
    damping = _checked_strengths(d, len(state.biomass)) * state.biomass
    # Taking out what all species share leaves the rightmost eigenvalue near zero, however large d is.
    shared = damping.min()
    # With this s the matrix is diagonally dominant by columns, so that elimination never pivots.
    s = 1 + 2 * np.abs(state.jacobian).sum(axis=0).max()
    inverted = np.linalg.eigvals(np.linalg.inv(np.diag(s + (damping - shared)) - state.jacobian))
    # The rest belong to λ far to the left, and may be rounding noise of either sign.
    resolved = inverted[np.abs(inverted) > 1e-9 / s]
    return float((s - 1 / resolved).real.max() - shared)


def is_stabilised(state: Equilibrium, d: ArrayLike, margin: float = PUBLISHED_MARGIN) -> bool:
    """Whether `regulated_abscissa` is below −margin; quicker where d·B is small enough for a certificate.

    The model fixes its own unit of time. It needs a margin above 0, as any d at all damps a neutral species.
    """
    damping = _checked_strengths(d, len(state.biomass)) * state.biomass
    verdict = certified_verdict(state.jacobian - np.diag(damping), margin)
    return regulated_abscissa(state, d) < -margin if verdict is None else bool(verdict)


def uniform_regulation(state: Equilibrium, margin: float = PUBLISHED_MARGIN) -> Regulation:
    """How strongly all species must self-regulate for stability (Supplementary Table 3), to 0.1%.

    Stability is not monotonic in d, so every power of 2 is tried, from where d·B is negligible to where
    Gershgorin's theorem proves stability. A stable or unstable range between two of them can be missed.
    """
    J, B = state.jacobian, state.biomass
    disc_edges = np.abs(J).sum(axis=0) - np.abs(J.diagonal()) + J.diagonal()
    negligible = margin / 10 / B.max()
    proven = max(((disc_edges + 2 * margin) / B).max(), negligible)
    powers = np.arange(math.floor(math.log2(negligible)), math.ceil(math.log2(proven)) + 1)
    grid = np.append(0, 2.0**powers)
    stable = np.array([is_stabilised(state, d, margin) for d in grid])

    def onset(index: int) -> float:
        return _bisect(lambda d: is_stabilised(state, d, margin), grid[index - 1], grid[index]) if index else 0.0

    first, last = int(stable.argmax()), int(np.flatnonzero(~stable).max(initial=-1)) + 1
    least = onset(first)
    return Regulation(least=least, sufficient=least if last == first else onset(last))


def _bisect(holds: Callable[[float], bool], low: float, high: float) -> float:
    """A value at which `holds` is true, just above one at which it is not."""
    while high - low > _RELATIVE_ACCURACY * high:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return float(high)


def _real_array(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"cannot read {name} as real numbers; give a rectangular array of them") from None


def _checked_adjacency(adjacency: ArrayLike) -> Booleans:
    matrix = _real_array(adjacency, "the adjacency matrix")
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise InputError(f"the adjacency matrix has shape {matrix.shape}; give a row and a column per species")
    if not np.isin(matrix, (0, 1)).all():
        raise InputError("the adjacency matrix has entries other than 0 and 1; mark each link with 1")
    return matrix > 0


def _checked_masses(masses: ArrayLike, S: int) -> Floats:
    values = _real_array(masses, "the body masses")
    if values.shape != (S,):
        raise InputError(f"the body masses have shape {values.shape}; give one for each of the {S} species")
    usable = (values >= _LIGHTEST) & (values <= _HEAVIEST)
    if not usable.all():
        species = usable.argmin()
        raise InputError(
            f"species {species} has body mass {values[species]:g}; give a mass from {_LIGHTEST:g} to "
            f"{_HEAVIEST:g}, or remove the species"
        )
    return values


def _checked_strengths(d: ArrayLike, S: int) -> Floats:
    values = _real_array(d, "d")
    if values.shape not in ((), (S,)):
        raise InputError(f"d has shape {values.shape}; give one number, or one for each of the {S} species")
    if not ((values >= 0) & (values <= 1e100)).all():
        raise InputError("d is negative, missing or too large; give strengths from 0 to 1e100")
    return values
