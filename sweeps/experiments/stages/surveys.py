"""From field data to a matrix: the stages with which `experiment=measured` begins."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from foodweb import published
from foodweb.arrays import Booleans, Floats
from foodweb.errors import InputError
from foodweb.matrices.stacks import WebStack
from foodweb.measured import fluxes
from foodweb.measured.rewiring import rewired
from foodweb.measured.survey import Survey, fed, perturbed, with_drawn_links, with_errors, with_losses
from foodweb.readers.collection import Collection
from foodweb.readers.sources import start_reading
from foodweb.readers.surveys import read_survey, site_of_nodes
from foodweb.webs import nulls
from foodweb.webs.models import Links
from sweeps.engine.experiment import Input, Loaded, Over, Parameter, When
from sweeps.engine.stage import Seed, Stage, stage
from sweeps.experiments import files
from sweeps.experiments.stages.products import Communities, Webs
from sweeps.experiments.stages.regulation import with_diagonal
from sweeps.experiments.stages.rewiring import LAYERS, REWIRE, REWIRED

_OPTIONS = ("rows", "select", "keep_bookkeeping", "merge_similar")
_READING = ("web", "nodes", *_OPTIONS, *files.CHOICES)
_EXAMPLES = (published.EXAMPLE, published.EXAMPLE_SITES)
_IMPLIED = "is a balanced model, which implies efficiency=predator and preferences=none; own_diagonal=false is usual"


def _file(values: Mapping[str, Any]) -> Loaded:
    web, nodes, options = values["web"], values["nodes"], {name: values[name] for name in _OPTIONS}
    if web in published.WEBS:
        raise InputError(f"web={web} has no biomasses, nor names to match them by; use it with experiment=community")
    if web == published.EXAMPLE:
        path, nodes = published.EXAMPLE_LINKS, nodes or published.EXAMPLE_NODES
    elif web == published.EXAMPLE_SITES:
        path, nodes = published.POND_LINKS, nodes or published.POND_NODES
    else:
        files.check_is_path("web", path := web, _EXAMPLES)
    reading = start_reading(path, files.choices_of(files.with_ponds(values)), weighted=True)
    survey, notes = read_survey(path, nodes, reading=reading, **options)
    if nodes in (published.EXAMPLE_NODES, published.POND_NODES):
        notes = ()
    elif survey.balanced:
        notes += (f"{web}: {_IMPLIED}",)
    source, select = web if values["nodes"] is None else f"{web} with {nodes}", values["select"]
    paths = files.path_of(path, select), files.path_of(nodes, site_of_nodes(path, nodes, select))
    return Loaded(survey.arrays(), source, files.checksum(*paths), notes)


def _collection(values: Mapping[str, Any]) -> Collection | None:
    if values["web"] in published.WEBS or values["web"] == published.EXAMPLE:
        return None
    if values["web"] != published.EXAMPLE_SITES:
        files.check_is_path("web", values["web"], _EXAMPLES)
    return files.collection_of(values, weighted=True)


@lru_cache(maxsize=16)
def _as_read(survey_file: Loaded) -> Survey:
    return Survey.of(survey_file.arrays)


def surveyed(survey_file: Loaded) -> tuple[str, ...]:
    return _as_read(survey_file).names


def _left(survey: Survey, without: str, rebalance: bool) -> Booleans:
    """Who remains once a species is gone and its consumers have starved. Without `rebalance`, all still do."""
    return fed(survey, np.array(survey.names) != without) if rebalance else np.ones(len(survey.names), dtype=bool)


@lru_cache(maxsize=16)
def _in_matrix(survey_file: Loaded, without: str, rebalance: bool, detritus: str) -> tuple[str, ...]:
    survey = _as_read(survey_file)
    kept = _left(survey, without, rebalance) & ~(survey.is_detritus & (detritus == "dropped"))
    return tuple(name for name, keep in zip(survey.names, kept, strict=True) if keep)


def is_cut(survey_file: Loaded, without: str, rebalance: bool, detritus: str) -> bool:
    """Whether a species has yet to go from the finished matrix."""
    names = _in_matrix(survey_file, without, rebalance, detritus)
    return without in names and len(names) > 1


def is_empty(survey_file: Loaded, without: str, rebalance: bool, detritus: str) -> bool:
    return not set(_in_matrix(survey_file, without, rebalance, detritus)) - {without}


def extinctions(survey_file: Loaded, without: str) -> int:
    survey = _as_read(survey_file)
    gone = ~_left(survey, without, True)
    return int((gone & (np.array(survey.names) != without)).sum())


def _check_balance(
    survey_file: Loaded, efficiency: str, preferences: str, loss_exponent: float, rewire: str
) -> str | None:
    survey = with_losses(_as_read(survey_file), loss_exponent)
    try:
        fluxes.equilibrium(survey, efficiency, preferences)
        if rewire not in ("none", "curveball"):
            # One success could be luck, and most samples would then fail.
            for rng in np.random.default_rng(0).spawn(3):
                rewired(survey, rewire, efficiency, preferences, rng)
    except fluxes.NoBalance as error:
        if not survey_file.member:
            raise InputError(f"{survey_file.source}: {error}") from None
        return f"{survey_file.source}, in {survey_file.member}: samples will fail, as {error}"
    return None


def _check_drawn(survey_file: Loaded, rebalance: bool, without: str, measures: tuple[str, ...]) -> str | None:
    if rebalance:
        raise InputError("rebalance=true needs links that are certain; leave out it, or the column of probabilities")
    if without != "none" and "extinctions" in measures:
        return "extinctions are counted in the web that has every possible link"
    return None


def _check_exponent(survey_file: Loaded, loss_exponent: float) -> str | None:
    is_idle = loss_exponent != -0.25 and not np.isnan(_as_read(survey_file).loss).any()
    return f"loss_exponent has no effect: {survey_file.source} gives the losses themselves" if is_idle else None


def _check_detritus(survey_file: Loaded, detritus: str) -> str | None:
    survey = _as_read(survey_file)
    if detritus != "supplied" and not survey.is_detritus.any():
        return f"detritus={detritus} has no effect: no node of {survey_file.source} has the type detritus"
    if detritus == "recycled" and np.isnan(survey.assimilation[survey.is_consumer]).any():
        return "with detritus=recycled and no assimilation given, all food that is not gained returns to detritus"
    return None


_OWN = When("to your own files", lambda web: web != published.EXAMPLE)
_ROWS, _SELECT = files.how_to_read(_OWN)
_MEMBERS = Over(("web", "nodes", "sites", *files.CHOICES, "asked"), _collection)
_FILES = (
    Parameter(
        "web",
        str,
        None,
        "links or preferences, Ecopath's diets, a SCOR file or a cheddar community",
        choices=_EXAMPLES,
        path=True,
        required=True,
    ),
    Parameter(
        "nodes",
        str,
        None,
        "table of name, biomass, and loss or body_mass, or Ecopath's basic estimates; null takes what web holds",
        path=True,
    ),
    _ROWS,
    replace(_SELECT, members=_MEMBERS, help=files.SELECTING),
    *files.how_to_name(_OWN),
    *files.how_to_split(_OWN),
    *files.about_sites(_OWN),
)


# No seed has the web, so a change of its units leaves every null model and every error as it was drawn.
@stage(
    "web",
    makes="survey",
    species=_in_matrix,
    parameters=_FILES,
    inputs={"survey_file": Input(Over(_READING, _file), _READING)},
)
def as_read(survey_file: Loaded) -> Survey:
    return _as_read(survey_file)


@stage(
    makes="survey",
    parameters=(Parameter("loss_exponent", float, -0.25, "scaling of loss with body mass", low=-5, high=5),),
    checks=(_check_exponent,),
)
def losses(survey: Survey, loss_exponent: float) -> Survey:
    return with_losses(survey, loss_exponent)


@stage(
    makes="survey",
    when=lambda survey_file: "biomass_sd" in survey_file.arrays or "loss_sd" in survey_file.arrays,
    seed=Seed("species_errors", inherits="survey"),
    method="Each replicate draws biomasses and losses from lognormal laws with the measured means and deviations.",
)
def species_errors(survey: Survey, rng: Generator) -> Survey:
    return with_errors(survey, rng)


@stage(
    makes="survey",
    when=lambda survey_file: "probability" in survey_file.arrays,
    seed=Seed("drawn_links", inherits="survey"),
    checks=(_check_drawn,),
    method="Each replicate keeps each link with its own probability, given that every consumer keeps some food.",
)
def drawn_links(survey: Survey, rng: Generator) -> Survey:
    return with_drawn_links(survey, rng)


@stage(
    makes="survey",
    when=lambda uncertainty: uncertainty > 0,
    seed=Seed("uncertainty", inherits="survey"),
    parameters=(
        Parameter("uncertainty", float, 0.0, "deviation of ln(biomass) and ln(loss) between replicates", 0, 10),
    ),
    method="Each replicate multiplies every biomass and every loss by its own lognormal error.",
)
def uncertainty(survey: Survey, uncertainty: float, rng: Generator) -> Survey:
    return perturbed(survey, uncertainty, rng)


_REBALANCE = Parameter(
    "rebalance",
    bool,
    False,
    "after a deletion, drop starved consumers and solve the fluxes again",
    when=When("with without", lambda without: without != "none"),
)


@stage(
    makes="survey",
    when=lambda rebalance: rebalance,
    parameters=(_REBALANCE,),
    method="After a deletion, consumers that are left without food go too, and the fluxes are solved again.",
)
def rebalance(survey: Survey, without: str) -> Survey:
    return survey.only(_left(survey, without, True))


def _rewiring_method(rewire: str, survey_file: Loaded) -> str:
    words = f"{REWIRED[rewire]} Only null webs whose fluxes can balance are drawn."
    return f"{words} {LAYERS}" if nulls.has_two_layers(survey_file.arrays["diet"]) else words


@stage(
    makes="survey",
    when=lambda rewire: rewire != "none",
    seed=Seed("rewire", by=("rewire",), inherits="survey"),
    parameters=(REWIRE,),
    method=_rewiring_method,
)
def rewire(survey: Survey, rewire: str, efficiency: str, preferences: str, rng: Generator) -> Survey:
    return rewired(survey, rewire, efficiency, preferences, rng)


@stage(
    "fluxes",
    makes="state",
    parameters=(
        Parameter("efficiency", str, "prey", "whose efficiency a link has", choices=fluxes.EFFICIENCIES),
        Parameter("preferences", str, "biomass", "what else weighs a resource in a diet", choices=fluxes.PREFERENCES),
    ),
    checks=(_check_balance,),
    method="Fluxes balance each species' gains against its losses and its consumers (Gauzens et al. 2019).",
)
def balanced(survey: Survey, efficiency: str, preferences: str) -> Any:
    return fluxes.equilibrium(survey, efficiency, preferences)


def _rows(survey: np.ndarray, detritus: str) -> Booleans:
    """The species that the matrix has. They are the same throughout a stack."""
    return np.asarray(~(survey[0].is_detritus & (detritus == "dropped")))


@stage("links", makes="webs", stacked=True, seed=Seed(inherits="survey"))
def feeding_links(survey: np.ndarray, detritus: str) -> Webs:
    kept = np.flatnonzero(_rows(survey, detritus))
    among = np.ix_(kept, kept)
    ends = (one.diet[among].nonzero() for one in survey)
    links = WebStack.of([Links(len(kept), resource, consumer) for resource, consumer in ends])
    return Webs.of(links, False, names=np.array(survey[0].names, dtype=object)[kept])


_DETRITUS = Parameter(
    "detritus",
    str,
    "supplied",
    "detritus has a constant supply, is left out of the matrix, or also gets the dead and the egested food",
    choices=fluxes.DETRITUS,
)


@stage(
    stacked=True,
    seed=Seed(inherits="survey"),
    parameters=(_DETRITUS, Parameter("own_diagonal", bool, True, "false zeroes the diagonal that the fluxes give")),
    checks=(_check_detritus,),
    method="The matrix is the Jacobian of feeding by mass action at those fluxes (de Ruiter et al. 1995).",
)
def jacobian(state: np.ndarray, survey: np.ndarray, webs: Webs, detritus: str, own_diagonal: bool) -> Communities:
    among = np.ix_(*[_rows(survey, detritus)] * 2)
    whole = (fluxes.jacobian(one, recycled=detritus == "recycled", own_diagonal=own_diagonal) for one in state)
    return Communities.of(np.array([J[among] for J in whole]), webs)


_LIMITED = Parameter(
    "s", float, 0.0, "share of each living species' loss that is self-limitation", low=0, high=1e9, column=True
)


@stage(
    stacked=True,
    parameters=(_LIMITED,),
    method="A share s of each living species' loss is self-limitation (Neutel et al. 2002).",
)
def limitation(community: Communities, survey: np.ndarray, detritus: str, s: Floats) -> Communities:
    losses = np.array([fluxes.self_limitation(one) for one in survey])[:, _rows(survey, detritus)]
    return community.having(with_diagonal(community.M, -s[:, None] * losses))


STAGES: tuple[Stage, ...] = (
    as_read,
    losses,
    Stage("as reported", lambda survey: survey, makes="reported"),
    species_errors,
    drawn_links,
    uncertainty,
    rebalance,
    rewire,
    balanced,
    feeding_links,
    jacobian,
    limitation,
)
