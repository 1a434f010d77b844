"""Comparing a web with its null models, and with itself less one species."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from foodweb.errors import InputError, did_you_mean
from foodweb_store.layout import DONE, STATUS
from sweeps.analysis.dataset import axes_of, sample_dims, scalar_variables
from sweeps.analysis.meaning import equilibria_of, is_built_in, own_functions
from sweeps.analysis.statistics import COUNT, check_dims, computed, mean, variable
from sweeps.engine.experiment import DRAW, REPLICATE

NULLS, WITHOUT, NONE = ("rewire", "shuffle"), "without", "none"
SIGNS = {"abscissa": 1, "least_s": 1, "least_P": 1, "critical_P": 1, "critical_sigma": -1, "stable": -1}
"""The measures that say how stable a sample is, the finest first: 1 where lower is more stable."""
_NEWER_SIGNS = {"critical_tau": -1, "variability": 1}
UNBOUNDED = ("least_s", "least_P", "critical_P", "critical_sigma")
"""A sample that is done lacks these if they lie beyond every value that was tried."""
TIE = 1e-9
AS_STABLE, SHARE = "(as stable)", "(share)"
FEWEST_NULLS = 20
"""With fewer, (k + 1)/(n + 1) cannot be under 0.05."""


def signs(dataset: xr.Dataset) -> dict[str, int]:
    """`SIGNS`, and those of the newer measures whose names are not a user's."""
    theirs = {function.name for function in own_functions(dataset)} if is_built_in(dataset) else _NEWER_SIGNS
    return SIGNS | {name: sign for name, sign in _NEWER_SIGNS.items() if name not in theirs}


def default_measure(dataset: xr.Dataset) -> str:
    names = [name for name in signs(dataset) if name in dataset.data_vars] or scalar_variables(dataset)
    if not names:
        raise InputError("this study has no measure with one number for each sample; name one, as of='flux'")
    return names[0]


