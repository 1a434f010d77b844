"""The abscissa, and the verdict on it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.matrices import verdicts
from foodweb.matrices.verdicts import PUBLISHED_MARGIN
from foodweb.solvers import dispatch
from foodweb.solvers.inputs import square_matrix
from sweeps.engine.experiment import Parameter
from sweeps.engine.samples import Samples
from sweeps.engine.stage import measure, stage
from sweeps.experiments.stages.products import Communities
from sweeps.experiments.stages.regulation import as_estimate

ILL_CONDITIONED = (
    "some samples are so ill-conditioned that the sign of their abscissa is unknown, though it is not 0; they are "
    "not counted as stable, and the measure neutral says which they are"
)
MARGIN = Parameter(
    "margin",
    float,
    None,
    "margin of stability: the abscissa must be below −margin; null asks only that it be negative by more than its "
    "own error",
    low=0,
    high=1e100,
    yields=True,
    former=PUBLISHED_MARGIN,
)
_SOLVER = Parameter(
    "solver",
    str,
    "auto",
    "how eigenvalues are found: `lapack` takes no fast path or shortcut",
    choices=("auto", "lapack"),
)


def takes_shortcuts(solver: str) -> bool:
    return solver == "auto"


@stage("margin", makes="least_decay", parameters=(MARGIN,))
def least_decay(margin: float | None) -> float:
    """The margin as a product, which stays the built-in one where a user has taken its name."""
    return margin or 0.0


def margin_of(samples: Samples) -> float:
    return float(samples.shared("least_decay")[0][0])


@stage("solver", makes="solution", stacked=True, parameters=(_SOLVER,))
def solution(community: Communities, solver: str, least_decay: Floats, doubt: Floats) -> Floats:
    stack = np.ascontiguousarray(community.M)
    found = dispatch.solved(stack, float(least_decay[0])) if solver == "auto" else dispatch.solved_by_lapack(stack)
    for n in np.flatnonzero(np.isnan(found.value)):
        square_matrix(stack[n])  # It names the entry that is not finite.
    is_offset = abs(found.value) <= doubt
    return np.column_stack([np.where(is_offset, 0.0, found.value), found.error])


@measure(
    "spectral abscissa",
    stacked=True,
    is_rate=True,
    meaning="The largest real part among the eigenvalues of the community matrix: the rate at which the slowest "
    "disturbance grows or, if it is negative, dies away.",
    reworded=(
        lambda criterion: criterion != "continuous",
        "growth rate of the worst disturbance",
        "The rate at which the slowest disturbance grows or, if it is negative, dies away. Over the eigenvalues λ of "
        "the community matrix, it is the greatest Re λ in continuous time, ln |1 + λ| in discrete time, and "
        "Re W(τλ)/τ under a delay τ.",
    ),
)
def abscissa(solution: Floats, note: Callable[[str], Any]) -> Floats:
    found = as_estimate(solution)
    if (verdicts.is_neutral(found) & (found.value != 0)).any():
        note(ILL_CONDITIONED)
    return np.asarray(found.value)


@measure(
    "stable",
    dtype="float32",
    if_empty=0.0,
    stacked=True,
    meaning="Whether a community returns to its equilibrium after any small disturbance: its abscissa is negative by "
    "more than its own error, and than any margin. The mean over a cell's samples is the probability of stability.",
)
def stable(solution: Floats, least_decay: Floats) -> Floats:
    return np.asarray(verdicts.is_stable(as_estimate(solution), float(least_decay[0])), dtype=float)


def _verdict_alone(community: Communities, solver: str, least_decay: Floats, doubt: Floats) -> Floats:
    if solver == "auto" and not doubt.any():
        return np.asarray(dispatch.is_stable(community.M, float(least_decay[0])), dtype=float)
    return np.asarray(stable.make(solution.make(community, solver, least_decay, doubt), least_decay))


stable_alone = replace(stable, make=_verdict_alone, when=lambda measures: "abscissa" not in measures)
"""A verdict often takes less than the abscissa does."""


@measure(
    "neutral",
    dtype="float32",
    if_empty=0.0,
    default=False,
    yields=True,
    stacked=True,
    meaning="Whether the sign of the abscissa cannot be told from zero, as where some disturbance neither grows nor "
    "dies away. Such a community is not counted as stable.",
)
def neutral(solution: Floats) -> Floats:
    return np.asarray(verdicts.is_neutral(as_estimate(solution)), dtype=float)


@measure(
    "abscissa without self-regulation",
    default=False,
    is_rate=True,
    stacked=True,
    meaning="The abscissa that the finished sample would have with d = 0.",
)
def unregulated(samples: Samples) -> Floats:
    if "depths" in samples.plan.steps:  # A group keeps its own d, so no species is given any.
        samples = samples.varied(P=0.0, diagonal="constant")
    return np.asarray(samples.varied(d=0.0, d_min=0.0, q=None).get("abscissa"))
