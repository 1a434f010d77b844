"""Biomasses and losses from a table of species, each in one unit whichever columns it comes from."""

import numpy as np

from foodweb.arrays import Floats
from foodweb.readers import units
from foodweb.readers.nodes import Nodes


def _conversion(nodes: Nodes) -> float:
    """The factor that takes abundance × body mass to the unit of the column of biomasses."""
    of_biomass = nodes.heading("biomass") or nodes.heading("habitat_biomass")
    of_mass, of_abundance = nodes.heading("body_mass"), nodes.heading("abundance")
    factor = 1.0
    to, mass = units.grams(of_biomass), units.grams(of_mass)
    if to and mass:
        factor *= mass / to
    area, counted = units.extent(of_biomass), units.extent(of_abundance)
    if area and counted:
        if area[1] != counted[1]:
            nodes.reading.refuse(f"{of_biomass} and {of_abundance} mix an area with a volume; use one of them")
        factor *= area[0] / counted[0]
    if not np.isclose(factor, 1):
        nodes.reading.note(f"multiplied {of_abundance} × {of_mass} by {factor:g}, to match {of_biomass}")
        return factor
    if bool(to) != bool(mass) or bool(area) != bool(counted):
        nodes.reading.note(f"took {of_abundance} × {of_mass} to have the unit of {of_biomass}; check that it has")
    return 1.0


def biomass(nodes: Nodes) -> Floats:
    found = nodes.numbers("biomass", "habitat_biomass")
    if "abundance" in nodes.columns and np.isnan(found).any():
        product = nodes.numbers("abundance") * nodes.numbers("body_mass")
        filled = np.isnan(found) & (product > 0)
        nodes.note(filled, "took abundance × body mass as the biomass of {}")
        if filled.any() and not np.isnan(found).all():
            product *= _conversion(nodes)
        found = np.where(np.isnan(found), product, found)
    nodes.refuse(np.isnan(found), "gives no biomass for {}; add it, in a column headed biomass")
    nodes.refuse(found <= 0, "the biomass of {} is not positive; correct it, or delete the species' links")
    return found


def loss(nodes: Nodes, biomass: Floats) -> Floats:
    """For each unit of biomass. NaN where the table gives none."""
    found = nodes.numbers("loss")
    for field, divisor in (("individual_loss", "body mass"), ("total_loss", "biomass")):
        rate, heading = nodes.numbers(field), nodes.heading(field)
        filled = np.isnan(found) & ~np.isnan(rate)
        if filled.any():
            size = biomass if field == "total_loss" else nodes.numbers("body_mass")
            nodes.refuse(
                filled & (rate > 0) & ~(size > 0),
                f"{heading} is the loss of an individual, and needs the body mass of {{}}; add it, or give "
                f"columns={{loss: {heading}}} if it is for each unit of biomass",
            )
            nodes.reading.note(f"took {heading} over {divisor} as the loss for each unit of biomass")
            found = np.where(filled, rate / np.where(size > 0, size, 1), found)
    return found


def deviation(nodes: Nodes, of: str, means: Floats) -> Floats | None:
    """The error of each species' biomass or loss, with 0 where none is given; or None if no species has one."""
    found, heading = nodes.numbers(f"{of}_sd", default=0), nodes.heading(f"{of}_sd")
    nodes.refuse(found < 0, f"the {heading} of {{}} is negative; correct it")
    if not found.any():
        return None
    nodes.refuse((found > 0) & ~(means > 0), f"{heading} is given for {{}}, but no positive {of}; add that")
    if of == "loss":
        nodes.refuse((found > 0) & np.isnan(nodes.numbers("loss")), f"{heading} of {{}} needs a column headed loss")
    for unit_in in (units.grams, units.extent):
        own, unit = unit_in(heading), unit_in(nodes.heading(of))
        if own and unit and own != unit:
            nodes.reading.refuse(f"{heading} and {nodes.heading(of)} have different units; use one")
    if units.is_percentage(heading) and not units.is_percentage(nodes.heading(of)):
        nodes.reading.note(f"took {heading} as a percentage of each {of}")
        found = np.where(found > 0, found * means / 100, 0.0)
    nodes.reading.note(f"each replicate draws a {of} with the error in {heading}, unless columns={{{of}_sd: null}}")
    return found
