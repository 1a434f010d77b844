"""The declaration of `experiment=maxent`. One sample is the paper's whole design at one pair of sizes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from foodweb import maxent as model
from foodweb.arrays import Floats, Integers
from foodweb.solvers.dispatch import abscissa
from sweeps.engine.computing import experiment_of
from sweeps.engine.experiment import Output, Parameter
from sweeps.engine.model import Model, brought_by, unshared
from sweeps.engine.stage import Measure, Seed, measure, stage

METRICS = ("dipole", "nodf", "temperature", "discrepancy")
NOISE = (
    Parameter("samples", int, 1000, "noisy flow matrices behind each instability", low=1),
    Parameter("flow_noise", float, 0.7, "deviation of ln(flow)", low=0, high=10),
    Parameter("efficiency_noise", float, 0.5, "deviation of ln(efficiency)", low=0, high=10),
)
FULL_MATRIX = (
    Parameter("d", float, 0.0, "self-regulation in the full matrix of Eq. 10", low=0),
    Parameter("sigma_X", float, 0.0, "deviation of the random term X in Eq. 10", low=0),
    Parameter("alpha", float, 1.0, "scale of the effects on resources in Eq. 10", low=0),
    Parameter("beta", float, 1.0, "scale of the effects on consumers in Eq. 10", low=0),
)
_SIZES = (
    Parameter("S_R", int, 10, "number of resources", low=2, high=1000),
    Parameter("S_C", int, 6, "number of consumers", low=2, high=1000),
    Parameter(
        "topologies", int, None, "topologies in one sample; null is 25 for each number of swaps", low=3, high=1e7
    ),
)
_KEYED = ("S_R", "S_C", "topologies")
_EACH = ("topology",)


def metrics(links: np.ndarray) -> list[float]:
    found = model.nestedness(links)
    return [getattr(found, name) for name in METRICS]


def _count(S_R: int, S_C: int, topologies: int | None) -> int:
    return topologies or 25 * len(model.swap_counts(S_R, S_C))


def _check_sizes(S_R: int, S_C: int) -> None:
    model.swap_counts(S_R, S_C)


@dataclass(frozen=True)
class Topologies:
    swaps: Integers
    flows: list[Floats]
    nestedness: Floats
    """A row for each topology, and a column for each of the `METRICS`."""


@stage("topologies", makes="drawn", seed=Seed("topology", by=_KEYED), parameters=_SIZES, checks=(_check_sizes,))
def draw_topologies(S_R: int, S_C: int, topologies: int | None, rng: Generator) -> Topologies:
    """Their swaps are spread evenly over the range."""
    count = _count(S_R, S_C, topologies)
    swaps = np.arange(count) * len(model.swap_counts(S_R, S_C)) // count
    flows = [model.maxent_flows(model.sample_topology(S_R, S_C, int(n), rng)) for n in swaps]
    return Topologies(swaps, flows, np.array([metrics(one > 0) for one in flows]))


@stage(makes="noisy", seed=Seed("noise", by=_KEYED), parameters=NOISE)
def noise(
    drawn: Topologies, samples: int, flow_noise: float, efficiency_noise: float, rng: Generator
) -> list[model.Instability]:
    return [model.instability(flows, rng, samples, flow_noise, efficiency_noise) for flows in drawn.flows]


@stage("terms of Eq. 10", makes="terms", parameters=FULL_MATRIX)
def terms(d: float, sigma_X: float, alpha: float, beta: float, flow_noise: float, efficiency_noise: float) -> Any:
    noises = {"flow_noise": flow_noise, "efficiency_noise": efficiency_noise}
    return {"d": d, "sigma_X": sigma_X, "alpha": alpha, "beta": beta} | noises


@stage("full matrices", makes="full", seed=Seed("full", by=_KEYED))
def full_abscissas(drawn: Topologies, terms: dict[str, float], rng: Generator) -> Floats:
    return np.array([abscissa(model.community_matrix(flows, rng, **terms)) for flows in drawn.flows])


def _correlations(drawn: Topologies, y: list[float]) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):  # A metric that never varies has none.
        return np.asarray(np.corrcoef(y, drawn.nestedness.T)[0, 1:])


@measure("correlation with instability", dims=("metric",))
def correlation(drawn: Topologies, noisy: list[model.Instability]) -> Floats:
    return _correlations(drawn, [one.mean for one in noisy])


@measure("correlation with the unstable share", dims=("metric",))
def share_correlation(drawn: Topologies, noisy: list[model.Instability]) -> Floats:
    return _correlations(drawn, [one.share for one in noisy])


@measure("correlation of the dipole moment with instability")
def r(drawn: Topologies, noisy: list[model.Instability]) -> float:
    return float(correlation.make(drawn, noisy)[METRICS.index("dipole")])


@measure("mean instability of all topologies")
def mean_instability(noisy: list[model.Instability]) -> float:
    return float(np.mean([one.mean for one in noisy]))


@measure("instability, the mean of m", dims=_EACH)
def instability(noisy: list[model.Instability]) -> Floats:
    return np.array([one.mean for one in noisy])


@measure("share of samples with m > 0", dims=_EACH)
def unstable_share(noisy: list[model.Instability]) -> Floats:
    return np.array([one.share for one in noisy])


def _metric(name: str, long_name: str) -> Measure:
    return Measure(name, lambda drawn: drawn.nestedness[:, METRICS.index(name)], Output(long_name, dims=_EACH))


def _cost(S_R: int, S_C: int, topologies: int | None, samples: int) -> float:
    return _count(S_R, S_C, topologies) * (2e-3 + 7e-8 * samples * S_R * S_C)


MODEL = Model(
    name="maxent",
    summary="Nestedness and instability of two-layer webs with maximum-entropy flows (Li & Harte 2023).",
    stages=[draw_topologies, noise, terms, full_abscissas],
    measures=[
        r,
        mean_instability,
        correlation,
        share_correlation,
        Measure("swaps", lambda drawn: drawn.swaps, Output("links moved from a nested topology", "float32", _EACH)),
        _metric("dipole", "dipole moment"),
        _metric("nodf", "NODF"),
        _metric("temperature", "nestedness by temperature"),
        _metric("discrepancy", "nestedness by discrepancy"),
        instability,
        unstable_share,
        Measure(
            "full_abscissa",
            lambda full: full,
            Output("abscissa of one full matrix (Eq. 10)", dims=_EACH, default=False),
        ),
    ],
    slowest=brought_by([draw_topologies, noise]),
    inner={"metric": METRICS, "topology": _count},
    cost=unshared(_cost),
    memory=lambda S_R, S_C, topologies: 8.0 * S_R * S_C * _count(S_R, S_C, topologies),
    replicates=1,
)
EXPERIMENT = experiment_of(MODEL)
