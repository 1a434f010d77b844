"""Who eats whom: the stages that make the product `webs`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from foodweb import nulls, published, stacks, structure
from foodweb import webs as models
from foodweb.errors import InputError
from foodweb.readers.collection import Collection
from foodweb.stacks import WebStack
from foodweb.streams import Streams
from foodweb.structure import cleaning_report
from foodweb.webs import Links
from sweeps.engine.experiment import Input, Loaded, Over, Parameter, When
from sweeps.engine.stacks import Unmade, each
from sweeps.engine.stages import Stage
from sweeps.experiments import files
from sweeps.experiments.files import check_is_path, how_to_name, how_to_read, load_matrix, load_web
from sweeps.experiments.stages.products import Webs

BUILT = When("without matrix", lambda matrix: matrix is None)
_OPTIONS = ("rows", "select", "keep_bookkeeping", "merge_similar")
_READING = ("web", *_OPTIONS, *files.CHOICES)
_LAYERED_MODELS = ("bipartite", "nested")


def _model(name: str, method: str, *, ordered: bool = True, sort: bool = False) -> Stage:
    """A model of `foodweb.webs`. One that does not number its species in trophic order may be sorted."""

    def make(S: int, C: float, reject: bool, streams: Streams) -> Webs:
        links, errors = stacks.sample_webs(name, S, C, streams, reject=reject)
        if errors:
            raise Unmade(errors)
        return Webs.of(stacks.in_trophic_order(links)[0] if sort else links, ordered)

    also = ("S", "C", *["reject"] * (name in models.FILTERED))
    check = lambda S, C: models.check_size(name, S, C)  # noqa: E731
    return Stage("web", make, "webs", also=also, choice=("web", name), checks=(check,), method=method)


def _modular(S: int, C: float, modules: int, Q: float, streams: Streams) -> Webs:
    return Webs.of(WebStack.of([models.modular(S, C, rng, modules=modules, Q=Q) for rng in streams]), False)


_VARIANT = "Webs follow the cascade model with the niche model's {} (Allesina et al. 2015, Note 2)."
_GROUPS = "Links join two equal groups, {} (Allesina & Tang 2012)."
# fmt: off
MODELS = (
    _model("may", "Each effect is present independently, with probability C (Allesina & Tang 2012).", ordered=False),
    _model("random", "Each pair of species is linked with probability C (Allesina & Tang 2012).", ordered=False),
    _model("cascade", "Webs follow the cascade model (Allesina et al. 2015, Note 2)."),
    _model("niche", "Webs follow the niche model (Allesina et al. 2015, Note 2).", sort=True),
    _model("cascade_interval", _VARIANT.format("intervals")),
    _model("cascade_degree", _VARIANT.format("consumer degrees")),
    _model("cascade_interval_degree", _VARIANT.format("intervals and consumer degrees")),
    _model("bipartite", _GROUPS.format("at random")),
    _model("nested", _GROUPS.format("perfectly nested")),
    Stage(
        "web", _modular, "webs", choice=("web", "modular"), also=("S", "C"), checks=(models.check_modular,),
        parameters=(
            Parameter("modules", int, 2, "number of equal modules", low=1, high=1e9),
            Parameter("Q", float, 0.0, "modularity: the share of links within modules, less that share at random",
                      low=-1, high=1),
        ),
        method="Pairs are linked at random within and between equal modules (Grilli, Rogers & Allesina 2016).",
    ),
)
# fmt: on


def _matrix_file(matrix: str | None, select: str | None) -> Loaded | None:
    if matrix is None:
        return None
    if matrix in published.MATRICES:
        return load_matrix(matrix, published.fetch(published.MATRICES[matrix]), None)
    check_is_path("matrix", matrix, published.MATRICES)
    return load_matrix(matrix, matrix, select)


def _of_matrix(matrix_file: Loaded) -> Webs:
    return Webs.of(WebStack.of([structure.links_of_matrix(matrix_file.arrays["table"])]), True)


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
    return replace(loaded, notes=loaded.notes + (f"{web}: cleaning removes {cleaned}",) * bool(cleaned))


def _collection(known: Sequence[str], values: Mapping[str, Any]) -> Collection | None:
    """The webs of a file, or else its ready matrices."""
    source = values["matrix"] or values["web"]
    if source in (*known, *published.MATRICES):
        return None
    if values["matrix"]:
        check_is_path("matrix", source, published.MATRICES)
    elif source != published.EXAMPLE_SITES:
        check_is_path("web", source, known)
    return files.collection_of({**values, "web": source})


def _has_probabilities(web_file: Loaded | None) -> bool:
    return web_file is not None and "probabilities" in web_file.arrays


def _of_probabilities(web_file: Loaded, streams: Streams) -> Webs:
    links, chances = web_file.arrays["links"], web_file.arrays["probabilities"]
    kept = np.unique(links[links[:, 0] != links[:, 1]])

    def one(rng: np.random.Generator) -> Links:
        drawn = links[rng.random(len(links)) < chances]
        resource, consumer = kept.searchsorted(drawn[drawn[:, 0] != drawn[:, 1]]).T
        return models.simple_links(len(kept), resource, consumer, rng)

    webs, orders = stacks.in_trophic_order(WebStack.of(each(one, streams)))
    return Webs.of(webs, True, kept[orders])


def _of_file(web_file: Loaded, streams: Streams) -> Webs:
    adjacency = Links(int(web_file.arrays["size"]), *web_file.arrays["links"].T).adjacency()
    links, kept = stacks.cleaned(adjacency, streams)
    links, orders = stacks.in_trophic_order(links)
    return Webs.of(links, True, kept[orders])


def _linked_species(web_file: Loaded) -> int:
    links = web_file.arrays["links"]
    return len(np.unique(links[links[:, 0] != links[:, 1]]))


def _as_cascade(webs: Webs, streams: Streams) -> Webs:
    each_web = [webs.links[k] for k in range(len(webs))]
    drawn = [structure.rewired_as_cascade(links, rng) for links, rng in zip(each_web, streams, strict=True)]
    orders = [nulls.cascade_order(np.bincount(x.consumer, minlength=x.S), np.arange(x.S)) for x in each_web]
    return Webs.of(WebStack.of(drawn), True, np.take_along_axis(webs.places, np.array(orders), axis=1))


def _has_layers(web: str, web_file: Loaded | None) -> bool:
    """A drawn web that has two layers only by chance is rewired like any other."""
    if web_file is None:
        return web in _LAYERED_MODELS
    links = web_file.arrays["links"]
    return not np.intersect1d(*links[links[:, 0] != links[:, 1]].T).size


def _rewired(webs: Webs, rewire: str, web: str, web_file: Loaded | None, streams: Streams) -> Webs:
    is_layered = _has_layers(web, web_file)
    if rewire == "cascade" and not is_layered:
        return _as_cascade(webs, streams)

    def one(k: int, rng: np.random.Generator) -> Links:
        links = webs.links[k]
        adjacency = links.adjacency()
        if is_layered and not adjacency.any():
            return links
        draw = nulls.layered if is_layered and nulls.has_two_layers(adjacency) else nulls.simple_web
        resource, consumer = draw(adjacency, rewire, rng).nonzero()
        return Links(links.S, resource, consumer, links.acts)

    links, orders = stacks.in_trophic_order(WebStack.of(each(one, range(len(webs)), streams)))
    return Webs.of(
        links,
        rewire in ("niche", "cascade") or webs.ordered & (rewire == "curveball"),
        np.take_along_axis(webs.places, orders, axis=1),
    )


def _may_become_cascade(web: str) -> bool:
    return web == "niche" or web not in models.MODELS


def _check_cascade(web: str, rewire: str) -> str | None:
    is_idle = rewire == "cascade" and not _may_become_cascade(web)
    return f"rewire=cascade has no effect on web={web}: it applies to niche, published and your own webs" * is_idle


def sources(own: Sequence[Stage] = ()) -> list[Stage]:
    """A ready matrix, a web from a file, the models, and a user's own. Just one is active in any cell."""
    drawn = [replace(stage, active=BUILT.rule, size=stage.size or (lambda S: S)) for stage in (*MODELS, *own)]
    generated = [stage.choice[1] for stage in drawn if stage.choice]
    names = (*generated[: len(MODELS)], *published.WEBS, published.EXAMPLE)
    known = (*names, *generated)
    names = (*names, published.EXAMPLE_SITES)
    own_web = When("to a web from your own file", lambda web: web not in known)
    finding = Over(("matrix", "web", "sites", *files.CHOICES, "asked"), partial(_collection, known))
    rows, select = how_to_read(When("to a published web or your own file", lambda web: web not in generated))
    own_file = When(
        "to a web or matrix from your own file",
        lambda matrix, web: web not in known or matrix not in (None, *published.MATRICES),
    )
    # These are used wherever an active stage reads them.
    to_generated, to_filtered = (
        When(words, lambda: False) for words in ("to generated webs", "to cascade and niche webs")
    )
    # fmt: off
    return [
        Stage(
            "matrix", _of_matrix, "webs", active=lambda matrix: matrix is not None,
            parameters=(
                Parameter("matrix", str, None, "ready community matrix", choices=tuple(published.MATRICES), path=True),
            ),
            inputs={"matrix_file": Input(_matrix_file, ("matrix", "select"))},
            size=lambda matrix_file: len(matrix_file.arrays["table"]),
            method="The community matrix is a given one.",
        ),
        Stage(
            "web", _of_file, "webs", active=lambda matrix, web: matrix is None and web not in generated,
            parameters=(
                Parameter("web", str, "random", "food web", choices=names, path=True, when=BUILT, receives=("rng",)),
                rows,
                replace(select, when=own_file, members=finding, help=files.SELECTING),
                *how_to_name(own_web),
                *files.how_to_split(own_web),
                Parameter("S", int, 100, "number of species", low=2, high=1e9, when=to_generated),
                Parameter("C", float, 0.2, "connectance, L / (S(S−1)/2)", low=0, high=1, when=to_generated),
                Parameter("reject", bool, True, "redraw a web until it is connected and has L within 2 sd of its aim",
                          when=to_filtered),
            ),
            inputs={
                "web_file": Input(
                    Over(_READING, lambda values: None if values["web"] in generated else _web_file(names, values)),
                    _READING,
                )
            },
            size=_linked_species,
            method="An observed web loses its self-links, one direction of each two-way link and its isolated "
                   "species, and is sorted from basal to top (Barabás et al. 2017, 7.1).",
        ),
        Stage(
            "web", _of_probabilities, "webs", active=_has_probabilities, keyed=("web",),
            method="Each replicate keeps each link with its own probability; a species that is left without one stays.",
        ),
        Stage("sites", lambda: None, "nothing", parameters=files.about_sites(own_file), keyed=()),
        *drawn,
    ]


