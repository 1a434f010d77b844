"""Allesina & Tang (2012)."""

import numpy as np
import xarray as xr

from foodweb import theory
from reproduce.results import Finding, listed, result, span

TITLE = "Allesina & Tang (2012), Stability criteria for complex ecosystems"

COLUMNS = ((0.33, 0.1, 0.25), (0.25, 0.2, 1), (0.25, 0.5, 2))
"""(C, σ, d)"""
# As printed, but with the last two columns exchanged from `mixture` down.
TABLE_1 = {
    "nested_mutualism": (8, 20, 16),
    "mutualism": (8, 23, 18),
    "bipartite_mutualism": (9, 24, 19),
    "mixture": (11, 41, 28),
    "competition": (12, 50, 33),
    "random": (26, 109, 72),
    "niche": (75, 295, 202),
    "cascade": (125, 649, 417),
    "unstructured": (148, 745, 482),
}


def largest_stable(*datasets: xr.Dataset) -> np.ndarray:
    """The S at which the probability of stability passes ½, in the shape of the table."""
    found: xr.DataArray = xr.concat([ds.study.threshold("S") for ds in datasets], "case").sel(case=list(TABLE_1))
    return np.transpose([found.sel(C=C, sigma=sigma, d=d).values for C, sigma, d in COLUMNS])


def is_near(ours: np.ndarray, printed: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(ours - printed) <= np.maximum(0.05 * printed, 2))


def table(*datasets: xr.Dataset) -> str:
    lines = [
        "Table 1 in full, as ours (the paper's, corrected). The last three rows are predator-prey webs.",
        "",
        "| | " + " | ".join(f"C = {C}, σ = {sigma}, d = {d}" for C, sigma, d in COLUMNS) + " |",
        "|---|---|---|---|",
    ]
    for (name, printed), ours in zip(TABLE_1.items(), largest_stable(*datasets), strict=True):
        cells = (f"{x:.1f} ({y})" for x, y in zip(ours, printed, strict=True))
        lines.append(f"| {name.replace('_', ' ')} | {' | '.join(cells)} |")
    return "\n".join(lines)


@result(
    "Table 1",
    "The largest stable S, 27 values",
    "table1",
    "table1_predator_prey",
    remark="Misprints: from Mixture down, the last two columns are swapped; the bracketed values for "
    "mutualism are 2 below the criterion.",
)
def table_1(*datasets: xr.Dataset) -> Finding:
    near = is_near(largest_stable(*datasets), np.array(list(TABLE_1.values())))
    return f"{near.sum()} of 27 within 5% or 2 species; see below", bool(near.all())


@result(
    "Figs. 1 and 3",
    "Stability ends at σ√(SC)/d = 1 (random), 0.61 (mixture) and 2.75 (predator-prey); "
    "earlier for cascades, and earlier still for niche webs",
    "profiles",
    remark="Misprint: the variance of the eigenvalues has the factor 2/π, not 1/2π.",
)
def profiles(ds: xr.Dataset) -> Finding:
    K = ds.study.threshold("sigma") * np.sqrt(250 * 0.5)
    limits = K.sel(case=["random", "mixture", "predator_prey"]) * [1, 1 + 2 / np.pi, 1 - 2 / np.pi]
    ranked = np.diff(K.sel(case=["niche", "cascade", "predator_prey"])).min() > 0
    return listed(K), bool(ranked and abs(limits - 1).max() < 0.1)


@result(
    "Fig. 2",
    "At C = 1 and σ = 0.05, mutualism has the abscissa 9.93, and competition a bulk of radius πσ√S/(2 + π), "
    "which gives 0.52",
    signs="S=250 C=1 sigma=0.05 pairs=half_normal signs=mutualism,competition replicates=20",
    remark="The radius is σ√(S(1 − 2/π)); the paper's factor is a fit, 1.4% larger.",
)
def mutualism_and_competition(ds: xr.Dataset) -> Finding:
    mean = ds.abscissa.mean("replicate").sel(signs=["mutualism", "competition"])
    return listed(mean), bool(abs(mean / [9.93, 0.523] - 1).max() < 0.05)


@result(
    "Figs. 4 and 5",
    "Mutualism is stable up to (S − 1)Cσ√(2/π) = d, bipartite or not; nested webs are much less stable",
    "mutualism",
)
def nestedness(ds: xr.Dataset) -> Finding:
    R = ds.study.threshold("C") * theory.criterion(250, 1, 0.025, "mutualism")
    unnested = R.sel(web=["random", "bipartite"])
    return listed(R), bool(abs(unnested - 1).max() < 0.05 and R.sel(web="nested") < 0.9)


@result(
    "Figs. 6 and 7",
    "Weak interactions (gamma, k = 0.7 against 3) destabilise predator-prey webs, stabilise mixtures, "
    "and leave random ones alone",
    "weak_interactions",
    remark="Misprints: the uniform law has a mean magnitude of 0.866σ, and the criterion for a gamma mixture "
    "is σ√(SC) < d(k + 1)/(2k + 1).",
)
def weak_interactions(ds: xr.Dataset) -> Finding:
    edge = ds.study.threshold("sigma").sel(signs=["predator_prey", "mixture", "random"])
    ratio = edge.sel(case="gamma_0.7") / edge.sel(case="gamma_3")
    hunting, mixed, random = ratio.values
    words = ", ".join(span(x) for x in ratio.values)
    return f"The critical σ is multiplied by {words}", bool(hunting < 0.9 < 1.1 < mixed and abs(random - 1) < 0.05)


RESULTS = (table_1, profiles, mutualism_and_competition, nestedness, weak_interactions)
