"""A verdict without eigenvalues, from powers of the Cayley transform.

C = (sI − A)⁻¹(sI + A) has its eigenvalues inside the unit circle exactly when A has its own in the left
half-plane. So a power of C with norm below 1 proves stability, and one with trace above S disproves it.
"""

import numpy as np

from foodweb.arrays import Floats
from foodweb.solvers.powers import frobenius, rescale

# For each precision: its rounding error, the size below which entries are dropped, and the highest power.
_PRECISIONS = ((np.float32, 6e-8, 1e-15, 2**18), (np.float64, 1e-13, 1e-100, 2**28))


def cayley_verdict(C: Floats) -> bool | None:
    """Whether every eigenvalue of C is inside the unit circle, or None when rounding could decide it."""
    for dtype, rounding, floor, highest in _PRECISIONS:
        B, spare, power, condition = C.astype(dtype), np.empty(C.shape, dtype), 1, 1.0
        while power <= highest:
            size, trace = frobenius(B), abs(B.trace())
            # Growth of the norm that the trace does not share shows how far rounding can move an eigenvalue.
            condition = max(condition, size / max(trace / 2, 1))
            if not power * condition * rounding < 0.1:
                break
            if size < 0.3 or trace > 3 * len(C):
                return size < 0.3
            rescale(B, 1.0, floor)
            B, spare, power = np.matmul(B, B, out=spare), B, 2 * power
    return None


def balancing_shift(spread: float, d: float) -> float:
    """An s that damps slow and fast modes about equally, for a bulk of radius `spread` and a diagonal −d."""
    return spread / (1 + d / (4 * spread))
