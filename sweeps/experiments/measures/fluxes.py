"""What only a measured web has: its fluxes, its least self-limitation, and its response to a press."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.matrices import verdicts
from foodweb.matrices.criteria import Criterion
from foodweb.measured import stability
from foodweb.solvers.thresholds import GREATEST_SHARE, least_share
from sweeps.engine.experiment import Loaded
from sweeps.engine.samples import Samples
from sweeps.engine.stage import measure, stage
from sweeps.experiments.measures import lines
from sweeps.experiments.stages import surveys
from sweeps.experiments.stages.products import Community, Names
from sweeps.experiments.stages.regulation import as_estimate


@dataclass(frozen=True)
class Flows:
    flux: Floats
    species: Names


@stage(makes="flows")
def flows(state: Any, without: str) -> Flows:
    """They include any detritus that the matrix leaves out."""
    names = np.array(state.survey.names, dtype=object)
    if without not in state.survey.names:
        return Flows(state.flux, names)
    kept = names != without
    return Flows(state.flux[np.ix_(kept, kept)], names[kept])


@measure("total flux", meaning="The sum of all feeding fluxes, in the units of biomass times those of loss.")
def total_flux(flows: Flows) -> float:
    return float(flows.flux.sum())


def _check_least_s(measures: tuple[str, ...], q: float | None) -> None:
    if "least_s" in measures and q is not None:
        raise InputError("least_s cannot be found under q, which sets d anew at every s; give d, or sweep s instead")


@measure(
    "least self-limitation s that keeps it stable",
    default=False,
    stacked=True,
    checks=(_check_least_s,),
    meaning="The least share of their losses that species must owe to self-limitation for the community to be stable "
    "at every larger share (Neutel et al. 2002). Lower is more stable, and above 1 is infeasible.",
)
def least_s(samples: Samples) -> Floats:
    at_one = lines.at_unit(samples, "s")
    return lines.searched(samples, "s", lambda family, _: least_share(family), at_one, GREATEST_SHARE)


@measure(
    "flux",
    dims=("resource", "consumer"),
    named_by="flows",
    default=False,
    meaning="What a consumer takes from a resource in a unit of time.",
)
def flux(flows: Flows) -> Floats:
    return flows.flux


@measure(
    "response to a press",
    dims=("responding", "pressed"),
    default=False,
    meaning="The lasting change in one species' biomass when another gets a sustained input. It has a value only in a "
    "stable community.",
)
def press(community: Community, solution: Floats, dynamics: Criterion, least_decay: float) -> Floats:
    if not (dynamics.is_continuous or verdicts.is_stable(as_estimate(solution), float(least_decay))):
        return np.full(community.M.shape, np.nan)
    return stability.press(community.M, float(least_decay))


@measure(
    "secondary extinctions",
    default=False,
    meaning="The consumers that a deletion leaves with no chain of links to a basal species.",
)
def extinctions(survey_file: Loaded, without: str) -> int:
    return surveys.extinctions(survey_file, without)
