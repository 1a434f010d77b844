"""Integrating a community, and counting who is left."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from foodweb.allometric_dynamics.community import Community
from foodweb.allometric_dynamics.equations import coefficients, rates
from foodweb.allometric_dynamics.stepper import TABLE_ROWS, advance
from foodweb.arrays import Floats
from foodweb.errors import InputError, SamplingError

_EXTINCTION_THRESHOLD = 1e-6
# Compiled code cannot be interrupted, so it hands back control after this many steps.
_STEPS_PER_CALL = 20_000


@dataclass(frozen=True, eq=False)
class Outcome:
    """A community at the end of a run."""

    #: The fractions of all species, of plants and of animals that survive.
    persistence: float
    plant_persistence: float
    animal_persistence: float
    #: In the community's order, and exactly 0 for the extinct.
    biomass: Floats
    nutrients: Floats
    #: Steps that the solver tried: a measure of cost that does not depend on the machine.
    steps: int


def simulate(community: Community, *, duration: float = 170_000.0, tolerance: float = 1e-6) -> Outcome:
    """Integrate the equations of Schneider et al. (2016) from the community's initial state.

    A species is removed for good once its biomass falls below 1e-6. `tolerance` bounds the estimated relative
    error that one step adds to any biomass or nutrient. Raises SamplingError if the solver stalls.
    """
    if not (isinstance(duration, Real) and 0 <= duration < math.inf):
        raise InputError(f"duration is {duration!r}; give a finite time of at least 0")
    if not (isinstance(tolerance, Real) and 1e-12 <= tolerance <= 1e-3):
        raise InputError(f"tolerance is {tolerance!r}; give a number from 1e-12 to 1e-3")

    species = np.argsort(community.masses, kind="stable")
    species = species[community.initial_biomass[species] >= _EXTINCTION_THRESHOLD]
    model = coefficients(community, species)
    table = np.zeros((TABLE_ROWS, len(species) + len(community.supply)))
    table[0] = np.log(np.concatenate([community.initial_biomass[species], community.initial_nutrients]))
    order, step, remaining, steps = 1, math.sqrt(tolerance) / 100, float(duration), 0
    rates(model, table[0], table[1])
    table[1] *= step

    floor = math.log(_EXTINCTION_THRESHOLD)
    while remaining > 0:
        extinct = np.zeros(len(species), dtype=bool)
        before = remaining
        order, step, remaining, tried = advance(
            model, table, order, step, remaining, float(tolerance), floor, _STEPS_PER_CALL, extinct
        )
        steps += tried
        if extinct.any():
            # So rare a species barely moves the others: their differences stay valid without a restart.
            table = np.ascontiguousarray(np.delete(table, np.flatnonzero(extinct), axis=1))
            species = species[~extinct]
            model = coefficients(community, species)
        elif remaining > 0 and before - remaining < 1e-6:
            raise SamplingError(
                f"the solver stalled at t = {duration - remaining:g}, where the rates overflow or change too "
                "fast; use a smaller Hill exponent or a looser tolerance"
            )

    biomass = np.zeros(len(community.masses))
    biomass[species] = np.exp(table[0, : len(species)])
    alive = biomass > 0
    return Outcome(
        persistence=float(alive.mean()),
        plant_persistence=float(alive[: community.plants].mean()),
        animal_persistence=float(alive[community.plants :].mean()),
        biomass=biomass,
        nutrients=np.exp(table[0, len(species) :]),
        steps=steps,
    )
