"""What each stage does to the means, variances and covariances of the entries.

`structured` follows a sample's own stages with the functions in `ACTIONS`, and has no value past one that is not there.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, TypeVar

import numpy as np

from foodweb.arrays import Floats
from foodweb.matrices.effects import indirect_reach
from foodweb.matrices.pairs import Law, PairMoments, exact_moments
from foodweb.theory import of_webs
from foodweb.theory.ensemble import Ensemble, OutOfReach, Patches, Spread
from foodweb.theory.of_webs import Blocks, Layout
from foodweb.webs import models, structure
from foodweb.webs.groups import Block, Grouping
from sweeps.engine.plan import Plan
from sweeps.engine.samples import Samples
from sweeps.engine.stage import COMMUNITY, Stage, stage
from sweeps.experiments.stages import groups
from sweeps.experiments.stages.blocks import BlockLaws
from sweeps.experiments.stages.effects import LawOfEnds
from sweeps.experiments.stages.products import Webs
from sweeps.experiments.stages.regulation import regulating

IN_BLOCKS = ("random", "may", "modular", "groups")
"""The models of webs in which all the pairs of a block are alike."""

MOST_MODULES = 40
_LAW_DRAWS = 1_000_000
_FEWER_DRAWS = 200_000
_NODES = 16
_Summary = TypeVar("_Summary")


def has_layout(matrix: str | None, web: str, rewire: str, modules: int) -> bool:
    return matrix is None and web in IN_BLOCKS and rewire in ("none", "cascade") and modules <= MOST_MODULES


@stage(makes="block_layout", when=has_layout)
def block_layout(web: str, S: int, C: float, modules: int, Q: float) -> Layout:
    if web != "modular":
        return Layout((S,), (Block(0, 0, C, False),), are_effects_independent=web == "may")
    sizes, inside, outside = models.modules_of(S, C, modules, Q)
    pairs = combinations_with_replacement(range(modules), 2)
    return Layout(sizes, tuple(Block(a, b, inside if a == b else outside, False) for a, b in pairs))


def _of_groups(grouping: Grouping) -> Layout:
    return Layout(grouping.sizes, grouping.blocks)


def _has_groups(matrix: str | None, web: str, rewire: str, modules: int) -> bool:
    return web == "groups" and has_layout(matrix, web, rewire, modules)


def _laws_in(law: Any) -> list[Law]:
    """One for each block of `web=groups`, or else just one."""
    laws = law.laws if isinstance(law, BlockLaws) else [law]
    if any(one is None or isinstance(one, LawOfEnds) for one in laws):
        raise OutOfReach("pairs takes the ends of each link")
    return list(filter(None, laws))


@stage(makes="block_moments", when=has_layout)
def block_moments(block_layout: Layout, law: Any, asymmetry: float) -> Blocks | None:
    """None where the law goes by the ends of each link."""
    try:
        laws = _laws_in(law)
    except OutOfReach:
        return None
    moments = {one: exact_moments(one) or PairMoments.of(*one(_FEWER_DRAWS, np.random.default_rng(0))) for one in laws}
    each = laws if len(laws) > 1 else laws * len(block_layout.blocks)
    return Blocks(block_layout, tuple(moments[one].times(asymmetry, 1) for one in each))


@dataclass(frozen=True)
class Conditions:
    """The values that the actions need. In seeds and stacks they are parameters, which may be a user's own."""

    asymmetry: float
    indirect: str
    f: float
    sigma: float
    diagonal: str
    d: float
    d_min: float
    q: float | None
    P: float
    dispersal: float


STAGES = (
    block_layout,
    Stage("block_layout", _of_groups, makes="block_layout", when=_has_groups),
    block_moments,
    Stage("conditions", Conditions, makes="conditions"),
)


def _by_sign(x: Floats, y: Floats) -> Floats:
    """(2, 2, 2): the sums and the counts, of the negative and the positive values, of x and of y."""
    sums = [[bound(values, 0).sum() for values in (x, y)] for bound in (np.minimum, np.maximum)]
    counts = [[np.count_nonzero(has_sign(values, 0)) for values in (x, y)] for has_sign in (np.less, np.greater)]
    return np.array([sums, counts])


@dataclass(frozen=True)
class Recipe:
    """One sample, as the actions see it."""

    sample: Samples
    conditions: Conditions
    is_averaged: bool
    """Whether the web is averaged over too, with an unknown for each group. Otherwise it is kept as it was drawn."""
    unit: float = 1.0
    """The rate that counts as 1 in `conditions`."""

    def product(self, name: str) -> Any:
        """None where no active stage makes it."""
        return self.sample.get(name)[0] if name in self.sample.plan.steps else None

    @cached_property
    def webs(self) -> Webs:
        found: Webs = self.sample.get("webs")
        return found

    @cached_property
    def laws(self) -> list[Law]:
        return _laws_in(self.product("law"))

    def drawn(self, block: int, summary: Callable[[Floats, Floats], _Summary]) -> _Summary:
        """Of many draws from a block's law."""

        def make() -> _Summary:
            return summary(*self.laws[block](_LAW_DRAWS, np.random.default_rng(0)))

        return self.sample.batch.memo("drawn laws", (self.sample.signature("law"), block, summary), make, keep=256)

    @cached_property
    def links_by_block(self) -> tuple[np.ndarray, np.ndarray]:
        """The block of each link, and whether a null model has turned it against its block's direction."""
        links, grouping = self.webs.links[0], self.product("grouping")
        which, is_turned = np.zeros(len(links), np.int64), np.zeros(len(links), bool)
        if isinstance(self.product("law"), BlockLaws):
            first, second = grouping.members[self.webs.places[0]][[links.resource, links.consumer]]
            for n, block in enumerate(grouping.blocks):
                is_back = (first == block.b) & (second == block.a)
                which[is_back | ((first == block.a) & (second == block.b))] = n
                is_turned |= is_back & block.is_directed
        return which, is_turned

    def by_kind(self, field: str, otherwise: float, kinds: int) -> Floats:
        """For each kind of species, its group's own rate if it has one."""
        if (grouping := self.product("grouping")) is None:
            return np.full(kinds, otherwise)
        rates = np.array([otherwise if own is None else own / self.unit for own in getattr(grouping, field)])
        return rates if self.is_averaged else np.asarray(rates[grouping.members[self.webs.places[0]]])


