"""The declaration of `experiment=measured`: a matrix from field data, then the later stages of `community`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.measured import stability
from sweeps.engine.batch import Batch
from sweeps.engine.ceding import ceded
from sweeps.engine.experiment import Experiment, Output
from sweeps.engine.functions import Function
from sweeps.engine.stacks import Samples, each
from sweeps.engine.stages import Pipeline, Stage
from sweeps.experiments.own import stages as own
from sweeps.experiments.stages import critical, measures, nulls, of_size, regulation, staged, surveys, theories
from sweeps.experiments.stages.abundances import ABUNDANCES
from sweeps.experiments.stages.names import by_name
from sweeps.experiments.stages.shortcuts import margin_of

_NOT_LINEAR = "least_s needs a matrix that is linear in s, which under q or this transform it is not; sweep s instead"


def _fluxes(state: np.ndarray, without: str) -> tuple[Floats, np.ndarray]:
    names = np.array(state[0].survey.names, dtype=object)
    kept = names != without
    return np.array([one.flux[np.ix_(kept, kept)] for one in state]), np.tile(names[kept], (len(state), 1))


def _least_s(samples: Samples) -> Floats:
    """Every later stage has had its say in the matrices at s = 0 and s = 1, so their difference is what s takes."""

    def one(M: Floats, halfway: Floats, limited: Floats) -> float:
        if np.abs(M + limited - 2 * halfway).max() > 1e-9 * max(np.abs(M).max(), np.abs(limited).max()):
            raise InputError(_NOT_LINEAR)
        return stability.least_s(M, M - limited, margin_of(samples))

    return np.array(each(one, *(samples.varied(s=s).get("M") for s in (0.0, 0.5, 1.0))))


def _check_least_s(measures: tuple[str, ...], q: float | None) -> None:
    if "least_s" in measures and q is not None:
        raise InputError(_NOT_LINEAR)


def _press(M: Floats, members: np.ndarray, samples: Samples) -> Floats:
    return by_name(np.array([stability.press(one, margin_of(samples)) for one in M]), members, samples, "pressed")


def _on_request(name: str, make: Any, long_name: str, meaning: str, dims: tuple[str, ...] = (), **rest: Any) -> Stage:
    return Stage(name, make, output=Output(long_name, dims=dims, default=False, meaning=meaning), **rest)


# fmt: off
_MEASURES = (
    measures.margin_stage(replace(measures.MARGIN, former=None)),
    *(replace(stage, shortcut=None) for stage in measures.STABILITY if stage.name in ("solution", "abscissa")),
    Stage("stable", measures.stable_by_solution, output=measures.STABLE),
    Stage("neutral", measures.neutral, output=replace(measures.NEUTRAL, default=True, yields=False)),
    Stage("total_flux", lambda state, without: _fluxes(state, without)[0].sum(axis=(1, 2)), output=Output(
        "total flux", meaning="The sum of all feeding fluxes, in the units of biomass times those of loss.")),
    _on_request("least_s", _least_s, "least self-limitation s that keeps it stable",
                "The least share of their losses that species must owe to self-limitation for the community to be "
                "stable at every larger share (Neutel et al. 2002). Lower is more stable, and above 1 is infeasible.",
                checks=(_check_least_s,)),
    _on_request("flux", lambda state, without, samples: by_name(*_fluxes(state, without), samples, "resource"), "flux",
                "What a consumer takes from a resource in a unit of time.", ("resource", "consumer")),
    _on_request("press", _press, "response to a press",
                "The lasting change in one species' biomass when another gets a sustained input. It has a value "
                "only in a stable community.", ("responding", "pressed")),
    *(replace(stage, shortcut=None) for stage in measures.STABILITY if stage.name == "moments"),
)
_EXTINCTIONS = _on_request("extinctions", surveys.extinctions, "secondary extinctions",
                           "The consumers that a deletion leaves with no chain of links to a basal species.")
# fmt: on


def _of_community() -> list[Stage]:
    """Its measures that make sense here. The theories are of random matrices, and so come only on request."""
    predicted = [stage for stage in theories.predictions(lambda: True) if stage.name != "structured"]
    return [
        *(replace(x, output=replace(x.output, default=False)) if x.output else x for x in predicted),
        *measures.FURTHER,
        *(replace(stage, shortcut=None) for stage in critical.CRITICAL),
        *nulls.remeasured(surveys.is_cut),
    ]


def _of_nothing(stages: Sequence[Stage]) -> list[Stage]:
    """Where a deletion leaves no species, there is no matrix to measure, and that is no failure."""

    def stage(measure: Stage) -> Stage:
        value = 0.0 if measure.name in ("total_flux", "species", "links") else np.nan
        return Stage(measure.name, lambda: np.array([value]), measure.product, active=surveys.is_empty)

    return [stage(measure) for measure in stages if measure.output]


def _cost(pipeline: Pipeline, batch: Batch) -> np.ndarray:
    S = batch.column(pipeline.size).astype(float)
    solves = 2 + 50 * ("least_s" in batch.measures) + 20 * (batch.column("rewire") != "none")
    return np.asarray((5e-5 + 1e-7 * S**2 + 2e-10 * S**3) * solves)


def declare(functions: tuple[Function, ...] = (), taken: frozenset[str] = frozenset()) -> Experiment:
    measuring = [*_MEASURES, *_of_community(), *own.stages(functions, "measures")]
    pipeline = Pipeline(
        ceded(
            [
                *surveys.STAGES,
                regulation.PLACEMENT,
                *regulation.scaling(lambda: True),
                *regulation.DIAGONAL,
                *ABUNDANCES,
                *own.transforms(functions),
                *nulls.SHUFFLING,
                *nulls.deletion(surveys.species, surveys.is_cut),
                *measuring,
                *_of_nothing(measuring),
                _EXTINCTIONS,
            ],
            taken,
        ),
        regulation.LISTED_BEFORE,
    )
    return staged(
        pipeline,
        name="measured",
        summary="A web with its biomasses, or an Ecopath model: its fluxes, its stability, and which species matter.",
        inner={"eigenvalue": pipeline.size}
        | dict.fromkeys(("resource", "consumer", "responding", "pressed"), surveys.species),
        bundles={"moments": tuple(measures.MOMENTS)},
        cost=partial(_cost, pipeline),
        memory=of_size(pipeline, lambda size: 200.0 * size**2),
        functions=functions,
        extend=declare,
    )


EXPERIMENT = declare()
