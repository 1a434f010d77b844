"""An ensemble with an unknown for each species, as on a given web."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from foodweb.arrays import Floats
from foodweb.matrices.criteria import Criterion
from foodweb.theory.charts import chart_of, eigenvalue
from foodweb.theory.ensemble import Ensemble, OutOfReach, over_modes
from foodweb.theory.structured_resolvent import Entries, followed, mean_squares
from foodweb.theory.structured_search import rightmost

_MOST_ROWS = 4000


def entries_of(ensemble: Ensemble, *, orthogonal: bool = False) -> tuple[Entries, Floats]:
    """With a row for each species in each mode or patch; and the share of the whole matrix that each row stands for."""
    ensemble = ensemble.by_species()
    H, shared, own, values = ensemble.H, ensemble.shared, ensemble.own, ensemble.diagonal
    modes = ensemble.modes(orthogonal=orthogonal)
    if modes is not None and not modes.values.imag.any():
        outflow, shares = np.diag(modes.values.real), modes.shares
    elif ensemble.patches and not shared.W.any() and values.shape[1] == 1:
        modes, outflow = None, ensemble.patches.laplacian
        shares = np.full(len(outflow), 1 / len(outflow))
    else:
        raise OutOfReach(
            "on a given web, patches that share strengths or a random diagonal need a landscape on which all are "
            "alike, such as a ring; or else identical patches, and routes that are the same both ways"
        )
    apart = np.eye(len(shares))
    if len(shares) > 1 and len(shares) * len(H) > _MOST_ROWS:
        raise OutOfReach(f"the species and patches need over {_MOST_ROWS:,} unknowns; take fewer")
    if len(shares) == 1:
        W, T = ensemble.spread
    else:
        W, T = (
            over_modes(a, b, modes) if modes else np.kron(apart, b).astype(float)
            for a, b in zip(shared, own, strict=True)
        )
    top = values.max(axis=1)
    H = np.kron(apart, H + np.diag(top)) - np.kron(outflow, np.diag(ensemble.dispersal))
    entries = Entries(H, W, T, np.tile(values - top[:, None], (len(shares), 1)), ensemble.weights)
    return entries, np.repeat(shares, len(top)) / len(top)


def growth(entries: Entries, criterion: Criterion) -> float:
    """The spectrum is the union of those of the strongly connected parts."""
    count, labels = connected_components((entries.H != 0) | (entries.W != 0), connection="strong")
    return float(np.max([_of_part(entries.part(np.flatnonzero(labels == part)), criterion) for part in range(count)]))


def _of_part(entries: Entries, criterion: Criterion) -> float:
    H, W, values = entries.H, entries.W, entries.values
    if len(H) == 1:
        return float(criterion.rates(H + values).max())
    if not values.any() and not W.any():
        return float(criterion.rates(np.linalg.eigvals(H)).max())
    # Work at unit scale with the weakest self-regulation at zero, so that neither affects the search.
    noise = 2 * np.sqrt(max(W.sum(axis=0).max(), W.sum(axis=1).max()))
    scale = noise + np.abs(H - np.diag(H.diagonal())).sum(axis=1).max()
    origin = H.diagonal().max()
    H = (H - origin * np.eye(len(H))) / scale
    scaled = Entries(H, W / scale / scale, entries.T / scale / scale, values / scale, entries.weights)
    if scaled.is_large:
        scaled = scaled.folded()
    # Bendixson's bounds, widened by the norm of the noise.
    skew = (H - H.T) / 2
    real = np.linalg.eigvalsh(H - skew)
    top = np.sqrt(np.linalg.eigvalsh(skew.T @ skew)[-1]) + noise / scale
    box = float(real[0] + (values.min() - noise) / scale), float(real[-1] + noise / scale), float(top)
    chart = chart_of(criterion, float(origin), float(scale), box)
    return chart.rate(rightmost(scaled, chart))


def mean_square(entries: Entries, shares: Floats, criterion: Criterion) -> Callable[[Floats], Floats]:
    """The mean of tr(G G†) for each row, as a function of the frequency. The ensemble must be stable."""
    far = 2 * np.abs(entries.H).sum(axis=1).max() + 6 * np.sqrt(entries.W.sum(axis=1).max())
    known = {complex(criterion.rates(far)): far - entries.H.diagonal().astype(complex)}

    def at(w: complex) -> float:
        near = min(known, key=lambda other: abs(other - w))
        resolvent = followed(entries, partial(eigenvalue, criterion), (near, known[near]), w)
        if resolvent is None:
            return np.nan
        known[w] = resolvent.cavity
        return float(mean_squares(resolvent) @ shares)

    return lambda frequencies: np.array([at(1j * omega) for omega in frequencies])
