"""The measure `structured`: the means, variances and covariances of the entries, given the web."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.matrices.effects import Effects, indirect_reach
from foodweb.matrices.pairs import Law
from foodweb.theory.structured import structured as edge_of_moments
from foodweb.webs import structure
from foodweb.webs.models import Links
from sweeps.engine.samples import Samples
from sweeps.engine.stage import Only, Stage
from sweeps.experiments.measures.theories import theory
from sweeps.experiments.stages.effects import LawOfEnds
from sweeps.experiments.stages.regulation import regulating

_LAW_DRAWS = 1_000_000
_NODES = 16


def entry_moments(links: Links, law: Law, indirect: str, f: float) -> tuple[Floats, Floats, Floats]:
    x, y = law(_LAW_DRAWS, np.random.default_rng(0))
    first, second = np.ones((2, len(links))) if links.acts is None else links.acts

    def spread(on_resource: Floats, on_consumer: Floats) -> Floats:
        return Effects(links.S, links.resource, links.consumer, on_resource, on_consumer).dense()

    covariance = first * second * np.mean((x - x.mean()) * (y - y.mean()))
    H, W = spread(first * x.mean(), second * y.mean()), spread(first * x.var(), second * y.var())
    for reach in indirect_reach(links, np.append(x, y), indirect):
        H, W = H + reach / f / 2, W + (reach / f) ** 2 / 12
    return H, W, spread(covariance, covariance)


def _at_unit_sigma(links: Links, cell: Mapping[str, Any], law: Law, d: float, d_min: float) -> float:
    H, W, T = entry_moments(links, law, cell["indirect"], cell["f"])
    if cell["diagonal"] == "basal_top":
        return edge_of_moments(H - d * np.diag(structure.basal_or_top(links)), W, T)
    values, weights = np.array([-d]), np.ones(1)
    if cell["diagonal"] == "uniform":
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        values, weights = -d_min - (d - d_min) * (nodes + 1) / 2, weights / 2
    share = regulating(cell["P"], links.S) / links.S
    return edge_of_moments(H, W, T, (np.append(values, 0), np.append(share * weights, 1 - share)))


def _of_one(sample: Samples) -> float:
    """Made from the law and not from one matrix, so all replicates on an observed web share it.

    They differ only in which way the few two-way links were kept, and the first one's choice stands for all.
    Under q, d is 2^q times this theory's own abscissa without self-regulation.
    """
    cell = sample.batch.cell(int(sample.rows[0]))
    sigma, source = cell["sigma"], sample.plan.steps["webs"].stage
    if sigma == 0 or "law" not in sample.plan.steps:
        return np.nan
    if isinstance(sample.get("law")[0], LawOfEnds):
        sample.batch.notes.setdefault("structured has no value where pairs takes the ends of each link")
        return np.nan
    if isinstance(source, Stage) and source.inputs:
        sample = sample.varied(replicate=0)
    shared = sample.signature("base"), int(sample.column("replicate")[0]), cell["f"]

    def solve(d: float, d_min: float) -> float:
        def make() -> float:
            return _at_unit_sigma(sample.get("webs").links[0], cell, sample.get("law")[0], d, d_min)

        regulation = (cell["diagonal"], cell["P"], d, d_min) if d else None
        return sample.batch.memo("structured", (shared, regulation), make, keep=100_000)

    d = cell["d"] / sigma if cell["q"] is None else 2 ** cell["q"] * max(solve(0, 0), 0)
    if np.isnan(d):
        return np.nan
    if cell["diagonal"] == "constant" and cell["P"] == 1:
        return float(sigma * (solve(0, 0) - d))
    return float(sigma * solve(d, cell["d_min"] / sigma))


@theory(
    "abscissa by the structure-aware theory",
    default=False,
    only=Only(("pairs", "indirect", "sigma", "diagonal"), after="webs"),
    meaning="This project's own theory, which also knows who eats whom.",
)
def structured(samples: Samples) -> Floats:
    return np.array([_of_one(samples.part([k])) for k in range(len(samples))])
