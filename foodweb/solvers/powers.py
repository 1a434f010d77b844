"""Compiled passes over single-precision matrices, between the matrix products that do the real work."""

import numpy as np

from foodweb.arrays import compiled


@compiled
def frobenius(B: np.ndarray) -> float:
    flat, total = B.ravel(), 0.0
    for start in range(0, len(flat), 1024):
        # Short sums in B's own precision vectorise, and lose no digits that matter.
        part, piece = B.dtype.type(0), flat[start : start + 1024]
        for n in range(len(piece)):
            part += piece[n] * piece[n]
        total += part
    return float(np.sqrt(total))


@compiled
def rescale(B: np.ndarray, factor: float, floor: float) -> None:
    """Multiply in place, and zero what ends below `floor`, whose products would be denormal, and slow."""
    flat, times, least = B.ravel(), B.dtype.type(factor), B.dtype.type(floor)
    for n in range(len(flat)):
        value = flat[n] * times
        flat[n] = 0 if abs(value) < least else value
