"""Many webs as the units: each one's effect size against its nulls, and the trend along a covariate."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from foodweb.errors import InputError
from sweeps.analysis.contrast import NONE, NULLS, default_measure, is_compared, split
from sweeps.analysis.dataset import design_of, sample_dims, scalar_variables
from sweeps.analysis.meaning import is_built_in, own_functions
from sweeps.analysis.regression import Slope, slope
from sweeps.analysis.statistics import computed, mean, variable
from sweeps.engine.covariates import NOT_KNOWN, SELECT, looked_up

EFFECT = "_effect"
"""After a measure's name: its effect size against null webs."""
SIZES = ("species", "links", "connectance")
ADJUSTED = ("species", "connectance")
_WORDS = {
    "slope": "change in {of} for each unit of {covariate}",
    "low": "lower end of its {confidence:.0%} interval",
    "high": "upper end of its {confidence:.0%} interval",
    "p": "two-sided p-value of the slope",
    "error": "standard error of the slope",
    "freedom": "degrees of freedom",
    "intercept": "fitted {of} at {covariate} = 0, with the other terms at their means",
    "webs": "webs in the fit",
}


class Question(NamedTuple):
    """The trend that a study asks about."""

    covariate: str | None
    random_effect: str | None
    adjust: tuple[str, ...]


def question_of(dataset: xr.Dataset) -> Question:
    """A name that a user's function or formula has taken means nothing here."""
    settings, taken = {}, set(design_of(dataset).get("free", ()))
    if is_built_in(dataset):
        settings = json.loads(dataset.attrs["settings"])
        for function in own_functions(dataset):
            taken |= {argument.name for argument in function.arguments}
            taken |= {function.name} if function.role == "measures" else set()
    covariate, groups = (None if name in taken else settings.get(name) for name in ("covariate", "random_effect"))
    return Question(covariate, groups, tuple(x for x in ADJUSTED if x in dataset.data_vars and x not in taken))


def has_webs(dataset: xr.Dataset) -> bool:
    return dataset.sizes.get(SELECT, 0) > 1


def null_axes(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in NULLS if is_compared(dataset, dim)]


def covariates_of(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): x.values for name, x in dataset.coords.items() if x.dims == (SELECT,) and name != SELECT}


def web_means(dataset: xr.Dataset, of: str) -> xr.DataArray:
    data = variable(dataset, of)
    if of not in scalar_variables(dataset):
        raise InputError(f"{of} is not one real number for each sample; choose another measure")
    return computed(mean(data.astype(float), sample_dims(data)))


def effect_size(dataset: xr.Dataset, of: str, along: str) -> xr.DataArray:
    """(a web's mean − its nulls' mean) / its nulls' deviation. NaN where the nulls do not vary."""
    nulls, own = split(variable(dataset, of).astype(float), along, NONE)
    dims = sample_dims(nulls)
    centre, count = mean(nulls, dims), nulls.count(dims)
    variance = ((nulls - centre) ** 2).sum(dims) / (count - 1).where(count > 1)
    found = computed(xr.Dataset({"own": mean(own, dims), "centre": centre, "spread": variance**0.5}))
    spread = found["spread"].where(found["spread"] > 1e-9 * abs(found["centre"]))
    return ((found["own"] - found["centre"]) / spread).assign_attrs(long_name=f"effect size of {of}")


def response(dataset: xr.Dataset, of: str) -> xr.DataArray:
    """One value for each web and cell: the mean of a measure, or its effect size."""
    if of in dataset.data_vars or not of.endswith(EFFECT):
        return web_means(dataset, of)
    if not (axes := null_axes(dataset)):
        raise InputError(f"{of} needs null webs; run the study with rewire=none,curveball")
    return effect_size(dataset, of.removesuffix(EFFECT), axes[0])


