"""The measure `structured`: the means, variances and covariances of the entries, given the web."""

import numpy as np

from foodweb import structure
from foodweb.arrays import Floats
from foodweb.community import Effects, indirect_reach
from foodweb.pairs import Law
from foodweb.theory.structured import structured
from foodweb.webs import Links
from sweeps.engine.batch import Cell, Memo
from sweeps.experiments.community import building

_LAW_DRAWS = 1_000_000
_NODES = 16


def entry_moments(links: Links, law: Law, indirect: str, f: float) -> tuple[Floats, Floats, Floats]:
    x, y = law(_LAW_DRAWS, np.random.default_rng(0))
    first, second = np.ones((2, len(links))) if links.acts is None else links.acts

    def spread(on_resource: Floats, on_consumer: Floats) -> Floats:
        return Effects(links.S, links.resource, links.consumer, on_resource, on_consumer).dense()

    covariance = first * second * np.mean((x - x.mean()) * (y - y.mean()))
    H, W = spread(first * x.mean(), second * y.mean()), spread(first * x.var(), second * y.var())
    for reach in indirect_reach(links, np.append(x, y), indirect):
        H, W = H + reach / f / 2, W + (reach / f) ** 2 / 12
    return H, W, spread(covariance, covariance)


def _at_unit_sigma(links: Links, cell: Cell, law: Law, d: float, d_min: float) -> float:
    H, W, T = entry_moments(links, law, cell["indirect"], cell["f"])
    if cell["diagonal"] == "basal_top":
        return structured(H - d * np.diag(structure.basal_or_top(links)), W, T)
    values, weights = np.array([-d]), np.ones(1)
    if cell["diagonal"] == "uniform":
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        values, weights = -d_min - (d - d_min) * (nodes + 1) / 2, weights / 2
    share = round(cell["P"] * links.S) / links.S
    return structured(H, W, T, (np.append(values, 0), np.append(share * weights, 1 - share)))


def structured_abscissa(memo: Memo, cell: Cell, replicate: int) -> float:
    """Made from the law and not from one matrix, so all replicates on a web from a file share it.

    They differ only in which way the few two-way links were kept, and the first one's choice stands for all.
    Under q, d is 2^q times this theory's own abscissa without self-regulation.
    """
    sigma = cell["sigma"]
    if cell["matrix"] is not None or sigma == 0:
        return np.nan
    if cell["web_file"] is not None and cell["rewire"] == "none":
        replicate = 0
    shared = cell.key("pairs"), replicate, cell["indirect"], cell["f"]

    def solve(d: float, d_min: float) -> float:
        def make() -> float:
            links = building.ordered_web(cell, replicate)[0]
            return _at_unit_sigma(links, cell, building.law_of(memo, cell), d, d_min)

        regulation = (cell["diagonal"], cell["P"], d, d_min) if d else None
        return memo("structured", (shared, regulation), make, keep=100_000)

    d = cell["d"] / sigma if cell["q"] is None else 2 ** cell["q"] * max(solve(0, 0), 0)
    if np.isnan(d):
        return np.nan
    if cell["diagonal"] == "constant" and cell["P"] == 1:
        return float(sigma * (solve(0, 0) - d))
    return float(sigma * solve(d, cell["d_min"] / sigma))
