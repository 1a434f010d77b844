"""Summaries of any slice. They read it a chunk at a time, and leave out samples that are not done."""

import json
from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from foodweb.errors import InputError, did_you_mean
from foodweb_store import states
from foodweb_store.layout import DONE
from sweeps.analysis.dataset import design_of, predicted_measures, sample_dims, theories_in
from sweeps.analysis.kept import Kept
from sweeps.analysis.meaning import VERDICTS, equilibria_of, is_below_margin, is_built_in_measure, may_be_verdict
from sweeps.engine import precision
from sweeps.engine.experiment import DRAW, REPLICATE

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)
MEAN, LOW, HIGH, SD, COUNT, THRESHOLD = "(mean)", "(low)", "(high)", "(sd)", "(count)", "(threshold)"
"""The parts of a summary. They stand beside a study's coordinates, so they have names that no parameter can."""
MEDIAN, Q025, Q975 = "(median)", "(q025)", "(q975)"
"""Of the samples themselves, where LOW and HIGH are of their mean."""
_EFFECTIVE = "(effective count)"


def computed(data: _Data) -> _Data:
    """In this process: the workers of a default client may not see the store."""
    return data.compute(scheduler="threads")


def variable(dataset: xr.Dataset, name: str) -> xr.DataArray:
    if name not in dataset.data_vars:
        raise InputError(f"this study has no measure {name}; {did_you_mean(name, map(str, dataset.data_vars))}")
    return dataset[name]


def check_dims(data: xr.Dataset | xr.DataArray, dims: Sequence[str]) -> None:
    for dim in dims:
        if dim not in data.dims:
            raise InputError(f"{dim} is not an axis of this slice; {did_you_mean(dim, map(str, data.dims))}")


def verdicts(dataset: xr.Dataset) -> xr.DataArray:
    if "stable" not in dataset and "abscissa" in dataset:
        is_known = dataset["abscissa"].notnull()
        if "status" in dataset and equilibria_of(dataset):  # A sample that has none is done, and not stable.
            is_known = is_known | (dataset["status"] == DONE)
        return is_below_margin(dataset).where(is_known)
    return variable(dataset, "stable").astype(float)


def mean(data: xr.DataArray, dims: Sequence[object]) -> xr.DataArray:
    """NaN, without a warning, where nothing is done."""
    count = data.count(dims)
    return data.astype(float).sum(dims) / count.where(count > 0)


def clear_of(data: _Data, names: Iterable[str]) -> _Data:
    """With an underscore after each coordinate that has one of these names."""
    return data.rename({name: f"{name}_" for name in names if name in data.coords})


def without_case_values(found: _Data, dataset: xr.Dataset) -> _Data:
    """Studies' cases set different parameters, and their summaries could not be joined along `case` with those on."""
    cases = json.loads(dataset.attrs.get("settings", "{}")).get("cases") or {}
    formulas = design_of(dataset).get("formulas", {})
    names = {name for case in cases.values() for name in case if not formulas.get(name)}
    return found.drop_vars(names & found.coords.keys() - set(found.dims))


def labelled(found: Mapping[str, tuple[xr.DataArray, str]]) -> xr.Dataset:
    return xr.Dataset(
        {
            name: clear_of(x, found).drop_attrs(deep=False).assign_attrs(long_name=text)
            for name, (x, text) in found.items()
        }
    )


def compared_measure(dataset: xr.Dataset, of: str | None) -> str:
    return of or next(iter(predicted_measures(dataset)), "abscissa")


def by_shares(dataset: xr.Dataset, of: str) -> xr.Dataset | None:
    """For a yes or a no, the dataset with each cell's means in place of its samples, for it and its predictions.

    A probability is right or wrong about a share. It would miss each single sample even if it were exact.
    """
    if of not in VERDICTS or not is_built_in_measure(dataset, of):
        return None
    found = {name: dataset[name] for name in (of, *theories_in(dataset, of))}
    means = {name: mean(x, sample_dims(x)).where(x.notnull()).transpose(*x.dims) for name, x in found.items()}
    return dataset.assign(means)


