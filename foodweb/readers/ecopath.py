"""Ecopath's basic estimates and diet composition, as Ecopath with Ecosim or Rpath writes them."""

import re

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.measured import budgets
from foodweb.measured.survey import ROUNDING, Survey
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import bare_words
from foodweb.readers.kinds import kinds_of
from foodweb.readers.labels import key
from foodweb.readers.nodes import Nodes

_LANDED = re.compile(r"f[_ .].*|.*\b(catch|catches|landings?|yield|harvest)\b.*")
_DISCARDED = re.compile(r"d[_ .].*|.*[._ ]disc|.*\bdiscards?\b.*")


def is_ecopath(nodes: Nodes) -> bool:
    return bool({"PB", "QB", "EE"} & nodes.columns.keys())


def _shares(nodes: Nodes, diet: Floats, imported: Floats, of_diet: Reading) -> Floats:
    """Diets as shares of the whole intake, imported food included."""
    total = diet.sum(axis=0) + imported
    eats = total > 0
    if 90 < np.median(total[eats]) < 110:
        of_diet.note("its diets add up to 100, so they were taken as percentages")
        diet, total = diet / 100, total / 100

    def listed(which: Booleans) -> str:
        return some(f"{nodes.names[n][:30]} ({total[n]:.3g})" for n in np.flatnonzero(which))

    if (over := total > 1.1).any():
        of_diet.refuse(f"the diet of {listed(over)} adds up to more than 1; give shares, or set rows=consumers")
    if (off := eats & (np.abs(total - 1) > ROUNDING)).any():
        of_diet.note(f"the diet of {listed(off)} does not add up to 1; it was not rescaled, and any rest is imported")
    return diet


def _fate_columns(nodes: Nodes, is_detritus: Booleans) -> dict[int, int]:
    """The column of each pool: headed by its name, by a short form with the word fate, or else in their order."""
    pools = [int(n) for n in np.flatnonzero(is_detritus)]
    letters = ["".join(bare_words(heading)) for heading in nodes.headings]
    fates = [n for n, text in enumerate(letters) if "fate" in text]
    found = {}
    for pool in pools:
        name = "".join(bare_words(nodes.names[pool]))
        named = [n for n, text in enumerate(letters) if text and name in (text, re.sub("(detritus)?fate", "", text))]
        if len(matches := named or [n for n in fates if letters[n][:3] == name[:3]]) == 1:
            found[pool] = matches[0]
    if fates and len(set(found.values())) < len(pools) == len(fates):
        if len(pools) > 1:
            nodes.reading.note(f"took the columns of fate in the order of the pools: {nodes.listed(is_detritus)}")
        return dict(zip(pools, fates, strict=True))
    return found


def _fisheries(nodes: Nodes, fleets: Nodes, taken: set[int]) -> tuple[list[int], list[int]]:
    """The columns of landings and of discards. A column of totals stands for all the others."""
    free = {n: key(heading) for n, heading in enumerate(nodes.headings) if n not in taken}
    names = [bare_words(name) for name in fleets.names]
    discarded = [n for n, text in free.items() if _DISCARDED.fullmatch(text)]
    landed = [n for n, text in free.items() if _LANDED.fullmatch(text) or bare_words(nodes.headings[n]) in names]
    landed = [n for n in landed if n not in discarded]
    whole = [n for n in landed if bare_words(free[n]) in (["catch"], ["total", "catch"])]
    if whole and len(landed) > 1:
        return whole[:1], []
    return landed, discarded


def _rates(nodes: Nodes, eats: Booleans, living: Booleans) -> tuple[Floats, Floats, Floats, Floats]:
    """B, P/B, Q/B and EE, each living group lacking at most one of B, P/B and EE."""
    B = nodes.numbers("biomass")
    B = np.where(np.isnan(B), nodes.numbers("habitat_biomass") * nodes.numbers("habitat_area", default=1), B)
    PB, QB, EE, GE = nodes.numbers("PB", "Z"), nodes.numbers("QB"), nodes.numbers("EE"), nodes.numbers("GE")
    nodes.refuse(B <= 0, "the biomass of {} is not positive; correct it, or leave it blank to have it estimated")
    nodes.refuse(living & ((PB <= 0) | (EE < 0)), "P/B is not positive, or EE is negative, for {}; correct it")
    GE = np.where(GE > 0, GE, np.nan)
    PB, QB = np.where(np.isnan(PB) & eats, QB * GE, PB), np.where(np.isnan(QB), PB / GE, QB)
    nodes.refuse(eats & ~(QB > 0), "there is a diet but no positive Q/B for {}; add it, or check that prey are in rows")
    lacking = np.isnan([B, PB, EE]).sum(axis=0)
    nodes.refuse(living & (lacking > 1), "more than one of biomass, P/B and EE is missing for {}; give two of them")
    return B, PB, np.where(eats, QB, 0), EE


