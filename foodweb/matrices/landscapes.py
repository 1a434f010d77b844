"""Communities in patches, joined by dispersal (Gravel, Massol & Leibold 2016).

M = blockdiag(M₁ … M_n) − L ⊗ diag(dispersal), where L is the Laplacian of the landscape. The rows are those of the
first patch, then those of the second, and so on.
"""

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Booleans, Complexes, Floats

LANDSCAPES = ("complete", "ring", "line")

_SAME = 1e-13
"""Eigenvalues of a Laplacian that differ by less than this share of the greatest are one."""

_MOST_CONDITION = 1e4


def rates(landscape: str, patches: int) -> Floats:
    """[p, q] is 1 where patch p leads to patch q. A ring of two has one link, as a line has."""
    apart = abs(np.arange(patches)[:, None] - np.arange(patches))
    if landscape == "ring":
        apart = np.minimum(apart, patches - apart)
    return np.asarray(apart > 0 if landscape == "complete" else apart == 1, dtype=float)


def laplacian(rates: Floats) -> Floats:
    """From the rates [from, to]. Each column adds up to 0, as whoever leaves one patch arrives in another."""
    return np.asarray(np.diag(rates.sum(axis=1)) - rates.T)


def coupled(matrices: Floats, L: Floats, dispersal: Floats) -> Floats:
    """The whole matrix, from one (S, S) for all the patches or from one for each, and a rate for each species."""
    n, S = len(L), len(dispersal)
    whole = np.zeros((n, S, n, S))
    whole[np.arange(n), :, np.arange(n), :] = matrices
    whole[:, np.arange(S), :, np.arange(S)] -= dispersal[:, None, None] * L
    return whole.reshape(n * S, n * S)


def kept_pairs(S: int, correlation: float, rng: Generator) -> Booleans:
    """Which pairs of species keep their regional effects in a patch. Two patches then share them with the chance c."""
    chances = np.triu(rng.random((S, S)), 1)
    return np.asarray((chances + chances.T < np.sqrt(correlation)) | np.eye(S, dtype=bool))


def modes(L: Floats) -> tuple[Complexes, np.ndarray] | None:
    """The distinct eigenvalues of a Laplacian, and how often each comes. Of two conjugates it gives the upper.

    None if they are too ill-conditioned to stand in for L. A one-way chain is, but there they are on the diagonal.
    """
    if np.array_equal(L, L.T):
        values = np.linalg.eigvalsh(L).astype(complex)
    else:
        values, vectors = np.linalg.eig(L)
        is_triangular = np.array_equal(np.sort(values), np.sort(L.diagonal()))
        if not is_triangular and not np.linalg.cond(vectors) < _MOST_CONDITION:
            return None
    near = _SAME * abs(values).max()
    values = np.where(abs(values.imag) <= near, values.real, values).astype(complex)
    values[abs(values) <= near] = 0
    upper = values[values.imag >= 0]
    firsts, counts = np.unique((abs(upper[:, None] - upper) <= near).argmax(axis=1), return_counts=True)
    return upper[firsts], counts


def of_mode(M: Floats, mode: complex, dispersal: Floats) -> Floats:
    """M − ℓ diag(dispersal), for stacks too. Identical patches have just the eigenvalues of these, over the ℓ of L.

    For a complex ℓ it is a real matrix of twice the size, which has the eigenvalues for ℓ and for its conjugate.
    """
    moving = dispersal[..., None] * np.eye(M.shape[-1])
    real = M - mode.real * moving
    return np.block([[real, mode.imag * moving], [-mode.imag * moving, real]]) if mode.imag else real
