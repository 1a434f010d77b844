"""The declaration of `experiment=allometric_dynamics`."""

from typing import Any

import numpy as np

from foodweb import allometric_dynamics as model
from sweeps.engine.computing import experiment_of
from sweeps.engine.experiment import Output, Parameter, When
from sweeps.engine.model import Model, unshared
from sweeps.engine.stage import Measure, Seed, fields_of, stage

_OF_WEB = (
    Parameter("plants", int, 30, "number of plant species", low=1, high=1e6),
    Parameter("animals", int, 30, "number of animal species", low=1, high=1e6),
    Parameter("nutrients", int, 2, "number of nutrients", low=1, high=1000),
    Parameter("masses", str, "uniform", "law of the body masses", choices=model.MASS_SCHEMES),
    Parameter("hill", float, None, "Hill exponent; null draws it for each web", low=1, high=10),
    Parameter("interference", float, None, "predator interference c; null draws it for each web", low=0),
    Parameter("strict_herbivores", float, 0.0, "chance that a light animal eats only plants", low=0, high=1),
    Parameter(
        "extra_content",
        float,
        0.0,
        "plants' uptake of each nutrient after the second",
        low=0,
        when=When("with more than two nutrients", lambda nutrients: nutrients > 2),
    ),
)


# The response is in no seed, so that along `hill` and `interference` the same webs are compared.
@stage(
    makes="drawn",
    seed=Seed("community", by=("plants", "animals", "nutrients", "masses", "strict_herbivores")),
    parameters=_OF_WEB,
)
def web(
    plants: int,
    animals: int,
    nutrients: int,
    hill: float | None,
    interference: float | None,
    masses: str,
    strict_herbivores: float,
    extra_content: float,
    rng: np.random.Generator,
) -> Any:
    return model.draw_community(
        plants,
        animals,
        rng,
        nutrients=nutrients,
        hill=hill,
        interference=interference,
        masses=masses,
        strict_herbivores=strict_herbivores,
        extra_content=extra_content,
    )


@stage(
    makes="outcome",
    parameters=(
        Parameter("duration", float, 170_000.0, "time at which survivors are counted", low=0, above=True, high=1e9),
        Parameter("tolerance", float, 1e-6, "tolerance of the stiff solver", low=1e-12, high=1e-3),
    ),
)
def dynamics(drawn: Any, duration: float, tolerance: float) -> Any:
    return model.simulate(drawn, duration=duration, tolerance=tolerance)


_SURVIVORS = {
    "persistence": Output("share of species that survive"),
    "plant_persistence": Output("share of plants that survive"),
    "animal_persistence": Output("share of animals that survive"),
}
_BY_SPECIES = ("species",)
MODEL = Model(
    name="allometric_dynamics",
    summary="Persistence in the allometric model of Schneider et al. (2016), as in Barabás et al. (2017, 8.2).",
    stages=[web, dynamics],
    measures=[
        *fields_of("outcome", _SURVIVORS),
        Measure("hill_used", lambda drawn: drawn.hill, Output("Hill exponent, as given or drawn")),
        Measure("interference_used", lambda drawn: drawn.interference, Output("interference, as given or drawn")),
        *fields_of("outcome", {"steps": Output("number of solver steps", default=False)}),
        Measure("mass", lambda drawn: drawn.masses, Output("body mass, plants first", dims=_BY_SPECIES, default=False)),
        *fields_of("outcome", {"biomass": Output("final biomass, plants first", dims=_BY_SPECIES, default=False)}),
    ],
    inner={"species": lambda plants, animals: plants + animals},
    species_dims=(),
    cost=unshared(lambda plants, animals: 1e-2 * (plants + animals)),
    memory=lambda plants, animals, nutrients: 100.0 * (plants + animals + nutrients) ** 2,
    replicates=20,
)
EXPERIMENT = experiment_of(MODEL)
