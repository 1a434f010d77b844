"""The declaration of `experiment=community`: its stages, in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foodweb.solvers import placements
from sweeps.engine.batch import Batch
from sweeps.engine.computing import extensible
from sweeps.engine.experiment import REPLICATE, Loaded
from sweeps.engine.functions import Function
from sweeps.engine.model import Model, brought_by
from sweeps.engine.stage import Stage
from sweeps.experiments.measures import criteria, critical, fluxes, matrix, stability, structured, theories
from sweeps.experiments.measures import equilibria as of_equilibria
from sweeps.experiments.own import stages as own
from sweeps.experiments.shortcuts import identical_patches, maps, solutions, spectra
from sweeps.experiments.stages import (
    abundances,
    blocks,
    effects,
    equilibria,
    fitted,
    groups,
    local_effects,
    nulls,
    patches,
    regulation,
    rewiring,
    webs,
)

_SOLVES = {
    "eigenvalues": 4,
    "reactivity": 0.3,
    "structural_rank": 1,
    "critical_P": 5,
    "critical_tau": 4,
    "variability": 20,
}
"""What some measures cost, in eigenvalue problems."""

_SEARCHED = (
    *("abundances", "patches", "transform", "shuffle", "without", groups.BY_GROUP, regulation.CRITERION),
    *(equilibria.interior.name, equilibria.assembled.name),
)
"""The stages after which `critical_sigma` has no closed form."""


_PRESS = replace(fluxes.press, output=replace(fluxes.press.output, yields=True))


def has_diagonal(matrix_file: Loaded | None, error_table: Loaded | None) -> bool:
    return any(file is not None and file.arrays["table"].diagonal().any() for file in (matrix_file, error_table))


def of_webs(functions: Sequence[Function]) -> list[Stage]:
    return [*webs.sources([*blocks.WEB, *own.webs(functions)]), regulation.placement, rewiring.rewire]


def of_effects(functions: Sequence[Function]) -> list[Stage]:
    """The stages from the webs up to the diagonal."""
    return [
        *blocks.direct(own.laws(functions)),
        fitted.redrawn,
        effects.asymmetry,
        effects.unit_indirect,
        effects.indirect,
        *regulation.scaling(has_diagonal),
    ]


def memory(size: int) -> float:
    """Any fast path may hand the matrix to LAPACK, so even a sparse one is budgeted as several dense ones."""
    kept = maps.placements_kept(size) * placements.BYTES_PER_ENTRY * min(size, placements.MOST_SPECIES) ** 2
    return 64.0 * size**2 + kept


def _is_shift(diagonal: str, P: float, d: float, q: float | None) -> bool:
    return (d == 0 and q is None) or (diagonal == "constant" and P == 1) or (diagonal != "basal_top" and P == 0)


def _passes(model: Model, batch: Batch, *names: str) -> np.ndarray:
    """Which samples go through a stage of one of these names."""
    active = [batch.column(stage.when) for stage in model.stages if stage.name in names and stage.when]
    return np.asarray(np.any(active, axis=0))


def _cost(model: Model, batch: Batch) -> np.ndarray:
    S = batch.column(model.size).astype(float)
    solves = np.full(batch.size, float(sum(_SOLVES.get(name, 0) for name in batch.measures)))
    # In a small system, the steps of Python cost more than the algebra.
    solves += _passes(model, batch, equilibria.interior.name) * (2 + 1e4 / S**2)
    solves += _passes(model, batch, equilibria.assembled.name) * (10 + 3e5 / S**2)
    solves[batch.column("solver") == "lapack"] += 4
    solves[_passes(model, batch, regulation.CRITERION)] += 4
    is_shift = batch.column(_is_shift) & ~_passes(model, batch, "patches", groups.BY_GROUP)
    solves[~is_shift] += 1 if "abscissa" in batch.measures else 0.2
    if "critical_sigma" in batch.measures:
        solves += _passes(model, batch, *_SEARCHED) * 15 * (solves + 1)
    solves += structured.solves(model, batch)
    solves[batch.first_of_group((*model.through("base"), REPLICATE))] += 1
    return np.asarray((5e-6 + 2e-8 * S**2 + 5e-11 * S**3) * solves + 1e-6)


def declare(functions: tuple[Function, ...] = ()) -> Model:
    first = of_webs(functions)
    return Model(
        name="community",
        summary="Random community matrices: the spectral abscissa, simulated and predicted.",
        stages=[
            *first,
            *of_effects(functions),
            *groups.DIAGONAL,
            *abundances.STAGES,
            patches.laplacian,
            patches.mobility,
            groups.mobility,
            *local_effects.OF_DRAWN_EFFECTS,
            *own.transforms(functions),
            nulls.shuffle,
            *equilibria.BEFORE_DELETION,
            nulls.without,
            *equilibria.AFTER_DELETION,
            # What the measures share.
            stability.least_decay,
            stability.solution,
            matrix.matrix,
            matrix.spectrum,
            *criteria.STAGES,
            matrix.moments,
            solutions.BASE_MOMENTS,
            *spectra.OF_BASE,
            *theories.of_diagonal(has_diagonal),
            *structured.STAGES,
            theories.SIGHT,
            *of_equilibria.SHARED,
        ],
        measures=[
            stability.abscissa,
            stability.stable,
            stability.stable_alone,
            criteria.stable,
            stability.neutral,
            *map(of_equilibria.unless_solved, (*theories.PUBLISHED, *theories.UNDER_CRITERIA)),
            structured.structured,
            *matrix.OF_MATRIX,
            stability.unregulated,
            matrix.strength,
            matrix.connectance,
            *map(groups.by_greatest_d, (critical.critical_sigma, critical.critical_P)),
            criteria.critical_tau,
            criteria.variability,
            theories.low_rank,
            *structured.MEASURES,
            *of_equilibria.MEASURES,
            _PRESS,
            *own.measures(functions),
        ],
        shortcuts=[
            solutions.solution,
            solutions.moments,
            solutions.species,
            solutions.links,
            solutions.critical_sigma,
            maps.stable,
            spectra.spectrum,
            spectra.reactivity,
            identical_patches.solution,
            identical_patches.spectrum,
            structured.by_shifting,
        ],
        takes_shortcuts=stability.takes_shortcuts,
        parameters=[own.transform_parameter(functions)],
        listed_before=regulation.LISTED_BEFORE,
        slowest=brought_by(first),
        fastest=("P", "sigma"),
        inner={"eigenvalue": lambda size: size},
        species_dims=("species", *_PRESS.output.dims),
        bundles={"moments": tuple(matrix.MOMENTS)},
        checks=(
            equilibria.check_wanted,
            rewiring.check_cascade,
        ),
        remarks=(
            regulation.nothing_regulates,
            patches.nobody_moves,
            criteria.never_late,
            blocks.idle_settings,
        ),
        cost=_cost,
        memory=memory,
        functions=functions,
    )


EXPERIMENT = extensible(declare)
