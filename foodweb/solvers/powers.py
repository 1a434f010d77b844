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
    """Multiply in place, and zero what ends below `floor`: products of such entries are denormal, and slow."""
    flat, times, least = B.ravel(), B.dtype.type(factor), B.dtype.type(floor)
    for n in range(len(flat)):
        value = flat[n] * times
        flat[n] = 0 if abs(value) < least else value


@compiled
def orthonormalise(rows: np.ndarray, spare: np.ndarray) -> float:
    """Gram–Schmidt in place. Returns the log of how much less of the last row was left than of the first.

    A row that vanishes is replaced by its counterpart in `spare`.
    """
    first = last = 0.0
    for i in range(len(rows)):
        row, left = rows[i], 1.0
        for _ in range(5):
            before = after = np.float32(0)
            for k in range(len(row)):
                before += row[k] * row[k]
            for j in range(i):
                other, along = rows[j], np.float32(0)
                for k in range(len(row)):
                    along += other[k] * row[k]
                for k in range(len(row)):
                    row[k] -= along * other[k]
            for k in range(len(row)):
                after += row[k] * row[k]
            if not after > 1e-30:
                left = 1e-30
                for k in range(len(row)):
                    row[k] = spare[i, k]
                continue
            left *= np.sqrt(after)
            scale = np.float32(1) / np.sqrt(after)
            for k in range(len(row)):
                row[k] *= scale
            if after > 0.25 * before:
                break
        first, last = (left if i == 0 else first), left
    return float(np.log(last / first))
