"""Reading a web together with its biomasses and rates."""

from dataclasses import replace
from typing import Any

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.measured import budgets
from foodweb.measured.survey import Survey
from foodweb.readers import rates
from foodweb.readers.bookkeeping import is_bookkeeping, is_import, without_bookkeeping
from foodweb.readers.ecopath import ecopath, is_ecopath
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading, Several, some
from foodweb.readers.folders import files_of
from foodweb.readers.kinds import USUAL_EFFICIENCY, kinds_of, stated_kinds
from foodweb.readers.labels import key
from foodweb.readers.matrices import Matrix
from foodweb.readers.nodes import NODES, Nodes, find_nodes, holds_nodes, rows_of
from foodweb.readers.sources import open_source, start_reading
from foodweb.readers.webs import find_web, links_of, probabilities_of

_IMBALANCE = 0.05
_MOST_EFFICIENCY = 0.7


def read_survey(
    web: Any,
    nodes: Any = None,
    *,
    rows: str | None = None,
    select: str | None = None,
    keep_bookkeeping: bool = False,
    merge_similar: bool = False,
    reading: Reading | None = None,
) -> tuple[Survey, tuple[str, ...]]:
    """The survey, with its species in the order of the table of nodes; and all that was merged, dropped or guessed.

    `web` holds links, preferences or Ecopath's diets. Without `nodes` it must hold the biomasses too, as a cheddar
    community and a SCOR file do.
    """
    reading = reading or start_reading(web, weighted=True)
    found, table, is_metaweb = open_survey(web, nodes, select, reading)
    if isinstance(found, Edges) and found.budget:
        reading.check_choices()
        survey = _from_scor(found.budget(), table, merge_similar, reading)
        return _linked(survey, reading), tuple(reading.notes)
    if table is None:
        if not isinstance(found, Edges) or found.nodes is None:
            reading.refuse("holds no biomasses; give nodes=, a table with name, biomass, and loss or body_mass")
        table = find_nodes(found, replace(reading, name=f"{reading.name} (nodes)"))
    reading.check_choices()

    imports: dict[str, float] = {}
    if is_ecopath(table):
        imports, found = _imports(found), without_bookkeeping(found, reading, "imported food still counts as intake")
    elif not keep_bookkeeping:
        found = without_bookkeeping(found, reading)
    names, links, weights, _ = links_of(found, rows, merge_similar, reading)
    chances = probabilities_of(found, names, links, reading)
    may_lack = is_metaweb or bool(reading.choices.keep and "keep" in (x.meaning for x in reading.taken[NODES]))
    if is_metaweb:
        absent = table.numbers("biomass", "habitat_biomass", "abundance") == 0
        table = table.only(~absent)
    places = rows_of(names, table, merge_similar, may_lack=may_lack)
    eats_elsewhere = np.isin(np.arange(len(table.rows)), places[links[links[:, 0] != links[:, 1], 1]])
    if (places < 0).any():
        reading.note(f"left out the species that have no row of nodes here: {_listed(names, places < 0)}")
        here = (places[links] >= 0).all(axis=1)
        links, weights = links[here], weights[here]
    diet = _diet(table.names, places[links], weights, reading)
    present = np.isin(np.arange(len(diet)), places)
    if is_ecopath(table):
        imported = np.zeros(len(diet))
        np.add.at(imported, places[places >= 0], np.array([imports.get(key(name), 0) for name in names])[places >= 0])
        is_fleet = stated_kinds(table) == "fleet"
        table.note(is_fleet, "dropped the fleets: {}")
        table.note(~present & ~is_fleet, "dropped what the diet table does not name: {}")
        kept = present & ~is_fleet
        survey = ecopath(table.only(kept), table.only(is_fleet), diet[np.ix_(kept, kept)], imported[kept], reading)
    else:
        kept = np.isin(np.arange(len(diet)), places[links])
        table.note(~kept, "dropped what has no link in the web: {}")
        if not kept.any():
            reading.refuse("has no feeding link between two species; check that it is the right file")
        by_heading = isinstance(found, Edges) and found.directed_by_heading
        survey = _from_nodes(table.only(kept), diet[np.ix_(kept, kept)], eats_elsewhere[kept], by_heading)
        if _look_like_shares(survey.diet) or (isinstance(found, Edges) and found.are_shares):
            reading.note("its weights look like what is eaten; if so, set preferences=none, or biomass counts twice")
    if chances is not None:
        probability = np.zeros(diet.shape)
        probability[places[links[:, 0]], places[links[:, 1]]] = chances[links[:, 0], links[:, 1]]
        survey = replace(survey, probability=probability[np.ix_(kept, kept)])
    return _linked(survey, reading), tuple(reading.notes)


