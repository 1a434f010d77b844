"""The declaration of `experiment=evolution`."""

from typing import Any

import numpy as np

from foodweb import evolution as model
from sweeps.engine.computing import experiment_of
from sweeps.engine.experiment import Output, Parameter
from sweeps.engine.model import Model, unshared
from sweeps.engine.stage import Seed, fields_of, stage

_RICHNESS = ("richness",)
_EVOLVED = {
    "success": Output("share of invaders that establish"),
    "producer_success": Output("share of producers that establish"),
    "consumer_success": Output("share of consumers that establish"),
    "mean_richness": Output("mean richness"),
    "odd_share": Output("share of webs with odd richness"),
    "unstable_share": Output("share of webs that are unstable"),
    "real_share": Output("share of eigenvalues that are real"),
    "mean_residence": Output("mean number of attempts from arrival to extinction"),
    "no_extinction_share": Output("share of attempts in which nothing dies"),
    "unresolved_share": Output("share of type II webs with no equilibrium found"),
    "richness_counts": Output("number of webs", dims=_RICHNESS),
    "residence_counts": Output("species, by residence time from this many attempts to twice that", dims=("residence",)),
    "extinction_counts": Output("attempts, by residents lost", dims=("extinctions",)),
    "loss_counts": Output("attempts that kill, by the share lost", dims=("share_lost",)),
    "real_counts": Output("number of eigenvalues, by real part", dims=(*_RICHNESS, "real_part")),
    "imaginary_counts": Output("number of eigenvalues, by imaginary part", dims=(*_RICHNESS, "imaginary_part")),
    "unstable_by_richness": Output("share of webs that are unstable", dims=_RICHNESS),
    "real_by_richness": Output("share of eigenvalues that are real", dims=_RICHNESS),
    "abscissa_by_richness": Output("mean abscissa", dims=_RICHNESS),
    "elliptic_by_richness": Output("mean abscissa by the elliptic law", dims=_RICHNESS),
}
_RANDOM = {
    "real_counts": Output("random eigenvalues, by real part", dims=(*_RICHNESS, "random_real_part")),
    "imaginary_counts": Output("random eigenvalues, by imaginary part", dims=(*_RICHNESS, "random_imaginary_part")),
    "unstable_by_richness": Output("share of random matrices that are unstable", dims=_RICHNESS),
    "real_by_richness": Output("share of random eigenvalues that are real", dims=_RICHNESS),
    "abscissa_by_richness": Output("mean abscissa of random matrices", dims=_RICHNESS),
}


# The attempts are in no seed, so that a longer history continues a shorter one.
@stage(
    makes="history",
    seed=Seed("history", by=("mode", "beta", "h")),
    parameters=(
        Parameter("mode", str, "treelike", "rule of assembly: which loops invaders may form", choices=model.MODES),
        Parameter("beta", float, 0.75, "conversion efficiency", low=0, above=True, high=1),
        Parameter("h", float, 0.0, "handling time; 0 is the type I response", low=0),
        Parameter("attempts", int, 5000, "number of invasions in one history", low=1),
    ),
)
def invasions(mode: str, beta: float, h: float, attempts: int, rng: np.random.Generator) -> Any:
    return model.evolve(mode, beta, h, attempts, rng)


@stage(
    "random matrices",
    makes="spectra",
    seed=Seed("random"),
    parameters=(Parameter("matrices", int, 500, "random matrices of each size, for comparison (Eq. 4)", low=1),),
)
def random_matrices(matrices: int, rng: np.random.Generator) -> Any:
    return model.random_spectra(matrices, rng)


def _centres(edges: np.ndarray) -> tuple[float, ...]:
    return tuple((((edges[1:] + edges[:-1]) / 2).round(4) + 0.0).tolist())


MODEL = Model(
    name="evolution",
    summary="Webs assembled by invasion, and their spectra (Låstad & Haerter 2022).",
    stages=[invasions, random_matrices],
    measures=[*fields_of("history", _EVOLVED), *fields_of("spectra", _RANDOM, prefix="random_")],
    slowest=("matrices",),
    inner={
        "richness": tuple(model.RICHNESS.tolist()),
        "residence": tuple(model.RESIDENCE_EDGES[:-1].tolist()),
        "extinctions": tuple(model.EXTINCTION_SIZES.tolist()),
        "share_lost": _centres(model.LOSS_EDGES),
        "real_part": _centres(model.REAL_EDGES),
        "imaginary_part": _centres(model.IMAGINARY_EDGES),
        "random_real_part": _centres(model.RANDOM_REAL_EDGES),
        "random_imaginary_part": _centres(model.RANDOM_IMAGINARY_EDGES),
    },
    cost=unshared(lambda mode, h, attempts: attempts * (3e-3 if h or mode == "omnivorous" else 4e-4)),
    replicates=2,
)
EXPERIMENT = experiment_of(MODEL)
