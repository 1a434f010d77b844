"""One matrix's eigenvalues, and the shapes that each theory draws round them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from foodweb import theory
from foodweb.arrays import Complexes, Floats
from foodweb.solvers import dispatch
from foodweb.theory.ensemble import Ensemble, OutOfReach
from foodweb.theory.predictions import spectrum_of
from sweeps.plots.panels import THEORY_STYLES, Given, finish, new_figure

_TURN = np.exp(2j * np.pi * np.linspace(0, 1, 2001))
_MOST_VALUES = 100
_NAMES = {
    "elliptic": "elliptic law",
    "eyeball": "eyeball circle",
    "resolvent": "resolvent boundary",
    "structured": "predicted boundary",
}
_AXES = "real part of the eigenvalue, Re λ", "imaginary part, Im λ"


def _shapes(M: Floats, ordered: bool) -> tuple[list[tuple[str, Complexes]], Complexes]:
    """Curves, each with the theory that draws it, and the outliers."""
    m, diagonal = theory.moments(M), M.diagonal()
    S, shift = len(M), diagonal.mean()
    a, b = theory.ellipse(S - 1, m.V, m.rho)
    curves = [("elliptic", shift - m.mu + a * _TURN.real + 1j * b * _TURN.imag)]
    V, rho = theory.effective(S, m.sigma_U, m.sigma_L, m.rho_UL)
    means = np.array([(S - 1) * m.mu + 0j])
    if ordered and m.mu_U * m.mu_L < 0:
        means = theory.cascade_spectrum(S, m.mu_U, m.mu_L)
        centre, radius = theory.cascade_circle(S, m.mu_U, m.mu_L)
        if np.isfinite(radius):
            curves.append(("eyeball", shift + centre + radius * _TURN))
    if V > 0:
        values = (
            np.quantile(diagonal, (np.arange(_MOST_VALUES) + 0.5) / _MOST_VALUES)
            if len(set(diagonal)) > _MOST_VALUES
            else diagonal
        )
        curves += [("resolvent", curve) for curve in theory.resolvent_boundary(S, V, rho, values)]
    # Eq. 2.2 holds for a constant diagonal only.
    outliers = shift + theory.outliers(means, S, V, rho) if np.ptp(diagonal) == 0 else means[:0]
    return curves, outliers[np.isfinite(outliers)]


def spectra(matrices: Sequence[tuple[Floats, Any, str | None]], title: str, ax: Given) -> Figure:
    """The eigenvalues of several matrices, each with its colour and its label."""
    figure, (axes,) = new_figure(1, ax=ax)
    for M, colour, label in matrices:
        eigenvalues = dispatch.spectra(M[None])[0]
        axes.scatter(eigenvalues.real, eigenvalues.imag, s=9, color=colour, linewidths=0, label=label)
    axes.axvline(0, color="0.8", linewidth=0.8, zorder=0)
    axes.set_title(title, fontsize=10)
    return finish(figure, *_AXES)


def _of_ensemble(ensemble: Ensemble) -> tuple[list[tuple[str, Complexes]], Complexes]:
    """The edge and the outliers by the structure-aware theory."""
    predicted = spectrum_of(ensemble)
    x, y, clearance = predicted.field()
    # Where the equations were not solved, the clearance is 0.
    both_halves = np.append(-y[:0:-1], y), np.vstack([clearance[:0:-1], clearance])
    (lines,) = Figure().add_subplot().contour(x, *both_halves, levels=[1]).allsegs
    outliers = predicted.outliers()
    return [("structured", np.asarray(line) @ [1, 1j]) for line in lines], np.union1d(outliers, outliers.conj())


def spectrum(
    M: Floats,
    title: str = "",
    *,
    ordered: bool = True,
    theories: bool = True,
    ensemble: Ensemble | None = None,
    ax: Given = None,
) -> Figure:
    """The shapes are those of the `ensemble` if it has several groups, or if the published `theories` do not apply."""
    eigenvalues = dispatch.spectra(M[None])[0]
    curves, outliers = _shapes(M, ordered) if theories else ([], eigenvalues[:0])
    if ensemble and (not theories or len(ensemble.sizes) > 1):
        with suppress(OutOfReach):
            curves, outliers = _of_ensemble(ensemble)
    figure, (axes,) = new_figure(1, ax=ax)
    axes.scatter(eigenvalues.real, eigenvalues.imag, s=7, color="black", linewidths=0, label="eigenvalues", zorder=3)
    if len(outliers):
        axes.scatter(
            outliers.real, outliers.imag, s=45, facecolors="none", edgecolors="#D55E00", label="predicted outliers"
        )
    for name, curve in sorted(curves, key=lambda named: named[0] == "eyeball"):
        if name == "eyeball":  # The circle can be vast beside the spectrum, so the view is fixed before it.
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        axes.plot(curve.real, curve.imag, **THEORY_STYLES[name], label=_NAMES[name])
    axes.set_xlim(axes.get_xlim())
    axes.axvline(0, color="0.8", linewidth=0.8, zorder=0)
    axes.set_title(title, fontsize=10)
    return finish(figure, *_AXES)