def term(dataset: xr.Dataset, text: str) -> xr.DataArray:
    """A measure's mean, a covariate, or a formula of covariates."""
    if text in dataset.data_vars:
        return web_means(dataset, text)
    known = covariates_of(dataset)
    if text in SIZES and text not in known:
        raise InputError(f"this study has not kept {text}; run it again with {text} among its measures")
    return xr.DataArray(looked_up(text, known), {SELECT: dataset[SELECT].variable}, (SELECT,))


def groups_of(dataset: xr.Dataset, random_effect: str | None) -> np.ndarray | None:
    """A number for the group of each web, and −1 where it has none."""
    if random_effect is None:
        return None
    labels = pd.Series(looked_up(random_effect, covariates_of(dataset)).tolist())
    groups = np.asarray(pd.factorize(labels.where(labels != NOT_KNOWN))[0])
    if not 1 < groups.max() + 1 < (groups >= 0).sum():
        raise InputError(
            f"random_effect={random_effect} puts {(groups >= 0).sum()} webs in {groups.max() + 1} groups; name a "
            "covariate with several values, each of which some webs share"
        )
    return groups


def _numeric(values: xr.DataArray) -> list[xr.DataArray]:
    """Text as one column for each of its levels but the first."""
    if values.dtype.kind not in "OUT":
        return [values.astype(float)]
    levels = sorted(set(values.values.tolist()) - {NOT_KNOWN})
    return [(values == level).astype(float).where(values != NOT_KNOWN) for level in levels[1:]]


def trend(
    dataset: xr.Dataset,
    covariate: str,
    of: str | None = None,
    adjust: str | Sequence[str] = (),
    random_effect: str | None = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    if not has_webs(dataset):
        raise InputError("a trend needs many webs; run the study with select=each, or split a table with by=")
    if not 0 < confidence < 1:
        raise InputError(f"confidence={confidence} is not allowed; give a share such as 0.95")
    of, adjust = of or default_measure(dataset), [adjust] if isinstance(adjust, str) else list(adjust)
    if {covariate, of} & set(adjust):
        raise InputError(f"adjust names {covariate if covariate in adjust else of}, which the trend is about; drop it")
    y, x = response(dataset, of), term(dataset, covariate)
    if x.dtype.kind in "OUT":
        example = f"{covariate} == '{x.values[0]}'"
        raise InputError(f"{covariate} holds text, which has no slope; compare with one of its values, as in {example}")
    terms = [x.astype(float), *(column for name in adjust for column in _numeric(term(dataset, name)))]
    for dim in null_axes(dataset)[:1] if of not in dataset.data_vars else ():
        terms = [one.sel({dim: NONE}, drop=True) if dim in one.dims else one for one in terms]
    groups = groups_of(dataset, random_effect)

    def fit(values: np.ndarray, along: np.ndarray, *others: np.ndarray) -> Slope:
        return slope(values, along, list(others), groups, confidence)

    given = [one.reset_coords(drop=True) for one in (y, *terms)]
    parts = xr.apply_ufunc(
        fit, *given, input_core_dims=[[SELECT]] * len(given), output_core_dims=[[]] * len(Slope._fields), vectorize=True
    )
    words: dict[str, Any] = {"of": of, "covariate": covariate, "confidence": confidence}
    return xr.Dataset(
        {
            name: part.drop_attrs(deep=False).assign_attrs(long_name=_WORDS[name].format(**words))
            for name, part in zip(Slope._fields, parts, strict=True)
        },
        attrs={"measure": of, "covariate": covariate},
    )


def against_nulls(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """For a table with a row for each web: each measure's mean under each null, and the effect size against it."""
    found = {}
    for along in null_axes(dataset):
        others = [dim for dim in null_axes(dataset) if dim != along]
        part = dataset.sel(dict.fromkeys(others, NONE), drop=True)
        for of in (name for name in scalar_variables(dataset) if name not in SIZES):
            means, effects = web_means(part, of), effect_size(part, of, along)
            for null in effects[along].values.tolist():
                found[f"{of}_{null}"] = means.sel({along: null}, drop=True)
                found[f"{of}{EFFECT}_{null}"] = effects.sel({along: null}, drop=True)
    return found
