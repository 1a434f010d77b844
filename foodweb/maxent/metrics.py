"""Four measures of nestedness (Li & Harte 2023, Eq. 6 and Appendix S6)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from foodweb.arrays import Booleans, Floats, Integers
from foodweb.errors import InputError
from foodweb.maxent.checks import checked_links

# The mean unexpectedness that counts as a temperature of 100.
_GREATEST_UNEXPECTEDNESS = 0.04145


@dataclass(frozen=True)
class Nestedness:
    """Each is at most 1, and larger for a more nested web."""

    dipole: float  # N_p, the matrix dipole moment
    nodf: float  # overlap and decreasing fill, from 0 to 1
    temperature: float  # N_T = 1 − T/100, not clipped at 0
    discrepancy: float  # N_d = 1 − 4d/(S_R·S_C)


def nestedness(links: ArrayLike) -> Nestedness:
    """The four metrics, after sorting rows and columns by decreasing degree.

    Ties keep their input order, which can affect the temperature and the discrepancy only.
    """
    A = checked_links(links)
    if min(A.shape) < 2:
        raise InputError(f"links has shape {A.shape}; nestedness needs two resources and two consumers")
    A = A[np.ix_(np.argsort(-A.sum(axis=1), kind="stable"), np.argsort(-A.sum(axis=0), kind="stable"))]
    return Nestedness(_dipole(A), _nodf(A), _temperature(A), _discrepancy(A))


def _dipole(A: Booleans) -> float:
    R, C = A.shape
    y, x = (np.arange(R) + 0.5) / R, (np.arange(C) + 0.5) / C
    return float(3 * np.mean((2 * A - 1) * (1 - y[:, None] - x)))


def _nodf(A: Booleans) -> float:
    total = pairs = 0.0
    for side in (A.astype(np.float64), A.T.astype(np.float64)):
        degree = side.sum(axis=1)
        total += (side @ side.T / degree)[degree[:, None] > degree].sum()
        pairs += math.comb(len(side), 2)
    return float(total / pairs)


def _discrepancy(A: Booleans) -> float:
    packed = np.arange(A.shape[1]) < A.sum(axis=1)[:, None]
    return float(1 - 4 * np.mean(packed & ~A))


def _temperature(A: Booleans) -> float:
    if A.all():
        return 1.0
    # Full rows and columns come first, and only one of each is kept.
    A = A[max(A.all(axis=1).sum() - 1, 0) :, max(A.all(axis=0).sum() - 1, 0) :]
    R, C = A.shape
    # The share of the square between the corner cells' centres that the expected links should cover.
    area = (2 * A.sum() - (R + C - 1)) / (2 * (R - 1) * (C - 1))
    if area >= 1:
        i, j = np.nonzero(~A)
        offset = np.minimum((R - 1 - i) / R, (C - 1 - j) / C)
    else:
        p = 1 / brentq(lambda x: 2 * math.lgamma(1 + x) - math.lgamma(1 + 2 * x) - math.log(area), 0, 100, xtol=1e-15)
        i, j = np.nonzero(A != (np.linspace(0, 1, R)[:, None] ** p + np.linspace(0, 1, C) ** p <= 1))
        offset = _offsets_to_isocline(i, j, R, C, p)
    diagonal = 1 - np.abs((j + 0.5) / C - (i + 0.5) / R)
    return float(1 - np.sum((offset / diagonal) ** 2) / (_GREATEST_UNEXPECTEDNESS * R * C))


def _offsets_to_isocline(i: Integers, j: Integers, R: int, C: int, p: float) -> Floats:
    """The t, by bisection, at which ((i + Rt)/(R − 1))^p + ((j + Ct)/(C − 1))^p = 1; i and j start at 0."""
    start, speed = np.array([i / (R - 1), j / (C - 1)]), np.array([[R / (R - 1)], [C / (C - 1)]])
    t = np.zeros(len(i))
    with np.errstate(over="ignore"):
        for halving in range(1, 50):
            beyond = (np.maximum(start + speed * t, 0) ** p).sum(axis=0) - 1
            t -= np.copysign(0.5**halving, beyond)
    return t
