"""From field data to a matrix: the stages with which `experiment=measured` begins."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from foodweb import nulls, published
from foodweb.arrays import Booleans, Floats
from foodweb.errors import InputError
from foodweb.measured import fluxes
from foodweb.measured.rewiring import rewired
from foodweb.measured.survey import Survey, fed, perturbed, with_drawn_links, with_errors, with_losses
from foodweb.readers.collection import Collection
from foodweb.readers.sources import start_reading
from foodweb.readers.surveys import read_survey, site_of_nodes
from foodweb.stacks import WebStack
from foodweb.streams import Streams
from foodweb.webs import Links
from sweeps.engine.experiment import Input, Loaded, Over, Parameter, When
from sweeps.engine.stacks import each, objects
from sweeps.engine.stages import Stage
from sweeps.experiments import files
from sweeps.experiments.stages.products import Webs
from sweeps.experiments.stages.regulation import with_diagonal
from sweeps.experiments.stages.webs import LAYERS, REWIRED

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


def species(survey_file: Loaded) -> tuple[str, ...]:
    return _as_read(survey_file).names


def _left(survey: Survey, without: str, rebalance: bool) -> Booleans:
    """Who remains once a species is gone and its consumers have starved. Without `rebalance`, all still do."""
    return fed(survey, np.array(survey.names) != without) if rebalance else np.ones(len(survey.names), dtype=bool)


def _in_matrix(survey_file: Loaded, without: str, rebalance: bool, detritus: str) -> list[str]:
    survey = _as_read(survey_file)
    kept = _left(survey, without, rebalance) & ~(survey.is_detritus & (detritus == "dropped"))
    return [name for name, keep in zip(survey.names, kept, strict=True) if keep]


def _size(survey_file: Loaded, without: str, rebalance: bool, detritus: str) -> int:
    return len(_in_matrix(survey_file, without, rebalance, detritus)) or 1


def is_cut(survey_file: Loaded, without: str, rebalance: bool, detritus: str) -> bool:
    """Whether a species has yet to go from the finished matrix."""
    names = _in_matrix(survey_file, without, rebalance, detritus)
    return without in names and len(names) > 1


def is_empty(survey_file: Loaded, without: str, rebalance: bool, detritus: str) -> bool:
    return not set(_in_matrix(survey_file, without, rebalance, detritus)) - {without}


def extinctions(survey_file: Loaded, without: str) -> Floats:
    return np.array([(~_left(_as_read(survey_file), without, True)).sum() - (without != "none")], dtype=float)


def _for_each(make: Callable[..., Any], *stacks: Any) -> np.ndarray:
    return objects(each(make, *stacks))


def _uncertain(survey: np.ndarray, uncertainty: float, streams: Streams) -> np.ndarray:
    return _for_each(lambda one, rng: perturbed(one, uncertainty, rng), survey, streams)


def _has_errors(survey_file: Loaded) -> bool:
    return "biomass_sd" in survey_file.arrays or "loss_sd" in survey_file.arrays


def _with_errors(survey: np.ndarray, streams: Streams) -> np.ndarray:
    return _for_each(with_errors, survey, streams)


def _with_drawn_links(survey: np.ndarray, streams: Streams) -> np.ndarray:
    return _for_each(with_drawn_links, survey, streams)


def _rebalanced(survey: np.ndarray, without: str) -> np.ndarray:
    return _for_each(lambda one: one.only(_left(one, without, True)), survey)


def _rewired(survey: np.ndarray, rewire: str, efficiency: str, preferences: str, streams: Streams) -> np.ndarray:
    return _for_each(lambda one, rng: rewired(one, rewire, efficiency, preferences, rng), survey, streams)


def _states(survey: np.ndarray, efficiency: str, preferences: str) -> np.ndarray:
    return _for_each(lambda one: fluxes.equilibrium(one, efficiency, preferences), survey)


def _rows(survey: np.ndarray, detritus: str) -> Booleans:
    """The species that the matrix has. They are the same throughout a stack."""
    return np.asarray(~(survey[0].is_detritus & (detritus == "dropped")))


def _jacobians(state: np.ndarray, survey: np.ndarray, detritus: str, own_diagonal: bool) -> Floats:
    kept = np.ix_(*[_rows(survey, detritus)] * 2)
    return np.array(
        [fluxes.jacobian(x, recycled=detritus == "recycled", own_diagonal=own_diagonal)[kept] for x in state]
    )


def _limited(M: Floats, survey: np.ndarray, detritus: str, s: Floats) -> Floats:
    losses = np.array([fluxes.self_limitation(one) for one in survey])[:, _rows(survey, detritus)]
    return with_diagonal(M, -s[:, None] * losses)


def _webs(survey: np.ndarray, detritus: str) -> Webs:
    kept = np.flatnonzero(_rows(survey, detritus))
    links = (one.diet[np.ix_(kept, kept)].nonzero() for one in survey)
    return Webs.of(WebStack.of([Links(len(kept), resource, consumer) for resource, consumer in links]), False)


def _members(survey: np.ndarray, detritus: str) -> np.ndarray:
    return np.tile(np.array(survey[0].names, dtype=object)[_rows(survey, detritus)], (len(survey), 1))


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


_own = When("to your own files", lambda web: web != published.EXAMPLE)
_ROWS, _SELECT = files.how_to_read(_own)
_MEMBERS = Over(("web", "nodes", "sites", *files.CHOICES, "asked"), _collection)
_REWIRE = Parameter("rewire", str, "none", "null model that replaces the web", choices=nulls.REWIRINGS)
# No seed has the web, so a change of its units leaves every null model and every error as it was drawn.
# fmt: off
STAGES = (
    Stage(
        "web", lambda survey_file: objects([_as_read(survey_file)]), "survey", keyed=(),
        parameters=(
            Parameter("web", str, None, "links or preferences, Ecopath's diets, a SCOR file or a cheddar community",
                      choices=_EXAMPLES, path=True, required=True),
            Parameter("nodes", str, None, "table of name, biomass, and loss or body_mass, or Ecopath's basic "
                      "estimates; null takes what web holds", path=True),
            _ROWS,
            replace(_SELECT, members=_MEMBERS, help=files.SELECTING),
            *files.how_to_name(_own),
            *files.how_to_split(_own),
        ),
        inputs={"survey_file": Input(Over(_READING, _file), _READING)},
        size=_size,
    ),
    Stage("sites", lambda: None, "nothing", parameters=files.about_sites(_own), keyed=()),
    Stage(
        "losses", lambda survey, loss_exponent: objects([with_losses(survey[0], loss_exponent)]), "survey", keyed=(),
        parameters=(Parameter("loss_exponent", float, -0.25, "scaling of loss with body mass", low=-5, high=5),),
        checks=(_check_exponent,),
    ),
    Stage(
        "species_errors", _with_errors, "survey", active=_has_errors, keyed=(),
        method="Each replicate draws biomasses and losses from lognormal laws with the measured means and deviations.",
    ),
    Stage(
        "drawn_links", _with_drawn_links, "survey", keyed=(), checks=(_check_drawn,),
        active=lambda survey_file: "probability" in survey_file.arrays,
        method="Each replicate keeps each link with its own probability, given that every consumer keeps some food.",
    ),
    Stage(
        "uncertainty", _uncertain, "survey", active=lambda uncertainty: uncertainty > 0, keyed=(),
        parameters=(
            Parameter("uncertainty", float, 0.0, "deviation of ln(biomass) and ln(loss) between replicates",
                      low=0, high=10),
        ),
        method="Each replicate multiplies every biomass and every loss by its own lognormal error.",
    ),
    Stage(
        "rebalance", _rebalanced, "survey", active=lambda rebalance: rebalance, keyed=(),
        parameters=(
            Parameter("rebalance", bool, False, "after a deletion, drop starved consumers and solve the fluxes again",
                      when=When("with without", lambda without: without != "none")),
        ),
        method="After a deletion, consumers that are left without food go too, and the fluxes are solved again.",
    ),
    Stage("rewire", lambda: None, "nothing", parameters=(_REWIRE,)),
    *(
        Stage("rewire", _rewired, "survey", choice=("rewire", model), method=words)
        for model, words in REWIRED.items()
    ),
    Stage("rewire", lambda: None, "nothing", active=lambda rewire: rewire != "none",
          method="Only null webs whose fluxes can balance are drawn."),
    Stage("rewire", lambda: None, "nothing", method=LAYERS,
          active=lambda rewire, survey_file: rewire != "none" and nulls.has_two_layers(survey_file.arrays["diet"])),
    Stage(
        "fluxes", _states, "state", keyed=(), checks=(_check_balance,),
        parameters=(
            Parameter("efficiency", str, "prey", "whose efficiency a link has", choices=fluxes.EFFICIENCIES),
            Parameter("preferences", str, "biomass", "what else weighs a resource in a diet",
                      choices=fluxes.PREFERENCES),
        ),
        method="Fluxes balance each species' gains against its losses and its consumers (Gauzens et al. 2019).",
    ),
    Stage(
        "jacobian", _jacobians, "M", keyed=(), checks=(_check_detritus,),
        parameters=(
            Parameter("detritus", str, "supplied", "detritus has a constant supply, is left out of the matrix, or "
                      "also gets the dead and the egested food", choices=fluxes.DETRITUS),
            Parameter("own_diagonal", bool, True, "false zeroes the diagonal that the fluxes give"),
        ),
        method="The matrix is the Jacobian of feeding by mass action at those fluxes (de Ruiter et al. 1995).",
    ),
    Stage(
        "limitation", _limited, "M", columns=("s",), keyed=(),
        parameters=(
            Parameter("s", float, 0.0, "share of each living species' loss that is self-limitation", low=0, high=1e9),
        ),
        method="A share s of each living species' loss is self-limitation (Neutel et al. 2002).",
    ),
    Stage("webs", _webs),
    Stage("members", _members),
)
# fmt: on
