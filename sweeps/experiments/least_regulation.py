"""The declaration of `experiment=least_regulation`: the stages of `community`, with a search for a diagonal."""

from collections.abc import Callable
from typing import Any

import numpy as np

from foodweb import search, structure
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.streams import Streams
from sweeps.engine.batch import by_rule
from sweeps.engine.ceding import ceded
from sweeps.engine.experiment import Experiment, Output, Over, Parameter, apply, arguments
from sweeps.engine.functions import Function
from sweeps.engine.stacks import Samples, each, objects
from sweeps.engine.stages import Pipeline, Stage
from sweeps.experiments import community
from sweeps.experiments.own import stages as own
from sweeps.experiments.stages import measures, names, of_size, regulation, staged
from sweeps.experiments.stages.products import Matrices, Webs, dense


def _search(
    M: Matrices, strength: Floats, least_decay: Floats, budget: int, method: str, streams: Streams
) -> np.ndarray:
    def one(matrix: Floats, d: float, rng: np.random.Generator) -> search.Found:
        return search.least_regulation(
            matrix, float(d), rng, budget=budget, method=method, margin=float(least_decay[0])
        )

    return objects(each(one, dense(M), strength, streams))


def _regulated(search: np.ndarray, size: int) -> Floats:
    return np.array([np.full(size, np.nan) if found.regulated is None else found.regulated for found in search], float)


def _with_set(M: Matrices, strength: Floats, regulated: Floats) -> Floats:
    """All species self-regulate where no stable set was found."""
    return regulation.with_diagonal(M, -strength[:, None] * np.nan_to_num(regulated, nan=1.0))


def _levels(webs: Webs) -> Floats:
    return np.array([structure.trophic_levels(webs.links[k].adjacency()) for k in range(len(webs))])


def _places(webs: Webs, rewire: str, size: int) -> np.ndarray:
    """Stores have always had a cascade's own numbers here."""
    return np.broadcast_to(np.arange(size), webs.places.shape) if rewire == "cascade" else webs.places


def _by_name(product: str) -> Callable[[np.ndarray, Samples], Floats]:
    return lambda members, samples: names.by_name(samples.get(product), members, samples, "species")


def _check_strength(d: float, q: float | None) -> None:
    if not d and q is None:
        raise InputError("the search needs a strength of self-regulation; give q or d")


def _of_search(field: str) -> Callable[[np.ndarray], Any]:
    return lambda search: np.array([getattr(found, field) for found in search])


_MEMBER = ("member",)
# fmt: off
_SEARCH = (
    measures.margin_stage(measures.MARGIN),
    Stage(
        "search", _search, keyed=("d", "q"), checks=(_check_strength,),
        parameters=(
            Parameter("budget", int, 20_000, "eigenvalue problems that one search may solve", low=1),
            Parameter("method", str, "both", "hill climbing, a genetic algorithm, or both in turn",
                      choices=search.METHODS),
        ),
        method="A search finds a small set of species whose self-regulation stabilises it (Barabás et al. 2017, 7.4).",
    ),
    Stage("regulated", _regulated),
    Stage("diagonal", _with_set, "M"),
    Stage("least_P", lambda regulated: regulated.mean(axis=1),
          output=Output("share of species in the smallest stable set found")),
    Stage("abscissa", _of_search("abscissa"), output=Output("spectral abscissa with that set", is_rate=True)),
    Stage("strength", lambda strength: strength, output=Output("d, as given or as q makes it", is_rate=True)),
    Stage("evaluations", _of_search("evaluations"), output=Output("number of eigenvalue problems solved")),
    Stage("regulated", lambda regulated: regulated, output=Output("self-regulation, as 1 or 0", "float32", _MEMBER)),
    Stage("trophic_level", _levels, output=Output("trophic level", dims=_MEMBER)),
    Stage("place", _places,
          output=Output("index of the species in the file as read", "float32", _MEMBER)),
    Stage("regulated_by_name", _by_name("regulated"), output=Output(
        "self-regulates", "float32", ("species",),
        meaning="Whether a species is in the smallest stable set found. Its mean is how often it is needed.")),
    Stage("trophic_level_by_name", _by_name("trophic_level"), output=Output("trophic level", dims=("species",))),
)
# fmt: on


def declare(functions: tuple[Function, ...] = (), taken: frozenset[str] = frozenset()) -> Experiment:
    before = [stage for stage in community.unregulated(functions) if stage is not regulation.PLACEMENT]
    pipeline = Pipeline(ceded([*before, *_SEARCH, *own.stages(functions, "measures")], taken), regulation.LISTED_BEFORE)
    each_solve = of_size(pipeline, lambda size: 5e-5 + 6e-8 * size**2)
    return staged(
        pipeline,
        name="least_regulation",
        summary="The fewest self-regulating species that stabilise a matrix (Barabás et al. 2017, 7.4).",
        inner={"member": pipeline.size, "species": names.species(before)},
        cost=by_rule(Over(("budget", *arguments(each_solve)), lambda v: v["budget"] * apply(each_solve, v))),
        memory=of_size(pipeline, community.memory),
        replicates=3,
        functions=functions,
        extend=declare,
    )


EXPERIMENT = declare()
