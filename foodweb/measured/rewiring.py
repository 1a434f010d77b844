"""Null webs for a survey. Many webs have no positive fluxes, so the draw is among those that do."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from foodweb import nulls
from foodweb.arrays import Floats, compiled
from foodweb.measured.fluxes import NoBalance, weights
from foodweb.measured.survey import Survey
from foodweb.nulls import trade

TRIES = 500
_FRESH_TRIES = 20


@compiled
def _can_balance(diet: Floats, pull: Floats, as_food: Floats, as_eater: Floats) -> bool:
    """Whether any positive losses have positive fluxes.

    That is so if diag(ē) − W is an M-matrix, and so if elimination meets only positive pivots. The columns are left
    unnormalised, which changes no sign.
    """
    S = len(diet)
    K = np.empty((S, S))
    gain = np.zeros(S)
    for i in range(S):
        for j in range(S):
            K[i, j] = -diet[i, j] * pull[i]
            gain[j] -= K[i, j] * as_food[i] * as_eater[j]
    for j in range(S):
        if gain[j] > 0:
            K[j, j] += gain[j]
            if K[j, j] <= 1e-9 * gain[j]:
                return False
            for i in range(j + 1, S):
                if K[i, j] != 0:
                    factor = K[i, j] / K[j, j]
                    for k in range(j + 1, S):
                        K[i, k] -= factor * K[j, k]
    return True


@compiled
def _traded_within(
    diet: Floats, pull: Floats, as_food: Floats, as_eater: Floats, trades: int, rng: Generator
) -> Floats:
    """A trade that would leave no balance is undone, which keeps the webs that have one equally likely."""
    for _ in range(trades):
        traded = diet.copy()
        if trade(traded, 1, False, rng) and _can_balance(traded, pull, as_food, as_eater):
            diet = traded
    return diet


def rewired(survey: Survey, model: str, efficiency: str, preferences: str, rng: Generator) -> Survey:
    """The same species in a web from a null model. Basal species stay basal, and weights are dealt out again."""
    pull, as_food, as_eater = weights(survey, efficiency, preferences)
    within = 1 - survey.imported
    terms = pull, as_food, np.divide(as_eater, within, out=np.ones(len(pull)), where=within > 0)
    for _ in range(_FRESH_TRIES if model == "curveball" else TRIES):
        diet = nulls.curveball(survey.diet, rng) if model == "curveball" else nulls.reweighted(survey.diet, model, rng)
        if _can_balance(diet, *terms):
            return replace(survey, diet=diet)
    if model != "curveball":
        raise NoBalance(
            f"none of {TRIES} webs from rewire={model} has fluxes that balance, as their loops lose too much; "
            "use rewire=curveball or cascade"
        )
    # Where efficiencies are low, almost no fresh draw balances, but the measured web does.
    return replace(survey, diet=_traded_within(survey.diet.copy(), *terms, 2 * nulls.TRADES * len(pull), rng))
