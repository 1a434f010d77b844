"""From the base to the community that is measured: σ, then self-regulation."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.errors import InputError, SamplingError
from foodweb.matrices import stacks, verdicts
from foodweb.matrices.stacks import EffectStack
from foodweb.matrices.verdicts import Estimate
from foodweb.sampling.streams import Streams
from foodweb.solvers.dispatch import estimate, estimates, prefers_sparse, settled
from foodweb.webs import structure
from sweeps.engine.experiment import Parameter, Rule, When, Whether, negation
from sweeps.engine.grid import Grid
from sweeps.engine.nested import rows_of
from sweeps.engine.products import Unmade
from sweeps.engine.stage import Only, Seed, Stage, stage
from sweeps.experiments.stages.products import Communities, Matrices, Webs, dense, diagonals

CRITERION = "criterion"
"""The name of the stage that judges stability in discrete time, or under a delay."""

ONLY_DIAGONAL_ANY_CRITERION = Only(("sigma", "diagonal"))
"""That the community is only its base, rescaled, plus a diagonal."""

ONLY_DIAGONAL = replace(ONLY_DIAGONAL_ANY_CRITERION, unless=(CRITERION,))
"""And that its abscissa is the largest real part among its eigenvalues."""

LISTED_BEFORE = {"sigma": "rho", "diagonal": "d", "P": "d"}
"""The order in which datasets have always had these dimensions."""

NOTHING_TO_SCALE = (
    "q has nothing to scale in some samples: without self-regulation their abscissa is not above 0, as on a tree "
    "or a web of two layers, so they get none; give d instead"
)

_SIGMA = Parameter(
    "sigma", float, 1.0, "interaction strength: a factor on every off-diagonal entry", low=0, high=1e100, column=True
)
_D = Parameter("d", float, 0.0, "strength of self-regulation: the diagonal is −d", low=0, high=1e100, column=True)
_Q = Parameter(
    "q",
    float,
    None,
    "relative strength of self-regulation: instead of d, it sets d = 2^q × the abscissa without any",
    low=-100,
    high=100,
    column=True,
)
LAW = Parameter("diagonal", str, "constant", "law of the diagonal", choices=("constant", "uniform", "basal_top"))
_UNIFORM = When("with diagonal=uniform", lambda diagonal: diagonal == "uniform")
_WEAKEST = Parameter(
    "d_min", float, 0.0, "weakest self-regulation under the uniform law", low=0, when=_UNIFORM, column=True
)
PLACED = When(
    "with d or q, unless diagonal=basal_top",
    lambda diagonal, d, q: diagonal != "basal_top" and (d > 0 or q is not None),
)
SHARE = Parameter("P", float, 1.0, "share of species that self-regulate", low=0, high=1, when=PLACED, column=True)


# It stands before any rewiring and is seeded by the web alone, so the same species self-regulate along P, d and q.
@stage(makes="placement", stacked=True, seed=Seed("diagonal", inherits="webs", by_draw=True))
def placement(webs: Webs, streams: Streams) -> Floats:
    """(n, 2, S): each species' turn to begin self-regulating as P grows, and its share under the uniform law."""
    queue, shares = stacks.draw_placements(webs.links.S, streams)
    return np.stack([queue.argsort(axis=1), shares], axis=1)


def is_sparse(M: Matrices) -> bool:
    return isinstance(M, EffectStack) and all(prefers_sparse(M.webs.S, 2 * count) for count in M.webs.counts)


def with_diagonal(M: Matrices, added: Floats) -> Floats:
    regulated = M.dense() if isinstance(M, EffectStack) else M.copy()
    diagonals(regulated)[:] += added
    return regulated


def estimated(M: Matrices, added: Floats | None = None) -> Floats:
    """(n, 2): the fast solver's abscissa and its error, or NaN, with `added` on the diagonal."""
    if isinstance(M, EffectStack) and prefers_sparse(M.webs.S, 0):
        if len(M) > 1:  # Each by the path that suits it alone.
            return np.vstack([estimated(M.take([k]), None if added is None else added[[k]]) for k in range(len(M))])
        if is_sparse(M):
            return np.array([estimate(M[0].sparse(None if added is None else added[0])) or (np.nan, np.nan)])
    return np.column_stack(estimates(np.ascontiguousarray(dense(M) if added is None else with_diagonal(M, added))))


def as_estimate(product: Floats) -> Estimate:
    """A product with two columns: the abscissa and its error."""
    return Estimate(*product.T)


@stage(makes="base", stacked=True)
def base(community: Communities) -> Communities:
    return community


@stage("base's abscissa", makes="solved", stacked=True)
def solve_base(base: Communities) -> Floats:
    found = estimated(base.effects)
    if len(left := np.flatnonzero(~verdicts.is_decisive(as_estimate(found)))):
        found[left] = np.column_stack(settled(base.take(left).M, as_estimate(found[left])))
    return found


@stage(stacked=True)
def sigma(community: Communities, sigma: Floats) -> Communities:
    M = dense(community.effects)
    scaled = sigma[:, None, None] * M
    diagonals(scaled)[:] = diagonals(M)
    return community.having(scaled)


def _check_strength(d: float, q: float | None) -> None:
    if d and q is not None:
        raise InputError("d and q both set the strength of self-regulation; give one (q=null or d=0 clears the other)")


@stage("d", makes="strength", stacked=True, parameters=(_D, _Q), checks=(_check_strength,))
def given_strength(d: Floats) -> Floats:
    return d


