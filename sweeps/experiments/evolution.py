"""The declaration of `experiment=evolution`."""

from typing import Any

import numpy as np

from foodweb import evolution as model
from sweeps.engine.batch import Batch, by_rule, one_by_one
from sweeps.engine.experiment import Experiment, Output, Parameter

_RICHNESS = ("richness",)
_RANDOM = {
    "real_counts": Output("random eigenvalues, by real part", dims=(*_RICHNESS, "random_real_part")),
    "imaginary_counts": Output("random eigenvalues, by imaginary part", dims=(*_RICHNESS, "random_imaginary_part")),
    "unstable_by_richness": Output("share of random matrices that are unstable", dims=_RICHNESS),
    "real_by_richness": Output("share of random eigenvalues that are real", dims=_RICHNESS),
    "abscissa_by_richness": Output("mean abscissa of random matrices", dims=_RICHNESS),
}


def _sample(batch: Batch, row: int) -> dict[str, Any]:
    cell, replicate = batch.cell(row), batch.replicates[row]
    found = dict(
        vars(model.evolve(cell["mode"], cell["beta"], cell["h"], cell["attempts"], cell.rng("history", replicate)))
    )
    if any(name.startswith("random_") for name in batch.out):
        key = cell["matrices"], replicate
        random = batch.memo(
            "random", key, lambda: model.random_spectra(cell["matrices"], cell.rng("random", replicate))
        )
        found |= {f"random_{name}": getattr(random, name) for name in _RANDOM}
    return found


def _centres(edges: np.ndarray) -> tuple[float, ...]:
    return tuple((((edges[1:] + edges[:-1]) / 2).round(4) + 0.0).tolist())


EXPERIMENT = Experiment(
    name="evolution",
    summary="Webs assembled by invasion, and their spectra (Låstad & Haerter 2022).",
    parameters=(
        Parameter("mode", str, "treelike", "rule of assembly: which loops invaders may form", choices=model.MODES),
        Parameter("beta", float, 0.75, "conversion efficiency", low=0, above=True, high=1),
        Parameter("h", float, 0.0, "handling time; 0 is the type I response", low=0),
        Parameter("attempts", int, 5000, "number of invasions in one history", low=1),
        Parameter("matrices", int, 500, "random matrices of each size, for comparison (Eq. 4)", low=1),
    ),
    outputs={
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
        "residence_counts": Output(
            "species, by residence time from this many attempts to twice that", dims=("residence",)
        ),
        "extinction_counts": Output("attempts, by residents lost", dims=("extinctions",)),
        "loss_counts": Output("attempts that kill, by the share lost", dims=("share_lost",)),
        "real_counts": Output("number of eigenvalues, by real part", dims=(*_RICHNESS, "real_part")),
        "imaginary_counts": Output("number of eigenvalues, by imaginary part", dims=(*_RICHNESS, "imaginary_part")),
        "unstable_by_richness": Output("share of webs that are unstable", dims=_RICHNESS),
        "real_by_richness": Output("share of eigenvalues that are real", dims=_RICHNESS),
        "abscissa_by_richness": Output("mean abscissa", dims=_RICHNESS),
        "elliptic_by_richness": Output("mean abscissa by the elliptic law", dims=_RICHNESS),
    }
    | {f"random_{name}": output for name, output in _RANDOM.items()},
    compute=one_by_one(_sample),
    # Not keyed on the attempts, so that a longer history continues a shorter one.
    stages={"history": ("mode", "beta", "h"), "random": ()},
    nesting=("matrices", "replicate", "mode", "beta", "h", "attempts"),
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
    cost=by_rule(lambda mode, h, attempts: attempts * (3e-3 if h or mode == "omnivorous" else 4e-4)),
    replicates=2,
)
