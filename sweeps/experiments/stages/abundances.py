"""Unequal abundances: each row of the matrix is multiplied by its species' abundance."""

import numpy as np

from foodweb.arrays import Floats
from foodweb.matrices import abundances as laws
from foodweb.sampling.streams import Streams
from sweeps.engine.experiment import Parameter, When
from sweeps.engine.stage import Seed, stage
from sweeps.experiments.stages.products import Communities, Webs

_UNEQUAL = When("with abundances=uniform or lognormal", lambda abundances: abundances != "equal")
_LAW = Parameter(
    "abundances",
    str,
    "equal",
    "law of the abundances, of mean 1, that multiply the rows",
    choices=("equal", *laws.LAWS),
)
_SPREAD = Parameter("spread", float, 0.5, "spread of the abundances about their mean", low=0, high=10, when=_UNEQUAL)
_LAW_WORDS = {
    "uniform": "uniform with the spread as its half-width",
    "lognormal": "lognormal with the spread as the deviation of its logarithm",
}


def _check(abundances: str, spread: float) -> None:
    laws.check(abundances, spread)


def _method(abundances: str) -> str:
    law = _LAW_WORDS[abundances]
    return f"Each row of the matrix is multiplied by a random abundance of mean 1, {law} (Gibbs et al. 2018)."


@stage(
    "abundances",
    makes="row_factors",
    when=_UNEQUAL.rule,
    stacked=True,
    # The law is in no seed, so that along `spread` the same species are the abundant ones.
    seed=Seed("abundances", inherits="community"),
    parameters=(_LAW, _SPREAD),
    checks=(_check,),
    method=_method,
)
def drawn(webs: Webs, abundances: str, spread: float, streams: Streams) -> Floats:
    return np.array([laws.draw(abundances, webs.links.S, spread, rng) for rng in streams])


@stage("equal abundances", makes="row_factors", stacked=True)
def equal(webs: Webs) -> Floats:
    return np.ones((len(webs), webs.links.S))


@stage("abundances", when=_UNEQUAL.rule, stacked=True)
def scale_rows(community: Communities, row_factors: Floats) -> Communities:
    return community.having(community.M * row_factors[:, :, None])


STAGES = (equal, drawn, scale_rows)
