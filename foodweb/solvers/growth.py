"""The fastest growth rate under a criterion that needs the whole spectrum, with a bound on its error.

At the edge of stability, no criterion's rate moves by more than its eigenvalue does. So a spectrum that is good to
some distance settles every verdict that is farther than that from the edge, and LAPACK's bounds settle the rest.
"""

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.matrices import verdicts
from foodweb.matrices.criteria import Criterion
from foodweb.matrices.verdicts import SCATTER, TOLERANCE, Estimate
from foodweb.solvers.careful import eigenvalues_and_errors, prepared
from foodweb.solvers.evening import blocks, even

_CIRCLE = 1.1 * np.exp(2j * np.pi * np.arange(8) / 8)
"""The corners of an octagon that holds the unit circle."""

_CLUSTER = 10
"""A multiple eigenvalue that rounding has scattered lies within this many gaps between its pieces."""


def from_spectra(spectra: Complexes, criterion: Criterion, margin: float | None, doubt: Floats) -> Estimate:
    """For each row of eigenvalues, which NaN may pad: the rate and its error, or NaN if it needs a second look.

    The eigenvalues are taken to be as good as the fast solver's. But a verdict must stand even if one is multiple,
    and so scattered. `doubt` is how far they may be off for other reasons.
    """
    upper = spectra.imag >= 0  # The others are their conjugates, and grow as fast.
    rates = np.full(spectra.shape, -np.inf)
    rates[upper] = criterion.rates(spectra[upper])
    rates[np.isnan(rates)] = -np.inf
    worst = np.take_along_axis(spectra, rates.argmax(axis=1)[:, None], axis=1)[:, 0]
    value, radius = rates.max(axis=1), np.nanmax(abs(spectra), axis=1)
    error = criterion.shifts(worst, TOLERANCE * radius + doubt)
    distance = SCATTER * radius + doubt
    band = np.maximum(criterion.shifts(worst, distance), distance)
    is_sure = (abs(value) > band) & (abs(value - verdicts.threshold(margin)) > band)
    return Estimate(np.where(is_sure, value, np.nan), np.where(is_sure, error, np.nan))


def _of_blocks(stack: Floats) -> tuple[Complexes, Floats, Floats]:
    """The eigenvalues of some blocks of one size, their errors, and for each the size of its block."""
    if stack.shape[1] == 1:
        return stack.ravel().astype(complex), np.zeros(len(stack)), abs(stack.ravel())
    even(stack, np.arange(len(stack)))
    A, exponents = prepared(stack)
    A, unit = 2 * A, np.ldexp(1.0, exponents - 1)[:, None]  # The greatest power of 2 is too great for a float.
    values, errors = eigenvalues_and_errors(A)
    norm = np.linalg.norm(A, axis=(1, 2))[:, None]
    # A defective eigenvalue has no bound of the first order, but its pieces show how far it was scattered.
    gaps = np.partition(abs(values[:, :, None] - values[:, None, :]), 1, axis=2)[:, :, 1]
    errors = np.minimum(errors, np.maximum(_CLUSTER * gaps, SCATTER * norm))
    return (unit * values).ravel(), (unit * errors).ravel(), (unit * norm).repeat(A.shape[1])


def careful_growth(M: Floats, criterion: Criterion, doubt: float = 0.0) -> Estimate:
    """The rate of a finite matrix, by LAPACK. Where it is within rounding of zero, it is exactly 0."""
    parts = [_of_blocks(stack) for _, stack in blocks(np.asarray(M, dtype=float)[None])]
    values, errors, sizes = map(np.concatenate, zip(*parts, strict=True))
    errors = errors + doubt + verdicts.ROUNDING * abs(values)
    rates = criterion.rates(values)
    around = criterion.rates(values[:, None] + errors[:, None] * _CIRCLE)
    value, worst = float(rates.max()), rates.argmax()
    high, low = max(float(around.max()), value), float(np.minimum(around.min(axis=1), rates).max())
    error = max(high - value, value - low)
    if high < 0 or low > 0:
        return Estimate(value, min(error, float(np.nextafter(abs(value), 0))))
    is_rounding = abs(value) <= SCATTER * sizes[worst] + doubt
    return Estimate(0.0 if is_rounding else value, max(error, abs(value)))