def open_nodes(nodes: Any, select: str | None, reading: Reading) -> Nodes:
    """The table of species; or, of its files, sheets or sites, the one that `select` names."""
    try:
        found = open_source(nodes, None, reading, holds_nodes)[0]
    except Several:
        return replace(find_nodes(open_source(nodes, select, reading, holds_nodes)[0], reading), is_split=True)
    return find_nodes(found, reading, select)


def site_of_nodes(web: Any, nodes: Any, select: str | None) -> str | None:
    """What the nodes call a site. Under two patterns, north_links.csv goes with north_nodes.csv."""
    if files_of(nodes) and select in (files := files_of(web) or {}):
        return files[select].wild
    return select


def open_survey(
    web: Any, nodes: Any, select: str | None, reading: Reading
) -> tuple[Edges | Matrix, Nodes | None, bool]:
    """The links, the species if they have a table of their own, and whether the links serve several sites."""
    if nodes is None:
        return find_web(web, select, False, reading), None, False
    of_nodes = replace(reading, name=start_reading(nodes).name, weighted=False)
    reading.may_be_shared = True
    found = find_web(web, select, False, reading)
    table = open_nodes(nodes, site_of_nodes(web, nodes, select), of_nodes)
    if reading.is_shared and not table.is_split:
        reading.may_be_shared = False
        reading.check_single(select)
    return found, table, table.is_split and (reading.is_shared or select is None)


def _look_like_shares(diet: Floats) -> bool:
    totals = diet.sum(axis=0)[diet.any(axis=0)]
    return bool((diet > 0).sum() > len(totals) and any(np.allclose(totals, x, rtol=0.02) for x in (1, 100)))


def _imports(found: Any) -> dict[str, float]:
    """What each consumer has in the row, or the column, of imported food."""
    if isinstance(found, Edges):
        entries = list(zip(found.first, found.second, found.weights or [1.0] * len(found.first), strict=True))
    else:
        rows, columns = found.rows or [], found.columns or []
        entries = [
            (a, b, found.values[i, j]) for i, a in enumerate(rows) if is_import(a) for j, b in enumerate(columns)
        ]
        entries += [
            (a, b, found.values[i, j]) for j, b in enumerate(columns) if is_import(b) for i, a in enumerate(rows)
        ]
    return {key(b if is_import(a) else a): x for a, b, x in entries if x > 0 and (is_import(a) or is_import(b))}


def _diet(names: tuple[str, ...], links: np.ndarray, weights: Floats, reading: Reading) -> Floats:
    def link(n: Any) -> str:
        return f"the link from {names[links[n, 0]]} to {names[links[n, 1]]}"

    if (wrong := ~(np.isfinite(weights) & (weights > 0))).any():
        reading.refuse(f"{link(wrong.argmax())} has a negative weight, or none; correct it, or write 0 for no link")
    diet = np.zeros((len(names), len(names)))
    diet[links[:, 0], links[:, 1]] = weights
    if (differing := diet[links[:, 0], links[:, 1]] != weights).any():
        reading.refuse(f"{link(differing.argmax())} is listed twice, with different weights; keep one")
    if repeats := len(links) - np.count_nonzero(diet):
        reading.note(f"merged {repeats} links that were listed more than once")
    return diet


def _linked(survey: Survey, reading: Reading) -> Survey:
    """A species with no link to another would only add an eigenvalue of its own."""
    between = (survey.diet > 0) & ~np.eye(len(survey.names), dtype=bool)
    linked = np.asarray((between | between.T).any(axis=0))
    if not linked.any():
        reading.refuse("has no feeding link between two species; check that it is the right file")
    if not linked.all():
        reading.note(f"dropped what has no feeding link to another: {_listed(survey.names, ~linked)}")
    return survey.only(linked)


def _listed(names: tuple[str, ...], which: Booleans) -> str:
    return some(names[n] for n in np.flatnonzero(which))


def _check_direction(nodes: Nodes, diet: Floats, kinds: np.ndarray, by_heading: bool) -> None:
    fix = "swap them, as columns={resource: A, consumer: B} does" if by_heading else "set rows=consumers"
    for kind, cause in (("plant", "the plants ({}) have diets and are"), ("detritus", "detritus ({}) eats and is")):
        which = kinds == kind
        if diet[:, which].any() and not diet[which].any():
            nodes.refuse(which, f"{cause} not eaten; turn the links round, or {fix}")


