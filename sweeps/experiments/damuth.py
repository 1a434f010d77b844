"""The declaration of `experiment=damuth`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from foodweb import damuth as model
from foodweb import published
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.readers.collection import Collection
from foodweb.readers.files import Reading, some
from foodweb.readers.quantities import read_species_masses
from foodweb.stacks import WebStack
from foodweb.streams import Streams
from foodweb.verdicts import PUBLISHED_MARGIN
from foodweb.webs import Links
from sweeps.engine.batch import Batch
from sweeps.engine.ceding import ceded
from sweeps.engine.experiment import Experiment, Input, Loaded, Output, Over, Parameter, When
from sweeps.engine.functions import Function
from sweeps.engine.stacks import each, objects
from sweeps.engine.stages import Pipeline, Stage
from sweeps.experiments import files
from sweeps.experiments.files import check_is_path, how_to_name, how_to_read, load_web
from sweeps.experiments.own import stages as own
from sweeps.experiments.stages import regulation, staged
from sweeps.experiments.stages.products import Webs

_WEB = ("web", "rows", "select", "keep_bookkeeping", "merge_similar", "masses", *files.CHOICES)
_OF_MASSES = ("name", "body_mass")


def _file(values: Mapping[str, Any]) -> Loaded:
    web, rows, masses = values["web"], values["rows"], values["masses"]
    path: Any = web
    mass_path: Any = masses
    if web in published.WEBS_WITH_MASSES:
        path, mass_path = map(published.fetch, published.WEBS_WITH_MASSES[web])
        rows = rows or "resources"
    else:
        check_is_path("web", web, published.WEBS_WITH_MASSES)
    options = {name: values[name] for name in ("select", "keep_bookkeeping", "merge_similar")}
    choices = files.choices_of(values)
    of_web = replace(choices, columns=tuple(x for x in choices.columns if not (masses and x[0] in _OF_MASSES)))
    loaded, read = load_web(web, path, of_web, rows=rows, **options)
    if read.probabilities is not None:
        raise InputError("experiment=damuth takes every link as certain; leave probability out of columns")
    reading = Reading(masses or web, choices=choices)
    found = read.masses if mass_path is None else read_species_masses(mass_path, read.names, reading)
    if found is None:
        raise InputError(f"{web} has no body masses; give a table of species and masses as masses=PATH")
    if lacking := [name for name, mass in zip(read.names, found, strict=True) if not 1e-50 <= mass <= 1e50]:
        reading.refuse(f"has no positive body mass for {some(lacking)}; add them")
    return replace(loaded, arrays=loaded.arrays | {"masses": found}, notes=(*loaded.notes, *reading.notes))


def _collection(values: Mapping[str, Any]) -> Collection | None:
    if values["web"] in published.WEBS_WITH_MASSES:
        return None
    check_is_path("web", values["web"], published.WEBS_WITH_MASSES)
    return files.collection_of(values)


def _size(web_file: Loaded) -> int:
    return len(web_file.arrays["masses"])


def _web(web_file: Loaded) -> Webs:
    return Webs.of(WebStack.of([Links(_size(web_file), *web_file.arrays["links"].T)]), False)


def _states(webs: Webs, web_file: Loaded, hill: float, streams: Streams) -> np.ndarray:
    adjacency, masses = webs.links[0].adjacency(), web_file.arrays["masses"]
    return objects(each(lambda rng: model.equilibrium(adjacency, masses, rng, hill=hill), streams))


def _uniform(state: np.ndarray, margin: float) -> Floats:
    return np.array(
        [(found.least, found.sufficient) for found in each(partial(model.uniform_regulation, margin=margin), state)]
    )


def _stable(state: np.ndarray, added: Floats, margin: float) -> Floats:
    return np.array(each(partial(model.is_stabilised, margin=margin), state, -added))


def _matrix(state: np.ndarray, added: Floats) -> Floats:
    return np.array([one.jacobian + np.diag(entries * one.biomass) for one, entries in zip(state, added, strict=True)])


def _cost(batch: Batch) -> np.ndarray:
    return np.asarray(3e-7 * batch.column(_size) ** 2 * (1 + 60 * batch.first_of_group((*_WEB, "replicate", "hill"))))


_own = When("to a web from your own file", lambda web: web not in published.WEBS_WITH_MASSES)
# fmt: off
_STAGES = (
    Stage(
        "web", _web, "webs", inputs={"web_file": Input(Over(_WEB, _file), _WEB)}, size=_size,
        parameters=(
            Parameter("web", str, "kongsfjorden", "web with body masses",
                      choices=tuple(published.WEBS_WITH_MASSES), path=True),
            how_to_read(None)[0],
            replace(how_to_read(_own)[1], help=files.SELECTING,
                    members=Over(("web", "sites", *files.CHOICES, "asked"), _collection)),
            *how_to_name(_own),
            *files.how_to_split(_own),
            Parameter("masses", str, None, "table of species and masses; null takes a cheddar community's",
                      path=True, when=_own),
        ),
    ),
    Stage("sites", lambda: None, "nothing", parameters=files.about_sites(_own), keyed=()),
    regulation.PLACEMENT,
    Stage(
        "saturation", _states, "state", keyed=(),
        parameters=(Parameter("hill", float, 1.0, "Hill exponent: 1 is type II, 2 is type III", low=1, high=10),),
        method="Densities follow Damuth's law, and feeding saturates (Barabás et al. 2017, 8.1).",
    ),
    Stage("uniform", _uniform, keyed=(), parameters=(
        Parameter("margin", float, PUBLISHED_MARGIN, "margin of stability: the abscissa must be below −margin",
                  low=1e-12, high=1, yields=True),
    )),
    Stage("least_d", lambda uniform: uniform[:, 0], output=Output("least uniform self-regulation that stabilises")),
    Stage("sufficient_d", lambda uniform: uniform[:, 1],
          output=Output("uniform self-regulation above which all is stable")),
    Stage(
        "strength", lambda least_d, q: regulation.doubled(q) * least_d, columns=("q",), keyed=(),
        parameters=(Parameter("q", float, 0.5, "relative strength of self-regulation: d is 2^q × least_d",
                              low=-100, high=100),),
    ),
    Stage("added", regulation.constant, parameters=(replace(regulation.SHARE, when=None),), columns=("P",), keyed=()),
    Stage("diagonal", _matrix, "M"),
    Stage("stable", _stable,
          output=Output("stable", "float32")),
    Stage("abscissa", lambda state, added: np.array(each(model.regulated_abscissa, state, -added)),
          output=Output("spectral abscissa", default=False)),
)
# fmt: on


def declare(functions: tuple[Function, ...] = (), taken: frozenset[str] = frozenset()) -> Experiment:
    return staged(
        Pipeline(ceded([*_STAGES, *own.stages(functions, "measures")], taken), {"P": "q"}, fastest=("P",)),
        name="damuth",
        summary="Type II and III feeding at the densities of Damuth's law (Barabás et al. 2017, 8.1).",
        cost=_cost,
        memory=lambda web_file: 100.0 * _size(web_file) ** 2,
        replicates=3,
        functions=functions,
        extend=declare,
    )


EXPERIMENT = declare()
