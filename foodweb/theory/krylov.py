"""Krylov methods for a few steps on small operators, where SciPy's take longer to start than to finish."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[Any]

_SIZE, _MOST_STEPS = 12, 120


def _length(vector: Vector) -> float:
    return math.sqrt(np.vdot(vector, vector).real)


def _orthogonalised(image: Vector, basis: Vector) -> tuple[Vector, Vector, float]:
    """What is left of a vector, its overlaps with the basis, and the length of what is left; 0 if that is rounding."""
    overlaps, length = (basis @ image.conj()).conj(), _length(image)
    image = image - overlaps @ basis
    if (remainder := _length(image)) < 0.03 * length:  # A second pass takes out the errors of that cancellation.
        again = (basis @ image.conj()).conj()
        image, overlaps = image - again @ basis, overlaps + again
        remainder = _length(image)
    return image, overlaps, 0.0 if remainder <= 1e-9 * length else remainder


def solved(apply: Callable[[Vector], Vector], target: Vector, tolerance: float) -> Vector:
    """The x that `apply` takes to the target, by GMRES. NaN if that fails."""
    if not (length := _length(target)):
        return target
    basis = np.empty((_MOST_STEPS + 1, len(target)), target.dtype)
    hessenberg = np.zeros((_MOST_STEPS + 1, _MOST_STEPS), target.dtype, order="F")
    # The residual is the length over that of the Hessenberg matrix's left null vector.
    null = np.ones(_MOST_STEPS + 1, target.dtype)
    basis[0] = target / length
    for k in range(1, _MOST_STEPS + 1):
        image, hessenberg[:k, k - 1], remainder = _orthogonalised(apply(basis[k - 1]), basis[:k])
        hessenberg[k, k - 1] = remainder
        if not math.isfinite(remainder):
            break
        null[k] = -(null[:k] @ hessenberg[:k, k - 1]) / max(remainder, 1e-100)
        if tolerance * _length(null[: k + 1]) >= 1:
            first = np.eye(k + 1)[0] * length
            return np.asarray(np.linalg.lstsq(hessenberg[: k + 1, :k], first)[0] @ basis[:k])
        basis[k] = image / max(remainder, 1e-100)
    return np.full_like(target, np.nan)


def leading(
    apply: Callable[[Vector], Vector],
    start: Vector,
    rank: Callable[[Vector], Vector],
    tolerance: float,
    size: int = _SIZE,
) -> tuple[complex, Vector]:
    """The eigenvalue of highest rank and its unit eigenvector, by restarted Arnoldi iteration.

    ARPACK also refuses small matrices, and restarts at random on a multiple of the identity.
    """
    size, vector = min(size, len(start)), start
    for _ in range(8 * _SIZE // size):
        basis = np.zeros((size + 1, len(start)), dtype=start.dtype)
        hessenberg = np.zeros((size + 1, size), dtype=start.dtype)
        basis[0] = vector / _length(vector)
        for k in range(1, size + 1):
            image, hessenberg[:k, k - 1], remainder = _orthogonalised(apply(basis[k - 1]), basis[:k])
            hessenberg[k, k - 1] = remainder
            if not remainder:
                break
            basis[k] = image / remainder
        values, vectors = np.linalg.eig(hessenberg[:k, :k])
        best = np.argmax(rank(values))
        vector = vectors[:, best] @ basis[:k]
        if not np.iscomplexobj(start):
            vector = vector.real
        if remainder * abs(vectors[-1, best]) <= tolerance * abs(values[best]):
            break
    return complex(values[best]), vector