def split(data: xr.DataArray, along: str, against: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """The other labels of an axis, and the one to hold them against."""
    check_dims(data, [along])
    labels = data[along].values.tolist()
    if along in (REPLICATE, DRAW) or len(labels) < 2:
        raise InputError(f"{along} has nothing to contrast; name an axis with two labels or more")
    if against not in labels:
        hint = did_you_mean(str(against), map(str, labels[:200]))
        raise InputError(f"the axis {along} has no label {against} to contrast against; give against=, {hint}")
    at = labels.index(against)
    return data.isel({along: [n for n in range(len(labels)) if n != at]}), data.isel({along: at}, drop=True)


def _difference(others: xr.DataArray, own: xr.DataArray, confidence: float) -> dict[str, xr.DataArray]:
    """Replicates are the independent units. Those that both sides have may share random numbers, so they covary."""
    from scipy import special

    others, own = (mean(x, [DRAW]) if DRAW in x.dims else x for x in (others, own))
    others, own = (
        x if REPLICATE in x.dims else x.drop_vars(REPLICATE, errors="ignore").expand_dims(REPLICATE)
        for x in (others, own)
    )
    centres = [mean(x, [REPLICATE]) for x in (others, own)]
    counts = [x.count(REPLICATE) for x in (others, own)]
    # Each replicate's part in the error of a mean, so that the parts of a pair can cancel.
    errors = [
        ((x - centre) / np.sqrt(n * (n - 1)).where(n > 1)).fillna(0)  # type: ignore[attr-defined]
        for x, centre, n in zip((others, own), centres, counts, strict=True)
    ]
    fewest = counts[0].clip(max=counts[1])
    sums = {"mean": centres[0], "reference": centres[1], "variance": ((errors[0] - errors[1]) ** 2).sum(REPLICATE)}
    found = computed(xr.Dataset(sums | {"fewest": fewest}))
    freedom = (found["fewest"] - 1).where(found["fewest"] > 1)
    half = special.stdtrit(freedom, (1 + confidence) / 2) * found["variance"] ** 0.5
    difference = found["mean"] - found["reference"]
    return {
        "difference": difference,
        "low": difference - half,
        "high": difference + half,
        "mean": found["mean"],
        "reference": found["reference"],
    }


def judged_by(dataset: xr.Dataset, of: str) -> str:
    """The measure that says which of two samples is the more stable."""
    return of if of in signs(dataset) else next((name for name in signs(dataset) if name in dataset.data_vars), of)


def ranks_lacking_last(dataset: xr.Dataset, of: str) -> bool:
    """To leave out the nulls that have no equilibrium would be to compare the web with only the best of them."""
    if of == "variability":  # Only a stable sample has one.
        return of in signs(dataset)
    return of in UNBOUNDED or (of == "abscissa" and bool(equilibria_of(dataset)))


def ranks(dataset: xr.Dataset, along: str, against: Any, of: str, side: int = 1) -> xr.Dataset:
    """The COUNT n of replicates, the k that are at least AS_STABLE as the reference, and the SHARE (k + 1)/(n + 1).

    With `side` −1, it counts those that are at most as stable. Each is held against the same replicate of the
    reference, or else against the reference's mean.
    """
    judged = judged_by(dataset, of)
    data = dataset[judged].astype(float)
    if ranks_lacking_last(dataset, judged) and STATUS in dataset:
        data = data.where(data.notnull() | (dataset[STATUS] != DONE), 1e200)
    data = mean(data, [DRAW]) if DRAW in data.dims else data  # The draws of a replicate are one null web.
    others, own = split(side * signs(dataset).get(judged, 1) * data, along, against)
    dims = sample_dims(others)
    own = own.fillna(mean(own, dims))
    count, as_stable = (others.notnull() & own.notnull()).sum(dims), (others <= own + TIE * abs(own)).sum(dims)
    found = computed(xr.Dataset({COUNT: count, AS_STABLE: as_stable}))
    share = (1 + found[AS_STABLE]) / (1 + found[COUNT])
    return found.assign({SHARE: share.where((found[COUNT] > 0) & (judged in signs(dataset)))})


def contrast(
    dataset: xr.Dataset, along: str, against: Any = NONE, of: str | None = None, confidence: float = 0.95
) -> xr.Dataset:
    if not 0 < confidence < 1:
        raise InputError(f"confidence={confidence} is not allowed; give a share such as 0.95")
    data = variable(dataset, of := of or default_measure(dataset))
    if data.dtype.kind == "c":
        raise InputError(f"{of} is complex, so it has no one difference; choose a real measure")
    found = _difference(*split(data.astype(float), along, against), confidence)
    ranked = ranks(dataset, along, against, of)
    found["share"], found["count"] = ranked[SHARE], ranked[COUNT]
    words = {
        "difference": f"mean {of}, less that at {along}={against}",
        "low": f"lower end of its {confidence:.0%} interval",
        "high": f"upper end of its {confidence:.0%} interval",
        "mean": f"mean {of}",
        "reference": f"mean {of} at {along}={against}",
        "share": f"(k + 1)/(n + 1), where k of n replicates are at least as stable as {along}={against}",
        "count": "replicates compared",
    }
    named = {name: x.drop_attrs(deep=False).assign_attrs(long_name=words[name]) for name, x in found.items()}
    return xr.Dataset(named, attrs={"measure": of})


def is_compared(dataset: xr.Dataset, along: str) -> bool:
    return dataset.sizes.get(along, 0) > 1 and NONE in dataset[along].values.tolist()


def alone(dataset: xr.Dataset, along: str, hue: str | None = None) -> xr.Dataset:
    """The slice in which no other null model or deletion is at work."""
    others = [dim for dim in (*NULLS, WITHOUT) if dim not in (along, hue) and is_compared(dataset, dim)]
    return dataset.isel({dim: dataset[dim].values.tolist().index(NONE) for dim in others}, drop=True)


def _pooled(dataset: xr.Dataset, along: str, name: str) -> xr.Dataset:
    """A measure's mean over the cells of every other axis, replicate by replicate.

    Labels may be done in different cells, so each cell is first moved to the common level of the reference.
    """
    data = alone(dataset, along)[name]
    cells = [dim for dim in axes_of(data) if dim != along]
    if cells and is_compared(dataset, along):
        level = mean(data.sel({along: NONE}, drop=True), sample_dims(data))
        data = data - (level - mean(level, cells))
    return xr.Dataset({name: mean(data, cells)})


def ranking(dataset: xr.Dataset, of: str | None = None) -> pd.DataFrame | None:
    """Species by name, from the one whose deletion destabilises most. Other axes are averaged."""
    if not is_compared(dataset, WITHOUT) or not scalar_variables(dataset):
        return None
    of = of or default_measure(dataset)
    found = contrast(_pooled(dataset, WITHOUT, of), WITHOUT, of=of).reset_coords(drop=True)
    table = found[["mean", "difference", "low", "high"]].to_dataframe()
    if table["difference"].isna().all():
        return None
    if not (table["high"] - table["low"] > TIE * table["mean"].abs()).any():
        table = table.drop(columns=["low", "high"])
    for name in ("least_s", "extinctions"):
        if name in dataset.data_vars and name != of:
            data = _pooled(dataset, WITHOUT, name)[name]
            table[name] = computed(mean(data, sample_dims(data))).to_series()
    table = table.sort_values("difference", ascending=signs(dataset).get(of, 1) < 0, kind="stable")
    return table.rename(columns={"mean": of, "difference": "change"}).rename_axis("species")
