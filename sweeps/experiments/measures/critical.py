"""Measures that replace a whole axis: the σ, and the P, at which one sample loses its stability."""

from typing import Any

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.errors import InputError
from foodweb.solvers.thresholds import first_loss
from sweeps.engine.samples import Samples
from sweeps.engine.stage import measure
from sweeps.experiments.measures import lines

_STEPS_AT_ONCE = 32


def _check_free(samples: Samples, *names: str) -> None:
    for name in names:
        if name in samples.plan.steps["community"].scalars:
            raise InputError(
                f"critical_{names[0]} varies {name}, which a function of yours takes; sweep {names[0]} instead"
            )


def _verdicts(samples: Samples, rows: np.ndarray, **values: Any) -> Booleans:
    return np.asarray(samples.part(rows).varied(measures="stable", **values).get("stable") > 0)


def _check_d(measures: tuple[str, ...], d: float) -> None:
    if "critical_sigma" in measures and not d > 0:
        raise InputError("critical_sigma needs d above 0, as a d set by q grows with σ; give that, or drop the measure")


def _critical_sigma(samples: Samples) -> Floats:
    at_one, norms = lines.at_unit(samples, "sigma"), np.empty(len(samples))
    for places, stack in lines.by_size(at_one):
        norms[places] = np.linalg.norm(np.where(np.eye(stack.size, dtype=bool), 0.0, stack.M), axis=(1, 2))
    d = samples.get("depths").max(axis=1) if "depths" in samples.plan.steps else samples.column("d")
    start = d / np.maximum(norms, 1e-100) / 64
    return lines.searched(samples, "sigma", lambda family, rows: first_loss(family, start[rows]), at_one)


@measure(
    "σ at which stability is lost",
    default=False,
    stacked=True,
    checks=(_check_d,),
    meaning="The σ at which a sample turns unstable when all its species self-regulate with strength d. It has no "
    "value where no σ does that.",
)
def critical_sigma(samples: Samples) -> Floats:
    """From a σ too weak to matter, σ is doubled until stability is lost, and the root within that step is found."""
    _check_free(samples, "sigma", "P")
    return np.concatenate([_critical_sigma(part) for part in samples.varied(P=1.0, diagonal="constant").slices()])


def _check_placed(measures: tuple[str, ...], d: float, q: float | None, diagonal: str) -> None:
    if "critical_P" in measures and (diagonal == "basal_top" or (d == 0 and q is None)):
        raise InputError("critical_P needs d or q, and a diagonal other than basal_top; give that, or drop the measure")


@measure(
    "least P from which it stays stable",
    default=False,
    stacked=True,
    checks=(_check_placed,),
    meaning="The least share of self-regulating species from which a sample is stable at every larger share. It has "
    "no value where even all species are not enough.",
)
def critical_P(samples: Samples) -> Floats:
    """Every count is judged from S downwards, as stability need not be monotonic in P."""
    _check_free(samples, "P")
    # P is a share of the species that there were when self-regulation was placed, before any was deleted.
    S, rows = samples.shared("placement")[0].shape[-1], np.arange(len(samples))
    found = np.zeros(len(samples))
    for top in range(S, -1, -_STEPS_AT_ONCE):
        counts = np.arange(top, max(top - _STEPS_AT_ONCE, -1), -1)
        stable = _verdicts(samples, rows.repeat(len(counts)), P=np.tile(counts / S, len(rows))).reshape(len(rows), -1)
        lost = ~stable.all(axis=1)
        found[rows[lost]] = (counts[stable[lost].argmin(axis=1)] + 1) / S
        if not len(rows := rows[~lost]):
            break
    return np.where(found > 1, np.nan, found)
