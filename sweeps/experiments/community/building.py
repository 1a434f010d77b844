"""From a cell to its matrix, sharing each stage with the neighbouring samples that have it in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from foodweb import allometry, community, structure, webs
from foodweb import pairs as laws
from foodweb.arrays import Floats, Integers
from foodweb.community import Effects, Placement
from foodweb.errors import SamplingError
from foodweb.solvers.dispatch import estimate, prefers_sparse
from foodweb.solvers.lapack import Estimate, lapack_abscissa
from foodweb.theory.matrices import Moments, moments_of_effects
from foodweb.webs import Links
from sweeps.engine.batch import Cell, Memo

UNORDERED = ("may", "random")
"""Webs that have no trophic order."""


def pair_law(values: Mapping[str, Any]) -> laws.Law:
    name, rho = values["pairs"], values["rho"]
    if name in ("normal", "four_corner"):
        moments = (values[key] for key in ("mu_x", "mu_y", "sigma_x", "sigma_y"))
        return getattr(laws, name)(*moments, rho or 0.0)  # type: ignore[no-any-return]
    if name in laws.MAGNITUDES:
        return laws.magnitudes(name, values["signs"], values["k"], rho)
    if name != "allometric":
        return laws.table(values["pair_file"].arrays["table"], rho)
    # The table is part of the law, like a published one, so it does not vary with the study's seed.
    rng, file = np.random.default_rng(0), values["mass_file"]
    masses = allometry.synthetic_masses(rng) if file is None else file.arrays["table"]
    return laws.table(allometry.allometric_pairs(masses, values["g"], values["attack_exponent"], rng), rho)


def law_of(memo: Memo, cell: Cell) -> laws.Law:
    return memo("law", cell.key("pairs"), lambda: pair_law(cell), keep=64)


def ordered_web(cell: Cell, replicate: int) -> tuple[Links, Integers | None]:
    """The web in trophic order; and, for one from a file, each species' place in that file."""
    rng, name, file = cell.rng("web", replicate), cell["web"], cell["web_file"]
    if file is None:
        links, places = webs.sample(name, cell["S"], cell["C"], rng, reject=cell["reject"]), None
    else:
        links, places = structure.clean(Links(int(file.arrays["size"]), *file.arrays["links"].T).adjacency(), rng)
    if file is not None or name == "niche":
        order = structure.trophic_order(links)
        links, places = structure.reordered(links, order), None if places is None else places[order]
    if cell["rewire"] == "cascade":
        return structure.rewired_as_cascade(links, cell.rng("rewire", replicate)), None
    return links, places


def web_of(memo: Memo, cell: Cell, replicate: int) -> tuple[Links, Integers | None]:
    return memo("web", (cell.key("rewire"), replicate), lambda: ordered_web(cell, replicate))


def has_own_diagonal(matrix_file: Any) -> bool:
    return matrix_file is not None and bool(matrix_file.arrays["table"].diagonal().any())


class Base:
    """A matrix before self-regulation, at σ = 1: the sample's own matrix is `scale(cell)` times it.

    Where σ is no mere rescaling (it is 0, or a ready matrix has its own diagonal), it is built in instead.
    """

    def __init__(self, memo: Memo, cell: Cell, replicate: int, built_in_sigma: float | None) -> None:
        self.built_in = built_in_sigma is not None
        self.effects: Effects | None = None
        self.own: Floats | None = None
        self._dense: Floats | None = None
        self._solved: tuple[float, Estimate | None] | None = None
        if (file := cell["matrix_file"]) is not None:
            self._dense = file.arrays["table"]
            self.links = structure.links_of_matrix(file.arrays["table"])
            self.own = file.arrays["table"].diagonal() if has_own_diagonal(file) else None
        else:
            self.links = links = web_of(memo, cell, replicate)[0]
            key = cell.key("pairs"), replicate
            self.effects = direct = memo(
                "pairs", key, lambda: community.direct_effects(links, law_of(memo, cell), cell.rng("pairs", replicate))
            )
            if (kind := cell["indirect"]) != "none":
                indirect = memo(
                    "indirect",
                    (key, kind),
                    lambda: community.indirect_effects(links, direct, kind, cell.rng("indirect", replicate)),
                )
                self._dense, self.effects = direct.dense() + indirect / cell["f"], None
        self.S = self.links.S
        if built_in_sigma is not None:
            self._dense, self.effects = built_in_sigma * self.dense(), None
            np.fill_diagonal(self._dense, 0 if self.own is None else self.own)

    def scale(self, cell: Cell) -> float:
        return 1.0 if self.built_in else float(cell["sigma"])

    def dense(self) -> Floats:
        if self._dense is None:
            assert self.effects is not None
            self._dense = self.effects.dense()
        return self._dense

    @property
    def is_sparse(self) -> bool:
        return self.effects is not None and prefers_sparse(self.S, 2 * len(self.effects.x))

    def regulated(self, added: Floats | None) -> Any:
        """The matrix with these entries added to its diagonal, in the form that solves quickest."""
        if self.is_sparse:
            assert self.effects is not None
            return self.effects.sparse(added)
        if added is None:
            return self.dense()
        M = self.dense().copy()
        M.flat[:: self.S + 1] += added
        return M

    def moments(self) -> Moments:
        return moments_of_effects(self.effects or Effects.of(self.dense()))

    def solved(self) -> tuple[float, Estimate | None]:
        """The abscissa, and the fast path's estimate of it unless LAPACK was needed."""
        if self._solved is None:
            found = estimate(M := self.regulated(None))
            self._solved = (lapack_abscissa(M) if found is None else found.value), found
        return self._solved


def base_of(memo: Memo, cell: Cell, replicate: int) -> Base:
    sigma = cell["sigma"] if cell["sigma"] == 0 or has_own_diagonal(cell["matrix_file"]) else None
    key = cell.key("pairs"), replicate, cell["indirect"], cell["f"], sigma
    return memo("base", key, lambda: Base(memo, cell, replicate, sigma))


def strength(base: Base, cell: Cell) -> float:
    """The cell's d."""
    if cell["q"] is None:
        return float(cell["d"])
    return float(2 ** cell["q"] * max(base.solved()[0], 0.0) * base.scale(cell))


def placement_of(memo: Memo, cell: Cell, S: int, replicate: int, draw: int) -> Placement:
    key = cell.key("diagonal"), replicate, draw
    return memo("placement", key, lambda: Placement.draw(S, cell.rng("diagonal", replicate, draw)))


def regulation(memo: Memo, base: Base, cell: Cell, replicate: int, draw: int, d: float, d_min: float) -> Floats:
    """What self-regulation adds to the diagonal, given its strengths in any one unit."""
    if cell["diagonal"] == "basal_top":
        return 0.0 - d * structure.basal_or_top(base.links)
    if cell["diagonal"] == "constant":
        d_min = d
    elif d_min > d:
        raise SamplingError("q gave a d below d_min; raise q or lower d_min")
    return placement_of(memo, cell, base.S, replicate, draw).diagonal(round(cell["P"] * base.S), d, d_min)


def full_matrix(memo: Memo, cell: Cell, replicate: int, draw: int) -> Floats:
    base = base_of(memo, cell, replicate)
    M = base.scale(cell) * base.dense()
    M.flat[:: base.S + 1] += regulation(memo, base, cell, replicate, draw, strength(base, cell), cell["d_min"])
    return M