def _from_nodes(nodes: Nodes, diet: Floats, eats_elsewhere: Booleans, by_heading: bool) -> Survey:
    biomass, mass = rates.biomass(nodes), nodes.numbers("body_mass")
    loss = rates.loss(nodes, biomass)
    efficiency, assimilation = nodes.numbers("efficiency"), nodes.numbers("assimilation")
    efficiency = np.where(np.isnan(efficiency), assimilation * nodes.numbers("production", default=1), efficiency)
    for values, what in ((efficiency, "efficiency"), (assimilation, "assimilation")):
        nodes.refuse((values <= 0) | (values > 1), f"the {what} of {{}} is not above 0 and at most 1; correct it")
    kinds = kinds_of(nodes, diet, efficiency == USUAL_EFFICIENCY["detritus"], eats_elsewhere)
    nodes.refuse(kinds == "fleet", "{} is a fleet, which only an Ecopath model may have; delete its links")
    is_detritus = kinds == "detritus"
    _check_direction(nodes, diet, kinds, by_heading)
    nodes.note(is_detritus & diet.any(axis=0), "links into detritus are not feeding, and were dropped: {}")
    diet = diet * ~is_detritus
    eats = diet.any(axis=0)
    nodes.note(eats & (kinds == "plant"), "these plants have a diet, and were taken to live on it alone: {}")
    nodes.note(~eats & (kinds == "animal"), "these animals have no food, and were taken to grow as plants do: {}")

    nodes.refuse(loss < 0, "the loss of {} is negative; correct it")
    nodes.refuse(np.isnan(loss) & (mass <= 0) & eats, "the body mass of {} is not positive; correct it")
    unknown = np.isnan(loss) & ~(mass > 0)
    nodes.refuse(unknown & eats, "gives neither loss nor body_mass for {}; add one of them")
    nodes.note(unknown & ~is_detritus, "gives neither loss nor body_mass for {}, so s does not limit them")
    nodes.note((loss == 0) & eats, "the loss of {} is 0, so they eat only to make up for being eaten")
    if not np.isnan(loss[eats]).all():
        nodes.note(np.isnan(loss) & eats, "the loss of {} comes from body mass; check that the others have its unit")
    usual = ", ".join(f"{kind} {value}" for kind, value in USUAL_EFFICIENCY.items())
    nodes.note(np.isnan(efficiency), f"took the usual efficiency as food ({usual}) for {{}}")
    from_mass = f"; the losses come from {nodes.heading('body_mass')}" if np.isnan(loss[eats]).all() else ""
    nodes.note_unused(set(), from_mass)
    return Survey(
        names=nodes.names,
        diet=diet,
        biomass=biomass,
        loss=np.where(unknown, 0, loss),
        body_mass=np.where(np.isnan(loss) & ~unknown, mass, np.nan),
        efficiency=np.where(np.isnan(efficiency), [USUAL_EFFICIENCY[kind] for kind in kinds], efficiency),
        assimilation=assimilation,
        is_detritus=is_detritus,
        fate=np.outer(~is_detritus, is_detritus) / max(is_detritus.sum(), 1),
        imported=np.zeros(len(diet)),
        exported=np.zeros(len(diet)),
        biomass_sd=rates.deviation(nodes, "biomass", biomass),
        loss_sd=rates.deviation(nodes, "loss", loss),
    )


def _from_scor(model: budgets.Flows, nodes: Nodes | None, merge_similar: bool, reading: Reading) -> Survey:
    names, living = model.names, ~model.is_detritus

    def note(which: Booleans, message: str) -> None:
        if which.any():
            reading.note(message.replace("{}", _listed(names, which)))

    keys = list(map(key, names))
    if (twice := np.array([keys.count(name) > 1 for name in keys])).any():
        reading.refuse(f"several compartments are called {_listed(names, twice)}; give each its own name")
    note(np.array(list(map(is_bookkeeping, names))), "kept as compartments, since their flows are in the budget: {}")
    if nodes is not None:
        places = rows_of(names, nodes, merge_similar)
        kept = np.isin(np.arange(len(nodes.rows)), places)
        model = replace(model, biomass=rates.biomass(nodes.only(kept))[np.flatnonzero(kept).searchsorted(places)])
        nodes.reading.note("only its biomasses were used, as the model has the flows")
    if (empty := model.biomass <= 0).any():
        reading.refuse(f"gives no positive biomass for {_listed(names, empty)}; add it to the first block")
    inflow = model.flows.sum(axis=0) + model.imports
    outflow = model.flows.sum(axis=1) + model.exports + model.respiration
    unbalanced = living & (np.abs(inflow - outflow) > _IMBALANCE * np.maximum(inflow, outflow))
    note(unbalanced, "the model is not balanced: inflow and outflow differ by over 5% for {}")
    survey = budgets.from_flows(model)
    eats = survey.is_consumer
    if (spent := survey.efficiency <= 0).any():
        reading.refuse(f"respiration leaves nothing of the intake of {_listed(names, spent)}; correct those flows")
    usual = survey.assimilation == 1 - budgets.UNASSIMILATED
    reading.note(f"flows into detritus are not feeding; {budgets.UNASSIMILATED:.0%} of all food was taken as egested")
    note(eats & ~usual, "these respire too much for that, so half of their flow to detritus was taken instead: {}")
    note(eats & usual & (survey.loss == 0), "these give detritus no more than that, so their loss is 0: {}")
    note(eats & (survey.efficiency > _MOST_EFFICIENCY), "these barely respire, and get an efficiency above 0.7: {}")
    return survey
