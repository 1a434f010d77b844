"""The declaration of `experiment=least_regulation`: the stages of `community`, with a search for a diagonal."""

from dataclasses import replace

import numpy as np

from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.matrices import search as searching
from foodweb.matrices.search import Found
from foodweb.webs import structure
from sweeps.engine.computing import extensible
from sweeps.engine.experiment import Output, Parameter
from sweeps.engine.functions import Function
from sweeps.engine.model import Model, brought_by, unshared
from sweeps.engine.stage import Measure, Seed, measure, stage
from sweeps.experiments import community as before
from sweeps.experiments.measures import matrix, stability
from sweeps.experiments.own import stages as own
from sweeps.experiments.stages import fitted, regulation, rewiring
from sweeps.experiments.stages.groups import has_own_d, has_own_dispersal
from sweeps.experiments.stages.products import Community, Webs

_MEMBER = ("member",)


def _check_strength(d: float, q: float | None) -> None:
    if not d and q is None:
        raise InputError("the search needs a strength of self-regulation; give q or d")


def _check_groups(groups: str | None) -> None:
    if has_own_d(groups) or has_own_dispersal(groups):
        raise InputError(
            "the search gives one d to all that self-regulate, in one patch; leave groups only their shares"
        )


@stage(
    makes="search",
    seed=Seed("search", by=("d", "q"), inherits="community"),
    parameters=(
        Parameter("budget", int, 20_000, "eigenvalue problems that one search may solve", low=1),
        Parameter(
            "method", str, "both", "hill climbing, a genetic algorithm, or both in turn", choices=searching.METHODS
        ),
    ),
    checks=(_check_strength,),
    method="A search finds a small set of species whose self-regulation stabilises it (Barabás et al. 2017, 7.4).",
)
def search(
    community: Community, strength: float, least_decay: float, budget: int, method: str, rng: np.random.Generator
) -> Found:
    d, margin = float(strength), float(least_decay)
    return searching.least_regulation(community.M, d, rng, budget=budget, method=method, margin=margin)


@stage(makes="members")
def members(search: Found, community: Community) -> Floats:
    return np.full(community.size, np.nan) if search.regulated is None else search.regulated.astype(float)


@stage()
def diagonal(community: Community, strength: float, members: Floats) -> Community:
    """All species self-regulate where no stable set was found."""
    return replace(community, M=community.M - np.diag(strength * np.nan_to_num(members, nan=1.0)))


@measure("trophic level", dims=_MEMBER)
def trophic_level(community: Community) -> Floats:
    return structure.trophic_levels(community.links.adjacency())


@measure("index of the species in the file as read", dtype="float32", dims=_MEMBER, stacked=True)
def place(webs: Webs, rewire: str) -> np.ndarray:
    """Stores have always had a cascade's own numbers here."""
    return np.broadcast_to(np.arange(webs.links.S), webs.places.shape) if rewire == "cascade" else webs.places


@measure(
    "self-regulates",
    dtype="float32",
    dims=("species",),
    meaning="Whether a species is in the smallest stable set found. Its mean is how often it is needed.",
)
def regulated_by_name(members: Floats) -> Floats:
    return members


@measure("trophic level", dims=("species",))
def trophic_level_by_name(trophic_level: Floats) -> Floats:
    return trophic_level


_MEASURES = (
    Measure("least_P", lambda members: members.mean(), Output("share of species in the smallest stable set found")),
    Measure("abscissa", lambda search: search.abscissa, Output("spectral abscissa with that set", is_rate=True)),
    replace(matrix.strength, output=replace(matrix.strength.output, default=True)),
    Measure("evaluations", lambda search: search.evaluations, Output("number of eigenvalue problems solved")),
    Measure("regulated", lambda members: members, Output("self-regulation, as 1 or 0", "float32", _MEMBER)),
    trophic_level,
    place,
    regulated_by_name,
    trophic_level_by_name,
)


def declare(functions: tuple[Function, ...] = ()) -> Model:
    first = [stage for stage in before.of_webs(functions) if stage is not regulation.placement]
    return Model(
        name="least_regulation",
        summary="The fewest self-regulating species that stabilise a matrix (Barabás et al. 2017, 7.4).",
        stages=[
            *first,
            *before.of_effects(functions),
            stability.least_decay,
            search,
            members,
            diagonal,
            matrix.matrix,
            matrix.spectrum,
        ],
        measures=[*_MEASURES, *own.measures(functions)],
        listed_before=regulation.LISTED_BEFORE,
        slowest=brought_by(first),
        inner={"member": lambda size: size},
        checks=(_check_groups, rewiring.check_cascade, fitted.check_no_growth),
        cost=unshared(lambda budget, size: budget * (5e-5 + 6e-8 * size**2)),
        memory=before.memory,
        replicates=3,
        functions=functions,
    )


EXPERIMENT = extensible(declare)
