"""What is measured on the finished matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from foodweb import stacks, structure
from foodweb.arrays import Floats
from foodweb.solvers import dispatch
from foodweb.solvers.lapack import THRESHOLD, lapack_abscissa
from foodweb.stacks import EffectStack
from foodweb.theory.matrices import Moments
from sweeps.engine.experiment import Output, Parameter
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


def on_request(name: str, long_name: str, make: Callable[..., Any], **rest: Any) -> Stage:
    return Stage(name, make, output=Output(long_name, default=False, meaning=rest.pop("meaning", "")), **rest)


def _abscissa(M: Floats, solver: str) -> Any:
    return dispatch.abscissa(M) if solver == "auto" else np.array([lapack_abscissa(one) for one in M])


def _stable(M: Floats, solver: str) -> Floats:
    return np.asarray(dispatch.is_stable(M) if solver == "auto" else _abscissa(M, solver) < THRESHOLD, dtype=float)


def _moments(M: Matrices) -> Floats:
    """(n, 6), as the fields of `Moments`."""
    return np.column_stack(
        np.broadcast_arrays(*(M.moments() if isinstance(M, EffectStack) else stacks.dense_moments(M)))
    )


def _moment(name: str) -> Stage:
    return on_request(name, MOMENTS[name], lambda moments: moments[:, Moments._fields.index(name)])


# fmt: off
_STABLE = Output(
    "stable (abscissa below −1e-6)", "float32",
    meaning="Whether a community returns to its equilibrium after any small disturbance: its abscissa is below "
            "−10⁻⁶. The mean over a cell's samples is the probability of stability.",
)
STABILITY = (
    Stage(
        "abscissa", _abscissa, shortcut=shortcuts.ABSCISSA, keyed=(),
        parameters=(
            Parameter("solver", str, "auto", "how eigenvalues are found: `lapack` uses only the plain routine",
                      choices=("auto", "lapack")),
        ),
        output=Output(
            "spectral abscissa",
            meaning="The largest real part among the eigenvalues of the community matrix: the rate at which the "
                    "slowest disturbance grows or, if it is negative, dies away.",
        ),
    ),
    Stage("stable", _stable, shortcut=shortcuts.STABLE, output=_STABLE),
    Stage("stable", lambda abscissa: abscissa < THRESHOLD, active=lambda measures: "abscissa" in measures),
    Stage("base_moments", lambda base: _moments(base)),
    Stage("moments", _moments, shortcut=shortcuts.MOMENTS),
)
FURTHER = (
    Stage(
        "eigenvalues", lambda M: np.sort(np.linalg.eigvals(M).astype(complex))[:, ::-1],
        output=Output("eigenvalues, from right to left", "complex128", ("eigenvalue",), default=False),
    ),
    *map(_moment, MOMENTS),
    on_request("reactivity", "largest eigenvalue of the symmetric part",
               lambda M: np.linalg.eigvalsh((M + M.mT) / 2)[:, -1],
               meaning="The fastest rate at which a disturbance can grow at first, even in a stable community."),
    on_request("structural_rank", "structural rank", lambda M: np.array([structure.structural_rank(one) for one in M])),
    on_request("species", "species after cleaning", lambda size: np.array([size])),
    on_request("links", "feeding links", lambda webs: webs.links.counts),
    on_request("unregulated", "abscissa without self-regulation", lambda solved, scale: scale * solved[:, 2]),
    on_request("strength", "d, as given or as q makes it", lambda strength: strength),
)
# fmt: on
