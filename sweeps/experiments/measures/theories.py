"""The abscissa as each theory predicts it, from the moments of that very matrix."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.theory import elliptic_law, eyeball_law, outlines, resolvent_law
from foodweb.theory.matrices import Moments, bulk_only
from foodweb.theory.of_webs import Blocks, moved_by_groups
from sweeps.engine.experiment import Over, Rule, apply, arguments, holds, names_in
from sweeps.engine.stage import Measure, Stage, measure, stage
from sweeps.experiments.measures.ensemble import has_layout
from sweeps.experiments.measures.matrix import as_moments
from sweeps.experiments.stages.products import Communities, diagonals
from sweeps.experiments.stages.regulation import ONLY_DIAGONAL_ANY_CRITERION, regulating

_OF_PUBLISHED = "the published theories (may, elliptic, eyeball, resolvent, low_rank) have no value"
_APPLIES = replace(
    ONLY_DIAGONAL_ANY_CRITERION,
    note=f"{_OF_PUBLISHED} where the stage {{}} acts, as they are of a random matrix plus a diagonal; "
    "the measure structured covers groups, patches and abundances",
)
_MISLEADING = 0.05

theory = partial(measure, predicts="abscissa", is_rate=True, stacked=True, only=_APPLIES)


def _sight(block_moments: Blocks | None, criterion: str, note: Callable[[str], Any]) -> float:
    """NaN where the groups move the spectrum's edge, in a direction that the criterion can see; or else 1."""
    directions = (1,) if criterion == "continuous" else (1, 1j, -1)
    if block_moments and any(moved_by_groups(block_moments, way) > _MISLEADING for way in directions):
        note(
            f"{_OF_PUBLISHED} where groups or modules move the spectrum's edge by over {_MISLEADING:.0%}, as they see "
            "only the moments of all entries together; structured sees the groups"
        )
        return np.nan
    return 1.0


def _has_groups(matrix: str | None, web: str, rewire: str, modules: int) -> bool:
    return web in ("modular", "groups") and has_layout(matrix, web, rewire, modules)


SIGHT = Stage("sight", _sight, makes="sight", when=_has_groups)


@stage(makes="mean_regulation", stacked=True)
def mean_regulation(community: Communities) -> Floats:
    return np.asarray(-diagonals(community.M).mean(axis=1))


@stage("mean_regulation", makes="mean_regulation", stacked=True)
def mean_of_constant(moments: Floats, strength: Floats, P: Floats) -> Floats:
    S = as_moments(moments).S
    return np.asarray(regulating(P, S) / S * strength)


@stage(makes="edge", stacked=True)
def edge(moments: Floats, community: Communities) -> Floats:
    m = as_moments(moments)
    each = zip(m.S, *eyeball_law.effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL), diagonals(community.M), strict=True)
    return np.array([resolvent_law.edge_of_law(*one) for one in each], dtype=float)


@stage("edge", makes="edge", stacked=True)
def edge_of_constant(moments: Floats, strength: Floats, P: Floats) -> Floats:
    m = as_moments(moments)
    share = regulating(P, m.S) / m.S
    V, rho = eyeball_law.effective(m.S, m.sigma_U, m.sigma_L, m.rho_UL)
    is_shift = (share == 0) | (share == 1) | (strength == 0)
    depth = np.where(is_shift, share * strength, strength)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.column_stack(resolvent_law.edge(m.S, V, rho, depth, np.where(is_shift, 1.0, share), depth))


def of_diagonal(has_diagonal: Rule) -> list[Stage]:
    """What the theories need to know of the diagonal. Under the constant law it has a closed form."""
    is_constant = Over(
        ("diagonal", *names_in(has_diagonal)),
        lambda values: values["diagonal"] == "constant" and not holds(has_diagonal, values),
    )
    return [
        Stage("order", lambda webs: webs.ordered, makes="ordered", stacked=True),
        Stage("sight", lambda: 1.0, makes="sight"),
        mean_regulation,
        replace(mean_of_constant, when=is_constant),
        edge,
        replace(edge_of_constant, when=is_constant),
    ]


