"""Fluxes that balance every species' losses (Gauzens et al. 2019), and the Jacobian at that equilibrium."""

from dataclasses import dataclass

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.errors import SamplingError
from foodweb.measured.survey import Survey, fed

EFFICIENCIES = ("prey", "predator")
PREFERENCES = ("biomass", "none")
DETRITUS = ("supplied", "dropped", "recycled")


class NoBalance(SamplingError):
    """No positive fluxes cover the losses."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    survey: Survey
    flux: Floats
    """[i, j] is what j takes from i, per unit of time."""
    efficiency: Floats
    """[i, j] is the share of that flux which becomes j."""
    intake: Floats
    """All that each species eats, imported food included."""


def _listed(survey: Survey, which: Booleans) -> str:
    names = [survey.names[n] for n in np.flatnonzero(which)]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def weights(survey: Survey, efficiency: str, preferences: str) -> tuple[Floats, Floats, Floats]:
    """The factor on the preference for each species; and its factors in E[i, j], as food i and as eater j."""
    ones = np.ones(len(survey.names))
    pull = survey.biomass if preferences == "biomass" and not survey.balanced else ones
    if efficiency == "prey" and not survey.balanced:
        return pull, survey.efficiency, ones
    return pull, ones, survey.efficiency


def equilibrium(survey: Survey, efficiency: str = "prey", preferences: str = "biomass") -> Equilibrium:
    """Solve (diag(ē) − W) G = x B for the intakes G, where W holds the diets as shares; then F = W G.

    A balanced model has its diets as shares already, and its efficiencies are the consumers', so it gets back the
    fluxes that it was made from.
    """
    S, eats = len(survey.names), survey.is_consumer
    if (starved := ~fed(survey, np.ones(S, dtype=bool))).any():
        raise NoBalance(f"no chain of links leads from a basal species to {_listed(survey, starved)}; add their food")
    pull, as_food, as_eater = weights(survey, efficiency, preferences)
    W, E = survey.diet * pull[:, None], np.outer(as_food, as_eater)
    total = W.sum(axis=0)
    W *= np.divide(1 - survey.imported, total, out=np.zeros(S), where=total > 0)
    mean = (W * E).sum(axis=0) + survey.imported * as_eater
    # Nothing that a basal species needs comes from another, so only the consumers' intakes are unknown.
    system = (np.diag(mean) - W)[np.ix_(eats, eats)]
    G, needs = np.zeros(S), ((survey.loss + survey.exported) * survey.biomass)[eats]
    try:
        # Intakes span many orders, and pivoting spills the large ones' error on the small. A second pass mends it.
        for _ in range(2):
            G[eats] += np.linalg.solve(system, needs - system @ G[eats])
    except np.linalg.LinAlgError:
        G[eats] = np.nan
    if (negative := ~(G >= -1e-12 * np.abs(G).max())).any():
        raise NoBalance(_why_negative(survey, W, mean, negative))
    G = np.maximum(G, 0)
    return Equilibrium(survey, W * G, E, G)


def _why_negative(survey: Survey, W: Floats, gain: Floats, negative: Booleans) -> str:
    """Negative intakes spread to all that lie below the species at fault, so name those first where one can."""
    if (cannibal := survey.is_consumer & (W.diagonal() >= gain)).any():
        return (
            f"the flux into {_listed(survey, cannibal)} would be negative, as cannibalism takes more than the whole "
            "diet yields; lower the preference for that self-link, or remove it"
        )
    return (
        f"the flux into {_listed(survey, negative)} would be negative, as a loop of links loses more than it takes "
        "in; check their diets and efficiencies, and the direction of the links"
    )


def jacobian(state: Equilibrium, *, recycled: bool = False, own_diagonal: bool = True) -> Floats:
    """M[i, j] = (E[j, i] F[j, i] − F[i, j]) / B[j], the effect of j on i.

    Feeding is by mass action, plants grow exponentially, and detritus is supplied at a constant rate. If it is
    `recycled`, it also gets the dead and the egested food (de Ruiter et al. 1995).
    """
    survey, F = state.survey, state.flux
    M = (state.efficiency * F).T - F
    pools = np.flatnonzero(survey.is_detritus)
    M[pools, pools] = -F[pools].sum(axis=1)
    if recycled:
        known = ~np.isnan(survey.assimilation)
        egested = (1 - np.where(known, survey.assimilation, state.efficiency)) * F
        from_imports = (1 - np.where(known, survey.assimilation, 1)) * (state.intake - F.sum(axis=0))
        shed = ~survey.is_detritus * (survey.loss * survey.biomass + egested.sum(axis=0) + from_imports)
        M += (survey.fate * shed[:, None] + egested @ survey.fate).T
    M /= survey.biomass
    if not own_diagonal:
        np.fill_diagonal(M, 0)
    return np.asarray(M)


def self_limitation(survey: Survey) -> Floats:
    """What s = 1 takes from the diagonal: the loss of each living species (Neutel et al. 2002)."""
    return np.where(survey.is_detritus, 0, survey.loss)
