"""How strongly species affect each other: the stages that first make the community."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from foodweb import published
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.matrices import allometry, stacks
from foodweb.matrices import pairs as laws
from foodweb.matrices.effects import direct_effects, indirect_effects
from foodweb.matrices.stacks import EffectStack
from foodweb.readers import quantities
from foodweb.sampling.streams import Streams
from sweeps.engine.experiment import Input, Loaded, Over, Parameter, Rule, When, apply, arguments
from sweeps.engine.products import each
from sweeps.engine.stage import Seed, Stage, stage
from sweeps.experiments.files import check_is_path, load_table
from sweeps.experiments.stages.products import Communities, Webs
from sweeps.experiments.stages.webs import BUILT

_MOMENT_LAWS = ("normal", "four_corner")
_LAWS = (*_MOMENT_LAWS, *laws.MAGNITUDES, "allometric", "published")

_BY_MOMENTS = When("with pairs=normal or four_corner", lambda matrix, pairs: matrix is None and pairs in _MOMENT_LAWS)
_BY_MAGNITUDES = When("with pairs=half_normal, uniform or gamma", lambda pairs: pairs in laws.MAGNITUDES)
_GAMMA = When("with pairs=gamma", lambda pairs: pairs == "gamma")
_ALLOMETRIC = When("with pairs=allometric", lambda pairs: pairs == "allometric")
_BY_MASSES = When("with pairs=allometric or published", lambda pairs: pairs in ("allometric", "published"))
OF_LAWS = (
    Parameter(
        "pairs",
        str,
        "normal",
        "law of (effect on resource, effect on consumer)",
        choices=_LAWS,
        path=True,
        when=BUILT,
        receives=("n", "rng"),
    ),
    Parameter("mu_x", float, 0.0, "mean effect on the resource", when=_BY_MOMENTS),
    Parameter("mu_y", float, 0.0, "mean effect on the consumer", when=_BY_MOMENTS),
    Parameter("sigma_x", float, 1.0, "deviation of the effect on the resource", low=0, when=_BY_MOMENTS),
    Parameter("sigma_y", float, 1.0, "deviation of the effect on the consumer", low=0, when=_BY_MOMENTS),
    Parameter(
        "signs", str, "predator_prey", "type of interaction", choices=(*laws.SIGNS, "proportions"), when=_BY_MAGNITUDES
    ),
    Parameter("k", float, 1.0, "shape of the gamma law", low=0, above=True, when=_GAMMA),
    Parameter("g", float, -0.75, "abundance scaling exponent", low=-5, high=5, when=_BY_MASSES),
    Parameter(
        "masses",
        str,
        None,
        "table of consumer and resource masses; null is a synthetic one",
        path=True,
        when=_ALLOMETRIC,
    ),
    Parameter(
        "attack_exponent", float, -0.25, "scaling of attack rate with consumer mass", low=-5, high=5, when=_ALLOMETRIC
    ),
)


RHO = Parameter("rho", float, None, "correlation within a pair; null keeps the law's own", -1, 1)
_BY_PROPORTIONS = When(
    "with signs=proportions, and pairs=half_normal, uniform or gamma",
    lambda pairs, signs: pairs in laws.MAGNITUDES and signs == "proportions",
)
# They are in no seed, so that along one of them the same links change their type.
PROPORTIONS = tuple(
    Parameter(
        f"p_{kind}",
        float,
        0.0,
        f"share of links that are {kind}",
        low=0,
        high=1,
        when=_BY_PROPORTIONS,
        yields=True,
        sure_with=("signs=proportions",),
    )
    for kind in laws.TYPES
)
UNTABLED = tuple(name for name in _LAWS if name != "published")


class LawOfEnds:
    """A law of the pairs that depends on the species at the two ends of each link."""

    def __init__(self, on: Callable[[Webs, int], laws.Law]) -> None:
        self.on = on
        """Gives the law for the links of one web of a stack."""


def law_on(law: Any, webs: Webs, k: int) -> laws.Law:
    """The law for the links of one web of a stack."""
    found: laws.Law = law.on(webs, k) if isinstance(law, LawOfEnds) else law
    return found


def _by_moments(pairs: str, mu_x: float, mu_y: float, sigma_x: float, sigma_y: float, rho: float | None) -> Any:
    return getattr(laws, pairs)(mu_x, mu_y, sigma_x, sigma_y, rho or 0.0)


@lru_cache(maxsize=64)
def _by_magnitudes(pairs: str, signs: str, k: float, rho: float | None) -> laws.Law:
    return laws.magnitudes(pairs, signs, k, rho)


@lru_cache(maxsize=64)
def _by_proportions(
    pairs: str,
    k: float,
    rho: float | None,
    p_mutualism: float,
    p_competition: float,
    p_commensalism: float,
    p_amensalism: float,
) -> laws.Law:
    return laws.proportions(pairs, (p_mutualism, p_competition, p_commensalism, p_amensalism), k, rho)


@lru_cache(maxsize=64)
def _allometric(g: float, attack_exponent: float, mass_file: Loaded | None, rho: float | None) -> laws.Law:
    # The table is part of the law, like a published one, so it does not vary with the study's seed.
    rng = np.random.default_rng(0)
    masses = allometry.synthetic_masses(rng) if mass_file is None else mass_file.arrays["table"]
    return laws.table(allometry.allometric_pairs(masses, g, attack_exponent, rng), rho)


@lru_cache(maxsize=64)
def _from_table(pair_file: Loaded, rho: float | None) -> laws.Law:
    return laws.table(pair_file.arrays["table"], rho)


def law_of(values: Mapping[str, Any]) -> laws.Law:
    """The built-in law that these values of the parameters and inputs choose."""
    pairs = values["pairs"]
    chosen: Any = _by_moments if pairs in _MOMENT_LAWS else _allometric if pairs == "allometric" else _from_table
    if pairs in laws.MAGNITUDES:
        chosen = _by_proportions if values["signs"] == "proportions" else _by_magnitudes
    law: laws.Law = apply(chosen, values)
    return law


def pair_table(pairs: str, g: float) -> Loaded:
    if pairs != "published":
        check_is_path("pairs", pairs, _LAWS)
        return load_table(pairs, pairs, quantities.read_pairs)
    if g not in published.PAIRS:
        raise InputError(f"pairs=published has tables for g=-0.55, -0.75 and -0.95, not {g:g}; use pairs=allometric")
    return load_table(f"published pairs, g={g}", published.fetch(published.PAIRS[g]), quantities.read_pairs)


def mass_table(masses: str) -> Loaded:
    return load_table(masses, masses, quantities.read_mass_pairs)


def _law(law: Any, is_chosen: Rule, method: str) -> Stage:
    def check(values: Mapping[str, Any]) -> None:
        """Making the law shows whether it can reach that correlation, and whether shares add up."""
        if values["rho"] is not None or law is _by_proportions:
            apply(law, values)

    return Stage(
        "pairs",
        law,
        makes="law",
        when=Over(("matrix", *arguments(is_chosen)), lambda values: not values["matrix"] and apply(is_chosen, values)),
        checks=(Over(arguments(law), check),),
        method=method,
    )


def _pairs(webs: Webs, law: np.ndarray, streams: Streams) -> Communities:
    chosen = law[0]
    if not isinstance(chosen, LawOfEnds):
        return Communities.of(stacks.draw_effects(webs.links, chosen, streams), webs)
    drawn = each(lambda k, rng: direct_effects(webs.links[k], chosen.on(webs, k), rng), range(len(webs)), streams)
    x, y = np.concatenate([one.x for one in drawn]), np.concatenate([one.y for one in drawn])
    return Communities.of(EffectStack(webs.links, x, y), webs)


# Its seed starts afresh, so a search takes the same path through any given matrix.
@stage("matrix", when=lambda matrix: matrix is not None, stacked=True, seed=Seed())
def given_matrix(webs: Webs, matrix_file: Loaded) -> Communities:
    return Communities.of(matrix_file.arrays["table"][None], webs)


def direct(further: Sequence[Stage] = ()) -> list[Stage]:
    """`further` are stages that make the product `law`: from a user's functions, or from the law so far."""
    functions = [stage.own.label for stage in further if stage.own]
    untabled = [*UNTABLED, *functions]
    has_law = When(
        "without matrix, unless pairs is your own function",
        lambda matrix, pairs: matrix is None and pairs not in functions,
    )
    parameters = (*OF_LAWS, replace(RHO, when=has_law))
    return [
        _law(
            _by_moments,
            lambda pairs: pairs in _MOMENT_LAWS,
            "The two effects of a link are drawn with given means, deviations and correlation (Allesina et al. 2015).",
        ),
        _law(
            _by_magnitudes,
            lambda pairs, signs: pairs in laws.MAGNITUDES and signs != "proportions",
            "Effects have random magnitudes, signed by the type of interaction (Allesina & Tang 2012).",
        ),
        _law(
            _by_proportions,
            _BY_PROPORTIONS.rule,
            "Effects have random magnitudes, and each link is of mutualism, competition, commensalism or amensalism "
            "with a given probability, and otherwise of predator and prey (Coyte, Schluter & Foster 2015).",
        ),
        _law(
            _allometric,
            lambda pairs: pairs == "allometric",
            "Effects follow from body masses, synthetic unless given (Allesina et al. 2015, Eqs. 10 and 11).",
        ),
        _law(
            _from_table,
            lambda pairs: pairs not in untabled,
            "The two effects of a link are drawn from a table of pairs (Barabás et al. 2017, 7.1).",
        ),
        *further,
        Stage(
            "pairs",
            _pairs,
            when=BUILT.rule,
            stacked=True,
            seed=Seed("pairs", by=tuple(parameter.name for parameter in parameters), inherits=("webs", "law")),
            parameters=(*parameters, *PROPORTIONS),
            inputs={
                "pair_file": Input(lambda pairs, g: None if pairs in untabled else pair_table(pairs, g), ("pairs",)),
                "mass_file": Input(lambda masses: None if masses is None else mass_table(masses), ("masses",)),
            },
        ),
        given_matrix,
    ]


