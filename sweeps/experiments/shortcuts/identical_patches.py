"""Identical patches as a small matrix for each eigenvalue of the landscape, and never as the large one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foodweb.arrays import Complexes, Floats
from foodweb.matrices import landscapes, verdicts
from foodweb.matrices.verdicts import Estimate
from foodweb.solvers import dispatch
from sweeps.engine.samples import Samples
from sweeps.engine.stage import Only, shortcut
from sweeps.experiments.measures.stability import margin_of
from sweeps.experiments.stages.patches import LOCAL
from sweeps.experiments.stages.regulation import CRITERION

_IDENTICAL = Only(("patches", "without"), after=LOCAL)
_ENTRIES = 2**19
_MODE_ERROR = 1e-11
"""How far an eigenvalue of the landscape may be off, over the greatest."""


def _locals(samples: Samples, copies: int) -> Iterator[tuple[slice, Floats, Floats]]:
    """Some samples at a time: the matrix of one patch, and the dispersal of its rows, less a deleted species."""
    S = samples.shared("mobility")[0].shape[1]
    step = max(_ENTRIES // (copies * S * S), 1)
    for start in range(0, len(samples), step):
        part = samples.part(places := slice(start, start + step))
        local, mobility = part.get(LOCAL), part.get("mobility")
        M, kept = local.M, local.species != samples.values["without"]
        if samples.values["without"] != "none":
            M = np.array([one[np.ix_(rows, rows)] for one, rows in zip(M, kept, strict=True)])
            mobility = mobility[kept].reshape(len(M), -1)
        yield places, np.ascontiguousarray(M), mobility


def _is_even(mobility: Floats) -> np.ndarray:
    """Where all species disperse alike, each mode only shifts the spectrum."""
    return np.asarray((mobility == mobility[:, :1]).all(axis=1))


def _solved(M: Floats, mobility: Floats, modes: Complexes, margin: float) -> Estimate:
    """(modes, n) values and errors. Real modes share a stack, and so do complex ones."""
    parts = []
    for alike in filter(len, (modes[modes.imag == 0], modes[modes.imag != 0])):
        stack = np.concatenate([landscapes.of_mode(M, mode, mobility) for mode in alike])
        value, error = (x.reshape(len(alike), -1) for x in dispatch.solved(stack, margin))
        blur = _MODE_ERROR * abs(modes).max() * np.outer(alike != 0, mobility.max(axis=1))
        parts.append((value, error + blur))
    return Estimate(*np.concatenate(parts, axis=1))


def _rightmost(found: Estimate) -> Floats:
    """(n, 2), with NaN where the modes leave the verdict open."""
    value = found.value.max(axis=0)
    error = np.take_along_axis(found.error, found.value.argmax(axis=0)[None], axis=0)[0]
    is_sure = verdicts.is_stable(found).all(axis=0) | (value > error)
    return np.where(is_sure[:, None], np.column_stack([value, error]), np.nan)


@shortcut("solution", replace(_IDENTICAL, unless=(CRITERION,)))
def solution(samples: Samples) -> Floats:
    """No shift is to the right, and one is 0, so even dispersal leaves the abscissa that of one patch."""
    found, margin = np.full((len(samples), 2), np.nan), margin_of(samples)
    modes = landscapes.modes(samples.shared("laplacian")[0][0])
    is_even = _is_even(samples.get("mobility"))
    for places, M, mobility in _locals(samples, 1 if is_even.all() or modes is None else len(modes[0])):
        part, even = found[places], is_even[places]
        if even.any():
            part[even] = np.column_stack(dispatch.solved(M[even], margin))
        if modes is not None and not even.all():
            part[~even] = _rightmost(_solved(M[~even], mobility[~even], modes[0], margin))
    found[abs(found[:, 0]) <= samples.get("doubt"), 0] = 0.0
    return found


def _spectra(M: Floats, mobility: Floats, modes: Complexes, counts: np.ndarray) -> Complexes:
    if _is_even(mobility).all():
        local, shifts = dispatch.spectra(M), np.repeat(modes, counts)
        return np.hstack([local - shift * mobility[:, :1] for shift in (*shifts, *shifts[shifts.imag != 0].conj())])
    each = (dispatch.spectra(landscapes.of_mode(M, mode, mobility)) for mode in modes)
    return np.hstack([np.tile(values, count) for values, count in zip(each, counts, strict=True)])


@shortcut("spectrum", _IDENTICAL)
def spectrum(samples: Samples) -> Complexes:
    found = np.full((len(samples), samples.size), np.nan, complex)
    if (modes := landscapes.modes(samples.shared("laplacian")[0][0])) is None:
        return found
    for places, M, mobility in _locals(samples, 1):
        part, even = found[places], _is_even(mobility)
        for alike in (even, ~even):
            if (rows := alike & np.isfinite(M).all(axis=(1, 2))).any():
                part[rows] = _spectra(M[rows], mobility[rows], *modes)
    return np.sort(found)[:, ::-1]
