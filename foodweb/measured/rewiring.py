"""Null webs for a survey. Many webs have no positive fluxes, so the draw is among those that do."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Floats, Integers, compiled
from foodweb.measured.fluxes import NoBalance, weights
from foodweb.measured.survey import Survey
from foodweb.webs import nulls
from foodweb.webs.nulls import trade

TRIES = 500
_FRESH_TRIES = 10


@compiled
def _can_balance(diet: Floats, pull: Floats, as_food: Floats, as_eater: Floats) -> bool:
    """Whether any positive losses have positive fluxes.

    That is so if diag(ē) − W is an M-matrix, and so if elimination meets only positive pivots. The columns are left
    unnormalised, which changes no sign.
    """
    S = len(diet)
    K, gain = np.empty((S, S)), np.zeros(S)
    for i in range(S):
        row, source, weight, yielded = K[i], diet[i], pull[i], pull[i] * as_food[i]
        for j in range(S):
            row[j] = -source[j] * weight
            gain[j] += source[j] * yielded
    for i in range(S):
        if gain[i] == 0:
            continue
        row = K[i]
        row[i] += gain[i] * as_eater[i]
        for j in range(i):
            if row[j] != 0:
                factor, rest, above = row[j] / K[j, j], row[j + 1 :], K[j, j + 1 :]
                for k in range(len(rest)):
                    rest[k] -= factor * above[k]
        if row[i] <= 1e-9 * gain[i] * as_eater[i]:
            return False
    return True


@compiled
def _trade_within(diet: Floats, eaten: Integers, terms: Floats, trades: int, rng: Generator) -> None:
    """A trade that would leave no balance is undone, which keeps the webs that have one equally likely."""
    pool = np.empty(len(diet) + 1, np.int64)
    for _ in range(trades):
        a, b = eaten[int(rng.random() * len(eaten))], eaten[int(rng.random() * len(eaten))]
        before = diet[a].copy(), diet[b].copy()
        if trade(diet, a, b, False, pool, rng) and not _can_balance(diet, terms[0], terms[1], terms[2]):
            diet[a], diet[b] = before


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
    order = nulls.basal_first(survey.diet != 0)  # In this order, elimination has the least to do.
    diet, back = survey.diet[np.ix_(order, order)], order.argsort()
    eaten = np.flatnonzero(diet.any(axis=1))
    _trade_within(diet, eaten, np.ascontiguousarray(np.array(terms)[:, order]), nulls.TRADES * max(len(diet), 10), rng)
    return replace(survey, diet=diet[np.ix_(back, back)])
