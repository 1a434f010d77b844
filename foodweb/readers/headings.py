"""What the columns of a table of species mean."""

import re
from functools import lru_cache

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
    "individual_loss": "",
    "total_loss": "",
    "biomass_sd": "biomasssd",
    "loss_sd": "losssd",
    "stage": "stage lifestage",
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
    "individual",
}
# fmt: on
_FIELDS = {spelling: field for field, spellings in _SPELLINGS.items() for spelling in spellings.split()}
FIELDS = tuple(_SPELLINGS)
LABELS = ("name", "id")
_ERRORS = {"sd", "se", "sem", "std", "stdev", "deviation", "error"}
_INDIVIDUAL = {"ind", "indiv", "individual", "individuals"}


@lru_cache(maxsize=4096)
def _words(heading: str) -> tuple[str, ...]:
    """Every cell in the first rows of a matrix is tried as a heading, and most of them are alike."""
    return tuple(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def heading_words(heading: str) -> list[str]:
    return list(_words(heading))


def bare_words(heading: str) -> list[str]:
    """The words of a heading, less what it has in brackets."""
    return heading_words(re.sub(r"\(.*?\)|\[.*?\]", " ", heading))


@lru_cache(maxsize=4096)
def field_of(heading: str) -> str | None:
    """What a column holds, whatever unit follows in its heading."""
    field, words = _bare_field(heading), set(heading_words(heading))
    if field in ("biomass", "loss") and words & _ERRORS and "mean" not in words:
        return f"{field}_sd"
    # Deaths for each individual are a rate like any other, but its metabolism is not.
    if field == "loss" and words & _INDIVIDUAL and "death" not in words:
        return "individual_loss"
    return field


def _bare_field(heading: str) -> str | None:
    words = bare_words(heading)
    while words:
        if (field := _FIELDS.get("".join(words))) and (field not in LABELS or not re.search(r"\d", heading)):
            return field
        if words.pop() not in _UNITS:
            break
    return None
