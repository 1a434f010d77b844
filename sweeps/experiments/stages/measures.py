"""What is measured on the finished matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from foodweb import stacks, structure, verdicts
from foodweb.arrays import Floats
from foodweb.solvers import dispatch
from foodweb.solvers.inputs import square_matrix
from foodweb.stacks import EffectStack
from foodweb.theory.matrices import Moments
from foodweb.verdicts import PUBLISHED_MARGIN, Estimate
from sweeps.engine.experiment import Output, Parameter
from sweeps.engine.stacks import Samples
from sweeps.engine.stages import Stage
from sweeps.experiments.stages import shortcuts
from sweeps.experiments.stages.products import Matrices

MOMENTS = {
    "mu_U": "mean above the diagonal",
    "mu_L": "mean below the diagonal",
    "sigma_U": "deviation above the diagonal",
    "sigma_L": "deviation below the diagonal",
    "rho_UL": "correlation between the triangles",
}


ILL_CONDITIONED = (
    "some samples are so ill-conditioned that the sign of their abscissa is unknown, though it is far from 0; they are "
    "not counted as stable, and the measure neutral says which they are"
)
MARGIN = Parameter(
    "margin",
    float,
    None,
    "margin of stability: the abscissa must be below −margin; null asks only that it be "
    "negative by more than its own error",
    low=0,
    high=1e100,
    yields=True,
    former=PUBLISHED_MARGIN,
)


def margin_stage(parameter: Parameter) -> Stage:
    return Stage("least_decay", lambda margin: np.array([margin or 0.0]), parameters=(parameter,), keyed=())


def on_request(name: str, long_name: str, make: Callable[..., Any], is_rate: bool = False, **rest: Any) -> Stage:
    output = Output(long_name, default=False, meaning=rest.pop("meaning", ""), is_rate=is_rate)
    return Stage(name, make, output=output, **rest)


def _solution(M: Floats, solver: str, least_decay: Floats, doubt: Floats) -> Floats:
    """(n, 2): the abscissa and its error."""
    stack = np.ascontiguousarray(M)
    found = dispatch.solved(stack, float(least_decay[0])) if solver == "auto" else dispatch.solved_by_lapack(stack)
    for n in np.flatnonzero(np.isnan(found.value)):
        square_matrix(stack[n])  # It names the entry that is not finite.
    is_offset = abs(found.value) <= doubt
    return np.column_stack([np.where(is_offset, 0.0, found.value), found.error])


def _abscissa(solution: Floats, note: Callable[[str], Any]) -> Floats:
    found = Estimate(*solution.T)
    if (verdicts.is_neutral(found) & (found.value != 0)).any():
        note(ILL_CONDITIONED)
    return np.asarray(found.value)


def stable_by_solution(solution: Floats, least_decay: Floats) -> Floats:
    return np.asarray(verdicts.is_stable(Estimate(*solution.T), float(least_decay[0])), dtype=float)


def neutral(solution: Floats) -> Floats:
    return np.asarray(verdicts.is_neutral(Estimate(*solution.T)), dtype=float)


def _stable(M: Floats, solver: str, least_decay: Floats, doubt: Floats) -> Floats:
    """A verdict alone often needs less than the abscissa does."""
    if solver == "auto" and not doubt.any():
        return np.asarray(dispatch.is_stable(M, float(least_decay[0])), dtype=float)
    return stable_by_solution(_solution(M, solver, least_decay, doubt), least_decay)


def _unregulated(samples: Samples) -> Floats:
    return np.asarray(samples.varied(d=0.0, d_min=0.0, q=None).get("abscissa"))


def _moments(M: Matrices) -> Floats:
    """(n, 6), as the fields of `Moments`."""
    return np.column_stack(
        np.broadcast_arrays(*(M.moments() if isinstance(M, EffectStack) else stacks.dense_moments(M)))
    )


def _moment(name: str) -> Stage:
    return on_request(name, MOMENTS[name], lambda moments: moments[:, Moments._fields.index(name)], name != "rho_UL")


# fmt: off
STABLE = Output(
    "stable", "float32",
    meaning="Whether a community returns to its equilibrium after any small disturbance: its abscissa is negative by "
            "more than its own error, and than any margin. The mean over a cell's samples is the probability of "
            "stability.",
)
NEUTRAL = Output(
    "neutral", "float32", default=False, yields=True,
    meaning="Whether the sign of the abscissa cannot be told from zero, as where some disturbance neither grows nor "
            "dies away. Such a community is not counted as stable.",
)
STABILITY = (
    margin_stage(MARGIN),
    Stage(
        "solution", _solution, shortcut=shortcuts.SOLUTION, keyed=(),
        parameters=(
            Parameter("solver", str, "auto", "how eigenvalues are found: `lapack` takes no fast path",
                      choices=("auto", "lapack")),
        ),
    ),
    Stage(
        "abscissa", _abscissa,
        output=Output(
            "spectral abscissa", is_rate=True,
            meaning="The largest real part among the eigenvalues of the community matrix: the rate at which the "
                    "slowest disturbance grows or, if it is negative, dies away.",
        ),
    ),
    Stage("stable", _stable, shortcut=shortcuts.STABLE, output=STABLE),
    Stage("stable", stable_by_solution, active=lambda measures: "abscissa" in measures),
    Stage("neutral", neutral, output=NEUTRAL),
    Stage("base_moments", lambda base: _moments(base)),
    Stage("moments", _moments, shortcut=shortcuts.MOMENTS),
)
FURTHER = (
    Stage(
        "eigenvalues", lambda M: np.sort(np.linalg.eigvals(M).astype(complex))[:, ::-1],
        output=Output("eigenvalues, from right to left", "complex128", ("eigenvalue",), default=False, is_rate=True),
    ),
    *map(_moment, MOMENTS),
    on_request("reactivity", "largest eigenvalue of the symmetric part",
               lambda M: np.linalg.eigvalsh((M + M.mT) / 2)[:, -1], is_rate=True,
               meaning="The fastest rate at which a disturbance can grow at first, even in a stable community."),
    on_request("structural_rank", "structural rank", lambda M: np.array([structure.structural_rank(one) for one in M])),
    on_request("species", "species after cleaning", lambda size: np.array([size])),
    on_request("links", "feeding links", lambda webs: webs.links.counts),
    on_request("unregulated", "abscissa without self-regulation", _unregulated, is_rate=True,
               meaning="The abscissa that the finished sample would have with d = 0."),
    on_request("strength", "d, as given or as q makes it", lambda strength: strength, is_rate=True),
)
# fmt: on
