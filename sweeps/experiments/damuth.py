"""The declaration of `experiment=damuth`."""

from dataclasses import replace
from typing import Any

import numpy as np

from foodweb import damuth as model
from foodweb import published
from foodweb.arrays import Floats
from foodweb.community import Placement
from foodweb.errors import InputError
from foodweb.readers.files import Reading, some
from foodweb.readers.quantities import read_species_masses
from foodweb.webs import Links
from sweeps.engine.batch import Batch, one_by_one
from sweeps.engine.experiment import Experiment, Input, Loaded, Output, Parameter, When
from sweeps.experiments.files import check_is_path, how_to_read, load_web

_WEB = ("web", "rows", "select", "masses")


def _file(web: str, rows: str | None, select: str | None, masses: str | None) -> Loaded:
    path: Any = web
    mass_path: Any = masses
    if web in published.WEBS_WITH_MASSES:
        path, mass_path = map(published.fetch, published.WEBS_WITH_MASSES[web])
        rows = rows or "resources"
    else:
        check_is_path("web", web, published.WEBS_WITH_MASSES)
    (loaded, read), reading = load_web(web, path, rows, select), Reading(masses or web)
    found = read.masses if mass_path is None else read_species_masses(mass_path, read.names, reading)
    if found is None:
        raise InputError(f"{web} has no body masses; give a table of species and masses as masses=PATH")
    if lacking := [name for name, mass in zip(read.names, found, strict=True) if not 1e-50 <= mass <= 1e50]:
        reading.refuse(f"has no positive body mass for {some(lacking)}; add them")
    return replace(loaded, arrays=loaded.arrays | {"masses": found}, notes=(*loaded.notes, *reading.notes))


def _regulated(batch: Batch, row: int) -> tuple[model.Equilibrium, model.Regulation, Floats]:
    cell, replicate = batch.cell(row), batch.replicates[row]
    arrays = cell["web_file"].arrays
    S = len(arrays["masses"])

    def settle() -> tuple[model.Equilibrium, model.Regulation]:
        adjacency = Links(S, *arrays["links"].T).adjacency()
        state = model.equilibrium(adjacency, arrays["masses"], cell.rng("saturation", replicate), hill=cell["hill"])
        return state, model.uniform_regulation(state)

    state, regulation = batch.memo("state", (cell.key("saturation"), replicate, cell["hill"]), settle)
    d = 2 ** cell["q"] * regulation.least
    placement = Placement.draw(S, cell.rng("diagonal", replicate, batch.draws[row]))
    return state, regulation, -placement.diagonal(round(cell["P"] * S), d, d)


def _sample(batch: Batch, row: int) -> dict[str, Any]:
    state, regulation, d = _regulated(batch, row)
    return {
        "least_d": regulation.least,
        "sufficient_d": regulation.sufficient,
        "stable": model.is_stabilised(state, d) if "stable" in batch.out else None,
        "abscissa": model.regulated_abscissa(state, d) if "abscissa" in batch.out else None,
    }


def _matrix(batch: Batch) -> Floats:
    state, _, d = _regulated(batch, 0)
    return np.asarray(state.jacobian - np.diag(d * state.biomass))


def _size(web_file: Loaded) -> int:
    return len(web_file.arrays["masses"])


def _cost(batch: Batch) -> np.ndarray:
    return np.asarray(3e-7 * batch.column(_size) ** 2 * (1 + 60 * batch.first_of_group((*_WEB, "replicate", "hill"))))


_own = When("to a web from your own file", lambda web: web not in published.WEBS_WITH_MASSES)
EXPERIMENT = Experiment(
    name="damuth",
    summary="Type II and III feeding at the densities of Damuth's law (Barabás et al. 2017, 8.1).",
    parameters=(
        Parameter(
            "web", str, "kongsfjorden", "web with body masses", choices=tuple(published.WEBS_WITH_MASSES), path=True
        ),
        how_to_read(None)[0],
        how_to_read(_own)[1],
        Parameter(
            "masses", str, None, "table of species and masses; null takes a cheddar folder's", path=True, when=_own
        ),
        Parameter("hill", float, 1.0, "Hill exponent: 1 is type II, 2 is type III", low=1, high=10),
        Parameter("P", float, 1.0, "share of species that self-regulate", low=0, high=1),
        Parameter("q", float, 0.5, "their d is 2^q × least_d", low=-100, high=100),
    ),
    outputs={
        "least_d": Output("least uniform self-regulation that stabilises"),
        "sufficient_d": Output("uniform self-regulation above which all is stable"),
        "stable": Output("stable (abscissa below −1e-6)", "float32"),
        "abscissa": Output("spectral abscissa", default=False),
    },
    compute=one_by_one(_sample),
    stages=dict.fromkeys(("saturation", "diagonal"), _WEB),
    nesting=(*_WEB, "replicate", "hill", "q", "draw", "P"),
    inputs={"web_file": Input(_file, _WEB)},
    cost=_cost,
    memory=lambda web_file: 100.0 * _size(web_file) ** 2,
    replicates=3,
    matrix=_matrix,
)
