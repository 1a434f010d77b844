"""Who eats whom: the stages that make the product `webs`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from foodweb import published
from foodweb.errors import InputError
from foodweb.matrices import stacks
from foodweb.matrices.stacks import WebStack
from foodweb.readers.collection import Collection
from foodweb.sampling.streams import Streams
from foodweb.webs import models, structure
from foodweb.webs.models import Links
from foodweb.webs.structure import cleaning_report
from sweeps.engine.experiment import Input, Loaded, Over, Parameter, Rule, When
from sweeps.engine.products import Unmade, each
from sweeps.engine.stage import Seed, Stage, stage
from sweeps.experiments import files
from sweeps.experiments.files import check_is_path, how_to_name, how_to_read, load_matrix, load_web
from sweeps.experiments.stages.products import Webs

BUILT = When("without matrix", lambda matrix: matrix is None)
_OPTIONS = ("rows", "select", "keep_bookkeeping", "merge_similar")
_MATRICES = (*published.MATRICES, published.EXAMPLE_FIT)
_READING = ("web", *_OPTIONS, *files.CHOICES)


def _is_chosen(name: str) -> Rule:
    return lambda matrix, web: matrix is None and web == name


def _model(name: str, method: str, *, ordered: bool = True, sort: bool = False) -> Stage:
    """A model of `foodweb.webs.models`. One that does not number its species in trophic order may be sorted."""

    def make(S: int, C: float, reject: bool, streams: Streams) -> Webs:
        links, errors = stacks.sample_webs(name, S, C, streams, reject=reject)
        if errors:
            raise Unmade(errors)
        return Webs.of(stacks.in_trophic_order(links)[0] if sort else links, ordered)

    def check_size(S: int, C: float) -> None:
        models.check_size(name, S, C)

    keyed = ("web", "S", "C", "reject") if name in models.FILTERED else ("web", "S", "C")
    return Stage(
        "web",
        make,
        makes="webs",
        when=_is_chosen(name),
        stacked=True,
        seed=Seed("web", by=keyed),
        species=lambda S: S,
        checks=(check_size,),
        method=method,
    )


_MODULAR = When("with web=modular", _is_chosen("modular"))
_MODULES = Parameter("modules", int, 2, "number of equal modules", low=1, high=1e9, when=_MODULAR)
_MODULARITY = Parameter(
    "Q", float, 0.0, "modularity: the share of links within modules, less that share at random", -1, 1, when=_MODULAR
)


@stage(
    "web",
    makes="webs",
    when=_MODULAR.rule,
    stacked=True,
    seed=Seed("web", by=("web", "S", "C", "modules", "Q")),
    species=lambda S: S,
    parameters=(_MODULES, _MODULARITY),
    checks=(models.check_modular,),
    method="Pairs are linked at random within and between equal modules (Grilli, Rogers & Allesina 2016).",
)
def modular(S: int, C: float, modules: int, Q: float, streams: Streams) -> Webs:
    return Webs.of(WebStack.of([models.modular(S, C, rng, modules=modules, Q=Q) for rng in streams]), False)


_VARIANT = "Webs follow the cascade model with the niche model's {} (Allesina et al. 2015, Note 2)."
_GROUPS = "Links join two equal groups, {} (Allesina & Tang 2012)."
_METHODS = {
    "may": "Each effect is present independently, with probability C (Allesina & Tang 2012).",
    "random": "Each pair of species is linked with probability C (Allesina & Tang 2012).",
    "cascade": "Webs follow the cascade model (Allesina et al. 2015, Note 2).",
    "niche": "Webs follow the niche model (Allesina et al. 2015, Note 2).",
    "cascade_interval": _VARIANT.format("intervals"),
    "cascade_degree": _VARIANT.format("consumer degrees"),
    "cascade_interval_degree": _VARIANT.format("intervals and consumer degrees"),
    "bipartite": _GROUPS.format("at random"),
    "nested": _GROUPS.format("perfectly nested"),
}
MODELS = {
    name: _model(name, method, ordered=name not in ("may", "random"), sort=name == "niche")
    for name, method in _METHODS.items()
} | {"modular": modular}
_GENERATED = (*MODELS, "groups")


def _matrix_file(matrix: str | None, select: str | None) -> Loaded | None:
    if matrix is None:
        return None
    if matrix in published.MATRICES:
        return load_matrix(matrix, published.fetch(published.MATRICES[matrix]), None)
    if matrix == published.EXAMPLE_FIT:
        return load_matrix(matrix, published.EXAMPLE_FIT_MATRIX, None)
    check_is_path("matrix", matrix, _MATRICES)
    return load_matrix(matrix, matrix, select)


def _in_matrix(matrix_file: Loaded) -> list[str] | int:
    arrays = matrix_file.arrays
    return list(arrays["names"].tolist()) if "names" in arrays else len(arrays["table"])


@stage(
    "matrix",
    makes="webs",
    when=lambda matrix: matrix is not None,
    stacked=True,
    seed=Seed(by=("matrix",)),
    species=_in_matrix,
    parameters=(Parameter("matrix", str, None, "ready community matrix", choices=_MATRICES, path=True),),
    inputs={"matrix_file": Input(_matrix_file, ("matrix", "select"))},
    method="The matrix is a given one.",
)
def of_matrix(matrix_file: Loaded) -> Webs:
    links = structure.links_of_matrix(matrix_file.arrays["table"])
    return Webs.of(WebStack.of([links]), True, names=matrix_file.arrays.get("names"))


def _web_file(names: Sequence[str], values: Mapping[str, Any]) -> Loaded:
    web, options = values["web"], {name: values[name] for name in _OPTIONS}
    if web in published.WEBS:
        return load_web(web, published.fetch(published.WEBS[web]), rows=options["rows"] or "resources")[0]
    if web == published.EXAMPLE:
        return load_web(web, published.EXAMPLE_LINKS, **options)[0]
    if web == published.EXAMPLE_SITES:
        return load_web(web, published.POND_LINKS, files.choices_of(files.with_ponds(values)), **options)[0]
    check_is_path("web", web, names)
    loaded, read = load_web(web, web, files.choices_of(values), **options)
    removed = cleaning_report(read.links, len(read.names))
    if len(read.names) - removed["isolated species"] < 2:
        raise InputError(f"{web} has no link between two species; check that it is the right file")
    cleaned = ", ".join(f"{what} ({count})" for what, count in removed.items() if count)
    return replace(loaded, notes=(*loaded.notes, f"{web}: cleaning removes {cleaned}")) if cleaned else loaded


def _collection(known: Sequence[str], values: Mapping[str, Any]) -> Collection | None:
    """The webs of a file, or else its ready matrices."""
    source = values["matrix"] or values["web"]
    if source in (*known, *_MATRICES):
        return None
    if values["matrix"]:
        check_is_path("matrix", source, _MATRICES)
    elif source != published.EXAMPLE_SITES:
        check_is_path("web", source, known)
    return files.collection_of({**values, "web": source})


def _has_probabilities(web_file: Loaded | None) -> bool:
    return web_file is not None and "probabilities" in web_file.arrays


@stage(
    "web",
    makes="webs",
    when=_has_probabilities,
    stacked=True,
    seed=Seed("web", by=("web",)),
    method="Each replicate keeps each link with its own probability; a species that is left without one stays.",
)
def of_probabilities(web_file: Loaded, streams: Streams) -> Webs:
    links, chances = web_file.arrays["links"], web_file.arrays["probabilities"]
    kept = np.unique(links[links[:, 0] != links[:, 1]])

    def one(rng: np.random.Generator) -> Links:
        drawn = links[rng.random(len(links)) < chances]
        resource, consumer = kept.searchsorted(drawn[drawn[:, 0] != drawn[:, 1]]).T
        return models.simple_links(len(kept), resource, consumer, rng)

    webs, orders = stacks.in_trophic_order(WebStack.of(each(one, streams)))
    return Webs.of(webs, True, kept[orders], web_file.arrays.get("names"))


def _of_file(web_file: Loaded, streams: Streams) -> Webs:
    adjacency = Links(int(web_file.arrays["size"]), *web_file.arrays["links"].T).adjacency()
    links, kept = stacks.cleaned(adjacency, streams)
    links, orders = stacks.in_trophic_order(links)
    return Webs.of(links, True, kept[orders], web_file.arrays.get("names"))


def _linked_species(web_file: Loaded) -> list[str]:
    links, names = web_file.arrays["links"], web_file.arrays.get("names")
    kept = np.unique(links[links[:, 0] != links[:, 1]])
    return [str(name) for name in (kept + 1 if names is None else names[kept])]


def sources(further: Sequence[Stage] = ()) -> list[Stage]:
    """A ready matrix, a web from a file, the models, and `further` ones. Just one makes the webs of any cell."""
    generated = (*_GENERATED, *(stage.own.label for stage in further if stage.own))
    known = (*generated, *published.WEBS, published.EXAMPLE)
    names = (*_GENERATED, *published.WEBS, published.EXAMPLE, published.EXAMPLE_SITES)
    own_web = When("to a web from your own file", lambda web: web not in known)
    own_file = When(
        "to a web or matrix from your own file",
        lambda matrix, web: web not in known or matrix not in (None, *_MATRICES),
    )
    modelled = When("to generated webs", lambda matrix, web: matrix is None and web in _GENERATED)
    filtered = When("to cascade and niche webs", lambda matrix, web: matrix is None and web in models.FILTERED)
    finding = Over(("matrix", "web", "sites", *files.CHOICES, "asked"), partial(_collection, known))
    rows, select = how_to_read(When("to a published web or your own file", lambda web: web not in generated))
    keyed = (
        Parameter("web", str, "random", "food web", choices=names, path=True, when=BUILT, receives=("rng",)),
        rows,
        replace(select, when=own_file, members=finding, help=files.SELECTING),
        *how_to_name(own_web),
        *files.how_to_split(own_web),
        Parameter("S", int, 100, "number of species", low=2, high=1e9, when=modelled),
        Parameter("C", float, 0.2, "connectance, L / (S(S−1)/2)", low=0, high=1, when=modelled),
        Parameter(
            "reject", bool, True, "redraw a web until it is connected and has L within 2 sd of its aim", when=filtered
        ),
    )
    load = Over(_READING, lambda values: None if values["web"] in generated else _web_file(names, values))
    observed = Stage(
        "web",
        _of_file,
        makes="webs",
        when=lambda matrix, web: matrix is None and web not in generated,
        stacked=True,
        seed=Seed("web", by=tuple(parameter.name for parameter in keyed)),
        species=_linked_species,
        parameters=(*keyed, *files.about_sites(own_file)),
        inputs={"web_file": Input(load, _READING)},
        method="An observed web loses its self-links, one direction of each two-way link and its isolated species, "
        "and is sorted from basal to top (Barabás et al. 2017, 7.1).",
    )
    return [of_matrix, observed, of_probabilities, *MODELS.values(), *further]
