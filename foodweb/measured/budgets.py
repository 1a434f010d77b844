"""Models that come with their fluxes: Ecopath, and the flow networks of SCOR files."""

from dataclasses import dataclass

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.measured.survey import Survey

UNASSIMILATED = 0.2
"""The share of food that is egested, where a model does not say. It is Ecopath's default."""
TURNOVER = 0.5
"""Of detritus whose biomass is not given, as in Rpath."""


@dataclass(frozen=True, eq=False)
class Ecopath:
    """The groups of an Ecopath model, without its fleets. NaN stands for a value that is to be estimated."""

    names: tuple[str, ...]
    diet: Floats
    """Shares of intake. What a column lacks of 1 is imported."""
    biomass: Floats
    PB: Floats
    QB: Floats
    """0 for producers and detritus."""
    EE: Floats
    removed: Floats
    """Catch, discards, accumulation and net emigration, per unit of time."""
    unassimilated: Floats
    is_detritus: Booleans
    fate: Floats
    supply: Floats
    """What reaches each pool of detritus from outside the web and from the fleets."""


@dataclass(frozen=True, eq=False)
class Flows:
    """What a SCOR file holds. All but the biomass are per unit of time, and `flows` runs from rows to columns."""

    names: tuple[str, ...]
    is_detritus: Booleans
    biomass: Floats
    imports: Floats
    exports: Floats
    respiration: Floats
    flows: Floats


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0))


def balance(model: Ecopath) -> tuple[Floats, Floats, Floats]:
    """Biomass, P/B and EE with their gaps filled from B (P/B) EE = predation + removals (Christensen & Pauly 1992).

    A living group may lack one of the three. Detritus without a biomass gets its inflow over its turnover.
    """
    B, PB, EE, living = model.biomass.copy(), model.PB.copy(), model.EE.copy(), ~model.is_detritus
    demand = model.diet * model.QB
    unknown = living & np.isnan(B)
    B[unknown] = 0
    system = np.diag((PB * EE)[unknown]) - demand[np.ix_(unknown, unknown)]
    try:
        B[unknown] = np.linalg.solve(system, (demand[:, living] @ B[living] + model.removed)[unknown])
    except np.linalg.LinAlgError:
        B[unknown] = np.nan
    used = demand[:, living] @ B[living] + model.removed
    PB = np.where(living & np.isnan(PB), _ratio(used, B * EE), PB)
    EE = np.where(living & np.isnan(EE), _ratio(used, B * PB), EE)
    shed = B * (PB * (1 - EE) + model.QB * model.unassimilated)
    inflow = shed[living] @ model.fate[living] + model.supply
    inflow += np.maximum(inflow - used, 0)[~living] @ model.fate[~living]
    B = np.where(~living & np.isnan(B), inflow / np.where(PB > 0, PB, TURNOVER), B)
    return B, PB, np.where(living, EE, _ratio(used, inflow))


def _survey(
    model: Ecopath | Flows, B: Floats, F: Floats, intake: Floats, e: Floats, loss: Floats, u: Floats, fate: Floats
) -> Survey:
    """The survey whose equilibrium has the fluxes F. Whatever the losses leave open is counted as exported."""
    eats = intake > 0
    return Survey(
        names=model.names,
        diet=_ratio(F, intake),
        biomass=B,
        loss=loss,
        body_mass=np.full(len(B), np.nan),
        efficiency=np.where(eats, e, 1),
        assimilation=1 - u,
        is_detritus=model.is_detritus,
        fate=fate * ~model.is_detritus[:, None],
        imported=np.where(eats, 1 - _ratio(F.sum(axis=0), intake), 0),
        exported=np.where(eats, (e * intake - F.sum(axis=1)) / B - loss, 0),
        balanced=True,
    )


def from_ecopath(model: Ecopath, B: Floats, PB: Floats, EE: Floats) -> Survey:
    """F[i, j] = diet[i, j] (Q/B)[j] B[j], and e = (P/B) / (Q/B) (Jacquet et al. 2016). The loss is (P/B)(1 − EE)."""
    intake = model.QB * B
    loss = np.where(model.is_detritus, 0, PB * np.maximum(1 - EE, 0))
    return _survey(model, B, model.diet * intake, intake, _ratio(PB, model.QB), loss, model.unassimilated, model.fate)


def from_flows(model: Flows) -> Survey:
    """Flows into detritus are not feeding. They merge egestion with death, which an assumed share u tells apart.

    With intake Q and respiration R, e = 1 − u − R/Q. A species that respires too much for that to be positive is
    taken to egest half of its flow to detritus.
    """
    living = ~model.is_detritus
    F, returned = model.flows * living, model.flows * model.is_detritus
    intake = np.where(F.any(axis=0), F.sum(axis=0) + model.imports, 0)
    kept, shed = 1 - _ratio(model.respiration, intake), returned.sum(axis=1)
    u = np.where(intake > 0, np.where(kept > UNASSIMILATED, UNASSIMILATED, _ratio(shed, intake) / 2), 0)
    loss = living * np.maximum(shed - u * intake, 0) / model.biomass
    return _survey(model, model.biomass, F, intake, kept - u, loss, u, _ratio(returned, shed[:, None]))
