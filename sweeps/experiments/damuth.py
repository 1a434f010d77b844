"""The declaration of `experiment=damuth`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from foodweb import damuth as model
from foodweb import published
from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.matrices.stacks import WebStack
from foodweb.matrices.verdicts import PUBLISHED_MARGIN
from foodweb.readers.collection import Collection
from foodweb.readers.files import Reading, some
from foodweb.readers.quantities import read_species_masses
from foodweb.webs.models import Links
from sweeps.engine.batch import Batch
from sweeps.engine.computing import extensible
from sweeps.engine.experiment import Input, Loaded, Output, Over, Parameter, When
from sweeps.engine.functions import Function
from sweeps.engine.model import Model, brought_by
from sweeps.engine.stage import Measure, Seed, measure, stage
from sweeps.experiments import files
from sweeps.experiments.files import check_is_path, how_to_name, how_to_read, load_web
from sweeps.experiments.measures import matrix
from sweeps.experiments.own import stages as own
from sweeps.experiments.stages import regulation
from sweeps.experiments.stages.products import Communities, Webs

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


_OWN = When("to a web from your own file", lambda web: web not in published.WEBS_WITH_MASSES)
_FILES = (
    Parameter("web", str, "kongsfjorden", "web with body masses", choices=tuple(published.WEBS_WITH_MASSES), path=True),
    how_to_read(None)[0],
    replace(
        how_to_read(_OWN)[1], help=files.SELECTING, members=Over(("web", "sites", *files.CHOICES, "asked"), _collection)
    ),
    *how_to_name(_OWN),
    *files.how_to_split(_OWN),
    Parameter(
        "masses", str, None, "table of species and masses; null takes a cheddar community's", path=True, when=_OWN
    ),
)


def _size(web_file: Loaded) -> int:
    return len(web_file.arrays["masses"])


@stage(
    makes="webs",
    stacked=True,
    seed=Seed(by=_WEB),
    species=_size,
    parameters=(*_FILES, *files.about_sites(_OWN)),
    inputs={"web_file": Input(Over(_WEB, _file), _WEB)},
)
def web(web_file: Loaded) -> Webs:
    links = Links(_size(web_file), *web_file.arrays["links"].T)
    return Webs.of(WebStack.of([links]), False, names=web_file.arrays.get("names"))


@stage(
    makes="state",
    seed=Seed("saturation", inherits="webs"),
    parameters=(Parameter("hill", float, 1.0, "Hill exponent: 1 is type II, 2 is type III", low=1, high=10),),
    method="Densities follow Damuth's law, and feeding saturates (Barabás et al. 2017, 8.1).",
)
def saturation(web_file: Loaded, hill: float, rng: np.random.Generator) -> model.Equilibrium:
    adjacency = Links(_size(web_file), *web_file.arrays["links"].T).adjacency()
    return model.equilibrium(adjacency, web_file.arrays["masses"], rng, hill=hill)


_MARGIN = Parameter(
    "margin", float, PUBLISHED_MARGIN, "margin of stability: the abscissa must be below −margin", 1e-12, 1, yields=True
)


@stage("least d", makes="uniform", parameters=(_MARGIN,))
def uniform(state: model.Equilibrium, margin: float) -> model.Regulation:
    return model.uniform_regulation(state, margin)


_Q = Parameter("q", float, 0.5, "relative strength of self-regulation: d is 2^q × least_d", -100, 100, column=True)


@stage("q", makes="strength", parameters=(_Q,))
def strength(uniform: model.Regulation, q: float) -> float:
    return float(2**q * uniform.least)


@stage(stacked=True)
def diagonal(state: np.ndarray, added: Floats, webs: Webs) -> Communities:
    matrices = [one.jacobian + np.diag(entries * one.biomass) for one, entries in zip(state, added, strict=True)]
    return Communities.of(np.array(matrices), webs)


@measure("stable", dtype="float32")
def stable(state: model.Equilibrium, added: Floats, margin: float) -> bool:
    return model.is_stabilised(state, -added, margin)


@measure("spectral abscissa", default=False)
def abscissa(state: model.Equilibrium, added: Floats) -> float:
    return model.regulated_abscissa(state, -added)


def _cost(declared: Model, batch: Batch) -> np.ndarray:
    solves = np.where(batch.first_of_group((*_WEB, "replicate", "hill")), 61, 1)
    return np.asarray(3e-7 * batch.column(declared.size) ** 2 * solves)


def declare(functions: tuple[Function, ...] = ()) -> Model:
    return Model(
        name="damuth",
        summary="Type II and III feeding at the densities of Damuth's law (Barabás et al. 2017, 8.1).",
        stages=[
            web,
            regulation.placement,
            saturation,
            uniform,
            strength,
            replace(regulation.constant, when=None, parameters=(replace(regulation.SHARE, when=None),)),
            diagonal,
            matrix.matrix,
            matrix.spectrum,
        ],
        measures=[
            Measure("least_d", lambda uniform: uniform.least, Output("least uniform self-regulation that stabilises")),
            Measure(
                "sufficient_d",
                lambda uniform: uniform.sufficient,
                Output("uniform self-regulation above which all is stable"),
            ),
            stable,
            abscissa,
            *own.measures(functions),
        ],
        listed_before={"P": "q"},
        slowest=brought_by([web]),
        fastest=("P",),
        cost=_cost,
        memory=lambda size: 100.0 * size**2,
        replicates=3,
        functions=functions,
    )


EXPERIMENT = extensible(declare)
