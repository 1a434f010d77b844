"""The fixed bins of every histogram. A value beyond the edges is counted in the nearest bin."""

import numpy as np

from foodweb.arrays import Floats, Integers

CAPACITY = 20


def _edges(first: float, last: float, bins: int) -> Floats:
    edges = np.linspace(first, last, bins + 1).round(12) + 0.0  # Adding zero turns −0 into 0.
    edges.setflags(write=False)
    return edges


#: The richness that each row stands for, in every array by richness.
RICHNESS: Integers = np.arange(1, CAPACITY + 1)
#: The number of residents lost that each entry of `extinction_counts` stands for.
EXTINCTION_SIZES: Integers = np.arange(CAPACITY + 1)
#: Residence times, in attempts.
RESIDENCE_EDGES: Floats = np.exp2(np.arange(21, dtype=np.float64))
#: The fraction of the residents that an attempt kills.
LOSS_EDGES = _edges(0, 1, 10)
#: Zero is an edge, so that no bin mixes stable and unstable eigenvalues.
REAL_EDGES = _edges(-1, 0.2, 60)
#: Zero is a centre, so that the real eigenvalues fall in the middle bin.
IMAGINARY_EDGES = _edges(-1.02, 1.02, 51)
#: Random spectra are five times as wide. Their spike at −1 is a centre, and zero is an edge.
RANDOM_REAL_EDGES = _edges(-6, 4, 55)
RANDOM_IMAGINARY_EDGES = _edges(-5.1, 5.1, 51)

for _constant in RICHNESS, EXTINCTION_SIZES, RESIDENCE_EDGES:
    _constant.setflags(write=False)


def histogram(values: Floats, edges: Floats) -> Floats:
    """Counts by bin, each bin holding its left edge."""
    bins = np.searchsorted(edges[1:-1], values.ravel(), side="right")
    return np.bincount(bins, minlength=len(edges) - 1).astype(np.float64)
