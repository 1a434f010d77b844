"""Laws of the pair (x, y): the effect of a consumer on its resource, and of the resource on the consumer.

Each function takes a law's parameters and returns the law: a function that draws n pairs.

Tables and magnitudes reach a chosen correlation by mixing the law's own pairing with the most extreme
one, in which x and y are matched by rank. Marginals stay as they are, the correlation is exact because it
is linear in the mixing weight, and every correlation that those marginals allow can be reached.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from foodweb.arrays import Floats
from foodweb.errors import InputError

Law = Callable[[int, Generator], tuple[Floats, Floats]]

MAGNITUDES = ("half_normal", "uniform", "gamma")
SIGNS = {
    # The means of x's sign, of y's sign and of their product.
    "predator_prey": (-1, 1, -1),
    "mixture": (0, 0, 1),
    "mutualism": (1, 1, 1),
    "competition": (-1, -1, 1),
    "random": (0, 0, 0),
}
TYPES = {
    # The signs of the effect on the resource, and on the consumer.
    "mutualism": (1, 1),
    "competition": (-1, -1),
    "commensalism": (0, 1),
    "amensalism": (-1, 0),
}


class PairMoments(NamedTuple):
    mu_x: float
    mu_y: float
    V_x: float
    V_y: float
    covariance: float

    @classmethod
    def of(cls, x: Floats, y: Floats) -> "PairMoments":
        mu_x, mu_y = float(x.mean()), float(y.mean())
        x, y = x - mu_x, y - mu_y
        return cls(mu_x, mu_y, *(float(np.einsum("n,n", a, b)) / len(x) for a, b in ((x, x), (y, y), (x, y))))

    def times(self, a: float, b: float) -> "PairMoments":
        """Those of (a x, b y)."""
        return PairMoments(a * self.mu_x, b * self.mu_y, a * a * self.V_x, b * b * self.V_y, a * b * self.covariance)

    def turned(self) -> "PairMoments":
        """Those of (y, x)."""
        return PairMoments(self.mu_y, self.mu_x, self.V_y, self.V_x, self.covariance)


@dataclass(frozen=True)
class Known:
    """A law, with its moments if they have a closed form."""

    draw: Law
    moments: PairMoments | None = None

    def __call__(self, n: int, rng: Generator) -> tuple[Floats, Floats]:
        return self.draw(n, rng)


class Pairwise(Known):
    """A law that asks its generator only for n numbers at a time, and makes pair i from the i-th of each.

    One call can then serve a whole stack of samples, through `foodweb.sampling.draws.Draws`.
    """


def exact_moments(law: Law) -> PairMoments | None:
    return law.moments if isinstance(law, Known) else None


def scaled(law: Law, scale: float) -> Law:
    def draw(n: int, rng: Generator) -> tuple[Floats, Floats]:
        x, y = law(n, rng)
        return scale * x, scale * y

    moments = exact_moments(law)
    return law if scale == 1 else Known(draw, moments and moments.times(scale, scale))


def normal(mu_x: float, mu_y: float, sigma_x: float, sigma_y: float, rho: float) -> Law:
    """The bivariate normal law."""

    def draw(n: int, rng: Generator) -> tuple[Floats, Floats]:
        u, v = rng.standard_normal(n), rng.standard_normal(n)
        return mu_x + sigma_x * u, mu_y + sigma_y * rho * u + sigma_y * sqrt(1 - rho**2) * v

    return Pairwise(draw, PairMoments(mu_x, mu_y, sigma_x * sigma_x, sigma_y * sigma_y, rho * sigma_x * sigma_y))


def four_corner(mu_x: float, mu_y: float, sigma_x: float, sigma_y: float, rho: float) -> Law:
    """Each mean plus or minus one deviation (Allesina et al. 2015, Eq. 12)."""

    def draw(n: int, rng: Generator) -> tuple[Floats, Floats]:
        side, agreement = _signs(n, 0, rng), _signs(n, rho, rng)
        return np.asarray(mu_x + sigma_x * side), np.asarray(mu_y + sigma_y * side * agreement)

    return Pairwise(draw, PairMoments(mu_x, mu_y, sigma_x * sigma_x, sigma_y * sigma_y, rho * sigma_x * sigma_y))


def _signs(n: int, mean: float, rng: Generator) -> Floats | float:
    return float(mean) if abs(mean) == 1 else np.where(rng.random(n) < (1 + mean) / 2, 1.0, -1.0)


def _mixing(rho: float, own: float, rising: float, falling: float) -> tuple[float, bool]:
    """The share of pairs to match by rank, and whether in rising order, given the three correlations."""
    if abs(rho - own) < 1e-12:
        return 0.0, True
    low, high = sorted((rising, falling))
    if not low - 1e-12 <= rho <= high + 1e-12:
        # Rounded inwards, so that the ends as printed are themselves accepted.
        low, high = np.ceil(low * 1000 - 1e-9) / 1000 + 0.0, np.floor(high * 1000 + 1e-9) / 1000 + 0.0
        raise InputError(f"rho={rho:g} is out of reach for these pairs; use {low:g} to {high:g}")
    rises = (rho - own) * (rising - own) > 0
    return (rho - own) / ((rising if rises else falling) - own), rises


def table(pairs: Floats, rho: float | None = None) -> Law:
    """Rows of an (n, 2) table, drawn with replacement."""
    x, y = pairs.T
    share, all_x, all_y = 0.0, x.copy(), y.copy()

    def correlation(a: Floats, b: Floats) -> float:
        return float(np.corrcoef(a, b)[0, 1]) if np.ptp(a) and np.ptp(b) else 0.0

    if rho is not None:
        ranked_x, ranked_y = np.sort(x), np.sort(y)
        share, rises = _mixing(
            rho, correlation(x, y), correlation(ranked_x, ranked_y), correlation(ranked_x, ranked_y[::-1])
        )
        all_x, all_y = np.append(x, ranked_x), np.append(y, ranked_y if rises else ranked_y[::-1])

    def draw(n: int, rng: Generator) -> tuple[Floats, Floats]:
        row = rng.integers(len(x), size=n)
        if share:
            row += len(x) * (rng.random(n) < share)
        return all_x[row], all_y[row]

    moments = PairMoments.of(x, y)
    if rho is not None:
        moments = moments._replace(covariance=rho * sqrt(moments.V_x) * sqrt(moments.V_y))
    return Pairwise(draw, moments)


def mean_magnitude(name: str, k: float = 1.0) -> float:
    """E|X| of a law of magnitudes with mean square 1; `k` is the shape of the gamma law."""
    return sqrt({"half_normal": 2 / np.pi, "uniform": 3 / 4, "gamma": k / (k + 1)}[name])


def _quantile(name: str, k: float, u: Floats) -> Floats:
    if name == "uniform":
        return sqrt(3) * u
    if name == "gamma":
        return np.asarray(special.gammaincinv(k, u) / sqrt(k * (k + 1)))
    return np.asarray(special.ndtri((1 + u) / 2))


def _sizes(name: str, k: float, n: int, rng: Generator) -> Floats:
    if name == "uniform":
        return sqrt(3) * rng.random(n)
    if name == "gamma":
        return rng.gamma(k, 1 / sqrt(k * (k + 1)), n)
    return np.abs(rng.standard_normal(n))


def _signed(
    name: str, k: float, rho: float | None, moments: tuple[float, ...], signs: Callable[[int, Generator], Any]
) -> Law:
    """`moments` are the means of x's sign, of y's, of their product, and of their two squares."""
    sign_x, sign_y, sign_product, square_x, square_y = moments
    mean = mean_magnitude(name, k)
    V_x, V_y = square_x - (sign_x * mean) ** 2, square_y - (sign_y * mean) ** 2
    spread = sqrt(V_x * V_y)

    def correlation(mean_product: float) -> float:
        return (sign_product * mean_product - sign_x * sign_y * mean**2) / spread if spread else 0.0

    share, rises = 0.0, True
    if rho is not None:
        grid = _quantile(name, k, (np.arange(100_000) + 0.5) / 100_000)
        opposed = float(np.mean(grid * grid[::-1]))
        share, rises = _mixing(rho, correlation(mean**2), correlation(1), correlation(opposed))

    def draw(n: int, rng: Generator) -> tuple[Floats, Floats]:
        x, y = _sizes(name, k, n, rng), _sizes(name, k, n, rng)
        if share:
            ranked = rng.random(n) < share
            u = rng.uniform(1e-15, 1 - 1e-15, ranked.sum())
            x[ranked], y[ranked] = _quantile(name, k, u), _quantile(name, k, u if rises else 1 - u)
        of_x, of_y = signs(n, rng)
        return of_x * x, of_y * y

    known = PairMoments(sign_x * mean, sign_y * mean, V_x, V_y, spread * (correlation(mean**2) if rho is None else rho))
    return Known(draw, known) if share else Pairwise(draw, known)


def magnitudes(name: str, signs: str, k: float = 1.0, rho: float | None = None) -> Law:
    """Magnitudes with mean square 1, signed by the type of interaction (Allesina & Tang 2012, Appendix)."""
    sign_x, _, sign_product = SIGNS[signs]

    def drawn(n: int, rng: Generator) -> tuple[Any, Any]:
        sign = _signs(n, sign_x, rng)
        return sign, sign * _signs(n, sign_product, rng)

    return _signed(name, k, rho, (*SIGNS[signs], 1, 1), drawn)


def proportions(name: str, shares: Sequence[float], k: float = 1.0, rho: float | None = None) -> Law:
    """As `magnitudes`, where each link is of one of the `TYPES` with these chances, and else of predator and prey.

    Mougi & Kondoh (2012); Coyte, Schluter & Foster (2015).
    """
    if (total := sum(shares)) > 1 + 1e-9:
        given = " + ".join(f"p_{kind}" for kind, share in zip(TYPES, shares, strict=True) if share)
        raise InputError(f"{given} is {total:g}, above 1; lower one, or leave such cells out with where='{given} <= 1'")
    chances, ends = np.append(shares, max(1 - total, 0)), np.cumsum(shares)
    of_x, of_y = np.array([*TYPES.values(), (-1, 1)], dtype=float).T

    def drawn(n: int, rng: Generator) -> tuple[Floats, Floats]:
        kind = ends.searchsorted(rng.random(n), side="right")
        return of_x[kind], of_y[kind]

    return _signed(name, k, rho, tuple(np.array([of_x, of_y, of_x * of_y, of_x**2, of_y**2]) @ chances), drawn)
