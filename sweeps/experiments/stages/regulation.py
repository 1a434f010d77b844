"""From the base matrix to the one that is measured: σ, then self-regulation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from foodweb import stacks, structure, verdicts
from foodweb.arrays import Floats
from foodweb.errors import InputError, SamplingError
from foodweb.solvers.dispatch import estimate, estimates, prefers_sparse, settled
from foodweb.stacks import EffectStack
from foodweb.streams import Streams
from foodweb.verdicts import Estimate
from sweeps.engine.experiment import Over, Parameter, Rule, When, Whether, apply, arguments
from sweeps.engine.grid import Grid
from sweeps.engine.stacks import Unmade
from sweeps.engine.stages import Stage
from sweeps.experiments.stages.products import Matrices, Webs, dense, diagonals

NOTHING_TO_SCALE = (
    "q has nothing to scale in some samples: without self-regulation their abscissa is not above 0, as on a tree "
    "or a web of two layers, so they get none; give d instead"
)


def is_sparse(M: Matrices) -> bool:
    return isinstance(M, EffectStack) and all(prefers_sparse(M.webs.S, 2 * count) for count in M.webs.counts)


def estimated(M: Matrices, added: Floats | None = None) -> Floats:
    """(n, 2): the fast solver's abscissa and its error, or NaN, with `added` on the diagonal."""
    if isinstance(M, EffectStack) and prefers_sparse(M.webs.S, 0):
        if len(M) > 1:  # Each by the path that suits it alone.
            return np.vstack([estimated(M.take([k]), None if added is None else added[[k]]) for k in range(len(M))])
        if is_sparse(M):
            return np.array([estimate(M[0].sparse(None if added is None else added[0])) or (np.nan, np.nan)])
    return np.column_stack(estimates(np.ascontiguousarray(dense(M) if added is None else with_diagonal(M, added))))


def _solved(base: Matrices) -> Floats:
    """(n, 2): the abscissa and its error."""
    found = estimated(base)
    if len(left := np.flatnonzero(~verdicts.is_decisive(Estimate(*found.T)))):
        matrices = dense(base.take(left) if isinstance(base, EffectStack) else base[left])
        found[left] = np.column_stack(settled(matrices, Estimate(*found[left].T)))
    return found


def _scaled(M: Matrices, sigma: Floats) -> Floats:
    scaled = sigma[:, None, None] * (M := dense(M))
    diagonals(scaled)[:] = diagonals(M)
    return scaled


def doubled(times: Floats) -> Floats:
    """2^q by Python's power, as NumPy's differs in its last bit between processors."""
    values, which = np.unique(times, return_inverse=True)
    return np.asarray(np.array([2**x for x in values.tolist()])[which])


def _by_q(solved: Floats, scale: Floats, q: Floats, note: Callable[[str], Any]) -> Floats:
    growth = verdicts.growth(Estimate(*solved.T))
    if ((growth == 0) & (scale > 0)).any():
        note(NOTHING_TO_SCALE)
    return np.asarray(doubled(q) * growth * scale)


def _doubt(solved: Floats, scale: Floats, q: Floats) -> Floats:
    """At q = 0, d is the very abscissa that it offsets, so what is left of that is only the solver's error."""
    base = Estimate(*solved.T)
    return np.where(
        (q == 0) & verdicts.is_unstable(base), scale * np.minimum(verdicts.widened(base).error, base.value), 0.0
    )


def _check_strength(d: float, q: float | None) -> None:
    if d and q is not None:
        raise InputError("d and q both set the strength of self-regulation; give one (q=null or d=0 clears the other)")


def _check_weakest(d: float, q: float | None, d_min: float) -> None:
    if q is None and d_min > d:
        raise InputError(f"d_min={d_min:g} is above d={d:g}; the uniform law needs d_min ≤ d")


def nothing_regulates(grid: Grid) -> str | None:
    """A matrix with a zero diagonal has eigenvalues that add up to 0, so it cannot be stable."""

    def is_regulated(d: float, q: float | None, matrix: str | None, transform: str | None) -> bool:
        return d > 0 or q is not None or matrix is not None or transform is not None

    if "stable" in grid.measures and not any(grid.results(is_regulated)):
        return "no species self-regulates, so no sample can be stable; give d (such as d=1) or q"
    return None


def regulating(P: Floats, size: int) -> np.ndarray:
    """How many species self-regulate."""
    return np.rint(P * size).astype(np.int64)


def _placement(webs: Webs, size: int, streams: Streams) -> Floats:
    """(n, 2, S): each species' turn to begin self-regulating as P grows, and its share under the uniform law."""
    queue, shares = stacks.draw_placements(size, streams)
    return np.stack([queue.argsort(axis=1), shares], axis=1)