def _by_links(community: Communities) -> EffectStack:
    assert isinstance(community.effects, EffectStack)
    return community.effects


@stage(
    when=lambda asymmetry: asymmetry != 1,
    stacked=True,
    parameters=(
        Parameter("asymmetry", float, 1.0, "factor on each effect on a resource", low=0, high=1e100, when=BUILT),
    ),
    method="Effects on resources are scaled against those on consumers, as for quasi-sign stability "
    "(Allesina & Pascual 2008).",
)
def asymmetry(community: Communities, asymmetry: float) -> Communities:
    effects = _by_links(community)
    return community.having(EffectStack(effects.webs, asymmetry * effects.x, effects.y))


_INDIRECT = When("with indirect=negative, positive or both", lambda indirect: indirect != "none")
_KINDS = ("none", "negative", "positive", "both")


@stage(
    "indirect",
    makes="unit_indirect",
    when=_INDIRECT.rule,
    stacked=True,
    # The kind is in no seed, so that `both` is the sum of the other two; nor is f, which only scales them.
    seed=Seed("indirect", inherits="community"),
    parameters=(Parameter("indirect", str, "none", "indirect effects", choices=_KINDS, when=BUILT),),
    method="Species that share a resource or a consumer affect each other indirectly (Barabás et al. 2017, 7.3).",
)
def unit_indirect(community: Communities, indirect: str, streams: Streams) -> Floats:
    effects = _by_links(community)
    return np.array([indirect_effects(effects.webs[k], effects[k], indirect, rng) for k, rng in enumerate(streams)])


_WEAKER = Parameter(
    "f", float, 5.0, "factor by which indirect effects are weaker", low=0, above=True, when=_INDIRECT, column=True
)


@stage(when=_INDIRECT.rule, stacked=True, parameters=(_WEAKER,))
def indirect(community: Communities, unit_indirect: Floats, f: Floats) -> Communities:
    return community.having(community.M + unit_indirect / f[:, None, None])
