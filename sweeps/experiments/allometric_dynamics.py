"""The declaration of `experiment=allometric_dynamics`."""

from typing import Any

from foodweb import allometric_dynamics as model
from sweeps.engine.batch import Batch, by_rule, one_by_one
from sweeps.engine.experiment import Experiment, Output, Parameter, When

_OPTIONS = ("nutrients", "hill", "interference", "masses", "strict_herbivores", "extra_content")


def _sample(batch: Batch, row: int) -> dict[str, Any]:
    cell = batch.cell(row)
    rng = cell.rng("community", batch.replicates[row])
    community = model.draw_community(cell["plants"], cell["animals"], rng, **{name: cell[name] for name in _OPTIONS})
    outcome = model.simulate(community, duration=cell["duration"], tolerance=cell["tolerance"])
    drawn = {"hill_used": community.hill, "interference_used": community.interference, "mass": community.masses}
    return vars(outcome) | drawn


EXPERIMENT = Experiment(
    name="allometric_dynamics",
    summary="Persistence in the allometric model of Schneider et al. (2016), as in Barabás et al. (2017, 8.2).",
    parameters=(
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
        Parameter("duration", float, 170_000.0, "time at which survivors are counted", low=0, above=True, high=1e9),
        Parameter("tolerance", float, 1e-6, "tolerance of the stiff solver", low=1e-12, high=1e-3),
    ),
    outputs={
        "persistence": Output("share of species that survive"),
        "plant_persistence": Output("share of plants that survive"),
        "animal_persistence": Output("share of animals that survive"),
        "hill_used": Output("Hill exponent, as given or drawn"),
        "interference_used": Output("interference, as given or drawn"),
        "steps": Output("number of solver steps", default=False),
        "mass": Output("body mass, plants first", dims=("species",), default=False),
        "biomass": Output("final biomass, plants first", dims=("species",), default=False),
    },
    compute=one_by_one(_sample),
    # Not keyed on the response, so that along `hill` and `interference` the same webs are compared.
    stages={"community": ("plants", "animals", "nutrients", "masses", "strict_herbivores")},
    inner={"species": lambda plants, animals: plants + animals},
    cost=by_rule(lambda plants, animals: 1e-2 * (plants + animals)),
    memory=lambda plants, animals, nutrients: 100.0 * (plants + animals + nutrients) ** 2,
    replicates=20,
)
