"""Whether a flow that is positive on every link can meet given totals."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from foodweb.arrays import Booleans, Floats, compiled

# A share of the total flow below this is rounding error.
NEGLIGIBLE = 1e-12


def obstacle(links: Booleans, supply: Floats, demand: Floats) -> str | None:
    """Why no strictly positive flow has these row and column sums (each totalling 1), or None if one has.

    Take any flow that meets the totals. An idle link can be given some flow exactly when it lies on a cycle
    that runs forwards along links and backwards along links in use.
    """
    flows = _maximum_flow(np.ascontiguousarray(links), supply, demand)
    carried = flows.sum()
    if carried < 1 - NEGLIGIBLE * sum(links.shape):
        return f"these links can carry only {100 * carried:.6g}% of the totals"
    R, C = links.shape
    residual = np.zeros((R + C, R + C))
    residual[:R, R:], residual[R:, :R] = links, flows.T > NEGLIGIBLE
    _, part = connected_components(csr_array(residual), connection="strong")
    idle = np.argwhere(links & (part[:R, None] != part[R:]))
    if len(idle):
        return f"the link from resource (row) {idle[0, 0]} to consumer (column) {idle[0, 1]} must carry zero"
    return None


@compiled
def _maximum_flow(links: Booleans, supply: Floats, demand: Floats) -> Floats:
    """Shortest augmenting paths. SciPy's routine takes only integers, and rounding would break exact ties."""
    R, C = links.shape
    flows = np.zeros((R, C))
    spare, wanted = supply.copy(), demand.copy()
    queue, row_from, column_from = np.empty(R, np.int64), np.empty(R, np.int64), np.empty(C, np.int64)
    source, unseen = -1, -2
    while True:
        queued, done, end = 0, 0, unseen
        column_from[:] = unseen
        for i in range(R):
            row_from[i] = unseen
            if spare[i] > 0:
                row_from[i], queue[queued], queued = source, i, queued + 1
        while done < queued and end == unseen:
            i, done = queue[done], done + 1
            for j in range(C):
                if links[i, j] and column_from[j] == unseen:
                    column_from[j] = i
                    if wanted[j] > 0:
                        end = j
                        break
                    for k in range(R):
                        if flows[k, j] > 0 and row_from[k] == unseen:
                            row_from[k], queue[queued], queued = j, k, queued + 1
        if end == unseen:
            return flows
        amount, j = wanted[end], end
        while j != source:
            i = column_from[j]
            j = row_from[i]
            amount = min(amount, spare[i] if j == source else flows[i, j])
        wanted[end] -= amount
        j = end
        while j != source:
            i = column_from[j]
            flows[i, j] += amount
            j = row_from[i]
            if j == source:
                spare[i] -= amount
            else:
                flows[i, j] -= amount
