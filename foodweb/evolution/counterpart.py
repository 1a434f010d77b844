"""Random matrices as densely linked as omnivorous webs (Låstad & Haerter 2022, Eq. 4 and Fig. 4)."""

from dataclasses import dataclass

import numpy as np

from foodweb.arrays import Floats
from foodweb.evolution.bins import CAPACITY, RANDOM_IMAGINARY_EDGES, RANDOM_REAL_EDGES, RICHNESS, histogram
from foodweb.evolution.checks import check_count, check_generator

_BATCH = 1000


@dataclass(frozen=True)
class RandomSpectra:
    """Spectra of random matrices. Every array has one row for each of RICHNESS."""

    #: Eigenvalues in each bin of RANDOM_REAL_EDGES, and of RANDOM_IMAGINARY_EDGES.
    real_counts: Floats
    imaginary_counts: Floats
    #: The share of matrices with an eigenvalue to the right of zero.
    unstable_by_richness: Floats
    #: The share of eigenvalues that are real.
    real_by_richness: Floats
    #: The mean of the largest real part.
    abscissa_by_richness: Floats


def link_probability(S: int) -> float:
    """p(S) = (S² + 21 S − 28) / (9 S (S − 1)), for S ≥ 2 (Låstad & Haerter 2022, Eq. 4)."""
    check_count("S", S, 2)
    return (S**2 + 21 * S - 28) / (9 * S * (S - 1))


def random_spectra(matrices: int, rng: np.random.Generator) -> RandomSpectra:
    """Spectra of that many matrices of each size in RICHNESS.

    The diagonal is −1. Each other entry is standard normal with probability `link_probability(S)`, else 0.
    """
    check_count("matrices", matrices, 1)
    check_generator(rng)
    real_counts = np.zeros((CAPACITY, len(RANDOM_REAL_EDGES) - 1))
    imaginary_counts = np.zeros((CAPACITY, len(RANDOM_IMAGINARY_EDGES) - 1))
    unstable, real, abscissa = np.zeros((3, CAPACITY))
    for row, S in enumerate(RICHNESS.tolist()):
        for done in range(0, matrices, _BATCH):
            eigenvalues = np.linalg.eigvals(_draw(S, min(_BATCH, matrices - done), rng)).astype(np.complex128)
            real_counts[row] += histogram(eigenvalues.real, RANDOM_REAL_EDGES)
            imaginary_counts[row] += histogram(eigenvalues.imag, RANDOM_IMAGINARY_EDGES)
            rightmost = eigenvalues.real.max(axis=1)
            unstable[row] += np.count_nonzero(rightmost > 0)
            real[row] += np.count_nonzero(eigenvalues.imag == 0) / S
            abscissa[row] += rightmost.sum()
    return RandomSpectra(real_counts, imaginary_counts, unstable / matrices, real / matrices, abscissa / matrices)


def _draw(S: int, matrices: int, rng: np.random.Generator) -> Floats:
    shape = (matrices, S, S)
    stack = rng.standard_normal(shape)
    if S > 1:
        stack *= rng.random(shape) < link_probability(S)
    stack[:, range(S), range(S)] = -1
    return stack
