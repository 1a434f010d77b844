"""What to compare a matrix with: its entries in other places, and the matrix without one species."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from foodweb import nulls
from foodweb.arrays import Floats, Integers
from foodweb.errors import InputError, did_you_mean
from foodweb.stacks import EffectStack
from foodweb.streams import Streams
from sweeps.engine.experiment import Output, Over, Parameter, Rule, apply, arguments
from sweeps.engine.stages import Stage
from sweeps.experiments.stages.products import Webs
from sweeps.experiments.stages.webs import BUILT


def _lopsided(M: EffectStack, asymmetry: float) -> EffectStack:
    return EffectStack(M.webs, asymmetry * M.x, M.y)


def _shuffled(M: Floats, shuffle: str, streams: Streams) -> Floats:
    return np.array([nulls.shuffled(one, shuffle, rng) for one, rng in zip(M, streams, strict=True)])


def _deleted(M: Floats, members: np.ndarray, without: str) -> Floats:
    kept, S = members != without, M.shape[-1] - 1
    return np.asarray(M[kept[:, :, None] & kept[:, None, :]].reshape(len(M), S, S))


def _links_left(webs: Webs, members: np.ndarray, without: str) -> Integers:
    links, gone = webs.links, (members == without).argmax(axis=1).repeat(webs.links.counts)
    return np.bincount(links.offsets(1)[(links.resource != gone) & (links.consumer != gone)], minlength=len(webs))


def _check_species(species: Rule, values: Mapping[str, Any]) -> None:
    if (without := values["without"]) == "each":
        raise InputError("without=each makes an axis, so a case cannot hold it; give it outside the cases")
    if without != "none" and without not in (names := apply(species, values)):
        hint = did_you_mean(without, names)
        hint = hint if len(hint) < 200 else "`foodweb inspect FILE --json` lists them"
        raise InputError(f"without={without} is not a species of every web in this study; {hint}")


_SHUFFLES = {
    "pairs": "Pairs of effects change places among the links that have the same signs",
    "topology": "Pairs of effects, zeros included, change places among all pairs of species",
    "correlation": "Positive effects change places among themselves, and so do negative ones",
}
# fmt: off
ASYMMETRY = Stage(
    "asymmetry", _lopsided, "M", active=lambda asymmetry: asymmetry != 1, keyed=(),
    parameters=(
        Parameter("asymmetry", float, 1.0, "factor on each effect on a resource", low=0, high=1e100, when=BUILT),
    ),
    method="Effects on resources are scaled against those on consumers, as for quasi-sign stability "
           "(Allesina & Pascual 2008).",
)
_SHUFFLE = Parameter("shuffle", str, "none", "permutation of the entries off the diagonal", choices=nulls.SHUFFLES)
SHUFFLING = (
    Stage("shuffle", lambda: None, "nothing", parameters=(_SHUFFLE,), keyed=()),
    *(Stage("shuffle", _shuffled, "M", choice=("shuffle", kind), method=f"{words} (Jacquet et al. 2016).")
      for kind, words in _SHUFFLES.items()),
)


def deletion(species: Rule, applies: Rule = lambda without: without != "none") -> list[Stage]:
    """The row and the column go from the finished matrix, so the others keep the very entries that they had."""
    without = Parameter("without", str, "none", "deleted species: names, or `each`", expand=species)
    check = Over(("without", *arguments(species)), partial(_check_species, species))
    return [
        Stage("without", lambda: None, "nothing", parameters=(without,), keyed=(), checks=(check,)),
        Stage("links_left", _links_left, active=applies),
        Stage("without", _deleted, "M", active=applies, size=lambda size_before: size_before - 1,
              method="A species is deleted by removing its row and its column from the matrix."),
        Stage("members", lambda members, without: members[members != without].reshape(len(members), -1),
              active=applies),
    ]
# fmt: on


def remeasured(applies: Rule = lambda without: without != "none") -> list[Stage]:
    """The measures that count links, which a deletion changes. They follow the others."""
    connectance = Output(
        "connectance L/S²", default=False, yields=True,
        meaning="The number of feeding links over the square of the number of species.",
    )  # fmt: skip
    return [
        Stage("links", lambda links_left: links_left, active=applies),
        Stage("connectance", lambda links, size: links / size**2, output=connectance),
    ]
