"""The equations of Schneider et al. (2016) and their Jacobian, in logarithmic variables.

The state is ln B of the species, then ln N of the nutrients. Logarithms keep both positive, and make the long
exponential decline of a doomed species a straight line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foodweb.allometric_dynamics.community import Community
from foodweb.arrays import Floats, Integers, compiled

_TURNOVER = 0.25


class Coefficients(NamedTuple):
    """The constants of the equations for some of a community's species, in a form that Numba takes."""

    #: Entry [i, j] is b_ij / (n_i m_i), for consumer i and prey j.
    attack: Floats
    #: Row i of `attack` is zero outside first[i] <= j < stop[i]. Unsigned indices let the loops vectorise.
    first: NDArray[np.uint64]
    stop: NDArray[np.uint64]
    #: m_i h_ij is consumer_handling[i] * prey_handling[j].
    consumer_handling: Floats
    prey_handling: Floats
    efficiency: Floats
    metabolism: Floats
    #: r_i, and 0 for animals.
    growth: Floats
    half_saturation: Floats
    supply: Floats
    content: Floats
    hill: float
    interference: float


def coefficients(community: Community, species: Integers) -> Coefficients:
    """The constants for `species` in that order. Order of mass is fastest: each diet is one short run."""
    S, m = len(species), community.masses[species]
    is_plant = species < community.plants
    # The number of prey stays that of the whole community, whoever has died out.
    prey_count = np.maximum(np.count_nonzero(community.capture, axis=0), 1)[species]
    by_consumer = 50 * m**community.a_c / (prey_count * m)
    by_prey = np.where(is_plant, 20, m**community.a_p)
    attack = np.ascontiguousarray(community.capture.T[species][:, species] * np.outer(by_consumer, by_prey))
    eats = attack > 0
    half_saturation = np.zeros((S, len(community.supply)))
    half_saturation[is_plant] = community.half_saturation[species[is_plant]]
    return Coefficients(
        attack=attack,
        first=np.where(eats, np.arange(S), S).min(axis=1, initial=S).astype(np.uint64),
        stop=np.where(eats, np.arange(S) + 1, 0).max(axis=1, initial=0).astype(np.uint64),
        consumer_handling=0.4 * m ** (community.h_c + 1),
        prey_handling=m**community.h_p,
        efficiency=np.where(is_plant, 0.45, 0.85),
        metabolism=np.where(is_plant, 0.138, 0.314) * m**-0.25,
        growth=np.where(is_plant, m**-0.25, 0),
        half_saturation=half_saturation,
        supply=np.array(community.supply, dtype=float),
        content=np.array(community.content, dtype=float),
        hill=float(community.hill),
        interference=float(community.interference),
    )


@compiled
def _densities(model: Coefficients, state: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """B followed by N; then B^H, and that weighted by handling time and by efficiency."""
    S = len(model.growth)
    density = np.empty(len(state))
    exposed, handled, digested = np.empty(S), np.empty(S), np.empty(S)
    for i in range(len(state)):
        density[i] = np.exp(state[i])
    for i in range(S):
        exposed[i] = np.exp(model.hill * state[i])
        handled[i] = model.prey_handling[i] * exposed[i]
        digested[i] = model.efficiency[i] * exposed[i]
    return density, exposed, handled, digested


@compiled
def rates(model: Coefficients, state: Floats, out: Floats) -> None:
    """Write the time derivative of `state` to `out`."""
    S, nutrients = model.half_saturation.shape
    attack, K = model.attack, model.half_saturation
    density, exposed, handled, digested = _densities(model, state)
    predation = np.zeros(S)
    production = 0.0
    for i in range(S):
        if model.growth[i] > 0:
            scarcity = 0.0
            for n in range(nutrients):
                scarcity = max(scarcity, K[i, n] / density[S + n])
            out[i] = model.growth[i] / (1 + scarcity)
            production += out[i] * density[i]
            continue
        handling = intake = 0.0
        for j in range(model.first[i], model.stop[i]):
            handling += attack[i, j] * handled[j]
            intake += attack[i, j] * digested[j]
        searching = 1 / (1 + model.interference * density[i] + model.consumer_handling[i] * handling)
        out[i] = intake * searching
        searchers = density[i] * searching
        for j in range(model.first[i], model.stop[i]):
            predation[j] += attack[i, j] * searchers
    for i in range(S):
        out[i] -= model.metabolism[i] + predation[i] * exposed[i] / density[i]
    for n in range(nutrients):
        out[S + n] = (_TURNOVER * model.supply[n] - model.content[n] * production) / density[S + n] - _TURNOVER


@compiled
def jacobian(model: Coefficients, state: Floats) -> Floats:
    """The derivative of `rates` with respect to `state`, with each plant's limiting nutrient held fixed."""
    S, nutrients = model.half_saturation.shape
    attack, K, H = model.attack, model.half_saturation, model.hill
    density, exposed, handled, digested = _densities(model, state)
    J = np.zeros((len(state), len(state)))
    saturation = np.empty(S)
    production = 0.0
    for i in range(S):
        if model.growth[i] > 0:
            scarcity, limiting = 0.0, S
            for n in range(nutrients):
                if K[i, n] / density[S + n] > scarcity:
                    scarcity, limiting = K[i, n] / density[S + n], S + n
            growth = model.growth[i] / (1 + scarcity)
            J[i, limiting] = growth * scarcity / (1 + scarcity)
            production += growth * density[i]
            for n in range(nutrients):
                drain = model.content[n] * density[i] / density[S + n]
                J[S + n, i] = -drain * growth
                J[S + n, limiting] -= drain * J[i, limiting]
            continue
        first, stop = model.first[i], model.stop[i]
        handling = intake = 0.0
        for j in range(first, stop):
            handling += attack[i, j] * handled[j]
            intake += attack[i, j] * digested[j]
        searching = 1 / (1 + model.interference * density[i] + model.consumer_handling[i] * handling)
        # `crowding` and `saturation` are the derivatives of -ln(searching) by ln B of i and of its prey.
        crowding = model.interference * density[i] * searching
        J[i, i] -= intake * searching * crowding
        for j in range(first, stop):
            saturation[j] = H * model.consumer_handling[i] * attack[i, j] * handled[j] * searching
            J[i, j] += searching * (H * attack[i, j] * digested[j] - intake * saturation[j])
        for j in range(first, stop):
            mortality = attack[i, j] * density[i] * searching * exposed[j] / density[j]
            J[j, j] -= mortality * (H - 1)
            J[j, i] -= mortality * (1 - crowding)
            for k in range(first, stop):
                J[j, k] += mortality * saturation[k]
    for n in range(nutrients):
        J[S + n, S + n] -= (_TURNOVER * model.supply[n] - model.content[n] * production) / density[S + n]
    return J
