"""What to compare a community with: its entries in other places, and itself without one species."""

from copy import deepcopy

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.webs import nulls
from foodweb.webs.models import Links
from sweeps.engine.experiment import Parameter
from sweeps.engine.functions import BadReturn
from sweeps.engine.stage import Seed, stage
from sweeps.experiments.stages.products import UNKNOWN, Community

_SHUFFLES = {
    "pairs": "Pairs of effects change places among the links that have the same signs",
    "topology": "Pairs of effects, zeros included, change places among all pairs of species",
    "correlation": "Positive effects change places among themselves, and so do negative ones",
}


@stage(
    when=lambda shuffle: shuffle != "none",
    seed=Seed("shuffle", by=("shuffle",), inherits="community"),
    parameters=(
        Parameter("shuffle", str, "none", "permutation of the entries off the diagonal", choices=nulls.SHUFFLES),
    ),
    method=lambda shuffle: f"{_SHUFFLES[shuffle]} (Jacquet et al. 2016).",
)
def shuffle(community: Community, shuffle: str, rng: np.random.Generator) -> Community:
    links = community.links
    if shuffle == "topology":  # The links go with their pairs, so they are shuffled by the same draw.
        resource, consumer = nulls.shuffled(links.adjacency().astype(float), shuffle, deepcopy(rng)).nonzero()
        links = Links(community.size, resource, consumer)
    return Community(nulls.shuffled(community.M, shuffle, rng), community.species, links)


def check_species(without: str, species: list[str] | tuple[str, ...]) -> None:
    if without == "each":
        raise InputError("without=each makes an axis, so a case cannot hold it; give it outside the cases")
    if without != "none" and without not in species:
        hint = did_you_mean(without, species)
        hint = hint if len(hint) < 200 else "`foodweb inspect FILE --json` lists them"
        raise InputError(f"without={without} is not a species of every web in this study; {hint}")


WITHOUT = Parameter("without", str, "none", "deleted species: names, or `each`", expand=lambda species: species)


@stage(
    when=lambda without: without != "none",
    species=lambda species, without: [name for name in species if name != without],
    parameters=(WITHOUT,),
    checks=(check_species,),
    method="A species is deleted by removing its row and its column from the matrix.",
)
def without(community: Community, without: str) -> Community:
    """The others keep the very entries that they had. A species that an earlier stage dropped is gone already."""
    if str(community.species[0]).startswith(UNKNOWN):
        raise BadReturn(
            f"without={without} needs to know which species the transform left; let that take `names` and return a "
            "DataFrame labelled with them, or drop without"
        )
    kept = community.species != without
    if not kept.any():
        raise InputError(f"without={without} leaves no species")
    return community.select(kept)
