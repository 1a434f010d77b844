"""Stability in discrete time and under a delay; the delay that a community can bear; and its variability."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.errors import InputError
from foodweb.matrices import verdicts
from foodweb.matrices.criteria import CRITERIA, Criterion, critical_delay
from foodweb.matrices.variability import variability as mean_variance
from foodweb.matrices.verdicts import SCATTER
from foodweb.solvers import dispatch, growth
from sweeps.engine.experiment import Parameter, When, Whether
from sweeps.engine.grid import Grid
from sweeps.engine.stage import Stage, measure, stage
from sweeps.experiments.measures import stability
from sweeps.experiments.stages.products import Communities, Community
from sweeps.experiments.stages.regulation import CRITERION, as_estimate

_CHOSEN = tuple(f"criterion={name}" for name in CRITERIA)
_CRITERION = Parameter(
    "criterion",
    str,
    "continuous",
    "dynamics under which stability is judged",
    choices=CRITERIA,
    yields=True,
    sure_with=_CHOSEN,
)
_TAU = Parameter(
    "tau",
    float,
    0.0,
    "delay: the time after which every effect acts",
    low=0,
    high=1e100,
    when=When("with criterion=delay", lambda criterion: criterion == "delay"),
    column=True,
    yields=True,
    sure_with=_CHOSEN,
)
_OF_Q = " The abscissa that sets d through q is still the largest real part."


def _check_least_s(criterion: str, measures: tuple[str, ...]) -> None:
    if criterion != "continuous" and "least_s" in measures:
        raise InputError(
            f"least_s is the s above which a web stays stable, and under criterion={criterion} a large s is "
            "unstable too; sweep s instead"
        )


@stage(makes="dynamics", parameters=(_CRITERION, _TAU), checks=(_check_least_s,))
def dynamics(criterion: str, tau: float) -> Criterion:
    return Criterion(criterion, tau)


@stage("spectrum", makes="spectrum", when=lambda solver: solver == "lapack", stacked=True)
def _plain_spectrum(community: Communities) -> Complexes:
    return dispatch.spectra_by_lapack(community.M)


def _alike(dynamics: np.ndarray) -> Iterator[tuple[Criterion, list[int]]]:
    places: dict[Criterion, list[int]] = {}
    for k, criterion in enumerate(dynamics):
        places.setdefault(criterion, []).append(k)
    return iter(places.items())


def _solution(
    community: Communities, spectrum: Complexes, dynamics: np.ndarray, solver: str, least_decay: Floats, doubt: Floats
) -> Floats:
    found = np.full((len(community), 2), np.nan)
    if solver == "auto":
        for criterion, rows in _alike(dynamics):
            found[rows] = np.column_stack(growth.from_spectra(spectrum[rows], criterion, least_decay[0], doubt[rows]))
    for k in np.flatnonzero(np.isnan(found[:, 0])):
        found[k] = growth.careful_growth(community.M[k], dynamics[k], doubt[k])
    return found


def _in_steps(q: float | None) -> str:
    words = (
        "Time is discrete: each step multiplies a disturbance by I + M, and the abscissa is the greatest "
        "ln |1 + λ| among the eigenvalues λ."
    )
    return words if q is None else words + _OF_Q


def _delayed(q: float | None) -> str:
    words = (
        "Every effect, self-regulation included, acts after the delay τ, and the abscissa is the greatest "
        "Re W(τλ)/τ among the eigenvalues λ, with the function W of Lambert (Jirsa & Ding 2004)."
    )
    return words if q is None else words + _OF_Q


_DISCRETE = Stage(
    CRITERION,
    _solution,
    makes="solution",
    when=lambda criterion: criterion == "discrete",
    stacked=True,
    method=_in_steps,
)
STAGES = (
    dynamics,
    _plain_spectrum,
    _DISCRETE,
    replace(_DISCRETE, when=Whether("tau", lambda tau: tau > 0), method=_delayed),
)
"""With no delay, the solution is the very one of continuous time."""

stable = replace(stability.stable, when=lambda criterion, patches: criterion != "continuous" or patches > 1)
"""It takes the place of the quicker verdicts, which are of continuous time, and of the whole matrix."""


def never_late(grid: Grid) -> str | None:
    ours = {"criterion", "tau"} <= grid.experiment.yielding
    if ours and grid.uses("tau") and not any(grid.results(lambda tau: tau > 0)):
        return "criterion=delay has no effect at tau=0; give a delay, such as tau=0.5"
    return None


@measure(
    "variability under noise",
    default=False,
    yields=True,
    meaning="The mean variance of the species when each is shaken by its own white noise of unit variance (Arnoldi, "
    "Loreau & Haegeman 2016). It has a value only in a stable community.",
)
def variability(community: Community, solution: Floats, dynamics: Criterion, least_decay: float) -> float:
    is_stable = verdicts.is_stable(as_estimate(solution), float(least_decay))
    return mean_variance(community.M, dynamics) if is_stable else np.nan


@measure(
    "delay at which stability is lost",
    default=False,
    yields=True,
    needs=When("with criterion=continuous or delay", lambda criterion: criterion != "discrete"),
    meaning="The delay τ of every effect at which a sample turns unstable in continuous time (Jirsa & Ding 2004). It "
    "is 0 for one that is not stable even without a delay.",
)
def critical_tau(community: Community, spectrum: Complexes, least_decay: float, doubt: float) -> float:
    values, margin = spectrum[: community.size], float(least_decay)
    if abs(values[0].real + margin) <= SCATTER * abs(values).max() + doubt:
        found = dispatch.solved_alone(community.M, margin)
        if not verdicts.is_stable(found, margin) or abs(found.value) <= doubt:
            return 0.0
    return critical_delay(values, margin)