def compare(dataset: xr.Dataset, by: Sequence[str], of: str | None = None) -> xr.Dataset:
    """Cells weigh equally, however many samples each has."""
    of = compared_measure(dataset, of)
    dataset = by_shares(dataset, of) or dataset
    simulated, theories = variable(dataset, of), theories_in(dataset, of)
    if not theories:
        fix = "add one to measures, such as elliptic" if of == "abscissa" else f"name one, as predicts={{NAME: {of}}}"
        raise InputError(f"this study has no prediction to compare; {fix}")
    check_dims(simulated, by)
    if not by:
        dataset = kept_for(dataset, [of, *theories]).data
        simulated = dataset[of]
    within = [dim for dim in sample_dims(simulated) if dim not in by]
    across = [dim for dim in simulated.dims if dim not in (*by, *within)]
    parts = []
    for theory in theories:
        error = dataset[theory] - simulated
        paired, count = simulated.where(error.notnull()), error.notnull().sum(within)
        terms = {"simulated": paired, "bias": error, "square": error**2, "miss": abs(error), "size": abs(paired)}
        means = {f"({name})": term.fillna(0).sum(within) / count.clip(min=1) for name, term in terms.items()}
        parts.append(xr.Dataset(means | {COUNT: count, "(cells)": count > 0}).sum(across))
    sums = computed(
        xr.concat(parts, xr.DataArray(theories, dims="theory", name="theory"), coords="minimal", compat="override")
    )
    cells, size = (sums[name].where(sums[name] > 0) for name in ("(cells)", "(size)"))
    return labelled({
        "simulated": (sums["(simulated)"] / cells, f"mean simulated {of}"),
        "predicted": ((sums["(simulated)"] + sums["(bias)"]) / cells, f"mean predicted {of}"),
        "bias": (sums["(bias)"] / cells, "mean of predicted − simulated"),
        "rmse": ((sums["(square)"] / cells) ** 0.5, "root mean square error"),
        "relative_error": (sums["(miss)"] / size, "mean |error| over mean |simulated|"),
        "count": (sums[COUNT], "samples to which the theory applies"),
    })  # fmt: skip


def precision_of(dataset: xr.Dataset) -> dict[str, Any] | None:
    return design_of(dataset).get("precision")


def has_one_matrix(data: xr.Dataset | xr.DataArray) -> bool:
    return data.sizes.get(REPLICATE, 1) == 1 and DRAW in data.dims


def cell_sums(values: xr.DataArray, by_draw: bool, are_shares: bool = False) -> dict[str, xr.DataArray]:
    """What `sweeps.engine.precision` needs of each cell, and the sum of squares. `by_draw` makes draws the units.

    Unless they may be verdicts, a cell's values are measured from its first, or rounding would swamp a small scatter.
    """
    values = values.astype(float)
    within = [DRAW] if DRAW in values.dims and not by_draw else []
    between = [dim for dim in sample_dims(values) if dim not in within]
    first = values.isel(dict.fromkeys(sample_dims(values), 0), drop=True)
    origin, known = first.where((abs(first) < np.inf) & (first != 1) & (not are_shares), 0), values.notnull()
    x, other = (values - origin).fillna(0), known & (values != 0) & (values != 1) & (not are_shares)
    terms = precision.terms(x.sum(within), known.sum(within) * 1.0, other.sum(within)) | {"xx": (x * x).sum(within)}
    return {name: term.sum(between) for name, term in terms.items()} | {"origin": origin}


def _loaded(lazy: Any) -> Any:
    import dask

    return dask.compute(lazy, scheduler="threads")[0]  # type: ignore[attr-defined,no-untyped-call]


def from_sums(sums: Mapping[str, xr.DataArray], confidence: float, guarded: bool) -> xr.Dataset:
    s = {name: x.values for name, x in sums.items()}
    centre, low, high = precision.interval(s, confidence, guarded)
    with np.errstate(all="ignore"):
        deviation = np.sqrt(np.maximum(s["xx"] - s["n"] * centre**2, 0) / np.where(s["n"] > 1, s["n"] - 1, np.nan))
    found = {name: x + s["origin"] for name, x in ((MEAN, centre), (LOW, low), (HIGH, high))}
    found |= {SD: deviation, COUNT: s["n"].astype(int), _EFFECTIVE: precision.effective_count(s)}
    return xr.Dataset({name: (sums["n"].dims, x) for name, x in found.items()}, sums["n"].coords)


def _is_share(dataset: xr.Dataset, name: str, sums: Mapping[str, xr.DataArray]) -> bool:
    """Whether a measure is a yes or a no. A real one may happen to be 0, or 1, in all the samples of a cell."""
    if sums["other"].any():
        return False
    return bool(((sums["k"] > 0) & (sums["k"] < sums["n"])).any()) or may_be_verdict(dataset, name)


def kept_for(dataset: xr.Dataset | Kept, names: Sequence[str]) -> Kept:
    """With what these measures are worked out from. One that the study lacks is refused."""
    if isinstance(dataset, Kept):
        return dataset
    needed = ["abscissa" if x == "stable" and x not in dataset and "abscissa" in dataset else x for x in names]
    return Kept.of(dataset, [str(variable(dataset, name).name) for name in needed])