REWIRED = {
    "curveball": "Curveball trades give webs in which every species has as many resources and consumers as before "
    "(Strona et al. 2014).",
    "cascade": "A rewired web is a random cascade with the same consumer degrees (Allesina et al. 2015, Note 4).",
    "niche": "Niche webs have the same numbers of species and links (Williams & Martinez 2000).",
    "random": "Random webs have the same numbers of species and links.",
}
LAYERS = "Where no species both eats and is eaten, null webs keep those two layers."
_REWIRE = Parameter("rewire", str, "none", "null model that replaces the web", choices=nulls.REWIRINGS, when=BUILT)
REWIRING = (
    Stage("rewire", lambda: None, "nothing", parameters=(_REWIRE,), keyed=(), checks=(_check_cascade,)),
    Stage(
        "rewire",
        _rewired,
        "webs",
        choice=("rewire", "cascade"),
        active=_may_become_cascade,
        method=REWIRED["cascade"],
    ),
    *(
        Stage("rewire", _rewired, "webs", choice=("rewire", model), method=words)
        for model, words in REWIRED.items()
        if model != "cascade"
    ),
    Stage(
        "rewire",
        lambda: None,
        "nothing",
        method=LAYERS,
        active=lambda rewire, web, web_file: rewire != "none" and _has_layers(web, web_file),
    ),
)
# fmt: on
