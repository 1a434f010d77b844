"""The declaration of `experiment=least_regulation`. It builds the same matrices as `community`."""

from typing import Any

import numpy as np

from foodweb import search, structure
from foodweb.arrays import Floats
from foodweb.errors import InputError
from sweeps.engine.batch import Batch, by_rule, one_by_one
from sweeps.engine.experiment import Experiment, Loaded, Output, Parameter
from sweeps.experiments.community import building, parameters


def _searched(batch: Batch, row: int) -> tuple[building.Base, Floats, float, search.Found]:
    cell, replicate = batch.cell(row), batch.replicates[row]
    base = building.base_of(batch.memo, cell, replicate)
    M, d = base.scale(cell) * base.dense(), building.strength(base, cell)
    rng = cell.rng("search", replicate)
    return base, M, d, search.least_regulation(M, d, rng, budget=cell["budget"], method=cell["method"])


def _sample(batch: Batch, row: int) -> dict[str, Any]:
    base, _, d, found = _searched(batch, row)
    cell = batch.cell(row)
    regulated = np.full(base.S, np.nan) if found.regulated is None else found.regulated
    places = None if cell["matrix"] else building.web_of(batch.memo, cell, batch.replicates[row])[1]
    return {
        "least_P": regulated.mean(),
        "abscissa": found.abscissa,
        "strength": d,
        "evaluations": found.evaluations,
        "regulated": regulated,
        "trophic_level": structure.trophic_levels(base.links.adjacency()),
        "place": np.arange(base.S) if places is None else places,
    }


def _matrix(batch: Batch) -> Floats:
    """With the set that was found, which takes the search again."""
    _, M, d, found = _searched(batch, 0)
    return np.asarray(M - np.diag(d * (np.ones(len(M)) if found.regulated is None else found.regulated)))


def _cost(S: int, web_file: Loaded | None, matrix_file: Loaded | None, budget: int) -> float:
    return budget * (5e-5 + 6e-8 * parameters.species(S, web_file, matrix_file) ** 2)


def _check_strength(d: float, q: float | None) -> None:
    if not d and q is None:
        raise InputError("the search needs a strength of self-regulation; give q or d")


EXPERIMENT = Experiment(
    name="least_regulation",
    summary="The fewest self-regulating species that stabilise a matrix (Barabás et al. 2017, 7.4).",
    parameters=(
        *parameters.MATRIX_PARAMETERS,
        *parameters.STRENGTH_PARAMETERS,
        Parameter("budget", int, 20_000, "eigenvalue problems that one search may solve", low=1),
        Parameter("method", str, "both", "hill climbing, a genetic algorithm, or both in turn", choices=search.METHODS),
    ),
    outputs={
        "least_P": Output("share of species in the smallest stable set found"),
        "abscissa": Output("spectral abscissa with that set"),
        "strength": Output("d, as given or as q makes it"),
        "evaluations": Output("eigenvalue problems solved"),
        "regulated": Output("self-regulates", "float32", ("member",)),
        "trophic_level": Output("trophic level", dims=("member",)),
        "place": Output("index of the species in the file as read", "float32", ("member",)),
    },
    compute=one_by_one(_sample),
    stages=parameters.STAGES | {"search": (*parameters.STAGES["pairs"], "d", "q")},
    nesting=(*parameters.NESTING, "sigma", "d", "q", "method", "budget"),
    inputs=parameters.INPUTS,
    checks=(*parameters.MATRIX_CHECKS, _check_strength),
    inner={"member": parameters.species},
    cost=by_rule(_cost),
    memory=parameters.memory,
    replicates=3,
    matrix=_matrix,
)
