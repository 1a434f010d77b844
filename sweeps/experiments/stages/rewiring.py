"""Null models that replace a web before it gets its effects."""

from dataclasses import replace

import numpy as np

from foodweb.matrices import stacks
from foodweb.matrices.stacks import WebStack
from foodweb.sampling.streams import Streams
from foodweb.webs import models, nulls, structure
from foodweb.webs.models import Links
from sweeps.engine.experiment import Loaded, Parameter
from sweeps.engine.products import each
from sweeps.engine.stage import Seed, stage
from sweeps.experiments.stages.products import Webs
from sweeps.experiments.stages.webs import BUILT

REWIRED = {
    "curveball": "Curveball trades give webs in which every species has as many resources and consumers as before "
    "(Strona et al. 2014).",
    "cascade": "A rewired web is a random cascade with the same consumer degrees (Allesina et al. 2015, Note 4).",
    "niche": "Niche webs have the same numbers of species and links (Williams & Martinez 2000).",
    "random": "Random webs have the same numbers of species and links.",
}
LAYERS = "Where no species both eats and is eaten, null webs keep those two layers."
REWIRE = Parameter("rewire", str, "none", "null model that replaces the web", choices=nulls.REWIRINGS)
_LAYERED_MODELS = ("bipartite", "nested")


def _as_cascade(webs: Webs, streams: Streams) -> Webs:
    each_web = [webs.links[k] for k in range(len(webs))]
    drawn = [structure.rewired_as_cascade(links, rng) for links, rng in zip(each_web, streams, strict=True)]
    orders = [nulls.cascade_order(np.bincount(x.consumer, minlength=x.S), np.arange(x.S)) for x in each_web]
    return Webs.of(WebStack.of(drawn), True, np.take_along_axis(webs.places, np.array(orders), axis=1), webs.names)


def _has_layers(web: str, web_file: Loaded | None) -> bool:
    """A drawn web that has two layers only by chance is rewired like any other."""
    if web_file is None:
        return web in _LAYERED_MODELS
    links = web_file.arrays["links"]
    return not np.intersect1d(*links[links[:, 0] != links[:, 1]].T).size


def _is_idle(web: str, rewire: str) -> bool:
    return rewire == "cascade" and web != "niche" and web in models.MODELS


def check_cascade(web: str, rewire: str) -> str | None:
    if _is_idle(web, rewire):
        return f"rewire=cascade has no effect on web={web}: it applies to niche, published and your own webs"
    return None


def _method(rewire: str, web: str, web_file: Loaded | None) -> str:
    return f"{REWIRED[rewire]} {LAYERS}" if _has_layers(web, web_file) else REWIRED[rewire]


@stage(
    makes="webs",
    when=lambda web, rewire: rewire != "none" and not _is_idle(web, rewire),
    stacked=True,
    seed=Seed("rewire", by=("rewire",), inherits="webs"),
    parameters=(replace(REWIRE, when=BUILT),),
    method=_method,
)
def rewire(webs: Webs, rewire: str, web: str, web_file: Loaded | None, streams: Streams) -> Webs:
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
        webs.names,
    )
