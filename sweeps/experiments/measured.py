"""The declaration of `experiment=measured`: a matrix from field data, then the later stages of `community`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweeps.engine.batch import Batch
from sweeps.engine.computing import extensible
from sweeps.engine.experiment import Loaded, Rule, negation
from sweeps.engine.functions import Function
from sweeps.engine.model import Model, brought_by
from sweeps.engine.stage import Measure
from sweeps.experiments.measures import criteria, critical, fluxes, matrix, stability, theories
from sweeps.experiments.own import stages as own
from sweeps.experiments.shortcuts import identical_patches
from sweeps.experiments.stages import abundances, local_effects, nulls, patches, regulation, surveys
from sweeps.experiments.stages.patches import rows


def _rows(survey_file: Loaded, patches: int, landscape_file: Loaded | None) -> Sequence[str]:
    return rows(surveys.surveyed(survey_file), patches, landscape_file)


_SPECIES_DIMS: dict[str, Rule] = {
    "resource": surveys.surveyed,
    "consumer": surveys.surveyed,
    "responding": _rows,
    "pressed": _rows,
}
"""Fluxes are those of the regional web, and a press acts in one patch."""


def _check_species(without: str, survey_file: Loaded) -> None:
    nulls.check_species(without, surveys.surveyed(survey_file))


# Any species of the survey may be deleted, even one that the matrix does not have.
_WITHOUT = replace(
    nulls.without, when=surveys.is_cut, parameters=(replace(nulls.WITHOUT, expand=surveys.surveyed),), checks=()
)
# Stores of this experiment have never had a margin, and have always had `neutral`.
_LEAST_DECAY = replace(stability.least_decay, parameters=(replace(stability.MARGIN, former=None),))
_NEUTRAL = replace(stability.neutral, output=replace(stability.neutral.output, default=True, yields=False))


def _on_request(measure: Measure) -> Measure:
    return replace(measure, output=replace(measure.output, default=False))


def _unless_empty(measures: Sequence[Measure]) -> list[Measure]:
    """Where a deletion leaves no species, there is no matrix to measure, and that is no failure."""
    has_species = negation(surveys.is_empty)
    zeros = [
        Measure(total.name, lambda: 0.0, total.output, when=surveys.is_empty)
        for total in (fluxes.total_flux, matrix.species, matrix.links)
    ]
    return [*(replace(measure, when=has_species) for measure in measures), *zeros]


def _cost(model: Model, batch: Batch) -> np.ndarray:
    S = batch.column(model.size).astype(float)
    solves = np.where(batch.column("rewire") == "none", 2, 22) + (10 if "least_s" in batch.measures else 0)
    return np.asarray((5e-5 + 1e-7 * S**2 + 2e-10 * S**3) * solves)


def declare(functions: tuple[Function, ...] = ()) -> Model:
    of_community = [
        stability.abscissa,
        stability.stable,
        _NEUTRAL,
        fluxes.total_flux,
        fluxes.least_s,
        fluxes.flux,
        fluxes.press,
        *map(_on_request, (*theories.PUBLISHED, *theories.UNDER_CRITERIA)),  # They are of random matrices.
        *matrix.OF_MATRIX,
        stability.unregulated,
        matrix.strength,
        critical.critical_sigma,
        critical.critical_P,
        matrix.connectance,
        criteria.critical_tau,
        criteria.variability,
        *own.measures(functions),
    ]
    return Model(
        name="measured",
        summary="A web with its biomasses, or an Ecopath model: its fluxes, its stability, and which species matter.",
        stages=[
            *surveys.STAGES,
            regulation.placement,
            *regulation.scaling(lambda: True),
            *regulation.DIAGONAL,
            *abundances.STAGES,
            patches.laplacian,
            patches.mobility,
            *local_effects.OF_FIELD_DATA,
            *own.transforms(functions),
            nulls.shuffle,
            _WITHOUT,
            # What the measures share.
            _LEAST_DECAY,
            stability.solution,
            matrix.matrix,
            matrix.spectrum,
            *criteria.STAGES,
            matrix.moments,
            *theories.of_diagonal(lambda: True),
            fluxes.flows,
        ],
        measures=[*_unless_empty(of_community), fluxes.extinctions],
        shortcuts=[identical_patches.solution, identical_patches.spectrum],
        takes_shortcuts=stability.takes_shortcuts,
        parameters=[own.transform_parameter(functions)],
        listed_before=regulation.LISTED_BEFORE,
        slowest=brought_by(surveys.STAGES),
        inner={"eigenvalue": lambda size: max(size, 1)} | _SPECIES_DIMS,
        species_dims=tuple(_SPECIES_DIMS),
        bundles={"moments": tuple(matrix.MOMENTS)},
        checks=(_check_species,),
        remarks=(patches.nobody_moves, criteria.never_late),
        cost=_cost,
        memory=lambda size: 200.0 * size**2,
        functions=functions,
    )


EXPERIMENT = extensible(declare)
