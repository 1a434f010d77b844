"""A diagonal similarity that evens out rows and columns. It changes no eigenvalue.

A cascade's two triangles differ in size, which inflates its norm and its condition numbers, and so the work.
"""

import numpy as np

from foodweb.arrays import Floats
from foodweb.solvers.arnoldi import Filter

_SWEEPS = 6


def balancing_scales(squares: Filter, S: int) -> Floats:
    """d such that A[i, j]·d[j]/d[i] has rows and columns of like norm. `squares` applies A's squared entries."""
    w = np.ones(S, np.float32)
    for _ in range(_SWEEPS):
        rows, _, columns = squares(np.array([w, w, 1 / w]))
        rows, columns = rows / w, columns * w
        # The floor keeps the scales moderate where a row or a column is nearly empty.
        floor = 0.02 * rows.mean() + 1e-30
        w = w * ((rows + floor) / (columns + floor)) ** np.float32(0.4)
    return np.asarray(np.sqrt(w.astype(float)))
