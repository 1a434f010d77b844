"""Comparing a web with its null models, and with itself less one species."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from foodweb.errors import InputError, did_you_mean
from foodweb_store.layout import DONE, STATUS
from sweeps.analysis.dataset import axes_of, sample_dims, scalar_variables
from sweeps.analysis.statistics import check_dims, computed, mean, variable
from sweeps.analysis.wording import number
from sweeps.engine.experiment import DRAW, REPLICATE

NULLS, WITHOUT, NONE = ("rewire", "shuffle"), "without", "none"
_SIGNS = {"abscissa": 1, "least_s": 1, "least_P": 1, "critical_P": 1, "critical_sigma": -1, "stable": -1}
"""The measures that say how stable a sample is, the finest first: 1 where lower is more stable."""
_UNBOUNDED = ("least_s", "least_P", "critical_P", "critical_sigma")
"""A sample that is done lacks these if they lie beyond every value that was tried."""
_TIE = 1e-9


def default_measure(dataset: xr.Dataset) -> str:
    names = [name for name in _SIGNS if name in dataset.data_vars] or scalar_variables(dataset)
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


def _share(dataset: xr.Dataset, along: str, against: Any, of: str, side: int = 1) -> tuple[xr.DataArray, xr.DataArray]:
    """The share that are at least as stable, or with `side` −1 at most as stable, and their count.

    Each is held against the same replicate of the reference, or else against the reference's mean.
    """
    judged = of if of in _SIGNS else next((name for name in _SIGNS if name in dataset.data_vars), of)
    data = dataset[judged].astype(float)
    if judged in _UNBOUNDED and STATUS in dataset:
        data = data.where(data.notnull() | (dataset[STATUS] != DONE), 1e200)
    data = mean(data, [DRAW]) if DRAW in data.dims else data  # The draws of a replicate are one null web.
    others, own = split(side * _SIGNS.get(judged, 1) * data, along, against)
    dims = sample_dims(others)
    own = own.fillna(mean(own, dims))
    count, as_stable = (others.notnull() & own.notnull()).sum(dims), (others <= own + _TIE * abs(own)).sum(dims)
    found = computed(xr.Dataset({"count": count, "as_stable": as_stable}))
    share = (1 + found["as_stable"]) / (1 + found["count"])
    return share.where((found["count"] > 0) & (judged in _SIGNS)), found["count"]


def contrast(
    dataset: xr.Dataset, along: str, against: Any = NONE, of: str | None = None, confidence: float = 0.95
) -> xr.Dataset:
    if not 0 < confidence < 1:
        raise InputError(f"confidence={confidence} is not allowed; give a share such as 0.95")
    data = variable(dataset, of := of or default_measure(dataset))
    if data.dtype.kind == "c":
        raise InputError(f"{of} is complex, so it has no one difference; choose a real measure")
    found = _difference(*split(data.astype(float), along, against), confidence)
    found["share"], found["count"] = _share(dataset, along, against, of)
    words = {
        "difference": f"mean {of}, less that at {along}={against}",
        "low": f"lower end of its {confidence:.0%} interval",
        "high": f"upper end of its {confidence:.0%} interval",
        "mean": f"mean {of}",
        "reference": f"mean {of} at {along}={against}",
        "share": f"share of replicates at least as stable as {along}={against}",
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


def ranking(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Species by name, from the one whose deletion destabilises most. Other axes are averaged."""
    if not is_compared(dataset, WITHOUT) or not scalar_variables(dataset):
        return None
    of = default_measure(dataset)
    found = contrast(_pooled(dataset, WITHOUT, of), WITHOUT, of=of).reset_coords(drop=True)
    table = found[["mean", "difference", "low", "high"]].to_dataframe()
    if table["difference"].isna().all():
        return None
    if not (table["high"] - table["low"] > _TIE * table["mean"].abs()).any():
        table = table.drop(columns=["low", "high"])
    for name in ("least_s", "extinctions"):
        if name in dataset.data_vars and name != of:
            data = _pooled(dataset, WITHOUT, name)[name]
            table[name] = computed(mean(data, sample_dims(data))).to_series()
    table = table.sort_values("difference", ascending=_SIGNS.get(of, 1) < 0, kind="stable")
    return table.rename(columns={"mean": of, "difference": "change"}).rename_axis("species")


def _against_nulls(dataset: xr.Dataset, along: str, of: str) -> str | None:
    above, below = (_share(alone(dataset, along), along, NONE, of, side)[0] for side in (1, -1))
    cells = [dim for dim in above.dims if dim != along]
    shares, opposite = (mean(x, cells).to_series().dropna() for x in (above, below))
    if shares.empty:
        return None
    pooled = any(above.sizes[dim] > 1 for dim in cells)
    listed = ", ".join(f"{label} {share:.1%}" for label, share in shares.items())
    what = "null webs" if along == "rewire" else "shuffled matrices"
    beaten, unbeaten = (" and ".join(shares.index[which]) for which in (shares < 0.05, opposite < 0.05))
    verdicts = [
        f"{word} stable than chance against {names}" for word, names in (("more", beaten), ("less", unbeaten)) if names
    ]
    verdict = " and ".join(verdicts) or f"neither clearly more nor less stable than its {what}"
    return (
        f"{'Averaged over the other axes, the' if pooled else 'The'} web is {verdict}: by {of}, the share of {what} "
        f"that are at least as stable is {listed}."
    )


def finding(dataset: xr.Dataset) -> str | None:
    """A sentence for each axis of null models or deletions."""
    compared = [dim for dim in NULLS if is_compared(dataset, dim)]
    if not (compared or is_compared(dataset, WITHOUT)) or not scalar_variables(dataset):
        return None
    of = default_measure(dataset)
    sentences = [_against_nulls(dataset, along, of) for along in compared]
    if (table := ranking(dataset)) is not None:
        name = table.index[0] if of in _SIGNS else table["change"].abs().idxmax()
        change, after = table["change"][name], table[of][name]
        moved = f"takes {of} from {number(after - change)} to {number(after)}"
        if of not in _SIGNS:
            sentences.append(f"Deleting {name} changes {of} most: it {moved}.")
        elif _SIGNS[of] * change > _TIE * abs(after):
            sentences.append(f"Deleting {name} destabilises most: it {moved}.")
        else:
            sentences.append(f"By {of}, no deletion makes it less stable.")
    return " ".join(filter(None, sentences)) or None
