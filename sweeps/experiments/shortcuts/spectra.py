"""One solve for a whole axis of σ or d: the spectrum of σA − dI is σλ − d, and its reactivity σr − d."""

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.solvers.dispatch import spectra
from foodweb.solvers.symmetric import reactivities
from sweeps.engine.samples import Samples
from sweeps.engine.stage import Stage, shortcut
from sweeps.experiments.shortcuts.solutions import shifts
from sweeps.experiments.stages.regulation import ONLY_DIAGONAL_ANY_CRITERION

OF_BASE = (
    Stage("base's spectrum", lambda base: spectra(base.M), makes="base_spectrum", stacked=True),
    Stage("base's reactivity", lambda base: reactivities(base.M)[:, None], makes="base_reactivity", stacked=True),
)


def _moved(samples: Samples, product: str, found: np.ndarray) -> np.ndarray:
    """Fill in the rows whose diagonal is a mere shift, from the base's eigenvalues."""
    shifted, shift = shifts(samples)
    if shifted.any():
        part = samples.part(shifted)
        with np.errstate(over="ignore", invalid="ignore"):
            found[shifted] = part.get("scale")[:, None] * part.get(product) - shift[shifted, None] + 0.0
        found[~np.isfinite(found).all(axis=1)] = np.nan
    return found


@shortcut("spectrum", ONLY_DIAGONAL_ANY_CRITERION)
def spectrum(samples: Samples) -> Complexes:
    found = _moved(samples, "base_spectrum", np.full((len(samples), samples.size), np.nan, complex))
    # A shift can round two real parts to one, and the imaginary parts then decide the order.
    return np.sort(found)[:, ::-1]


@shortcut("reactivity", ONLY_DIAGONAL_ANY_CRITERION)
def reactivity(samples: Samples) -> Floats:
    return _moved(samples, "base_reactivity", np.full((len(samples), 1), np.nan))[:, 0]
