"""How strongly species affect each other: the stages that first make the matrix `M`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from foodweb import allometry, community, published, stacks
from foodweb import pairs as laws
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.readers import quantities
from foodweb.stacks import EffectStack
from foodweb.streams import Streams
from sweeps.engine.experiment import Input, Loaded, Over, Parameter, When, apply, arguments
from sweeps.engine.stacks import objects
from sweeps.engine.stages import Stage
from sweeps.experiments.files import check_is_path, load_table
from sweeps.experiments.stages.products import Webs
from sweeps.experiments.stages.webs import BUILT

_MOMENT_LAWS = ("normal", "four_corner")
_LAWS = (*_MOMENT_LAWS, *laws.MAGNITUDES, "allometric", "published")


def _by_moments(pairs: str, mu_x: float, mu_y: float, sigma_x: float, sigma_y: float, rho: float | None) -> Any:
    return getattr(laws, pairs)(mu_x, mu_y, sigma_x, sigma_y, rho or 0.0)


@lru_cache(maxsize=64)
def _by_magnitudes(pairs: str, signs: str, k: float, rho: float | None) -> laws.Law:
    return laws.magnitudes(pairs, signs, k, rho)


@lru_cache(maxsize=64)
def _allometric(g: float, attack_exponent: float, mass_file: Loaded | None, rho: float | None) -> laws.Law:
    # The table is part of the law, like a published one, so it does not vary with the study's seed.
    rng = np.random.default_rng(0)
    masses = allometry.synthetic_masses(rng) if mass_file is None else mass_file.arrays["table"]
    return laws.table(allometry.allometric_pairs(masses, g, attack_exponent, rng), rho)


@lru_cache(maxsize=64)
def _from_table(pair_file: Loaded, rho: float | None) -> laws.Law:
    return laws.table(pair_file.arrays["table"], rho)


def _pair_file(pairs: str, g: float) -> Loaded:
    if pairs != "published":
        check_is_path("pairs", pairs, _LAWS)
        return load_table(pairs, pairs, quantities.read_pairs)
    if g not in published.PAIRS:
        raise InputError(f"pairs=published has tables for g=-0.55, -0.75 and -0.95, not {g:g}; use pairs=allometric")
    return load_table(f"published pairs, g={g}", published.fetch(published.PAIRS[g]), quantities.read_pairs)


def _mass_file(masses: str | None) -> Loaded | None:
    return None if masses is None else load_table(masses, masses, quantities.read_mass_pairs)


def _law(law: Any, holds: Any, method: str) -> Stage:
    """The law of the pairs, where `holds` is true of `pairs`. Making it also shows whether it can reach `rho`."""
    names = arguments(law)
    return Stage(
        "law",
        Over(names, lambda values: objects([apply(law, values)])),
        active=lambda matrix, pairs: matrix is None and holds(pairs),
        checks=(Over(names, lambda values: values["rho"] is not None and apply(law, values) and None),),
        method=method,
    )


def _direct(webs: Webs, law: np.ndarray, streams: Streams) -> EffectStack:
    return stacks.draw_effects(webs.links, law[0], streams)


def _indirect(M: EffectStack, indirect: str, streams: Streams) -> Floats:
    return np.array([community.indirect_effects(M.webs[k], M[k], indirect, rng) for k, rng in enumerate(streams)])


def _with_indirect(M: EffectStack, unit_indirect: Floats, f: Floats) -> Floats:
    return M.dense() + unit_indirect / f[:, None, None]


def direct(own: Sequence[Stage] = ()) -> list[Stage]:
    """`own` are stages that make the product `law` from a user's functions."""
    functions = [stage.choice[1] for stage in own if stage.choice]
    untabled = [name for name in (*_LAWS, *functions) if name != "published"]
    moments = When("with pairs=normal or four_corner", lambda matrix, pairs: matrix is None and pairs in _MOMENT_LAWS)
    allometric = When("with pairs=allometric", lambda pairs: pairs == "allometric")
    # fmt: off
    parameters = (
        Parameter("pairs", str, "normal", "law of (effect on resource, effect on consumer)",
                  choices=_LAWS, path=True, when=BUILT, receives=("n", "rng")),
        Parameter("mu_x", float, 0.0, "mean effect on the resource", when=moments),
        Parameter("mu_y", float, 0.0, "mean effect on the consumer", when=moments),
        Parameter("sigma_x", float, 1.0, "deviation of the effect on the resource", low=0, when=moments),
        Parameter("sigma_y", float, 1.0, "deviation of the effect on the consumer", low=0, when=moments),
        Parameter("signs", str, "predator_prey", "type of interaction", choices=tuple(laws.SIGNS),
                  when=When("with pairs=half_normal, uniform or gamma", lambda pairs: pairs in laws.MAGNITUDES)),
        Parameter("k", float, 1.0, "shape of the gamma law", low=0, above=True,
                  when=When("with pairs=gamma", lambda pairs: pairs == "gamma")),
        Parameter("g", float, -0.75, "abundance scaling exponent", low=-5, high=5,
                  when=When("with pairs=allometric or published", lambda pairs: pairs in ("allometric", "published"))),
        Parameter("masses", str, None, "table of consumer and resource masses; null is a synthetic one",
                  path=True, when=allometric),
        Parameter("attack_exponent", float, -0.25, "scaling of attack rate with consumer mass",
                  low=-5, high=5, when=allometric),
        Parameter("rho", float, None, "correlation within a pair; null keeps the law's own", low=-1, high=1,
                  when=When("without matrix, unless pairs is your own function",
                            lambda matrix, pairs: matrix is None and pairs not in functions)),
    )
    inputs = {
        "pair_file": Input(lambda pairs, g: None if pairs in untabled else _pair_file(pairs, g), ("pairs",)),
        "mass_file": Input(_mass_file, ("masses",)),
    }
    return [
        _law(_by_moments, _MOMENT_LAWS.__contains__,
             "The two effects of a link are drawn with given means, deviations and correlation "
             "(Allesina et al. 2015)."),
        _law(_by_magnitudes, laws.MAGNITUDES.__contains__,
             "Effects have random magnitudes, signed by the type of interaction (Allesina & Tang 2012)."),
        _law(_allometric, "allometric".__eq__,
             "Effects follow from body masses, synthetic unless given (Allesina et al. 2015, Eqs. 10 and 11)."),
        _law(_from_table, lambda pairs: pairs not in untabled,
             "The two effects of a link are drawn from a table of pairs (Barabás et al. 2017, 7.1)."),
        *(replace(stage, active=BUILT.rule) for stage in own),
        Stage("pairs", _direct, "M", parameters, active=BUILT.rule, inputs=inputs),
        Stage("matrix", lambda matrix_file: matrix_file.arrays["table"][None], "M",
              active=lambda matrix: matrix is not None),
    ]


_with = When("with indirect=negative, positive or both", lambda indirect: indirect != "none")
# In no seed, so that `both` is the sum of the other two kinds, and f only scales them.
INDIRECT = (
    Stage(
        "indirect",
        _indirect,
        "unit_indirect",
        active=_with.rule,
        keyed=(),
        parameters=(
            Parameter(
                "indirect",
                str,
                "none",
                "indirect effects",
                choices=("none", "negative", "positive", "both"),
                when=BUILT,
            ),
        ),
        method="Species that share a resource or a consumer affect each other indirectly (Barabás et al. 2017, 7.3).",
    ),
    Stage(
        "indirect",
        _with_indirect,
        "M",
        active=_with.rule,
        keyed=(),
        columns=("f",),
        parameters=(
            Parameter("f", float, 5.0, "factor by which indirect effects are weaker", low=0, above=True, when=_with),
        ),
    ),
)
# fmt: on
