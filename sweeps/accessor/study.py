"""`ds.study`: the questions that any slice of a study can answer."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from foodweb.arrays import Floats
from sweeps.analysis import export, statistics

if TYPE_CHECKING:
    from sweeps.plots.accessor import Plots


class StudyAccessor:
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def matrix(self, /, code: Any = False, **cell: Any) -> Floats:
        """The matrix behind one sample. Name every axis that is not yet selected; replicate and draw may be left."""
        from sweeps.analysis.regenerate import matrix

        return matrix(self._dataset, cell, code)

    def compare(self, by: str | Sequence[str] = ()) -> xr.Dataset:
        """Each theory's `bias`, `rmse` and `relative_error`, over the whole slice or for each label of `by`."""
        return statistics.compare(self._dataset, [by] if isinstance(by, str) else list(by))

    def probability(self, confidence: float = 0.95) -> xr.Dataset:
        """Each cell's `probability` of stability, with the `low` and `high` ends of a Wilson interval."""
        return statistics.probability(self._dataset, confidence)

    def threshold(self, along: str, of: str = "stable", level: float | None = None) -> xr.DataArray:
        """Where along an axis the probability of stability passes ½, or another measure's mean passes 0.

        Interpolated linearly; NaN where the axis does not reach it.
        """
        return statistics.threshold(self._dataset, along, of, level)

    def table(self) -> pd.DataFrame:
        """One row for each sample that is done, and a column for each axis and each scalar measure."""
        return export.table(self._dataset)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """That table, ready for R's `read.csv`, written without holding it all in memory."""
        export.to_csv(self._dataset, path)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """The slice as NetCDF-4. A complex measure becomes NAME_real and NAME_imag."""
        export.to_netcdf(self._dataset, path)

    def failures(self) -> pd.DataFrame:
        """One row for each failed sample in the slice, with its message."""
        return export.failures(self._dataset)

    @property
    def plot(self) -> "Plots":
        from sweeps.plots.accessor import Plots

        return Plots(self._dataset)
