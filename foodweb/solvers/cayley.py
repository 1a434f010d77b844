"""A verdict without eigenvalues, from powers of the Cayley transform.

C = (sI − A)⁻¹(sI + A) has its eigenvalues inside the unit circle exactly when A has its own in the left
half-plane. So a power of C with norm below 1 proves stability, and one with trace above S disproves it.

The last powers are applied to three random vectors and not formed. An eigenvalue outside the circle keeps its share
of each vector, so all three die out only if each began nearly orthogonal to it: a chance of about 1e-12.
"""

import numpy as np

from foodweb.arrays import Floats, compiled
from foodweb.solvers.arnoldi import start
from foodweb.solvers.powers import both_ways, frobenius, rescale

# For each precision: its rounding error, the size below which entries are dropped, and the highest power.
_PRECISIONS = ((np.float32, 6e-8, 1e-15, 2**18), (np.float64, 1e-13, 1e-100, 2**28))
_DEAD, _GLANCE = 5e-5, 4


@compiled
def _fade(B: np.ndarray, rows: np.ndarray, worth: int) -> int:
    """Apply B to the rows, in place, while they look like dying out within `worth` passes. Returns the passes."""
    size, passes = frobenius(rows), 0
    while passes < 2 * worth and _DEAD < size < 1e15:
        for _ in range(_GLANCE):
            rows[:] = both_ways(B, rows)
            rescale(rows, 1.0, 1e-20)
        before, size, passes = size, frobenius(rows), passes + _GLANCE
        if not np.log(size / _DEAD) * _GLANCE < worth * np.log(before / size):
            break
    return passes


def cayley_verdict(C: Floats, *, single_only: bool = False) -> bool | None:
    """Whether every eigenvalue of C is inside the unit circle, or None when rounding could decide it."""
    for dtype, rounding, floor, highest in _PRECISIONS[: 1 if single_only else 2]:
        B, spare, power, condition = C.astype(dtype), np.empty(C.shape, dtype), 1, 1.0
        rows, applied = start(len(C)) * np.float32(len(C) ** 0.5), 0
        while power <= highest:
            size, trace = frobenius(B), abs(B.trace())
            # Growth of the norm that the trace does not share shows how far rounding can move an eigenvalue.
            condition = max(condition, size / max(trace / 2, 1))
            if not power * condition * rounding < 0.1:
                break
            if size < 0.3 or trace > 3 * len(C):
                return size < 0.3
            rescale(B, 1.0, floor)
            if dtype is np.float32 and power >= 4 and applied * condition * rounding < 1:
                # A product costs about S/6 passes, and halves those still to come.
                applied += power * _fade(B, rows, len(C) // 3)
                if frobenius(rows) <= _DEAD and applied * condition * rounding < 1:
                    return True
            B, spare, power = np.matmul(B, B, out=spare), B, 2 * power
    return None


def partial_fractions(shifts: Floats) -> Floats:
    """The weights w in Π (s + z)/(s − z) = ±1 + Σ w/(s − z), a product of transforms that needs no matrix product."""
    others = [np.delete(shifts, n) for n in range(len(shifts))]
    return np.array([2 * s * np.prod((t + s) / (t - s)) for s, t in zip(shifts, others, strict=True)])


def balancing_shift(spread: float, d: float) -> float:
    """An s that damps slow and fast modes about equally, for a bulk of radius `spread` and a diagonal −d."""
    return spread / (1 + d / (4 * spread))
