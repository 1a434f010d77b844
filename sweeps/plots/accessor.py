"""`ds.study.plot`. Axes that a plot does not use become panels, and each method returns a Matplotlib Figure."""

import json
import textwrap
from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sweeps.plots import clouds, curves, maps, panels
from sweeps.plots.spectrum import spectrum


class Plots:
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def predictions(self, hue: str | None = None) -> Figure:
        """Simulated against predicted, a panel for each theory. All axes are pooled; `hue` colours one."""
        return clouds.predictions(self._dataset, hue)

    def along(self, x: str, y: str | Sequence[str] = "abscissa", hue: str | None = None) -> Figure:
        """The mean of one or more measures along an axis, ± 1 sd; for the abscissa, with each theory's line."""
        return curves.along(self._dataset, x, y, hue)

    def profile(self, x: str, hue: str | None = None, theory: str | None = None) -> Figure:
        """The probability of stability along an axis, its 95% interval, and where a theory puts the threshold."""
        return curves.profile(self._dataset, x, hue, theory)

    def threshold(
        self, along: str, x: str, y: str | None = None, hue: str | None = None, theory: str | None = None
    ) -> Figure:
        """The threshold along one axis, simulated and predicted: as curves against `x`, or a map with `y` too."""
        if y is not None:
            return maps.threshold_map(self._dataset, along, x, y, theory)
        return curves.thresholds(self._dataset, along, x, hue, theory)

    def map(self, x: str = "P", y: str = "q", of: str = "stable", theory: str | None = None) -> Figure:
        """The probability of stability over two axes with the predicted boundary, or another measure's mean."""
        return maps.map_(self._dataset, x, y, of, theory)

    def scatter(self, x: str, y: str, hue: str | None = None) -> Figure:
        """One measure against another."""
        return clouds.scatter(self._dataset, x, y, hue)

    def histogram(self, of: str = "abscissa") -> Figure:
        """The distribution of a measure in each cell."""
        return clouds.histogram(self._dataset, of)

    def contrast(
        self, along: str, of: str | None = None, hue: str | None = None, ax: Any = None, against: Any = "none"
    ) -> Figure:
        """Draw a web against its null models, or its species ranked by what their deletion does.

        Parameters
        ----------
        along : str
            The axis, such as "rewire", "shuffle" or "without". The other two of these are held at "none".
        of : str, optional
            The measure; by default the abscissa.
        hue : str, optional
            An axis to colour by.
        ax : matplotlib.axes.Axes, optional
            Where to draw, if the plot has one panel.
        against : label, default "none"
            The reference, which is drawn as a dashed line.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sweeps.plots.contrast import contrast

        return contrast(self._dataset, along, of, hue, ax, against)

    def spectrum(self, /, **cell: Any) -> Figure:
        """One sample's eigenvalues, with the ellipse, eyeball circle, outliers and resolvent boundary."""
        from sweeps.analysis.regenerate import matrix

        M = matrix(self._dataset, cell)
        named = {str(name): x.values for name, x in self._dataset.coords.items() if x.ndim == 0} | cell
        settings = json.loads(self._dataset.attrs["settings"])
        settings |= settings.get("cases", {}).get(str(named.get("case")), {}) | named
        ordered = str(settings.get("web")) not in ("may", "random") or str(settings.get("matrix")) not in (
            "None",
            "none",
        )
        title = textwrap.fill(", ".join(panels.setting(name, value) for name, value in named.items()), 70)
        return spectrum(M, title, ordered=ordered)
