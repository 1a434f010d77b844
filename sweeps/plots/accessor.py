"""`ds.study.plot`."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweeps.analysis.wording import described
from sweeps.plots import clouds, curves, indices, maps, panels, spectrum
from sweeps.plots.panels import Given


class Plots:
    """Figures of a study, or of any slice of one.

    Each method returns a Matplotlib figure. Axes of the study that it does not use become panels, which share their
    ranges. Each takes `hue`, an axis to show by colour, and `ax`, your own Matplotlib axes to draw on (one for each
    panel). A coordinate that a formula, an interval or the cases give can stand wherever an axis can.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> figure, (left, right) = plt.subplots(1, 2)
    >>> _ = ds.study.plot.profile("sigma", hue="S", ax=left)
    >>> _ = ds.study.plot.along("sigma", hue="S", ax=right)
    >>> left.get_xlabel()
    'interaction strength, σ'
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = described(dataset)

    def predictions(self, hue: str | None = None, *, of: str | None = None, ax: Given = None) -> Figure:
        """Plot the simulated abscissa against each theory's, with all axes pooled and a panel for each theory.

        Parameters
        ----------
        of : str, optional
            Another measure that has predictions, as in `compare`.

        Examples
        --------
        >>> figure = ds.study.plot.predictions(hue="S")
        """
        return clouds.predictions(self._dataset, hue, ax, of)

    def along(self, x: str, y: str | Sequence[str] = "abscissa", hue: str | None = None, *, ax: Given = None) -> Figure:
        """Plot a measure's mean along an axis, with a band of one deviation.

        Parameters
        ----------
        x : str
            The axis.
        y : str or list of str
            One measure or several. One that has predictions comes with each theory's line.

        Examples
        --------
        >>> figure = ds.study.plot.along("sigma", hue="S")
        """
        return curves.along(self._dataset, x, y, hue, ax)

    def profile(self, x: str, hue: str | None = None, theory: str | None = None, *, ax: Given = None) -> Figure:
        """Plot the probability of stability along an axis, and its threshold, both with 95% intervals.

        Parameters
        ----------
        x : str
            The axis.
        theory : str, optional
            The theory whose threshold to mark. By default it is the most refined one that applies.

        Examples
        --------
        >>> figure = ds.study.plot.profile("sigma", theory="may")
        """
        return curves.profile(self._dataset, x, hue, theory, ax)

    def threshold(
        self,
        along: str,
        x: str,
        y: str | None = None,
        hue: str | None = None,
        theory: str | None = None,
        *,
        ax: Given = None,
    ) -> Figure:
        """Plot where stability is lost, simulated with its 95% interval and predicted, against other axes.

        Parameters
        ----------
        along : str
            The axis along which it is lost.
        x, y : str
            The axis to plot that against. With `y` too, the plot is a map.
        theory : str, optional
            As in `profile`.

        Examples
        --------
        >>> figure = ds.study.plot.threshold("sigma", x="S")
        """
        if y is not None:
            return maps.threshold_map(self._dataset, along, x, y, hue, theory, ax)
        return curves.thresholds(self._dataset, along, x, hue, theory, ax)

    def map(
        self,
        x: str = "P",
        y: str = "q",
        of: str = "stable",
        theory: str | None = None,
        hue: str | None = None,
        *,
        ax: Given = None,
    ) -> Figure:
        """Plot the probability of stability over two axes, with the simulated and the predicted boundary.

        Parameters
        ----------
        x, y : str
            The axes.
        of : str
            Another measure, whose mean is shown instead.
        theory : str, optional
            As in `profile`.
        hue : str, optional
            Draws a boundary for each of its labels, in place of the tiles.

        Examples
        --------
        >>> figure = ds.study.plot.map("sigma", "S")
        """
        return maps.map_(self._dataset, x, y, of, theory, hue, ax)

    def scatter(self, x: str, y: str, hue: str | None = None, *, ax: Given = None) -> Figure:
        """Plot every sample's value of the measure `y` against the measure or coordinate `x`.

        Examples
        --------
        >>> figure = ds.sel(S=20).study.plot.scatter("elliptic", "abscissa", hue="sigma")
        """
        return clouds.scatter(self._dataset, x, y, hue, ax)

    def contrast(
        self, along: str, of: str | None = None, hue: str | None = None, *, against: Any = "none", ax: Given = None
    ) -> Figure:
        """Plot a web against its null models, or its species ranked by what their deletion does.

        Parameters
        ----------
        along : str
            The axis, such as "rewire", "shuffle" or "without". The other two of these are held at "none".
        of : str, optional
            The measure; by default the abscissa.
        against : label, default "none"
            The reference, which is drawn as a dashed line.

        Examples
        --------
        >>> figure = ds.sel(sigma=1).study.plot.contrast("S", against=20)
        """
        from sweeps.plots.contrast import contrast

        return contrast(self._dataset, along, of, hue, ax, against)

    def trend(
        self,
        x: str | None = None,
        of: str | None = None,
        hue: str | None = None,
        *,
        adjust: str | Sequence[str] | None = None,
        random_effect: str | None = None,
        ax: Given = None,
    ) -> Figure:
        """Plot each web of a collection along a covariate, with a panel for its effect size against each null.

        Parameters
        ----------
        x : str, optional
            The covariate; by default the study's. Without one, the webs stand in the order of their values.
        of : str, optional
            The measure; by default the abscissa.
        hue : str, optional
            A covariate to show by colour; by default the random effect.
        adjust, random_effect : optional
            As in `ds.study.trend`. By default species and connectance, where the study has them, and its own groups.

        Examples
        --------
        >>> ponds = {"study": "gradient", "replicates": 5, "cluster": "serial", "progress": False}
        >>> figure = sweeps.run_study(**ponds).study.plot.trend("altitude", hue="valley")
        """
        from sweeps.plots.trend import trend

        return trend(self._dataset, x, of, hue, adjust, random_effect, ax)

    def states(self, *, ax: Given = None) -> Figure:
        """Plot who is in each state that the samples of one cell reach, under `equilibrium=assembled`.

        Examples
        --------
        >>> model = {"matrix": "invented_gut", "equilibrium": "assembled", "replicates": 1, "draws": 10}
        >>> figure = sweeps.run_study(**model, out="gut.zarr", cluster="serial", progress=False).study.plot.states()
        """
        from sweeps.plots.states import states

        return states(self._dataset, ax)

    def histogram(self, of: str = "abscissa", hue: str | None = None, *, ax: Given = None) -> Figure:
        """Plot the distribution of the measure `of` in each cell.

        Examples
        --------
        >>> figure = ds.sel(sigma=1).study.plot.histogram(hue="S")
        """
        return clouds.histogram(self._dataset, of, hue, ax)

    def sensitivity(self, of: str | None = None, hue: str | None = None, *, ax: Given = None) -> Figure:
        """Plot the parameters of a Saltelli design, ranked by their share of the variance in the measure `of`.

        Examples
        --------
        >>> box = {"sigma": "interval(0.5, 2)", "d": "interval(0, 1)", "points": 16, "design": "saltelli", "S": 10}
        >>> found = sweeps.run_study(**box, replicates=4, out="box.zarr", cluster="serial", progress=False)
        >>> figure = found.study.plot.sensitivity()
        """
        return indices.indices(self._dataset, of, hue, ax)

    def spectrum(self, /, hue: str | None = None, *, ax: Given = None, code: Any = False, **cell: Any) -> Figure:
        """Plot one sample's eigenvalues, with the ellipse, circle, outliers and boundary that the theories draw.

        Parameters
        ----------
        hue : str, optional
            Shows a sample for each of its labels, without the theories.
        code, **cell
            As in `matrix`.

        Examples
        --------
        >>> figure = ds.study.plot.spectrum(S=40, sigma=1)
        """
        from sweeps.analysis import regenerate

        data = self._dataset
        named = {
            str(name): x.values for name, x in data.coords.items() if x.ndim == 0 and "derived" not in x.attrs
        } | cell
        title = textwrap.fill(", ".join(panels.setting(name, value) for name, value in named.items()), 70)
        if hue:
            panels.check_roles(data, hue)
            each = [(regenerate.matrix(part, cell, code), *rest) for part, *rest in panels.hues(data, hue)]
            return spectrum.spectra(each, title, ax)  # type: ignore[arg-type]
        M, batch = regenerate.matrix(data, cell, code), regenerate.sample(data, cell, code)
        has_theories = "elliptic" in batch.grid.experiment.outputs
        is_covered = not has_theories or not np.isnan(regenerate.product(batch, "elliptic"))
        ordered = not has_theories or bool(regenerate.product(batch, "ordered"))
        has_ensemble = "structured" in batch.grid.experiment.outputs
        ensemble = regenerate.product(batch, "drawable") if has_ensemble else None
        return spectrum.spectrum(M, title, ordered=ordered, theories=bool(is_covered), ensemble=ensemble, ax=ax)
