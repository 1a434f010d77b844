"""`ds.study`: the questions that any slice of a study can answer."""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from foodweb.arrays import Floats
from foodweb.errors import InputWarning
from sweeps.analysis import crossings, export, sensitivity, statistics
from sweeps.analysis.statistics import without_case_values

if TYPE_CHECKING:
    from sweeps.plots.accessor import Plots


class StudyAccessor:
    """Statistics, plots and exports of a study, or of any slice of one. Samples that are not done are left out.

    In the examples, `ds` is ``sweeps.run_study(S=[20, 40], d=1, sigma="geomspace(0.1, 1, 10)", replicates=40)``.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def matrix(self, /, code: Any = False, **cell: Any) -> Floats:
        """Make the community matrix of one sample again, from the store alone.

        Parameters
        ----------
        code : bool, function or list of functions
            Needed where one of your own functions made the matrix, because a store never runs code by itself.
            True runs the files that the store names. Or pass the functions.
        **cell
            A label for every axis that is not yet selected. `replicate` and `draw` are the first unless given.

        Returns
        -------
        numpy.ndarray
            M[i, j] is the effect of species j on species i.

        Examples
        --------
        >>> ds.study.matrix(S=20, sigma=1, replicate=3).shape
        (20, 20)
        """
        from sweeps.analysis.regenerate import matrix

        return matrix(self._dataset, cell, code)

    def compare(self, by: str | Sequence[str] = (), of: str | None = None) -> xr.Dataset:
        """Measure how far each theory is from the simulated measure. Cells weigh equally.

        Parameters
        ----------
        by : str or list of str
            Axes to keep apart. All others are pooled.
        of : str, optional
            The measure that is predicted. By default it is the abscissa, or else the first that `predicts` names.

        Returns
        -------
        xarray.Dataset
            Along `theory`: `simulated`, `predicted`, `bias`, `rmse`, `count`, and `relative_error`, which is the mean
            absolute error over the mean absolute value.

        Examples
        --------
        >>> ds.study.compare(by="S").bias.dims
        ('theory', 'S')
        """
        found = statistics.compare(self._dataset, [by] if isinstance(by, str) else list(by), of)
        return without_case_values(found, self._dataset)

    def probability(self, confidence: float = 0.95) -> xr.Dataset:
        """Estimate each cell's probability of stability, with Wilson's interval, widened for few replicates or draws.

        Parameters
        ----------
        confidence : float
            That of the interval.

        Returns
        -------
        xarray.Dataset
            `probability`, `low`, `high`, `count`, and `effective_count`: the independent samples that those are worth.

        Examples
        --------
        >>> round(float(ds.study.probability().low.sel(S=20, sigma=0.1)), 2)
        0.91
        """
        return without_case_values(statistics.probability(self._dataset, confidence), self._dataset)

    def threshold(self, along: str, of: str = "stable", level: float | None = None, *, interval: bool = False) -> Any:
        """Find where along an axis the probability of stability passes one half.

        Parameters
        ----------
        along : str
            A numeric axis or derived coordinate.
        of : str
            Another measure, such as a theory, whose mean is followed instead.
        level : float, optional
            The value to pass: by default one half for `stable`, and 0 for any other measure.
        interval : bool
            Whether to give the 95% interval too: where the ends of the mean's own interval pass the level.

        Returns
        -------
        xarray.DataArray or xarray.Dataset
            Interpolated linearly, and NaN where the axis does not reach it. Of a curve that passes the level several
            times, it is the first passage. With `interval`, a dataset of `threshold`, `low` and `high`.

        Examples
        --------
        >>> found = ds.study.threshold("sigma", interval=True)
        >>> bool(((found.low < found.threshold) & (found.threshold < found.high)).all())
        True
        """
        return without_case_values(crossings.threshold(self._dataset, along, of, level, interval), self._dataset)

    def sensitivity(self, of: str | None = None, confidence: float = 0.95) -> xr.Dataset:
        """Estimate how much of a measure's variance is due to each parameter, in a study with `design=saltelli`.

        Parameters
        ----------
        of : str, optional
            The measure, which is averaged over each point's samples. By default it is the abscissa, or the first.
        confidence : float
            That of the bootstrap intervals.

        Returns
        -------
        xarray.Dataset
            Along `parameter`: Sobol's indices `first` (alone) and `total` (with its interactions), their ends
            `first_low`, `first_high`, `total_low` and `total_high`, and the `count` of points that they rest on.
            The share that is `noise` between replicates stands apart. With one replicate it is NaN, and stays in
            the indices.

        Examples
        --------
        >>> def slope(x=0.0, y=0.0):
        ...     return 3 * x + y
        >>> box = {"x": "interval(0, 1)", "y": "interval(0, 1)", "points": 256, "design": "saltelli"}
        >>> found = sweeps.run_study(experiment=slope, **box, out="slope.zarr", cluster="serial", progress=False)
        >>> found.study.sensitivity().total.values.round(1).tolist()
        [0.9, 0.1]
        """
        return sensitivity.sensitivity(self._dataset, of, confidence)

    def contrast(
        self, along: str, against: Any = "none", of: str | None = None, confidence: float = 0.95
    ) -> xr.Dataset:
        """Compare each label of an axis with one of them: null models with the web, or deletions with none.

        Parameters
        ----------
        along : str
            The axis, such as "rewire", "shuffle" or "without".
        against : label, default "none"
            The reference on that axis.
        of : str, optional
            Any real measure. By default the abscissa, or else the first measure of stability that the study has.
        confidence : float, default 0.95
            Of the interval.

        Returns
        -------
        xarray.Dataset
            For each other label and each cell: the `mean`, the `reference`'s mean, their `difference`, the `low` and
            `high` ends of its t interval over replicates, and the `share` of the `count` replicates that are at least
            as stable as the reference, as (1 + those) / (1 + count). A small share means more stable than chance.

        Examples
        --------
        >>> import sweeps
        >>> lake = {"experiment": "measured", "web": "invented_lake", "s": 0.1, "replicates": 1}
        >>> ds = sweeps.run_study(**lake, without="pike", out="pike.zarr", cluster="serial", progress=False)
        >>> ds.study.contrast("without", of="total_flux").difference.to_series().round(2).to_dict()
        {'pike': -0.08}
        """
        from sweeps.analysis.contrast import FEWEST_NULLS, NULLS, contrast

        found = contrast(self._dataset, along, against, of, confidence)
        if along in NULLS and ((found["count"] > 0) & (found["count"] < FEWEST_NULLS)).any():
            message = f"under {FEWEST_NULLS} replicates, the share (k + 1)/(n + 1) cannot fall below 0.05; run more"
            warnings.warn(message, InputWarning, stacklevel=2)
        return found

    def trend(
        self,
        covariate: str,
        of: str | None = None,
        adjust: str | Sequence[str] = (),
        random_effect: str | None = None,
        confidence: float = 0.95,
    ) -> xr.Dataset:
        """Fit a straight line to the mean of each web of a collection, along a covariate.

        Webs are the units, so more replicates do not narrow the interval much. A web that lacks a value is left out.

        Parameters
        ----------
        covariate : str
            A coordinate along `select`, a formula of such as ``"abs(latitude)"``, or a measure.
        of : str, optional
            Any real measure; by default the abscissa. With ``_effect`` after its name, its effect size against
            each null model: the web's mean less the nulls' mean, over the nulls' deviation.
        adjust : str or list of str
            Measures or covariates to hold fixed, such as ``["species", "connectance"]``. Text counts as a factor.
        random_effect : str, optional
            A covariate whose groups each get a random intercept, fitted by REML and tested as in R's `nlme::lme`.
        confidence : float, default 0.95
            Of the interval.

        Returns
        -------
        xarray.Dataset
            For each cell of the other axes: the `slope`, the `low` and `high` ends of its t interval, its two-sided
            `p`, its standard `error` and degrees of `freedom`, the `intercept` with the other terms at their means,
            and the number of `webs`. NaN where the webs are too few, or the other terms explain the covariate.

        Examples
        --------
        >>> import sweeps
        >>> ponds = {"web": "invented_ponds", "measures": "connectance", "replicates": 1, "out": "ponds.zarr"}
        >>> ds = sweeps.run_study(**ponds, cluster="serial", progress=False)
        >>> found = ds.study.trend("altitude", of="connectance", random_effect="valley")
        >>> int(found.webs), bool(found.high < 0)
        (30, True)
        """
        from sweeps.analysis.trend import trend

        return trend(self._dataset, covariate, of, adjust, random_effect, confidence)

    def table(self) -> pd.DataFrame:
        """Make a table with a row for each sample that is done.

        Returns
        -------
        pandas.DataFrame
            A column for each axis, derived coordinate and single-valued measure. For a measure with several values
            for each sample, select it first, as in ``ds[["eigenvalues"]]``.

        Examples
        --------
        >>> ds.study.table().columns[:4].tolist()
        ['S', 'sigma', 'replicate', 'abscissa']
        """
        return export.table(self._dataset)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write that table for R's `read.csv`, without holding it all in memory.

        Parameters
        ----------
        path : str or path
            The file, which is replaced. A warning names any measure that does not fit in it.

        Examples
        --------
        >>> ds.sel(S=20).study.to_csv("small.csv")
        """
        export.to_csv(self._dataset, path)
        if names := export.left_out(self._dataset):
            message = f"{', '.join(names)}: several values for each sample, so not in {path}; select ds[['{names[0]}']]"
            warnings.warn(message, InputWarning, stacklevel=2)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Write every measure as NetCDF-4.

        Parameters
        ----------
        path : str or path
            The file, which is replaced. A complex measure becomes NAME_real and NAME_imag.

        Examples
        --------
        >>> ds.study.to_netcdf("whole.nc")
        """
        export.to_netcdf(self._dataset, path)

    def failures(self) -> pd.DataFrame:
        """List the samples that failed, and why.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its labels, its `message`, and its point's values if the study has intervals.

        Examples
        --------
        >>> len(ds.study.failures())
        0
        """
        return export.failures(self._dataset)

    @property
    def plot(self) -> "Plots":
        from sweeps.plots.accessor import Plots

        return Plots(self._dataset)
