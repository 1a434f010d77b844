"""Large sparse matrices: Arnoldi's method on a polynomial in A, with no dense matrix.

Asked for the rightmost eigenvalue of A itself, ARPACK often returns another, because the tall spectrum of a
food web hides its right edge. A polynomial close to exp(tA) rolls that edge into the outer rim of a disc,
where it is found reliably. Two independent runs, for right and for left vectors, must agree.
"""

from collections.abc import Callable
from math import sqrt

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from foodweb.arrays import Floats, compiled
from foodweb.solvers.refine import refine

_WANTED, _BASIS, _RESTARTS = 4, 40, 60
_LONGEST_SERIES = 400


@compiled
def _series(
    starts: np.ndarray, columns: np.ndarray, entries: np.ndarray, weights: Floats, delta: float, v: Floats
) -> Floats:
    """Σ weights[k]·F_k(Z)v, for Z in compressed rows and the Faber polynomials F_{k+1} = Z F_k − δ F_{k−1}."""
    current, previous, total = v.astype(np.float32), np.zeros(len(v), np.float32), weights[0] * v
    for k in range(1, len(weights)):
        back = np.float32(2 * delta if k == 2 else delta)
        for i in range(len(v)):
            value = -back * previous[i]
            for n in range(starts[i], starts[i + 1]):
                value += entries[n] * current[columns[n]]
            previous[i] = value
            total[i] += weights[k] * value
        current, previous = previous, current
    return total


def _extremes(apply: Callable[[Floats], Floats], v: Floats) -> tuple[float, float]:
    """The least and greatest eigenvalue of a symmetric operator, roughly, by Lanczos steps."""
    steps = 24
    T, previous, beta = np.zeros((steps + 1, steps + 1)), v, 0.0
    v = v / np.linalg.norm(v)
    for k in range(steps):
        w = apply(v) - beta * previous
        T[k, k] = w @ v
        w -= T[k, k] * v
        T[k + 1, k] = beta = float(np.linalg.norm(w))
        if beta < 1e-12:
            break
        previous, v = v, w / beta
    values = np.linalg.eigvalsh(T[: k + 1, : k + 1])
    return values[0], values[-1]


def _faber_weights(t: float, a: float, b: float) -> Floats | None:
    """The series of exp(tz) on the ellipse with semi-axes a and b, cut where its bounding box allows."""
    gamma, delta = (a + b) / 2, (a - b) / (a + b)
    corner = complex(a, b) * 1.02 / gamma
    growth = np.abs(np.roots([1, -corner, delta])).max()
    # Sampling on the ellipse through the corner keeps the small, late terms above the rounding error.
    w = growth * np.exp(2j * np.pi * np.arange(2048) / 2048)
    terms = np.fft.fft(np.exp(t * gamma * (w + delta / w))).real[:_LONGEST_SERIES] / len(w)
    length = np.flatnonzero(np.abs(terms) > 1e-5)[-1] + 1
    return terms[:length] / growth ** np.arange(length) if length < _LONGEST_SERIES else None


def sparse_abscissa(M: sparse.csr_array) -> float | None:
    """The abscissa, or None when unsure."""
    S, scale = M.shape[0], np.abs(M.data).max(initial=0)
    if not 1e-140 < scale < 1e140:
        return None
    A, starts = M / scale, np.random.default_rng(0).standard_normal((2, S))
    transposed = A.T.tocsr()
    # The symmetric and the skew part bound the real and the imaginary parts of all eigenvalues.
    symmetric, skew = (A + transposed) / 2, (A - transposed) / 2
    low, high = _extremes(lambda v: symmetric @ v, starts[0])
    b = sqrt(max(_extremes(lambda v: -(skew @ (skew @ v)), starts[0])[1], 0))
    centre, a = (low + high) / 2, (high - low) / 2
    if a < 1e-3 * max(b, 1e-3):
        return None
    t = min(4 / a, 60 / max(b, 1e-30))
    weights, gamma = _faber_weights(t, a, b), (a + b) / 2
    if weights is None:
        return None

    def dominant(matrix: sparse.csr_array, start: Floats) -> tuple[Floats, Floats]:
        """Real parts of the rightmost eigenvalues, as the filter sees them, and a basis for their vectors."""
        Z = (matrix - centre * sparse.eye_array(S, format="csr")) / gamma
        parts = Z.indptr.astype(np.uint64), Z.indices.astype(np.uint32), Z.data.astype(np.float32)
        operator = linalg.LinearOperator(
            (S, S), lambda v: _series(*parts, weights, (a - b) / (a + b), v.ravel()), dtype=float
        )
        values, vectors = linalg.eigs(operator, _WANTED, ncv=_BASIS, v0=start, tol=1e-6, maxiter=_RESTARTS)
        order = np.argsort(-np.abs(values))
        return np.log(np.abs(values[order])) / t + centre, vectors[:, order]

    try:
        (edge, right), (left_edge, left) = dominant(A, starts[0]), dominant(transposed, starts[1])
    except linalg.ArpackError:
        return None
    norm = max(a, b)
    if np.abs(edge - left_edge).max() > 1e-4 * norm:
        return None
    bases = [_real_basis(right), _real_basis(left)]
    if bases[0].shape != bases[1].shape:
        return None
    radius = max(abs(A.trace()) / S, sqrt(abs(A.multiply(transposed).sum()) / S))
    found = refine(A, *bases, norm, radius, max(edge[0] - edge[-1], 1e-12))
    return found.real * scale if found is not None and abs(found.real - edge[0]) < 1e-4 * norm else None


def _real_basis(vectors: np.ndarray) -> Floats:
    basis, sizes, _ = np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-6 * sizes[0]])
