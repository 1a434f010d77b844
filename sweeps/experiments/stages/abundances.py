"""Unequal abundances: each row of the matrix is multiplied by its species' abundance."""

import numpy as np

from foodweb import abundances as laws
from foodweb.arrays import Floats
from foodweb.streams import Streams
from sweeps.engine.experiment import Parameter, When
from sweeps.engine.stages import Stage


def _scaled(M: Floats, abundances: str, spread: float, size: int, streams: Streams) -> Floats:
    return M * np.array([laws.draw(abundances, size, spread, rng) for rng in streams])[:, :, None]


_LAW_WORDS = {
    "uniform": "uniform with the spread as its half-width",
    "lognormal": "lognormal with the spread as the deviation of its logarithm",
}
_unequal = When("with abundances=uniform or lognormal", lambda abundances: abundances != "equal")
# In no seed, so that along `spread` the same species are the abundant ones.
# fmt: off
ABUNDANCES = (
    Stage(
        "abundances", _scaled, "M", active=_unequal.rule, keyed=(),
        checks=(lambda abundances, spread: laws.check(abundances, spread),),
        parameters=(
            Parameter("abundances", str, "equal", "law of the abundances, of mean 1, that multiply the rows",
                      choices=("equal", *laws.LAWS)),
            Parameter("spread", float, 0.5, "spread of the abundances about their mean",
                      low=0, high=10, when=_unequal),
        ),
        method=lambda abundances: "Each row of the matrix is multiplied by a random abundance of mean 1, "
                                  f"{_LAW_WORDS[abundances]} (Gibbs et al. 2018).",
    ),
)
# fmt: on