def cell_means(kept: Kept, samples: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Of arrays that are made from `kept.data`."""
    found = computed(xr.Dataset({name: mean(x, sample_dims(x)) for name, x in samples.items()}))
    return xr.Dataset({name: kept.unpacked(x, np.nan) for name, x in found.items()})


def _unpacked(kept: Kept, sums: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    return {name: kept.unpacked(x, 0) for name, x in sums.items()}


def summaries(study: xr.Dataset | Kept, names: Sequence[str], confidence: float = 0.95) -> dict[str, xr.Dataset]:
    """For each measure and cell: the MEAN, the LOW and HIGH ends of its interval, SD and COUNT.

    Where there is one replicate, the interval is over the draws, and so speaks of that one matrix.
    """
    kept = kept_for(study, names)
    dataset = kept.data
    lazy = [
        cell_sums(verdicts(dataset) if n == "stable" else variable(dataset, n), has_one_matrix(dataset)) for n in names
    ]
    found = {}
    for name, packed in zip(names, _loaded(lazy), strict=True):
        sums = _unpacked(kept, packed)
        is_share = _is_share(dataset, name, sums)
        sums["other"] = xr.full_like(sums["other"], not is_share)
        found[name] = from_sums(sums, confidence, bool(precision_of(dataset))).assign_attrs(is_share=is_share)
        if name == "survivors" and is_built_in_measure(dataset, name):
            found[name] = found[name].assign({end: found[name][end].clip(0, 1) for end in (LOW, HIGH)})
    return found


def _quantiles(values: np.ndarray, levels: np.ndarray, ndim: int) -> np.ndarray:
    """Along the last axes, without NaN. It is `numpy.nanquantile`, which is too slow for many cells."""
    cells = values.shape[: values.ndim - ndim]
    ordered = np.sort(values.reshape(*cells, prod(values.shape[len(cells) :])), axis=-1)
    places = (np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1).clip(min=0) * levels
    below, above = (np.take_along_axis(ordered, side(places).astype(int), -1) for side in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, below * (1 - places % 1) + above * (places % 1))


def spreads(study: xr.Dataset | Kept, names: Sequence[str]) -> dict[str, xr.Dataset]:
    """For each measure and cell: the MEDIAN of its samples, and Q025 and Q975, between which 95% of them lie."""
    lazy, kept = [], kept_for(study, names)
    for name in names:
        data = variable(kept.data, name).astype(float)
        dims = sample_dims(data)
        if data.chunks:
            # Only the values, since coordinates of text cannot be cut by size.
            data = data.copy(data=data.variable.chunk({dim: -1 if dim in dims else "auto" for dim in data.dims}).data)
        found = xr.apply_ufunc(
            _quantiles,
            data,
            kwargs={"levels": np.array([0.5, 0.025, 0.975]), "ndim": len(dims)},
            input_core_dims=[dims],
            output_core_dims=[["(level)"]],
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": {"(level)": 3}, "meta": np.zeros(0)},
        )
        lazy.append(found)
    parts = (MEDIAN, Q025, Q975)
    return {
        name: xr.Dataset({part: kept.unpacked(found.isel({"(level)": n}), np.nan) for n, part in enumerate(parts)})
        for name, found in zip(names, _loaded(lazy), strict=True)
    }


def probability(dataset: xr.Dataset, confidence: float) -> xr.Dataset:
    """A study that was sampled to a precision has the very interval by which its cells stopped."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence={confidence} is not allowed; give a share such as 0.95")
    is_sequential = bool(precision_of(dataset))
    kept = kept_for(dataset, ["stable"])
    sums = _loaded(cell_sums(verdicts(kept.data), is_sequential and has_one_matrix(dataset), are_shares=True))
    found = from_sums(_unpacked(kept, sums), confidence, is_sequential)
    return labelled({
        "probability": (found[MEAN], "probability of stability"),
        "low": (found[LOW], f"lower end of its {confidence:.0%} interval"),
        "high": (found[HIGH], f"upper end of its {confidence:.0%} interval"),
        "count": (found[COUNT], "samples done"),
        "effective_count": (found[_EFFECTIVE], "independent samples that they are worth"),
    })  # fmt: skip


def capped(dataset: xr.Dataset) -> xr.DataArray | None:
    """Which cells took all the samples that they might, and are still not as precise as was asked.

    More samples would not help a cell in which none has a value.
    """
    if not (asked := precision_of(dataset)) or asked["of"] not in dataset:
        return None
    found, status = summaries(dataset, [asked["of"]])[asked["of"]], dataset["status"]
    is_full: xr.DataArray = computed(states.is_computed(status).all(sample_dims(status)))
    within = float(asked["within"])
    is_precise = (found[MEAN] - found[LOW] <= within) & (found[HIGH] - found[MEAN] <= within)
    return is_full & ~is_precise & (found[COUNT] > 0)


def carrier(data: xr.Dataset | xr.DataArray, name: str, *taken: str | None) -> str:
    """The dimension along which an axis or a derived coordinate runs: of several, the longest that is not taken."""
    if name in data.dims or name not in data.coords:
        check_dims(data, [name])
        return name
    dims = [str(dim) for dim in data[name].dims if dim not in taken]
    if not dims:
        raise InputError(
            f"{name} is not an axis of this slice, in which it has one value for each curve; choose another"
        )
    return max(reversed(dims), key=data.sizes.__getitem__)
