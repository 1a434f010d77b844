"""What the columns of a table of species mean."""

import re

from foodweb.readers.labels import heading_words

# fmt: off
_SPELLINGS = {
    "name": "name names node nodes species group groupname speciesname nodename taxon taxa taxonomy taxonname "
            "functionalgroupname compartment label",
    "id": "id no nr number index code seq groupseq groupno groupnum groupnumber groupid nodeid speciesid",
    "type": "type types orgtype organismtype grouptype nodetype category kind",
    "functional_group": "functionalgroup",
    "biomass": "biomass biomasses b totalbiomass biomassdensity standingstock",
    "habitat_biomass": "biomassinhabitatarea biomassinhabarea biomasshabitatarea",
    "habitat_area": "habitatarea habarea",
    "abundance": "abundance abundances n density numericalabundance",
    "body_mass": "bodymass bodymasses mass m bodyweight meanmass meanbodymass individualmass",
    "loss": "loss losses lossrate metabolicrate metabolicrates metrate metabolism metabolicloss deathrate "
            "naturaldeathrate",
    "efficiency": "efficiency efficiencies conversionefficiency",
    "assimilation": "assimilation assimilationefficiency",
    "production": "production productionefficiency",
    "PB": "pb productionbiomass prodbiom productiontobiomass productionperbiomass",
    "Z": "z totalmortality",
    "QB": "qb consumptionbiomass consbiom consumptiontobiomass consumptionperbiomass",
    "EE": "ee ecotrophicefficiency ecotrophiceff",
    "GE": "ge pq prodcons productionconsumption grossefficiency",
    "accumulation": "ba bioacc biomacc biomassaccumulation",
    "accumulation_rate": "barate biomassaccumulationrate",
    "unassimilated": "unassim unassimilated unassimconsumption unassimilatedconsumption gs uq",
    "supply": "detinput detritusimport detritusinput",
    "emigration": "emigration netmigration",
    "immigration": "immigration",
    "trophic_level": "trophiclevel tl",
}
_UNITS = {
    "g", "kg", "mg", "ug", "t", "tonnes", "j", "kj", "c", "gc", "mgc", "dw", "ww", "dry", "wet", "m", "km", "ha", "l",
    "s", "h", "d", "day", "y", "yr", "year", "per", "ind", "mean", "ratio", "fraction", "proportion",
}
# fmt: on
_FIELDS = {spelling: field for field, spellings in _SPELLINGS.items() for spelling in spellings.split()}
LABELS = ("name", "id")


def bare_words(heading: str) -> list[str]:
    """The words of a heading, less what it has in brackets."""
    return heading_words(re.sub(r"\(.*?\)|\[.*?\]", " ", heading))


def field_of(heading: str) -> str | None:
    """What a column holds, whatever unit follows in its heading."""
    words = bare_words(heading)
    while words:
        if (field := _FIELDS.get("".join(words))) and (field not in LABELS or not re.search(r"\d", heading)):
            return field
        if words.pop() not in _UNITS:
            break
    return None
