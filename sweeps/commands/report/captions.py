"""What each kind of figure shows, in words."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from sweeps.analysis.contrast import default_measure
from sweeps.analysis.dataset import theories_in
from sweeps.analysis.sensitivity import main_measure
from sweeps.analysis.wording import in_sentence, listed
from sweeps.engine.experiment import POINT

_WORDS = {
    "predictions": "The simulated abscissa against each theory's prediction. A theory is right where its points lie "
    "on the grey line.",
    "along": "The mean of {y} against {x}.",
    "profile": "The share of samples that are stable, against {x}.",
    "threshold": "The value of {along} at which half of the samples are stable, against {x}.",
    "map": "The mean of {of} over {x} and {y}.",
    "stable map": "The share of samples that are stable, over {x} and {y}.",
    "scatter": "Each sample's {y} against its {x}.",
    "histogram": "How {of} is distributed over the samples.",
    "spectrum": "The eigenvalues of one sample's matrix, with the shapes that the theories draw round them. It is "
    "stable if all lie to the left of zero.",
    "sensitivity": "The share of the variance in {of} that is due to each parameter, alone and with its interactions "
    "(Sobol's first-order and total indices). Bars are 95% bootstrap intervals.",
    "contrast": "The {of} under each alternative, beside the web as it is (the dashed line).",
}
_MARKS = {
    "along": " Bands and bars are one standard deviation between samples.",
    "profile": " Bands and bars are 95% intervals. On a curve, a diamond marks even odds, and a dashed line the place "
    "where a theory's abscissa is zero.",
    "stable map": " A solid line marks even odds, and a dashed line the place where a theory's abscissa is zero.",
}
"""What a figure has unless it shows scattered points."""
_DEFAULTS = {"along": {"y": "abscissa"}, "map": {"x": "P", "y": "q", "of": "stable"}, "histogram": {"of": "abscissa"}}


def _filled(recipe: Mapping[str, Any]) -> dict[str, Any]:
    return _DEFAULTS.get(recipe["kind"], {}) | dict(recipe)


def alike(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    def gist(recipe: Mapping[str, Any]) -> tuple[Any, ...]:
        keys = ("along",) if recipe["kind"] == "contrast" else ("x", "y", "of", "along")
        return recipe["kind"], {str(_filled(recipe).get(key)) for key in keys}

    return gist(one) == gist(other)


def _in_words(dataset: xr.Dataset, name: Any) -> str:
    if isinstance(name, list):
        return listed([_in_words(dataset, one) for one in name])
    if name in dataset.coords:
        return in_sentence(dataset[name])
    return str(dataset[name].attrs.get("long_name", name)) if name in dataset else "the measure"


def caption(dataset: xr.Dataset, recipe: Mapping[str, Any], is_slice: bool) -> str:
    given = _filled(recipe)
    if given["kind"] in ("contrast", "sensitivity") and not given.get("of"):
        given["of"] = (default_measure if given["kind"] == "contrast" else main_measure)(dataset)
    kind = "stable map" if given["kind"] == "map" and given["of"] == "stable" else given["kind"]
    text = _WORDS[kind].format_map({key: _in_words(dataset, given.get(key)) for key in ("x", "y", "of", "along")})
    if kind in _MARKS and not (given["x"] in dataset.coords and dataset[given["x"]].dims == (POINT,)):
        has_theories = kind == "along" and given["y"] == "abscissa" and theories_in(dataset)
        text += _MARKS[kind] + " Broken lines and open marks are the theories." * bool(has_theories)
    return text + " Other axes are held at the values above the figure." * is_slice
