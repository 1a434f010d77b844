"""What each kind of figure shows, in words. A mark is explained only if the figure has it."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from sweeps.analysis import wording
from sweeps.analysis.contrast import WITHOUT, default_measure
from sweeps.analysis.dataset import predictions_in, sample_dims
from sweeps.analysis.meaning import criteria_of, margin_of
from sweeps.analysis.sensitivity import main_measure
from sweeps.analysis.statistics import compared_measure
from sweeps.analysis.trend import question_of
from sweeps.analysis.wording import in_sentence, listed
from sweeps.plots.curves import LIMIT, shows_share

_WORDS = {
    "predictions": "The simulated value of {of} against each theory's prediction. A theory is right where its points "
    "lie on the grey line. Above each panel is the mean size of the error, as a share of the mean size of the value.",
    "along": "{y} against {x}.",
    "profile": "The share of samples that are stable, against {x}.",
    "threshold": "{along} at which half of the samples are stable, against {x}. Bars are 95% intervals.",
    "threshold map": "{along} at which half of the samples are stable, over {x} and {y}.",
    "map": "{of}, over {x} and {y}.",
    "scatter": "{y} against {x}, sample by sample.",
    "histogram": "How {of} is distributed over the samples.",
    "spectrum": "The eigenvalues of one sample's matrix, which is stable if all lie {region}.",
    "sensitivity": "The share of the variance in {of} that is due to each parameter, alone and with its interactions "
    "(Sobol's first-order and total indices). Lines are 95% intervals.",
    "contrast": "{of} under each alternative, beside the web as it is (the dashed line).",
    "trend": "{of} of each web, averaged over its samples, against {x}.",
    "states": "The states that the dynamics reach, from the commonest. A species that is absent has no tile.",
    "ranked webs": "{of} of each web, averaged over its samples, from the lowest to the highest.",
    "deletions": "{of} after each deletion, beside that of the whole web (the dashed line).",
}
_DEFAULTS = {"along": {"y": "abscissa"}, "map": {"x": "P", "y": "q", "of": "stable"}, "histogram": {"of": "abscissa"}}


def _filled(recipe: Mapping[str, Any]) -> dict[str, Any]:
    return _DEFAULTS.get(recipe["kind"], {}) | dict(recipe)


def _with_question(dataset: xr.Dataset, recipe: Mapping[str, Any]) -> dict[str, Any]:
    x, of = recipe.get("x") or question_of(dataset).covariate, recipe.get("of") or default_measure(dataset)
    return {**recipe, "x": x, "of": of}


def alike(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    if one["kind"] == other["kind"] == "trend":  # Without a covariate, it takes the study's.
        return one.get("x") == other.get("x") or (
            not (one.get("x") and other.get("x")) and "adjust" not in {**one, **other}
        )

    def gist(recipe: Mapping[str, Any]) -> tuple[Any, ...]:
        keys = ("along",) if recipe["kind"] == "contrast" else ("x", "y", "of", "along")
        return recipe["kind"], {str(_filled(recipe).get(key)) for key in keys}

    return gist(one) == gist(other)


def _in_words(dataset: xr.Dataset, name: Any) -> str:
    if isinstance(name, list):
        return listed([_in_words(dataset, one) for one in name])
    if name in dataset.coords:
        return in_sentence(dataset[name])
    return wording.measure(dataset, name) if name in dataset or name == "stable" else str(name or "the measure")


def _limit(dataset: xr.Dataset) -> str:
    """What the abscissa of a stable sample is below."""
    margin = margin_of(dataset)
    if margin is None or not margin.any():
        return "zero"
    return "−margin" if margin.size > 1 else wording.label(-margin.item())


def _region(dataset: xr.Dataset) -> str:
    """Where the eigenvalues of a stable sample lie."""
    criteria = criteria_of(dataset)
    if criteria == {"continuous"}:
        return f"to the left of {_limit(dataset)}"
    if criteria == {"discrete"} and _limit(dataset) == "zero":
        return "within a distance of 1 from −1"
    return "in the region that its criterion allows"


def _marks(dataset: xr.Dataset, given: Mapping[str, Any], figure: Figure) -> list[str]:
    kind = given["kind"]
    keys = [text.get_text() for legend in figure.legends for text in legend.texts]
    has_theory = any(key.endswith(" theory") for key in keys)
    has_bands = any(isinstance(drawn, PolyCollection) for axes in figure.axes for drawn in axes.collections)
    spread = "Bands" if has_bands else "Bars" if any(axes.containers for axes in figure.axes) else None
    is_averaged = any(dataset.sizes[dim] > 1 for dim in sample_dims(dataset))
    found = []
    is_share = kind == "profile" or (kind == "along" and shows_share(dataset, given["y"]))
    if kind == "along" and is_averaged and not is_share:
        deviation = f" {spread} are one standard deviation between them." if spread else ""
        found.append(f"Values are means over samples.{deviation}")
    if kind == "along" and set(keys) & set(predictions_in(dataset)):
        found.append("Broken lines are the theories." if has_bands else "Open marks are the theories.")
    if kind == "along" and LIMIT in keys:
        found.append("The dotted line is where half of the samples are beyond the theory's range.")
    if is_share and spread:
        found.append(f"{spread} are 95% intervals.")
    if kind == "map" and given["of"] != "stable" and is_averaged:
        found.append("Values are means over samples.")
    if any(key.startswith("even odds") for key in keys):
        found.append(f"A {'diamond' if kind == 'profile' else 'solid line'} marks even odds.")
    if has_theory and kind in ("profile", "map", "threshold"):
        level = "zero" if kind == "map" and given["of"] != "stable" else _limit(dataset)
        found.append(f"Dashes mark where the theory's abscissa is {level}.")
    if kind == "trend" and any(axes.get_title().startswith("slope") for axes in figure.axes):
        adjusted = " with the other terms at their means" if "not adjusted" in keys else ""
        found.append(f"The solid line is the fit{adjusted}; above it are its slope and 95% interval.")
    if kind == "trend" and len(figure.axes) > 1:
        found.append("An effect size is the web's mean less that of its nulls, over their standard deviation.")
    if kind == "spectrum" and len(keys) > 1:
        found.append("The outlines are those that the theories predict.")
    if kind == "contrast" and any(text.get_text().startswith("p = ") for axes in figure.axes for text in axes.texts):
        found.append("If k of n replicates are at least as stable as the web, p is (k + 1)/(n + 1).")
    return found


def caption(dataset: xr.Dataset, recipe: Mapping[str, Any], figure: Figure) -> str:
    given = _filled(recipe)
    kind = given["kind"]
    if kind in ("contrast", "sensitivity") and not given.get("of"):
        given["of"] = (default_measure if kind == "contrast" else main_measure)(dataset)
    if kind == "predictions":
        given["of"] = compared_measure(dataset, given.get("of"))
    if kind == "trend":
        given = _with_question(dataset, given)
        kind = "trend" if given["x"] else "ranked webs"
    if kind == "threshold" and given.get("y"):
        kind = "threshold map"
    if kind == "contrast" and given["along"] == WITHOUT:
        kind = "deletions"
    words = {key: _in_words(dataset, given.get(key)) for key in ("x", "y", "of", "along")}
    text = _WORDS[kind].format(**words, region=_region(dataset))
    opening = text[:1].upper() + text[1:] if text.startswith("the ") else text
    held = ["Other axes are held at the values above the figure."] if figure.get_suptitle() else []
    return " ".join([opening, *_marks(dataset, given, figure), *held])