def doubled(times: Floats) -> Floats:
    """2^q by Python's power, as NumPy's differs in its last bit between processors."""
    values, which = np.unique(times, return_inverse=True)
    return np.asarray(np.array([2**x for x in values.tolist()])[which])


@stage(
    "q",
    makes="strength",
    when=Whether("q"),
    stacked=True,
    method="The strength of self-regulation is 2^q times the abscissa without it (Barabás et al. 2017, 7.2).",
)
def relative_strength(solved: Floats, scale: Floats, q: Floats, note: Callable[[str], Any]) -> Floats:
    growth = verdicts.growth(as_estimate(solved))
    if ((growth == 0) & (scale > 0)).any():
        note(NOTHING_TO_SCALE)
    return np.asarray(doubled(q) * growth * scale)


@stage(makes="doubt", when=Whether("q"), stacked=True)
def doubt(solved: Floats, scale: Floats, q: Floats) -> Floats:
    """At q = 0, d is the very abscissa that it offsets, so what is left of that is only the solver's error."""
    found = as_estimate(solved)
    error = np.minimum(verdicts.widened(found).error, found.value)
    return np.where((q == 0) & verdicts.is_unstable(found), scale * error, 0.0)


def scaling(has_diagonal: Rule) -> list[Stage]:
    """The base, σ, and the strength d of self-regulation. The matrix is `scale` times the base.

    σ leaves a diagonal alone, so where a matrix has one of its own, σ goes into the base.
    """
    lacks_diagonal = negation(has_diagonal)
    return [
        replace(sigma, when=has_diagonal),
        base,
        solve_base,
        replace(sigma, when=lacks_diagonal, parameters=(_SIGMA,)),
        Stage("scale", lambda: 1.0, makes="scale", when=has_diagonal),
        Stage("scale", lambda sigma: sigma, makes="scale", when=lacks_diagonal, stacked=True),
        given_strength,
        relative_strength,
        Stage("doubt", lambda: 0.0, makes="doubt"),
        doubt,
    ]


def regulating(P: Floats, size: int | Floats) -> np.ndarray:
    """How many species self-regulate."""
    return np.rint(P * size).astype(np.int64)


def chosen(placement: Floats, P: Floats) -> np.ndarray:
    turns = placement[:, 0]
    return np.asarray(turns < regulating(P, turns.shape[1])[:, None])


@stage("constant law", makes="added", when=lambda diagonal: diagonal == "constant", stacked=True)
def constant(placement: Floats, strength: Floats, P: Floats) -> Floats:
    return np.where(chosen(placement, P), 0.0 - strength[:, None], 0.0)


def _check_weakest(d: float, q: float | None, d_min: float) -> None:
    if q is None and d_min > d:
        raise InputError(f"d_min={d_min:g} is above d={d:g}; the uniform law needs d_min ≤ d")


@stage("uniform law", makes="added", when=_UNIFORM.rule, stacked=True, parameters=(_WEAKEST,), checks=(_check_weakest,))
def uniform(placement: Floats, strength: Floats, P: Floats, d_min: Floats) -> Floats:
    if len(weak := np.flatnonzero(d_min > strength)):
        raise Unmade(dict.fromkeys(weak.tolist(), SamplingError("q gave a d below d_min; raise q or lower d_min")))
    shares = placement[:, 1]
    entries = d_min[:, None] + (strength - d_min)[:, None] * shares
    return np.where(chosen(placement, P), 0.0 - entries, 0.0)


@stage("basal and top", makes="added", when=lambda diagonal: diagonal == "basal_top", stacked=True)
def basal_top(webs: Webs, strength: Floats) -> Floats:
    ends = np.array([structure.basal_or_top(webs.links[k]) for k in range(len(webs))])
    return np.where(ends, 0.0 - strength[:, None], 0.0)


def diagonal_method(diagonal: str, P: float, d: float, q: float | None) -> str | None:
    if d == 0 and q is None:
        return None
    if diagonal == "basal_top":
        return "Only basal and top species have −d on the diagonal."
    entry = "−d on the diagonal" if diagonal == "constant" else "a diagonal entry uniform between −d and −d_min"
    return f"A share P of the species, chosen at random, have {entry}." if P else None


@stage(stacked=True, seed=Seed(inherits=("community", "placement")), parameters=(LAW, SHARE), method=diagonal_method)
def diagonal(community: Communities, added: Floats) -> Communities:
    return community.having(with_diagonal(community.effects, added))


DIAGONAL = (constant, uniform, basal_top, diagonal)


def nothing_regulates(grid: Grid) -> str | None:
    """A matrix with a zero diagonal has eigenvalues that add up to 0, so it cannot be stable."""

    def is_regulated(d: float, q: float | None, matrix: str | None, transform: str | None) -> bool:
        return d > 0 or q is not None or matrix is not None or transform is not None

    if "stable" not in grid.measures or any(grid.results(is_regulated)):
        return None
    ours = grid.experiment.yielding
    if "groups" in ours and any(grid.results(lambda groups: any(row.get("d") for row in rows_of(groups).values()))):
        return None
    if "growth_exponent" in ours and any(grid.results(lambda growth_exponent: growth_exponent < 1)):
        return None  # Sublinear growth limits each species.
    if "patches" in ours and any(grid.results(lambda patches: patches > 1)):
        return "no species self-regulates; give d (such as d=1) or q"
    return "no species self-regulates, so no sample can be stable; give d (such as d=1) or q"