@theory("abscissa by the circular law", meaning="It knows only the mean and the variance of the effects (May 1972).")
def may(moments: Floats, mean_regulation: Floats, sight: Floats) -> Floats:
    m = as_moments(moments)
    return np.asarray(sight * elliptic_law.may(m.S, m.V, m.mu, mean_regulation))


@theory(
    "abscissa by the elliptic law",
    meaning="It also knows how the two effects of a link correlate (Allesina & Tang 2012).",
)
def elliptic(moments: Floats, mean_regulation: Floats, sight: Floats) -> Floats:
    m = as_moments(moments)
    return np.asarray(sight * elliptic_law.elliptic(m.S, m.V, m.rho, m.mu, mean_regulation))


@theory(
    "abscissa by the eyeball theory",
    meaning="It also knows that consumers harm their resources and gain from them (Allesina et al. 2015).",
)
def eyeball(moments: Floats, mean_regulation: Floats, ordered: np.ndarray) -> Floats:
    if not ordered.any():
        return np.full(len(ordered), np.nan)
    return np.where(ordered, eyeball_law.eyeball(*as_moments(moments), mean_regulation), np.nan)


@theory(
    "abscissa by the resolvent",
    meaning="It also knows that only some species may self-regulate (Barabás et al. 2017).",
)
def resolvent(moments: Floats, edge: Floats, sight: Floats) -> Floats:
    return np.asarray(sight * bulk_only(as_moments(moments), *edge.T))


def _under_criterion(published: Measure, outline: Callable[..., Complexes], *products: str) -> Measure:
    """The theory where the dynamics are not continuous. `outline` takes one sample's moments and `products`."""

    def make(values: Mapping[str, Any]) -> Floats:
        found: Floats = apply(published.make, values)
        for k, criterion in enumerate(values["dynamics"]):
            if not (criterion.is_continuous or np.isnan(found[k])):
                points = outline(Moments(*values["moments"][k]), *(values[name][k] for name in products))
                found[k] = criterion.rates(points).max()
                if np.isnan(found[k]):
                    values["note"](
                        f"{published.name} has no value where the means put outliers beyond the bulk, which it alone "
                        "describes: under this criterion they may decide"
                    )
        return found

    names = dict.fromkeys([*arguments(published.make), *products, "dynamics", "note"])
    return replace(published, make=Over(tuple(names), make), when=lambda criterion: criterion != "continuous")


PUBLISHED = (may, elliptic, eyeball, resolvent)
UNDER_CRITERIA = (
    _under_criterion(may, lambda m, d: outlines.elliptic(m, d, 0), "mean_regulation"),
    _under_criterion(elliptic, lambda m, d: outlines.elliptic(m, d, m.rho), "mean_regulation"),
    _under_criterion(eyeball, outlines.eyeball, "mean_regulation"),
    _under_criterion(resolvent, lambda m, community: outlines.resolvent(m, community.M.diagonal()), "community"),
)


@theory(
    "abscissa by the theory of low rank",
    default=False,
    yields=True,
    meaning="It knows the outliers that a few species give if they alone lack self-regulation, or alone have it "
    "(Barabás et al. 2017, Eq. 2.11).",
)
def low_rank(
    moments: Floats, community: Communities, sight: Floats, dynamics: np.ndarray, note: Callable[[str], Any]
) -> Floats:
    m, entries = as_moments(moments), diagonals(community.M)
    top, d = entries.max(axis=1), np.ptp(entries, axis=1)
    free, rest = ((entries == end[:, None]).sum(axis=1) for end in (top, entries.min(axis=1)))
    # Outliers on the right scatter across the abscissa, so fewer of those count as a few.
    is_few = (free <= np.maximum(0.01 * m.S, 2)) | (rest <= np.maximum(0.05 * m.S, 2))
    has_few = (d == 0) | ((free + rest == m.S) & is_few)
    if not has_few.all():
        note(
            "low_rank has no value unless d is constant, and at most 1% of the species lack self-regulation, or 5% "
            "have it (or two species); resolvent is for more"
        )
    found = top + elliptic_law.low_rank(m.S, m.V, m.rho, d, m.mu, free)
    for k, criterion in enumerate(dynamics):
        if not criterion.is_continuous:
            found[k] = criterion.rates(top[k] + outlines.low_rank(Moments(*moments[k]), d[k], free[k])).max()
    return np.where(has_few, sight * found, np.nan)
