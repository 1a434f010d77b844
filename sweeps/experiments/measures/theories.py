"""The abscissa as each theory predicts it, from the moments of that very matrix."""

from dataclasses import replace
from functools import partial

import numpy as np

from foodweb.arrays import Floats
from foodweb.theory import elliptic_law, eyeball_law, resolvent_law
from foodweb.theory.matrices import bulk_only
from sweeps.engine.experiment import Over, Rule, holds, names_in
from sweeps.engine.stage import Stage, measure, stage
from sweeps.experiments.measures.matrix import as_moments
from sweeps.experiments.stages.products import Communities, diagonals
from sweeps.experiments.stages.regulation import ONLY_DIAGONAL, regulating

theory = partial(measure, predicts="abscissa", is_rate=True, stacked=True, only=ONLY_DIAGONAL)
"""The published theories are of a random matrix plus a diagonal."""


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
        mean_regulation,
        replace(mean_of_constant, when=is_constant),
        edge,
        replace(edge_of_constant, when=is_constant),
    ]


@theory("abscissa by the circular law", meaning="It knows only the mean and the variance of the effects (May 1972).")
def may(moments: Floats, mean_regulation: Floats) -> Floats:
    m = as_moments(moments)
    return np.asarray(elliptic_law.may(m.S, m.V, m.mu, mean_regulation))


@theory(
    "abscissa by the elliptic law",
    meaning="It also knows how the two effects of a link correlate (Allesina & Tang 2012).",
)
def elliptic(moments: Floats, mean_regulation: Floats) -> Floats:
    m = as_moments(moments)
    return np.asarray(elliptic_law.elliptic(m.S, m.V, m.rho, m.mu, mean_regulation))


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
def resolvent(moments: Floats, edge: Floats) -> Floats:
    return np.asarray(bulk_only(as_moments(moments), *edge.T))


PUBLISHED = (may, elliptic, eyeball, resolvent)