def constant(placement: Floats, strength: Floats, P: Floats, size: int) -> Floats:
    return np.where(placement[:, 0] < regulating(P, size)[:, None], 0.0 - strength[:, None], 0.0)


def _uniform(placement: Floats, strength: Floats, P: Floats, d_min: Floats, size: int) -> Floats:
    if len(weak := np.flatnonzero(d_min > strength)):
        raise Unmade(dict.fromkeys(weak.tolist(), SamplingError("q gave a d below d_min; raise q or lower d_min")))
    entries = d_min[:, None] + (strength - d_min)[:, None] * placement[:, 1]
    return np.where(placement[:, 0] < regulating(P, size)[:, None], 0.0 - entries, 0.0)


def _basal_top(webs: Webs, strength: Floats) -> Floats:
    ends = np.array([structure.basal_or_top(webs.links[k]) for k in range(len(webs))])
    return np.where(ends, 0.0 - strength[:, None], 0.0)


def with_diagonal(M: Matrices, added: Floats) -> Floats:
    regulated = M.dense() if isinstance(M, EffectStack) else M.copy()
    diagonals(regulated)[:] += added
    return regulated


PLACEMENT = Stage("diagonal", _placement, "placement", by_draw=True)
"""It stands before any rewiring and is seeded by the web alone, so the same species self-regulate along P, d and q."""


def scaling(has_diagonal: Rule) -> list[Stage]:
    """The base, σ, and the strength d of self-regulation. The matrix is `scale` times the base.

    σ leaves a diagonal alone, so where a matrix has one of its own, σ goes into the base.
    """
    lacks = Over(arguments(has_diagonal), lambda values: not apply(has_diagonal, values))
    sigma = Stage("sigma", _scaled, "M", columns=("sigma",), keyed=())
    factor = Parameter(
        "sigma", float, 1.0, "interaction strength: a factor on every off-diagonal entry", low=0, high=1e100
    )
    # fmt: off
    return [
        replace(sigma, active=has_diagonal),
        Stage("base", lambda M: M),
        Stage("solved", _solved),
        replace(sigma, active=lacks, parameters=(factor,)),
        Stage("scale", lambda: np.ones(1), active=has_diagonal),
        Stage("scale", lambda sigma: sigma, active=lacks, columns=("sigma",)),
        Stage(
            "strength", lambda d: d, columns=("d",), keyed=(), checks=(_check_strength,),
            parameters=(
                Parameter("d", float, 0.0, "strength of self-regulation: the diagonal is −d", low=0, high=1e100),
                Parameter("q", float, None, "relative strength of self-regulation: instead of d, "
                          "it sets d = 2^q × the abscissa without any", low=-100, high=100),
            ),
        ),
        Stage("strength", _by_q, columns=("q",), active=Whether("q"),
              method="The strength of self-regulation is 2^q times the abscissa without it "
                     "(Barabás et al. 2017, 7.2)."),
        Stage("doubt", lambda: np.zeros(1)),
        Stage("doubt", _doubt, columns=("q",), active=Whether("q")),
    ]


def _share_words(words: str, P: float, d: float, q: float | None) -> str | None:
    if P == 0 or (d == 0 and q is None):
        return None
    return f"A share P of the species, chosen at random, {words}."


SHARE = Parameter(
    "P",
    float,
    1.0,
    "share of species that self-regulate",
    low=0,
    high=1,
    when=When(
        "with d or q, unless diagonal=basal_top",
        lambda diagonal, d, q: diagonal != "basal_top" and (d > 0 or q is not None),
    ),
)
DIAGONAL = (
    Stage(
        "added",
        constant,
        choice=("diagonal", "constant"),
        columns=("P",),
        keyed=(),
        method=partial(_share_words, "have −d on the diagonal"),
    ),
    Stage(
        "added",
        _uniform,
        choice=("diagonal", "uniform"),
        columns=("P", "d_min"),
        keyed=(),
        checks=(_check_weakest,),
        parameters=(Parameter("d_min", float, 0.0, "weakest self-regulation under the uniform law", low=0),),
        method=partial(_share_words, "have a diagonal entry uniform between −d and −d_min"),
    ),
    Stage(
        "added",
        _basal_top,
        choice=("diagonal", "basal_top"),
        keyed=(),
        method=lambda d, q: "Only basal and top species have −d on the diagonal." if d or q is not None else None,
    ),
    Stage(
        "diagonal",
        with_diagonal,
        "M",
        keyed=(),
        parameters=(
            Parameter("diagonal", str, "constant", "law of the diagonal", choices=("constant", "uniform", "basal_top")),
            SHARE,
        ),
    ),
)
# fmt: on
LISTED_BEFORE = {"sigma": "rho", "diagonal": "d", "P": "d"}
"""The order in which datasets have always had these dimensions."""
