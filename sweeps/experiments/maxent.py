"""The declaration of `experiment=maxent`. One sample is the paper's whole design at one pair of sizes."""

from typing import Any

import numpy as np

from foodweb import maxent as model
from foodweb.arrays import Floats
from foodweb.solvers.dispatch import abscissa
from sweeps.engine.batch import Batch, Cell, by_rule, one_by_one
from sweeps.engine.experiment import Experiment, Output, Parameter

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


def full_matrix(flows: Floats, cell: Cell, rng: np.random.Generator) -> Floats:
    names = ("d", "sigma_X", "alpha", "beta", "flow_noise", "efficiency_noise")
    return model.community_matrix(flows, rng, **{name: cell[name] for name in names})


def instability(flows: Floats, cell: Cell, rng: np.random.Generator) -> model.Instability:
    return model.instability(flows, rng, cell["samples"], cell["flow_noise"], cell["efficiency_noise"])


def metrics(links: np.ndarray) -> list[float]:
    found = model.nestedness(links)
    return [getattr(found, name) for name in METRICS]


def _count(S_R: int, S_C: int, topologies: int | None) -> int:
    return topologies or 25 * len(model.swap_counts(S_R, S_C))


def _design(cell: Cell, replicate: int) -> tuple[np.ndarray, list[Floats], Floats, Floats]:
    """Each topology's swaps, flows, four metrics and two instabilities. Swaps are spread evenly over their range."""
    sizes = cell["S_R"], cell["S_C"]
    count, shaping, noise = (
        _count(*sizes, cell["topologies"]),
        cell.rng("topology", replicate),
        cell.rng("noise", replicate),
    )
    swaps = np.arange(count) * len(model.swap_counts(*sizes)) // count
    flows = [model.maxent_flows(model.sample_topology(*sizes, int(n), shaping)) for n in swaps]
    measured = [instability(f, cell, noise) for f in flows]
    return (swaps, flows, np.array([metrics(f > 0) for f in flows]), np.array([(x.mean, x.share) for x in measured]))


def _correlations(nestedness: Floats, y: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):  # A metric that never varies has none.
        return np.asarray(np.corrcoef(y, nestedness.T)[0, 1:])


def _sample(batch: Batch, row: int) -> dict[str, Any]:
    cell, replicate = batch.cell(row), batch.replicates[row]
    key = cell.key("noise"), replicate, cell["samples"], cell["flow_noise"], cell["efficiency_noise"]
    swaps, flows, nestedness, measured = batch.memo("design", key, lambda: _design(cell, replicate))
    correlation, rng = _correlations(nestedness, measured[:, 0]), cell.rng("full", replicate)
    return {
        "r": correlation[0],
        "mean_instability": measured[:, 0].mean(),
        "correlation": correlation,
        "share_correlation": _correlations(nestedness, measured[:, 1]),
        "swaps": swaps,
        "instability": measured[:, 0],
        "unstable_share": measured[:, 1],
        "full_abscissa": [abscissa(full_matrix(f, cell, rng)) for f in flows] if "full_abscissa" in batch.out else None,
    } | dict(zip(METRICS, nestedness.T, strict=True))


def _check_sizes(S_R: int, S_C: int) -> None:
    model.swap_counts(S_R, S_C)


def _cost(S_R: int, S_C: int, topologies: int | None, samples: int) -> float:
    return _count(S_R, S_C, topologies) * (2e-3 + 7e-8 * samples * S_R * S_C)


_EACH = ("topology",)
EXPERIMENT = Experiment(
    name="maxent",
    summary="Nestedness and instability of two-layer webs with maximum-entropy flows (Li & Harte 2023).",
    parameters=(
        Parameter("S_R", int, 10, "number of resources", low=2, high=1000),
        Parameter("S_C", int, 6, "number of consumers", low=2, high=1000),
        Parameter(
            "topologies", int, None, "topologies in one sample; null is 25 for each number of swaps", low=3, high=1e7
        ),
        *NOISE,
        *FULL_MATRIX,
    ),
    outputs={
        "r": Output("correlation of the dipole moment with instability"),
        "mean_instability": Output("mean instability of all topologies"),
        "correlation": Output("correlation with instability", dims=("metric",)),
        "share_correlation": Output("correlation with the unstable share", dims=("metric",)),
        "swaps": Output("links moved from a nested topology", "float32", _EACH),
        "dipole": Output("dipole moment", dims=_EACH),
        "nodf": Output("NODF", dims=_EACH),
        "temperature": Output("nestedness by temperature", dims=_EACH),
        "discrepancy": Output("nestedness by discrepancy", dims=_EACH),
        "instability": Output("instability, the mean of m", dims=_EACH),
        "unstable_share": Output("share of samples with m > 0", dims=_EACH),
        "full_abscissa": Output("abscissa of one full matrix (Eq. 10)", dims=_EACH, default=False),
    },
    compute=one_by_one(_sample),
    stages=dict.fromkeys(("topology", "noise", "full"), ("S_R", "S_C", "topologies")),
    nesting=("replicate", *(parameter.name for parameter in FULL_MATRIX)),
    checks=(_check_sizes,),
    inner={"metric": METRICS, "topology": _count},
    cost=by_rule(_cost),
    memory=lambda S_R, S_C, topologies: 8.0 * S_R * S_C * _count(S_R, S_C, topologies),
    replicates=1,
)
