"""What an ensemble predicts: the growth rate under a criterion, the reactivity and the variability."""

from collections.abc import Callable
from functools import partial

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.matrices.criteria import Criterion
from foodweb.theory import species_spectrum
from foodweb.theory.charts import eigenvalue
from foodweb.theory.ensemble import Ensemble
from foodweb.theory.group_equations import equations_of
from foodweb.theory.group_spectrum import Spectrum

CONTINUOUS = Criterion()
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_MOST_HALVINGS, _MOST_PANELS = 30, 500

_quietly = np.errstate(all="ignore")
"""A trial step may land on a pole; the search then retreats."""


@_quietly
def spectrum_of(ensemble: Ensemble) -> Spectrum:
    return Spectrum(equations_of(ensemble))


@_quietly
def growth(ensemble: Ensemble, criterion: Criterion = CONTINUOUS) -> float:
    if ensemble.is_by_species:
        return species_spectrum.growth(species_spectrum.entries_of(ensemble)[0], criterion)
    return spectrum_of(ensemble).greatest(criterion.rates)


@_quietly
def reactivity(ensemble: Ensemble) -> float:
    """The abscissa of the symmetric part, which is an ensemble too."""
    symmetric = ensemble.symmetrised()
    return growth(symmetric) if symmetric.is_by_species else spectrum_of(symmetric).greatest_real()


@_quietly
def variability(ensemble: Ensemble, rate: float, criterion: Criterion = CONTINUOUS) -> float:
    """(1/π) ∫ tr(G G†)/S dω over the positive frequencies. NaN unless the predicted growth `rate` is negative."""
    if not rate < 0:
        return np.nan
    if ensemble.is_by_species:
        entries, shares = species_spectrum.entries_of(ensemble, orthogonal=True)
        depth, tolerance = float(abs(shares @ (entries.H.diagonal() + entries.values @ entries.weights))), 1e-3
        mean_square = species_spectrum.mean_square(entries, shares, criterion)
    else:
        spectrum = Spectrum(equations_of(ensemble, for_squares=True))
        depth, tolerance = float(np.abs(spectrum.equations.poles).mean()) + spectrum.unit, 1e-5
        mean_square = partial(_mean_square_of_groups, spectrum, rate, criterion)
    if criterion.name == "discrete":
        return _integral(lambda angles: 2 * mean_square(2 * angles), tolerance) / np.pi
    return (
        _integral(lambda angles: depth * mean_square(depth * np.tan(angles)) / np.cos(angles) ** 2, tolerance) / np.pi
    )


def _mean_square_of_groups(spectrum: Spectrum, rate: float, criterion: Criterion, frequencies: Floats) -> Floats:
    def path(shift: float) -> Complexes:
        return np.asarray(eigenvalue(criterion, shift + 1j * frequencies))

    at = spectrum.descended(path, float(criterion.rates(spectrum.far)), -rate)
    return spectrum.equations.mean_square(path(0), at)


def _integral(function: Callable[[Floats], Floats], tolerance: float) -> float:
    """From 0 to π/2, by halving panels. SciPy's adaptive rules ask for one point at a time, which is slow here."""

    def panels(starts: Floats, width: float) -> Floats:
        angles = starts[:, None] + width * (_NODES + 1) / 2
        return np.asarray(function(angles.ravel()).reshape(angles.shape) @ _WEIGHTS * width / 2)

    width, total = np.pi / 4, 0.0
    starts = np.array([0, width])
    rough = panels(starts, width)
    for _ in range(_MOST_HALVINGS):
        width /= 2
        starts = starts[:, None] + [0, width]
        halves = panels(starts.ravel(), width).reshape(starts.shape)
        if not (halves > 0).all():
            break
        is_rough = np.abs(halves.sum(axis=1) - rough) > tolerance * (total + halves.sum())
        total += halves[~is_rough].sum()
        if not is_rough.any():
            return float(total)
        starts, rough = starts[is_rough].ravel(), halves[is_rough].ravel()
        if len(starts) > _MOST_PANELS:
            break
    return np.nan