def _pairs(recipe: Recipe) -> Ensemble:
    """With their asymmetry, which must act while it is still known which effect is on the resource."""
    factor, count = recipe.conditions.asymmetry, len(recipe.laws)
    if recipe.is_averaged:
        return of_webs.averaged(recipe.product("block_moments"))
    which, is_turned = recipe.links_by_block
    laws = [recipe.drawn(n, PairMoments.of) for n in range(count)]
    laws = [law.times(factor, 1) for law in (*laws, *(law.turned() for law in laws))]
    return of_webs.given(recipe.webs.links[0], laws, which + count * is_turned)


def _indirect(ensemble: Ensemble, recipe: Recipe) -> Ensemble:
    """An effect that is uniform between 0 and r has the mean r/2 and the variance r²/12."""
    given, links = recipe.conditions, np.bincount(recipe.links_by_block[0], minlength=1)
    factors = np.array([given.asymmetry, 1])
    sums, counts = np.sum([count * recipe.drawn(n, _by_sign) for n, count in enumerate(links)], axis=0)
    means = sums @ factors / np.maximum(counts @ (factors > 0), 1)
    H, (W, T) = ensemble.H, ensemble.spread
    for reach in indirect_reach(recipe.webs.links[0], means, given.indirect):
        H, W = H + reach / given.f / 2, W + (reach / given.f) ** 2 / 12
    return replace(ensemble, H=H, spread=Spread(W, T))


def _sigma(ensemble: Ensemble, recipe: Recipe) -> Ensemble:
    return ensemble.times(recipe.conditions.sigma)


def _diagonal(ensemble: Ensemble, recipe: Recipe) -> Ensemble:
    """Each species self-regulates with the same chance, independently. The uniform law goes by quadrature."""
    given, S = recipe.conditions, int(ensemble.sizes.sum())
    d = recipe.by_kind("d", given.d, len(ensemble.sizes))[:, None]
    if not d.any():
        return ensemble
    if given.diagonal == "basal_top":
        return replace(ensemble, diagonal=-d * structure.basal_or_top(recipe.webs.links[0])[:, None])
    values, weights = -d, np.ones(1)
    if given.diagonal == "uniform":
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        values, weights = -given.d_min - (d - given.d_min) * (nodes + 1) / 2, weights / 2
    share = regulating(np.array(given.P), S) / S
    values, weights = np.hstack([values, 0 * d]), np.append(share * weights, 1 - share)
    return replace(ensemble, diagonal=values[:, weights > 0], weights=weights[weights > 0])


def _abundances(ensemble: Ensemble, recipe: Recipe) -> Ensemble:
    """As they were drawn, since the rarest species often decides."""
    return replace(ensemble, factors=recipe.product("row_factors"))


def _patches(ensemble: Ensemble, recipe: Recipe) -> Ensemble:
    """The patches share the web, and the part c of what is drawn on it."""
    c = recipe.product("likeness")
    shared = Spread(*(of_web + c * drawn for of_web, drawn in zip(ensemble.shared, ensemble.own, strict=True)))
    dispersal = recipe.by_kind("dispersal", recipe.conditions.dispersal, len(ensemble.sizes))
    return replace(ensemble, shared=shared, patches=Patches(recipe.product("laplacian"), dispersal))


_FIRST = ("pairs", "asymmetry")
ACTIONS: dict[str, Callable[[Ensemble, Recipe], Ensemble]] = {
    "indirect": _indirect,
    "sigma": _sigma,
    "diagonal": _diagonal,
    groups.BY_GROUP: _diagonal,
    "abundances": _abundances,
    "patches": _patches,
}
FOLLOWED = (*_FIRST, *ACTIONS)


def changes(plan: Plan) -> list[str]:
    """The names of the stages that make and change the community, in order."""
    return [stage.name for stage in plan.stages if stage.makes == COMMUNITY]


def described(recipe: Recipe, until: str | None = None) -> Ensemble:
    """The ensemble of the finished community, or of that before some stage."""
    ensemble = _pairs(recipe)
    for name in changes(recipe.sample.plan):
        if name == until:
            break
        if name not in _FIRST:
            ensemble = ACTIONS[name](ensemble, recipe)
    return ensemble
