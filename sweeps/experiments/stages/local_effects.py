"""How patches differ. With drawn effects each may draw its own; with field data, its own biomasses and losses."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Floats
from foodweb.matrices import landscapes
from foodweb.matrices.effects import direct_effects, indirect_effects
from foodweb.measured import fluxes
from foodweb.measured.survey import Survey, perturbed, with_errors
from foodweb.sampling.streams import Streams
from sweeps.engine.experiment import Loaded, When
from sweeps.engine.products import each
from sweeps.engine.stage import Seed, stage
from sweeps.experiments.stages import patches
from sweeps.experiments.stages.effects import law_on
from sweeps.experiments.stages.products import Community, Webs, diagonals
from sweeps.experiments.stages.webs import BUILT

_SEED = Seed("patches", inherits="community")
"""Neither the number of patches nor their correlation is in it, so comparisons along those are paired."""


@stage(
    "patches",
    makes="own_effects",
    stacked=True,
    seed=_SEED,
    method="In each patch, a pair of species keeps its regional effects with probability √c, and otherwise draws its "
    "own, so that two patches have the correlation c.",
)
def own_effects(
    webs: Webs,
    law: np.ndarray,
    asymmetry: float,
    indirect: str,
    f: Floats,
    patches: int,
    likeness: Floats,
    streams: Streams,
) -> Floats:
    """(n, patches, S, S): the effects that each patch draws, before σ; NaN where it keeps the regional ones."""

    def in_patch(k: int, rng: Generator) -> Floats:
        links = webs.links[k]
        is_kept = landscapes.kept_pairs(links.S, likeness[k], rng)
        direct = direct_effects(links, law_on(law[0], webs, k), rng)
        direct = replace(direct, x=asymmetry * direct.x)
        M = direct.dense()
        if indirect != "none":
            M += indirect_effects(links, direct, indirect, rng) / f[k]
        return np.where(is_kept, np.nan, M)

    def one(k: int, rng: Generator) -> list[Floats]:
        return [in_patch(k, np.random.default_rng(seed)) for seed in rng.integers(2**63, size=patches).tolist()]

    return np.array(each(one, range(len(webs)), streams))


def _with_own_effects(
    community: Community,
    own_effects: Floats,
    sigma: float,
    row_factors: Floats,
    laplacian: Floats,
    mobility: Floats,
    landscape_file: Loaded | None,
) -> Community:
    matrices = np.where(np.isnan(own_effects), community.M, sigma * own_effects * row_factors[:, None])
    return patches.joined(community, matrices, laplacian, mobility, landscape_file)


OF_DRAWN_EFFECTS = patches.stages(BUILT, own_effects, _with_own_effects)


@dataclass(frozen=True)
class OwnFluxes:
    jacobians: Floats
    """(patches, S, S), before σ and any self-limitation."""
    losses: Floats
    """(patches, S): the self-limitation at s = 1."""


@stage(
    "patches",
    makes="own_fluxes",
    seed=_SEED,
    method="In each patch, a species keeps its regional biomass and loss with probability √c, and otherwise draws "
    "its own errors; the fluxes are solved for each patch.",
)
def own_fluxes(
    survey: Survey,
    reported: Survey,
    uncertainty: float,
    efficiency: str,
    preferences: str,
    detritus: str,
    own_diagonal: bool,
    patches: int,
    likeness: float,
    rng: Generator,
) -> OwnFluxes:
    present = np.isin(reported.names, survey.names)
    rows = ~(survey.is_detritus & (detritus == "dropped"))
    jacobians, losses = [], []
    for _ in range(patches):
        drawn = perturbed(with_errors(reported, rng), uncertainty, rng)
        is_kept = (rng.random(len(present)) < np.sqrt(likeness))[present]
        biomass = np.where(is_kept, survey.biomass, drawn.biomass[present])
        local = replace(survey, biomass=biomass, loss=np.where(is_kept, survey.loss, drawn.loss[present]))
        state = fluxes.equilibrium(local, efficiency, preferences)
        whole = fluxes.jacobian(state, recycled=detritus == "recycled", own_diagonal=own_diagonal)
        jacobians.append(whole[np.ix_(rows, rows)])
        losses.append(fluxes.self_limitation(local)[rows])
    return OwnFluxes(np.array(jacobians), np.array(losses))


def _with_own_fluxes(
    community: Community,
    own_fluxes: OwnFluxes,
    s: float,
    sigma: float,
    added: Floats,
    row_factors: Floats,
    laplacian: Floats,
    mobility: Floats,
    landscape_file: Loaded | None,
) -> Community:
    matrices = sigma * own_fluxes.jacobians
    diagonals(matrices)[:] = diagonals(own_fluxes.jacobians) - s * own_fluxes.losses + added
    return patches.joined(community, matrices * row_factors[:, None], laplacian, mobility, landscape_file)


def _has_errors(uncertainty: float, survey_file: Loaded) -> bool:
    return uncertainty > 0 or "biomass_sd" in survey_file.arrays or "loss_sd" in survey_file.arrays


OF_FIELD_DATA = patches.stages(When("and uncertainty or errors by species", _has_errors), own_fluxes, _with_own_fluxes)
