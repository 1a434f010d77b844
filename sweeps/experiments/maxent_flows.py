"""The declaration of `experiment=maxent_flows`: the test of a user's own flow matrix."""

from functools import partial

import numpy as np

from foodweb import maxent as model
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.readers.quantities import read_flows
from foodweb.solvers.dispatch import abscissa
from sweeps.engine.computing import experiment_of
from sweeps.engine.experiment import Input, Loaded, Output, Parameter
from sweeps.engine.model import Model
from sweeps.engine.stage import Measure, Seed, measure, stage
from sweeps.experiments import maxent
from sweeps.experiments.files import how_to_read, load_table


def _file(flows: str, rows: str | None, select: str | None) -> Loaded:
    loaded = load_table(flows, flows, partial(read_flows, rows=rows, select=select))
    if min(loaded.arrays["table"].shape) < 2:
        raise InputError(f"{flows} has one resource or one consumer, so its totals fix every flow; give at least 2×2")
    return loaded


_READING = ("flows", "rows", "select")


@stage(
    "flows",
    makes="observed",
    seed=Seed(by=_READING),
    parameters=(
        Parameter("flows", str, None, "file of flows from resources to consumers", path=True, required=True),
        *how_to_read(None),
    ),
    inputs={"flow_file": Input(_file, _READING)},
)
def observed(flow_file: Loaded) -> Floats:
    return flow_file.arrays["table"]


@stage(makes="noisy", seed=Seed("noise", inherits="observed"), parameters=maxent.NOISE)
def noise(
    observed: Floats, samples: int, flow_noise: float, efficiency_noise: float, rng: np.random.Generator
) -> model.Instability:
    return model.instability(observed / observed.sum(), rng, samples, flow_noise, efficiency_noise)


@stage("full matrix", makes="M", seed=Seed("full", inherits="observed"))
def full_matrix(observed: Floats, terms: dict[str, float], rng: np.random.Generator) -> Floats:
    return model.community_matrix(observed / observed.sum(), rng, **terms)


@stage(makes="deviations")
def deviations(observed: Floats) -> Floats:
    return model.flow_deviations(observed)


@measure("root mean square of log₁₀(observed / predicted)")
def rms(deviations: Floats) -> float:
    return float(np.sqrt(np.nanmean(deviations**2)))


@measure("nestedness", dims=("metric",))
def nestedness(observed: Floats) -> Floats:
    return np.array(maxent.metrics(observed > 0))


@measure("log₁₀(observed / predicted)", dims=("resource", "consumer"))
def deviation(deviations: Floats) -> Floats:
    return deviations


MODEL = Model(
    name="maxent_flows",
    summary="How far observed flows lie from the maximum-entropy ones with the same totals (Li & Harte 2023).",
    stages=[observed, noise, maxent.terms, full_matrix, deviations],
    measures=[
        rms,
        Measure("links", lambda observed: np.count_nonzero(observed), Output("links")),
        Measure(
            "instability", lambda noisy: noisy.mean, Output("instability, the mean of m, with flows scaled to sum to 1")
        ),
        Measure("unstable_share", lambda noisy: noisy.share, Output("share of samples with m > 0")),
        Measure("full_abscissa", lambda M: abscissa(M), Output("abscissa of one full matrix (Eq. 10)")),
        nestedness,
        deviation,
    ],
    inner={
        "metric": maxent.METRICS,
        "resource": lambda flow_file: flow_file.arrays["table"].shape[0],
        "consumer": lambda flow_file: flow_file.arrays["table"].shape[1],
    },
    replicates=1,
)
EXPERIMENT = experiment_of(MODEL)
