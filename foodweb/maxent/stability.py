"""The community matrix that a flow matrix implies, and how unstable it is (Li & Harte 2023, Eqs. 10–12)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Floats, Integers, compiled
from foodweb.maxent.checks import check_count, check_level, checked_flows
from foodweb.solvers.small import hessenberg_eigenvalues, to_hessenberg

_BATCH_ENTRIES = 2**14  # Small enough to stay in the processor's cache.
_LARGEST_COMPILED = 64
_MOST_NOISE = 10.0
# Rounding moves a nearly double eigenvalue by up to √ε of the norm, which could make it real or complex.
_SAFE_GAP = 1e-7


@dataclass(frozen=True)
class Instability:
    """Summaries of m, the abscissa of the consumer-resource matrix at α = β = 1."""

    mean: float
    share: float  # of the samples with m > 0


def instability(
    flows: ArrayLike,
    rng: np.random.Generator,
    samples: int = 1000,
    flow_noise: float = 0.7,
    efficiency_noise: float = 0.5,
) -> Instability:
    """The mean of m = max Re √(−μ) over the eigenvalues μ of (η⊙F)ᵀF, and how often m is positive.

    Each sample has F = flows·exp(flow_noise·Z) and η = exp(efficiency_noise·Z′), with independent standard
    normals on every link. F is not renormalised. Li & Harte (2023), Eq. 12 and Appendix S6.
    """
    f = checked_flows(flows)
    check_count(samples, "samples", 1)
    _check_noise(flow_noise, efficiency_noise)
    if efficiency_noise == 0:  # FᵀF has no negative or complex eigenvalue, whatever rounding may say.
        return Instability(0.0, 0.0)
    scale = f.max()
    batch = max(_BATCH_ENTRIES // f.size, 1)
    total, positive = 0.0, 0
    for done in range(0, samples, batch):
        m = _abscissas(*_noisy(f / scale, rng, min(batch, samples - done), flow_noise, efficiency_noise))
        total, positive = total + m.sum(), positive + int(np.count_nonzero(m))
    return Instability(float(scale * (total / samples)), float(positive / samples))


def community_matrix(
    flows: ArrayLike,
    rng: np.random.Generator,
    d: float = 0.0,
    sigma_X: float = 0.0,
    alpha: float = 1.0,
    beta: float = 1.0,
    flow_noise: float = 0.7,
    efficiency_noise: float = 0.5,
) -> Floats:
    """One sample of M = −dI + [[0, −αF], [β(η⊙F)ᵀ, 0]] + X, resources first (Li & Harte 2023, Eqs. 10–11).

    F and η are those of the first sample that `instability` would take from this generator. Every entry of
    X, the diagonal too, is an independent normal with standard deviation `sigma_X`.
    """
    f = checked_flows(flows)
    for name, value in (("d", d), ("sigma_X", sigma_X), ("alpha", alpha), ("beta", beta)):
        check_level(value, name)
    _check_noise(flow_noise, efficiency_noise)
    F, gains = _noisy(f, rng, 1, flow_noise, efficiency_noise)
    R, S = len(f), sum(f.shape)
    M = sigma_X * rng.standard_normal((S, S)) - d * np.eye(S)
    M[:R, R:] -= alpha * F[0]
    M[R:, :R] += beta * gains[0].T
    return M


def _check_noise(flow_noise: float, efficiency_noise: float) -> None:
    check_level(flow_noise, "flow_noise", _MOST_NOISE)
    check_level(efficiency_noise, "efficiency_noise", _MOST_NOISE)


def _noisy(
    f: Floats, rng: np.random.Generator, count: int, flow_noise: float, efficiency_noise: float
) -> tuple[Floats, Floats]:
    """Stacks of F and of η⊙F."""
    cells = np.flatnonzero(f > 0)
    noise = rng.standard_normal((count, 2, len(cells)))
    noise *= [[flow_noise], [efficiency_noise]]
    F, gains = _on_links(f.ravel(), cells, np.exp(noise, out=noise)).reshape(2, count, *f.shape)
    return F, gains


@compiled
def _on_links(f: Floats, cells: Integers, factors: Floats) -> Floats:
    """Flattened F and η⊙F. NumPy's indexed assignment would cost as much as drawing the noise."""
    both = np.zeros((2, len(factors), len(f)))
    for sample in range(len(factors)):
        for link, cell in enumerate(cells):
            both[0, sample, cell] = flow = f[cell] * factors[sample, 0, link]
            both[1, sample, cell] = flow * factors[sample, 1, link]
    return both


def _abscissas(F: Floats, gains: Floats) -> Floats:
    """m for each sample, from the smaller of the two products, which share their nonzero eigenvalues."""
    products = gains.mT @ F if F.shape[1] >= F.shape[2] else F @ gains.mT
    size = products.shape[1]
    m = _compiled_abscissas(products) if size <= _LARGEST_COMPILED else np.full(len(F), np.nan)
    unsure = np.isnan(m)
    if unsure.any():
        mu = np.linalg.eigvals(products[unsure]).astype(np.complex128)
        mu = np.take_along_axis(mu, np.argsort(-np.abs(mu)), axis=1)
        # A deficient rank makes some eigenvalues exactly zero, and rounding must not give them a sign.
        mu[np.arange(size) >= np.linalg.matrix_rank(F[unsure])[:, None]] = 0
        m[unsure] = np.sqrt(-mu).real.max(axis=1)
    return m


@compiled
def _compiled_abscissas(products: Floats) -> Floats:
    """m for each matrix, or NaN where eigenvalues are too near zero or one another to be sure of it."""
    count, size, _ = products.shape
    m = np.empty(count)
    H, mu = np.empty((size, size)), np.empty(size, np.complex128)
    for sample in range(count):
        largest = 0.0
        for i in range(size):
            for j in range(size):
                largest = max(largest, products[sample, i, j])
        for i in range(size):
            for j in range(size):
                H[i, j] = products[sample, i, j] / largest
        to_hessenberg(H)
        gap = 1.0 if hessenberg_eigenvalues(H, mu) else 0.0
        square = 0.0
        for i in range(size):
            x, y = mu[i].real, mu[i].imag
            modulus = np.sqrt(x * x + y * y)
            # (Re √(−μ))² is (|μ| − x)/2, written so that nothing cancels.
            square = max(square, y * y / (2 * (modulus + x)) if x > 0 else (modulus - x) / 2)
            gap = min(gap, modulus)
            for j in range(i):
                gap = min(gap, abs(x - mu[j].real) + abs(y - mu[j].imag))
        m[sample] = np.sqrt(square * largest) if gap > _SAFE_GAP else np.nan
    return m
