"""The declaration of `experiment=community`: its stages, in order."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from foodweb.solvers import placements
from sweeps.engine.batch import Batch
from sweeps.engine.ceding import ceded
from sweeps.engine.experiment import Experiment, Loaded
from sweeps.engine.functions import Function
from sweeps.engine.stages import Pipeline, Stage
from sweeps.experiments.own import stages as own
from sweeps.experiments.stages import (
    critical,
    effects,
    measures,
    names,
    nulls,
    of_size,
    regulation,
    shortcuts,
    staged,
    theories,
    webs,
)
from sweeps.experiments.stages.abundances import ABUNDANCES


def has_diagonal(matrix_file: Loaded | None) -> bool:
    return matrix_file is not None and bool(matrix_file.arrays["table"].diagonal().any())


def unregulated(functions: Sequence[Function]) -> list[Stage]:
    """The stages up to the diagonal."""
    return [
        *webs.sources(own.stages(functions, "web")),
        regulation.PLACEMENT,
        *webs.REWIRING,
        names.MEMBERS,
        *effects.direct(own.stages(functions, "pairs")),
        nulls.ASYMMETRY,
        *effects.INDIRECT,
        *regulation.scaling(has_diagonal),
    ]


def memory(size: int) -> float:
    """Any fast path may hand the matrix to LAPACK, so even a sparse one is budgeted as several dense ones."""
    kept = shortcuts.placements_kept(size) * placements.BYTES_PER_ENTRY * min(size, placements.MOST_SPECIES) ** 2
    return 64.0 * size**2 + kept


def _is_shift(diagonal: str, P: float, d: float, q: float | None) -> bool:
    return (d == 0 and q is None) or (diagonal == "constant" and P == 1) or (diagonal != "basal_top" and P == 0)


_SOLVES = {"eigenvalues": 4, "reactivity": 1, "structural_rank": 1, "critical_P": 5, "structured": 30}
"""What some measures cost, in eigenvalue problems."""


def cost(pipeline: Pipeline, batch: Batch) -> np.ndarray:
    S = batch.column(pipeline.size).astype(float)
    each = sum(_SOLVES.get(name, 0) for name in batch.measures) + 4 * (batch.column("solver") == "lapack")
    each = each + ~batch.column(_is_shift) * (1 if "abscissa" in batch.measures else 0.2)
    return np.asarray((5e-6 + 2e-8 * S**2 + 5e-11 * S**3) * (batch.first_of_group(_base(pipeline)) + each) + 1e-6)


def _base(pipeline: Pipeline) -> tuple[str, ...]:
    return (*pipeline.through("base"), "replicate")


def declare(functions: tuple[Function, ...] = (), taken: frozenset[str] = frozenset()) -> Experiment:
    pipeline = Pipeline(
        ceded(
            [
                *unregulated(functions),
                *regulation.DIAGONAL,
                *ABUNDANCES,
                *own.transforms(functions),
                *nulls.SHUFFLING,
                *nulls.deletion(names.species(unregulated(functions))),
                *measures.STABILITY,
                *theories.predictions(has_diagonal),
                *measures.FURTHER,
                *nulls.remeasured(),
                *critical.CRITICAL,
                *own.stages(functions, "measures"),
            ],
            taken,
        ),
        regulation.LISTED_BEFORE,
        fastest=("P", "sigma"),
    )
    return staged(
        pipeline,
        name="community",
        summary="Random community matrices: the spectral abscissa, simulated and predicted.",
        inner={"eigenvalue": pipeline.size},
        remarks=(regulation.nothing_regulates,),
        bundles={"moments": tuple(measures.MOMENTS)},
        cost=partial(cost, pipeline),
        memory=of_size(pipeline, memory),
        functions=functions,
        extend=declare,
    )


EXPERIMENT = declare()
