"""Random abundances of mean 1, which multiply the rows of a community matrix (Gibbs et al. 2018)."""

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Floats
from foodweb.errors import InputError

LAWS = ("uniform", "lognormal")


def check(law: str, spread: float) -> None:
    if law == "uniform" and spread > 1:
        raise InputError(f"spread={spread:g} would make some abundances negative; give at most 1, or use lognormal")


def draw(law: str, S: int, spread: float, rng: Generator) -> Floats:
    """Uniform on 1 ± `spread`, or lognormal with `spread` the deviation of the logarithm."""
    check(law, spread)
    if law == "uniform":
        return 1 + spread * rng.uniform(-1, 1, S)
    return np.exp(spread * rng.standard_normal(S) - spread**2 / 2)
