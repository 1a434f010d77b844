"""What to compare a community with: its entries in other places, and itself without one species."""

from copy import deepcopy
from typing import Any

import numpy as np

from foodweb.arrays import Booleans
from foodweb.errors import InputError, did_you_mean
from foodweb.webs import nulls
from foodweb.webs.models import Links
from sweeps.engine.experiment import Parameter
from sweeps.engine.functions import BadReturn
from sweeps.engine.products import each, stacked
from sweeps.engine.stage import Seed, stage
from sweeps.experiments.stages.patches import by_patch, species_of
from sweeps.experiments.stages.products import UNKNOWN, Communities, Community

_SHUFFLES = {
    "pairs": "Pairs of effects change places among the links that have the same signs",
    "topology": "Pairs of effects, zeros included, change places among all pairs of species",
    "correlation": "Positive effects change places among themselves, and so do negative ones",
}


def _shuffled(community: Community, kind: str, rng: np.random.Generator) -> Community:
    links = community.links
    if kind == "topology":  # The links go with their pairs, so they are shuffled by the same draw.
        resource, consumer = nulls.shuffled(links.adjacency().astype(float), kind, deepcopy(rng)).nonzero()
        links = Links(community.size, resource, consumer)
    return Community(nulls.shuffled(community.M, kind, rng), community.species, links)


def _check_named(community: Community, need: str, parameter: str) -> None:
    if str(community.species[0]).startswith(UNKNOWN):
        raise BadReturn(f"{need}; let that take `names` and return a DataFrame labelled with them, or drop {parameter}")


def _shuffle_method(shuffle: str, patches: int) -> str:
    within = ", by the same draw within each patch" if patches > 1 else ""
    return f"{_SHUFFLES[shuffle]}{within} (Jacquet et al. 2016)."


@stage(
    when=lambda shuffle: shuffle != "none",
    seed=Seed("shuffle", by=("shuffle",), inherits="community"),
    parameters=(
        Parameter("shuffle", str, "none", "permutation of the entries off the diagonal", choices=nulls.SHUFFLES),
    ),
    method=_shuffle_method,
)
def shuffle(community: Community, shuffle: str, patches: int, rng: np.random.Generator) -> Community:
    """In patches, the same draw shuffles each, so they still share one web, and dispersal stays as it is."""
    if patches == 1:
        return _shuffled(community, shuffle, rng)
    _check_named(community, f"shuffle={shuffle} needs to know the patch of each row", "shuffle")
    M, resources, consumers = community.M.copy(), [], []
    for rows in map(np.array, by_patch(community.species)):
        patch = _shuffled(community.select(rows), shuffle, deepcopy(rng))
        M[np.ix_(rows, rows)] = patch.M
        resources.append(rows[patch.links.resource])
        consumers.append(rows[patch.links.consumer])
    return Community(M, community.species, Links(len(M), np.concatenate(resources), np.concatenate(consumers)))


def check_species(without: str, species: list[str] | tuple[str, ...]) -> None:
    if without == "each":
        raise InputError("without=each makes an axis, so a case cannot hold it; give it outside the cases")
    if without != "none" and without not in species:
        hint = did_you_mean(without, species)
        hint = hint if len(hint) < 200 else "`foodweb inspect FILE --json` lists them"
        raise InputError(f"without={without} is not a species of every web in this study; {hint}")


def _each(species: list[str], patches: int) -> list[str]:
    return list(dict.fromkeys(species_of(species, patches)))


def _left(species: list[str], without: str, patches: int) -> list[str]:
    return [row for row, name in zip(species, species_of(species, patches), strict=True) if name != without]


def _check_without(without: str, species: list[str], patches: int) -> None:
    check_species(without, _each(species, patches))


def _without_method(patches: int) -> str:
    if patches > 1:
        return "A species is deleted from every patch, by removing its rows and its columns from the matrix."
    return "A species is deleted by removing its row and its column from the matrix."


WITHOUT = Parameter("without", str, "none", "deleted species: names, or `each`", expand=_each)


def _one_without(community: Community, kept: Booleans, without: str) -> Community:
    _check_named(community, f"without={without} needs to know which species the transform left", "without")
    if not kept.any():
        raise InputError(f"without={without} leaves no species")
    return community.select(kept)


@stage(
    when=lambda without: without != "none",
    stacked=True,
    species=_left,
    parameters=(WITHOUT,),
    checks=(_check_without,),
    method=_without_method,
)
def without(community: Communities, without: str, patches: int) -> Any:
    """The others keep the very entries that they had. A species that an earlier stage dropped is gone already."""
    names = community.species
    kept = np.array([species_of(row, patches) for row in names] if patches > 1 else names, dtype=object) != without
    counts = kept.sum(axis=1)
    if counts[0] and (counts == counts[0]).all() and not any(str(name).startswith(UNKNOWN) for name in names[:, 0]):
        return community.select(kept)
    return stacked(each(lambda k: _one_without(community[k], kept[k], without), range(len(community))))