def ecopath(nodes: Nodes, fleets: Nodes, diet: Floats, imported: Floats, of_diet: Reading) -> Survey:
    """`diet` and `imported` are in the order of `nodes`, which has no fleets."""
    diet = _shares(nodes, diet, imported, of_diet)
    inert = ~(nodes.numbers("PB", "Z") > 0) & ~(nodes.numbers("QB") > 0)
    kinds = kinds_of(nodes, diet + np.diag(imported), inert)
    is_detritus, eats = kinds == "detritus", diet.any(axis=0) | (imported > 0)
    nodes.refuse(eats & is_detritus, "{} is detritus, but has a diet; if rows are predators, set rows=consumers")
    unfed = ~eats & ((kinds == "animal") | ((kinds == "plant") & (nodes.numbers("QB") > 0)))
    nodes.note(unfed, "there is no diet for {}, so all that they eat was taken as imported")
    B, PB, QB, EE = _rates(nodes, eats, ~is_detritus)

    fates = _fate_columns(nodes, is_detritus)
    landed, discarded = _fisheries(nodes, fleets, {*nodes.columns.values(), *fates.values()})
    nodes.note_unused({*fates.values(), *landed, *discarded})
    catch, discards = (sum((np.nan_to_num(nodes.column(n)) for n in x), np.zeros(len(B))) for x in (landed, discarded))
    nodes.refuse((catch < 0) | (discards < 0), "the catch of {} is negative; correct it")
    fate, supply = np.zeros(diet.shape), nodes.numbers("supply", default=0) * is_detritus
    for pool, column in fates.items():
        fate[:, pool] = np.nan_to_num(nodes.column(column))
        shares = np.nan_to_num(fleets.column(column))
        if len(shares) == len(discarded):
            supply[pool] += shares @ [np.nansum(nodes.column(n)) for n in discarded]
    if not fates and is_detritus.any():
        fate[np.ix_(~is_detritus, is_detritus)] = 1 / is_detritus.sum()
        nodes.note(is_detritus & (is_detritus.sum() > 1), "gives no fates, so these pools share the dead equally: {}")
    wrong = (fate < 0).any(axis=1) | (fate.sum(axis=1) > 1 + ROUNDING)
    nodes.refuse(wrong, "the detritus fates of {} are negative, or add up to more than 1; correct them")
    egested = nodes.numbers("unassimilated", default=budgets.UNASSIMILATED) * eats
    nodes.refuse((egested < 0) | (egested >= 1), "the unassimilated share of {} is not between 0 and 1; correct it")
    growth = nodes.numbers("accumulation")
    growth = np.nan_to_num(np.where(np.isnan(growth), nodes.numbers("accumulation_rate") * B, growth))
    moved = nodes.numbers("emigration", default=0) - nodes.numbers("immigration", default=0)
    removed = catch + discards + growth + moved
    model = budgets.Ecopath(nodes.names, diet, B, PB, QB, EE, removed, egested, is_detritus, fate, supply)
    return _balanced(model, nodes)


def _balanced(model: budgets.Ecopath, nodes: Nodes) -> Survey:
    B, PB, EE = budgets.balance(model)
    living = ~model.is_detritus
    for which in (living, model.is_detritus):
        nodes.refuse(which & ~(B > 0), "no positive biomass of {} balances the model; give one, or check its predators")
    nodes.refuse(living & ~(PB > 0), "no positive P/B of {} balances the model; give one")
    nodes.note(living & np.isnan(model.biomass), "estimated from the balance the biomass of {}")
    nodes.note(~living & np.isnan(model.biomass), "took inflow over turnover as the biomass of {}")
    used = np.divide(model.diet @ (model.QB * B) + model.removed, B * PB, out=np.zeros(len(B)), where=living)
    if (over := living & (np.maximum(used, EE) > 1.001)).any():
        worst = some(f"{nodes.names[n][:30]} ({max(used[n], EE[n]):.3g})" for n in np.flatnonzero(over))
        nodes.reading.note(f"the model is not balanced: EE is above 1 for {worst}")
    nodes.note(living & ~over & (used > EE + 0.05), "the model is not balanced: more of {} is eaten than its EE allows")
    nodes.note((model.QB > 0) & (PB > model.QB), "the model is not balanced: P/B is above Q/B for {}")
    return budgets.from_ecopath(model, B, PB, EE)
