"""A study in a dozen lines."""

from math import prod

import pandas as pd
import xarray as xr

from sweeps.analysis.dataset import axes_of, sample_dims, scalar_variables, theories_in
from sweeps.analysis.statistics import compare, computed, mean

_MOST_ROWS, _MOST_COLUMNS = 12, 7


def error_table(dataset: xr.Dataset) -> pd.DataFrame | None:
    if "abscissa" not in dataset or not theories_in(dataset):
        return None
    table = compare(dataset, ()).reset_coords(drop=True).to_dataframe()
    return table[table["count"] > 0].rename_axis(None) if table["count"].any() else None


def overview(dataset: xr.Dataset) -> pd.DataFrame:
    """The mean of each cell if there are few; or else each theory's error, or each measure's range."""
    names = scalar_variables(dataset)
    axes = axes_of(dataset["status"])
    if names and prod(dataset.sizes[axis] for axis in axes) <= _MOST_ROWS:
        means = computed(xr.Dataset({n: mean(dataset[n], sample_dims(dataset)) for n in names[:_MOST_COLUMNS]}))
        table = (
            means.reset_coords(drop=True).to_dataframe(axes)
            if axes
            else pd.DataFrame([means.to_pandas()], index=["mean"])
        )
        return table.rename(columns={"abscissa": "simulated"} if theories_in(dataset) else {})
    if (table := error_table(dataset)) is not None:
        return table
    names = names or [str(name) for name in dataset.data_vars if name != "status"]
    rows = {}
    for name in names[:_MOST_ROWS]:
        data = dataset[name].real
        summary = {
            "mean": mean(data, data.dims),
            "least": data.fillna(float("inf")).min(),
            "greatest": data.fillna(-float("inf")).max(),
        }
        rows[name] = computed(xr.Dataset(summary)).to_pandas()
    return pd.DataFrame(rows).T.replace([float("inf"), -float("inf")], float("nan"))
